CREATE TABLE public.alarm_journal (
    id bigint NOT NULL,
    fingerprint text NOT NULL,
    "time" double precision NOT NULL,
    alarm_id text NOT NULL,
    event text NOT NULL,
    state text NOT NULL,
    person text,
    reason text NOT NULL,
    unsent integer NOT NULL,
    record text NOT NULL
);
CREATE SEQUENCE public.alarm_journal_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.alarm_journal_id_seq OWNED BY public.alarm_journal.id;
CREATE TABLE public.alarms (
    id text NOT NULL,
    asset text NOT NULL,
    kind text NOT NULL,
    priority text NOT NULL,
    state text NOT NULL,
    start_time double precision NOT NULL,
    end_time double precision,
    message text NOT NULL,
    record text NOT NULL
);
CREATE TABLE public.chunks (
    id bigint NOT NULL,
    series_id integer NOT NULL,
    first_ms bigint NOT NULL,
    last_ms bigint NOT NULL,
    samples integer NOT NULL,
    unsent integer NOT NULL,
    unsent_from_ms bigint NOT NULL,
    data bytea NOT NULL
);
CREATE SEQUENCE public.chunks_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.chunks_id_seq OWNED BY public.chunks.id;
CREATE TABLE public.documents (
    collection text NOT NULL,
    key text NOT NULL,
    body text NOT NULL
);
CREATE TABLE public.history_version (
    version_num character varying(32) NOT NULL
);
CREATE TABLE public.hour_rollups (
    series_id integer NOT NULL,
    start bigint NOT NULL,
    mean double precision NOT NULL,
    minimum double precision NOT NULL,
    maximum double precision NOT NULL,
    seconds double precision NOT NULL,
    uncertain_seconds double precision NOT NULL
);
CREATE TABLE public.minute_rollups (
    series_id integer NOT NULL,
    start bigint NOT NULL,
    mean double precision NOT NULL,
    minimum double precision NOT NULL,
    maximum double precision NOT NULL,
    seconds double precision NOT NULL,
    uncertain_seconds double precision NOT NULL
);
CREATE TABLE public.series (
    id integer NOT NULL,
    kind text NOT NULL,
    name text NOT NULL,
    unit text NOT NULL,
    is_current boolean NOT NULL,
    revision bigint NOT NULL,
    raw_from_ms bigint
);
CREATE SEQUENCE public.series_id_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.series_id_seq OWNED BY public.series.id;
CREATE TABLE public.states (
    key text NOT NULL,
    data bytea NOT NULL
);
CREATE TABLE public.tail (
    id bigint NOT NULL,
    group_id integer NOT NULL,
    first_ms bigint NOT NULL,
    last_ms bigint NOT NULL,
    scans integer NOT NULL,
    unsent integer NOT NULL,
    data bytea NOT NULL
);
CREATE TABLE public.tail_groups (
    id integer NOT NULL,
    members text NOT NULL
);
CREATE SEQUENCE public.tail_groups_id_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.tail_groups_id_seq OWNED BY public.tail_groups.id;
CREATE SEQUENCE public.tail_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.tail_id_seq OWNED BY public.tail.id;
ALTER TABLE ONLY public.alarm_journal ALTER COLUMN id SET DEFAULT nextval('public.alarm_journal_id_seq'::regclass);
ALTER TABLE ONLY public.chunks ALTER COLUMN id SET DEFAULT nextval('public.chunks_id_seq'::regclass);
ALTER TABLE ONLY public.series ALTER COLUMN id SET DEFAULT nextval('public.series_id_seq'::regclass);
ALTER TABLE ONLY public.tail ALTER COLUMN id SET DEFAULT nextval('public.tail_id_seq'::regclass);
ALTER TABLE ONLY public.tail_groups ALTER COLUMN id SET DEFAULT nextval('public.tail_groups_id_seq'::regclass);
ALTER TABLE ONLY public.alarm_journal
    ADD CONSTRAINT alarm_journal_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.alarms
    ADD CONSTRAINT alarms_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.chunks
    ADD CONSTRAINT chunks_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.documents
    ADD CONSTRAINT documents_pkey PRIMARY KEY (collection, key);
ALTER TABLE ONLY public.history_version
    ADD CONSTRAINT history_version_pkc PRIMARY KEY (version_num);
ALTER TABLE ONLY public.hour_rollups
    ADD CONSTRAINT hour_rollups_pkey PRIMARY KEY (series_id, start);
ALTER TABLE ONLY public.minute_rollups
    ADD CONSTRAINT minute_rollups_pkey PRIMARY KEY (series_id, start);
ALTER TABLE ONLY public.series
    ADD CONSTRAINT series_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.states
    ADD CONSTRAINT states_pkey PRIMARY KEY (key);
ALTER TABLE ONLY public.tail_groups
    ADD CONSTRAINT tail_groups_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.tail
    ADD CONSTRAINT tail_pkey PRIMARY KEY (id);
CREATE INDEX alarm_journal_by_alarm ON public.alarm_journal USING btree (alarm_id);
CREATE INDEX alarm_journal_by_time ON public.alarm_journal USING btree ("time");
CREATE UNIQUE INDEX alarm_journal_once ON public.alarm_journal USING btree (fingerprint);
CREATE INDEX alarm_journal_unsent ON public.alarm_journal USING btree (id, "time", unsent) WHERE (unsent > 0);
CREATE INDEX alarms_by_start ON public.alarms USING btree (start_time);
CREATE INDEX alarms_by_state ON public.alarms USING btree (state);
CREATE UNIQUE INDEX chunks_by_time ON public.chunks USING btree (series_id, first_ms);
CREATE INDEX chunks_unsent ON public.chunks USING btree (unsent_from_ms, unsent) WHERE (unsent > 0);
CREATE UNIQUE INDEX series_identity ON public.series USING btree (kind, name, unit);
CREATE INDEX tail_by_group ON public.tail USING btree (group_id, last_ms, first_ms, scans);
CREATE UNIQUE INDEX tail_groups_members ON public.tail_groups USING btree (members);
CREATE INDEX tail_unsent ON public.tail USING btree (id, first_ms, unsent) WHERE (unsent > 0);

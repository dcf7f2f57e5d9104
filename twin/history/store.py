"""The interface of history: readings, results, alarms, states and documents."""

import json
import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from sqlalchemy import Connection, delete, func, select

from connectors.errors import InputError
from connectors.scans import Scans
from twin.alarms.records import Alarm, Transition
from twin.history import journal, schema
from twin.history.catalogue import Kind, SeriesCatalogue, check_kind
from twin.history.corrections import CorrectionJournal
from twin.history.database import Database, HistoryUnavailable, insert, insert_rows, storable
from twin.history.edits import Counts
from twin.history.reading import HistoryReader, span_ms
from twin.history.tail import Tail, TailPiece
from twin.history.timeline import Timeline
from twin.history.versions import VersionTable
from twin.history.writing import Writer
from twin.plant.history import HistorySettings

_DEFAULTS = HistorySettings()
Pieces = Sequence[TailPiece]
Transitions = Sequence[Transition]


@dataclass(frozen=True)
class Series:
    kind: Kind
    name: str
    unit: str  # empty if never declared
    current: bool  # false for the values from before a change of unit

    @property
    def tag(self) -> str:
        """The name without a former unit."""
        return self.name if self.current else self.name.removesuffix(f" [{self.unit}]")


class Store(HistoryReader, AbstractContextManager["Store"]):
    """Readings, results, alarms and small documents. Any number of threads and processes may share one.

    A span includes its start and not its end; either may be infinite. Every method raises
    `HistoryUnavailable` while the database is away or, for writes, while the disk is full.
    """

    def __init__(self, data_dir: Path, settings: HistorySettings) -> None:
        self.data_dir, self.settings = data_dir, settings
        # These four are for the recorder, the mirror and backups, and not for other packages.
        self.database = Database.configured(data_dir, settings)
        self.catalogue = SeriesCatalogue(self.database)
        self.tail = Tail(self.database, self.catalogue)
        self.writer = Writer(self.database, self.catalogue, self.tail)
        self.corrections = CorrectionJournal(self.database, self.catalogue, self.tail, self.writer)
        self.versions = VersionTable(self.database, self.catalogue, self.tail, self.writer)
        self.before_commit: Callable[[Pieces, Transitions], tuple[Pieces, Transitions]] | None = None
        """Sees what the recorder is about to write, and may rename it."""
        super().__init__(self.database, self.catalogue, self.tail)

    @classmethod
    def open(
        cls, data_dir: Path | str, settings: HistorySettings = _DEFAULTS, *, allow_away: bool = False
    ) -> Self:
        """Open history, creating it or bringing its schema up to date.

        With `allow_away`, a database that cannot be reached is no error: the store connects
        when it can, and a `Recorder` on it buffers meanwhile.
        """
        try:
            Path(data_dir).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{data_dir}: cannot be used as the data folder: {error.strerror}") from error
        store = cls(Path(data_dir), settings)
        try:
            store.database.migrate()
        except InputError as error:
            if not (allow_away and isinstance(error, HistoryUnavailable)):
                store.close()
                raise
        return store

    def close(self) -> None:
        self.database.close()

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def taken_down(self) -> Iterator[None]:
        """See `Database.taken_down`."""
        with self.database.taken_down():
            yield
            self.catalogue.forget_ids()
            self.tail.forget_groups()

    # Series

    def declare_units(self, units: Mapping[str, str], kind: Kind = "reading") -> list[str]:
        """Say which unit each name is in from now on. Works while the database is away.

        A name that was stored in another unit starts a new series, and the old one stays
        readable as "NAME [unit]". Returns a sentence for the user on each such change.
        """
        check_kind(kind)
        return self.catalogue.declare(kind, units)

    def series(self, kind: Kind | None = None) -> list[Series]:
        with self.database.reading() as connection:
            entries = self.catalogue.listing(connection, kind)
        return sorted(
            (Series(e.kind, e.name, e.unit, e.is_current) for e in entries), key=lambda s: (s.kind, s.name)
        )

    def write(
        self,
        kind: Kind,
        scans: Scans,
        replace: bool = False,
        *,
        over_stale: bool = False,
        correction: int | None = None,
    ) -> Counts:
        """Merge a block into history; it is fastest with several thousand scans or more.

        Where a time already has a different value, that one is kept unless `replace` is set.
        With `over_stale`, stale values go wherever a usable one of the block holds.
        With the id of an entry in `corrections`, it can be undone.
        The write takes many short transactions. If it is interrupted, write the block again.
        """
        check_kind(kind)
        return self.writer.write(kind, scans, replace, over_stale, correction)

    def overwrite_results(self, scans: Scans, start: float, end: float) -> int:
        """Make the block all that its series hold in the span. Returns how many values changed, came or went.

        Old values give way to new ones in the same transaction, so an interruption leaves no hole.
        """
        counts, removed = self.writer.overwrite("result", scans, *span_ms(start, end))
        return counts.added + counts.replaced + removed

    def raw_from(self, kind: Kind, names: Sequence[str]) -> float:
        """The time before which retention has deleted raw values of any of these; -inf if it has not."""
        with self.database.reading() as connection:
            entries = self.catalogue.find(connection, kind, names).values()
        return max((e.raw_from_ms / 1000 for e in entries if e.raw_from_ms is not None), default=-math.inf)

    def delete_results(self, names_or_prefix: Sequence[str] | str, start: float, end: float) -> int:
        """Delete results by name, or by a prefix such as "L1.". Returns how many values went."""
        with self.database.reading() as connection:
            if isinstance(names_or_prefix, str):
                listed = self.catalogue.listing(connection, "result")
                ids = [entry.id for entry in listed if entry.name.startswith(names_or_prefix)]
            else:
                ids = [e.id for e in self.catalogue.find(connection, "result", names_or_prefix).values()]
        return self.writer.erase(ids, *span_ms(start, end))

    def maintain(self, now: float | None = None) -> None:
        """Compact the tail and apply retention at once, trusting `now`. A `Recorder` does both with care."""
        list(self.writer.compact())
        list(self.writer.expire(self.settings, Timeline.at(time.time() if now is None else now)))

    def commit(self, pieces: Pieces, transitions: Transitions, states: Mapping[str, bytes]) -> None:
        """The recorder's write: all of it or none. Repeating it changes nothing that can be read."""
        if rename := self.before_commit:
            pieces, transitions = rename(pieces, transitions)
        rows = self.tail.rows_for(pieces)
        with self.database.writing() as connection:
            if transitions:
                journal.append(connection, transitions)
            _save_states(connection, states)
            insert_rows(connection, schema.tail, rows)

    # Alarms

    def journal(self, transitions: Iterable[Transition]) -> int:
        """Append entries and update their alarms. Returns how many entries were new."""
        with self.database.writing() as connection:
            return journal.append(connection, transitions)

    def standing_alarms(self) -> list[Alarm]:
        """Those whose state is not "normal", oldest first."""
        with self.database.reading() as connection:
            return journal.alarms(connection, schema.alarms.c.state != "normal")[::-1]

    def alarms(
        self,
        start: float = -math.inf,
        end: float = math.inf,
        asset: str | None = None,
        limit: int | None = None,
        kind: str | None = None,
    ) -> list[Alarm]:
        """Those whose condition stood at some time in the span, newest first."""
        c = schema.alarms.c
        where = [c.start_time < float(end), c.end_time.is_(None) | (c.end_time >= float(start))]
        if asset is not None:
            where.append(c.asset == storable(asset))
        if kind is not None:
            where.append(c.kind == storable(kind))
        with self.database.reading() as connection:
            return journal.alarms(connection, *where, limit=limit)

    def alarm(self, id: str) -> Alarm | None:
        with self.database.reading() as connection:
            return next(iter(journal.alarms(connection, schema.alarms.c.id == storable(id))), None)

    def transitions(
        self,
        start: float = -math.inf,
        end: float = math.inf,
        alarm_id: str | None = None,
        limit: int | None = None,
        asset: str | None = None,
    ) -> list[Transition]:
        """Journal entries in the order in which they were made; with a limit, the latest."""
        c = schema.journal.c
        where = [c.time >= float(start), c.time < float(end)]
        if alarm_id is not None:
            where.append(c.alarm_id == storable(alarm_id))
        if asset is not None:
            alarms = schema.alarms.c
            where.append(c.alarm_id.in_(select(alarms.id).where(alarms.asset == storable(asset))))
        with self.database.reading() as connection:
            return journal.transitions(connection, *where, limit=limit)

    def each_transition(self, start: float, end: float, events: Sequence[str]) -> Iterator[Transition]:
        """The entries for some events, by time. However many there are, few are in memory at once."""
        c = schema.journal.c
        query = select(c.record).where(c.time >= float(start), c.time < float(end), c.event.in_(events))
        with self.database.reading() as connection:
            records = connection.scalars(query.order_by(c.time).execution_options(yield_per=1000))
            yield from map(journal.transition_from, records)

    def journal_span(self, start: float, end: float) -> tuple[float, float] | None:
        """The times of the first and the last entry in a span."""
        time = schema.journal.c.time
        query = select(func.min(time), func.max(time)).where(time >= float(start), time < float(end))
        with self.database.reading() as connection:
            first, last = connection.execute(query).one()
        return None if first is None else (first, last)

    # States and documents. The caller versions their contents.

    def save_state(self, key: str, data: bytes) -> None:
        with self.database.writing() as connection:
            _save_states(connection, {key: data})

    def load_state(self, key: str) -> bytes | None:
        with self.database.reading() as connection:
            return connection.scalar(select(schema.states.c.data).where(schema.states.c.key == storable(key)))

    def load_states(self, prefix: str, keys: Iterable[str]) -> dict[str, bytes]:
        """The states that were saved as `prefix` + key, by key, in one query."""
        c = schema.states.c
        with self.database.reading() as connection:
            rows = connection.execute(select(c.key, c.data).where(c.key.startswith(prefix, autoescape=True)))
            saved = {row.key: row.data for row in rows}
        return {key: saved[stored] for key in keys if (stored := storable(prefix + key)) in saved}

    def state_keys(self, prefix: str) -> list[str]:
        """Those that begin with `prefix`, without it."""
        c = schema.states.c
        with self.database.reading() as connection:
            keys = connection.scalars(select(c.key).where(c.key.startswith(prefix, autoescape=True))).all()
        return [key.removeprefix(prefix) for key in keys]

    def put_document(self, collection: str, key: str, document: Mapping[str, Any]) -> None:
        row = {"collection": storable(collection), "key": storable(key), "body": json.dumps(dict(document))}
        with self.database.writing() as connection:
            new = insert(connection, schema.documents).values(row)
            connection.execute(
                new.on_conflict_do_update(
                    index_elements=["collection", "key"], set_={"body": new.excluded.body}
                )
            )

    def documents(self, collection: str) -> dict[str, dict[str, Any]]:
        """By key, in the order of the keys."""
        c = schema.documents.c
        with self.database.reading() as connection:
            rows = connection.execute(select(c.key, c.body).where(c.collection == storable(collection))).all()
        return {key: json.loads(body) for key, body in sorted(map(tuple, rows))}

    def delete_document(self, collection: str, key: str) -> bool:
        """Returns whether it was there."""
        c = schema.documents.c
        obsolete = delete(schema.documents).where(
            c.collection == storable(collection), c.key == storable(key)
        )
        with self.database.writing() as connection:
            return connection.execute(obsolete).rowcount > 0


def _save_states(connection: Connection, states: Mapping[str, bytes]) -> None:
    if states:
        new = insert(connection, schema.states)
        connection.execute(
            new.on_conflict_do_update(index_elements=["key"], set_={"data": new.excluded.data}),
            [{"key": storable(key), "data": data} for key, data in sorted(states.items())],
        )

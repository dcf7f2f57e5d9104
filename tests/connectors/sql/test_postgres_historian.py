"""A SQL historian on a real PostgreSQL: live, for import, and for the commissioning commands."""

import itertools
import threading
import time
import tomllib
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from connectors.archives import spans
from connectors.archives.base import PastRefused
from connectors.commissioning import list_tags
from connectors.errors import InputError
from connectors.readings import BAD, GOOD, STALE, UNCERTAIN, LinkDown
from tests.support.cable import Cable
from tests.support.databases import Postgres
from tests.support.historians import QUICK, T0, read_past, story, write_plant
from tests.support.live import Live, make_source, make_tags
from tests.support.outside import wait_for
from tests.support.service import command
from twin.history import Store

_NUMBERS = itertools.count()
LONG = {"tag_column": "tag", "value_column": "value"}


@pytest.fixture(scope="module")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="module")
def sql(postgres):
    with postgres.connect() as connection:
        yield connection.execute


@pytest.fixture
def table(postgres, sql):
    """Makes a table, and gives its source's keys and a function that adds a row to it."""

    def make(columns, **keys):
        name = f"log_{next(_NUMBERS)}"
        sql(f"CREATE TABLE {name} ({columns})")
        url = f"postgresql://twin@127.0.0.1:{postgres.port}/postgres"
        login = {"kind": "sql", "url": url, "password_file": str(postgres.password_file)}

        def add(*row):
            sql(f"INSERT INTO {name} VALUES ({', '.join(['%s'] * len(row))})", row)

        return login | QUICK | {"table": name, "time_column": "at"} | keys, add

    return make


def ago(seconds, zone=UTC):
    return datetime.fromtimestamp(time.time() - seconds, zone)


def test_a_wide_table_is_live_until_it_stops_receiving(table):
    keys, add = table('at timestamptz, "Flow ""A""; --" real, pt numeric, pt_q int, run text, open boolean')
    tags = {
        "FT": {"series": 'Flow "A"; --'},
        "PT": {"series": "PT", "quality_column": "pt_q"},
        "XS": {"series": "run", "unit": "state"},
        "XV": {"series": "open", "unit": "state"},
        "typo": {"series": "flwo"},
    }
    add(ago(3 * 3600), 1.0, 1, 192, "Running", True)
    with Live(keys | {"stale_after": "400 ms"}, tags) as live:
        live.until("FT", STALE, reason="its newest value is 3.0 h old")
        assert np.isnan(live.scan().values).all() and live.source().connected

        def log_until(quality, *row):
            def is_read():
                add(ago(0), *row)
                return (now := live.tags())["FT"].quality is quality and now

            return wait_for(is_read, "the row")

        now = log_until(GOOD, 812.5, 4.25, 64, "Stopped", True)
        read = [(now[tag].value, now[tag].quality) for tag in ("FT", "PT", "XS", "XV")]
        assert read == [(812.5, GOOD), (4.25, UNCERTAIN), (0, GOOD), (1, GOOD)]
        assert now["typo"].quality is BAD and "no column 'flwo'; it has at, Flow" in now["typo"].reason
        live.until("FT", STALE, reason="the historian answers, but its newest value is")
        now = log_until(BAD, None, 9, 0, "Tripped", False)
        for tag, words in [("FT", "NULL"), ("PT", "quality_zero"), ("XS", "'Tripped' is neither on nor off")]:
            assert now[tag].quality is BAD and words in now[tag].reason


def test_a_long_table_with_late_rows_and_values_stored_by_exception(table):
    keys, add = table("at bigint, site text, tag text, value float8", time_unit="ms", **LONG)
    odd = "XV'); DROP TABLE x; --"
    tags = {"FT": {"series": "FT"}, "PT": {"series": "PT"}, "XV": {"series": odd, "by_exception": True}}

    def log(seconds_ago, tag, value, site="north"):
        add(round(1000 * (time.time() - seconds_ago)), site, tag, value)

    log(9 * 86400, odd, 1)
    log(1, "FT", 10)
    log(0, "FT", 666, site="south")
    with Live(keys | {"where": {"site": "north"}, "stale_after": "20 s"}, tags) as live:
        live.until("FT", value=10)
        live.until("XV", value=1)
        live.until("PT", STALE, reason="though other tags have")
        log(10, "PT", 7)  # dated before rows that have been read already
        log(10, "FT", 9)
        live.until("PT", value=7)
        assert live.tags()["FT"].value == 10

    keys, add = table("at bigint, site text, tag text, value float8", time_unit="ms", **LONG)
    log(9 * 86400, odd, 1)
    log(30, "FT", 10)
    with Live(keys | {"stale_after": "20 s"}, tags) as live:
        live.until("XV", STALE, reason="its newest value is")
        log(0, "FT", 11)
        live.until("XV", UNCERTAIN, 1, "before the historian fell silent")
        log(0, odd, 0)
        live.until("XV", value=0)


def test_local_times_need_their_zone_and_a_wrong_one_never_looks_live(table):
    keys, add = table("at timestamp, ft real")
    tags = {"FT": {"series": "ft"}}
    local = ZoneInfo("Asia/Kolkata")
    add(ago(5.5 * 3600, local).replace(tzinfo=None), 1.0)  # read as UTC, this one would be fresh
    add(ago(0, local).replace(tzinfo=None), 2.0)
    with Live(keys, tags) as live:
        live.until("FT", STALE, reason="carry no zone")
    with Live(keys | {"timezone": "UTC"}, tags) as live:
        live.until("FT", STALE, reason="dated 5.5 h ahead")
    with Live(keys | {"timezone": "Asia/Kolkata"}, tags) as live:
        live.until("FT", value=2)


def test_the_repeated_autumn_hour_is_left_out_and_its_neighbours_are_right(table, sql):
    keys, _ = table("at timestamp, ft float8", timezone="Europe/Kyiv", stale_after="10 min")
    change = 1_729_990_800  # 2024-10-27 01:00 UTC, when Kyiv's 04:00 became 03:00
    sql(
        f"INSERT INTO {keys['table']} SELECT to_timestamp(%s + s) AT TIME ZONE 'Europe/Kyiv', s "
        "FROM generate_series(-10800, 10200, 600) s",
        [change],
    )
    scans, reader = read_past(keys, {"FT": {"series": "ft"}}, change - 10800, change + 10800, 600)
    known = ~np.isnan(scans.series("FT"))
    expected = [*range(-10800, -3600, 600), *range(3600, 10800, 600)]
    assert (scans.time[known] - change).tolist() == scans.series("FT")[known].tolist() == expected
    assert "change of the clocks" in reader.notes[0]


def test_a_long_span_comes_in_pages_and_outlives_a_lost_connection(table, sql, monkeypatch):
    keys, _ = table("at timestamptz, tag int, value real, q int", quality_column="q", **LONG)
    sql(
        f"INSERT INTO {keys['table']} SELECT to_timestamp(%s + s), tag, s * tag, 192 * (s <> 70)::int "
        "FROM generate_series(0, 2999) s, generate_series(1, 2) tag ORDER BY random()",
        [T0],
    )
    monkeypatch.setattr(spans, "PAGE_SAMPLES", 1000)
    monkeypatch.setattr(spans, "_RETRY_AFTER_S", (0,))
    source = make_source(keys | {"quality_zero": "bad"})
    reader = spans.SpanReader(
        source, make_tags(source, {"B": {"series": "2"}, "A": {"series": "1"}}), T0, T0 + 3000, 1
    )
    blocks = []
    for block in reader.blocks():
        blocks.append(block.series("B"))
        ours = "FROM pg_stat_activity WHERE application_name = 'slurry-twin'"
        assert not sql(f"SELECT 1 {ours} AND state <> 'idle'").fetchall()  # no transaction stays open
        if len(blocks) == 2:
            assert sql(f"SELECT pg_terminate_backend(pid, 5000) {ours}").fetchall()
    assert len(blocks) > 5
    np.testing.assert_array_equal(
        np.concatenate(blocks), np.where(np.arange(3000) == 70, np.nan, 2 * np.arange(3000))
    )


def test_a_view_that_writes_is_stopped_by_the_database(table, sql):
    keys, add = table("at timestamptz, ft real")
    add(ago(0), 1.0)
    name = keys["table"]
    sql(f"CREATE FUNCTION wipe() RETURNS int AS 'DELETE FROM {name}; SELECT 1' LANGUAGE sql")
    sql("CREATE VIEW trap AS SELECT now() - interval '1 s' AS at, wipe() AS ft")
    with Live(keys | {"table": "trap"}, {"FT": {"series": "ft"}}) as live:
        live.until("FT", STALE, reason="cannot execute DELETE in a read-only transaction")
    assert sql(f"SELECT count(*) FROM {name}").fetchone() == (1,)


def test_a_locked_table_and_a_cut_cable_are_said_and_survived(table, postgres):
    keys, add = table("at timestamptz, ft real")
    add(ago(0), 1.0)
    with Cable(postgres.port) as cable:
        keys |= {"url": keys["url"].replace(str(postgres.port), str(cable.port)), "timeout": "300 ms"}
        with Live(keys, {"FT": {"series": "ft"}}) as live:
            live.until("FT", value=1)
            with postgres.connect() as other, other.transaction():
                other.execute(f"LOCK TABLE {keys['table']}")
                live.until("FT", STALE, reason="is the table locked")
            live.until("FT", value=1)
            cable.cut()
            live.until("FT", STALE, reason="no answer within 0.3 s")
            cable.mend()
            add(ago(0), 2.0)
            live.until("FT", value=2)
        wait_for(
            lambda: all(each.name != "sql query" for each in threading.enumerate()), "hung queries to end"
        )


def test_mistakes_are_named_without_the_password(table, tmp_path, caplog):
    keys, _ = table("at timestamptz, day date, ms bigint, ft real")
    for wrong, words in [
        ({"table": "nothing"}, "no table 'nothing'; it has log_"),
        ({"time_column": "day"}, "not a date with a time of day"),
        ({"time_column": "ms"}, "`time_unit`"),
        ({"where": {"ms": "north"}}, "holds numbers"),
    ]:
        with pytest.raises(PastRefused, match=words):
            read_past(keys | wrong, {"FT": {"series": "ft"}}, T0, T0 + 1)
    (tmp_path / "secret").write_text("hunter2")
    keys["password_file"] = str(tmp_path / "secret")
    with pytest.raises(LinkDown, match="authentication failed") as caught:
        read_past(keys, {"FT": {"series": "ft"}}, T0, T0 + 1)
    assert caught.value.wait_s == 30
    with pytest.raises(InputError) as listing:
        list_tags(make_source(keys))
    assert "hunter2" not in f"{caught.value} {listing.value} {caplog.text}"


def test_browse_probe_check_and_import(table, sql, tmp_path):
    keys, add = table("at timestamptz, tag text, value real", **LONG)
    sql(
        f"INSERT INTO {keys['table']} SELECT to_timestamp(%s + 10 * n), tag, value FROM "
        "generate_series(0, 59) n, "
        "(VALUES ('Mill/FT1', 9000), ('Mill/DT1', 1300), ('100%%', 1)) each (tag, value)",
        [T0],
    )
    add(ago(5), "Mill/FT1", 9000)
    plant = write_plant(
        tmp_path,
        {"hist": keys},
        'FT1 = { source = "hist", series = "Mill/FT1", scale = 0.1, unit = "m3/h" }\n'
        'DT1 = { column = "Mill/DT1", unit = "kg/m3" }\nTT1 = { unit = "degC" }',
        'timezone = "Europe/Kyiv"\n',
    )
    listed = command("browse", plant, "--match", "mill/").stdout
    assert tomllib.loads(listed)["tags"] == {
        f"Mill_{tag}": {"source": "hist", "series": f"Mill/{tag}", "unit": "?"} for tag in ("DT1", "FT1")
    }
    assert "9000 dated" in listed and "no value in 31 days" in listed
    assert list(tomllib.loads(command("browse", plant, "--match", "%").stdout)["tags"]) == ["100"]
    assert 'series = "Mill/FT1", scale = 0.1' in command("probe", plant, "FT", "--expect", 905).stdout
    assert "FT1          900 m3/h  good" in command("check", plant, "--connect").stdout

    asked = ["import", plant, "--data", tmp_path / "data", "--source", "hist", "--start", "2025-03-14T08:00"]
    done = command(*asked, "--end", "2025-03-14T08:05")
    assert done.returncode == 0, done.stderr
    assert "Stored 60 new values" in done.stdout and "no values of TT1" in done.stdout
    with Store.open(tmp_path / "data") as store:
        (readings,) = store.blocks("reading", ["FT1", "DT1"], -np.inf, np.inf)
        (results,) = store.blocks("result", ["L1.flow_m3_s"], -np.inf, np.inf)
        assert [entry.summary for entry in store.corrections.entries()] == ["Import from source hist"]
    assert (readings.time - T0).tolist() == list(range(0, 300, 10))
    assert (story(readings, "FT1"), story(readings, "DT1")) == ([(0, 900)], [(0, 1300)])
    assert results.values[0, -1] == pytest.approx(900 / 3600)
    for wrong, words in [
        ([*asked, "--timezone", "UTC"], "--timezone is for files"),
        (asked[:-2], "needs --start"),
        (asked[:4], "either files"),
        ([*asked[:5], "his", *asked[6:]], "hist"),
        ([*asked[:-1], "2020-01-01", "--end", "2020-02-01"], "no values of these tags"),
    ]:
        refused = command(*wrong)
        assert refused.returncode == 2 and words in refused.stderr

"""Holding, paging and cells, on a SQLite historian, which needs no server."""

import contextlib
import sqlite3
import tempfile
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from connectors.archives import spans
from connectors.archives.base import PastRefused
from connectors.archives.cells import NO_QUALITY, sample_of
from connectors.commissioning import causes_of
from connectors.errors import InputError
from connectors.readings import BAD, GOOD, STALE, UNCERTAIN, LinkDown
from tests.support.historians import T0, read_past, story
from tests.support.live import make_source


def historian(folder, rows, time="INTEGER", **keys):
    """A long table of (time, tag, value)."""
    path = Path(folder, "a historian #1.db")
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.execute(f"CREATE TABLE log (at {time}, tag TEXT, value)")
        database.executemany("INSERT INTO log VALUES (?, ?, ?)", rows)
    keys |= {"time_unit": "s"} if time == "INTEGER" else {}
    columns = {"time_column": "at", "tag_column": "tag", "value_column": "value"}
    return {
        "kind": "sql",
        "url": f"sqlite:///{path}",
        "table": "log",
        "stale_after": "10 s",
        **columns,
        **keys,
    }


def test_a_value_stored_by_exception_stands_only_while_the_logger_is_heard(tmp_path):
    flows = [(T0 + second, "FT", 5.0) for second in [*range(-5, 31, 5), *range(100, 131, 5)]]
    valve = [(T0 - 20 * 86400, "XV", "Open"), (T0 + 120, "XV", "Closed")]
    tags = {"FT": {"series": "FT"}, "XV": {"series": "XV", "unit": "state", "by_exception": True}}
    tags["polled"] = {"series": "XV", "unit": "state"}
    scans, _ = read_past(historian(tmp_path, flows + valve), tags, T0, T0 + 1000)
    assert story(scans, "FT") == [(0, 5), (41, "stale"), (100, 5), (141, "stale")]
    assert story(scans, "XV") == [(0, 1), (41, "stale"), (100, (1, "uncertain")), (120, 0), (141, "stale")]
    assert story(scans, "polled") == [(0, "stale"), (120, 0), (131, "stale")]
    assert (scans.time - T0).tolist() == [*range(42), *range(100, 142)]


def test_one_device_does_not_vouch_for_another_and_a_stopped_heartbeat_freezes_its_own(tmp_path):
    rows = [(T0 + s, "count", min(s, 20)) for s in range(60)] + [(T0, "A", 1.0), (T0, "B", 2.0)]
    tags = {
        "count": {"series": "count", "device": "plc1", "heartbeat": "5 s"},
        "A": {"series": "A", "device": "plc1"},
        "B": {"series": "B", "device": "plc2"},
    }
    scans, _ = read_past(historian(tmp_path, rows, by_exception=True), tags, T0, T0 + 60)
    assert (story(scans, "A"), story(scans, "B")) == ([(0, 1), (26, "stale")], [(0, 2), (11, "stale")])


def test_scale_range_nulls_and_clashes_apply_as_they_do_live(tmp_path):
    raws = [500, 1040, 1100, None, "n/a", "250.0"]
    rows = [(T0 + n, "PT", raw) for n, raw in enumerate(raws)] + [(T0 + 6, "PT", 1), (T0 + 6, "PT", 2)]
    tags = {"PT": {"series": "PT", "scale": 0.1, "range": (0, 100)}}
    scans, reader = read_past(historian(tmp_path, rows), tags, T0, T0 + 7)
    assert story(scans, "PT") == [(0, 50), (1, (104, "uncertain")), (2, "bad"), (5, 25), (6, "bad")]
    assert "outside the instrument's range" in reader.notes[0]


def test_rows_that_share_their_times_keep_their_pace(tmp_path):
    rows = [(T0 + 60 * n + 0.3, tag, n) for n in range(5) for tag in "AB"]
    tags = {tag: {"series": tag} for tag in "AB"}
    scans, _ = read_past(historian(tmp_path, rows), tags, T0, T0 + 600, keep_rows=True)
    assert ((scans.time - T0).tolist(), scans.series("B").tolist()) == (
        [1, 61, 121, 181, 241],
        [0, 1, 2, 3, 4],
    )


@settings(max_examples=10)
@given(
    st.sets(st.tuples(st.integers(-30, 90), st.sampled_from("ABC")), min_size=1, max_size=30),
    st.integers(3, 12),
)
def test_any_size_of_page_gives_what_a_plain_loop_does(samples, page):
    def expected(tag, now):
        own = max((t for t, name in samples if name == tag and t <= now), default=None)
        heard = sorted(t for t, name in samples if t <= now)
        if own is None or now - (heard[-1] if tag == "C" else own) > 10:
            return STALE, None
        gaps = [b for a, b in pairwise(heard) if b - a > 10 and b >= 0 and b > own]
        return UNCERTAIN if tag == "C" and gaps else GOOD, own

    samples = samples | {(-1, "A")}
    tags = {tag: {"series": tag, "by_exception": tag == "C"} for tag in "ABC"}
    with tempfile.TemporaryDirectory() as folder, mock.patch.object(spans, "PAGE_SAMPLES", page):
        scans, _ = read_past(historian(folder, [(T0 + t, tag, t) for t, tag in samples]), tags, T0, T0 + 100)
    for row, tag in enumerate("ABC"):
        got = dict(zip(scans.time - T0, zip(scans.quality[row], scans.values[row], strict=True), strict=True))
        for now in range(100):
            quality, value = got.get(now, (STALE, np.nan))
            assert (quality, None if np.isnan(value) else value) == expected(tag, now), (tag, now)


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.000Z", "%Y-%m-%dT%H:%M:%S+00:00"])
def test_times_in_text_are_compared_in_their_own_form(tmp_path, form):
    rows = [(datetime.fromtimestamp(T0 + n, UTC).strftime(form), "A", n) for n in range(10)]
    keys = historian(tmp_path, rows, "DATETIME", timezone="UTC")
    scans, reader = read_past(keys, {"A": {"series": "A"}}, T0 + 3, T0 + 6)
    assert (scans.series("A").tolist(), reader.samples["A"]) == ([3, 4, 5], 3)


def test_a_file_that_is_not_there_is_not_created_and_one_that_is_cannot_be_written(tmp_path):
    keys = historian(tmp_path, [(T0, "A", 1)])
    with make_source(keys).archive() as archive, pytest.raises(LinkDown, match="readonly"):
        archive._database.run(lambda connection: connection.exec_driver_sql("DELETE FROM log"), 20)
    with pytest.raises(LinkDown, match="unable to open"):
        read_past(keys | {"url": f"sqlite:///{tmp_path}/typo.db"}, {"A": {"series": "A"}}, T0, T0 + 1)
    assert not (tmp_path / "typo.db").exists()


def test_too_many_values_at_one_time_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(spans, "PAGE_SAMPLES", 3)
    with pytest.raises(PastRefused, match="share one time"):
        read_past(historian(tmp_path, [(T0, "A", 1)] * 4), {"A": {"series": "A"}}, T0, T0 + 9)


@pytest.mark.parametrize(
    ("quality", "zero", "expected"),
    [
        (NO_QUALITY, None, GOOD),
        (192, None, GOOD),  # OPC DA: good, uncertain, and a failed sensor
        (64, None, UNCERTAIN),
        (16, None, BAD),
        (0, None, BAD),  # it could mean either
        (1, None, BAD),
        (0, "good", GOOD),
        (1, "good", BAD),
        (1, "bad", GOOD),
        (-2147483648, "good", BAD),  # OPC UA's Bad in a signed column
        ("Good", None, GOOD),
        ("I/O Timeout", None, BAD),
        ("The operation succeeded. StatusGood (0x0)", None, GOOD),
        (False, None, BAD),
        (None, None, UNCERTAIN),
    ],
)
def test_qualities(quality, zero, expected):
    assert sample_of(T0, 1.5, quality, False, zero).quality is expected


SQL = {"kind": "sql", "url": "postgresql://u@127.0.0.1/d", "table": "t", "time_column": "at"}
INFLUX = {"kind": "influxdb", "url": "http://127.0.0.1:8086", "database": "d"}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (SQL | {"url": "postgresql://u:hunter2@127.0.0.1/d"}, "password_env"),
        (SQL | {"url": "postgresql://127.0.0.1/d?password=hunter2"}, "password_env"),
        (SQL | {"url": "mssql+pyodbc:///?odbc_connect=DSN%3Dh%3BPWD%3Dhunter2"}, "password_env"),
        (SQL | {"url": "u:hunter2 at db1"}, "write it like"),
        (SQL | {"password": "hunter2"}, "password_env"),
        (SQL | {"tag_column": "tag"}, "needs `value_column`"),
        (SQL | {"time_unit": "s", "timezone": "UTC"}, "clash"),
        (SQL | {"stale_after": "2 s"}, "longer than `interval`"),
        (INFLUX | {"url": "http://u:hunter2@127.0.0.1"}, "bare address"),
        (INFLUX | {"token_env": "T", "username": "u"}, "clash"),
        ({"kind": "sparkplug", "host": "127.0.0.1", "group": "a/b"}, "one level"),
    ],
)
def test_wrong_keys_are_named_and_no_secret_is_repeated(keys, words):
    with pytest.raises(ValidationError) as caught:
        make_source(keys)
    assert words in causes_of(caught.value) and "hunter2" not in causes_of(caught.value)


def test_a_missing_driver_stops_the_start():
    with pytest.raises(InputError, match="no driver for nosuch"):
        make_source(SQL | {"url": "nosuch://127.0.0.1/d"}).archive()

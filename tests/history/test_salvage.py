"""A damaged SQLite file is kept, and what comes out of it is what went in."""

import random
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from tests.support import damage as harm
from tests.support.damage import PAGE
from tests.support.history import ALWAYS, T0, raised, read, scans
from twin import damage
from twin.history import HistoryUnavailable, Recorder, Store, integrity, salvage

SECONDS = np.arange(0, 16 * 4096, 2)
WRITTEN = scans(
    SECONDS, **{name: np.random.default_rng(n).integers(0, 9999, len(SECONDS)) for n, name in enumerate("AB")}
)
LIVE = scans(SECONDS[-1] + 2 + np.arange(50), A=1.0, B=2.0)
ALL = np.concatenate([WRITTEN.values, LIVE.values], axis=1)
TIMES = np.concatenate([WRITTEN.time, LIVE.time])


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    with Store.open(folder) as store:
        store.put_document("walls", "a", {"mm": 9.5})
        store.journal([raised(second) for second in range(20)])
        for start in range(0, len(WRITTEN), 8192):
            store.write("reading", WRITTEN[start : start + 8192])
        with Recorder(store) as recorder:
            recorder.record(LIVE)
    return folder / "history.db"


@pytest.fixture
def path(sound, tmp_path):
    return Path(shutil.copy(sound, tmp_path))


def salvaged(path):
    """The share of the values that is left. Each is as it was written, and has its hour's roll-up."""
    before = path.read_bytes()
    assert salvage.mend(path.parent, path, whole=True)
    (place,) = damage.places(path.parent)
    with Store.open(path.parent) as store:
        list(salvage.finish(path.parent, store.database))
        store.maintain()
        found = read(store, "A", "B")
        there = ~np.isnan(found.values)
        np.testing.assert_array_equal(found.values[there], ALL[:, np.searchsorted(TIMES, found.time)][there])
        if there.any():
            hours = store.rollups("reading", ["A", "B"], *ALWAYS, "hour")
            assert (hours.seconds[:, np.searchsorted(hours.time, found.time, "right") - 1][there] > 0).all()
        assert all(alarm == raised(round(alarm.start - T0)).alarm for alarm in store.alarms())
    assert (place / path.name).read_bytes() == before
    assert not integrity.find_damage(path) and not list(place.glob("readable*"))
    return there.sum() / ALL.size


def overwrite_page(path, table):
    """The first page of a table, which leads to all its others."""
    with closing(sqlite3.connect(path)) as connection:
        (root,) = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", [table]).fetchone()
    with path.open("rb+") as file:
        file.seek(PAGE * (root - 1))
        file.write(bytes([0xAA]) * PAGE)


def test_a_sound_file_is_left_alone(path):
    assert not salvage.mend(path.parent, path, whole=True) and not damage.reports(path.parent)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("kind", "least"),
    [
        (harm.emptied, 0),
        (harm.overwritten, 0),
        (harm.start_overwritten, 1),
        (harm.middle_overwritten, 0.7),
    ],
)
def test_what_can_be_read_is_salvaged(path, kind, least, seed, monkeypatch):
    monkeypatch.setattr(integrity, "SMALL_BYTES", seed * 10**9)  # in the background, and at once
    kind(path, random.Random(seed))
    share = salvaged(path)
    (report,) = damage.reports(path.parent)
    assert share >= least and report.startswith("history.db was damaged")
    assert ("losses of values" in report) == (share < 1)


@pytest.mark.parametrize("share", [0.6, 0.9])
def test_a_cut_costs_only_the_chunks_that_lie_beyond_it(path, share):
    """SQLite's table `dbstat` tells on which pages each row lies."""
    pages = int(share * path.stat().st_size) // PAGE
    with closing(sqlite3.connect(path)) as connection:
        layout = connection.execute(
            "SELECT path, pageno, pagetype, ncell FROM dbstat WHERE name = 'chunks'"
        ).fetchall()
    beyond = tuple(place.partition("+")[0] for place, page, _, _ in layout if page > pages)
    rows = [
        f"{place}{cell:03x}" for place, _, kind, cells in layout if kind == "leaf" for cell in range(cells)
    ]
    whole = sum(not row.startswith(beyond) for row in rows)
    path.write_bytes(path.read_bytes()[: pages * PAGE])
    assert 0 < whole < len(rows) and whole <= salvaged(path) * ALL.size / 4096 < whole + 1


@pytest.mark.parametrize("table", ["series", "hour_rollups", "chunks_by_time", "alarms", "history_version"])
def test_no_value_goes_with_the_first_page_of_another_table(path, table):
    overwrite_page(path, table)
    assert salvaged(path) == 1


@pytest.mark.parametrize(
    ("sound_bytes", "garbled"),
    [
        (b"\0\0\0\4\0\0\0\0", b"\0\0\0\x09\0\0\0\0"),
        (b"unsent_from_ms BIGINT", b"unsent_frog_ms BIGINT"),
        (b"NOT NULL", b"NOT N\xc1LL"),
    ],
    ids=["the header's format", "a column's name", "a definition"],
)
def test_no_value_goes_with_a_byte_of_the_layout(path, sound_bytes, garbled):
    path.write_bytes(path.read_bytes().replace(sound_bytes, garbled, 1))
    assert salvaged(path) == 1


def test_one_changed_byte_costs_one_chunk_and_one_alarm(path):
    with closing(sqlite3.connect(path)) as connection, connection:
        (data,) = connection.execute("SELECT data FROM chunks WHERE id = 3").fetchone()
        connection.execute(
            "UPDATE chunks SET data = ? WHERE id = 3", [data[:99] + bytes([data[99] ^ 1]) + data[100:]]
        )
        connection.execute("UPDATE alarms SET record = replace(record, '{', '|') WHERE id = 'L1-3'")
    assert salvaged(path) == 1 - 4096 / ALL.size
    with Store.open(path.parent) as store:
        assert (len(store.standing_alarms()), store.documents("walls")) == (19, {"a": {"mm": 9.5}})


def test_values_of_a_lost_series_are_not_given_to_a_new_one(path, monkeypatch):
    monkeypatch.setattr(integrity, "SMALL_BYTES", 0)
    overwrite_page(path, "series_identity")
    overwrite_page(path, "series")
    assert salvage.mend(path.parent, path)
    with Store.open(path.parent) as store:
        with Recorder(store) as recorder:
            recorder.record(scans([0], C=5.0, D=6.0))
        with pytest.raises(HistoryUnavailable, match="salvaging"):
            store.write("reading", scans([1], C=5.0))
        list(salvage.finish(path.parent, store.database))
        assert read(store, "C", "D").values.tolist() == [[5], [6]]


@pytest.mark.parametrize("kind", [None, *harm.KINDS])
def test_a_damaged_log_is_not_passed_over_in_silence(path, tmp_path, kind):
    (crashed := tmp_path / "crashed").mkdir()
    with Store.open(path.parent) as store:
        for second in range(20, 40):
            store.journal([raised(second)])
        for part in path.parent.glob("history.db*"):
            shutil.copy(part, crashed)
    if kind:
        kind(crashed / "history.db-wal", random.Random(1))
    assert salvage.mend(crashed, crashed / path.name) == bool(kind)
    with Store.open(crashed) as store:
        assert 20 <= len(store.alarms()) < 40 if kind else len(store.alarms()) == 40
    assert len(list(crashed.glob("damaged/*/history.db-wal"))) == bool(kind)


def test_a_damaged_file_of_the_first_release_is_salvaged_and_migrated(tmp_path):
    released = Path(__file__).parents[1] / "released" / "site" / "data" / "history.db"
    contents = []
    for name in ("sound", "damaged"):
        (tmp_path / name).mkdir()
        path = Path(shutil.copy(released, tmp_path / name))
        if name == "damaged":
            harm.start_overwritten(path, random.Random(1))
        assert salvage.mend(path.parent, path) == (name == "damaged")
        with Store.open(path.parent) as store:
            values = read(store, *(series.name for series in store.series("reading"))).values
            contents.append(
                (store.series(), store.alarms(), store.documents("wall_records"), values.tobytes())
            )
    assert contents[0] == contents[1] and all(contents[0])


def test_a_program_that_has_the_old_file_open_is_told(path):
    with Store.open(path.parent) as store:
        salvage.rebuild(path.parent, path, "a test")
        with pytest.raises(HistoryUnavailable, match="was replaced"):
            store.put_document("walls", "b", {})

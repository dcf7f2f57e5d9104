"""Damaged rows of the spool, on their way to a real PostgreSQL."""

import sqlite3
from contextlib import closing

import pytest

from tests.support.history import T0, raised, read, scans
from twin.history import Recorder, Store, leftovers
from twin.history.backlog import Batch
from twin.history.spool import Spool
from twin.history.tail import pack


def spool_with_damage(folder, damage):
    """Three rows, each of two values and an alarm. The second is damaged."""
    with closing(Spool(folder, 10**6)) as spool:
        for at in (0, 2, 4):
            spool.add(Batch(T0, list(pack("reading", scans([at, at + 1], FT=at), (None,))), [raised(at)]))
    with closing(sqlite3.connect(folder / "spool.db")) as connection, connection:
        connection.execute(f"UPDATE batches SET {damage} WHERE id = 2")


@pytest.mark.parametrize(
    ("damage", "values", "alarms", "kept"),
    [
        ("pieces = substr(pieces, 1, 20)", [0, 0, 4, 4], [0, 2, 4], "2 values"),
        ("pieces = NULL, queued = 'rot'", [0, 0, 4, 4], [0, 2, 4], "2 values"),
        ("transitions = CAST(x'5bff5d' AS TEXT)", [0, 0, 2, 2, 4, 4], [0, 4], "1 alarm entries"),
        (
            "transitions = replace(transitions, 'diagnosis', 'rot')",
            [0, 0, 2, 2, 4, 4],
            [0, 4],
            "1 alarm entries",
        ),
    ],
)
def test_a_damaged_row_is_set_aside_and_the_rest_go_on(tmp_path, postgres, damage, values, alarms, kept):
    spool_with_damage(tmp_path, damage)
    with Store.open(tmp_path, postgres.settings()) as store, Recorder(store) as recorder:
        assert recorder.flush(10)
        assert read(store, "FT").values[0].tolist() == values
        assert store.transitions() == [raised(at) for at in alarms]
        status, (file,) = recorder.status(), (tmp_path / "damaged").iterdir()
        assert (status.set_aside, status.buffered_values) == (9 - len(values) - len(alarms), 0)
        assert [item.what for item in status.latest_set_aside] == [kept] and str(file) in status.trouble


def test_the_spool_of_a_former_owner_goes_on_past_a_damaged_row(tmp_path, postgres):
    spool_with_damage(tmp_path, "pieces = x'00'")
    leftovers.set_aside(tmp_path, T0 + 100)
    with Store.open(tmp_path, postgres.settings()) as store:
        list(leftovers.forward(store, *leftovers.waiting(tmp_path)))
        assert read(store, "FT").values[0].tolist() == [0, 0, 4, 4]
    assert [file.read_bytes() for file in (tmp_path / "damaged").iterdir()] == [b"\0"]

"""The bounds on filling holes, and what follows a job that fails. A SQLite historian needs no server."""

import contextlib
import sqlite3
from unittest import mock

import numpy as np
import pytest

from connectors.scans import Scans
from tests.support.historians import T0, story, write_plant
from twin.analysis.recalculation import Recalculated
from twin.history import Store
from twin.plant.loading import load_plant
from twin.service.jobs import backfill, hole_filling
from twin.service.jobs.history_work import HistoryWork
from twin.service.jobs.queue import Backfill, Job


@pytest.fixture
def plant(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "h.db")) as database, database:
        database.execute("CREATE TABLE log (at INTEGER, ft REAL, dt REAL)")
        database.executemany("INSERT INTO log VALUES (?, 850, 1300)", [(T0 + n,) for n in range(600)])
    keys = {"kind": "sql", "url": "sqlite:///h.db", "table": "log", "time_column": "at", "time_unit": "s"}
    tags = 'FT1 = { source = "h", series = "ft", unit = "m3/h" }\n'
    tags += 'DT1 = { source = "h", series = "dt", unit = "kg/m3" }'
    return load_plant(write_plant(tmp_path, {"h": keys | {"longest_backfill": "100 s"}}, tags))


def test_only_the_end_of_a_long_hole_is_filled_and_its_results_outlast_a_crash(plant, tmp_path):
    order = Backfill("h", ((T0, T0 + 600),), left_out=("DT1",))
    with (
        Store.open(tmp_path / "data") as store,
        mock.patch.object(HistoryWork, "recalculate_holes") as results,
    ):
        store.write("reading", Scans(np.array([T0 + 550.0]), ("FT1",), np.ones((1, 1)), np.uint8([[2]])))
        work = HistoryWork(store, plant, None, lambda _: contextlib.nullcontext(lambda _: None))
        results.side_effect = [SystemExit, Recalculated()]
        with pytest.raises(SystemExit):
            hole_filling.fill_holes(work, order)
        report, span = hole_filling.fill_holes(work, order)
        (readings,) = store.blocks("reading", ["FT1", "DT1"], -np.inf, np.inf)
    assert story(readings, "FT1") == [(500, 850), (550, "bad"), (551, 850)]
    assert np.isnan(readings.series("DT1")).all() and span is None
    np.testing.assert_allclose(np.array(results.call_args.args[0]) - T0, [[500, 549.001], [551, 599.001]])
    assert "only the last 100 s" in report[-1] and "unit or range: DT1" in report[-2]


def test_a_failed_job_is_tried_five_times_and_the_list_of_holes_is_bounded(plant):
    jobs, clock = mock.Mock(), mock.Mock(now=lambda: T0 + 1e6)
    jobs.add.return_value = Job(Backfill("h", ()), "", None, T0, state="failed", error="no answer in time")
    scanner = mock.Mock(last=mock.Mock(sources={}))
    filler = backfill.Backfiller(plant, mock.Mock(), mock.Mock(), jobs, scanner, clock)
    times = T0 + 10.0 * np.arange(150)
    filler.see(Scans(times, ("FT1", "DT1"), np.ones((2, 150)), np.zeros((2, 150), np.uint8)))
    source = filler._sources["h"]
    assert (len(source.holes), source.holes[0][0], source.holes[-1][1]) == (100, times[0], times[-1])
    told = []
    for _ in range(5):
        filler._fill("h", source, list(source.holes))
        told.append((filler.status("h").state, filler.status("h").last))
    assert told[:4] == [("waiting", "A hole could not be filled yet: no answer in time")] * 4
    assert told[4] == ("ready", "A hole was given up: no answer in time")

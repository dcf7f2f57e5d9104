"""The demo's working lines: their year in history, their round, and what is kept between starts."""

import math
import time

import numpy as np
import pytest

from connectors.scans import Scans
from tests.support.demo import fresh, opening_of, real
from twin.analysis.replay import replay
from twin.engine import Engine
from twin.history import Store
from twin.service.scanning.state_store import ENGINE_STATE
from twin.service.walls import WallBook
from twin.simulator.demo import cache, plant_text, year
from twin.simulator.demo.beginning import begin, note_filled
from twin.simulator.demo.filling import fill
from twin.simulator.demo.long_lines import CONCENTRATE, DAM, DAY_S, HOUR_S, rounds
from twin.simulator.demo.opening import ahead_at, kept_opening, moved
from twin.simulator.demo.process import LivePlant
from twin.simulator.demo.run import enter_records, filling_of

DAYS = 36  # back to the pump's rebuild, and in two parts


def interrupt(share):
    raise KeyboardInterrupt


def test_an_interrupted_year_is_finished_and_shows_what_truly_happened(tmp_path, monkeypatch):
    opening, now = opening_of("demo"), time.time()
    plant, (beginning, calibration) = opening.simulator.plant, begin(tmp_path, plant_text(), opening, now)
    order = filling_of(opening, tmp_path, calibration, beginning.ahead_s, DAYS)
    with Store.open(tmp_path) as store:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(year, "_PART_DAYS", 2)
            fill(order, interrupt)
        assert begin(tmp_path, plant_text(), opening, now + DAY_S) == (beginning, calibration)
        fill(order, lambda share: None)

        alarms, began = store.alarms()[::-1], year.YEAR_START + beginning.ahead_s
        worn, *found = real(alarms)
        incidents = [each for each in year.INCIDENTS if each.day > year.YEAR_DAYS - DAYS]
        assert (worn.diagnosis.kind, worn.end - began) == (
            "pump_wear",
            pytest.approx(330.5 * DAY_S, abs=DAY_S),
        )
        assert [(a.asset, a.diagnosis.kind) for a in found] == [(each.line, each.alarm) for each in incidents]
        for alarm, (day, _, _, fault, _) in zip(found, incidents, strict=True):
            assert 0 < alarm.start - began - day * DAY_S < 2 * HOUR_S
            assert fault.at_m is None or alarm.diagnosis.from_m < fault.at_m < alarm.diagnosis.to_m
        assert store.standing_alarms() == []

        hours = store.rollups("result", [f"{DAM}.power_w", f"{CONCENTRATE}.power_w"], -math.inf, now, "hour")
        assert hours.seconds.sum(axis=1) == pytest.approx((DAYS + 0.5) * DAY_S, rel=0.01)
        # On the day of the last survey the wall is the simulator's, of which the invert loses twice the mean.
        simulator, surveyed = fresh("demo")[0], began + 345 * DAY_S
        names = [f"{DAM}.segment{n}.invert_loss_m" for n in (1, 2, 3)]
        losses = store.rollups("result", names, surveyed + HOUR_S, surveyed + 2 * HOUR_S, "hour").mean[:, -1]
        assert losses == pytest.approx(2 * 345 / 365 * np.array(simulator.lines[DAM].wall_loss_m()), abs=4e-4)
        # The live twin is handed a state that has seen the year.
        engine = Engine(plant, calibration, store.load_states(ENGINE_STATE, Engine.keys_of(plant)))
        assert engine.time == opening.past.time[-1] + beginning.ahead_s
        tonnes = engine.summary()["lines"][DAM]["dry_tonnes"]
        assert tonnes == pytest.approx(2 * (DAYS + 0.5) * simulator.dry_tonnes[DAM], rel=0.1)

        book = WallBook(plant, store, {})
        for _ in range(2):
            enter_records(book, order)
        assert [len(book.records(line)) for line in (DAM, CONCENTRATE)] == [
            4 + 1,
            4,
        ]  # a survey, and the rebuild
        note_filled(store, beginning)
    assert begin(tmp_path, plant_text(), opening, now + DAY_S)[0].filled


def test_the_history_of_an_earlier_release_or_another_plant_is_left_as_it_is(tmp_path):
    opening = opening_of("demo")
    with Store.open(tmp_path) as store:
        store.write("reading", opening.past[:10])
        for text in (plant_text(), "another plant"):
            assert begin(tmp_path, text, opening, time.time())[0].filled
        assert store.state_keys(ENGINE_STATE) == []


def test_weeks_after_it_was_kept_the_plant_goes_its_round_and_raises_nothing():
    opening, simulator = opening_of("demo"), fresh("demo")[0]
    ahead_s = opening.ahead_s + 23.37 * DAY_S
    live, start = LivePlant(simulator, rounds()), simulator.time
    scans = Scans.join([live.scan(start + seconds) for seconds in np.arange(120, 5 * HOUR_S, 120)])
    assert real(replay(opening.engine(ahead_s), [moved(scans, ahead_s)])) == []
    assert {0, 1} == set(scans.series("XV401")) == set(scans.series("XV402"))
    for meter in ("DT501", "DT502"):  # one batch of water goes in, and the one before it comes out
        assert np.nanmin(scans.series(meter)) < 1100 and np.nanmedian(scans.series(meter)) > 1700


def test_an_opening_from_a_clock_that_was_ahead_is_not_used():
    made = opening_of("demo").ahead_s - ahead_at(0)
    assert kept_opening(plant_text(), made) and not kept_opening(plant_text(), made - 60)


def test_the_cache_gives_nothing_damaged_or_of_other_code_and_stays_small(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.FOLDER_VARIABLE, str(tmp_path))
    cache.keep("a", [1.5])
    assert (cache.load("a"), cache.load("b")) == ([1.5], None)
    with monkeypatch.context() as patch:
        patch.setattr(cache, "code_digest", lambda: b"other code")
        assert cache.load("a") is None
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes().replace(b"?\xf8", b"?\xf9"))  # still a pickle, of 1.5625
    assert cache.load("a") is None
    for n in range(2 * cache.MOST_FILES):
        cache.keep(str(n), n)
    assert len(list(tmp_path.iterdir())) == cache.MOST_FILES
    monkeypatch.setenv(cache.FOLDER_VARIABLE, str(path.parent / "file" / "below"))
    (tmp_path / "file").touch()
    cache.keep("a", 1)
    assert cache.load("a") is None

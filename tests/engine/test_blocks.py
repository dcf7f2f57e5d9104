"""The same events and results, however the scans are cut and wherever the engine is restarted."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from connectors.scans import Scans
from tests.support.lines import site
from tests.support.working_plants import healthy, working_site
from twin.alarms.book import AlarmBook
from twin.engine import Engine
from twin.signals.memory import _unpack
from twin.simulator.actions import Fault


@cache
def eventful(period_s):
    place = site()
    faults = (
        Fault("sudden_plug", at_m=place.gauges[3].at + 50),
        Fault("leak", 0.05),
        Fault("dead", tag="PT2"),
        Fault("stuck", tag="DT1"),
        Fault("cold_stop"),
    )
    scans = place.record(3, *faults, fault_s=1800, period_s=period_s)[0]
    hole = len(scans) // 10
    return Scans.join([scans[:hole], scans[hole + round(400 / period_s) :]])


def outcome(period_s, cuts, restart=False):
    place, scans = site(), eventful(period_s)
    engine, changes, results = Engine(place.plant, place.calibration), [], []
    for start, end in pairwise([0, *sorted(cuts), len(scans)]):
        step = engine.step(scans[start:end])
        results += step.results
        changes += [(t.time, t.event, t.alarm.key, t.alarm.diagnosis.message) for t in step.transitions]
        if restart:
            book = AlarmBook(engine.alarms.standing(), attended=False)
            engine = Engine(place.plant, place.calibration, engine.states(), book)
    return changes, Scans.join(results)


whole = cache(lambda period_s: outcome(period_s, []))


def assert_same(found, expected):
    assert found[0] == expected[0]
    np.testing.assert_array_equal(found[1].time, expected[1].time)
    np.testing.assert_array_equal(found[1].quality, expected[1].quality)
    np.testing.assert_allclose(found[1].values, expected[1].values, rtol=1e-6, atol=1e-7)


@settings(max_examples=15)
@given(st.sampled_from([2, 7, 60]), st.lists(st.floats(0, 1), max_size=12), st.booleans())
@example(2, np.linspace(0.1, 0.2, 400).tolist(), False)
def test_any_blocks_give_the_same_events(period_s, shares, restart):
    assert len({key for _, _, key, _ in whole(period_s)[0]}) >= 4
    cuts = [round(share * len(eventful(period_s))) for share in shares]
    assert_same(outcome(period_s, cuts, restart), whole(period_s))


def test_one_scan_at_a_time_is_the_same_so_nothing_looks_ahead():
    assert_same(outcome(20, range(len(eventful(20)))), whole(20))


@pytest.mark.parametrize("days", [-365, 365])
def test_a_clock_that_is_set_changes_nothing_but_the_times(days):
    """Without a calibration, whose date would not move."""
    scans, step_s = eventful(7), days * 86400.0
    for cut in (len(scans) // 5, len(scans) // 2):
        steady, moved = Engine(site().plant), Engine(site().plant)
        steady.step(scans[:cut]), moved.step(scans[:cut])
        moved.shift_time(step_s)
        rest = scans[cut:]
        expected, found = steady.step(rest), moved.step(replace(rest, time=rest.time + step_s))
        assert [(t.time - step_s, t.event, t.alarm.key) for t in found.transitions] == [
            (t.time, t.event, t.alarm.key) for t in expected.transitions
        ]
        np.testing.assert_allclose(found.results[0].values, expected.results[0].values, rtol=1e-6, atol=1e-7)


def test_every_time_that_the_engine_remembers_moves_with_the_clock():
    """A new slot that holds a time, and does not say so, fails here."""
    place = working_site()
    for plant, scans in ((site().plant, eventful(60)), (place.plant, healthy(place, hours=3)[0])):
        engine = Engine(plant)
        engine.step(scans)
        engine.shift_time(-1e9)
        for state in engine.states().values():
            for name, values in _unpack(state).items():
                assert not ((scans.time[0] <= values) & (values <= scans.time[-1])).any(), name


def test_scans_out_of_order_are_refused():
    engine, scans = Engine(site().plant), eventful(60)
    engine.step(scans[:10])
    with pytest.raises(ValueError, match="must rise"):
        engine.step(scans[9:20])

"""The wear analysis on histories that wear at a known rate."""

import numpy as np
import pytest
from pytest import approx

from tests.analysis.histories import DAY, HOUR, KWH, at, fitted, plant, running, simulate, study, write
from twin.analysis.wear.analysis import analyse_wear
from twin.assets.line.settings.walls import PipeWork, ThicknessReading
from twin.engine import Engine
from twin.simulator.recording import START, record

MM, DAYS = 1e-3, 100
END = START + DAYS * DAY


def wearing(store, first, second=lambda days: 0.005 * days, more=None, uncertain=False):
    """Each segment's loss in mm by the day, with a band of 20 %. With no pressure, 2 mm of wall is needed."""
    series = running() | (more or {})
    for number, loss in ((1, first), (2, second)):
        for name, factor in (("", 1), ("_low", 0.8), ("_high", 1.2)):
            series[f"segment{number}.invert_loss{name}_m"] = lambda h, f=loss, k=factor: k * MM * f(h / 24)
    write(
        store,
        START,
        DAYS * 24,
        series,
        HOUR,
        uncertain=[name for name in series if uncertain and "invert" in name],
    )


def wear(store, records=(), **keys):
    return analyse_wear(store, study(**keys, end=END), records)


def due(found):
    return [(a.action, a.pump or a.from_m, approx(a.due_in_s / DAY, abs=1)) for a in found.actions]


def test_life_turn_and_inspection_of_a_steadily_wearing_pipe(store):
    wearing(store, lambda days: 0.02 * days)
    found = wear(store)
    first = found.segments[0]
    assert (first.loss_m.value, first.rate_m_s * DAY) == approx((2 * MM, 0.02 * MM), rel=1e-3)
    assert (first.wall_left_m.low, first.wall_left_m.high) == approx((7.6 * MM, 8.4 * MM), rel=1e-3)
    assert first.life_s.value / DAY == approx(6 / 0.02, rel=1e-3)
    assert (first.basis, first.coverage) == ("friction", 1)
    # Four positions wear out together after each has been the invert for 8 mm / (1 + 3 * 0.25).
    turn_mm, soonest = 8 / 1.75, 5.6 / 0.03
    assert due(found) == [
        ("inspect", 0, (100 + soonest) / 2 - 100),
        ("turn", 0, (turn_mm - 2) / 0.02),
        ("inspect", 500, (100 + 7.4 / 0.0075) / 2 - 100),
        ("replace", 0, (4 * turn_mm - 2) / 0.02),
        ("turn", 500, (turn_mm - 0.5) / 0.005),
        ("replace", 500, (4 * turn_mm - 0.5) / 0.005),
    ]
    assert [action.rank for action in found.actions] == [1, 2, 3, 4, 5, 6]
    days = (np.array([at(time) for time in found.times]) - START) / DAY
    assert first.trend_m == approx(0.02 * MM * days, abs=0.001 * MM)


@pytest.mark.parametrize("by_law", [False, True])
def test_neighbours_that_wear_alike_share_their_jobs_in_the_order_of_their_dates(store, by_law):
    wearing(store, lambda days: 0.018 * days, lambda days: 0.02 * days, uncertain=by_law)
    found = wear(store)
    assert [(a.action, a.from_m, a.to_m) for a in found.actions] == [
        (action, 0, 1000) for action in ("inspect", "turn", "replace")
    ]
    assert due(found)[1:] == [("turn", 0, (8 / 1.75 - 2) / 0.02), ("replace", 0, (32 / 1.75 - 2) / 0.02)]


def test_a_late_turn_saves_only_what_the_worn_invert_lasts_as_a_side(store):
    wearing(store, lambda days: 0.07 * days)
    found = wear(store)  # 1 mm is spare, and a side wears at a quarter of the invert's rate
    assert ("turn", 0, 0) in due(found) and ("replace", 0, 1 / (0.07 / 4)) in due(found)
    assert [a.due for a in found.actions] == sorted(a.due for a in found.actions)


def test_the_law_alone_is_marked_and_buried_pipe_is_not_turned(store):
    wearing(store, lambda days: 0.02 * days, uncertain=True)
    found = wear(store, of=plant(line_keys='laying = "buried"'))
    assert found.segments[0].basis == "law"
    assert {(action.action, action.measured) for action in found.actions} == {
        ("inspect", False),
        ("replace", False),
    }


def test_a_survey_counts_at_once_and_a_worn_out_wall_comes_first(store):
    wearing(store, lambda days: 0.02 * days)
    survey = [ThicknessReading(END - 10 * DAY, 600, 5 * MM), ThicknessReading(END - 10 * DAY, 900, 1.9 * MM)]
    found = wear(store, survey)
    assert found.segments[1].wall_left_m.value == approx((1.9 - 0.05) * MM, rel=1e-3)
    assert found.segments[1].basis == "thickness"
    assert due(found)[0] == ("replace", 500, 0)
    assert any("until you recalculate" in note for note in found.notes)


def test_the_jump_at_a_survey_that_history_took_in_is_no_rate(store):
    wearing(store, lambda days: 0.02 * days + 2.0 * (days >= 90))
    found = wear(store, [ThicknessReading(START + 90 * DAY, 100, 6.2 * MM)])
    assert (found.segments[0].loss_m.value, found.segments[0].rate_m_s * DAY) == approx(
        (4 * MM, 0.02 * MM), rel=1e-3
    )
    assert not any("recalculate" in note for note in found.notes)


def test_an_estimate_that_is_revised_down_every_day_still_has_a_rate(store):
    wearing(store, lambda days: 2 + 0.02 * (days % 1))
    assert wear(store).segments[0].rate_m_s * DAY == approx(0.02 * MM, rel=0.05)


@pytest.mark.parametrize("taken_in", [True, False])
def test_a_replacement_starts_afresh_and_voids_earlier_readings(store, taken_in):
    wearing(store, lambda days: 0.05 * (days - 80 * taken_in * (days >= 80)))
    records = [
        ThicknessReading(START + 70 * DAY, 100, 6 * MM),
        PipeWork(START + 80 * DAY, 0, 500, "replaced"),
    ]
    found = wear(store, records)
    assert found.segments[0].loss_m.value == approx(1 * MM, rel=0.01)
    assert (found.segments[0].last_surveyed, found.readings[0].current) == (None, False)


def test_after_a_turn_the_slow_wear_of_the_side_is_not_taken_for_the_rate(store):
    wearing(store, lambda days: 0.05 * np.minimum(days, 60) + 0.0125 * np.maximum(days - 60, 0))
    found = wear(store, [PipeWork(START + 60 * DAY, 0, 500, "turned")])
    assert found.segments[0].rate_m_s * DAY == approx(0.05 * MM, rel=0.01)
    assert ("turn", 0, 8 / 1.75 / 0.05 - 40) in due(found)


def test_surveys_alone_give_a_rate_where_there_is_no_history(store):
    readings = [ThicknessReading(END - days * DAY, 100, wall * MM) for days, wall in ((300, 9), (100, 7))]
    found = wear(store, readings)
    assert (found.segments[0].wall_left_m.value, found.segments[0].life_s.value / DAY) == approx(
        (6 * MM, 400)
    )
    assert (found.segments[1].loss_m, found.segments[1].basis) == (None, "none")
    assert ("inspect", 500, 0) in due(found)


def test_pump_wear_costs_energy_and_dates_the_overhaul(store):
    losses = {"P.head_loss": lambda h: 0.04 + 0.0005 * h / 24, "P.efficiency_loss": 0.05}
    wearing(store, lambda days: 0 * days, lambda days: 0 * days, losses)
    found = wear(store, calibration=fitted())
    (pump,) = found.pumps
    assert (pump.extra_energy_j.value / KWH, pump.extra_cost.value) == approx((10 * 2400, 2400))
    assert (pump.extra_energy_j.coverage, pump.extra_energy_j.estimated) == (1, 1)
    assert (pump.extra_power_w, pump.extra_cost_per_s * DAY) == approx((10e3, 24))
    assert due(found)[:2] == [("inspect", "P", 0), ("replace", "P", 120)]
    assert wear(store).pumps[0].extra_energy_j.value is None  # without a calibration it need not be wear


def test_it_agrees_with_the_live_view(store):
    thin = plant(line_keys='pipe = "hdpe"\nthickness = [{ date = 2026-01-01, at = "10 m", wall = "9 mm" }]')
    simulate(store, thin, None, [], 48, 120.0)
    engine = Engine(thin)
    engine.step(record(thin, [], 48, 120.0, seed=2)[0])
    live, found = engine.view("L1").segments[0].wear, analyse_wear(store, study(thin), []).segments[0]
    assert found.least_wall_m > 2.5 * MM  # so that the pressure, and not the floor, is compared
    assert found.least_wall_m == approx(live.least_wall_m, rel=0.03)
    assert found.wall_left_m.value == approx(live.wall_left_m.value, rel=1e-3)
    assert found.rate_m_s == approx(live.invert_rate_m_s, rel=0.05)

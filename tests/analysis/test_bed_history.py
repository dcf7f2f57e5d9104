"""Bounds on the critical velocity from ordinary history, and what they do to the estimate and the alarm."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import truncnorm

from tests.support.bed_history import DAY_H, plain_calibration, write_results
from tests.support.lines import at, small_plant, spells
from twin.analysis.bed_history import bed_history
from twin.analysis.study import Study
from twin.assets.line.calibration.file import BedEvidence, Calibration, HistoryBounds
from twin.assets.line.hydraulics.bounds import within_bounds
from twin.engine import Engine
from twin.history import Store

START = 1_700_000_400.0  # on a whole ten minutes
PLANT = small_plant("FT DT PT1 PT2 PT3", 'material = "sand"')
CALIBRATION = plain_calibration(PLANT, "L", START)


def history_of(folder, *parts, calibration=CALIBRATION, **keys):
    with Store.open(folder) as store:
        end = write_results(store, PLANT, "L", START, *parts, **keys)
        return bed_history(store, Study(PLANT, calibration, "L", end))


def test_the_bound_is_the_slowest_velocity_that_was_clean_for_a_day(tmp_path):
    found = history_of(tmp_path, (14 * DAY_H, 2.4, 0.02), (30, 2.1, 0.02), (5, 1.6, 0.0), (2, 2.4, 0.0))
    assert (found.clean.velocity_m_s, found.beds) == (2.1, [])
    assert found.clean_s == approx(3600 * (14 * DAY_H + 37), abs=600)
    assert found.clean.concentration == approx((1300 - 999.1) / (2650 - 999.1), abs=1e-3)


@pytest.mark.parametrize(
    ("days", "keys", "cause"),
    [
        (13, {}, "history has 13"),
        (15, {"density": 1100.0}, "history has 0"),  # thin slurry
        (15, {"quality": 1}, "history has 0"),  # results that were uncertain
        (1, {"calibration": None}, "has not been calibrated"),
    ],
)
def test_too_little_that_can_be_trusted_gives_no_bound(tmp_path, days, keys, cause):
    found = history_of(tmp_path, (days * DAY_H, 2.0, 0.0), **keys)
    assert found.bounds is None and cause in found.why_no_bound


def test_a_bed_is_a_floor_and_outweighs_clean_running_below_it(tmp_path):
    plug, bed = (2, 2.6, 0.5), (1, 2.2, 0.4)  # only the second came with a slowdown
    found = history_of(
        tmp_path, (2 * DAY_H, 2.1, 0), (13 * DAY_H, 2.6, 0), plug, (9, 2.6, 0), bed, (2, 2.6, 0)
    )
    assert [bed.time for bed in found.beds] == [START + 3600 * (15 * DAY_H + 11)]
    assert (found.bounds.bed.velocity_m_s, found.bounds.clean.velocity_m_s) == (2.2, 2.6)


def test_a_velocity_at_which_friction_is_often_off_is_not_clean(tmp_path):
    found = history_of(tmp_path, (20 * DAY_H, 2.6, 0), *[(6, 2.0, 0), (2, 2.0, -0.3)] * 6)
    assert found.clean.velocity_m_s == 2.6


@pytest.mark.parametrize(("floor", "ceiling"), [(1e-9, 9.0), (1e-9, 1.8), (2.2, np.inf), (1.5, 2.1)])
def test_bounds_leave_the_median_of_a_truncated_error(floor, ceiling):
    sigma = 0.2
    given = 2.0, 2 * np.exp(-sigma), 2 * np.exp(sigma), floor, ceiling
    estimate, low, high = within_bounds(*map(np.array, given))
    expected = 2 * np.exp(truncnorm.median(*np.log([floor / 2, ceiling / 2]) / sigma, scale=sigma))
    assert estimate == approx(expected)
    assert floor <= low < estimate < high <= ceiling


def test_a_bound_far_below_the_estimate_does_not_become_it():
    estimate, _, high = within_bounds(*map(np.array, (3.0, 2.8, 3.2, 0.0, 1.5)))
    assert high == 1.5 and estimate < 0.95 * 1.5


def test_accepted_history_clears_an_alarm_on_a_published_guess_and_slower_flow_raises_it_again():
    plant = small_plant(keys='material = "sand"')
    engine = Engine(plant)
    scans = spells((600, {"FT": at(1.5), "DT": 1300}), (600, {}), (600, {"FT": at(1.35)}))

    def priorities(part):
        engine.step(scans[120 * part : 120 * (part + 1)])
        return [
            a.diagnosis.priority for a in engine.alarms.active() if a.diagnosis.kind == "subcritical_flow"
        ]

    assert priorities(0) == ["high"]
    clean = BedEvidence(velocity_m_s=1.49, concentration=0.1823, temperature_k=288.15, bore_m=0.3)
    engine.accept_history("L", HistoryBounds(clean=clean))
    assert priorities(1) in ([], ["advisory"])
    assert "history" in engine.view("L").critical_basis
    assert priorities(2) == ["medium"]


def test_what_was_accepted_travels_in_an_exported_calibration():
    clean = BedEvidence(velocity_m_s=1.5, concentration=0.18, temperature_k=288, bore_m=0.3)
    fit = CALIBRATION.lines["L"].accepting(HistoryBounds(clean=clean))
    written = CALIBRATION.model_copy(update={"lines": {"L": fit}}).model_dump_json()
    assert Calibration.model_validate_json(written).lines["L"].accepted.clean == clean

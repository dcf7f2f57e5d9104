"""Instruments that mislead in the ways that a working plant's do."""

import numpy as np
from pytest import approx

from connectors.scans import Scans
from tests.support.lines import SLURRY, TAGS, at, run, small_plant, spells, told, water_gradient
from twin.assets.line.calibration.calibrate import calibrate
from twin.plant.loading import parse_plant

DROP_KPA = water_gradient(2)  # over 1000 m
GAUGED = "FT PT1 PT2 PT3"
SOUND = {"FT": at(2), "PT1": 2 * DROP_KPA, "PT2": DROP_KPA, "PT3": 0}


def with_stuck_after(tag):
    tags = TAGS.replace(f'{tag} = {{ unit = "kg/m3"', f'{tag} = {{ stuck_after = "5 min", unit = "kg/m3"')
    meters = '{ tag = "FT", measures = "flow", at = "0 m" }, { tag = "DT", measures = "density", at = "0 m" }'
    return parse_plant(
        f'{tags}\n[lines.L]\nbore = "300 mm"\nlength = "2000 m"\n{SLURRY}\ninstruments = [{meters}]'
    )


def test_a_purged_tapping_is_neither_a_plug_nor_an_overpressure():
    plant = small_plant(GAUGED, 'rating = "600 kPa"')
    assert run(plant, spells((900, SOUND), (90, {"PT2": DROP_KPA + 700}), (600, SOUND)))[1] == []
    # The same leap at both gauges is in the pipe.
    real = {"PT1": 2 * DROP_KPA + 700, "PT2": DROP_KPA + 700}
    assert ("overpressure", "high") in told(run(plant, spells((900, SOUND), (90, real), (600, SOUND)))[1])


def test_a_leap_that_outlasts_a_purge_is_lagged_from_when_it_began():
    plant = small_plant(GAUGED, "")
    calibration = calibrate(plant, lambda: [spells((3600, SOUND))], assess=False)
    calibration.lines["L"] = calibration.lines["L"].model_copy(update={"delay_s": {"PT2": 30.0}})
    engine, _ = run(plant, spells((900, SOUND), (130, {"PT2": DROP_KPA + 100})), calibration)
    assert engine.present_line("L").gauges[1] / 1e3 - DROP_KPA == approx(100 * -np.expm1(-130 / 30), abs=2)


def between_moving_gauges(ends_kpa, period_s=10):
    """The gauges either side move alike, and the one between them does not."""
    noise = np.random.default_rng(2).normal(0, 0.3, (len(ends_kpa), 4))
    readings = (
        {
            "FT": at(2 + f / 100),
            "PT1": 2 * DROP_KPA + 100 + p + a,
            "PT2": DROP_KPA + 100 + b,
            "PT3": 100 + p + c,
        }
        for p, (f, a, b, c) in zip(ends_kpa, noise, strict=True)
    )
    return spells(*((period_s, values) for values in readings), period_s=period_s)


def silted(ends_kpa, period_s=10, step_kpa=0.001):
    plant = small_plant(GAUGED, "")
    calibration = calibrate(plant, lambda: [between_moving_gauges(np.zeros(360))], assess=False)
    scans = between_moving_gauges(ends_kpa, period_s)
    scans.series("PT2")[:] = step_kpa * np.round(scans.series("PT2") / step_kpa)
    events = run(plant, scans, calibration)[1]
    return [event.diagnosis.tag for event in events if "silted" in event.diagnosis.message]


def test_a_tapping_is_judged_on_swings_and_not_on_a_steady_drift_or_slow_samples():
    time = np.arange(0, 5400, 10.0)
    assert silted(20 * np.sin(time / 100)) == ["PT2"]
    assert silted(time / 40) == []
    assert silted(20 * np.sin(time / 100), period_s=300) == []


def test_small_swings_show_a_silted_tapping_unless_its_value_is_held_within_a_deadband():
    small = 8 * np.sin(np.arange(0, 5400, 10.0) / 100)  # 0.15 % of the gauge's range
    assert silted(small) == ["PT2"]
    assert silted(small, step_kpa=25) == []


def test_no_delay_runs_out_across_a_hole_in_the_data():
    plant, scans = (
        small_plant("FT", ""),
        spells((600, {"FT": 0.3}), (240, {"FT": 0.5}), (300, {"FT": 0.44}), period_s=1),
    )
    assert told(run(plant, scans)[1]) == [("sensor_fault", "medium")]
    assert run(plant, Scans.join([scans[:616], scans[840:]]))[1] == []


def test_a_density_meter_that_stands_at_water_past_its_stated_time_does_not_turn_the_deposit_alarm_off():
    scans = spells((1800, {"FT": at(3), "DT": 1000}), (600, {"FT": at(1.1)}))
    engine, events = run(with_stuck_after("DT"), scans)
    assert told(events) == [("sensor_fault", "medium"), ("subcritical_flow", "medium")]
    assert next(c for c in engine.view("L").checks if c.kind == "subcritical_flow").status == "reduced"
    assert run(small_plant(), scans)[1] == []  # with nothing to say otherwise, that is a flush


def test_values_stored_by_exception_are_not_stuck():
    time, random = np.arange(8640) * 10.0, np.random.default_rng(1)
    true = 1300 + 30 * np.sin(time / 2500) + np.cumsum(random.normal(0, 0.5, len(time)))
    held = [true[0]]
    for value in true[1:]:
        held.append(value if abs(value - held[-1]) > 8 else held[-1])
    assert (
        np.diff(np.flatnonzero(np.diff(held))).max() * 10 > 1200
    )  # four times the least that counts as stuck
    assert (
        run(small_plant(), spells(*((10, {"FT": at(3), "DT": value}) for value in held), period_s=10))[1]
        == []
    )


def test_a_fall_that_may_be_emptying_is_no_meter_fault_and_the_leak_check_says_it_is_blind():
    plant = small_plant("FT FT2 PT1 PT2 PT3", "", profile=((0, 0), (1000, 30), (2000, 10)))

    def with_crest_at(kpa):
        rise_kpa, fall_kpa = (metres * 9.8 for metres in (30, 20))
        gauges = {"PT1": kpa + rise_kpa + DROP_KPA, "PT2": kpa, "PT3": kpa + fall_kpa - water_gradient(2.5)}
        engine, events = run(plant, spells((1800, {"FT": at(2), "FT2": at(2.5)} | gauges)))
        leak = next(check for check in engine.view("L").checks if check.kind == "leak")
        return [event.diagnosis.tag for event in events if "reads" in event.diagnosis.message], leak.status

    assert with_crest_at(300) == (["FT2"], "reduced")
    assert with_crest_at(0) == ([], "lost")

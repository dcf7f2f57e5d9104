"""The line's model against hand calculations."""

import math

import numpy as np
import pytest

from tests.support.lines import (
    AREA_M2,
    DEPOSIT_M_S,
    LENGTH_M,
    SLURRY,
    SLURRY_KG_M3,
    WATER_KG_M3,
    G,
    at,
    run,
    small_plant,
    spells,
    told,
    water_gradient,
)
from twin.assets.line.instruments import Alignment
from twin.assets.line.settings.walls import PipeWork, ThicknessReading
from twin.engine import Engine
from twin.signals.conditioning import Signals
from twin.signals.memory import Memory
from twin.signals.validation import InputValidator
from twin.simulator.recording import START

HILL = ((0, 0), (1000, 30), (2000, 10))
WEATHER = '[weather]\nair_temperature = "AIR"\nwind_speed = "WIND"'


def test_water_over_a_hill_follows_colebrook_and_bernoulli():
    friction = 1000 * water_gradient(3.0)
    outlet = 2e5
    crest = outlet + friction - 20 * WATER_KG_M3 * G
    inlet = crest + friction + 30 * WATER_KG_M3 * G
    readings = {"FT": at(3.0), "PT1": inlet / 1e3, "PT2": crest / 1e3, "PT3": outlet / 1e3}
    engine, events = run(small_plant("FT PT1 PT2 PT3", keys="", profile=HILL), spells((600, readings)))
    view = engine.view("L")
    assert (events, view.state, view.critical_velocity_m_s) == ([], "running", 0)
    for segment in view.segments:
        assert segment.velocity_m_s == pytest.approx(3.0)
        assert segment.measured_gradient_pa_m == pytest.approx(friction / 1000, rel=1e-3)
        assert segment.expected_gradient_pa_m == pytest.approx(friction / 1000, rel=0.01)
    head = 10 + (outlet + friction * (2 - np.array(view.profile.chainage_m) / 1000)) / (WATER_KG_M3 * G)
    np.testing.assert_allclose(view.profile.measured_grade_m, head, atol=0.1)
    np.testing.assert_allclose(view.profile.expected_grade_m, head, atol=0.5)


@pytest.mark.parametrize("period_s", [1, 5, 30])
def test_density_travels_with_the_pumped_volume(period_s):
    scans = spells(
        (900, {"FT": at(3.0), "DT": WATER_KG_M3}),
        (150, {"DT": SLURRY_KG_M3}),
        (120, {"FT": at(4.0)}),
        period_s=period_s,
    )
    profile = run(small_plant(), scans)[0].view("L").profile
    filled = (np.array(profile.density_kg_m3) - WATER_KG_M3) / (SLURRY_KG_M3 - WATER_KG_M3)
    reached_m = np.trapezoid(filled, profile.chainage_m)
    # A sudden jump is believed from its second frame on, and the view is of the last whole frame.
    assert reached_m == pytest.approx(150 * 3 + 120 * 4, abs=3 * 4 * max(period_s, 5))


def test_the_deposit_test_anchors_the_critical_velocity_and_narrows_its_band():
    scans = spells((900, {"FT": at(3.0), "DT": SLURRY_KG_M3}))
    tested = run(small_plant(), scans)[0].view("L")
    published = run(small_plant(keys='material = "sand"'), scans)[0].view("L")
    assert tested.critical_velocity_m_s == pytest.approx(DEPOSIT_M_S, rel=0.005)
    assert tested.least_safe_flow_m3_s == pytest.approx(at(1.1 * DEPOSIT_M_S), rel=0.005)
    widths = [view.critical_high_m_s - view.critical_low_m_s for view in (tested, published)]
    assert 0 < widths[0] < widths[1]


def test_the_widest_section_sets_the_least_safe_flow():
    keys = f'{SLURRY}\nsections = [{{ from = "500 m", to = "900 m", bore = "400 mm" }}]'
    view = run(small_plant(keys=keys), spells((1200, {"FT": at(5), "DT": SLURRY_KG_M3})))[0].view("L")
    assert view.velocity_m_s == pytest.approx(5 * (3 / 4) ** 2)
    # Deposit velocity goes with the bore to a power between 0.3 and 0.5 in the published methods.
    assert (4 / 3) ** 0.3 < view.critical_velocity_m_s / DEPOSIT_M_S < (4 / 3) ** 0.6


def test_tonnes_are_the_mass_balance_and_a_gap_shows_in_their_coverage():
    scans = spells((3600, {"FT": 0.2, "DT": SLURRY_KG_M3}), (1200, {"DT": None}))
    totals = run(small_plant(), scans)[0].summary()["lines"]["L"]
    by_volume = (SLURRY_KG_M3 - WATER_KG_M3) / (2650 - WATER_KG_M3)
    assert totals["dry_tonnes"] == pytest.approx(0.2 * 3600 * by_volume * 2.65, rel=0.005)
    assert totals["dry_tonnes_coverage"] == pytest.approx(0.75, abs=0.005)
    assert totals["energy_kwh"] is None


def test_a_stopped_line_cools_by_newtons_law_whatever_its_indoor_probe_says():
    insulated = 'wall = "10 mm"\ninsulation = "50 mm"'
    plant = small_plant("FT TT", keys=insulated, tables=WEATHER)
    running = (3000, {"FT": at(2.0), "TT": 5.0, "AIR": -20.0, "WIND": 8.0})
    safe_stop_s = run(plant, spells(running))[0].view("L").safe_stop_s
    heat = 4200 * 1000 * AREA_M2 + 7850 * 470 * math.pi * 0.31 * 0.01
    # Insulation of 0.04 to 0.06 W/(m K) is nearly all of the resistance.
    low, high = (heat * math.log(0.42 / 0.32) / (2 * math.pi * k) * math.log(25 / 20) for k in (0.06, 0.035))
    assert low < safe_stop_s < high

    stop = (safe_stop_s - 1000, {"FT": 0.0, "TT": 15.0})
    engine, events = run(plant, spells(running, stop, period_s=30))
    assert engine.view("L").time_to_freezing_s == pytest.approx(1000, abs=150)
    assert engine.view("L").time_to_ice_closure_s > 10 * safe_stop_s  # latent heat is 16 times the sensible
    assert told(events, "freezing") == [("freezing", "advisory"), ("freezing", "high")]
    assert events[-1].start - START == pytest.approx(3000 + safe_stop_s - 7200, abs=300)


def test_mild_weather_and_burial_leave_no_freezing_risk():
    scans = spells((900, {"FT": at(2.0), "TT": 5.0, "AIR": 3.0, "WIND": 8.0}), (7200, {"FT": 0.0}))
    engine, events = run(small_plant("FT TT", keys="", tables=WEATHER), scans)
    assert (events, engine.view("L").freezing_risk) == ([], False)
    buried = small_plant("FT TT", keys='laying = "buried"', tables='[weather]\nground_temperature = "AIR"')
    assert run(buried, scans)[0].view("L").freezing_risk is False


def test_a_thickness_reading_sets_the_wall_and_a_replacement_renews_it():
    engine = Engine(small_plant("FT DT", keys=f'{SLURRY}\nwall = "10 mm"'))
    scans = spells((4 * 3600, {"FT": at(3.0), "DT": SLURRY_KG_M3}), period_s=60)
    engine.set_wall_records(
        "L", [ThicknessReading(START + 600, 700, 0.006), PipeWork(START + 7200, 0, LENGTH_M, "replaced")]
    )
    raised = engine.step(scans[:60]).transitions
    worn = engine.view("L").segments[0].wear
    assert [change.alarm.diagnosis.kind for change in raised] == ["wear"]
    assert worn.wall_left_m.low < worn.wall_left_m.value == pytest.approx(0.006, abs=1e-5)
    engine.step(scans[60:])
    renewed = engine.view("L").segments[0].wear
    assert renewed.wall_left_m.value == pytest.approx(0.01, abs=1e-5)
    assert 1.6 < renewed.allowable_pressure_pa / worn.allowable_pressure_pa < 1.9  # about 10 to 6
    assert not engine.alarms.active()


def test_a_gravity_line_falls_freely_down_its_shaft_without_alarm():
    profile = ((0, 0), (500, -500), (2000, -500))
    friction = 1000 * water_gradient(3.0)
    readings = {"FT": at(3.0), "PT2": friction / 1e3, "PT3": 0.0}
    engine, events = run(small_plant("FT PT2 PT3", keys="", profile=profile), spells((900, readings)))
    assert events == []
    view = engine.view("L").profile
    assert view.measured_grade_m[:3] == view.elevation_m[:3]  # air pressure
    assert view.measured_grade_m[-1] == pytest.approx(-500)


def test_a_reading_that_is_delayed_starts_from_its_mean_and_not_from_its_first_value():
    plant, memory = small_plant("FT DT PT1 PT2"), Memory()
    validator = InputValidator(plant)
    signals = Signals(plant, validator, memory, {"PT1": "pressure"}, {})
    scans = spells((5, {"PT1": 130.0}), (45, {"PT1": 100.0}))
    aligned = Alignment({"PT1": 60.0}, memory)(signals(validator(validator.arrange(scans))))
    assert aligned.held[0] == pytest.approx(1e3 * np.cumsum(scans.values[0]) / np.arange(1, 11))

"""A line as it is built and run, on readings that can be worked out by hand."""

import math

import numpy as np
import pytest
from pytest import approx

from tests.support.lines import AREA_M2, SLURRY, WATER_KG_M3, G, at, run, spells, told, water_gradient
from twin.plant.loading import parse_plant

TAGS = {
    "m3/s": "FT FT2 FT3",
    "m/s": "VT",
    "kg/m3": "DT",
    "kPa": "PS PT1 PT2 PT3 PA PB",
    "state": "XV XC XA XB",
    "%": "ZT SP",
    "Hz": "SF",
    "rpm": "SR",
    "A": "IT",
    "kW": "JT",
}
CURVE = """at = "0 m"
flow_m3h = [0, 360, 720, 1080]
head_m = [60, 57, 48, 33]
efficiency_percent = [0, 60, 80, 60]
"""
OPEN_END = 'outlet_pressure = "0 kPa"\n'
GRADIENT_KPA = water_gradient(2) / 1e3


def plant(instruments, keys="", tables="", route='length = "2000 m"'):
    tags = "\n".join(
        f'{tag} = {{ unit = "{unit}" }}' for unit, names in TAGS.items() for tag in names.split()
    )
    kinds = {"F": "flow", "V": "flow", "D": "density", "P": "pressure"}
    listed = ", ".join(
        f'{{ tag = "{t}", measures = "{kinds[t[0]]}", at = "{m} m" }}' for t, m in instruments.items()
    )
    sand = '[materials.sand]\nsolids_density = "2650 kg/m3"\nd50 = "0.2 mm"'
    line = f'bore = "300 mm"\nroughness = "0.05 mm"\n{route}\n{keys}\ninstruments = [{listed}]'
    return parse_plant(f"[tags]\n{tags}\n{sand}\n[lines.L]\n{line}\n{tables}")


def view_after(built, *parts):
    engine, events = run(built, spells(*parts))
    return engine.view("L"), events


def check(view, kind):
    return next(check for check in view.checks if check.kind == kind)


def test_friction_ends_at_the_outlet_that_is_open():
    built = plant({"FT": 0, "PT1": 0}, OPEN_END + 'outlets = [{ at = "800 m", open = "XV" }]')
    near = (900, {"FT": at(2), "PT1": 800 * GRADIENT_KPA, "XV": 1})
    view, events = view_after(built, near)
    assert view.segments[0].measured_gradient_pa_m == approx(water_gradient(2), rel=1e-3)
    # The far leg takes 600 s to fill, and its pressure comes up as it does.
    filling = [(60, {"XV": 0, "PT1": metres * GRADIENT_KPA}) for metres in range(800, 2000, 120)]
    assert "filling" in check(view_after(built, near, *filling[:6])[0], "blockage").reason
    view, events = view_after(built, near, *filling, (900, {"PT1": 2000 * GRADIENT_KPA}))
    assert (view.segments[0].excess_loss, events) == (approx(0, abs=0.01), [])


def test_an_outlet_with_no_tag_leaves_the_pipe_beyond_it_unjudged_and_says_so():
    built = plant({"FT": 0, "PT1": 0}, OPEN_END + 'outlets = [{ at = "800 m" }]')
    view, _ = view_after(built, (900, {"FT": at(2), "PT1": 800 * GRADIENT_KPA}))
    assert view.segments[0].excess_loss is None
    assert check(view, "blockage").status == "lost"
    assert "which outlet" in check(view, "blockage").reason


@pytest.mark.parametrize("inflow", ['"FT3"', f'"{at(0.5)} m3/s"'])
def test_water_that_joins_dilutes_the_slurry_and_hides_no_leak(inflow):
    built = plant(
        {"FT": 0, "DT": 0, "FT2": 2000}, f'{SLURRY}\ninflows = [{{ at = "1000 m", flow = {inflow} }}]'
    )
    sound = (1500, {"FT": at(3), "DT": 1350, "FT3": at(0.5), "FT2": at(3.5)})
    view, events = view_after(built, sound)
    assert events == []
    assert view.profile.density_kg_m3[-1] == approx((3 * 1350 + 0.5 * WATER_KG_M3) / 3.5, abs=0.5)
    assert told(view_after(built, sound, (600, {"FT2": at(3)}))[1]) == [("leak", "high")]


def test_a_velocity_meter_gives_the_flow_by_the_bore():
    view, _ = view_after(plant({"VT": 0}), (60, {"VT": 2.5}))
    assert view.flow_m3_s == approx(2.5 * AREA_M2)


@pytest.mark.parametrize(
    ("tag", "reading", "keys"),
    [("SR", 800, 'rated_speed = "1000 rpm"'), ("SP", 80, ""), ("SF", 40, 'rated_frequency = "50 Hz"')],
)
def test_speed_is_read_in_rpm_percent_or_hertz(tag, reading, keys):
    built = plant({"FT": 0}, tables=f'[lines.L.pumps.P]\n{CURVE}{keys}\ntags = {{ speed = "{tag}" }}')
    view, _ = view_after(built, (300, {"FT": 0.8 * 0.2, tag: reading}))
    assert view.pumps[0].expected_head_m == approx(48 * 0.8**2)  # the affinity laws


def test_only_running_stages_give_head():
    built = plant(
        {"FT": 0}, tables=f'[lines.L.pumps.P]\n{CURVE}stages = 2\ntags = {{ running = ["XA", "XB"] }}'
    )
    heads = [
        view_after(built, (300, {"FT": 0.2, "XA": 1, "XB": on}))[0].pumps[0].expected_head_m for on in (0, 1)
    ]
    assert heads == approx([48, 96])


def test_motor_current_stands_in_for_power():
    pump = f'[lines.L.pumps.P]\n{CURVE}voltage = "3.3 kV"\ntags = {{ current = "IT" }}'
    view, _ = view_after(plant({"FT": 0}, tables=pump), (300, {"FT": 0.2, "IT": 25}))
    assert view.power_w == approx(math.sqrt(3) * 3300 * 25 * 0.85 * 0.95)
    assert not view.power_measured


def test_two_pumps_between_one_pair_of_gauges_share_the_rise():
    pumps = f'[lines.L.pumps.A]\n{CURVE}tags = {{ suction = "PS" }}\n'
    pumps += f'[lines.L.pumps.B]\n{CURVE}tags = {{ discharge = "PT1" }}'
    readings = {"FT": 0.2, "PS": 50, "PT1": 50 + 96 * WATER_KG_M3 * G / 1e3}
    view, _ = view_after(plant({"FT": 0, "PT1": 0}, tables=pumps), (300, readings))
    assert [pump.head_m for pump in view.pumps] == approx([48, 48], rel=1e-3)


@pytest.mark.parametrize(
    ("running", "heads"), [((1, 0), [48, None]), ((0, 1), [None, 48]), ((1, 1), [57, 57])]
)
def test_trains_stand_by_or_share_the_flow(running, heads):
    pumps = "".join(
        f'[lines.L.pumps.{n}]\n{CURVE}train = "{n}"\ntags = {{ running = "X{n}", discharge = "P{n}" }}\n'
        for n in "AB"
    )
    pressure_kpa = max(filter(None, heads)) * WATER_KG_M3 * G / 1e3
    readings = {"FT": 0.2, "XA": running[0], "XB": running[1]}
    readings |= {
        "PA": pressure_kpa * running[0],
        "PB": pressure_kpa * running[1],
    }  # one on standby is isolated
    view, _ = view_after(plant({"FT": 0}, OPEN_END, pumps), (300, readings))
    assert [pump.head_m for pump in view.pumps] == [head and approx(head, rel=1e-3) for head in heads]
    assert view.segments[0].measured_gradient_pa_m == approx(pressure_kpa * 1e3 / 2000, rel=1e-3)


def test_a_valve_and_a_choke_between_gauges_are_no_plug():
    fittings = 'valves = [{ at = "500 m", position = "ZT", kv = "1000 m3/h" }]\n'
    fittings += 'chokes = [{ at = "1500 m", bore = "150 mm", in_use = "XC" }]'
    built = plant({"FT": 0, "PT1": 0, "PT2": 1000}, OPEN_END + fittings)

    def readings(opening, choked):
        valve_kpa = 100 * (at(2) * 3600 / (1000 * opening)) ** 2 * WATER_KG_M3 / 1000  # the meaning of Kv
        choke_kpa = choked * 28.0 * WATER_KG_M3 * 2**2 / 2e3  # Weisbach's orifice, at a quarter of the area
        middle = 1000 * GRADIENT_KPA + choke_kpa
        return {
            "FT": at(2),
            "ZT": 100 * opening,
            "XC": choked,
            "PT2": middle,
            "PT1": middle + 1000 * GRADIENT_KPA + valve_kpa,
        }

    view, events = view_after(built, (900, readings(1, 0)), (900, readings(0.3, 1)))
    assert events == []
    assert [s.measured_gradient_pa_m for s in view.segments] == approx([water_gradient(2)] * 2, rel=0.01)


def test_a_piston_pump_gives_the_flow_when_the_meter_is_lost():
    piston = '[piston_pumps.PP]\nlayout = "triplex"\npiston = "400 mm"\nstroke = "500 mm"\n'
    piston += 'rated_speed = "60 rpm"\n'
    piston += 'rated_pressure = "10 MPa"\ntags = { flow = "FT", speed = "SR", power = "JT" }'
    swept = 0.9 * 3 * math.pi / 4 * 0.4**2 * 0.5 * 50 / 60
    view, _ = view_after(
        plant({"FT": 0}, 'driven_by = "PP"', piston),
        (300, {"FT": swept, "SR": 50, "JT": 400}),
        (120, {"FT": None}),
    )
    assert (view.flow_m3_s, view.quality["flow_m3_s"], view.power_w) == (
        approx(swept),
        "uncertain",
        approx(4e5),
    )


@pytest.mark.parametrize(("hours", "raised"), [(1.5, []), (1.7, ["advisory"]), (2.1, ["advisory", "high"])])
def test_a_line_that_may_stop_full_is_silent_until_its_time_is_nearly_used(hours, raised):
    built = plant({"FT": 0, "DT": 0}, SLURRY + '\nlongest_stop = "2 h"')
    ramp = [(20, {"FT": at(velocity)}) for velocity in np.linspace(3, 0, 13)]
    _, events = view_after(
        built, (900, {"FT": at(3), "DT": 1300}), *ramp, (hours * 3600, {}), *ramp[::-1], (900, {})
    )
    assert [priority for _, priority in told(events, "subcritical_flow")] == raised
    assert all(event.end for event in events)


def test_a_crest_that_runs_slack_by_design_raises_nothing_and_the_climb_is_still_watched():
    ridge = "profile_m = [[0, 0], [1000, 100], [2000, 0]]"
    to_crest_kpa = 1000 * GRADIENT_KPA + (100 * WATER_KG_M3 * G + 1706 - 101_325) / 1e3
    running = (900, {"FT": at(2), "PT1": to_crest_kpa})
    assert told(view_after(plant({"FT": 0, "PT1": 0}, OPEN_END, route=ridge), running)[1]) == [
        ("slack_flow", "medium")
    ]
    declared = plant(
        {"FT": 0, "PT1": 0}, OPEN_END + 'slack = [{ from = "1000 m", to = "2000 m" }]', route=ridge
    )
    view, events = view_after(declared, running)
    assert (events, view.segments[0].measured_gradient_pa_m) == ([], approx(water_gradient(2), rel=0.01))


LONG = 'length = "60 km"\nwall = "10 mm"\nlaying = "buried"'
# Korteweg: water's bulk modulus, and a thin steel wall.
STORED_M3_PA = AREA_M2 * 60_000 * (1 / 2.2e9 + 0.3 / (0.01 * 2.06e11))


def test_what_a_long_line_stores_is_no_leak_and_what_it_loses_is():
    built = plant({"FT": 0, "PT1": 0, "PT2": 60_000, "FT2": 60_000}, route=LONG)

    def packing(lost):
        rise_kpa = 5 * at(0.3) / STORED_M3_PA / 1e3  # in each scan, while 15 % of the flow goes into store
        steps = [
            (5, {"FT2": at(1.7 - lost), "PT1": 7000 + n * rise_kpa, "PT2": 1000 + n * rise_kpa})
            for n in range(150)
        ]
        return told(
            view_after(built, (1800, {"FT": at(2), "FT2": at(2), "PT1": 7000, "PT2": 1000}), *steps)[1],
            "leak",
        )

    assert (packing(0.0), packing(0.7)) == ([], [("leak", "high")])


@pytest.mark.parametrize(("kelvin_an_hour", "leak_m3_h", "found"), [(0.8, 0, []), (0, 4, [("leak", "high")])])
def test_a_shut_in_line_may_cool_but_not_leak(kelvin_an_hour, leak_m3_h, found):
    built = plant({"FT": 0, "PT1": 0, "PT2": 60_000}, route=LONG)
    m3_h = leak_m3_h + 1.5e-4 * kelvin_an_hour * AREA_M2 * 60_000  # water shrinks so much a kelvin at 15 degC
    fall = [
        (30, dict.fromkeys(("PT1", "PT2"), 5000 - n / 120 * m3_h / STORED_M3_PA / 1e3)) for n in range(120)
    ]
    _, events = view_after(
        built,
        (900, {"FT": at(2), "PT1": 8000, "PT2": 2000}),
        (1800, {"FT": 0, "PT1": 5000, "PT2": 5000}),
        *fall,
    )
    assert told(events, "leak") == found


@pytest.mark.parametrize(("inlet", "shown"), [(1.2, 1.2), (0.1, 2.6)])
def test_what_a_long_line_gives_out_as_it_unpacks_is_not_taken_for_its_inflow(inlet, shown):
    built = plant({"FT": 0, "FT2": 100_000}, route='length = "100 km"')
    view, _ = view_after(built, (300, {"FT": at(2), "FT2": at(2)}), (60, {"FT": at(inlet), "FT2": at(2.6)}))
    assert view.flow_m3_s == approx(at(shown))

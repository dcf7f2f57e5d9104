"""`calc --asset`, against worked examples and the laws themselves."""

import contextlib
import json
import math
import re

import pytest

from connectors.errors import InputError
from tests.support.mine import PATH, mine, only
from tests.support.service import command
from tests.support.working_plants import working_site
from twin.analysis.sizing.assets import size
from twin.cli.sizing import print_sizing
from twin.plant.loading import load_plant, parse_plant

PUMP = "Washery.P601"


@pytest.fixture(scope="module")
def plant():
    return load_plant(PATH)


def sized(plant, name, **given):
    return size(plant, name, given)[1].results


def test_the_command_prints_json():
    done = command(
        "calc", PATH, "--asset", "Fuel", "--set", "flow=44 m3/h", "--set", "pressure=36 bar", "--json"
    )
    assert done.returncode == 0, done.stderr
    results = json.loads(done.stdout)["results"]
    assert results["speed_rev_s"] == pytest.approx(24 / 60)  # half the reference duty
    assert results["shaft_power_w"] == pytest.approx(44 / 3600 * 36e5 / 0.8)


def test_every_kind_prints_a_table(plant, capsys):
    for name in (*(name for name in plant.assets if name not in plant.lines), PUMP):
        print_sizing(plant, name, {}, False)
        text = capsys.readouterr().out
        assert name in text and "With --set" in text and "nan" not in text.split()


def test_a_screw_pump_needs_more_speed_for_its_slip(plant):
    results = sized(plant, "Underflow", flow="10 m3/h", pressure="6 bar")
    assert results["speed_rev_s"] == pytest.approx((10 + 2.592) / 3600 / 1.44e-3)


def test_feeders_give_the_worked_example_of_the_source():
    # Svitlyi and Biletskyi (2009), 8.5.3.
    dry, tube = (sized(mine(), name, flow="666.667 m3/h") for name in ("Chambers", "Tubes"))
    assert (dry["needed_volume_m3"], dry["drain_s"], dry["cycle_s"]) == pytest.approx(
        (2.222, 7.075, 81), 1e-3
    )
    assert (tube["length_m"], tube["solids_kg_s"] * 3.6) == pytest.approx((198.06, 186.4), 1e-3)


@pytest.mark.parametrize(("name", "chambers", "charge_m3"), [("Sluice", 3, 6 * 0.6), ("Wet", 3, 8 * 0.199)])
@pytest.mark.parametrize("valves", ["24 s", "400 s"])
def test_a_feeder_delivers_its_charges_and_slow_valves_cost_tonnage(name, chambers, charge_m3, valves):
    results = sized(mine(), name, valve_time=valves)
    assert results["solids_kg_s"] == pytest.approx(chambers * charge_m3 * 1500 / results["cycle_s"], 1e-3)
    assert (results["solids_kg_s"] < 199 / 3.6) == (valves == "400 s")


@pytest.mark.parametrize("name", ["Hoist", "Sump"])
def test_the_air_for_a_flow_delivers_that_flow_and_none_passes_the_peak(plant, name):
    air = sized(plant, name, flow="120 m3/h")["air_nm3_s"]
    assert sized(plant, name, air=f"{air} Nm3/s")["delivery_m3_s"] == pytest.approx(120 / 3600, 1e-4)
    _, sheet = size(plant, name, {"flow": "600 m3/h"})
    assert sheet.results["air_nm3_s"] is None and "No air flow" in sheet.notes[0]
    wider = sized(plant, name, flow="600 m3/h", bore=f"{sheet.results['economical_riser_bore_m']} m")
    assert wider["delivery_m3_s"] == pytest.approx(600 / 3600, 1e-4)


def test_nozzles_sized_for_flows_pass_those_flows(plant):
    bores = sized(plant, "Faces", **{"East.flow": "220 m3/h", "West.flow": "90 m3/h"})
    flows = sized(
        plant, "Faces", **{f"{m}.nozzle": f"{bores[f'{m}.nozzle_bore_m']} m" for m in ("East", "West")}
    )
    assert (flows["East.flow_m3_s"], flows["West.flow_m3_s"]) == pytest.approx((220 / 3600, 90 / 3600), 1e-5)
    assert sized(plant, "Faces", head="300 m")["station_head_m"] == pytest.approx(300)


def test_a_flume_at_its_least_slope_is_just_full():
    plant = only("Flume", reference=None)
    duty = {"water": "200 m3/h", "solids": "100 t/h"}
    slope = sized(plant, "Flume", **duty)["least_slope"]
    assert sized(plant, "Flume", **duty, slope=f"{100 * slope} %")["load"] == pytest.approx(1, 1e-4)


def test_a_centrifugal_pump_follows_affinity_trim_series_and_parallel(plant):
    rated = sized(plant, PUMP, flow="320 m3/h")
    assert rated["head_on_water_m"] == pytest.approx(48.0) and 0.85 < rated["head_ratio"] < 1
    assert rated["pump_power_w"] == pytest.approx(1130 * 9.80665 * 320 / 3600 * 48 / 0.7, 1e-3)
    assert sized(plant, PUMP, flow="256 m3/h", speed="80 %")["head_on_water_m"] == pytest.approx(48 * 0.64)
    cut = sized(plant, PUMP, flow=f"{320 * 0.9**1.6} m3/h", trim="90 %")
    assert cut["head_on_water_m"] == pytest.approx(48 * 0.9**2.5, 1e-4)
    four = sized(plant, PUMP, flow="640 m3/h", series="2", parallel="2")
    assert four["station_head_m"] == pytest.approx(2 * rated["pump_head_m"])
    # 8.99 m of slurry above boiling, less 0.5 m of loss and the 4.5 m required with 35 % in hand.
    assert rated["highest_suction_lift_m"] == pytest.approx(8.99 - 0.5 - 6.075, abs=0.05)


@pytest.mark.parametrize("by", ["speed", "trim"])
def test_the_speed_or_trim_for_a_flow_puts_the_duty_point_there(plant, by):
    share = sized(plant, PUMP, flow="280 m3/h")[f"{by}_for_this_flow"]
    assert sized(plant, PUMP, **{by: f"{100 * share} %"})["duty_flow_m3_s"] == pytest.approx(280 / 3600, 2e-3)


def test_a_standby_train_adds_no_head():
    site = working_site("trains")
    duty_only = parse_plant(re.sub(r"\[lines\.L1\.pumps\.B\d\][^\0]*?(?=\n\[|\Z)", "", site.text))
    assert set(duty_only.lines["L1"].pumps) == {"A1", "A2"}
    flows = [sized(each, "L1.A1")["duty_flow_m3_s"] for each in (site.plant, duty_only)]
    assert flows[0] == pytest.approx(flows[1])


def test_slow_pumps_need_boosters_along_the_line(plant):
    results = sized(plant, PUMP, flow="250 m3/h", speed="60 %")
    assert results["stations"] == math.ceil(results["line_head_m"] / results["station_head_m"]) == 3
    assert 0 < results["station2.chainage_m"] < results["station3.chainage_m"] < 450


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("Hoyst", {}, "did you mean 'Hoist'"),
        ("Washery", {}, "is a line"),
        ("Hoist", {"flwo": "1 m3/h"}, "no 'flwo' to set; did you mean 'flow'"),
        ("Hoist", {"flow": "100"}, "--set flow: '100' needs a unit"),
        ("Faces", {"East.flow": "100 m3/h"}, "every monitor's flow"),
        ("Tubes", {"flow": "10 m3/h"}, "packed bed"),
        (PUMP, {"series": "1.5"}, "not a whole number"),
        (PUMP, {"trim": "50 %"}, "the least is 80 %"),
    ],
)
def test_a_bad_question_is_refused_with_its_cause(plant, name, given, message):
    with pytest.raises(InputError, match=message):
        size(plant, name, given)


def test_any_figure_within_its_limits_gives_an_answer_or_a_refusal(plant):
    extremes = {
        "flow": ("0.001 m3/h", "1500 m3/h", "50000 m3/h"),
        "length": ("0 m", "10 mm", "0.4 m", "2000 m"),
        "pressure": ("1 kPa", "100 MPa"),
        "rotation": ("1 rpm", "20000 rpm"),
        "fraction": ("0.5 %", "10 %", "100 %"),
        "mass flow": ("0 t/h", "0.001 t/h", "50000 t/h"),
        "standard flow": ("0.01 Nm3/h", "500000 Nm3/h"),
        "density": ("900 kg/m3", "1000 kg/m3", "5000 kg/m3"),
    }
    answers = 0
    for name in ("Fuel", "Underflow", "Sump", "Faces", "Chambers", "Flume", PUMP):
        for key, (_, dimension) in (size(plant, name, {})[1].duty | {"flow": (0, "flow")}).items():
            for text in extremes.get(dimension, ()):
                with contextlib.suppress(InputError):
                    answers += bool(json.dumps(size(plant, name, {key: text})[1].results, allow_nan=False))
    assert answers > 50

"""A calibration against a plant file that has changed."""

import re
import tomllib
from pathlib import Path

import pytest
import tomli_w

from connectors.errors import InputError
from tests.support.lines import run, site, told
from twin.assets.line.calibration.file import load_calibration
from twin.plant.loading import parse_plant
from twin.simulator.plant import Simulator
from twin.simulator.recording import START, record
from twin.simulator.scripts import normal_operation

RELEASED = Path(__file__).parents[2] / "released" / "site"


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    path = tmp_path_factory.mktemp("fitted") / "calibration.json"
    site().calibration.save(path)
    return path


def edited(change, text=None):
    document = tomllib.loads(text or site().text)
    change(document, document["lines"]["L1"])
    return parse_plant(tomli_w.dumps(document))


def add_gauge(document, line):
    gauges = sorted(float(i["at"].split()[0]) for i in line["instruments"] if i["measures"] == "pressure")
    document["tags"]["NEW"] = {"unit": "kPa"}
    line["instruments"].append({"tag": "NEW", "measures": "pressure", "at": f"{sum(gauges[:2]) / 2} m"})


def test_an_unchanged_plant_takes_all_of_it(fitted, caplog):
    assert load_calibration(fitted, site().plant) == site().calibration
    assert not caplog.text


def test_a_corrected_pump_curve_is_named_and_is_no_wear(fitted, caplog):
    def stronger(_, line):
        pump = line["pumps"]["P1"]
        (key,) = {"head_m", "head_ft"} & pump.keys()
        pump[key] = [1.27 * head for head in pump[key]]

    # The file understated the pump, and the calibration made up for it. Both together expect 27 % too much.
    then = site().calibration.lines["L1"]
    making_up = then.pumps["P1"].model_copy(update={"head_ratio": 1.27 * then.pumps["P1"].head_ratio})
    path = fitted.with_name("understated.json")
    lines = {"L1": then.model_copy(update={"pumps": {"P1": making_up}})}
    site().calibration.model_copy(update={"lines": lines}).save(path)
    plant = edited(stronger)
    calibration = load_calibration(path, plant)
    script = normal_operation(Simulator(plant, START, site=1), "L1", 2, 1)
    assert told(run(plant, record(plant, script, 2, 10.0, 1, site=1)[0], calibration)[1], "pump_wear") == []
    assert re.search(r"line L1, pump P1: heads_m was \[.*\], and is now \[", caplog.text)
    assert calibration.lines["L1"].segments == then.segments


@pytest.mark.parametrize("released", [False, True])
def test_a_new_gauge_costs_its_own_segment_and_the_others_keep_their_fits(fitted, released):
    path, text = (
        (RELEASED / "calibration.json", (RELEASED / "plant.toml").read_text()) if released else (fitted, None)
    )
    then = load_calibration(path, edited(lambda *_: None, text)).lines["L1"]
    calibration = load_calibration(path, edited(add_gauge, text))
    assert all(then.segments)
    assert calibration.lines["L1"].segments == [None, None, *then.segments[1:]]
    assert calibration.lines["L1"].pumps == then.pumps
    assert [part.split(" from ")[0] for part in calibration.left_out] == [
        "line L1, instrument NEW: it is new",
        "line L1, friction",
        "line L1, friction",
    ]


def test_a_segment_that_has_lost_its_fit_raises_no_false_blockage(fitted):
    plant = edited(
        lambda _, line: line["instruments"].remove(next(i for i in line["instruments"] if i["tag"] == "PT3"))
    )
    calibration = load_calibration(fitted, plant)
    assert calibration.lines["L1"].segments.count(None) == 1
    assert told(run(plant, site().commissioning, calibration)[1]) == []


def test_it_follows_a_renamed_line_gauge_and_pump(fitted):
    gauge = site().gauges[1].tag
    text = re.sub(
        r"\bP1\b", "Main", re.sub(r"\bL1\b", "North", re.sub(rf"\b{gauge}\b", "PIT-7", site().text))
    )
    calibration, then = load_calibration(fitted, parse_plant(text)), site().calibration.lines["L1"]
    fit = calibration.lines["North"]
    assert (calibration.left_out, fit.segments, fit.pumps) == ([], then.segments, {"Main": then.pumps["P1"]})
    assert fit.gauge_offset_pa["PIT-7"] == then.gauge_offset_pa[gauge]


def test_another_pipe_throughout_is_refused_part_by_part(fitted):
    with pytest.raises(InputError, match="calibrate` again") as refused:
        load_calibration(fitted, edited(lambda _, line: line.update(bore="1 m", sections=[])))
    assert str(refused.value).count("friction from") == len(site().calibration.lines["L1"].segments)

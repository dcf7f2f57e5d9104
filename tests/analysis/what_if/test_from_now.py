"""Starting from now gives the duty that the line runs at. The flows are worked out here, on water."""

import math

import pytest
from scipy.optimize import brentq

from tests.support.mine import held
from twin.analysis.what_if.calculator import calculate, prepare
from twin.analysis.what_if.question import Question
from twin.analysis.what_if.start import setting_of, start_from
from twin.engine import Engine
from twin.plant.loading import parse_plant

UNITS = {"m3/s": "FT FI", "kPa": "PS PD PE", "%": "SA SB ZT", "Hz": "SC", "state": "X1 X2 XV"}
CURVE = "flow_ls = [0, 100, 200, 400]\nhead_m = [40, 38, 32, 8]"  # 40 - 200 Q^2
STEADY = ', stuck_after = "0 s"'
TAGS = "\n".join(
    f'{tag} = {{ unit = "{unit}"{STEADY * (unit != "state")} }}'
    for unit, tags in UNITS.items()
    for tag in tags.split()
)
PLANT = parse_plant(
    f"""
[tags]
{TAGS}
[lines.L1]
bore = "300 mm"
roughness = "0.05 mm"
temperature = "20 degC"
profile_m = [[0, 0], [3000, 30]]
instruments = [
  {{ tag = "FT", measures = "flow", at = "0 m" }},
  {{ tag = "PE", measures = "pressure", at = "2000 m" }},
]
outlets = [{{ at = "2000 m", open = "XV" }}]
inflows = [{{ at = "500 m", flow = "FI" }}]
valves = [{{ at = "1500 m", position = "ZT", kv = "1800 m3/h" }}]
[lines.L1.pumps.A]
at = "0 m"
train = "A"
{CURVE}
tags = {{ speed = "SA", suction = "PS", discharge = "PD" }}
[lines.L1.pumps.B]
at = "0 m"
train = "B"
{CURVE}
tags = {{ speed = "SB" }}
[lines.L1.pumps.Booster]
at = "1000 m"
stages = 2
rated_frequency = "50 Hz"
{CURVE}
tags = {{ speed = "SC", running = ["X1", "X2"] }}
"""
)
WEIGHT = 998.2 * 9.80665
USUAL = {"FI": 0.02, "PS": 40, "SA": 100, "SB": 0, "SC": 35, "X1": 1, "X2": 0, "XV": 1, "ZT": 50}


def friction_m(flow, length):
    """Darcy and Weisbach, with Haaland's factor."""
    velocity = flow / (math.pi / 4 * 0.3**2)
    factor = (-1.8 * math.log10((0.05 / 300 / 3.7) ** 1.11 + 6.9e-6 / (velocity * 0.3))) ** -2
    return factor * length / 0.3 * velocity**2 / (2 * 9.80665)


def running(readings, speed=1.0, back_m=3.0, worn=1.0, rough=1.0):
    """The readings with the flow and discharge pressure at which the heads balance."""
    r = USUAL | readings

    def first(flow):
        return worn * (40 * (speed * r["SA"] / 100) ** 2 - 200 * (flow / (2 if r["SB"] else 1)) ** 2)

    def spare(flow):
        joined, end = flow + r["FI"], 2000 if r["XV"] else 3000
        booster = (r["X1"] + r["X2"]) * (40 * (speed * r["SC"] / 50) ** 2 - 200 * joined**2)
        valve = 1e5 / WEIGHT * (joined / (0.5 * r["ZT"] / 100)) ** 2
        friction = rough * (friction_m(flow, 500) + friction_m(joined, end - 500))
        return 1e3 * r["PS"] / WEIGHT + first(flow) + booster - valve - friction - end / 100 - back_m

    flow = brentq(spare, 0.01, 0.4)
    beyond = 0 if r["XV"] else rough * friction_m(flow + r["FI"], 1000) + 10
    return r | {
        "FT": flow,
        "PE": (back_m + beyond) * WEIGHT / 1e3,
        "PD": r["PS"] + first(flow) * WEIGHT / 1e3,
    }


def from_now(readings, speed=1.0):
    engine = Engine(PLANT)
    engine.step(held(40, **readings))
    view = engine.view("L1")
    now = start_from(PLANT, "L1", view).now
    question = Question(line="L1", **now | {"speed_ratio": speed * now["speed_ratio"]})
    setting = setting_of(PLANT.lines["L1"], view)
    return calculate(*prepare(PLANT, question, None), question, ["duty"], setting=setting)


@pytest.mark.parametrize("setting", [{}, {"SB": 100}, {"XV": 0, "X2": 1, "ZT": 100, "FI": 0, "PS": -20}])
def test_the_setting_alone_accounts_for_the_flow_and_for_another_speed(setting):
    readings = running(setting)
    answer = from_now(readings)
    assert answer.duty.flow_m3_s == pytest.approx(readings["FT"], rel=1e-3)
    assert not [note for note in answer.notes if "%" in note]
    slower = from_now(readings, speed=0.9).duty
    assert slower.flow_m3_s == pytest.approx(running(setting, speed=0.9)["FT"], rel=0.02)


def test_a_worn_pump_and_a_rough_pipe_are_counted_in_and_told_apart():
    readings = running({}, worn=0.9, rough=1.3)
    answer = from_now(readings)
    assert answer.duty.flow_m3_s == pytest.approx(readings["FT"], rel=1e-3)
    notes = " ".join(answer.notes)
    assert "A is taken as measured: 10 % less head" in notes
    assert int(notes.split("implies ")[1].split(" % more friction")[0]) == pytest.approx(30, abs=2)


@pytest.mark.parametrize(
    ("lost", "said"),
    [({"XV": math.nan}, "may differ from the present flow"), ({"FT": 0.04}, "cannot account")],
)
def test_a_duty_point_that_is_not_the_lines_says_so(lost, said):
    assert said in " ".join(from_now(running({}) | lost).notes)


def test_a_standby_train_adds_no_head():
    question = Question(line="L1", flow_m3_s=0.15)
    duty = calculate(*prepare(PLANT, question, None), question, ["duty"]).duty
    assert duty.head_m == pytest.approx(3 * (40 - 200 * duty.flow_m3_s**2), rel=1e-3)

"""The schematic's order, states and alarms, and the room that labels take, with no browser."""

import math
import random
import re
from functools import cache

import pytest
from pydantic_core import to_jsonable_python

from dashboards.assets.line.schematic.drawing import schematic_card
from dashboards.assets.line.schematic.layout import LineItem, lay_out
from dashboards.display import charts
from dashboards.display.units import Units
from tests.dashboards.staged import alarm, crowded_line, instrument, line, pump
from tests.support.dam_line import RUNNING, STOPPED, dam_plant
from tests.support.mine import held
from twin.engine import Engine
from twin.units.display import DISPLAY_UNITS


class UnitsOnly:
    unit_tables = to_jsonable_python(DISPLAY_UNITS)


UNITS = Units(UnitsOnly)


@cache
def dam(base="running", **changed):
    engine = Engine(dam_plant())
    engine.state_outlet("L1", 3200)
    engine.step(held(2, **{"running": RUNNING, "stopped": STOPPED}[base] | changed))
    return engine.view("L1").model_dump(mode="json")


def name(item):
    return item.view.get("name") or item.view.get("tag") or item.kind


def order(parts):
    return [name(p) if isinstance(p, LineItem) else [order(train) for train in p.trains] for p in parts]


def drawn(view, alarms=()):
    """The text of each box, by its classes."""
    boxes = re.split(r'<div [^>]*class="(?=item |run")', str(schematic_card(UNITS, view, alarms)))[1:]
    return [re.sub(r"\s+", " ", re.sub(r'^([^"]*)">|<[^>]*>', r"\1 ", box)).strip() for box in boxes]


def test_a_working_line_is_drawn_in_order_with_its_states_in_grey():
    assert [box for box in drawn(dam()) if box != "run"] == [
        "item pump is-on A Duty 0 m 45.0 Hz train A 2 of 3 stages",
        "item pump is-off B Standby train B",
        "item instrument is-plain FT1 900 m³/h F",
        "item instrument is-plain DT1 1300 kg/m³ D",
        "item instrument is-plain PT1 2900 kPa P",
        "item inflow is-on Inflow 5.40 m³/h assumed",
        "item inflow is-on Inflow 36.0 m³/h 500 m FT3",
        "item instrument is-plain PT2 2050 kPa P 1000 m",
        "item valve is-on Valve 50.0 % open 1200 m ZT1",
        "item choke is-on Choke in use 2200 m XC1",
        "item choke is-off Choke bypassed 2230 m XC2",
        "item instrument is-plain PT3 500 kPa P 2400 m",
        "item outlet is-off North &lt;b&gt;cell not in use 2900 m XV1 shut",
        "item outlet is-on South cell in use 3200 m stated",
        "run shut off",
        "item instrument is-plain PT4 250 kPa P 3300 m",
        "item outlet is-off Line&#39;s end not in use 4000 m",
    ]
    assert not re.search("alarmed|unknown|doubted", schematic_card(UNITS, dam(), []))
    assert "flowing" not in schematic_card(UNITS, dam("stopped"), [])


def test_whatever_is_lost_is_drawn_as_unknown():
    view = dam(**dict.fromkeys(RUNNING, math.nan))
    healthy = [box for box in drawn(view) if box.startswith("item") and "is-doubted" not in box]
    # Neither rests on a tag: the gland water is a constant, and the slurry leaves at or before the stated
    # outlet.
    assert [box.split()[3] for box in healthy] == ["Inflow", "Line&#39;s"]
    assert {run.pipe for run in lay_out(view, []).runs} == {"unknown", "shut_off"}


def test_a_reading_that_is_not_believed_does_not_look_good():
    view = line(
        "L1",
        instruments=[
            instrument("PT1", 0, suspect="drifting"),
            instrument("PT2", 9, quality="stale", value=None),
        ],
    )
    first, _, second, *_ = drawn(view)
    assert "is-doubted" in first and first.endswith("drifting") and "is-doubted PT2 stale" in second


def test_gauges_stand_either_side_of_their_pump_and_a_header_outside_the_trains():
    pumps = [
        pump("A1", 0, train="A", suction_tag="SUMP", discharge_tag="MID"),
        pump("A2", 0, train="A", suction_tag="MID", discharge_tag="HEAD"),
        pump("B", 0, train="B", suction_tag="SUMP", discharge_tag="HEAD"),
        pump("C", 900, suction_tag="IN", discharge_tag="FAR"),
    ]
    gauges = {"HEAD": 0, "MID": 0, "SUMP": 0, "IN": 900, "FAR": 950}
    view = line("L1", pumps=pumps, instruments=[instrument(*gauge) for gauge in gauges.items()])
    assert [order(parts) for parts in lay_out(view, []).places.values()] == [
        ["SUMP", [["A1", "MID", "A2"], ["B"]], "HEAD"],
        ["IN", "C"],
        ["FAR"],
        ["outlet"],
    ]


def test_each_alarm_stands_where_it_belongs():
    layout = lay_out(
        dam(),
        [
            alarm("L1", "pump_wear", key="pump_wear:B", from_m=0, to_m=0),
            alarm("L1", "sensor_fault", tag="SCA"),
            alarm("L1", "high_limit", tag="PT3"),
            alarm("L1", "blockage", from_m=1000, to_m=2400),
            alarm("L1", "overpressure", from_m=4000, to_m=4000),
            alarm("L1", "freezing"),
            alarm("L2", "leak", from_m=0, to_m=100),
        ],
    )
    on_items = {name(item): found["kind"] for item in layout.items() for found in item.alarms}
    assert on_items == {"A": "sensor_fault", "B": "pump_wear", "PT3": "high_limit"}
    named = {run.from_m: found["kind"] for run in layout.runs for found in run.named}
    assert named == {1000: "blockage", 3300: "overpressure"}
    assert [run.from_m for run in layout.runs if run.covers] == [1000, 1200, 2200, 2230, 3300]
    assert [found["kind"] for found in layout.unplaced] == ["freezing"]


def test_a_shelved_alarm_is_told_in_grey_and_a_cleared_one_is_gone():
    shelved = alarm("L1", from_m=0, to_m=500, state="shelved")
    cleared = alarm("L1", "leak", from_m=0, to_m=500, state="returned", end=shelved["start"])
    html = schematic_card(UNITS, dam(), [shelved, cleared])
    assert "Blockage, shelved" in html and "alarmed" not in html and "Leak" not in html


@pytest.mark.parametrize("seed", range(10))
def test_no_alarm_and_no_instrument_is_left_out_or_drawn_twice(seed):
    chance, view = random.Random(seed), crowded_line("L1")
    tags = [each["tag"] for each in view["instruments"]]
    alarms = []
    for n in range(30):
        start, end = sorted(chance.choice([0, 2000, 4000, chance.uniform(-50, 4050)]) for _ in range(2))
        where = [{}, {"tag": chance.choice([*tags, "X"])}, {"from_m": start}, {"from_m": start, "to_m": end}]
        alarms.append(alarm("L1", f"kind{n}x", **chance.choice(where)))
    html = schematic_card(UNITS, view, alarms)
    assert {html.count(f"Kind{n}x") for n in range(30)} == {1}
    assert {html.count(f">{tag}<") for tag in tags} == {1}


@pytest.mark.parametrize("plots", [1, 3, 8])
def test_an_axis_title_is_no_longer_than_its_plot_is_high_and_keeps_its_unit(plots):
    axes = [charts.axis("Pressure before <the> second pump, kPa")] * plots
    layout = charts.figure([], charts.axis(""), axes, 480)["layout"]
    lines = layout["yaxis"]["title"]["text"].replace("&lt;", "<").replace("&gt;", ">").split("<br>")
    assert lines[-1].endswith("kPa") and len(lines) <= 3
    assert 5.5 * max(map(len, lines)) <= 410 / plots

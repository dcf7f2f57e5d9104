"""The faults that the demo offers, sized to show within a few minutes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from twin.assets.line.settings.line import Line
from twin.simulator.actions import Action, EquipmentFault, Fault, LineFault, NotPossibleError, Operation
from twin.simulator.demo.equipment_faults import EQUIPMENT_OFFERS
from twin.simulator.equipment.kinds import MACHINES

SERVER_LOSS = "server_loss"


@dataclass(frozen=True)
class Offer:
    label: str
    description: str
    alarm: str  # the kind that the twin should raise
    actions: Callable[[Any], list[Action]]  # of the asset's table
    kinds: tuple[str, ...] = ("line",)  # of the assets that can have it
    on_long_lines: bool = False  # it shows within minutes on a line of many kilometres too


def _between_gauges(line: Line, segment: int) -> float:
    gauges = line.of_kind("pressure")
    if len(gauges) < 2:
        return (line.profile[0][0] + line.profile[-1][0]) / 2
    segment = min(segment, len(gauges) - 2)
    return (gauges[segment].at + gauges[segment + 1].at) / 2


def _instrument(line: Line, measures: str, index: int) -> str:
    fitted = line.of_kind(measures)
    if index >= len(fitted):
        raise NotPossibleError(f"the line has too few {measures} instruments")
    return fitted[index].tag


def _leak(line: Line) -> list[Action]:
    _instrument(line, "flow", 1)  # the twin could not see it with one meter
    return [Fault("leak", 0.08, 5, _between_gauges(line, 1))]


def _cold_stop(line: Line) -> list[Action]:
    if line.laying != "above ground":
        raise NotPossibleError("the line is not out in the open")
    return [Fault("cold_stop", 243.15, 60)]


def _just(fault: EquipmentFault | LineFault) -> Callable[[Any], list[Action]]:
    return lambda table: [Fault(fault)]


OFFERS = {
    "slowdown": Offer(
        "Slowdown",
        "The flow falls below the deposit velocity, and a bed builds.",
        "subcritical_flow",
        lambda line: [Fault("slowdown", 0.85, 25)],
        on_long_lines=True,
    ),
    "unflushed_stop": Offer(
        "Unflushed stop",
        "The flow stops with the line full of slurry.",
        "subcritical_flow",
        lambda line: [Fault("unflushed_stop")],
    ),
    "slow_plug": Offer(
        "Slow plug",
        "A restriction doubles the friction of the last segment over ten minutes.",
        "blockage",
        lambda line: [Fault("slow_plug", 1.0, 600, _between_gauges(line, 2))],
    ),
    "sudden_plug": Offer(
        "Sudden plug",
        "A restriction adds 80 % to the friction of the second segment at once.",
        "blockage",
        lambda line: [Fault("sudden_plug", 0.8, 5, _between_gauges(line, 1))],
        on_long_lines=True,
    ),
    "full_plug": Offer(
        "Full plug",
        "The last segment plugs, and any pumps run on against it.",
        "blockage",
        lambda line: [Fault("full_plug", at_m=_between_gauges(line, 2))],
    ),
    "leak": Offer(
        "Leak",
        "8 % of the flow escapes from the second segment.",
        "leak",
        _leak,
        on_long_lines=True,
    ),
    "cold_stop": Offer(
        "Cold stop",
        "The air falls to -30 °C. The line is flushed, which takes five minutes, and stopped.",
        "freezing",
        _cold_stop,
    ),
    "drifting_gauge": Offer(
        "Drifting gauge",
        "The second pressure gauge drifts up by 6 % of its span over five minutes.",
        "sensor_fault",
        lambda line: [Fault("drift", 0.06, 300, tag=_instrument(line, "pressure", 1))],
    ),
    "stuck_density": Offer(
        "Stuck density meter",
        "The density reading freezes.",
        "sensor_fault",
        lambda line: [Fault("stuck", tag=_instrument(line, "density", 0))],
    ),
    "dead_gauge": Offer(
        "Dead gauge",
        "The third pressure gauge gives no valid reading.",
        "sensor_fault",
        lambda line: [Fault("dead", tag=_instrument(line, "pressure", 2))],
        on_long_lines=True,
    ),
    "clipped_flow": Offer(
        "Clipped flow meter",
        "The outlet flow meter cannot read above 90 % of the present flow.",
        "sensor_fault",
        lambda line: [Fault("clipped", 0.9, tag=_instrument(line, "flow", -1))],
    ),
    "wall_wear": Offer(
        "Wall wear",
        "Months of wear at once, about 2.5 mm, and then a flush, in which it is seen best.",
        "wear",
        lambda line: [Fault("wall_wear", 2.5e-3, 60), Operation("flush", 3.0)],
    ),
    "pump_wear": Offer(
        "Pump wear",
        "Months of wear at once: the pumps lose 15 % of their head.",
        "pump_wear",
        lambda line: [Fault("pump_wear", 0.15, 30)],
    ),
    "low_suction": Offer(
        "Low suction",
        "The first pump's suction chokes, and it cavitates.",
        "cavitation",
        lambda line: [Fault("low_suction", 0.8, 30)],
    ),
    "slack_flow": Offer(
        "Slack flow",
        "The outlet valve fails open, and the column parts at the crest.",
        "slack_flow",
        lambda line: [Fault("slack_flow", over_s=30)],
    ),
    "overpressure": Offer(
        "Overpressure",
        "The outlet is throttled, and the pumps drive the line past its rating.",
        "overpressure",
        lambda line: [Fault("overpressure", over_s=40)],
    ),
    SERVER_LOSS: Offer(
        "Server lost",
        "The OPC UA or Modbus server that carries the asset's tags goes away.",
        "comms_loss",
        lambda table: [],
        ("line", *MACHINES),
        on_long_lines=True,
    ),
}
OFFERS |= {
    key: Offer(key.replace("_", " ").capitalize(), description, alarm, _just(fault), kinds)
    for kinds, offers in EQUIPMENT_OFFERS.items()
    for key, fault, alarm, description in offers
}

"""What can be done to the simulated plant, and what can go wrong with it."""

from dataclasses import dataclass
from typing import Literal, get_args

LineFault = Literal[
    "slowdown",  # size: the flow reached, as a share of the true deposit flow
    "unflushed_stop",
    "slow_plug",  # size: the share added to its segment's friction at the duty flow
    "sudden_plug",  # the same
    "full_plug",
    "leak",  # size: the share of the flow lost; of the duty flow, on an elastic line that is shut in
    "burst",  # the same
    "pump_trip",
    "coarse_ore",  # size: the deposit flow of the new ore, over the flow
    "cold_stop",  # size: the air temperature in K
    "wall_wear",  # size: the mean loss of wall in m; segments get from half to one and a half times this
    "pump_wear",  # size: the share of head lost
    "low_suction",  # size: NPSH available over required, at the duty
    "slack_flow",  # the valve that keeps the line packed fails open
    "overpressure",  # size: the Pa that the line reaches as its outlet is throttled
]
# Piston and screw pumps also have pump_wear (size: the share of flow lost) and overpressure (of the rating).
EquipmentFault = Literal[
    "starved",  # a pump; size: the share of its flow lost
    "low_air",  # an airlift; size: the share of its air cut
    "low_sump",  # size: the share of the mixer's depth lost
    "excess_air",  # size: the share of air added
    "air_leak",  # size: the share of air lost after its meter
    "choked_intake",  # size: the share of flow lost
    "worn_nozzle",  # water jets; size: the share by which the bore grows
    "blocked_nozzle",  # size: the share by which it shrinks
    "weak_station",  # size: the share of head lost
    "slow_valves",  # a feeder; size: the share added to its cycle
    "short_fill",  # size: the share of each charge missing
    "overload",  # a flume; size: the load, over what it can truly carry
    "silt",  # size: the bed's depth, as a share of the walls
    "dam",  # size: the rise in level, as a share of the walls
]
InstrumentFault = Literal[
    "drift",  # size: the error reached, as a share of the span
    "stuck",
    "dead",
    "clipped",  # size: the most it can read, as a share of its present reading
    "silted",  # size: the seconds by which it lags
    "reads_water",  # a density meter
]
LINE_FAULTS: tuple[str, ...] = get_args(LineFault)
INSTRUMENT_FAULTS: tuple[str, ...] = get_args(InstrumentFault)


@dataclass(frozen=True)
class Fault:
    """A fault that grows to `size` in `over_s`. What is left out takes a typical value for the asset."""

    kind: LineFault | EquipmentFault | InstrumentFault
    size: float | None = None
    over_s: float | None = None
    at_m: float | None = None
    tag: str | None = None


@dataclass(frozen=True)
class Clear:
    """The end of an asset's faults of one kind, or of all."""

    kind: str | None = None


@dataclass(frozen=True)
class Operation:
    """Something that a healthy plant does.

    flow, density: move to `value` times the usual flow or solids. flush: water for `value` line volumes.
    stop: flush, then stop. start: start again, and feed solids once the line runs.
    frost: the air falls to `value` K. thaw: it is mild again.
    feed: solids off (0) or on (1), until further notice. shut_in: stop full of slurry.
    hold: keep the flow at `value` times the usual ore's true deposit flow, until the next `flow`.
    grind, viscosity: from now on the ore has `value` times the usual grain size or viscosity.
    wall_loss, head_loss: ordinary wear has by now taken `value` m of wall, or that share of the pumps' head.
    A fault of wear adds to it, and clearing one leaves it.
    purge: blow through the tapping of the gauge `target` for `value` seconds.

    For these, `target` counts in the plant file's list, from 0:
    outlet: leave by it, or with None at the line's end. inflow: `value` times the duty flow joins.
    valve: open it to `value`. choke: put it in (1) or take it out (0).

    stages: run the first `value` stages of the pump named `target`. train: start (1) or stop (0) that train.
    """

    kind: Literal[
        "flow",
        "density",
        "flush",
        "stop",
        "start",
        "frost",
        "thaw",
        "feed",
        "shut_in",
        "hold",
        "grind",
        "viscosity",
        "wall_loss",
        "head_loss",
        "purge",
        "outlet",
        "inflow",
        "valve",
        "choke",
        "stages",
        "train",
    ]
    value: float = 1.0
    target: str | int | None = None


Action = Fault | Clear | Operation


@dataclass(frozen=True)
class Event:
    at_s: float  # from the start of the recording
    asset: str
    action: Action


class NotPossibleError(ValueError):
    """The asset lacks what this fault needs."""

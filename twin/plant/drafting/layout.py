"""Which tag is what on the line: its instruments in the order of the flow, its pump and the weather."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from twin.physics.arrays import Array
from twin.plant.drafting.tags import DraftTag
from twin.units import parse_unit

_SAME_FLOW = 0.7  # of the greatest: a meter that reads less is on a branch
_RUNNING = 0.5  # of the usual flow
_SUCTION_SHARE = 0.2  # of the highest gauge: the most that a sump gives
_SPELLS = 150  # in a recording: for a day, ten minutes each, in which a line's pressures settle
_LEAST_CHANGES = 10
_NUMBERED = re.compile(r"(.*?)(\d+)(\D*)")
_SUCTION = r"suct|saug|succi|всас|всмок|(?:^|[^a-z])(?:ps[-_ ]?0*1|p[a-z]*[-_ ]?0+)$"
_AIR, _WIND = r"(?:^|[^a-z])air|ambient|outside|außen|возд|повітр", r"wind"
_RUNS = r"run|(?:^|[^a-z])xs"


@dataclass(frozen=True)
class DraftLayout:
    meters: list[DraftTag]  # of flow; the inlet's first
    gauges: list[DraftTag]
    order_by: str  # what the gauges' order rests on
    density: list[DraftTag]
    probes: list[DraftTag]  # of temperature
    branches: list[DraftTag]  # flow meters that may be on water that joins
    valves: list[DraftTag]  # states that may be of outlets
    pump: dict[str, list[DraftTag]]  # by the keys of a pump's `tags`
    weather: dict[str, DraftTag]

    @property
    def instruments(self) -> list[list[DraftTag]]:
        return [self.meters, self.density, self.gauges, self.probes]


def lay_out(tags: Sequence[DraftTag]) -> DraftLayout:
    def measuring(dimension: str) -> list[DraftTag]:
        return sorted((tag for tag in tags if tag.measures == dimension), key=_number)

    flows = measuring("flow") or [tag for tag in measuring("velocity") if not tag.mentions(_WIND)]
    greatest = max(map(_high, flows), default=0.0)
    meters = [tag for tag in flows if _high(tag) >= _SAME_FLOW * greatest]
    pressures, states = measuring("pressure"), measuring("state")
    highest = max(map(_high, pressures), default=0.0)
    suction = [tag for tag in pressures if tag.mentions(_SUCTION) and _high(tag) < _SUCTION_SHARE * highest][
        :1
    ]
    gauges, order_by = _in_order([tag for tag in pressures if tag not in suction], meters)
    air = [tag for tag in measuring("temperature") if tag.mentions(_AIR)]
    wind = [tag for tag in measuring("velocity") if tag.mentions(_WIND)]
    pump = {"suction": suction, "speed": measuring("rotation")[:1], "power": measuring("power")[:1]}
    pump["running"] = [tag for tag in states if tag.mentions(_RUNS)]
    if any(pump.values()):
        pump["discharge"] = gauges[:1]
    return DraftLayout(
        meters=meters,
        gauges=gauges,
        order_by=order_by,
        density=measuring("density"),
        probes=[tag for tag in measuring("temperature") if tag not in air],
        branches=[tag for tag in flows if tag not in meters],
        valves=[tag for tag in states if not tag.mentions(_RUNS)],
        pump={role: found for role, found in pump.items() if found},
        weather={key: found[0] for key, found in (("air_temperature", air), ("wind_speed", wind)) if found},
    )


def _in_si(tag: DraftTag, values: Array | float) -> Array:
    unit = parse_unit(tag.unit, tag.measures)
    return np.asarray(values * unit.factor + unit.offset)


def _high(tag: DraftTag) -> float:
    return float(_in_si(tag, tag.series.high))


def _number(tag: DraftTag) -> int:
    return int(found[2][-9:]) if (found := _NUMBERED.fullmatch(tag.name)) else 0


def _family(tag: DraftTag) -> tuple[str, str] | None:
    return (found[1], found[3]) if (found := _NUMBERED.fullmatch(tag.name)) else None


def _response(gauge: DraftTag, inlet: DraftTag) -> float:
    """Its change over that of the flow, across the flow's largest changes while the line runs."""
    flow, pressure = inlet.series.values, _in_si(gauge, gauge.series.values)
    lag = max(len(flow) // _SPELLS, 1)
    running = (flow > _RUNNING * inlet.series.high) & np.isfinite(pressure)
    flows, pressures = (
        (values[lag:] - values[:-lag])[running[lag:] & running[:-lag]] for values in (flow, pressure)
    )
    large = np.argsort(np.abs(flows))[-max(len(flows) // 10, _LEAST_CHANGES) :]
    large = large[flows[large] != 0]
    return float(np.median(pressures[large] / flows[large])) if len(large) >= _LEAST_CHANGES else 0.0


def _in_order(gauges: list[DraftTag], meters: Sequence[DraftTag]) -> tuple[list[DraftTag], str]:
    """Height can put any gauge above another, but the one with more pipe ahead follows the flow more."""
    rank = {tag: (_response(tag, meters[0]) if meters else 0.0, _high(tag)) for tag in gauges}
    by_values = sorted(gauges, key=rank.__getitem__, reverse=True)
    family, members = (Counter(map(_family, gauges)).most_common(1) or [(None, 0)])[0]
    if family is None or members < 2:
        return by_values, "how far each follows the flow"
    by_number = [tag for tag in gauges if _family(tag) == family]
    if rank[by_number[0]] < rank[by_number[-1]]:  # numbered from the far end
        by_number.reverse()
    return by_number + [tag for tag in by_values if tag not in by_number], "their numbers"

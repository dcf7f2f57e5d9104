"""How a line is driven, and the point at which it normally runs."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from twin.assets.line.settings.pumps import Pump
from twin.simulator import laws
from twin.simulator.laws import WATER_KG_M3, G
from twin.simulator.pumps import TruePump
from twin.simulator.route import SimulatedRoute

SUMP_LEVEL_M = 3.5
Control = Literal["speed", "valve", "piston", "none"]  # what holds the flow: "valve" on a gravity line
_RELIEF = 1.1  # of the rated pressure
_UNRATED_RELIEF = 2.0  # of the usual pressure


class PistonDrive(NamedTuple):
    """Of all the piston or screw pumps that drive a line."""

    usual_flow: float
    rated_pa: float


@dataclass(frozen=True)
class DesignDuty:
    control: Control
    pumps: tuple[TruePump, ...]
    flow: float
    speed: float
    top_speed: float
    outlet_pa: float  # held by a valve, where the line would otherwise run slack
    highest_pa: float  # beyond the last pump
    relief_pa: float = 0.0  # of piston pumps


def find_duty(
    route: SimulatedRoute, rng: np.random.Generator, drive: PistonDrive | None = None
) -> DesignDuty:
    """The design flow, or as much of it as the pumps can give."""
    line, flow, solids = route.line, route.design_flow(), route.usual_solids
    weight = route.density(solids) * G
    written, pistons = dict(line.pumps), drive is not None
    if drive:
        flow = min(flow, drive.usual_flow)
    elif not written:
        drops = route.steady_drops(1.15 * flow, 0.0), route.steady_drops(1.15 * flow, solids)
        far = slice(1 if route.habits.elastic else -1, None)  # only a rigid column is a siphon
        if max(drop[far].max() for drop in drops) < SUMP_LEVEL_M * WATER_KG_M3 * G:
            highest = SUMP_LEVEL_M * weight - route.steady_drops(flow, solids).min()
            return DesignDuty("valve", (), flow, 0.0, 0.0, 0.0, float(highest))
        if not (pistons := route.habits.elastic):
            written = {"unlisted": Pump.model_validate({"at": f"{route.edges[0]} m", "drive": "variable"})}
    outlet_pa = 0.0 if line.slack else route.packing_pressure(flow)
    if line.outlet_pressure is not None and (route.habits.elastic or line.outlets or line.slack):
        outlet_pa = line.outlet_pressure
    lift = weight * float(laws.head_ratio(route.grain_m, solids, route.solids_density))

    def needed(flow: float) -> float:
        drops = route.steady_drops(flow, solids)
        return float(max(drops[-1] + outlet_pa, drops.max() + route.floor_pa)) - SUMP_LEVEL_M * weight

    duty_trains = {pump.at: pump.train for pump in reversed(written.values()) if pump.train}
    standby = {name for name, pump in written.items() if pump.train not in (None, duty_trains.get(pump.at))}
    each_m = max(needed(flow) / max(len(written) - len(standby), 1) * (not pistons), 2 * weight)
    pumps = tuple(
        TruePump.build(
            *(name, pump, name in standby, route.cell_at(pump.at), flow),
            each_m / (lift if pump.fixed_speed else WATER_KG_M3 * G),
            rng.uniform(0.96, 1.01),
        )
        for name, pump in sorted(written.items(), key=lambda item: item[1].at)
    )
    if pistons:
        highest = needed(flow) + SUMP_LEVEL_M * weight - float(route.steady_drops(flow, solids).min())
        rated_pa = drive.rated_pa if drive else line.rating
        relief_pa = _RELIEF * rated_pa if rated_pa else _UNRATED_RELIEF * highest
        return DesignDuty("piston", pumps, flow, 1.0, 1.1, outlet_pa, highest, relief_pa)

    def rises(speed: float, flow: float) -> list[float]:
        return [lift * float(p.head(speed if p.variable else 1.0, flow)) * (not p.standby) for p in pumps]

    variable = any(pump.variable for pump in pumps)
    flows = np.linspace(flow if variable else 1.3 * max(pump.flows[-1] for pump in pumps), 0, 200, False)
    flow = next((float(q) for q in flows if sum(rises(1.0, q)) >= needed(q)), flow)
    speed = next((float(n) for n in np.linspace(0, 1, 101) if sum(rises(n, flow)) >= needed(flow)), 1.0)
    pressures = SUMP_LEVEL_M * weight - route.steady_drops(flow, solids)
    for pump, rise in zip(pumps, rises(speed, flow), strict=True):
        pressures[pump.cell :] += rise
    # The drive can go fast enough for flush water in the pumps to push the slurry ahead of it.
    top_speed = max(1.1, speed * float(np.sqrt(lift / (WATER_KG_M3 * G))) * 1.08) if variable else 0.0
    top_speed = min(
        [p.top_speed for p in route.line.pumps.values() if p.top_speed and variable] or [top_speed]
    )
    control: Control = "speed" if variable else "none"
    return DesignDuty(
        control, pumps, flow, speed, top_speed, outlet_pa, float(pressures[pumps[-1].cell :].max())
    )

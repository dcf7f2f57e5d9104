"""Pressure along the line as its contents move on: the model's, tied to what the gauges read now."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from twin.assets.line.forecast.passage import Passage
from twin.assets.line.forecast.pumping import drive_limit_pa, rises_pa
from twin.assets.line.hydraulics.grade import from_outlet
from twin.physics.arrays import Array

TOP_SPEED = 1.0  # assumed: a variable drive goes up to the speed of its pump's curve


@dataclass(frozen=True)
class Loading:
    """As (cell, time). The first time is the present."""

    flow: Array
    solids: Array
    friction: Array  # Pa
    lift: Array


@dataclass(frozen=True)
class PressureCourse:
    pressure: Array  # (node, time), up to the outlet in use
    spare: Array  # (time): Pa that the pumps could still add


def working_gauges(passage: Passage) -> list[tuple[int, float]]:
    """Node and pressure, from the inlet on. A gauge beyond the outlet stands for the outlet's pressure."""
    found: dict[int, float] = {}
    for gauge, reading in zip(passage.route.gauges, passage.now.gauges, strict=True):
        if np.isfinite(reading):
            found.setdefault(min(gauge.node, passage.end), float(reading))
    return list(found.items())


def _tie(passage: Passage, drops: Array, friction: Array) -> tuple[Array, float]:
    """What to add to each cell's present drop so that the gauges are met, and the pressure at the outlet.

    A span's misfit is shared by friction among its cells before any slack crest. While the line is
    settling the misfit is a passing wave, and only the last gauge is met.
    """
    gauges, floor = working_gauges(passage), passage.floor_pa
    node, reading = gauges[-1]
    outlet = reading if node == passage.end else max(reading - float(drops[node:].sum()), floor)
    added = np.zeros(len(drops))
    spans = pairwise([*(gauges if passage.now.settled else gauges[-1:]), (passage.end, outlet)])
    for (start, upstream), (end, downstream) in spans:
        if end > start:
            least = min(floor, downstream)
            shape = from_outlet(drops[start:end], downstream, least)
            full = np.logical_and.accumulate(shape[:-1] > least + 1.0)
            weights = (friction[start:end] + 1e-9) * full
            added[start:end] = (upstream - shape[0]) * weights / max(weights.sum(), 1e-12)
    return added, outlet


def pressure_course(
    passage: Passage, load: Loading, top_speed: float = TOP_SPEED, choked: bool = False
) -> PressureCourse:
    """The pumps are taken to hold the flow. The outlet keeps its pressure, unless it is `choked`."""
    end, floor, model = passage.end, passage.floor_pa, passage.model
    rises = rises_pa(passage, load.flow, load.solids)[:end]
    drops = (load.friction + load.lift)[:end] - rises
    added, outlet_now = _tie(passage, drops[:, 0], load.friction[:end, 0])
    drops += added[:, None]
    if passage.settles and passage.now.bed_likely:  # a flow that is dropping its solids runs light for a time
        drops[:, 1:] -= np.minimum(added, 0.0)[:, None]
    if passage.laid:
        drops[:, 1:] -= passage.laid.young * np.maximum(added, 0.0)[:, None]
    outlet = np.full(drops.shape[1], outlet_now)
    if choked and model.line.outlet_pressure is None and outlet_now > 0:
        dynamic = passage.density(load.solids[end - 1]) * load.flow[end - 1] ** 2
        outlet *= dynamic / dynamic[0]

    pumps = [pump for pump in model.pumps if pump.cell < end]
    past = max((pump.cell + 1 for pump in pumps), default=0)
    at_inlet = drops[:past].sum(axis=0) + from_outlet(drops[past:], outlet, np.minimum(floor, outlet))[0]
    lacking = at_inlet - at_inlet[0]
    if (limit := drive_limit_pa(passage)) is not None:
        pressure = from_outlet(drops, outlet, np.minimum(floor, outlet))
        return PressureCourse(pressure, limit - pressure[0])

    # Variable drives make up what is lacking, in proportion to their heads. With none, the inlet does.
    variable = [pump.cell for pump in pumps if not pump.pump.fixed_speed]
    drops[variable] -= lacking * rises[variable] / np.maximum(rises[variable].sum(axis=0), 1.0)
    pressure = from_outlet(drops, outlet, np.minimum(floor, outlet))
    if pumps and min(pump.cell for pump in pumps) == 0:
        pressure[0] = max(at_inlet[0], floor)
    most = rises_pa(passage, load.flow, load.solids, top_speed)[:end]
    return PressureCourse(pressure, (most - rises).sum(axis=0) - lacking)

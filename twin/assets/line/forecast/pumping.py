"""What the pumps add as the flow and the contents change, and the most that they can."""

import numpy as np

from twin.assets.line.forecast.passage import Passage
from twin.assets.line.hydraulics.pumps import AT_REST, PumpModel
from twin.physics.arrays import GRAVITY, Array


def _by_curve(passage: Passage, pump: PumpModel, flow: Array, solids: Array, speed: float) -> Array:
    """Pa, with all its stages running."""
    head = pump.head(flow, speed, solids[pump.cell])
    return np.maximum(head, 0.0) * passage.density(solids[pump.cell]) * GRAVITY


def rises_pa(passage: Passage, flow: Array, solids: Array, top_speed: float | None = None) -> Array:
    """As (cell, time), from what each pump gives at the first time; zero for one whose head is not known.

    They keep their present speed, unless a variable drive is raised: to its own limit, or else `top_speed`.
    """
    rises, density = np.zeros(flow.shape), passage.density(solids)
    for pump, now in zip(passage.model.pumps, passage.now.pumps, strict=True):
        if pump.cell >= passage.end or not now.rise_pa > 0:
            continue
        change = density[pump.cell] / density[pump.cell, 0]
        if pump.curve and now.speed_ratio > AT_REST:
            own = flow[pump.cell] * now.share
            speed = now.speed_ratio
            if top_speed and not pump.pump.fixed_speed:
                speed = max(pump.pump.top_speed or top_speed, speed)
            if (at_first := _by_curve(passage, pump, own, solids, now.speed_ratio)[0]) > 0:
                change = _by_curve(passage, pump, own, solids, speed) / at_first
        rises[pump.cell] = now.rise_pa * change
    return rises


def drive_limit_pa(passage: Passage) -> float | None:
    """The rated pressure of the piston or screw pumps, if such drive the line."""
    return min((drive.rated_pressure for drive in passage.model.drives.values()), default=None)


def why_no_limit(passage: Passage) -> str | None:
    """Why the most that the running pumps can give is not known."""
    if passage.model.drives:
        return None
    if not passage.model.pumps:
        return "the plant file gives this line no pump"
    if not passage.now.settled:
        return "the pumps' head cannot be judged while the line is settling"
    for pump, now in zip(passage.model.pumps, passage.now.pumps, strict=True):
        if not pump.curve:
            return f"the plant file gives no curve for {pump.name}"
        if np.isnan(now.speed_ratio + now.rise_pa):
            return f"the speed of {pump.name} is not known"
    return None


def rated_rises_pa(passage: Passage, flow: Array, solids: Array) -> Array | None:
    """As (cell, time), by their curves at top speed, with one train of a station. None without curves."""
    rises = np.zeros(flow.shape)
    for station in passage.model.stations:
        for pump in station.pumps:
            if pump.cell < passage.end and pump.pump.train in (None, *list(station.trains)[:1]):
                if not pump.curve:
                    return None
                rises[pump.cell] = _by_curve(
                    passage, pump, flow[pump.cell], solids, pump.pump.top_speed or 1.0
                )
    return rises

"""How a line is set just now: which outlet is in use, and what water joins it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from twin.assets.line.route import Route
from twin.assets.line.settings.line import Line
from twin.physics.arrays import Array, Mask
from twin.signals.conditioning import Frames
from twin.signals.filters import Latest, LatestTime, Previous, only, otherwise
from twin.signals.memory import Memory


def is_on(reading: Array) -> Array:
    """1 or 0 for a state tag, and NaN where it is lost. A mean over a change counts by its larger part."""
    return only(~np.isnan(reading), np.abs(reading) > 0.5)


@dataclass(frozen=True, slots=True)
class LineUp:
    """Arrays are (time) unless noted."""

    exit: NDArray[np.intp]  # index in the route's exits; the likeliest, where that is not known
    exit_known: Mask
    known_to: NDArray[np.intp]  # node: beyond it, whether slurry flows is not known
    open: Mask  # (cell, time): before the exit
    inflows: Array  # (inflow, time), m3/s; NaN where the meter is in doubt
    joined: Array  # (cell, time): all inflow upstream, by the last known readings
    switched_s: Array  # since a state tag of the line last changed


class LineUpModel:
    def __init__(self, line: Line, route: Route, memory: Memory) -> None:
        self._line, self._route = line, route
        self._states = [tag for tag, kind in line.measured().items() if kind == "state"]
        nodes = np.array([route.node_at(inflow.at) for inflow in line.inflows], dtype=int)
        self._beyond = 1.0 * (route.cell_numbers >= nodes)
        self._constant = np.array([[np.nan if isinstance(i.flow, str) else i.flow] for i in line.inflows])
        self._stated = memory.part("outlets", [outlet.at for outlet in route.outlets]).slot("stated", np.nan)
        memory = memory.part("line-up", self._states, nodes.tolist(), route.exits.tolist())
        self._opened = Latest(memory, "opened", len(route.outlets), 0.0)
        self._inflows = Latest(memory, "inflows", len(nodes), 0.0)
        self._settings, self._before = (
            kind(memory, kind.__name__, len(self._states)) for kind in (Latest, Previous)
        )
        self._exit_before, self._switched_at = (
            Previous(memory, "exit"),
            LatestTime(memory, "switched at", (), -np.inf),
        )

    @property
    def stated_m(self) -> float:
        """Where an operator has said that the slurry leaves; NaN if nobody has."""
        return float(self._stated.value)

    def state_outlet(self, at_m: float) -> None:
        self._stated.value = np.array(at_m)

    def __call__(self, frames: Frames) -> LineUp:
        route, time = self._route, frames.ticks.time
        exit_index, known_to = np.zeros(len(time), dtype=np.intp), np.full(len(time), route.exits[-1])
        unsure = np.zeros(len(time), dtype=bool)
        if route.outlets:
            opened = is_on(frames.held[[frames.row(outlet.open) for outlet in route.outlets]])
            for row, outlet in zip(opened, route.outlets, strict=True):
                if outlet.open is None and np.isfinite(self.stated_m):
                    row[:] = abs(self.stated_m - outlet.at) < 0.5
            end = np.ones((1, len(time)))
            exit_index = np.concatenate([self._opened(opened), end]).argmax(axis=0)
            first_not_shut = (np.concatenate([opened, end]) != 0).argmax(axis=0)
            unsure = np.isnan(np.concatenate([opened, end])[first_not_shut, np.arange(len(time))])
            known_to = np.where(unsure, route.exits[first_not_shut], known_to)

        inflows, joined = np.empty((0, len(time))), np.zeros((len(route.middle), 1))
        if self._line.inflows:
            rows = [frames.row(i.flow if isinstance(i.flow, str) else None) for i in self._line.inflows]
            inflows = otherwise(frames.validated[rows], self._constant)
            joined = self._beyond @ np.maximum(
                self._inflows(otherwise(frames.held[rows], self._constant)), 0.0
            )

        switched_s = np.full(len(time), np.inf)
        if self._states or route.outlets:
            settings = self._settings(frames.held[[frames.row(tag) for tag in self._states]])
            changed = (np.abs(settings - self._before(settings)) > 0).any(axis=0)
            changed |= np.abs(exit_index - self._exit_before(exit_index.astype(float))) > 0
            switched_s = time - self._switched_at(only(changed, time))
        is_open = route.cell_numbers < route.exits[exit_index]
        return LineUp(exit_index, ~unsure, known_to, is_open, inflows, joined * is_open, switched_s)

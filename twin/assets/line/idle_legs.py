"""Slurry that stays in the dips of a leg that is shut off, and cools there while the rest runs."""

import numpy as np

from twin.assets.line.route import Route
from twin.assets.line.transport.contents import Contents
from twin.physics.arrays import Array, Mask
from twin.signals.filters import Recurrence, Ticks
from twin.signals.memory import Memory


def dips(route: Route, outlet_node: int) -> Mask:
    """Cells past an open outlet that stay full: over a bore below the way out at either end of the leg."""
    height = route.elevation[outlet_node:]
    level = np.minimum(np.maximum.accumulate(height), np.maximum.accumulate(height[::-1])[::-1])
    depth = np.concatenate([np.zeros(outlet_node), level - height])
    return np.asarray(np.maximum(depth[1:], depth[:-1]) > route.bore[:, 0])


class IdleLegs:
    def __init__(self, route: Route, freezing_k: float, memory: Memory) -> None:
        self._dips = np.array([dips(route, node) for node in route.exits]).T
        self._freezing_k = freezing_k
        self._above = Recurrence(memory, "idle legs", len(route.middle)) if self._dips.any() else None

    def __call__(
        self, temperature: Array, ambient: Array, cooling_s: Array, contents: Contents, ticks: Ticks
    ) -> Array:
        """Seconds until each dip freezes, as (cell, time); infinite for other pipe, and with no frost.

        One that was shut off when monitoring began is taken to start at the line's temperature.
        """
        if self._above is None:
            return np.full((1, len(ticks)), np.inf)
        idle, frost_k = self._dips[:, contents.line_up.exit], self._freezing_k - ambient
        cooling = idle & (ticks.elapsed > 0)
        keep = np.exp(-ticks.elapsed / cooling_s) * cooling
        above = self._above(keep, (1 - keep) * (np.where(cooling, ambient, temperature) - self._freezing_k))
        left = cooling_s * np.log1p(np.maximum(above, 0.0) / np.maximum(frost_k, 1e-9))
        return np.where(idle & (frost_k > 0), left, np.inf)

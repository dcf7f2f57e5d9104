"""Wear belongs to the pipe. When gauges move, each segment takes on that of the old ones that lay there."""

from collections.abc import Callable

import numpy as np

from twin.assets.line.route import SHORTEST_SEGMENT_M, Route
from twin.physics.arrays import Array
from twin.signals.memory import Memory, amended

_SEGMENT_ENDS, _LINE_ENDS = "segment ends", "line ends"


class Inheritance:
    """`memory` is the exposure's. Of several old segments, a new one takes the most worn, by `worn`."""

    def __init__(self, route: Route, memory: Memory, worn: Array) -> None:
        starts, ends = np.array([(s.from_m, s.to_m) for s in route.segments]).T
        segments = memory.slot(_SEGMENT_ENDS, ends, any_shape=True)
        line = memory.slot(_LINE_ENDS, route.chainage[[0, -1]])
        # Pipe before the first gauge and after the last wore as the segment next to it.
        edges = np.concatenate([line.value[:1], segments.value[:-1], line.value[1:]])
        if not line.restored:  # the first release did not keep the line's ends
            edges[[0, -1]] = -np.inf, np.inf
        shared_m = np.minimum(ends[:, None], edges[1:]) - np.maximum(starts[:, None], edges[:-1])
        shares = shared_m >= np.minimum(SHORTEST_SEGMENT_M, (ends - starts)[:, None] / 2)
        self._heirs = np.where(shares, worn, -np.inf).argmax(axis=1)
        self._old_pipe = shares.any(axis=1)
        segments.value, line.value = ends, route.chainage[[0, -1]]

    def __call__(self, old: Array, axis: int = 0) -> Array:
        """The old segments' values for the new ones. New pipe has zero."""
        taken = np.moveaxis(np.take(old, self._heirs, axis), axis, -1)
        return np.moveaxis(np.where(self._old_pipe, taken, 0.0), -1, axis)


def stored_segment_ends(state: bytes) -> list[float]:
    """Of the segments that a line's saved state is for. Empty for another kind of asset."""
    ends = Memory(state).part("wall").left_behind("exposure", _SEGMENT_ENDS)
    return [] if ends is None else ends.tolist()


def moved_along(state: bytes, start: Callable[[float], float], end: Callable[[float], float]) -> bytes:
    """A line's saved state, with the starts and the ends of stretches given new chainages."""
    return amended(
        state,
        {
            f"wall/exposure/{_SEGMENT_ENDS}": lambda ends: np.array([end(at_m) for at_m in ends]),
            f"wall/exposure/{_LINE_ENDS}": lambda ends: np.array([start(ends[0]), end(ends[1])]),
        },
    )

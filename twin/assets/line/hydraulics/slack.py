"""Where a segment runs part full: down a hill that falls by more than friction takes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twin.assets.line.route import Route
from twin.physics.arrays import Array
from twin.signals.compiled import compiled

_LEAST_FALL_PA = 1.0  # it keeps a ratio finite on level pipe


class SlackReach(NamedTuple):
    """Arrays are (segment, time)."""

    node: NDArray[np.intp]  # up to which the pipe is full: the segment's end, unless a crest runs slack
    pressure: Array  # there
    volume: Array  # (of the pipe that is part full | of the empty space in it, segment, time)


def may_run_slack(route: Route) -> bool:
    """Some pipe between its gauges falls. The level in a drop shaft is modelled apart."""
    return route.gauged and bool((route.members @ (route.rise < 0)).any()) and not route.drop_shaft


def slack_reach(
    route: Route, drops: Array, downstream_pa: Array, slack_pa: Array, friction: Array, lift: Array
) -> SlackReach:
    """Worked back from each segment's last gauge.

    `drops` is what full pipe loses. `friction`, of the flow over the crest, and `lift` set how deep that
    runs in part-full pipe. All are Pa, as (cell, time).
    """
    bounds = np.array(
        [(segment.cells.start, segment.cells.stop) for segment in route.segments], dtype=np.intp
    )
    # The stream speeds up until its friction, as the square of that, matches the fall.
    filled = np.sqrt(np.clip(friction / np.maximum(-lift, _LEAST_FALL_PA), 0.0, 1.0))
    arrays: tuple[np.ndarray, ...] = (
        bounds,
        np.diff(route.volume_to),
        filled,
        drops,
        downstream_pa,
        slack_pa,
    )
    return SlackReach(*_from_downstream(*map(np.ascontiguousarray, arrays)))


@compiled
def _from_downstream(
    bounds: NDArray[np.intp], volumes: Array, filled: Array, drops: Array, downstream: Array, slack: Array
) -> tuple[NDArray[np.intp], Array, Array]:
    nodes, pressures, part_full = (
        np.empty(downstream.shape, np.intp),
        downstream.copy(),
        np.zeros((2, *downstream.shape)),
    )
    for segment in range(len(bounds)):
        start, end = bounds[segment]
        for t in range(len(slack)):
            nodes[segment, t], pressure = end, downstream[segment, t]
            least = min(slack[t], pressure)
            for cell in range(end - 1, start - 1, -1):
                pressure += drops[cell, t]
                if pressure < least:
                    volume = volumes[cell] * (pressure - least) / drops[cell, t]
                    part_full[0, segment, t] += volume
                    part_full[1, segment, t] += volume * (1 - filled[cell, t])
                    pressure = least
                    nodes[segment, t], pressures[segment, t] = cell, least
    return nodes, pressures, part_full

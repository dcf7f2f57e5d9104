"""Carries what was measured at one place down the line with the pumped volume."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from twin.assets.line.route import Route
from twin.physics.arrays import Array
from twin.signals.compiled import compiled
from twin.signals.filters import Previous, Recurrence
from twin.signals.memory import Memory

_KNOTS = 256  # to a reach's volume
_SPARE_KNOTS = 8
_LEAST_WIDTH = 0.005  # of a cell, in knots
PROBE = 0.02  # of the distance travelled: how far the solids are moved to see what their place matters
# Gauss-Hermite points, in standard deviations, that spread a front as a normal curve.
_SPREAD_AT, _SPREAD_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
SOLIDS, TEMPERATURE, EARLY, BLIND = range(4)  # "came before the first reading", and "while it was lost"
_FIRST_FILL = [0.0, 0.0, 1.0, 0.0]


@dataclass(frozen=True, slots=True)
class Carried:
    values: Array  # (quantity, cell, time)
    solids_if: Array  # (further on | further back, cell, time), were the solids misplaced by PROBE
    line_volumes: Array  # pumped so far


class PlugFlow:
    """Solids travel at `speed` times the mean velocity, and a front spreads by `spread_m` m2 a metre.

    The line is cut into reaches at each outlet and inflow, since each has its own flow. Cells upstream
    of the instrument take its present reading.
    """

    def __init__(
        self,
        memory: Memory,
        route: Route,
        inflow_nodes: list[int],
        at_m: float,
        speed: float,
        spread_m: float,
    ) -> None:
        cuts = sorted({n for n in [*route.exits.tolist(), *inflow_nodes] if route.chainage[n] > at_m})
        cuts = [n for n in cuts if 0 < route.volume_to[n] < route.volume_to[-1]]
        self._cells = [slice(a, b) for a, b in pairwise([0, *cuts, len(route.middle)])]
        self._reaches = [
            _Reach(
                memory.part(f"reach {cells.start}") if cells.start else memory,
                route,
                cells,
                at_m,
                speed,
                spread_m,
            )
            for cells in self._cells
        ]
        self._share = route.volume_to[self._cells[0].stop] / route.volume_to[-1]

    def __call__(self, volumes_m3: Array, values: Array, first: Array) -> Carried:
        """`volumes_m3` (cell, time) has passed since the tick before. `values` (quantity, time) are finite.

        `first` is the concentration of what came before the first reading.
        """
        parts, passed = list[tuple[Array, Array]](), volumes_m3[self._cells[0].stop - 1]
        for cells, reach in zip(self._cells, self._reaches, strict=True):
            volume = volumes_m3[cells.stop - 1]
            if parts:
                diluted = np.minimum(passed / np.maximum(volume, 1e-12), 1.0)
                values[SOLIDS] = diluted * (values[SOLIDS] + values[EARLY] * first) - values[EARLY] * first
            means, pumped = reach(volume, values)
            means[[SOLIDS, -2, -1]] += means[[EARLY, -4, -3]] * first
            values, passed = means[:4, -1].copy(), volume
            values[SOLIDS] -= values[EARLY] * first
            parts.append((means[:, :-1], pumped))
        means = parts[0][0] if len(parts) == 1 else np.concatenate([part for part, _ in parts], axis=1)
        return Carried(means[:4], means[-2:], parts[0][1] * self._share)


class _Reach:
    """Keeps the running integral of each quantity over volume, on a fixed grid of volume.

    A cell's mean is then the difference of two look-ups, and the state has one size for any flow
    or sampling period.
    """

    def __init__(
        self, memory: Memory, route: Route, cells: slice, at_m: float, speed: float, spread_m: float
    ) -> None:
        volume, chainage = (
            nodes[cells.start : cells.stop + 1] for nodes in (route.volume_to, route.chainage)
        )
        self._knot_m3 = max(volume[-1] - volume[0], 1e-6) / _KNOTS
        behind = (volume - np.interp(at_m, chainage, volume)) / self._knot_m3 / speed
        self._upstream = np.append(behind[1:] <= 0, behind[-1] <= 0)
        behind = np.maximum(behind, 1.0)  # the next knot has not been pumped yet
        self._width = np.append(
            np.maximum(np.diff(behind), _LEAST_WIDTH), _LEAST_WIDTH
        )  # last: the reach's end
        knots_a_metre = _KNOTS / max(chainage[-1] - chainage[0], 1e-3)
        middle = behind + self._width / 2
        at, weights = (_SPREAD_AT, _SPREAD_WEIGHTS) if spread_m else (np.zeros(1), np.ones(1))
        self._weights = weights / weights.sum()
        self._starts = np.maximum(behind + np.outer(at, np.sqrt(spread_m * knots_a_metre * middle)), 1.0)
        self._probe = PROBE * (middle + max(chainage[0] - at_m, 0.0) * knots_a_metre)
        self._kept = max(int((self._starts + self._width + self._probe).max()) + 3, _KNOTS + _SPARE_KNOTS)
        self._pumped = Recurrence(memory, "pumped")
        self._integral = Recurrence(memory, "integral", len(_FIRST_FILL))
        self._before = Previous(memory, "before", len(_FIRST_FILL))
        self._knots = memory.slot(
            "knots", np.outer(_FIRST_FILL, np.arange(1 - self._kept, 1)), any_shape=True
        )
        if (lacking := self._kept - self._knots.value.shape[1]) > 0:  # saved under another calibration
            oldest, step = self._knots.value[:, :1], np.diff(self._knots.value[:, :2])
            self._knots.value = np.concatenate(
                [oldest + step * np.arange(-lacking, 0), self._knots.value], axis=1
            )

    def __call__(self, volume_m3: Array, values: Array) -> tuple[Array, Array]:
        """As (quantity, cell and then the end, time): the four means, then EARLY and SOLIDS as misplaced."""
        advance = np.minimum(volume_m3 / self._knot_m3, self._kept)  # what went further has left the reach
        before = self._before(values)
        entered = np.where(np.isnan(before), values, (values + before) / 2)
        start, start_integral = float(self._pumped.slot.value), self._integral.slot.value
        pumped, integral = self._pumped(1.0, advance), self._integral(1.0, entered * advance)

        old = np.ascontiguousarray(self._knots.value[:, -self._kept :])
        knots = _laid(
            old, start, start_integral.copy(), pumped, *map(np.ascontiguousarray, (integral, entered))
        )
        self._knots.value = knots[:, -self._kept :].copy()

        position = pumped - (np.floor(start) + 1 - self._kept)
        means = _means(knots, position, self._starts, self._width, self._weights, self._probe)
        means[:, self._upstream] = values[[0, 1, 2, 3, EARLY, EARLY, SOLIDS, SOLIDS], None, :]
        return means, pumped / _KNOTS


@compiled
def _laid(
    old: Array, start: float, start_integral: Array, pumped: Array, integral: Array, entered: Array
) -> Array:
    """`old`, and then the integral at each whole knot that was pumped.

    A short reach passes hundreds a tick.
    """
    first = int(np.floor(start)) + 1 - old.shape[1]
    knots = np.empty((len(old), int(np.floor(pumped[-1])) + 1 - first))
    for quantity in range(len(old)):
        for knot in range(old.shape[1]):
            knots[quantity, knot] = old[quantity, knot]
        since, base = start, start_integral[quantity]
        for t in range(len(pumped)):
            for knot in range(int(np.floor(since)) + 1, int(np.floor(pumped[t])) + 1):
                knots[quantity, knot - first] = base + entered[quantity, t] * (knot - since)
            since, base = pumped[t], integral[quantity, t]
    return knots


@compiled
def _means(knots: Array, position: Array, starts: Array, width: Array, weights: Array, probe: Array) -> Array:
    means, last = np.zeros((8, len(width), len(position))), knots.shape[1] - 1
    for cell in range(len(width)):
        for point in range(len(weights)):
            weight = weights[point] / width[cell]
            for case in range(3):  # as expected, further on, further back
                start = max(starts[point, cell] + (0.0, -1.0, 1.0)[case] * probe[cell], 1.0)
                for t in range(len(position)):
                    newer = position[t] - start
                    older = newer - width[cell]
                    i, j = min(int(newer), last - 1), min(int(older), last - 1)
                    for quantity in range(0, 4, 2 if case else 1):
                        near = knots[quantity, i] + (knots[quantity, i + 1] - knots[quantity, i]) * (
                            newer - i
                        )
                        far = knots[quantity, j] + (knots[quantity, j + 1] - knots[quantity, j]) * (older - j)
                        row = quantity if case == 0 else (5 if quantity == SOLIDS else 3) + case
                        means[row, cell, t] += weight * (near - far)
    return means

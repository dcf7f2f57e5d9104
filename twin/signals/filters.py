"""Causal filters on whole arrays. Time is the last axis, and NaN is a missing value.

Each keeps its state in a `Memory`, and gives the same output however the input is cut into blocks.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from twin.physics.arrays import Array, Mask, Values
from twin.signals.compiled import compiled
from twin.signals.memory import Memory

Shape = int | tuple[int, ...]
# A pause of over four sampling periods is a hole if it lasts the first, and a gap if it lasts the second.
SHORTEST_HOLE_S, SHORTEST_GAP_S = 30.0, 300.0
_FIRST_PERIOD_S = 900.0  # the slowest sampling that is believed before a second step confirms it


@dataclass(frozen=True, slots=True)
class Ticks:
    """The times of a block."""

    time: Array
    elapsed: Array  # since the tick before
    dt: Array  # the same, but zero across a gap: the time that a value can speak for
    gap: Mask  # data resume here after so long that the past says nothing, or begin
    hole: Mask  # readings are missing before this tick: totals bridge a short hole, but no delay runs in it

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, part: slice) -> "Ticks":
        return Ticks(self.time[part], self.elapsed[part], self.dt[part], self.gap[part], self.hole[part])


class GapFinder:
    """Tells a hole in the data from a slow sampling period."""

    def __init__(self, memory: Memory) -> None:
        # The last time, and the two steps before it.
        self._last = memory.slot("clock", [np.nan] * 3).holds_times(np.array([1.0, 0.0, 0.0]))

    def __call__(self, time: Array) -> Ticks:
        last = self._last.value
        steps = np.concatenate([last[1:], [time[0] - last[0]], time[1:] - time[:-1]])
        elapsed, usual = steps[2:], np.fmax(steps[1:-1], steps[:-2])
        on_time = elapsed <= 4 * otherwise(usual, _FIRST_PERIOD_S)
        gap, hole = ~(on_time | (elapsed <= SHORTEST_GAP_S)), ~(on_time | (elapsed <= SHORTEST_HOLE_S))
        self._last.value = np.array([time[-1], steps[-2], steps[-1]])
        return Ticks(time, np.fmax(elapsed, 0.0), np.where(gap, 0.0, elapsed), gap, hole)


def recur(keep: Values, add: Array, start: Values) -> Array:
    """y[i] = keep[i] * y[i-1] + add[i] along the last axis. All must be finite."""
    if add.shape[-1] == 1:
        return keep * np.asarray(start)[..., None] + add
    result, keeps, starts = (
        np.array(add, dtype=float, order="C"),
        np.empty(add.shape),
        np.empty(add.shape[:-1]),
    )
    keeps[...], starts[...] = keep, start
    _recur(keeps.reshape(-1, add.shape[-1]), result.reshape(-1, add.shape[-1]), starts.reshape(-1))
    return result


@compiled
def _recur(keep: Array, values: Array, start: Array) -> None:
    for row in range(len(values)):
        last = start[row]
        for t in range(values.shape[1]):
            values[row, t] = last = keep[row, t] * last + values[row, t]


class Recurrence:
    """`recur`, carried on from block to block."""

    def __init__(self, memory: Memory, name: str, shape: Shape = (), start: float = 0.0) -> None:
        self.slot = memory.slot(name, np.full(shape, start))

    def __call__(self, keep: Values, add: Array) -> Array:
        result = recur(keep, add, self.slot.value)
        self.slot.value = result[..., -1].copy()
        return result


class Previous:
    """The value one tick earlier."""

    def __init__(self, memory: Memory, name: str, shape: Shape = (), start: float = np.nan) -> None:
        self.slot = memory.slot(name, np.full(shape, start))

    def __call__(self, values: Array | Mask) -> Array:
        before = np.asarray(self.slot.value)[..., None]
        self.slot.value = values[..., -1].astype(float)
        return before if values.shape[-1] == 1 else np.concatenate([before, values[..., :-1]], axis=-1)


class Latest:
    """The last value that was not missing, however old."""

    def __init__(self, memory: Memory, name: str, shape: Shape = (), start: float = np.nan) -> None:
        self.slot = memory.slot(name, np.full(shape, start))

    def __call__(self, values: Array) -> Array:
        missing = np.isnan(values)
        if np.count_nonzero(missing):
            before, count = np.asarray(self.slot.value)[..., None], values.shape[-1]
            if count > 1:
                source = np.maximum.accumulate(np.where(missing, 0, np.arange(count)), axis=-1)
                values = np.take_along_axis(values, source, axis=-1)
                missing = np.isnan(values)
            values = np.where(missing, before, values)
        self.slot.value = values[..., -1].copy()
        return values


class LatestTime(Latest):
    """When something was last so."""

    def __init__(self, memory: Memory, name: str, shape: Shape = (), start: float = np.nan) -> None:
        super().__init__(memory, name, shape, start)
        self.slot.holds_times()


class _Weighting:
    """Exponential weights for the values that are present.

    The time constant is `seconds`, or `ticks` sampling periods if that is longer. `hold_when_missing` weights
    age only while there is input, so an average keeps what it knew through a stop.
    """

    _SUMS: int

    def __init__(
        self,
        memory: Memory,
        name: str,
        shape: Shape,
        seconds: float,
        ticks: float = 0.0,
        hold_when_missing: bool = False,
    ) -> None:
        self._sums = memory.slot(name, np.zeros((self._SUMS, *np.zeros(shape).shape)))
        self._window = float(seconds), float(ticks), hold_when_missing

    def _weigh(self, values: Array, ticks: Ticks, afresh: Mask | None = None) -> Array:
        """The mean, and for a full average the two figures that go with it. It forgets all where `afresh`."""
        if afresh is not None and np.count_nonzero(afresh):
            parts = []
            for start, stop in pairwise(sorted({0, len(ticks), *np.nonzero(afresh)[-1].tolist()})):
                self._sums.value *= ~afresh[..., start]
                parts.append(self._weigh(values[..., start:stop], ticks[start:stop]))
            return np.concatenate(parts, axis=-1)
        sums = self._sums.value.reshape(self._SUMS, -1)  # a view, which is updated in place
        weighed = _weigh(
            np.asarray(values, dtype=float).ravel(), ticks.elapsed, ticks.dt, ticks.gap, *self._window, sums
        )
        return weighed.reshape(len(weighed), *values.shape)


@compiled
def _weigh(
    flat: Array, elapsed: Array, dt: Array, gap: Mask, seconds: float, ticks: float, hold: bool, sums: Array
) -> Array:
    values, full = flat.reshape(-1, len(dt)), len(sums) == 3
    result = np.empty((3 if full else 1, values.shape[0], values.shape[1]))
    share = fade = last_dt = last_elapsed = -1.0
    for t in range(values.shape[1]):
        if dt[t] != last_dt or elapsed[t] != last_elapsed or gap[t]:
            last_dt, last_elapsed, span = dt[t], elapsed[t], max(seconds, ticks * dt[t])
            share, fade = -math.expm1(-(1.0 if gap[t] else dt[t]) / span), math.exp(-elapsed[t] / span)
        for row in range(values.shape[0]):
            missing = math.isnan(values[row, t])
            weight = 0.0 if missing else share
            keep = 1 - weight if hold else fade
            sums[0, row] = keep * sums[0, row] + (0.0 if missing else weight * values[row, t])
            sums[1, row] = keep * sums[1, row] + weight
            known = sums[1, row] if sums[1, row] > 1e-9 else math.nan
            result[0, row, t] = sums[0, row] / known
            if full:
                sums[2, row] = keep * keep * sums[2, row] + weight * weight
                result[1, row, t], result[2, row, t] = sums[1, row], math.sqrt(sums[2, row]) / known
    return result


class Average(_Weighting):
    _SUMS = 2

    def __call__(self, values: Array, ticks: Ticks, afresh: Mask | None = None) -> Array:
        return self._weigh(values, ticks, afresh)[0]


class FullAverage(_Weighting):
    _SUMS = 3

    def __call__(self, values: Array, ticks: Ticks, afresh: Mask | None = None) -> tuple[Array, Array, Array]:
        """The mean; the share of its window that had data; and its noise over that of one value."""
        mean, filled, gain = self._weigh(values, ticks, afresh)
        return mean, filled, gain


class Lag:
    """A first-order lag that starts from zero, and stands still while its input is missing."""

    def __init__(self, memory: Memory, name: str, shape: Shape, seconds: float) -> None:
        self._state, self._seconds = Recurrence(memory, name, shape), seconds

    def __call__(self, values: Array, ticks: Ticks, afresh: Mask | bool = False) -> Array:
        present = ~np.isnan(values)
        weight = -np.expm1(-ticks.dt / self._seconds) * present
        return self._state(np.where(afresh, 0.0, 1 - weight), np.where(present, values, 0.0) * weight)


class Stopwatch:
    """How long something has been so. It stands still where neither `so` nor `not_so` holds."""

    def __init__(self, memory: Memory, name: str, shape: Shape = (), start: float = 0.0) -> None:
        self.seconds = Recurrence(memory, name, shape, start)
        self.was_so = Previous(memory, f"{name}.before", shape, 0.0)

    def __call__(self, so: Mask, not_so: Mask, ticks: Ticks) -> Array:
        return self.seconds(1.0 - not_so, ticks.dt * (so & ~ticks.hole) * self.was_so(so))


class Latch:
    """Set by `on`, reset by `off`, and otherwise as it was."""

    def __init__(self, memory: Memory, name: str, shape: Shape = (), start: bool = False) -> None:
        self._latest = Latest(memory, name, shape, float(start))

    def __call__(self, on: Mask, off: Mask) -> Mask:
        return self._latest(np.where(on, 1.0, np.where(off, 0.0, np.nan))) > 0


def median(values: Array, lower: bool = False) -> Array:
    """Of the rows that are present in each column. `lower` takes the lesser of two middle values."""
    ordered = np.sort(values, axis=0)  # NaN sorts last
    count, columns = (~np.isnan(ordered)).sum(axis=0), np.arange(values.shape[1])
    low = ordered[(count - 1) // 2, columns]
    return low if lower else (low + ordered[count // 2, columns]) / 2


def first_known(rows: Array) -> Array:
    """In each column, the first row that is present."""
    result = rows[0]
    for row in rows[1:]:
        result = np.where(np.isnan(result), row, result)
    return result


def only(where: ArrayLike, values: ArrayLike) -> Array:
    return np.where(where, values, np.nan)


def otherwise(values: Array, fallback: ArrayLike) -> Array:
    return np.where(np.isnan(values), fallback, values)

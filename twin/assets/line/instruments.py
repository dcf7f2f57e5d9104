"""A line's readings made comparable: purges of a tapping left out, and quick instruments delayed."""

import math
from dataclasses import replace

import numpy as np

from connectors.scans import Quality
from twin.assets.line.route import Route
from twin.physics.arrays import Array, Mask
from twin.signals.compiled import compiled
from twin.signals.conditioning import Frames
from twin.signals.filters import only
from twin.signals.memory import Memory
from twin.signals.validation import InputValidator

_LONGEST_PURGE_S = 120.0
_PURGE_PA, _PURGE_OF_RANGE = 5e4, 0.01  # purge water stands well above the line's pressure
_ALONE = 4.0  # times what the neighbours saw: no change in the pipe reaches one gauge and not the next
_LEVEL_S = 30.0  # a jump is measured from the mean over this time


class Purges:
    """A gauge that leaps alone is being purged. At the inlet a plug does the same, so that one is left."""

    def __init__(self, route: Route, validator: InputValidator, memory: Memory) -> None:
        self._tags = [gauge.tag for gauge in route.gauges if gauge.tag]
        self._least = np.array([max(_PURGE_PA, _PURGE_OF_RANGE * validator.span(tag)) for tag in self._tags])
        # For each gauge: the levels before it, at it and after it; and how long it has been purged.
        self._state = memory.part("purges", self._tags).slot("levels", np.full((len(self._tags), 4), np.nan))

    def __call__(self, frames: Frames) -> tuple[Frames, Mask | None]:
        """Also, as (row, time), where a leap that was taken for a purge proves real after all."""
        if len(self._tags) < 2:
            return frames, None
        rows, self._state.value = [frames.rows[tag] for tag in self._tags], self._state.value.copy()
        real = np.zeros(frames.held.shape, dtype=bool)
        levels, real[rows] = _purged(frames.held[rows], frames.ticks.elapsed, self._least, self._state.value)
        if not (purged := ~np.isnan(levels)).any():
            return frames, real
        held, validated, quality = frames.held.copy(), frames.validated.copy(), frames.quality.copy()
        held[rows], validated[rows] = np.where(purged, levels, held[rows]), only(~purged, validated[rows])
        quality[rows] = np.maximum(quality[rows], purged * np.uint8(Quality.UNCERTAIN))
        return replace(frames, held=held, validated=validated, quality=quality), real


@compiled
def _purged(pressures: Array, elapsed: Array, least: Array, state: Array) -> tuple[Array, Mask]:
    """The level from before the purge while there is one, and else NaN; and where a purge proved none."""
    result, real, count = (
        np.full(pressures.shape, np.nan),
        np.zeros(pressures.shape, np.bool_),
        len(pressures),
    )
    for gauge in range(1, count):
        levels = state[gauge]
        for t in range(len(elapsed)):
            before, own = pressures[gauge - 1, t], pressures[gauge, t]
            after = pressures[gauge + 1, t] if gauge + 1 < count else before
            leap, beside = own - levels[1], abs(before - levels[0])
            if abs(after - levels[2]) > beside:
                beside = abs(after - levels[2])
            if leap > least[gauge] and leap > _ALONE * beside and levels[3] + elapsed[t] <= _LONGEST_PURGE_S:
                result[gauge, t] = levels[1]
                levels[3] += elapsed[t]
                continue
            real[gauge, t] = levels[3] > 0 and leap > least[gauge]
            keep = 0.0 if levels[3] > 0 else math.exp(-elapsed[t] / _LEVEL_S)
            for index, now in enumerate((before, own, after)):
                levels[index] = now if math.isnan(levels[index]) else now + keep * (levels[index] - now)
            levels[3] = 0.0
    return result, real


class Alignment:
    """Each instrument lags by its own time, so each is put through a further lag that evens them out."""

    def __init__(self, delays_s: dict[str, float], memory: Memory) -> None:
        self._tags = [tag for tag, delay in delays_s.items() if delay > 0]
        self._delays = np.array([delays_s[tag] for tag in self._tags])
        memory = memory.part("alignment", self._tags)
        self._state = memory.slot("values", np.full((2, len(self._tags)), np.nan))
        self._age = memory.slot("age", np.full(len(self._tags), np.inf))

    def __call__(self, frames: Frames, as_read: Array | None = None, real: Mask | None = None) -> Frames:
        """`as_read` still has the purges in it. It is gone back to where one proved `real`."""
        if not self._tags:
            return frames
        rows, self._state.value = [frames.rows[tag] for tag in self._tags], self._state.value.copy()
        held, ticks = frames.held.copy(), frames.ticks
        both = np.array([held[rows], (held if as_read is None else as_read)[rows]])
        real = np.zeros(both.shape[1:], dtype=bool) if real is None else real[rows]
        self._age.value = self._age.value.copy()
        held[rows] = _lagged(
            both, real, ticks.elapsed, ticks.hole, self._delays, self._state.value, self._age.value
        )
        return replace(frames, held=held, validated=only(~np.isnan(frames.validated), held))


@compiled
def _lagged(
    values: Array, real: Mask, elapsed: Array, hole: Mask, delays: Array, state: Array, age: Array
) -> Array:
    """Backward Euler, whose mean delay is exact at any sampling period.

    `values` and `state` are without the purges, and then with them. Until a reading's `age` [s] reaches its
    delay it is the plain mean so far, so that the noise of the first value does not linger.
    """
    result = np.empty(real.shape)
    for row in range(len(delays)):
        for t in range(len(elapsed)):
            if real[row, t]:
                state[0, row] = state[1, row]
            age[row] = 0.0 if hole[t] or math.isnan(state[0, row]) else age[row] + elapsed[t]
            gain = elapsed[t] / max(elapsed[t] + min(delays[row], age[row]), 1e-9)
            for n in range(2):
                if hole[t] or math.isnan(state[n, row]):
                    state[n, row] = values[n, row, t]
                state[n, row] += (values[n, row, t] - state[n, row]) * gain
            if values[0, row, t] == values[1, row, t]:
                state[1, row] = state[0, row]
            result[row, t] = state[0, row]
    return result

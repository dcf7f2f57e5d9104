"""Gathers scans into frames of about five seconds, on which assets are modelled and diagnosed.

A frame closes with the first scan past each mark of a fixed grid, so data sampled more slowly than
the grid are neither averaged nor delayed. Its value is a trimmed mean, which no short burst moves.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from connectors.scans import Quality, Scans
from twin.physics.arrays import Array
from twin.signals.compiled import compiled
from twin.signals.memory import Memory

FRAME_S = 5.0
_MOST_FRAMES, _MOST_CELL_FRAMES = 3400, 200_000  # in one piece
Codes = NDArray[np.uint8]


@dataclass(frozen=True, slots=True)
class RawFrames:
    time: Array
    values: Array  # NaN if no scan of the frame had a usable value
    quality: Codes


class Framer:
    def __init__(self, memory: Memory, tags: int, phase_s: float) -> None:
        """`phase_s` shifts the grid, so that the assets of a large plant take turns."""
        self._phase_s, self._tags = phase_s, tags
        self._mark = memory.slot("mark", -np.inf).holds_times(1 / FRAME_S)
        self._waiting = memory.slot(
            "waiting", np.empty((2 * tags, 0)), any_shape=True
        )  # values over qualities

    def __call__(self, time: Array, values: Array, quality: Codes) -> RawFrames | None:
        marks = np.floor((time - self._phase_s) / FRAME_S)
        last_mark, waiting = np.floor(self._mark.value), self._waiting.value
        self._mark.value = marks[-1]
        if marks[-1] == last_mark:
            self._waiting.value = np.concatenate([waiting, np.concatenate([values, quality])], axis=1)
            return None
        closing = np.flatnonzero(marks != np.concatenate([[last_mark], marks[:-1]]))
        if time[0] - self._phase_s > (last_mark + 2) * FRAME_S:
            waiting = waiting[:, :0]  # from before a hole in the data
        ends = closing + waiting.shape[1] + 1
        starts = np.concatenate([[0], ends[:-1]])
        after_hole = np.concatenate([[False], marks[1:] - marks[:-1] > 1])[closing]
        starts = np.where(after_hole, ends - 1, starts)
        values = np.concatenate([waiting[: self._tags], values], axis=1)
        quality = np.concatenate([waiting[self._tags :].astype(np.uint8), quality], axis=1)
        self._waiting.value = np.concatenate([values[:, ends[-1] :], quality[:, ends[-1] :]])

        means, codes = _trimmed_means(
            np.ascontiguousarray(values), np.ascontiguousarray(quality), starts, ends
        )
        codes[np.isnan(means) & (codes < Quality.BAD)] = Quality.BAD
        return RawFrames(time[closing], means, codes)


@compiled
def _trimmed_means(
    values: Array, quality: Codes, starts: np.ndarray, ends: np.ndarray
) -> tuple[Array, Codes]:
    """Each frame's mean without its highest and lowest fifth, and its best quality.

    Equal samples give exactly their value.
    """
    means, codes = np.full((len(values), len(ends)), np.nan), np.empty((len(values), len(ends)), np.uint8)
    ordered = np.empty((ends - starts).max())
    for row in range(len(values)):
        for frame in range(len(ends)):
            count, best = 0, quality[row, starts[frame]]
            for scan in range(starts[frame], ends[frame]):
                value, place, best = values[row, scan], count, min(best, quality[row, scan])
                if not math.isnan(value):  # sorted by insertion, as a frame has few scans
                    while place and ordered[place - 1] > value:
                        ordered[place], place = ordered[place - 1], place - 1
                    ordered[place], count = value, count + 1
            cut, above = (count + 2) // 5, 0.0
            for rank in range(cut + 1, count - cut):
                above += ordered[rank] - ordered[cut]
            if count:
                means[row, frame] = ordered[cut] + above / (count - 2 * cut)
            codes[row, frame] = best
    return means, codes


def pieces(scans: Scans, cells: int) -> Iterator[Scans]:
    """A long block in parts whose working arrays stay small, for assets of up to so many cells."""
    most = min(_MOST_FRAMES, _MOST_CELL_FRAMES // cells + 1)
    if len(scans) <= most:
        yield from [scans] * bool(len(scans))
        return
    frame = np.cumsum(np.diff(scans.time // FRAME_S, prepend=-np.inf) > 0)
    cuts = np.searchsorted(frame, np.arange(most, frame[-1], most), side="right")
    for start, end in pairwise([0, *cuts.tolist(), len(scans)]):
        yield scans[start:end]

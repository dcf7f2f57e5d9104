"""Gathers scans into frames of about five seconds, on which assets are modelled and diagnosed.

A frame closes with the first scan past each mark of a fixed grid, so data sampled more slowly than
the grid are neither averaged nor delayed. Its value is a trimmed mean, which no short burst moves.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from connectors.scans import Quality, Scans
from twin.physics.arrays import Array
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

        means = np.empty((self._tags, len(ends)))
        codes = np.empty(means.shape, dtype=np.uint8)
        sizes = ends - starts
        for size in np.unique(sizes) if len(sizes) > 1 else sizes:
            frames = np.flatnonzero(sizes == size)
            scans = starts[frames, None] + np.arange(size)
            means[:, frames], codes[:, frames] = (
                _trimmed_mean(values[:, scans]),
                quality[:, scans].min(axis=2),
            )
        codes[np.isnan(means) & (codes < Quality.BAD)] = Quality.BAD
        return RawFrames(time[closing], means, codes)


def _trimmed_mean(samples: Array) -> Array:
    """Over the last axis, without the highest and lowest fifth. Equal samples give exactly their value."""
    if samples.shape[-1] == 1:
        return samples[..., 0]
    ordered, size = np.sort(samples, axis=-1), samples.shape[-1]  # NaN sorts last
    cut = (size + 2) // 5
    least = ordered[..., cut]
    means = least + sum(ordered[..., rank] - least for rank in range(cut + 1, size - cut)) / (size - 2 * cut)
    if (holed := np.isnan(ordered[..., -1])).any():
        means[holed] = _with_holes(ordered[holed])
    return means


def _with_holes(ordered: Array) -> Array:
    count = (~np.isnan(ordered)).sum(axis=-1, keepdims=True)
    cut, rank = (count + 2) // 5, np.arange(ordered.shape[-1])
    least = np.take_along_axis(ordered, cut, axis=-1)
    above = np.where((rank >= cut) & (rank < count - cut), ordered - least, 0.0)
    return least[..., 0] + np.cumsum(above, axis=-1)[..., -1] / np.maximum(count - 2 * cut, 1)[..., 0]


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

"""Rows of `correction_steps`: what an edit took away and where it wrote, so that it can be taken back."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Row

from twin.history import codec
from twin.history.buckets import Buckets
from twin.history.samples import NO_SAMPLES, Samples

RAW = 0  # the level of raw values
Step = tuple[int, int, int, int, int, int, bytes, bytes]  # a row from `series_id` on


def raw_step(series_id: int, was: Samples, now: Samples) -> list[Step]:
    """One row, or none if the two are the same."""
    taken, written = was[~_among(was, now)], now.time[~_among(now, was)]
    if not len(times := np.concatenate([taken.time, written])):
        return []
    data = codec.encode(taken) if len(taken) else b""
    packed = zlib.compress(np.diff(written, prepend=0).astype("<i8").tobytes(), 1)
    return [(series_id, RAW, int(times.min()), int(times.max()), len(taken), len(written), data, packed)]


def rollup_step(series_id: int, level: int, start: int, end: int, was: Buckets) -> Step:
    """`was` is all that the span held."""
    data = zlib.compress(np.vstack([was.start, was.figures]).astype("<f8").tobytes(), 1)
    return series_id, level, start, end - 1, len(was), 0, data, b""


def taken_values(step: Row[Any]) -> Samples:
    """As not yet sent, so that the mirror gets them again."""
    return codec.decode(step.data, step.taken) if step.taken else NO_SAMPLES


def written_times(step: Row[Any]) -> NDArray[np.int64]:
    return np.cumsum(np.frombuffer(zlib.decompress(step.times), "<i8"))


def taken_rollups(step: Row[Any]) -> Buckets:
    table = np.frombuffer(zlib.decompress(step.data), "<f8").reshape(6, -1)
    return Buckets(table[0].astype(np.int64), table[1:])


def _among(these: Samples, those: Samples) -> NDArray[np.bool_]:
    if not len(those):
        return np.zeros(len(these), bool)
    there = those[np.minimum(np.searchsorted(those.time, these.time), len(those) - 1)]
    equal = (there.values == these.values) | np.isnan(these.values)
    return (there.time == these.time) & (there.quality == these.quality) & equal

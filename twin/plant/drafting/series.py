"""Every series of a recording, read with no plant file."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from connectors.errors import InputError
from connectors.recordings import ReadOptions, Recording
from connectors.recordings.units import units_among
from twin.physics.arrays import Array
from twin.units import conversion

MOST_SERIES = 500
_MOST_SCANS = 20_000  # kept, evenly over the file: enough for medians and a slope


@dataclass(frozen=True)
class RecordedSeries:
    heading: str
    unit: str  # as the file states it, or empty
    time: Array  # seconds since 1970 UTC; the same array for all series
    values: Array  # a sample, at those times; NaN where there is none

    @property
    def known(self) -> Array:
        return self.values[np.isfinite(self.values)]

    @property
    def high(self) -> float:
        """A value that it reaches while the line runs, spikes aside."""
        return float(np.quantile(self.known, 0.9))


def recorded_series(path: Path, options: ReadOptions, dated: bool = False) -> list[RecordedSeries]:
    """Those that hold numbers, or words for on and off. Raises InputError if the file cannot be read.

    With `dated`, so it does if the times carry no date.
    """
    options = replace(options, convert=conversion)
    headings = Recording(path, {}, options).names()
    if len(headings) > MOST_SERIES:
        raise InputError(f"{path}: it has {len(headings):,} series; export one line's, {MOST_SERIES} at most")
    columns = dict(zip(headings, headings, strict=True))
    recording = Recording(path, columns, options)
    time, values = _sample(recording)
    if wordy := [heading for heading, row in zip(headings, values, strict=True) if np.isnan(row).all()]:
        recording = Recording(path, columns, options, states=dict.fromkeys(wordy))
        time, values = _sample(recording)
    if dated and recording.report.date_assumed:
        raise InputError(f"{path}: its times carry no date; say when it begins with --start")
    units = recording.report.units
    return [
        RecordedSeries(heading, units.get(heading) or next(iter(units_among(heading)), ""), time, row)
        for heading, row in zip(headings, values, strict=True)
        if np.isfinite(row).any()
    ]


def _sample(recording: Recording) -> tuple[Array, Array]:
    kept, stride, seen = np.empty((1 + len(recording.columns), 0)), 1, 0
    for block in recording.blocks():
        kept = np.hstack([kept, np.vstack([block.time, block.values])[:, -seen % stride :: stride]])
        seen += len(block)
        while kept.shape[1] > _MOST_SCANS:
            kept, stride = kept[:, ::2], 2 * stride
    return kept[0], kept[1:]

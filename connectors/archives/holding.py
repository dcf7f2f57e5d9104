"""Stored samples as scans, by the rules of a live source. A value holds; nothing is interpolated."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from connectors.archives.base import StoredValue
from connectors.archives.settings import ArchivedSource
from connectors.readings import BAD, GOOD, NEVER, STALE, UNCERTAIN, Reading
from connectors.scans import Scans
from connectors.settings import TagSpec

Times = NDArray[np.float64]
_ROUNDING_S = 1e-4  # a sample this soon after a scan's time was at that time


class _PastValues:
    """One tag's samples in a page, after the last one before it, scaled and checked against its range."""

    def __init__(self, tag: TagSpec, hold_s: float, by_exception: bool) -> None:
        self.tag, self.hold_s, self.by_exception = tag, hold_s, by_exception
        self._reading = Reading(tag, hold_s, logs=False)
        self._rows = np.array([[NEVER, math.nan, STALE, NEVER]])
        self.time, self.value, self.quality, self.changed = self._rows.T
        self.first_fault = ""

    def turn_to(self, samples: Sequence[StoredValue]) -> None:
        reading, rows, last = self._reading, [self._rows[-1].tolist()], self.time[-1]
        for sample in samples:
            if sample.time > last:
                sample.put_in(reading, last := sample.time)
                rows.append([last, reading.value, reading.quality, reading.changed])
                if reading.quality >= BAD:
                    self.first_fault = self.first_fault or reading.reason
        self._rows = np.array(rows)
        self.time, self.value, self.quality, self.changed = self._rows.T


class SampleHolder:
    """Give it the pages in order, and ask for each one's scans before the next."""

    def __init__(self, source: ArchivedSource, tags: Sequence[TagSpec], period_s: float) -> None:
        self._tags = [
            _PastValues(tag, source.hold_s(tag.address, period_s), source.is_by_exception(tag.address))
            for tag in tags
        ]
        self._names = tuple(tag.name for tag in tags)
        self._devices: dict[str, list[int]] = defaultdict(list)
        for row, tag in enumerate(tags):
            self._devices[tag.address.device_key].append(row)
        self._heard = {device: np.array([NEVER]) for device in self._devices}
        self._resumed: dict[tuple[str, float], Times] = {}  # by device and hold: the ends of silences
        self.longest_hold_s = max(each.hold_s for each in self._tags)

    def begin_with(self, last: Mapping[str, StoredValue]) -> None:
        """Each tag's last sample before the span. What came between them is not known, and is no silence."""
        for each in self._tags:
            each.turn_to([last[each.tag.name]] if each.tag.name in last else [])
        for device, rows in self._devices.items():
            self._heard[device] = np.array([max(self._tags[row].time[-1] for row in rows)])

    def turn_to(self, page: Mapping[str, Sequence[StoredValue]]) -> None:
        for each in self._tags:
            each.turn_to(page.get(each.tag.name, ()))
        for device, rows in self._devices.items():
            own = [self._tags[row] for row in rows]
            times = [self._heard[device][-1:], *(each.time[1:][each.quality[1:] != STALE] for each in own)]
            heard = self._heard[device] = np.unique(np.concatenate(times))
            for hold_s in {each.hold_s for each in own if each.by_exception}:
                before = self._resumed.get((device, hold_s), np.array([NEVER]))[-1:]
                self._resumed[device, hold_s] = np.concatenate([before, heard[1:][np.diff(heard) > hold_s]])

    @property
    def sample_times(self) -> Times:
        """Of the page, after those of the last samples before it."""
        times = np.unique(np.concatenate(list(self._heard.values())))
        return times[times > NEVER]

    @property
    def comes_in_rows(self) -> bool:
        """Whether the page's samples share their times, as recordings' must to keep them."""
        present = [each for each in self._tags if len(each.time) > 1]
        if not present or any(each.by_exception for each in self._tags):
            return False
        times = np.concatenate([each.time[1:] for each in present])
        return len(times) >= 0.75 * len(present) * len(np.unique(times))

    def faults(self) -> dict[str, str]:
        """For each tag that has had a bad sample, why the first one was."""
        return {each.tag.name: each.first_fault for each in self._tags if each.first_fault}

    def scans(self, time: Times) -> Scans:
        values = np.full((len(self._tags), len(time)), np.nan)
        quality = np.full(values.shape, STALE, np.uint8)
        for device, rows in self._devices.items():
            heard = self._heard[device][_latest(self._heard[device], time).clip(0)]
            frozen = np.zeros(len(time), bool)
            for row in rows:
                each = self._tags[row]
                at = _latest(each.time, time).clip(0)
                stored, own = each.time[at], each.quality[at].astype(np.uint8)
                if each.by_exception:
                    resumed = self._resumed[device, each.hold_s]
                    own[(stored < resumed[_latest(resumed, time).clip(0)]) & (own == GOOD)] = UNCERTAIN
                own[time - (heard if each.by_exception else stored) > each.hold_s] = STALE
                values[row], quality[row] = each.value[at], own
                if limit_s := each.tag.address.heartbeat:
                    frozen |= (own <= UNCERTAIN) & (time - each.changed[at] > limit_s)
            quality[np.ix_(np.array(rows), frozen)] = STALE
        values[quality >= BAD] = np.nan
        return Scans(time, self._names, values, quality)


def _latest(times: Times, at: Times) -> NDArray[np.intp]:
    return np.searchsorted(times, at + _ROUNDING_S, "right") - 1

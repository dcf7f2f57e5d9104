"""The readings in history, as the engine takes them: by the plant's tags, in their present units."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from connectors.scans import Quality, Scans
from twin.analysis.study import HOUR_S, up_to
from twin.history import Store
from twin.plant.schema import Plant
from twin.units import conversion

_MOST_SCANS = 32_768  # a block's results are several times its size
_ROLLUPS_A_BLOCK = 500_000


class PastReadings:
    def __init__(self, store: Store, plant: Plant, stored_as: Callable[[str], str] = str) -> None:
        """`stored_as` gives the name that history now has for each of the plant's tags."""
        self._store, tags = store, {stored_as(tag): tag for tag in plant.tags}
        self._series: dict[str, tuple[str, float, float]] = {}  # name in history: tag, factor, offset
        for series in sorted(store.series("reading"), key=lambda series: series.current):
            if (tag := tags.get(series.tag)) is not None:
                unit = plant.tags[tag].unit
                if change := (1.0, 0.0) if series.unit in ("", unit) else conversion(series.unit, unit):
                    self._series[series.name] = (tag, *change)
        self._names = list(self._series)
        self.tags = tuple(dict.fromkeys(tag for tag, _, _ in self._series.values()))
        self.raw_from = store.raw_from("reading", self._names)
        """Before this, retention has left only roll-ups."""

    def span(self) -> tuple[float, float] | None:
        return up_to(time.time(), self._store.span("reading", self._names))

    def raw(self, start: float, end: float) -> Iterator[Scans]:
        for block in self._store.blocks("reading", self._names, max(start, self.raw_from), end):
            for at in range(0, len(block), _MOST_SCANS):
                yield self._by_tag(block[at : at + _MOST_SCANS])

    def expired(self, first: float, last: float) -> Iterator[Scans]:
        """Stand-ins for expired raw values: minute means, or hour means where those are gone too."""
        step_s = HOUR_S * max(min(_ROLLUPS_A_BLOCK // len(self._names), _MOST_SCANS) // 60, 1)
        start, last = first - first % HOUR_S, min(last, self.raw_from)
        while start < last:
            end = min(start + step_s, last)
            minutes = self._store.rollups("reading", self._names, start, end, "minute")
            hours = self._store.rollups("reading", self._names, start, end, "hour")
            hour = ((minutes.time - start) // HOUR_S).astype(np.intp)
            has_minutes = np.isin(hour, hour[minutes.seconds.any(axis=0)])
            values = np.where(has_minutes, minutes.mean, hours.mean[:, hour])
            kept = (minutes.time >= first) & (minutes.time < last) & ~np.isnan(values).all(axis=0)
            if kept.any():
                quality = np.where(np.isnan(values), Quality.STALE, Quality.GOOD).astype(np.uint8)
                yield self._by_tag(
                    Scans(minutes.time[kept], minutes.names, values[:, kept], quality[:, kept])
                )
            start = end

    def _by_tag(self, block: Scans) -> Scans:
        if block.names == self.tags and all(change[1:] == (1, 0) for change in self._series.values()):
            return block
        values = np.full((len(self.tags), len(block)), np.nan)
        quality = np.full(values.shape, Quality.STALE, np.uint8)
        row_of = {tag: row for row, tag in enumerate(self.tags)}
        for source, (tag, factor, offset) in enumerate(self._series.values()):
            there = block.quality[source] != Quality.STALE
            values[row_of[tag], there] = block.values[source, there] * factor + offset
            quality[row_of[tag], there] = block.quality[source, there]
        return Scans(block.time, self.tags, values, quality)

"""The hourly results of a line's segments, also from before its gauges were where they are."""

from collections.abc import Sequence

import numpy as np

from twin.assets.line.route import SHORTEST_SEGMENT_M, Route
from twin.history import Rollups, Store
from twin.plant.outline import Span, former_stretch


class SegmentHistory:
    def __init__(self, store: Store, line: str, route: Route) -> None:
        self._store, self._line, self._route = store, line, route
        self._former: dict[str, Span] = {}  # by the start of their results' names
        for series in store.series("result"):
            if series.name.startswith(f"{line}.") and (found := former_stretch(series.name[len(line) + 1 :])):
                self._former[series.name.removesuffix(found[1])] = found[0]

    def forerunners(self, index: int) -> list[str]:
        """The former segments that shared pipe with this one."""
        segment = self._route.segments[index]
        return [
            stem
            for stem, (start, end) in self._former.items()
            if min(end, segment.to_m) - max(start, segment.from_m) >= SHORTEST_SEGMENT_M
        ]

    def hourly(self, index: int, figures: Sequence[str], start: float, end: float) -> Rollups:
        """An hour with none of its own has those of the forerunner in which the first figure was greatest."""
        stems = [f"{self._line}.segment{index + 1}.", *self.forerunners(index)]
        names = [stem + figure for stem in stems for figure in figures]
        stored = self._store.rollups("result", names, start, end, "hour")
        first = np.nan_to_num(stored.mean[:: len(figures)], nan=-np.inf)
        chosen = np.where(np.isfinite(first[0]), 0, first.argmax(axis=0))
        rows = chosen * len(figures) + np.arange(len(figures))[:, None]
        figured = stored.mean, stored.min, stored.max, stored.seconds, stored.uncertain_seconds
        mean, low, high, seconds, uncertain = (np.take_along_axis(each, rows, axis=0) for each in figured)
        return Rollups(
            stored.time, stored.names[: len(figures)], mean, low, high, seconds, uncertain, stored.period_s
        )

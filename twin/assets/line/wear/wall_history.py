"""What thickness readings, turns and replacements say of each segment, in terms of its exposure."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from twin.assets.line.route import Route, Segment
from twin.assets.line.settings.walls import PipeWork, PumpRebuild, ThicknessReading, WallRecord
from twin.physics.arrays import Array, Values

SIDE_SHARE = 0.25  # wear of the sides over that of the invert; four positions then give 2.3 times the life
READING_ERROR_M = 4e-4  # the gauge, and how far the chosen spot is from typical
_COVERS = 0.9  # work counts for a segment if it covers this much of it


@dataclass
class WallFacts:
    """Of one segment. Fields become (segment, time) arrays in `WallHistory.at`."""

    replaced_time: float = -np.inf
    origin: float = 0.0  # exposure when this pipe went in
    turned_at: float = 0.0  # exposure at the last turn, or the origin
    worst_before: float = 0.0  # the most exposure that an earlier position took
    readings: float = 0.0  # and the sums for a straight line through them
    sum_x: float = 0.0
    sum_xx: float = 0.0
    sum_y: float = 0.0
    sum_xy: float = 0.0
    last_x: float = np.nan
    last_loss: float = np.nan

    def at_thinnest(self, exposure: Values) -> Array:
        """The exposure of whichever side of the pipe has had most."""
        as_invert = np.maximum(self.worst_before, exposure - self.turned_at)
        return SIDE_SHARE * (exposure - self.origin) + (1 - SIDE_SHARE) * as_invert


class WallHistory:
    def __init__(
        self, route: Route, exposure_on: Callable[[float, int], float], cell_shares: Callable[[Array], Array]
    ) -> None:
        self._route, self._exposure_on, self._cell_shares = route, exposure_on, cell_shares
        self.set([])

    def set(self, records: Sequence[WallRecord]) -> None:
        self._records = sorted(
            (record for record in records if not isinstance(record, PumpRebuild)),
            key=lambda record: (record.time, isinstance(record, ThicknessReading)),
        )
        self._times = np.array([record.time for record in self._records])
        self._cached: tuple[int, Array] | None = None

    def at(self, time: Array) -> WallFacts:
        """A record counts from its own time on, so that a replay never looks ahead."""
        counts = np.searchsorted(self._times, time, side="right")
        if counts[0] == counts[-1]:
            return WallFacts(*self._after(int(counts[0]))[:, :, None])
        distinct, which = np.unique(counts, return_inverse=True)
        return WallFacts(*np.stack([self._after(int(count)) for count in distinct], axis=-1)[:, :, which])

    def _after(self, count: int) -> Array:
        if self._cached is None or self._cached[0] != count:
            facts = [self._facts(index, self._records[:count]) for index in range(len(self._route.segments))]
            self._cached = count, np.array([astuple(fact) for fact in facts]).T
        return self._cached[1]

    def _facts(self, index: int, records: Sequence[ThicknessReading | PipeWork]) -> WallFacts:
        facts, segment = WallFacts(), self._route.segments[index]
        surveys: dict[float, tuple[float, float]] = {}  # by day: exposure, and the greatest loss found
        for record in records:
            exposure = self._exposure_on(record.time, index)
            if isinstance(record, ThicknessReading):
                cell, pipe = self._route.cell_at(record.at_m), self._route.pipe_at(record.at_m)
                if pipe.wall_m is not None and self._route.segment_of[cell] == index:
                    loss, day = pipe.new_wall_m - record.wall_m, record.time // 86400
                    if exposure == 0:  # before monitoring began: only the newest survey tells the start
                        surveys = {day: surveys[day]} if day in surveys else {}
                    if loss >= surveys.get(day, (0, loss))[1]:
                        share = self._cell_shares(np.full((1, 1), exposure))[cell, 0]
                        surveys[day] = float(facts.at_thinnest(exposure) * share), loss
            elif covers(record, segment) and record.work == "replaced":
                facts, surveys = WallFacts(record.time, exposure, exposure), {}
            elif covers(record, segment):
                facts.worst_before = max(facts.worst_before, exposure - facts.turned_at)
                facts.turned_at = exposure
        if surveys:
            x, y = np.array(list(surveys.values())).T
            facts.readings, facts.last_x, facts.last_loss = len(x), x[-1], y[-1]
            facts.sum_x, facts.sum_xx, facts.sum_y, facts.sum_xy = x.sum(), x @ x, y.sum(), x @ y
        return facts


def covers(work: PipeWork, segment: Segment) -> bool:
    overlap = min(work.to_m, segment.to_m) - max(work.from_m, segment.from_m)
    return overlap >= _COVERS * (segment.to_m - segment.from_m)

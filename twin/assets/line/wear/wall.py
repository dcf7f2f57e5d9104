"""Wall loss in each segment, from the wear law, bore growth and thickness readings.

The law gives the shape of wear over time; the two measurements scale it. Each is weighted by its own
uncertainty, and the law gives way to a measurement that contradicts it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from twin.assets.line.model import LineModel, LineState
from twin.assets.line.residuals.segments import Comparison
from twin.assets.line.settings.walls import WallRecord
from twin.assets.line.wear.bore_growth import INVERT_OVER_MEAN, MOST_FORECAST, BoreGrowth
from twin.assets.line.wear.exposure import Exposure
from twin.assets.line.wear.wall_history import READING_ERROR_M, SIDE_SHARE, WallHistory
from twin.physics.arrays import Array, Mask, Values, clamp
from twin.physics.wear import WEAR_BAND
from twin.signals.filters import Average, only
from twin.signals.memory import Memory

_INVERT_UNCERTAINTY = 0.15  # standard deviation of INVERT_OVER_MEAN, as a share
_MILL_TOLERANCE = 0.06  # standard deviation of a new wall, as a share
_RATE_S = 14 * 86400.0  # the present rate is that of a fortnight, to take in a plant's weekly round
_OUT_OF_RANGE = 0.25  # the law's greatest weight outside its range: twice its usual error


@dataclass(frozen=True, slots=True)
class Wall:
    """Metres at the thinnest side of the pipe, as (segment, time). NaN where that evidence is absent."""

    by_law: Array
    by_gradient: Array
    by_gradient_error: Array  # one standard deviation
    by_thickness: Array
    since_reading: Array  # what the law adds to the last reading
    loss: Array
    low: Array
    high: Array
    measured: Mask  # `loss` rests on a measurement, and not on the law alone
    mean_loss: Array  # round the wall, since the calibration or the pipe's replacement
    mean_loss_at_most: Array
    rate: Array  # m/s, as the line has run lately
    since_turn: Array  # lost by the present invert while it has been the invert
    cell_shares: Values = 1.0  # (cell, time): each cell's loss over its segment's


class WallModel:
    def __init__(self, model: LineModel, memory: Memory, calibrated_at: float | None) -> None:
        self._route, count = model.route, len(model.route.segments)
        found = [memory.left_behind("evidence", slot) for slot in ("earlier", "newest")]
        evidence = None if found[0] is None or found[1] is None else found[0] + found[1]
        # The law counts as one measurement of a multiple of 1.
        multiples = 1.0 if evidence is None else (1 + evidence[1]) / (1 + evidence[0])
        self.exposure = Exposure(model, memory.part("exposure"), multiples)
        old_start = memory.left_behind("evidence", "since calibration", "start")
        fitted = memory.slot("calibration", np.nan)
        same_fit, fitted.value = fitted.value == calibrated_at, np.array(calibrated_at or np.nan)
        self._history = WallHistory(model.route, self.exposure.on, self.exposure.cell_shares)
        self._written = [entry.reading for entry in model.line.thickness]
        self.set_records([])
        self._wall = self._route.means @ self._route.per_cell(
            [pipe.likely_wall_m for pipe in self._route.pipes]
        )

        memory = memory.part("evidence", [(segment.from_m, segment.to_m) for segment in self._route.segments])
        self._rate = Average(memory, "rate", count, _RATE_S, hold_when_missing=True)
        self._earlier, self._newest = (
            memory.slot("earlier", np.zeros((2, count))),
            memory.slot("newest", np.zeros((2, count))),
        )
        if evidence is not None and not self._earlier.restored:  # the segments have changed
            self._earlier.value = self.exposure.inherit(evidence, axis=1)
        memory = memory.part("since calibration", calibrated_at, model.shape)
        self._start = memory.slot("start", self.exposure.so_far)
        if same_fit and old_start is not None:  # friction is still held against the bore that was fitted
            self._start.value = self.exposure.inherit(old_start)
        if not self._start.restored:  # a new calibration hides past wear, so keep the rate that it showed
            self._earlier.value, self._newest.value = (
                self._earlier.value + self._newest.value,
                np.zeros((2, count)),
            )
        self._bore_growth = BoreGrowth(model, memory, -np.inf if calibrated_at is None else calibrated_at)

    def set_records(self, records: Sequence[WallRecord]) -> None:
        self._history.set([*self._written, *records])

    def __call__(self, state: LineState, compared: Comparison, imbalance: Array) -> Wall:
        exposure, rate = self.exposure(state)
        facts = self._history.at(state.ticks.time)
        thinnest = facts.at_thinnest(exposure)
        start = np.maximum(self._start.value[:, None], facts.origin)
        since = self.exposure.to_friction(exposure) - self.exposure.to_friction(start)
        weight, evidence = self._bore_growth(state, compared, imbalance, since, facts)
        self._newest.value = np.array([weight[:, -1], (weight * evidence)[:, -1]])
        earlier_weight, earlier_sum = self._earlier.value[:, :, None]

        # The multiple of the law: its weight (one over its variance) and its weighted sum, source by source.
        spread = facts.readings + (READING_ERROR_M / (_MILL_TOLERANCE * self._wall)) ** 2
        reading_weight = (facts.sum_xx - facts.sum_x**2 / spread) / READING_ERROR_M**2
        reading_sum = (facts.sum_xy - facts.sum_x * facts.sum_y / spread) / READING_ERROR_M**2
        measured_weight = np.maximum(weight + earlier_weight + reading_weight, 1e-12)
        measured = (weight * evidence + earlier_sum + reading_sum) / measured_weight
        # The law gives way to two sigma of evidence, but it takes four to put it off more than tenfold.
        apart, variance = (measured - 1) ** 2, 1 / measured_weight
        law_weight = 1 / np.maximum(clamp(apart - 4 * variance, 1.0, 100.0), apart - 16 * variance)
        law_weight = np.where(self.exposure.law_applies, law_weight, np.minimum(law_weight, _OUT_OF_RANGE))
        total_weight = law_weight + measured_weight
        multiple = np.maximum((law_weight + measured_weight * measured) / total_weight, 0.0)
        error = total_weight**-0.5

        read = facts.readings > 0
        informed = measured_weight > law_weight
        base = np.where(read, facts.last_loss, 0.0)
        ahead = thinnest - np.where(read, facts.last_x, 0.0)
        loss = base + multiple * ahead
        margin = 2 * np.hypot(error, multiple * _INVERT_UNCERTAINTY)
        low = base + np.where(informed, np.maximum(multiple - margin, 0.0), multiple / WEAR_BAND) * ahead
        high = base + np.where(informed, multiple + margin, np.maximum(multiple, 1.0) * WEAR_BAND) * ahead
        known = self.exposure.law_applies | informed | read
        seen = only(weight > 0, weight)
        return Wall(
            cell_shares=self.exposure.cell_shares(exposure),
            by_law=only(self.exposure.law_applies, thinnest),
            by_gradient=only(weight > 0, evidence * since),
            by_gradient_error=since / np.sqrt(seen),
            by_thickness=only(read, base + ahead),
            since_reading=only(read, ahead),
            loss=only(known, loss),
            low=only(known, low - 2 * READING_ERROR_M * read),
            high=only(known, high + 2 * READING_ERROR_M * read),
            measured=informed | read,
            mean_loss=multiple * since / INVERT_OVER_MEAN * known,
            mean_loss_at_most=(multiple + 2 * error) * since / INVERT_OVER_MEAN,
            rate=only(known, np.minimum(multiple, MOST_FORECAST) * self._rate(rate, state.ticks)),
            since_turn=np.where(
                facts.turned_at > facts.origin, multiple * (exposure - facts.turned_at), loss
            ),
        )


def life_gain(positions: int) -> float:
    """Life of a pipe that is turned through this many positions, over that of one never turned."""
    return 1 / (SIDE_SHARE + (1 - SIDE_SHARE) / positions)

"""A pump's wear starts again at each rebuild."""

from collections.abc import Sequence

import numpy as np

from twin.assets.line.settings.walls import PumpRebuild, WallRecord
from twin.physics.arrays import Array, Mask
from twin.signals.filters import Previous, Recurrence, Ticks, otherwise
from twin.signals.memory import Memory

_RUN_IN_S = 6 * 3600.0  # of judged running: long enough to average the ore, and too short for wear


class PumpRebuilds:
    def __init__(self, pumps: Sequence[str], memory: Memory, calibrated_at: float | None) -> None:
        self._pumps, self._calibrated_at = pumps, calibrated_at
        self._last = Previous(memory, "rebuilt", len(pumps), -np.inf)
        self._judged_s = Recurrence(memory, "since rebuilt", (2, len(pumps)))
        self._run_in = Recurrence(memory, "run in", (2, 2, len(pumps)))
        self.set_records([])

    def set_records(self, records: Sequence[WallRecord]) -> None:
        rebuilds = [record for record in records if isinstance(record, PumpRebuild)]
        self._times = [
            np.sort([-np.inf, *(r.time for r in rebuilds if r.pump == name)]) for name in self._pumps
        ]

    def __call__(self, losses: Array, ticks: Ticks) -> tuple[Array, Mask]:
        """(head | efficiency, pump, time) losses against the rebuilt pump, and where each pump starts afresh.

        A pump that was calibrated worn does better than its calibration once rebuilt, which would hide as
        much wear. So that gain is taken off. A shortfall never is: it may be a fault of the rebuild.
        """
        if all(len(times) == 1 for times in self._times) and not np.isfinite(self._last.slot.value).any():
            return losses, np.zeros(losses.shape[1:], dtype=bool)
        last = np.array(
            [times[np.searchsorted(times, ticks.time, side="right") - 1] for times in self._times]
        )
        afresh = self._last(last) != last
        keep, seconds = 1.0 - afresh, ticks.dt * ~np.isnan(losses)
        seconds = seconds * (self._judged_s(keep, seconds) <= _RUN_IN_S)
        total, summed = self._run_in(keep, np.array([seconds, seconds * otherwise(losses, 0.0)]))
        since_fit = last > (np.inf if self._calibrated_at is None else self._calibrated_at)
        gain = np.minimum(summed / np.maximum(total, 1.0), 0.0) * since_fit
        return 1 - (1 - losses) / (1 - gain), afresh

"""A pump's wear starts again at each rebuild."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.assets.line.settings.walls import PumpRebuild, WallRecord
from twin.physics.arrays import Array, Mask
from twin.signals.filters import Previous, Recurrence, Ticks, otherwise
from twin.signals.memory import Memory

_RUN_IN_S = 6 * 3600.0  # of judged running: long enough to average the ore, and too short for wear


class Rebuilt(NamedTuple):
    """As (pump, time)."""

    just_now: Mask  # or its record has just been entered or deleted
    since_calibration: Mask


class PumpRebuilds:
    def __init__(self, pumps: Sequence[str], memory: Memory, calibrated_at: float | None) -> None:
        self._pumps, self._calibrated_at = pumps, np.inf if calibrated_at is None else calibrated_at
        memory = memory.part("rebuilds", list(pumps), calibrated_at)
        self._last = Previous(memory, "rebuilt", len(pumps), -np.inf)
        self._judged_s = Recurrence(memory, "since rebuilt", (2, len(pumps)))
        self._run_in = Recurrence(memory, "run in", (2, 2, len(pumps)))
        self.set_records([])

    def set_records(self, records: Sequence[WallRecord]) -> None:
        rebuilds = [record for record in records if isinstance(record, PumpRebuild)]
        self._times = [
            np.sort([-np.inf, *(r.time for r in rebuilds if r.pump == name)]) for name in self._pumps
        ]

    def __call__(self, ticks: Ticks) -> Rebuilt:
        last = np.empty((len(self._times), len(ticks)))
        for row, times in zip(last, self._times, strict=True):
            row[:] = times[times.searchsorted(ticks.time, side="right") - 1]
        return Rebuilt(self._last(last) != last, last > self._calibrated_at)

    def against_rebuilt(self, losses: Array, rebuilt: Rebuilt, ticks: Ticks) -> Array:
        """Losses against the calibration, as (head | efficiency, pump, time), become those since the rebuild.

        A pump that was calibrated worn does better than its calibration once rebuilt, which would hide as
        much wear. So that gain is taken off. A shortfall never is: it may be a fault of the rebuild.
        """
        if not np.count_nonzero(rebuilt.since_calibration):
            return losses
        keep, seconds = 1.0 - rebuilt.just_now, ticks.dt * ~np.isnan(losses) * rebuilt.since_calibration
        seconds = seconds * (self._judged_s(keep, seconds) <= _RUN_IN_S)
        total, summed = self._run_in(keep, np.array([seconds, seconds * otherwise(losses, 0.0)]))
        gain = np.minimum(summed / np.maximum(total, 1.0), 0.0) * rebuilt.since_calibration
        return np.where(gain < 0, 1 - (1 - losses) / (1 - gain), losses)

"""Each pump's shortfall of head and efficiency, over minutes and over days."""

from dataclasses import dataclass

import numpy as np

from twin.assets.line.model import LineModel, LineState
from twin.assets.line.wear.pump_rebuilds import PumpRebuilds, Rebuilt
from twin.physics.arrays import Array, Mask, clamp
from twin.signals.filters import Average, FullAverage, Lag, only
from twin.signals.memory import Memory
from twin.signals.residual import Residual, Smoothed

HEAD, EFFICIENCY, POWER = range(3)
_UNCALIBRATED_SCATTER = 0.05  # a maker's curve, derated for solids by a published method
_LIKE_SLURRY = 0.35  # of the usual concentration
_NOW_S, _QUICK_S, _LONG_S = 60.0, 240.0, 12 * 3600.0  # for an instrument, a sudden loss, and wear
_GREATEST_STEP = 0.1  # that counts as noise
_UNLIKE_S, _UNLIKE_LEFT = 120.0, 0.2  # after other slurry, until this little of it is left in the means
_FILLED = 0.4  # of the quick mean's window, before it is used


@dataclass(frozen=True, slots=True)
class PumpHealth:
    """Arrays are (HEAD | EFFICIENCY | POWER, pump, time): how far below the expected, as a share."""

    raw: Array
    now: Smoothed
    # `now` against the last hours, as an instrument drifts faster than a pump wears. NaN in a flush:
    # a worn pump falls short by a different share on water.
    recent_change: Array
    scatter: Array
    rebuilt: Rebuilt


class PumpHealthModel:
    def __init__(self, model: LineModel, memory: Memory, rebuilds: PumpRebuilds) -> None:
        shape = (3, len(model.pumps))
        memory = memory.part("pumps", [pump.name for pump in model.pumps])
        stated = [
            [p.fit.head_scatter, p.fit.efficiency_scatter, p.fit.efficiency_scatter] for p in model.pumps
        ]
        self._scatter = np.nan_to_num(
            np.array(stated, dtype=float).T.reshape(*shape, 1), nan=_UNCALIBRATED_SCATTER
        )
        self._residual = Residual(memory, shape, _NOW_S)
        self._usual = Average(memory, "usual", shape, _LONG_S, hold_when_missing=True)
        self._like = _LIKE_SLURRY * model.contents.usual + 1e-9
        self._usual_solids = Average(memory, "usual solids", shape[1], _LONG_S, hold_when_missing=True)
        self._unlike = Average(memory, "unlike", shape[1], _UNLIKE_S, ticks=4)
        self._quick = FullAverage(memory, "quick", (2, shape[1]), _QUICK_S, ticks=12, hold_when_missing=True)
        self._long = Lag(memory, "long", (2, shape[1]), _LONG_S)
        self.rebuilds = rebuilds

    def __call__(self, state: LineState) -> PumpHealth:
        raw = np.empty((3, len(state.pumps), len(state.ticks)))
        for index, pump in enumerate(state.pumps):
            measured = np.array([pump.rise, pump.efficiency, pump.validated_power])
            expected = np.array([pump.expected_rise, pump.expected_efficiency, pump.expected_power])
            raw[:, index] = clamp(1 - measured / only(pump.judged & (expected > 0), expected), -1.0, 1.0)
        now = self._residual(raw, state.ticks, _GREATEST_STEP)
        solids = np.array([pump.concentration for pump in state.pumps]).reshape(raw.shape[1:])
        usual_solids = self._usual_solids(only(state.contents.steady, solids), state.ticks)
        unlike = ~(np.abs(solids - usual_solids) < self._like)
        comparable = ~unlike & (self._unlike(unlike.astype(float), state.ticks) < _UNLIKE_LEFT)
        rebuilt = self.rebuilds(state.ticks)
        change = now.slow - self._usual(only(comparable, raw), state.ticks, rebuilt.just_now)
        return PumpHealth(raw, now, only(comparable, change), self._scatter, rebuilt)

    def losses(self, state: LineState, health: PumpHealth, trusted: Mask) -> tuple[Array, Array, Array]:
        """Lost head and efficiency over minutes, that figure's noise, and the same over half a day.

        `trusted` (pump, time) is false while an instrument or cavitation could explain the loss.
        """
        raw = self.rebuilds.against_rebuilt(only(trusted, health.raw[:POWER]), health.rebuilt, state.ticks)
        afresh = health.rebuilt.just_now
        quick, filled, gain = self._quick(raw, state.ticks, afresh)
        return (
            only(filled > _FILLED, quick),
            gain * health.now.noise[:POWER],
            self._long(raw, state.ticks, afresh),
        )

"""A line's velocity against its critical velocity, at the place where the margin is least."""

from dataclasses import dataclass, replace

import numpy as np

from twin.assets.line.model import LineModel, LineState
from twin.assets.line.transport.contents import STOPPED
from twin.physics.arrays import Array, Mask
from twin.signals.filters import LatestTime, Recurrence, Ticks, only, otherwise
from twin.signals.memory import Memory

BED_LINGERS_S = 1800.0  # a bed takes about this long to erode
_SCOUR_S = BED_LINGERS_S / 3  # the time constant of that
_LEAST_PACE = 0.05  # of the quickest settling: so near the critical velocity, the time says nothing
_NEAR = 1.1  # times the top of the band: dunes come and go up to about here


@dataclass(frozen=True, slots=True)
class Margin:
    """Over time, at the cell that needs the most flow."""

    cell: np.ndarray
    estimates: Array  # (cell, time): the critical velocity everywhere
    velocity: Array
    critical: Array
    low: Array
    high: Array
    alarm: Array
    area: Array
    joined: Array  # m3/s that inflows add before that cell
    bed_possible: Mask  # the line is near its critical velocity, or was lately
    bed_likely: Mask  # likewise, below it
    bedding_s: Array  # how long the present flow would have taken to lay the bed; zero if it lays none
    risen: Array  # the critical velocity over that of the usual ore

    def inlet_flow(self, velocity: Array) -> Array:
        return np.maximum(velocity * self.area - self.joined, 0.0)

    @property
    def least_safe_flow(self) -> Array:
        return self.inlet_flow(self.alarm)

    def raised(self, factor: Array) -> "Margin":
        names = ("estimates", "critical", "low", "high", "alarm", "risen")
        return replace(self, **{name: getattr(self, name) * factor for name in names})


class MarginModel:
    def __init__(self, model: LineModel, memory: Memory) -> None:
        self._model, self._slow_at = model, LatestTime(memory, "slow at", 2, start=-np.inf)
        self._settled = Recurrence(memory, "settled")

    def __call__(self, state: LineState, slurry: Mask | None = None) -> Margin:
        """Where `slurry` holds, the usual slurry is assumed whatever the density meter says."""
        contents, area, factor = state.contents, self._model.route.area, 1 + self._model.line.alarm_margin
        estimates, concentration = state.critical, contents.concentration
        if slurry is not None and slurry.any():
            concentration = np.where(slurry, self._model.contents.usual, concentration)
            assumed = (
                self._model.critical.estimate(concentration, state.thermal.temperature) * contents.carrying
            )
            estimates = np.where(slurry, assumed, estimates)
        joined = contents.line_up.joined * contents.moving
        # The pipe's own area breaks the tie on water, where every critical velocity is zero.
        cell = np.argmax((estimates * factor + 1e-9) * area - joined * (estimates > 0), axis=0)
        at = cell, np.arange(len(cell))
        critical = estimates[at]
        low, high = self._model.critical.band(cell, concentration[at], state.thermal.temperature[at])
        low, high, time = low * (critical > 0), high * (critical > 0), state.ticks.time
        velocity = (contents.flow + joined[at]) / area[cell, 0]
        slow = contents.under_way & (velocity < np.array([_NEAR * high, critical]))
        # A line that is not built to stop full leaves a bed when it does.
        slow |= (contents.state == STOPPED) & (critical > 0) & (not self._model.line.longest_stop)
        possible, likely = time - self._slow_at(only(slow, time)) < BED_LINGERS_S
        flows = area[cell, 0], joined[at]
        return Margin(
            cell,
            estimates,
            velocity,
            critical,
            low,
            high,
            self._model.critical.alarm(cell, concentration[at], state.thermal.temperature[at], critical),
            *flows,
            possible,
            likely,
            self._bedding_s(only(contents.under_way, velocity) / only(critical > 0, critical), state.ticks),
            1 + 0 * low,
        )

    def _bedding_s(self, share: Array, ticks: Ticks) -> Array:
        """Grains settle as 1 - share^2, where `share` is the velocity over the critical one."""
        pace = np.maximum(otherwise(1 - share**2, 0.0), 0.0)
        keep = np.where(pace > 0, 1.0, np.exp(-ticks.elapsed / _SCOUR_S))
        return self._settled(keep, pace * ticks.dt) / np.maximum(pace, _LEAST_PACE) * (pace > _LEAST_PACE)

"""All that is known of a line over one block: the observation, and what its detectors conclude."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twin.assets.line.hydraulics.grade import Grade
from twin.assets.line.hydraulics.margin import Margin
from twin.assets.line.observer import LineObserver, Observation
from twin.assets.line.residuals.limits import ORE_SIGMAS
from twin.assets.line.residuals.pump_health import HEAD
from twin.assets.line.residuals.segments import Spans
from twin.assets.line.wear.strength import Strength
from twin.physics.arrays import Array, Mask

_COARSE_HEAD_LOSS = 0.015  # of a pump's head: an ordinary change of grind takes less (assumed)


@dataclass(frozen=True, slots=True)
class GaugeVerdict:
    wrong: Mask  # (gauge, time): its alarm stands
    smallest: Array  # (gauge, time): the error [Pa] that would be found
    explained: Mask  # (segment, time): a gauge's error could be all of this segment's excess


@dataclass(frozen=True, slots=True)
class Restriction:
    """As (segment, time), with segments joined across lost or wrong gauges."""

    excess: Array
    limit: Array
    smallest: Array  # the excess that would be found; NaN where none would
    friction: Array  # expected, Pa, of the joined segments
    spans: Spans
    bed: Mask  # (time): the whole line's excess is a bed


class Verdict:
    gauges: GaugeVerdict
    starved: Mask  # (pump, time): short of suction head
    pump_losses: Array  # (head | efficiency, pump, time)
    smallest_pump_loss: Array  # (pump, time)
    smallest_leak: Array  # (pair of meters, time), as a share of the flow
    smallest_shut_in: Array  # (time), as a share of the flow at a usual velocity
    leak_places: list[tuple[float, float]]  # at the last tick, of standing leaks that the pressures place

    def __init__(self, observer: LineObserver, seen: Observation) -> None:
        self._observer, self.seen = observer, seen
        self.density_dead: Mask = np.zeros(len(seen.ticks), dtype=bool)  # at water, with slurry in the line
        self.density_denied = self.density_dead  # likewise, or so it seems just now
        self.density_suspect: Mask = np.zeros(len(seen.ticks), dtype=bool)
        self.restriction: Restriction | None = None
        self.stood_s: Array = np.zeros(len(seen.ticks))  # of the longest stop, since the flow was last safe
        self.silted: Mask = np.zeros(seen.state.pressures.shape, dtype=bool)  # (gauge, time)

    @cached_property
    def margin(self) -> Margin:
        return self._observer.margin(self.seen.state, self.density_dead)

    @cached_property
    def coarser_feed(self) -> Mask:
        """The first pump has lately lost head, while the first segment takes more.

        Coarser solids do both. A plug does only the second, and a wrong gauge or density meter moves the
        two the other way.
        """
        pumps, excess = self.seen.pumps, self.seen.excess
        feeding = [
            pump.pump.at <= self._observer.model.route.segments[0].from_m
            for pump in self._observer.model.pumps
        ]
        least = np.maximum(
            _COARSE_HEAD_LOSS, ORE_SIGMAS * np.hypot(pumps.now.sigma[HEAD], pumps.scatter[HEAD])
        )
        return (pumps.recent_change[HEAD] > least)[feeding].any(axis=0) & (excess.total[0] - excess.drift > 0)

    @cached_property
    def grade(self) -> Grade:
        """Through the gauges that the detectors trust."""
        return self._observer.grade(self.seen.state, ~self.gauges.wrong)

    @cached_property
    def strength(self) -> Strength:
        seen = self.seen
        return self._observer.strength(seen.wall, self.grade.measured, seen.state.contents.steady, seen.ticks)

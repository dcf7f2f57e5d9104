"""Raises the critical velocity when friction shows that the ore has turned coarse, or that a bed is growing.

A restriction stays in one segment. Ore that settles more shows in one segment after another.
"""

import numpy as np

from twin.assets.line.detectors.base import LineDetector
from twin.assets.line.observer import LineObserver
from twin.assets.line.residuals.excess import SMOOTHING_S
from twin.assets.line.residuals.limits import BED_EXCESS, CLEARS, LEAST_LINE
from twin.assets.line.verdict import Verdict
from twin.physics.arrays import clamp
from twin.signals.filters import Latch, Latest, Previous, Stopwatch, only, otherwise
from twin.signals.findings import Finding
from twin.signals.memory import Memory

# Durand (1953): solids begin to deposit near the lowest point of the system curve. Friction there is
# a u^2 + b / u, so that velocity goes as the cube root of b, the part that holds the solids up.
_EXPONENT = 1 / 3
_SETTLING_SHARE = 0.15, 0.6  # of friction, on lines that run near their critical velocity
# The most that coarse ore is trusted to add while it stays suspended: twice the ordinary (assumed). Ore that
# has lost its fines settles much sooner than its friction shows.
_SUSPENDED = 2 * LEAST_LINE
_SHORTEST = 0.1  # of the mean segment: a shorter one, as across a booster, shows mostly its gauges' errors
_CONFIRM_S = 2 * SMOOTHING_S  # so that it rests on two independent means


class CoarseOre(LineDetector):
    """It raises no alarm itself. `subcritical_flow` follows, if the flow is below the new least safe flow."""

    kind = "subcritical_flow"

    def __init__(self, observer: LineObserver, memory: Memory) -> None:
        super().__init__(observer, memory)
        material = self.model.material
        self._applies = bool(material and material.rheology is None and len(self.route.segments) > 1)
        # A segment that the calibration could not fit, or that is too short to show the ore, is passed over.
        # Those beside it are then neighbours.
        lengths = np.array([segment.to_m - segment.from_m for segment in self.route.segments])
        fitted = np.array([self.model.fit.segment(n) is not None for n in range(len(lengths))])
        fitted &= lengths > _SHORTEST * lengths.mean()
        self._telling = fitted | (fitted.sum() < 2)
        self._high, self._risen = Stopwatch(self.memory, "high"), Latch(self.memory, "risen")
        self._bedded = Latch(self.memory, "bedded")
        self._before, self._by_ore = Previous(self.memory, "before", 2, 0.0), Latest(self.memory, "by ore", 2)
        self._excess, self._first = Latest(self.memory, "excess", (), 0.0), Latch(self.memory, "first")

    def __call__(self, verdict: Verdict) -> list[Finding]:
        if not self._applies or self.model.unmetered:  # with no density meter, heavier looks the same
            return []
        seen, margin = verdict.seen, verdict.margin
        excess, state = seen.excess, seen.state
        own = state.gauge_works & ~verdict.gauges.wrong
        sound = own[[s.up for s in self.route.segments]] & own[[s.down for s in self.route.segments]]
        over = only(sound & ~seen.compared.on_water, excess.total - excess.drift)
        # The most that two neighbours both show, and the most by which both pass their limits.
        both, beyond, left = (
            np.fmax.reduce(np.minimum(values[1:], values[:-1]), axis=0, initial=np.nan)
            for values in ((over - share * excess.alone_limit)[self._telling] for share in (0.0, 1.0, CLEARS))
        )
        # A bed in the first segment may hold the coarse solids back, so that the next shows less than usual.
        second = 1 + int(self._telling[1:].argmax())
        stirred = np.abs(excess.total[second] - excess.witnesses.lately) > excess.limit[second]
        held_back = np.where(
            stirred & ~verdict.gauges.explained[0] & (excess.trend[0] > 0), over[0] - BED_EXCESS, -1.0
        )
        held_back = np.fmax(held_back, only(verdict.coarser_feed, over[0] - excess.alone_limit[0]))
        beyond = np.fmax(beyond, only(held_back > 0, held_back))
        first = only(
            self._first(
                held_back > 0,
                over[0] < CLEARS * np.where(verdict.coarser_feed, excess.alone_limit[0], BED_EXCESS),
            ),
            over[0],
        )
        both, left = np.fmax(both, first), np.fmax(left, first)
        high = (beyond > 0) & ~verdict.density_suspect
        confirmed = self._high(high, beyond <= 0, seen.ticks) >= _CONFIRM_S
        flushed = ~state.contents.solids.any(axis=0)
        # Friction also falls when a line that is sanding up loses its flow, and then says nothing of the ore.
        passed = (left < 0) & ~margin.bed_likely
        risen = self._risen(high & confirmed, passed | verdict.density_suspect | flushed)
        both = self._excess(only(~np.isnan(beyond), np.maximum(both, 0.0)))
        # A bed lies unevenly: once the ore is known to be coarse, one segment is enough to show it.
        deepest = np.fmax.reduce((over - excess.alone_limit + LEAST_LINE)[self._telling], axis=0)
        bedded = self._bedded(
            risen & (np.fmax(both, deepest) > _SUSPENDED),
            ~risen | (np.fmax(both, deepest) < CLEARS * _SUSPENDED),
        )
        begins = np.array([risen, bedded]) & (self._before(np.array([risen, bedded])) == 0)
        # A bed that came from running too slowly says nothing new of the ore.
        by_ore, bed_velocity = self._by_ore(only(begins, np.array([~margin.bed_likely, margin.velocity])))
        if not (risen := risen & (by_ore > 0)).any():
            return []
        solids = self.route.length * state.terms[3:] * self.model.friction.weights[3:]
        share = solids.sum(axis=(0, 1)) / np.maximum((self.route.length * state.gradient).sum(axis=0), 1.0)
        factor = (1 + both / clamp(share, *_SETTLING_SHARE)) ** _EXPONENT
        at_least = otherwise(only(bedded, bed_velocity) / only(margin.critical > 0, margin.critical), 1.0)
        verdict.margin = margin.raised(np.where(risen, np.maximum(factor, at_least), 1.0))
        return []

"""Tells a restriction from ore that is harder to move, in a segment that has no witness before it."""

from typing import NamedTuple

import numpy as np

from twin.assets.line.residuals.excess import LEAST_LOCAL, SMOOTHING_S, TREND_S
from twin.assets.line.residuals.ore import Witnesses
from twin.assets.line.verdict import Verdict
from twin.physics.arrays import Array, Mask
from twin.signals.filters import Average, Latch, Stopwatch
from twin.signals.memory import Memory

LONGEST_WAIT_S = 1200.0  # for the slurry to reach the next segment and show whether it is the cause
# Two days of calibration see some 16 ores. Student's t for so few has its limit this much further out than
# a normal error of the same variance.
RARE_ORE = 1.25
_QUICKEST_ORE = 0.1  # the most that ore mixed in a sump adds to a segment's friction within a minute
_QUICKEST_WANDER = 0.1 / 3600  # of friction, each second: grind and viscosity drift no faster (assumed)
_CROSSINGS = 1.5  # of this segment's passage: for a front to cross it, and enough of the next to show


class Rise(NamedTuple):
    """Shares of friction, as (segment, time)."""

    slow: Array  # above `ore`
    fast: Array
    limit: Array
    ore: Array  # the most that its witnesses show
    following: Array  # what the next segment shows, even while a front keeps that from being a witness
    passage_s: Array


class NewOre:
    """In the first segment to see it, new ore looks like a restriction until it reaches the next.

    So there a rise counts only if it was too quick for ore, or has had time to pass on and has not.
    Once coarse ore has shown itself, only a quick rise counts anywhere.
    """

    def __init__(self, memory: Memory, count: int) -> None:
        self._raised_for, self._sudden = Stopwatch(memory, "raised", count), Latch(memory, "sudden", count)
        self._earlier = Average(memory, "earlier", count, TREND_S)
        self._rising_for = Stopwatch(memory, "rising", count)

    def ruled_out(self, verdict: Verdict, witnesses: Witnesses, rise: Rise) -> Mask:
        slow, fast, half = rise.slow, rise.fast, rise.limit / 2
        by_ore = np.minimum(SMOOTHING_S / rise.passage_s, _QUICKEST_ORE)  # were its friction to double
        sudden = self._sudden(fast - slow > np.maximum(by_ore, half), (slow <= half) & (fast <= half))
        witnessed = ~np.isnan(witnesses.carried) | np.isnan(witnesses.after)
        told = np.where(
            witnesses.alone, self._goes_on(verdict, rise), witnessed | self._stays(verdict, witnesses, rise)
        )
        return sudden | (told & (verdict.margin.risen == 1))

    def _stays(self, verdict: Verdict, witnesses: Witnesses, rise: Rise) -> Mask:
        excess, slow, limit = verdict.seen.excess, rise.slow, rise.limit
        passing_on = np.fmax(witnesses.after, rise.following) - witnesses.lately > limit
        waited = self._raised_for(slow > limit / 2, (slow <= limit / 4) | passing_on, verdict.seen.ticks)
        # On a long line a passage is too long to wait. There the rise must be more than the hardest of
        # ordinary ores gives, in the part of the segment that it has filled by now.
        hardest = np.maximum(excess.drift, 0.0) + RARE_ORE * excess.alone_limit
        hardest = np.maximum((hardest - rise.ore) / (1 + rise.ore), limit)
        by_then = np.minimum(np.maximum(limit / 2, LEAST_LOCAL) + waited / rise.passage_s * hardest, hardest)
        return (waited >= _CROSSINGS * rise.passage_s) | ((waited >= LONGEST_WAIT_S) & (slow > by_then))

    def _goes_on(self, verdict: Verdict, rise: Rise) -> Mask:
        """With no other segment to pass on to, new ore shows by its end: friction stops rising."""
        ticks = verdict.seen.ticks
        rising = (rise.slow - self._earlier(rise.slow, ticks)) / TREND_S > _QUICKEST_WANDER
        # The trend outlasts a step by about twice its window.
        lasting = self._rising_for(rising, ~rising, ticks) >= _CROSSINGS * rise.passage_s + 2 * TREND_S
        return lasting | (rise.slow > RARE_ORE * rise.limit)

"""A burst before a slack crest, seen by friction: the pool feeds the far meter for minutes afterwards.

Past a burst less flows, and friction falls at once. New ore takes a passage to do that, and a wrong gauge
gives to one segment what it takes from the next.
"""

import numpy as np

from twin.assets.line.model import LineModel
from twin.assets.line.observer import Observation
from twin.assets.line.residuals.balance import SLOW_S
from twin.assets.line.residuals.crests import TELLING_FRICTION_PA
from twin.assets.line.residuals.limits import LEAST_LINE, READING_ERROR, SIGMAS
from twin.assets.line.residuals.pump_health import HEAD
from twin.assets.line.verdict import Verdict
from twin.physics.arrays import Array, Mask
from twin.signals.filters import Average, Latest, Previous, Stopwatch, only, otherwise
from twin.signals.memory import Memory

_BEFORE_S = SLOW_S / 2
_LEAST_FALL = 0.08  # of a segment's friction: more than its witnesses miss of a change of ore or of flow
_QUICK_NOISE = 5**0.5  # of the quick mean, over that of the slow one
_MIRRORED = 0.3  # of the fall: if another segment has risen by more, the gauge between may be wrong
_HOLDS_S = 3 * SLOW_S  # by then the balance has caught up, and the ore may have moved on
_LEAST_BY_FLOW = 0.5  # where friction hardly goes with the flow, it cannot tell how much is missing


class FallenFriction:
    def __init__(self, model: LineModel, memory: Memory) -> None:
        route, first = model.route, min(model.line.slack, key=lambda stretch: stretch.start)
        within = (first.start <= route.chainage) & (route.chainage <= first.end)
        crest_m = route.chainage[np.where(within, route.elevation, -np.inf).argmax()]
        self._climbs = np.array([[segment.from_m < crest_m] for segment in route.segments])
        self._past_crest = route.members * (route.middle > crest_m) * route.length[:, 0]
        ends = np.array([[segment.to_m] for segment in route.segments])
        self._on_to_crest = ((ends < route.middle) & (route.middle < crest_m)) * route.length[:, 0]
        self._before = Average(memory, "before", len(self._climbs), _BEFORE_S, ticks=6)
        self._was_sudden, self._level = Previous(memory, "was sudden", start=0.0), Latest(memory, "level")
        self._flow_before = Average(memory, "flow", (), _BEFORE_S, ticks=6)
        self._since = Stopwatch(memory, "since", start=_HOLDS_S)

    def __call__(self, verdict: Verdict) -> Array:
        """The share of the flow that no longer reaches the crest, over time; zero if none is seen to."""
        seen = verdict.seen
        excess, compared, ticks = seen.excess, seen.compared, seen.ticks
        # The last segment that ends by the crest shows all of it, and has the most witnesses of its ore.
        telling = self._climbs & excess.credible & (self._past_crest @ compared.pressed == 0)
        telling &= compared.expected > TELLING_FRICTION_PA
        last = len(telling) - 1 - telling[::-1].argmax(axis=0), np.arange(len(ticks))
        before = self._before(excess.total, ticks)
        by_ore = np.fmin(before, excess.witnesses.carried)[last]
        now, limit = excess.fast[last], self._limit(seen, last)
        sound = telling.any(axis=0) & self._no_other_cause(verdict, limit)
        # A plug that clears leaves friction as it usually is.
        sudden = sound & (by_ore - now > limit) & (excess.witnesses.lately - now > limit / 2)
        fallen_pa = np.where(self._climbs, (before - excess.fast) * compared.expected, 0.0)
        sudden &= fallen_pa.min(axis=0) > -_MIRRORED * (by_ore - now) * compared.expected[last]
        # Less flows on to the crest too, so the gauge at this segment's end must fall, as a silted one
        # would not.
        to_crest = (self._on_to_crest @ seen.state.gradient)[last]
        beyond_pa = (fallen_pa * (np.arange(len(before))[:, None] > last[0])).sum(axis=0)
        sudden &= (to_crest < TELLING_FRICTION_PA) | (beyond_pa > (by_ore - now) * to_crest / 2)
        begins = sudden & (self._was_sudden(sudden) == 0)
        level = self._level(only(begins, by_ore))
        holds = (self._since(~begins, begins, ticks) < _HOLDS_S) & (level - now > limit / 2)
        missing = (level - now) / (1 + level) / np.maximum(compared.by_flow[last], _LEAST_BY_FLOW)
        return otherwise(only(sound & holds, missing), 0.0)

    def _limit(self, seen: Observation, last: tuple[np.ndarray, np.ndarray]) -> Array:
        """With no segment before it, new ore may have filled a part of this one."""
        filled = np.minimum(_BEFORE_S * seen.state.velocity.max(axis=0) / seen.compared.length[last], 1.0)
        by_ore = np.isnan(seen.excess.witnesses.carried[last]) * filled * LEAST_LINE
        sigma = np.hypot(seen.compared.uncertainty, _QUICK_NOISE * seen.excess.noise_sigma)[last]
        return np.hypot(_LEAST_FALL + by_ore, SIGMAS * sigma)

    def _no_other_cause(self, verdict: Verdict, limit: Array) -> Mask:
        seen, flow = verdict.seen, verdict.seen.state.contents.model_flow
        doubted = verdict.density_suspect | verdict.gauges.wrong.any(axis=0) | verdict.margin.bed_likely
        # A first gauge that fails takes the pump's head with it.
        doubted |= (seen.pumps.recent_change[HEAD] > limit / 2).any(axis=0)
        # A burst never lowers the flow at the inlet.
        return ~(doubted | (flow < (1 - READING_ERROR) * self._flow_before(flow, seen.ticks)))

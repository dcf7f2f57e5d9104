"""Flow that enters the line and does not leave it."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from twin.assets.line.detectors.base import NOT_CALIBRATED, LineDetector
from twin.assets.line.detectors.fallen_friction import FallenFriction
from twin.assets.line.observer import LineObserver, Observation
from twin.assets.line.residuals.balance import SLOW_S
from twin.assets.line.residuals.limits import SIGMAS, SURE_SIGMAS
from twin.assets.line.verdict import Verdict
from twin.physics.arrays import Array, Mask
from twin.signals.filters import Average, Latest, Previous, Recurrence, only, otherwise
from twin.signals.findings import DetectorStatus, Diagnosis, Finding, Sensitivity
from twin.signals.memory import Memory
from twin.signals.words import Text, stretch

PATROL = "Have the line patrolled and check its drains. "
_JOINED = 10  # segments, over which errors are taken to be related
_PLACES = 400  # tried between the meters
_CREDIBLE = 0.95  # of the probability, in the stretch that is named
_PLACING_S, _LONGEST_MEAN_S = 240.0, 900.0  # after the onset; later, the ore has moved on too far
_SURGE_S = 120.0  # three times the longest lag of a gauge: until then a falling pressure reads as friction
_SLOPE_ERROR = 0.3  # standard deviation of how much friction falls with the flow, as a share of that
_TELLING = 4.0  # in chi-square, between the best place and the worst
_LIKELIEST = 0.4  # the likeliest stretch is named, with its chance, if a patrol would do well to start there
_CLEARLY = 1.5  # and if it is this much likelier than any other: a near tie is no guide
_ACROSS = np.linspace(0.1, 0.9, 9)  # shares of a stretch that are tried before a gauge
_NEARLY_SURE = 0.9  # asked of such a stretch, since it rests on the finer part of the evidence
_OFF_DUTY, _LEAST_CHANGE = 1.5, 0.002  # the model errs more after a leak than before; and never by less
_SHARED_ERROR = 0.005  # standard deviation of what all segments gain together, as the pumps change duty
_USUAL_S = 3600.0  # over which the segments' usual changes are learned: some 25 independent values
_MOSTLY_HIDDEN = 1.5  # times what the balance shows: a loss by friction that is larger is quoted instead
_ENDED = 0.25  # of the least limit: the quick balance is then back within its noise
_DELAYS_S = 45, 300  # on and off: an air pocket passes a meter sooner, and a leak does not mend itself


class SinceOnset(NamedTuple):
    """Means since flow began to go missing, over time."""

    seconds: Array
    settled: Mask  # the means leave out the surge at the onset
    friction: Array  # each segment's change of excess friction
    missing: Array  # for each pair of meters
    usual_change: Array  # covariances of `friction` with no leak


class Place(NamedTuple):
    from_m: float
    to_m: float
    chance: float
    least_m: float  # the stretch that the pressures cannot rule out
    most_m: float


def _likeliest(bounds: Array, places: Array, below: Array) -> tuple[float, float, float] | None:
    """The stretch to patrol first, and its chance. `below` is the chance of a leak before each place.

    It is a segment, or where the leak may be on either side of a gauge, a stretch across that gauge which
    is as long as the shorter segment beside it.
    """
    lengths = np.diff(bounds)
    across = np.minimum(lengths[1:], lengths[:-1])[:, None]
    first = bounds[1:-1, None] - across * _ACROSS
    starts = np.concatenate([bounds[:-1], first.ravel()])
    ends = np.concatenate([bounds[1:], (first + across).ravel()])
    chances = np.interp(ends, places, below) - np.interp(starts, places, below)
    best = int(chances[: len(lengths)].argmax())
    if chances[best] < _NEARLY_SURE <= chances.max():
        best = int(chances.argmax())
    rivals = chances[(ends <= starts[best]) | (starts >= ends[best])]
    if chances[best] <= max(_LIKELIEST, _CLEARLY * rivals.max(initial=0.0)):
        return None
    return float(starts[best]), float(ends[best]), float(chances[best])


class Leak(LineDetector):
    kind = "leak"
    sensitivity = Sensitivity("a leak of {:share} of the flow", 0.05, 0.25)

    def __init__(self, observer: LineObserver, memory: Memory) -> None:
        super().__init__(observer, memory)
        self._pairs = observer.balance.pairs
        self._condition = self.watch(
            [f"{up.tag}-{down.tag}" for up, down in self._pairs], ["high"], *_DELAYS_S
        )
        memory, count = self.memory.part("before", self.segment_places()), len(self.route.segments)
        # The time before the onset. A pool hides a leak from the balance for minutes, so there it is longer.
        before_s = 2 * SLOW_S if self.model.line.slack else SLOW_S / 2
        self._mean = Average(memory, "mean", count, before_s, ticks=3, hold_when_missing=True)
        # Neighbours share a gauge, so their errors are opposed. Further apart, only the ore joins them.
        self._rows, self._columns = np.nonzero(
            np.triu(np.ones((count, count))) - np.triu(np.ones((count, count)), _JOINED)
        )
        self._usual_change = Average(
            memory, "usual change", len(self._rows), _USUAL_S, ticks=30, hold_when_missing=True
        )
        self._seconds, self._placing = Recurrence(memory, "seconds"), Previous(memory, "placing", start=0.0)
        crests = [stretch.start for stretch in self.model.line.slack]
        self._over_a_crest = np.array(
            [[any(up.at < at < down.at for at in crests)] for up, down in self._pairs]
        )
        self._fallen = FallenFriction(self.model, memory.part("fallen")) if self._over_a_crest.any() else None
        self._looks = Latest(memory, "looks left")
        self._sums = Recurrence(memory, "sums", (2, 2, count + len(self._pairs)))

    def __call__(self, verdict: Verdict) -> list[Finding]:
        seen, balance = verdict.seen, verdict.seen.balance
        limits = balance.limits if self.rule.limit is None else np.full_like(balance.limits, self.rule.limit)
        verdict.smallest_leak = only(
            balance.live, np.fmin.reduce(limits, axis=0) * (1 + SURE_SIGMAS / SIGMAS)
        )
        verdict.leak_places = []
        if not self._pairs:
            return []
        on = ((balance.by_window > limits) & (balance.fast_by_window > limits / 2)).sum(axis=0) > 0
        off = (balance.by_window < limits / 2).all(axis=0) | (
            balance.missing < _ENDED * np.fmin.reduce(limits, axis=0)
        )
        hidden = self._over_a_crest * (self._fallen(verdict) if self._fallen else np.zeros(len(seen.ticks)))
        on |= hidden > 0
        since = self._since_onset(seen, hidden)
        known = balance.live & ~np.isnan(limits[0])
        # The place is worked out again once there is more to go on.
        placing = since.seconds < _PLACING_S
        looks_left = self._looks(only(known.any(axis=0), 1.0 * placing + (since.seconds < _LONGEST_MEAN_S)))
        outdated = looks_left < self._placing(looks_left)

        def explain(pair: int, tick: int, _: int) -> Diagnosis:
            return replace(
                self._explain(seen, since, hidden[pair, tick], pair, tick), provisional=bool(placing[tick])
            )

        findings = self._condition(seen.ticks, [on], [off], known, explain, ticks_on=2, outdated=outdated)
        standing = np.flatnonzero(self._condition.standing[:, -1]).tolist()
        places = (self._place(seen, since, pair, -1) for pair in standing)
        verdict.leak_places = [(place.least_m, place.most_m) for place in places if place]
        return findings

    def _since_onset(self, seen: Observation, hidden: Array) -> SinceOnset:
        """`hidden` is what friction shows to be missing while a pool keeps it from the balance."""
        balance, ticks, valves = seen.balance, seen.ticks, seen.valves
        total = otherwise(seen.excess.total, valves.smoothed / seen.compared.expected)
        quick = otherwise(seen.excess.fast, valves.unexplained / seen.compared.expected)
        leaking = balance.leaking | ((balance.fast > balance.limit) | (hidden > 0)).any(axis=0)
        seconds = self._seconds(1.0 * leaking, leaking * ticks.elapsed)
        before = self._mean(only(~leaking, total), ticks)
        change = total - before
        usual = self._usual_change(only(~leaking, change[self._rows] * change[self._columns]), ticks)
        values = np.array(
            [
                np.concatenate([friction, np.where(hidden > 0, np.fmax(missing, hidden), missing)])
                for friction, missing in ((change, balance.missing), (quick - before, balance.fast))
            ]
        )
        weights = ticks.dt * (leaking & (seconds <= _LONGEST_MEAN_S) & ~np.isnan(values))
        weights[1] *= seconds > _SURGE_S
        sums = self._sums(1.0 * leaking, np.array([otherwise(values, 0.0) * weights, weights]))
        early, late = sums[0] / only(sums[1] > 0, sums[1])
        settled = (seconds >= _PLACING_S) & ~np.isnan(late[len(total) :]).all(axis=0)
        means = np.where(settled, late, early)
        return SinceOnset(seconds, settled, means[: len(total)], means[len(total) :], usual)

    def _explain(
        self, seen: Observation, since: SinceOnset, hidden: float, pair: int, tick: int
    ) -> Diagnosis:
        balance, (up, down) = seen.balance, self._pairs[pair]
        share, fast = float(balance.by_window[:, pair, tick].max()), float(balance.fast[pair, tick])
        if fast > share + balance.limit[pair, tick] / 2:  # the smoothed figure is still climbing
            share = fast
        if hidden > _MOSTLY_HIDDEN * share:
            message = Text(
                "Friction has fallen suddenly, as if {:flow} ({:share} of the flow) ",
                hidden * balance.flow[tick],
                hidden,
            )
            message += Text(
                "passes {} and does not reach the crest. The pool below it still feeds {}. ", up.tag, down.tag
            )
        else:
            message = Text("{:flow} ({:share} of the flow) ", share * balance.flow[tick], share)
            message += Text("passes {} and does not reach {}. ", up.tag, down.tag)
        if place := self._place(seen, since, pair, tick):
            message += Text("The pressures put it {}", stretch(place.from_m, place.to_m))
            if place.chance < _CREDIBLE:
                message += Text(
                    ", with a chance of {:share}; it could be {}",
                    round(place.chance, 1),
                    stretch(place.least_m, place.most_m),
                )
            message += "."
        else:
            message += "The pressures do not show where."
        return Diagnosis(
            kind=self.kind,
            message=message,
            action=PATROL + "If a leak is found, or the loss grows, flush and stop by the site procedure. "
            "If not, check both meters.",
            from_m=place.from_m if place else up.at,
            to_m=place.to_m if place else down.at,
            certainty="certain" if place and place.chance >= _CREDIBLE else "likely",
            measured=down.tag,
            expected=up.tag,
        )

    def _place(self, seen: Observation, since: SinceOnset, pair: int, tick: int) -> Place | None:
        """Past a leak the flow is less, and so is friction."""
        (up, down), compared, route = self._pairs[pair], seen.compared, self.route
        share, change = since.missing[pair, tick], since.friction
        usual = np.zeros((len(change), len(change)))
        usual[self._rows, self._columns] = usual[self._columns, self._rows] = since.usual_change[:, tick]
        # Below a slack crest the pool drives the flow, and keeps it up for a while.
        slack = compared.slack_pa[:, tick] > 0
        known = np.isfinite(change[:, tick] + np.diag(usual)) & (np.cumsum(slack) == slack)
        if not known.any() or not share > 0:
            return None
        starts, ends = np.array([(s.from_m, s.to_m) for s in route.segments]).T
        ends = np.maximum(
            np.minimum(ends, route.chainage[route.exits[seen.state.contents.line_up.exit[tick]]]), starts + 1
        )
        places = up.at + (down.at - up.at) * (np.arange(_PLACES) + 0.5) / _PLACES
        by_flow = 1 - max(1 - share, 0.0) ** np.maximum(compared.by_flow[:, tick], 0.0)
        # The ore's part of friction falls with the flow if it is viscous, and rises if it comes from
        # settling.
        ore = seen.excess.witnesses.lately[tick]
        viscous, settling = (1 + ore) * by_flow, by_flow - ore * share
        # The column beyond the leak has also lost momentum, and valves there take less.
        pressed, state = compared.pressed[:, tick], seen.state
        momentum = (
            state.contents.density[:, tick] * (route.length / route.area)[:, 0] * seen.balance.flow[tick]
        )
        slowed = (
            momentum * seen.balance.missing[pair, tick] / min(max(since.seconds[tick], 1.0), _LONGEST_MEAN_S)
        )
        slowed *= not since.settled[tick]
        fittings = otherwise(state.lift[route.fitting_cells, tick], seen.valves.expected[:, tick])
        slowed[route.fitting_cells] = otherwise(fittings, 0.0) * (1 - (1 - share) ** 2)
        friction = state.gradient[:, tick] * route.length[:, 0]
        past = np.clip(
            (route.chainage[1:] - places[:, None]) / np.maximum(route.length[:, 0], 1e-6), 0.0, 1.0
        )
        fall = friction * ((viscous + settling) / 2)[route.segment_of] + slowed
        error = friction * np.hypot(_SLOPE_ERROR * by_flow, viscous - settling)[route.segment_of]
        expected, unsure = (
            -((past * pa * pressed) @ route.members.T / compared.expected[:, tick])[:, known]
            for pa in (fall, error)
        )
        sizes, axes = np.linalg.eigh(otherwise(usual[np.ix_(known, known)], 0.0))
        errors = axes * (_OFF_DUTY**2 * np.maximum(sizes, 0.0) + _LEAST_CHANGE**2) @ axes.T
        covariance = errors + _SHARED_ERROR**2 + unsure[:, :, None] * unsure[:, None, :]
        misfit = change[known, tick] - expected
        score = np.einsum("ps,ps->p", misfit, np.linalg.solve(covariance, misfit[:, :, None])[:, :, 0])
        if not np.isfinite(score).all():
            return None
        chance = np.exp(-(score - score.min()) / 2 / max(1.0, score.min() / known.sum()))
        below = np.cumsum(chance) / chance.sum()
        least, most = np.interp([(1 - _CREDIBLE) / 2, (1 + _CREDIBLE) / 2], below, places).tolist()
        bounds = np.unique(np.clip([up.at, down.at, *starts, *ends], up.at, down.at))
        informed = score.max() - score.min() > _TELLING  # else a long segment is likelier only by its length
        if informed and (likeliest := _likeliest(bounds, places, below)):
            return Place(*likeliest, least, most)
        from_m, to_m = float(bounds[bounds <= least].max()), float(bounds[bounds >= most].min())
        return None if (from_m, to_m) == (up.at, down.at) else Place(from_m, to_m, _CREDIBLE, least, most)

    def smallest(self, verdict: Verdict) -> Array:
        return np.fmax(
            np.fmax.reduce(verdict.smallest_leak, axis=0, initial=np.nan), verdict.smallest_shut_in
        )

    def idle(self, verdict: Verdict) -> str:
        contents = verdict.seen.state.contents
        if contents.shut_in[-1]:
            return "the line is shut in, and its pressure has not settled"
        filling = (contents.line_up.open & ~contents.full)[: contents.line_up.known_to[-1], -1].any()
        return self.while_running(verdict) or "the line is filling, or has just filled" * bool(
            filling or verdict.seen.balance.catching_up[-1]
        )

    def status(self, verdict: Verdict | None) -> DetectorStatus | None:
        if verdict and np.isfinite(verdict.smallest_shut_in[-1]):
            return DetectorStatus("reduced", "the line is shut in, so only its pressure is watched")
        if not self._pairs:
            return DetectorStatus("not_fitted", "needs a flow meter at each end")
        if verdict:
            frames, contents = verdict.seen.state.frames, verdict.seen.state.contents
            tags = [meter.tag for pair in self._pairs for meter in pair]
            tags += [inflow.flow for inflow in self.model.line.inflows if isinstance(inflow.flow, str)]
            if lost := [tag for tag in dict.fromkeys(tags) if np.isnan(frames.held[frames.row(tag), -1])]:
                return DetectorStatus("lost", f"no reading from {', '.join(lost)}")
            reaches = min(self.route.exits[contents.line_up.exit[-1]], contents.line_up.known_to[-1])
            if beyond := [
                down.tag for _, down in self._pairs if down.at > self.route.chainage[reaches] + 1e-5
            ]:
                status: Literal["lost", "reduced"] = "lost" if len(beyond) == len(self._pairs) else "reduced"
                return DetectorStatus(status, f"the slurry leaves, or may leave, before {', '.join(beyond)}")
        return DetectorStatus() if self.model.fit.balances else NOT_CALIBRATED

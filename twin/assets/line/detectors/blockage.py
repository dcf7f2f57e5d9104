"""A restriction in one segment, or a bed or heavier slurry along the whole line."""

from dataclasses import replace

import numpy as np

from twin.assets.line.detectors.base import NOT_CALIBRATED, SITE_PROCEDURE, LineDetector
from twin.assets.line.detectors.new_ore import LONGEST_WAIT_S, RARE_ORE, NewOre, Rise
from twin.assets.line.hydraulics.restriction import bed_depth_share, open_area_share
from twin.assets.line.observer import LineObserver, Observation
from twin.assets.line.residuals.excess import LEAST_LOCAL, SMOOTHING_S, TREND_S
from twin.assets.line.residuals.limits import (
    BOUND_SIGMAS,
    CLEARS,
    LEAST_EXCESS,
    ORE_SIGMAS,
    SIGMAS,
    SURE_SIGMAS,
)
from twin.assets.line.residuals.ore import Witnesses
from twin.assets.line.residuals.segments import spans
from twin.assets.line.verdict import Restriction, Verdict
from twin.physics.arrays import Array, clamp
from twin.signals.filters import only, otherwise
from twin.signals.findings import DetectorStatus, Diagnosis, Finding, Sensitivity
from twin.signals.memory import Memory
from twin.signals.words import Text, stretch

_SEVERE = 1.0  # friction has doubled
_SEVERE_CLEARS = 0.7  # of that: more than the ore moves it
_LEAST_BED = 0.08  # excess friction that is shown as a bed, on a line below its critical velocity
_GROSS = 0.4  # beyond the line's limit: whatever the cause, that is an alarm
# A bed never lies evenly. Standard deviations between segments: of a likely bed, and of a measured one's
# excess.
_BED_SCATTER, _BED_UNEVENNESS = 0.06, 0.2
_DENSITY_SCATTER = 0.03  # from the static head, while the density meter is in doubt
_STEP = 1.3  # the quick mean over the slow one: a ramp stays below this, and a step is above it for a minute
_CERTAIN = 3.0  # times the limit
# On and off. The quick mean forgets one bad frame in 40 s; the whole line is given a front's time to pass.
_LOCAL_DELAYS_S, _LINE_DELAYS_S = (40, 120), ([300, 120], 300)


class Blockage(LineDetector):
    kind = "blockage"
    # By 30 % a restriction has taken a pump's usual reserve of head.
    sensitivity = Sensitivity("a restriction that adds {:share} to a segment's friction", 0.3, _SEVERE)

    def __init__(self, observer: LineObserver, memory: Memory) -> None:
        super().__init__(observer, memory)
        self._has_balance, count = bool(observer.balance.pairs), len(self.route.segments)
        self._scatter = observer.excess.scatter
        self._rows = np.arange(count)[:, None]
        self._local = self.watch(self.segment_places(), ["medium", "high"], *_LOCAL_DELAYS_S)
        self._whole = self.watch(["line"], ["advisory", "medium"], *_LINE_DELAYS_S)
        self._volume = self.route.members @ (self.route.area * self.route.length)
        self._new_ore = NewOre(self.memory.part("passage", self.segment_places()), count)

    def __call__(self, verdict: Verdict) -> list[Finding]:
        if not self.route.gauged:
            return []
        seen, gauges, margin = verdict.seen, verdict.gauges, verdict.margin
        excess, own = seen.excess, seen.compared.expected
        span = spans(self.route, seen.state.gauge_works & ~gauges.wrong)
        friction, in_use = span.total(own), seen.compared.in_use

        def joined(share: Array) -> Array:
            complete = span.closed & in_use & (span.total(1.0 * (np.isnan(share) & in_use)) == 0)
            return only(complete, span.total(otherwise(share, 0.0) * own) / friction)

        total, fast, sigma, alone_limit = map(
            joined, (excess.total, excess.fast, excess.sigma, excess.alone_limit)
        )
        # What a wrong gauge said of the slurry is no evidence either.
        tainted = np.concatenate([span.first[:1] < 0, (span.first != span.last)[:-1] | ~span.closed[:-1]])
        carried = only(~tainted, excess.witnesses.carried)
        witnesses = Witnesses.of(total, excess.credible, carried, excess.witnesses.lately, span)
        passage_s = span.total(self._volume + 0 * own) / np.maximum(seen.state.contents.model_flow, 1e-9)
        witnesses = witnesses.far_apart(passage_s > LONGEST_WAIT_S)
        alone = witnesses.alone
        ore = np.where(alone, excess.drift, np.maximum(witnesses.highest, LEAST_EXCESS))
        ore = np.where(seen.compared.on_water, np.maximum(ore, 0.0), ore)  # easy ore does not ease water
        slow, fast = (total - ore) / (1 + ore), (fast - ore) / (1 + ore)

        in_bed = np.maximum(ore - excess.drift - alone_limit / 2, 0.0) / (1 + ore)
        uneven = (_BED_UNEVENNESS * in_bed) ** 2 + _BED_SCATTER**2 * margin.bed_likely
        uneven = uneven + _DENSITY_SCATTER**2 * verdict.density_suspect
        # The first segment's scatter is that of the ore, which it sees before any other.
        of_ore = (span.first == 0) * (SIGMAS**2 - ORE_SIGMAS**2) * joined(self._scatter + 0 * own) ** 2
        limit = np.where(alone, alone_limit, np.maximum(np.sqrt((SIGMAS * sigma) ** 2 - of_ore), LEAST_LOCAL))
        if self.rule.limit is not None:
            limit = self.rule.limit + BOUND_SIGMAS * joined(seen.compared.uncertainty)
        limit = np.sqrt(limit**2 + SIGMAS**2 * uneven)
        leader = (span.first == self._rows) & ~np.isnan(slow + limit)

        on = (slow > limit) & (fast > limit / 2)
        # Where each value is as slow as the smoothing, it can be judged by itself.
        on |= (
            (seen.ticks.dt >= SMOOTHING_S / 2)
            & (fast > np.hypot(limit, SIGMAS * joined(excess.noise)))
            & (slow > limit / 2)
        )
        on &= ~(gauges.explained & (span.first == span.last)) & ~seen.stopping
        following = np.take_along_axis(np.concatenate([total[1:], np.nan * total[:1]]), span.last, 0)
        rise = Rise(slow, fast, limit, ore, following, passage_s)
        on &= self._new_ore.ruled_out(verdict, witnesses, rise) & ~verdict.density_denied
        # Friction falls past a leak, in an unseen flush and beside a wrong gauge. None of them may make
        # another segment look worse.
        least = (
            limit
            if self.model.unmetered
            else np.where(
                seen.balance.leaking | (not self._has_balance) | gauges.wrong.any(axis=0), limit / 2, -1
            )
        )
        on &= total - excess.drift > np.where(seen.balance.leaking, np.maximum(least, limit), least)
        clear = limit / 2 * np.minimum(own / friction * 2, 1.0)
        severe = np.maximum(_SEVERE, 2 * limit)
        bedded = margin.bed_possible | ((margin.risen > 1) & (excess.line > RARE_ORE * excess.line_limit))
        bed = (bedded & (excess.line > excess.line_limit)) | (margin.bed_likely & (excess.line > _LEAST_BED))
        # Over the segment's own friction: the way up to its witnesses, the limit, and any slack to take up.
        sure = ore + np.where(alone, RARE_ORE, 1.0) * limit * (1 + ore)
        gap = np.maximum(np.maximum(sure, excess.drift + least) - np.minimum(total, ore), 0.0)
        smallest = ((gap + SURE_SIGMAS * sigma) * friction + seen.compared.slack_pa) / own
        local = np.where(
            alone, slow, (total - clamp(total, np.minimum(witnesses.lowest, ore), ore)) / (1 + ore)
        )
        verdict.restriction = found = Restriction(
            local, limit, only(~verdict.density_dead, smallest), friction, span, bed
        )
        findings = self._local(
            seen.ticks,
            [on & leader, on & leader & (slow > severe)],
            [slow < clear, slow < _SEVERE_CLEARS * severe],
            excess.live & ~np.isnan(slow + limit),
            lambda n, tick, level: self._explain_local(
                seen, found, fast[n, tick], alone[n, tick], n, tick, level
            ),
            ticks_on=2,
        )

        line, line_limit = excess.line, excess.line_limit
        high = (line > line_limit) & (excess.line_fast > line_limit / 2) & (leader.sum(axis=0) > 1)
        unexplained = high & ~verdict.density_suspect
        findings += self._whole(
            seen.ticks,
            [
                unexplained,
                (high & bedded & ~verdict.density_dead) | (unexplained & (line > line_limit + _GROSS)),
            ],
            [line < CLEARS * line_limit] * 2,
            excess.live.any(axis=0) & ~np.isnan(line + line_limit),
            lambda _, tick, level: self._explain_whole(seen, bool(bedded[tick]), tick),
            ticks_on=3,
        )
        return findings

    @property
    def _calibrated(self) -> bool:
        return self.model.fit.line_scatter is not None

    def bore_left(self, seen: Observation, found: Restriction, segment: int, tick: int) -> float:
        """The bore of one short restriction that would cost the extra loss."""
        cells = self.route.segments[segment].cells
        cell = cells.start + max(int(seen.state.contents.line_up.open[cells, tick].sum()) - 1, 0)
        dynamic = seen.state.contents.density[cell, tick] * seen.state.velocity[cell, tick] ** 2 / 2
        extra = max(float(found.excess[segment, tick] * found.friction[segment, tick]), 0.0)
        return float(self.route.bore[cell, 0] * np.sqrt(open_area_share(extra / max(dynamic, 1.0))))

    def bed_depth(self, seen: Observation, segment: int, tick: int) -> float:
        return float(self.route.segment_bore[segment, 0] * bed_depth_share(seen.excess.line[tick]))

    def _explain_local(
        self,
        seen: Observation,
        found: Restriction,
        fast: float,
        alone: bool,
        segment: int,
        tick: int,
        level: int,
    ) -> Diagnosis:
        from_m = self.route.segments[found.spans.first[segment, tick]].from_m
        outlet_m = self.route.chainage[self.route.exits[seen.state.contents.line_up.exit[tick]]]
        to_m = min(self.route.segments[found.spans.last[segment, tick]].to_m, float(outlet_m))
        excess, limit = found.excess[segment, tick], found.limit[segment, tick]
        trend = seen.excess.trend[segment, tick]
        # The smoothed figure is still climbing after a sudden change, so quote the quicker one.
        if sudden := fast > _STEP * excess + limit / 2:
            found, excess = replace(found, excess=np.full_like(found.excess, fast)), fast
        growing = not sudden and trend * TREND_S > SURE_SIGMAS * seen.excess.noise_sigma[segment, tick]
        course = (
            "It came suddenly."
            if sudden
            else Text("It is growing by {:share} an hour.", trend * 3600)
            if growing
            else "It is steady."
        )
        extra, bore = excess * found.friction[segment, tick], self.route.segment_bore[segment, 0]
        message = Text("Friction {} is {:share} above the expected: ", stretch(from_m, to_m), excess)
        left = self.bore_left(seen, found, segment, tick)
        message += Text(
            "{:pressure} extra, as from a local restriction to {:bore} of {:bore}. ", extra, left, bore
        )
        if not sudden and alone:
            course += " With no other segment to compare, a bed looks the same."
        elif not sudden and segment == 0 and self.model.material:
            course += " In the first segment, a bed of coarser ore begins the same way."
        return Diagnosis(
            kind=self.kind,
            message=message + course,
            action=(
                "Cut the solids feed and flush with water. Stop the pump if the flow keeps falling. "
                if level
                else (
                    "Raise the flow or dilute the feed, and flush if the loss keeps "
                    "growing. Check valves in the segment. "
                )
            )
            + SITE_PROCEDURE,
            from_m=from_m,
            to_m=to_m,
            certainty="certain" if excess > _CERTAIN * limit else "likely",
            time_left_s=float((_SEVERE - excess) / trend) if growing and excess < _SEVERE else None,
            measured=self.result("measured_gradient_pa_m", segment),
            expected=self.result("expected_gradient_pa_m", segment),
        )

    def _explain_whole(self, seen: Observation, bedded: bool, tick: int) -> Diagnosis:
        message = Text("Friction is {:share} above the expected along the whole line", seen.excess.line[tick])
        if bedded:
            depth = self.bed_depth(seen, 0, tick)
            message += Text(
                ", which is or has been near its critical velocity: a bed about {:bore} deep.", depth
            )
            action = (
                "Raise the flow gradually, so that the bed erodes without "
                "forming a plug, and cut the solids feed."
            )
        else:
            message += (
                ", though it runs well above its critical velocity: the slurry is "
                "probably heavier, coarser or thicker than measured."
            )
            action = (
                "Sample the slurry for density and grain size. In frost or hard water, consider ice or scale."
            )
        return Diagnosis(
            kind=self.kind,
            message=message,
            action=action,
            from_m=self.route.segments[0].from_m,
            to_m=self.route.segments[-1].to_m,
            certainty="likely" if bedded else "possible",
            measured=self.result("measured_gradient_pa_m", 0),
            expected=self.result("expected_gradient_pa_m", 0),
        )

    def smallest(self, verdict: Verdict) -> Array:
        """In the worst of the segments that are watched."""
        assert verdict.restriction
        return np.fmax.reduce(only(verdict.seen.state.contents.settled, verdict.restriction.smallest), axis=0)

    def idle(self, verdict: Verdict) -> str:
        contents = verdict.seen.state.contents
        filling = (contents.line_up.open & ~contents.full)[: contents.line_up.known_to[-1], -1].any()
        return self.while_running(verdict) or "the line is filling" * bool(filling)

    def _unwatched(self, seen: Observation) -> str:
        contents, chainage = seen.state.contents, self.route.chainage
        is_open, known_to = contents.line_up.open[:, -1], contents.line_up.known_to[-1]
        in_segments = self.route.members.any(axis=0) & is_open
        if in_segments[known_to:].any():
            return Text("it is not known which outlet is in use, from {:chainage} on", chainage[known_to])
        if len(filling := np.flatnonzero(in_segments & ~contents.full[:, -1])):
            return Text("the pipe is filling from {:chainage} on", chainage[filling[0]])
        if len(unknown := np.flatnonzero(in_segments & np.isnan(seen.state.lift[:, -1]))):
            return Text(
                "the valve or pump at {:chainage} hides the segment that it is in", chainage[unknown[0]]
            )
        return ""

    def status(self, verdict: Verdict | None) -> DetectorStatus | None:
        if not self.route.gauged:
            return DetectorStatus(
                "not_fitted", "needs two pressure gauges, one and an outlet_pressure, or a fixed-speed pump"
            )
        if verdict:
            seen, wrong = verdict.seen, verdict.gauges.wrong
            works = seen.state.gauge_works[:, -1:] & ~wrong[:, -1:]
            if np.isnan(seen.state.contents.flow[-1]) or not spans(self.route, works).closed.any():
                return DetectorStatus("lost", "no flow reading, or fewer than two working gauges")
            if not works.all():
                tags = [
                    gauge.tag or ""
                    for gauge, ok in zip(self.route.gauges, works[:, 0], strict=True)
                    if not ok
                ]
                return DetectorStatus(
                    "reduced", f"without {', '.join(tags)}, segments are joined or unwatched"
                )
            if verdict.density_dead[-1]:
                return DetectorStatus("lost", "the density meter reads water in a line of slurry")
            if seen.state.contents.settled[-1] and (unwatched := self._unwatched(seen)):
                return DetectorStatus("reduced", unwatched)
            if (seen.state.contents.blind | seen.state.contents.unseen)[:, -1].any():
                return DetectorStatus(
                    "reduced", "the density of some of the slurry in the line was not measured"
                )
        return DetectorStatus() if self._calibrated else NOT_CALIBRATED

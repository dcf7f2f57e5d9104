"""A pressure gauge that disagrees with both of its neighbours.

A gauge that reads high takes from the loss before it exactly what it adds to the loss after it. No real
restriction does that. At a line's ends the pump's curve, or the outlet's steadiness, is the other witness.
"""

import numpy as np

from twin.assets.line.detectors.base import LineDetector
from twin.assets.line.observer import LineObserver, Observation
from twin.assets.line.residuals.excess import SMOOTHING_S
from twin.assets.line.residuals.limits import CLEARS, PATIENT_TICKS, SIGMAS, SURE_SIGMAS
from twin.assets.line.residuals.pump_health import HEAD
from twin.assets.line.verdict import GaugeVerdict, Verdict
from twin.physics.arrays import Array, clamp
from twin.signals.filters import Average, only, otherwise
from twin.signals.findings import DetectorStatus, Diagnosis, Finding, Sensitivity
from twin.signals.memory import Memory
from twin.signals.words import Text

_SLOW_FRONT_M_S = 1.5  # few slurry lines run slower
_MIRRORED = 0.5  # one side's error accounts for at least this much of the other's
_AGREES = 0.4  # of a limit: two of its five standard deviations
_OPEN_END = 0.5  # of the last segment's friction: the most back pressure that an outlet has by itself
_BY_CHANCE = 3.5  # standard deviations, within which what is left over proves no restriction
_USUAL_S = 12 * 3600.0  # a shift: a gauge that drifts does so faster than this follows
_ON_S, _OFF_S = 2 * SMOOTHING_S, 5 * SMOOTHING_S  # two independent means to raise, and five to clear


class GaugeDrift(LineDetector):
    kind = "sensor_fault"
    sensitivity = Sensitivity("a gauge that is off by {:share} of the line's friction", 0.15, 0.5)

    def __init__(self, observer: LineObserver, memory: Memory) -> None:
        super().__init__(observer, memory)
        route, count = self.route, len(self.route.segments)
        # Rows of the witnesses' table: segments, then pumps, then the outlet, then nobody.
        self._outlet, nobody = count + len(self.model.pumps), count + len(self.model.pumps) + 1
        self._before, self._after = np.full((2, len(route.gauges)), nobody)
        for row, pump in enumerate(self.model.pumps, start=count):
            for index, gauge in enumerate(route.gauges):
                if gauge.tag and gauge.tag == pump.pump.tags.discharge:
                    self._before[index] = row
                if gauge.tag and gauge.tag == pump.pump.tags.suction:
                    self._after[index] = row
        for row, segment in enumerate(route.segments if route.gauged else []):
            self._after[segment.up] = self._before[segment.down] = row
        self._tail = slice(route.gauges[-1].node if route.gauges else 0, None)
        # On a gravity line the outlet's valve takes up whatever head is left, so it is no witness.
        if (
            route.gauged
            and route.gauges[-1].tag
            and route.length[self._tail].all()
            and not (route.drop_shaft or route.outlets)
        ):
            self._after[-1] = self._outlet
        self._outlet_now = Average(self.memory, "outlet now", 2, SMOOTHING_S, ticks=3)
        self._outlet_usual = Average(self.memory, "outlet usual", 2, _USUAL_S, hold_when_missing=True)
        self._real = np.array([[gauge.tag is not None] for gauge in route.gauges], dtype=bool).reshape(-1, 1)
        places = [f"{gauge.tag}:drift" for gauge in route.gauges]
        # Without a density meter, an unseen flush looks the same until it has passed through.
        passing_s = self.model.unmetered * route.total_length / _SLOW_FRONT_M_S
        self.condition = self.watch(places, ["low"], _ON_S + passing_s, _OFF_S)

    def __call__(self, verdict: Verdict) -> list[Finding]:
        seen, route = verdict.seen, self.route
        excess, count = seen.excess, len(seen.ticks)
        if not route.gauged:
            nothing = np.zeros((len(route.gauges), count), dtype=bool)
            verdict.gauges = GaugeVerdict(nothing, np.nan * nothing, np.zeros((1, count), dtype=bool))
            return []
        friction, others = seen.compared.expected, self._extra_losses(seen)
        padding = np.zeros((len(others), count))
        limit, sigma = (np.concatenate([share * friction, padding]) for share in (excess.limit, excess.sigma))
        is_segment = np.concatenate([np.ones_like(friction), padding]) > 0
        (before, after), (fast_before, fast_after) = (
            self._beside(seen, x, others) for x in (excess.total, excess.fast)
        )

        limit_before, limit_after = limit[self._before], limit[self._after]
        larger = np.maximum(np.abs(before), np.abs(after))
        mirrored = np.abs(before + after) < _MIRRORED * larger
        beyond = np.minimum(np.abs(before), np.abs(after)) > np.maximum(limit_before, limit_after) / 2
        over = np.zeros(before.shape, dtype=bool)
        for rows, slow, fast in ((self._before, before, fast_before), (self._after, after, fast_after)):
            over |= is_segment[rows] & (np.abs(slow) > limit[rows]) & (np.abs(fast) > limit[rows] * _AGREES)
        agrees = (~is_segment[self._before] | ~(np.abs(before) > _AGREES * limit_before)) & (
            ~is_segment[self._after] | ~(np.abs(after) > _AGREES * limit_after)
        )
        judged = np.concatenate([~np.isnan(excess.total * excess.limit) & excess.live, padding > 0])
        known = (
            (judged[self._before] | judged[self._after]) & seen.state.gauge_works & seen.state.gauge_in_flow
        )

        def explain(gauge: int, tick: int, _: int) -> Diagnosis:
            return self._explain(gauge, float(after[gauge, tick] - before[gauge, tick]) / 2)

        # A bed robs the line beyond of solids, a wrong density tilts the static head, and either can look
        # the same.
        even = (
            ~verdict.margin.bed_likely
            & ~verdict.density_suspect
            & ~verdict.coarser_feed
            & ~((np.abs(excess.line) > CLEARS * excess.line_limit) & ~excess.witnesses.alone.all(axis=0))
        )
        on = mirrored & beyond & over & even & ~verdict.silted
        findings = self.condition(seen.ticks, [on], [agrees], known, explain, ticks_on=PATIENT_TICKS)

        # A segment that a front is passing may show any deficit by chance, so only a real one counts there.
        sure = np.concatenate([excess.credible, padding > 0])
        by_valves = np.concatenate([seen.valves.smoothed, padding])
        explained = np.zeros(friction.shape, dtype=bool)
        ups, downs = [s.up for s in route.segments], [s.down for s in route.segments]
        for own, other, rows in (
            (after[ups], before[ups], self._before[ups]),
            (before[downs], after[downs], self._after[downs]),
        ):
            deficit = np.fmin(otherwise(other, by_valves[rows]), 0.0)
            chance = _BY_CHANCE * np.hypot(sigma[: len(friction)], otherwise(sigma[rows], 0.0))
            explained |= (deficit < 0) & (
                (own + deficit < _MIRRORED * own) | (sure[rows] & (own + deficit < chance))
            )
        least = np.fmin(
            only(is_segment[self._before], limit_before), only(is_segment[self._after], limit_after)
        )
        smallest = np.fmax(least, np.fmax(limit_before, limit_after) / 2) * (1 + SURE_SIGMAS / SIGMAS)
        smallest = only(known & even & ~np.isnan(before + after), smallest)
        verdict.gauges = GaugeVerdict((self.condition.standing > 0) | verdict.silted, smallest, explained)
        return findings

    def _beside(self, seen: Observation, excess: Array, others: Array) -> tuple[Array, Array]:
        """Pressure [Pa] lost beyond the expected, before and after each gauge.

        The two segments beside a gauge are held against the witnesses beyond them, and not each other.
        """
        witnesses, padding = seen.excess.witnesses, np.full(others.shape, np.nan)
        carried, upstream, downstream = (
            np.concatenate([values, padding])
            for values in (witnesses.carried, witnesses.before, witnesses.after)
        )
        beyond = np.array([carried[self._before], upstream[self._before], downstream[self._after]])
        lowest = np.fmin(np.fmin.reduce(beyond, axis=0), witnesses.lately)
        highest = np.fmax(np.fmax.reduce(beyond, axis=0), witnesses.lately)
        shares, friction = (
            np.concatenate([excess, padding]),
            np.concatenate([seen.compared.expected, padding]),
        )
        table = np.concatenate([np.nan * excess, others])
        before, after = (
            otherwise((shares[rows] - clamp(shares[rows], lowest, highest)) * friction[rows], table[rows])
            for rows in (self._before, self._after)
        )
        return before, after

    def smallest(self, verdict: Verdict) -> Array:
        """As a share of the line's friction, for the gauge that is watched worst."""
        friction = (verdict.seen.compared.expected * verdict.seen.compared.in_use).sum(axis=0)
        return np.fmax.reduce(verdict.gauges.smallest, axis=0, initial=np.nan) / np.maximum(friction, 1.0)

    def idle(self, verdict: Verdict) -> str:
        return self.while_running(verdict) or "only dead, stuck and clipped instruments are found just now"

    def status(self, verdict: Verdict | None) -> DetectorStatus | None:
        nobody = self._outlet + 1
        witnessed = (self._before < nobody) & (self._after < nobody) & self._real[:, 0]
        return DetectorStatus() if self.route.gauged and witnessed.any() else None

    def _extra_losses(self, seen: Observation) -> Array:
        """Pressure [Pa] lost beyond the expected, in the rows of the witnesses' table after the segments."""
        state, route = seen.state, self.route
        tail_drop = (state.gradient * route.length + state.lift)[self._tail].sum(axis=0)
        momentum = state.contents.density[-1] * state.contents.model_flow**2
        both = np.array([state.pressures[-1] - tail_drop, momentum + 0 * state.pressures[-1]])
        both = only(state.contents.settled, both)
        now, usual = self._outlet_now(both, seen.ticks), self._outlet_usual(both, seen.ticks)
        # If a choke holds the outlet's pressure up, that follows the flow.
        by_choke = np.maximum(usual[0], 0.0) * (now[1] / usual[1] - 1)
        outlet = now[0] - usual[0]
        outlet -= clamp(outlet, np.minimum(by_choke, 0.0), np.maximum(by_choke, 0.0))
        # Chokes that hold much of the pressure are put in and out, with no tag to say so.
        outlet = only(usual[0] < _OPEN_END * seen.compared.expected[-1], outlet)
        pumps = [
            change * pump.expected_rise
            for change, pump in zip(seen.pumps.recent_change[HEAD], state.pumps, strict=True)
        ]
        return np.array([*pumps, outlet, np.nan * outlet])

    def _explain(self, index: int, error_pa: float) -> Diagnosis:
        gauge, count = self.route.gauges[index], len(self.route.segments)
        sides = int(self._before[index]), int(self._after[index])
        between = max(sides) < count
        witnesses = (
            "the gauges either side"
            if between
            else "the next gauge and the "
            + ("outlet's usual pressure" if self._outlet in sides else "pump's curve")
        )
        lost = (
            "The segments beside it are watched as one."
            if between
            else "The segment beside it is not watched for blockage."
        )
        return Diagnosis(
            kind=self.kind,
            message=Text("{} at {:chainage} reads about {:pressure} ", gauge.tag, gauge.at_m, abs(error_pa))
            + f"{'high' if error_pa > 0 else 'low'} against {witnesses}. {lost}",
            action="Flush its tapping and check the transmitter against a test gauge.",
            tag=gauge.tag,
            measured=self.result("measured_gradient_pa_m", min(sides)),
            expected=self.result("expected_gradient_pa_m", min(sides)),
        )

    def suspects(self) -> dict[str, str]:
        standing = zip(self.route.gauges, self.condition.standing[:, -1], strict=True)
        return {
            gauge.tag: "drifting against its neighbours" for gauge, level in standing if level and gauge.tag
        }

"""A pump that gives less head, or takes more power, than its calibrated curve."""

import numpy as np

from twin.assets.line.detectors.base import NOT_CALIBRATED, LineDetector
from twin.assets.line.observer import LineObserver
from twin.assets.line.residuals.limits import BED_EXCESS, CLEARS, GROSS_IMBALANCE, ORE_SIGMAS, SURE_SIGMAS
from twin.assets.line.residuals.pump_health import HEAD, POWER
from twin.assets.line.verdict import Verdict
from twin.physics.arrays import Array, Mask
from twin.signals.filters import Average, only
from twin.signals.findings import DetectorStatus, Diagnosis, Finding, Sensitivity
from twin.signals.memory import Memory
from twin.signals.words import Text

# Over hours and over minutes: the tolerances on head of ISO 9906's best grade, and just past its worst.
_LEAST_LOSS, _LEAST_QUICK_LOSS = 0.03, 0.08
_RAMP_S = 600.0  # a pump whose flow would stop or double within this is not running on its curve
_SERIOUS = 0.15  # usually the point at which an impeller is changed
_QUICK = 1.5  # times the limit, for a mean over minutes: the ore moves that more than a mean over hours
_SERIOUS_CLEARS = 0.7  # of that: more than the ore moves it
_MENDED_SIGMAS = 3.0  # it only clears an alarm, which would come back
_SHOWN = 0.005  # less would be written as 0 %
_FRONT_S = 120.0  # a density meter and a pump agree again this long after a front
_DELAYS_S = 180, 1800  # on and off: longer than a gulp of air, and than a flush


class PumpWear(LineDetector):
    kind = "pump_wear"
    sensitivity = Sensitivity("a pump that has lost {:share} of its head", _SERIOUS, 0.5)

    def __init__(self, observer: LineObserver, memory: Memory) -> None:
        super().__init__(observer, memory)
        self._health, pumps = observer.pumps, [model.pump for model in self.model.pumps]
        gauges, self._density = (
            self.route.gauges,
            Average(self.memory, "density", len(pumps), _FRONT_S, ticks=4),
        )
        own = [bool(g.tag) and g.tag in (p.tags.suction, p.tags.discharge) for p in pumps for g in gauges]
        self._boosters = np.array([pump.at > self.route.chainage[0] for pump in pumps], dtype=bool)[:, None]
        starts = np.array([segment.from_m for segment in self.route.segments])
        self._upstream = starts < np.reshape([pump.at for pump in pumps], (-1, 1))
        self._own_gauges = np.array(own, dtype=bool).reshape(len(pumps), len(gauges))
        self._condition = self.watch(
            [pump.name for pump in self.model.pumps], ["advisory", "low"], *_DELAYS_S
        )

    def __call__(self, verdict: Verdict) -> list[Finding]:
        seen, trusted = verdict.seen, self._trusted(verdict)
        quick, noise, long = self._health.losses(seen.state, seen.pumps, trusted)
        scatter = seen.pumps.scatter[:POWER]
        limit = (
            np.maximum(_LEAST_LOSS, ORE_SIGMAS * scatter)
            if self.rule.limit is None
            else self.rule.limit + 0 * scatter
        )
        sudden = quick > np.maximum(_LEAST_QUICK_LOSS, _QUICK * limit) + ORE_SIGMAS * noise
        mended = (
            quick + _MENDED_SIGMAS * noise < long / 2
        )  # a new impeller shows long before the slow mean forgets the old
        loss = only(~np.isnan(quick), np.where(sudden | mended, quick, long))
        on = [(loss > limit).any(axis=0), (loss > _SERIOUS + limit - _LEAST_LOSS).any(axis=0)]
        off = [~(loss > CLEARS * limit).any(axis=0), ~(loss > _SERIOUS_CLEARS * _SERIOUS).any(axis=0)]

        def explain(index: int, tick: int, _: int) -> Diagnosis:
            name, (head, efficiency) = self.model.pumps[index].name, loss[:, index, tick]
            shown = [Text("{:share} less head", head)] * bool(head > _SHOWN)
            shown += [Text("{:share} less efficiency", efficiency)] * bool(efficiency > _SHOWN)
            less = Text(" and ").join(shown)
            return Diagnosis(
                kind=self.kind,
                message=Text("Pump {} gives {} than its curve at this speed, flow and density.", name, less),
                action=(
                    "Adjust the impeller clearance, and plan to inspect the impeller and liners. If it "
                    "came suddenly, check for air or debris at the suction."
                ),
                from_m=self.model.pumps[index].pump.at,
                to_m=self.model.pumps[index].pump.at,
                measured=self.result(f"{name}.head_m"),
                expected=self.result(f"{name}.expected_head_m"),
            )

        known = trusted & seen.pumps.now.live[HEAD] & ~np.isnan(loss[HEAD])
        verdict.pump_losses = loss
        running = np.array([pump.speed_ratio > 0 for pump in seen.state.pumps], dtype=bool).reshape(
            trusted.shape
        )
        verdict.smallest_pump_loss = only(
            running & ~np.isnan(quick[HEAD]), (limit + SURE_SIGMAS * scatter)[HEAD] + 0 * quick[HEAD]
        )
        return self._condition(seen.ticks, on, off, known, explain)

    def _trusted(self, verdict: Verdict) -> Mask:
        """(pump, time): no instrument, front or ramp could explain a shortfall."""
        seen = verdict.seen
        wrong = (
            verdict.density_suspect
            | (self._own_gauges @ verdict.gauges.wrong)
            | (seen.balance.worst > GROSS_IMBALANCE)
        )
        density = np.array([pump.density for pump in seen.state.pumps]).reshape(-1, len(seen.ticks))
        at_a_front = np.abs(density / self._density(density, seen.ticks) - 1) > _LEAST_QUICK_LOSS
        level = np.abs(seen.compared.acceleration) * _RAMP_S < seen.state.contents.flow
        # A bed holds solids back, so that the density at a booster is not what the inlet's meter read.
        bed = verdict.margin.bed_likely | (self._upstream @ (seen.excess.total > BED_EXCESS))
        wrong = wrong | (bed & self._boosters)
        # Coarser solids take more head from any pump, also once a bed has taken the flow that showed them.
        wrong |= (verdict.margin.risen > 1) | (
            verdict.margin.bed_likely & (verdict.margin.velocity < verdict.margin.low)
        )
        return ~(verdict.starved | wrong | at_a_front) & level

    def smallest(self, verdict: Verdict) -> Array:
        return np.fmax.reduce(verdict.smallest_pump_loss, axis=0, initial=np.nan)

    def idle(self, verdict: Verdict) -> str:
        return self.while_running(verdict) or "it waits for some minutes of even running on the pump's curve"

    def status(self, verdict: Verdict | None) -> DetectorStatus | None:
        seen = verdict.seen if verdict else None
        able = [pump for pump in self.model.pumps if pump.curve and pump.measures_head and pump.knows_speed]
        if not able:
            return DetectorStatus("not_fitted", "needs a pump's curve, its speed and its discharge pressure")
        if seen:
            frames = seen.state.frames
            tags = [
                t
                for p in able
                for t, kind in p.pump.tags.measured().items()
                if kind not in ("power", "current")
            ]
            tags += self.model.contents.density_tags[:1]
            if lost := [tag for tag in tags if np.isnan(frames.held[frames.row(tag), -1])]:
                return DetectorStatus("lost", f"no reading from {', '.join(lost)}")
        return NOT_CALIBRATED if any(pump.fit.head_scatter is None for pump in able) else DetectorStatus()

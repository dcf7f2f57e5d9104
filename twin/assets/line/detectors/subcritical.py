"""Solids in a line that is too slow to carry them, or stopped."""

import numpy as np

from twin.assets.line.detectors.base import LineDetector
from twin.assets.line.forecast.forecast import stall_in_s
from twin.assets.line.forecast.present import present_line
from twin.assets.line.forecast.travel import travel_s
from twin.assets.line.hydraulics.critical import DEADBAND
from twin.assets.line.hydraulics.margin import Margin
from twin.assets.line.observer import RAMP_S, LineObserver
from twin.assets.line.residuals.limits import READING_ERROR
from twin.assets.line.transport.contents import STARTING, STOPPED
from twin.assets.line.verdict import Verdict
from twin.physics.arrays import Array, Mask
from twin.signals.filters import Latest, LatestTime, Previous, Ticks, only, otherwise
from twin.signals.findings import DetectorStatus, Diagnosis, Finding, Sensitivity
from twin.signals.memory import Memory
from twin.signals.words import Text, stretch

_UNSURE_STEPS = 1.5  # sampling periods: one for when a flush began, and half for when the pump stopped
_BRIEF_S = 180.0  # on a line that may stand full for hours, a dip as short as a change of pumps does no harm
_NEARLY_USED = 0.8, 0.9, 1.0  # of the longest stop, for each priority
_REQUOTE_S = 300.0  # as often as an operator could act on a new figure
_REQUOTE_SHARE = 0.05  # of the critical velocity: more than a flow loop hunts by
_BED_SHARE = 0.93  # of the critical velocity: below this a bed is all but certain
_TRACE = 0.025  # a volume concentration that cannot settle into more than a thin layer
_ON_S, _OFF_S = [30, 15, 15], 20  # three frames rule out a spike, and a bed takes minutes to matter


class Subcritical(LineDetector):
    kind = "subcritical_flow"
    sensitivity = Sensitivity("a flow {:share} below the true critical one", 0.25, 0.6)

    def __init__(self, observer: LineObserver, memory: Memory) -> None:
        super().__init__(observer, memory)
        self._margin = self.model.line.alarm_margin
        self._settles = self.model.material is not None and self.model.material.rheology is None
        curve = self.model.material.rheology if self.model.material else None
        self._what = (
            f"{'least steady' if curve.laminar else 'transition'} velocity" if curve else "critical velocity"
        )
        self._step_m3 = Latest(self.memory, "step")
        self._longest_stop_s = self.model.line.longest_stop
        delays = [_BRIEF_S] * 3 if self._longest_stop_s else _ON_S
        self._condition = self.watch(["line"], ["advisory", "medium", "high"], delays, _OFF_S)
        self._share, self._share_before = Latest(self.memory, "share"), Previous(self.memory, "share before")
        self._last_swept, self._period = LatestTime(self.memory, "swept"), Previous(self.memory, "period")
        self._period.slot.holds_times(1 / _REQUOTE_S)

    def __call__(self, verdict: Verdict) -> list[Finding]:
        seen, margin = verdict.seen, verdict.margin
        contents, time = seen.state.contents, seen.ticks.time
        solids = (contents.solids | verdict.density_dead) & contents.carrying
        stopped, slow = contents.state == STOPPED, contents.moving & (contents.state != STARTING)
        if self.model.unmetered:  # on its way to a stop, which may be a flushed one
            slow &= ~seen.stopping
        # Without a density reading, solids in a stopped line are a guess: it may have been flushed.
        measured = (
            solids
            & ~contents.blind
            & bool(self.model.contents.density_tags)
            & (contents.concentration > _TRACE)
        )
        left = stopped & self._settles & solids.any(axis=0)
        # Between slow samples the pumped volume is unsure, so solids near the outlet may have left.
        step_m3 = otherwise(self._step_m3(only(contents.moving, contents.flow * seen.ticks.dt)), 0.0)
        beyond_m3 = (
            self.route.volume_to[self.route.exits[contents.line_up.exit]] - self.route.volume_to[:-1, None]
        )
        surely_left = left & (measured & (beyond_m3 >= _UNSURE_STEPS * step_m3)).any(axis=0)
        surely_left |= left & verdict.density_dead
        band_top = margin.high if self._margin >= 0 else 0 * margin.high  # a bed by design needs no advice
        limits = (band_top, margin.alarm, _BED_SHARE * np.minimum(margin.critical, margin.alarm))
        stood_s, levels_left = np.zeros(len(time)), [left, surely_left, surely_left]
        if self._longest_stop_s:
            swept = (margin.velocity >= margin.alarm) | (seen.ticks.elapsed == 0)
            stood_s = time - otherwise(self._last_swept(only(swept, time)), time)
            verdict.stood_s, used = stood_s, stood_s / self._longest_stop_s
            speeding = margin.velocity + RAMP_S * seen.compared.acceleration / margin.area >= margin.alarm
            slow &= ~(seen.stopping | (speeding & (margin.velocity < margin.alarm))) | (
                used >= _NEARLY_USED[1]
            )
            levels_left = [
                mask & (used >= share) for mask, share in zip(levels_left, _NEARLY_USED, strict=True)
            ]
        sure = ~contents.blind.all(axis=0)
        on = [(slow & (margin.velocity < limit)) for limit in limits]
        on = [on[0] | levels_left[0], on[1] | levels_left[1], (on[2] & sure & self._settles) | levels_left[2]]
        emptied = ~solids.any(axis=0) | (stopped & (not self._settles))
        off = [emptied | (contents.moving & (margin.velocity > limit * (1 + DEADBAND))) for limit in limits]
        known = ~np.isnan(contents.flow) & (sure | slow)  # with no density, a slow line carries slurry
        return self._condition(
            seen.ticks,
            on,
            off,
            known,
            lambda _, t, level: self._explain(verdict, solids[:, t], stood_s[t], t, level),
            outdated=self._outdated(margin, seen.ticks),
        )

    def _outdated(self, margin: Margin, ticks: Ticks) -> Mask:
        """Every few minutes, if the ore is moving the least safe flow, or a bed's pace has changed."""
        period = np.floor(ticks.time / _REQUOTE_S)
        due = period != self._period(period)
        share = margin.velocity / only(margin.critical > 0, margin.critical)
        moved = np.abs(share - self._share_before(self._share(only(due, share)))) > _REQUOTE_SHARE
        return due & ((margin.risen > 1) | (moved & (share < _BED_SHARE) & self._settles))

    def _explain(self, verdict: Verdict, solids: Mask, stood_s: float, tick: int, level: int) -> Diagnosis:
        state, contents, margin, route = (
            verdict.seen.state,
            verdict.seen.state.contents,
            verdict.margin,
            self.route,
        )
        stopped, time_left_s = contents.state[tick] == STOPPED, None
        limit = np.maximum(margin.estimates[:, tick] * (1 + self._margin), 0.0)
        affected = solids & (state.velocity[:, tick] < limit)
        cells = np.flatnonzero(affected if affected.any() else solids | (not solids.any()))
        from_m, to_m = float(route.chainage[cells[0]]), float(route.chainage[cells[-1] + 1])
        assumed = (
            contents.blind[:, tick].any()
            or not self.model.contents.density_tags
            or verdict.density_dead[tick]
        )
        safe = Text("{:least flow}", margin.least_safe_flow[tick])
        if stopped:
            dead = verdict.density_dead[tick]
            mass = self._solids_kg(
                (self.model.contents.usual if dead else contents.concentration[:, tick]) * solids
            )
            where = stretch(from_m, to_m)
            message = Text("The line has stopped with about {:mass} of solids in it, {}.", mass, where)
            if self._longest_stop_s:
                time_left_s = max(self._longest_stop_s - stood_s, 0.0)
                message += Text(
                    " It has stood for {:duration} of the {:duration} allowed.", stood_s, self._longest_stop_s
                )
            action = Text(
                "Restart on water and raise the flow gradually to {} or more, until the line is flushed.",
                safe,
            )
        else:
            band = Text("({:velocity} to {:velocity})", margin.low[tick], margin.high[tick])
            message = Text("Velocity is {:velocity} against a {} ", margin.velocity[tick], self._what)
            message += Text("of {:velocity} {}.", margin.critical[tick], band)
            if margin.risen[tick] > 1:
                message += Text(" Friction is rising from the inlet on, so the ore is coarser or a bed is ")
                message += Text(
                    "growing: the critical velocity is about {:share} higher than usual.",
                    margin.risen[tick] - 1,
                )
            message += " Solids are settling into a bed." * bool(
                margin.velocity[tick] < margin.low[tick] and self._settles
            )
            if self._settles and margin.velocity[tick] < margin.critical[tick]:
                stall, time_left_s = self._stall(verdict, tick)
                message += stall
            action = Text("Raise the flow to {} or more, or flush the line with water.", safe)
            if level == 0:
                clear = margin.inlet_flow(margin.high * (1 + DEADBAND))[tick]
                action = Text("Do not lower the flow further; {:least flow} clears the band.", clear)
        return Diagnosis(
            kind=self.kind,
            message=Text("{} The least safe flow is {}.", message, safe)
            + (self._flush(verdict, tick) if stopped or level else "")
            + " The density is assumed, not measured." * bool(assumed),
            action=action,
            from_m=from_m,
            to_m=to_m,
            certainty="possible" if assumed or level == 0 else "certain" if level == 2 else "likely",
            time_left_s=time_left_s,
            measured=self.result("velocity_m_s"),
            expected=self.result("alarm_velocity_m_s"),
        )

    def _stall(self, verdict: Verdict, tick: int) -> tuple[str, float | None]:
        """In words, and the least time left."""
        found = stall_in_s(self.model, present_line(self.model, verdict, tick))
        if found is None or not found.low:  # one that is here already shows in the flow itself
            return "", None
        if found.value is None:
            return Text(
                " At this flow the pumps could stall in {:duration}, at the earliest.", found.low
            ), found.low
        words = " At this flow the pumps will stall in about {:duration}, and in {:duration} at the earliest."
        return Text(words, found.value, found.low), found.low

    def _flush(self, verdict: Verdict, tick: int) -> str:
        """One passage of the line, which is the least that a flush can take."""
        line_up, flow = verdict.seen.state.contents.line_up, verdict.margin.least_safe_flow[tick]
        if not (flow > 0 and line_up.exit_known[tick]):
            return ""
        seconds = travel_s(self.model, flow, line_up.joined[:, tick], line_up.open[:, tick])[-1]
        return Text(
            " At that flow a flush takes at least {:duration} and {:volume}.", seconds, seconds * flow
        )

    def _solids_kg(self, concentration: np.ndarray) -> float:
        density = self.model.material.solids_density if self.model.material else 0.0
        return float(concentration @ np.diff(self.route.volume_to)) * density

    def smallest(self, verdict: Verdict) -> Array:
        """If the truth is at the top of the band, the flow falls this far below it before the alarm."""
        margin = verdict.margin
        unseen = (
            np.maximum(1 - margin.alarm / np.maximum(margin.high, 1e-9), 0.0) * (margin.high > 0)
            + READING_ERROR
        )
        return only(~np.isnan(margin.velocity), unseen)

    def status(self, verdict: Verdict | None) -> DetectorStatus | None:
        seen = verdict.seen if verdict else None
        if self.model.material is None:
            return DetectorStatus("not_fitted", "the line carries water")
        if seen and np.isnan(seen.state.contents.flow[-1]):
            return DetectorStatus("lost", "no flow reading")
        if seen and seen.state.frames.clipped[seen.state.frames.row(self.model.contents.flow_tags[0]), -1]:
            return DetectorStatus(
                "reduced", "the flow meter is at the top of its range, so the flow may be higher"
            )
        if not self.model.contents.density_tags:
            return DetectorStatus(
                "reduced", "no density meter, so the usual slurry is assumed and a flush is not seen"
            )
        if verdict and verdict.density_dead[-1]:
            return DetectorStatus(
                "reduced", "the density meter reads water in a line of slurry, so the usual is assumed"
            )
        if seen and seen.state.contents.blind[:, -1].any():
            return DetectorStatus(
                "reduced", "slurry passed with no density reading, so its usual density is assumed"
            )
        return DetectorStatus()

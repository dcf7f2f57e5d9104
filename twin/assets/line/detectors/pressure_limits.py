"""Pressure along the line against its limits: vapour at the crests, and the worn wall everywhere."""

import numpy as np

from twin.assets.line.detectors.base import NOT_CALIBRATED, LineDetector
from twin.assets.line.hydraulics.grade import Grade
from twin.assets.line.observer import LineObserver
from twin.assets.line.residuals.limits import READING_ERROR
from twin.assets.line.transport.contents import STOPPED
from twin.assets.line.verdict import Verdict
from twin.assets.line.wear.strength import allowable_pressure
from twin.physics.arrays import Array
from twin.signals.filters import only, otherwise
from twin.signals.findings import DetectorStatus, Diagnosis, Finding, Sensitivity
from twin.signals.memory import Memory
from twin.signals.words import Text, stretch

_ADVICE_LINGERS_S = 3600.0  # a line that runs close to a limit crosses it with each swing of density
_SLACK_MARGIN_PA = 15e3  # dissolved air comes out before the water boils
_VACUUM_PA = -40e3  # about half way to boiling: a swing of density can take the rest
_DEADBAND_PA = 2e4  # a gauge's usual error
_NEAR = 0.1  # of the allowable pressure: the advisory's margin, and each deadband
_WORN = 0.95  # of a new pipe's allowable pressure: less is worth saying
# On and off. Slack flow harms by wear, so it can wait out a surge. Overpressure waits for one more frame.
_SLACK_DELAYS_S = [120, 60], [_ADVICE_LINGERS_S, 120]
_OVER_DELAYS_S = [60, 5], [_ADVICE_LINGERS_S, 60]


class _AlongTheLine(LineDetector):
    def _without_pressures(self, grade: Grade | None) -> DetectorStatus | None:
        if not any(gauge.tag for gauge in self.route.gauges) and self.model.line.outlet_pressure is None:
            return DetectorStatus("not_fitted", "needs a pressure gauge, or an outlet_pressure")
        if grade is not None and np.isnan(grade.measured[:, -1]).all():
            return DetectorStatus("lost", "no reading of flow or pressure")
        return None


class SlackFlow(_AlongTheLine):
    kind = "slack_flow"
    sensitivity = Sensitivity("a crest that lacks {:pressure} to stay full", 2e5, 2e6)

    def __init__(self, observer: LineObserver, memory: Memory) -> None:
        super().__init__(observer, memory)
        height = self.route.elevation[:, None]
        self._crest = height > np.minimum.accumulate(height[::-1])[::-1]  # the line falls somewhere beyond
        self._crest[list(self.route.pump_cells.values())] = False  # low pressure there is cavitation
        for by_design in self.model.line.slack:
            self._crest[
                (self.route.chainage >= by_design.start - 1e-5)
                & (self.route.chainage <= by_design.end + 1e-5)
            ] = False
        self._crest[: self.route.drop_shaft] = False  # backfill falls freely down it by design
        self._condition = self.watch(["line"], ["advisory", "medium"], *_SLACK_DELAYS_S)

    def __call__(self, verdict: Verdict) -> list[Finding]:
        seen, grade = verdict.seen, verdict.grade
        contents = seen.state.contents
        filled = (contents.full | ~contents.line_up.open).all(axis=0)
        pressure = np.where(self._crest, otherwise(grade.measured + grade.uncertainty, np.inf), np.inf)
        lowest = pressure.min(axis=0)
        boiling = seen.state.vapour_pa
        limits = [np.maximum(_VACUUM_PA, boiling + 2 * _SLACK_MARGIN_PA), boiling + _SLACK_MARGIN_PA]

        def explain(_: int, tick: int, level: int) -> Diagnosis:
            node = int(pressure[:, tick].argmin())
            at, found = self.route.chainage[node], max(grade.measured[node, tick], boiling[tick])
            outcome = "the column parts, and slurry races down the far side, wearing the invert fast"
            return Diagnosis(
                kind=self.kind,
                message=Text("Pressure at the crest near {:chainage} is about {:pressure}. ", at, found)
                + Text("At {:pressure} {}.", boiling[tick], outcome),
                action="Raise the flow, or add back pressure at the outlet with a choke.",
                from_m=float(at),
                to_m=float(self.route.chainage[min(node + 1, len(pressure) - 1)]),
                certainty="likely" if level else "possible",
                measured=self.result("lowest_pressure_pa"),
            )

        stopped = contents.state == STOPPED  # a standing line may drain, which wears nothing
        on = [contents.settled & filled & ~seen.stopping & (lowest < limit) for limit in limits]
        off = [stopped | (lowest > limit + _DEADBAND_PA) for limit in limits]
        return self._condition(seen.ticks, on, off, np.isfinite(lowest) | stopped, explain)

    def smallest(self, verdict: Verdict) -> Array:
        """The alarm waits until the pressure is surely low, so it can be late by twice the uncertainty."""
        unsure = np.fmax.reduce(
            only(self._crest & ~np.isnan(verdict.grade.measured), verdict.grade.uncertainty),
            axis=0,
            initial=0.0,
        )
        return only(
            verdict.seen.state.contents.steady,
            np.maximum(2 * unsure - _SLACK_MARGIN_PA, READING_ERROR * self.model.atmosphere_pa),
        )

    def idle(self, verdict: Verdict) -> str:
        return self.while_running(verdict)

    def status(self, verdict: Verdict | None) -> DetectorStatus | None:
        grade = verdict.grade if verdict else None
        return self._without_pressures(grade) or (
            NOT_CALIBRATED if self.model.fit.line_scatter is None else DetectorStatus()
        )


class Overpressure(_AlongTheLine):
    kind = "overpressure"
    sensitivity = Sensitivity("a pressure {:share} above what the pipe may carry", 0.25, 1.0)

    def __init__(self, observer: LineObserver, memory: Memory) -> None:
        super().__init__(observer, memory)
        self._condition = self.watch(["line"], ["advisory", "high"], *_OVER_DELAYS_S)
        self._rated = any(np.isfinite(allowable_pressure(pipe, np.zeros(1))[0]) for pipe in self.route.pipes)

    def __call__(self, verdict: Verdict) -> list[Finding]:
        seen, grade, strength = verdict.seen, verdict.grade, verdict.strength
        frames, route = seen.state.frames, self.route
        nodes = grade.measured - grade.uncertainty
        for gauge in route.gauges:  # a gauge at the top of its range, or with no flow reading, still counts
            row = frames.row(gauge.tag)
            speaks = frames.clipped[row] | np.isnan(seen.state.contents.flow)
            nodes[gauge.node] = np.where(speaks, frames.held[row], nodes[gauge.node])
        pressure = np.where(route.length > 0, np.fmax(nodes[:-1], nodes[1:]), np.nan)
        use = otherwise(pressure / np.maximum(strength.allowable, 1e3), -np.inf)
        worst, limit = use.max(axis=0), self.rule.limit or 1.0

        def explain(_: int, tick: int, level: int) -> Diagnosis:
            cell = int(use[:, tick].argmax())
            from_m, to_m, allowed = (
                route.chainage[cell],
                route.chainage[cell + 1],
                strength.allowable[cell, tick],
            )
            new = allowable_pressure(route.pipes[route.pipe_index[cell]], np.zeros(1))[0]
            worn = Text(" as worn ({:pressure} when new)", new) if allowed < _WORN * new else ""
            return Diagnosis(
                kind=self.kind,
                message=Text("Pressure {} is {:pressure}. ", stretch(from_m, to_m), pressure[cell, tick])
                + Text("The pipe may carry {:pressure}{}.", allowed, worn),
                action=(
                    "Lower the density or the pump speed, keeping above the least safe flow. "
                    "Keep people clear of the pipe, and measure its wall."
                ),
                from_m=float(from_m),
                to_m=float(to_m),
                certainty="likely" if worn or not level else "certain",
                measured=self.result("highest_pressure_pa"),
                expected=self.result("allowable_pressure_pa"),
            )

        limits = (1 - _NEAR) * limit, limit
        on, off = [worst > at for at in limits], [worst < at - _NEAR * limit for at in limits]
        # With a gauge lost, the highest pressure may be the one that is not seen.
        off = [mask & seen.state.gauge_works.all(axis=0) for mask in off]
        return self._condition(seen.ticks, on, off, np.isfinite(worst), explain)

    def smallest(self, verdict: Verdict) -> Array:
        unsure = np.fmax(verdict.grade.uncertainty[:-1], verdict.grade.uncertainty[1:])
        return (
            np.fmax.reduce(2 * unsure / np.maximum(verdict.strength.allowable, 1e3), axis=0) + READING_ERROR
        )

    def status(self, verdict: Verdict | None) -> DetectorStatus | None:
        grade = verdict.grade if verdict else None
        if not self._rated:
            return DetectorStatus("not_fitted", "needs the pipe's wall or rating")
        return self._without_pressures(grade) or DetectorStatus()

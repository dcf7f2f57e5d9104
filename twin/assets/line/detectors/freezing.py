"""A stopped line that is cooling towards ice, or a running one that is cold enough to ice up."""

import numpy as np

from connectors.scans import Quality
from twin.assets.line.detectors.base import LineDetector
from twin.assets.line.observer import LineObserver, Observation
from twin.assets.line.transport.contents import STOPPED
from twin.assets.line.verdict import Verdict
from twin.physics.arrays import Array
from twin.signals.filters import only
from twin.signals.findings import DetectorStatus, Diagnosis, Finding, Sensitivity
from twin.signals.memory import Memory
from twin.signals.words import Text, finite, stretch

_WARNING_S = 2 * 3600.0  # time to find people and restart or drain
_URGENT_S = 1800.0  # about what a restart or a draining takes
_TIME_ERROR = 0.3, 0.6  # of a cooling time: the scatter of film coefficients, and with wind or ground assumed
_ADVICE_K, _ICING_K = 1.0, 0.1  # a running line, above its freezing point
_ADVICE_AHEAD = 4  # times the warning time: a shift, by default
_CLEARS = 1.5  # times a limit: beyond the usual error of a cooling time
_DELAYS_S = 60, 300  # on and off: a gust or a cloud passes sooner


class Freezing(LineDetector):
    kind = "freezing"
    sensitivity = Sensitivity("freezing, to within {:share} of the time that is left", 0.5, 1.0)

    def __init__(self, observer: LineObserver, memory: Memory) -> None:
        super().__init__(observer, memory)
        warning = _WARNING_S if self.rule.warning_time is None else self.rule.warning_time
        self._ahead_s = (_ADVICE_AHEAD * warning, warning, min(_URGENT_S, warning))
        self._condition = self.watch(["line"], ["advisory", "medium", "high"], *_DELAYS_S)
        self._legs = (
            self.watch(["legs"], ["advisory", "medium", "high"], *_DELAYS_S) if self.route.outlets else None
        )

    def __call__(self, verdict: Verdict) -> list[Finding]:
        seen = verdict.seen
        if not self.model.thermal.fitted:
            return []
        thermal, contents = seen.state.thermal, seen.state.contents
        stopped = contents.state == STOPPED
        above = thermal.temperature.min(axis=0) - self.model.thermal.freezing_k
        frost = np.isfinite(thermal.time_to_freezing)
        measured = contents.temperature_quality < Quality.UNCERTAIN
        running_cold = contents.steady & frost & measured
        on = [stopped & (thermal.time_to_freezing < ahead) for ahead in self._ahead_s]
        no_time_to_stop = thermal.time_to_freezing < self._ahead_s[2]
        on[0] |= running_cold & ((above < _ADVICE_K) | no_time_to_stop)
        on[1] |= running_cold & (above < _ICING_K)
        thawed = above > _ADVICE_K
        off = [
            thawed & (contents.moving | (thermal.time_to_freezing > _CLEARS * ahead))
            for ahead in self._ahead_s
        ]
        off[0] &= (above > _CLEARS * _ADVICE_K) & (thermal.time_to_freezing > _CLEARS * self._ahead_s[2])
        off[2] |= contents.steady
        # A lost thermometer leaves the last weather, which may still raise the alarm but never clears it.
        off = [mask & (thermal.quality < Quality.BAD) for mask in off]
        findings = self._condition(
            seen.ticks, on, off, ~np.isnan(contents.flow), lambda _, t, __: self._explain(seen, t)
        )
        if self._legs:
            left = thermal.legs_to_freezing.min(axis=0)
            findings += self._legs(
                seen.ticks,
                [left < ahead for ahead in self._ahead_s],
                [(left > _CLEARS * ahead) & (thermal.quality < Quality.BAD) for ahead in self._ahead_s],
                contents.line_up.exit_known,
                lambda _, t, __: self._explain_leg(thermal.legs_to_freezing[:, t]),
            )
        return findings

    def _explain_leg(self, left: Array) -> Diagnosis:
        cells = np.flatnonzero(np.isfinite(left) | ~np.isfinite(left).any())
        from_m, to_m = self.route.chainage[[cells[0], cells[-1] + 1]].tolist()
        soon = (
            Text("will reach freezing in about {:duration}", left.min())
            if 60 < left.min() < np.inf
            else "may have frozen"
        )
        return Diagnosis(
            kind=self.kind,
            message=Text(
                "A leg is shut off, and the dips {} do not drain. By the model they {}.",
                stretch(from_m, to_m),
                soon,
            ),
            action="Open the drains at the low points of that leg, or send the flow through it.",
            from_m=from_m,
            to_m=to_m,
            certainty="possible",
            time_left_s=finite(float(left.min())),
        )

    def _explain(self, seen: Observation, tick: int) -> Diagnosis:
        thermal, route = seen.state.thermal, self.route
        cell, left = int(thermal.worst_cell[tick]), float(thermal.time_to_freezing[tick])
        alike = np.flatnonzero(route.pipe_index == route.pipe_index[cell])
        now, point = thermal.temperature[cell, tick], self.model.thermal.freezing_k
        outside, at = Text("{:temperature} outside", thermal.ambient[tick]), route.middle[cell]
        there = Text("at {:temperature} near {:chainage}", now, at)
        reach = Text("reach {:temperature} in about {:duration}", point, left)
        closure = float(thermal.time_to_closure[tick])
        if not np.isfinite(left):
            message = Text("With {} the frost is over, but the line is still {}.", outside, there)
            action = "Keep the line running, or start it with care: ice may be left in it."
        elif seen.state.contents.state[tick] != STOPPED:
            message = Text("The slurry cools to {:temperature} by {:chainage}, with {}", now, at, outside)
            if now < point + _ADVICE_K:
                message += ": ice can form on the wall while it runs."
            else:
                message += Text(". If it stopped now, it would {}.", reach)
            action = "Raise the flow or warm the feed. Do not stop without draining the line."
        else:
            message = Text("The line is stopped with {}. By the model it is {}, and ", outside, there)
            message += "will " + reach if left > 60 else "has reached freezing"
            closes = Text("; ice would close it in about {:duration}.", closure)
            message += closes if np.isfinite(closure) else "."
            message += " It was already stopped when monitoring began, so it may be colder." * (
                not thermal.from_running[tick]
            )
            action = (
                "Restart the flow or drain the line, low points included; valves and branches freeze first. "
                "Never heat or open a frozen pipe except by the site procedure: it can hold pressure."
            )
        return Diagnosis(
            kind=self.kind,
            message=message,
            action=action,
            from_m=float(route.chainage[alike[0]]),
            to_m=float(route.chainage[alike[-1] + 1]),
            certainty="likely"
            if thermal.quality[tick] == Quality.GOOD and thermal.from_running[tick]
            else "possible",
            time_left_s=finite(left),
            measured=self.result("coldest_k"),
        )

    def smallest(self, verdict: Verdict) -> Array:
        quality = verdict.seen.state.thermal.quality
        return only(quality < Quality.BAD, np.where(quality == Quality.GOOD, *_TIME_ERROR))

    def status(self, verdict: Verdict | None) -> DetectorStatus | None:
        seen = verdict.seen if verdict else None
        if not self.model.thermal.fitted:
            return DetectorStatus(
                "not_fitted", "needs the air temperature in [weather], or the ground's for a buried line"
            )
        if seen and seen.state.thermal.quality[-1] >= Quality.BAD:
            return DetectorStatus("lost", "no reading of flow or of the outside temperature")
        if seen and seen.state.thermal.quality[-1] == Quality.UNCERTAIN:
            return DetectorStatus("reduced", "the wind, the ground's or the slurry's temperature is assumed")
        return DetectorStatus()

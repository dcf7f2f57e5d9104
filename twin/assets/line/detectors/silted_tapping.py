"""A pressure gauge whose tapping has silted up, so that it no longer follows the line's swings.

The pressure at a gauge can be worked out from the gauge before it, and again from the one after. What
those two agree on is a real swing, and a sound gauge shows all of it.
"""

import numpy as np

from twin.assets.line.detectors.base import LineDetector
from twin.assets.line.observer import LineObserver, Observation
from twin.assets.line.residuals.pump_health import HEAD
from twin.assets.line.verdict import Verdict
from twin.physics.arrays import Array
from twin.signals.filters import Average, FullAverage, Previous, only, otherwise
from twin.signals.findings import Diagnosis, Finding
from twin.signals.memory import Memory
from twin.signals.words import Text

_BAND_S = 60.0, 300.0  # swings are taken between these: slower than a gauge lags, quicker than a front passes
# Windows of three and six of the slowest swings, each with the correlation that it asks of the two witnesses.
# By chance that stays under half as much.
_WINDOWS_S = {900.0: 0.6, 1800.0: 0.5}
_FOLLOWS, _LAGS = 0.7, 0.35  # of the swing. A lag of 40 s shows over 0.9 of it, and one of 10 min under 0.3
_SURE = 0.1  # of friction: a model that is less sure of a segment can make swings up
_LEAST_SWING = 1.5e-3  # of the range: a historian's deadband can hide a smaller one, while it holds the value
_RESOLVED = 1 / 3  # of that, or 0.05 % of the range: a good transmitter repeats to no better
_DELAYS_S = 300, 600  # on and off: one of the slowest swings, and two


def _products(swings: Array) -> Array:
    own, ahead, behind = swings
    return np.array([ahead * behind, ahead**2, behind**2, own * (ahead + behind) / 2, own**2])


class SiltedTapping(LineDetector):
    kind = "sensor_fault"

    def __init__(self, observer: LineObserver, memory: Memory) -> None:
        super().__init__(observer, memory)
        route, count = self.route, len(self.route.segments)
        # Rows of the witnesses' table: segments, then pumps.
        before = {s.down: row for row, s in enumerate(route.segments)}
        after = {s.up: row for row, s in enumerate(route.segments)}
        for row, pump in enumerate(self.model.pumps, start=count):
            for index, gauge in enumerate(route.gauges):
                if pump.measures_head and gauge.tag == pump.pump.tags.discharge:
                    before.setdefault(index, row)
                if pump.measures_head and gauge.tag == pump.pump.tags.suction:
                    after.setdefault(index, row)
        self._gauges = [n for n, gauge in enumerate(route.gauges) if gauge.tag and n in before and n in after]
        self._before, self._after = ([side[n] for n in self._gauges] for side in (before, after))
        self._ends = [s.up for s in route.segments], [s.down for s in route.segments]
        falls = [
            (s.start < route.middle) & (route.middle < s.end) & (route.rise[:, 0] < 0)
            for s in self.model.line.slack
        ]
        self._may_be_slack = np.zeros((count + len(self.model.pumps), 1), dtype=bool)
        self._may_be_slack[:count, 0] = route.members @ sum(falls, np.zeros(len(route.middle))) > 0
        self._tags = [route.gauges[n].tag or "" for n in self._gauges]
        self._least_pa = np.array([_LEAST_SWING * self.model.validator.span(tag) for tag in self._tags])[
            :, None
        ]
        memory, shape = self.memory.part("swings", self._tags), (5, len(self._gauges))
        self._means = [Average(memory, f"{s:g} s", shape, s, ticks=s / _BAND_S[0]) for s in _BAND_S]
        self._moments = [
            FullAverage(memory, f"moments {s:g} s", (10, shape[1]), s, ticks=s / _BAND_S[0])
            for s in _WINDOWS_S
        ]
        self._read_before = Previous(memory, "read before", shape[1])
        self._condition = self.watch([f"{tag}:silted" for tag in self._tags], ["low"], *_DELAYS_S)

    def __call__(self, verdict: Verdict) -> list[Finding]:
        if not self._gauges:
            return []
        seen = verdict.seen
        read, (across, lost) = seen.state.pressures[self._gauges], self._table(seen)
        # Nothing is felt across a slack crest, but the crest itself is a witness for the gauge before it.
        slack = np.zeros(lost.shape, dtype=bool)
        slack[: len(self.route.segments)] = seen.compared.slack_pa > 0
        witnesses = (
            only(~(slack | self._may_be_slack)[self._before], read + lost[self._before]),
            only((slack | ~self._may_be_slack)[self._after], read - lost[self._after]),
        )
        series = np.array([read, *witnesses, across[self._before], across[self._after]])
        sound = (
            seen.state.gauge_in_flow[self._gauges] & ~verdict.density_denied & ~np.isnan(series).any(axis=0)
        )
        sound &= seen.ticks.dt <= _BAND_S[0]  # slower samples show only noise, which the witnesses share
        quick, slow = (mean(only(sound, series), seen.ticks) for mean in self._means)
        real, gain = self._shown(only(sound, quick - slow), seen)

        def explain(row: int, tick: int, _: int) -> Diagnosis:
            gauge = self.route.gauges[self._gauges[row]]
            message = Text(
                "{} at {:chainage} shows only {:share} ", gauge.tag, gauge.at_m, max(gain[row, tick], 0.0)
            )
            message += Text(
                "of the swings of about {:pressure} that its neighbours see there: ", np.sqrt(real[row, tick])
            )
            return Diagnosis(
                kind=self.kind,
                message=message
                + "its tapping has probably silted up. The pipe beside it is watched without it.",
                action="Purge the tapping and its impulse line, or clean the diaphragm.",
                tag=gauge.tag,
                measured=gauge.tag,
            )

        findings = self._condition(seen.ticks, [gain < _LAGS], [gain > _FOLLOWS], ~np.isnan(gain), explain)
        verdict.silted[self._gauges] = self._condition.standing > 0
        return findings

    def _shown(self, swings: Array, seen: Observation) -> Array:
        """The variance of the real swings, and the share of them that the gauge shows; NaN if there are
        none."""
        frames = seen.state.frames
        read = frames.held[[frames.row(tag) for tag in self._tags]]
        swings, modelled = swings[:3], (swings[3:] ** 2).max(axis=0)
        terms = np.concatenate([_products(swings), swings, [read == self._read_before(read), modelled]])
        shown = np.full((2, *read.shape), np.nan)
        for moments, agreed in zip(self._moments, _WINDOWS_S.values(), strict=True):
            means, filled, _ = moments(terms, seen.ticks)
            # A drift is no swing, nor is its onset: ore that changes in both segments can give one.
            real, of_ahead, of_behind, shared, of_own = means[:5] - _products(means[5:8])
            clear = (real > agreed * np.sqrt(np.abs(of_ahead * of_behind))) & (filled[0] > 0.5)
            clear &= real > np.maximum(
                (np.maximum(means[8], _RESOLVED) * self._least_pa) ** 2, means[6] * means[7]
            )
            # A witness errs by a share of the change that the model took out of it, as when a front passes.
            clear &= real > _SURE**2 * means[9]
            gain = shared / only(clear & ~np.isnan(swings[0]), real)
            # A gauge that drifts or jumps may also seem not to follow, but it is not quiet.
            gain = np.where(of_own < _FOLLOWS**2 * real, gain, np.maximum(gain, _LAGS))
            shown = np.where(np.isnan(shown[1]), [real, gain], shown)
        return shown

    def _table(self, seen: Observation) -> tuple[Array, Array]:
        """For each row of the witnesses' table [Pa]: the change across it, and what is lost beyond the
        expected."""
        compared, state = seen.compared, seen.state
        rises = np.reshape([pump.expected_rise for pump in state.pumps], (-1, len(seen.ticks)))
        lost = otherwise(compared.measured - compared.expected, seen.valves.unexplained)
        lost = only(state.contents.settled & (compared.uncertainty < _SURE), lost)
        across = state.pressures[self._ends[0]] - state.pressures[self._ends[1]]
        return np.concatenate([across, rises]), np.concatenate([lost, seen.pumps.raw[HEAD] * rises])

    def suspects(self) -> dict[str, str]:
        standing = zip(self._tags, self._condition.standing[:, -1], strict=True)
        return {tag: "not following the line: its tapping may be silted" for tag, level in standing if level}

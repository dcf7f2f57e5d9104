"""The parts of a line's view: its segments, profile, gauges and pumps, at the last frame."""

from typing import Any

import numpy as np

from twin.assets.line.detectors.blockage import Blockage
from twin.assets.line.diagnosis import LineDiagnosis
from twin.assets.line.model import LineModel
from twin.assets.line.residuals.pump_health import EFFICIENCY, HEAD
from twin.assets.line.verdict import Verdict
from twin.assets.line.view.fields import (
    Estimate,
    GaugeView,
    PipeState,
    ProfileView,
    PumpView,
    SegmentView,
    WearView,
)
from twin.assets.line.view.setting import LineSetting
from twin.assets.line.wear.bore_growth import INVERT_OVER_MEAN
from twin.assets.line.wear.wall_history import READING_ERROR_M
from twin.assets.views import View
from twin.physics.arrays import GRAVITY, Array
from twin.physics.wear import WEAR_BAND
from twin.signals.filters import only
from twin.signals.words import finite

METRE_OF_WATER_PA = 1000 * GRAVITY


def _unknown(view: type[View], **known: Any) -> Any:
    return view(**(dict.fromkeys(view.model_fields) | known))


def _finite(**figures: Any) -> dict[str, Any]:
    return {name: finite(value) for name, value in figures.items()}


def _estimate(value: float, low: float, high: float) -> Estimate | None:
    return Estimate(value=value, low=low, high=high) if np.isfinite([value, low, high]).all() else None


class LineDetails:
    def __init__(self, model: LineModel, diagnosis: LineDiagnosis) -> None:
        self._model, self._route, self._diagnosis = model, model.route, diagnosis

    def describe(self, verdict: Verdict | None, flow: float | None, density_known: bool) -> dict[str, Any]:
        """`flow` is that of the last scan. Without it, only the wall's state is still known."""
        live = verdict if flow is not None else None
        setting = LineSetting(self._model, verdict)
        return {
            "segments": [
                self._segment(verdict, i, setting.pipe_of(segment.cells), flow, density_known)
                for i, segment in enumerate(self._route.segments)
            ],
            "profile": self._profile(live, setting, density_known),
            "gauges": [
                self._gauge(live, setting, i) for i, gauge in enumerate(self._route.gauges) if gauge.tag
            ],
            "pumps": [
                self._pump(live if density_known else None, i, setting.pump(i))
                for i in range(len(self._model.pumps))
            ],
            "critical_risen": finite(verdict.margin.risen[-1]) if verdict and density_known else None,
            **setting.describe(flow is not None, density_known),
        }

    def _segment(
        self, verdict: Verdict | None, index: int, pipe: PipeState, flow: float | None, density_known: bool
    ) -> SegmentView:
        route, segment = self._route, self._route.segments[index]
        figures: dict[str, Any] = {
            "from_m": segment.from_m,
            "to_m": segment.to_m,
            "wear": self._wear(verdict, index),
            "pipe": pipe,
        }
        if pipe == "shut_off":
            return _unknown(SegmentView, velocity_m_s=0.0, **figures)
        if verdict is None or flow is None or pipe == "unknown":
            return _unknown(SegmentView, **figures)
        seen, state = verdict.seen, verdict.seen.state
        cell = segment.cells.start + int(
            ((verdict.margin.estimates[:, -1:] + 1e-9) * route.area)[segment.cells].argmax()
        )
        line_up = state.contents.line_up
        figures["velocity_m_s"] = (
            (flow + line_up.joined[cell, -1]) * line_up.open[cell, -1] / route.area[cell, 0]
        )
        moving, length = (
            state.contents.moving[-1] & seen.compared.in_use[index, -1],
            seen.compared.length[index, -1],
        )
        if density_known:
            here = (
                np.array([cell]),
                state.contents.concentration[cell, -1:],
                state.thermal.temperature[cell, -1:],
            )
            low, high = (
                end[0] * (verdict.margin.estimates[cell, -1] > 0) * verdict.margin.risen[-1]
                for end in self._model.critical.band(*here)
            )
            expected = seen.compared.expected[index, -1] * moving / length
            sound = route.gauged and not verdict.gauges.wrong[[segment.up, segment.down], -1].any()
            figures |= _finite(
                critical_velocity_m_s=verdict.margin.estimates[cell, -1],
                critical_low_m_s=low,
                critical_high_m_s=high,
                density_kg_m3=route.means[index] @ state.contents.density[:, -1],
                expected_gradient_pa_m=expected,
                measured_gradient_pa_m=seen.compared.measured[index, -1] / length if sound else np.nan,
            )
        found, blockage = verdict.restriction, self._diagnosis.detector(Blockage)
        if found and state.contents.settled[-1] and np.isfinite(excess := found.excess[index, -1]):
            restricted = excess > found.limit[index, -1] / 2
            figures |= _finite(
                excess_loss=excess,
                ore_friction=seen.excess.ore[index, -1],
                excess_limit=found.limit[index, -1],
                equivalent_bore_m=blockage.bore_left(seen, found, index, -1)
                if restricted
                else route.segment_bore[index, 0],
                excess_trend_per_s=seen.excess.trend[index, -1],
                bed_depth_m=blockage.bed_depth(seen, index, -1) if found.bed[-1] else np.nan,
            )
        return _unknown(SegmentView, **figures)

    def _wear(self, verdict: Verdict | None, index: int) -> WearView:
        if verdict is None:
            return _unknown(WearView)
        wall, strength, at = verdict.seen.wall, verdict.strength, (index, -1)
        law, grown, error, ahead = (
            wall.by_law[at],
            wall.by_gradient[at],
            2 * wall.by_gradient_error[at],
            wall.since_reading[at],
        )
        read, reading_error = wall.by_thickness[at] - ahead, 2 * READING_ERROR_M
        losses = np.array([wall.loss[at], wall.high[at], wall.low[at]])
        left = np.maximum(strength.wall[index, 0] - losses, 0.0)
        # Life is unsure both in the wall that is left and in the rate at which it goes.
        rates = max(wall.rate[at], 1e-15) * np.array(
            [1.0, 1.5, 1 / 1.5] if wall.measured[at] else [1, WEAR_BAND, 1 / WEAR_BAND]
        )
        informative = error < self._route.segment_bore[index, 0] / 20
        return WearView(
            by_law_m=_estimate(law, law / WEAR_BAND, law * WEAR_BAND),
            by_gradient_m=_estimate(grown, grown - error, grown + error) if informative else None,
            by_thickness_m=_estimate(
                read + ahead,
                read + ahead / WEAR_BAND - reading_error,
                read + ahead * WEAR_BAND + reading_error,
            ),
            invert_loss_m=_estimate(wall.loss[at], wall.low[at], wall.high[at]),
            wall_left_m=_estimate(*left),
            remaining_life_s=_estimate(*(np.maximum(left - strength.least_wall[at], 0.0) / rates)),
            **_finite(
                mean_loss_m=wall.loss[at] / INVERT_OVER_MEAN,
                least_wall_m=strength.least_wall[at],
                allowable_pressure_pa=np.fmin.reduce(
                    strength.allowable[self._route.segments[index].cells, -1]
                ),
                invert_rate_m_s=wall.rate[at],
                next_turn_s=strength.next_turn_s[at],
            ),
        )

    def _profile(self, verdict: Verdict | None, setting: LineSetting, density_known: bool) -> ProfileView:
        route = self._route
        nodes = slice(int(route.length[0, 0] == 0), None)  # the first pump's suction is not on the line
        expected = measured = density = temperature = np.full(len(route.chainage), np.nan)
        if verdict is not None:
            state = verdict.seen.state
            measured = route.elevation + verdict.grade.measured[:, -1] / METRE_OF_WATER_PA
            if density_known:
                expected = route.elevation + verdict.grade.expected[:, -1] / METRE_OF_WATER_PA
                density = self._at_nodes(only(~state.contents.blind[:, -1], state.contents.density[:, -1]))
            if self._model.line.of_kind("temperature"):
                temperature = self._at_nodes(state.thermal.temperature[:, -1])

        reached = np.array([True, *(pipe not in ("shut_off", "unknown") for pipe in setting.cells)])

        def listed(values: Array) -> list[float | None]:
            return [finite(value) for value in only(reached, values)[nodes]]

        return ProfileView(
            chainage_m=route.chainage[nodes].tolist(),
            elevation_m=route.elevation[nodes].tolist(),
            expected_grade_m=listed(expected),
            measured_grade_m=listed(measured),
            density_kg_m3=listed(density),
            temperature_k=listed(temperature),
        )

    def _at_nodes(self, in_cells: Array) -> Array:
        return np.interp(self._route.chainage, self._route.middle, in_cells)

    def _gauge(self, verdict: Verdict | None, setting: LineSetting, index: int) -> GaugeView:
        gauge, pressure = self._route.gauges[index], np.nan
        if (
            verdict is not None
            and not verdict.gauges.wrong[index, -1]
            and verdict.seen.state.gauge_in_flow[index, -1]
        ):
            pressure = verdict.seen.state.pressures[index, -1]
        grade = self._route.elevation[gauge.node] + pressure / METRE_OF_WATER_PA
        shut_off = gauge.node > 0 and setting.cells[gauge.node - 1] == "shut_off"
        return GaugeView(
            tag=gauge.tag or "",
            at_m=gauge.at_m,
            shut_off=shut_off,
            **_finite(pressure_pa=pressure, grade_m=grade),
        )

    def _pump(self, verdict: Verdict | None, index: int, setting: dict[str, Any]) -> PumpView:
        model = self._model.pumps[index]
        if verdict is None:
            return _unknown(PumpView, name=model.name, at_m=model.pump.at, **setting)
        pump, moving = verdict.seen.state.pumps[index], verdict.seen.state.contents.moving[-1]
        figures = _finite(
            speed_rev_s=pump.speed_ratio[-1] * (model.pump.rated_speed or np.nan),
            head_m=pump.head[-1] if moving else np.nan,
            expected_head_m=pump.expected_head[-1] if moving else np.nan,
            efficiency=pump.efficiency[-1],
            expected_efficiency=pump.expected_efficiency[-1],
            power_w=pump.power[-1],
            head_loss=verdict.pump_losses[HEAD, index, -1],
            efficiency_loss=verdict.pump_losses[EFFICIENCY, index, -1],
            flow_of_best_efficiency=pump.flow_of_best[-1],
            npsh_available_m=pump.npsh_available[-1],
            npsh_required_m=pump.npsh_required[-1],
        )
        return PumpView(name=model.name, at_m=model.pump.at, **figures, **setting)

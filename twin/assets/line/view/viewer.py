"""A line's present state, for the API: the last frame's results, with flow from the very last scan."""

from typing import Any, cast

import numpy as np

from connectors.scans import Quality, Scans
from twin.assets.line.diagnosis import LineDiagnosis
from twin.assets.line.hydraulics.critical import flow_curve
from twin.assets.line.observer import LineObserver
from twin.assets.line.transport.contents import STOPPED
from twin.assets.line.verdict import Verdict
from twin.assets.line.view.checks import present_checks
from twin.assets.line.view.details import LineDetails
from twin.assets.line.view.fields import LineView
from twin.assets.line.view.instruments import instrument_views
from twin.assets.views import AssetView, Check, Indicator, QualityWord
from twin.signals.filters import first_known
from twin.signals.findings import OPERATING_STATES
from twin.signals.words import Text, finite, stretch

Last = tuple[Verdict, Scans] | None
Figures = dict[str, tuple[float | None, QualityWord]]
_ON_DENSITY = (
    *("critical_velocity_m_s", "critical_low_m_s", "critical_high_m_s", "alarm_velocity_m_s"),
    *("least_safe_flow_m3_s", "density_kg_m3", "solids_kg_s"),
)
_ON_FLOW = ("solids_kg_s", "safe_stop_s", "time_to_freezing_s", "flow_imbalance_m3_s", "smallest_leak_m3_s")


def _word(code: int) -> QualityWord:
    return cast(QualityWord, Quality(int(code)).word)


class LineViewer:
    def __init__(self, observer: LineObserver, diagnosis: LineDiagnosis, calibrated_at: float | None) -> None:
        self._model, self._signals, self._diagnosis = observer.model, observer.signals, diagnosis
        self._calibrated_at = calibrated_at
        self._details = LineDetails(observer.model, diagnosis)
        self._checks: tuple[Last, list[Check]] | None = None

    def overview(self, time: float | None, last: Last) -> AssetView:
        return AssetView(**self._common(time, last, self._figures(last)))

    def view(self, time: float | None, last: Last) -> LineView:
        figures = self._figures(last)
        verdict = last[0] if last else None
        risk = self._freezing_risk(verdict, figures)
        closure = None
        if verdict and risk and figures["time_to_freezing_s"][0] is not None:
            closure = finite(verdict.seen.state.thermal.time_to_closure[-1])
        figures["time_to_ice_closure_s"] = closure, figures["time_to_freezing_s"][1]
        values: dict[str, Any] = {name: value for name, (value, _) in figures.items() if name != "coldest_k"}
        return LineView(
            **self._common(time, last, figures),
            **values,
            critical_basis=self._model.critical.basis,
            power_measured=bool(self._model.pumps) and figures["power_w"][1] == "good",
            freezing_risk=risk,
            instruments=instrument_views(
                self._model.line,
                self._signals,
                verdict.seen.state.frames if verdict else None,
                self._diagnosis.suspect_tags(),
            ),
            quality={name: quality for name, (_, quality) in figures.items()},
            **self._details.describe(
                verdict, figures["flow_m3_s"][0], figures["critical_velocity_m_s"][0] is not None
            ),
        )

    def _figures(self, last: Last) -> Figures:
        """Screens show a lost instrument at once, though the detectors ride through a short gap."""
        signals, contents = self._signals, self._model.contents
        names = {*_ON_DENSITY, *_ON_FLOW, "power_w", "coldest_k"}
        figures: Figures = dict.fromkeys(sorted(names), (None, "stale"))
        if last:
            results, start = last[1], len(self._model.name) + 1
            for full, value, code in zip(
                results.names, results.values[:, -1], results.quality[:, -1], strict=True
            ):
                if full[start:] in names:
                    figures[full[start:]] = finite(value), _word(code)

        def newest(tags: list[str]) -> tuple[np.ndarray, int]:
            rows = [signals.rows[tag] for tag in tags]
            stuck = last[0].seen.state.frames.stuck[rows, -1] if last else np.zeros(len(rows), dtype=bool)
            quality = np.where(stuck, Quality.BAD, signals.newest_quality[rows])
            return np.where(stuck, np.nan, signals.newest[rows]), int(quality.min())

        readings, of_flow = newest(contents.flow_tags)
        flow = readings[0] * contents.meters.gains[0, 0]
        # Whatever stands in for the first meter is chosen frame by frame.
        if last and last[0].seen.state.contents.stands_in[-1]:
            seen = last[0].seen.state.contents
            of_flow = int(seen.flow_quality[-1]) if of_flow < Quality.BAD or self._model.drives else of_flow
            flow = seen.flow[-1] if of_flow < Quality.BAD else np.nan
        elif np.isnan(flow):
            flow = first_known(readings[:, None] * contents.meters.gains)[0]
        joined = last[0].margin.joined[-1] if last else 0.0
        area = self._model.route.area[last[0].margin.cell[-1] if last else 0, 0]
        figures["flow_m3_s"], figures["velocity_m_s"] = (
            (finite(flow), _word(of_flow)),
            (finite((flow + joined) / area), _word(of_flow)),
        )
        of_density = newest(contents.density_tags)[1] if contents.density_tags else Quality.GOOD
        for dependants, code in ((_ON_DENSITY, of_density), (_ON_FLOW, of_flow)):
            if code >= Quality.BAD:
                figures |= dict.fromkeys(dependants, (None, _word(code)))
        return figures

    def _freezing_risk(self, verdict: Verdict | None, figures: Figures) -> bool | None:
        if verdict is None or figures["coldest_k"][0] is None or figures["flow_m3_s"][0] is None:
            return None
        risk = bool(np.isfinite(verdict.seen.state.thermal.time_to_freezing[-1]))
        for name in ("safe_stop_s", "time_to_freezing_s"):  # absent by right, not for want of data
            figures[name] = figures[name][0], figures["coldest_k"][1]
        return risk

    def _common(self, time: float | None, last: Last, figures: Figures) -> dict[str, Any]:
        name = self._model.name
        known = last is not None and figures["flow_m3_s"][0] is not None
        if self._checks is None or self._checks[0] is not last:
            self._checks = last, present_checks(self._model, self._diagnosis, last[0] if last else None)

        def indicator(label: str, dimension: str, figure: str, **context: str) -> Indicator:
            value, quality = figures[figure]
            limits = {key: figures[other][0] or None for key, other in context.items()}
            return Indicator(
                label=label,
                dimension=dimension,
                value=value,
                quality=quality,
                series=f"{name}.{figure}",
                **limits,
            )

        indicators = [
            indicator("Velocity", "velocity", "velocity_m_s", low_limit="alarm_velocity_m_s"),
            indicator("Flow", "flow", "flow_m3_s", low_limit="least_safe_flow_m3_s"),
        ]
        if self._model.material:
            indicators.append(indicator("Density", "density", "density_kg_m3"))
        return {
            "name": name,
            "kind": "line",
            "time": time,
            "state": OPERATING_STATES[last[0].seen.state.contents.state[-1]] if last and known else "unknown",
            "indicators": indicators,
            "checks": self._checks[1],
            "notes": self._notes(last[0] if last else None),
            "calibrated_at": self._calibrated_at,
        }

    def _notes(self, verdict: Verdict | None) -> list[str]:
        model, notes = self._model, []
        if self._calibrated_at is None:
            notes.append(
                "Not calibrated: expected values come from published methods, and the limits are wide."
            )
        if not model.critical.in_range:
            notes.append(
                "This slurry is outside the range of every method, so its critical velocity is a rough guide."
            )
        if verdict is None:
            return notes
        contents = verdict.seen.state.contents
        if contents.unseen[:, -1].any():
            notes.append("Some of the slurry in the line was not seen entering it; its density is assumed.")
        for from_m, to_m in verdict.leak_places:
            notes.append(Text("On the latest pressures, the leak lies {}.", stretch(from_m, to_m)))
        curve = model.material.rheology if model.material else None
        if curve and curve.yield_stress and contents.state[-1] == STOPPED:
            route = model.route
            needed = flow_curve(curve).restart_pressure(
                route.length, route.bore, contents.density[:, -1:], route.rise
            )
            notes.append(
                Text("A restart needs at least {:pressure}, and more after a long rest.", needed.sum())
            )
        return notes

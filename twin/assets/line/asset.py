"""A pipeline as a monitored asset."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from connectors.scans import Scans
from twin.assets.base import AssetContext, AssetKind, AssetStep, StateLog
from twin.assets.line.calibration.file import HistoryBounds, LineFit
from twin.assets.line.diagnosis import LineDiagnosis
from twin.assets.line.forecast.present import PresentLine, present_line
from twin.assets.line.observer import LineObserver
from twin.assets.line.results import line_results
from twin.assets.line.settings.line import Line
from twin.assets.line.settings.outlets import stateable_place
from twin.assets.line.settings.walls import WallRecord
from twin.assets.line.verdict import Verdict
from twin.assets.line.view.checks import sights
from twin.assets.line.view.fields import LineView
from twin.assets.line.view.viewer import LineViewer
from twin.assets.line.wear.bore_growth import INVERT_OVER_MEAN
from twin.assets.views import AssetView
from twin.signals.filters import Recurrence, otherwise
from twin.signals.words import finite


class LineAsset:
    def __init__(self, context: AssetContext) -> None:
        self._name, fit, calibrated_at = context.name, context.fit, context.calibrated_at
        self._observer = LineObserver(
            context.plant,
            context.name,
            context.validator,
            fit or LineFit(),
            context.memory,
            calibrated_at,
            context.phase_s,
        )
        self._diagnosis = LineDiagnosis(context.plant, self._observer, context.memory)
        self._viewer = LineViewer(self._observer, self._diagnosis, calibrated_at)
        self._states, self._tally = StateLog(context.name), context.tally
        # Solids and energy; the seconds for which each was known; and all seconds.
        self._totals = Recurrence(context.memory, "totals", 5)
        self._last: tuple[Verdict, Scans] | None = None
        self.conditions, self.cells = self._diagnosis.conditions, len(self._observer.model.route.middle)

    def step(self, readings: Scans) -> AssetStep:
        frames = self._observer.signals(readings)
        if frames is None:
            return AssetStep()
        seen = self._observer(frames)
        findings, verdict = self._diagnosis(seen)
        results = line_results(self._observer.model, verdict)
        self._last = verdict, results
        if self._tally:
            self._tally.add(sights(self._observer.model, self._diagnosis, verdict), frames.ticks)

        solids = results.series(f"{self._name}.solids_kg_s")
        metered = f"{self._name}.power_w"
        power = results.series(metered) if metered in results.names else np.nan * solids
        rates = np.array([solids, power])
        counted = np.concatenate([otherwise(rates, 0.0), ~np.isnan(rates)]) * frames.ticks.dt
        self._totals(1.0, np.concatenate([counted, [frames.ticks.elapsed]]))
        return AssetStep(results, findings, self._states(seen.state.contents.state, frames.ticks))

    def set_wall_records(self, records: Sequence[WallRecord]) -> None:
        self._observer.wall.set_records(records)
        self._observer.pumps.rebuilds.set_records(records)

    def state_outlet(self, at_m: float | None) -> None:
        model = self._observer.model
        place = stateable_place(self._name, model.line, at_m)
        model.contents.line_up.state_outlet(np.nan if place is None else place)

    def accept_history(self, bounds: HistoryBounds | None) -> None:
        self._observer.model.accept_history(bounds)

    def overview(self, time: float | None) -> AssetView:
        return self._viewer.overview(time, self._last)

    def view(self, time: float | None) -> LineView:
        return self._viewer.view(time, self._last)

    def present(self) -> PresentLine | None:
        return present_line(self._observer.model, self._last[0]) if self._last else None

    def suspect_tags(self) -> dict[str, str]:
        return self._diagnosis.suspect_tags()

    def summary(self) -> dict[str, Any]:
        solids_kg, energy_j, solids_s, energy_s, all_s = self._totals.slot.value.tolist()
        model = self._observer.model
        return {
            "dry_tonnes": solids_kg / 1e3 if solids_s else None,
            "energy_kwh": energy_j / 3.6e6 if energy_s else None,
            "dry_tonnes_coverage": solids_s / all_s if all_s else 0.0,
            "energy_coverage": energy_s / all_s if all_s else 0.0,
            "dry_tonnes_measured": bool(model.contents.density_tags) or model.material is None,
            "energy_measured": bool(model.pumps) and all(pump.pump.tags.power for pump in model.pumps),
            "segments": [self._segment_summary(index) for index in range(len(model.route.segments))],
        }

    def _segment_summary(self, index: int) -> dict[str, float | None]:
        segment = self._observer.model.route.segments[index]
        wall = self._last[0].seen.wall if self._last else None
        return {
            "from_m": segment.from_m,
            "to_m": segment.to_m,
            "wall_loss_mm": finite(1e3 * wall.mean_loss[index, -1])
            if wall and wall.measured[index, -1]
            else None,
            "wall_loss_by_law_mm": finite(1e3 * wall.by_law[index, -1] / INVERT_OVER_MEAN) if wall else None,
        }


KINDS = [AssetKind(Line, LineAsset)]

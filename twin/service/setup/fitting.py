"""A calibration for the set-up page, and the fit to look at."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from connectors.errors import InputError
from connectors.recordings import ReadOptions
from connectors.scans import Scans
from twin.analysis.past_readings import PastReadings
from twin.assets.line.calibration.deposit_remarks import deposit_remarks
from twin.assets.line.calibration.file import Calibration, LineFit
from twin.assets.line.calibration.remarks import fits_poorly, remarks
from twin.assets.line.calibration.traces import FitTrace
from twin.assets.views import View
from twin.history import Store
from twin.physics.arrays import Array
from twin.plant.recordings import plant_recording
from twin.plant.schema import Plant
from twin.signals.words import finite


class FitError(View):
    what: str
    unit: str
    before: float
    after: float
    poor: bool


class FitPlot(View):
    what: str
    dimension: str
    time_s: list[float]
    """Seconds since 1970 UTC."""
    measured: list[float | None]
    fitted: list[float | None]
    used: list[float]
    """The share of each spell that the fit rests on."""


class FittedLine(View):
    line: str
    errors: list[FitError]
    remarks: list[str]
    plots: list[FitPlot]


class FitReport(View):
    start_s: float
    end_s: float
    lines: list[FittedLine]
    left_out: list[str]


@dataclass(frozen=True)
class RecordedFile:
    path: Path
    options: ReadOptions

    def blocks(self, plant: Plant, start: float = -np.inf, end: float = np.inf) -> Iterator[Scans]:
        recording = plant_recording(plant, self.path, self.options)
        for block in recording.blocks():
            part = block[int(block.time.searchsorted(start)) : int(block.time.searchsorted(end))]
            yield part.without(recording.report.missing)


@dataclass(frozen=True)
class StoredReadings:
    data: Path
    stored_as: Mapping[str, str]  # the tags that history has under another name

    def blocks(self, plant: Plant, start: float, end: float) -> Iterator[Scans]:
        with Store.open(self.data, plant.history) as store:
            readings = PastReadings(store, plant, lambda tag: self.stored_as.get(tag, tag))
            if (span := readings.span()) is None:
                raise InputError("history has no readings of these tags")
            yield from readings.raw(max(start, span[0]), min(end, span[1] + 1))


def fit_plant(
    plant: Plant,
    readings: RecordedFile | StoredReadings,
    span: tuple[float, float],
    deposit_run: RecordedFile | None,
    replaced: Mapping[str, LineFit],
) -> tuple[Calibration, FitReport]:
    from twin.assets.line.calibration.calibrate import calibrate, with_deposit_runs  # slow to load

    left_out: list[str] = []
    traces: dict[str, list[FitTrace]] = {}
    fitted = calibrate(plant, lambda: readings.blocks(plant, *span), left_out, "that span", traces=traces)
    left_out = [f"Left uncalibrated: {reason}." for reason in left_out]
    if deposit_run:
        no_run: list[str] = []
        fitted = with_deposit_runs(plant, fitted, lambda: deposit_run.blocks(plant), no_run)
        left_out += [f"No deposit run for {reason}." for reason in no_run]
    lines = [
        FittedLine(
            line=name,
            errors=[FitError(**row.model_dump(), poor=fits_poorly(row, fit)) for row in fit.quality],
            remarks=[*remarks(fit), *map(str, deposit_remarks(plant, name, fit, replaced.get(name)))],
            plots=[_plot(trace) for trace in traces[name]],
        )
        for name, fit in fitted.lines.items()
    ]
    ends = {"start_s": fitted.start.timestamp(), "end_s": fitted.end.timestamp()}
    return fitted, FitReport(**ends, lines=lines, left_out=left_out)


def _plot(trace: FitTrace) -> FitPlot:
    def listed(values: Array) -> list[float | None]:
        return [finite(value) for value in values]

    return FitPlot(
        what=trace.what,
        dimension=trace.dimension,
        time_s=((trace.edges[1:] + trace.edges[:-1]) / 2).tolist(),
        measured=listed(trace.overall[0]),
        fitted=listed(trace.overall[1]),
        used=trace.used_share.tolist(),
    )

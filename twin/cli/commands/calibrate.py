"""`slurry-twin calibrate`: fit the twin to a healthy period of the plant."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from connectors.errors import InputError
from twin.cli import flags
from twin.cli.check_records import check_lines
from twin.cli.output_files import check_outputs, write_file
from twin.cli.outputs import plain_console
from twin.cli.recording_options import ReadingFlags, read_plant_recording, with_reading_flags
from twin.cli.times import parse_time

if TYPE_CHECKING:
    from connectors.scans import Scans
    from twin.assets.line.calibration.file import Calibration, LineFit
    from twin.assets.line.calibration.traces import FitTrace
    from twin.plant.schema import Plant


@with_reading_flags
def calibrate(
    plant: flags.PlantFile,
    recording: Annotated[
        Path, typer.Argument(metavar="RECORDING", help="A recording, or the data folder of `run`.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The calibration to write.")],
    since: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Such as 2026-03-14T06:00.")
    ] = None,
    until: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="The end of the healthy period.")
    ] = None,
    plots: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write an HTML page of plots, measured against fitted."),
    ] = None,
    deposit_run: Annotated[
        Path | None,
        typer.Option(metavar="RECORDING", help="A stepped slowdown, to find the critical velocity from."),
    ] = None,
    *,
    reading: ReadingFlags,
) -> None:
    """Fit the twin to healthy running. A day with a flush and a flushed stop is ideal."""
    from twin.analysis.reports.calibration_page import calibration_html
    from twin.assets.line.calibration.calibrate import calibrate as fit
    from twin.assets.line.calibration.calibrate import with_deposit_runs
    from twin.assets.line.calibration.deposit_remarks import deposit_remarks
    from twin.engine import Engine
    from twin.plant.loading import load_plant
    from twin.signals.framing import FRAME_S
    from twin.units.display import DISPLAY_UNITS

    loaded = load_plant(plant)
    check_outputs([out, plots], [recording, deposit_run], plant, calibration_out=out)
    start = -math.inf if since is None else parse_time("--from", since, loaded.zone)
    end = math.inf if until is None else parse_time("--to", until, loaded.zone)
    if start >= end:
        raise InputError("--from must be before --to")

    def blocks(start: float = start, end: float = end, again: bool = False) -> Iterator["Scans"]:
        stored = recording.is_dir()
        for block in (
            _stored(loaded, recording, start, end)
            if stored
            else read_plant_recording(loaded, recording, reading, again)
        ):
            yield block[int(block.time.searchsorted(start)) : int(block.time.searchsorted(end))]

    skipped: list[str] = []
    traces: dict[str, list[FitTrace]] = {}
    calibration = fit(loaded, blocks, skipped, label=str(recording), traces=traces if plots else None)
    no_run: list[str] = []
    if deposit_run:
        slowdown = partial(read_plant_recording, loaded, deposit_run, reading)
        calibration = with_deposit_runs(loaded, calibration, slowdown, no_run, str(deposit_run))
    replaced = _replaced(out, loaded)
    calibration.save(out)
    if plots:
        write_file(plots, calibration_html(calibration, traces, loaded.zone, DISPLAY_UNITS["metric"]))
    _report(calibration, skipped)
    for name, line_fit in calibration.lines.items():
        if said := deposit_remarks(loaded, name, line_fit, replaced.get(name)):
            print(f"\nCritical velocity of line {name}", *said, sep="\n ")
    for reason in no_run:
        print(f"No deposit run for {reason}.")

    engine = Engine(loaded, calibration, tally=True)
    for block in blocks(max(start, calibration.start.timestamp() - FRAME_S), end, again=True):
        engine.step(block)
    plain_console().print("\n".join(["", *check_lines(engine.check_records())]), soft_wrap=True)
    print(f"Wrote {out} and {plots}." if plots else f"Wrote {out}.")


def _replaced(path: Path, plant: "Plant") -> dict[str, "LineFit"]:
    """The fits in the file that is about to be overwritten, if it is a calibration of this plant."""
    from twin.assets.line.calibration.file import read_calibration
    from twin.assets.line.calibration.misfits import applied_to

    try:
        return applied_to(read_calibration(path), plant)[0].lines if path.is_file() else {}
    except InputError:
        return {}


def _stored(plant: "Plant", folder: Path, start: float, end: float) -> Iterator["Scans"]:
    from twin.history.store import Store

    if not any(folder.iterdir()):
        raise InputError(f"{folder}: this folder holds no history")
    with Store.open(folder, plant.history) as store:
        units = {series.name: series.unit for series in store.series("reading")}
        names = [name for name, tag in plant.tags.items() if units.get(name) == tag.unit]
        if not names or (span := store.span("reading", names)) is None:
            raise InputError(
                f"{folder}: its history has no readings of this plant's tags, in their present units"
            )
        yield from store.blocks("reading", names, max(start, span[0]), min(end, span[1] + 1))


def _report(calibration: "Calibration", skipped: list[str]) -> None:
    from rich.table import Table

    from twin.assets.line.calibration.remarks import remarks

    console = plain_console()
    console.print(f"Fitted to {calibration.start:%Y-%m-%d %H:%M} - {calibration.end:%Y-%m-%d %H:%M %Z}.")
    for name, fit in calibration.lines.items():
        console.print(f"\nLine {name}")
        if fit.quality:
            table = Table("Error on a third of the data, left out of the fit", "Before", "After", box=None)
            for row in fit.quality:
                table.add_row(row.what, f"{row.before:.2f} {row.unit}", f"{row.after:.2f} {row.unit}")
            console.print(table)
        for remark in remarks(fit):
            console.print(f" {remark}", soft_wrap=True)
    for reason in skipped:
        console.print(f"Left uncalibrated: {reason}.", soft_wrap=True)

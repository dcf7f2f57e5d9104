"""`slurry-twin recalculate`: past results, after a change to the plant file or calibration."""

import math
from typing import Annotated

import typer

from twin.cli import flags
from twin.cli.history_options import history_work
from twin.cli.times import parse_time
from twin.service import DEFAULT_DATA_FOLDER


def recalculate(
    plant: flags.PlantFile,
    data: flags.Data = DEFAULT_DATA_FOLDER,
    calibration: flags.CalibrationFile = None,
    no_calibration: flags.NoCalibration = False,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Such as 2025-03-14 or 2025-03-14T06:00, in plant time."),
    ] = None,
    end: Annotated[
        str | None, typer.Option(metavar="TIME", help="The first moment to leave as it is.")
    ] = None,
    throughout: Annotated[
        bool,
        typer.Option("--throughout", help="This plant file and calibration held for all of the span."),
    ] = False,
) -> None:
    """Work out past results again from the stored readings, by the plant as it was at each time."""
    with history_work("recalculate", plant, data, calibration, no_calibration, must_exist=True) as work:
        first = parse_time("--start", start, work.plant.zone) if start else -math.inf
        last = parse_time("--end", end, work.plant.zone) if end else math.inf
        if not no_calibration:
            work.require_calibration_if_used()
        print(*work.recalculate(first, last, throughout).lines(), sep="\n")

"""`slurry-twin import`: recorded files, or a span of a source's past, into history."""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import InputError
from twin.cli import flags
from twin.cli.history_options import account_name, history_work
from twin.cli.recording_options import ReadingFlags, read_options, with_reading_flags
from twin.cli.times import parse_time
from twin.service import DEFAULT_DATA_FOLDER


@with_reading_flags
def import_(
    plant: flags.PlantFile,
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE", help="CSV, gzip, xlsx or Parquet.")
    ] = None,
    source: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="In place of files, read this source's past, from --start on."),
    ] = None,
    end: Annotated[
        str | None, typer.Option(metavar="TIME", help="Where to stop reading --source; else now.")
    ] = None,
    data: flags.Data = DEFAULT_DATA_FOLDER,
    calibration: flags.CalibrationFile = None,
    no_calibration: flags.NoCalibration = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Where history has another value for a time, store the file's.")
    ] = False,
    no_recalculate: Annotated[
        bool, typer.Option("--no-recalculate", help="Store the readings alone, and work out no results.")
    ] = False,
    *,
    reading: ReadingFlags,
) -> None:
    """Put historian exports, or a source's past, into history, and work out their results.

    The service may go on running.
    """
    from twin.history import HistoryUnavailable

    options, files = read_options(**reading), files or []
    if bool(files) == bool(source):
        raise InputError("give either files to import, or --source NAME with --start TIME")
    if source:
        span = _span_of_source(plant, source, reading, end)
    elif end:
        raise InputError("--end goes with --source; a file is imported whole")
    if absent := next((path for path in files if not path.exists()), None):
        raise InputError(f"{absent}: there is no such file")
    with history_work("import", plant, data, calibration, no_calibration) as work:
        if not (no_recalculate or no_calibration):
            work.require_calibration_if_used()
        imported = []
        if source:
            period_s = options.period_s if reading["period"] else None
            imported.append(work.import_source(source, *span, period_s, replace, account_name()))
            print(f"{source}:", *imported[-1].lines(), sep="\n  ", flush=True)
        for path in files:
            try:
                imported.append(work.import_file(path, options, replace, person=account_name()))
            except InputError as error:
                if len(files) == 1 or isinstance(error, HistoryUnavailable):
                    raise
                print(f"error: {error}", file=sys.stderr, flush=True)
            else:
                print(f"{path}:", *imported[-1].lines(), sep="\n  ", flush=True)
        if imported and not no_recalculate:
            print(*work.recalculate_imported(imported).lines(), sep="\n", flush=True)
    if len(imported) < len(files):
        raise InputError(f"{len(files) - len(imported)} of the {len(files)} files could not be imported")


def _span_of_source(plant: Path, source: str, reading: ReadingFlags, end: str | None) -> tuple[float, float]:
    from twin.analysis.source_import import archived_source
    from twin.plant.loading import load_plant

    if unused := next((flag for flag in reading if reading[flag] and flag not in ("start", "period")), None):
        raise InputError(
            f"--{unused.replace('_', '-')} is for files; a source is read by its keys in the plant file"
        )
    if not reading["start"]:
        raise InputError("--source needs --start, the time to read from")
    loaded = load_plant(plant)
    try:
        archived_source(loaded, source).archive().close()
    except InputError as error:
        raise InputError(f"--source {source}: {error}") from None
    start = parse_time("--start", reading["start"], loaded.zone)
    return start, parse_time("--end", end, loaded.zone) if end else math.inf

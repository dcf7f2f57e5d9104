"""`slurry-twin import`: recorded files into history."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import InputError
from twin.cli import flags
from twin.cli.history_options import account_name, history_work
from twin.cli.recording_options import ReadingFlags, read_options, with_reading_flags
from twin.service import DEFAULT_DATA_FOLDER


@with_reading_flags
def import_(
    plant: flags.PlantFile,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="CSV, gzip, xlsx or Parquet.")],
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
    """Put historian exports into history, and work out their results. The service may go on running."""
    from twin.history import HistoryUnavailable

    options = read_options(**reading)
    if absent := next((path for path in files if not path.exists()), None):
        raise InputError(f"{absent}: there is no such file")
    with history_work("import", plant, data, calibration, no_calibration) as work:
        if not (no_recalculate or no_calibration):
            work.require_calibration_if_used()
        imported = []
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

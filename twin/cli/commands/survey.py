"""`slurry-twin survey`: wall thickness readings from a CSV or xlsx file into history."""

import time
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import InputError
from twin.cli import flags
from twin.cli.history_options import history_work
from twin.cli.recording_options import reading_flag
from twin.service import DEFAULT_DATA_FOLDER, LOCK_FILE


def survey(
    plant: flags.PlantFile,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV or xlsx: date, chainage and wall.")],
    data: flags.Data = DEFAULT_DATA_FOLDER,
    line: Annotated[str | None, typer.Option(metavar="NAME", help="For rows that name no line.")] = None,
    date: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], help="For rows with no date.")
    ] = None,
    at_unit: Annotated[str | None, typer.Option(metavar="UNIT", help="Of the chainage: m, km, ft.")] = None,
    wall_unit: Annotated[str | None, typer.Option(metavar="UNIT", help="Of the wall: mm, in.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the readings, and store none.")] = False,
    date_order: Annotated[str | None, reading_flag("date_order")] = None,
    decimal: Annotated[str | None, reading_flag("decimal")] = None,
    encoding: Annotated[str | None, reading_flag("encoding")] = None,
    sheet: Annotated[str | None, reading_flag("sheet")] = None,
) -> None:
    """Import a wall thickness survey. Importing it twice changes nothing."""
    from filelock import FileLock, Timeout

    from twin.analysis.wear.survey import SurveyOptions, read_survey
    from twin.plant.loading import load_plant
    from twin.service.walls import COLLECTION, WallBook

    loaded = load_plant(plant)
    day, order = date.date() if date else None, date_order and date_order.lower()
    options = SurveyOptions(
        line, day, at_unit, wall_unit, order, decimal and decimal.lower(), encoding, sheet
    )
    try:
        rows, notes = read_survey(file, loaded, options)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    if dry_run:
        for row in rows:
            read_on = datetime.fromtimestamp(row.reading.time, loaded.zone).date()
            print(f"{row.line}  {read_on}  at {row.reading.at_m:.10g} m  {1e3 * row.reading.wall_m:.10g} mm")
    else:
        try:
            # A running service keeps its own copy of the records, and would not see these.
            with history_work("survey", plant, data) as work, FileLock(data / LOCK_FILE, timeout=0):
                book = WallBook(loaded, work.store, work.store.documents(COLLECTION))
                try:
                    done = book.add_survey(rows, None, time.time())
                except InputError as error:
                    raise InputError(f"{file}: {error}") from None
        except Timeout:
            raise InputError(
                f"{data}: the service is running on this folder; upload the file on its Wear page, "
                "or send it to POST /api/wall-records/survey"
            ) from None
        print(f"New readings stored: {done.added:,}. There already: {done.already_known:,}.")
    for note in notes:
        print(f"Note: {note}")

"""`slurry-twin report`: the energy, wear and findings of history, as a file."""

import time
from pathlib import Path
from typing import Annotated, Literal

import typer

from connectors.errors import InputError
from twin.cli import flags
from twin.cli.history_options import history_work
from twin.cli.output_files import check_outputs, write_file
from twin.cli.times import parse_time
from twin.service import DEFAULT_DATA_FOLDER


def report(
    plant: flags.PlantFile,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Ending in .html, .xlsx or .csv.")],
    data: flags.Data = DEFAULT_DATA_FOLDER,
    calibration: flags.CalibrationFile = None,
    no_calibration: flags.NoCalibration = False,
    line: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Default: every line.")] = None,
    part: Annotated[
        Literal["energy", "wear", "findings", "both"], typer.Option(help="Which analysis; `both` is all.")
    ] = "both",
    by: Annotated[Literal["shift", "day", "month"], typer.Option(help="The periods of the totals.")] = "day",
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Such as 2025-03-01, in plant time. Default: all history."),
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="The first moment to leave out.")] = None,
    days: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=10_000, help="The last N days, in place of --start.")
    ] = None,
    units: Annotated[Literal["metric", "us"], typer.Option(help="The units of the figures.")] = "metric",
    table: Annotated[str | None, typer.Option(metavar="NAME", help="For CSV, which holds one table.")] = None,
) -> None:
    """Write a report of energy, wear and findings. The service may go on running."""
    check_outputs([out], [calibration], plant)
    from twin.analysis.reports.report import MEDIA_TYPES, Order, make_report
    from twin.analysis.study import Study
    from twin.plant.outline import Trail
    from twin.service.versions.periods import with_decisions
    from twin.service.walls import COLLECTION, WallBook
    from twin.settings.fields import suggestion

    form = next((form for form in MEDIA_TYPES if out.suffix.lower() == f".{form}"), None)
    if form is None:
        raise InputError(f"--out {out}: the name must end in .html, .xlsx or .csv")
    order = Order(form, part, by, units, table)
    with history_work("report", plant, data, calibration, no_calibration, must_exist=True) as work:
        loaded, store = work.plant, work.store
        lines = list(dict.fromkeys(line or loaded.lines))
        for name in lines:
            if name not in loaded.lines:
                raise InputError(f"--line: {plant} has no line {name!r}{suggestion(name, loaded.lines)}")
        if not no_calibration:
            work.require_calibration_if_used()
        span = (
            None if start is None else parse_time("--start", start, loaded.zone),
            None if end is None else parse_time("--end", end, loaded.zone),
        )
        fitted = with_decisions(store, loaded, work.calibration, Trail([]))
        studies = [Study(loaded, fitted, name, time.time(), *span, days) for name in lines]
        book = WallBook(loaded, store, store.documents(COLLECTION))
        content = make_report(store, studies, {name: book.records(name) for name in lines}, order)
        empty = [study.line for study in studies if study.recorded(store) is None]
    write_file(out, content)
    print(f"Wrote {out}.")
    if empty:
        print(f"Note: history has no results of {', '.join(empty)}; check --data, or `import` a recording.")

"""`slurry-twin correct`: mend the readings in history, or take an import back."""

import math
import time
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from twin.cli import flags
from twin.cli.history_options import account_name, history_work
from twin.cli.outputs import print_lines
from twin.cli.times import parse_time
from twin.service import DEFAULT_DATA_FOLDER

Tags = Annotated[list[str], typer.Argument(metavar="TAG...", help="As history names them.")]
Start = Annotated[str | None, typer.Option(metavar="TIME", help="In plant time. Default: the first reading.")]
End = Annotated[str | None, typer.Option(metavar="TIME", help="The first moment to leave as it is.")]
Comment = Annotated[str, typer.Option(metavar="TEXT", help="Why, for the journal.")]
Apply = Annotated[bool, typer.Option("--apply", help="Do it. Without this, it only shows what it would do.")]

correct = typer.Typer(no_args_is_help=True, help="Mend readings in history. The service may go on running.")


@correct.command()
def unit(
    plant: flags.PlantFile,
    tag: Annotated[str, typer.Argument(metavar="TAG", help="The tag that was labelled wrongly.")],
    actual: Annotated[str, typer.Argument(metavar="UNIT", help="The unit that its numbers were really in.")],
    data: flags.Data = DEFAULT_DATA_FOLDER,
    start: Start = None,
    end: End = None,
    comment: Comment = "",
    apply: Apply = False,
) -> None:
    """Say which unit a tag's readings were really in."""
    _carry_out(plant, data, apply, start, end, action="unit", tags=(tag,), unit=actual, comment=comment)


@correct.command()
def bad(
    plant: flags.PlantFile,
    tags: Tags,
    data: flags.Data = DEFAULT_DATA_FOLDER,
    start: Start = None,
    end: End = None,
    comment: Comment = "",
    apply: Apply = False,
) -> None:
    """Mark readings as bad, so that what rests on them is unknown."""
    _carry_out(plant, data, apply, start, end, action="bad", tags=tuple(tags), comment=comment)


@correct.command()
def remove(
    plant: flags.PlantFile,
    tags: Tags,
    data: flags.Data = DEFAULT_DATA_FOLDER,
    start: Start = None,
    end: End = None,
    comment: Comment = "",
    apply: Apply = False,
) -> None:
    """Remove readings, as of an import that the journal does not have."""
    _carry_out(plant, data, apply, start, end, action="remove", tags=tuple(tags), comment=comment)


@correct.command()
def undo(
    plant: flags.PlantFile,
    entry: Annotated[int, typer.Argument(metavar="ENTRY", min=1, max=2**62, help="From `correct list`.")],
    data: flags.Data = DEFAULT_DATA_FOLDER,
    comment: Comment = "",
    apply: Apply = False,
) -> None:
    """Take an import or a correction back."""
    _carry_out(plant, data, apply, None, None, action="undo", entry=entry, comment=comment)


@correct.command("list")
def list_entries(plant: flags.PlantFile, data: flags.Data = DEFAULT_DATA_FOLDER) -> None:
    """List the imports and corrections, oldest first."""
    with history_work("correct", plant, data, must_exist=True, follow_names=False) as work:
        entries = work.store.corrections.entries()
    for entry in reversed(entries):
        when = f"{datetime.fromtimestamp(entry.time, work.plant.zone):%Y-%m-%d %H:%M}"
        parts = entry.id, when, entry.state, entry.person, entry.summary, entry.comment
        print_lines(["  ".join(str(part) for part in parts if part)])
    if not entries:
        print("The journal of corrections is empty.")


def _carry_out(
    plant: Path, data: Path, apply: bool, start: str | None, end: str | None, **asked: Any
) -> None:
    from twin.analysis.corrections import CorrectionOrder, preview

    with history_work("correct", plant, data, must_exist=True) as work:
        order = CorrectionOrder(
            start=parse_time("--start", start, work.plant.zone) if start else -math.inf,
            end=parse_time("--end", end, work.plant.zone) if end else math.inf,
            person=account_name(),
            **asked,
        )
        if apply:
            report = work.correct(order)
        else:
            report = preview(work.store, work.plant, order, time.time()).lines()
            report.append("No reading was changed. Add --apply to do this.")
    print_lines(report)

"""The flags, progress bar and report of every command that reads a recording."""

from __future__ import annotations

import functools
import inspect
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twin.cli.progress import progress

if TYPE_CHECKING:
    from connectors.recordings import ReadOptions, Recording
    from connectors.scans import Scans
    from twin.plant.schema import Plant


ReadingFlags = dict[str, Any]
_HELP = {
    "timezone": ("ZONE", "Zone of times that carry none, such as Europe/Kyiv."),
    "date_order": ("dmy|mdy|ymd", "How to read a date like 03/04/25."),
    "repeated_hour": ("first|second", "Which pass of the autumn hour, where the rows do not tell."),
    "start": (
        "TIME",
        "When a file whose times carry no date begins; for `import`, where to start reading --source.",
    ),
    "decimal": ("point|comma", "The decimal mark, as in 1.204 or 1,204."),
    "quality_zero": ("good|bad", "What 0 means in a quality column, where nothing tells."),
    "encoding": ("NAME", "The file's encoding, such as cp1251."),
    "sheet": ("NAME", "The sheet of a workbook to read."),
    "time_column": ("NAME", "The column that holds the time."),
    "hold": ("DURATION", 'How long a value stands with no new sample, such as "10 min".'),
    "period": ("DURATION", "Scan period for scattered timestamps; 1 s unless set."),
    "step": ("DURATION", "The time between rows that have none; goes with --start."),
    "repeated_times": ("spread|last", "What to do with many rows that share each time."),
    "file_units": (
        "TAG=UNIT,...",
        "The units of the file's values, where it states none that is understood.",
    ),
    "headings": ("NAME,...", "Headings for all columns, in place of the file's."),
    "quality_column": ("NAME|none", "The column that holds the quality of each row."),
    "rows": ("COLUMN=VALUE", "Read only these rows, such as those of one device."),
}


def reading_flag(name: str) -> Any:
    metavar, text = _HELP[name]
    return typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command every flag of the reader, and hands them to its `reading` argument."""

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        reading = {name: arguments.pop(name) for name in _HELP}
        command(**arguments, reading=reading)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[str | None, reading_flag(name)],
        )
        for name in _HELP
    ]
    wrapped.__signature__ = inspect.Signature(own + added)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in own + added}
    return wrapped


def read_options(**typed: str | None) -> ReadOptions:
    """The reader's options from the flags as typed. Its messages name every one, so offer them all."""
    from connectors.recordings import ReadOptions

    return ReadOptions().with_flags(**typed)


def blocks_with_progress(recording: Recording, report: bool = True) -> Iterator[Scans]:
    """The recording's blocks, with its progress and then its report, both on stderr."""
    with progress(recording.path.name) as recording.on_progress:
        yield from recording.blocks()
    if report:
        print(*recording.report.lines(), sep="\n", file=sys.stderr)


def read_plant_recording(
    plant: Plant, path: Path, reading: ReadingFlags, again: bool = False
) -> Iterator[Scans]:
    """Blocks of the plant's tags. A tag that the file lacks is left out, so that it raises no alarm.

    When a file is read `again`, its report is not repeated.
    """
    from twin.plant.recordings import plant_recording

    recording = plant_recording(plant, path, read_options(**reading))
    for block in blocks_with_progress(recording, report=not again):
        yield block.without(recording.report.missing)

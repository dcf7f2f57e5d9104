"""Puts the readings of a recorded file into history."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from connectors.errors import InputError
from connectors.recordings import ReadOptions
from connectors.recordings.report import ReadReport
from twin.history import Counts, Store
from twin.plant.recordings import plant_recording
from twin.plant.schema import Plant

Progress = Callable[[float], object]
"""Told how much of the work is done, from 0 to 1."""


@dataclass
class Imported:
    """What became of one file, or of one span of a source."""

    report: ReadReport
    counts: Counts = field(default_factory=Counts)
    span: tuple[float, float] | None = None  # of the first and last scan that history was given
    entry: int | None = None  # in the journal of corrections, unless it changed nothing
    notes: list[str] = field(default_factory=list)

    def note_retention(self, plant: Plant, now: float) -> None:
        if (keep_s := plant.history.keep_raw) is not None and self.span and self.span[0] < now - keep_s:
            self.notes.append("the service will delete the raw values that are older than history.keep_raw")

    def lines(self) -> list[str]:
        counts = self.counts
        stored = f"Stored {counts.added:,} new values"
        stored += f"; {counts.unchanged:,} were there already" * bool(counts.unchanged)
        stored += f"; {counts.replaced:,} replaced other values" * bool(counts.replaced)
        kept = (
            f"Left out {counts.conflicting:,} values, as history has others for the same times; "
            "--replace stores the file's instead"
        )
        notes = [f"Note: {note}" for note in self.notes]
        entry = [f"The journal of corrections has this as entry {self.entry}"] * bool(self.entry)
        return [*self.report.lines(), stored, *entry, *[kept] * bool(counts.conflicting), *notes]


def import_recording(
    store: Store,
    plant: Plant,
    path: Path,
    options: ReadOptions | None = None,
    *,
    replace: bool = False,
    on_progress: Progress | None = None,
    name: str | None = None,
    person: str | None = None,
) -> Imported:
    """A file that is refused stores nothing. One that is interrupted is finished by importing it again.

    It is journalled under `name`, or the file's own, so that it can be undone.
    """
    recording = plant_recording(plant, path, options, ranged=True)
    recording.on_progress = on_progress
    done, now, in_future = Imported(recording.report), time.time(), 0
    with store.corrections.entry("import", f"Import of {name or path.name}", now, person) as number:
        for block in recording.blocks():
            if recording.report.date_assumed:
                raise InputError(f"{path}: its times carry no date; say when it begins with --start")
            # Values from the future would stand in the way of the live ones.
            past = block[: int(np.searchsorted(block.time, now, "right"))].without(recording.report.missing)
            in_future += len(block) - len(past)
            if not len(past):
                continue
            if done.span is None:
                done.notes += store.declare_units({name: plant.tags[name].unit for name in past.names})
            done.counts += store.write("reading", past, replace, over_stale=True, correction=number)
            done.span = done.span[0] if done.span else float(past.time[0]), float(past.time[-1])
    done.entry = number if done.counts.added or done.counts.replaced else None

    advice = "check --timezone and --date-order"
    if done.span is None:
        raise InputError(f"{path}: all its times lie in the future; {advice}")
    if in_future:
        done.notes.append(f"{in_future:,} scans lie in the future, and were left out; {advice}")
    done.note_retention(plant, now)
    return done

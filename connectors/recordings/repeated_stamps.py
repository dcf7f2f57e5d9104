"""Rows that share a coarse stamp, such as 180 rows that all say 01:00."""

from collections.abc import Iterator

import numpy as np

from connectors.errors import InputError
from connectors.recordings.report import ReadReport
from connectors.recordings.runs import Run, Slot, join_runs
from connectors.recordings.stamps import SECOND, Ints

_HOUR = 3600 * SECOND
_MOST_IN_A_STAMP = 1_000_000
Timed = tuple[Run, Ints]  # with how much later each time may be in a repeated hour


class RepeatedStamps:
    """With `choice` "spread", the rows of a stamp are spaced evenly over the step to the next stamp."""

    def __init__(self, choice: str | None, report: ReadReport) -> None:
        self._choice, self._report = choice, report
        self._open: dict[tuple[Slot, ...], Timed] = {}  # the last stamp's rows, which may go on
        self._step = 0  # the shortest between stamps; negative if the newest come first
        self._rows = self._differing = self._first_line = 0
        self._whole_hours = True

    def sift(self, run: Run, repeat: Ints) -> Iterator[Timed]:
        if self._choice != "spread" or not len(run.time):
            self._count(run)
            yield run, repeat
            return
        if earlier := self._open.get(run.slots):
            run, repeat = join_runs([earlier[0], run]), np.concatenate([earlier[1], repeat])
        steps = np.diff(run.time)
        if len(changes := np.flatnonzero(steps)):
            self._step = int(min([*filter(None, [self._step]), *steps[changes].tolist()], key=abs))
        last = int(changes[-1]) + 1 if len(changes) else 0
        if len(run.time) - last > _MOST_IN_A_STAMP:
            raise InputError(f"more than the limit of {_MOST_IN_A_STAMP:,} rows have one time")
        self._open[run.slots] = run.take(slice(last, None)), repeat[last:]
        if last:
            yield self._spread(run.take(slice(last))), repeat[:last]

    def rest(self) -> Iterator[Timed]:
        """Raises InputError if most rows would be lost to hourly stamps, and nobody has chosen that."""
        if self._choice is None and self._whole_hours and 0 < self._rows <= 2 * self._differing:
            raise InputError(
                f"line {self._first_line}: the times are whole hours, and many rows with other values "
                "share each; set --repeated-times spread to space them out, or --repeated-times last"
            )
        if self._open and not self._step:
            raise InputError("all rows have one time, so they cannot be spread; set --start and --step")
        if self._open:
            self._report.note(
                f"rows that share a time were spread evenly over {abs(self._step) / SECOND:g} s"
            )
        for run, repeat in self._open.values():
            yield self._spread(run), repeat

    def _count(self, run: Run) -> None:
        if not self._whole_hours or (run.time % (_HOUR // 4)).any() or (np.diff(run.time) % _HOUR).any():
            self._whole_hours = False
            return
        before, after = run.values[:, :-1], run.values[:, 1:]
        differing = (np.diff(run.time) == 0) & ((before < after) | (before > after)).any(axis=0)
        if differing.any() and not self._differing:
            self._first_line = int(run.lines[np.argmax(differing)])
        self._rows, self._differing = self._rows + len(run.time), self._differing + int(differing.sum())

    def _spread(self, run: Run) -> Run:
        firsts = np.flatnonzero(np.diff(run.time, prepend=-1))
        sizes = np.diff(firsts, append=len(run.time))
        size, place = np.repeat(sizes, sizes), np.arange(len(run.time)) - np.repeat(firsts, sizes)
        place = place if self._step > 0 else size - 1 - place
        return Run(run.slots, run.time + place * abs(self._step) // size, run.lines, run.values, run.quality)

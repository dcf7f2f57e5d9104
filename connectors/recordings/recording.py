"""A recorded file, read as blocks of scans.

The whole file is parsed into a temporary one before the first scan is given. So a file is refused
before any of it is used, a late row can settle what early ones leave open, and rows may be in any order.
"""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path

from connectors.errors import InputError
from connectors.recordings import limits
from connectors.recordings.align import Aligner
from connectors.recordings.conventions import Conventions, Restart
from connectors.recordings.decoding import text_chunks
from connectors.recordings.delimited import TOO_WIDE, DelimitedText
from connectors.recordings.names import Matcher
from connectors.recordings.options import ReadOptions
from connectors.recordings.repeated_hour import RepeatedHours
from connectors.recordings.repeated_stamps import RepeatedStamps
from connectors.recordings.report import ReadReport, listed
from connectors.recordings.runs import Slot
from connectors.recordings.samples import NO_READABLE_TIME, Sampler
from connectors.recordings.spill import IN_MEMORY_BYTES, Spill
from connectors.recordings.table import Piece
from connectors.recordings.tag_values import Ranges, StateRanges, TagValues
from connectors.recordings.units import ColumnUnits
from connectors.recordings.unpack import unpack
from connectors.scans import Scans
from connectors.settings import Scaling

_PARSING_SHARE = 0.3  # of the progress; the rest goes at the pace of whoever takes the blocks


class Recording:
    """A recording of any layout, recognised by its content.

    `columns` maps each tag to its column or series in the file, and `units` to the unit that its
    values must come in. `states` are the tags that are on or off, and `scalings` those whose recorded
    numbers are raw. Values well outside `ranges` are bad. `progress` runs from 0 to 1, and `on_progress`
    is told of each step.
    """

    def __init__(
        self,
        path: str | Path,
        columns: Mapping[str, str],
        options: ReadOptions | None = None,
        units: Mapping[str, str] | None = None,
        *,
        states: StateRanges | None = None,
        scalings: Mapping[str, Scaling] | None = None,
        ranges: Ranges | None = None,
    ) -> None:
        self.path, self.columns, self.options = Path(path), dict(columns), options or ReadOptions()
        self.units, self.states, self.scalings = dict(units or {}), dict(states or {}), dict(scalings or {})
        self.ranges = dict(ranges or {})
        self.progress = 0.0
        self.on_progress: Callable[[float], object] | None = None
        self.report = ReadReport()

    def blocks(self) -> Iterator[Scans]:
        """Scans in strictly rising time, with the tags in the order of `columns`. Raises `InputError`."""
        self.progress = 0.0
        try:
            with tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES, prefix="slurry-twin-") as file:
                conventions = Conventions()
                while True:
                    try:
                        spill = Spill(file)
                        sampler, slots = self._parse(spill, conventions)
                        break
                    except Restart:
                        file.seek(0)
                yield from self._scans(spill, sampler, slots)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        except OSError as error:
            raise InputError(
                f"{self.path}: {error.strerror or error}, while reading it or putting its values aside in "
                f"{tempfile.gettempdir()}; TMPDIR names another folder for that"
            ) from None

    def names(self) -> list[str]:
        """The columns or series of the file that no tag uses. Raises `InputError` if it is unreadable."""
        try:
            next(self.blocks())
        except InputError:
            if not self.report.unmatched:  # it is set only once the whole file has been understood
                raise
        return self.report.unmatched

    def _parse(self, spill: Spill, conventions: Conventions) -> tuple[Sampler, dict[Slot, str]]:
        report = self.report
        vars(report).update(vars(ReadReport()))  # in place, as the caller may hold it already
        matcher = Matcher(self.columns)
        units = ColumnUnits(
            self.columns, self.units, self.scalings, self.options.convert, report, self.options.units_by_tag
        )
        values = TagValues(self.states, self.scalings, self.ranges, report)
        sampler = Sampler(matcher, self.options, units, values, conventions, report)
        repeated = RepeatedHours(self.options.repeated_hour, report)
        stamps = RepeatedStamps(self.options.repeated_times, report)
        with ExitStack() as stack:
            form, pieces = self._pieces(matcher, stack)
            for piece in pieces:
                for timed in sampler.runs(piece):
                    for run, repeat in stamps.sift(*timed):
                        spill.add(repeated.sift(run, repeat))
                if not conventions.is_ambiguous:
                    self._refuse_if_mostly_lost(sampler, limits.UNREADABLE_ROWS)
                self._advance(_PARSING_SHARE * piece.done)
        conventions.refuse_if_open()
        self._refuse_if_mostly_lost(sampler, 10 if report.rows else 0)
        slots = sampler.match()
        report.layout = f"{sampler.title} {form}"
        if report.unmatched and not slots:
            raise InputError(
                f"none of the tags is in the file. Looked for: {listed(list(self.columns.values()))}. "
                f"The file has: {listed(report.unmatched, 60)}. Give a tag's name in the file as its `column`"
            )
        if not report.rows or not slots:
            why = "".join(f"; skipped {entry.count:,}: {reason}" for reason, entry in report.skipped.items())
            raise InputError(f"it has no rows of data under its header{why}")
        for run, repeat in stamps.rest():
            spill.add(repeated.sift(run, repeat))
        for run in repeated.settled(slots):
            spill.add(run)
        return sampler, slots

    def _pieces(self, matcher: Matcher, stack: ExitStack) -> tuple[str, Iterator[Piece]]:
        content = unpack(self.path, stack)
        text = DelimitedText(matcher, self.options, self.report)
        # The libraries for Parquet and xlsx are slow to load, and most files need neither.
        if content.kind == "parquet":
            from connectors.recordings.parquet import parquet_pieces

            return "Parquet", parquet_pieces(content.stream)
        if content.kind == "xlsx":
            from connectors.recordings.workbook import Workbook

            book = Workbook(content.stream, self.options.sheet, matcher, self.report)
            return "xlsx", text.pieces(book.chunks(), book.done, ragged=True)
        chunks = text_chunks(content.stream, self.options.encoding, self.columns.values(), self.report)
        return "CSV", text.pieces(chunks, content.done)

    def _refuse_if_mostly_lost(self, sampler: Sampler, tolerated: int) -> None:
        """Raise InputError if so many rows were skipped that the layout must have been misread."""
        most = max(tolerated, self.report.rows // 4)
        if (wide := self.report.skipped.get(TOO_WIDE)) and wide.count > most:
            raise InputError(
                f"line {wide.lines[0]} and {wide.count - 1:,} more have more cells than the header; if "
                "numbers have commas in them, export with quotes or with semicolons between the cells; if "
                "the header lacks a name, list them all with --headings"
            )
        if (lost := self.report.skipped.get(NO_READABLE_TIME)) and lost.count > most:
            raise InputError(
                f"{sampler.unreadable} is not a time that can be read, nor are {lost.count - 1:,} more; "
                "write times like 2025-03-14 06:00:00, or check --time-column and --date-order"
            )

    def _scans(self, spill: Spill, sampler: Sampler, slots: dict[Slot, str]) -> Iterator[Scans]:
        report = self.report
        aligner = Aligner(
            list(self.columns), self.states, slots, sampler.on_change, sampler.stops, self.options, report
        )
        for runs, end, done in spill.windows(slots):
            for scans in aligner.blocks(runs, end):
                report.scans += len(scans)
                report.start, report.end = report.start or float(scans.time[0]), float(scans.time[-1])
                yield scans
            self._advance(_PARSING_SHARE + (1 - _PARSING_SHARE) * done)
        if not report.scans:
            raise InputError("it has no values for any of the tags")
        aligner.finish()
        self._advance(1.0)

    def _advance(self, progress: float) -> None:
        self.progress = min(1.0, max(self.progress, progress))
        if self.on_progress:
            self.on_progress(self.progress)

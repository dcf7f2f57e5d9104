"""Delimited text as pieces of a table. A header that comes again, changed or not, is followed."""

import csv
import re
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import polars as pl

from connectors.errors import InputError
from connectors.recordings import limits, names
from connectors.recordings.decoding import LINES_IN_A_CELL
from connectors.recordings.header import SAMPLE_LINES, TAG_BLOCK, find_header, read_header, split
from connectors.recordings.options import ReadOptions
from connectors.recordings.report import ReadReport
from connectors.recordings.stamps import Ints, kind_of
from connectors.recordings.table import Header, Piece, Rows

TOO_WIDE = "rows with more cells than the header"
_REPEATED = "\1"  # stands in for a repeated header; decoding has taken it out of the text
_CELLS_A_PIECE = 4_000_000


def _lines_at(text: str, start: int, count: int) -> list[str]:
    lines: list[str] = []
    while len(lines) < count and start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        lines.append(text[start:end].rstrip("\n"))
        start = end
    return lines


class DelimitedText:
    def __init__(self, matcher: names.Matcher, options: ReadOptions, report: ReadReport) -> None:
        self._matcher, self._options, self._report = matcher, options, report
        self._above: list[str] = []  # the lines above the first header
        self._separator = ","
        self._plain_numbers = True
        self._ragged = False
        self._marks: set[str] = set()  # headings by which another header is known

    def pieces(
        self, chunks: Iterator[str], done: Callable[[], float], ragged: bool = False
    ) -> Iterator[Piece]:
        """`ragged` says that rows are known to end at their last filled cell."""
        self._ragged, changes = ragged, 0
        text = next(chunks, "\n")
        head = _lines_at(text, 0, limits.ROWS_ABOVE_HEADER + SAMPLE_LINES)
        if max(map(len, head)) > limits.LINE_CHARACTERS:
            raise InputError(f"a line is longer than the limit of {limits.LINE_CHARACTERS:,} characters")
        self._separator, above = find_header(head, self._matcher, self._options.time_column)
        self._above = head[:above]
        self._report.skip("lines above the header", [n + 1 for n in range(above) if head[n].strip(" ,;\t")])
        header, taken = self._header(head[above:], above + 1)
        line = above + taken + 1
        body = text[sum(len(row) + 1 for row in head[: above + taken]) :]
        for text in chain([body], chunks):
            kept: list[str] = []
            at = 0
            for start in self._header_starts(text):
                if start < at:
                    continue
                top = _lines_at(text, start, 6)
                again, taken = read_header(top, self._separator, 0, self._above, self._options.headings)
                kept.append(text[at:start])
                at = start + sum(len(row) + 1 for row in top[:taken])
                if again.names == header.names and (again.units == header.units or not any(again.units)):
                    kept.append(_REPEATED + "\n" * taken)
                    continue
                line = yield from self._cut("".join(kept), header, line, done())
                header, _ = self._header(_lines_at(text, start, SAMPLE_LINES), line)
                if (changes := changes + 1) > limits.HEADER_CHANGES:
                    raise InputError(
                        f"the header changes more than the limit of {limits.HEADER_CHANGES:,} times"
                    )
                kept, line = [], line + taken
            line = yield from self._cut("".join([*kept, text[at:]]), header, line, done())

    def _header(self, lines: list[str], line: int) -> tuple[Header, int]:
        """The header that `lines` begin with. Its sample stops short of any other header."""
        header, _ = read_header(lines[:1], self._separator, line)
        self._learn_marks(header)
        text = "\n".join(lines)
        others = (at for at in self._header_starts(text) if not text.startswith(lines[0] + "\n", at))
        lines = text[: next(others, None) or None].split("\n")
        if (
            line > len(self._above) + 1
        ):  # a row of units above the first header does not line up with this one
            self._above = [text * (sum(map(bool, split(text, self._separator))) <= 2) for text in self._above]
        header, taken = read_header(lines, self._separator, line, self._above, self._options.headings)
        return replace(header, widest_row=None) if self._ragged else header, taken

    def _learn_marks(self, header: Header) -> None:
        keys = [names.key(name) for name in header.names]
        if TAG_BLOCK in keys or "tagindex" in keys:
            self._marks |= {TAG_BLOCK, "millitm"}
        timed = [name for name, key in zip(header.names, keys, strict=True) if key in names.TIME]
        if TAG_BLOCK not in keys:
            self._marks.add(next(filter(None, [*timed, *header.names]), "time").lower())

    def _header_starts(self, text: str) -> Iterator[int]:
        """Where lines begin that have a known heading as a whole cell, and no time."""
        # One letter is found far faster than a word, and most chunks lack a letter of every mark.
        marks = [
            mark for mark in self._marks if all(letter in text or letter.upper() in text for letter in mark)
        ]
        lower = text.lower() if marks else text
        if len(lower) != len(text):
            lower = text.replace("İ", "I").lower()
        starts = set()
        for mark in marks:
            at = lower.find(mark)
            while at >= 0:
                start, end = lower.rfind("\n", 0, at) + 1, lower.find("\n", at) + 1 or len(lower)
                if not re.search(r"\d:\d\d", lower[start:end]):
                    cells = split(lower[start:end], self._separator)
                    if mark in cells and sum(bool(kind_of(cell)) for cell in cells) * 2 < len(cells) > 1:
                        starts.add(start)
                at = lower.find(mark, end)
        return iter(sorted(starts))

    def _cut(self, text: str, header: Header, line: int, done: float) -> Generator[Piece, None, int]:
        """Pieces of bounded size, however short the lines are. Returns the number of the next line."""
        data = text.encode(errors="replace")
        count = int(np.count_nonzero(np.frombuffer(data, np.uint8) == 10))
        if count * len(header.names) > _CELLS_A_PIECE and count > 2:
            middle = text.rfind("\n", 0, len(text) // 2) + 1 or text.find("\n") + 1
            line = yield from self._cut(text[:middle], header, line, done)
            return (yield from self._cut(text[middle:], header, line, done))
        if text and not text.endswith("\n"):
            last = text.rfind("\n") + 1
            cells = split(text[last:], self._separator)
            if any(cells) and any(header.names[len(cells) :]):
                self._report.skip("a last line that is cut short", [line + count])
                return (yield from self._cut(text[:last], header, line, done))
            return (yield from self._cut(text + "\n", header, line, done))
        if text and not text.isspace():
            yield Piece(header, partial(self._rows, data, header, line, count), done)
        return line + count

    def _rows(
        self,
        data: bytes,
        header: Header,
        line: int,
        count: int,
        needed: Sequence[int],
        numbers: Collection[int] = (),
    ) -> Rows:
        width = len(header.names)
        numeric = (place for row in header.sample[:3] for place, cell in enumerate(row) if kind_of(cell))
        last = max([*needed, *numeric])  # a row may well stop short of a column of remarks
        places = sorted({0, *needed, last, width, width + 1})
        frame = None
        if numbers and self._plain_numbers:
            frame = self._parse_fast(data, width + 2, count, places, numbers)
        # Where one piece has text among its numbers, the next is likely to: every other try is saved.
        self._plain_numbers = frame is not None or not self._plain_numbers
        if frame is None:
            frame = self._parse_fast(data, width + 2, count, places, ())
        lines = np.arange(line, line + count)
        if frame is None:
            frame, starts = self._parse_with_care(data.decode(), places)
            lines = line + np.array(starts, np.int64)
        columns = dict(zip(places, frame.get_columns(), strict=True))
        drop = np.zeros(len(lines), bool)
        for reason, rows in self._odd_rows(data, columns, lines - line, last, width):
            self._report.skip(reason, lines[rows & ~drop][:5].tolist(), int((rows & ~drop).sum()))
            drop |= rows
        if drop.any():
            return Rows({place: columns[place].filter(~drop) for place in needed}, lines[~drop])
        return Rows({place: columns[place] for place in needed}, lines)

    def _odd_rows(
        self, data: bytes, columns: dict[int, pl.Series], starts: Ints, last: int, width: int
    ) -> Iterator[tuple[str, np.ndarray]]:
        """Rows that are not data, or whose cells may stand under the wrong headings."""
        for mark, reason in (_REPEATED, "repeated headers"), ("#", "comment lines"):
            if mark.encode() in data:
                first = columns[0].cast(pl.String).fill_null("")
                yield reason, first.str.contains(rf"^{mark}(?:$|[^A-Z#])").to_numpy()  # not "#N/A" or "####"
        for extra in (columns[width], columns[width + 1]):
            if extra.null_count() < len(extra):
                yield TOO_WIDE, (extra.str.strip_chars() != "").fill_null(False).to_numpy()
        # Some programs leave out blanks at the end of a row; but a lone short row is damage.
        if not self._ragged and 0 < columns[last].null_count() <= 50 + len(starts) // 100:
            texts, short = data.split(b"\n"), np.zeros(len(starts), bool)
            for row in columns[last].is_null().arg_true():
                cells = split(texts[starts[row]].decode(), self._separator)
                short[row] = 1 < len(cells) <= last and any(cells[1:])
            if short.sum() <= max(1, len(starts) // 100):
                yield "rows with fewer cells than the others", short

    def _parse_fast(
        self, data: bytes, width: int, count: int, places: list[int], numbers: Collection[int]
    ) -> pl.DataFrame | None:
        """None unless every line is one row, every quote is where CSV has it, and all `numbers` are plain."""
        quotes, separator = b'"' in data, self._separator.encode()
        if quotes and (separator + b' "' in data or b'" ' + separator in data):
            return None
        schema = {str(place): pl.Float64 if place in numbers else pl.String for place in range(width)}
        try:
            frame = pl.read_csv(
                (self._separator.join(schema) + "\n").encode() + data,
                separator=self._separator,
                quote_char='"' if quotes else None,
                columns=places,
                schema=schema,
                truncate_ragged_lines=True,
            )
        except pl.exceptions.PolarsError:
            return None
        return frame if frame.height == count else None

    def _parse_with_care(self, text: str, places: list[int]) -> tuple[pl.DataFrame, list[int]]:
        """Line by line, so that a stray quote spoils one row and not those after it."""
        lines = text.split("\n")[:-1]
        rows, starts, at = [], [], 0
        while at < len(lines):
            cells, taken = split(lines[at], self._separator), 1
            if lines[at].count('"') % 2:
                reader = csv.reader(
                    (line + " " for line in lines[at : at + LINES_IN_A_CELL]), delimiter=self._separator
                )
                with suppress(csv.Error):
                    joined = next(reader)
                    if sum(line.count('"') for line in lines[at : at + reader.line_num]) % 2 == 0:
                        cells, taken = joined, reader.line_num
            rows.append([cells[place] or None if place < len(cells) else None for place in places])
            starts.append(at)
            at += taken
        return pl.DataFrame(rows, schema={str(place): pl.String for place in places}, orient="row"), starts

"""Finding the separator and the header among the first lines of a text."""

import csv
import re
from collections.abc import Sequence
from itertools import takewhile

from connectors.errors import InputError
from connectors.recordings import limits, names
from connectors.recordings.preamble import read_preamble
from connectors.recordings.report import quoted
from connectors.recordings.stamps import is_number, kind_of
from connectors.recordings.table import Header
from connectors.recordings.units import looks_like_unit, units_among

SAMPLE_LINES = 300
TAG_BLOCK = "ttagindex"  # the heading that marks FactoryTalk's list of tag names
_SEPARATORS = ",;\t|"
_KNOWN = {*names.NAME, *names.VALUE, *names.QUALITY}
_ROWS_UNDER_HEADER = 5


def split(line: str, separator: str) -> list[str]:
    if '"' in line:
        try:
            return [
                cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            ]
        except csv.Error:
            pass
    return [cell.strip() for cell in line.split(separator)]


def _is_time(cell: str) -> bool:
    return kind_of(cell) not in (None, "number")


def _is_data(cells: Sequence[str]) -> bool:
    return any(kind_of(cell.lstrip("-")) for cell in cells)


def find_header(lines: Sequence[str], matcher: names.Matcher, time_column: str | None) -> tuple[str, int]:
    """The separator, and the index of the line that names the most of what is looked for."""
    declared = re.match(r'"?sep=(.)', lines[0], re.IGNORECASE)
    time_keys = {*names.TIME, TAG_BLOCK, names.key(time_column or "time")}
    offers = []
    for separator in declared[1] if declared and declared[1] in _SEPARATORS + " :" else _SEPARATORS:
        rows = [split(line, separator) for line in lines[: limits.ROWS_ABOVE_HEADER + _ROWS_UNDER_HEADER]]
        named = False
        for index, row in enumerate(rows[: limits.ROWS_ABOVE_HEADER + 1]):
            if len(row) > limits.COLUMNS:
                raise InputError(f"line {index + 1} has more than the limit of {limits.COLUMNS:,} columns")
            filled = [cell for cell in row if cell]
            if any(map(_is_time, filled)):
                if named and any(kind_of(cell.lstrip("-")) == "number" for cell in filled):
                    break
                continue
            if len(row) < 2 or not filled or all(kind_of(cell.lstrip("-")) for cell in filled):
                continue
            keys = [names.key(cell) for cell in filled]
            if TAG_BLOCK in keys and not named:
                return separator, index
            timed = not time_keys.isdisjoint(keys)
            tags = sum(bool(matcher.tags(cell)) for cell in filled)
            score = 2 * timed + tags + len(_KNOWN.intersection(keys))
            below = next(filter(_is_data, rows[index + 1 : index + 1 + _ROWS_UNDER_HEADER]), [])
            named = named or (timed and score > 2)
            # Tags in a full row count for more than the word "time" in a legend.
            fit = (len(below) == len(row)) * (3 if tags and len(filled) > max(2, len(row) / 2) else 1)
            offers.append((score + fit, len(filled), -index, separator))
    if not offers:
        first = next((line for line in lines if line.strip()), None)
        if first is None:
            raise InputError("the file is empty")
        raise InputError(
            f"no header in the first {limits.ROWS_ABOVE_HEADER} lines, which begin {quoted(first)}; a row "
            "must name the columns, with commas, semicolons, tabs or bars between them"
        )
    *_, place, separator = max(offers)
    return separator, -place


def read_header(
    lines: Sequence[str], separator: str, line: int, above: Sequence[str] = (), given: str | None = None
) -> tuple[Header, int]:
    """The header that `lines` begin with, and the number of lines that it takes with its rows of words.

    `above` are the lines before it, and `given` the user's headings in place of its own.
    """
    headings = split(given, ",") if given else split(lines[0], separator)
    if len(headings) > limits.COLUMNS:
        raise InputError(f"line {line} has more than the limit of {limits.COLUMNS:,} columns")

    def fitted(row: list[str]) -> list[str]:
        return (row + [""] * len(headings))[: len(headings)]

    written, before = ([split(text, separator) for text in part] for part in (lines[1:], above))
    rows = list(map(fitted, written))
    words = list(takewhile(_is_words, rows[:_ROWS_UNDER_HEADER]))
    units, taken = [""] * len(headings), 1
    for index, row in enumerate(words):
        if row != headings and any(looks_like_unit(c) or names.key(c) in names.UNIT for c in row if c):
            units, taken = row, index + 2
            break
    preamble = read_preamble(before, headings)
    data = [row for row in written[len(words) :] if _is_data(row)]
    numeric = [place for place, cell in enumerate(fitted(data[0]) if data else ()) if is_number(cell)]
    numeric = [place for place in numeric if names.key(headings[place]) not in names.TIME]
    for place, heading in enumerate(headings):  # a unit in the heading comes before one above it
        above_it = preamble.units[place] or preamble.only_unit * (numeric == [place])
        if above_it and not (units_among(heading) or any(map(looks_like_unit, names.peel(heading)[1]))):
            units[place] = units[place] or above_it
    labels = [*words, *(fitted(row) for row in reversed(before[-_ROWS_UNDER_HEADER:]))]
    sample = [row for row in rows[taken - 1 :] if any(row)]
    widest = max(map(len, data), default=None)
    return Header(tuple(headings), tuple(units), sample, line, preamble, labels, widest), taken


def _is_words(row: Sequence[str]) -> bool:
    return not any(map(_is_time, row)) and 2 * sum(bool(kind_of(cell.lstrip("-"))) for cell in row) < len(row)

"""What a tag's own settings make of its cells: states from words and numbers, and `scale` and `offset`."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import polars as pl

from connectors.readings import span_limits
from connectors.recordings.numbers import Cells
from connectors.recordings.report import ReadReport, quoted
from connectors.recordings.stamps import Ints
from connectors.recordings.table import distinct
from connectors.scans import Quality
from connectors.settings import Scaling
from connectors.states import state_of_word

_CELLS_REPORTED = 5  # different ones, for each tag
# Besides rows of nines: Campbell Scientific's 6999 and 7999, Onset's -888.88, and the ends of integer types.
_CODES = (-6999, 6999, -7999, 7999, -888.88, -888.9, -888.888)
_FULL_COUNTS = (32767, -32767, -32768, 65535, 2**31 - 1, -(2**31), 2**32 - 1)
_NINES = re.compile(r"-9{3,}(\.9+)?|9{4,}(\.9+)?")
_OVERFLOW = 1e30  # instruments give 9.9e37 or the largest float
_NEAR = 0.5  # of the code

Ranges = Mapping[str, tuple[float, float]]
StateRanges = Mapping[str, tuple[float, float] | None]
"""Each state tag, with the numbers that it may have if they are limited."""


class TagValues:
    """Changes cells in place. What is no state becomes NaN in a filled cell, which is a bad value."""

    def __init__(
        self, states: StateRanges, scalings: Mapping[str, Scaling], ranges: Ranges, report: ReadReport
    ) -> None:
        self._ranges, self._out_of_range = ranges, set[str]()
        self._states, self._scalings, self._report = states, scalings, report
        self._reported: dict[str, set[str]] = defaultdict(set)

    def read_words(self, tag: str, cells: Cells, written: pl.Series, lines: Ints) -> None:
        if tag not in self._states or written.dtype != pl.String:
            return
        for suffixed in cells.suffixes.values():  # "0 Fault" is not off
            cells.values[suffixed] = np.nan
        cells.suffixes.clear()
        if not len(rows := np.flatnonzero(np.isnan(cells.values) & cells.filled)):
            return
        texts, which = distinct(written.gather(rows))
        meanings = np.array([state_of_word(text) for text in texts], dtype=float)
        cells.values[rows] = meanings[which]
        for index in np.flatnonzero(np.isnan(meanings))[:_CELLS_REPORTED]:
            self._note(tag, texts[index], lines[rows[np.argmax(which == index)]], "is neither on nor off")

    def drop_codes(self, tag: str, cells: Cells, lines: Ints) -> None:
        """A logger's code for "over range" or "no data" is bad, unless real values come near it."""
        values = cells.values
        if tag in self._states or not len(values):
            return
        for sign, extreme in ((1, np.fmax), (-1, np.fmin)):
            while _is_code(code := float(extreme.reduce(values)), tag in self._scalings) and sign * code > 0:
                these = values == code
                if (sign * values[~these] > _NEAR * sign * code).any():
                    break
                self._note(tag, f"{code:.10g}", lines[np.argmax(these)], "is a logger's code for no value")
                values[these] = np.nan

    def finish(self, tag: str, cells: Cells, lines: Ints) -> None:
        values = cells.values
        if scaling := self._scalings.get(tag):
            with np.errstate(over="ignore"):
                values[:] = values * scaling.scale + scaling.offset
        if tag not in self._states:
            return
        low, high = self._states[tag] or (-np.inf, np.inf)
        if (outside := (values < low) | (values > high)).any():
            first = np.argmax(outside)
            self._note(tag, f"{values[first]:g}", lines[first], "is outside its range")
        values[:] = np.where(outside | np.isinf(values), np.nan, np.minimum(np.abs(values), 1.0))

    def check_range(self, tag: str, values: np.ndarray, quality: np.ndarray, lines: Ints) -> None:
        """As for a live tag. Changes `quality` in place."""
        if not (span := self._ranges.get(tag)):
            return
        failed_low, low, high, failed_high = span_limits(span)
        if not (beyond := ((values <= low) | (values >= high)) & (quality < Quality.BAD)).any():
            return
        failed = beyond & ((values <= failed_low) | (values >= failed_high))
        quality[beyond], quality[failed] = Quality.UNCERTAIN, Quality.BAD
        if failed.any() and tag not in self._out_of_range:
            self._out_of_range.add(tag)
            first, cause = np.argmax(failed), f"is well outside its range of {span[0]:g} to {span[1]:g}"
            self._note(tag, f"{values[first]:g}", lines[first], cause)

    def _note(self, tag: str, cell: str, line: int, cause: str) -> None:
        reported, shown = self._reported[tag], quoted(cell)
        if shown not in reported and len(reported) < _CELLS_REPORTED:
            reported.add(shown)
            self._report.note(f"{tag}: {shown} {cause}, so it was taken for bad (first on line {line})")


def _is_code(value: float, is_raw: bool) -> bool:
    """Raw counts may rightly be at the end of their type."""
    is_listed = value in _CODES or (value in _FULL_COUNTS and not is_raw)
    return is_listed or _OVERFLOW <= abs(value) < np.inf or _NINES.fullmatch(f"{value:.15g}") is not None

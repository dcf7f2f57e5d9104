"""The time of each row: from its date, clock, milliseconds and zone, or by counting rows."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from connectors.errors import InputError
from connectors.recordings import names
from connectors.recordings.clock import DATE_FORM, StampReader, Times
from connectors.recordings.conventions import Conventions
from connectors.recordings.layout import TimeColumns
from connectors.recordings.options import ReadOptions
from connectors.recordings.report import ReadReport, quoted
from connectors.recordings.stamps import NO_TIME, SECOND, Ints
from connectors.recordings.table import Header, Rows, distinct

_MOST_ZONES = 50


class TimeReader:
    def __init__(self, options: ReadOptions, conventions: Conventions, report: ReadReport) -> None:
        self._options, self._conventions, self._report = options, conventions, report
        self._readers: dict[tuple[TimeColumns, str], StampReader] = {}
        self._counted = 0  # rows that have no times

    @property
    def wrapped(self) -> bool:
        """Whether times with no date have started again."""
        return any(reader.wrapped for reader in self._readers.values())

    def read(
        self, header: Header, rows: Rows, columns: TimeColumns, values: Sequence[int]
    ) -> tuple[Times, pl.Series]:
        """The times, and the cells that they were read from."""
        cells = rows.columns[columns.main]
        if columns.step_s:
            cells = self._count(rows, columns, values, columns.step_s)
        elif columns.clock is not None:
            cells = (
                as_text(cells).str.strip_chars()
                + " "
                + as_text(rows.columns[columns.clock]).str.strip_chars()
            )
        cells = cells if cells.dtype == pl.Datetime else as_text(cells)
        if columns.zone is not None and not self._options.timezone:
            times = self._by_zone(header, columns, cells, rows.lines, rows.columns[columns.zone])
        else:
            serial = None if columns.serial is None else _floats(rows.columns[columns.serial]) / 1e6
            times = self._reader(header, columns).read(cells, rows.lines, serial)
        if columns.milliseconds is not None:
            extra = _floats(rows.columns[columns.milliseconds])
            fits = (extra >= 0) & (extra < 1000) & (times.utc % SECOND == 0) & (times.utc != NO_TIME)
            times.utc[fits] += (extra[fits] * 1000).astype(np.int64)
        return times, cells

    def _reader(self, header: Header, columns: TimeColumns, zone: str = "") -> StampReader:
        if (columns, zone) not in self._readers:
            preamble, places = header.preamble, [p for p in (columns.main, columns.clock) if p is not None]
            said = [text for place in places for text in (header.names[place], header.units[place])]
            said = names.peel(said[0])[1] + said[1:] if columns.of_pair else said
            said += [form[0] for row in header.labels for p in places if (form := DATE_FORM.search(row[p]))]
            self._readers[columns, zone] = StampReader(
                "s" if columns.step_s else columns.heading,
                columns.kind,
                self._options,
                self._conventions,
                self._report,
                about=" ".join(filter(None, [*said, preamble.zone_hint])),
                zone=zone or preamble.zone,
                start=preamble.start,
            )
        return self._readers[columns, zone]

    def _by_zone(
        self, header: Header, columns: TimeColumns, cells: pl.Series, lines: Ints, zones: pl.Series
    ) -> Times:
        texts, which = distinct(zones)
        if len(texts) > _MOST_ZONES:
            raise InputError(f"the column of zones holds more than {_MOST_ZONES} of them; set --timezone")
        times = Times(np.full(len(cells), NO_TIME), np.zeros(len(cells), np.int64))
        for index, zone in enumerate(texts):
            these = which == index
            part = self._reader(header, columns, zone.strip()).read(cells.filter(these), lines[these])
            times.utc[these], times.repeat[these] = part.utc, part.repeat
        return times

    def _count(self, rows: Rows, columns: TimeColumns, values: Sequence[int], step_s: float) -> pl.Series:
        """Seconds since the start, as text. A blank line is no row."""
        filled = {
            p: (as_text(rows.columns[p]).str.strip_chars() != "").fill_null(False).to_numpy()
            for p in {columns.main, *columns.counted, *values}
        }
        if columns.heading and filled[columns.main].any():
            row = int(np.argmax(filled[columns.main]))
            raise InputError(
                f"line {rows.lines[row]}: {quoted(rows.columns[columns.main][row])} breaks into rows that "
                "have no times, so those after it cannot be placed; save each part as a file of its own"
            )
        is_row = np.any(list(filled.values()), axis=0)
        seconds = (self._counted + np.cumsum(is_row) - 1) * step_s
        self._counted += int(is_row.sum())
        self._report.note(f"the rows have no times, and were taken as {step_s:g} s apart; see --step")
        return pl.Series(
            [f"{second:.6f}" if real else None for second, real in zip(seconds, is_row, strict=True)],
            dtype=pl.String,
        )


def as_text(cells: pl.Series) -> pl.Series:
    return cells if cells.dtype == pl.String else cells.cast(pl.String)


def _floats(cells: pl.Series) -> np.ndarray:
    return as_text(cells).str.strip_chars().str.replace(",", ".").cast(pl.Float64, strict=False).to_numpy()

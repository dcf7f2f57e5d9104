"""Rows of a table to runs of samples, by the table's layout."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from connectors.errors import InputError
from connectors.recordings import limits, names
from connectors.recordings.clock import Times
from connectors.recordings.conventions import Conventions
from connectors.recordings.devices import Devices
from connectors.recordings.header import TAG_BLOCK
from connectors.recordings.layout import LongLayout, RecordedColumn, TimeColumns, WideLayout, recognise
from connectors.recordings.numbers import Cells, Numbers
from connectors.recordings.options import ReadOptions
from connectors.recordings.qualities import Scheme, read_quality
from connectors.recordings.report import ReadReport, quoted
from connectors.recordings.row_times import TimeReader, as_text
from connectors.recordings.runs import NO_SAMPLE, Run, Slot, make_run
from connectors.recordings.stamps import NO_TIME, Ints
from connectors.recordings.table import Header, Piece, Rows, distinct
from connectors.recordings.tag_values import TagValues
from connectors.recordings.units import ColumnUnits
from connectors.scans import Quality

NO_READABLE_TIME = "rows with no readable time, such as totals"
_LOGGING_STOPPED = ("$RT_OFF$", "$RT_DIS$")


class Sampler:
    """One pass over a file. Takes its pieces in order, and keeps what the later steps need to know."""

    def __init__(
        self,
        matcher: names.Matcher,
        options: ReadOptions,
        units: ColumnUnits,
        values: TagValues,
        conventions: Conventions,
        report: ReadReport,
    ) -> None:
        self._matcher, self._options, self._conventions, self._report = matcher, options, conventions, report
        self._numbers = Numbers(options.decimal, conventions, report)
        self._units, self._values = units, values
        self._time_reader = TimeReader(options, conventions, report)
        self._devices = Devices(options.rows, matcher)
        self._header: Header | None = None
        self._layout: WideLayout | LongLayout | None = None
        self._series: dict[str, list[str]] = {}  # each name in a long table -> the tags that it could be
        self._columns: dict[str, None] = {}  # the value columns of wide tables
        self._column_of: dict[str, str] = {}
        self._used: set[str] = set()
        self.title = ""
        self.on_change = False  # samples are logged one by one, not as rows of all tags
        self.stops: list[int] = []  # times at which logging ended
        self.unreadable = ""  # the first time that could not be read

    def runs(self, piece: Piece) -> Iterator[tuple[Run, Ints]]:
        """Each run, with how much later each of its times may be in a repeated hour."""
        if piece.header is not self._header:
            self._header, self._layout = piece.header, None
            if TAG_BLOCK not in map(names.key, piece.header.names):
                self._layout = recognise(piece.header, self._matcher, self._options, self._report)
                self._devices.find_in(piece.header)
                self.title = self.title or self._layout.title
        if self._layout is None:
            self._tag_block(piece)
        elif isinstance(self._layout, WideLayout):
            yield from self._wide(piece, self._layout)
        else:
            yield from self._long(piece, self._layout)

    def match(self) -> dict[Slot, str]:
        """Fill in the report's names, now that all are known. Returns the tag of each slot in use."""
        chosen = self._matcher.choose(self._series)
        found, used = chosen | self._column_of, self._used | set(chosen.values())
        self._report.matched = {tag: found[tag] for tag in self._matcher.columns if tag in found}
        self._report.missing = [tag for tag in self._matcher.columns if tag not in found]
        self._report.unmatched = [name for name in (*self._columns, *self._series) if name not in used]
        return {(tag, name): tag for tag, name in [*chosen.items(), *((tag, "") for tag in self._column_of)]}

    def _wide(self, piece: Piece, layout: WideLayout) -> Iterator[tuple[Run, Ints]]:
        chosen = self._matcher.choose(series.name for series in layout.series)
        by_name = {series.name: series for series in layout.series}
        self._columns |= dict.fromkeys(by_name)
        self._column_of = chosen | self._column_of
        self._used.update(chosen.values())
        self.on_change |= layout.own_times
        groups: dict[TimeColumns, dict[str, RecordedColumn]] = {}
        for tag, name in chosen.items():
            groups.setdefault(by_name[name].time, {})[tag] = by_name[name]
        if not groups:
            return
        wanted = [by_name[name] for name in chosen.values()]
        rows = self._read(piece, list(groups), [s.value for s in wanted], [s.quality for s in wanted])
        timed, loose_units = np.zeros(len(rows.lines), bool), piece.header.preamble.loose_units
        times = {
            time: self._times(rows, time, [s.value for s in group.values()]) for time, group in groups.items()
        }
        kept = {time: _filter(rows, times[time].utc != NO_TIME, group) for time, group in groups.items()}
        self._numbers.look_at([kept[series.time].columns[series.value] for series in wanted])
        for time, group in groups.items():
            valid, part = times[time].utc != NO_TIME, kept[time]
            timed |= valid
            run = make_run(tuple((tag, "") for tag in group), times[time].utc[valid], part.lines)
            for index, (tag, series) in enumerate(group.items()):
                cells = self._numbers.read(part.columns[series.value], part.lines)
                self._values.read_words(tag, cells, part.columns[series.value], part.lines)
                self._values.drop_codes(tag, cells, part.lines)
                self._units.apply(tag, cells, part.lines, series.unit, series.name, loose_units)
                self._values.finish(tag, cells, part.lines)
                run.put(
                    index, cells.values, _judge(cells, self._quality(part, series.quality, series.scheme))
                )
                self._values.check_range(tag, run.values[index], run.quality[index], part.lines)
            if (device := self._devices.place) is not None:
                self._devices.check(run, rows.columns[device].filter(valid))
            yield run, times[time].repeat[valid]
        self._report.rows += int(timed.sum())

    def _long(self, piece: Piece, layout: LongLayout) -> Iterator[tuple[Run, Ints]]:
        self.on_change = True
        others = [*layout.name, layout.quality, layout.unit, layout.marker]
        rows = self._read(piece, [layout.time], layout.value, others)
        times = self._times(rows, layout.time, layout.value)
        if self._time_reader.wrapped:
            raise InputError("the times have no dates and start again, so the series cannot be lined up")
        valid = times.utc != NO_TIME
        self._report.rows += int(valid.sum())
        if not valid.any():
            return
        which, found = self._series_of(rows, layout, valid)
        self._note_stops(rows, layout, times, valid, which, found)
        order = np.flatnonzero(np.array([bool(self._series.get(name)) for name in found])[which] & valid)
        if not len(order):
            return
        order = order[np.argsort(which[order], kind="stable")]
        needed = {*layout.value, layout.quality, layout.unit, self._devices.place}
        rows = Rows(
            {p: cells.gather(order) for p, cells in rows.columns.items() if p in needed}, rows.lines[order]
        )
        written = rows.columns[layout.value[0]]
        if len(layout.value) > 1:
            texts = [
                as_text(rows.columns[place]).str.strip_chars().replace(["", "NULL"], None)
                for place in layout.value
            ]
            written = pl.select(pl.coalesce(texts)).to_series()
        self._numbers.look_at([written])
        cells = self._numbers.read(written, rows.lines)
        stated = self._quality(rows, layout.quality, layout.scheme)
        edges = np.flatnonzero(np.diff(which[order], prepend=-1, append=-1))
        for first, end in pairwise(edges.tolist()):
            name, part = found[which[order[first]]], slice(first, end)
            for tag in self._series[name]:
                own = cells.take(part)
                self._values.read_words(tag, own, written[part], rows.lines[part])
                if layout.unit is not None:
                    _add_units(own, rows.columns[layout.unit][part])
                self._values.drop_codes(tag, own, rows.lines[part])
                self._units.apply(
                    tag, own, rows.lines[part], layout.stated_unit, name, piece.header.preamble.loose_units
                )
                self._values.finish(tag, own, rows.lines[part])
                run = make_run(((tag, name),), times.utc[order[part]], rows.lines[part])
                run.put(0, own.values, _judge(own, None if stated is None else stated[part]))
                self._values.check_range(tag, run.values[0], run.quality[0], run.lines)
                if (device := self._devices.place) is not None:
                    self._devices.check(run, rows.columns[device][part])
                yield run, times.repeat[order[part]]

    def _read(
        self, piece: Piece, times: list[TimeColumns], values: list[int], others: Sequence[int | None]
    ) -> Rows:
        texts = _places(times, *others, self._devices.place)
        if not self._numbers.settled and len(values) > 1:  # spares the first piece the slow way
            first = [row[place] for row in piece.header.sample for place in values]
            self._numbers.glance_at(pl.Series(first, dtype=pl.String))
        numbers = set(values).difference(texts) if self._numbers.point_is_decimal else ()
        return self._devices.chosen(piece.read(sorted({*texts, *values}), numbers))

    def _series_of(self, rows: Rows, layout: LongLayout, valid: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """The names in these rows, and each row's index into them."""
        written = as_text(rows.columns[layout.name[0]])
        if len(layout.name) > 1:
            parts = [as_text(rows.columns[place]) for place in layout.name]
            written = pl.select(pl.concat_str(parts, separator="/", ignore_nulls=True)).to_series()
        texts, which = distinct(
            written if valid.all() else written.clone().scatter(np.flatnonzero(~valid), None)
        )
        found = [text.strip() for text in texts]
        if layout.indexed:
            if not self._conventions.get("tag names"):
                self._conventions.wait("tag names")
            found = [self._conventions.tag_names.get(index, index) for index in found]
        for name in found:
            if name and name not in self._series and not name.startswith("$RT_"):
                self._series[name] = list(self._matcher.tags(name))
        if len(self._series) > limits.SERIES:
            raise InputError(f"it has more than the limit of {limits.SERIES:,} series")
        return which.astype(np.int16) if len(found) < 2**15 else which, found  # 16 bits sort in linear time

    def _note_stops(
        self,
        rows: Rows,
        layout: LongLayout,
        times: Times,
        valid: np.ndarray,
        which: np.ndarray,
        found: list[str],
    ) -> None:
        stopped = np.zeros(len(valid), bool)
        for index, name in enumerate(found):
            if not name or name.startswith("$RT_"):
                these = valid & (which == index)
                reason = "the logger's own $RT_ rows" if name else "rows with no tag name"
                self._report.skip(reason, rows.lines[these][:5].tolist(), int(these.sum()))
                stopped |= these & (name in _LOGGING_STOPPED)
        if layout.marker is not None:
            stopped |= (
                (as_text(rows.columns[layout.marker]).str.strip_chars() == "E").fill_null(False).to_numpy()
            )
        self.stops += np.unique(times.utc[stopped & valid]).tolist()

    def _tag_block(self, piece: Piece) -> None:
        keys = [names.key(name) for name in piece.header.names]
        places = [keys.index("tagname") if "tagname" in keys else 0, keys.index(TAG_BLOCK)]
        rows = piece.read(places)
        for line, name, index in zip(rows.lines, *(as_text(rows.columns[p]) for p in places), strict=True):
            if name and index:
                known = self._conventions.tag_names.setdefault(index.strip(), name.strip())
                if known != name.strip():
                    raise InputError(
                        f"line {line}: tag index {quoted(index)} is both {quoted(known)} and {quoted(name)}; "
                        "read the joined logs one by one"
                    )
        if len(self._conventions.tag_names) > limits.SERIES:
            raise InputError(f"it has more than the limit of {limits.SERIES:,} series")
        self._conventions.settle("tag names", "listed")

    def _times(self, rows: Rows, columns: TimeColumns, values: Sequence[int]) -> Times:
        assert self._header is not None
        times, cells = self._time_reader.read(self._header, rows, columns, values)
        lost = np.flatnonzero(times.utc == NO_TIME)
        if len(lost):
            texts = [
                as_text(rows.columns[place].gather(lost)).str.strip_chars()
                for place in (columns.main, *values)
            ]
            filled = np.any([(text != "").fill_null(False).to_numpy() for text in texts], axis=0)
            lost = lost[filled]
            self._report.skip(NO_READABLE_TIME, rows.lines[lost[:5]].tolist(), len(lost))
            if len(lost) and not self.unreadable:
                self.unreadable = f"line {rows.lines[lost[0]]}: {quoted(as_text(cells)[int(lost[0])] or '')}"
        return times

    def _quality(self, rows: Rows, place: int | None, scheme: Scheme) -> np.ndarray | None:
        if place is None or not len(rows.lines):
            return None
        return read_quality(
            rows.columns[place],
            rows.lines,
            scheme,
            self._options.quality_zero,
            self._conventions,
            self._report,
        )


def _places(times: Sequence[TimeColumns], *others: int | None) -> list[int]:
    of_times = (
        place
        for time in times
        for place in (time.main, time.clock, time.milliseconds, time.serial, time.zone, *time.counted)
    )
    return sorted({place for place in (*of_times, *others) if place is not None})


def _filter(rows: Rows, keep: np.ndarray, group: Mapping[str, RecordedColumn]) -> Rows:
    if keep.all():
        return rows
    places = _places([], *(place for series in group.values() for place in (series.value, series.quality)))
    return Rows({place: rows.columns[place].filter(keep) for place in places}, rows.lines[keep])


def _add_units(cells: Cells, units: pl.Series) -> None:
    """Count a unit column as the suffix of each number that has none."""
    bare = ~np.isnan(cells.values) & ~np.any([np.zeros(len(units), bool), *cells.suffixes.values()], axis=0)
    found, which = distinct(units)
    if len(found) > 100:
        raise InputError("the unit column holds more than 100 units for one tag")
    for index, unit in enumerate(found):
        if unit.strip():
            cells.suffixes[unit] = cells.suffixes.get(unit, False) | (bare & (which == index))


def _judge(cells: Cells, stated: np.ndarray | None) -> np.ndarray:
    """The quality of each cell. A blank is no sample, unless its quality says that the value is lost."""
    quality = np.zeros(len(cells.values), np.uint8) if stated is None else stated.copy()
    lacking = np.flatnonzero(~np.isfinite(cells.values))
    lacking = lacking[quality[lacking] < Quality.BAD]
    quality[lacking] = np.where(cells.filled[lacking], int(Quality.BAD), NO_SAMPLE)
    return quality

"""A time column to UTC: the order of dates, the zone, epoch numbers and times with no date."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo

import numpy as np
import polars as pl

from connectors.errors import InputError
from connectors.recordings.conventions import Conventions
from connectors.recordings.names import fold, key, split_unit
from connectors.recordings.options import ReadOptions, time_zone
from connectors.recordings.report import ReadReport, quoted
from connectors.recordings.stamps import DAY, NO_TIME, SECOND, Ints, Kind, Stamps, by_shape
from connectors.recordings.zones import StatedZone, seasons, stated_zone

_HOUR = 3600 * SECOND
_QUARTER = _HOUR // 4  # clocks change on a quarter hour
_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001 (wall-clock time has no zone)
_ASSUMED_START = 10_957 * DAY  # 2000-01-01
_SERIAL_OF_1970 = 25_569  # spreadsheets count days from 1899-12-30
_SERIALS = (26_000, 73_000)  # 1971 to 2099
_EPOCH_SECONDS = (3.2e8, 4.1e9)  # 1980 to 2099
_ELAPSED = {
    "ms": 1e-3,
    "s": 1,
    "sec": 1,
    "seconds": 1,
    "с": 1,
    "min": 60,
    "minutes": 60,
    "h": 3600,
    "hours": 3600,
}
DATE_FORM = re.compile(r"(?i)\b([dmy])\1*[-/.]([dmy])\2*[-/.]([dmy])\3*\b")
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def wall_text(wall: int) -> str:
    return f"{_EPOCH + timedelta(microseconds=int(wall)):%Y-%m-%d %H:%M:%S}"


@dataclass(frozen=True)
class Times:
    utc: Ints  # NO_TIME where the cell is unreadable; the first pass where the hour is repeated
    repeat: Ints  # how much later the second pass is; 0 for nearly all


class StampReader:
    """Reads one time column, a chunk after another.

    `about` is all that the file says of the column, and `zone` a setting or a cell that must be a zone.
    """

    def __init__(
        self,
        heading: str,
        kind: Kind,
        options: ReadOptions,
        conventions: Conventions,
        report: ReadReport,
        about: str = "",
        zone: str = "",
        start: str = "",
    ) -> None:
        self._kind, self._options, self._conventions, self._report = kind, options, conventions, report
        self._about, self._zone_words, self._start_words = about, zone, start
        self._zone = options.timezone  # the flag, or the offset of --start
        self._elapsed_unit = _ELAPSED.get(fold(split_unit(heading)[1])) or _ELAPSED.get(
            re.sub(r"^(elapsed)?(time|t(?=m?s$))?", "", key(heading))
        )
        self._elapsed: bool | None = None
        self._last: int | None = None
        self._last_offset = 0  # from UTC, of the last local time
        self.wrapped = False  # times with no date have passed midnight, or the full hour

    def read(self, cells: pl.Series, lines: Ints, serial_days: np.ndarray | None = None) -> Times:
        """The rows' times. `serial_days` is a rough date of each row, as a cross-check."""
        if cells.dtype == pl.String and cells[:200].n_unique() < 100:  # many tags at each time: read it once
            fresh = cells.ne_missing(cells.shift()).to_numpy(writable=True)
            fresh[:1] = True
            rows, place = np.flatnonzero(fresh), np.cumsum(fresh) - 1
            times = self._read(
                cells.gather(rows), lines[rows], None if serial_days is None else serial_days[rows]
            )
            return Times(times.utc[place], times.repeat[place])
        return self._read(cells, lines, serial_days)

    def _read(self, cells: pl.Series, lines: Ints, serial_days: np.ndarray | None) -> Times:
        time = np.full(len(cells), NO_TIME)
        local = np.zeros(len(cells), bool)
        if isinstance(cells.dtype, pl.Datetime):
            time = cells.dt.epoch("us").fill_null(0).to_numpy()
            time = np.where((time >= 365 * DAY) & (time < _EPOCH_SECONDS[1] * SECOND), time, NO_TIME)
            local[:] = cells.dtype.time_zone is None
        elif self._kind in ("datetime", "date"):
            groups = [group for group in by_shape(cells) if group.shape.kind in ("datetime", "date")]
            order = self._date_order([g for g in groups if "a" in g.shape.words], cells, lines, serial_days)
            for group in groups:
                if order or "a" not in group.shape.words:
                    wall, offset = group.wall(order), group.offset()
                    time[group.rows] = (
                        wall if offset is None else np.where(wall == NO_TIME, wall, wall - offset)
                    )
                    local[group.rows] = offset is None
        else:
            groups = [group for group in by_shape(cells) if group.shape.kind == self._kind]
            if self._kind == "number":
                self._numbers(groups, time, local)
            else:
                for group in groups:
                    time[group.rows] = group.time_of_day()
                self._count_on(time, DAY if self._kind == "clock" else _HOUR, local)
        return self._to_utc(time, local & (time != NO_TIME), cells, lines)

    def _date_order(
        self, groups: list[Stamps], cells: pl.Series, lines: Ints, serial_days: np.ndarray | None
    ) -> str:
        """The order of dates like 03/04/25, or "" while the file has not shown it."""
        if self._options.date_order or not groups:
            return self._options.date_order or ""
        year_first = all(len(g.shape.words["c"]) == 2 and g.shape.words["mark"] != "." for g in groups)
        walls = {order: np.full(len(cells), NO_TIME) for order in ("dmy", "mdy", "ymd")[: 2 + year_first]}
        for order, wall in walls.items():
            for group in groups:
                wall[group.rows] = group.wall(order)
        readable = np.any([wall != NO_TIME for wall in walls.values()], axis=0)
        fits = [order for order, wall in walls.items() if (wall[readable] != NO_TIME).all()]
        known = self._conventions.get("date order")
        if not fits or (known in walls and known not in fits):
            taken = known if known in walls else max(walls, key=lambda order: (walls[order] != NO_TIME).sum())
            row = int(np.argmax(readable & (walls[taken] == NO_TIME)))
            raise InputError(
                f"line {lines[row]}: {quoted(cells[row])} cannot be {_ORDER_WORDS[taken]}, as other dates "
                "are; mend the file, or set --date-order to skip the rows that do not fit"
            )
        if known or not readable.any():
            return known or ""
        if len(fits) > 1 and serial_days is not None:
            witness = (serial_days[readable] - _SERIAL_OF_1970) * DAY
            fits = [order for order in fits if (abs(walls[order][readable] - witness) < DAY).all()] or fits
        if len(fits) > 1 and readable.sum() > 1:
            # Rows that run through midnight go on by minutes in one order, and leap a month in the others.
            leaps = {order: abs(np.diff(walls[order][readable])).max() for order in fits}
            smooth = [order for order in fits if leaps[order] < 20 * DAY]
            fits = smooth if len(smooth) == 1 and leaps[smooth[0]] <= _HOUR else fits
        if len(fits) > 1 and (form := DATE_FORM.search(self._about)):
            stated = "".join(form.groups()).lower()
            fits = [stated] if stated in fits else fits
        if len(fits) == 1:
            self._conventions.settle("date order", fits[0])
            return fits[0]
        differs = np.any([walls[order] != walls[fits[0]] for order in fits], axis=0)
        if not differs.any():
            return fits[0]
        row = int(np.argmax(differs))
        choices = " or ".join(f"--date-order {order} ({wall_text(walls[order][row])[:10]})" for order in fits)
        self._conventions.wait(
            "date order",
            f"line {lines[row]}: no date in the file shows which of day and month comes first in "
            f"{quoted(cells[row])}; set {choices}",
        )
        return ""

    def _numbers(self, groups: list[Stamps], time: Ints, local: np.ndarray) -> None:
        """Epoch times, spreadsheet serials or time since the start, told apart by size."""
        numbers = [group.number() for group in groups]
        if self._elapsed is None and numbers:
            every = np.concatenate(numbers)
            usual = float(np.median(every))
            serial = _SERIALS[0] < np.quantile(every, 0.1, method="higher") and usual < _SERIALS[1]
            counted = bool(self._options.start or self._elapsed_unit)
            self._elapsed = usual < _EPOCH_SECONDS[0] and (counted or not serial)
        for group, number in zip(groups, numbers, strict=True):
            if self._elapsed:
                if not self._elapsed_unit:
                    self._report.note("the times are plain numbers, and were read as seconds from the start")
                seconds = number * (self._elapsed_unit or 1)
                fits = seconds < _EPOCH_SECONDS[0]
                start, local[:] = self._start()
                time[group.rows[fits]] = start + np.rint(seconds[fits] * SECOND).astype(np.int64)
                continue
            for a_second in (1, 1e3, 1e6, 1e9):
                fits = (number > _EPOCH_SECONDS[0] * a_second) & (number < _EPOCH_SECONDS[1] * a_second)
                time[group.rows[fits]] = np.rint(number[fits] * (SECOND / a_second))
            fits = (number > _SERIALS[0]) & (number < _SERIALS[1])
            step = SECOND if len(group.shape.words.get("decimals", "")) < 8 else SECOND // 1000
            time[group.rows[fits]] = np.rint((number[fits] - _SERIAL_OF_1970) * (DAY / step)) * step
            local[group.rows[fits]] = True

    def _count_on(self, time: Ints, cycle: int, local: np.ndarray) -> None:
        """Give dates to times that start again every `cycle`."""
        valid = time != NO_TIME
        if not valid.any():
            return
        shown = time[valid]
        before = int(shown[0]) if self._last is None else self._last
        steps = np.diff(shown, prepend=before % cycle)
        # A long step forward is a pause, unless it is nearly a whole cycle: then the newest rows are first.
        counted = before + np.cumsum(steps + cycle * (steps < -cycle / 2) - cycle * (steps > 0.95 * cycle))
        self._last, self.wrapped = int(counted[-1]), self.wrapped or bool((counted != shown).any())
        if cycle == _HOUR:
            self._report.note("the times were read as minutes and seconds")
        start, local[:] = self._start()
        time[valid] = start // cycle * cycle + counted

    def _start(self) -> tuple[int, bool]:
        """When a file with no dates begins, and whether that is local time."""
        if self._options.start is None and self._start_words:
            reader = StampReader(
                "", "datetime", self._options, self._conventions, self._report, self._about, self._zone_words
            )
            (stated,) = reader.read(pl.Series([self._start_words]), np.ones(1, np.int64)).utc
            if stated != NO_TIME and self._kind == "number":
                self._report.note(
                    f"the times count from {quoted(self._start_words)}; set --start to change it"
                )
                return int(stated), False
            if stated != NO_TIME:
                return int(stated) + reader._last_offset, True
        if self._options.start is None:
            self._report.date_assumed = True
            self._report.note(
                "the times carry no date, so 2000-01-01 UTC was assumed; set --start to change it"
            )
            return _ASSUMED_START, False
        try:
            start = datetime.fromisoformat(self._options.start)
        except ValueError:
            start = _EPOCH
        if not 1970 < start.year < 2100:
            raise InputError(f'--start {quoted(self._options.start)} is not a time like "2025-03-14 06:00"')
        if start.tzinfo:
            self._zone = f"{start:%z}"[:5]
        return (start.replace(tzinfo=None) - _EPOCH) // timedelta(microseconds=1), True

    def _to_utc(self, time: Ints, local: np.ndarray, cells: pl.Series, lines: Ints) -> Times:
        repeat = np.zeros(len(time), np.int64)
        if not local.any():
            return Times(time, repeat)
        stated = None if self._zone else self._stated_zone()
        name = self._zone or (stated.name if stated else self._options.default_timezone)
        if name is None:
            row = int(np.argmax(local))
            raise InputError(
                f"line {lines[row]}: the time {quoted(cells[row])} has no zone, and the plant file states "
                "none; set --timezone, for example --timezone Europe/Kyiv or --timezone UTC"
            )
        why = f", as the file says {quoted(stated.words)}" if stated else ""
        self._report.note(f"times with no zone were read as {name}{why}; set --timezone to change it")
        zone = time_zone(name)
        if isinstance(zone, timezone):
            self._last_offset = zone.utcoffset(None) // timedelta(microseconds=1)
            if stated and stated.is_loose:
                self._check_season(stated, time[local], self._last_offset)
            return Times(time - local * self._last_offset, repeat)
        first, second = _offsets(time[local], zone)
        if (first < second).any():
            row = int(np.flatnonzero(local)[np.argmax(first < second)])
            raise InputError(
                f"line {lines[row]}: {quoted(cells[row])} never happened in {name}, as the clocks "
                "went forward; if the logger keeps one offset all year, set it, as in --timezone +02:00"
            )
        time[local] -= first
        repeat[local] = first - second
        self._last_offset = int(first[-1])
        return Times(time, repeat)

    def _stated_zone(self) -> StatedZone | None:
        usual = self._options.default_timezone
        return stated_zone(self._zone_words, usual, must_be_one=True) or stated_zone(self._about, usual)

    def _check_season(self, stated: StatedZone, wall: Ints, offset: int) -> None:
        """CET over July's rows may mean a logger that keeps winter time, or just the plant's clocks."""
        usual = self._options.default_timezone
        if usual and offset in [60 * SECOND * minutes for _, minutes in seasons(usual)]:
            first, second = _offsets(wall, time_zone(usual))
            if (other := (first != offset) & (second != offset)).any():
                raise InputError(
                    f"the file says {quoted(stated.words)}, but at {wall_text(wall[np.argmax(other)])} the "
                    f"clocks of {usual} had another offset; set --timezone {usual} if the logger follows "
                    f"them, or --timezone {stated.name}"
                )


def _offsets(wall: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """The offset from UTC before and after any clock change that each wall-clock time falls in."""

    def offset(quarter: int, fold: int) -> int:
        moment = (_EPOCH + timedelta(minutes=15 * quarter)).replace(fold=fold)
        return (zone.utcoffset(moment) or timedelta()) // timedelta(microseconds=1)

    quarters, place = np.unique(wall // _QUARTER, return_inverse=True)
    first, second = (np.array([offset(quarter, fold) for quarter in quarters.tolist()]) for fold in (0, 1))
    return first[place], second[place]

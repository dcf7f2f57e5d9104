"""Parses timestamps written as text.

Cells are grouped by shape (the text with every digit made 0). A pattern is matched once a shape, and
says where the fields stand; the digits of all its cells are then read as arrays. So every spelling
is equally fast, and spellings may be mixed.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Kind = Literal["datetime", "date", "clock", "minutes", "number"]
SECOND = 1_000_000  # times are whole microseconds here, so that equal times compare equal
DAY = 86_400 * SECOND
NO_TIME = np.iinfo(np.int64).min
FIRST_YEAR, LAST_YEAR = 1971, 2100  # 1899, 1900 and 1970 are what exporters write for "no time"

_MONTHS = (
    "jan ene gen янв січ sty", "feb fév fev фев лют lut", "mar mär mrz мар бер", "apr avr abr апр кві kwi",
    "may mai mag maj mei мая май тра", "jun juin giu июн чер cze", "jul juil lug июл лип lip",
    "aug aoû ago авг сер sie", "sep set сен вер wrz", "oct okt ott out окт жов paź", "nov ноя лис lis",
    "dec dez déc dic дек гру gru",
)  # fmt: skip
_MONTH = {word: month for month, words in enumerate(_MONTHS, 1) for word in words.split()}
_MORNING, _AFTERNOON = r"a\.? ?m\.?|vorm\.?|дп|上午|午前|오전", r"p\.? ?m\.?|nachm\.?|пп|下午|午後|오후"
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_HALF, _WORD = f"{_MORNING}|{_AFTERNOON}", r"[^\W\d_]{3,12}"
_CLOCK = (
    rf"(?:(?P<before>{_HALF}) *)?(?P<hour>00?)[:.](?P<minute>00?)"
    rf"(?:[:.](?P<second>00?)(?:[.,:](?P<fraction>0{{1,9}}))?)? *(?P<after>{_HALF})?"
)
_ZONE = rf" *(?P<zone>{'|'.join(_ZONE_HOURS)})? *(?:(?P<sign>[+-])(?P<zh>00?)(?::?(?P<zm>00))?)?"
_THEN_CLOCK = rf"(?:(?:t|[ ,_:-]+){_CLOCK}{_ZONE})?"
_THEN_HOUR = rf"(?:t| +)(?P<hour>00?)(?:h| *(?P<after>{_HALF}))?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        r"(?P<number>0{1,19}(?:[.,](?P<decimals>0{1,20}))?)(?:e0)?",
        r"(?P<minute>00?):(?P<second>00)[.,](?P<fraction>0{1,9})",
        _CLOCK,
        rf"(?P<year>0000)[-/.年] ?(?P<month>00?)[-/.月] ?(?P<day>00?)[.日]?{_THEN_CLOCK}",
        rf"{_WEEKDAY}(?P<a>00?)(?P<mark>[-/.]) ?(?P<b>00?)[-/.] ?(?P<c>0000|00){_THEN_CLOCK}",
        rf"{_WEEKDAY}(?P<day>00?)\.?[-/ ]?(?P<name>{_WORD})\.?[-/ ,]*(?P<year>0000|00){_THEN_CLOCK}",
        rf"{_WEEKDAY}(?P<name>{_WORD})\.?[-/ ](?P<day>00?)[-/ ,]+(?P<year>0000|00){_THEN_CLOCK}",
        rf"(?P<year>0000)[-/ ](?P<name>{_WORD})[-/ ](?P<day>00?){_THEN_CLOCK}",
        rf"(?P<year>0000)(?P<month>00)(?P<day>00)[t _-]?(?P<hour>00):?(?P<minute>00):?(?P<second>00)"
        rf"(?:[.,](?P<fraction>0{{1,9}}))?{_ZONE}",
        rf"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?){_THEN_HOUR}",
        rf"(?P<a>00?)(?P<mark>[-/.])(?P<b>00?)[-/.](?P<c>0000|00){_THEN_HOUR}",
        rf"(?P<day>00?)[-/ ](?P<name>{_WORD})[-/ ](?P<year>0000|00){_THEN_HOUR}",
    )
]
_TO_SHAPE = bytes.maketrans(b"123456789", b"0" * 9)
_LONGEST = 80


@dataclass(frozen=True)
class StampFormat:
    kind: Kind
    words: dict[str, str]
    spans: dict[str, range]  # in bytes


@lru_cache(maxsize=4096)
def _shape(zeroed: str) -> StampFormat | None:
    # Odd spaces become as many plain ones as they had bytes, so that places stay true.
    text = re.sub(r"\s", lambda space: " " * len(space[0].encode()), zeroed).rstrip()
    start = len(text) - len(text.lstrip(" '"))
    forms = _FORMS[1:] if text[start:] == "0" * 14 else _FORMS  # yyyymmddhhmmss is no epoch time
    found = next(filter(None, (form.fullmatch(text, start) for form in forms)), None)
    if not found:
        return None
    words = {name: word.lower() for name, word in found.groupdict().items() if word}
    if "name" in words and not _month(words["name"]):
        return None
    starts = {name: len(text[: found.start(name)].encode()) for name in words}
    spans = {name: range(first, first + len(words[name])) for name, first in starts.items()}
    kind: Kind
    if "day" in words or "a" in words:
        kind = "datetime" if "hour" in words else "date"
    else:
        kind = "number" if "number" in words else "clock" if "hour" in words else "minutes"
    return StampFormat(kind, words, spans)


def _month(word: str) -> int:
    return _MONTH.get(word[:4]) or _MONTH.get(word[:3], 0)


def kind_of(cell: str) -> Kind | None:
    shape = (
        _shape(cell.encode(errors="replace").translate(_TO_SHAPE).decode()) if len(cell) <= _LONGEST else None
    )
    return shape.kind if shape else None


def is_number(cell: str) -> bool:
    return kind_of(cell.lstrip("-")) == "number"


@dataclass(frozen=True)
class Stamps:
    """The cells of a column that share a timestamp format."""

    shape: StampFormat
    rows: Ints
    _bytes: NDArray[np.uint8]
    _starts: Ints | slice  # where each cell begins in the bytes

    def _digits(self, places: range) -> Ints:
        total: np.ndarray = np.zeros(len(self.rows), np.uint16 if len(places) <= 4 else np.int64)
        for place in places:
            total *= 10
            total += self._bytes[place:][self._starts] & 15
        return total.astype(np.int64)

    def field(self, name: str) -> Ints:
        return self._digits(self.shape.spans.get(name, range(0)))

    def number(self) -> NDArray[np.float64]:
        decimals = self.shape.spans.get("decimals", range(0))
        whole = self.shape.spans["number"][: -len(decimals) - 1 if decimals else None]
        value = self._digits(whole[:16]) * 10.0 ** len(whole[16:])
        return value + self._digits(decimals[:15]) / 10.0 ** len(decimals[:15])

    def time_of_day(self) -> Ints:
        words = self.shape.words
        hour, minute, second = self.field("hour"), self.field("minute"), self.field("second")
        valid = (minute < 60) & (second < 60) & ((hour < 24) | ((hour == 24) & (minute + second == 0)))
        if half := words.get("before") or words.get("after"):
            afternoon = re.fullmatch(_AFTERNOON, half) is not None
            valid &= afternoon | (hour <= 12)
            hour = hour % 12 + 12 * afternoon
        places = self.shape.spans.get("fraction", range(0))[:6]
        micro = self._digits(places) * 10 ** (6 - len(places))
        return np.where(valid, (hour * 3600 + minute * 60 + second) * SECOND + micro, NO_TIME)

    def wall(self, order: str = "") -> Ints:
        """Date and time as the wall clock showed them. `order` is needed for dates like 03/04/25."""
        words = self.shape.words
        source = (
            dict(zip(order, "abc", strict=True)) if "a" in words else {"y": "year", "m": "month", "d": "day"}
        )
        year, day = self.field(source["y"]), self.field(source["d"])
        month = np.full_like(day, _month(words["name"])) if "name" in words else self.field(source["m"])
        if len(words[source["y"]]) <= 2:
            year += np.where(year < 70, 2000, 1900)
        index = ((year - FIRST_YEAR) * 12 + month - 1).clip(0, len(_MONTH_STARTS) - 2)
        days, clock = _MONTH_STARTS[index] + day - 1, self.time_of_day()
        valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12)
        valid &= (day >= 1) & (days < _MONTH_STARTS[index + 1]) & (clock != NO_TIME)
        return np.where(valid, days * DAY + clock, NO_TIME)

    def offset(self) -> Ints | None:
        """How far the written time is ahead of UTC, if it says so."""
        words = self.shape.words
        if "zone" not in words and "sign" not in words:
            return None
        minutes = (self.field("zh") * 60 + self.field("zm")) * (-1 if words.get("sign") == "-" else 1)
        return (minutes + 60 * _ZONE_HOURS.get(words.get("zone", ""), 0)) * 60 * SECOND


_MONTH_STARTS = (
    np.arange(f"{FIRST_YEAR}-01", f"{LAST_YEAR + 1}-02", dtype="datetime64[M]")
    .astype("datetime64[D]")
    .astype(np.int64)
)


def by_shape(cells: pl.Series) -> Iterator[Stamps]:
    """The cells that are spelled like a time, in groups. No cell may hold a line break."""
    if not len(cells):
        return
    text = (cells.fill_null("").str.join("\n").item() + "\n").encode()
    data, zeroed = np.frombuffer(text, np.uint8), text.translate(_TO_SHAPE)
    width = zeroed.index(b"\n") + 1
    if width * len(cells) == len(zeroed) and zeroed == zeroed[:width] * len(cells):
        starts = None
        groups = [(zeroed[: width - 1].decode(), np.arange(len(cells)))]
    else:
        starts = np.concatenate([[0], np.flatnonzero(data == 10)[:-1] + 1])
        shapes = pl.Series([zeroed[:-1].decode()]).str.split("\n").explode()
        table = pl.DataFrame({"shape": shapes}).with_row_index().filter(pl.col("shape").str.contains("0"))
        table = table.group_by("shape", maintain_order=True).agg("index")
        groups = [
            (shape, table["index"][place].to_numpy().astype(np.int64))
            for place, shape in enumerate(table["shape"])
            if len(shape) <= _LONGEST and _shape(shape)
        ]
    for zeros, rows in groups:
        if len(zeros) <= _LONGEST and (shape := _shape(zeros)):
            yield Stamps(shape, rows, data, slice(0, None, width) if starts is None else starts[rows])

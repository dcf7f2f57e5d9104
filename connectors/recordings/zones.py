"""The time zone that a heading, a line above the header or a column states."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from zoneinfo import available_timezones

from connectors.errors import InputError
from connectors.recordings.options import time_zone
from connectors.recordings.report import quoted

# Hours ahead of UTC, from the tz database. CST, IST, BST and the like have several meanings.
_ABBREVIATIONS = {
    "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "SAST": 2,
    "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8,
    "HST": -10, "AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
    "JST": 9, "KST": 9,
}  # fmt: skip
_NAME = re.compile(r"\b[A-Za-z]{2,}(?:/[A-Za-z][\w+-]+){1,2}")
_AHEAD = r"([+-]) ?(1[0-4]|0?\d)(?::?([0-5]\d)|[.,](\d\d?))?(?![\d:])"
_FROM_UTC = re.compile(rf"(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?{_AHEAD})?", re.IGNORECASE)
_BARE_OFFSET = re.compile(rf"(?:^|[ (\[]){_AHEAD}")
_WORD = re.compile(r"(?<![A-Za-z])[A-Z]{2,4}(?![A-Za-z])")
_LIKE_A_ZONE = re.compile(
    r"(?<![A-Za-z])[A-Z]{1,2}[SD]T(?![A-Za-z])|[(\[][A-Z]{1,3}T[)\]]"
    r"|(?i:(?:standard|daylight|summer|eastern|central|mountain|pacific|beijing) time)|北京时间"
)
_LOCAL = re.compile(r"(?i)\blocal\b")


@dataclass(frozen=True)
class StatedZone:
    name: str  # as `time_zone` takes it
    words: str
    is_loose: bool = False  # such as CET, which people also write in summer


def stated_zone(words: str, plant_zone: str | None, must_be_one: bool = False) -> StatedZone | None:
    """None if the words state none. Raises InputError if they state one that is unknown or ambiguous."""
    text = unicodedata.normalize("NFKC", words).replace("−", "-").replace("–", "-").replace("±", "+")
    for name in _NAME.findall(text):
        if known := _zone_names().get(name.lower()):
            return StatedZone(known, words)
    if found := _FROM_UTC.search(text) or _BARE_OFFSET.search(text):
        if found[1] or not re.match(r" ?[+-] ?\d", text[found.end() :]):
            minutes = 60 * int(found[2] or 0) + int(found[3] or 0) + round(60 * float(f"0.{found[4] or 0}"))
            is_windows_name = re.search(r"^\(.*\) +\w", text) is not None  # "(UTC-05:00) Eastern Time"
            return StatedZone(_fixed(-minutes if found[1] == "-" else minutes), words, is_windows_name)
        must_be_one = True
    if re.search(r"[(\[]Z[)\]]", text):
        return StatedZone("UTC", words)
    own = dict(seasons(plant_zone))
    for word in _WORD.findall(text):
        if word in own or word in _ABBREVIATIONS:
            minutes = own[word] if word in own else round(60 * _ABBREVIATIONS[word])
            return StatedZone(_fixed(minutes), words, is_loose=True)
    if _LIKE_A_ZONE.search(text) or (must_be_one and text.strip() and not _LOCAL.search(text)):
        raise InputError(
            f"{quoted(words)} states a time zone that is unknown or has several meanings; set --timezone, "
            "for example --timezone America/Chicago or --timezone -06:00"
        )
    return None


def seasons(zone: str | None) -> list[tuple[str | None, int]]:
    """A zone's abbreviation and minutes ahead of UTC, in January and in July."""
    days = [datetime(2025, month, 15, tzinfo=time_zone(zone)) for month in (1, 7)] if zone else []
    return [
        (day.tzname(), round(offset.total_seconds() / 60))
        for day in days
        if (offset := day.utcoffset()) is not None
    ]


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def _fixed(minutes: int) -> str:
    hours, rest = divmod(abs(minutes), 60)
    return f"UTC{'-' if minutes < 0 else '+'}{hours:02}:{rest:02}" if minutes else "UTC"

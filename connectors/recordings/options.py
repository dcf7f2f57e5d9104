"""Options for reading a recording, for what the file itself leaves ambiguous."""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from connectors.durations import parse_duration
from connectors.errors import InputError

Convert = Callable[[str, str], tuple[float, float] | None]
"""(the file's unit, the tag's unit) -> (factor, offset), or None if there is no such conversion."""

_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "repeated_hour": ("first", "second"),
    "decimal": ("point", "comma"),
    "quality_zero": ("good", "bad"),
    "repeated_times": ("spread", "last"),
}


def time_zone(name: str) -> tzinfo:
    """A zone by its IANA name, or a fixed offset such as "+02:00" or "UTC-5"."""
    if fixed := re.fullmatch(r"(?:UTC|GMT)?(?:([+-])(\d\d?)(?::?(\d\d))?)?", name or "?", re.IGNORECASE):
        ahead = timedelta(hours=int(fixed[2] or 0), minutes=int(fixed[3] or 0))
        return timezone(-ahead if fixed[1] == "-" else ahead)
    return ZoneInfo(name)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """None means "work it out from the file, and refuse if the file does not tell"."""

    timezone: str | None = None  # the user's flag; a time that carries its own offset keeps it
    default_timezone: str | None = "UTC"  # the plant file's zone
    date_order: str | None = None
    repeated_hour: str | None = None  # which pass of the autumn hour, where row order does not tell
    start: str | None = None  # the date, or date and time, of a file whose times carry no date
    decimal: str | None = None
    quality_zero: str | None = None  # what 0 means in a quality column
    encoding: str | None = None
    sheet: str | None = None
    time_column: str | None = None
    hold_s: float | None = None  # how long a value stands when no new sample follows
    period_s: float = 1.0  # the scan period for tags whose timestamps are scattered
    convert: Convert | None = None
    file_units: str | None = None  # "PT1=psi, TT1=degF": the units of tags' values, whatever the file states
    headings: str | None = None  # "Time, FT1, PT1", in place of the file's
    quality_column: str | None = None  # of whole rows, or "none"
    repeated_times: str | None = None
    rows: str | None = None  # "Device=A"
    step_s: float | None = None  # between rows that have no times

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None and value not in choices:
                raise InputError(f"--{name.replace('_', '-')} is {value!r}; use one of {', '.join(choices)}")
        for zone in (self.timezone, self.default_timezone):
            try:
                if zone is not None:
                    time_zone(zone)
            except (KeyError, ValueError, OSError):
                raise InputError(
                    f"{zone!r} is not a time zone; give --timezone a name such as Europe/Kyiv, UTC or +02:00"
                ) from None
        try:
            if self.encoding is not None:
                codecs.getincrementaldecoder(self.encoding)
                "".encode(self.encoding)  # refuses codecs that are not for text
        except (LookupError, ValueError):
            raise InputError(f"--encoding {self.encoding!r} is unknown; try utf-8 or cp1251") from None
        if not 0.001 <= self.period_s <= 86400:
            raise InputError("--period must be between 1 ms and 1 d")
        if self.step_s is not None and not 1e-6 <= self.step_s <= 86400:
            raise InputError("--step must be between 0.001 ms and 1 d")
        if self.rows is not None and not re.fullmatch(r"[^=]+=.*\S.*|all", self.rows):
            raise InputError(f'--rows is {self.rows!r}; write a column and a value, like "Device=A"')
        if not all(tag and unit for tag, unit in self.units_by_tag.items()):
            raise InputError(f'--file-units is {self.file_units!r}; write it like "PT1=psi, TT1=degF"')
        if self.hold_s is not None and not 0 <= self.hold_s < math.inf:
            raise InputError("--hold must be a length of time, zero or more")

    def with_flags(self, **typed: str | None) -> ReadOptions:
        """These options, changed by flags as a user types them: `date_order="DMY", hold="10 min"`."""
        changes: dict[str, Any] = {}
        for name, text in typed.items():
            if text is None:
                continue
            if name not in ("hold", "period", "step"):
                changes[name] = text.lower() if name in _CHOICES else text
                continue
            try:
                changes[f"{name}_s"] = parse_duration(text)
            except ValueError as error:
                raise InputError(f"--{name}: {error}") from None
        return replace(self, **changes)

    @property
    def units_by_tag(self) -> dict[str, str]:
        pairs = (pair.rpartition("=") for pair in self.file_units.split(",")) if self.file_units else ()
        return {tag.strip(): unit.strip() for tag, _, unit in pairs}

    @property
    def zone(self) -> str | None:
        return self.timezone or self.default_timezone

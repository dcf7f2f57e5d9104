"""What the lines above a header state: units, the time zone, and the start and step of the rows."""

import re
from collections.abc import Sequence
from contextlib import suppress

from connectors.durations import parse_duration
from connectors.recordings import names
from connectors.recordings.stamps import kind_of
from connectors.recordings.table import Preamble
from connectors.recordings.units import looks_like_unit, units_among

_SETTING = re.compile(r"[#;/*\s]*([^:=]+?)\s*[:=]\s*(.*)")
_ZONE = re.compile(
    r".*(time ?zone|zeitzone|часово[йи] пояс|时区).*|tz|(utc|gmt)[ _]?offset.*|offset (from|to) (utc|gmt)"
)
_OFFSET = re.compile(r"(?i)(utc|gmt) ?[-+−][ \d:.]+")
_TIMES_ARE_IN = re.compile(r"(?i)\btime(?:s|stamps?)(?: are)?(?: (?:shown|given|recorded))? in (.+)")
_START = re.compile(
    r"(log(ging)? |recording |measurement )?(start(ed)?|begin)[ _]?(date|time|date ?/? ?time|at)?"
)
_STEP = re.compile(
    r"delta[ _]?[xt]|dt|interval|(time[ _]?)?step"
    r"|(sampl(e|ing)|log(ging)?|scan|record(ing)?)[ _]?(interval|period|rate|frequency)"
)
_UNIT_OF = re.compile(rf"(?:(.+?)[ _])?(?:{'|'.join(names.UNIT)})")


def read_preamble(rows: Sequence[Sequence[str]], headings: Sequence[str]) -> Preamble:
    settings = [_setting(filled) for row in rows if (filled := [cell for cell in row if cell])]
    units, loose = _units(rows, settings, headings)
    said_in_words = (found[1] for row in rows if (found := _TIMES_ARE_IN.search(" ".join(row))))
    zones = [
        value
        for name, value in settings
        if value and (_ZONE.fullmatch(names.fold(name)) or _OFFSET.fullmatch(value))
    ]
    return Preamble(
        units=units,
        only_unit=loose[0] if len(loose) == 1 and looks_like_unit(loose[0]) else "",
        loose_units=(*loose, *(u for row in rows for u in units_among(" ".join(row)) if u not in units)),
        zone=zones[-1] if zones else "",
        zone_hint=next(said_in_words, ""),
        start=_start(settings),
        step_s=next(filter(None, (_step_s(*setting) for setting in reversed(settings))), None),
    )


def _setting(cells: Sequence[str]) -> tuple[str, str]:
    """ "Name: value" or "Name,value" as name and value. What is repeated for each channel counts once."""
    found = _SETTING.fullmatch(cells[0])
    name, first = found.groups() if found and not kind_of(cells[0]) else (cells[0].lstrip("#;/* "), "")
    return name, " ".join(dict.fromkeys(filter(None, [first, *cells[1:]])))


def _units(
    rows: Sequence[Sequence[str]], settings: Sequence[tuple[str, str]], headings: Sequence[str]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Each column's unit, and the units that are stated for no column in particular."""
    units, loose = [""] * len(headings), list[str]()
    places = {names.key(heading): place for place, heading in enumerate(headings) if names.key(heading)}
    lined_up = [row for row in rows if len(row) >= len(headings) and not any(row[len(headings) :])]
    owner = None  # the column that an earlier line named, as in "LEVEL" above "UNIT: psi"
    for row, (name, value) in zip(filter(any, rows), settings, strict=True):
        filled = [cell for cell in row if cell]
        about = _UNIT_OF.fullmatch(names.fold(name))
        like_units = [len(cell) > 1 and looks_like_unit(cell) for cell in row]
        named = places.get(names.key(about[1] or "" if about else name))
        if row in lined_up and (len(filled) > 2 or not row[0]) and (about or any(like_units)):
            is_unit_row = about or 2 * sum(like_units) >= len(filled)
            for place, cell in enumerate(row[: len(headings)]):
                units[place] = cell if like_units[place] or (is_unit_row and place) else units[place]
        elif about and value and (place_of := owner if named is None and not about[1] else named) is not None:
            units[place_of], owner = value, None
        elif about and value:
            loose += re.split(r"[ ,;]+", value) if len(filled) > 2 else [value]
        elif named is not None and looks_like_unit(unit := value or names.split_unit(name)[1]):
            units[named] = unit
        elif (mentioned := places.get(names.key(value or name))) is not None:
            owner, units[mentioned] = mentioned, next(iter(units_among(value)), units[mentioned])
    return tuple(units), tuple(dict.fromkeys(loose))


def _start(settings: Sequence[tuple[str, str]]) -> str:
    """A bare "Date" and "Time" may be those of the export. They count only in LabVIEW's files."""
    is_labview = any(name == "Delta_X" for name, _ in settings)
    parts = {}
    for name, value in settings:
        if _START.fullmatch(names.fold(name)) or (is_labview and name in ("Date", "Time")):
            trimmed = re.sub(r"([.,]\d{6})\d+", r"\1", value)
            parts[kind_of(trimmed)] = trimmed
    return parts.get("datetime") or (
        f"{parts['date']} {parts['clock']}" if {"date", "clock"} <= parts.keys() else ""
    )


def _step_s(name: str, value: str) -> float | None:
    bare, unit = names.split_unit(name)
    if not _STEP.fullmatch(names.fold(bare)):
        return None
    text = f"{value.replace(',', '.')} {unit or 's' * (name == 'Delta_X')}".strip()
    with suppress(ValueError, ZeroDivisionError):
        if clock := re.fullmatch(r"(\d\d?):(\d\d):(\d\d(?:\.\d+)?)", value):
            return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
        if rate := re.fullmatch(r"(?i)([\d.]+) ?(k?)hz", text):
            return 1 / float(rate[1]) / (1000 if rate[2] else 1)
        if in_seconds := re.fullmatch(r"([\d.]+(?:[eE][-+]?\d)?) ?s", text):
            return float(in_seconds[1])
        return parse_duration(text)
    return None

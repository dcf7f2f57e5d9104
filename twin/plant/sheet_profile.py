"""A line's profile from a surveyor's or a GIS's table."""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from pathlib import Path

from connectors.errors import InputError
from twin.plant.sheets import Cell, Sheet, SheetFile, Unreadable, read_sheet
from twin.units import parse_unit

_DATUM = r"a\.?m?\.?s\.?l\.?|msl|ahd|aod|od|navd ?88|ngvd ?29|rl"
_RUNNING_SUM = r"(?:cumulative|cum\.?|accumulated|total)[ _]*(?:distance|dist\.?|length)"
# The words for each axis. The second kind count only if no heading has one of the first.
_AXES = {
    "distance": (
        rf"distance|chainage|station|{_RUNNING_SUM}",
        r"(?:\w+[ _])?(?:distance|chainage|station)|dist\.?|ch\.?|sta\.?|kp",
    ),
    "elevation": (
        "elevation|level|height|altitude",
        r"(?:\w+[ _])?(?:elevation|level|rl)|r\.l\.|elev\.?|z",
    ),
}
_ON_THE_MAP = re.compile(r"(?i)horizontal|\bplan\b|\b2d\b")
_SUMMARY = re.compile(
    r"(?i)((sub|grand)[ -]?)?totals?( length| distance)?:?"
    r"|(sum|average|mean|summe|gesamt|итого|всего|разом):?"
)
# 1+250 in thousands, and 12+50 in hundreds, are both 1,250.
_STATION = re.compile(r"(?i)(?:k|km|ch|sta|пк)?\.? ?(\d{1,5}) ?\+ ?(\d{2,3})(?:[.,](\d{1,6}))?")
_NO_DATA_WORDS = ("", "-", "nan", "na", "n/a", "null", "<null>", "nodata", "no data")
_NO_DATA_CODES = (-999, -999.9, -999.99, -9999, 9999, -32767, -32768, 32767)
_NO_DATA_BEYOND = 99_998  # -99999, and the largest floats


@dataclass
class Profile:
    label: str
    points: list[list[float]] = field(default_factory=list)  # in metres
    origins: list[str] = field(default_factory=list)  # the row of each
    problems: list[str] = field(default_factory=list)


def read_profile(file: SheetFile, folder: Path) -> Profile:
    wanted = 'distance and elevation, like "distance (m)"; if they are called otherwise, say so in `columns`'
    sheet = read_sheet(file, folder, lambda row: all(_offers(row, axis, file) for axis in _AXES), wanted)
    (along, along_m), (up, up_m) = (_column(sheet, axis, file) for axis in _AXES)
    number = sheet.number_reader((along, up))
    readers = {
        "distance": partial(_distance_m, along, along_m, number),
        "elevation": partial(_elevation_m, up, up_m, number),
    }
    last = max(index for index, heading in enumerate(sheet.headings) if heading)
    rows = [(n, row) for n, row in sheet.rows if not _SUMMARY.fullmatch(next(str(c) for c in row if c != ""))]
    profile = Profile(sheet.label)
    for row_number, row in rows:
        if file.skip_no_data and rows[0][0] < row_number < rows[-1][0] and _is_no_data(row[up], number):
            continue
        origin, point, causes = f"{sheet.label}, row {row_number}", [], []
        if any(cell != "" for cell in row[last + 1 :]):
            causes.append("there are more cells than headings; is there a delimiter too many?")
        for axis, read in readers.items():
            try:
                point.append(read(row))
            except ValueError as error:
                causes.append(f"{axis}: {error}")
        profile.problems += [f"{origin}: {cause}" for cause in causes]
        if not causes:
            profile.points.append(point)
            profile.origins.append(origin)
    if _ends_in_sums(profile.points):
        del profile.points[-1], profile.origins[-1]
    if _ON_THE_MAP.search(sheet.headings[along].replace("_", " ")):
        profile.points = _along_the_pipe(profile.points)
    return profile


def _offers(headings: list[str], axis: str, file: SheetFile) -> dict[int, str]:
    """The columns that may hold one axis, each with the rest of its heading."""
    texts = [unicodedata.normalize("NFKC", heading) for heading in headings]
    if said := [index for index, heading in enumerate(headings) if file.meaning(heading) == axis]:
        ending = rf"(?i)[(\[,_ ]((?:mm|cm|m|km|ft|feet|mi) ?(?:{_DATUM})?)[)\]]?$"
        return {index: found[1] if (found := re.search(ending, texts[index])) else "" for index in said}
    for words in _AXES[axis]:
        pattern = rf"(?is)(?:{words})(?![a-z])(.*)"
        matches = {
            n: re.fullmatch(pattern, text)
            for n, text in enumerate(texts)
            if file.meaning(headings[n]) is None
        }
        if offers := {n: match[1].strip(" _,/()[]\n") for n, match in matches.items() if match}:
            return offers
    above_datum = {n: text for n, text in enumerate(texts) if re.fullmatch(rf"(?i)(m|ft) ?({_DATUM})", text)}
    return above_datum if axis == "elevation" else {}


def _column(sheet: Sheet, axis: str, file: SheetFile) -> tuple[int, float]:
    """Its place, and the metres in its unit."""
    (index, written), *others = _offers(sheet.headings, axis, file).items()
    heading = sheet.headings[index]
    if others := [each for each in others if any(row[each[0]] != row[index] for _, row in sheet.rows)]:
        other = sheet.headings[others[0][0]]
        raise InputError(
            f"{sheet.label}: both {heading!r} and {other!r} may be the {axis}; choose one, as in "
            f'columns = {{ "{other}" = "{axis}" }}'
        )
    given = getattr(file, f"{axis}_unit")
    unit = given or re.sub(rf"(?i)(?<=[mt])[ _,(]*(?:{_DATUM})$", "", written)
    try:
        return index, parse_unit(unit, "length").factor
    except ValueError as error:
        cause = f'the heading {heading!r} needs a unit of length and nothing more; or set {axis}_unit = "m"'
        raise InputError(f"{sheet.label}: {f'{axis}_unit: {error}' if given else cause}") from None


def _distance_m(index: int, unit_m: float, number: Callable[[Cell], float], row: list[Cell]) -> float:
    if not (station := _STATION.fullmatch(str(row[index]))):
        return number(row[index]) * unit_m
    whole = float(f"{station[1]}{station[2]}.{station[3] or 0}")
    return whole if math.isclose(unit_m, 1000) else whole * unit_m  # under "km", 1+250 is 1 km and 250 m


def _elevation_m(index: int, unit_m: float, number: Callable[[Cell], float], row: list[Cell]) -> float:
    if _is_no_data(cell := row[index], number):
        cause = "is blank" if cell == "" else f"{cell} is a mark for no data"
        raise ValueError(f"{cause}; skip_no_data = true leaves out such points, except at the line's ends")
    return number(cell) * unit_m


def _is_no_data(cell: Cell, number: Callable[[Cell], float]) -> bool:
    if isinstance(cell, Unreadable):
        return False
    try:
        return (value := number(cell)) in _NO_DATA_CODES or value < -_NO_DATA_BEYOND
    except ValueError:
        return str(cell).lower() in _NO_DATA_WORDS


def _ends_in_sums(points: list[list[float]]) -> bool:
    """A row of totals with no label: both of its numbers are the sums of three or more above.

    An even slope from the datum, such as 0, 10, 20, 30, adds up so too.
    """
    if len(points) < 4 or not points[0][1]:
        return False
    return all(math.isclose(sum(axis[:-1]), axis[-1]) for axis in zip(*points, strict=True))


def _along_the_pipe(on_the_map: list[list[float]]) -> list[list[float]]:
    """A step backwards stays one, so that it is still refused."""
    points = on_the_map[:1]
    for (x0, z0), (x1, z1) in pairwise(on_the_map):
        points.append([points[-1][0] + math.copysign(math.hypot(x1 - x0, z1 - z0), x1 - x0), z1])
    return points

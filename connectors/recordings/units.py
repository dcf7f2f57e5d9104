"""Units that a file states, against the units of the tags."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from connectors.errors import InputError
from connectors.recordings.names import peel
from connectors.recordings.numbers import Cells
from connectors.recordings.options import Convert
from connectors.recordings.report import ReadReport, quoted
from connectors.recordings.stamps import Ints
from connectors.states import is_state

_NONE = ("", "-", "—", "n/a", "none")
_CYRILLIC = {
    "м3": "m3", "м": "m", "мм": "mm", "см2": "cm2", "см3": "cm3", "л": "L", "ч": "h", "час": "h", "год": "h",
    "с": "s", "мин": "min", "хв": "min", "кг": "kg", "г": "g", "т": "t", "кгс": "kgf", "па": "Pa",
    "кпа": "kPa", "мпа": "MPa", "бар": "bar", "квт": "kW", "об": "rev", "°с": "°C",
}  # fmt: skip
_CHINESE = {
    "立方米": "m3", "毫米": "mm", "米": "m", "升": "L", "小时": "h", "时": "h", "分钟": "min", "分": "min",
    "秒": "s", "千克": "kg", "吨": "t", "帕": "Pa", "千帕": "kPa", "兆帕": "MPa", "千瓦": "kW", "转": "rev",
    "摄氏度": "°C",
}  # fmt: skip
_WORDS = _CYRILLIC | _CHINESE
_ALIASES = {"rev/min": "rpm", "C": "°C", "F": "°F", "*C": "°C", "*F": "°F", "oC": "°C", "oF": "°F"}
_COMMON = re.compile(
    r"[km]?pa[ga]?|m?bar[ga]?|psi[ga]?|(°|deg ?)[cf]|[km]?w|rpm|hz|gpm|sg|%.*|m?[mav]|\w{1,4}/\w{1,4}"
    r"|m3h|lp[sm]|cfs|ft|([cm]?m|in|ft) ?(h2o|wc|hg)|at[mü]|torr|fahrenheit|celsius|kelvin",
    re.IGNORECASE,
)
_SIGN_OF_A_UNIT = re.compile(r"[°%²³帕米升度吨瓦]|^[^\s:]+/[^\s:]+$")
_NO_UNIT = re.compile(r"(?i)min|max|avg|mean|average|#\d+|.*\bs/n\b.*")
_PRESSURE_MARK = re.compile(r"(?i)(pa|bar|psi) ?\((g|a|abs)\)")
_WORD = re.compile(r"°[^\W_]+|[^\W_]+(?:/[^\W_]+)*")
_LONGEST_TEXT = 500
_LAST_WORD = re.compile(r".*?[^\W_][ _]+((?:deg ?|°)?[^\s_]+(?:_(?:h|hr|s|min|m3))?)")


def tidy(unit: str) -> str:
    """A unit in plain Latin spelling: "m³/h" and "м3/ч" are "m3/h"."""
    unit = unicodedata.normalize("NFKC", unit.replace("º", "°")).strip().replace("^", "").replace("每", "/")
    if unit[:1] + unit[-1:] in ("()", "[]"):
        unit = unit[1:-1].strip()
    unit = re.sub(r"°?\w+", lambda word: _WORDS.get(word[0].lower(), word[0]), unit)
    return "" if unit.lower() in _NONE else _ALIASES.get(unit, unit)


def looks_like_unit(text: str) -> bool:
    return len(text) < 30 and _COMMON.fullmatch(tidy(text)) is not None


def units_among(text: str) -> list[str]:
    """The words of a text that can only be units, as in "P [MPa] S/N 12", "Temp°F" and "Pressure/MPa"."""
    words = _WORD.findall(_PRESSURE_MARK.sub(r"\1\2", unicodedata.normalize("NFKC", text[:_LONGEST_TEXT])))
    whole = [each for word in words for each in (word, word.partition("/")[2])]
    return [word for word in whole if looks_like_unit(word) and (len(word) > 2 or word.startswith("°"))]


def _plain(unit: str) -> str:
    return tidy(unit).casefold().replace("°", "deg").replace(" ", "").replace("/hr", "/h")


class ColumnUnits:
    """Brings values to the unit of their tag. A tag with no unit takes the first that the file states."""

    def __init__(
        self,
        columns: Mapping[str, str],
        units: Mapping[str, str],
        scaled: Collection[str],
        convert: Convert | None,
        report: ReadReport,
        given: Mapping[str, str],
    ) -> None:
        """`given` are the units that the user says the file's values are in."""
        if unknown := sorted(given.keys() - columns.keys()):
            raise InputError(f"--file-units: there is no tag {quoted(unknown[0])}")
        self._given = given
        self._columns, self._scaled = columns, scaled
        self._raw_units: dict[str, str] = {}  # of the scaled tags, as the file first states them
        self._units = report.units = dict(units)
        self._convert, self._report = convert, report

    def _rule(self, tag: str, unit: str) -> tuple[float, float] | None:
        if not tidy(unit):
            return 1.0, 0.0
        if not self._units.get(tag) and looks_like_unit(unit):
            self._units[tag] = tidy(unit)
        if not (own := self._units.get(tag)):
            return None
        if _plain(unit) == _plain(own):
            return 1.0, 0.0
        if is_state(own) and not (self._convert and self._convert(tidy(unit), tidy(unit))):
            return 1.0, 0.0  # "on/off" or "bool", which is no unit of a quantity
        rule = self._convert(tidy(unit), own) if self._convert else None
        if rule and not np.allclose(rule, (1, 0), rtol=1e-12, atol=0):
            self._report.note(f"{tag} was converted from {tidy(unit)} to {own}")
        return rule

    def _is_raw(self, tag: str, unit: str, usual: bool, line: int) -> bool:
        """Whether this is the unit, such as mA, from which the tag's `scale` leads to its own."""
        if (rule := self._rule(tag, unit)) is None:
            return usual and self._raw_units.setdefault(tag, _plain(unit)) == _plain(unit)
        if not np.allclose(rule, (1, 0), rtol=1e-12, atol=0):
            raise InputError(
                f"line {line}: the file gives {tag} in {quoted(unit)}, which would be converted to "
                f"{self._units[tag]} and then scaled as well; remove its `scale` and `offset`, or give "
                "it the file's unit"
            )
        return False

    def _converts(self, tag: str, unit: str) -> tuple[float, float] | None:
        own = self._units.get(tag)
        return self._convert(tidy(unit), own) if own and self._convert else None

    def _differs(self, tag: str, unit: str) -> bool:
        return (rule := self._converts(tag, unit)) is not None and not np.allclose(rule, (1, 0))

    def _is_drive(self, tag: str, unit: str) -> bool:
        """Whether one of the two units is a drive's frequency, and the other a shaft's speed."""
        return {_plain(unit), _plain(self._units.get(tag, ""))} == {"hz", "rpm"}

    def _is_unit(self, text: str) -> bool:
        """As against a part of a name, such as "inlet" or "B"."""
        known = len(text) > 2 and self._convert is not None and self._convert(tidy(text), tidy(text))
        return bool(known or _SIGN_OF_A_UNIT.search(text)) or (len(text) > 1 and looks_like_unit(text))

    def _in_name(self, tag: str, name: str, loose: Sequence[str]) -> str:
        """The unit in a heading: in any of its brackets, after a comma, or as its last word."""
        bare, endings = peel(_PRESSURE_MARK.sub(r"\1\2", name))
        endings = [e for e in endings if self._converts(tag, e) or not _NO_UNIT.fullmatch(e)]
        if units := [e for e in endings if self._converts(tag, e)] or list(filter(self._is_unit, endings)):
            return units[0]
        if tag in self._scaled:  # its `scale` may be there for just that reason
            return endings[0] if endings else ""
        if units := [word for word in units_among(name) if self._converts(tag, word)]:
            return units[0]
        word = found[1].replace("_", "/") if (found := _LAST_WORD.fullmatch(bare)) else ""
        if (len(word) > 2 and looks_like_unit(word) and self._converts(tag, word)) or self._is_drive(
            tag, word
        ):
            return word
        doubtful = [word] * looks_like_unit(word)  # the F of "Temp_F" may only name a sensor
        doubtful += (
            loose if not any(self._converts(tag, u) and not self._differs(tag, u) for u in loose) else []
        )
        if other := next((unit for unit in doubtful if self._differs(tag, unit)), None):
            raise InputError(
                f"the file mentions {quoted(other)}, which may be the unit of {tag}; set "
                f"--file-units {quoted(f'{tag}={other}')}, "
                f"or {quoted(f'{tag}={self._units[tag]}')} if it is not"
            )
        return endings[0] if endings else ""

    def apply(
        self, tag: str, cells: Cells, lines: Ints, stated: str, name: str, loose: Sequence[str] = ()
    ) -> None:
        """Convert in place. A cell's suffix counts first, then the `stated` unit, then one in `name`.

        `loose` are units that the file states without saying of what.
        """
        if tag in self._given:
            stated = self._given[tag]
            for unit in [unit for unit in cells.suffixes if self._is_unit(unit)]:
                del cells.suffixes[unit]
        in_name = "" if stated else self._in_name(tag, name, loose)
        # Brackets that the plant file repeats may be only a part of the name, as in "Flow (inlet)".
        part_of_name = in_name and name == self._columns[tag] and not self._is_unit(in_name)
        stated = stated or in_name
        bare = ~np.isnan(cells.values) if stated or cells.suffixes else None
        if bare is None:
            return
        numbers = int(bare.sum())
        for rows in cells.suffixes.values():
            bare &= ~rows
        for unit, rows in [(stated, bare), *cells.suffixes.items()]:
            if not rows.any():
                continue
            usual = rows is bare or rows.sum() * 2 > numbers
            if tag in self._scaled and self._is_raw(tag, unit, usual, lines[np.argmax(rows)]):
                continue
            if rule := self._rule(tag, unit):
                with np.errstate(over="ignore", invalid="ignore"):
                    cells.values[rows] = cells.values[rows] * rule[0] + rule[1]
            elif rows is not bare and rows.sum() * 2 <= numbers and not looks_like_unit(unit):
                cells.values[rows] = np.nan  # a message that begins with a number
            elif rows is bare and part_of_name:
                self._report.note(
                    f"{quoted(unit)} is no known unit for {tag}, whose values were kept as they are"
                )
            elif own := self._units.get(tag):
                remedy = f"mend the tag's unit, or name the file's, as in --file-units \"{tag}={own}\""
                if self._is_drive(tag, unit):
                    remedy = (
                        "a drive's frequency is not the speed of its shaft, so give the tag the file's unit"
                    )
                elif rows is bare and in_name and not self._is_unit(unit):
                    remedy += f", or if it is no unit, give {quoted(name)} as the tag's `column`"
                raise InputError(
                    f"line {lines[np.argmax(rows)]}: the file gives {tag} in {quoted(unit)}, which cannot be "
                    f"converted to its unit, {own}; {remedy}"
                )
            else:
                self._units[tag] = tidy(unit)

"""What a recorded series measures and in which unit: by the file's own word, or else by a guess."""

import contextlib
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from connectors.errors import InputError
from connectors.recordings.names import fold, peel
from connectors.recordings.report import listed, quoted
from twin.plant.drafting.series import RecordedSeries
from twin.units import parse_unit

# The first that fits counts. Letters are those of ISA 5.1, as in FT101 and 20-PIT-3A.
_WORDS = {
    "velocity": r"velocit|wind|geschwindigkeit|скорость|швидкість|流速",
    "flow": r"flow|durchfluss|caudal|débit|vazão|расход|витрата|流量",
    "pressure": r"press|^pre\d|druck|presi[oó]n|давлен|тиск|压力",
    "density": r"dens|dichte|\bsg\b|solids|плотн|густин|密度",
    "temperature": r"temp|thermo|^air$|ambient|темпер|温度",
    "rotation": r"speed|drehzahl|обороты|оберти|转速",
    "power": r"power|leistung|potencia|мощн|потужн|功率",
    "current": r"current|strom|corriente|电流",
}
_LETTERS = {"f": "flow", "p": "pressure", "d": "density", "t": "temperature", "s": "rotation", "j": "power"}
_ISA = re.compile(r"(?:^|[^a-z])([fpdtsj])(?:i?[tc]|[iesbd])[-_ ]?\d")
_BY_UNIT = ("flow", "pressure", "density", "temperature", "rotation", "power", "velocity", "current")
_AS_A_SPEED = ("fraction", "frequency")
_USUAL_UNITS = {"temperature": "degC", "power": "kW", "velocity": "m/s", "current": "A", "state": "state"}
_FLOW_UNITS = ("m3/h", "L/s", "L/min", "gpm", "m3/s")  # the commonest first
_USUAL_M_S = 0.8, 7.0  # slurry lines run between these
_LEAST_KPA = 60.0  # a line's highest pressure: a smaller number is more likely in bar
_LONGEST_NAME = 60


@dataclass(eq=False)
class DraftTag:
    name: str
    series: RecordedSeries
    measures: str  # a dimension of twin.units, or empty
    unit: str
    guessed: bool = False  # its unit, or what it measures

    def mentions(self, pattern: str) -> bool:
        return re.search(pattern, fold(self.series.heading)) is not None


def draft_tags(
    recorded: Sequence[RecordedSeries], units: Mapping[str, str], bore_m: float | None
) -> list[DraftTag]:
    """`units` are the user's, by tag. Raises InputError for one that names no tag, or no known unit."""
    tags: list[DraftTag] = []
    for series in recorded:
        name = free_name(series.heading, {tag.name for tag in tags})
        tags.append(_identified(name, series, units.get(name, series.unit)))
        if name in units and not tags[-1].measures:
            raise InputError(f"--unit: {quoted(units[name])} is no unit of anything that a line measures")
    if unknown := units.keys() - {tag.name for tag in tags}:
        raise InputError(
            f"--unit: there is no tag {quoted(min(unknown))}; there are {listed([t.name for t in tags])}"
        )
    unitless = [tag for tag in tags if tag.measures and not tag.unit]
    for tag in unitless:
        # One plant uses one unit for all its gauges, and for all its flow meters.
        highest = max(other.series.high for other in unitless if other.measures == tag.measures)
        tag.unit = _likely_unit(tag, highest, bore_m)
    return tags


def free_name(heading: str, taken: Collection[str]) -> str:
    stem = re.sub(r"[^\w-]+", "_", peel(heading)[0]).strip("_-")[-_LONGEST_NAME:] or "tag"
    return next(name for n in count(1) if (name := stem + f"_{n}" * (n > 1)) not in taken)


def _is_unit_of(unit: str, dimension: str) -> bool:
    with contextlib.suppress(ValueError):
        return bool(parse_unit(unit, dimension))
    return False


def _identified(name: str, series: RecordedSeries, unit: str) -> DraftTag:
    heading = fold(series.heading)
    by_name = next((kind for kind, words in _WORDS.items() if re.search(words, heading)), "")
    if not by_name and (letters := _ISA.search(heading)):
        by_name = _LETTERS[letters[1]]
    if by_unit := next((kind for kind in (*_BY_UNIT, "state") if _is_unit_of(unit, kind)), ""):
        return DraftTag(name, series, by_unit, unit)
    if by_name == "rotation" and any(_is_unit_of(unit, kind) for kind in _AS_A_SPEED):
        return DraftTag(name, series, by_name, unit, guessed=True)
    if by_name == "density" and unit == "%":
        return DraftTag(name, series, by_name, "% solids by mass", guessed=True)
    if unit:  # of something else, or not understood: no guess may stand in for it
        return DraftTag(name, series, "", unit)
    if np.isin(series.known, (0, 1)).all() and (not by_name or np.ptp(series.known) > 0):
        return DraftTag(name, series, "state", "", guessed=True)
    return DraftTag(name, series, by_name, "", guessed=True)


def _likely_unit(tag: DraftTag, highest: float, bore_m: float | None) -> str:
    own = tag.series.high
    if tag.measures == "flow":
        area = np.pi / 4 * (bore_m or np.nan) ** 2
        fitting = (
            u
            for u in _FLOW_UNITS
            if _USUAL_M_S[0] < highest * parse_unit(u, "flow").factor / area < _USUAL_M_S[1]
        )
        return next(fitting, _FLOW_UNITS[0])
    if tag.measures == "pressure":
        return "kPa" if highest > _LEAST_KPA else "bar"
    if tag.measures == "density":
        return "kg/m3" if own > 100 else "% solids by mass" if own > 5 else "t/m3"
    if tag.measures == "rotation":
        return "rpm" if own > 110 else "%"
    return _USUAL_UNITS[tag.measures]

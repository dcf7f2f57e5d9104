"""Units as plants write them, to and from SI. Nothing past the plant file and the screens uses these."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from twin.physics.mixture import mixture_density

if TYPE_CHECKING:
    import pint

ATMOSPHERE_PA = 101_325.0
REFERENCE_WATER_KG_M3 = 1000.0  # the water behind a specific gravity or a percentage of solids

# For each kind of quantity: its SI unit, and the spellings that an error message offers.
DIMENSIONS: dict[str, tuple[str, str]] = {
    "length": ("m", "m, mm, km, in, ft"),
    "area": ("m**2", "m2, ft2"),
    "volume": ("m**3", "m3, L, gal"),
    "flow": ("m**3/s", "m3/h, L/s, L/min, gpm"),
    "mass flow": ("kg/s", "t/h, kg/s"),
    "velocity": ("m/s", "m/s, km/h, ft/s, mph"),
    "pressure": ("Pa", "kPa, bar, MPa, psi, kgf/cm2, m of water"),
    "density": ("kg/m**3", "kg/m3, t/m3, SG, % solids by mass"),
    "temperature": ("K", "degC, degF, K"),
    "rotation": ("revolution/s", "rpm"),
    "power": ("W", "kW, MW, hp"),
    "viscosity": ("Pa*s", "Pa s, mPa s, cP"),
    "conductivity": ("W/m/K", "W/m/K"),
    "heat capacity": ("J/kg/K", "J/kg/K, kJ/kg/K"),
    "fraction": ("dimensionless", "%"),
    "mass": ("kg", "t, kg, lb"),
    "moment of inertia": ("kg*m**2", "kg m2, lb ft2"),
    "energy": ("J", "kWh, MWh, MJ"),
    "duration": ("s", "s, min, h, d, yr"),
    "angle": ("rad", "deg, rad"),
    "frequency": ("1/s", "spm, 1/min, Hz"),
    "state": ("dimensionless", "state"),  # on or off
    "current": ("A", "A, kA"),
    "voltage": ("V", "V, kV"),
    "standard flow": ("m**3/s", "Nm3/h, Nm3/min, Sm3/h, scfm"),  # of gas, at 0 degC and 101.325 kPa
}

_STANDARD_M3 = 273.15 / 288.15  # at 15 degC
STANDARD_FT3 = 0.3048**3 * 491.67 / 519.67  # at 60 degF and 14.696 psia
# Kinds that pint does not know, or cannot tell from a plain number: every spelling, with its SI value.
_LISTED: dict[str, dict[str, float]] = {
    dimension: {spelling: factor for spellings, factor in factors.items() for spelling in spellings.split()}
    for dimension, factors in {
        "fraction": {"% percent pct": 0.01, "‰": 1e-3, "ppm": 1e-6, "fraction": 1.0},
        "state": {"state": 1.0},
        "angle": {"deg ° degree degrees": math.pi / 180, "rad radian radians": 1.0},
        "frequency": {
            "hz 1/s /s s-1 strokes/s": 1.0,
            "spm cpm rpm 1/min /min min-1 strokes/min stroke/min strokesaminute strokesperminute": 1 / 60,
            "1/h /h strokes/h": 1 / 3600,
        },
        "standard flow": {
            "nm3/s": 1.0,
            "nm3/min": 1 / 60,
            "nm3/h nm3/hr": 1 / 3600,
            "nl/s": 1e-3,
            "nl/min": 1e-3 / 60,
            "sm3/s": _STANDARD_M3,
            "sm3/min": _STANDARD_M3 / 60,
            "sm3/h sm3/hr": _STANDARD_M3 / 3600,
            "scfm": STANDARD_FT3 / 60,
            "scfh": STANDARD_FT3 / 3600,
        },
    }.items()
}

# Keys are in lower case without spaces. Pint would misread or refuse these.
_SPELLINGS = {
    spelling: meaning
    for meaning, spellings in {
        "m**3/h": "m3/h m3/hr m3h cmh cum/h",
        "liter/s": "l/s lps l/sec",
        "liter/min": "l/min lpm",
        "gallon/min": "gpm usgpm gal/min",
        "imperial_gallon/min": "igpm",
        "megagallon/day": "mgd",
        "ft**3/s": "cfs",
        "ft**3/min": "cfm",
        "megaliter/day": "ml/d ml/day mld",
        "mm": "mm",
        "m": "m",
        "km": "km",
        "inch": 'in " ″',
        "ft": "ft",
        "m/s": "m/s",
        "ft/s": "ft/s fps",
        "knot": "kt kn kts",
        "kPa": "kpa",
        "bar": "bar",
        "mbar": "mbar",
        "psi": "psi",
        "kgf/cm**2": "kgf/cm2 kg/cm2 at",
        "meter_H2O": "mofwater mwater mh2o mwc mwg mca",
        "millimeter_H2O": "mmofwater mmh2o mmwc mmwg",
        "foot_H2O": "ftofwater fth2o ftwc",
        "inch_H2O": "inofwater inh2o inwc",
        "kg/m**3": "kg/m3",
        "tonne/m**3": "t/m3 sg s.g. specificgravity rd relativedensity",
        "tonne/h": "t/h tph mt/h mtph",
        "degC": "degc °c c celsius ℃ deg.c",
        "degF": "degf °f f fahrenheit ℉ deg.f",
        "revolution/min": "rpm r/min rev/min 1/min min-1",
        "ampere": "amp amps amperes",
        "kV": "kv",
        "kW": "kw",
        "MW": "mw",
        "hp": "hp",
        "kWh": "kwh",
        "MWh": "mwh",
        "W/m/K": "w/(mk) w/mk w/(m·k) w/m·k w/(m.k) w/m.k",
        "J/kg/K": "j/(kgk) j/kgk j/(kg·k) j/kg·k j/(kg.k) j/kg.k",
        "kJ/kg/K": "kj/(kgk) kj/kgk kj/(kg·k) kj/kg·k kj/(kg.k) kj/kg.k",
        "Pa*s": "pas pa.s",
    }.items()
    for spelling in spellings.split()
}
_SOLIDS: dict[str, Literal["mass", "volume"]] = {
    **dict.fromkeys(
        ["%solidsbymass", "%solidsbyweight", "%solids", "%bymass", "%w/w", "%wt", "wt%", "%w", "%cw", "cw%"],
        "mass",
    ),
    **dict.fromkeys(["%solidsbyvolume", "%byvolume", "%v/v", "%vol", "vol%", "%cv", "cv%"], "volume"),
}
_GAUGE_OR_ABSOLUTE = re.compile(r"(?i)((?:k|m|h)?pa|m?bar|psi|kgf?/cm2)\s*\(?(g|gauge|a|abs)\)?")
# Only names, small powers, products and quotients reach pint, whose parser evaluates arithmetic.
_TERM = r"[A-Za-zµμ_%]{1,20}(?:\*\*[1-4])?"
_SAFE = re.compile(rf"{_TERM}(?:[*/]{_TERM}){{0,4}}")
_AMBIGUOUS = re.compile(r"\b(?:tons?|mt|bbl|barrels?)\b")  # pint's would not be the plant's
_QUANTITY = re.compile(r"\s*([-+−]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(.*?)\s*")


@dataclass(frozen=True)
class Unit:
    """SI value = written value * factor + offset."""

    factor: float
    offset: float = 0.0
    solids_by: Literal["mass", "volume"] | None = None  # a density given as a share of solids

    def from_si(self, value: float) -> float:
        return (value - self.offset) / self.factor

    def slurry_density(self, value: ArrayLike, solids_density: float) -> NDArray[np.float64]:
        """kg/m3 for a value (after factor and offset) in any unit of density."""
        share = np.asarray(value, dtype=float)
        if self.solids_by is None:
            return share
        if self.solids_by == "volume":
            return np.asarray(mixture_density(share, solids_density, REFERENCE_WATER_KG_M3))
        return REFERENCE_WATER_KG_M3 / (
            1 - np.minimum(share, 1) * (1 - REFERENCE_WATER_KG_M3 / solids_density)
        )


@cache
def _registry() -> pint.UnitRegistry:
    import pint

    return pint.UnitRegistry()


def _for_pint(text: str) -> str | None:
    if known := _SPELLINGS.get(text.lower().replace(" ", "")):
        return known
    expression = re.sub(r"(?<=[A-Za-z])\^?([2-4])", r"**\1", re.sub(r"\s*/\s*", "/", text))
    expression = re.sub(r"[\s·.]+", "*", expression)
    return expression if _SAFE.fullmatch(expression) and not _AMBIGUOUS.search(expression) else None


@cache
def parse_unit(text: str, dimension: str) -> Unit:
    """The conversion of `text` to SI, or a ValueError that offers spellings. Pressures become gauge."""
    si_unit, examples = DIMENSIONS[dimension]
    plain = text.strip().translate(str.maketrans("²³º\u00a0", "23° ")).replace("\u202f", " ")
    if dimension == "density" and (basis := _SOLIDS.get(plain.lower().replace(" ", ""))):
        return Unit(0.01, solids_by=basis)
    shift = 0.0
    if dimension == "pressure" and (marked := _GAUGE_OR_ABSOLUTE.fullmatch(plain)):
        plain, shift = marked[1], -ATMOSPHERE_PA * marked[2].lower().startswith("a")
    if dimension == "pressure" and plain.lower() == "mpa":
        plain = "MPa"  # no plant measures pressure in millipascals
    problem = f"{text!r} is not a unit of {dimension}; use one such as {examples}"
    if dimension == "state":
        problem = f'{text!r} is not on or off; such a tag has unit = "state"'
    if dimension in _LISTED:
        if (factor := _LISTED[dimension].get(plain.lower().replace(" ", "").replace("^", ""))) is None:
            raise ValueError(problem)
        return Unit(factor)
    expression = _for_pint(plain)
    if expression is None or (dimension == "rotation" and "revolution" not in expression):
        raise ValueError(problem)
    try:
        zero, one = (_registry().Quantity(x, expression).m_as(si_unit) for x in (0.0, 1.0))
    except Exception:  # pint raises many unrelated types for text that it cannot read
        raise ValueError(problem) from None
    return Unit(float(one - zero), float(zero) + shift)


def split_quantity(text: object, dimension: str) -> tuple[float, Unit]:
    """The number, after factor and offset, and the unit of a text such as "300 mm"."""
    example = DIMENSIONS[dimension][1].split(",")[0]
    if isinstance(text, int | float) and not isinstance(text, bool):
        raise ValueError(f'needs a unit; write it in quotes, like "{text} {example}"')
    found = _QUANTITY.fullmatch(text) if isinstance(text, str) and len(text) < 80 else None
    if isinstance(text, str) and (backwards := re.fullmatch(r"(?i)\s*(sg)\s*([\d.]+)\s*", text)):
        found = _QUANTITY.fullmatch(f"{backwards[2]} SG")
    if not found:
        raise ValueError(f'{text!r} is not a number with a unit, like "12.5 {example}"')
    if not found[2]:
        raise ValueError(f'{text!r} needs a unit, like "{found[1]} {example}"')
    if re.match(r"[,\s]?\d", found[2]) and not re.match(r"1/[a-z]", found[2]):
        raise ValueError(f"{text!r}: write the number with a decimal point and no thousands separator")
    unit = parse_unit(found[2], dimension)
    value = float(found[1].replace("−", "-")) * unit.factor + unit.offset
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is too large")
    return value, unit


def parse_quantity(text: object, dimension: str) -> float:
    """The SI value of a text such as "1500 m3/h"."""
    value, unit = split_quantity(text, dimension)
    if unit.solids_by:
        raise ValueError(f'{text!r} is a share of solids; a density is needed here, like "2650 kg/m3"')
    return value


def conversion(written: str, wanted: str) -> tuple[float, float] | None:
    """(factor, offset) from one unit to another, or None if they are not known to be of one kind."""
    if "hz" in (pair := {written.strip().lower(), wanted.strip().lower()}) and "rpm" in pair:
        return None  # a drive's 50 Hz turns a pump at 3,000 rpm only with two poles, no slip and no gears
    for dimension in DIMENSIONS:
        try:
            source, target = parse_unit(written, dimension), parse_unit(wanted, dimension)
        except ValueError:
            continue
        if source.solids_by == target.solids_by:
            return source.factor / target.factor, (source.offset - target.offset) / target.factor
    return None

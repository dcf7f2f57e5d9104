"""Lengths of time as the plant file writes them: "500 ms", "15 s", "2 min", "8 h", "30 d"."""

import re
from typing import Annotated

from pydantic import BeforeValidator, WithJsonSchema

_SECONDS = {"ms": 1e-3, "s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "yr": 365.25 * 86400}
_SECONDS |= {"day": _SECONDS["d"], "days": _SECONDS["d"], "year": _SECONDS["yr"], "years": _SECONDS["yr"]}
_FORM = re.compile(r"\s*(\d{1,12}(?:\.\d{1,12})?)\s*([a-z]+)\s*")


def parse_duration(text: object) -> float:
    """Seconds in a text such as "15 s"."""
    found = _FORM.fullmatch(text) if isinstance(text, str) else None
    if not found or found[2] not in _SECONDS:
        raise ValueError(f'{text!r} is not a length of time; write it like "15 s" (ms, s, min, h, d or yr)')
    return float(found[1]) * _SECONDS[found[2]]


Seconds = Annotated[
    float, BeforeValidator(parse_duration), WithJsonSchema({"type": "string", "examples": ["15 s", "2 min"]})
]


def about(seconds: float) -> str:
    """A length of time for a message, to two or three figures."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"

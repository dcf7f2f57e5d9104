"""A line's route and what stands on it, as far as an unfinished plant file gives them."""

import contextlib
from typing import Any

from pydantic import TypeAdapter

from twin.assets.line.settings.line import FOOT_M, Profile
from twin.assets.views import View
from twin.plant.editing.roles import tables_at
from twin.plant.snapshot import Document
from twin.units import parse_quantity

_PROFILE: TypeAdapter[Profile] = TypeAdapter(Profile)
_NAMED_BY = {
    "instruments": "tag",
    "inflows": "flow",
    "outlets": "open",
    "valves": "position",
    "chokes": "in_use",
}


class SketchMark(View):
    kind: str
    """What an instrument measures; or pump, inflow, outlet, valve or choke."""
    name: str
    at_m: float | None
    """None until it has a place."""


class LineSketch(View):
    profile_m: list[tuple[float, float]]
    """Distances and elevations. Empty until the route is given."""
    marks: list[SketchMark]


def sketch(document: Document, name: str) -> LineSketch:
    """`document` has its spreadsheets read in."""
    line, marks = document["lines"][name], []
    for key in ("pumps", *_NAMED_BY):
        for step, entry in tables_at(line, [key]).items():
            label = step if key == "pumps" else entry.get("name") or entry.get(_NAMED_BY[key], "")
            kind = entry.get("measures", key.removesuffix("s"))
            marks.append(SketchMark(kind=str(kind), name=str(label), at_m=_metres(entry.get("at"))))
    return LineSketch(profile_m=_profile(line), marks=marks)


def _profile(line: Document) -> list[tuple[float, float]]:
    for key, size in (("profile_m", 1.0), ("profile_ft", FOOT_M)):
        with contextlib.suppress(ValueError):
            return [(x * size, z * size) for x, z in _PROFILE.validate_python(line.get(key))]
    return [(0.0, 0.0), (length, 0.0)] if (length := _metres(line.get("length"))) else []


def _metres(written: Any) -> float | None:
    with contextlib.suppress(ValueError):
        return parse_quantity(written, "length") if isinstance(written, str) else None
    return None

"""The part that each tag plays on a line, in a plant file that may be unfinished."""

import tomllib
from collections.abc import Iterator
from typing import Any, Literal, get_args

from twin.plant.drafting.draft import OPEN
from twin.plant.editing.text import KeyPath, value_at, with_key
from twin.plant.snapshot import Document

_Measure = Literal["flow", "pressure", "density", "temperature"]
_OfPump = Literal["speed", "power", "current", "running", "suction", "discharge"]
_OfWeather = Literal["air_temperature", "wind_speed", "ground_temperature"]
TagRole = Literal[_Measure, "inflow", "outlet", _OfPump, _OfWeather]
_LISTS = {"inflow": ("inflows", "flow"), "outlet": ("outlets", "open")}


def tables_at(document: Document, path: KeyPath) -> dict[Any, Document]:
    """The tables in a list or a table, by their place or name. Anything else there is passed over."""
    found = value_at(document, path)
    items = found.items() if isinstance(found, dict) else enumerate(found) if isinstance(found, list) else ()
    return {step: table for step, table in items if isinstance(table, dict)}


def roles_on(document: Document, line: str) -> dict[str, str]:
    """By tag. Of several, the first counts: a gauge may also be a pump's discharge."""
    return {tag: role for tag, role, _ in reversed(list(_uses(document, line)))}


def with_role(text: str, line: str, tag: str, role: TagRole | None) -> str:
    """In place of any that it had on this line. It keeps its place, if it had one."""
    document = tomllib.loads(text)
    if roles_on(document, line).get(tag) == role:
        return text
    paths = [path for used, _, path in _uses(document, line) if used == tag]
    at = next(filter(None, (value_at(document, [*path, "at"]) for path in paths)), None)
    for path in reversed(paths):
        is_last = (
            isinstance(path[-1], int) and path[-2] == "running" and len(value_at(document, path[:-1])) == 1
        )
        text = with_key(text, path[:-1] if is_last else path, None)
    return text if role is None else _given(text, line, tag, role, at)


def _given(text: str, line: str, tag: str, role: str, at: str | None) -> str:
    document, table = tomllib.loads(text), ["lines", line]
    if role in get_args(_OfWeather):
        return with_key(text, ["weather", role], tag)
    if role in get_args(_OfPump):
        pump = [*table, "pumps", next(iter(tables_at(document, [*table, "pumps"])), "P1")]
        text = with_key(text, [*pump, "at"], value_at(document, [*pump, "at"]) or OPEN)
        if role == "running" and (others := _listed(value_at(document, [*pump, "tags", role]))):
            text = with_key(text, [*pump, "stages"], len(others) + 1)
            return with_key(text, [*pump, "tags", role], [*others, tag])
        return with_key(text, [*pump, "tags", role], tag)
    key, entry = "instruments", {"tag": tag, "measures": role, "at": at or OPEN}
    if role in _LISTS:
        key, entry = _LISTS[role][0], {"at": at or OPEN, _LISTS[role][1]: tag}
    return with_key(text, [*table, key, len(_listed(value_at(document, [*table, key])))], entry)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _uses(document: Document, line: str) -> Iterator[tuple[str, str, KeyPath]]:
    """Each tag with its role, and what to remove to take that from it."""
    found: list[tuple[Any, Any, KeyPath]] = []
    for n, entry in tables_at(document, path := ["lines", line, "instruments"]).items():
        measures = entry.get("measures")
        found.append((entry.get("tag"), "flow" if measures == "velocity" else measures, [*path, n]))
    for role, (key, named_by) in _LISTS.items():
        entries = tables_at(document, ["lines", line, key])
        found += [(entry.get(named_by), role, ["lines", line, key, n]) for n, entry in entries.items()]
    for pump in tables_at(document, ["lines", line, "pumps"]):
        for role in get_args(_OfPump):
            named = value_at(document, path := ["lines", line, "pumps", pump, "tags", role])
            found += [(t, role, [*path, n]) for n, t in enumerate(named)] if isinstance(named, list) else []
            found.append((named, role, path))
    found += [
        (value_at(document, ["weather", role]), role, ["weather", role]) for role in get_args(_OfWeather)
    ]
    return ((tag, role, path) for tag, role, path in found if isinstance(tag, str) and isinstance(role, str))

"""Reads a plant file, and reports everything that is wrong with it at once."""

import contextlib
import re
import tomllib
import typing
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from connectors.commissioning import printable, source_from_keys
from connectors.errors import InputError
from connectors.registry import ADDRESSES
from twin.assets.line.settings.line import Line
from twin.plant.schema import Plant
from twin.plant.sheet_tables import Expansion, expand_sheets
from twin.plant.sheets import decode, read_bytes
from twin.settings.fields import Place, suggestion
from twin.settings.tags import Tag

_MOST_SHOWN = 100


def load_plant(path: str | Path) -> Plant:
    """The plant that a TOML file describes. Raises InputError naming each bad key and its cause."""
    path = Path(path)
    return parse_plant(decode(read_bytes(path), path), str(path), path.parent)


def load_source(path: Path, kind: str | tuple[str, ...], name: str | None) -> tuple[str, Any]:
    """The name and settings of one source in a plant file, whose other tables may still be unfinished."""
    tables = _parse_toml(decode(read_bytes(path), path), str(path)).get("sources")
    tables = tables if isinstance(tables, dict) else {}
    kinds = (kind,) if isinstance(kind, str) else kind
    names = [key for key, table in tables.items() if isinstance(table, dict) and table.get("kind") in kinds]
    if not names:
        wanted = " or ".join(f'"{each}"' for each in kinds)
        raise InputError(f"{path}: no [sources.NAME] table has kind = {wanted}")
    if name is None and len(names) == 1:
        name = names[0]
    if name is None or name not in names:
        raise InputError(f"{path}: choose one of its sources with --source: {', '.join(names)}")
    return name, source_from_keys(tables[name], f"{path}: sources.{name}", path.parent)


def parse_plant(text: str, label: str = "plant file", folder: Path = Path()) -> Plant:
    """As `load_plant`, for text. Relative paths in it start from `folder`."""
    return plant_from(_parse_toml(text, label), label, folder)


def plant_from(document: dict[str, Any], label: str, folder: Path = Path()) -> Plant:
    """As `parse_plant`, for TOML that is parsed already."""
    version = document.get("format", 1)
    if isinstance(version, int) and version > 1:
        raise InputError(f"{label}: format: this release reads format 1, not {version}; upgrade Slurry Twin")
    sheets = expand_sheets(document, folder)
    details: list[ErrorDetails] = []
    try:
        plant = Plant.model_validate(document, context={"document": document, "folder": folder})
        if not sheets.problems:
            return plant
    except ValidationError as error:
        details = _first_causes(error.errors(), sheets)
    described = (_describe(detail, document, sheets) for detail in details[:_MOST_SHOWN])
    problems = list(dict.fromkeys([*sheets.problems, *described]))
    count = len(problems) + len(details[_MOST_SHOWN:])
    more = [f"and {count - _MOST_SHOWN} more"] * (count > _MOST_SHOWN)
    heading = f"{label}: {count} problem{'s' * (count > 1)}"
    raise InputError("\n  ".join([heading, *(printable(p[:600]) for p in problems[:_MOST_SHOWN]), *more]))


def _parse_toml(text: str, label: str) -> dict[str, Any]:
    text = re.sub(r"\r\n?", "\n", text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text
        hints = {
            "[“”„‘’]": 'use straight quotes (")',
            "[\u00a0\u200b\u202f\ufeff]": "the line holds a no-break space or the like; retype it",
            r"=\s*-?\d+,\d": "write numbers with a decimal point",
            r"=\s*-?[\d.]+ ?[A-Za-z%°]": 'a quantity goes in quotes, like "300 mm"',
            r'"[^"]*\\': "write a path with forward slashes",
        }
        hint = next((f"; {words}" for pattern, words in hints.items() if re.search(pattern, line[:2000])), "")
        if re.search("twice|overwrite", str(error)):
            hint = "; this table or key stands in the file already, so keep one"
        raise InputError(f"{label}: not valid TOML: {error}{hint if place else ''}") from None


def _first_causes(details: list[ErrorDetails], sheets: Expansion) -> list[ErrorDetails]:
    """Without the errors that only follow from another."""
    parents = {detail["loc"][:n] for detail in details for n in range(len(detail["loc"]))}
    return [
        detail
        for detail in details
        if not any(detail["loc"][:n] in sheets.spoiled for n in (2, 3))
        and not (("tags_file",) in sheets.spoiled and "there is no tag" in detail["msg"])
        and not (detail["type"] == "too_short" and detail["loc"] in parents)  # counts only sound entries
    ]


def _describe(detail: ErrorDetails, document: dict[str, Any], sheets: Expansion) -> str:
    place, cause = detail["loc"], _cause(detail, document)
    if (of_unit := re.match(r"tags\.(.+?)\.unit: ", cause)) and ("tags", of_unit[1]) in sheets.origins:
        cause = f"{sheets.origins['tags', of_unit[1]]}: unit: {cause[of_unit.end() :]}"
    for depth in (4, 3, 2):
        if origin := sheets.origins.get(place[:depth]):
            return ": ".join([origin, *(step for step in place[depth:] if isinstance(step, str)), cause])
    key = _key(place, document)
    return f"{key}: {cause}" if key else cause


def _key(place: Place, document: dict[str, Any]) -> str:
    key, node = "", typing.cast(Any, document)
    for position, step in enumerate(place):
        if isinstance(step, int) and isinstance(node, list):
            key, node = f"{key}[{step + 1}]", node[step] if step < len(node) else None
        elif isinstance(node, dict) and step in node:
            key, node = f"{key}.{step}", node[step]
        elif isinstance(node, dict) and position == len(place) - 1 and node.get("kind") != step:
            key = f"{key}.{step}"  # a missing key; other steps only name the branch of a union
    return key[1:]


def _cause(detail: ErrorDetails, document: dict[str, Any]) -> str:
    kind, context = detail["type"], detail.get("ctx", {})
    if kind == "missing":
        return "is missing"
    if kind == "extra_forbidden":
        return f"unknown key{_hint_for_unknown(detail['loc'], document)}"
    if kind == "union_tag_not_found":
        return "needs a kind"
    if kind == "union_tag_invalid":
        return f"{context['tag']!r} is not a known kind; there are {context['expected_tags']}"
    if kind in ("plant", "value_error"):
        return detail["msg"].removeprefix("Value error, ")
    if kind in ("too_short", "too_long"):
        limit = f"least {context['min_length']}" if kind == "too_short" else f"most {context['max_length']}"
        return f"should have at {limit} entries"
    plain = {
        "string_type": "should be text in quotes",
        "float_type": "should be a plain number",
        "int_type": "should be a whole number",
        "model_attributes_type": "should be a table",
        "tuple_type": "should be a list",
        "dict_type": "should be a table",
        "model_type": "should be a table",
    }
    message = plain.get(kind, detail["msg"].removeprefix("Input "))
    written = detail["input"]
    return message if isinstance(written, dict | list) else f"{message}, not {written!r:.60}"


def _hint_for_unknown(place: Place, document: dict[str, Any]) -> str:
    table: Any = document
    for step in place[:-1]:
        with contextlib.suppress(LookupError, TypeError):  # some steps only name the branch of a union
            table = table[step]
    table = table if isinstance(table, dict) else {}
    key, tables = str(place[-1]), _key_sets()
    if place[:-1] and key in tables[0] and not isinstance(table.get(key), dict):
        return "; it belongs at the top of the file, before the first [table]"
    most = max(len(keys & table.keys()) for keys in tables)
    alike = [keys for keys in tables if len(keys & table.keys()) == most] if place[:-1] else tables[:1]
    return suggestion(key, sorted(set().union(*alike) - table.keys()))


@cache
def _key_sets() -> list[frozenset[str]]:
    """The keys of each kind of table, the top level first."""
    more: dict[type[BaseModel], set[str]] = {Plant: {"tags_file"}, Line: {"profile_file"}}
    more |= {model: set(Tag.model_fields) for model in ADDRESSES.values()}
    return [
        frozenset(
            {field.alias or name for name, field in model.model_fields.items()} | more.get(model, set())
        )
        for model in dict.fromkeys([*_models(Plant), *more])
    ]


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
        for field in annotation.model_fields.values():
            yield from _models(field.annotation)
    for argument in typing.get_args(annotation):
        yield from _models(argument)

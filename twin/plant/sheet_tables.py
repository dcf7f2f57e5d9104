"""`tags_file` and `profile_file`: spreadsheets become the keys that they stand for, before validation."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from connectors.commissioning import causes_of
from connectors.errors import InputError
from connectors.registry import ADDRESSES
from twin.plant.sheet_profile import read_profile
from twin.plant.sheets import Cell, Sheet, SheetFile, Unreadable, read_sheet
from twin.settings.fields import Place, suggestion
from twin.settings.tags import Tag

_PAIRS = {f"{key}_{end}": key for key in ("range", "counts") for end in ("low", "high")}
_KEYS = set(Tag.model_fields).union(*(model.model_fields for model in ADDRESSES.values()))
TAG_COLUMNS = frozenset({"tag", *_KEYS, *_PAIRS} - {"range", "counts"})
_ALSO_CALLED = {"name": "tag", "tag_name": "tag", "units": "unit"}
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
# The tag lists that OPC servers export. Their addresses and scalings are the server's own business.
_SERVERS_UNIT = ("eng_units", "eng_unit", "engunits", "engineering_units", "engineering_unit", "eu", "uom")
_SERVERS_KEYS = dict.fromkeys(("tag", "name", "tag_name", "tagname", "item_name", "item_id"), "tag")
_SERVERS_KEYS |= dict.fromkeys(_SERVERS_UNIT, "unit") | {"description": "description"}
_SERVERS_KEYS |= {
    name.format(end): f"range_{end}"
    for end in ("low", "high")
    for name in ("scaled_{}", "eu_{}", "{}_eu", "range_{}")
}


@dataclass
class Expansion:
    """The spreadsheets' problems, and the row that each key came from, for error messages."""

    problems: list[str] = field(default_factory=list)
    origins: dict[Place, str] = field(default_factory=dict)  # the file and row behind a tag or a point
    spoiled: set[Place] = field(default_factory=set)  # reported already; more errors would only echo that


def expand_sheets(document: dict[str, Any], folder: Path) -> Expansion:
    """Replaces the keys that name spreadsheets, in place."""
    expansion = Expansion()
    if "tags_file" in document:
        named = document.pop("tags_file")
        document.setdefault("tags", {})
        for each in named if isinstance(named, list) else [named]:
            try:
                file = _named(each)
                wanted = "tag and unit; if they are called otherwise, say so in `columns`"
                sheet = read_sheet(file, folder, partial(_heads_tags, file), wanted)
                _add_tags(document, sheet, file, expansion)
            except InputError as error:
                expansion.problems.append(f"tags_file: {error}")
                expansion.spoiled.add(("tags_file",))
    lines = document.get("lines")
    for name, line in lines.items() if isinstance(lines, dict) else ():
        if isinstance(line, dict) and "profile_file" in line:
            named = line.pop("profile_file")
            try:
                if clashing := line.keys() & {"profile_m", "profile_ft", "length"}:
                    raise InputError(f"clashes with {min(clashing)}; give one")
                place, profile = ("lines", name, "profile_m"), read_profile(_named(named), folder)
                expansion.problems += profile.problems
                expansion.origins |= {(*place, n): origin for n, origin in enumerate(profile.origins)}
                expansion.origins[place] = profile.label
                expansion.spoiled |= {place} if profile.problems else set()
                line["profile_m"] = [] if profile.problems else profile.points
            except InputError as error:
                expansion.problems.append(f"lines.{name}.profile_file: {error}")
                expansion.spoiled.add(("lines", name, "profile_m"))
                line.setdefault("profile_m", [])
    return expansion


def _named(written: object) -> SheetFile:
    if not isinstance(written, str | dict):
        raise InputError('should be a file name, or a table like { file = "plant.xlsx", sheet = "Tags" }')
    try:
        return SheetFile.model_validate({"file": written} if isinstance(written, str) else written)
    except ValidationError as error:
        raise InputError(causes_of(error)) from None


def _plain(heading: str) -> str:
    return re.sub(r"[\s.-]+", "_", heading.lower())


def _is_servers_list(headings: list[str]) -> bool:
    plain = set(map(_plain, headings))
    return not plain.isdisjoint(_SERVERS_UNIT) and plain.isdisjoint(("source", "unit", "units"))


def _keys(headings: list[str], file: SheetFile) -> list[str]:
    """The key that each heading stands for. One that starts with # is left out."""
    if _is_servers_list(headings):
        usual = [_SERVERS_KEYS.get(_plain(heading), "#") for heading in headings]
    else:
        names = _ALSO_CALLED | dict.fromkeys(_SERVERS_UNIT, "unit")
        usual = [names.get(key, key) for key in map(_plain, headings)]
    said = map(file.meaning, headings)
    return [key if own is None else own or "#" for key, own in zip(usual, said, strict=True)]


def _heads_tags(file: SheetFile, headings: list[str]) -> bool:
    return {"tag", "unit"} <= set(_keys(headings, file))


def _tag_columns(sheet: Sheet, file: SheetFile) -> tuple[dict[str, int], set[int]]:
    """Where each key stands, and which columns are remarks."""
    columns: dict[str, int] = {}
    remarks, causes = set(), []
    for index, (heading, key) in enumerate(zip(sheet.headings, _keys(sheet.headings, file), strict=True)):
        if key in _REMARKS or key.startswith("#"):
            remarks.add(index)
        elif key in columns:
            causes.append(f"there are two columns for {key}")
        elif key in TAG_COLUMNS:
            columns[key] = index
        elif key:
            hint = (
                suggestion(key, TAG_COLUMNS) or f'; to leave it out, set columns = {{ "{heading:.60}" = "" }}'
            )
            causes.append(f"unknown column {heading!r:.60}{hint}")
    if causes:
        raise InputError(f"{sheet.label}: {'. '.join(causes)}")
    return columns, remarks


def _add_tags(document: dict[str, Any], sheet: Sheet, file: SheetFile, expansion: Expansion) -> None:
    tags, sources = document["tags"], document.get("sources")
    if not isinstance(tags, dict):
        return
    columns, remarks = _tag_columns(sheet, file)
    is_servers_list = _is_servers_list(sheet.headings)
    headed = remarks | set(columns.values())
    number = sheet.number_reader(index for key, index in columns.items() if key in _number_keys(None))
    for row_number, row in sheet.rows:
        origin, causes = f"{sheet.label}, row {row_number}", []
        cells = {key: row[index] for key, index in columns.items() if row[index] != ""}
        if stray := [cell for index, cell in enumerate(row) if cell != "" and index not in headed]:
            causes.append(f"{stray[0]!r:.60} stands under no heading; is there a delimiter too many?")
        source = sources.get(cells.get("source")) if isinstance(sources, dict) else None
        numbers = _number_keys(str(source.get("kind")) if isinstance(source, dict) else None)
        keys: dict[str, Any] = {}
        for key, cell in cells.items():
            try:
                keys[key] = _number(cell, number, numbers[key]) if key in numbers else _text(cell)
            except ValueError as error:
                causes.append(f"{key}: {error}")
        for pair in ("range", "counts"):
            ends = [f"{pair}_low", f"{pair}_high"]
            if (ends[0] in cells) != (ends[1] in cells):
                causes.append(f"{ends[0]} and {ends[1]} go together")
            if values := [keys.pop(end) for end in ends if end in keys]:
                keys[pair] = values
        if is_servers_list and sum(isinstance(cell, str) and cell[:1].isalpha() for cell in row) > 1:
            # It has a type or a description, and so is no footer. Most such tags have no unit.
            keys.setdefault("unit", "state" if "boolean" in (str(cell).lower() for cell in row) else "")
        name = keys.pop("tag", None)
        if name in tags:
            first = expansion.origins.get(("tags", name), "[tags]")
            causes.append(f"tag {name!r} is given already, in {first}")
        elif name:
            tags[name], expansion.origins["tags", name] = keys, origin
            if causes:
                expansion.spoiled.add(("tags", name))
        elif "tag" not in cells and (cells or causes):
            causes.append("tag: is blank")
        expansion.problems += [f"{origin}: {cause}" for cause in causes]


@cache
def _number_keys(kind: str | None) -> dict[str, bool]:
    """The columns that hold numbers for a kind of source, or for any; and whether each must be whole."""
    found = dict.fromkeys(_PAIRS, False)
    for model in [ADDRESSES[kind]] if kind in ADDRESSES else ADDRESSES.values():
        for key, schema in model.model_json_schema()["properties"].items():
            if types := {each.get("type") for each in schema.get("anyOf", [schema])} & {"integer", "number"}:
                found[key] = "number" not in types
    return found


def _number(cell: Cell, number: Callable[[Cell], float], whole: bool) -> float | int:
    value = number(cell)
    if whole and not value.is_integer():
        raise ValueError(f"{cell!r} is not a whole number")
    return int(value) if whole else value


def _text(cell: Cell) -> str:
    if isinstance(cell, Unreadable):
        raise ValueError(cell.cause)
    return cell if isinstance(cell, str) else f"{cell:.15g}"

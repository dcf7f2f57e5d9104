"""The edits that a plant file takes, and the marks of a draft that they answer."""

import re
import tomllib
from collections.abc import Collection, Sequence
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue, StrictInt

from connectors.errors import InputError
from twin.plant.drafting.draft import OPEN
from twin.plant.editing.guard import BY_HAND_ONLY
from twin.plant.editing.roles import TagRole, with_role
from twin.plant.editing.text import leaves, value_at, with_key, with_name
from twin.settings.fields import Name

_MARK = re.compile(r"\s*# (ASK|GUESS): (.*)")
# The keys that name a tag, and those that name a line.
_NAMING = {
    "tags": {
        "tag",
        "open",
        "flow",
        "position",
        "in_use",
        "air_temperature",
        "wind_speed",
        "ground_temperature",
    },
    "lines": {"asset", "assets"},
}


class _PlantEdit(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class SetKey(_PlantEdit):
    edit: Literal["set"]
    path: Annotated[list[StrictInt | Name], Field(min_length=1, max_length=8)]
    """Keys from the top of the file. An entry of a list counts from 0."""
    value: JsonValue = None
    """None removes it."""


class SetRole(_PlantEdit):
    edit: Literal["role"]
    line: Name
    tag: Name
    role: TagRole | None


class Rename(_PlantEdit):
    edit: Literal["rename"]
    table: Literal["tags", "lines"]
    name: Name
    to: Name


Edit = Annotated[SetKey | SetRole | Rename, Field(discriminator="edit")]


def edited(text: str, edits: Sequence[Edit], in_history: Collection[tuple[str, str]] = ()) -> str:
    """`in_history` are the tables and names that have a past, which follows them if they are renamed."""
    before = text
    for edit in edits:
        if isinstance(edit, SetRole):
            text = with_role(text, edit.line, edit.tag, edit.role)
        elif isinstance(edit, Rename):
            text = _renamed(text, edit, in_history)
        elif edit.path[0] in BY_HAND_ONLY:
            raise InputError(f"[{edit.path[0]}] is changed only in the file itself")
        else:
            text = with_key(text, edit.path, edit.value)
    return _without_answered_marks(text, before)


def guesses_in(text: str) -> list[str]:
    marks = filter(None, map(_MARK.search, text.splitlines()))
    return [mark[2].partition("; if one is")[0] for mark in marks if mark[1] == "GUESS"]


def _renamed(text: str, edit: Rename, in_history: Collection[tuple[str, str]]) -> str:
    if edit.to == edit.name:
        return text
    text, path = with_name(text, [edit.table, edit.name], edit.to), [edit.table, edit.to]
    document = tomllib.loads(text)
    for place, value in leaves(document):
        keys = [step for step in place if isinstance(step, str)]
        of_machine = edit.table == "tags" and "tags" in keys[1:-1]
        if (
            value == edit.name
            and keys[0] not in ("tags", "sources")
            and (keys[-1] in _NAMING[edit.table] or of_machine)
        ):
            text = with_key(text, place, edit.to)
    table = value_at(document, path)
    if edit.table == "tags" and not table.keys() & {"column", "source"}:  # recordings keep its old name
        text = with_key(text, [*path, "column"], edit.name)
    if (edit.table, edit.name) in in_history:
        text = with_key(text, [*path, "formerly"], edit.name)
    return text


def _without_answered_marks(text: str, before: str) -> str:
    """A mark goes with a change to its line. One on a line of its own goes with a change to a tag in it."""

    def bare(line: str) -> str:
        return _MARK.sub("", line)

    unchanged = set(map(bare, before.split("\n")))
    changed = [line for line in map(bare, text.split("\n")) if line not in unchanged]
    named = {name for line in changed for name in re.findall(r'(?:tag|open|flow) = "([^"]+)"', line)}
    # What was guessed of a tag is its unit, so that mark stays while the unit does.
    guessed = set(filter(None, map(_guessed_unit, before.split("\n"))))
    kept = []
    for line in text.split("\n"):
        if (mark := _MARK.search(line)) and not bare(line):
            if named & set(re.findall(r"[\w-]+", mark[2])):
                continue
        elif mark and bare(line) not in unchanged:
            stands = f'"{OPEN}"' in line if mark[1] == "ASK" else _guessed_unit(line) in guessed
            line = line if stands else bare(line)
        kept.append(line)
    cleaned = "\n".join(kept)
    try:
        return cleaned if tomllib.loads(cleaned) == tomllib.loads(text) else text
    except tomllib.TOMLDecodeError:  # what looked like a mark was inside a string
        return text


def _guessed_unit(line: str) -> tuple[str, ...] | None:
    found = re.search(r'\bunit = "([^"]*)".*# GUESS: (.*)', line)
    return found.groups() if found else None

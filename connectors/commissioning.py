"""What the commissioning commands share: checking a source's keys, and writing lines of a plant file."""

import io
import json
import re
import sys
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from connectors.durations import about
from connectors.errors import InputError
from connectors.listing import BrowseOptions, ListedTag, TagListing
from connectors.readings import LinkDown
from connectors.registry import SOURCES
from connectors.settings import Source


def causes_of(error: ValidationError) -> str:
    """Each wrong key of one small table, with its cause."""
    plain = {"missing": "is missing", "extra_forbidden": "unknown key"}
    return "; ".join(
        ": ".join(
            [*map(str, each["loc"]), plain.get(each["type"], each["msg"].removeprefix("Value error, "))]
        )
        for each in error.errors()
    )


def source_from_keys(keys: dict[str, Any], place: str, folder: Path) -> Any:
    """The settings of the kind of source that `keys` name. Errors begin with `place`."""
    try:
        return SOURCES[keys["kind"]].model_validate(keys, context={"folder": folder})
    except ValidationError as error:
        raise InputError(f"{place}: {causes_of(error)}") from None


def list_tags(source: Source, options: BrowseOptions | None = None) -> TagListing:
    """What a source offers. It blocks, so call it outside any event loop. Raises InputError."""
    try:
        return source.browse(options or BrowseOptions())
    except LinkDown as down:
        raise InputError(
            printable(f"{getattr(source, 'url', None) or getattr(source, 'host', '')}: {down}")
        ) from None


def listed_line(name: str, source: str, found: ListedTag, **more: object) -> str:
    """A `[tags]` line for something that a source lists, with what it reads."""
    keys = {"source": source, **found.keys, **more, "unit": found.unit or "?"}
    keys |= {"range": found.range} if found.range else {}
    shown = "" if found.value is None else f"now {found.value:.7g}"
    if found.age_s is not None:
        dated = f"dated {about(abs(found.age_s))} {'ago' if found.age_s >= 0 else 'ahead'}"
        shown = f"{shown.removeprefix('now ')} {dated}".strip()
    return tag_line(name, keys, ", ".join(filter(None, ["/".join(found.path), shown, found.remark])))


def printable(text: str) -> str:
    """A device's text, unable to break a line or steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def print_any_text() -> None:
    """Redirected output has a code page on Windows, and names from a plant may lie outside it."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")


def tag_line(name: str, keys: dict[str, object], comment: str = "") -> str:
    """One line of a `[tags]` table."""
    key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)
    line = f"{key} = {{ {', '.join(f'{k} = {_toml(value)}' for k, value in keys.items())} }}"
    return f"{line}  # {printable(comment)}" if comment else line


def _toml(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in text)

"""What an edit from a web page may not bring into a plant file: a secret, or a path out of its folder."""

import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from urllib.parse import unquote

from connectors.errors import InputError
from connectors.registry import SOURCES
from twin.plant.editing.text import KeyPath, key_text, leaves
from twin.plant.snapshot import Document

BY_HAND_ONLY = ("history", "notifications", "results_server")  # they are the machine's, and never shown
_SECRET = r"password|passwd|passphrase|pwd|secret|token|api_?key"
_SECRET_KEY = re.compile(rf"(?i)(?:{_SECRET})$")
_SECRET_IN_ADDRESS = re.compile(rf"(?i)://[^/]*:[^/]*@|://.*[?&;=]\w*(?:{_SECRET})\w*\s*=|^[^\s/]+:\S+@")
_FILE_ADDRESS = re.compile(r"(?i)\s*(?:sqlite|duckdb|file)[\w+]*:///?(.*)", re.DOTALL)
_PATH_IN_ADDRESS = re.compile(
    r"[?&;=]\w+\s*=\s*((?:[/\\~]|\.\.|[A-Za-z]:[/\\])[^&;]*|[^&;=]*\.\.[/\\][^&;]*)"
)
_SERIAL_PORT = re.compile(r"COM\d+|/dev/(?:tty|cu\.|serial/by-(?:id|path)/)[\w.:-]+")
_SHEETS = ("tags_file", "profile_file")


def check_edit(before: Document, after: Document, folder: Path, data: Path) -> None:
    """Raise InputError, which never repeats the value. What the file held already is not judged."""
    known = {(_identity(path), value) for path, value in leaves(_shown(before))}
    machine = {value for key in BY_HAND_ONLY for path, value in leaves(before.get(key)) if _is_pointer(path)}
    for path, value in leaves(_shown(after)):
        if (_identity(path), value) in known:
            continue
        if cause := next(_causes(path, value, folder, data), ""):
            raise InputError(f"{key_text(path):.200}: {cause}")
        if _is_pointer(path) and value in machine:
            raise InputError(f"{key_text(path):.200}: that secret belongs to another part of the service")


def _identity(path: KeyPath) -> object:
    """A line may be renamed with its spreadsheet, but one source may not borrow the secret of another."""
    return tuple(path) if path[0] == "sources" else _name(path)


def _shown(document: Document) -> Document:
    return {key: value for key, value in document.items() if key not in BY_HAND_ONLY}


def _name(path: KeyPath) -> str:
    return next((step for step in reversed(path) if isinstance(step, str)), "")


def _is_pointer(path: KeyPath) -> bool:
    return _name(path).endswith(("_env", "_file"))


def _causes(path: KeyPath, value: object, folder: Path, data: Path) -> Iterator[str]:
    key = _name(path)
    if _SECRET_KEY.search(key) and not isinstance(value, bool):
        yield "a secret does not belong in the plant file; name the variable or the file that holds it"
    if not isinstance(value, str):
        return
    address = unquote(value) if path[0] == "sources" else ""
    if _SECRET_IN_ADDRESS.search(address):
        yield "the address holds a secret; name the variable or the file that holds it instead"
    if key.endswith("_env") and value not in os.environ:
        yield "give the name of an environment variable that the service has, and not the secret itself"
    if key == "serial_port" and not _SERIAL_PORT.fullmatch(value):
        yield "name a serial port, such as COM3 or /dev/ttyUSB0"
    is_file = key in _SHEETS or key == "file" or (path[0] == "sources" and key in _file_keys())
    in_address = [found[1]] if (found := _FILE_ADDRESS.fullmatch(address)) else []
    in_address += _PATH_IN_ADDRESS.findall(address) if "://" in address else []
    if not all(_is_within(name, folder, data) for name in [value] * is_file + in_address):
        yield "name a file that is in the plant file's folder, and not in the data folder"


def _is_within(name: str, folder: Path, data: Path) -> bool:
    """Links are followed."""
    try:
        path = (folder / name).resolve(strict=True)
    except (OSError, ValueError, RuntimeError):
        return False
    return path.is_relative_to(folder.resolve()) and not path.is_relative_to(data.resolve())


@cache
def _file_keys() -> set[str]:
    return {
        key
        for source in SOURCES.values()
        for key, field in source.model_json_schema()["properties"].items()
        if any(form.get("format") == "path" for form in [field, *field.get("anyOf", ())])
    }

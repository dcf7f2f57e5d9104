"""Sets, removes and renames keys in TOML text. Each result is read back, and must say just what was meant."""

import copy
import re
import tomllib
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Array, InlineTable

from connectors.errors import InputError
from twin.plant.snapshot import Document

KeyPath = Sequence[str | int]  # an entry of a list counts from 0
_WIDTH = 100  # characters; a longer list gets a line for each entry
_INLINE = ("tags", "deposit_test", "rheology", "where")  # tables that are written on one line


def key_text(path: KeyPath) -> str:
    """As the plant file's errors name it."""
    return "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in path)[1:]


def value_at(document: Any, path: KeyPath) -> Any:
    """None if there is none."""
    for step in path:
        if isinstance(document, dict):
            document = document.get(step)
        elif isinstance(document, list) and isinstance(step, int) and 0 <= step < len(document):
            document = document[step]
        else:
            return None
    return document


def leaves(node: Any, path: tuple[str | int, ...] = ()) -> Iterator[tuple[tuple[str | int, ...], Any]]:
    """Each plain value, with its path."""
    if isinstance(node, dict | list):
        for step, inner in node.items() if isinstance(node, dict) else enumerate(node):
            yield from leaves(inner, (*path, step))
    else:
        yield path, node


def with_key(text: str, path: KeyPath, value: Any) -> str:
    """A value of None removes the key. The entry after a list's last is added to it."""
    before = tomllib.loads(text)
    if value_at(before, path) == value:
        return text
    meant = copy.deepcopy(before)
    try:
        _put(meant, path, value)
        document = tomlkit.parse(text)
        _write(document, meant, path, value is None)
        return _checked(document.as_string(), meant, path)
    except (TOMLKitError, LookupError, TypeError, AttributeError, UnicodeError):
        raise InputError(f"{key_text(path):.200}: it cannot be set to that") from None


def with_name(text: str, path: Sequence[str], name: str) -> str:
    """The key or table at `path` under another name, in the same place. References to it stay as they are."""
    meant = tomllib.loads(text)
    *parents, old = path
    table = value_at(meant, parents)
    if not isinstance(table, dict) or old not in table:
        raise InputError(f"there is no {key_text(path):.200}")
    if name in table:
        raise InputError(f"there is a {key_text([*parents, name]):.200} already")
    table[name] = table.pop(old)
    within = "".join(rf"{_spelling(parent)}\s*\.\s*" for parent in parents)
    as_heading = rf"(?m)^(\s*\[+\s*{within}){_spelling(old)}(?=\s*[.\]])"
    as_key = rf"(?m)^(\s*(?:{within})?){_spelling(old)}(?=\s*[=.])"
    renamed, headings = re.subn(as_heading, lambda found: found[1] + _key(name), text)
    if not headings:
        renamed = re.sub(as_key, lambda found: found[1] + _key(name), text)
    return _checked(renamed, meant, path)


def _spelling(key: str) -> str:
    return "(?:{})".format("|".join(map(re.escape, (key, tomlkit.string(key).as_string(), f"'{key}'"))))


def _key(name: str) -> str:
    return tomlkit.key(name).as_string()


def _checked(text: str, meant: Document, path: KeyPath) -> str:
    try:
        text.encode()
        if dict(leaves(tomllib.loads(text))) == dict(leaves(meant)):
            return text
    except ValueError:
        pass
    raise InputError(f"{key_text(path):.200}: as the file is laid out, this must be changed in an editor")


def _put(node: Any, path: KeyPath, value: Any) -> None:
    for step, following in pairwise(path):
        _check_step(node, step)
        if isinstance(node, dict):
            node.setdefault(step, [] if isinstance(following, int) else {})
        node = node[step]
    _check_step(node, last := path[-1])
    if value is None:
        del node[last]
    elif isinstance(node, list) and last == len(node):
        node.append(value)
    else:
        node[last] = value


def _check_step(node: Any, step: str | int) -> None:
    if not (isinstance(node, dict) if isinstance(step, str) else isinstance(node, list) and step >= 0):
        raise TypeError


def _write(node: Any, meant: Document, path: KeyPath, remove: bool) -> None:
    """Goes down to the key, or to the first item that is new or on one line, and writes that afresh."""
    for depth, step in enumerate(path, start=1):
        is_there = step < len(node) if isinstance(step, int) else step in node
        if depth < len(path) and is_there and not _is_rewritten(node[step]):
            node = node[step]
            continue
        if remove and depth == len(path):
            del node[step]
            return
        value = value_at(meant, path[:depth])
        item = _item(value, path[:depth], in_line=isinstance(node, Array | InlineTable))
        if isinstance(step, int) and not is_there:
            if isinstance(node, Array) and not node:
                node.multiline(True)
            node.append(value if isinstance(node, AoT) else item)
        else:
            node[step] = item
        return


def _is_rewritten(item: Any) -> bool:
    """Tomlkit spaces the keys of an inline table unevenly, so one with no comment is written whole."""
    return isinstance(item, InlineTable) and "\n" not in item.as_string()


def _item(value: Any, path: KeyPath, in_line: bool) -> Any:
    on_one_line = in_line or (len(path) > 1 and (path[0] == "tags" or path[-1] in _INLINE))
    if not isinstance(value, dict) or on_one_line:
        written = _written(value)
        if isinstance(value, list) and len(written) > _WIDTH and not in_line:
            written = "[\n" + "".join(f"  {_written(entry)},\n" for entry in value) + "]"
        return tomlkit.value(written)
    holds_only_tables = bool(value) and path[0] != "tags" and all(isinstance(v, dict) for v in value.values())
    table = tomlkit.table(is_super_table=holds_only_tables)
    for key, inner in value.items():
        table[key] = _item(inner, [*path, key], in_line=False)
    return table


def _written(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_written(inner)}" for key, inner in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_written, value)) + "]"
    return tomlkit.item(value).as_string()

"""Paths into a JSON payload: `wind.speed`, `values.0`, or `values[id=FT1].v`."""

import re

_SELECTOR = re.compile(r"([^.\[]*)\[([^=\]]+)=([^\]]*)\]\.?(.*)", re.DOTALL)
_ID_KEYS = ("id", "name", "tag", "tagName", "nodeId")  # by which gateways name the entries of a list

Names = list[tuple[str, object]]


class Absent(ValueError):
    """The JSON is sound, but lacks the field."""


def follow(document: object, path: str) -> tuple[object, Names]:
    """The content at `path`, and the key and name of each list's entry that it took by its position."""
    node, rest, names = document, path, Names()
    while rest:
        if isinstance(node, dict) and rest in node:  # a key may itself hold dots
            return node[rest], names
        key, _, after = rest.partition(".")
        if isinstance(node, dict) and key in node:
            node, rest = node[key], after
        elif isinstance(node, list) and key.isdecimal() and int(key) < len(node):
            node, rest = node[int(key)], after
            names += [(each, node[each]) for each in _ID_KEYS if isinstance(node, dict) and each in node][:1]
        elif (selector := _SELECTOR.fullmatch(rest)) and (found := _selected(node, *selector.groups()[:3])):
            node, rest = found[-1], selector[4]  # a list of changes may hold several, the newest last
        else:
            raise Absent(f"the payload has no field {path!r}")
    return node, names


def _selected(node: object, key: str, id_key: str, wanted: str) -> list[object]:
    entries = node.get(key) if key and isinstance(node, dict) else None if key else node
    if not isinstance(entries, list):
        return []
    return [
        each for each in entries if isinstance(each, dict) and id_key in each and str(each[id_key]) == wanted
    ]

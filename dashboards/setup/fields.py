"""Fields that each stand for a key of the draft. A change goes to the service at once."""

import re
import tomllib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import streamlit as st

from dashboards.client.api import Json, Refused
from dashboards.client.session import current
from dashboards.setup.entries import send, watch, watched

OPEN = "?"  # in the draft, for what is still to be given
KeyPath = Sequence[str | int]


def setting(path: KeyPath, value: Any) -> Json:
    return {"edit": "set", "path": list(path), "value": value}


def edit(*edits: Json) -> None:
    """For a button."""
    send(lambda: _post(edits))


def _post(edits: Sequence[Json]) -> None:
    if edits:
        current().api.ask("setup/edits", edits=list(edits))


def plain_label(text: str) -> str:
    """Streamlit reads a label as Markdown."""
    return re.sub(r"[][*`$<>~\\:!#]|__|\b_|_\b", " ", text)


def toml_value(text: str, label: str) -> Any:
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = None
    if not isinstance(value, bool | int | float | list | dict) or value != value:
        raise Refused(422, f"{label}: write a plain number with a decimal point, true or false, or a [list]")
    return value


def numbers(text: str, label: str) -> list[float]:
    """With a decimal point. A comma with no space after it could be a decimal mark, so it is refused."""
    words = [word for word in re.split(r",\s+|[;\s]+", text.strip()) if word]
    if wrong := [word for word in words if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)", word)]:
        raise Refused(422, f"{label}: {wrong[0]:.40} is no number; use a decimal point, and spaces between")
    return [float(word) if "." in word else int(word) for word in words]


def written(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return "{ " + ", ".join(f'"{key}" = {inner!r}' for key, inner in value.items()) + " }"
    return "" if value in (None, OPEN) else str(value)


def typed(
    label: str,
    key: object,
    shown: str,
    edits: Callable[[str], Sequence[Json]],
    area: bool = False,
    **look: Any,
) -> None:
    """A text field. Its state is dropped whenever the draft has another value than `shown`."""
    name = _state_key(key, shown)
    value = (st.text_area if area else st.text_input)(plain_label(label), shown, key=name, **look)
    watch(name, value, lambda text: _post(edits(text.strip())))


def chosen(
    label: str,
    key: object,
    shown: Any,
    options: Mapping[Any, str],
    edits: Callable[[Any], Sequence[Json]],
    **look: Any,
) -> None:
    name, names = _state_key(key, shown), dict(options)
    if shown is not None:
        names.setdefault(shown, str(shown))
    names = distinct(names)
    value = st.selectbox(
        plain_label(label),
        list(names),
        list(names).index(shown) if shown in names else None,
        names.__getitem__,
        key=name,
        placeholder="",
        **look,
    )
    watch(name, value, lambda option: None if option is None else _post(edits(option)))


def distinct(options: Mapping[Any, str]) -> dict[Any, str]:
    """Streamlit knows a choice by its text, and of two with the same text it takes the last by itself."""
    uses: Counter[str] = Counter()
    named = {}
    for option, text in options.items():
        uses[text] += 1
        named[option] = text if uses[text] == 1 else f"{text} ({uses[text]})"
    return named


def _state_key(key: object, shown: Any) -> str:
    return f"field-{hash(repr((key, shown, watched().refusals)))}"


@dataclass(frozen=True)
class DraftTable:
    """A table of the draft, as the service last gave it."""

    path: KeyPath
    keys: Json

    def __getitem__(self, step: str) -> "DraftTable":
        inner = self.keys.get(step)
        return DraftTable([*self.path, step], inner if isinstance(inner, dict) else {})

    def entries(self, key: str) -> list["DraftTable"]:
        listed = self.keys.get(key)
        found = enumerate(listed if isinstance(listed, list) else ())
        return [DraftTable([*self.path, key, n], entry) for n, entry in found if isinstance(entry, dict)]

    def set(self, key: str, value: Any) -> Json:
        """A table that would be left empty goes too."""
        if value is None and list(self.keys) == [key] and self.path[-1:] in (["deposit_test"], ["tags"]):
            return setting(self.path, None)
        return setting([*self.path, key], value)

    def text(self, label: str, key: str, example: str = "", needed: bool = False, **look: Any) -> None:
        def edits(text: str) -> list[Json]:
            return [self.set(key, text or (OPEN if needed else None))]

        look = {"width": 150, "placeholder": example and f"like {example}", **look}
        typed(label, [*self.path, key], written(self.keys.get(key)), edits, **look)

    def value(self, label: str, key: str, **look: Any) -> None:
        """For what is not text."""
        look.setdefault("width", 150)

        def edits(text: str) -> list[Json]:
            return [self.set(key, toml_value(text, label) if text else None)]

        typed(label, [*self.path, key], written(self.keys.get(key)), edits, **look)

    def numbers(self, label: str, key: str, **look: Any) -> None:
        listed = self.keys.get(key)
        shown = " ".join(map(str, listed)) if isinstance(listed, list) else ""
        typed(
            label,
            [*self.path, key],
            shown,
            lambda text: [self.set(key, numbers(text, label) or None)],
            **look,
        )

    def choice(self, label: str, key: str, options: Sequence[str], usual: str = "–", **look: Any) -> None:
        look.setdefault("width", 150)
        shown = self.keys.get(key)
        chosen(
            label,
            [*self.path, key],
            shown if isinstance(shown, str) else "",
            {"": usual} | {option: option for option in options if option != usual or option == shown},
            lambda option: [self.set(key, option or None)],
            **look,
        )

    def described(self, form: Json, prefix: str = "") -> None:
        """A key as the service describes it, as those of a source are."""
        key = form["key"]
        label = prefix + key.replace("_", " ") + " (needed)" * form["needed"]
        look: Json = {
            "help": plain_label(form["description"]),
            "width": 300 if key.endswith(("url", "node")) else 170,
        }
        if form["type"] == "choice":
            self.choice(label, key, form["choices"], **look)
        elif form["type"] == "text":
            self.text(label, key, **look)
        else:
            self.value(label, key, **look)


def row() -> Any:
    return st.container(horizontal=True, vertical_alignment="bottom")

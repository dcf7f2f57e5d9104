"""Fields for what a recording leaves open, and the reader's questions in their words."""

import re
from collections.abc import Mapping
from functools import cache
from zoneinfo import available_timezones

import streamlit as st

_CHOICES = {
    "date_order": {"dmy": "Day, month, year", "mdy": "Month, day, year", "ymd": "Year, month, day"},
    "repeated_hour": {"first": "First pass (summer time)", "second": "Second pass (winter time)"},
    "decimal": {"point": "Point, as in 1,204.5", "comma": "Comma, as in 1.204,5"},
    "quality_zero": {"good": "0 means good", "bad": "0 means bad"},
    "repeated_times": {"spread": "Spread them over the step", "last": "Keep the last"},
}
LABELS = {
    "timezone": "Time zone",
    "date_order": "Date order",
    "repeated_hour": "Repeated autumn hour",
    "decimal": "Decimal mark",
    "quality_zero": "Quality code 0",
    "start": "Start",
    "encoding": "Encoding",
    "sheet": "Sheet",
    "time_column": "Time column",
    "hold": "Hold",
    "period": "Period",
    "step": "Step between rows",
    "repeated_times": "Rows that share a time",
    "file_units": "Units in the file",
    "headings": "Headings",
    "quality_column": "Quality column",
    "rows": "Only rows with",
}
_EXAMPLES = {"start": "2025-03-14 06:00", "encoding": "cp1251", "hold": "10 min", "period": "1 s"}
_EXAMPLES |= {"step": "1 s", "file_units": "PT1=psi", "quality_column": "none", "rows": "Device=A"}
CONTROLS = LABELS | {"replace": "Replace stored values", "throughout": "Today's plant file held throughout"}


def named_in(message: str) -> list[str]:
    """The options that would answer a message of the reader."""
    flags = (flag.replace("-", "_") for flag in re.findall(r"--([a-z-]+)", message))
    return [name for name in dict.fromkeys(flags) if name in LABELS]


def fields(names: list[str], form: str, given: Mapping[str, str] | None = None) -> dict[str, str]:
    """The options that the user has filled in. `given` are earlier answers."""
    with st.container(horizontal=True):
        typed = {
            name: _field(name, f"{form}-{name}", (given or {}).get(name)) for name in names if name in LABELS
        }
    return {name: text for name, text in typed.items() if text}


def _field(name: str, key: str, given: str | None) -> str | None:
    label, choices = LABELS[name], _CHOICES.get(name, {})
    if not (choices or name == "timezone"):
        return st.text_input(
            label, given or "", key=key, placeholder=_EXAMPLES.get(name), max_chars=5000, width=210
        )
    options = list(dict.fromkeys([*(choices or zones()), *filter(None, [given])]))
    return st.selectbox(
        label,
        options,
        options.index(given) if given else None,
        lambda option: choices.get(option, option),
        key=key,
        accept_new_options=not choices,
        placeholder="",
        width=210,
    )


@cache
def zones() -> list[str]:
    return ["UTC", *sorted(zone for zone in available_timezones() if "/" in zone and "Etc/" not in zone)]


def sentence(message: str, full_stop: bool = True) -> str:
    """The service names the command's flags, where this page has fields."""

    def field(flag: re.Match[str]) -> str:
        name, after = flag[1].replace("-", "_"), flag[2] or ""
        if choice := _CHOICES.get(name, {}).get(after.strip()):
            return f"“{choice}”"
        return f"“{CONTROLS[name]}”{after}" if name in CONTROLS else flag[0]

    text = re.sub(r"--([a-z][a-z-]*)( [a-z]+)?", field, message)
    return text[:1].upper() + text[1:] + "." * full_stop

"""Values on the page: with their unit and quality, against their limits, and alarm priorities."""

import math
from collections.abc import Mapping
from typing import Any

from markupsafe import Markup

from dashboards.display.markup import Content, join, tag, words
from dashboards.display.units import Units

PRIORITIES = ("high", "medium", "low", "advisory")  # worst first


def unknown(text: str = "unknown") -> Markup:
    """Looks like neither a normal value nor an alarm."""
    return tag("span.unknown", text)


def absent(reason: str = "") -> Markup:
    """For a figure that does not apply, as against one that should be known and is not."""
    return tag("span.muted", reason or "–")


def figure(
    units: Units, value: float | None, dimension: str, quality: str = "good", signed: bool = False
) -> Markup:
    if value is None or quality in ("bad", "stale") or not math.isfinite(value):
        return unknown("stale" if quality == "stale" else "unknown")
    doubtful = quality == "uncertain"
    return tag(
        "span.figure",
        tag("b", "≈ " if doubtful else None, units.digits(value, dimension, signed)),
        " ",
        tag("small", units.label(dimension)),
        title="Uncertain: estimated, or resting on a doubtful reading" if doubtful else None,
    )


def estimate(units: Units, band: Mapping[str, float], dimension: str) -> Markup:
    """A value with its band beneath."""
    low, high = (units.digits(band[end], dimension) for end in ("low", "high"))
    spread = tag("small.band", f"{low} to {high}") if low != high else None
    return join(figure(units, band["value"], dimension), spread)


def badge(priority: str, text: Content = None, waiting: bool = False) -> Markup:
    """A priority by shape, colour and word. It blinks while `waiting` to be acknowledged."""
    known = priority if priority in PRIORITIES else "high"
    shape = tag("i.shape", role="img", aria_label=f"{priority} priority")
    return tag(f"span.badge.{known}.{'waiting' * waiting}", shape, words(priority) if text is None else text)


def state_word(state: str) -> Markup:
    return unknown("state unknown") if state == "unknown" else tag(f"span.state.is-{state}", words(state))


def past_limit(indicator: Mapping[str, Any]) -> bool:
    value, low, high = indicator["value"], indicator.get("low_limit"), indicator.get("high_limit")
    return value is not None and ((low is not None and value < low) or (high is not None and value > high))


def bar(
    indicator: Mapping[str, Any], band: tuple[float, float] | None = None, priority: str | None = None
) -> Markup:
    """An analogue bar: dark beyond the limits, a tick at the expected value, a pointer at the real one.

    Past a limit, the pointer takes the colour of `priority`.
    """
    value, expected = indicator["value"], indicator.get("expected")
    low, high = indicator.get("low_limit"), indicator.get("high_limit")
    if value is None or indicator.get("quality") in ("bad", "stale"):
        return tag("span.bar.unknown")
    marks = [mark for mark in (low, high, expected, *(band or ())) if mark is not None]
    if not any(marks):
        return join()  # nothing to hold the value against
    # The scale comes from the marks, so that it holds still while the pointer moves.
    origin = 273.15 if indicator.get("dimension") == "temperature" else 0.0
    least, most = min(marks), max(marks)
    reach = max(abs(least - origin), abs(most - origin), 20.0 if origin else 0.0)
    start = least - reach / 2 if origin or least < 0 else 0.0
    end = most + reach * (0.4 if high is not None else 0.8)

    def percent(mark: float) -> float:
        return round(100 * min(max((mark - start) / (end - start), 0), 1))

    def zone(kind: str, left: float, right: float) -> Markup:
        return tag(f"i.{kind}", style=f"left:{percent(left)}%;right:{100 - percent(right)}%")

    alarmed = priority if priority in PRIORITIES and past_limit(indicator) else ""
    return tag(
        "span.bar",
        None if low is None else zone("beyond", start, low),
        None if high is None else zone("beyond", high, end),
        None if band is None else zone("doubt", *band),
        None if expected is None else tag("i.expected", style=f"left:{percent(expected)}%"),
        tag(f"i.pointer.{alarmed}", style=f"left:{percent(value)}%"),
    )


def limits_text(units: Units, indicator: Mapping[str, Any]) -> str:
    marks = {"expected": "expected", "low_limit": "min", "high_limit": "max"}
    kinds = {"low_limit": "least flow"} if indicator["dimension"] == "flow" else {}  # which is rounded up
    return ", ".join(
        f"{word} {units.digits(indicator[key], kinds.get(key, indicator['dimension']))}"
        for key, word in marks.items()
        if indicator.get(key) is not None
    )

"""Plotly figures in the house style, as plain dictionaries: Plotly's classes cost more than a refresh may."""

import html
import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from dashboards.display import style
from dashboards.display.markup import chart_text
from dashboards.display.units import ShownUnit

Trace = dict[str, Any]
Figure = dict[str, Any]
Values = Sequence[float | None]

_FRAME_PX = 70  # of a figure's height: the legend and the x axis
_LETTER_PX = 5.6  # the mean width of a letter of a title, in Source Sans at 12 px
_FEWEST_LETTERS, _MOST_TITLE_LINES = 8, 3
# Held to the figure's top, it pushes the plots down by its own height, and so never covers a trace.
_LEGEND = {"orientation": "h", "x": 0, "yref": "container", "y": 1, "yanchor": "top", "traceorder": "normal"}
_AXIS = {
    "gridcolor": "#d3d6d9",
    "linecolor": style.RULE,
    "zeroline": False,
    "showline": True,
    "automargin": True,
    "exponentformat": "none",
}


def shown(values: Iterable[float | None], unit: ShownUnit) -> list[float | None]:
    """In `unit`, and no longer than a screen needs. What is not a number becomes a gap."""
    return [None if v is None or not math.isfinite(v) else float(f"{unit.from_si(v):.6g}") for v in values]


def tint(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def line(name: str, x: Values, y: Values, pen: tuple[str, str] = style.PENS[0], **more: Any) -> Trace:
    """Gaps stay gaps, and a lone value between two of them is drawn as a dot."""
    padded = [None, *y, None]
    lone = [padded[i] is None and padded[i + 2] is None and value is not None for i, value in enumerate(y)]
    dots = {"mode": "lines+markers", "marker": {"size": [4 * alone for alone in lone], "line": {"width": 0}}}
    return {
        "type": "scatter",
        "name": chart_text(name),
        "x": x,
        "y": y,
        "mode": "lines",
        "line": {"color": pen[0], "dash": pen[1], "width": 1.6},
        **(dots if any(lone) else {}),
        **more,
    }


def band(name: str, x: Values, low: Values, high: Values, colour: str = style.BAND, **more: Any) -> Trace:
    """The area between two series: one polygon for each unbroken stretch, so that no gap is filled."""
    outline: list[tuple[float | None, float | None]] = []
    stretch: list[tuple[float | None, float, float]] = []
    for at, bottom, top in (*zip(x, low, high, strict=True), (None, None, None)):
        if bottom is not None and top is not None:
            stretch.append((at, bottom, top))
        elif stretch:
            outline += [(a, b) for a, b, _ in stretch] + [(a, t) for a, _, t in reversed(stretch)]
            outline.append((None, None))
            stretch = []
    return {
        "type": "scatter",
        "name": chart_text(name),
        "x": [at for at, _ in outline],
        "y": [value for _, value in outline],
        "mode": "none",
        "fill": "toself",
        "fillcolor": colour,
        "hoverinfo": "skip",
        **more,
    }


def stretch(
    start: float, end: float, colour: str, text: str = "", text_line: int = 0, anchor: str = ""
) -> dict[str, Any]:
    """A shape that marks part of the x axis, or one place on it. Labels that may meet need own lines.

    A label that is to start or end at the shape's edge, and so stay in the plot, has an `anchor`: left or
    right.
    """
    return {
        "type": "rect" if end > start else "line",
        "x0": start,
        "x1": end,
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "layer": "above",
        "fillcolor": tint(colour, 0.09),
        "line": {"color": colour, "width": 1.5},
        "label": {
            "text": " <br>" * text_line + chart_text(text),
            "textposition": f"top {anchor or 'center'}" if end > start else "end",
            "textangle": 0,
            "font": {"color": style.INK, "weight": 600},
            **({} if end > start else {"xanchor": anchor or "right", "yanchor": "top"}),
        },
    }


def unknown_label(text: str, plot: str = "y") -> dict[str, Any]:
    """An annotation for a plot with nothing to draw, which must not pass for a quiet one."""
    place = {"xref": "paper", "x": 0.5, "yref": f"{plot} domain", "y": 0.6, "showarrow": False}
    return {
        **place,
        "text": chart_text(text),
        "font": {"color": style.UNKNOWN, "size": 14, "style": "italic"},
    }


def axis(title: str, **more: Any) -> dict[str, Any]:
    titled = {"title": {"text": chart_text(title), "standoff": 6, "font": {"size": 12}}} if title else {}
    return {**_AXIS, **titled, **more}


def fitted_title(title: str, room_px: float) -> str:
    """A y axis's title, broken into lines so that it is no longer than its plot is high.

    It takes `chart_text`. What does not fit in three lines is cut short, but never the unit.
    """
    letters, plain = max(int(room_px / _LETTER_PX), _FEWEST_LETTERS), html.unescape(title)
    if len(plain) <= letters:
        return title
    name, comma, unit = plain.rpartition(", ")
    if not comma:
        name, unit = unit, ""
    last = textwrap.wrap(unit, letters, break_long_words=False)
    lines = textwrap.wrap(name, letters, max_lines=max(_MOST_TITLE_LINES - len(last), 1), placeholder="…")
    return "<br>".join(map(chart_text, [*lines, *last]))


def figure(
    traces: Iterable[Trace],
    x_axis: dict[str, Any],
    y_axes: Sequence[dict[str, Any]],
    height: int,
    shares: Sequence[float] | None = None,
    **layout: Any,
) -> Figure:
    """Plots stacked on one x axis, top first. A trace picks its plot with yaxis="y2", "y3" and so on."""
    shares = shares or [1.0] * len(y_axes)
    top, gap, stacked = 1.0, 14 / height, {}
    plots_px = height - _FRAME_PX
    for index, (y_axis, share) in enumerate(zip(y_axes, shares, strict=True)):
        bottom = max(top - share / sum(shares), 0.0)
        domain = [bottom, top - gap * (index > 0)]
        if title := y_axis.get("title"):
            text = fitted_title(title["text"], (domain[1] - domain[0]) * plots_px)
            y_axis = {**y_axis, "title": {**title, "text": text}}
        stacked[f"yaxis{index + 1 if index else ''}"] = {"domain": domain, "fixedrange": True, **y_axis}
        top = bottom
    return {
        "data": list(traces),
        "layout": {
            "height": height,
            "margin": {"l": 58, "r": 14, "t": 8, "b": 24},
            "paper_bgcolor": style.PANEL,
            "plot_bgcolor": style.PANEL,
            "font": {"color": style.MUTED, "size": 12, "family": '"Source Sans", sans-serif'},
            "showlegend": True,
            "legend": _LEGEND,
            "separators": ".\u202f",  # as in the figures beside it
            "hovermode": "x unified",
            "hoversubplots": "axis",
            "hoverlabel": {"bgcolor": style.FIELD, "namelength": -1},
            "xaxis": {"anchor": f"y{len(y_axes)}" if len(y_axes) > 1 else "y", **x_axis},
            **stacked,
            **layout,
        },
    }

"""Simulated surge: the envelope along the line, the history at a point, and each event's figures."""

import streamlit as st
from markupsafe import Markup

from dashboards.client.api import Json
from dashboards.display import charts, style, widgets
from dashboards.display.figures import absent, figure, unknown
from dashboards.display.markup import Content, facts, heading, join, note, number, row, table
from dashboards.display.units import Units, digits
from dashboards.what_if.plots import HEIGHT, pen
from dashboards.what_if.tables import bad

_EVENTS = {"Closure": "closure", "Trip": "trip", "Start": "start"}
_ALLOWABLE = pen(style.MUTED, 4)
_FAR_ABOVE = 3  # times the peak: a limit up there would flatten a history


def show(units: Units, surge: Json, shown: str) -> None:
    """`shown` names the question, so that a zoom lasts until it changes."""
    simulated = surge["simulated"]
    with widgets.card("transients"):
        widgets.panel("transients-title", heading("Surge, simulated", "By the method of characteristics"))
        if simulated is None:
            widgets.panel("not-simulated", note(f"Not simulated: {surge['not_simulated']}."))
            return
        events = {label: key for label, key in _EVENTS.items() if simulated[key]}
        along, in_time, figures = st.container(key="split-transients").columns(3)
        with figures:
            key = widgets.choice("Event", events, f"what-if-event-{len(events)}")
            widgets.panel("transients-figures", _figures(units, simulated))
        with along:
            widgets.chart("envelope", _envelope_chart(units, simulated[key]), shown + key)
        with in_time:
            widgets.chart("surge-history", _history_chart(units, simulated[key]["history"]), shown + key)


def _envelope_chart(units: Units, event: Json) -> charts.Figure:
    across, up = units.of("chainage"), units.of("pressure")
    x = charts.shown(event["chainage_m"], across)
    series = (
        ("Allowable", event["allowable_along_pa"], _ALLOWABLE),
        ("Highest", event["highest_along_pa"], pen(style.INK, 2.2)),
        ("Before", event["before_along_pa"], pen(style.INK, 1.4, "dot")),
        ("Lowest", event["lowest_along_pa"], pen(style.PENS[1][0], 1.8, "dash")),
    )
    known = any(value is not None for value in event["allowable_along_pa"])
    place = across.from_si(event["history"]["at_m"])
    return charts.figure(
        [charts.line(name, x, charts.shown(values, up), line=line) for name, values, line in series],
        charts.axis(f"Distance along the line, {across.label}", hoverformat=".0f"),
        [charts.axis(f"Pressure, {up.label}", rangemode="tozero", hoverformat=".0f")],
        HEIGHT,
        shapes=[charts.stretch(place, place, style.MUTED) | {"line": pen(style.MUTED, 1)}],
        annotations=[] if known else [charts.unknown_label("Allowable pressure unknown")],
    )


def _history_chart(units: Units, history: Json) -> charts.Figure:
    """The line passes through both extremes of each interval, the nearer first."""
    up, times, pressures = units.of("pressure"), [], list[float]()
    for time, low, high in zip(history["time_s"], history["lowest_pa"], history["highest_pa"], strict=True):
        rising = not pressures or abs(pressures[-1] - low) <= abs(pressures[-1] - high)
        times += [round(time, 4)] * 2
        pressures += [low, high] if rising else [high, low]
    name = f"At {units.text(history['at_m'], 'chainage')}"
    traces = [charts.line(name, times, charts.shown(pressures, up), line=pen(style.INK, 1.6))]
    if history["allowable_pa"] is not None and history["allowable_pa"] < _FAR_ABOVE * max(pressures):
        limit = charts.shown([history["allowable_pa"]] * 2, up)
        traces.insert(0, charts.line("Allowable", [0, times[-1]], limit, line=_ALLOWABLE))
    return charts.figure(
        traces,
        charts.axis("Time, s", hoverformat=".2f"),
        [charts.axis(f"Pressure, {up.label}", rangemode="tozero", hoverformat=".0f")],
        HEIGHT,
        showlegend=True,
    )


def _event_row(units: Units, title: str, event: Json) -> Markup:
    verdict = {True: absent("within"), False: bad("over"), None: unknown()}[event["within_allowable"]]
    if event["column_parts"]:
        verdict = bad("over, parts" if event["within_allowable"] is False else "parts")
    pressures = (number(figure(units, event[key], "pressure")) for key in ("highest_pa", "allowable_pa"))
    return row(title, *pressures, number(units.text(event["at_m"], "chainage")), verdict)


def _figures(units: Units, simulated: Json) -> Markup:
    rows = (_event_row(units, label, simulated[key]) for label, key in _EVENTS.items() if simulated[key])
    shortest, why_none = simulated["shortest_safe_stroke_s"], simulated["no_safe_stroke"]
    stroke: Content = unknown() if None in simulated["closure"]["allowable_along_pa"] else bad("none")
    if shortest is not None:
        stroke = f"{digits(shortest, 1)} s" if shortest else "any"
    contents = "as they are now" if simulated["present_contents"] else "one slurry throughout"
    return join(
        table(["", ">Highest", ">Allowable", ">At", ""], rows, "transients"),
        facts({"Shortest safe stroke": stroke, "Contents": contents}),
        note(" ".join([f"No safe stroke: {why_none}."] * bool(why_none) + simulated["notes"])),
    )

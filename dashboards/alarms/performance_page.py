"""How the alarm system itself performs, against the published targets."""

from collections.abc import Sequence

import streamlit as st
from markupsafe import Markup

from dashboards.alarms import text as alarm_text
from dashboards.client.api import Json
from dashboards.client.session import current
from dashboards.display import charts, series, style, widgets
from dashboards.display.clock import PlantTime, iso, seconds
from dashboards.display.figures import absent, badge
from dashboards.display.markup import card, heading, link_to, note, number, row, table, tag
from dashboards.display.units import DAY, HOUR, digits, duration

PERIODS = {"8 h": 8 * HOUR, "24 h": DAY, "7 days": 7 * DAY, "30 days": 30 * DAY, "90 days": 90 * DAY}
FLOOD_ABOVE = 10  # alarms in 10 minutes
LEAST_BARS = 12  # so that a young service's one bar does not fill the chart


def show() -> None:
    _report(widgets.choice("Period", PERIODS, "performance-period", "30 days"))


@widgets.live
def _report(span_s: float) -> None:
    session = current()
    clock = session.clock
    report = session.in_background(
        "performance",
        span_s,
        30,
        lambda: session.api.history("alarms/performance", start=iso(clock.now - span_s)),
    )
    if report is None:
        widgets.panel("loading", note("Loading…"))
        return
    left, right = st.container(key="split-performance").columns([1, 1.4])
    with left:
        period = f"{clock.text(report['start'])} to {clock.text(report['end'])}"
        widgets.panel(
            "measures",
            card(
                "Against the targets of ISA-18.2 and EEMUA 191",
                table(["Measure", ">Value", "Target", ""], map(_measure, report["measures"]), "measures"),
                note(_totals(report)),
                map(note, report["notes"]),
                aside=period,
            ),
            _listing(
                "Floods",
                ["Start", ">Lasted", ">Alarms", ">Most in 10 min"],
                [_flood(clock, f) for f in report["floods"]],
            ),
            _listing(
                "Stale: active for over 24 h",
                ["Priority", "Alarm", ">Active for"],
                [_stale(clock, a) for a in report["stale"]],
            ),
        )
    with right:
        with widgets.card("rate"):
            step_s = report["rate"]["step_s"]
            busiest = f"The busiest 10 minutes of each {duration(step_s)}" if step_s > 600 else None
            widgets.panel("rate-title", heading("Alarms per 10 minutes", busiest))
            widgets.chart("rate", _rate_chart(clock, report), str(span_s))
        widgets.panel(
            "conditions",
            _conditions("The ten most frequent", report["worst"]),
            tag(
                "div.pair",
                _conditions("Chattering", report["chattering"]),
                _conditions("Fleeting", report["fleeting"]),
            ),
        )


def _totals(report: Json) -> str:
    counts = ", ".join(f"{report['by_priority'][each]} {each}" for each in ("low", "medium", "high"))
    return (
        f"Alarms: {report['total']} ({counts}; the usual aim is 80, 15 and 5 %). "
        f"Advisories, which are not counted: {report['advisories']}."
    )


def _measure(measure: Json) -> Markup:
    value, unit = measure["value"], measure["unit"]
    if value is None:
        shown = absent()
    elif unit == "fraction":
        shown = tag("b", f"{digits(100 * value, 1)} %")
    else:
        shown = tag("b", digits(value, 0) if unit == "count" else digits(value, 2))
    verdicts = {
        True: absent("met"),
        False: tag("span.state.is-stopped", "missed"),
        None: absent("not judged"),
    }
    label = measure["label"] + (f" {unit}" if unit.startswith("per ") else "")
    return row(label, number(shown), measure["target"], tag("td.nowrap", verdicts[measure["met"]]))


def _listing(title: str, headings: Sequence[str], rows: Sequence[Markup]) -> Markup:
    return card(title, table(headings, rows[:200], "short") if rows else note("None."))


def _flood(clock: PlantTime, flood: Json) -> Markup:
    lasted = duration(seconds(flood["end"]) - seconds(flood["start"]))
    return row(
        clock.text(flood["start"]), number(lasted), number(str(flood["count"])), number(str(flood["peak"]))
    )


def _stale(clock: PlantTime, alarm: Json) -> Markup:
    cells = badge(alarm["priority"]), alarm_text.title(alarm), number(clock.age(alarm["start"]))
    return row(*cells, **link_to("alarms", alarm=alarm["id"]))


def _conditions(title: str, conditions: Sequence[Json]) -> Markup:
    rows = [
        row(
            (alarm_text.title(entry), tag("span.muted", _part(entry["key"]))),
            number(str(entry["count"])),
            number(f"{digits(100 * entry['share'], 1)} %"),
        )
        for entry in conditions
    ]
    return _listing(title, ["Alarm", ">Times", ">Share of all"], rows)


def _part(key: str) -> str | None:
    """Which tag, pump or segment a condition is about: its key is KIND:PART."""
    part = key.partition(":")[2]
    return None if part in ("", "line") else f", {part}"


def _rate_chart(clock: PlantTime, report: Json) -> charts.Figure:
    rate = report["rate"]
    end = seconds(rate["time"][-1]) + rate["step_s"]
    window = series.Window(clock, min(seconds(rate["time"][0]), end - LEAST_BARS * rate["step_s"]), end)
    bars = {
        "type": "bar",
        "name": "Alarms",
        "x": window.to_axis([seconds(time) for time in rate["time"]]),
        "y": rate["count"],
        "offset": 0,
        "width": 1000 * rate["step_s"],
        "marker": {
            "color": [style.INK if n > FLOOD_ABOVE else "#858c93" for n in rate["count"]],
            "line": {
                "width": [1.5 * bool(n) for n in rate["count"]],
                "color": style.MUTED,
            },  # seen in a long span
        },
    }
    ends = window.to_axis([window.start, window.end])
    limits = [
        charts.line(name, ends, [level, level], (style.MUTED, dash), hoverinfo="skip")
        for name, level, dash in (
            ("Flood above 10", FLOOD_ABOVE, "dash"),
            ("Target mean: 2 at most", 2, "dot"),
        )
    ]
    return charts.figure([bars, *limits], window.axis(), [charts.axis("Alarms", rangemode="tozero")], 280)

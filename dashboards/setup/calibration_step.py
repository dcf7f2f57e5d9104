"""Step 4: a healthy span, picked from a trend, and the fit to it."""

from datetime import datetime
from zoneinfo import ZoneInfo

import streamlit as st

from dashboards.client.api import Json, Refused
from dashboards.client.session import BrowserTab
from dashboards.display import charts, series, style, widgets
from dashboards.display.clock import PlantTime, iso
from dashboards.display.figures import unknown
from dashboards.display.markup import chart_text, heading, note, number, row, table, tag, words
from dashboards.display.units import ShownUnit
from dashboards.history import reading_fields
from dashboards.setup import data_step, entries, fields

_HISTORY = ""
_MOSTLY = 0.5  # of a spell: it is then shaded as used
_HEADROOM = 0.4  # of a plot's values, for its title
_FORM = "%Y-%m-%d %H:%M:%S"


def show(session: BrowserTab, draft: Json, line: str | None) -> None:
    exports = {export["id"]: export for export in draft["exports"]}
    sources = {key: export["name"] for key, export in exports.items()}
    sources |= {} if draft["is_new"] else {_HISTORY: "History: its last four weeks"}
    if draft["problems"] or draft["missing"] or not (sources and line):
        why = (
            "Finish describing the line first."
            if sources
            else "With no export, let it record a healthy day first."
        )
        widgets.panel("no-calibration", note(why, " It runs without a calibration too, with wide limits."))
        return
    with widgets.card("span"):
        about = (
            "Drag across a span in which the line was sound: any lasting fault in it becomes normal. "
            "A day with a flush and a stop on water is ideal."
        )
        widgets.panel("span-title", heading("Pick the span to calibrate on"), note(about))
        _span(session, line, fields.distinct(sources))
        if error := draft["errors"].get("fit"):
            widgets.panel(
                "fit-error", tag("div.outcome.refused", reading_fields.sentence(error), role="alert")
            )
            if reading_fields.named_in(error) and draft["fitted_on"] in exports:
                data_step.answers(session, exports[draft["fitted_on"]], error)
    if draft["fit"]:
        _fit(session, draft["fit"], line)
    elif draft["has_calibration"]:
        widgets.panel(
            "kept", note("Unless you calibrate again, the present calibration is kept where it fits.")
        )


def _span(session: BrowserTab, line: str, sources: dict[str, str]) -> None:
    controls, clock = fields.row(), session.clock
    with controls:
        source = st.selectbox("Readings", sources, 0, sources.__getitem__, width=240)
    trends = [t for t in session.api.history("setup/trends", line=line, export=source or None) if t["time_s"]]
    if not trends:
        widgets.panel(
            "no-trend", tag("div.no-data", "There are no readings of this line's instruments here.")
        )
        return
    first, last = (end(time for trend in trends for time in trend["time_s"]) for end in (min, max))
    window, view = series.Window(clock, first, last), f"{source} {line}"
    zoom = widgets.zoom_of("span", view)
    picked = [f"{clock.local(window.from_axis(end)):{_FORM}}" for end in zoom] if zoom else ["", ""]
    with controls:
        typed = [
            st.text_input(label, text, key=f"span-{label}-{view}-{zoom}", placeholder=whole, width=170)
            for label, text, whole in zip(("From", "Until"), picked, ("the start", "the end"), strict=True)
        ]
        others = {"": "None"} | {key: name for key, name in sources.items() if key not in (source, _HISTORY)}
        slowdown = (
            st.selectbox("Deposit run", others, 0, others.__getitem__, width=200) if len(others) > 1 else ""
        )
        pressed = st.button("Calibrate", type="primary")
    widgets.chart("span", series.stacked([_trend(window, each) for each in trends], window, 330), view, True)
    if pressed:
        chosen = {"export": source or None, "deposit_run": slowdown or None}
        whole = (None, None) if source else (iso(first), None)
        entries.send(
            lambda: session.api.post(
                "setup/calibration",
                start=_moment(typed[0], clock.zone) or whole[0],
                end=_moment(typed[1], clock.zone) or whole[1],
                **chosen,
            )
        )
        st.rerun()


def _moment(text: str, zone: ZoneInfo) -> str | None:
    try:
        moment = datetime.fromisoformat(text.strip()) if text.strip() else None
    except ValueError:
        raise Refused(422, "write a time like 2025-03-14 06:00") from None
    return moment.replace(tzinfo=moment.tzinfo or zone).isoformat() if moment else None


def _trend(window: series.Window, sampled: Json) -> series.Trend:
    unit = ShownUnit(sampled["unit"])
    values = (charts.shown(sampled[key], unit) for key in ("value", "low", "high"))
    times = window.to_axis(sampled["time_s"])
    return series.Trend(sampled["tag"], unit, times, next(values), next(values), next(values), [], 1.0)


def _fit(session: BrowserTab, fit: Json, line: str) -> None:
    clock, own = session.clock, next((each for each in fit["lines"] if each["line"] == line), None)
    errors = [
        row(
            words(each["what"]),
            number(f"{each['before']:.2f} {each['unit']}"),
            number(f"{each['after']:.2f} {each['unit']}"),
            unknown("poor") if each["poor"] else "",
        )
        for each in (own["errors"] if own else ())
    ]
    span = f"{clock.text(fit['start_s'])} to {clock.text(fit['end_s'])}"
    left, right = st.container(key="split-fit").columns([2, 3])
    with left, widgets.card("fit"):
        widgets.panel(
            "fit",
            heading(f"The fit of {line}", span),
            table(["Error on data left out of the fit", ">Before", ">After", ""], errors) if errors else None,
            [tag("div.no-data.slim", reason) for reason in fit["left_out"]],
            [
                tag("div.no-data.slim", r) if r.startswith("Warning") else note(r)
                for r in (own or {}).get("remarks", ())
            ],
        )
    with right, widgets.card("fit-plots"):
        widgets.panel("fit-plots-title", heading("Measured against fitted"))
        if own and own["plots"]:
            widgets.chart("fit-plots", _plots(session, clock, fit, own["plots"]))
        else:
            widgets.panel("no-plots", note("It has no segment, pump or pair of flow meters to plot."))


def _plots(session: BrowserTab, clock: PlantTime, fit: Json, plots: list[Json]) -> charts.Figure:
    window, traces, axes, titles = series.Window(clock, fit["start_s"], fit["end_s"]), [], [], []
    for index, plot in enumerate(plots):
        unit, x, on = (
            session.units.of(plot["dimension"]),
            window.to_axis(plot["time_s"]),
            f"y{index + 1}" if index else "y",
        )
        measured, fitted = (charts.shown(plot[key], unit) for key in ("measured", "fitted"))
        used = [
            value if share > _MOSTLY else None for value, share in zip(measured, plot["used"], strict=True)
        ]
        for name, values, pen, width in (
            ("Used in the fit", used, (style.BAND, "solid"), 9),
            ("Measured", measured, style.PENS[0], 1.6),
            ("Fitted", fitted, style.PENS[1], 1.6),
        ):
            line = {"color": pen[0], "dash": pen[1], "width": width}
            traces.append(
                charts.line(name, x, values, line=line, yaxis=on, legendgroup=name, showlegend=not index)
            )
        known = [value for value in (*measured, *fitted) if value is not None] or [0.0]
        reach = max(known) - min(known) or 1.0
        axes.append(charts.axis(unit.label, range=[min(known) - 0.1 * reach, max(known) + _HEADROOM * reach]))
        titles.append(
            {"text": chart_text(words(plot["what"])), "xref": "paper", "x": 0, "yref": f"{on} domain", "y": 1}
        )
    look = {"showarrow": False, "xanchor": "left", "yanchor": "top", "bgcolor": charts.tint(style.PANEL, 0.8)}
    return charts.figure(
        traces, window.axis(), axes, 70 + 105 * len(plots), annotations=[t | look for t in titles]
    )

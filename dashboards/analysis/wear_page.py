"""A line's wall and pumps over history, and the work that they call for."""

import streamlit as st
from markupsafe import Markup

from dashboards.analysis import controls, survey, wear_charts
from dashboards.analysis.amounts import Amounts
from dashboards.assets.line import records
from dashboards.client.api import Json
from dashboards.client.session import BrowserTab, current
from dashboards.display import widgets
from dashboards.display.figures import absent, estimate, figure, unknown
from dashboards.display.markup import Content, card, heading, note, number, on_click, row, table, tag, words
from dashboards.display.units import DAY, duration

SPANS = {"30 days": 30, "90 days": 90, "1 year": 365}
_BASIS = {"thickness": "Reading", "friction": "Bore growth", "law": "Wear law only", "none": "None"}


def show() -> None:
    session = current()
    with st.container(horizontal=True, vertical_alignment="center"):
        if (line := controls.choose_line(session)) is None:
            return
        query = {"line": line, **controls.choose_span(session.clock, "wear", SPANS, "All")}
        controls.downloads(session, "wear", query)
    _analysis(query)
    entered, uploaded = st.container(key="split-records").columns([1.6, 1])
    with entered:
        records.show(line)
    if session.may("engineer"):
        with uploaded:
            survey.show(session, line)


@widgets.live
def _analysis(query: Json) -> None:
    session = current()
    units, clock = session.units, session.clock
    # Asked anew when a record is added or, as the outcome of an attempt shows, deleted.
    question = (query, st.session_state.get("records-saved"), st.session_state.get("outcome"))
    found = session.in_background("wear", question, 120, lambda: session.api.history("wear", **query))
    if found is None:
        widgets.panel("loading", note("Loading…"))
        return
    view, key = repr((query, units)), f"wear-segment-{found['line']}"
    losses = [(segment["loss_m"] or {}).get("value", 0.0) for segment in found["segments"]]
    chosen = min(st.session_state.get(key, losses.index(max(losses))), len(losses) - 1)
    tables, plots = st.container(key="split-wear").columns([1.15, 1])
    with tables:
        click = widgets.panel(
            "wear-tables", _actions(session, found), _walls(session, found, chosen), _pumps(session, found)
        )
        if click.get("action") == "segment":
            st.session_state[key] = click["index"]
            st.rerun()
    with plots:
        with widgets.card("along"):
            widgets.panel("along-title", heading("Wall along the line", "At the thinnest side"))
            widgets.chart("along", wear_charts.along_line(found, units), view)
        with widgets.card("over-time"):
            place = _place(session, found["segments"][chosen])
            widgets.panel("over-time-title", heading("Wall loss over time", ("With the band of ", place)))
            widgets.chart("over-time", wear_charts.over_time(found, units, clock, chosen), view)
        if found["pumps"]:
            with widgets.card("pump-losses"):
                widgets.panel("pump-losses-title", heading("Pump wear over time"))
                widgets.chart("pump-losses", wear_charts.pump_losses(found, units, clock), view)


def _place(session: BrowserTab, stretch: Json) -> Markup:
    return tag("span.nowrap", session.units.span(stretch["from_m"], stretch["to_m"], "chainage"))


def _actions(session: BrowserTab, found: Json) -> Markup:
    clock = session.clock

    def when(action: Json) -> Content:
        if not action["due_in_s"]:
            return tag("span.state.is-stopped", "Due now")
        ends = (clock.date(action[end]) if action[end] else "never" for end in ("earliest", "latest"))
        band = action["earliest"] and " to ".join(ends)
        return tag("b", "≈ ", clock.date(action["due"])), tag("small.band", band or None)

    rows = [
        row(
            str(action["rank"]),
            tag("td.nowrap", tag("b", words(action["action"]))),
            _place(session, action)
            if action["pump"] is None
            else ("Pump ", tag("span.name", action["pump"])),
            tag("td.nowrap", when(action)),
            (action["reason"], None if action["measured"] else (" ", tag("span.chip", "not measured"))),
        )
        for action in found["actions"][:200]
    ]
    listing = table(["", "Action", "What", "When", "Why"], rows, "work-due" + ".short" * (len(rows) > 15))
    return card(
        "What to inspect, turn or replace",
        listing if rows else note("No work is due within ten years."),
        aside=f"As of {clock.date(found['end'])}",
    )


def _walls(session: BrowserTab, found: Json, chosen: int) -> Markup:
    units = session.units

    def banded(band: Json | None, dimension: str) -> Markup:
        return number(estimate(units, band, dimension) if band else unknown())

    def life(band: Json | None) -> Content:
        if band is None:
            return unknown()
        value, low, high = (
            "none" if band[end] < DAY / 24 else duration(band[end]) for end in ("value", "low", "high")
        )
        return tag("b", value), tag("small.band", f"{low} to {high}" if low != high else None)

    def evidence(segment: Json) -> Content:
        surveyed = segment["last_surveyed"] and f" of {session.clock.date(segment['last_surveyed'])}"
        turns = f", turned {segment['turns']}×" * bool(segment["turns"])
        covered = tag("small.band", f"{int(100 * segment['coverage'] + 1e-6)} % covered{turns}")
        return _BASIS.get(segment["basis"], segment["basis"]), surveyed, covered

    rows = [
        row(
            _place(session, segment),
            banded(segment["loss_m"], "wall"),
            banded(segment["wall_left_m"], "wall"),
            number(figure(units, segment["least_wall_m"], "wall")),
            number(figure(units, segment["rate_m_s"], "wear rate", "uncertain")),
            number(life(segment["life_s"])),
            evidence(segment),
            classes="chosen" * (index == chosen),
            **on_click("segment", index=index),
        )
        for index, segment in enumerate(found["segments"])
    ]
    headings = ["Segment", ">Loss", ">Wall left", ">Needed", ">Rate", ">Life, unturned", "Evidence"]
    return card(
        "Wall, estimated with its band",
        table(headings, rows, "walls" + ".short" * (len(rows) > 8)),
        map(note, found["notes"]),
        aside=controls.span_text(session.clock, found),
    )


def _pumps(session: BrowserTab, found: Json) -> Content:
    amounts = Amounts(session.units, found["currency"])

    def now(pump: Json) -> Content:
        if pump["extra_power_w"] is None:
            return absent()
        cost = pump["extra_cost_per_s"]
        daily = None if cost is None else tag("div", amounts.figure(cost * DAY, "money"), " a day")
        return amounts.figure(pump["extra_power_w"], "power"), daily

    def rebuilt(pump: Json) -> str | None:
        return f"Rebuilt {current().clock.date(pump['rebuilt'])}. " if pump.get("rebuilt") else None

    rows = [
        row(
            (tag("span.name", pump["name"]), tag("div.muted", rebuilt(pump), pump["remark"])),
            *(
                number(amounts.figure(pump[f"{key}_loss"], "fraction", False))
                for key in ("head", "efficiency")
            ),
            number(amounts.total(pump["extra_energy_j"], "energy")),
            number(amounts.total(pump["extra_cost"], "money")),
            number(now(pump)),
        )
        for pump in found["pumps"]
    ]
    headings = ["Pump", ">Head lost", ">Efficiency lost", ">Extra energy", ">Extra cost", ">At present"]
    return card("Pump wear and what it cost", table(headings, rows, "pump-wear")) if rows else None

"""Thickness readings, pipe work and pumps' rebuilds: the list, and the form that adds to it."""

from datetime import datetime, time

import streamlit as st
from markupsafe import Markup

from dashboards.client.api import Json, in_path
from dashboards.client.session import BrowserTab, current
from dashboards.display import widgets
from dashboards.display.clock import iso
from dashboards.display.markup import Content, heading, note, on_click, row, table, tag, words

_WORK = {"thickness": "Thickness reading", "turned": "Pipe turned", "replaced": "Pipe replaced"}
_WORK |= {"rebuilt": "Pump rebuilt"}


def show(line: str) -> None:
    session = current()
    with widgets.card("records"):
        widgets.panel("records-title", heading("Thickness readings, pipe work and rebuilds"))
        if session.may("engineer"):
            _form(session, line)
        _records(line)


def _form(session: BrowserTab, line: str) -> None:
    along, thick, clock = session.units.of("chainage"), session.units.of("wall"), session.clock
    today = clock.local(clock.now).date()
    # A change of line or of units must not leave a typed number standing for something else.
    key = f"{line}-{thick.label}-{st.session_state.get('records-saved', 0)}"
    with st.container(horizontal=True, vertical_alignment="bottom"):
        kind = st.selectbox("Record", _WORK, format_func=_WORK.__getitem__, width=170, filter_mode=None)
        with st.form(f"record-{kind}"), st.container(horizontal=True, vertical_alignment="bottom"):
            day = st.date_input("Date", today, min_value="1950-01-01", format="YYYY-MM-DD", width=125)
            fields = {"from_m": (f"From, {along.label}", along), "to_m": (f"To, {along.label}", along)}
            if kind == "thickness":
                fields = {
                    "at_m": (f"At, {along.label}", along),
                    "wall_m": (f"Thinnest wall, {thick.label}", thick),
                }
            named = {}
            if kind == "rebuilt":
                pumps = [pump["name"] for pump in session.api.get(f"lines/{in_path(line)}")["pumps"]]
                fields, named = {}, {"pump": st.selectbox("Pump", pumps, width=170, key=f"pump-{key}")}
            typed = {
                name: (
                    st.number_input(
                        label, value=None, format="%g", step=0.001, width=130, key=f"{name}-{key}"
                    ),
                    unit,
                )
                for name, (label, unit) in fields.items()
            }
            comment = st.text_input("Comment", key=f"comment-{key}", max_chars=500)
            if not st.form_submit_button("Save record"):
                return
    figures = {name: unit.to_si(value) for name, (value, unit) in typed.items() if value is not None}
    if len(figures) < len(fields) or day is None or None in named.values():
        cause = f"fill in the date{' and both figures' * bool(fields)}"
        cause = "this line has no centrifugal pump" if None in named.values() else cause
        st.html(tag("div.outcome.refused", f"Not saved: {cause}.", role="alert"))
        return
    moment = clock.now - 1 if day == today else datetime.combine(day, time(12), clock.zone).timestamp()
    record = {"line": line, "kind": kind, "time": iso(moment), "comment": comment, **figures, **named}
    if widgets.attempt("records", "Saved.", lambda: session.api.post("wall-records", **record)):
        st.session_state["records-saved"] = st.session_state.get("records-saved", 0) + 1
        st.rerun()


@widgets.live
def _records(line: str) -> None:
    session = current()
    question = (line, st.session_state.get("records-saved"))
    records = session.in_background(
        "records", question, 30, lambda: session.api.history("wall-records", line=line)
    )
    rows = [
        _row(session, record) for record in sorted(records or [], key=lambda r: r["time"], reverse=True)[:200]
    ]
    listing = table(["Date", "Record", "Place", "Wall", "By", "Comment", ""], rows, "short")
    click = widgets.panel(
        "records",
        widgets.outcome("records"),
        listing if rows else note("Loading…" if records is None else "None yet."),
        None if session.may("engineer") else note("An engineer can add records."),
    )
    if not click:
        return
    st.session_state["record-to-delete"] = click["id"] if click["action"] == "ask" else None
    if click["action"] == "delete":
        widgets.attempt(
            "records", "Deleted.", lambda: session.api.delete(f"wall-records/{in_path(click['id'])}")
        )
        session.fetches.pop("records")
    st.rerun()


def _row(session: BrowserTab, record: Json) -> Markup:
    units, reading = session.units, record["kind"] == "thickness"
    buttons: Content = None
    if record["id"] and session.may("engineer"):
        buttons = tag("button", "Delete…", **on_click("ask", id=record["id"]))
        if st.session_state.get("record-to-delete") == record["id"]:
            sure = tag("button", "Delete for good", **on_click("delete", id=record["id"]))
            buttons = (sure, " ", tag("button", "Keep", **on_click("keep")))
    return row(
        session.clock.date(record["time"]),
        _WORK.get(record["kind"]) or words(record["kind"]),
        units.text(record["at_m"], "chainage")
        if reading
        else record.get("pump") or units.span(record["from_m"], record["to_m"], "chainage"),
        units.text(record["wall_m"], "wall") if reading else None,
        record["person"] if record["id"] else "plant file",
        tag("td.wide", record["comment"]),
        tag("td.number", buttons),
    )

"""The alarm list, and beside it one alarm with its actions, evidence and journal."""

from collections.abc import Sequence

import streamlit as st
from markupsafe import Markup

from dashboards.alarms import actions as alarm_actions
from dashboards.alarms import detail as alarm_detail
from dashboards.alarms import text as alarm_text
from dashboards.client.api import Json
from dashboards.client.session import BrowserTab, current
from dashboards.display import widgets
from dashboards.display.figures import badge
from dashboards.display.markup import Content, card, note, on_click, row, table, tag

LISTS = {"Standing": "standing", "Shelved and hidden": "hidden", "History": "history", "Journal": "journal"}
MOST_ROWS = 300


def show() -> None:
    # The choice is pinned: a new alarm must not take the place of one that is being acted on.
    if "alarm" not in st.query_params and (listed := alarm_text.annunciated(current().api.get("alarms"))):
        st.query_params["alarm"] = next(filter(alarm_text.is_waiting, listed), listed[0])["id"]
    chosen = st.query_params.get("alarm")
    left, right = st.container(key="split-alarms").columns([1.25, 1])
    with left:
        with st.container(horizontal=True, vertical_alignment="center"):
            which = widgets.choice("List", LISTS, "alarm-list")
            wanted = st.text_input(
                "Find", placeholder="Find by asset or text", label_visibility="collapsed", width=240
            )
        _list(which, wanted.strip().casefold(), chosen)
    with right:
        if chosen:
            alarm_detail.show(chosen)
        else:
            widgets.panel(
                "no-alarm", card("Evidence", note("Choose an alarm to see its evidence and act on it."))
            )


@widgets.live
def _list(which: str, wanted: str, chosen: str | None) -> None:
    session = current()
    if which in ("history", "journal"):
        found = session.in_background(
            "alarm-list", which, 5, lambda: session.api.history(f"alarms/{which}", limit=2000)
        )
    else:
        found = [
            a
            for a in session.api.get("alarms")
            if (a["state"] in alarm_text.ANNUNCIATED) == (which == "standing")
        ]
    shown = ((e, f"{alarm_text.title(e)} {session.units.words(e, 'message')}") for e in found or [])
    entries = [entry for entry, text in shown if wanted in text.casefold()]
    aside: Content = None
    if which == "journal":
        title, headings = (
            "Journal of the last 30 days",
            ["Time", "Priority", "Alarm", "Event", "By", "Comment"],
        )
        rows = [_journal_row(session, entry, chosen) for entry in entries[:MOST_ROWS]]
    else:
        titles = {"standing": "Standing alarms", "hidden": "Shelved, suppressed and out of service"}
        title, headings = (
            titles.get(which, "Alarms of the last 30 days"),
            ["Priority", "Raised", "Alarm", "State", ""],
        )
        grouped = [(a, False) for a in entries] if which == "history" else alarm_text.in_groups(entries)
        rows = [_row(session, alarm, follows, chosen) for alarm, follows in grouped[:MOST_ROWS]]
        aside = _acknowledge_all(session, [alarm for alarm, _ in grouped[:MOST_ROWS]])
    empty = "Loading…" if found is None else "None matches." if found else "None."
    click = widgets.panel(
        "alarm-rows",
        card(
            (title, tag("span.muted", f" ({len(entries)})") if rows else None),  # not all may be in sight
            table(headings, rows, "tall.alarms") if rows else note(empty),
            note(f"The first {MOST_ROWS} are shown. Use Find to narrow the list.")
            if len(entries) > MOST_ROWS
            else None,
            widgets.outcome("list"),
            aside=aside,
        ),
    )
    if not click:
        return
    if click["action"] == "choose":
        st.query_params["alarm"] = click["id"]
    else:
        alarm_actions.perform(session, "list", click)
    st.rerun()


def _acknowledge_all(session: BrowserTab, alarms: Sequence[Json]) -> Content:
    waiting = [alarm for alarm in alarms if alarm_text.is_waiting(alarm)]
    if len(waiting) < 2 or not session.may("operator"):
        return None
    return tag(
        "button", f"Acknowledge these {len(waiting)}", **alarm_actions.click_for("acknowledge", *waiting)
    )


def _row(session: BrowserTab, alarm: Json, follows: bool, chosen: str | None) -> Markup:
    clock, waiting = session.clock, alarm_text.is_waiting(alarm)
    place = alarm_text.place(session.units, alarm)
    button = tag("button", "Acknowledge", **alarm_actions.click_for("acknowledge", alarm))
    return row(
        alarm_text.mark(alarm),
        tag("td.nowrap", clock.text(alarm["start"])),
        tag(
            f"td.what.{'follows' * follows}",
            tag("span.title", "↳ " if follows else None, alarm_text.title(alarm)),
            tag("span.muted", f", {place}" if place else None, ", a consequence" if follows else None),
            tag("div.message", session.units.words(alarm, "message")),
        ),
        f"Over at {clock.text(alarm['end'])}"
        if alarm["state"] == "normal" and alarm["end"]
        else alarm_text.state(clock, alarm),
        tag("td.number", button if waiting and session.may("operator") else None),
        classes=f"{'waiting' * waiting}.{'chosen' * (alarm['id'] == chosen)}",
        **on_click("choose", id=alarm["id"]),
    )


def _journal_row(session: BrowserTab, entry: Json, chosen: str | None) -> Markup:
    when, event, person, reason = alarm_detail.journal_cells(session, entry)
    return row(
        when,
        tag("span.spent", badge(entry["priority"])),
        alarm_text.title(entry),
        event,
        person,
        reason,
        classes="chosen" * (entry["alarm_id"] == chosen),
        **on_click("choose", id=entry["alarm_id"]),
    )

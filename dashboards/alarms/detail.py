"""One alarm: what it says, what can be done to it, its evidence and its journal."""

from dataclasses import replace

import streamlit as st

from dashboards.alarms import actions as alarm_actions
from dashboards.alarms import text as alarm_text
from dashboards.client.api import Json, in_path
from dashboards.client.session import BrowserTab, current
from dashboards.display import charts, series, style, widgets
from dashboards.display.clock import seconds
from dashboards.display.markup import Content, card, facts, heading, link_to, note, row, table, tag, words
from dashboards.display.units import DAY, HOUR

SHELVES = {
    "1 min": 60.0,
    "15 min": 900.0,
    "1 h": HOUR,
    "4 h": 4 * HOUR,
    "8 h": 8 * HOUR,
    "12 h": 12 * HOUR,
    "24 h": DAY,
}
AROUND = {"± 10 min": 600.0, "± 1 h": HOUR, "± 12 h": 12 * HOUR, "± 30 days": 30 * DAY}
SLOW_KINDS = {"wear": "± 30 days", "pump_wear": "± 30 days", "freezing": "± 12 h"}


def _alarm(alarm_id: str) -> Json:
    alarm: Json = current().api.get(f"alarms/{in_path(alarm_id)}")
    return alarm


def show(alarm_id: str) -> None:
    alarm = _alarm(alarm_id)
    with widgets.card("alarm"):
        _statement(alarm_id)
        # A comment belongs to the alarm that it was typed for, and is cleared once it is sent.
        comment_key = f"comment-{alarm_id}-{st.session_state.get('comments-sent', 0)}"
        if current().may("operator"):
            with st.container(horizontal=True):
                st.text_input(
                    "Comment", key=comment_key, max_chars=1000, on_change="ignore", autocomplete="off"
                )
                st.selectbox(
                    "Shelve for",
                    SHELVES,
                    index=2,
                    key="shelf",
                    width=110,
                    filter_mode=None,
                    on_change="ignore",
                )
        _actions(alarm_id, comment_key)
    with widgets.card("evidence"):
        if alarm["measured"] or alarm["expected"] or alarm.get("tag"):
            with st.container(horizontal=True, vertical_alignment="center"):
                widgets.panel("evidence-title", heading("Evidence"))
                around_s = widgets.choice(
                    "Around the start", AROUND, f"around-{alarm['kind']}", SLOW_KINDS.get(alarm["kind"])
                )
            _evidence(alarm_id, around_s)
        else:
            widgets.panel("evidence-title", heading("Evidence"), note("This alarm rests on no trend."))
    _journal(alarm_id)


@widgets.live
def _statement(alarm_id: str) -> None:
    session, alarm = current(), _alarm(alarm_id)
    clock, cause = session.clock, alarm["caused_by"]
    on_asset = alarm["kind"] != "comms_loss" and alarm["asset"] != session.status.get("plant")
    elsewhere = link_to("line", name=alarm["asset"]) if on_asset else link_to("system")
    details: dict[str, Content] = {
        "What to do": tag("b", session.units.words(alarm, "action")),
        "State": alarm_text.state(clock, alarm),
        "Where": alarm_text.place(session.units, alarm),
        "Raised": f"{clock.text(alarm['start'])}, {clock.age(alarm['start'])} ago",
        "Cleared": alarm["end"] and clock.text(alarm["end"]),
        "How sure": words(alarm["certainty"]),
        "Time left": alarm_text.time_left(alarm),
        "Follows from": cause and tag("button", "The first alarm", **link_to("alarms", alarm=cause)),
    }
    widgets.panel(
        "statement",
        heading(
            tag("span.line-up.large", alarm_text.mark(alarm), alarm_text.title(alarm)),
            tag("button", "Open line" if on_asset else "Open system", **elsewhere),
        ),
        tag("div.lead", alarm_text.judged(), session.units.words(alarm, "message")),
        tag("div.prose", facts(details)),
    )


@widgets.live
def _actions(alarm_id: str, comment_key: str) -> None:
    session = current()
    click = widgets.panel(
        "actions", alarm_actions.buttons(session, _alarm(alarm_id)), widgets.outcome(alarm_id)
    )
    if click:
        comment, shelf_s = st.session_state.get(comment_key, ""), SHELVES[st.session_state["shelf"]]
        if alarm_actions.perform(session, alarm_id, click, comment, shelf_s):
            st.session_state["comments-sent"] = st.session_state.get("comments-sent", 0) + 1
        st.rerun()


@widgets.live
def _evidence(alarm_id: str, around_s: float) -> None:
    session, alarm = current(), _alarm(alarm_id)
    question = (alarm_id, around_s, session.units)
    figure = session.in_background(
        "evidence", question, series.refresh_s(around_s), lambda: evidence_chart(session, alarm, around_s)
    )
    widgets.chart("evidence", figure, f"{alarm_id} {around_s}")


def evidence_chart(session: BrowserTab, alarm: Json, around_s: float) -> charts.Figure:
    clock, start = session.clock, seconds(alarm["start"])
    window = series.Window(
        clock, start - around_s, max(min(start + around_s, clock.now), start + around_s / 20)
    )
    roles = {alarm["measured"] or alarm.get("tag"): "Measured", alarm["expected"]: "Against"}
    found = series.fetch(session.api, session.units, [name for name in roles if name], window)
    trends = [replace(trend, name=f"{roles[name]}: {trend.name}") for name, trend in found.items()]
    raised, ended = window.to_axis([start, seconds(alarm["end"] or alarm["start"])])
    marks = [charts.stretch(raised, raised, style.PRIORITY[alarm["priority"]], "Raised ")]
    if alarm["end"]:
        marks.append(charts.stretch(ended, ended, style.MUTED, "Cleared ", text_line=1))
    return series.stacked(trends, window, 300, shapes=marks)


def journal_cells(session: BrowserTab, entry: Json) -> tuple[Content, Content, Content, Content]:
    person = entry["person"] or tag("span.muted", "the twin")
    return (
        tag("td.nowrap", session.clock.text(entry["time"])),
        words(entry["event"]),
        person,
        tag("td.wide", entry["reason"]),
    )


@widgets.live
def _journal(alarm_id: str) -> None:
    rows = [row(*journal_cells(current(), entry)) for entry in reversed(_alarm(alarm_id)["journal"][-200:])]
    widgets.panel(
        "journal", card("Journal", table(["Time", "Event", "By", "Comment"], rows, "short.journal"))
    )

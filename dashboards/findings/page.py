"""The alarms that the twin would have raised over stored readings, and what it could not check there."""

from functools import partial

import streamlit as st
from markupsafe import Markup

from dashboards.alarms import text as alarm_text
from dashboards.alarms.detail import AROUND, SLOW_KINDS, evidence_chart
from dashboards.analysis import controls
from dashboards.assets.panels import name_order
from dashboards.client.api import Json
from dashboards.client.session import BrowserTab, current
from dashboards.display import widgets
from dashboards.display.clock import seconds
from dashboards.display.figures import PRIORITIES, absent, badge, unknown
from dashboards.display.markup import (
    Content,
    card,
    facts,
    heading,
    link_to,
    note,
    number,
    on_click,
    row,
    table,
    tag,
    words,
)
from dashboards.display.units import duration
from dashboards.findings.timeline import timeline
from dashboards.history.import_page import job_card

_SPANS = {"7 days": 7, "30 days": 30}
_EVERY_S = 60.0
_MOST_ASSETS = 6  # on one timeline; with more, one is chosen
_MOST_IMPORTS = 8  # as many as the set-up page takes at once
_CHECK_STATES = ("active", "reduced", "waiting", "lost")
_CHOSEN = "chosen-finding"


def show() -> None:
    session = current()
    assets = {asset["name"]: asset["kind"] for asset in session.api.get("assets")}
    with st.container(horizontal=True, vertical_alignment="center"):
        asset = None
        if len(assets) > 1:
            names = [*[None] * (len(assets) <= _MOST_ASSETS), *sorted(assets, key=name_order)]
            asset = st.selectbox(
                "Asset", names, 0, lambda name: name or "All assets", label_visibility="collapsed", width=170
            )
        span = controls.choose_span(session.clock, "findings", _SPANS, "All")
        if "line" in assets.values():
            controls.downloads(
                session, "findings", span | ({"line": asset} if assets.get(asset) == "line" else {})
            )
    _findings(span | ({"asset": asset} if asset else {}))


@widgets.live
def _findings(query: Json) -> None:
    session = current()
    jobs = session.api.get("jobs")
    question = query, [(job["id"], job["state"]) for job in jobs]
    found = session.in_background(
        "findings", question, _EVERY_S, lambda: session.api.history("findings", **query)
    )
    working = [
        job_card(session, job, may_stop=False) for job in jobs if job["state"] in ("waiting", "running")
    ]
    if found is None:
        widgets.panel("findings", working, note("Loading…"))
        return
    alarms = {alarm["id"]: alarm for alarm in found["alarms"]}
    worst = min(
        alarms.values(), key=lambda a: (bool(a["caused_by"]), PRIORITIES.index(a["priority"])), default=None
    )
    chosen = alarms.get(st.session_state.get(_CHOSEN), worst)
    chosen_id = chosen["id"] if chosen else None
    drawn = found["start"] and card("Timeline", timeline(session.clock, found, chosen_id))
    clicks = [widgets.panel("findings", working, _verdict(session, found), drawn)]
    if chosen:
        left, right = st.container(key="split-findings").columns(2)
        with left:
            clicks.append(widgets.panel("past-alarms", _listing(session, found, chosen["id"])))
        with right, widgets.card("finding"):
            _evidence(session, chosen)
    # What the reader skipped or assumed bears on the findings too.
    imports = [job for job in jobs if job["kind"] == "import" and job["state"] == "done"]
    if found["start"]:
        read = [job_card(session, job) for job in imports[:_MOST_IMPORTS]]
        widgets.panel("quality", _instruments(found), _checks(session, found), read)
    for click in filter(None, clicks):
        if click["action"] == "choose":
            st.session_state[_CHOSEN] = click["id"]
        else:
            span = {"start": found["start"], "end": found["end"]}
            widgets.attempt("findings", "It is queued.", partial(session.api.post, "recalculations", **span))
        st.rerun()


def _verdict(session: BrowserTab, found: Json) -> Markup:
    undone = any(gap["state"] == "not_examined" for gap in found["gaps"]) and session.may("engineer")
    return card(
        "Findings of the past",
        tag("div.large", found["summary"]),
        note(
            "Worked out afterwards from stored readings. Nobody was told, and none of it is in the "
            "alarm journal."
        ),
        tag("ul.blind", (tag("li", line) for line in found["blind"])) if found["blind"] else None,
        [note(line) for line in found["notes"]],
        tag("button", "Recalculate this span", **on_click("recalculate")) if undone else None,
        None if found["start"] else tag("button", "Import an export", **link_to("import")),
        widgets.outcome("findings"),
        aside=found["start"] and controls.span_text(session.clock, found),
    )


def _lasted(alarm: Json) -> str:
    return duration(seconds(alarm["until"]) - seconds(alarm["start"])) + ("" if alarm["end"] else " or more")


def _listing(session: BrowserTab, found: Json, chosen: str) -> Markup:
    rows = [
        row(
            badge(alarm["priority"]),
            tag("td.nowrap", session.clock.text(alarm["start"])),
            alarm_text.title(alarm) + " (suppressed)" * alarm["suppressed"],
            alarm_text.place(session.units, alarm) or absent(),
            _lasted(alarm),
            classes=f"marked.{alarm['priority']}.{'chosen' * (alarm['id'] == chosen)}",
            **on_click("choose", id=alarm["id"]),
        )
        for alarm in found["alarms"]
    ]
    left_out = found["alarms_left_out"]
    return card(
        "Alarms that it would have raised",
        table(["Priority", "Start", "What", "Where", "For"], rows, "past"),
        note(f"{left_out:,} less urgent ones are left out; choose a shorter span.") if left_out else None,
    )


def _evidence(session: BrowserTab, alarm: Json) -> None:
    details: dict[str, Content] = {
        "Where": alarm_text.place(session.units, alarm),
        "When": f"{session.clock.text(alarm['start'])}, for {_lasted(alarm)}",
        "How sure": words(alarm["certainty"]),
        "It would have said": session.units.words(alarm, "action"),
    }
    widgets.panel(
        "finding",
        heading(tag("span.line-up.large", badge(alarm["priority"]), alarm_text.title(alarm))),
        tag("div.lead", session.units.words(alarm, "message")),
        tag("div.prose", facts(details)),
    )
    if not (alarm["measured"] or alarm["expected"] or alarm["tag"]):
        widgets.panel("no-evidence", note("This alarm rests on no trend."))
        return
    around_s = widgets.choice(
        "Around the start", AROUND, f"past-{alarm['kind']}", SLOW_KINDS.get(alarm["kind"])
    )
    question = (alarm, around_s, session.units)
    figure = session.in_background(
        "past", question, _EVERY_S, lambda: evidence_chart(session, alarm, around_s)
    )
    widgets.chart("evidence", figure, f"{alarm['id']} {around_s}")


def _percent(share: float) -> str:
    """Never rounds a little to none, nor nearly all to all."""
    return "<1 %" if 0 < share < 0.01 else ">99 %" if 0.99 < share < 0.9999 else f"{100 * share:.0f} %"


def _instruments(found: Json) -> Markup:
    rows = [
        row(
            each["tag"],
            ", ".join(f"{state} for {duration(time_s)}" for state, time_s in each["seconds"].items()),
            tag("td.wide", each["consequence"]),
        )
        for each in found["tags"]
    ]
    gaps = [gap for gap in found["gaps"] if gap["state"] == "gap"]
    missing = f", with {duration(sum(gap['seconds'] for gap in gaps))} of gaps" if gaps else ""
    sound = "No fault of an instrument was found in them." if found["examined"] else None
    return card(
        "How good the readings were",
        tag("div", f"The twin went through readings for {_percent(found['examined'])} of the span{missing}."),
        table(["Tag", "Fault", "So"], rows) if rows else note(sound),
    )


def _checks(session: BrowserTab, found: Json) -> Markup | None:
    span_s, several = (
        seconds(found["end"]) - seconds(found["start"]),
        len({c["asset"] for c in found["checks"]}) > 1,
    )

    def cells(check: Json) -> list[Content]:
        fault, reason = (session.units.words(check, key) for key in ("fault", "reason"))
        if list(check["seconds"]) == ["not_fitted"]:
            return [
                tag("td.number", unknown("not checked"), colspan=len(_CHECK_STATES)),
                tag("td.wide", reason),
            ]
        shares = {state: check["seconds"].get(state, 0.0) / span_s for state in _CHECK_STATES}
        shown = [
            unknown(_percent(s)) if state == "lost" and s else _percent(s) for state, s in shares.items()
        ]
        return [
            *map(number, shown),
            tag("td.wide", fault or unknown("none"), reason and note("Lost: ", reason)),
        ]

    rows = [row(f"{c['asset']}: " * several + words(c["kind"]), *cells(c)) for c in found["checks"]]
    headings = ["Check", *(f">{words(state)}" for state in _CHECK_STATES), "Usual smallest fault"]
    return (
        card("What each check could see", table(headings, rows), aside="Shares of the span") if rows else None
    )

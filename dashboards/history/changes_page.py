"""Mending the readings in history; the versions of the plant file; and history that has lost its place."""

from datetime import datetime

import streamlit as st
from markupsafe import Markup

from dashboards.client.api import Json
from dashboards.client.session import BrowserTab, current
from dashboards.display import widgets
from dashboards.display.markup import Content, card, heading, note, on_click, row, table, tag, words
from dashboards.history.import_page import job_card

_ACTIONS = {"bad": "Mark as bad", "unit": "Correct the unit", "remove": "Remove"}
_PREVIEWED = "correction-previewed"  # the request, and what the service said that it would do
_ORPHANS_EVERY_S = 30


def show() -> None:
    session = current()
    left, right = st.container(key="split-changes").columns(2)
    with left:
        if session.may("engineer"):
            _form(session)
        else:
            widgets.panel("correct-role", card("Correct readings", note("An engineer can correct readings.")))
        _corrections()
    with right:
        _versions()


def _form(session: BrowserTab) -> None:
    with widgets.card("correct"):
        about = "You see what it would do first. It is journalled, and can be undone."
        widgets.panel("correct-title", heading("Correct readings"), note(about))
        action = widgets.choice("Correction", {label: key for key, label in _ACTIONS.items()}, "correction")
        with st.form(f"correct-{action}"):
            tags = st.multiselect("Tags", _tags(session), max_selections=1 if action == "unit" else 500)
            with st.container(horizontal=True, vertical_alignment="bottom"):
                start, end = (
                    st.text_input(label, placeholder="YYYY-MM-DD hh:mm", max_chars=40, width=160)
                    for label in ("From (optional)", "Until (optional)")
                )
                unit = st.text_input("True unit", max_chars=40, width=110) if action == "unit" else ""
            comment = st.text_input("Reason", max_chars=500)
            if not st.form_submit_button("Preview", type="primary"):
                return
        try:
            span = {"start": _moment(session, start), "end": _moment(session, end)}
        except ValueError:
            st.session_state.pop(_PREVIEWED, None)
            st.html(tag("div.outcome.refused", "Write a time like 2025-03-14 06:00.", role="alert"))
            return
    _preview(session, {"action": action, "tags": tags, "unit": unit.strip(), "comment": comment, **span})


def _tags(session: BrowserTab) -> list[str]:
    """Also those that only history has, but not their series in former units."""
    series = [each for each in session.api.history("series") if each["kind"] == "tag"]
    return [each["name"] for each in series if not each["name"].endswith(f" [{each['unit']}]")]


def _moment(session: BrowserTab, text: str) -> str | None:
    if not text.strip():
        return None
    moment = datetime.fromisoformat(text.strip())
    return moment.replace(tzinfo=moment.tzinfo or session.clock.zone).isoformat()


def _preview(session: BrowserTab, request: Json) -> None:
    def ask() -> None:
        st.session_state[_PREVIEWED] = request, session.api.ask("corrections/preview", **request)

    st.session_state.pop(_PREVIEWED, None)
    widgets.attempt("corrections", "Nothing is changed until you apply it.", ask)


@widgets.live
def _corrections() -> None:
    session = current()
    request, shown = st.session_state.get(_PREVIEWED, (None, None))
    jobs = [job for job in session.api.get("jobs") if job["kind"] == "correction"]
    entries = [_entry(session, entry) for entry in session.api.get("corrections")]
    journal = table(["No.", "When", "By", "What", "State", ""], entries) if entries else note("None yet.")
    click = widgets.panel(
        "corrections",
        tag("div", widgets.outcome("corrections"), style="margin-bottom: 4px"),
        _preview_card(shown) if shown else [job_card(session, job, may_stop=False) for job in jobs[:1]],
        card("Imports and corrections", journal),
    )
    if not click:
        return
    st.session_state.pop(_PREVIEWED, None)
    if click["action"] == "undo":
        _preview(session, {"action": "undo", "entry": click["id"]})
    elif click["action"] == "apply" and request:
        widgets.attempt("corrections", "It is queued.", lambda: session.api.ask("corrections", **request))
    st.rerun()


def _preview_card(shown: Json) -> Markup:
    effects = [row(each["name"], tag("td.wide", each["effect"])) for each in shown["series"]]
    buttons = tag("button", "Apply", **on_click("apply")), tag("button", "Cancel", **on_click("cancel"))
    notes = [note(text[:1].upper(), text[1:], ".") for text in shown["notes"]]
    body = tag("div", shown["summary"]), table(["Series", "Effect"], effects), notes
    return card("What it would do", body, tag("div.line-up.under", buttons))


def _entry(session: BrowserTab, entry: Json) -> Markup:
    may_undo = session.may("engineer") and entry["state"] != "undone" and entry["action"] != "undo"
    return row(
        str(entry["id"]),
        session.clock.text(entry["time"]),
        entry["person"],
        tag("td.wide", entry["summary"], note(entry["comment"]) if entry["comment"] else None),
        words(entry["state"]),
        tag("td.number", tag("button", "Undo…", **on_click("undo", id=entry["id"])) if may_undo else None),
    )


@widgets.live
def _versions() -> None:
    session = current()
    stored = session.api.get("versions")
    orphans = session.in_background("orphans", (), _ORPHANS_EVERY_S, lambda: session.api.history("orphans"))
    rows = [
        row(
            words(each["kind"]),
            each["name"],
            f"{session.clock.date(each['start'])} to {session.clock.date(each['end'])}",
            tag("td.wide", each["advice"]),
        )
        for each in orphans or []
    ]
    none = note("Loading…" if orphans is None else "None. All history has its place in the plant file.")
    misfits = [tag("div", part) for part in stored["uncalibrated"]]
    widgets.panel(
        "versions",
        card("Parts of the calibration that no longer fit", misfits) if misfits else None,
        card("Orphaned history", table(["Kind", "Name", "Span", ""], rows) if rows else none),
        [_version(session, version) for version in stored["versions"][:50]],
    )


def _version(session: BrowserTab, version: Json) -> Markup:
    def when(time: str | None, open_end: str) -> str:
        return session.clock.text(time) if time else open_end

    held = [f"from {when(s['start'], 'the beginning')} to {when(s['end'], 'now')}" for s in version["holds"]]
    body: list[Content] = [note("Holds ", ", and ".join(held) or "for no time", ".")]
    body += [tag("div", change) for change in version["changes"]]
    stored = f"{version['origin']}, {session.clock.text(version['time'])}"
    return card(f"Version {version['id']} of the plant file and calibration", body, aside=stored)

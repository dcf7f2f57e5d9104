"""Uploading a historian's export, settling what it leaves open, and recalculating past results."""

from datetime import date, datetime, time, timedelta

import streamlit as st
from markupsafe import Markup

from dashboards.client.api import Json, in_path
from dashboards.client.session import BrowserTab, current
from dashboards.display import widgets
from dashboards.display.markup import Content, card, heading, link_to, note, on_click, tag, words
from dashboards.history.reading_fields import CONTROLS, LABELS, fields, sentence

UPLOAD_LIMIT_MB = 200  # Streamlit holds the file in memory


def show() -> None:
    session = current()
    forms, listing = st.container(key="split-import").columns([2, 3])
    with forms:
        if session.may("engineer"):
            for job in _unsettled(session):
                settle(session, job)
            _upload(session)
            _recalculate(session)
        else:
            widgets.panel("import-role", card("Import", note("An engineer can import and recalculate.")))
    with listing:
        _jobs()


def _unsettled(session: BrowserTab) -> list[Json]:
    waiting = [job for job in session.api.get("jobs") if job["may_retry"]]
    st.session_state["unsettled"] = [(job["id"], job["error"]) for job in waiting]
    return waiting


def _upload(session: BrowserTab) -> None:
    with widgets.card("upload"):
        about = "CSV, gzip, zip, xlsx or Parquet. Importing a file twice changes nothing."
        larger = f" Pack a file of over {UPLOAD_LIMIT_MB} MB with gzip or zip, or use the import command."
        widgets.panel("upload-title", heading("Import a historian's export"), note(about, larger))
        with st.form("upload", clear_on_submit=True):
            file = st.file_uploader("Export", max_upload_size=UPLOAD_LIMIT_MB, label_visibility="collapsed")
            with st.expander("How to read it, where the file does not tell"):
                options = fields(list(LABELS), "upload")
                replace = st.checkbox(CONTROLS["replace"], help="Where history has others for the same times")
            if not st.form_submit_button("Import", type="primary"):
                return
        if file is None:
            st.html(tag("div.outcome.refused", "Choose a file first.", role="alert"))
            return
    query = {"name": file.name[:255], "replace": replace, **options}
    widgets.attempt(
        "jobs", "The file is uploaded.", lambda: session.api.upload("imports", file.getvalue(), **query)
    )


def settle(session: BrowserTab, job: Json) -> None:
    path = f"jobs/{in_path(job['id'])}"
    with widgets.card(f"settle-{job['id']}"):
        title = ("A question about " if job["settle"] else "Not imported: ", job["name"])
        cause = tag("div.outcome.refused", sentence(job["error"] or ""), role="alert")
        widgets.panel(f"question-{job['id']}", heading(title), cause)
        with st.form(f"settle-{job['id']}"):
            options = fields(job["settle"], job["id"])
            with st.container(horizontal=True):
                again = st.form_submit_button("Import again", type="primary")
                discard = st.form_submit_button("Discard the file")
    if again:
        widgets.attempt("jobs", "Reading it again.", lambda: session.api.post(f"{path}/retry", **options))
    elif discard:
        widgets.attempt("jobs", "Discarded.", lambda: session.api.delete(path))
    if again or discard:
        st.rerun()


def _recalculate(session: BrowserTab) -> None:
    with widgets.card("recalculate"):
        about = (
            "Works out past results again from the stored readings, by the plant file and calibration that "
            "held at each time. Wall loss is redone for all time, so that it has no step. "
            "The alarm journal stays as it is."
        )
        widgets.panel("recalculate-title", heading("Recalculate past results"), note(about))
        with st.form("recalculate"), st.container(horizontal=True, vertical_alignment="bottom"):
            first, last = (
                st.date_input(label, None, "1970-01-02", "2199-01-01", format="YYYY-MM-DD", width=160)
                for label in ("First day (optional)", "Last day (optional)")
            )
            throughout = st.checkbox(CONTROLS["throughout"], help="Tick it if the last edit mended a mistake")
            if not st.form_submit_button("Recalculate"):
                return

    def midnight(day: date | None, later: int) -> str | None:
        return (
            datetime.combine(day + timedelta(later), time(), session.clock.zone).isoformat() if day else None
        )

    span = {"start": midnight(first, 0), "end": midnight(last, 1), "throughout": throughout}
    widgets.attempt(
        "jobs", "The recalculation is queued.", lambda: session.api.post("recalculations", **span)
    )


@widgets.live
def _jobs() -> None:
    session = current()
    jobs = session.api.get("jobs")
    shown = [job_card(session, job) for job in jobs] or card("Jobs", note("None since the service started."))
    click = widgets.panel("jobs", tag("div", widgets.outcome("jobs"), style="margin-bottom: 4px"), shown)
    if click.get("action") == "stop":
        widgets.attempt("jobs", "Stopped.", lambda: session.api.delete(f"jobs/{in_path(click['id'])}"))
        st.rerun()
    # The forms lie outside this part, which alone is refreshed.
    if session.may("engineer") and st.session_state.get("unsettled") != [
        (job["id"], job["error"]) for job in jobs if job["may_retry"]
    ]:
        st.rerun()


def job_card(session: BrowserTab, job: Json, may_stop: bool = True) -> Markup:
    body: list[Content] = [tag("div", sentence(line, full_stop=False)) for line in job["report"]]
    if job["state"] in ("waiting", "running"):
        bar = tag("progress", value=f"{job['progress']:.3f}", style="flex: 1; accent-color: var(--ink)")
        stop = tag("button", "Stop", **on_click("stop", id=job["id"]))
        doing = f"{job['stage']}: {job['progress']:.0%}" if job["stage"] else "Waiting to start"
        body.append(
            tag(
                "div.line-up", tag("span", doing), bar, stop if may_stop and session.may("engineer") else None
            )
        )
    elif job["error"]:
        body.append(tag("div.outcome", sentence(job["error"])))
    elif job["state"] == "done" and job["start"]:
        pages = (
            tag("button", words(page), **link_to(page)) for page in ("findings", "trends", "energy", "wear")
        )
        span = f"History now has {session.clock.date(job['start'])} to {session.clock.date(job['end'])}. See"
        body.append(tag("div.line-up.under", tag("span", span), pages))
    state = "Needs an answer" if job["settle"] else words(job["state"])
    title = (job["name"] or words(job["kind"]), " ", tag("span.chip", state))
    by = f"{job['person']}, " if job["person"] else ""
    return card(title, body, aside=f"{by}{session.clock.text(job['created'])}")

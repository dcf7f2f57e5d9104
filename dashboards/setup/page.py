"""From an export or a source to a monitored line, in five steps. It also changes a plant that runs."""

import contextlib
from collections.abc import Iterator
from functools import partial
from zoneinfo import ZoneInfo

import streamlit as st

from dashboards.client.api import Json, Refused
from dashboards.client.session import BrowserTab, current
from dashboards.display import widgets
from dashboards.display.markup import Content, card, go_on_to, note, tag
from dashboards.history.import_page import job_card, settle
from dashboards.setup import apply_step, calibration_step, data_step, entries, fields, line_step, tags_step
from dashboards.setup.apply_step import APPLIED

_STEPS = {
    "1 Data": data_step.show,
    "2 Tags": tags_step.show,
    "3 Line": line_step.show,
    "4 Calibrate": calibration_step.show,
    "5 Apply": apply_step.show,
}
_STEP, _SEEN = "setup-step", "setup-progress"
_MOST_PROBLEMS = 8


def is_offered() -> bool:
    session = current()
    return bool(session.status.get("setup")) and session.may("engineer")


def show() -> None:
    session = current()
    if not session.may("engineer"):
        widgets.panel("setup-role", card("Set-up", note("Only an engineer can set the plant up.")))
    elif st.session_state.get(APPLIED):
        _follow(session)
    else:
        entries.send_entries()
        st.session_state[_SEEN] = session.api.history("setup/progress")
        draft = session.api.history("setup")
        with _in_zone_of(session, draft):
            _step(session, draft)


@contextlib.contextmanager
def _in_zone_of(session: BrowserTab, draft: Json) -> Iterator[None]:
    """Times on this page are in the draft's zone, which the service may not have yet."""
    status = session.status
    with contextlib.suppress(KeyError, ValueError, TypeError, OSError):
        session.status = status | {"timezone": ZoneInfo(draft["document"]["timezone"]).key}
    try:
        yield
    finally:
        session.status = status


def _step(session: BrowserTab, draft: Json) -> None:
    names, lines = list(_STEPS), list(draft["sketches"])
    line = st.session_state.get("setup-line")
    line = line if line in lines else next(iter(lines), None)
    with st.container(horizontal=True, vertical_alignment="center"):
        step = widgets.choice("Step", {name: name for name in names}, _STEP)
        if len(lines) > 1:

            def choose(name: str) -> list[Json]:
                st.session_state["setup-line"] = name
                return []

            options = {name: name for name in lines}
            fields.chosen("Line", "line", line, options, choose, width=170, label_visibility="collapsed")
        if following := names[names.index(step) + 1 :]:
            st.button("Next", on_click=partial(st.session_state.update, {_STEP: following[0]}))
        st.space("stretch")
        if draft["is_changed"]:
            with st.popover("Discard the draft"):
                discard = entries.on_press(lambda: session.api.delete("setup"))
                st.button("Yes, discard it and its exports", on_click=discard)
    _state(_shortcomings(draft) if step != names[0] or draft["document"].get("tags") else None)
    with st.container(key=f"step-{names.index(step)}"):
        _STEPS[step](session, draft, line)


def _shortcomings(draft: Json) -> Content:
    problems = draft["problems"]
    shown = [f"Still to give: {', '.join(draft['missing'])}."] * bool(draft["missing"]) + problems[
        :_MOST_PROBLEMS
    ]
    shown += [f"And {len(problems) - _MOST_PROBLEMS} more."] * (len(problems) > _MOST_PROBLEMS)
    doubts = [tag("div.no-data.slim", f"In the export: {doubt}") for doubt in draft["implausible"]]
    doubts += [tag("div.no-data.slim", doubt) for doubt in draft["fit_outdated"]]
    kind = f"goes back to before change {draft['takes_back']}" if draft["takes_back"] else "is complete"
    sound = f"The draft {kind}. Nothing changes until you apply it."
    sound = (
        "Nothing is missing, but look into this:"
        if doubts
        else sound
        if draft["is_changed"]
        else "No change yet."
    )
    return [tag("div.outcome", [tag("div", line) for line in shown] or sound, role="status"), doubts]


@widgets.live
def _state(shortcomings: Content) -> None:
    """Work goes on in the service, and the page is drawn afresh when a piece of it ends."""
    progress = current().api.get("setup/progress")
    busy = [*progress["doing"][:1], *["A change is being applied"] * progress["applying"]]
    working = [tag("div.outcome.line-up", f"{doing}…", tag("progress"), role="status") for doing in busy]
    widgets.panel("setup-state", widgets.outcome(entries.SLOT), working or shortcomings)
    if (
        progress != st.session_state.get(_SEEN)
        and current().api.history("setup/progress") != st.session_state[_SEEN]
    ):
        st.rerun()


def _follow(session: BrowserTab) -> None:
    progress = session.api.history("setup/progress")
    asking = [] if progress["applying"] else [job for job in _own_jobs(session, progress) if job["may_retry"]]
    for job in asking:
        settle(session, job)
    _jobs([job["id"] for job in asking])


def _own_jobs(session: BrowserTab, progress: Json) -> list[Json]:
    return (
        [job for job in session.api.history("jobs")[::-1] if job["id"] in progress["jobs"]]
        if progress["jobs"]
        else []
    )


@widgets.live
def _jobs(asking: list[str]) -> None:
    session = current()
    progress = session.api.history("setup/progress")
    jobs = [] if progress["applying"] else _own_jobs(session, progress)
    if [job["id"] for job in jobs if job["may_retry"]] != asking:
        st.rerun()
    has_ended = not (
        progress["applying"] or asking or any(job["state"] in ("waiting", "running") for job in jobs)
    )
    if has_ended and not (jobs and all(job["state"] == "done" for job in jobs)):
        st.session_state[APPLIED] = False
        failures = [progress["failure"]] if not jobs else [job["error"] for job in jobs]
        failure = next(filter(None, failures), None)
        widgets.attempt(
            entries.SLOT, "The change is in force.", partial(_refuse, failure, applied=bool(jobs))
        )
        st.rerun()
    st.session_state[APPLIED] = not has_ended
    title = "Applying the change…" if progress["applying"] else "The plant file is in force."
    cards = [job_card(session, job, may_stop=False) for job in jobs]
    widgets.panel("setup-jobs", card(title), cards, go_on_to("findings") if has_ended else None)


def _refuse(failure: str | None, applied: bool) -> None:
    if failure:
        outcome = (
            "the change is in force, but history was not worked out" if applied else "the earlier files hold"
        )
        raise Refused(409, f"{failure}. So {outcome}")

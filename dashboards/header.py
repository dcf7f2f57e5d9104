"""What stays in one place on every page: menu, data age, alarm summary, and the banner for a dead service."""

import time
from contextlib import suppress

import streamlit as st
from markupsafe import Markup

from dashboards.alarms import text as alarm_text
from dashboards.client.api import Json, Refused, Unreachable
from dashboards.client.session import BrowserTab, current
from dashboards.display import widgets
from dashboards.display.figures import PRIORITIES, badge, unknown
from dashboards.display.markup import Content, address, join, link_to, on_click, tag, words
from dashboards.display.units import Units, duration
from dashboards.navigation import PAGES, Page
from dashboards.system.demo_page import past_notice

OLD_AFTER_S, OLD_AFTER_SCANS = 15.0, 3


def show(path: str) -> None:
    session = current()
    _header(path, session.api.down, (session.must_sign_in, session.needs_setup))


@st.fragment(run_every=widgets.REFRESH_S)
def _header(path: str, was_down: bool, shut_out_by: tuple[bool, bool]) -> None:
    """Not guarded as other parts are: if this fails, its beat stops and the browser says so."""
    session = current()
    if session.api.down or session.silence_s > 0.5:
        session.refresh()
    if (was_down and not session.api.down) or shut_out_by != (session.must_sign_in, session.needs_setup):
        st.rerun()
    alarms: list[Json] | None = None
    if not (session.must_sign_in or session.needs_setup):
        with suppress(Refused, Unreachable):
            alarms = session.api.get("alarms")
    summary = None if session.needs_setup else _summary(session, alarms)
    click = widgets.panel(
        "header-bar", _top(session, path), summary, _banners(session), _group(session, path)
    )
    _watchdog(session, alarms)
    match click.get("action"):
        case "units":
            session.units = Units(session.api, us=click["us"])
        case "sound":
            session.sound = click["on"]
        case "sign_out":
            with suppress(Refused, Unreachable):
                session.api.post("logout")
            session.use_token("")
        case _:
            return
    st.rerun()


def _listed(session: BrowserTab) -> list[Page]:
    return [] if session.must_sign_in or session.needs_setup else [page for page in PAGES if page.in_menu()]


def _link(title: str, page: Page, is_here: bool) -> Markup:
    return tag(f"a.{'here' * is_here}", title, href=address(page.path), **link_to(page.path))


def _group(session: BrowserTab, path: str) -> Markup | None:
    """The pages that share this one's entry in the menu."""
    group = next(page.group for page in PAGES if page.path == path)
    pages = [page for page in _listed(session) if group and page.group == group]
    return tag("nav.group", (_link(p.title, p, p.path == path) for p in pages)) if pages else None


def _top(session: BrowserTab, path: str) -> Markup:
    entries: dict[str, list[Page]] = {}
    for page in _listed(session):
        entries.setdefault(page.group or page.title, []).append(page)
    menu = (_link(title, pages[0], any(p.path == path for p in pages)) for title, pages in entries.items())
    user = session.status.get("user") if session.status.get("sign_in") else None
    units, sound = session.units, session.sound
    return tag(
        "div.top",
        tag("span.plant", tag("span", session.status.get("plant") or "Slurry Twin")),
        tag("nav", menu),
        tag(
            "span.controls",
            tag("span.unknown.touch-for-sound", "touch the page to allow sound"),
            tag("button", f"Sound: {'on' if sound else 'off'}", **on_click("sound", on=not sound)),
            tag("button", f"Units: {'US' if units.us else 'metric'}", **on_click("units", us=not units.us)),
            user and tag("span.who", user["name"], tag("span.muted", f" ({user['role']})")),
            user and tag("button", "Sign out", **on_click("sign_out")),
        ),
    )


def _data_age_s(session: BrowserTab) -> float | None:
    age = session.status.get("data_age_s")
    return None if age is None else age + session.silence_s


def _data_is_old(session: BrowserTab) -> bool:
    age, period = _data_age_s(session), session.status.get("scan_period_s") or 1.0
    return age is None or age > max(OLD_AFTER_S, OLD_AFTER_SCANS * period)


def _summary(session: BrowserTab, alarms: list[Json] | None) -> Markup:
    clock, age = session.clock, _data_age_s(session)
    if age is None:
        freshness = join(unknown("no data"), f" {clock.zone_text()}")
    else:
        old = session.api.down or _data_is_old(session)
        age_text = f"{duration(age)} old"
        stamp = f"Data {clock.text(session.status['data_time'])} {clock.zone_text()}, "
        freshness = join(stamp, unknown(age_text) if old else age_text)
    if alarms is None:
        return tag("div.summary", tag("span.first", unknown("alarms unknown")), tag("span.age", freshness))
    listed = alarm_text.annunciated(alarms)
    waiting = [alarm for alarm in listed if alarm_text.is_waiting(alarm)]
    counts = []
    for priority in PRIORITIES:
        count = sum(alarm["priority"] == priority for alarm in listed)
        label = join(str(count), tag("span.roomy", priority))
        mark = badge(priority, label, any(alarm["priority"] == priority for alarm in waiting))
        counts.append(tag(f"span.{'spent' * (not count)}", mark))
    held = (sum(alarm["state"] == state for alarm in alarms) for state in ("shelved", "out_of_service"))
    rest = zip((len(waiting), *held), ("unacknowledged", "shelved", "out of service"), strict=True)
    return tag(
        "div.summary",
        tag("span.counts", counts, ", ".join(f"{n} {what}" for n, what in rest if n), **link_to("alarms")),
        _first(session, next(iter(waiting or listed), None)),
        tag("span.age", freshness),
    )


def _first(session: BrowserTab, alarm: Json | None) -> Markup:
    if alarm is None:
        sure = session.status.get("scanning") and not _data_is_old(session)
        return tag("span.first.muted", "No alarms" if sure else unknown("new alarms cannot be detected"))
    return tag(
        f"span.first.{alarm['priority']}",
        f"{session.clock.text(alarm['start'])} ",
        tag("b", alarm_text.title(alarm)),
        " (cleared)" if alarm["end"] else None,
        f" {session.units.words(alarm, 'message')}",
        **link_to("alarms", alarm=alarm["id"]),
    )


def _banners(session: BrowserTab) -> Content:
    status, age = session.status, _data_age_s(session)

    def banner(text: str, classes: str = "") -> Markup:
        return tag(f"div.banner.{classes}", text, role="alert")

    if session.api.down:
        since = f" Last heard {duration(session.silence_s)} ago." if status else ""
        return banner(f"NO CONTACT WITH THE SERVICE.{since} The lines' state and alarms are unknown.")
    if session.must_sign_in:
        return banner("NOT SIGNED IN. No alarms are shown.")
    if session.needs_setup:
        return banner("No plant is set up yet, so nothing is monitored.", "minor")
    shown = [banner(words(problem), "minor") for problem in status["problems"][:3]]
    shown += [banner(notice, "minor")] if (notice := past_notice()) else []
    if not status["scanning"]:
        return [banner("THE SERVICE IS NOT SCANNING. No new alarm will be raised.", "doubt-all"), *shown]
    if status.get("live") is False:
        return [
            banner("No tag has a source, so nothing is monitored. There is only history to see.", "minor"),
            *shown,
        ]
    if _data_is_old(session):
        since = "YET" if age is None else f"FOR {duration(age)}"
        return [banner(f"NO READINGS {since}. The lines' state is unknown; see the System page."), *shown]
    return shown


def _watchdog(session: BrowserTab, alarms: list[Json] | None) -> None:
    waiting = [alarm for alarm in alarm_text.annunciated(alarms or []) if alarm_text.is_waiting(alarm)]
    name = session.status.get("plant") or "Slurry Twin"
    if session.needs_setup and not session.api.down:
        horn, title = "", f"NOT SET UP · {name}"
    elif alarms is None or not session.status["scanning"]:
        horn, title = "lost", f"NO DATA · {name}"
    elif waiting:
        horn, title = waiting[0]["priority"], f"({len(waiting)}) {waiting[0]['priority'].upper()} · {name}"
    else:
        horn, title = "", name
    data = {"beat": time.time(), "horn": horn, "title": title, "sound": session.sound}
    with st.container(key="hidden-watchdog"):
        widgets.component("watchdog")(
            key="watchdog",
            on_wake_change=lambda: None,
            data={**data, "preferences": session.preferences, "token": session.token_to_keep},
        )

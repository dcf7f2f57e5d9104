"""What one browser tab holds: who is signed in and how they like things shown. Never an alarm's state."""

import re
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

import streamlit as st

from dashboards.client.api import Api, Json, Unreachable
from dashboards.display.clock import PlantTime, seconds
from dashboards.display.units import Units

ROLES = ("viewer", "operator", "engineer")  # rising
Result = TypeVar("Result")

_WORKERS = ThreadPoolExecutor(8, thread_name_prefix="history")


@dataclass
class _Fetch:
    question: object
    pending: Future[Any] | None = None
    answer: Future[Any] | None = None
    answered: float = 0.0


@dataclass
class BrowserTab:
    api: Api
    cookie: str
    units: Units
    sound: bool
    status: Json = field(default_factory=dict)  # the last that the service gave
    heard: float = field(default_factory=time.monotonic)  # when it gave it
    token_to_keep: str | None = None  # for the browser's cookie; empty to forget it
    fetches: dict[str, _Fetch] = field(default_factory=dict)

    def refresh(self) -> None:
        try:
            self.status, self.heard = self.api.status(), time.monotonic()
        except Unreachable:
            return  # `api.down` now says so

    @property
    def silence_s(self) -> float:
        return time.monotonic() - self.heard

    @property
    def clock(self) -> PlantTime:
        if not self.status:
            return PlantTime(ZoneInfo("UTC"), time.time())
        return PlantTime(ZoneInfo(self.status["timezone"]), seconds(self.status["time"]) + self.silence_s)

    @property
    def must_sign_in(self) -> bool:
        return bool(self.status) and self.status["sign_in"] and self.status["user"] is None

    @property
    def needs_setup(self) -> bool:
        """The service has no plant yet."""
        return self.status.get("setup") == "needed"

    def may(self, role: str) -> bool:
        """Only to spare the user a refusal: the service enforces roles."""
        user = self.status.get("user") or {}
        return not self.status.get("sign_in") or user.get("role") in ROLES[ROLES.index(role) :]

    def use_token(self, token: str) -> None:
        self.api.token = self.token_to_keep = token
        self.fetches.clear()

    @property
    def preferences(self) -> str:
        """As a cookie."""
        return f"{self.cookie}_view={self.units.system}.{'sound' if self.sound else 'silent'}"

    def in_background(
        self, slot: str, question: object, every_s: float, fetch: Callable[[], Result]
    ) -> Result | None:
        """The latest result of `fetch`, or None while the first is on its way.

        A tab's parts are drawn one after another, so a slow query would otherwise hold up the alarm
        summary. `fetch` runs again every `every_s`, and at once when `question` changes. It may not
        call Streamlit.
        """
        if self.api.down:
            raise Unreachable("the service does not answer")
        entry = self.fetches.get(slot)
        if entry is None or entry.question != question:
            if entry and entry.pending:
                entry.pending.cancel()
            entry = self.fetches[slot] = _Fetch(question)
        age = time.monotonic() - entry.answered
        if age > 3 * max(every_s, 10):  # the page was left; what it showed then is not to be shown now
            entry.answer = None
        if entry.pending is None and (entry.answer is None or entry.answer.exception() or age >= every_s):
            entry.pending = _WORKERS.submit(fetch)
            wait([entry.pending], timeout=0.3 if entry.answer else 1.5)
        if entry.pending and entry.pending.done():
            entry.answer, entry.pending, entry.answered = entry.pending, None, time.monotonic()
        return entry.answer.result() if entry.answer else None


def current() -> BrowserTab:
    if "session" not in st.session_state:
        settings, cookies = st.secrets["dashboard"], st.context.cookies
        token = cookies.get(settings["cookie"], "")
        view = cookies.get(f"{settings['cookie']}_view", "").split(".")
        api = Api(
            settings["api_url"], settings["api_certificate"], token if re.fullmatch(r"[!-~]+", token) else ""
        )
        st.session_state["session"] = BrowserTab(
            api, settings["cookie"], Units(api, "us" in view), "sound" in view
        )
    session: BrowserTab = st.session_state["session"]
    return session

"""The wording of notifications. All of it is plain text."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal
from zoneinfo import ZoneInfo

from twin.alarms.records import Alarm
from twin.plant.notifications import ROUTE_DOWN
from twin.signals.findings import PRIORITIES, Priority
from twin.signals.words import Text, in_units
from twin.units.display import System, duration

About = Literal["alarm", "cleared", "summary", "test"]

ONE_SMS = 160  # characters; no message is shortened to less unless its channel has less room
_MOST_LISTED = 30
_CUT = "..."  # an ellipsis is not in the alphabet of SMS
_END_OF_SENTENCE = re.compile(r"\.(?= )|[^\n](?=\n)")


@dataclass(frozen=True)
class Notice:
    time: float
    priority: Priority
    about: About
    title: str
    body: str
    condition: tuple[str, str] | None = None  # the asset and key of its alarm


@dataclass(frozen=True)
class Wording:
    plant: str
    zone: ZoneInfo
    dashboard_url: str | None = None

    def alarm(self, alarm: Alarm, now: float, overdue: bool, units: System) -> Notice:
        diagnosis = alarm.diagnosis
        title = f"{diagnosis.priority.upper()}: {subject(alarm)}"
        if overdue:
            title += f", unacknowledged for {duration(now - (alarm.annunciated or alarm.start))}"
        lines = [diagnosis.message, "What to do: " + diagnosis.action]
        if diagnosis.from_m is not None and diagnosis.to_m is not None:
            lines.append(Text("Where: {:chainage} to {:chainage}", diagnosis.from_m, diagnosis.to_m))
        if diagnosis.time_left_s is not None and diagnosis.time_left_s < float("inf"):
            lines.append(f"Time left when last judged: about {duration(diagnosis.time_left_s)}")
        lines.append(f"Raised: {self._clock(alarm.start)} ({diagnosis.certainty})")
        body = in_units(Text("\n").join(lines), units)
        return self._notice(now, diagnosis.priority, "alarm", title, body, (alarm.asset, alarm.key))

    def cleared(self, what: str, condition: tuple[str, str], priority: Priority, end: float) -> Notice:
        body = f"The {priority} alarm cleared at {self._clock(end)}."
        return self._notice(end, priority, "cleared", f"Cleared: {what}", body, condition)

    def summary(self, notices: Sequence[Notice], now: float, room: int) -> Notice:
        """Many notices as one: the most urgent that fit are listed, in the order in which they happened."""
        alarms = Counter(notice.priority for notice in notices if notice.about == "alarm")
        counts = [f"{alarms[priority]} {priority}" for priority in reversed(PRIORITIES) if alarms[priority]]
        if cleared := len(notices) - alarms.total():
            counts.append(f"{cleared} cleared")
        worst: Priority = max(alarms, key=PRIORITIES.index, default="advisory")
        title, by_urgency = f"Alarm summary: {', '.join(counts)}", sorted(notices, key=urgency, reverse=True)
        for count in range(min(len(notices), _MOST_LISTED), 0, -1):
            listed = sorted(by_urgency[:count], key=lambda notice: notice.time)
            lines = [f"{self._clock(notice.time)}  {notice.title}" for notice in listed]
            if len(notices) > count:
                lines.append(f"and {len(notices) - count} more")
            lines.append("Too many messages to send one by one. See the alarm list for what stands now.")
            if length(summary := self._notice(now, worst, "summary", title, "\n".join(lines))) <= room:
                break
        return fitted(summary, room)

    def test(self, route: str, now: float) -> Notice:
        body = f"This is a test of the route {route}, sent at {self._clock(now)}. No alarm was raised."
        return self._notice(now, "advisory", "test", "Test of Slurry Twin notifications", body)

    def _notice(
        self,
        time: float,
        priority: Priority,
        about: About,
        title: str,
        body: str,
        condition: tuple[str, str] | None = None,
    ) -> Notice:
        title = " ".join(title.split())  # it may become a mail header
        body = "\n".join(filter(None, (body, f"Plant: {self.plant}", self.dashboard_url)))
        return Notice(time, priority, about, title, body, condition)

    def _clock(self, time: float) -> str:
        return datetime.fromtimestamp(time, self.zone).strftime("%Y-%m-%d %H:%M:%S %Z")


def subject(alarm: Alarm) -> str:
    if alarm.diagnosis.kind == ROUTE_DOWN:
        return f"notification failure on the route {alarm.key.partition(':')[2]}"
    tag = f" ({alarm.diagnosis.tag})" if alarm.diagnosis.tag else ""
    return f"{alarm.diagnosis.kind.replace('_', ' ')} on {alarm.asset}{tag}"


def urgency(notice: Notice) -> int:
    return -1 if notice.about == "cleared" else PRIORITIES.index(notice.priority)


def is_high(notice: Notice) -> bool:
    return notice.priority == "high" and notice.about != "cleared"


def length(notice: Notice) -> int:
    """As on a channel that puts the title on a line above the body."""
    return len(notice.title) + len("\r\n") + len(notice.body)


def fitted(notice: Notice, room: int) -> Notice:
    """Cut to `room` characters after a whole sentence, so that no figure loses a digit or its unit."""
    if length(notice) <= room:
        return notice
    bare = replace(notice, title=notice.title[: room - len(f"\r\n{_CUT}")], body=_CUT)
    spare = room - length(bare) - len(" ")
    ends = [found.end() for found in _END_OF_SENTENCE.finditer(notice.body) if found.end() <= spare]
    return replace(bare, body=f"{notice.body[: ends[-1]]} {_CUT}") if ends else bare

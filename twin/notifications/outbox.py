"""The notifications that wait for one recipient, and which goes next. It reads no clock and does no I/O.

The outbox compares the standing alarms with what it has told, rather than following transitions, so an alarm
is not missed when the service dies between journalling it and queueing its message.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from twin.alarms.records import Alarm
from twin.notifications.notices import Notice, Wording, fitted, is_high, subject, urgency
from twin.plant.notifications import ROUTE_DOWN, NotificationRoute
from twin.queues import MOST_SHOWN, SetAside
from twin.signals.findings import PRIORITIES, Priority

MOST_WAITING = 1000
FLOOD_WINDOW_S = 600.0
URGENT_SUMMARY_S = 60.0  # the longest that a flood of high-priority alarms holds back one of them


@dataclass
class Delivered:
    subject: str
    condition: tuple[str, str]
    priority: Priority
    annunciated: float
    time: float
    cleared: bool = False


@dataclass
class DeliveryLog:
    """All of an outbox that is stored."""

    told: dict[str, Delivered] = field(default_factory=dict)
    waiting: list[Notice] = field(default_factory=list)
    sent_times: list[float] = field(default_factory=list)
    last_summary: float = 0.0
    dropped: int = 0
    high_times: list[float] = field(default_factory=list)  # those of `sent_times` that told of a high alarm
    last_high_summary: float = 0.0
    set_aside: int = 0
    refusals: list[SetAside] = field(default_factory=list)  # the latest of those
    problem: str = ""  # the last failure, until a message is taken
    failing_since: float | None = None
    missed_high: bool = False  # whether a high alarm has failed in that time


@dataclass(frozen=True)
class Dispatch:
    notice: Notice  # as it is to be sent
    covers: tuple[Notice, ...]  # the waiting ones that it stands for


class Outbox:
    def __init__(
        self, route: NotificationRoute, wording: Wording, flood_limit: int, ledger: DeliveryLog | None = None
    ) -> None:
        self.ledger = ledger or DeliveryLog()
        self._route, self._wording, self._flood_limit = route, wording, flood_limit

    def review(self, standing: Sequence[Alarm], now: float) -> bool:
        """Queue whatever is due. Returns whether the ledger changed."""
        by_id, told = {alarm.id: alarm for alarm in standing}, self.ledger.told
        changed = False
        for alarm in sorted(standing, key=lambda alarm: (alarm.start, alarm.caused_by is not None)):
            if alarm.annunciated and alarm.id in told and told[alarm.id].annunciated > now:
                told[alarm.id].annunciated = alarm.annunciated  # the clock went back; it is no news
            if alarm.annunciated is None or not self._is_due(alarm, alarm.annunciated, now):
                continue
            if not self._is_explained(alarm, by_id):
                repeated = alarm.id in told and told[alarm.id].annunciated == alarm.annunciated
                overdue = repeated or self._route.after > 0
                self._queue(self._wording.alarm(alarm, now, overdue, self._route.units))
                condition, priority = (alarm.asset, alarm.key), alarm.diagnosis.priority
                told[alarm.id] = Delivered(subject(alarm), condition, priority, alarm.annunciated, now)
                changed = True
        return self._tell_of_clearing(by_id, now) or changed

    def next(self, now: float, room: int, passing: Sequence[Notice] = ()) -> Dispatch | None:
        """The message to send now: the most urgent, and of those the oldest. `passing` are not to be sent.

        High alarms have a flood limit of their own, so that lesser ones cannot use it up.
        """
        ledger, passed = self.ledger, {notice.condition for notice in passing}
        if not (waiting := [notice for notice in ledger.waiting if notice.condition not in passed]):
            return None
        if rivals := [notice for notice in waiting if is_high(notice)]:
            sent, last_summary, pause_s = ledger.high_times, ledger.last_high_summary, URGENT_SUMMARY_S
        else:
            rivals, sent, last_summary, pause_s = (
                waiting,
                ledger.sent_times,
                ledger.last_summary,
                FLOOD_WINDOW_S,
            )
        is_flood = len(_within(sent, now, FLOOD_WINDOW_S)) + len(rivals) > self._flood_limit
        if not is_flood and not _within([last_summary], now, FLOOD_WINDOW_S):
            first = max(rivals, key=urgency)
            return Dispatch(fitted(first, room), (first,))
        if _within([last_summary], now, pause_s):
            return None
        return Dispatch(self._wording.summary(waiting, now, room), tuple(waiting))

    def refitted(self, dispatch: Dispatch, room: int) -> Dispatch:
        notice, covers = dispatch.notice, dispatch.covers
        if notice.about == "summary":
            return Dispatch(self._wording.summary(covers, notice.time, room), covers)
        return Dispatch(fitted(covers[0], room), covers)

    def delivered(self, dispatch: Dispatch, now: float) -> None:
        ledger, notice = self.ledger, dispatch.notice
        # What it overtook about the same condition is out of date, and would mislead if it came after.
        earlier = ledger.waiting[: ledger.waiting.index(dispatch.covers[0])]
        self._remove([*dispatch.covers, *(each for each in earlier if _same_condition(each, notice))])
        ledger.problem, ledger.failing_since, ledger.missed_high = "", None, False
        ledger.sent_times = [*_within(ledger.sent_times, now, FLOOD_WINDOW_S), now]
        ledger.high_times = _within(ledger.high_times, now, FLOOD_WINDOW_S) + [now] * is_high(notice)
        if notice.about == "summary":
            ledger.last_summary = now
            if is_high(notice):
                ledger.last_high_summary = now

    def failed(self, reason: str, now: float) -> None:
        """The message goes on waiting."""
        ledger = self.ledger
        ledger.problem, ledger.failing_since = reason, min(ledger.failing_since or now, now)
        ledger.missed_high |= any(map(is_high, ledger.waiting))

    def refused(self, dispatch: Dispatch, reason: str, now: float) -> None:
        ledger = self.ledger
        self.failed(reason, now)
        self._remove(dispatch.covers)
        ledger.set_aside += len(dispatch.covers)
        ledger.refusals = [*ledger.refusals, SetAside(now, dispatch.notice.title, reason)][-MOST_SHOWN:]

    def _remove(self, notices: Sequence[Notice]) -> None:
        gone = set(map(id, notices))
        self.ledger.waiting = [notice for notice in self.ledger.waiting if id(notice) not in gone]

    def _is_due(self, alarm: Alarm, annunciated: float, now: float) -> bool:
        route, told = self._route, self.ledger.told.get(alarm.id)
        is_urgent = PRIORITIES.index(alarm.diagnosis.priority) >= PRIORITIES.index(route.min_priority)
        is_chosen = is_urgent and (not route.assets or alarm.asset in route.assets)
        if not is_chosen and alarm.diagnosis.kind != ROUTE_DOWN:
            return False
        unanswered = alarm.state == "unacknowledged"
        if told and told.annunciated == annunciated:
            return unanswered and route.repeat is not None and abs(now - told.time) >= route.repeat
        if route.after:
            return unanswered and now - annunciated >= route.after
        return alarm.state in ("unacknowledged", "acknowledged", "returned")

    def _is_explained(self, alarm: Alarm, by_id: Mapping[str, Alarm]) -> bool:
        """Whether the route already knows of a cause that stands and is at least as urgent."""
        cause, told = by_id.get(alarm.caused_by or ""), self.ledger.told.get(alarm.caused_by or "")
        if cause is None or told is None or (cause.end is not None and alarm.end is None):
            return False
        if self._route.after and cause.state != "unacknowledged":
            return False
        return PRIORITIES.index(told.priority) >= PRIORITIES.index(alarm.diagnosis.priority)

    def _tell_of_clearing(self, by_id: Mapping[str, Alarm], now: float) -> bool:
        active = {
            (alarm.asset, alarm.key)
            for alarm in by_id.values()
            if alarm.end is None and alarm.diagnosis.priority != "advisory"
        }
        changed = False
        for alarm_id, told in list(self.ledger.told.items()):
            alarm = by_id.get(alarm_id)
            end = alarm.end if alarm else now
            if end is not None and not told.cleared:
                told.cleared = changed = True
                if self._route.cleared and told.condition not in active:  # else it is back, or worse
                    self._queue(self._wording.cleared(told.subject, told.condition, told.priority, end))
            if alarm is None:
                del self.ledger.told[alarm_id]
                changed = True
        return changed

    def _queue(self, notice: Notice) -> None:
        waiting = self.ledger.waiting
        waiting.append(notice)
        if len(waiting) > MOST_WAITING:
            waiting.remove(min(waiting, key=urgency))
            self.ledger.dropped += 1


def _within(times: Sequence[float], now: float, seconds: float) -> list[float]:
    """Either way, so that a time from a clock that was far ahead holds nothing back."""
    return [time for time in times if abs(now - time) < seconds]


def _same_condition(earlier: Notice, later: Notice) -> bool:
    if earlier.condition:
        return earlier.condition == later.condition
    # The first release stored no condition. Word of an end must still not follow that of a new start.
    ended = earlier.title.removeprefix("Cleared") if earlier.about == "cleared" else None
    return later.about == "alarm" and ended == later.title.removeprefix(later.priority.upper())

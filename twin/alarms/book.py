"""The alarm lifecycle, following ISA-18.2. It reads no clock and does no I/O."""

import hashlib
import heapq
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from twin.alarms.first_out import first_out, follows_from
from twin.alarms.records import Alarm, AlarmState, Transition
from twin.signals.findings import PRIORITIES, Diagnosis, Finding, OperatingState, StateChange

LONGEST_SHELF_S = 7 * 86400.0

_HELD = ("shelved", "out_of_service")
_NO_SHELF: dict[str, Any] = {"shelved_until": None, "shelved_priority": None}


class UnknownAlarm(LookupError):
    """No standing alarm has this id."""


class ActionRefused(ValueError):
    """The alarm is in no state for this action."""


class AlarmBook:
    """Every standing alarm. All that must outlive a restart is in `standing()`.

    A condition is an (asset, key). Its shelf, or its being out of service, is carried by its latest
    occurrence, which therefore keeps standing after it has cleared.

    With `attended=False` nobody is there to acknowledge, so a cleared alarm is forgotten at once.
    """

    def __init__(self, standing: Iterable[Alarm] = (), attended: bool = True) -> None:
        self._attended = attended
        self._alarms: dict[str, Alarm] = {}
        self._by_asset: dict[str, dict[str, Alarm]] = {}
        self._operating: dict[str, OperatingState] = {}
        self._next_expiry = math.inf  # never later than the true one
        self._journal: list[Transition] = []
        for alarm in sorted(standing, key=lambda alarm: alarm.start):
            if alarm.state != "normal":
                self._keep(alarm)

    def standing(self) -> list[Alarm]:
        """Alarms in any state but normal, oldest first."""
        return list(self._alarms.values())

    def active(self) -> list[Alarm]:
        """Alarms whose condition is present, including shelved and suppressed ones."""
        return [alarm for alarm in self._alarms.values() if alarm.end is None]

    def apply(
        self, findings: Sequence[Finding], state_changes: Sequence[StateChange], now: float
    ) -> list[Transition]:
        """Advance to `now`. Both lists are in time order; at equal times the operating state goes first."""
        if not findings and not state_changes and now < self._next_expiry:
            return []
        events: Iterable[StateChange | Finding] = heapq.merge(state_changes, findings, key=lambda e: e.time)
        for event in events:
            self._expire(event.time)
            if isinstance(event, StateChange):
                self._change_state(event)
            else:
                self._find(event)
        self._expire(now)
        return self._written()

    def acknowledge(
        self, alarm_id: str, now: float, person: str | None = None, comment: str = ""
    ) -> list[Transition]:
        """Covers this occurrence alone. Acknowledging twice is harmless, and journals a second comment."""
        alarm = self._in_state(alarm_id, "acknowledged", "unacknowledged", "acknowledged", "returned")
        if alarm.state != "acknowledged":
            state: AlarmState = "acknowledged" if alarm.end is None else "normal"
            self._move(alarm, now, "acknowledged", person, comment, state=state)
        elif comment:
            self._move(alarm, now, "commented", person, comment)
        return self._written()

    def shelve(
        self, alarm_id: str, seconds: float, now: float, person: str | None = None, comment: str = ""
    ) -> list[Transition]:
        """Hide the condition for a time, unless it grows more severe than it is now."""
        if not 0 < seconds <= LONGEST_SHELF_S:
            raise ActionRefused(f"an alarm can be shelved for {LONGEST_SHELF_S / 86400:g} days at most")
        alarm = self._standing(alarm_id)
        if any(other.state == "out_of_service" for other in self._occurrences(alarm.asset, alarm.key)):
            raise ActionRefused("this alarm is out of service, so it cannot be shelved")
        priority = max(alarm.diagnosis.priority, alarm.shelved_priority or "advisory", key=PRIORITIES.index)
        shelf: dict[str, Any] = {"shelved_until": now + seconds, "shelved_priority": priority}
        self._move(
            self._occurrence_to_hide(alarm, now), now, "shelved", person, comment, state="shelved", **shelf
        )
        return self._written()

    def unshelve(
        self, alarm_id: str, now: float, person: str | None = None, comment: str = ""
    ) -> list[Transition]:
        alarm = self._in_state(alarm_id, "unshelved", "shelved")
        self._release(alarm, now, "unshelved", "acknowledged", person, comment)
        return self._written()

    def remove_from_service(
        self, alarm_id: str, now: float, person: str | None = None, comment: str = ""
    ) -> list[Transition]:
        """Hide the condition, however severe, until someone returns it to service."""
        alarm = self._standing(alarm_id)
        if alarm.state != "out_of_service":
            kept = self._occurrence_to_hide(alarm, now)
            self._move(
                kept, now, "removed_from_service", person, comment, state="out_of_service", **_NO_SHELF
            )
        return self._written()

    def return_to_service(
        self, alarm_id: str, now: float, person: str | None = None, comment: str = ""
    ) -> list[Transition]:
        alarm = self._in_state(alarm_id, "returned to service", "out_of_service")
        self._release(alarm, now, "returned_to_service", "unacknowledged", person, comment)
        return self._written()

    def shift_time(self, seconds: float, now: float) -> list[Transition]:
        """The clock was set on by so much, or back, to `now`.

        A shelf keeps the time that it had left. Other times stay, unless they now lie in the future.
        """
        for alarm in self.standing():
            times = {name: getattr(alarm, name) for name in ("start", "end", "annunciated")}
            ahead = {name: time for name, time in times.items() if time is not None and time > now}
            changes: dict[str, Any] = {name: min(time + seconds, now) for name, time in ahead.items()}
            if "end" in changes:
                changes["end"] = max(changes["end"], changes.get("start", alarm.start))
            if alarm.shelved_until is not None:
                changes["shelved_until"] = alarm.shelved_until + seconds
            if changes:
                self._move(alarm, now, "retimed", None, f"the clock moved by {seconds:+.0f} s", **changes)
        return self._written()

    def restate(self, stored: Iterable[Alarm], now: float) -> list[Transition]:
        """The entries that put right a journal which has lost some, and so takes the `stored` to stand."""
        known, reason = {alarm.id: alarm for alarm in stored}, "history had lost track of it"
        entries = []
        for alarm in self.standing():
            was = known.pop(alarm.id, None)
            if was is None or _outline(was) != _outline(alarm):
                entries.append((alarm, was.state if was else "normal"))
        for was in known.values():
            entries.append((replace(was, state="normal", end=was.end or now, **_NO_SHELF), was.state))
        return [
            Transition(time=now, alarm=alarm, event="restated", previous=previous, reason=reason)
            for alarm, previous in entries
        ]

    def _find(self, finding: Finding) -> None:
        time, diagnosis = finding.time, finding.diagnosis
        alarm = next((a for a in self._occurrences(finding.asset, finding.key) if a.end is None), None)
        if alarm and diagnosis and _is_advisory(alarm.diagnosis) == _is_advisory(diagnosis):
            self._revise(alarm, diagnosis, time)
            return
        if alarm:
            self._clear(alarm, time, f"the priority is now {diagnosis.priority}" if diagnosis else "")
        if diagnosis:
            self._raise(finding, diagnosis)

    def _raise(self, finding: Finding, diagnosis: Diagnosis) -> None:
        time = finding.time
        alarm = Alarm(
            id=_occurrence_id(finding, diagnosis),
            asset=finding.asset,
            key=finding.key,
            diagnosis=diagnosis,
            start=time,
            state="normal",
        )
        others = [a for a in self._by_asset.get(alarm.asset, {}).values() if a.end is None]
        changes: dict[str, Any] = {"state": self._unless_suppressed(alarm, "unacknowledged")}
        for old in self._occurrences(alarm.asset, alarm.key):
            if _hides(old, diagnosis):
                changes = {name: getattr(old, name) for name in ("state", *_NO_SHELF)}
            # A worse occurrence that cleared unseen stays listed beside the milder new one.
            if old.state in _HELD or _rank(old.diagnosis) <= _rank(diagnosis):
                self._supersede(old, time)
        alarm = self._move(alarm, time, "raised", caused_by=first_out(alarm, others), **changes)
        if alarm.caused_by is None:
            heads = {other.caused_by for other in others}
            for other in others:  # raised on the same scan, and only listed before their cause
                if other.caused_by is None and other.id not in heads and follows_from(other, alarm):
                    self._move(other, time, "grouped", caused_by=alarm.id)

    def _revise(self, alarm: Alarm, diagnosis: Diagnosis, time: float) -> None:
        rise = _rank(diagnosis) - _rank(alarm.diagnosis)
        reason = f"from {alarm.diagnosis.priority} to {diagnosis.priority}"
        revised = replace(alarm, diagnosis=diagnosis)
        if rise > 0 and not _hides(alarm, diagnosis):
            state = self._unless_suppressed(revised, "unacknowledged")
            self._move(revised, time, "priority_raised", None, reason, state=state, **_NO_SHELF)
        elif rise:
            self._move(revised, time, "priority_raised" if rise > 0 else "priority_lowered", None, reason)
        elif diagnosis != alarm.diagnosis:
            self._move(revised, time, "updated")
        self._apply_suppression(self._alarms[alarm.id], time)

    def _clear(self, alarm: Alarm, time: float, reason: str) -> None:
        state: AlarmState = "normal"
        if alarm.state in _HELD:
            state = alarm.state
        elif self._attended and alarm.state == "unacknowledged" and not _is_advisory(alarm.diagnosis):
            state = "returned"
        self._move(alarm, time, "cleared", None, reason, state=state, end=time)

    def _change_state(self, change: StateChange) -> None:
        self._operating[change.asset] = change.state
        for alarm in list(self._by_asset.get(change.asset, {}).values()):
            self._apply_suppression(alarm, change.time)

    def _apply_suppression(self, alarm: Alarm, time: float) -> None:
        if alarm.end is not None or alarm.state in _HELD:
            return
        state = self._unless_suppressed(alarm, "unacknowledged")
        if (state == "suppressed") != (alarm.state == "suppressed"):
            event = "suppressed" if state == "suppressed" else "unsuppressed"
            reason = f"the operating state is {self._operating.get(alarm.asset, 'unknown')}"
            self._move(alarm, time, event, None, reason, state=state)

    def _unless_suppressed(self, alarm: Alarm, state: AlarmState) -> AlarmState:
        return "suppressed" if self._operating.get(alarm.asset) in alarm.diagnosis.suppress_in else state

    def _expire(self, now: float) -> None:
        if now < self._next_expiry:
            return
        shelves = sorted(
            (a.shelved_until, a.id) for a in self._alarms.values() if a.shelved_until is not None
        )
        for until, alarm_id in shelves:
            if until <= now:
                self._release(self._alarms[alarm_id], until, "shelf_expired", "unacknowledged")
        self._next_expiry = next((until for until, _ in shelves if until > now), math.inf)

    def _release(
        self,
        alarm: Alarm,
        time: float,
        event: str,
        if_active: AlarmState,
        person: str | None = None,
        reason: str = "",
    ) -> None:
        state = self._unless_suppressed(alarm, if_active) if alarm.end is None else "normal"
        self._move(alarm, time, event, person, reason, state=state, **_NO_SHELF)

    def _occurrence_to_hide(self, chosen: Alarm, time: float) -> Alarm:
        """The occurrence to shelve or remove from service. Others of its condition are superseded."""
        occurrences = self._occurrences(chosen.asset, chosen.key)
        kept = next((alarm for alarm in occurrences if alarm.end is None), chosen)
        for alarm in occurrences:
            if alarm is not kept and (alarm is chosen or alarm.state in _HELD):
                self._supersede(alarm, time)
        return kept

    def _supersede(self, alarm: Alarm, time: float) -> None:
        reason = "another occurrence took its place"
        self._move(alarm, time, "superseded", None, reason, state="normal", **_NO_SHELF)

    def _move(
        self,
        alarm: Alarm,
        time: float,
        event: str,
        person: str | None = None,
        reason: str = "",
        **changes: Any,
    ) -> Alarm:
        if changes.get("state") == "unacknowledged":
            changes["annunciated"] = time
        moved = replace(alarm, **changes)
        if moved.state == "normal":
            del self._alarms[alarm.id], self._by_asset[alarm.asset][alarm.id]
        else:
            self._keep(moved)
        self._journal.append(
            Transition(
                time=time, alarm=moved, event=event, previous=alarm.state, person=person, reason=reason
            )
        )
        return moved

    def _keep(self, alarm: Alarm) -> None:
        self._alarms[alarm.id] = self._by_asset.setdefault(alarm.asset, {})[alarm.id] = alarm
        if alarm.shelved_until is not None:
            self._next_expiry = min(self._next_expiry, alarm.shelved_until)

    def _written(self) -> list[Transition]:
        written, self._journal = self._journal, []
        return written

    def _occurrences(self, asset: str, key: str) -> list[Alarm]:
        return [alarm for alarm in self._by_asset.get(asset, {}).values() if alarm.key == key]

    def _standing(self, alarm_id: str) -> Alarm:
        if alarm_id not in self._alarms:
            raise UnknownAlarm(f"no standing alarm has the id {alarm_id!r:.80}")
        return self._alarms[alarm_id]

    def _in_state(self, alarm_id: str, done: str, *states: AlarmState) -> Alarm:
        alarm = self._standing(alarm_id)
        if alarm.state not in states:
            raise ActionRefused(f"this alarm is {alarm.state.replace('_', ' ')}, so it cannot be {done}")
        return alarm


def _rank(diagnosis: Diagnosis) -> int:
    return PRIORITIES.index(diagnosis.priority)


def _outline(alarm: Alarm) -> tuple[object, ...]:
    return alarm.state, alarm.start, alarm.end, alarm.shelved_until, alarm.diagnosis.priority


def _is_advisory(diagnosis: Diagnosis) -> bool:
    return diagnosis.priority == "advisory"


def _hides(alarm: Alarm, diagnosis: Diagnosis) -> bool:
    """Whether what an operator did to `alarm` also covers its condition standing as `diagnosis`."""
    if alarm.state == "shelved":
        return _rank(diagnosis) <= PRIORITIES.index(alarm.shelved_priority or alarm.diagnosis.priority)
    return alarm.state == "out_of_service"


def _occurrence_id(finding: Finding, diagnosis: Diagnosis) -> str:
    identity = (finding.asset, finding.key, f"{finding.time:.3f}", _is_advisory(diagnosis))
    return hashlib.blake2b(ascii(identity).encode(), digest_size=8).hexdigest()

"""Alarms and their journal. Each is kept whole as JSON, so that fields can be added without a migration."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterable
from dataclasses import asdict, fields, replace
from typing import Any

from sqlalchemy import Connection, select

from twin.alarms.records import Alarm, Transition
from twin.history import schema
from twin.history.database import insert, storable
from twin.signals.findings import Diagnosis
from twin.signals.words import text_fields, text_from


def to_json(record: Alarm | Transition) -> str:
    stored = asdict(record, dict_factory=_with_templates)
    return json.dumps(stored, default=lambda number: number.item())  # numpy's scalars


def _with_templates(items: list[tuple[str, Any]]) -> dict[str, Any]:
    return dict(items) | {f"{key}_text": asdict(text) for key, value in items if (text := text_fields(value))}


def transition_from(text: str) -> Transition:
    stored = json.loads(text)
    return Transition(**_known(Transition, stored | {"alarm": _alarm_from(stored["alarm"])}))


def renamed_transition(entry: Transition, rename: Callable[[dict[str, Any]], dict[str, Any]]) -> Transition:
    return replace(entry, alarm=_alarm_from(rename(json.loads(to_json(entry.alarm)))))


def alarm_from(text: str) -> Alarm:
    return _alarm_from(json.loads(text))


def _alarm_from(stored: dict[str, Any]) -> Alarm:
    told = stored["diagnosis"]
    told |= {name: text_from(told[name], told.get(f"{name}_text")) for name in ("message", "action")}
    return Alarm(**_known(Alarm, stored | {"diagnosis": Diagnosis(**_known(Diagnosis, told))}))


def _known(record: type, stored: dict[str, Any]) -> dict[str, Any]:
    """Fields added since the record was stored take their defaults; those since dropped are passed over."""
    found = {field.name: stored[field.name] for field in fields(record) if field.name in stored}
    return {name: tuple(value) if isinstance(value, list) else value for name, value in found.items()}


def append(connection: Connection, transitions: Iterable[Transition]) -> int:
    """An entry that is there already changes nothing, not even its alarm. Returns how many were new."""
    added = 0
    for transition in transitions:
        if _enter(connection, transition):
            added += 1
            _put(connection, transition.alarm)
    return added


def append_late(connection: Connection, transitions: Iterable[Transition], until: float) -> None:
    """Entries of an owner whose term ended at `until`.

    The alarms that its successor took over stay as they are. Those that it never knew are put down as over.
    """
    for transition in transitions:
        if transition.time >= until or not _enter(connection, transition):
            continue
        alarm = transition.alarm
        known = alarms(connection, schema.alarms.c.id == storable(alarm.id))
        if not known or known[0].end == until:
            end = until if alarm.end is None else alarm.end
            _put(connection, replace(alarm, state="normal", end=end, shelved_until=None))


def _enter(connection: Connection, transition: Transition) -> bool:
    alarm = transition.alarm
    identity = [alarm.id, float(transition.time), transition.event, transition.previous, alarm.state]
    identity += [alarm.diagnosis.priority, transition.person or "", transition.reason]
    row = {
        "fingerprint": hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:32],
        "time": float(transition.time),
        "alarm_id": storable(alarm.id),
        "event": transition.event,
        "state": alarm.state,
        "person": transition.person and storable(transition.person),
        "reason": storable(transition.reason),
        "unsent": 1,
        "record": to_json(transition),
    }
    entry = insert(connection, schema.journal).on_conflict_do_nothing().returning(schema.journal.c.id)
    return connection.execute(entry, row).first() is not None


def _put(connection: Connection, alarm: Alarm) -> None:
    row = {
        "id": storable(alarm.id),
        "asset": storable(alarm.asset),
        "kind": alarm.diagnosis.kind,
        "priority": alarm.diagnosis.priority,
        "state": alarm.state,
        "start_time": float(alarm.start),
        "end_time": None if alarm.end is None else float(alarm.end),
        "message": storable(alarm.diagnosis.message),
        "record": to_json(alarm),
    }
    new = insert(connection, schema.alarms)
    connection.execute(new.on_conflict_do_update(index_elements=["id"], set_=dict(new.excluded.items())), row)


def alarms(connection: Connection, *where: Any, limit: int | None = None) -> list[Alarm]:
    """Newest first."""
    c = schema.alarms.c
    query = select(c.record).where(*where).order_by(c.start_time.desc(), c.id).limit(limit)
    return [alarm_from(text) for text in connection.scalars(query).all()]


def transitions(connection: Connection, *where: Any, limit: int | None = None) -> list[Transition]:
    """The latest entries, in the order in which they were made."""
    c = schema.journal.c
    query = select(c.record).where(*where).order_by(c.id.desc()).limit(limit)
    return [transition_from(text) for text in reversed(connection.scalars(query).all())]

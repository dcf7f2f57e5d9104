"""What the service's stored series, alarms, records and states become under a new plant file."""

import json
from collections.abc import Mapping
from typing import Any

from twin.analysis.recalculation import carried_states
from twin.history import Kind
from twin.plant.outline import Succession, Trail
from twin.service.critical_journal import DECISIONS
from twin.service.outlets import STATEMENTS
from twin.service.scanning.state_store import DOCUMENTS, ENGINE_STATE, STANDING
from twin.service.walls import COLLECTION

Json = dict[str, Any]


class HistoryRenamer:
    def __init__(self, step: Succession) -> None:
        self._step = step

    def series(self, kind: Kind, name: str) -> str:
        return self._step.tag(name) if kind == "reading" else self._step.result(name)

    def alarm(self, record: Json) -> Json:
        """Its words stay as they were. What it points to follows."""
        step, asset, told = self._step, record["asset"], dict(record["diagnosis"])
        for key in ("measured", "expected", "tag"):
            if name := told.get(key):
                told[key] = self.series("reading" if name in step.before.tags else "result", name)
        kind, *places = record["key"].split(":", 1)
        if places:  # a tag or a pump, and after a tag perhaps its fault
            tag, colon, fault = places[0].rpartition(":")
            if places[0] in step.before.tags or not colon:
                places = [step.pump(asset, step.tag(places[0]))]
            else:
                places = [f"{step.tag(tag)}:{fault}"]
        moved = {"asset": step.asset(asset), "key": ":".join([kind, *places])}
        return record | moved | {"diagnosis": self._along(asset, told)}

    def document(self, collection: str, body: Json) -> Json:
        if collection not in (COLLECTION, STATEMENTS, DECISIONS):
            return body
        line = body["line"]
        body = self._along(line, body) | {"line": self._step.asset(line)}
        if collection == COLLECTION:
            record = body["record"] = self._along(line, body["record"])
            if "pump" in record:
                record["pump"] = self._step.pump(line, record["pump"])
        elif collection == STATEMENTS:
            body["among_m"] = [self._step.chainages(line).place(at_m) for at_m in body["among_m"]]
        return body

    def states(self, states: dict[str, bytes]) -> dict[str, bytes]:
        """The engine's, and the copies of alarms and documents that are kept beside PostgreSQL."""
        engine = {
            key.removeprefix(ENGINE_STATE): s for key, s in states.items() if key.startswith(ENGINE_STATE)
        }
        moved = {ENGINE_STATE + key: s for key, s in carried_states(engine, Trail([self._step])).items()}
        for key, state in states.items():
            if key == STANDING:
                moved[key] = json.dumps([self.alarm(alarm) for alarm in json.loads(state)]).encode()
            elif key.startswith(DOCUMENTS):
                collection, bodies = key.removeprefix(DOCUMENTS), json.loads(state)
                moved[key] = json.dumps({k: self.document(collection, b) for k, b in bodies.items()}).encode()
            elif not key.startswith(ENGINE_STATE):
                moved[key] = state
        return moved

    def _along(self, line: str, fields: Mapping[str, Any]) -> Json:
        places = self._step.chainages(line)
        move = {"at_m": places.place, "from_m": places.place, "to_m": places.end}
        if fields.get("from_m") == fields.get("to_m"):
            move["to_m"] = places.place
        return {key: move[key](v) if key in move and v is not None else v for key, v in fields.items()}

"""What the service's stored series, alarms, records and states become under a new plant file."""

import json

from twin.analysis.findings.record import FINDINGS, moved_findings
from twin.analysis.recalculation import carried_states
from twin.history import Kind
from twin.plant.moved_records import Json, moved_alarm, moved_places
from twin.plant.outline import Succession, Trail
from twin.service.critical_journal import DECISIONS
from twin.service.outlets import STATEMENTS
from twin.service.scanning.state_store import DOCUMENTS, ENGINE_STATE, STANDING
from twin.service.walls import COLLECTION


class HistoryRenamer:
    def __init__(self, step: Succession) -> None:
        self._step = step

    def series(self, kind: Kind, name: str) -> str:
        return self._step.tag(name) if kind == "reading" else self._step.result(name)

    def alarm(self, record: Json) -> Json:
        return moved_alarm(self._step, record)

    def document(self, collection: str, body: Json) -> Json:
        if collection == FINDINGS:
            return moved_findings(self._step, body)
        if collection not in (COLLECTION, STATEMENTS, DECISIONS):
            return body
        line = body["line"]
        body = moved_places(self._step, line, body) | {"line": self._step.asset(line)}
        if collection == COLLECTION:
            record = body["record"] = moved_places(self._step, line, body["record"])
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

"""Operators' statements of which outlet is in use: journalled in history, and given to the engine."""

import threading
import uuid
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from twin.assets.line.settings.outlets import stateable_place, stateable_places
from twin.history import Store
from twin.plant.schema import Plant
from twin.service.documents import read_in_order
from twin.service.scanning.monitor import LiveEngine
from twin.service.scanning.state_store import StateStore

STATEMENTS = "outlet_statements"
MOST_STATEMENTS = 10_000  # a line: years of changes at every shift. Then the oldest go


class OutletStatement(BaseModel):
    """One stored document."""

    model_config = ConfigDict(frozen=True)

    format: Literal[1] = 1
    line: str
    time: float
    at_m: float | None  # None withdraws the statement before
    among_m: list[float]  # what there was to choose from
    person: str
    comment: str = ""

    def holds_on(self, plant: Plant) -> bool:
        """It says nothing of a line whose outlets have changed since."""
        return self.line in plant.lines and stateable_places(plant.lines[self.line]) == self.among_m


def read_statements(documents: Mapping[str, Mapping[str, Any]]) -> dict[str, OutletStatement]:
    """By id, oldest first."""
    return read_in_order(documents, OutletStatement, "outlet statements")


class OutletJournal:
    def __init__(self, plant: Plant, store: Store, state_store: StateStore, monitor: LiveEngine) -> None:
        self._plant, self._store, self._state_store, self._monitor = plant, store, state_store, monitor
        self._lock = threading.Lock()
        self._statements = read_statements(state_store.documents(STATEMENTS))
        # A crash may have fallen between the journal and the engine's state.
        for last in {statement.line: statement for statement in self._statements.values()}.values():
            if last.holds_on(plant):
                monitor.state_outlet(last.line, last.at_m)

    def of(self, line: str) -> list[OutletStatement]:
        """Newest first."""
        return [statement for statement in reversed(self._statements.values()) if statement.line == line]

    def state(self, line: str, at_m: float | None, person: str, comment: str, now: float) -> OutletStatement:
        table = self._plant.lines[line]
        statement = OutletStatement(
            line=line,
            time=now,
            at_m=stateable_place(line, table, at_m),
            among_m=stateable_places(table),
            person=person,
            comment=comment,
        )
        with self._lock:
            key = uuid.uuid4().hex[:16]
            self._store.put_document(STATEMENTS, key, statement.model_dump(mode="json"))
            statements = self._statements = self._statements | {key: statement}
            self._state_store.copy_documents(STATEMENTS, {k: s.model_dump() for k, s in statements.items()})
            self._monitor.state_outlet(line, statement.at_m)
            for old in [k for k, other in statements.items() if other.line == line][:-MOST_STATEMENTS]:
                self._store.delete_document(STATEMENTS, old)
                self._statements = {k: other for k, other in self._statements.items() if k != old}
        return statement

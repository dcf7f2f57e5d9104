"""Thickness readings, pipe work and pumps' rebuilds: entered, stored in history, and given to the engine."""

import threading
import uuid
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from connectors.errors import InputError
from twin.assets.line.settings.walls import PipeWork, PumpRebuild, ThicknessReading, WallRecord, places_of
from twin.history import Store
from twin.plant.schema import Plant
from twin.service.scanning.monitor import LiveEngine
from twin.service.scanning.state_store import StateStore
from twin.settings.fields import suggestion

if TYPE_CHECKING:
    from twin.analysis.wear.survey import SurveyRow

COLLECTION = "wall_records"
MOST_A_LINE = 10_000


class WallEntry(BaseModel):
    """One stored document."""

    model_config = ConfigDict(frozen=True)

    format: Literal[1] = 1
    line: str
    record: WallRecord
    comment: str = ""
    person: str | None = None


@dataclass(frozen=True)
class Surveyed:
    """How many of a survey's readings were new, and how many were stored already."""

    added: int
    already_known: int


class WallBook:
    """The entries in history. Only one book may write to a store at a time."""

    def __init__(self, plant: Plant, store: Store, documents: Mapping[str, Mapping[str, Any]]) -> None:
        self._plant, self._store = plant, store
        self._lock = threading.Lock()
        try:
            self._entries = {key: WallEntry(**stored) for key, stored in documents.items()}
        except ValidationError:
            raise InputError("history holds wall records of a later release; upgrade Slurry Twin") from None

    def of(self, line: str) -> dict[str, WallEntry]:
        """By id, oldest first."""
        entries = [(key, entry) for key, entry in self._entries.items() if entry.line == line]
        return dict(sorted(entries, key=lambda pair: (pair[1].record.time, pair[0])))

    def records(self, line: str) -> list[WallRecord]:
        return [entry.record for entry in self.of(line).values()]

    def add(self, entry: WallEntry, now: float) -> str:
        for key, problem in self._problems(entry, now):
            raise InputError(f"{key}: {problem}" + "; give it in metres" * (key == "wall_m"))
        return self._add([entry])[0][0]

    def add_survey(self, rows: Sequence["SurveyRow"], person: str | None, now: float) -> Surveyed:
        """Store a survey's readings: all, or none if any row is refused."""
        entries = [WallEntry(line=r.line, record=r.reading, comment=r.comment, person=person) for r in rows]
        for row, entry in zip(rows, entries, strict=True):
            for key, problem in self._problems(entry, now):
                hint = "check the order of day and month" if key == "time" else "check the column's unit"
                raise InputError(f"line {row.row}: {problem}; {hint}")
        _, added = self._add(entries)
        return Surveyed(added, len(entries) - added)

    def delete(self, key: str) -> bool:
        """Returns whether it was there."""
        with self._lock:
            if (entry := self._entries.get(key)) is None:
                return False
            self._store.delete_document(COLLECTION, key)
            self._entries = {k: other for k, other in self._entries.items() if k != key}
            self._changed({entry.line})
        return True

    def _add(self, entries: Sequence[WallEntry]) -> tuple[list[str], int]:
        """Their ids, and how many were new. A request that is sent twice must not turn the pipe twice."""
        with self._lock:
            keys = {(entry.line, entry.record): key for key, entry in self._entries.items()}
            new = {}
            for entry in entries:
                if (entry.line, entry.record) not in keys:
                    key = keys[entry.line, entry.record] = uuid.uuid4().hex[:16]
                    new[key] = entry
            counts = Counter(line for line, _ in keys)
            if any(counts[entry.line] > MOST_A_LINE for entry in new.values()):
                raise InputError(f"a line may have {MOST_A_LINE:,} wall records at most")
            stored = {}
            try:
                for key, entry in new.items():
                    self._store.put_document(COLLECTION, key, entry.model_dump(mode="json"))
                    stored[key] = entry
            finally:  # if history goes away midway, what it took must still count
                if stored:
                    self._entries = self._entries | stored
                    self._changed({entry.line for entry in stored.values()})
        return [keys[entry.line, entry.record] for entry in entries], len(new)

    def _changed(self, lines: set[str]) -> None:
        """Called after the records of these lines have changed."""

    def _problems(self, entry: WallEntry, now: float) -> Iterator[tuple[str, str]]:
        record, line = entry.record, self._plant.lines[entry.line]
        if record.time > now + 86400:  # a date alone may lie some hours ahead
            yield "time", "the date lies in the future"
        first_m, last_m = line.profile[0][0], line.profile[-1][0]
        if isinstance(record, PumpRebuild) and record.pump not in line.pumps:
            yield "pump", f"the line has no pump {record.pump!r:.200}{suggestion(record.pump, line.pumps)}"
        for key, at_m in places_of(record).items():
            if not first_m <= at_m <= last_m:
                yield key, f"{at_m:g} m is off the line, which runs from {first_m:g} m to {last_m:g} m"
        if isinstance(record, PipeWork) and record.from_m >= record.to_m:
            yield "from_m", "it must be less than to_m"
        built = [line.wall or 0.0, *(section.wall or 0.0 for section in line.sections)]
        linings = [line.lining_thickness, *(section.lining_thickness or 0.0 for section in line.sections)]
        thickest_m = 2 * max(built) + max(linings) if line.wall else line.bore / 2
        if isinstance(record, ThicknessReading) and not 1e-4 <= record.wall_m <= thickest_m:
            yield "wall_m", f"{record.wall_m:g} m is no wall of this pipe"


class Walls(WallBook):
    """The running service's book, which keeps the engine and the restart copy in step."""

    def __init__(self, plant: Plant, store: Store, state_store: StateStore, monitor: LiveEngine) -> None:
        super().__init__(plant, store, state_store.documents(COLLECTION))
        self._state_store, self._monitor = state_store, monitor
        self._update_engine({entry.line for entry in self._entries.values()})

    def _changed(self, lines: set[str]) -> None:
        documents = {key: entry.model_dump(mode="json") for key, entry in self._entries.items()}
        self._state_store.copy_documents(COLLECTION, documents)
        self._update_engine(lines)

    def _update_engine(self, lines: set[str]) -> None:
        for line in lines & self._plant.lines.keys():
            self._monitor.set_wall_records(line, self.records(line))

"""History as a recalculation goes through it: each span with the plant, calibration and records it had."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from operator import methodcaller
from typing import TypeVar

from twin.analysis.recalculation import EngineEvent, PlantPeriod
from twin.analysis.versions import InForce, PlantVersions
from twin.assets.line.calibration.file import Calibration
from twin.assets.line.calibration.misfits import applied_to
from twin.assets.line.settings.outlets import stateable_places
from twin.assets.line.settings.walls import PumpRebuild, WallRecord, places_of
from twin.assets.registry import KINDS
from twin.history import Store
from twin.plant.loading import plant_from
from twin.plant.outline import Trail
from twin.plant.schema import Plant
from twin.plant.snapshot import Document, document_of
from twin.service.critical_journal import DECISIONS, CriticalDecision, read_decisions
from twin.service.outlets import STATEMENTS, OutletStatement, read_statements
from twin.service.walls import COLLECTION, WallBook
from twin.units import conversion

_Entry = TypeVar("_Entry", OutletStatement, CriticalDecision)


class Periods:
    """`plant` has the names that history has now, and is used as it is wherever its `digest` held."""

    def __init__(self, store: Store, plant: Plant, calibration: Calibration | None, digest: str) -> None:
        self._store, self._plant, self._calibration, self._digest = store, plant, calibration, digest
        self._versions = PlantVersions(store)
        self._book = WallBook(plant, store, store.documents(COLLECTION))
        self._statements = read_statements(store.documents(STATEMENTS)).values()
        self._decisions = read_decisions(store.documents(DECISIONS)).values()

    def listed(self, calibrated: bool = True) -> list[PlantPeriod]:
        """A span that had no calibration borrows the next one, as far as that fits its plant."""
        periods: list[PlantPeriod] = []
        later = None
        for span in reversed(self._versions.spans()):
            is_given = span.version.digest == self._digest
            trail = Trail([]) if is_given else self._versions.trail(span.version)
            plant = self._plant if is_given else self._plant_of(span, trail)
            own = self._calibration if is_given else self._versions.calibration(span.version)
            calibration = own if calibrated else None
            if calibrated and own is None and later is not None:
                borrowed, useful = applied_to(later, plant)
                lines = {name: fit.accepting(None) for name, fit in borrowed.lines.items()}
                calibration = borrowed.model_copy(update={"lines": lines}) if useful else None
            later = own or later
            walls = {line: self._records(plant, line, trail, is_given) for line in plant.lines}
            events = sorted(self._events(span, plant, calibration, trail), key=lambda event: event[0])
            periods.append(
                PlantPeriod(plant, calibration, span.start, span.end, walls, events, trail, span.version.id)
            )
        return list(self._with_forerunners(periods[::-1]))

    def _with_forerunners(self, periods: list[PlantPeriod]) -> Iterator[PlantPeriod]:
        """The first version that has an asset also holds for any earlier readings of it."""
        seen = {periods[0].trail.asset(name) for name in periods[0].plant.assets}
        yield periods[0]
        for period in periods[1:]:
            plant, trail = period.plant, period.trail
            new = {name: table for name, table in plant.assets.items() if trail.asset(name) not in seen}
            seen |= {trail.asset(name) for name in new}
            span = self._store.span(
                "reading", [trail.tag(t) for each in new.values() for t in each.measured()]
            )
            if span and span[0] < period.start:
                tables = {f"{kind}s": {n: t for n, t in new.items() if t.kind == kind} for kind in KINDS}
                alone = plant.model_copy(update={**tables, "alarms": {}})
                yield replace(period, plant=alone, start=span[0], end=period.start, events=())
            yield period

    def _plant_of(self, span: InForce, trail: Trail) -> Plant:
        """Without thickness readings, which are today's; and with today's tags where a unit has changed."""
        document, today = self._versions.document(span.version), document_of(self._plant.snapshot)
        for name, table in document.get("lines", {}).items():
            if trail.asset(name) in self._plant.lines:
                table.pop("thickness", None)
        for name, tag in document["tags"].items():
            if (now := today["tags"].get(trail.tag(name))) and self._superseded(trail.tag(name), tag, now):
                document["tags"][name] = now
        return plant_from(document, f"version {span.version.id} of the plant file")

    def _superseded(self, name: str, then: Document, now: Document) -> bool:
        """A range in a unit that was a wrong label would make the corrected readings impossible."""
        if then["unit"] == now["unit"]:
            return False
        stored = [s.name for s in self._store.series("reading") if (s.tag, s.unit) == (name, then["unit"])]
        left = self._store.span("reading", stored)
        return left is None or conversion(then["unit"], now["unit"]) is not None

    def _records(self, plant: Plant, line: str, trail: Trail, is_given: bool) -> list[WallRecord]:
        records = self._book.records(name := trail.asset(line))
        if is_given:
            return records
        if name in self._plant.lines:
            records += [written.reading for written in self._plant.lines[name].thickness]
        pumps = {trail.pump(line, pump): pump for pump in plant.lines[line].pumps}
        return [
            replace(record, pump=pumps.get(record.pump, ""))
            if isinstance(record, PumpRebuild)
            else replace(record, **{key: trail.place_then(line, at) for key, at in places_of(record).items()})  # type: ignore[arg-type]
            for record in records
        ]

    def _events(
        self, span: InForce, plant: Plant, calibration: Calibration | None, trail: Trail
    ) -> Iterator[EngineEvent]:
        for line, table in plant.lines.items():
            places = {trail.place(line, at_m): at_m for at_m in stateable_places(table)}
            for statement in _in_force(self._statements, trail.asset(line), span):
                if statement.among_m == list(places):
                    at_m = None if statement.at_m is None else places[statement.at_m]
                    yield statement.time, methodcaller("state_outlet", line, at_m)
            for decision in _in_force(self._decisions, trail.asset(line), span):
                if calibration and line in calibration.lines:
                    bounds = decision.bounds_on(plant, calibration, line)
                    yield decision.time, methodcaller("accept_history", line, bounds)


def _in_force(entries: Iterable[_Entry], line: str, span: InForce) -> list[_Entry]:
    """The last before the span, and those in it. `entries` are oldest first."""
    own = [entry for entry in entries if entry.line == line and entry.time < span.end]
    earlier = sum(entry.time < span.start for entry in own)
    return own[max(earlier - 1, 0) :]


def with_decisions(
    store: Store, plant: Plant, calibration: Calibration | None, trail: Trail, time: float = math.inf
) -> Calibration | None:
    """With the history that engineers had accepted by that time."""
    if calibration is None:
        return None
    last = {
        each.line: each for each in read_decisions(store.documents(DECISIONS)).values() if each.time <= time
    }
    lines = {
        line: fit.accepting(decision.bounds_on(plant, calibration, line))
        for line, fit in calibration.lines.items()
        if (decision := last.get(trail.asset(line)))
    }
    return calibration.model_copy(update={"lines": calibration.lines | lines})

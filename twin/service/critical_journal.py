"""Engineers' decisions on what history says of a critical velocity: journalled, and given to the engine."""

import logging
import threading
import uuid
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from twin.assets.line.calibration.file import Calibration, HistoryBounds, LineFit
from twin.assets.line.calibration.premises import describe_line
from twin.assets.line.hydraulics.usual_critical import CriticalFigures, critical_figures
from twin.assets.line.model import LineModel
from twin.history import Store
from twin.plant.schema import Plant
from twin.service.documents import read_in_order
from twin.service.scanning.monitor import LiveEngine
from twin.service.scanning.state_store import StateStore
from twin.signals.memory import Memory
from twin.signals.validation import InputValidator

log = logging.getLogger(__name__)

DECISIONS = "critical_velocity_decisions"


class CriticalDecision(BaseModel):
    """One stored document."""

    model_config = ConfigDict(frozen=True)

    format: Literal[1] = 1
    line: str
    time: float
    bounds: HistoryBounds | None  # None withdraws those accepted before
    premises: dict[str, float]  # if any of them changes, the decision lapses
    before: CriticalFigures
    after: CriticalFigures
    person: str
    comment: str = ""

    def bounds_on(self, plant: Plant, calibration: Calibration, line: str) -> HistoryBounds | None:
        """None if it withdraws, or has lapsed. `line` is its line's name in that plant."""
        return self.bounds if self.premises == _premises(plant, calibration, line) else None


def read_decisions(documents: Mapping[str, Mapping[str, Any]]) -> dict[str, CriticalDecision]:
    """By id, oldest first."""
    return read_in_order(documents, CriticalDecision, "decisions")


class CriticalJournal:
    """`calibration` is the `fitted` one, with the bounds that are in force."""

    def __init__(
        self,
        plant: Plant,
        fitted: Calibration | None,
        store: Store,
        state_store: StateStore,
        monitor: LiveEngine,
    ) -> None:
        self._plant, self._store, self._state_store, self._monitor = plant, store, state_store, monitor
        self.fitted = self.calibration = fitted
        self._lock, self._validator = threading.Lock(), InputValidator(plant)
        self._models: dict[str, LineModel] = {}
        self._decisions = read_decisions(state_store.documents(DECISIONS))
        for line, last in {decision.line: decision for decision in self._decisions.values()}.items():
            bounds = None
            if fitted and line in fitted.lines:  # the journal outranks what an exported calibration holds
                self._apply(line, bounds := last.bounds_on(plant, fitted, line))
            if last.bounds and not bounds:
                log.warning("The history accepted for line %r has lapsed: the line is not as it was", line)

    def of(self, line: str) -> list[CriticalDecision]:
        """Newest first."""
        return [decision for decision in reversed(self._decisions.values()) if decision.line == line]

    def model(self, line: str) -> LineModel:
        """With the bounds that are in force."""
        with self._lock:
            if line not in self._models:
                self._models[line] = self._build(line, self.calibration)
            return self._models[line]

    def figures_with(self, line: str, bounds: HistoryBounds | None) -> CriticalFigures:
        return critical_figures(self._build(line, self._accepting(line, bounds)))

    def decide(
        self, line: str, bounds: HistoryBounds | None, person: str, comment: str, now: float
    ) -> CriticalDecision:
        """It is in the journal before it takes effect. The line must have a calibration."""
        with self._lock:
            decision = CriticalDecision(
                line=line,
                time=now,
                bounds=bounds,
                premises=_premises(self._plant, self.fitted, line) or {},
                before=critical_figures(self._build(line, self.calibration)),
                after=self.figures_with(line, bounds),
                person=person,
                comment=comment,
            )
            key = uuid.uuid4().hex[:16]
            self._store.put_document(DECISIONS, key, decision.model_dump(mode="json"))
            self._decisions = self._decisions | {key: decision}
            self._state_store.copy_documents(
                DECISIONS, {k: d.model_dump() for k, d in self._decisions.items()}
            )
            self._apply(line, bounds)
        was, now_m_s = decision.before.critical_velocity_m_s, decision.after.critical_velocity_m_s
        log.info("Critical velocity of %r changed by %r from %.2f to %.2f m/s", line, person, was, now_m_s)
        return decision

    def _apply(self, line: str, bounds: HistoryBounds | None) -> None:
        calibration = self._accepting(line, bounds)
        model = self._build(line, calibration)
        self._monitor.accept_history(line, bounds, calibration)
        self.calibration, self._models[line] = calibration, model

    def _accepting(self, line: str, bounds: HistoryBounds | None) -> Calibration:
        assert self.calibration
        lines = self.calibration.lines
        return self.calibration.model_copy(update={"lines": lines | {line: lines[line].accepting(bounds)}})

    def _build(self, line: str, calibration: Calibration | None) -> LineModel:
        fit = calibration.lines.get(line) if calibration else None
        return LineModel(self._plant, line, self._validator, fit or LineFit(), Memory())


def _premises(plant: Plant, fitted: Calibration | None, name: str) -> dict[str, float] | None:
    """The pipe, the solids and any test. None if the line is gone, or has no solids or no calibration."""
    line, fit = plant.lines.get(name), fitted.lines.get(name) if fitted else None
    if line is None or fit is None or line.material is None:
        return None
    solids = plant.materials[line.material]
    facts = {
        "volume_m3": describe_line(plant, name)["volume_m3"],
        "solids_density_kg_m3": solids.solids_density,
        "d50_m": 0.0 if solids.rheology else solids.solids.grading.d50,
        "deposit_test_m_s": line.deposit_test.velocity if line.deposit_test else 0.0,
        "deposit_run_time": fit.deposit_run.time.timestamp() if fit.deposit_run else 0.0,
    }
    return {fact: round(float(value), 7) for fact, value in facts.items()}

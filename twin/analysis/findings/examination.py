"""Notes, as a recalculation goes through history, what the engine raises and what it can see."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import get_args

import numpy as np

from connectors.scans import Quality, Scans
from twin.alarms.records import Alarm
from twin.analysis.findings.record import FindingsRecord, TagState, Track
from twin.analysis.findings.spells import Spell, extend, total_s, within
from twin.analysis.replay import note_occurrences
from twin.assets.line.calibration.file import Calibration
from twin.engine import Engine, Step
from twin.history.journal import to_json
from twin.plant.schema import Plant
from twin.signals.filters import GapFinder, Ticks
from twin.signals.memory import Memory
from twin.signals.tally import CheckTally, Sight
from twin.signals.validation import InputValidator
from twin.signals.words import text_fields

_VALUES_A_PIECE = 1_000_000  # bounds memory on a plant of many tags


class TimedTally(CheckTally):
    """Also notes when each check was in each state."""

    def __init__(self) -> None:
        super().__init__()
        self.spells: dict[tuple[str, str], list[Spell]] = defaultdict(list)  # by check and state

    def add(self, sights: dict[str, Sight], ticks: Ticks) -> None:
        super().add(sights, ticks)
        step_s = ticks.dt * ~ticks.hole
        for name, sight in sights.items():
            size, sensitivity = sight.smallest, sight.sensitivity
            finds = np.isfinite(size)
            waiting = ~finds & (sight.settling | ~sight.running)
            lost = ~waiting & ~(finds & (size <= sensitivity.gross))
            active = finds & (size <= sensitivity.worth_finding) & np.logical_not(sight.reduced)
            states = {
                "active": active,
                "reduced": ~(active | waiting | lost),
                "waiting": waiting,
                "lost": lost,
            }
            for state, holds in states.items():
                extend(self.spells[name, state], ticks.time, step_s, holds)


class ExaminingEngine(Engine):
    """An engine with no operator, which keeps what it raised and how good its readings were."""

    def __init__(self, plant: Plant, calibration: Calibration | None, states: Mapping[str, bytes]) -> None:
        self._timed: dict[str, TimedTally] = {}
        super().__init__(plant, calibration, states, tally=True)
        self._screen, self._gaps = InputValidator(plant), GapFinder(Memory())
        self._raised: dict[str, Alarm] = {}
        self._read: list[Spell] = []
        self._unusable: dict[tuple[str, str], list[Spell]] = defaultdict(list)  # by tag and state
        self._why_lost: dict[tuple[str, str], str] = {}  # by asset and check

    def _new_tally(self, asset: str) -> TimedTally:
        return self._timed.setdefault(asset, TimedTally())

    def step(self, scans: Scans) -> Step:
        step = super().step(scans)
        note_occurrences(self._raised, step.transitions)
        size = max(_VALUES_A_PIECE // len(self.plant.tags), 1)
        for at in range(0, len(scans), size):
            self._note_quality(self._screen(self._screen.arrange(scans[at : at + size])))
        for asset in self.plant.assets:
            lost = (check for check in self.overview(asset).checks if check.status == "lost")
            self._why_lost |= {(asset, check.kind): check.reason for check in lost}
        return step

    def _note_quality(self, readings: Scans) -> None:
        """A time at which no tag has a value is a gap, and no fault of each tag."""
        ticks = self._gaps(readings.time)
        step_s = ticks.dt * ~ticks.hole * (readings.quality != Quality.STALE).any(axis=0)
        extend(self._read, ticks.time, step_s, step_s > 0)
        for state, quality in (("missing", Quality.STALE), ("invalid", Quality.BAD)):
            holds = readings.quality == quality
            for row in np.flatnonzero(holds.any(axis=1)):
                extend(self._unusable[readings.names[row], state], ticks.time, step_s, holds[row])

    def findings(self, assets_only: bool = False) -> FindingsRecord:
        """Under this plant's names. `assets_only` leaves out the tags that none of its assets reads."""
        if not self._read:
            return FindingsRecord()
        plant, last = self.plant, self._read[-1].end
        alarms = [
            json.loads(to_json(alarm)) | {"until": alarm.end or max(last, alarm.start)}
            for alarm in self._raised.values()
            if alarm.asset in plant.assets or not assets_only
        ]
        tags = [
            t for t in self._tag_tracks(last) if plant.asset_of(t.name) in plant.assets or not assets_only
        ]
        tracks = [Track(subject="readings", spells=self._read), *tags, *self._calibration_tracks()]
        tracks += [track for asset in plant.assets for track in self._check_tracks(asset)]
        return FindingsRecord(alarms=alarms, tracks=[track for track in tracks if track.spells])

    def _tag_tracks(self, last: float) -> Iterator[Track]:
        by_state = defaultdict(list, {key: list(spells) for key, spells in self._unusable.items()})
        for alarm in self._raised.values():
            tag = alarm.diagnosis.tag
            if alarm.diagnosis.kind == "sensor_fault" and tag and alarm.key != f"sensor_fault:{tag}":
                fault = alarm.key.rpartition(":")[2]
                state = fault if fault in get_args(TagState) else "suspect"
                by_state[tag, state] += within(self._read, alarm.start, alarm.end or last)
        for (tag, state), spells in by_state.items():
            yield Track(subject="tag", name=tag, state=state, spells=spells)

    def _check_tracks(self, asset: str) -> Iterator[Track]:
        tally = self._timed[asset]
        records = tally.records()
        for (check, state), spells in tally.spells.items():
            usual = records[check].fault if check in records else None
            why = self._why_lost.get((asset, check.partition(":")[0]))
            yield _check(asset, check, state, (why if state == "lost" else usual) or "", spells)
        tallied = {check.partition(":")[0] for check, _ in tally.spells}
        throughout = [Spell(self._read[0].start, self._read[-1].end, total_s(self._read))]
        for unable in self.overview(asset).checks:
            if unable.kind not in tallied:
                state = "not_fitted" if unable.status == "not_fitted" else "lost"
                yield _check(asset, unable.kind, state, unable.reason, throughout)

    def _calibration_tracks(self) -> Iterator[Track]:
        fitted = self.calibration
        for line in self.plant.lines:
            if fitted and line in fitted.lines:
                state, spells = (
                    "fitted_to",
                    within(self._read, fitted.start.timestamp(), fitted.end.timestamp()),
                )
            else:
                state, spells = "none", iter(self._read)
            yield Track(subject="calibration", asset=line, state=state, spells=list(spells))


def _check(asset: str, check: str, state: str, remark: str, spells: list[Spell]) -> Track:
    text = text_fields(remark)
    said = {"remark": str(remark), "remark_text": asdict(text) if text else None}
    return Track.model_validate(
        {"subject": "check", "asset": asset, "name": check, "state": state, "spells": spells, **said}
    )

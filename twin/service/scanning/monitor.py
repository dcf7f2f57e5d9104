"""The engine made safe to share: scans go in on one thread, while others read it and act on its alarms."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from connectors.scans import Scans
from twin.alarms.book import AlarmBook
from twin.alarms.records import Alarm, Transition
from twin.assets.line.calibration.file import Calibration, HistoryBounds
from twin.assets.line.forecast.present import PresentLine
from twin.assets.line.settings.walls import WallRecord
from twin.assets.views import AssetView
from twin.engine import Engine
from twin.plant.schema import Plant
from twin.service.scanning.clock import ScanClock
from twin.service.scanning.state_store import StateStore
from twin.signals.filters import SHORTEST_GAP_S
from twin.signals.findings import StateChange

log = logging.getLogger(__name__)

_SAVE_EVERY_S = 30.0
_LOCK_TIMEOUT_S = 10.0


class NotScanning(Exception):
    """The service has no current state to serve."""


class LiveEngine:
    def __init__(
        self, plant: Plant, calibration: Calibration | None, state_store: StateStore, clock: ScanClock
    ) -> None:
        self._plant, self._calibration, self._state_store, self._clock = (
            plant,
            calibration,
            state_store,
            clock,
        )
        # Readers queue at their own lock, so that a scan waits for one of them at most.
        self._lock, self._readers_lock = threading.Lock(), threading.Lock()
        self._scan_waiting = False
        self._walls: dict[str, Sequence[WallRecord]] = {}
        self._outlets: dict[str, float | None] = {}
        self._views: dict[str, AssetView] = {}
        self._overviews: dict[str, AssetView] = {}
        self._suspects: dict[str, str] | None = None
        self.engine_cpu_s = 0.0
        self.on_alarm_change: list[Callable[[], None]] = []

        standing, self._saved = state_store.restore(Engine.keys_of(plant))
        self._book = AlarmBook(standing)
        self._engine = self._restored_engine()
        self._to_save = deque(self._engine.state_keys)
        self._save_credit, self._last_take = 0.0, time.monotonic()
        self.standing: tuple[Alarm, ...] = ()
        """As of now, without waiting. See also `journalled`."""
        self._resume_clock()
        self._publish(self._resume(clock.now()), force=True)

    def take(self, scans: Scans) -> None:
        """Step the engine and record the outcome. If it fails, it restarts from its saved state."""
        self._scan_waiting = True
        with self._lock:
            self._scan_waiting = False
            self._views, self._overviews, self._suspects = {}, {}, None
            began = time.thread_time()
            try:
                step = self._engine.step(scans)
            except Exception:
                self._state_store.record(scans)
                self._engine = self._restored_engine()
                raise
            self.engine_cpu_s += time.thread_time() - began
            states: dict[str, bytes] = {}
            try:
                states = {key: self._engine.state(key) for key in self._due(step.transitions)}
            finally:
                self._saved |= states
                self._publish(step.transitions, scans, step.results, states)

    def follow_clock(self) -> None:
        """Take the step that the clock is due. No scan that was stamped before it may still be waiting."""
        with self._lock:
            self._publish_shift(self._clock.step())

    def save(self) -> None:
        """An engine that hangs is left at what was last saved."""
        with suppress(NotScanning), self._exclusive():
            self._state_store.record(states=self._engine.states())

    def restate(self, stored: Sequence[Alarm], is_current: Callable[[], bool]) -> bool:
        """Save all again, and journal how the `stored` standing alarms differ, if they are still current."""
        with self._exclusive():
            if not is_current():
                return False
            self._publish(
                self._book.restate(stored, self._clock.now()), states=self._engine.states(), force=True
            )
        return True

    def adopt(self, states: dict[str, bytes]) -> None:
        """Replace the engine's states, keeping the standing alarms. Scanning continues meanwhile."""
        standing, walls, calibration = self.standing, dict(self._walls), self._calibration
        engine = self._built_engine(self._saved | states, AlarmBook(standing), walls)
        with self._exclusive():
            self._saved |= states
            if standing is not self.standing or walls != self._walls or calibration is not self._calibration:
                engine = self._restored_engine()
            self._restate_outlets(engine)
            engine.alarms, self._engine = self._book, engine
            self._clock.not_before(engine.time or 0.0)
            self._state_store.record(states=states)

    def view(self, name: str) -> AssetView:
        if (view := self._views.get(name)) is None:
            with self._exclusive():
                view = self._views[name] = self._views.get(name) or self._engine.view(name)
        return view

    def present_line(self, name: str) -> PresentLine | None:
        with self._exclusive():
            return self._engine.present_line(name)

    def overviews(self) -> dict[str, AssetView]:
        """Every asset's overview, all from the same scan."""
        if not (views := self._overviews):
            with self._exclusive():
                views = self._overviews or {name: self._engine.overview(name) for name in self._plant.assets}
                self._overviews = views
        return views

    def suspect_tags(self) -> dict[str, str]:
        if (suspects := self._suspects) is None:
            with self._exclusive():
                suspects = self._suspects = dict(self._engine.suspect_tags())
        return suspects

    def journalled(self) -> tuple[Alarm, ...]:
        """The standing alarms, once they are on disk, so that nobody sees one that a crash could undo."""
        standing = self.standing
        self._state_store.await_journal(1.0)
        return standing

    def act(self, action: Callable[[AlarmBook, float], list[Transition]]) -> list[Transition]:
        """Carry out a person's action on the book at the present time, and journal it."""
        with self._exclusive():
            transitions = action(self._book, self._clock.now())
            self._publish(transitions)
        self._state_store.await_journal(5.0)
        return transitions

    def set_wall_records(self, line: str, records: Sequence[WallRecord]) -> None:
        with self._exclusive():
            self._engine.set_wall_records(line, records)
            self._walls[line] = records
            self._views, self._overviews = {}, {}

    def state_outlet(self, line: str, at_m: float | None) -> None:
        """The line's state is saved at once."""
        with self._exclusive():
            self._engine.state_outlet(line, at_m)
            self._outlets = self._outlets | {line: at_m}
            self._views, self._overviews = {}, {}
            states = {Engine.state_key(line): self._engine.state(Engine.state_key(line))}
            self._saved |= states
            self._state_store.record(states=states)

    def accept_history(self, line: str, bounds: HistoryBounds | None, calibration: Calibration) -> None:
        """`calibration` has these bounds in it, for any engine that is built later."""
        with self._exclusive():
            self._engine.accept_history(line, bounds)
            self._calibration, self._views, self._overviews = calibration, {}, {}

    def _restate_outlets(self, engine: Engine) -> None:
        """States from a recalculation may be older than the last statement."""
        for line, at_m in self._outlets.items():
            engine.state_outlet(line, at_m)

    @contextmanager
    def _exclusive(self) -> Iterator[None]:
        if not self._readers_lock.acquire(timeout=_LOCK_TIMEOUT_S):
            raise NotScanning("the engine does not answer")
        try:
            while self._scan_waiting and not self._lock.locked():
                time.sleep(0.001)
            if not self._lock.acquire(timeout=_LOCK_TIMEOUT_S):
                raise NotScanning("the engine does not answer")
            try:
                yield
            finally:
                self._lock.release()
        finally:
            self._readers_lock.release()

    def _restored_engine(self) -> Engine:
        return self._built_engine(self._saved, self._book, self._walls)

    def _built_engine(
        self, states: dict[str, bytes], book: AlarmBook, walls: dict[str, Sequence[WallRecord]]
    ) -> Engine:
        engine = Engine(self._plant, self._calibration, states=states, alarms=book)
        for line, records in walls.items():
            engine.set_wall_records(line, records)
        self._restate_outlets(engine)
        return engine

    def _resume_clock(self) -> None:
        """If the last run's clock was ahead, its times move back. How long ago it ended is then not known."""
        times = [self._engine.time, *(alarm.start for alarm in self._book.standing())]
        last = max(filter(None, times), default=None)
        tags = [tag.name for tag in self._plant.live_tags()] or list(self._plant.tags)
        self._clock.resume(self._state_store.timeline(tags, last))
        if last and (lead_s := last - self._clock.now()) >= 0:
            self._publish_shift(-lead_s - 2 * SHORTEST_GAP_S)

    def _publish_shift(self, seconds: float) -> None:
        if seconds:
            self._engine.shift_time(seconds)
            self._views, self._overviews, self._saved = {}, {}, self._engine.states()
            self._publish(self._book.shift_time(seconds, self._clock.now()), states=self._saved)

    def _resume(self, now: float) -> list[Transition]:
        """Give the alarm book each asset's operating state, which it does not store across a restart."""
        states = [StateChange(now, name, self._engine.overview(name).state) for name in self._plant.assets]
        return self._book.apply([], [change for change in states if change.state != "unknown"], now)

    def _due(self, transitions: Sequence[Transition]) -> set[str]:
        """The states to save with this scan: each in its turn, and those behind an alarm change."""
        keys, now = self._to_save, time.monotonic()
        self._save_credit += len(keys) * min((now - self._last_take) / _SAVE_EVERY_S, 1.0)
        self._last_take = now
        turns, self._save_credit = math.floor(self._save_credit), self._save_credit % 1
        due = {keys[index] for index in range(min(turns, len(keys)))}
        keys.rotate(-turns)
        if assets := {transition.alarm.asset for transition in transitions}:
            others = {Engine.state_key(name) for name in self._plant.assets if name not in assets}
            due |= set(keys) - others
        return due

    def _publish(
        self,
        transitions: Sequence[Transition],
        readings: Scans | None = None,
        results: Sequence[Scans] = (),
        states: dict[str, bytes] | None = None,
        force: bool = False,
    ) -> None:
        standing = tuple(self._book.standing()) if transitions or force else None
        self._state_store.record(readings, results, transitions, states, standing)
        if standing is None:
            return
        self.standing = standing
        for entry in transitions:
            alarm, by = entry.alarm, f" by {entry.person!r}" if entry.person else ""
            what = f"{alarm.diagnosis.priority} {alarm.diagnosis.kind} on {alarm.asset!r}"
            log.info("Alarm %s%s: %s", entry.event.replace("_", " "), by, what)
        for listener in self.on_alarm_change:
            listener()

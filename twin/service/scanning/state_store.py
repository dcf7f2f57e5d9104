"""What the service must find again after a restart: standing alarms, engine states and wall records."""

import json
import logging
import math
import threading
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from connectors.scans import Scans
from twin.alarms.records import Alarm, Transition
from twin.history import HistoryUnavailable, Recorder, Store, Timeline
from twin.service.scanning.clock import ScanClock

log = logging.getLogger(__name__)

FIRST_START = "service/first_start"  # seconds since 1970 UTC, as text

_ALARMS = TypeAdapter(list[Alarm])
ENGINE_STATE = "engine/"  # before the key of each of the engine's states
_STANDING, _DOCUMENTS, _TIMELINE = "standing/1", "documents/1/", "service/timeline"
_WITNESSES = 3  # tags whose history stands for that of all


class StateStore:
    """Saves and restores the service's state. It writes through the recorder, and so never blocks.

    With history in PostgreSQL it also keeps the latest of everything in the data folder, so that the service
    can start with its alarms intact while the database is away. That copy is of no use when the plant is
    `inherited` from another instance.
    """

    def __init__(
        self,
        store: Store,
        recorder: Recorder,
        folder: Path,
        inherited: bool = False,
        clock: ScanClock | None = None,
    ) -> None:
        self._clock = clock or ScanClock()
        self._store, self._recorder, self._inherited = store, recorder, inherited
        self._local: Store | None = None
        self._local_recorder: Recorder | None = None
        self._database_down = False
        self._changes = self._awaited = 0
        self._waiting = threading.Lock()
        if store.settings.url:
            self._local = Store.open(folder / "restart")
            self._local_recorder = Recorder(self._local)
            # Until what an earlier run left in the spool has arrived, the database is behind the local copy.
            self._database_down = not inherited and not recorder.flush(5.0)

    def close(self) -> None:
        if self._local and self._local_recorder:
            self._local_recorder.close()
            self._local.close()

    def restore(self, state_keys: Iterable[str]) -> tuple[list[Alarm], dict[str, bytes]]:
        keys = list(state_keys)
        if not self._database_down:
            try:
                alarms, states = self._store.standing_alarms(), self._store.load_states(ENGINE_STATE, keys)
                if self._local_recorder:
                    self._local_recorder.record(
                        states={ENGINE_STATE + key: state for key, state in states.items()}
                    )
                return alarms, states
            except HistoryUnavailable:
                if self._local is None or self._inherited:
                    raise
                self._database_down = True
        assert self._local is not None
        log.warning("PostgreSQL is away or behind; starting from the copy in the data folder")
        standing = json.loads(self._local.load_state(_STANDING) or b"[]")
        return _ALARMS.validate_python(standing), self._local.load_states(ENGINE_STATE, keys)

    def timeline(self, tags: Sequence[str], last_scan: float | None) -> Timeline | None:
        """When the service has run. If that was never saved, the history of these tags tells."""
        source = self._local if self._local and self._database_down else self._store
        lived = Timeline.load(source.load_state(_TIMELINE))
        lived = lived or _timeline_of(source, tags[:_WITNESSES], self._clock.now())
        if last_scan is None or (lived and lived.end >= last_scan):
            return lived
        return lived.resumed(last_scan) if lived else Timeline.at(last_scan)

    def copy_is_written(self) -> bool:
        return self._local_recorder is not None and self._local_recorder.flush(5.0)

    def note_start(self, now: float) -> None:
        if not self._database_down and self._store.load_state(FIRST_START) is None:
            self._recorder.record(states={FIRST_START: repr(now).encode()})

    def documents(self, collection: str) -> dict[str, dict[str, Any]]:
        """A collection's documents by key. Call it at start-up, after `restore`."""
        if self._local and self._database_down:
            return dict(json.loads(self._local.load_state(_DOCUMENTS + collection) or b"{}"))
        documents = self._store.documents(collection)
        self.copy_documents(collection, documents)
        return documents

    def copy_documents(self, collection: str, documents: Mapping[str, Mapping[str, Any]]) -> None:
        if self._local_recorder:
            self._local_recorder.record(states={_DOCUMENTS + collection: json.dumps(documents).encode()})

    def record(
        self,
        readings: Scans | None = None,
        results: Sequence[Scans] = (),
        transitions: Sequence[Transition] = (),
        states: Mapping[str, bytes] | None = None,
        standing: Sequence[Alarm] | None = None,
    ) -> None:
        """All in one transaction. Give `standing` whenever it has changed."""
        keyed = {ENGINE_STATE + key: state for key, state in (states or {}).items()}
        if keyed and (lived := self._clock.timeline()):
            keyed[_TIMELINE] = lived.dump()
        self._recorder.record(readings, results, transitions, keyed)
        if self._local_recorder:
            if standing is not None:
                keyed[_STANDING] = json.dumps(
                    _ALARMS.dump_python(list(standing), warnings=False), default=float
                ).encode()
            self._local_recorder.record(states=keyed)
        if transitions:  # hurried, so that a crash can hardly fall between the two copies
            self._changes += 1
            for recorder in filter(None, (self._local_recorder, self._recorder)):
                recorder.flush(0)

    def await_journal(self, timeout_s: float) -> None:
        """Give the journal a moment to reach the disk. During an outage each change is waited for once."""
        changes = self._changes
        if self._awaited >= changes:
            return
        with self._waiting:
            if self._awaited < changes:
                changes = self._changes
                if self._local_recorder:
                    self._local_recorder.flush(timeout_s)
                self._recorder.flush(timeout_s if self._recorder.status().ok else min(timeout_s, 0.2))
                self._awaited = changes


def _timeline_of(store: Store, tags: Sequence[str], now: float) -> Timeline | None:
    if (span := store.span("reading", tags)) is None:
        return None
    first, last = span
    ahead = next(store.blocks("reading", tags, now, math.inf), None) if first < now < last else None
    return Timeline((span,) if ahead is None else ((first, now - 1), (float(ahead.time[0]), last)))

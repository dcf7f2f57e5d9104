"""What the service must find again after a restart: standing alarms, engine states and wall records."""

import contextlib
import json
import logging
import math
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from connectors.scans import Scans
from twin.alarms.records import Alarm, Transition
from twin.history import HistoryUnavailable, Recorder, Store, Timeline
from twin.service.scanning.clock import ScanClock

log = logging.getLogger(__name__)

FIRST_START = "service/first_start"  # seconds since 1970 UTC, as text
COPY_FOLDER = "restart"

_ALARMS = TypeAdapter(list[Alarm])
ENGINE_STATE = "engine/"  # before the key of each of the engine's states
STANDING, DOCUMENTS, _TIMELINE = "standing/1", "documents/1/", "service/timeline"
_WITNESSES = 3  # tags whose history stands for that of all


class StateStore:
    """Saves and restores the service's state. It writes through the recorder, and so never blocks.

    With history in PostgreSQL it also keeps the latest of everything in the data folder, so that the service
    can start with its alarms intact while the database is away. That copy is of no use when the plant is
    `inherited` from another instance.

    What neither can give, the service starts without. It then saves nothing in that place until it has seen
    that the database has nothing there, and is `outdated` if it has.
    """

    def __init__(
        self,
        store: Store,
        recorder: Recorder,
        folder: Path,
        inherited: bool = False,
        clock: ScanClock | None = None,
    ) -> None:
        self._store, self._recorder, self._inherited = store, recorder, inherited
        self._clock = clock or ScanClock()
        self.local: Store | None = None
        self._local_recorder: Recorder | None = None
        self._database_down = self._is_behind = self.outdated = False
        self._unread: frozenset[str] = frozenset()  # keys
        self._documents: dict[str, Mapping[str, Mapping[str, Any]]] = {}  # by collection
        self._changes = self._awaited = 0
        self._waiting = threading.Lock()
        if store.settings.url:
            self.local = Store.open(folder / COPY_FOLDER, allow_away=True)
            self._local_recorder = Recorder(self.local)
            # Until what an earlier run left in the spool has arrived, the database is behind the local copy.
            self._database_down = not inherited and not recorder.flush(5.0)

    @property
    def database_down(self) -> bool:
        return self._database_down

    def close(self) -> None:
        if self.local and self._local_recorder:
            self._local_recorder.close()
            self.local.close()

    def prefer_copy(self) -> None:
        """Call it before `restore` if some of what was on its way to the database is lost."""
        self._database_down = not self._inherited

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
                if self._inherited:
                    raise
                self._database_down = True
        log.warning("History is away or behind; starting from what the data folder has")
        self._is_behind = True
        standing = _ALARMS.validate_python(json.loads(self._copied(STANDING) or b"[]"))
        return standing, {key: state for key in keys if (state := self._copied(ENGINE_STATE + key))}

    def timeline(self, tags: Sequence[str], last_scan: float | None) -> Timeline | None:
        """When the service has run. If that was never saved, the history of these tags tells."""
        if self._database_down:
            lived = Timeline.load(self._copied(_TIMELINE))
        else:
            lived = Timeline.load(self._store.load_state(_TIMELINE))
            with contextlib.suppress(HistoryUnavailable):  # a damaged chunk must not stop the start
                lived = lived or _timeline_of(self._store, tags[:_WITNESSES], self._clock.now())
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
        if self._database_down:
            self._documents[collection] = copied = json.loads(self._copied(DOCUMENTS + collection) or b"{}")
            return dict(copied)
        documents = self._store.documents(collection)
        self.copy_documents(collection, documents)
        return documents

    def copy_documents(self, collection: str, documents: Mapping[str, Mapping[str, Any]]) -> None:
        self._documents[collection] = documents
        if self._local_recorder and DOCUMENTS + collection not in self._unread:
            self._local_recorder.record(states={DOCUMENTS + collection: json.dumps(documents).encode()})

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
        keyed = {key: state for key, state in keyed.items() if key not in self._unread}
        self._recorder.record(readings, results, transitions, keyed)
        if self._local_recorder:
            if standing is not None:
                keyed[STANDING] = json.dumps(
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

    def fall_behind(self) -> None:
        """A file was rebuilt, so what is stored may lack some of what the service knows."""
        self._is_behind = True

    def catch_up(self, restate: Callable[[Sequence[Alarm], Callable[[], bool]], bool]) -> None:
        """If the database may be behind, make it agree once it answers. See `LiveEngine.restate`."""
        changes = self._changes
        if not self._is_behind or self.outdated or not self._recorder.flush(1.0):
            return
        outdated = any(map(self._is_stored, self._unread))
        if not outdated:
            self._unread = frozenset()
        for collection, documents in list(self._documents.items()):
            for key in () if self.local else documents.keys() - self._store.documents(collection).keys():
                if key in self._documents[collection]:  # else it has just been deleted
                    self._store.put_document(collection, key, documents[key])
            self.copy_documents(collection, self._documents[collection])
        if restate(self._store.standing_alarms(), lambda: self._changes == changes):
            self._is_behind, self.outdated = False, outdated

    @property
    def problem(self) -> str:
        lacks_state = any(key.startswith(ENGINE_STATE) for key in self._unread)
        return "the saved state is out of reach, so totals and wear count from zero for now" * lacks_state

    def _copied(self, key: str) -> bytes | None:
        state = None
        with contextlib.suppress(HistoryUnavailable):
            state = self.local.load_state(key) if self.local else None
        if state is None and key != STANDING:
            self._unread |= {key}
        return state

    def _is_stored(self, key: str) -> bool:
        if key.startswith(DOCUMENTS):
            collection = key.removeprefix(DOCUMENTS)
            return bool(self._store.documents(collection).keys() - self._documents[collection].keys())
        return self._store.load_state(key) is not None


def _timeline_of(store: Store, tags: Sequence[str], now: float) -> Timeline | None:
    if (span := store.span("reading", tags)) is None:
        return None
    first, last = span
    ahead = next(store.blocks("reading", tags, now, math.inf), None) if first < now < last else None
    return Timeline((span,) if ahead is None else ((first, now - 1), (float(ahead.time[0]), last)))

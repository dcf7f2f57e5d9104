"""Looks for damage in the SQLite files that the service has open, and rebuilds them as it monitors on."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

from connectors.errors import InputError
from twin.history import HistoryUnavailable, Recorder, Store, integrity, salvage
from twin.service.queries.pool import Queries
from twin.service.scanning.monitor import LiveEngine, NotScanning
from twin.service.scanning.state_store import StateStore

log = logging.getLogger(__name__)

LEAST_PAUSE_S = 10.0  # between two checks of a file
_REST = 200  # times the processor time of the last check, so that checking takes 0.5 % of a core
_REST_IN_CHECK, _REST_IN_SALVAGE = 10, 2  # likewise after each step, since scans share the interpreter
_RETRY_S = 60.0  # after a rebuild has failed, as on a full disk
_LONGEST_PAUSE_S = 3600.0  # it doubles with each rebuild, or a failing disk would fill with copies
_ROUND_S = 0.5


@dataclass
class _Watched:
    path: Path
    taken_down: Callable[[], AbstractContextManager[None]]
    noticed: Callable[[], str]  # what its users have met
    check_at: float = 0.0  # on the monotonic clock
    retry_at: float = 0.0
    rebuilds: int = 0
    problem: str = ""


class FileWatch:
    """It also gives history whatever it has lost of what the service knows."""

    def __init__(
        self, store: Store, recorder: Recorder, state_store: StateStore, queries: Queries, monitor: LiveEngine
    ) -> None:
        self._store, self._state_store, self._queries, self._monitor = store, state_store, queries, monitor
        self._files = [self._watched(state_store.local or store)]
        if spool := recorder.spool:
            self._files.append(_Watched(spool.path, spool.taken_down, lambda: spool.damage))
        self._is_salvaged = store.database.is_remote
        self._rested_at = 0.0  # by the thread's processor time
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="files", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join(60)  # a rebuild must not outlast the lock on the data folder

    def problems(self) -> list[str]:
        return [file.problem for file in self._files]

    def _watched(self, store: Store) -> _Watched:
        @contextmanager
        def taken_down() -> Iterator[None]:
            with self._queries.paused(), store.taken_down():
                yield

        return _Watched(
            Path(store.database.label), taken_down, lambda: store.database.damage or self._queries.damage
        )

    def _run(self) -> None:
        failed = False
        while not self._stopping.wait(_ROUND_S):
            try:
                with suppress(HistoryUnavailable, NotScanning):  # the recorder and the scanner tell of these
                    self._state_store.catch_up(self._monitor.restate)
                    self._salvage_the_rest()
                for file in self._files:
                    self._look_at(file)
                failed = False
            except Exception:
                if not failed:
                    log.exception("The files of the data folder could not be checked")
                failed = True

    def _look_at(self, file: _Watched) -> None:
        if (began := time.monotonic()) < file.retry_at:
            return
        if not (cause := file.noticed()) and began >= file.check_at:
            worked_from = self._rested_at = time.thread_time()
            cause = integrity.find_damage(file.path, go_on=partial(self._rest, _REST_IN_CHECK))
            file.check_at = began + max(_REST * (time.thread_time() - worked_from), LEAST_PAUSE_S)
        if not cause:
            return
        try:
            with file.taken_down():
                salvage.rebuild(self._store.data_dir, file.path, cause, in_use=True)
        except InputError as error:
            if not file.problem:
                log.error("%s", error)
            file.problem, file.retry_at, file.check_at = str(error), time.monotonic() + _RETRY_S, 0.0
            return
        file.problem, self._is_salvaged = "", self._store.database.is_remote
        self._state_store.fall_behind()
        file.retry_at = time.monotonic() + min(LEAST_PAUSE_S * 2 ** min(file.rebuilds, 20), _LONGEST_PAUSE_S)
        file.rebuilds += 1

    def _salvage_the_rest(self) -> None:
        if self._is_salvaged:
            return
        for _ in salvage.finish(self._store.data_dir, self._store.database):
            self._store.database.yield_lock()
            if not self._rest(_REST_IN_SALVAGE):
                return
        self._is_salvaged = True

    def _rest(self, times: float) -> bool:
        """False if a long job must give way: to a stop, or to damage that somebody has met."""
        worked_s, self._rested_at = time.thread_time() - self._rested_at, time.thread_time()
        is_stopping = self._stopping.wait(min(times * worked_s, 1.0))
        return not (is_stopping or any(file.noticed() for file in self._files))

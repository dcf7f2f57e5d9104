"""Runs queries over history in other processes, at low priority.

In a thread, a long query would compete with the scan loop for Python's interpreter lock. The workers start
when first needed, and exit when their standard input closes, so none outlives the service.
"""

import contextlib
import pickle
import queue
import subprocess
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

from connectors.errors import InputError
from twin.history import FileDamaged, HistoryUnavailable, Store
from twin.plant.history import HistorySettings
from twin.service.processes import start_module

P = ParamSpec("P")
T = TypeVar("T")

WORKERS = 2  # so that one long query leaves room for the trends on screen
MOST_WAITING = 24
TIME_LIMIT_S = 120.0


class Busy(Exception):
    pass


class _Worker:
    def __init__(self, folder: Path, settings: HistorySettings) -> None:
        self._opening = folder, settings
        self._process: subprocess.Popen[bytes] | None = None

    def ask(self, job: object) -> tuple[bool, Any]:
        if self._process and self._process.poll() is not None:
            self.close()
        message = pickle.dumps((self._opening, job))
        process = self._process = self._process or start_module("twin.service.queries.worker")
        assert process.stdin and process.stdout
        limit = threading.Timer(TIME_LIMIT_S, process.kill)
        limit.daemon = True
        limit.start()
        try:
            pickle.dump(message, process.stdin)
            process.stdin.flush()
            succeeded, outcome = pickle.load(process.stdout)
            return succeeded, outcome
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            overran = limit.finished.wait(0.1)
            self.close()
            if overran:
                raise InputError(f"the query took over {TIME_LIMIT_S:g} s; ask for a shorter span") from None
            raise HistoryUnavailable("the query was interrupted; try again") from None
        finally:
            limit.cancel()

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            with contextlib.suppress(OSError), process:
                process.kill()


class Queries:
    def __init__(self, folder: Path, settings: HistorySettings) -> None:
        self._workers = [_Worker(folder.resolve(), settings) for _ in range(WORKERS)]
        self._idle: queue.LifoQueue[_Worker] = queue.LifoQueue()  # the second starts only if it is needed
        for worker in self._workers:
            self._idle.put(worker)
        self._places = threading.BoundedSemaphore(MOST_WAITING)
        self._refusal = ""
        self.damage = ""  # what a query last found wrong with history's file

    def run(self, query: Callable[Concatenate[Store, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        """`query(store, ...)`, which must be a module's own function. Its InputError is raised here."""
        if not self._places.acquire(blocking=False):
            raise Busy("too many queries are waiting; try again shortly")
        try:
            worker = self._idle.get()
            try:
                if self._refusal:
                    raise HistoryUnavailable(self._refusal)
                succeeded, outcome = worker.ask((query, args, kwargs))
            finally:
                self._idle.put(worker)
        finally:
            self._places.release()
        if isinstance(outcome, FileDamaged):
            self.damage = str(outcome).partition(": ")[2].partition(";")[0]
        if not succeeded:
            raise outcome
        result: T = outcome
        return result

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """While history's file is replaced, no worker may have it open."""
        self._end("history is damaged, and is being rebuilt")
        try:
            yield
        finally:
            self._end("")  # in case one was just starting
            self.damage = ""

    def close(self) -> None:
        self._end("the service is stopping")

    def _end(self, refusal: str) -> None:
        self._refusal = refusal
        for worker in self._workers:
            worker.close()

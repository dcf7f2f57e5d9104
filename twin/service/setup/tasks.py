"""The set-up page's long work: one task at a time, in a process of its own, so that no scan waits."""

import contextlib
import logging
import pickle
import subprocess
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from connectors.errors import InputError
from twin.service.processes import (
    QUERY_NICENESS,
    enter_background,
    listen_until_closed,
    run_background,
    start_module,
)

log = logging.getLogger(__name__)

_UNEXPECTED = "it ended early; the service's log may have the cause"
_IDLE_S = 300.0  # for which the process is kept, since it takes seconds to load its libraries


@dataclass(eq=False)
class SetupTask:
    name: str  # a new task takes the place of any of the same name
    title: str
    work: Callable[[], Any]  # a partial of a module's own function
    on_end: Callable[[Any, str | None], None]  # given its result, or None and why


class SetupTasks:
    """`on_end` is called with `lock` held, and never for a task that was cancelled."""

    def __init__(self, folder: Path, lock: threading.RLock) -> None:
        self._folder, self._changed = folder, threading.Condition(lock)
        self.waiting: list[SetupTask] = []  # the first is running
        self._running: SetupTask | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._is_working = False

    def add(self, task: SetupTask) -> None:
        with self._changed:
            self.cancel(task.name)
            self.waiting = [*self.waiting, task]
            self._changed.notify()
            if not self._is_working:
                self._is_working = True
                threading.Thread(target=self._work, name="set-up", daemon=True).start()

    def cancel(self, name: str | None = None) -> None:
        """By default all, and the process with them."""
        with self._changed:
            self.waiting = [task for task in self.waiting if name not in (None, task.name)]
            if name is None or (self._running and self._running not in self.waiting):
                self._end_process()

    def _end_process(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            with contextlib.suppress(OSError), process:
                pass

    def _work(self) -> None:
        while True:
            with self._changed:
                if not self._changed.wait_for(lambda: self.waiting, _IDLE_S):
                    self._is_working = False
                    return self._end_process()
                task = self._running = self.waiting[0]
            result, error = self._run(task)
            with self._changed:
                self._running = None
                try:
                    if task in self.waiting:
                        task.on_end(result, error)
                except Exception:
                    log.exception("The outcome of a task of the set-up page was lost")
                self.waiting = [other for other in self.waiting if other is not task]

    def _run(self, task: SetupTask) -> tuple[Any, str | None]:
        try:
            with self._changed:
                if task not in self.waiting:
                    return None, None
                self._folder.mkdir(parents=True, exist_ok=True)
                # The reader puts values aside in a temporary file, and the usual folder may be in memory.
                process = self._process = self._process or start_module(__name__, TMPDIR=str(self._folder))
            assert process.stdin and process.stdout
            pickle.dump(pickle.dumps(task.work), process.stdin)
            process.stdin.flush()
            result, error = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            with self._changed:
                self._end_process()
            return None, _UNEXPECTED
        return result, error


def main() -> None:
    orders, answers = enter_background(QUERY_NICENESS)
    inbox = listen_until_closed(orders)
    outcome: tuple[Any, str | None]
    while True:
        try:
            outcome = pickle.loads(inbox.get())(), None
        except InputError as error:
            outcome = None, str(error)
        except Exception:
            traceback.print_exc()
            outcome = None, _UNEXPECTED
        pickle.dump(outcome, answers)
        answers.flush()


if __name__ == "__main__":
    run_background(main)

"""Runs `filling` in a process of its own at low priority, and tells how far it is."""

import contextlib
import logging
import os
import pickle
import subprocess
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

from twin.service.processes import enter_background, run_background, start_module

if TYPE_CHECKING:
    from twin.simulator.demo.filling import FillOrder

log = logging.getLogger(__name__)

FillState = Literal["filling", "filled", "failed"]


class PastFiller:
    """The process ends when its standard input closes, so it never outlives the demo."""

    def __init__(self, filled: bool) -> None:
        self.state: FillState = "filled" if filled else "filling"
        self.progress = float(filled)
        self._process: subprocess.Popen[bytes] | None = None
        self._stopping = False

    def start(self, order: "FillOrder", on_filled: Callable[[], None]) -> None:
        self._process = start_module(__name__)
        threading.Thread(target=self._follow, args=(order, on_filled), name="demo past", daemon=True).start()

    def stop(self) -> None:
        self._stopping = True
        if self._process:
            self._process.kill()
            self._process.wait()

    def _follow(self, order: "FillOrder", on_filled: Callable[[], None]) -> None:
        process = self._process
        assert process and process.stdin and process.stdout
        with contextlib.suppress(BrokenPipeError), process:
            pickle.dump(pickle.dumps(order), process.stdin)
            process.stdin.flush()
            for line in process.stdout:
                self.progress = float(line)
            process.wait()  # before its input is closed, which would end it as if all were well
        try:
            if process.returncode:
                raise ChildProcessError(f"its process ended with status {process.returncode}")
            on_filled()
            self.state, self.progress = "filled", 1.0
        except Exception as error:
            if not self._stopping:
                self.state = "failed"
                log.error("The simulated past is incomplete: %s. With --data, a new start finishes it", error)


def main() -> None:
    orders, pipe = enter_background()  # before the libraries start their threads
    try:
        order = pickle.load(orders)
    except (EOFError, pickle.UnpicklingError):  # the demo ended while giving it
        os._exit(1)

    def exit_with_demo() -> None:
        os.read(orders.fileno(), 1)
        os._exit(1)

    threading.Thread(target=exit_with_demo, daemon=True).start()
    from twin.simulator.demo.filling import fill

    fill(pickle.loads(order), lambda share: os.write(pipe.fileno(), f"{share}\n".encode()))


if __name__ == "__main__":
    run_background(main)

"""Starts the service's child processes. Each exits when its standard input closes, so none outlives it."""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import BinaryIO

# On a crowded core these get a quarter and a tenth of the time. Somebody is waiting for a query.
QUERY_NICENESS, JOB_NICENESS = 5, 10


def start_module(
    module: str, *arguments: str, background: bool = True, **environment: str
) -> subprocess.Popen[bytes]:
    """`python -m module`, out of reach of Ctrl-C. A `background` one answers on a pipe, at low priority."""
    priority = getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0) if background else 0
    return subprocess.Popen(
        # -P: a folder of the same name in the working directory is not ours.
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE if background else subprocess.DEVNULL,
        env=os.environ | environment,
        process_group=0 if os.name == "posix" else None,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) | priority,
    )


def enter_background(niceness: int = JOB_NICENESS) -> tuple[BinaryIO, BinaryIO]:
    """In a background child: lower its priority, and return the pipes from and to the service."""
    if hasattr(os, "nice"):
        os.nice(niceness)
    # Moved aside: a stray print would garble them, and on Windows a read of stdin blocks imports.
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    return pipes


def listen_until_closed(orders: BinaryIO) -> "queue.SimpleQueue[bytes]":
    """In a background child: each pickled order as it comes. The child exits when the service has gone."""
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(orders))
        finally:
            os._exit(0)  # even if work is under way

    threading.Thread(target=listen, daemon=True).start()
    return inbox


def run_background(main: Callable[[], None]) -> None:
    """A child may meet its broken pipe before it sees its input close, and shares the service's log."""
    try:
        main()
    except BrokenPipeError:
        os._exit(0)

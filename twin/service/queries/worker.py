"""A process of the pool: pickled queries on standard input, outcomes on standard output."""

import os
import pickle
import queue
import threading
import traceback
from typing import BinaryIO, NoReturn

from connectors.errors import InputError
from twin.history import Store
from twin.service.processes import QUERY_NICENESS, enter_background, run_background


def _listen(jobs: BinaryIO, inbox: "queue.SimpleQueue[bytes]") -> NoReturn:
    try:
        while True:
            inbox.put(pickle.load(jobs))
    finally:
        os._exit(0)  # the service has gone, even if a query is under way


def main() -> None:
    jobs, outcomes = enter_background(QUERY_NICENESS)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(jobs, inbox), daemon=True).start()
    store = None
    while True:
        message = inbox.get()
        try:
            (folder, settings), (query, args, kwargs) = pickle.loads(message)
            store = store or Store.open(folder, settings)
            outcome = pickle.dumps((True, query(store, *args, **kwargs)))
        except InputError as error:
            outcome = pickle.dumps((False, error))
        except Exception:
            outcome = pickle.dumps((False, RuntimeError(traceback.format_exc())))
        outcomes.write(outcome)
        outcomes.flush()


if __name__ == "__main__":
    run_background(main)

"""A process of the pool: pickled queries on standard input, outcomes on standard output."""

import pickle
import traceback

from connectors.errors import InputError
from twin.history import Store
from twin.service.processes import QUERY_NICENESS, enter_background, listen_until_closed, run_background


def main() -> None:
    jobs, outcomes = enter_background(QUERY_NICENESS)
    inbox = listen_until_closed(jobs)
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

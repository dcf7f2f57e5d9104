"""The process that runs one job: it comes pickled on standard input, and progress leaves as JSON lines."""

import io
import json
import os
import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import BinaryIO, NoReturn

from connectors.errors import InputError
from twin.service.processes import enter_background, run_background


def _exit_with_service(orders: BinaryIO) -> NoReturn:
    os.read(orders.fileno(), 1)
    os._exit(0)


def _work(order: bytes, report_progress: Callable[..., None]) -> None:
    from connectors.archives.base import PastRefused
    from connectors.readings import LinkDown
    from twin.analysis.corrections import CorrectionOrder
    from twin.history import HistoryUnavailable, Store
    from twin.service.jobs.history_work import HistoryWork
    from twin.service.jobs.hole_filling import fill_holes
    from twin.service.jobs.queue import Backfill, Import

    folder, plant, calibration, task = pickle.loads(order)
    upload = task.path if isinstance(task, Import) else None

    @contextmanager
    def stage(title: str) -> Iterator[Callable[[float], object]]:
        report_progress(stage=title.replace(upload.name, "the file") if upload else title, progress=0.0)
        yield lambda done: report_progress(progress=float(done))

    try:
        with Store.open(folder, plant.history) as store:
            work = HistoryWork(store, plant, calibration, stage)
            if isinstance(task, Import):
                imported = work.import_file(task.path, task.options, task.replace, task.name, task.person)
                report_progress(report=imported.lines(), span=imported.span)
                if task.recalculate:
                    report_progress(report=work.recalculate_imported([imported]).lines())
            elif isinstance(task, CorrectionOrder):
                report_progress(report=work.correct(task))
            elif isinstance(task, Backfill):
                report, span = fill_holes(work, task)
                report_progress(report=report, span=span)
            else:
                done = work.recalculate(task.start, task.end, task.throughout)
                report_progress(report=done.lines(), span=done.span)
    except InputError as error:
        state = "failed" if isinstance(error, HistoryUnavailable) else "refused"
        report_progress(state=state, error=str(error).replace(f"{upload}: ", ""))
    except LinkDown as down:
        report_progress(state="refused" if isinstance(down, PastRefused) else "failed", error=str(down))
    else:
        report_progress(state="done", progress=1.0)


def main() -> None:
    orders, pipe = enter_background()  # before the libraries start their threads
    progress = io.TextIOWrapper(pipe, encoding="ascii")
    try:
        order = pickle.load(orders)
    except (EOFError, pickle.UnpicklingError):  # the service died while giving it
        return
    threading.Thread(target=_exit_with_service, args=(orders,), daemon=True).start()
    _work(order, lambda **facts: print(json.dumps(facts), file=progress, flush=True))


if __name__ == "__main__":
    run_background(main)

"""Imports, corrections and recalculations that are asked for through the API, and the filling of holes.

They run one at a time, each in a process of its own at low priority, so that no scan waits for them. The
list lasts as long as the service. The process ends when its standard input closes, so it never outlives it.
"""

import contextlib
import json
import logging
import math
import pickle
import shutil
import subprocess
import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from connectors.recordings.options import ReadOptions
from twin.analysis.corrections import CorrectionOrder
from twin.assets.line.calibration.file import Calibration
from twin.plant.schema import Plant
from twin.service.processes import start_module
from twin.service.queries.pool import Busy

log = logging.getLogger(__name__)

MOST_OPEN = 10  # jobs that wait, run, or keep their file for another try
MOST_LISTED = 50

State = Literal["waiting", "running", "done", "refused", "failed", "cancelled"]


@dataclass(frozen=True)
class Import:
    path: Path
    options: ReadOptions
    replace: bool = False
    recalculate: bool = True
    name: str | None = None  # these two are for the journal of corrections
    person: str | None = None


@dataclass(frozen=True)
class Recalculation:
    start: float = -math.inf
    end: float = math.inf
    throughout: bool = False


@dataclass(frozen=True)
class Backfill:
    source: str
    holes: tuple[tuple[float, float], ...]  # each from the last scan that heard the source to the next
    left_out: tuple[str, ...] = ()  # tags


@dataclass
class Job:
    task: Import | Recalculation | CorrectionOrder | Backfill
    name: str  # of the file, as its owner knows it
    person: str | None
    created: float
    id: str = field(default_factory=lambda: uuid.uuid4().hex[:16])
    state: State = "waiting"
    stage: str = ""
    progress: float = 0.0
    report: tuple[str, ...] = ()
    error: str | None = None
    span: tuple[float, float] | None = None

    @property
    def kind(self) -> Literal["import", "recalculation", "correction", "backfill"]:
        if isinstance(self.task, Backfill):
            return "backfill"
        if isinstance(self.task, CorrectionOrder):
            return "correction"
        return "import" if isinstance(self.task, Import) else "recalculation"

    @property
    def is_open(self) -> bool:
        return self.state in ("waiting", "running") or self.may_retry

    @property
    def may_retry(self) -> bool:
        return isinstance(self.task, Import) and self.state in ("refused", "failed")


class Jobs:
    def __init__(self, folder: Path, plant: Plant, calibration: Calibration | None) -> None:
        self._setting = folder.resolve(), plant, calibration
        self._uploads = folder.resolve() / "uploads"
        shutil.rmtree(self._uploads, ignore_errors=True)  # of an earlier run
        self._jobs: dict[str, Job] = {}
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._working = False

    def place_for_upload(self) -> Path:
        with self._lock:
            self._check_room()
        self._uploads.mkdir(exist_ok=True)
        return self._uploads / uuid.uuid4().hex

    def add(self, job: Job) -> Job:
        with self._lock:
            self._check_room()
            self._jobs[job.id] = job
            for old in [j for j in self._jobs.values() if not j.is_open][:-MOST_LISTED]:
                del self._jobs[old.id]
            self._wake()
            return replace(job)

    def listed(self) -> dict[str, Job]:
        """By id, newest first."""
        with self._lock:
            return {job.id: replace(job) for job in reversed(self._jobs.values())}

    def retry(self, job_id: str, change: Callable[[Import], Import]) -> Job | None:
        """Queue a failed import again with changed options. None if its file was not kept."""
        with self._lock:
            job = self._jobs.get(job_id)
            if job is None or not job.may_retry or not isinstance(job.task, Import):
                return None
            self._jobs[job_id] = job = Job(change(job.task), job.name, job.person, job.created, job.id)
            self._wake()
            return replace(job)

    def cancel(self, job_id: str) -> None:
        """Stop a job, or let go of the file that it kept. What it has stored stays."""
        with self._lock:
            if (job := self._jobs.get(job_id)) is None or not job.is_open:
                return
            was_running, job.state = job.state == "running", "cancelled"
            if not was_running:
                _discard_file(job)
                return
            job.error = (
                "it was stopped part of the way; do it again, or results and wall loss may be incomplete"
            )
            if self._process:
                self._process.kill()

    def close(self) -> None:
        for job_id in self.listed():
            self.cancel(job_id)

    def _check_room(self) -> None:
        if sum(job.is_open for job in self._jobs.values()) >= MOST_OPEN:
            raise Busy(f"{MOST_OPEN} jobs are waiting or unsettled; let them finish, or discard some")

    def _wake(self) -> None:
        if not self._working:
            self._working = True
            threading.Thread(target=self._work, name="jobs", daemon=True).start()

    def _work(self) -> None:
        while True:
            with self._lock:
                job = next((job for job in self._jobs.values() if job.state == "waiting"), None)
                if job is None:
                    self._working = False
                    return
                job.state = "running"
            try:
                state, error = self._run(job)
            except Exception:
                log.exception("A job could not be run")
                state, error = "failed", "it could not be run; the service's log has the cause"
            with self._lock:
                self._process = None
                if job.state == "running":
                    job.state, job.error = state, error
                if not job.may_retry:
                    _discard_file(job)
            what = f"Import of {job.name!r}" if isinstance(job.task, Import) else job.kind.capitalize()
            log.info("%s%s: %s", what, f" by {job.person!r}" if job.person else "", job.state)

    def _run(self, job: Job) -> tuple[State, str | None]:
        outcome: tuple[State, str | None] = "failed", "it ended early; the service's log may have the cause"
        self._uploads.mkdir(exist_ok=True)
        # The reader puts values aside in a temporary file, and the usual folder may be in memory.
        process = start_module("twin.service.jobs.worker", TMPDIR=str(self._uploads))
        with contextlib.suppress(BrokenPipeError), process:
            with self._lock:
                self._process = process
                if job.state != "running":
                    process.kill()
            assert process.stdin and process.stdout
            pickle.dump(pickle.dumps((*self._setting, job.task)), process.stdin)
            process.stdin.flush()
            for line in process.stdout:
                update = json.loads(line) if line.endswith(b"\n") else {}
                job.stage, job.progress = update.get("stage", job.stage), update.get("progress", job.progress)
                job.report += tuple(update.get("report", ()))
                job.span = job.span or update.get("span")
                if "state" in update:
                    outcome = update["state"], update.get("error")
        return outcome


def _discard_file(job: Job) -> None:
    if isinstance(job.task, Import):
        with contextlib.suppress(OSError):
            job.task.path.unlink()

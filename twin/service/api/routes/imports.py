"""Imports by upload, recalculation, and the jobs that carry them out."""

import math
import re
import shutil
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import ConfigDict, Field
from starlette.requests import ClientDisconnect

from connectors.errors import InputError
from connectors.recordings.options import ReadOptions
from twin.alarms.events import iso_time
from twin.analysis.study import Time
from twin.assets.views import View
from twin.service.api.dependencies import Engineer, Moment, Running
from twin.service.api.models import Body
from twin.service.jobs.queue import Import, Job, Jobs, Recalculation, State

UPLOAD_LIMIT = 2_000_000_000  # bytes
_SPARE_BYTES = 200_000_000  # an upload leaves this much of the disk to live history
_BYTES_A_WRITE = 1 << 20

router = APIRouter(prefix="/api", tags=["Import and recalculation"])

_Text = Annotated[str | None, Field(max_length=200)]
_List = Annotated[str | None, Field(max_length=5000)]


class ImportOptions(Body):
    """How to read a file, where it does not tell. Each is the `import` command's flag of the same name."""

    model_config = ConfigDict(extra="forbid")

    timezone: _Text = None
    date_order: _Text = None
    repeated_hour: _Text = None
    start: _Text = None
    decimal: _Text = None
    quality_zero: _Text = None
    encoding: _Text = None
    sheet: _Text = None
    time_column: _Text = None
    hold: _Text = None
    period: _Text = None
    step: _Text = None
    repeated_times: _Text = None
    file_units: _List = None
    headings: _List = None
    quality_column: _Text = None
    rows: _Text = None

    def over(self, options: ReadOptions) -> ReadOptions:
        return options.with_flags(**{name: getattr(self, name) for name in ImportOptions.model_fields})


class Upload(ImportOptions):
    name: Annotated[str, Field(min_length=1, max_length=255)] = "upload"
    """Only to show in the list of jobs."""
    replace: bool = False
    recalculate: bool = True


class RecalculationSpan(Body):
    model_config = ConfigDict(extra="forbid")

    start: Moment | None = None
    end: Moment | None = None
    throughout: bool = False
    """The service's plant file and calibration held for all of the span."""


class JobOut(View):
    id: str
    kind: Literal["import", "recalculation", "correction", "backfill"]
    name: str
    person: str | None
    created: Time
    state: State
    stage: str
    progress: float
    """Of the stage, from 0 to 1."""
    start: Time | None
    """Of the readings that were imported or recalculated."""
    end: Time | None
    report: list[str]
    error: str | None
    settle: list[str]
    """The reading options that the error names."""
    may_retry: bool


async def _jobs(runtime: Running) -> Jobs:
    return runtime.jobs


AllJobs = Annotated[Jobs, Depends(_jobs)]
_FILE = {"required": True, "content": {"application/octet-stream": {"schema": {"type": "string"}}}}


@router.post("/imports", status_code=202, openapi_extra={"requestBody": _FILE})
async def upload(
    request: Request, runtime: Running, person: Engineer, jobs: AllJobs, asked: Annotated[Upload, Query()]
) -> JobOut:
    """The body is the file itself, of 2 GB at most."""
    options = asked.over(ReadOptions())
    async with received(request, jobs.place_for_upload) as path:
        task = Import(path, options, asked.replace, asked.recalculate, asked.name, person.name)
        job = jobs.add(Job(task, asked.name, person.name, runtime.clock.now()))
    return job_out(job, runtime.plant.zone)


@router.post("/recalculations", status_code=202)
def recalculate(runtime: Running, person: Engineer, jobs: AllJobs, body: RecalculationSpan) -> JobOut:
    """By the plant as it was at each time. An end that is left out is that of history."""
    task = Recalculation(
        body.start.timestamp() if body.start else -math.inf,
        body.end.timestamp() if body.end else math.inf,
        body.throughout,
    )
    if task.start >= task.end:
        raise InputError("start must be before end")
    return job_out(jobs.add(Job(task, "", person.name, runtime.clock.now())), runtime.plant.zone)


@router.get("/jobs")
def listed(runtime: Running, jobs: AllJobs) -> list[JobOut]:
    """Imports and recalculations since the service started, newest first."""
    return [job_out(job, runtime.plant.zone) for job in jobs.listed().values()]


@router.get("/jobs/{job_id}")
def one(runtime: Running, jobs: AllJobs, job_id: str) -> JobOut:
    return job_out(_known(jobs, job_id), runtime.plant.zone)


@router.post("/jobs/{job_id}/retry", status_code=202)
def retry(runtime: Running, person: Engineer, jobs: AllJobs, job_id: str, body: ImportOptions) -> JobOut:
    """Read a refused file again, with these options added to the earlier ones."""
    _known(jobs, job_id)
    if not (job := jobs.retry(job_id, lambda task: replace(task, options=body.over(task.options)))):
        raise HTTPException(409, "only an import that was refused or has failed can be tried again")
    return job_out(job, runtime.plant.zone)


@router.delete("/jobs/{job_id}", status_code=204)
def cancel(person: Engineer, jobs: AllJobs, job_id: str) -> None:
    """Stop a job, or discard a refused file. What is already stored stays."""
    jobs.cancel(_known(jobs, job_id).id)


@asynccontextmanager
async def received(request: Request, place: Callable[[], Path]) -> AsyncIterator[Path]:
    """The request's body as a file, which is removed if the block fails."""
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise HTTPException(415, "send the file itself as the body, as `curl --data-binary @FILE` does")
    path = None
    try:
        path = place()
        await _receive(request, path)
        yield path
        path = None
    except OSError as error:
        raise HTTPException(507, f"the data folder cannot take the file: {error.strerror}") from None
    except ClientDisconnect:
        raise HTTPException(400, "the upload was cut short") from None
    finally:
        if path:
            path.unlink(missing_ok=True)


async def _receive(request: Request, path: Path) -> None:
    def check(size: int, to_come: int) -> None:
        if size > UPLOAD_LIMIT:
            raise HTTPException(
                413,
                f"an upload may hold {UPLOAD_LIMIT / 1e6:,g} MB at most; pack the file with gzip, "
                "or use `slurry-twin import`",
            )
        if shutil.disk_usage(path.parent).free - to_come < _SPARE_BYTES:
            raise HTTPException(507, "the data folder's disk has too little room for the file")

    announced = int(request.headers.get("content-length", 0))
    check(announced, announced)
    with path.open("wb") as file:
        waiting = bytearray()
        async for part in request.stream():
            waiting += part
            if len(waiting) >= _BYTES_A_WRITE or not part:  # an empty part ends the stream
                check(file.tell() + len(waiting), len(waiting))
                await run_in_threadpool(file.write, waiting)
                waiting.clear()
        if not file.tell():
            raise InputError("the request has no body; send the file as its body")


def _known(jobs: Jobs, job_id: str) -> Job:
    if (job := jobs.listed().get(job_id)) is None:
        raise HTTPException(404, f"there is no job {job_id!r:.80}; the list starts afresh with the service")
    return job


def job_out(job: Job, zone: ZoneInfo) -> JobOut:
    named = dict.fromkeys(flag.replace("-", "_") for flag in re.findall(r"--([a-z-]+)", job.error or ""))
    return JobOut(
        id=job.id,
        kind=job.kind,
        name=job.name,
        person=job.person,
        created=iso_time(job.created, zone),
        state=job.state,
        stage=job.stage if job.state == "running" else "",
        progress=job.progress,
        start=iso_time(job.span[0], zone) if job.span else None,
        end=iso_time(job.span[1], zone) if job.span else None,
        report=list(job.report),
        error=job.error,
        settle=[name for name in named if name in ImportOptions.model_fields and job.may_retry],
        may_retry=job.may_retry,
    )

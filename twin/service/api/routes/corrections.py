"""Corrections of the readings in history, and their journal."""

import math
from dataclasses import asdict
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import ConfigDict, Field

from twin.alarms.events import iso_time
from twin.analysis.corrections import CorrectionOrder, preview
from twin.analysis.study import Time
from twin.assets.views import View
from twin.service.api.dependencies import Engineer, Moment, Running
from twin.service.api.models import Body
from twin.service.api.routes.imports import AllJobs, JobOut, job_out
from twin.service.jobs.queue import Job

router = APIRouter(prefix="/api/corrections", tags=["Corrections"])


class NewCorrection(Body):
    """As the `correct` command of the same name."""

    model_config = ConfigDict(extra="forbid")

    action: Literal["unit", "bad", "remove", "undo"]
    tags: Annotated[tuple[Annotated[str, Field(max_length=200)], ...], Field(max_length=500)] = ()
    start: Moment | None = None
    end: Moment | None = None
    unit: Annotated[str, Field(max_length=40)] = ""
    """That the readings were really in."""
    entry: Annotated[int, Field(ge=1, le=2**62)] | None = None
    """Of the journal, to undo."""
    comment: Annotated[str, Field(max_length=2000)] = ""

    def order(self, person: str | None) -> CorrectionOrder:
        start = self.start.timestamp() if self.start else -math.inf
        end = self.end.timestamp() if self.end else math.inf
        return CorrectionOrder(
            self.action, self.tags, start, end, self.unit, self.entry, self.comment, person
        )


class EffectOut(View):
    name: str
    tag: str
    values: int
    effect: str


class PreviewOut(View):
    summary: str
    start: Time
    end: Time
    series: list[EffectOut]
    notes: list[str]


class CorrectionOut(View):
    id: int
    time: Time
    person: str | None
    action: Literal["import", "unit", "bad", "remove", "undo"]
    state: Literal["unfinished", "done", "undone"]
    start: Time | None
    """Of the readings that it changed."""
    end: Time | None
    summary: str
    comment: str


@router.get("")
def listed(runtime: Running, limit: Annotated[int, Query(ge=1, le=10_000)] = 200) -> list[CorrectionOut]:
    """Imports and corrections, newest first."""
    answer = []
    for entry in runtime.store.corrections.entries(limit):
        times = {"time": entry.time, "start": entry.start, "end": entry.end}
        written = {
            key: None if time is None else iso_time(time, runtime.plant.zone) for key, time in times.items()
        }
        answer.append(CorrectionOut(**asdict(entry) | written))
    return answer


@router.post("/preview")
def previewed(runtime: Running, person: Engineer, body: NewCorrection) -> PreviewOut:
    """What the same request to `/api/corrections` would do. It changes nothing."""
    shown = runtime.queries.run(preview, runtime.plant, body.order(person.name), runtime.clock.now())
    return PreviewOut(
        summary=shown.summary,
        start=iso_time(shown.start, runtime.plant.zone),
        end=iso_time(shown.end, runtime.plant.zone),
        series=[EffectOut(**asdict(each)) for each in shown.series],
        notes=shown.notes,
    )


@router.post("", status_code=202)
def add(runtime: Running, person: Engineer, jobs: AllJobs, body: NewCorrection) -> JobOut:
    """A job mends the readings, and then works out the results again."""
    order, now = body.order(person.name), runtime.clock.now()
    runtime.queries.run(preview, runtime.plant, order, now)  # so that a bad request is refused at once
    return job_out(jobs.add(Job(order, "", person.name, now)), runtime.plant.zone)

"""Setting a plant up and changing it. Every route is for engineers alone."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import ConfigDict, Field

from connectors.errors import InputError
from twin.assets.views import View
from twin.plant.editing.edits import Edit, SetKey
from twin.plant.sheet_profile import read_profile
from twin.plant.sheets import SheetFile
from twin.service.api.dependencies import Engineer, Moment, known, needs
from twin.service.api.models import Body
from twin.service.api.routes.imports import ImportOptions, received
from twin.service.setup.desk import NotApplicable, SetupDesk, differing_lines
from twin.service.setup.draft import SetupDraft
from twin.service.setup.exports import (
    SampledTrend,
    sampled_trend,
    sampled_values,
    stored_trends,
    trended_tags,
)
from twin.service.setup.review import Consequences
from twin.service.setup.sources import SourceForm, source_forms
from twin.service.setup.state import DraftState, draft_state
from twin.settings.catalogue import LININGS, PIPES, SOLIDS
from twin.settings.fields import Name

router = APIRouter(prefix="/api/setup", tags=["Set-up"], dependencies=[Depends(needs("engineer"))])

_MOST_LINES = 300  # of a difference
_MOST_ENTRIES = 50
_Short = Annotated[str, Field(max_length=200)]


class _Strict(Body):
    model_config = ConfigDict(extra="forbid")


class DraftEdits(_Strict):
    edits: Annotated[list[Edit], Field(min_length=1, max_length=200)]


class ExportAnswers(ImportOptions):
    """An empty text withdraws an earlier answer."""

    to_import: bool | None = None


class SurveyUpload(_Strict):
    """The keys of a spreadsheet, for what it leaves open."""

    line: Name
    sheet: _Short | None = None
    encoding: _Short | None = None
    decimal: _Short | None = None
    distance_column: _Short | None = None
    distance_unit: _Short | None = None
    elevation_column: _Short | None = None
    elevation_unit: _Short | None = None
    skip_no_data: bool = False


class BrowseRequest(_Strict):
    source: Name
    match: _Short = ""


class FitRequest(_Strict):
    export: _Short | None = None
    """Default: history."""
    start: Moment | None = None
    end: Moment | None = None
    deposit_run: _Short | None = None
    """An export."""


class ApplyRequest(_Strict):
    revision: _Short
    """Of the draft that was reviewed."""
    comment: Annotated[str, Field(max_length=1000)] = ""
    throughout: bool = False
    """It mends a mistake, so all history is recalculated with it."""


class SetupChoices(View):
    sources: dict[str, SourceForm]
    solids: list[str]
    pipes: list[str]
    linings: list[str]


class SetupProgress(View):
    doing: list[str]
    applying: bool
    jobs: list[str]
    """That the last change began."""
    failure: str | None
    """Why the last change was not taken up."""


class DraftReview(Consequences):
    revision: str
    differences: list[str]
    """The lines of the plant file that go (-) and come (+)."""


class SetupEntryOut(View):
    id: int
    time_s: float
    person: str | None
    comment: str
    changes: list[str]
    differences: list[str]
    failure: str | None
    can_be_taken_back: bool


async def _desk(request: Request) -> SetupDesk:
    desk: SetupDesk | None = request.app.state.setup
    if desk is None:
        raise NotApplicable("this service has no plant file of its own to change")
    return desk


Desk = Annotated[SetupDesk, Depends(_desk)]


@contextmanager
def _changing(desk: SetupDesk) -> Iterator[SetupDraft]:
    with desk.draft.lock:
        if desk.is_applying:
            raise NotApplicable("the draft is being applied; try again in a moment")
        yield desk.draft


@router.get("")
def draft(desk: Desk) -> DraftState:
    with desk.draft.lock:
        desk.draft.read_exports()
        return draft_state(desk.draft)


@router.delete("", status_code=204)
def discard(desk: Desk) -> None:
    """The draft becomes the plant file as it stands, and its exports go."""
    with _changing(desk) as changing:
        changing.clear()


@router.get("/choices")
def choices() -> SetupChoices:
    return SetupChoices(sources=source_forms(), solids=[*SOLIDS], pipes=[*PIPES], linings=["none", *LININGS])


@router.get("/progress")
async def progress(desk: Desk) -> SetupProgress:
    applying, last = desk.is_applying, desk.journal.entries.get(desk.journal.next_id - 1)
    doing = [task.title for task in desk.draft.tasks.waiting]
    return SetupProgress(
        doing=doing, applying=applying, jobs=desk.jobs, failure=last.failure if last else None
    )


@router.post("/edits", status_code=204)
def edit(desk: Desk, body: DraftEdits) -> None:
    """All or none. The draft may be left unfinished or wrong; it is checked as a whole."""
    with _changing(desk) as changing:
        changing.edit(body.edits)


@router.post("/exports", status_code=202)
async def upload(
    request: Request, desk: Desk, name: Annotated[str, Query(min_length=1, max_length=255)]
) -> None:
    """The body is the file. `name` is only for show."""

    def add(path: Path) -> None:
        with _changing(desk) as changing:
            changing.add_export(path, name)

    async with received(request, desk.draft.place_for_upload) as path:
        await run_in_threadpool(add, path)


@router.post("/exports/{export_id}", status_code=202)
def answer(desk: Desk, export_id: str, body: ExportAnswers) -> None:
    with _changing(desk) as changing:
        answers = body.model_dump(exclude={"to_import"}, exclude_none=True)
        changing.answer(changing.export(export_id), answers, body.to_import)


@router.delete("/exports/{export_id}", status_code=204)
def remove(desk: Desk, export_id: str) -> None:
    with _changing(desk) as changing:
        changing.remove_export(changing.export(export_id))


@router.post("/survey", status_code=204)
async def survey(request: Request, desk: Desk, asked: Annotated[SurveyUpload, Query()]) -> None:
    """The body is a spreadsheet, whose points become the line's profile."""

    def take(path: Path) -> None:
        keys: dict[str, Any] = asked.model_dump(exclude={"line"}, exclude_none=True)
        columns = {keys.pop(f"{axis}_column", None): axis for axis in ("distance", "elevation")}
        try:
            named = SheetFile(file=path.name, columns={k: v for k, v in columns.items() if k}, **keys)
            profile = read_profile(named, path.parent)
            if profile.problems:
                raise InputError("; ".join(profile.problems[:5]))
        except (InputError, ValueError) as error:
            raise InputError(
                str(error).replace(str(path), "the survey").replace(path.name, "the survey")
            ) from None
        finally:
            path.unlink()
        route = dict.fromkeys(("length", "profile_ft", "profile_file")) | {"profile_m": profile.points}
        with _changing(desk) as changing:
            known(asked.line, changing.document().get("lines", {}), "line")
            changing.edit(
                [SetKey(edit="set", path=["lines", asked.line, k], value=v) for k, v in route.items()]
            )

    async with received(request, desk.draft.place_for_upload) as path:
        await run_in_threadpool(take, path)


@router.post("/browse", status_code=202)
def browse(desk: Desk, body: BrowseRequest) -> None:
    with _changing(desk) as changing:
        changing.browse(body.source, body.match)


@router.post("/try", status_code=202)
def try_sources(desk: Desk) -> None:
    """Read each live tag of the draft once, and say what is implausible."""
    with _changing(desk) as changing:
        changing.try_sources()


@router.get("/trends")
def trends(desk: Desk, line: str, export: str | None = None) -> list[SampledTrend]:
    """A line's flows, densities and pressures over an export, or else over history."""
    with desk.draft.lock:
        plant = desk.draft.plant()
        tags = trended_tags(plant, known(line, plant.lines, "line"))
        if export:
            series = desk.draft.series.get(export, [])
            values = sampled_values(plant, desk.draft.export(export), series)
            return [
                sampled_trend(t, plant.tags[t].unit, series[0].time, values[t]) for t in tags if t in values
            ]
        renamed = desk.draft.stored_readings(plant).stored_as
    runtime = desk.changeover.runtime
    return runtime.queries.run(stored_trends, {tag: renamed.get(tag, tag) for tag in tags}) if runtime else []


@router.post("/calibration", status_code=202)
def calibrate(desk: Desk, body: FitRequest) -> None:
    span = body.start.timestamp() if body.start else -math.inf, body.end.timestamp() if body.end else math.inf
    if span[0] >= span[1]:
        raise InputError("start must be before end")
    with _changing(desk) as changing:
        if not (body.export or desk.changeover.runtime):
            raise InputError("there is no history yet; calibrate on an export")
        changing.calibrate(body.export, span, body.deposit_run)


@router.get("/review")
def review(desk: Desk) -> DraftReview:
    """What would follow from applying the draft. It changes nothing."""
    with desk.draft.lock:
        plant, revision = desk.draft.plant(), desk.draft.revision
        calibration, lines = (
            desk.draft.calibration(plant),
            _differences(desk.draft.running.plant, desk.draft.text),
        )
    return DraftReview(**dict(desk.consequences(plant, calibration)), revision=revision, differences=lines)


@router.post("/apply", status_code=202)
def apply(desk: Desk, person: Engineer, body: ApplyRequest) -> None:
    """Write the files, have the service take them up, and import the exports. `progress` follows it."""
    desk.apply(body.revision, person.name, body.comment, body.throughout)


@router.get("/changes")
def changes(desk: Desk) -> list[SetupEntryOut]:
    """The journal, newest first."""
    return [
        SetupEntryOut(
            **entry.model_dump(include={"id", "person", "comment", "changes", "failure"}),
            time_s=entry.time,
            differences=_differences(entry.before.plant, entry.after.plant) if entry.before.plant else [],
            can_be_taken_back=entry.before.plant is not None and not entry.failure,
        )
        for entry in list(desk.journal.entries.values())[: -_MOST_ENTRIES - 1 : -1]
    ]


@router.post("/changes/{number}/take-back", status_code=204)
def take_back(desk: Desk, number: int) -> None:
    """The draft becomes the plant file and calibration from before that change, to review and apply."""
    with _changing(desk):
        desk.take_back(number)


def _differences(before: str | None, after: str | None) -> list[str]:
    lines = differing_lines(before, after)
    return lines[:_MOST_LINES] + [f"and {len(lines) - _MOST_LINES:,} more lines"] * (len(lines) > _MOST_LINES)

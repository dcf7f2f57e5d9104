"""What people know about a line's wall."""

import datetime
from dataclasses import asdict
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from connectors.errors import InputError
from twin.alarms.events import iso_time
from twin.analysis.wear.survey import SurveyOptions, read_uploaded
from twin.assets.line.settings.walls import PipeWork, PumpRebuild, ThicknessReading, WallRecord
from twin.assets.views import View
from twin.service.api.dependencies import Engineer, Moment, Running, known
from twin.service.api.models import Body, WallRecordOut
from twin.service.walls import WallEntry

router = APIRouter(prefix="/api/wall-records", tags=["Wall records"])


class NewRecord(Body):
    line: str
    kind: Literal["thickness", "turned", "replaced", "rebuilt"]
    time: Moment
    at_m: float | None = None
    wall_m: float | None = None
    """The thinnest wall found round the pipe."""
    from_m: float | None = None
    to_m: float | None = None
    pump: Annotated[str, Field(max_length=200)] | None = None
    comment: Annotated[str, Field(max_length=2000)] = ""

    def record(self) -> WallRecord:
        if self.kind == "thickness":
            if self.at_m is None or self.wall_m is None:
                raise InputError("a thickness reading needs at_m and wall_m")
            return ThicknessReading(self.time.timestamp(), self.at_m, self.wall_m)
        if self.kind == "rebuilt":
            if self.pump is None:
                raise InputError("a rebuild needs the name of its pump")
            return PumpRebuild(self.time.timestamp(), self.pump)
        if self.from_m is None or self.to_m is None:
            raise InputError(f"a stretch that was {self.kind} needs from_m and to_m")
        return PipeWork(self.time.timestamp(), self.from_m, self.to_m, self.kind)


Word = Annotated[str, Field(max_length=200)]


class SurveyQuery(Body):
    """As the flags of `slurry-twin survey`."""

    line: Word | None = None
    date: datetime.date | None = None
    at_unit: Word | None = None
    wall_unit: Word | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: Word | None = None
    sheet: Word | None = None


class SurveyOut(View):
    added: int
    already_known: int
    notes: list[str]


@router.get("")
def listed(runtime: Running, line: str) -> list[WallRecordOut]:
    """Oldest first."""
    table = runtime.plant.lines[known(line, runtime.plant.lines, "line")]
    entries: list[tuple[str | None, WallEntry]] = list(runtime.walls.of(line).items())
    entries += [(None, WallEntry(line=line, record=written.reading)) for written in table.thickness]
    entries.sort(key=lambda pair: pair[1].record.time)
    return [_out(key, entry, runtime.plant.zone) for key, entry in entries]


@router.post("", status_code=201)
def add(runtime: Running, person: Engineer, body: NewRecord) -> WallRecordOut:
    """Sending the same record again adds nothing."""
    line = known(body.line, runtime.plant.lines, "line")
    entry = WallEntry(line=line, record=body.record(), comment=body.comment, person=person.name)
    key = runtime.walls.add(entry, runtime.clock.now())
    return _out(key, runtime.walls.of(line).get(key, entry), runtime.plant.zone)


@router.post(
    "/survey",
    openapi_extra={
        "requestBody": {"content": {"application/octet-stream": {"schema": {"format": "binary"}}}}
    },
)
async def add_survey(
    request: Request, runtime: Running, person: Engineer, query: Annotated[SurveyQuery, Query()]
) -> SurveyOut:
    """The body is a CSV or xlsx file of thickness readings. Sending it again adds nothing."""
    content = await request.body()
    options = SurveyOptions(day=query.date, **query.model_dump(exclude={"date"}))

    def take() -> SurveyOut:
        rows, notes = runtime.queries.run(read_uploaded, content, runtime.plant, options)
        return SurveyOut(
            **asdict(runtime.walls.add_survey(rows, person.name, runtime.clock.now())), notes=notes
        )

    return await run_in_threadpool(take)


@router.delete("/{record_id}", status_code=204)
def delete(runtime: Running, person: Engineer, record_id: str) -> None:
    if not runtime.walls.delete(record_id):
        raise HTTPException(404, f"there is no wall record {record_id!r:.80}")


def _out(key: str | None, entry: WallEntry, zone: ZoneInfo) -> WallRecordOut:
    fields = asdict(entry.record) | {"time": iso_time(entry.record.time, zone)}
    kind = fields.pop("work", "rebuilt" if "pump" in fields else "thickness")
    return WallRecordOut(
        id=key, line=entry.line, kind=kind, comment=entry.comment, person=entry.person, **fields
    )

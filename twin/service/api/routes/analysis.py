"""Energy and wear over history, and their reports."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from twin.analysis.energy.analysis import analyse_energy
from twin.analysis.energy.answers import EnergyAnalysis
from twin.analysis.energy.periods import By
from twin.analysis.reports.report import MEDIA_TYPES, Format, Order, Part, make_report
from twin.analysis.study import Study
from twin.analysis.wear.analysis import analyse_wear
from twin.analysis.wear.answers import WearAnalysis
from twin.service.api.dependencies import Moment, Running, json_response, known
from twin.service.api.models import Body
from twin.service.runtime import Runtime
from twin.units.display import System

router = APIRouter(prefix="/api", tags=["Analysis"])


class AnalysisSpan(Body):
    start: Moment | None = None
    """Default: the start of history."""
    end: Moment | None = None
    """Default: the end of history."""
    days: Annotated[int, Field(ge=1, le=10_000)] | None = None
    """In place of a start: so many calendar days, the last being that of the end."""

    def study(self, runtime: Runtime, line: str) -> Study:
        start, end = (moment.timestamp() if moment else None for moment in (self.start, self.end))
        known(line, runtime.plant.lines, "line")
        return Study(runtime.plant, runtime.calibration, line, runtime.clock.now(), start, end, self.days)


class WearQuery(AnalysisSpan):
    line: str


class EnergyQuery(WearQuery):
    by: By = "day"


class ReportQuery(AnalysisSpan):
    line: list[str] = Field(default_factory=list)
    """Default: every line."""
    part: Part = "both"
    by: By = "day"
    format: Format = "html"
    units: System = "metric"
    table: Annotated[str, Field(max_length=40)] | None = None
    """For CSV, which holds one."""


@router.get("/energy", response_model=EnergyAnalysis)
def energy(runtime: Running, query: Annotated[EnergyQuery, Query()]) -> Response:
    """Totals by period, where the energy went, and the best duty."""
    return json_response(runtime.queries.run(analyse_energy, query.study(runtime, query.line), query.by))


@router.get("/wear", response_model=WearAnalysis)
def wear(runtime: Running, query: Annotated[WearQuery, Query()]) -> Response:
    """Wall loss, pump wear, and the work that is due."""
    study = query.study(runtime, query.line)
    return json_response(runtime.queries.run(analyse_wear, study, runtime.walls.records(query.line)))


@router.get("/report", response_class=Response)
def report(runtime: Running, query: Annotated[ReportQuery, Query()]) -> Response:
    """Energy, wear, findings or all three, as a file."""
    lines = list(dict.fromkeys(query.line or runtime.plant.lines))
    studies = [query.study(runtime, line) for line in lines]
    order = Order(query.format, query.part, query.by, query.units, query.table)
    content = runtime.queries.run(make_report, studies, {n: runtime.walls.records(n) for n in lines}, order)
    name = f"{'report' if query.part == 'both' else query.part}.{query.format}"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, 200, headers, MEDIA_TYPES[query.format])

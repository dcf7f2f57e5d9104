"""The alarms that the twin would have raised over stored readings, and how good those were."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from twin.analysis.findings.answers import PastFindings
from twin.analysis.findings.assessment import FindingsQuestion, past_findings
from twin.service.api.dependencies import Running, json_response, known
from twin.service.api.routes.analysis import AnalysisSpan

router = APIRouter(prefix="/api", tags=["Analysis"])


class FindingsQuery(AnalysisSpan):
    asset: str | None = None
    """Default: every asset."""


@router.get("/findings", response_model=PastFindings)
def findings(runtime: Running, query: Annotated[FindingsQuery, Query()]) -> Response:
    """As the last import or recalculation of each time left them. None of it is in the alarm journal."""
    start, end = (moment.timestamp() if moment else None for moment in (query.start, query.end))
    assets = None if query.asset is None else [known(query.asset, runtime.plant.assets, "asset")]
    question = FindingsQuestion(runtime.plant, start, end, query.days, assets)
    return json_response(runtime.queries.run(past_findings, question))

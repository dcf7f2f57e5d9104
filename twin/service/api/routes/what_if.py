"""The engineer's calculator, and the built-in materials and pipes."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from twin.analysis.what_if.answer import WhatIfAnswer
from twin.analysis.what_if.calculator import EXTRAS, calculate, prepare
from twin.analysis.what_if.question import Question
from twin.analysis.what_if.start import (
    PresentContents,
    PresentSetting,
    Start,
    contents_of,
    setting_of,
    start_from,
)
from twin.assets.line.calibration.file import LineFit
from twin.assets.line.view.fields import LineView
from twin.history import Store
from twin.plant.schema import Plant
from twin.service.api.dependencies import Running, json_response, known
from twin.settings.catalogue import Catalogue, catalogue

router = APIRouter(tags=["What if"])


@router.get("/api/what-if", response_model=WhatIfAnswer)
def what_if(runtime: Running, question: Annotated[Question, Query()]) -> Response:
    """A line in steady flow and in surge, by the service's own model and calibration. It changes nothing."""
    known(question.line, runtime.plant.lines, "line")
    plant, fit = prepare(runtime.plant, question, runtime.calibration)
    contents, setting = None, None
    if (question.present_contents or question.present_setting) and runtime.scanner.scanning:
        view = runtime.monitor.view(question.line)
        assert isinstance(view, LineView)
        contents = contents_of(view) if question.present_contents else None
        if question.present_setting and question.is_same_line:
            setting = setting_of(runtime.plant.lines[question.line], view)
    return json_response(runtime.queries.run(_answer, plant, fit, question, contents, setting))


def _answer(
    _: Store,
    plant: Plant,
    fit: LineFit | None,
    question: Question,
    contents: PresentContents | None,
    setting: PresentSetting | None,
) -> bytes:
    return calculate(plant, fit, question, EXTRAS, contents, setting).model_dump_json().encode()


@router.get("/api/what-if/start")
def start(runtime: Running, line: str) -> Start:
    """What the line is doing now, as a question to start from."""
    view = runtime.monitor.view(known(line, runtime.plant.lines, "line"))
    assert isinstance(view, LineView)
    return start_from(runtime.plant, line, view if runtime.scanner.scanning else None)


@router.get("/api/catalogue")
def built_in() -> Catalogue:
    """Typical values to start from, with their sources."""
    return catalogue()

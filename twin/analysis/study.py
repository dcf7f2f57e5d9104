"""What the energy and the wear analysis share: the question, its span, and the form of a total."""

import math
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Annotated

from pydantic import Field

from connectors.errors import InputError
from twin.assets.line.calibration.file import Calibration, LineFit
from twin.assets.line.model import LineModel
from twin.assets.views import View
from twin.history import Store
from twin.plant.schema import Plant
from twin.signals.memory import Memory
from twin.signals.validation import InputValidator

MINUTE_S, HOUR_S, DAY_S, YEAR_S = 60.0, 3600.0, 86400.0, 365.25 * 86400.0
KWH_J = 3.6e6
LONGEST_SPAN_YEARS = 30
_LONG_SILENCE_S = 7 * DAY_S  # as when the service runs on an old export, with no PLC

Time = Annotated[str, Field(json_schema_extra={"format": "date-time"})]


class AnalysisModel(View):
    """Figures are SI, and money is in the plant's currency. None means unknown."""


class Total(AnalysisModel):
    value: float | None
    """Over the time with data. Gaps are not filled in."""
    coverage: float
    """The share of the time with data, from 0 to 1."""
    estimated: float
    """The share of the value that rests on an estimate or a doubtful reading, and not on a meter."""


def up_to(now: float, span: tuple[float, float] | None) -> tuple[float, float] | None:
    """A span of history, without what a wrong clock has stamped over an hour ahead."""
    return (span[0], now) if span and span[0] < now < span[1] - HOUR_S else span


@dataclass(frozen=True)
class Study:
    """One line over one span. Times are seconds since 1970 UTC, and default to history's ends."""

    plant: Plant
    calibration: Calibration | None
    line: str
    now: float
    start: float | None = None
    end: float | None = None
    days: int | None = None  # in place of a start: so many calendar days, the last being that of the end

    def model(self) -> LineModel:
        fit = self.calibration.lines.get(self.line) if self.calibration else None
        return LineModel(self.plant, self.line, InputValidator(self.plant), fit or LineFit(), Memory())

    def recorded(self, store: Store) -> tuple[float, float] | None:
        """The ends of the line's history. A long silence at its end is not part of it."""
        names = [f"{self.line}.state"]
        if (span := up_to(self.now, store.span("result", names))) is None:
            return None
        if not store.rollups("result", names, span[1] - _LONG_SILENCE_S, span[1], "hour").seconds.any():
            hours = store.rollups("result", names, *span, "hour")
            if len(usable := hours.time[hours.seconds[0] > 0]):
                return span[0], float(usable[-1]) + HOUR_S - 1
        return span

    def span(self, store: Store) -> tuple[float, float]:
        """In whole minutes. The future is left out, as it is not missing data."""
        first, last = self.recorded(store) or (self.now, self.now)
        if self.start is not None and self.end is not None and self.start >= self.end:
            raise InputError("start must be before end")
        if self.start is not None and self.days is not None:
            raise InputError("give a start or a number of days, not both")
        end = last + 1e-3 if self.end is None else min(self.end, max(self.now, last + HOUR_S))
        if self.start is not None:
            start = self.start
            if start >= end and self.end is None:
                end = self.now
            if start >= end:
                raise InputError("start lies in the future")
        elif self.days is not None:
            day = datetime.fromtimestamp(end - 1e-3, self.plant.zone).date() - timedelta(self.days - 1)
            start = max(datetime.combine(day, time(), self.plant.zone).timestamp(), min(first, end - 1))
        else:
            start = min(first, end - 1)
        if end - start > LONGEST_SPAN_YEARS * YEAR_S:
            raise InputError(f"the span is longer than the limit of {LONGEST_SPAN_YEARS} years; give a start")
        return math.floor(start / MINUTE_S) * MINUTE_S, math.ceil(end / MINUTE_S) * MINUTE_S

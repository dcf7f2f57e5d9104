"""What people know about a line's wear: thickness readings, turns, replacements and pumps' rebuilds."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Literal

from pydantic import AwareDatetime

from twin.settings.fields import Chainage, Table, Thickness


@dataclass(frozen=True)
class ThicknessReading:
    """The thinnest wall found round the pipe at one place. Times are seconds since 1970 UTC."""

    time: float
    at_m: float
    wall_m: float


@dataclass(frozen=True)
class PipeWork:
    time: float
    from_m: float
    to_m: float
    work: Literal["turned", "replaced"]


@dataclass(frozen=True)
class PumpRebuild:
    """New wearing parts, or another pump of the same curve."""

    time: float
    pump: str


WallRecord = ThicknessReading | PipeWork | PumpRebuild


def places_of(record: WallRecord) -> dict[str, float]:
    """Its chainages, by field."""
    return {key: at_m for key, at_m in vars(record).items() if key in ("at_m", "from_m", "to_m")}


class WrittenReading(Table):
    """An entry of a line's `thickness` list."""

    date: AwareDatetime | date
    at: Chainage
    wall: Thickness

    @property
    def reading(self) -> ThicknessReading:
        day = self.date
        moment = day if isinstance(day, datetime) else datetime(day.year, day.month, day.day, tzinfo=UTC)
        return ThicknessReading(moment.timestamp(), self.at, self.wall)

"""A table's column of times: timestamps with or without a zone, numbers since 1970, or ISO 8601 text."""

import math
import re
import time
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import ColumnClause, ColumnElement, Connection, and_, select
from sqlalchemy.types import DateTime, Float, Integer, Numeric, String, TypeEngine

from connectors.archives.base import PastRefused
from connectors.sql.settings import SqlSource

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_SORTABLE_TEXT = re.compile(r"\d{4}-\d\d-\d\d([ T])\d\d:\d\d:\d\d(?:\.\d+)?(Z|\+00(?::?00)?)?")
_CLOCK_CHANGE_S = 2 * 3600  # the most by which any zone's clocks move


class TimeColumn:
    """Raises PastRefused where the plant file must say more: a zone or a unit is never guessed."""

    def __init__(
        self, source: SqlSource, column: ColumnClause[Any], kind: TypeEngine[Any], connection: Connection
    ) -> None:
        self.column, self._max_skew_s = column, source.max_skew
        self._per_second = _PER_SECOND[source.time_unit] if source.time_unit else None
        self._separator = ""  # of date and time, if they are text
        self._zone: tzinfo | None = None  # unless the database knows it
        said = f"the times in {column.name}"
        if isinstance(kind, Integer | Numeric | Float) != bool(self._per_second):
            raise PastRefused(
                f"{said} are not numbers, so leave `time_unit` out"
                if self._per_second
                else f'{said} are numbers; say with `time_unit` whether they are "s" or "ms" since 1970'
            )
        if self._per_second:
            return
        if isinstance(kind, String) or connection.dialect.name == "sqlite":
            example = connection.scalar(select(column).where(column.is_not(None)).limit(1))
            if example is None:
                raise PastRefused("the table has no rows")
            if not (form := _SORTABLE_TEXT.fullmatch(str(example))):
                raise PastRefused(
                    f"{said} are text like {str(example)[:40]!r}; read a view that has timestamps"
                )
            self._separator, self._zone = form[1], UTC if form[2] else None
        elif getattr(kind, "timezone", False) or type(kind).__name__ == "DATETIMEOFFSET":
            return
        elif not isinstance(kind, DateTime):
            raise PastRefused(f"{column.name} holds {type(kind).__name__}, and not a date with a time of day")
        if not (self._zone or source.timezone):
            raise PastRefused(
                f'{said} carry no zone; give the source a `timezone`, such as "UTC" or "Europe/Kyiv"'
            )
        self._zone = self._zone or ZoneInfo(source.timezone or "UTC")

    def covering(self, start: float, end: float) -> ColumnElement[bool]:
        """Takes in all rows of the span, and around a change of the clocks some more."""
        low: object
        high: object
        if self._per_second:
            low, high = math.floor(start * self._per_second), math.ceil(end * self._per_second)
        elif self._zone is None:
            low, high = datetime.fromtimestamp(start, UTC), datetime.fromtimestamp(end, UTC)
        elif self._separator:
            low = min(self._local(math.floor(start))).isoformat(self._separator)
            high = max(self._local(math.ceil(end))).isoformat(self._separator)
        else:
            low, high = min(self._local(start)), max(self._local(end))
        return and_(self.column >= low, self.column < high)

    def _local(self, moment: float) -> list[datetime]:
        """The clock's reading, by each offset that the zone has at about that time."""
        near = (datetime.fromtimestamp(moment + s, self._zone) for s in (-_CLOCK_CHANGE_S, _CLOCK_CHANGE_S))
        plain = datetime.fromtimestamp(moment, UTC).replace(tzinfo=None)
        return [plain + (each.utcoffset() or timedelta()) for each in near]

    def read(self, cell: Any) -> tuple[float, bool]:
        """Seconds since 1970 UTC, and whether that is sure. In a repeated hour it is the first pass."""
        if self._per_second:
            return float(cell) / self._per_second, True
        try:
            moment = datetime.fromisoformat(cell) if self._separator else cell
        except (ValueError, TypeError):
            raise PastRefused(f"{str(cell)[:40]!r} in {self.column.name} is not a time") from None
        if moment.tzinfo:
            return moment.timestamp(), True
        first = moment.replace(tzinfo=self._zone).timestamp()
        second = moment.replace(tzinfo=self._zone, fold=1).timestamp()
        return first, first == second or second > max(first, time.time() + self._max_skew_s)

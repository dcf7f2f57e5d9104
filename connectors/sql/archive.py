"""Queries of a historian's table. Names are those that the database lists, and values are bound."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, Connection, Select, String, and_, cast, func, select
from sqlalchemy.types import Boolean, Float, Integer, Numeric

from connectors.archives.base import (
    BULK_TIMEOUTS,
    HistorianArchive,
    PastRefused,
    StoredValue,
    TooMany,
    one_for_each_time,
)
from connectors.archives.cells import NO_QUALITY, sample_of
from connectors.listing import BrowseOptions, ListedTag, TagListing
from connectors.readings import STALE
from connectors.settings import TagSpec
from connectors.sql.connection import ReadOnlyDatabase
from connectors.sql.settings import SqlAddress, SqlSource
from connectors.sql.table import HistorianTable
from connectors.states import STATE_UNIT

Result = TypeVar("Result")

_NAMES_A_QUERY = 500  # Oracle takes 1,000 in a list, and SQL Server 2,100 parameters
_MOST_ROWS_A_TIME = 100  # of one tag; two show that they differ
_REFLECT_EVERY_S = 60.0
_UNSURE_TIME = "its local time falls in the hour that a change of the clocks repeats or skips"


@dataclass(frozen=True)
class _TagColumns:
    tag: TagSpec
    key: object  # in the column of names; None in a wide table
    value: str
    quality: str | None


class SqlArchive(HistorianArchive):
    def __init__(self, source: SqlSource) -> None:
        self._source, self._database = source, ReadOnlyDatabase(source)
        self._table: HistorianTable | None = None
        self._reflected = 0.0
        super().__init__(self._database.endpoint)

    def close(self) -> None:
        self._table = None
        self._database.close()

    def newest(
        self, tags: Sequence[TagSpec], start: float, end: float, *, bulk: bool = False
    ) -> dict[str, StoredValue]:
        def work(connection: Connection, table: HistorianTable) -> dict[str, StoredValue]:
            found = {}
            for part in self._parts(table, tags, apart=self._source.nulls == "skip"):
                query = self._last_rows(table, part, start, end).limit(_MOST_ROWS_A_TIME * len(part))
                for name, samples in self._samples(
                    table, part, connection.execute(query), start, end
                ).items():
                    found[name] = samples[-1]
            return found

        return self._run(work, bulk)

    def between(
        self, tags: Sequence[TagSpec], start: float, end: float, most: int
    ) -> dict[str, list[StoredValue]]:
        def work(connection: Connection, table: HistorianTable) -> dict[str, list[StoredValue]] | None:
            found: dict[str, list[StoredValue]] = {}
            left = most
            for part in self._parts(table, tags, apart=False):
                each = len(part) if table.names is None else 1  # samples in a row
                query = select(*_selected(table, part)).where(*_conditions(table, part, start, end))
                rows = connection.execute(query.limit(left // each + 1)).all()
                if (left := left - each * len(rows)) < 0:
                    return None
                found |= self._samples(table, part, rows, start, end)
            return found

        if (found := self._run(work, bulk=True)) is None:
            raise TooMany
        return found

    def list_series(self, options: BrowseOptions) -> TagListing:
        def work(connection: Connection, table: HistorianTable) -> TagListing:
            if table.names is None:
                return _list_columns(table, options)
            like = cast(table.names, String(1000)).icontains(options.match, autoescape=True)
            query = select(table.names).where(table.names.is_not(None), *table.filters, like).distinct()
            names = connection.scalars(query.order_by(table.names).limit(options.limit + 1))
            return TagListing(
                [ListedTag((text,), {"series": text}) for text in map(_name_text, names) if text]
            )

        listing = self._run(work, bulk=True)
        listing.complete = len(listing.tags) <= options.limit
        del listing.tags[options.limit :]
        return listing

    def _run(self, work: Callable[[Connection, HistorianTable], Result], bulk: bool) -> Result:
        def with_table(connection: Connection) -> Result:
            table = self._table
            if table is None or time.monotonic() - self._reflected > _REFLECT_EVERY_S:
                table = self._table = HistorianTable(self._source, connection)
                self._reflected = time.monotonic()
            return work(connection, table)

        return self._database.run(with_table, self._source.timeout * (BULK_TIMEOUTS if bulk else 1))

    def _parts(
        self, table: HistorianTable, tags: Sequence[TagSpec], apart: bool
    ) -> Iterator[list[_TagColumns]]:
        """The tags that can be read, a query's worth at a time; `apart`, those of each column of values."""
        groups: dict[str, list[_TagColumns]] = defaultdict(list)
        for tag in tags:
            address = tag.address
            assert isinstance(address, SqlAddress)
            try:
                value = table.find(address.value_column or self._source.value_column or address.series)
                quality = address.quality_column or self._source.quality_column
                key = None if table.names is None else table.typed(table.names.name, address.series)
                place = _TagColumns(tag, key, value, table.find(quality) if quality else None)
            except PastRefused as refusal:
                self.unreadable[tag.name] = str(refusal)
            else:
                self.unreadable.pop(tag.name, None)
                groups[value if apart else ""].append(place)
        for group in groups.values():
            yield from (group[at : at + _NAMES_A_QUERY] for at in range(0, len(group), _NAMES_A_QUERY))

    def _last_rows(
        self, table: HistorianTable, part: list[_TagColumns], start: float, end: float
    ) -> Select[Any]:
        conditions, times = _conditions(table, part, start, end), table.time.column
        if self._source.nulls == "skip":
            conditions.append(table.column(part[0].value).is_not(None))
        query = select(*_selected(table, part)).where(*conditions)
        if table.names is None:
            last = select(func.max(times)).where(*conditions).correlate(None)
            return query.where(times == last.scalar_subquery())
        lasts = select(table.names.label("series"), func.max(times).label("last_time")).where(*conditions)
        each = lasts.group_by(table.names).subquery()
        return query.join(each, and_(table.names == each.c.series, times == each.c.last_time))

    def _samples(
        self, table: HistorianTable, part: list[_TagColumns], rows: Iterable[Any], start: float, end: float
    ) -> dict[str, list[StoredValue]]:
        at = {column.name: index for index, column in enumerate(_selected(table, part))}
        by_key: dict[str, list[tuple[TagSpec, int, int | None]]] = defaultdict(list)
        for each in part:
            by_key[_name_text(each.key)].append((each.tag, at[each.value], at.get(each.quality or "")))
        any_case = {key.casefold(): places for key, places in by_key.items()}  # as the database may compare
        key_at = None if table.names is None else at[table.names.name]
        zero, skip_nulls = self._source.quality_zero, self._source.nulls == "skip"
        found: dict[str, list[StoredValue]] = defaultdict(list)
        for row in rows:
            moment, is_sure = table.time.read(row[0])
            if not start <= moment < end:
                continue
            key = "" if key_at is None else _name_text(row[key_at])
            for tag, value_at, quality_at in by_key.get(key) or any_case.get(key.casefold()) or ():
                if row[value_at] is None and skip_nulls:
                    continue
                if is_sure:
                    quality = NO_QUALITY if quality_at is None else row[quality_at]
                    found[tag.name].append(sample_of(moment, row[value_at], quality, tag.is_state, zero))
                else:
                    found[tag.name].append(StoredValue(moment, math.nan, STALE, _UNSURE_TIME))
        return {name: one_for_each_time(samples) for name, samples in found.items()}


def _selected(table: HistorianTable, part: list[_TagColumns]) -> list[Any]:
    """The time comes first."""
    names = [table.time.column.name, None if table.names is None else table.names.name]
    names += [name for each in part for name in (each.value, each.quality)]
    return [table.column(name) for name in dict.fromkeys(filter(None, names))]


def _conditions(
    table: HistorianTable, part: list[_TagColumns], start: float, end: float
) -> list[ColumnElement[bool]]:
    named = [] if table.names is None else [table.names.in_({each.key for each in part})]
    return [table.time.covering(start, end), *table.filters, *named]


def _list_columns(table: HistorianTable, options: BrowseOptions) -> TagListing:
    listing = TagListing()
    for name, kind in table.types.items():
        if name in table.spoken_for or not options.takes((name,)):
            continue
        if isinstance(kind, Boolean | Integer | Numeric | Float | String):
            unit = STATE_UNIT if isinstance(kind, Boolean) else None
            listing.tags.append(ListedTag((name,), {"series": str(name)}, unit=unit))
        else:
            listing.not_numeric += 1
    return listing


def _name_text(key: object) -> str:
    """Without the padding of a CHAR column."""
    return "" if key is None else str(key).rstrip()

"""The journal of imports and corrections, and the changes to readings that it can take back.

Each transaction of a change also stores what it took away. So one that was cut short can be undone too.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from sqlalchemy import Connection, Row, case, delete, func, select, update

from connectors.scans import Quality
from twin.history import buckets, chunks, schema, steps
from twin.history.buckets import NO_BUCKETS, Buckets, ceiling, floor
from twin.history.catalogue import Entry, SeriesCatalogue
from twin.history.database import Database, HistoryUnavailable, insert_rows, storable
from twin.history.reading import span_ms
from twin.history.samples import HOUR, NO_SAMPLES, Samples
from twin.history.tail import Tail
from twin.history.writing import Writer

Action = Literal["import", "unit", "bad", "remove", "undo"]
_ROLLUPS_A_STEP = 10_000
_steps = schema.correction_steps.c


@dataclass(frozen=True)
class Correction:
    """One entry of the journal. Times are seconds since 1970 UTC."""

    id: int
    time: float
    person: str | None
    action: Action
    state: Literal["unfinished", "done", "undone"]
    start: float | None  # of the readings that it changed
    end: float | None
    summary: str
    comment: str


@dataclass(frozen=True)
class Footprint:
    """What an entry did to one series."""

    name: str
    tag: str
    start: float
    end: float
    taken: int  # raw values replaced or removed
    written: int
    expired: bool  # retention has since left only roll-ups of some


class CorrectionJournal:
    def __init__(self, database: Database, catalogue: SeriesCatalogue, tail: Tail, writer: Writer) -> None:
        self._database, self._catalogue, self._tail, self._writer = database, catalogue, tail, writer

    def entries(self, limit: int | None = None, id: int | None = None) -> list[Correction]:
        """Newest first."""
        c = schema.corrections.c
        query = select(schema.corrections).order_by(c.id.desc()).limit(limit)
        with self._database.reading() as connection:
            rows = connection.execute(query if id is None else query.where(c.id == id))
            return [Correction(*row) for row in rows]

    @contextmanager
    def entry(
        self, action: Action, summary: str, now: float, person: str | None, comment: str = ""
    ) -> Iterator[int]:
        """The id to give to each change. An entry that turns out to change nothing is not kept."""
        with self._database.writing() as connection:
            number = _enter(connection, action, summary, now, person, comment, state="unfinished")
        try:
            yield number
        except BaseException:
            with suppress(HistoryUnavailable):
                self._close(number, "unfinished")
            raise
        self._close(number, "done")

    def _close(self, number: int, state: str) -> None:
        mine = schema.corrections.c.id == number
        span = select(func.min(_steps.first_ms), func.max(_steps.last_ms))
        with self._database.writing() as connection:
            first, last = connection.execute(span.where(_steps.correction_id == number)).one()
            if first is None:
                connection.execute(delete(schema.corrections).where(mine))
            else:
                closed = {"state": state, "start_time": first / 1000, "end_time": (last + 1) / 1000}
                connection.execute(update(schema.corrections).where(mine).values(closed))

    def footprint(self, number: int) -> list[Footprint]:
        def of_raw(column: Any) -> Any:
            return func.sum(case((_steps.level == steps.RAW, column), else_=0))

        raw_from = func.min(case((_steps.level == steps.RAW, _steps.first_ms)))
        span = func.min(_steps.first_ms), func.max(_steps.last_ms)
        query = select(_steps.series_id, *span, of_raw(_steps.taken), of_raw(_steps.written), raw_from)
        with self._database.reading() as connection:
            series = {entry.id: entry for entry in self._catalogue.listing(connection, "reading")}
            rows = connection.execute(query.where(_steps.correction_id == number).group_by(_steps.series_id))
            found = []
            for series_id, first, last, taken, written, first_raw in rows:
                entry = series[series_id]
                expired = None not in (entry.raw_from_ms, first_raw) and first_raw < entry.raw_from_ms
                tag = entry.name if entry.is_current else entry.name.removesuffix(f" [{entry.unit}]")
                found.append(
                    Footprint(entry.name, tag, first / 1000, (last + 1) / 1000, taken, written, expired)
                )
        return sorted(found, key=lambda each: each.name)

    def later_over(self, number: int) -> dict[int, bool]:
        """The later entries that worked on the same series and times, and whether each altered values."""
        mine = (
            select(
                _steps.series_id, func.min(_steps.first_ms).label("a"), func.max(_steps.last_ms).label("b")
            )
            .where(_steps.correction_id == number)
            .group_by(_steps.series_id)
            .subquery()
        )
        query = select(_steps.correction_id, func.max(_steps.taken)).join(
            mine, mine.c.series_id == _steps.series_id
        )
        over = _steps.correction_id > number, _steps.first_ms <= mine.c.b, _steps.last_ms >= mine.c.a
        with self._database.reading() as connection:
            rows = connection.execute(query.where(*over).group_by(_steps.correction_id))
            return {later: taken > 0 for later, taken in rows}

    def count(self, name: str, start: float, end: float) -> int:
        """Of the raw readings of one series in a span."""
        low, high, c = *span_ms(start, end), schema.chunks.c
        with self._database.reading() as connection:
            series = self._catalogue.find(connection, "reading", [name])[name]
            touching = c.series_id == series.id, c.last_ms >= low, c.first_ms < high
            whole = (c.first_ms >= low) & (c.last_ms < high)
            total = connection.scalar(select(func.sum(c.samples)).where(*touching, whole)) or 0
            edges = connection.execute(select(schema.chunks).where(*touching, ~whole))
            parts = [
                *map(chunks.unpack, edges),
                *self._tail.read(connection, [series.id], low, high).values(),
            ]
        return int(total) + sum(len(part[part.within(low, high)]) for part in parts)

    def remove(self, number: int, name: str, start: float, end: float) -> None:
        self._amend(number, self._series(name), start, end, lambda _: NO_SAMPLES, lambda _: NO_BUCKETS)

    def mark_bad(self, number: int, name: str, start: float, end: float) -> None:
        def spoiled(was: Samples) -> Samples:
            quality = np.maximum(was.quality, np.uint8(Quality.BAD))
            return Samples(was.time, np.full(len(was), np.nan), quality, np.ones(len(was), bool))

        self._amend(number, self._series(name), start, end, spoiled, lambda _: NO_BUCKETS)

    def convert(
        self,
        number: int,
        name: str,
        start: float,
        end: float,
        into: tuple[str, str],
        line: tuple[float, float],
    ) -> None:
        """Each value times a factor plus an offset, as `line` gives them, goes `into` a tag and unit."""
        (factor, offset), source = line, self._series(name)
        (target,) = self._catalogue.ids("reading", into[:1], into[1:])

        def values(was: Samples) -> Samples:
            return Samples(was.time, was.values * factor + offset, was.quality, np.ones(len(was), bool))

        def rollups(was: Buckets) -> Buckets:
            return Buckets(was.start, np.vstack([was.figures[:3] * factor + offset, was.figures[3:]]))

        self._amend(number, source, start, end, values, rollups, target)

    def undo(self, entry: Correction, now: float, person: str | None, comment: str) -> int:
        """Take an entry back, and journal that. After an interruption, do it again."""
        mine, this = _steps.correction_id == entry.id, schema.corrections.c.id == entry.id
        with self._database.writing() as connection:
            connection.execute(update(schema.corrections).where(this).values(state="unfinished"))
            ids = connection.scalars(select(_steps.id).where(mine).order_by(_steps.id.desc())).all()
        for step_id in ids:
            with self._database.reading() as connection:
                step = connection.execute(select(schema.correction_steps).where(_steps.id == step_id)).one()
            if step.level == steps.RAW:
                self._undo_raw(step)
            else:
                with self._database.writing() as connection:
                    span = step.first_ms, step.last_ms + 1
                    _put_rollups(connection, step.series_id, step.level, span, steps.taken_rollups(step))
        with self._database.writing() as connection:
            connection.execute(delete(schema.correction_steps).where(mine))
            connection.execute(update(schema.corrections).where(this).values(state="undone"))
            done = {"state": "done", "start_time": entry.start, "end_time": entry.end}
            return _enter(
                connection, "undo", f"Undid {entry.id}: {entry.summary}", now, person, comment, **done
            )

    def _undo_raw(self, step: Row[Any]) -> None:
        taken, written = steps.taken_values(step), steps.written_times(step)
        with self._database.writing() as connection:
            query = select(schema.series.c.raw_from_ms).where(schema.series.c.id == step.series_id)
            if (raw_from := connection.scalar(query)) is not None:  # roll-ups there outlive their raw values
                for level in buckets.TABLES:
                    starts = np.unique(written[written < raw_from] // level * level)
                    for run in filter(len, np.split(starts, np.flatnonzero(np.diff(starts) > level) + 1)):
                        span = int(run[0]), int(run[-1]) + level
                        _put_rollups(connection, step.series_id, level, span, NO_BUCKETS)

        def as_before(now: Samples, start: int, end: int) -> Samples:
            return Samples.join([taken[taken.within(start, end)], now[~np.isin(now.time, written)]])

        self._writer.amend(step.series_id, step.first_ms, step.last_ms + 1, as_before)

    def _series(self, name: str) -> Entry:
        with self._database.reading() as connection:
            return self._catalogue.find(connection, "reading", [name])[name]

    def _amend(
        self,
        number: int,
        series: Entry,
        start: float,
        end: float,
        values: Callable[[Samples], Samples],
        rollups: Callable[[Buckets], Buckets],
        target: int | None = None,
    ) -> None:
        low, high = span_ms(start, end)
        target = series.id if target is None else target
        if series.raw_from_ms is not None:
            expired = low, min(high, ceiling(series.raw_from_ms, HOUR))
            amend_rollups(self._database, series, target, expired, rollups, number)
        if target == series.id:
            self._writer.amend(series.id, low, high, lambda was, *_: values(was), number)
        else:
            self._writer.copy(series.id, target, low, high, values, number)
            self._writer.amend(series.id, low, high, lambda *_: NO_SAMPLES, number)


def amend_rollups(
    database: Database,
    source: Entry,
    target: int,
    span: tuple[int, int],
    change: Callable[[Buckets], Buckets],
    correction: int | None = None,
) -> None:
    """Change the roll-ups of a span whose raw values have expired. They move to the series `target`."""
    for level, table in buckets.TABLES.items():
        start, end = ceiling(span[0], level), floor(span[1], level)
        while True:
            database.yield_lock()
            with database.writing() as connection:
                ahead = table.c.series_id == source.id, table.c.start.between(start // 1000, end // 1000 - 1)
                if (first := connection.scalar(select(func.min(table.c.start)).where(*ahead))) is None:
                    break
                part = first * 1000, min(first * 1000 + _ROLLUPS_A_STEP * level, end)
                was = {each: buckets.stored(connection, each, level, *part) for each in {source.id, target}}
                kept = NO_BUCKETS if target == source.id else was[target]
                _put_rollups(connection, source.id, level, part, NO_BUCKETS)
                _put_rollups(connection, target, level, part, Buckets.fullest([kept, change(was[source.id])]))
                behind = func.coalesce(schema.series.c.raw_from_ms, part[0]) < source.raw_from_ms
                expiring = update(schema.series).where(schema.series.c.id == target, behind)
                connection.execute(expiring.values(raw_from_ms=source.raw_from_ms))
                if correction is not None:
                    rows = [(correction, *steps.rollup_step(each, level, *part, was[each])) for each in was]
                    insert_rows(connection, schema.correction_steps, rows)
            start = part[1]


def _put_rollups(
    connection: Connection, series_id: int, level: int, span: Sequence[int], new: Buckets
) -> None:
    table, series = buckets.TABLES[level], schema.series
    connection.execute(update(series).where(series.c.id == series_id).values(revision=series.c.revision + 1))
    within = table.c.start >= span[0] // 1000, table.c.start < span[1] // 1000
    connection.execute(delete(table).where(table.c.series_id == series_id, *within))
    insert_rows(connection, table, new.rows(series_id))


def _enter(
    connection: Connection,
    action: Action,
    summary: str,
    now: float,
    person: str | None,
    comment: str,
    **more: Any,
) -> int:
    row = {"time": now, "person": person and storable(person), "action": action}
    row |= {"summary": storable(summary), "comment": storable(comment), **more}
    return connection.execute(
        schema.corrections.insert().returning(schema.corrections.c.id), row
    ).scalar_one()

"""The long jobs that change raw values: bulk writes, deletion, compaction and retention."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from functools import partial

import numpy as np
from sqlalchemy import Connection, delete, func, select

from connectors.scans import Scans
from twin.history import buckets, chunks, edits, schema
from twin.history.buckets import ceiling, floor
from twin.history.catalogue import Entry, Kind, SeriesCatalogue
from twin.history.database import Damaged, Database, HistoryUnavailable
from twin.history.edits import Counts, Edit
from twin.history.reading import minutes_of
from twin.history.samples import HOUR, LIMIT, MINUTE, Samples, clean, holds, time_order, to_ms
from twin.history.tail import Tail, unpack
from twin.history.timeline import Timeline
from twin.plant.history import HistorySettings

log = logging.getLogger(__name__)

SALVAGING = "salvage/"  # begins the key of a state that is there while chunks are still to be copied in
_CHUNKS_A_STEP = 16
_SCANS_A_COMPACTION = 4000
_ROWS_A_DELETE = 10_000


class Writer:
    def __init__(self, database: Database, catalogue: SeriesCatalogue, tail: Tail) -> None:
        self._database, self._catalogue, self._tail = database, catalogue, tail

    def write(
        self, kind: Kind, scans: Scans, replace: bool, over_stale: bool, correction: int | None = None
    ) -> Counts:
        if len(set(scans.names)) < len(scans.names):
            raise ValueError("a block names the same series twice")
        time, values, quality = clean(scans)
        order = time_order(time)
        time, values, quality = time[order], values[:, order], quality[:, order]
        counts = Counts(conflicting=(len(scans) - len(time)) * len(scans.names))
        if not values.size:
            return counts
        ids = self._catalogue.ids(kind, scans.names, self._catalogue.units(kind, scans.names))
        row_of = {series_id: row for row, series_id in enumerate(ids)}
        self._compact_span(ids, int(time[0]), int(time[-1]) + 1)

        def plan(part: slice, connection: Connection, series: Entry) -> Edit:
            row = row_of[series.id]
            new = Samples(time[part], values[row, part], quality[row, part], np.ones(len(time[part]), bool))
            return (edits.fill if over_stale else edits.merge)(connection, series, new, replace=replace)

        at = 0
        while at < len(time):
            stop = min(at + _CHUNKS_A_STEP * chunks.CHUNK, len(time))
            # Sparse values may fall among many dense ones, of which only so many are loaded at once.
            stop = min(stop, int(np.searchsorted(time, self._step_end(ids, int(time[at])))))
            counts += edits.run(self._database, ids, partial(plan, slice(at, stop)), correction)[0]
            at = stop
        return counts

    def overwrite(self, kind: Kind, scans: Scans, start: int, end: int) -> tuple[Counts, int]:
        """The counts, and how many values went whose times the block does not have."""
        time, values, quality = clean(scans)
        if len(time) and not (start <= time[0] and time[-1] < end):
            raise ValueError("a block reaches outside the span that it is to fill")
        order = time_order(time)
        time, values, quality = time[order], values[:, order], quality[:, order]
        ids = self._catalogue.ids(kind, scans.names, self._catalogue.units(kind, scans.names))
        row_of = {series_id: row for row, series_id in enumerate(ids)}
        self._compact_span(ids, start, end)

        def plan(low: int, high: int, connection: Connection, series: Entry) -> Edit:
            row, part = row_of[series.id], slice(*np.searchsorted(time, (low, high)).tolist())
            new = Samples(time[part], values[row, part], quality[row, part], np.ones(len(time[part]), bool))
            return edits.overwrite(connection, series, new, low, high)

        counts, removed = Counts(), 0
        while ids and start < end:
            stop = min(end, self._step_end(ids, start))
            some, gone = edits.run(self._database, ids, partial(plan, start, stop))
            counts, removed, start = counts + some, removed + gone, stop
        return counts, removed

    def erase(self, ids: Sequence[int], start: int, end: int) -> int:
        self._compact_span(ids, start, end)
        removed = 0
        for series_id in ids:
            # Rows whose raw values have expired go by their time alone.
            with self._database.reading() as connection:
                query = select(schema.series.c.raw_from_ms).where(schema.series.c.id == series_id)
                raw_from = connection.scalar(query)
            if raw_from is not None:
                for level in buckets.TABLES:
                    high = min(floor(end, level), ceiling(raw_from, level))
                    list(self._delete_rollups(series_id, level, start, high))
            at = start
            while at < end:
                stop = min(end, self._step_end([series_id], at))
                removed += edits.run(self._database, [series_id], partial(edits.erase, start=at, end=stop))[1]
                at = stop
        return removed

    def amend(
        self,
        series_id: int,
        start: int,
        end: int,
        change: Callable[[Samples, int, int], Samples],
        correction: int | None = None,
    ) -> None:
        """Replace the raw values of a span, part by part, by `change` of each part and its ends."""

        def plan(low: int, high: int, connection: Connection, series: Entry) -> Edit:
            new = change(_between(connection, series_id, low, high), low, high)
            return edits.overwrite(connection, series, new, low, high)

        for low, high in self._parts([series_id], start, end):
            edits.run(self._database, [series_id], partial(plan, low, high), correction)

    def copy(
        self,
        source: int,
        target: int,
        start: int,
        end: int,
        change: Callable[[Samples], Samples],
        correction: int | None = None,
        replace: bool = False,
    ) -> None:
        """Merge one series' raw values of a span into another's."""

        def plan(low: int, high: int, connection: Connection, series: Entry) -> Edit:
            new = change(_between(connection, source, low, high))
            return edits.merge(connection, series, new, replace=replace) if len(new) else Edit(series)

        for low, high in self._parts([source, target], start, end):
            edits.run(self._database, [target], partial(plan, low, high), correction)

    def _parts(self, ids: Sequence[int], start: int, end: int) -> Iterator[tuple[int, int]]:
        """The span, compacted, in parts that are small enough to load."""
        self._compact_span(ids, start, end)
        while start < end:
            stop = min(end, self._step_end(ids, start))
            yield start, stop
            start = stop

    def compact(self, groups: Sequence[int] | None = None) -> Iterator[bool]:
        """Move the tail into chunks, a step at a time. Each step yields whether its group is far behind."""
        with self._database.reading() as connection:
            if connection.scalar(
                select(schema.states.c.key).where(schema.states.c.key.startswith(SALVAGING))
            ):
                raise HistoryUnavailable(
                    "the service is salvaging history, and until then it cannot be changed"
                )
            groups = self._tail.groups(connection) if groups is None else groups
        damage = None
        for group in groups:
            try:
                while self._compact_some(group):
                    yield True
            except Damaged as error:  # this group's values stay in the tail; the others need not
                damage = error
            yield False
        if damage:
            raise damage

    def expire(self, settings: HistorySettings, lived: Timeline) -> Iterator[bool]:
        """Apply the retention settings, a step at a time. What went is logged, also after an interruption."""
        if settings.keep_raw is None:
            return
        raw, minutes, hours = (
            -LIMIT if keep is None else floor(to_ms(lived.reach(keep)), HOUR)
            for keep in (settings.keep_raw, settings.keep_minutes, settings.keep_hours)
        )
        plan = partial(_expire_raw, before=raw, minutes_from=minutes, spare_unsent=bool(settings.influxdb))
        with self._database.reading() as connection:
            ids = connection.scalars(select(schema.series.c.id)).all()
        rollups = ("minute roll-ups", MINUTE, minutes), ("hour roll-ups", HOUR, hours)
        removed: defaultdict[tuple[str, int], Counter[int]] = defaultdict(Counter)  # by series
        try:
            for series_id in ids:
                while count := edits.run(self._database, [series_id], plan)[1]:
                    removed["raw values", raw][series_id] += count
                    yield True
                for what, level, before in rollups:
                    for count in self._delete_rollups(series_id, level, -LIMIT, before):
                        removed[what, before][series_id] += count
                        yield True
                yield False
        finally:
            for (what, before), counts in removed.items():
                until = f"{datetime.fromtimestamp(before / 1000, UTC):%Y-%m-%d %H:%M} UTC"
                log.info(
                    "Retention removed %d %s of %d series, from before %s",
                    counts.total(),
                    what,
                    len(counts),
                    until,
                )

    def _step_end(self, ids: Sequence[int], start: int) -> int:
        with self._database.reading() as connection:
            return min(chunks.time_after(connection, series_id, start, _CHUNKS_A_STEP) for series_id in ids)

    def _compact_span(self, ids: Sequence[int], start: int, end: int) -> None:
        """Compact what the tail holds of these series in the span, so that an edit sees all of it."""
        with self._database.reading() as connection:
            extents = {g: self._tail.extent(connection, g) for g in self._tail.groups(connection, ids)}
        list(self.compact([g for g, (first, last) in extents.items() if first < end and last >= start]))

    def _compact_some(self, group: int) -> bool:
        c = schema.tail.c
        with self._database.reading() as connection:
            members = self._tail.members(connection, group)
            oldest = (
                select(c.id, c.scans).where(c.group_id == group).order_by(c.id).limit(_SCANS_A_COMPACTION)
            )
            sizes = connection.execute(oldest).all()
            if not sizes:
                return False
            total = np.cumsum([size.scans for size in sizes])
            taken = [size.id for size in sizes[: int(np.searchsorted(total, _SCANS_A_COMPACTION)) + 1]]
            rows = connection.execute(select(schema.tail).where(c.id.in_(taken)).order_by(c.id)).all()
        new = unpack(members, rows, set(members))
        still_there = select(c.id).where(c.id == taken[0])

        def plan(connection: Connection, series: Entry) -> Edit:
            if connection.scalar(still_there) is None:  # another process did it, and may since have deleted
                return Edit(series)
            return edits.merge(connection, series, new[series.id], replace=False, live=True)

        # Merging twice changes nothing, so a crash between these two steps does no harm.
        edits.run(self._database, members, plan)
        with self._database.writing() as connection:
            connection.execute(delete(schema.tail).where(c.id.in_(taken)))
        return bool(total[-1] >= _SCANS_A_COMPACTION)

    def _delete_rollups(self, series_id: int, level: int, start: int, end: int) -> Iterator[int]:
        """Each step yields how many rows went."""
        table = buckets.TABLES[level]
        obsolete = (table.c.series_id == series_id, table.c.start.between(-(-start // 1000), end // 1000 - 1))
        while start < end:
            with self._database.reading() as connection:
                oldest = connection.scalar(select(func.min(table.c.start)).where(*obsolete))
            if oldest is None:
                return
            self._database.yield_lock()
            with self._database.writing() as connection:
                some = table.c.start < oldest + _ROWS_A_DELETE * level // 1000
                count = connection.execute(delete(table).where(*obsolete, some)).rowcount
            yield count


def _between(connection: Connection, series_id: int, start: int, end: int) -> Samples:
    samples = chunks.load(connection, series_id, start, end).samples
    return samples[samples.within(start, end)]


def _expire_raw(
    connection: Connection, series: Entry, *, before: int, minutes_from: int, spare_unsent: bool
) -> Edit:
    """Drop the oldest chunk, if all of it is too old, after writing any minute rows that it stood in for."""
    c = schema.chunks.c
    query = select(c.id, c.first_ms, c.last_ms, c.samples, c.unsent).where(c.series_id == series.id)
    oldest = connection.execute(query.order_by(c.first_ms).limit(1)).first()
    if oldest is None or oldest.last_ms >= before or (spare_unsent and oldest.unsent):
        return Edit(series)
    time = chunks.load(connection, series.id, oldest.last_ms, oldest.last_ms + 1).samples.time
    end = oldest.last_ms + int(holds(time)[np.searchsorted(time, oldest.last_ms)])
    edit = Edit(series, removed=oldest.samples, old_chunks=[oldest.id])
    edit.raw_from_ms = end if series.raw_from_ms is None else max(end, series.raw_from_ms)
    span = max(floor(oldest.first_ms, HOUR), floor(minutes_from, HOUR)), ceiling(end, HOUR)
    if span[0] < span[1]:
        minutes, derived = minutes_of(connection, series.id, *span)
        if derived:
            edit.rollups[MINUTE] = (*span, minutes)
    return edit

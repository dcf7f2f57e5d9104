"""Changing the compacted values of a series, with its roll-ups following.

A change is worked out from a snapshot, with no lock held, and then applied in one short
transaction. If another writer got to the series in between, it is worked out again.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, bindparam, delete, select, update

from connectors.scans import Quality
from twin.history import buckets, chunks, codec, schema, steps
from twin.history.buckets import Buckets, ceiling, floor, summarise
from twin.history.catalogue import Entry
from twin.history.database import Database, insert_rows
from twin.history.samples import CONTEXT, HOUR, LONGEST_HOLD, MINUTE, NO_SAMPLES, Samples, holds

_ROWS_A_COMMIT = 8000
_SERIES_A_COMMIT = 32
_SLOW_PERIOD_S = 45


@dataclass(frozen=True)
class Counts:
    """How many values of a write were added, unchanged, replaced or in conflict."""

    added: int = 0
    unchanged: int = 0  # were there already
    replaced: int = 0
    conflicting: int = 0  # another value was there for that time, and was kept

    def __add__(self, other: Counts) -> Counts:
        return Counts(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))


@dataclass
class Edit:
    series: Entry
    counts: Counts = field(default_factory=Counts)
    removed: int = 0
    old_chunks: list[int] = field(default_factory=list)
    new_chunks: list[tuple[Any, ...]] = field(default_factory=list)
    rollups: dict[int, tuple[int, int, Buckets]] = field(default_factory=dict)  # level: span, its new rows
    raw_from_ms: int | None = None
    was: Samples = NO_SAMPLES  # these three are for the journal of corrections
    now: Samples = NO_SAMPLES
    expired: list[tuple[int, int, int, Buckets]] = field(default_factory=list)  # level, span and old rows

    @property
    def rows(self) -> int:
        """The work of applying it, with a chunk counted as the roll-up rows that take as long."""
        chunk_rows = len(self.old_chunks) + len(self.new_chunks)
        return 40 * chunk_rows + sum(len(new) + 1 for _, _, new in self.rollups.values())


Planner = Callable[[Connection, Entry], Edit]


def run(
    database: Database, series_ids: Sequence[int], plan: Planner, correction: int | None = None
) -> tuple[Counts, int]:
    """Plan and apply an edit of each series. Returns the counts, and how many values were removed.

    With the id of a `correction`, what it takes to undo each edit is committed with it.
    """
    waiting = sorted(set(series_ids))
    counts, removed = Counts(), 0
    while waiting:
        edits: list[Edit] = []
        with database.reading() as connection:
            query = select(schema.series).where(schema.series.c.id.in_(waiting[:_SERIES_A_COMMIT]))
            for row in connection.execute(query.order_by(schema.series.c.id)).all():
                edits.append(plan(connection, Entry(*row)))
                if sum(edit.rows for edit in edits) > _ROWS_A_COMMIT:
                    break
        if not edits:
            raise LookupError("history: a series has been deleted from the database by another program")
        if _apply(database, [edit for edit in edits if edit.rows], correction):
            counts = sum((edit.counts for edit in edits), counts)
            removed += sum(edit.removed for edit in edits)
            del waiting[: len(edits)]
    return counts, removed


def merge(
    connection: Connection,
    series: Entry,
    new: Samples,
    *,
    replace: bool,
    live: bool = False,
    loaded: chunks.Loaded | None = None,
) -> Edit:
    span = _hours_around(new)
    old = chunks.load(connection, series.id, *span) if loaded is None else loaded
    counts, new = _classify(old.samples, new, replace)
    edit = Edit(series, counts)
    if len(new):
        changed = int(new.time[0]), int(new.time[-1])
        _rebuild(connection, edit, old, span, changed, lambda was: Samples.join([new, was]), live=live)
    return edit


def fill(connection: Connection, series: Entry, new: Samples, *, replace: bool) -> Edit:
    """Like `merge`, but stale values, which say only that nothing was heard, give way to usable ones."""
    span = _hours_around(new)
    old = chunks.load(connection, series.id, *span)
    stale = old.samples.time[(old.samples.quality == Quality.STALE) & (old.samples.time >= new.time[0])]
    if len(stale):
        latest = np.searchsorted(new.time, stale, "right") - 1
        until = np.minimum(new.time + holds(new.time), span[1])
        stale = stale[(stale < until[latest]) & ~np.isnan(new.values[latest])]
    if not len(stale):
        return merge(connection, series, new, replace=replace, loaded=old)

    def heard(samples: Samples) -> Samples:
        return samples[~np.isin(samples.time, stale)]

    counts, new = _classify(heard(old.samples), new, replace)
    edit, times = Edit(series, counts), np.concatenate([new.time, stale])
    changed = int(times.min()), int(times.max())
    _rebuild(connection, edit, old, span, changed, lambda was: Samples.join([new, heard(was)]))
    return edit


def overwrite(connection: Connection, series: Entry, new: Samples, start: int, end: int) -> Edit:
    """Make `new` all that the series holds in the span. If it is so already, nothing is written."""
    span = floor(start - MINUTE, HOUR), ceiling(end + MINUTE, HOUR)
    old = chunks.load(connection, series.id, *span)
    inside = old.samples[old.samples.within(start, end)]
    known, same = _compare(inside, new)
    found, unchanged = int(np.count_nonzero(known)), int(np.count_nonzero(same))
    edit = Edit(series, Counts(len(new) - found, unchanged, found - unchanged), len(inside) - found)
    if unchanged < max(len(new), len(inside)):
        times = np.concatenate([new.time, inside.time])

        def change(was: Samples) -> Samples:
            return Samples.join([new, was[(was.time < start) | (was.time >= end)]])

        _rebuild(connection, edit, old, span, (int(times.min()), int(times.max())), change)
    return edit


def erase(connection: Connection, series: Entry, start: int, end: int) -> Edit:
    span = floor(start, HOUR), ceiling(end, HOUR)
    old = chunks.load(connection, series.id, *span)
    obsolete = old.samples.time[old.samples.within(start, end)]
    edit = Edit(series, removed=len(obsolete))
    if len(obsolete):
        changed = int(obsolete[0]), int(obsolete[-1])
        _rebuild(
            connection, edit, old, span, changed, lambda was: was[(was.time < start) | (was.time >= end)]
        )
    return edit


def resummarise(connection: Connection, series: Entry, first: int, last: int) -> Edit:
    """Work the roll-ups out again from the values between two times."""
    edit, span = Edit(series), (floor(first, HOUR), ceiling(last + 1, HOUR))
    _rebuild(
        connection, edit, chunks.load(connection, series.id, *span), span, (first, last), lambda was: was
    )
    return edit


def _hours_around(new: Samples) -> tuple[int, int]:
    return floor(int(new.time[0]) - MINUTE, HOUR), ceiling(int(new.time[-1]) + MINUTE, HOUR)


def _classify(old: Samples, new: Samples, replace: bool) -> tuple[Counts, Samples]:
    """The counts for the new samples, and those of them that are to be written."""
    known, same = _compare(old, new)
    differing = int(np.count_nonzero(known & ~same))
    counts = Counts(
        added=int(np.count_nonzero(~known)),
        unchanged=int(np.count_nonzero(same)),
        replaced=differing if replace else 0,
        conflicting=0 if replace else differing,
    )
    return counts, new[~same if replace else ~known]


def _compare(old: Samples, new: Samples) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Masks of the new samples whose time is already stored, and of those whose value is too."""
    if not len(old) or not len(new) or new.time[0] > old.time[-1]:
        return np.zeros(len(new), bool), np.zeros(len(new), bool)
    there = old[np.minimum(np.searchsorted(old.time, new.time), len(old) - 1)]
    known = there.time == new.time
    with np.errstate(over="ignore"):
        rounded = there.values == new.values.astype(np.float32)
        rounded &= np.abs(there.values - new.values) <= codec.TOLERANCE * np.abs(new.values)
    equal = (there.values == new.values) | rounded | np.isnan(new.values)
    return known, known & equal & (there.quality == new.quality)


def _rebuild(
    connection: Connection,
    edit: Edit,
    old: chunks.Loaded,
    loaded: tuple[int, int],
    changed: tuple[int, int],
    change: Callable[[Samples], Samples],
    *,
    live: bool = False,
) -> None:
    """Fill in the chunks and roll-ups that follow from a change between two times."""
    series, samples = edit.series, change(old.samples)
    # The holds of a few samples on each side may change too, and with them their whole hours.
    inside = samples.within(changed[0], changed[1] + 1)
    before = samples.time[max(inside.start - CONTEXT + 1, 0) : inside.start]
    after = samples.time[inside.stop : inside.stop + CONTEXT - 1]
    start = int(before[0]) if len(before) else changed[0]
    last = int(after[-1]) if len(after) else changed[1]
    end = last if len(after) == CONTEXT - 1 else last + LONGEST_HOLD
    hours = floor(start, HOUR), ceiling(end, HOUR)
    if hours[0] < loaded[0] or ceiling(last, HOUR) > loaded[1]:
        old = chunks.load(connection, series.id, min(hours[0], loaded[0]), max(hours[1], loaded[1]))
        samples = change(old.samples)
    edit.was, edit.now = (each[each.within(changed[0], changed[1] + 1)] for each in (old.samples, samples))
    edit.old_chunks, edit.new_chunks = chunks.rewrite(series.id, old, samples, *changed)

    hold = holds(samples.time)
    hourly = summarise(samples, hold, HOUR, *hours)
    edit.rollups[HOUR] = (*hours, hourly)
    if live:
        span = floor(start, MINUTE), ceiling(end, MINUTE)
        edit.rollups[MINUTE] = (*span, summarise(samples, hold, MINUTE, *span))
    else:
        edit.rollups[MINUTE] = (*hours, _minutes_worth_keeping(samples, hold, hourly, hours))

    if series.raw_from_ms is not None and hours[0] < series.raw_from_ms:
        # Retention took raw values here, so a stored row may know more than those that are left.
        for level, (low, high, new) in list(edit.rollups.items()):
            until = min(high, series.raw_from_ms + 999)
            kept = buckets.stored(connection, series.id, level, low, until)
            edit.expired.append((level, low, until, kept))
            edit.rollups[level] = (low, high, Buckets.fullest([new, kept]))


def _minutes_worth_keeping(
    samples: Samples, hold: NDArray[np.int64], hourly: Buckets, span: tuple[int, int]
) -> Buckets:
    """None for hours sampled once a minute or slower: they would outnumber the values that they sum up."""
    usable = samples.time[~np.isnan(samples.values)]
    count = np.searchsorted(usable, hourly.start + HOUR) - np.searchsorted(usable, hourly.start)
    fast = hourly.start[hourly.seconds < _SLOW_PERIOD_S * count] // HOUR
    if len(fast) == len(hourly):
        return summarise(samples, hold, MINUTE, *span)
    touching = np.isin(samples.time // HOUR, fast) | np.isin((samples.time + hold - 1) // HOUR, fast)
    minutes = summarise(samples[touching], hold[touching], MINUTE, *span)
    return minutes[np.isin(minutes.start // HOUR, fast)]


def _steps(edit: Edit) -> list[steps.Step]:
    rollups = [steps.rollup_step(edit.series.id, *each) for each in edit.expired]
    return rollups + steps.raw_step(edit.series.id, edit.was, edit.now)


def _apply(database: Database, edits: list[Edit], correction: int | None) -> bool:
    """Commit the edits. False, with nothing changed, if another writer changed a series meanwhile."""
    if not edits:
        return True
    series = schema.series
    rollup_rows = {
        level: [row for e in edits if level in e.rollups for row in e.rollups[level][2].rows(e.series.id)]
        for level in buckets.TABLES
    }
    undoing = [] if correction is None else [(correction, *step) for e in edits for step in _steps(e)]
    database.yield_lock()
    with database.writing() as connection:
        mine = series.c.id.in_([edit.series.id for edit in edits])
        locked = select(series.c.id, series.c.revision).where(mine).order_by(series.c.id).with_for_update()
        if [tuple(row) for row in connection.execute(locked)] != [
            (e.series.id, e.series.revision) for e in edits
        ]:
            return False
        connection.execute(update(series).where(mine).values(revision=series.c.revision + 1))
        for edit in edits:
            if edit.raw_from_ms is not None:
                expired = update(series).where(series.c.id == edit.series.id)
                connection.execute(expired.values(raw_from_ms=edit.raw_from_ms))
        if obsolete := [chunk for edit in edits for chunk in edit.old_chunks]:
            connection.execute(delete(schema.chunks).where(schema.chunks.c.id.in_(obsolete)))
        insert_rows(connection, schema.chunks, [row for edit in edits for row in edit.new_chunks])
        insert_rows(connection, schema.correction_steps, undoing)
        for level, table in buckets.TABLES.items():
            spans = [
                {
                    "series": e.series.id,
                    "low": e.rollups[level][0] // 1000,
                    "high": e.rollups[level][1] // 1000,
                }
                for e in edits
                if level in e.rollups
            ]
            if spans:
                within = (table.c.start >= bindparam("low")) & (table.c.start < bindparam("high"))
                connection.execute(
                    delete(table).where(table.c.series_id == bindparam("series"), within), spans
                )
                insert_rows(connection, table, rollup_rows[level])
    return True

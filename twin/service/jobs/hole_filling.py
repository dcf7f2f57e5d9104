"""The job that fills holes in history from a source's own past. It leaves the live engine alone."""

import time
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from connectors.archives.spans import SpanReader
from connectors.commissioning import printable
from connectors.durations import about
from connectors.readings import BAD, STALE
from connectors.recordings.report import listed
from connectors.scans import Scans
from twin.analysis.source_import import archived_source
from twin.history import Store
from twin.history.timeline import Span
from twin.service.jobs.history_work import HistoryWork
from twin.service.jobs.queue import Backfill

MOST_VALUES = 50_000_000  # of one hole: about a minute of writing, and 200 MB of history
_COLLECTION, _KEY = "backfill", "to_recalculate"  # so that a job that is cut short leaves no results undone
_UNNOTED_S = 60.0  # twice the time between two saves of the list of holes
_MARGIN_S = 0.001  # history keeps milliseconds


def fill_holes(work: HistoryWork, order: Backfill) -> tuple[list[str], Span | None]:
    """The report, and the span of what was filled. Raises LinkDown, or PastRefused if there is no past."""
    store, plant, source = work.store, work.plant, archived_source(work.plant, order.source)
    tags = [tag for tag in plant.live_tags() if tag.source == order.source and tag.name not in order.left_out]
    period_s, notes = plant.scan_period, []
    if order.left_out:
        notes.append(f"left out, as the server has changed their unit or range: {listed(order.left_out)}")
    names = [tag.name for tag in tags]
    whole = [(_last_recorded(store, names, *hole, period_s), hole[1]) for hole in order.holes]
    longest_s = min(source.longest_backfill, MOST_VALUES / max(len(tags), 1) * period_s)
    if any(end - start > longest_s for start, end in whole):
        notes.append(
            f"only the last {about(longest_s)} of a longer hole were asked for; `import --source` "
            "takes the rest"
        )
    holes = [(max(start + _MARGIN_S, end - longest_s), end) for start, end in whole]
    filled: list[Span] = []
    values, title = 0, f"Holes filled from source {order.source}"
    with store.corrections.entry("import", title, time.time(), None) as number:
        for start, end in holes if tags else ():
            reader = SpanReader(source, tags, start, end, period_s)
            with work.stage(f"Reading the past of {order.source}") as reader.on_progress:
                for block in reader.blocks():
                    for part in _not_recorded(store, block, period_s):
                        runs = _runs(part.time[(part.quality < BAD).any(axis=0)], period_s)
                        filled = _joined([*filled, *runs], period_s)
                        _keep_to_recalculate(store, _joined([*_to_recalculate(store), *runs], period_s))
                        store.write("reading", part, over_stale=True, correction=number)
                        values += int(np.count_nonzero(part.quality < BAD))
            notes += reader.notes
            if absent := [
                t.name for t in tags if not reader.samples[t.name] and t.name not in reader.unreadable
            ]:
                notes += [f"it stored nothing new in the hole for {listed(absent)}"] * bool(filled)
    hole_s = sum(end - start for start, end in whole)
    filled_s = min(sum(last - first + period_s for first, last in filled), hole_s)
    what = f"{len(holes)} holes, {about(hole_s)} in all" if holes[1:] else f"a hole of {about(hole_s)}"
    report = [
        f"Filled {about(filled_s)} of {what}, with {values:,} values"
        if filled
        else f"The source's past has nothing to add to {what}"
    ]
    if spans := _to_recalculate(store):
        report += work.recalculate_holes([(first, last + _MARGIN_S) for first, last in spans]).lines()
        store.delete_document(_COLLECTION, _KEY)
    report += [printable(f"Note: {note}") for note in dict.fromkeys(notes)]
    return report, (filled[0][0], filled[-1][1]) if filled else None


def _last_recorded(store: Store, names: list[str], start: float, end: float, period_s: float) -> float:
    """Where a hole truly begins. After a crash, scans went on for a while past the last that was noted."""
    for stored in store.blocks("reading", names, start, min(end, start + _UNNOTED_S)):
        for first, last in _runs(stored.time[(stored.quality != STALE).any(axis=0)], period_s):
            start = max(start, last) if first - start <= 1.5 * period_s else start
    return start


def _not_recorded(store: Store, block: Scans, period_s: float) -> Iterator[Scans]:
    """The block without each tag's scans that are within a period of a recorded value, good or bad."""
    is_open = np.ones(block.values.shape, bool)
    reach_s = period_s - _MARGIN_S
    for stored in store.blocks("reading", block.names, block.time[0] - reach_s, block.time[-1] + reach_s):
        for row, quality in enumerate(stored.quality):
            heard = stored.time[quality != STALE]
            before, after = np.searchsorted(heard, (block.time - reach_s, block.time + reach_s))
            is_open[row] &= before == after
    alike: dict[bytes, list[int]] = {}
    for row in np.flatnonzero((is_open & (block.quality != STALE)).any(axis=1)).tolist():
        alike.setdefault(is_open[row].tobytes(), []).append(row)
    for rows in alike.values():
        names, cells = tuple(block.names[row] for row in rows), np.ix_(rows, is_open[rows[0]])
        yield Scans(block.time[is_open[rows[0]]], names, block.values[cells], block.quality[cells])


def _runs(times: NDArray[np.float64], period_s: float) -> list[Span]:
    parts = np.split(times, np.flatnonzero(np.diff(times) > 1.5 * period_s) + 1)
    return [(float(part[0]), float(part[-1])) for part in parts if len(part)]


def _joined(spans: Sequence[Span], period_s: float) -> list[Span]:
    joined: list[Span] = []
    for first, last in sorted(spans):
        if joined and first - joined[-1][1] <= 1.5 * period_s:
            joined[-1] = joined[-1][0], max(joined[-1][1], last)
        else:
            joined.append((first, last))
    return joined


def _to_recalculate(store: Store) -> list[Span]:
    return [(first, last) for first, last in store.documents(_COLLECTION).get(_KEY, {}).get("spans", ())]


def _keep_to_recalculate(store: Store, spans: list[Span]) -> None:
    store.put_document(_COLLECTION, _KEY, {"format": 1, "spans": spans})

"""Queries over alarm history. They run in a query worker, and give encoded JSON."""

import math
from collections.abc import Sequence
from dataclasses import replace
from zoneinfo import ZoneInfo

from pydantic_core import to_json

from twin.alarms.events import iso_time
from twin.alarms.records import Alarm
from twin.analysis.alarm_performance import (
    COUNTED_EVENTS,
    INTERVAL_S,
    STALE_S,
    Condition,
    Performance,
    alarm_performance,
)
from twin.history import Store
from twin.service.api.answers import alarm_out, entry_out
from twin.service.api.models import ConditionOut, FloodOut, PerformanceOut, RateOut
from twin.service.scanning.state_store import FIRST_START
from twin.units.display import duration

ENOUGH_S = 30 * 86400.0
_MOST_BARS = 4500  # a month of 10-minute intervals
_MOST_LISTED = 100


def history(
    store: Store, zone: ZoneInfo, start: float, end: float, asset: str | None, kind: str | None, limit: int
) -> bytes:
    return to_json([alarm_out(alarm, zone) for alarm in store.alarms(start, end, asset, limit, kind)])


def journal(store: Store, zone: ZoneInfo, start: float, end: float, asset: str | None, limit: int) -> bytes:
    entries = store.transitions(start, end, limit=limit, asset=asset)
    return to_json([entry_out(entry, zone) for entry in reversed(entries)])


def performance(
    store: Store, zone: ZoneInfo, start: float, end: float, now: float, tags: Sequence[str]
) -> bytes:
    """Time in which nothing was monitored is left off both ends, as it would thin out the rates."""
    entries, journalled = store.each_transition(start, end, COUNTED_EVENTS), store.journal_span(start, end)
    end = min(end, now)
    monitored = _monitored(store, tags, start, end)
    times = [*(monitored or ()), *(journalled or ())]
    start, end = (max(start, min(times)), min(end, max(times))) if times else (min(start, end), end)
    old: list[Alarm] = store.alarms(end - 1, end) if times else []
    found = alarm_performance(entries, [alarm for alarm in old if end - alarm.start > STALE_S], start, end)
    notes = ["The targets are for all the alarms of one operator, so a pipeline should use a small part."]
    if not times:
        notes.insert(0, "Nothing was monitored in this period.")
    elif end - start < ENOUGH_S - 2 * 3600:
        notes.insert(0, f"This covers {duration(end - start)}; the targets are meant for 30 days or more.")

    def conditions(counted: list[tuple[Condition, int]]) -> list[ConditionOut]:
        return [
            ConditionOut(asset=asset, key=key, kind=kind, count=count, share=count / max(found.total, count))
            for (asset, key, kind), count in counted[:_MOST_LISTED]
        ]

    answer = PerformanceOut(
        start=iso_time(start, zone),
        end=iso_time(end, zone),
        total=found.total,
        advisories=found.advisories,
        by_priority=found.by_priority,
        measures=[measure if times else replace(measure, value=None, met=None) for measure in found.measures],
        rate=_rate(found, zone),
        floods=[
            FloodOut(start=iso_time(f.start, zone), end=iso_time(f.end, zone), count=f.count, peak=f.peak)
            for f in found.floods
        ],
        worst=conditions(found.worst),
        chattering=conditions(found.chattering),
        fleeting=conditions(found.fleeting),
        stale=[alarm_out(alarm, zone) for alarm in found.stale],
        notes=notes,
    )
    return to_json(answer)


def _monitored(store: Store, tags: Sequence[str], start: float, end: float) -> tuple[float, float] | None:
    """From the first start of the service; older readings were imported, and raised no alarms."""
    since, recorded = store.load_state(FIRST_START), store.span("reading", tags)
    if since is None or recorded is None:
        return None
    first, last = max(start, float(since)), min(end, recorded[1])
    return (first, last) if first <= last else None


def _rate(found: Performance, zone: ZoneInfo) -> RateOut:
    first, last = math.floor(found.start / INTERVAL_S), math.floor(found.end / INTERVAL_S)
    width = math.ceil((last - first + 1) / _MOST_BARS)
    starts = range(first, last + 1, width)
    peaks = [0] * len(starts)
    for interval, count in found.counts.items():
        bar = (interval - first) // width
        peaks[bar] = max(peaks[bar], count)
    times = [iso_time(interval * INTERVAL_S, zone) for interval in starts]
    return RateOut(time=times, step_s=width * INTERVAL_S, count=peaks)

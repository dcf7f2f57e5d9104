"""How heavily the alarms load an operator, against the targets of ISA-18.2 and EEMUA 191."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

from twin.alarms.records import Alarm, Transition
from twin.signals.findings import Priority

INTERVAL_S = 600.0
FLOOD_STARTS_ABOVE, FLOOD_ENDS_BELOW = 10, 5
CHATTER_COUNT, CHATTER_WINDOW_S = 3, 60.0
FLEETING_S = 30.0
STALE_S = 86400.0
_ANNUNCIATING = ("raised", "priority_raised", "unsuppressed", "shelf_expired", "returned_to_service")
COUNTED_EVENTS = (*_ANNUNCIATING, "cleared")  # no other entry of the journal changes a measure

Condition = tuple[str, str, str]  # asset, key, kind


@dataclass(frozen=True)
class Measure:
    name: str
    label: str
    value: float | None
    unit: str  # of `value`: "per 10 min", "fraction" or "count"
    target: str
    met: bool | None  # None where there are too few alarms to judge


@dataclass(frozen=True)
class Flood:
    start: float
    end: float
    count: int
    peak: int


@dataclass(frozen=True)
class Performance:
    start: float
    end: float
    total: int
    advisories: int
    by_priority: dict[Priority, int]
    counts: dict[int, int]  # by the number of the 10-minute interval since 1970; empty ones are left out
    floods: list[Flood]
    worst: list[tuple[Condition, int]]
    chattering: list[tuple[Condition, int]]
    fleeting: list[tuple[Condition, int]]
    stale: list[Alarm]

    @property
    def measures(self) -> list[Measure]:
        span_s = max(self.end - self.start, INTERVAL_S)
        rate = self.total * INTERVAL_S / span_s
        peak = max(self.counts.values(), default=0)
        flooded = sum(flood.end - flood.start for flood in self.floods) / span_s
        top_ten = sum(count for _, count in self.worst) / self.total if self.total else None
        high = self.by_priority["high"] / self.total if self.total else None
        # Ten alarms cannot be 5 % of fewer than 200, nor one alarm of fewer than 20.
        top_ten_met = top_ten <= 0.05 if top_ten is not None and self.total >= 200 else None
        high_met = high <= 0.10 if high is not None and self.total >= 20 else None
        chattering, fleeting, stale = len(self.chattering), len(self.fleeting), len(self.stale)
        return [
            Measure("mean_rate", "Mean rate", rate, "per 10 min", "about 1; 2 at most", rate <= 2),
            Measure("peak_rate", "Busiest 10 minutes", peak, "count", "10 at most", peak <= 10),
            Measure("flood_time", "Time in flood", flooded, "fraction", "under 1 %", flooded < 0.01),
            Measure("top_ten", "Share of the ten worst", top_ten, "fraction", "5 % at most", top_ten_met),
            Measure("chattering", "Chattering alarms", chattering, "count", "none", not chattering),
            Measure("fleeting", "Fleeting alarms", fleeting, "count", "none", not fleeting),
            Measure("stale", "Stale alarms", stale, "count", "under 5", stale < 5),
            Measure("high_share", "Share of high priority", high, "fraction", "about 5 %", high_met),
        ]


def alarm_performance(
    journal: Iterable[Transition], standing: Iterable[Alarm], start: float, end: float
) -> Performance:
    """Counts what called for the operator's attention from `start` to `end`.

    Shelved and suppressed occurrences did not, and advisories ask for no response. `standing` are the
    alarms among which to look for those that were stale at `end`.
    """
    times: defaultdict[Condition, list[float]] = defaultdict(list)
    fleeting: Counter[Condition] = Counter()
    priorities: Counter[Priority] = Counter()
    for entry in journal:
        alarm = entry.alarm
        if not start <= entry.time <= end:
            continue
        condition = (alarm.asset, alarm.key, alarm.diagnosis.kind)
        annunciated = entry.event in _ANNUNCIATING and alarm.state == "unacknowledged"
        priorities[alarm.diagnosis.priority] += annunciated
        if alarm.diagnosis.priority == "advisory":
            continue
        if annunciated:
            times[condition].append(entry.time)
        elif entry.event == "cleared" and entry.previous in ("unacknowledged", "acknowledged"):
            fleeting[condition] += entry.time - alarm.start < FLEETING_S
    counts = Counter(math.floor(time / INTERVAL_S) for each in times.values() for time in each)
    chattering = Counter({condition: _chatter(sorted(each)) for condition, each in times.items()})
    return Performance(
        start=start,
        end=end,
        total=counts.total(),
        advisories=priorities["advisory"],
        by_priority={"low": priorities["low"], "medium": priorities["medium"], "high": priorities["high"]},
        counts=dict(counts),
        floods=_floods(counts, start, end),
        worst=Counter({condition: len(each) for condition, each in times.items()}).most_common(10),
        chattering=(+chattering).most_common(),
        fleeting=(+fleeting).most_common(),
        stale=[alarm for alarm in standing if _is_stale(alarm, end)],
    )


def _chatter(times: Sequence[float]) -> int:
    """How many annunciations belong to a burst."""
    in_burst: set[int] = set()
    for first in range(len(times) - CHATTER_COUNT + 1):
        if times[first + CHATTER_COUNT - 1] - times[first] <= CHATTER_WINDOW_S:
            in_burst.update(range(first, first + CHATTER_COUNT))
    return len(in_burst)


def _floods(counts: Counter[int], start: float, end: float) -> list[Flood]:
    busy = sorted(interval for interval, count in counts.items() if count >= FLOOD_ENDS_BELOW)
    floods = []
    for _, numbered in groupby(enumerate(busy), key=lambda pair: pair[1] - pair[0]):
        run = [interval for _, interval in numbered]
        first = next((interval for interval in run if counts[interval] > FLOOD_STARTS_ABOVE), None)
        if first is not None:
            each = [counts[interval] for interval in run if interval >= first]
            span = max(start, first * INTERVAL_S), min(end, (run[-1] + 1) * INTERVAL_S)
            floods.append(Flood(*span, sum(each), max(each)))
    return floods


def _is_stale(alarm: Alarm, time: float) -> bool:
    return (
        alarm.diagnosis.priority != "advisory"
        and alarm.state not in ("shelved", "suppressed", "out_of_service")
        and (alarm.end is None or alarm.end > time)
        and time - alarm.start > STALE_S
    )

"""Samples in order of time to scans. A value holds until the next; nothing is interpolated."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from connectors.recordings.options import ReadOptions
from connectors.recordings.report import ReadReport, listed
from connectors.recordings.runs import NO_SAMPLE, Run, Slot
from connectors.recordings.spill import END
from connectors.recordings.stamps import SECOND, Ints
from connectors.scans import Quality, Scans

BLOCK_SCANS = 50_000
REPEATED = "values whose time comes again, where the last was kept"
_BLOCK_VALUES = 2_000_000
_ON_CHANGE_HOLD = 3600 * SECOND
_INTERVALS_HELD = 3
_POLLS_SEEN = 10  # fewer samples show no pace
# In a log of states alone, silence is no sign of an outage: a duty pump may run for a month.
_STATES_ALONE_HOLD = 31 * 86_400 * SECOND
_LONGEST_HOLD = 200 * 365 * 86_400 * SECOND


class _Samples(NamedTuple):
    time: Ints
    values: np.ndarray
    quality: np.ndarray


_BEFORE_ANY = _Samples(np.zeros(1, np.int64), np.full(1, np.nan), np.full(1, Quality.STALE, np.uint8))


class Aligner:
    def __init__(
        self,
        tags: Sequence[str],
        states: Collection[str],
        slots: Mapping[Slot, str],
        on_change: bool,
        stops: Sequence[int],
        options: ReadOptions,
        report: ReadReport,
    ) -> None:
        self._tags, self._slots, self._on_change = tuple(tags), slots, on_change
        self._options, self._report = options, report
        self._stops = np.array([*sorted(stops), END // 2], np.int64)
        self._period = round(options.period_s * SECOND)
        self._block = max(1, min(BLOCK_SCANS, _BLOCK_VALUES // len(tags)))
        self._last: dict[str, _Samples] = {}
        self._holds: dict[str, int] = {}
        self._states = states
        self._states_alone = all(tag in states for tag in slots.values())
        self._latched: set[str] = set()  # states that are logged only when they change
        self._silence = _ON_CHANGE_HOLD  # the longest that is no hole in the recording
        self._heard = np.zeros(0, np.int64)  # the times of this window's samples, after the last before it
        self._resumed = np.zeros(1, np.int64)  # the ends of holes, likewise
        self._doubted: dict[str, None] = {}
        self._on_grid: bool | None = None if on_change or self._states_alone else False
        self._next_tick = 0
        self._expired: dict[str, None] = {}
        self._whole_minutes = True

    def blocks(self, runs: list[Run], end: int) -> Iterator[Scans]:
        """The scans before `end`, from the runs of one window."""
        samples = self._by_tag(runs)
        time = runs[0].time if len(runs) == 1 else np.concatenate([run.time for run in runs])
        if not _rising(time):
            time = np.sort(time, kind="stable")
            time = time[np.diff(time, prepend=-1) > 0]
        self._whole_minutes = self._whole_minutes and not (time % (60 * SECOND)).any()
        for tag in samples:
            self._learn_hold(tag, samples[tag].time, time)
            if tag in self._states:
                self._learn_latch(tag, samples[tag], time)
        self._follow_holes(time)
        if self._on_grid is None:
            self._on_grid = self._needs_grid(samples, time)
            if self._on_grid:
                self._report.note(
                    f"scattered times were aligned on {self._options.period_s:g} s; see --period"
                )
        first = 0
        for scan_times in self._ticks(time, end) if self._on_grid else self._rows(time):
            values = np.full((len(self._tags), len(scan_times)), np.nan)
            quality = np.full(values.shape, Quality.STALE, np.uint8)
            rows = slice(first, first := first + len(scan_times))
            for index, tag in enumerate(self._tags):
                own = samples.get(tag)
                if own is not None and not self._on_grid and len(own.time) == len(time):
                    values[index], quality[index] = own.values[rows], own.quality[rows]
                elif own is not None or tag in self._last:
                    values[index], quality[index] = self._held(tag, own, scan_times)
            values[quality >= Quality.BAD] = np.nan
            yield Scans(scan_times / SECOND, self._tags, values, quality)
        for tag, own in samples.items():
            self._last[tag] = _Samples(*(part[-1:].copy() for part in own))

    def finish(self) -> None:
        if self._expired:
            self._report.note(f"stale where samples stop for long: {listed(list(self._expired))}; see --hold")
        if self._doubted:
            self._report.note(
                f"uncertain from a hole in the recording to their next sample: {listed(list(self._doubted))}"
            )
        repeated = self._report.skipped.get(REPEATED)
        if repeated and self._whole_minutes and repeated.count >= self._report.values:
            self._report.note(
                "the times have lost their seconds, as a spreadsheet drops them; export again, "
                "or set --repeated-times spread"
            )

    def _by_tag(self, runs: list[Run]) -> dict[str, _Samples]:
        parts = defaultdict(list)
        for run in runs:
            for index, slot in enumerate(run.slots):
                if slot in self._slots:
                    parts[self._slots[slot]].append(
                        (run.time, run.values[index], run.quality[index], run.lines)
                    )
        samples = {}
        for tag, own in parts.items():
            time, values, quality, lines = (
                own[0] if len(own) == 1 else map(np.concatenate, zip(*own, strict=True))
            )
            if not (filled := quality != NO_SAMPLE).all():
                time, values, quality, lines = time[filled], values[filled], quality[filled], lines[filled]
            if not _rising(time):
                order = np.argsort(time, kind="stable") if len(own) == 1 else np.lexsort((lines, time))
                last = np.diff(time[order], append=END) > 0
                dropped = lines[order[~last]]
                self._report.skip(REPEATED, dropped[:5].tolist(), len(dropped))
                time, values, quality = (part[order[last]] for part in (time, values, quality))
            if len(time):
                samples[tag] = _Samples(time, values, quality)
                self._report.values += len(time)
                self._report.bad_values += int(np.count_nonzero(quality >= Quality.BAD))
        return samples

    def _learn_hold(self, tag: str, own: Ints, rows: Ints) -> None:
        if self._options.hold_s is not None:
            self._holds[tag] = round(min(self._options.hold_s * SECOND, _LONGEST_HOLD))
            return
        if tag in self._holds and len(own) < 10:
            return
        steps = np.diff(own[:2000] if len(own) > 1 else rows[:2000])
        usual, long = np.quantile(steps, (0.5, 0.9), method="lower").tolist() if len(steps) else (0, 0)
        # A column is polled if it is in nearly every row, or comes at a steady pace of its own.
        polled = len(own) >= 0.8 * len(rows) or (len(own) > 2 and long <= 2 * usual)
        if polled and not self._on_change:
            self._holds[tag] = _INTERVALS_HELD * usual
        else:  # a few far-apart samples show no pace
            self._holds[tag] = max(_ON_CHANGE_HOLD, _INTERVALS_HELD * usual if len(own) > 3 else 0)

    def _learn_latch(self, tag: str, own: _Samples, rows: Ints) -> None:
        """A state that is polled repeats its value, in nearly every row or at a steady pace."""
        if len(own.time) < _POLLS_SEEN:
            if tag not in self._last:
                self._latched.add(tag)
            return
        usual, long = np.quantile(np.diff(own.time), (0.5, 0.9), method="lower").tolist()
        repeats = np.mean(own.values[1:] == own.values[:-1]) > 0.5
        if repeats and (long <= 2 * usual or (len(own.time) >= 0.8 * len(rows) and not self._states_alone)):
            self._latched.discard(tag)
        else:
            self._latched.add(tag)

    def _follow_holes(self, time: Ints) -> None:
        """A latched state stands for as long as the recording goes on, whatever its own pace."""
        others = [hold for tag, hold in self._holds.items() if tag not in self._latched]
        if self._options.hold_s is not None:
            self._silence = max(self._holds.values(), default=0)
        else:
            self._silence = max([_STATES_ALONE_HOLD if self._states_alone else _ON_CHANGE_HOLD, *others])
        if self._states:
            self._holds |= dict.fromkeys(self._latched, self._silence)
            self._heard = np.concatenate([self._heard[-1:], time])
            ends = self._heard[1:][np.diff(self._heard) > self._silence]
            self._resumed = np.concatenate([self._resumed[-1:], ends])

    def _needs_grid(self, samples: Mapping[str, _Samples], time: Ints) -> bool:
        """A few changes of state do not scatter other tags. Alone, they need scans between them."""
        if self._states_alone:
            return bool(self._latched) or (self._on_change and _scattered(samples, time))
        steady = {tag: own for tag, own in samples.items() if tag not in self._latched}
        if steady and self._latched:
            return _scattered(steady, np.unique(np.concatenate([own.time for own in steady.values()])))
        return _scattered(samples, time)

    def _rows(self, time: Ints) -> Iterator[Ints]:
        return (time[first : first + self._block] for first in range(0, len(time), self._block))

    def _tick(self, time: Ints) -> Ints:
        """The number of the first grid point that is not before each time."""
        return -(-time // self._period)

    def _ticks(self, time: Ints, end: int) -> Iterator[Ints]:
        """Grid points, but of a stretch in which every value has expired, only the first."""
        if self._last:
            time = np.concatenate([[max(last.time[0] for last in self._last.values())], time])
        limit = int(self._tick(time)[-1]) + 1 if end == END else -(-end // self._period)
        firsts = self._tick(time).clip(self._next_tick, limit)
        ends = self._tick(self._expiry(time, max(self._holds.values(), default=0)) + 1) + 1
        counts = (np.minimum(ends, np.append(firsts[1:], limit)) - firsts).clip(0)
        before = np.cumsum(counts) - counts
        self._next_tick = limit
        for first in range(0, total := int(counts.sum()), self._block):
            index = np.arange(first, min(first + self._block, total))
            span = np.searchsorted(before, index, "right") - 1
            yield (firsts[span] + index - before[span]) * self._period

    def _expiry(self, time: Ints, hold: int) -> Ints:
        """The time until which each of these samples holds."""
        until = time + hold
        if len(self._stops) > 1:
            until = np.minimum(until, self._stops[np.searchsorted(self._stops, time)])
        return np.maximum(until, self._tick(time) * self._period) if self._on_grid else until

    def _held(self, tag: str, own: _Samples | None, time: Ints) -> tuple[np.ndarray, np.ndarray]:
        known = self._last.get(tag, _BEFORE_ANY)
        if own is not None:
            first, end = np.searchsorted(own.time, (time[0], time[-1]), "right")
            near = slice(max(first - 1, 0), end)
            known = _Samples(*(np.concatenate([old, new[near]]) for old, new in zip(known, own, strict=True)))
        latest = np.searchsorted(known.time, time, "right") - 1
        quality = known.quality[latest]
        if tag in self._latched:
            heard = self._heard[(np.searchsorted(self._heard, time, "right") - 1).clip(0)]
            until = np.minimum(
                self._expiry(known.time, _LONGEST_HOLD)[latest], self._expiry(heard, self._silence)
            )
            resumed = self._resumed[np.searchsorted(self._resumed, time, "right") - 1]
            if (
                doubted := (known.time[latest] < resumed) & (quality == Quality.GOOD) & (time <= until)
            ).any():
                quality[doubted] = Quality.UNCERTAIN  # it may have changed while nothing was logged
                self._doubted[tag] = None
        else:
            until = self._expiry(known.time, self._holds[tag])[latest]
        expired = (time > until) & (quality < Quality.BAD)
        if expired.any():
            quality[expired] = Quality.STALE
            self._expired[tag] = None
        return known.values[latest], quality


def _rising(time: Ints) -> bool:
    return bool((time[1:] > time[:-1]).all())


def _scattered(samples: Mapping[str, _Samples], time: Ints) -> bool:
    """Whether the tags have timestamps of their own, and so need a common grid."""
    if len(samples) > 1:
        return sum(len(own.time) for own in samples.values()) < 0.75 * len(samples) * len(time)
    steps = np.diff(time)
    return len(steps) > 0 and bool(np.mean(abs(steps - np.median(steps)) <= 0.1 * np.median(steps)) < 0.6)

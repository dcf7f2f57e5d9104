"""A span of a source's past, as blocks of scans.

It is fetched a page at a time, so it may be of any length.
"""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from connectors.archives.base import LOOK_BACK_S, Archive, PastRefused, StoredValue, TooMany
from connectors.archives.holding import SampleHolder, Times
from connectors.archives.settings import ArchivedSource
from connectors.readings import BAD, LinkDown
from connectors.recordings.report import listed
from connectors.scans import Scans
from connectors.settings import TagSpec

PAGE_SAMPLES = 200_000  # some 40 MB as Python objects, and a second or two of a database's time
_FIRST_PAGE_MS = 600_000
_BLOCK_VALUES = 2_000_000
_MOST_NOTES = 10
_RETRY_AFTER_S = (0.5, 2.0, 5.0)  # a long import should outlive a blink of the network


class SpanReader:
    """Scans fall on whole multiples of `period_s`, from `start` up to `end`, in each tag's own unit.

    Where nothing holds there are none. With `keep_rows`, samples that share their times get one scan a row.
    """

    def __init__(
        self,
        source: ArchivedSource,
        tags: Sequence[TagSpec],
        start: float,
        end: float,
        period_s: float,
        *,
        keep_rows: bool = False,
    ) -> None:
        self._source, self._tags, self._period_s, self._keep_rows = source, tags, period_s, keep_rows
        self._start_ms, self._end_ms = round(1000 * start), round(1000 * end)
        self.on_progress: Callable[[float], object] | None = None
        self.samples: Counter[str] = Counter()  # by tag, in the span
        self.bad_samples = 0
        self.unreadable: dict[str, str] = {}  # tags, and why
        self.notes: list[str] = []

    def blocks(self) -> Iterator[Scans]:
        """Raises LinkDown, or PastRefused if no tag can be read.

        The attributes are complete after the last.
        """
        holder = SampleHolder(self._source, self._tags, self._period_s)
        with self._source.archive() as archive:
            self.unreadable = archive.unreadable
            holder.begin_with(self._last_before(archive, holder.longest_hold_s))
            for first_ms, end_ms, page in self._pages(archive):
                self._check_readable()
                holder.turn_to(page)
                for name, samples in page.items():
                    self.samples[name] += len(samples)
                    self.bad_samples += sum(sample.quality >= BAD for sample in samples)
                yield from map(holder.scans, self._scan_times(holder, first_ms, end_ms))
                if self.on_progress:
                    self.on_progress((end_ms - self._start_ms) / (self._end_ms - self._start_ms))
            self.notes += archive.notes
        self.notes += _by_reason("{} not read: {}", self.unreadable)
        self.notes += _by_reason("bad values of {}, the first because {}", holder.faults())

    def _last_before(self, archive: Archive, hold_s: float) -> dict[str, StoredValue]:
        start, found = self._start_ms / 1000, dict[str, StoredValue]()
        for by_exception, back_s in ((False, hold_s), (True, LOOK_BACK_S)):
            if tags := [t for t in self._tags if self._source.is_by_exception(t.address) == by_exception]:
                found |= archive.newest(tags, start - back_s, start, bulk=True)
        return found

    def _check_readable(self) -> None:
        if len(self.unreadable) == len(self._tags):
            raise PastRefused(next(iter(self.unreadable.values())))
        for tag in self._tags:
            if tag.address.heartbeat and (why := self.unreadable.get(tag.name)):
                raise PastRefused(f"frozen values cannot be told without the heartbeat {tag.name}: {why}")

    def _pages(self, archive: Archive) -> Iterator[tuple[int, int, dict[str, list[StoredValue]]]]:
        """Each is a short query of its own, so no transaction stays open on the plant's database."""
        first_ms, length_ms, waits = self._start_ms, _FIRST_PAGE_MS, list(_RETRY_AFTER_S)
        while first_ms < self._end_ms:
            end_ms = min(first_ms + length_ms, self._end_ms)
            try:
                page = archive.between(self._tags, first_ms / 1000, end_ms / 1000, PAGE_SAMPLES)
            except TooMany:
                if end_ms - first_ms == 1:
                    raise PastRefused(
                        f"more than the limit of {PAGE_SAMPLES:,} values share one time"
                    ) from None
                length_ms = max((end_ms - first_ms) // 4, 1)
                continue
            except LinkDown as down:
                if isinstance(down, PastRefused) or down.wait_s or not waits:
                    raise
                time.sleep(waits.pop(0))
                length_ms = max((end_ms - first_ms) // 4, 1)  # it may have been too slow
                continue
            yield first_ms, end_ms, page
            first_ms, waits = end_ms, list(_RETRY_AFTER_S)
            if sum(map(len, page.values())) < PAGE_SAMPLES / 4:
                length_ms *= 2

    def _scan_times(self, holder: SampleHolder, first_ms: int, end_ms: int) -> Iterator[Times]:
        """The scans in which some sample holds, and the first one after."""
        period_s, sampled = self._period_s, holder.sample_times
        low, high = (math.ceil((ms - 0.5) / 1000 / period_s) for ms in (first_ms, end_ms))
        firsts = np.ceil((sampled - 1e-4) / period_s).astype(np.int64)
        held = 1 if self._keep_rows and holder.comes_in_rows else int(holder.longest_hold_s / period_s) + 2
        ends = np.minimum(firsts + held, np.append(firsts[1:], high)).clip(low, high)
        counts = ends - (firsts := firsts.clip(low, high))
        before, total = np.cumsum(counts) - counts, int(counts.sum())
        block = max(_BLOCK_VALUES // len(self._tags), 1)
        for first in range(0, total, block):
            index = np.arange(first, min(first + block, total))
            run = np.searchsorted(before, index, "right") - 1
            yield np.round((firsts[run] + index - before[run]) * period_s, 3)


def _by_reason(words: str, reasons: dict[str, str]) -> list[str]:
    tags: dict[str, list[str]] = {}
    for tag, reason in reasons.items():
        tags.setdefault(reason, []).append(tag)
    notes = [words.format(listed(names), reason) for reason, names in tags.items()]
    more = [f"and {len(notes) - _MOST_NOTES} more like that"] * (len(notes) > _MOST_NOTES)
    return notes[:_MOST_NOTES] + more


def read_span(
    source: ArchivedSource, tags: Sequence[TagSpec], start: float, end: float, period_s: float = 1.0
) -> Iterator[Scans]:
    """As `SpanReader`, for those who need no report."""
    return SpanReader(source, tags, start, end, period_s).blocks()

"""What is asked of a source's past. Times are seconds since 1970 UTC, and spans exclude their end."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager
from operator import attrgetter
from typing import NamedTuple

from connectors.listing import BrowseOptions, TagListing
from connectors.readings import BAD, STALE, LinkDown, Reading
from connectors.scans import Quality
from connectors.settings import TagSpec

LOOK_BACK_S = 31 * 86400.0  # for a value that is stored by exception: a duty pump may run for a month
BULK_TIMEOUTS = 12  # a page of the past, or a listing, may take so many times the source's `timeout`


class StoredValue(NamedTuple):
    time: float
    raw: float  # before scaling
    quality: Quality = Quality.GOOD
    reason: str = ""  # why it is not good

    def put_in(self, reading: Reading, when: float, why_uncertain: str = "") -> None:
        if self.quality is STALE:
            reading.mark_stale(self.reason)
        elif self.quality is BAD:
            reading.mark_bad(self.reason, when)
        else:
            reading.put(self.raw, when, self.reason or why_uncertain)


class PastRefused(LinkDown):
    """The source answered that it will not, or cannot, give its past. Asking again soon is of no use."""


class TooMany(Exception):
    """A span holds more samples than were asked for."""


class Archive(AbstractContextManager["Archive"], ABC):
    """It connects when it must. Its methods block for a bounded time, and raise LinkDown."""

    def __init__(self, endpoint: str) -> None:
        self.endpoint = endpoint
        self.unreadable: dict[str, str] = {}  # tags, and why
        self.notes: dict[str, None] = {}  # for a report, in order

    @abstractmethod
    def newest(
        self, tags: Sequence[TagSpec], start: float, end: float, *, bulk: bool = False
    ) -> dict[str, StoredValue]:
        """The last sample of each tag that has one in the span. With `bulk` it may take long."""

    @abstractmethod
    def between(
        self, tags: Sequence[TagSpec], start: float, end: float, most: int
    ) -> dict[str, list[StoredValue]]:
        """Each tag's samples in order of time. Raises TooMany if there are more than `most` in all."""

    def close(self) -> None:
        """Let go of the connection."""

    def __exit__(self, *_: object) -> None:
        self.close()


class HistorianArchive(Archive):
    """One that can also say what it holds."""

    @abstractmethod
    def list_series(self, options: BrowseOptions) -> TagListing:
        """Without values. Raises LinkDown."""


def one_for_each_time(samples: list[StoredValue]) -> list[StoredValue]:
    """In order of time. Where values of one time differ, there is no telling which is right."""
    kept: list[StoredValue] = []
    for sample in sorted(samples, key=attrgetter("time")):
        if not kept or kept[-1].time != sample.time:
            kept.append(sample)
        elif kept[-1] != sample:
            reason = "it has different values for one time; does its address take in two instruments?"
            kept[-1] = StoredValue(sample.time, math.nan, BAD, reason)
    return kept

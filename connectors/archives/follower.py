"""A historian as a live source. A value is as old as its own time says, however lately it was fetched."""

import asyncio
import math
import time
from collections.abc import Sequence
from functools import partial

from connectors.archives.base import LOOK_BACK_S, StoredValue
from connectors.archives.settings import HistorianSource
from connectors.durations import about
from connectors.readings import NEVER, Reading, TagCache
from connectors.threads import in_thread

# Local times that are read in the wrong zone lie ahead, while those of some hours ago would pass for live.
ZONES_APART_S = 26 * 3600.0
_LOOK_BACK_EVERY_S = 60.0


class HistorianFollower:
    def __init__(self, source: HistorianSource, tag_cache: TagCache, interval_s: float) -> None:
        self._source, self._tag_cache, self._interval_s = source, tag_cache, interval_s
        self._archive = source.archive()
        self._readings = tag_cache.readings
        self._window_s = max(reading.stale_after_s for reading in self._readings)
        self._held = {r for r in self._readings if source.is_by_exception(r.tag.address)}
        self._newest: dict[Reading, StoredValue] = {}
        self._arrived: dict[Reading, float] = {}  # the time of a sample, or of its arrival if that was before
        self._disbelieved: dict[Reading, float] = {}  # the time of a sample that came dated far ahead
        self._heard: dict[str, float] = {}  # by device: the time of its newest sample
        self._silences: dict[Reading, float] = {}  # when the last one that a held value went through began
        self._looked_back = NEVER
        tag_cache.status.endpoint = self._archive.endpoint

    async def run(self) -> None:
        self._looked_back, due = NEVER, time.monotonic()
        try:
            while True:
                began = time.monotonic()
                await self._fetch()
                self._tag_cache.answered()
                self._judge(time.time(), time.monotonic())
                due = self._tag_cache.cycled(due, began, self._interval_s)
                await asyncio.sleep(due - time.monotonic())
        finally:
            self._archive.close()

    async def _fetch(self) -> None:
        """Each query covers all that could still be fresh, so a row that comes late is not passed over."""
        now = time.time()
        recent = await self._ask(self._readings, now - self._window_s, now)
        quiet = [reading for reading in self._readings if reading not in recent]
        is_due = time.monotonic() - self._looked_back > min(self._window_s, _LOOK_BACK_EVERY_S)
        resumed = any(self._is_silent(reading, now) for reading in recent)
        if is_due or resumed:
            self._looked_back = time.monotonic()
            held = [reading for reading in quiet if reading in self._held]
            if unknown := [reading for reading in held if reading not in self._newest]:
                recent |= await self._ask(unknown, now - LOOK_BACK_S, now)
            if known := [reading for reading in held if reading in self._newest]:  # a change may come late
                since = max(min(self._newest[reading].time for reading in known), now - LOOK_BACK_S)
                recent |= await self._ask(known, since, now)
            if len(quiet) == len(self._readings) and not self._newest:  # to say how old the last rows are
                recent = await self._ask(quiet, now - ZONES_APART_S, now) | recent
        self._remember(recent, time.time())

    async def _ask(self, readings: Sequence[Reading], since: float, now: float) -> dict[Reading, StoredValue]:
        query = partial(self._archive.newest, [r.tag for r in readings], since, now + ZONES_APART_S)
        found = await asyncio.wrap_future(in_thread(query, f"source {self._tag_cache.name}"))
        return {reading: found[reading.tag.name] for reading in readings if reading.tag.name in found}

    def _remember(self, samples: dict[Reading, StoredValue], now: float) -> None:
        for reading, sample in samples.items():
            if reading not in self._newest or sample.time != self._newest[reading].time:
                self._arrived[reading] = min(sample.time, now)
            self._newest[reading] = sample
            if sample.time > now + self._source.max_skew:
                self._disbelieved[reading] = sample.time
            if self._disbelieved.get(reading) != sample.time:
                device = reading.tag.address.device_key
                self._heard[device] = max(self._heard.get(device, NEVER), self._arrived[reading])

    def _is_silent(self, reading: Reading, now: float) -> bool:
        return now - self._heard.get(reading.tag.address.device_key, NEVER) > reading.stale_after_s

    def _judge(self, now: float, ticks: float) -> None:
        for reading in self._readings:
            sample = self._newest.get(reading)
            if why := self._archive.unreadable.get(reading.tag.name):
                reading.mark_bad(why, ticks)
            elif sample is None:
                reading.mark_stale(self._why_old(reading, math.inf, now))
            elif self._disbelieved.get(reading) == sample.time:
                reading.mark_stale(
                    f"its newest value came dated {about(sample.time - self._arrived[reading])} ahead; "
                    "check the historian's clock and time zone"
                )
            else:
                self._take(reading, sample, now, ticks)

    def _take(self, reading: Reading, sample: StoredValue, now: float, ticks: float) -> None:
        confirmed, doubt = self._arrived[reading], ""
        if reading in self._held:
            confirmed = self._heard[reading.tag.address.device_key]
            if self._is_silent(reading, now):
                self._silences[reading] = confirmed
            elif sample.time <= self._silences.get(reading, NEVER):
                doubt = "stored before the historian fell silent, and it may have changed meanwhile"
        sample.put_in(reading, ticks - (now - confirmed), doubt)
        if now - confirmed > reading.stale_after_s:
            reading.mark_stale(self._why_old(reading, now - confirmed, now))

    def _why_old(self, reading: Reading, age_s: float, now: float) -> str:
        """The same words for all tags of a device that is silent, so that they are reported together."""
        limit_s = reading.stale_after_s
        if not self._is_silent(reading, now):
            if reading in self._held:
                return f"the historian has no value of it in {LOOK_BACK_S / 86400:g} days"
            age = f"for over {limit_s:g} s" if math.isinf(age_s) else f"for {about(age_s)}"
            return f"no value {age}, though other tags have; check its name, `stale_after` and `by_exception`"
        if (heard := self._heard.get(reading.tag.address.device_key)) is None:
            return "the historian answers, but has no recent values; check the tags' names"
        return f"the historian answers, but its newest value is {about(now - heard)} old"

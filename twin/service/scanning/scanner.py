"""The scan loop. One thread reads the sources on time, and another takes the scans to the engine."""

import asyncio
import logging
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from connectors.acquisition import Acquisition
from connectors.readings import SourceStatus, TagStatus
from connectors.scans import Quality, Scans
from twin.service.scanning.clock import ScanClock

log = logging.getLogger(__name__)

LEAST_STALL_S = 10.0  # before scanning counts as stopped; three periods if that is longer
_SETTLE_S = 3.0  # for the sources to answer before the first scan
_SHOW_FAILURE_S = 600.0
_READERS_SHARE = 0.1  # of its time, that an engine which is behind leaves to the API


@dataclass(frozen=True)
class LastScan:
    time: float | None = None
    data_time: float | None = None  # of the last scan that held any fresh reading
    tags: dict[str, TagStatus] = field(default_factory=dict)
    sources: dict[str, SourceStatus] = field(default_factory=dict)


@dataclass(frozen=True)
class _QueuedScan:
    scans: Scans
    status: LastScan
    began: float  # on the monotonic clock
    cpu_s: float


class Scanner:
    """Scans fall on whole multiples of the period.

    While the engine is busy they wait, and it then takes them as one block, which costs less for each.
    A scan that cannot be read in time, or finds too many waiting, is skipped and counted.
    """

    def __init__(self, acquisition: Acquisition, clock: ScanClock, period_s: float) -> None:
        self._acquisition, self._clock, self.period_s = acquisition, clock, period_s
        self._waiting: queue.SimpleQueue[_QueuedScan | None] = queue.SimpleQueue()
        self._read = LastScan()
        self.last = LastScan()  # that the engine has taken
        self.scans = self.missed = self.failures = 0
        self.duration_s: float | None = None
        self.busy_s = self.cpu_s = 0.0
        self._advanced = -math.inf
        self._failed_at: deque[float] = deque([-math.inf] * 3, maxlen=3)
        self._failure = ""
        self._stopping = False
        self._thread = threading.Thread(target=self._supervise, name="scan", daemon=True)
        self._feeder: threading.Thread | None = None
        self._follow_clock: Callable[[], None]
        self._queued = self._handed_over = 0

    def connect(self) -> None:
        """Connect to the sources. Separate from `start`, so that they answer while the engine is built."""
        self._thread.start()

    def start(self, take: Callable[[Scans], None], follow_clock: Callable[[], None]) -> None:
        """`follow_clock` is called between scans, with none waiting, when the clock must step."""
        self._follow_clock = follow_clock
        self._feeder = threading.Thread(target=self._feed, args=(take,), name="engine", daemon=True)
        self._feeder.start()

    def stop(self) -> None:
        self._stopping = True
        self._thread.join(10)
        self._waiting.put(None)
        if self._feeder:
            self._feeder.join(10)

    @property
    def _stall_limit_s(self) -> float:
        return max(3 * self.period_s, LEAST_STALL_S)

    @property
    def scanning(self) -> bool:
        """False once scans have stopped advancing, or keep failing."""
        now = time.monotonic()
        keeps_failing = now - self._failed_at[0] < 60 and now - self._failed_at[-1] < 20
        return now - self._advanced < self._stall_limit_s and not keeps_failing

    @property
    def problem(self) -> str:
        failure = self._failure if time.monotonic() - self._failed_at[-1] < _SHOW_FAILURE_S else ""
        if not self.scanning:
            return f"scanning has stopped advancing{f': {failure}' if failure else ''}"
        return failure and f"a scan failed lately ({failure}); the log has the details"

    def _supervise(self) -> None:
        while not self._stopping:
            try:
                asyncio.run(self._run())
            except (Exception, asyncio.CancelledError) as error:
                self._failed(error)
                time.sleep(1)

    async def _run(self) -> None:
        async with self._acquisition:
            while self._feeder is None:
                if self._stopping:
                    return
                await asyncio.sleep(0.02)
            await self._acquisition.settle(_SETTLE_S)
            self._scan(self._clock.now())
            while not self._stopping:
                due = (math.floor(self._clock.now() / self.period_s) + 1) * self.period_s
                began = time.monotonic()
                # Short sleeps, to see a stop in time.
                while (left_s := due - self._clock.now()) > 0 and not self._stopping:
                    await asyncio.sleep(min(left_s, 0.25))
                if self._clock.must_step():
                    await self._step_clock()
                elif not self._stopping:
                    self._scan(due if -left_s < self.period_s / 2 else due - left_s)
                    self.missed += max(0, self._periods_over(due, began))

    async def _step_clock(self) -> None:
        while self._handed_over < self._queued:
            if self._stopping:
                return
            await asyncio.sleep(0.01)
        before, data_time = self._clock.now(), self._read.data_time
        await asyncio.to_thread(self._follow_clock)
        self._read = replace(
            self._read, time=None, data_time=data_time and data_time + self._clock.now() - before
        )

    def _periods_over(self, due: float, began: float) -> int:
        """Whole scan periods by which a scan was late, not counting a step of the wall clock."""
        return math.floor(min(self._clock.now() - due, time.monotonic() - began) / self.period_s)

    def _scan(self, stamp: float) -> None:
        stamp = round(stamp, 3)  # history keeps milliseconds
        if self._read.time is not None and stamp <= self._read.time:
            return
        if self._waiting.qsize() * self.period_s >= self._stall_limit_s:
            self.missed += 1
            return
        began, cpu_began = time.monotonic(), time.thread_time()
        try:
            scans = self._acquisition.scan(stamp)
            data_time = stamp if (scans.quality != Quality.STALE).any() else self._read.data_time
            self._read = LastScan(
                stamp, data_time, self._acquisition.tag_status(), self._acquisition.source_status()
            )
        except Exception as error:
            self._failed(error)
            return
        self._queued += 1
        self._waiting.put(_QueuedScan(scans, self._read, began, time.thread_time() - cpu_began))

    def _feed(self, take: Callable[[Scans], None]) -> None:
        while True:
            waiting = [self._waiting.get()]
            waiting += [self._waiting.get() for _ in range(self._waiting.qsize())]
            began = time.monotonic()
            if block := [reading for reading in waiting if reading]:
                self._hand_over(take, block)
                self._handed_over += len(block)
            if len(block) < len(waiting):
                return
            if not self._waiting.empty():
                time.sleep(min(_READERS_SHARE * (time.monotonic() - began), 0.5))

    def _hand_over(self, take: Callable[[Scans], None], block: list[_QueuedScan]) -> None:
        began, cpu_began, newest = time.monotonic(), time.thread_time(), block[-1]
        try:
            take(Scans.join([reading.scans for reading in block]))
        except Exception as error:
            self._failed(error)
            return
        finally:
            self.last = newest.status
        now = time.monotonic()
        self.duration_s = now - newest.began
        if self.duration_s < self._stall_limit_s:  # what waited out a stall is not the present
            self._advanced = now
        self.busy_s += now - began
        self.cpu_s += time.thread_time() - cpu_began + sum(reading.cpu_s for reading in block)
        self.scans += len(block)

    def _failed(self, error: BaseException) -> None:
        now = time.monotonic()
        if now - self._failed_at[-1] > 60 or self.failures % 100 == 0:
            log.error("A scan failed; scanning goes on", exc_info=error)
        self._failure = f"{type(error).__name__}: {error}"[:300]
        self._failed_at.append(now)
        self.failures += 1

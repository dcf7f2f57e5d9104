"""Keeps the sources read while one runtime gives way to the next, and hands the next what it missed."""

import logging
import math
import threading
from collections.abc import Callable

from connectors.acquisition import Acquisition
from connectors.scans import Scans
from twin.plant.schema import Plant
from twin.service.scanning.clock import ScanClock
from twin.service.scanning.scanner import LEAST_STALL_S, Scanner

log = logging.getLogger(__name__)


class _Feed:
    """A scanner, whose scans go to a runtime or wait for one."""

    def __init__(self, plant: Plant, clock: ScanClock) -> None:
        self.reads = _reads(plant)
        acquisition = Acquisition(plant.sources, plant.live_tags(), plant.scan_period)
        self.scanner = Scanner(acquisition, clock, plant.scan_period)
        self.scanner.connect()
        self.has_scanned = threading.Event()
        self._lock = threading.Lock()
        self._waiting: list[Scans] = []
        self._runtime: tuple[Callable[[Scans], None], Callable[[], None]] | None = None
        self._taken_until, self._is_started = -math.inf, False

    def start(self) -> None:
        if not self._is_started:
            self._is_started = True
            self.scanner.start(self._take, self._follow_clock)

    def attach(self, take: Callable[[Scans], None], follow_clock: Callable[[], None], after: float) -> None:
        """The runtime has had all scans up to `after`."""
        with self._lock:
            self._runtime, self._taken_until = (take, follow_clock), after
            try:
                self._hand_on()
            except Exception:
                log.exception("The scans that waited for the change failed; scanning goes on")
        self.start()

    def detach(self) -> float:
        """Gives the time of the last scan that the runtime had."""
        with self._lock:
            self._runtime = None
            return self._taken_until

    def _take(self, scans: Scans) -> None:
        self.has_scanned.set()
        with self._lock:
            self._waiting.append(scans)
            self._hand_on()

    def _hand_on(self) -> None:
        if self._runtime and self._waiting:
            block, self._waiting = Scans.join(self._waiting), []
            if len(block := block[int(block.time.searchsorted(self._taken_until, "right")) :]):
                self._taken_until = float(block.time[-1])
                self._runtime[0](block)

    def _follow_clock(self) -> None:
        with self._lock:
            if self._runtime:
                self._taken_until = -math.inf  # the clock may go back
                self._runtime[1]()


class ScanRelay:
    """A runtime calls `scanner`, `start` and `release`.

    A change of plant lies between `hold` and `settle`.
    """

    def __init__(self, clock: ScanClock) -> None:
        self._clock = clock
        self._feeds: list[_Feed] = []
        self._in_use: _Feed | None = None
        self._is_holding, self._taken_until = False, -math.inf

    def scanner(self, plant: Plant) -> Scanner:
        """Connected. It is the one that runs already, if that reads the same things."""
        self._in_use = self._feed(plant)
        return self._in_use.scanner

    def start(self, take: Callable[[Scans], None], follow_clock: Callable[[], None]) -> None:
        assert self._in_use
        self._in_use.attach(take, follow_clock, self._taken_until)

    def release(self) -> None:
        feed, self._in_use = self._in_use, None
        if not self._is_holding:
            self.settle()
        elif feed:
            self._taken_until = max(self._taken_until, feed.detach())

    def hold(self, plant: Plant) -> None:
        """Returns once this plant's tags are being scanned too, so that the runtime may be closed."""
        feed = self._feed(plant)
        feed.start()
        feed.has_scanned.wait(LEAST_STALL_S)
        self._is_holding = True

    def settle(self) -> None:
        """Stop every scanner that no runtime uses."""
        self._is_holding, self._taken_until = False, -math.inf
        for feed in [feed for feed in self._feeds if feed is not self._in_use]:
            self._feeds.remove(feed)
            feed.scanner.stop()

    def _feed(self, plant: Plant) -> _Feed:
        if (feed := next((each for each in self._feeds if each.reads == _reads(plant)), None)) is None:
            self._feeds.append(feed := _Feed(plant, self._clock))
        return feed


def _reads(plant: Plant) -> object:
    tags = plant.live_tags()
    return tags, {tag.source: plant.sources[tag.source] for tag in tags}, plant.scan_period

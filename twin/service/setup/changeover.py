"""Has the running service take up another plant file and calibration, or go back if it cannot."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

from connectors.errors import InputError
from twin.assets.line.calibration.file import Calibration
from twin.plant.schema import Plant
from twin.service.api.front import ApiSwitch
from twin.service.runtime import Runtime
from twin.service.scanning.clock import ScanClock
from twin.service.setup.scan_relay import ScanRelay

log = logging.getLogger(__name__)

_DRAIN_S = 10.0  # for an operator's action that is under way; it waits 5 s for the journal at most
JOBS_OPEN = "an import or recalculation is under way or waits for an answer; let it end, or discard it"


@dataclass(frozen=True)
class PlantChange:
    plant: Plant
    calibration: Calibration | None
    on_end: Callable[[str | None], None]
    """Given why it failed, or None."""


class Changeover:
    """`plant` is None until one is set up. Only `ask` is for other threads than the service's."""

    def __init__(self, plant: Plant | None, calibration: Calibration | None, clock: ScanClock) -> None:
        self.plant, self.calibration, self.clock = plant, calibration, clock
        self.runtime: Runtime | None = None
        self.relay = ScanRelay(clock)
        self._asked: PlantChange | None = None
        self.under_way: PlantChange | None = None

    def ask(self, change: PlantChange) -> None:
        self._asked = change

    def has_open_jobs(self) -> bool:
        return self.runtime is not None and any(job.is_open for job in self.runtime.jobs.listed().values())

    def begin(self, switch: ApiSwitch) -> bool:
        """Whether the runtime is to be closed now, for a change. Scans and requests then wait."""
        change, self._asked = self._asked, None
        if change is None:
            return False
        serving = switch.app
        try:
            self.relay.hold(change.plant)
            switch.pause()
            deadline = time.monotonic() + _DRAIN_S
            while switch.is_writing(serving) and time.monotonic() < deadline:
                time.sleep(0.02)
            if self.has_open_jobs():
                raise InputError(JOBS_OPEN)
        except Exception as error:
            switch.app = serving
            self.relay.settle()
            change.on_end(_cause(error))
            return False
        self.under_way = change
        return True

    def take_up(self, start: Callable[[], bool]) -> bool:
        """`start` builds the runtime for `plant`, and says whether this instance owns it."""
        change, before, failure = self.under_way, (self.plant, self.calibration), None
        self.runtime = None
        if change is None:
            return start()
        try:
            self.plant, self.calibration = change.plant, change.calibration
            try:
                return start()
            except Exception as error:
                failure, self.runtime = _cause(error), None
                self.plant, self.calibration = before
                return start()
        finally:
            self.under_way = None
            self.relay.settle()
            change.on_end(failure)

    def close(self) -> None:
        """The files of a change that was not taken up are written, so the next start has it."""
        self.relay.settle()


def _cause(error: Exception) -> str:
    log.error("The change could not be taken up; the earlier plant file holds", exc_info=error)
    return str(error) if isinstance(error, InputError) else "an unexpected error; the service's log has it"

"""What the queues share: the record of an item that was set aside, and a server's request to wait."""

import logging
import math
import time
from dataclasses import dataclass
from datetime import UTC
from email.utils import parsedate_to_datetime

log = logging.getLogger(__name__)

MOST_SHOWN = 20  # of a queue's latest items set aside; all are counted
LONGEST_RETRY_AFTER_S = 3600.0  # so that one wrong header cannot close a queue for days
_TROUBLE_S = 600.0  # for which an item set aside counts as a present fault
_LOG_EVERY_S = 60.0  # a server may refuse something in every request


@dataclass(frozen=True)
class SetAside:
    time: float
    what: str
    reason: str


class SetAsideLog:
    """What a queue has set aside since the service started. One thread adds, and any may read."""

    def __init__(self, queue: str) -> None:
        self.count = 0  # of values, alarm entries and the like
        self.latest: tuple[SetAside, ...] = ()
        self._queue, self._added, self._logged = queue, -math.inf, -math.inf

    def add(self, count: int, what: str, reason: str) -> None:
        self.latest = (*self.latest, SetAside(time.time(), what, reason))[-MOST_SHOWN:]
        self._added = time.monotonic()
        self.count += count
        if self._added - self._logged > _LOG_EVERY_S:
            self._logged = self._added
            log.error("%s: %s", self._queue, self.trouble)

    @property
    def trouble(self) -> str:
        """The last one in words, for a while after it."""
        if time.monotonic() - self._added > _TROUBLE_S:
            return ""
        return f"set aside: {self.latest[-1].what} ({self.latest[-1].reason})"


def retry_after_s(header: str | None) -> float:
    """The wait that a Retry-After header asks for, in seconds or as a date (RFC 9110, 10.2.3); else 0."""
    try:
        wait_s = float(header or 0)
    except ValueError:
        try:
            when = parsedate_to_datetime(header or "")
        except ValueError:
            return 0.0
        wait_s = when.replace(tzinfo=when.tzinfo or UTC).timestamp() - time.time()
    return min(wait_s, LONGEST_RETRY_AFTER_S) if wait_s > 0 else 0.0

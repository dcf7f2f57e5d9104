"""What the queues share: the record of an item that was set aside, and a server's request to wait."""

import time
from dataclasses import dataclass
from datetime import UTC
from email.utils import parsedate_to_datetime

MOST_SHOWN = 20  # of a queue's latest items set aside; all are counted
LONGEST_RETRY_AFTER_S = 3600.0  # so that one wrong header cannot close a queue for days


@dataclass(frozen=True)
class SetAside:
    time: float
    what: str
    reason: str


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

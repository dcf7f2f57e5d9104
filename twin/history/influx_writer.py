"""Writes lines to InfluxDB, and tells the lines that it refuses for good from a failure that may pass.

The statuses and words are those of InfluxData's pages "Troubleshoot issues writing data". InfluxDB 3 may
answer 403 for a point past retention (influxdata/influxdb, issue 24642).
"""

import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from connectors.errors import InputError
from connectors.settings import read_secret
from twin.plant.history import InfluxSettings

_LINES_A_REQUEST = 5000  # InfluxData's advice
_MOST_SPLITS = 200  # of a round: enough to single out some 15 bad lines. After that a refused part goes whole
_BAD_REQUEST, _TOO_LARGE, _PARTLY_STORED = 400, 413, 422
# A 400 can also mean a wrong `org`, or HTTP at an HTTPS port. It is a refusal only if it blames the lines.
_BLAMES_LINES = re.compile(r"partial write|unable to parse|pars\w+ failed|line protocol|on line|conflict")
_TOO_OLD = re.compile(r"(beyond|outside)( of)?( the)? retention (policy|period)")
_HOW_MANY = re.compile(r"dropped=(\d+)|(\d+) out of \d+ points rejected")
_HINTS = {401: " (check the token)", 403: " (check the token)", 404: " (check org and bucket)"}


@dataclass
class Round:
    """Lines on their way, as the requests that are still to be made."""

    parts: deque[list[str]] = field(default_factory=deque)
    splits: int = 0


class InfluxWriter:
    """`set_aside(count, what, reason)` is told of each refusal. `expired` counts points past retention."""

    def __init__(self, target: InfluxSettings, set_aside: Callable[[int, str, str], None]) -> None:
        from influxdb_client import InfluxDBClient  # slow to import, and most plants have no mirror
        from influxdb_client.client.write_api import SYNCHRONOUS

        if target.ca_file and not target.ca_file.is_file():
            raise InputError(f"history.influxdb.ca_file: {target.ca_file} is not a file")
        self._target, self._set_aside = target, set_aside
        self._token = read_secret(target.token_env, target.token_file, "history.influxdb.token")
        self._client = InfluxDBClient(
            url=target.url,
            token=self._token or "",
            org=target.org,
            timeout=20_000,
            ssl_ca_cert=target.ca_file and str(target.ca_file),
        )
        self._api: Any = self._client.write_api(write_options=SYNCHRONOUS)  # the batching one hides failures
        self._request_lines = _LINES_A_REQUEST
        self.expired = 0

    def close(self) -> None:
        self._client.close()

    def advance(self, sending: Round) -> None:
        """Make one request. After a failure that may pass it raises, and `sending` can be taken up again."""
        from influxdb_client.rest import ApiException

        parts, most = sending.parts, self._request_lines
        if len(parts[0]) > most:
            lines = parts.popleft()
            parts.extendleft([lines[most:], lines[:most]])
        try:
            self._api.write(self._target.bucket, record="\n".join(parts[0]).encode(), write_precision="ms")
        except ApiException as error:
            if not self._settle(sending, error):
                raise
        else:
            parts.popleft()

    def _settle(self, sending: Round, error: Any) -> bool:
        """Deal with the first part, which got this answer. False if it is to be sent again as it is."""
        status, body, parts = error.status, _body(error), sending.parts
        too_old = bool(_TOO_OLD.search(body)) and "conflict" not in body and 400 <= status < 500
        blamed = status == _BAD_REQUEST and _BLAMES_LINES.search(body)
        if not (too_old or blamed or status in (_TOO_LARGE, _PARTLY_STORED)):
            return False
        lines = parts.popleft()
        if status == _PARTLY_STORED or "partial write" in body:  # the other lines are stored
            told = _HOW_MANY.search(body)
            count = max(int(told[1] or told[2]), 1) if told else len(lines)
            if too_old:
                self.expired += count
            else:
                self._refuse(count, lines, error, exact=bool(told))
        elif too_old:
            self._drop_oldest(sending, lines)
        elif status == _TOO_LARGE and len(lines) > 1:
            self._request_lines = len(lines) // 2
            parts.appendleft(lines)
        elif len(lines) > 1 and sending.splits < _MOST_SPLITS:  # none is stored: halve it to find the culprit
            sending.splits += 1
            parts.extendleft([lines[len(lines) // 2 :], lines[: len(lines) // 2]])
        else:
            self._refuse(len(lines), lines, error)
            if status == _TOO_LARGE:  # it was this line, and not their number
                self._request_lines = _LINES_A_REQUEST
        return True

    def _drop_oldest(self, sending: Round, refused: list[str]) -> None:
        """The oldest is too old, and so is all before it. Trying the newer half first soon finds the edge."""
        refused.sort(key=_time_ms)
        edge, half = _time_ms(refused[0]), len(refused) // 2
        parts = [refused[half:], refused[:half], *sending.parts]
        kept = [[line for line in part if _time_ms(line) > edge] for part in parts]
        self.expired += sum(map(len, parts)) - sum(map(len, kept))
        sending.parts = deque(filter(None, kept))

    def _refuse(self, count: int, lines: list[str], error: Exception, exact: bool = True) -> None:
        what = f"{count:,} of {len(lines):,} points" if exact else f"Some of {len(lines):,} points"
        self._set_aside(count, lines[0][:200] if len(lines) == 1 else what, self.explain(error))

    def explain(self, error: Exception) -> str:
        if isinstance(error, InputError):
            return str(error)
        if status := getattr(error, "status", None):
            words = f"answered {status}{_HINTS.get(status, '')}: {_body(error)}"
        else:
            words = str(error.__cause__ or error)
        if self._token:
            words = words.replace(self._token, "***")
        return f"{self._target.url}: {' '.join(words.split())[:300]}"


def _body(error: Exception) -> str:
    body = getattr(error, "body", None) or getattr(error, "reason", "")
    return body.decode(errors="replace") if isinstance(body, bytes) else str(body)


def _time_ms(line: str) -> int:
    return int(line.rpartition(" ")[2])

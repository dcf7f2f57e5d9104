"""Forwards history to InfluxDB. It keeps no queue: each row of the store says whether it was delivered."""

import logging
import threading
import time
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Table, func, literal_column, select, update

from connectors.errors import InputError
from connectors.settings import read_secret
from twin.history import chunks, journal, schema
from twin.history.line_protocol import alarm_line, value_lines
from twin.history.store import Store
from twin.history.tail import unpack
from twin.plant.history import InfluxSettings

logger = logging.getLogger(__name__)

_LINES_A_ROUND = 20_000
_LINES_A_REQUEST = 5000  # InfluxData's advice
_LONGEST_WAIT_S = 30.0
_TARGET_KEY = "history.mirror"
_UNSENT: Any = literal_column("unsent") > literal_column("0")  # spelled as in the partial indexes


@dataclass(frozen=True)
class MirrorStatus:
    ok: bool
    backlog: int  # values and journal entries not yet acknowledged
    oldest_age_s: float  # of the oldest of them, by its own time
    last_error: str | None  # None again once a write has succeeded
    sent: int
    expired: int  # sent in requests of which the server dropped some or all, as older than its retention


class Mirror(AbstractContextManager["Mirror"]):
    def __init__(self, store: Store, target: InfluxSettings, *, poll_s: float = 1.0) -> None:
        from influxdb_client import InfluxDBClient  # slow to import, and most plants have no mirror
        from influxdb_client.client.write_api import SYNCHRONOUS

        if target.ca_file and not target.ca_file.is_file():
            raise InputError(f"history.influxdb.ca_file: {target.ca_file} is not a file")
        self._store, self._target, self._poll_s = store, target, poll_s
        self._token = read_secret(target.token_env, target.token_file, "history.influxdb.token")
        self._client = InfluxDBClient(
            url=target.url,
            token=self._token or "",
            org=target.org,
            timeout=20_000,
            ssl_ca_cert=target.ca_file and str(target.ca_file),
        )
        self._api = self._client.write_api(write_options=SYNCHRONOUS)  # the batching writer hides failures
        self._request_lines = _LINES_A_REQUEST
        self._backlog = self._sent = self._expired = 0
        self._oldest: float | None = None
        self._error: str | None = None
        self._next_count = 0.0
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="history_mirror", daemon=True)
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self.close()

    def status(self) -> MirrorStatus:
        """The backlog as last counted. Never blocks."""
        error, oldest = self._error, self._oldest
        age = 0.0 if oldest is None else max(time.time() - oldest, 0.0)
        return MirrorStatus(error is None, self._backlog, age, error, self._sent, self._expired)

    def close(self) -> None:
        """Stop. What is left is sent after the next start."""
        self._stop.set()
        self._thread.join(5)
        self._client.close()

    def _run(self) -> None:
        wait, adopted = 0.0, False
        while not self._stop.wait(wait):
            began = time.thread_time()
            try:
                adopted = adopted or self._adopt_target()
                self._count()
                more = self._send_some()
            except Exception as error:
                words = self._explain(error)
                if self._error is None and not self._stop.is_set():
                    logger.error("InfluxDB mirror: %s", words)
                self._error = words
                wait = min(max(2 * wait, self._poll_s), _LONGEST_WAIT_S * self._poll_s)
                continue
            if self._error:
                logger.warning("InfluxDB mirror works again")
            self._error = None
            # Catching up takes at most a third of a core from the scan loop.
            wait = 2 * (time.thread_time() - began) if more else self._poll_s

    def _adopt_target(self) -> bool:
        """If the server or bucket has changed, mark all history as unsent."""
        target = "\n".join([self._target.url, self._target.org, self._target.bucket]).encode()
        previous = self._store.load_state(_TARGET_KEY)
        if previous == target:
            return True
        if previous is not None:
            list(self._store.writer.compact())
            c, database = schema.chunks.c, self._store.database
            resets: dict[Table, dict[str, Any]] = {
                schema.chunks: {"unsent": c.samples, "unsent_from_ms": c.first_ms},
                schema.journal: {"unsent": 1},
            }
            for table, reset in resets.items():
                after = 0
                while True:
                    database.yield_lock()
                    with database.writing() as connection:
                        query = select(table.c.id).where(table.c.id > after).order_by(table.c.id).limit(200)
                        if not (ids := connection.scalars(query).all()):
                            break
                        connection.execute(update(table).where(table.c.id.in_(ids)).values(reset))
                    after = ids[-1]
        self._store.save_state(_TARGET_KEY, target)
        return True

    def _count(self) -> None:
        if (began := time.monotonic()) < self._next_count:
            return
        clocks = [
            (schema.chunks.c.unsent_from_ms, 1000),
            (schema.tail.c.first_ms, 1000),
            (schema.journal.c.time, 1),
        ]
        backlog, times = 0, []
        with self._store.database.reading() as connection:
            for clock, per_second in clocks:
                query = select(func.sum(clock.table.c.unsent), func.min(clock)).where(_UNSENT)
                waiting, oldest = connection.execute(query).one()
                if waiting:
                    backlog += waiting
                    times.append(oldest / per_second)
        self._backlog, self._oldest = backlog, min(times, default=None)
        self._next_count = began + 20 * (time.monotonic() - began)  # a long backlog is slow to count

    def _send_some(self) -> bool:
        """Alarms first, then compacted values, then the tail; each oldest first. True if more may wait."""
        sources = {
            schema.journal: self._alarm_lines,
            schema.chunks: self._chunk_lines,
            schema.tail: self._tail_lines,
        }
        with self._store.database.reading() as connection:
            for table in sources:
                ids, lines = sources[table](connection)
                if ids:
                    break
        if not ids:
            self._backlog, self._oldest = 0, None
            return False
        self._post(lines)
        with self._store.database.writing() as connection:
            connection.execute(update(table).where(table.c.id.in_(ids)).values(unsent=0))
        self._sent += len(lines)
        self._backlog = max(self._backlog - len(lines), 0)
        return True

    def _alarm_lines(self, connection: Connection) -> tuple[list[int], list[str]]:
        rows = _oldest_unsent(connection, schema.journal, "id")
        return [row.id for row in rows], [alarm_line(journal.transition_from(row.record)) for row in rows]

    def _chunk_lines(self, connection: Connection) -> tuple[list[int], list[str]]:
        rows, lines = _oldest_unsent(connection, schema.chunks, "unsent_from_ms"), []
        labels = _labels(connection, {row.series_id for row in rows})
        for row in rows:
            lines += value_lines(*labels[row.series_id], chunks.unpack(row)[-row.unsent :])
        return [row.id for row in rows], lines

    def _tail_lines(self, connection: Connection) -> tuple[list[int], list[str]]:
        rows, lines = _oldest_unsent(connection, schema.tail, "id"), []
        groups = {row.group_id: self._store.tail.members(connection, row.group_id) for row in rows}
        labels = _labels(connection, {member for members in groups.values() for member in members})
        for group, members in groups.items():
            for member, samples in unpack(members, [r for r in rows if r.group_id == group], labels).items():
                lines += value_lines(*labels[member], samples)
        return [row.id for row in rows], lines

    def _post(self, lines: list[str]) -> None:
        from influxdb_client.rest import ApiException

        at = 0
        while at < len(lines):
            if self._stop.is_set():
                raise InterruptedError("stopped")
            some = lines[at : at + self._request_lines]
            try:
                self._api.write(self._target.bucket, record="\n".join(some).encode(), write_precision="ms")  # type: ignore[arg-type]
            except ApiException as error:
                if error.status == 413 and len(some) > 1:
                    self._request_lines = len(some) // 2
                    continue
                # Points past the bucket's retention will never be taken. Other refusals can be mended.
                body = str(error.body)
                if not (
                    error.status in (400, 422) and "partial write" in body and "retention policy" in body
                ):
                    raise
                self._expired += len(some)
            at += len(some)

    def _explain(self, error: Exception) -> str:
        if isinstance(error, InputError):
            return str(error)
        if status := getattr(error, "status", None):
            body = getattr(error, "body", None) or getattr(error, "reason", "")
            body = body.decode(errors="replace") if isinstance(body, bytes) else str(body)
            hint = {401: " (check the token)", 403: " (check the token)", 404: " (check org and bucket)"}
            words = f"answered {status}{hint.get(status, '')}: {body}"
        else:
            words = str(error.__cause__ or error)
        if self._token:
            words = words.replace(self._token, "***")
        return f"{self._target.url}: {' '.join(words.split())[:300]}"


def _oldest_unsent(connection: Connection, table: Table, order: str) -> list[Any]:
    query = select(table.c.id, table.c.unsent).where(_UNSENT).order_by(table.c[order]).limit(1000)
    ids, total = [], 0
    for row in connection.execute(query).all():
        ids.append(row.id)
        if (total := total + row.unsent) >= _LINES_A_ROUND:
            break
    if not ids:
        return []
    return list(connection.execute(select(table).where(table.c.id.in_(ids)).order_by(table.c[order])).all())


def _labels(connection: Connection, ids: set[int]) -> dict[int, tuple[str, str, str]]:
    c = schema.series.c
    rows = connection.execute(select(c.id, c.kind, c.name, c.unit).where(c.id.in_(ids))).all() if ids else []
    return {row.id: (row.kind, row.name, row.unit) for row in rows}

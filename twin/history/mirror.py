"""Forwards history to InfluxDB. It keeps no queue: each row of the store says whether it was delivered."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Table, func, literal_column, select, update

from twin.history import chunks, journal, schema
from twin.history.database import Damaged
from twin.history.influx_writer import InfluxWriter, Round
from twin.history.line_protocol import alarm_line, value_lines
from twin.history.store import Store
from twin.history.tail import unpack
from twin.plant.history import InfluxSettings
from twin.queues import SetAside, SetAsideLog, retry_after_s

logger = logging.getLogger(__name__)

_LINES_A_ROUND = 20_000
_LONGEST_WAIT_S = 30.0
_TARGET_KEY = "history.mirror"
_UNDECODABLE = (Damaged, ValueError, LookupError, TypeError, AttributeError)
_UNSENT: Any = literal_column("unsent") > literal_column("0")  # spelled as in the partial indexes


@dataclass(frozen=True)
class MirrorStatus:
    ok: bool
    backlog: int  # values and journal entries not yet acknowledged
    oldest_age_s: float  # of the oldest of them, by its own time
    last_error: str | None  # until a write succeeds, or for a while after something was set aside
    sent: int
    expired: int  # of those, older than the server's retention
    set_aside: int  # damaged in history, or refused by the server
    latest_set_aside: tuple[SetAside, ...]


@dataclass
class _Rows:
    """Rows of one table that are being sent. They are marked once all their lines have been answered."""

    table: Table
    ids: list[int]
    lines: int
    sending: Round


class Mirror(AbstractContextManager["Mirror"]):
    def __init__(self, store: Store, target: InfluxSettings, *, poll_s: float = 1.0) -> None:
        self._store, self._target, self._poll_s = store, target, poll_s
        self._set_aside = SetAsideLog("InfluxDB mirror")
        self._writer = InfluxWriter(target, self._set_aside.add)
        self._alarms: _Rows | None = None  # kept through a failure, so that nothing accepted is sent again
        self._values: _Rows | None = None
        self._backlog = self._sent = 0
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
        error, oldest, aside = self._error, self._oldest, self._set_aside
        age = 0.0 if oldest is None else max(time.time() - oldest, 0.0)
        if error and age > (self._store.settings.keep_raw or math.inf):
            error += "; raw values past keep_raw are kept until it has them, so history grows"
        error = error or aside.trouble or None
        counts = self._sent, self._writer.expired, aside.count
        return MirrorStatus(error is None, self._backlog, age, error, *counts, aside.latest)

    def close(self) -> None:
        """Stop. What is left is sent after the next start."""
        self._stop.set()
        self._thread.join(5)
        self._writer.close()

    def _run(self) -> None:
        wait, adopted = 0.0, False
        while not self._stop.wait(wait):
            began = time.thread_time()
            try:
                adopted = adopted or self._adopt_target()
                self._count()
                more = self._send_some()
            except Exception as error:
                words = self._writer.explain(error)
                if self._error is None and not self._stop.is_set():
                    logger.error("InfluxDB mirror: %s", words)
                self._error = words
                wait = min(max(2 * wait, self._poll_s), _LONGEST_WAIT_S * self._poll_s)
                wait = max(wait, retry_after_s(getattr(error, "retry_after", None)))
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
        with self._store.database.reading() as connection:
            self._alarms = self._alarms or self._read(connection, schema.journal, "id", _alarm_lines)
            if not (self._alarms or self._values):
                self._values = self._read(connection, schema.chunks, "unsent_from_ms", _chunk_lines)
                self._values = self._values or self._read(connection, schema.tail, "id", self._tail_lines)
        if not (rows := self._alarms or self._values):
            self._backlog, self._oldest = 0, None
            return False
        while rows.sending.parts:
            if self._stop.is_set():
                raise InterruptedError("stopped")
            self._writer.advance(rows.sending)
        with self._store.database.writing() as connection:
            connection.execute(update(rows.table).where(rows.table.c.id.in_(rows.ids)).values(unsent=0))
        self._alarms, self._values = None, None if rows is self._values else self._values
        self._sent += rows.lines
        self._backlog = max(self._backlog - rows.lines, 0)
        return True

    def _read(
        self,
        connection: Connection,
        table: Table,
        order: str,
        to_lines: Callable[[Connection, list[Any]], list[str]],
    ) -> _Rows | None:
        """The oldest unsent rows as lines. One that cannot be decoded is set aside, and stays in history."""
        if not (rows := _oldest_unsent(connection, table, order)):
            return None
        try:
            lines = to_lines(connection, rows)
        except _UNDECODABLE:
            lines = []
            for row in rows:
                try:
                    lines += to_lines(connection, [row])
                except _UNDECODABLE:
                    self._set_aside.add(
                        row.unsent, f"Row {row.id} of the table {table.name}", "it is damaged"
                    )
        return _Rows(table, [row.id for row in rows], len(lines), Round(deque([lines] if lines else [])))

    def _tail_lines(self, connection: Connection, rows: list[Any]) -> list[str]:
        groups = {row.group_id: self._store.tail.members(connection, row.group_id) for row in rows}
        labels = _labels(connection, {member for members in groups.values() for member in members})
        lines = []
        for group, members in groups.items():
            for member, samples in unpack(members, [r for r in rows if r.group_id == group], labels).items():
                lines += value_lines(*labels[member], samples)
        return lines


def _alarm_lines(_: Connection, rows: list[Any]) -> list[str]:
    return [alarm_line(journal.transition_from(row.record)) for row in rows]


def _chunk_lines(connection: Connection, rows: list[Any]) -> list[str]:
    labels, lines = _labels(connection, {row.series_id for row in rows}), []
    for row in rows:
        lines += value_lines(*labels[row.series_id], chunks.unpack(row)[-row.unsent :])
    return lines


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

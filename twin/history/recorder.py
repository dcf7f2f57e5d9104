"""The live writer. The scan loop hands it data and never waits for a disk or a database.

Up to three threads do the work. The writer empties memory into SQLite, or into the spool if the
database is remote. The forwarder empties the spool into PostgreSQL, so that a server that hangs
holds up nothing else. The maintenance thread compacts and applies retention.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial

from connectors.errors import InputError
from connectors.scans import Scans
from twin.alarms.records import Transition
from twin.history.backlog import Backlog, Batch
from twin.history.catalogue import Kind
from twin.history.spool import Depth, Spool
from twin.history.store import Store
from twin.history.tail import pack
from twin.history.timeline import Timeline
from twin.queues import SetAside

logger = logging.getLogger(__name__)

_COMMIT_EVERY_S = 0.5
_RETRY_S = 1.0
_LATE_S = 10.0
_EXPIRE_EVERY_S = 3600.0
_SHOW_REFUSAL_S = 600.0
_NEARLY_FULL = 0.8
# Maintenance rests for this many times as long as it has worked: less when it is far behind.
_REST, _REST_WHEN_BEHIND = 30, 3


@dataclass(frozen=True)
class RecorderStatus:
    """Between commits, `values_in` is `values_out + buffered_values + dropped_values`, and any set aside."""

    ok: bool
    trouble: str | None
    buffered_values: int  # in memory and in the spool
    buffered_alarms: int
    buffered_bytes: int
    buffer_used: float  # of the fuller of memory and spool, from 0 to 1
    oldest_age_s: float
    dropped_values: int
    dropped_alarms: int
    values_in: int  # includes what an earlier run left in the spool
    values_out: int
    set_aside: int = 0  # values and alarm entries, in damaged rows of the spool
    latest_set_aside: tuple[SetAside, ...] = ()


class Recorder(AbstractContextManager["Recorder"]):
    """Buffer sizes and retention come from the store's settings. Use one recorder for a data folder.

    Retention counts ages along `timeline()`, and waits while that is None. By default it counts back from
    when the recorder was made.
    """

    def __init__(
        self,
        store: Store,
        *,
        compact_every_s: float = 60.0,
        timeline: Callable[[], Timeline | None] | None = None,
    ) -> None:
        self._store, self._compact_every_s = store, compact_every_s
        self._timeline = timeline or partial(Timeline.at, time.time())
        self._changed = threading.Condition()  # guards the backlog and the counts; never held during I/O
        self._backlog = Backlog(store.settings.buffer)
        self.spool = Spool(store.data_dir, store.settings.spool) if store.database.is_remote else None
        self._accepted = self._written = 0  # batch numbers
        self._values_in = self._values_out = self._refused_values = self._refused_alarms = 0
        self._errors: dict[str, str] = {}
        self._refusal: tuple[float, str] | None = None
        self._write_now, self._stop = threading.Event(), threading.Event()
        jobs = [self._write, self._maintain]
        if self.spool:
            self._attempt("spool", self.spool.open)
            jobs.append(self._forward)
        self._threads = [
            threading.Thread(target=job, name=f"history{job.__name__}", daemon=True) for job in jobs
        ]
        for thread in self._threads:
            thread.start()

    def __exit__(self, *_: object) -> None:
        self.close()

    def record(
        self,
        readings: Scans | None = None,
        results: Sequence[Scans] = (),
        transitions: Sequence[Transition] = (),
        states: Mapping[str, bytes] | None = None,
    ) -> None:
        """Queue all of this to be committed together. Never blocks or raises; the arrays may be reused."""
        batch = Batch(time.time(), transitions=list(transitions), states=dict(states or {}))
        blocks: list[tuple[Kind, Scans | None]] = [("reading", readings), *(("result", r) for r in results)]
        malformed = 0
        for kind, scans in blocks:
            try:
                if scans is not None:
                    batch.pieces += pack(kind, scans, self._store.catalogue.units(kind, scans.names))
            except Exception as error:
                malformed += (size := getattr(getattr(scans, "values", None), "size", 0))
                self._refuse(error, size)
        with self._changed:
            self._values_in += batch.values + malformed
        try:
            if self._stop.is_set():
                raise RuntimeError("the recorder is closed")
            if batch.size and (batch.pieces or batch.transitions or batch.states):  # sizing checks the states
                with self._changed:
                    batch.number = self._accepted = self._accepted + 1
                    self._backlog.add(batch)
                    self._changed.notify_all()
        except Exception as error:
            self._refuse(error, batch.values, len(batch.transitions))

    def flush(self, timeout: float = 10.0) -> bool:
        """Wait until all that was recorded so far is in the database. After False it is still queued."""
        deadline = time.monotonic() + timeout
        with self._changed:
            target, lost = self._accepted, self._lost_alarms()
            self._write_now.set()
            if not self._changed.wait_for(lambda: self._written >= target, timeout):
                return False
            if spool := self.spool:
                newest = spool.newest
                if not self._changed.wait_for(lambda: spool.delivered >= newest, deadline - time.monotonic()):
                    return False
            return self._lost_alarms() == lost

    def status(self) -> RecorderStatus:
        with self._changed:
            memory, spool = self._backlog, self.spool
            disk = spool.depth if spool else Depth()
            oldest = disk.oldest or memory.oldest
            age = max(time.time() - oldest, 0.0) if oldest else 0.0
            used = min(max(memory.size / memory.limit, disk.size / spool.limit if spool else 0), 1.0)
            buffered = memory.values + disk.values
            dropped = memory.dropped_values + self._refused_values + (spool.dropped_values if spool else 0)
            errors = list(dict.fromkeys(self._errors.values()))
            if age > _LATE_S and not errors:
                errors.append(f"{self._store.database.label}: writing is {age:.0f} s behind")
            if used > _NEARLY_FULL and errors:
                errors.append(f"the buffer is {used:.0%} full, and drops its oldest values when full")
            if self._refusal and time.monotonic() - self._refusal[0] < _SHOW_REFUSAL_S:
                errors.append(self._refusal[1])
            if spool and spool.set_aside.trouble:
                errors.append(spool.set_aside.trouble)
            return RecorderStatus(
                ok=not errors,
                trouble="; ".join(errors) or None,
                buffered_values=buffered,
                buffered_alarms=memory.alarms + disk.alarms,
                buffered_bytes=memory.size + disk.size,
                buffer_used=used,
                oldest_age_s=age,
                dropped_values=dropped,
                dropped_alarms=self._lost_alarms(),
                values_in=self._values_in + ((spool and spool.inherited_values) or 0),
                values_out=self._values_out,
                set_aside=spool.set_aside.count if spool else 0,
                latest_set_aside=spool.set_aside.latest if spool else (),
            )

    def close(self, timeout: float = 10.0) -> None:
        """Flush and stop. What PostgreSQL has not taken stays in the spool for the next start."""
        if self._stop.is_set():
            return
        deadline = time.monotonic() + timeout
        while not self.flush(min(0.2, timeout)) and time.monotonic() < deadline:
            if "database" in self._errors and not self._backlog:
                break
        self._stop.set()
        self._write_now.set()
        with self._changed:
            self._changed.notify_all()
            if self._backlog:
                lost = self._backlog.values, self._backlog.alarms
                logger.error("History closed with %d values and %d alarm entries unwritten", *lost)
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 1.0))
        if self.spool:
            self.spool.close()

    def _write(self) -> None:
        while self._await(lambda: bool(self._backlog)):
            with self._changed:
                self._write_now.clear()
                batch = self._backlog.take()
            spooled = self.spool is not None and self._attempt("spool", self.spool.add, batch)
            # With the spool's disk full, PostgreSQL can still be written to, once nothing older waits.
            may_go_direct = not spooled and not (self.spool and self.spool.depth.oldest)
            if spooled or (may_go_direct and self._attempt("database", self._commit, batch)):
                with self._changed:
                    self._values_out += 0 if spooled else batch.values
                    self._written = batch.number
                    self._backlog.done()
                    self._changed.notify_all()
                    behind = (self._backlog.oldest or time.time()) < time.time() - _COMMIT_EVERY_S
                    pressed = self._backlog.size > self._backlog.limit // 8
                if not (behind or pressed):
                    self._write_now.wait(_COMMIT_EVERY_S)
            else:
                self._stop.wait(_RETRY_S)

    def _forward(self) -> None:
        spool = self.spool
        assert spool is not None

        def deliver() -> None:
            batch = spool.take()
            self._commit(batch)
            spool.done(batch.number)
            with self._changed:
                self._values_out += batch.values
                self._changed.notify_all()

        while self._await(lambda: spool.newest > spool.delivered):
            if not self._attempt("database", deliver):
                self._stop.wait(_RETRY_S)

    def _commit(self, batch: Batch) -> None:
        """Store a batch, dropping any part that can never be stored. Raises only what a retry may cure."""
        try:
            self._store.commit(batch.pieces, batch.transitions, batch.states)
            return
        except InputError:
            raise
        except Exception:
            logger.exception("History refused a batch; storing its parts one by one")
        parts = [Batch(0, transitions=[transition]) for transition in batch.transitions]
        parts += [Batch(0, pieces=[piece]) for piece in batch.pieces]
        parts += [Batch(0, states={key: data}) for key, data in batch.states.items()]
        refused = []
        for part in parts:
            try:
                self._store.commit(part.pieces, part.transitions, part.states)
            except InputError:
                raise
            except Exception as error:
                refused.append((error, part))
        for cause, part in refused:
            self._refuse(cause, part.values, len(part.transitions))
            with self._changed:
                self._values_out -= part.values

    def _maintain(self) -> None:
        store, next_expiry = self._store, 0.0
        while not self._stop.wait(self._compact_every_s):
            self._attempt("compaction", self._throttled, store.writer.compact())
            if time.monotonic() >= next_expiry and (lived := self._timeline()):
                # Retention may take long, and compaction must go on meanwhile.
                expiry = store.writer.expire(store.settings, lived)
                if self._attempt("retention", self._throttled, self._with_compaction(expiry)):
                    next_expiry = time.monotonic() + _EXPIRE_EVERY_S

    def _with_compaction(self, steps: Iterator[bool]) -> Iterator[bool]:
        due = time.monotonic() + 10 * self._compact_every_s
        for step in steps:
            yield step
            if time.monotonic() > due:
                yield from self._store.writer.compact()
                due = time.monotonic() + 10 * self._compact_every_s

    def _throttled(self, steps: Iterator[bool]) -> None:
        began = time.thread_time()
        for behind in steps:
            if self._stop.wait((time.thread_time() - began) * (_REST_WHEN_BEHIND if behind else _REST)):
                return
            began = time.thread_time()

    def _await(self, work: Callable[[], bool]) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._stop.is_set() or work())
        return not self._stop.is_set()

    def _attempt(self, job: str, action: Callable[..., None], *arguments: object) -> bool:
        """Whether `action` succeeded. Its error is kept for `status`, and logged once an outage."""
        try:
            action(*arguments)
        except Exception as error:
            expected = isinstance(error, InputError)
            if job not in self._errors:
                logger.error("History (%s): %s", job, error, exc_info=not expected)
            with self._changed:
                self._errors[job] = str(error) if expected else f"{job} failed: {error!r}"
            return False
        with self._changed:
            recovered = self._errors.pop(job, None)
            if recovered and job == "database":  # maintenance met the same outage, and tries again later
                self._errors.pop("compaction", None)
                self._errors.pop("retention", None)
        if recovered:
            logger.warning("History (%s) works again", job)
        return True

    def _refuse(self, error: Exception, values: int = 0, alarms: int = 0) -> None:
        words = f"data were refused: {str(error).partition(chr(10))[0]}"
        with self._changed:
            self._refused_values += values
            self._refused_alarms += alarms
            repeated = self._refusal is not None and self._refusal[1] == words
            self._refusal = time.monotonic(), words
        if not repeated:
            logger.error("History: %s", words)

    def _lost_alarms(self) -> int:
        return self._backlog.dropped_alarms + self._refused_alarms

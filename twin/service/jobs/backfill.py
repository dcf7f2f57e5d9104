"""Notes when each source was not heard, also across a restart, and has those holes filled by a job."""

import json
import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, Self

import numpy as np

from connectors.archives.settings import ArchivedSource
from connectors.readings import STALE
from connectors.scans import Scans
from twin.history import HistoryUnavailable, Recorder, Store
from twin.history.timeline import Span
from twin.plant.schema import Plant
from twin.service.jobs.queue import Backfill, Job, Jobs
from twin.service.queries.pool import Busy
from twin.service.scanning.clock import ScanClock
from twin.service.scanning.scanner import Scanner

log = logging.getLogger(__name__)

_STATE, _FORMAT = "service/holes", 1
_GAP_PERIODS = 3  # history itself bridges so long a gap
_LEAST_HOLE_S = 5.0  # a frame of the engine: a shorter one costs no result
_MOST_HOLES = 100  # of a source; then the two nearest become one, as what lies between is left alone anyway
_MOST_TRIES = 5
_ROUND_S, _SAVE_EVERY_S = 0.25, 30.0
# After a job: ten times as long as it took, so that a link that keeps failing takes a tenth of a core at
# most.
# The least rest doubles with each job that fills nothing.
_REST, _LEAST_REST_S, _LONGEST_REST_S = 10, 30.0, 3600.0

BackfillState = Literal["off", "ready", "waiting", "filling", "unavailable"]


@dataclass(frozen=True)
class BackfillStatus:
    state: BackfillState
    holes: int = 0  # still to fill
    last: str = ""  # what became of the last ones
    last_time: float | None = None


@dataclass
class _SourceHoles:
    rows: list[int]  # of its tags in a scan
    settle_s: float  # for the source to store the end of a hole
    first_heard: float | None = None
    heard: float | None = None
    holes: list[Span] = field(default_factory=list)
    state: BackfillState = "ready"
    last: str = ""
    last_time: float | None = None
    failures: int = 0
    idle_jobs: int = 0
    rest_until: float = 0.0  # on the monotonic clock

    def add(self, hole: Span) -> None:
        holes = sorted([*self.holes, hole])
        if len(holes) > _MOST_HOLES:
            _, at = min((b[0] - a[1], at) for at, (a, b) in enumerate(pairwise(holes)))
            holes[at : at + 2] = [(holes[at][0], max(holes[at][1], holes[at + 1][1]))]
        self.holes = holes


class Backfiller(AbstractContextManager["Backfiller"]):
    """A source is heard while any of its tags is not stale. Only `see` runs on the engine's thread."""

    def __init__(
        self, plant: Plant, store: Store, recorder: Recorder, jobs: Jobs, scanner: Scanner, clock: ScanClock
    ) -> None:
        self._plant, self._store, self._recorder = plant, store, recorder
        self._jobs, self._scanner, self._clock = jobs, scanner, clock
        self._least_s = max(_GAP_PERIODS * plant.scan_period, _LEAST_HOLE_S)
        self._sources: dict[str, _SourceHoles] = {}
        for row, tag in enumerate(plant.live_tags()):
            if isinstance(source := plant.sources[tag.source], ArchivedSource) and source.backfill:
                settle_s = source.hold_s(tag.address, plant.scan_period)
                self._sources.setdefault(tag.source, _SourceHoles([], settle_s)).rows.append(row)
        self._lock, self._stopping = threading.Lock(), threading.Event()
        self._is_restored, self._saved_at = False, -math.inf
        self._thread = threading.Thread(target=self._run, name="backfill", daemon=True)

    def __enter__(self) -> Self:
        if self._sources:
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        if self._sources:
            self._thread.join(5)
            self._save()

    def watching(self, take: Callable[[Scans], None]) -> Callable[[Scans], None]:
        """`take`, which records the scans of the plant's live tags, and then `see`."""

        def take_and_see(scans: Scans) -> None:
            try:
                take(scans)
            finally:
                self.see(scans)

        return take_and_see if self._sources else take

    def see(self, scans: Scans) -> None:
        for source in self._sources.values():
            heard = scans.time[np.any(scans.quality[source.rows] != STALE, axis=0)].tolist()
            with self._lock:
                for moment in heard:
                    self._note(source, source.heard, moment)
                    source.first_heard, source.heard = source.first_heard or moment, moment

    def status(self, name: str) -> BackfillStatus | None:
        """None for a kind of source that keeps no past."""
        if (source := self._sources.get(name)) is None:
            return BackfillStatus("off") if isinstance(self._plant.sources[name], ArchivedSource) else None
        with self._lock:
            state = "waiting" if source.holes and source.state == "ready" else source.state
            return BackfillStatus(state, len(source.holes), source.last, source.last_time)

    def _note(self, source: _SourceHoles, before: float | None, after: float) -> None:
        if before is not None and after - before > self._least_s and source.state != "unavailable":
            source.add((before, after))
            self._saved_at = -math.inf

    def _run(self) -> None:
        while not self._stopping.wait(_ROUND_S):
            try:
                if not self._is_restored:
                    self._restore()
                self._save_if_due()
                for name, source in self._sources.items():
                    if holes := self._due(source):
                        self._fill(name, source, holes)
            except (HistoryUnavailable, Busy):
                self._stopping.wait(_SAVE_EVERY_S / 10)
            except Exception:
                log.exception("Holes in history could not be looked after")
                for source in self._sources.values():
                    source.state, source.last = (
                        "ready",
                        "Filling is held up by an error; the log has its cause",
                    )
                self._stopping.wait(_LONGEST_REST_S)

    def _due(self, source: _SourceHoles) -> list[Span]:
        with self._lock:
            now, heard = self._clock.now(), source.heard
            is_back = source.first_heard is not None and heard is not None and now - heard <= self._least_s
            if not is_back or time.monotonic() < source.rest_until or self._clock.problem():
                return []
            return [hole for hole in source.holes if not 0 <= now - hole[1] < source.settle_s]

    def _fill(self, name: str, source: _SourceHoles, holes: list[Span]) -> None:
        if not self._recorder.flush(1.0):  # the job must see all that was recorded live
            return
        status = self._scanner.last.sources.get(name)
        order = Backfill(name, tuple(holes), tuple(sorted(status.redefined if status else ())))
        job = self._jobs.add(Job(order, f"Holes of source {name}", None, self._clock.now()))
        source.state, began = "filling", time.monotonic()
        while job.is_open:
            if self._stopping.wait(_ROUND_S):
                return
            self._save_if_due()
            began = time.monotonic() if job.state == "waiting" else began
            job = self._jobs.listed()[job.id]
        with self._lock:
            self._conclude(name, source, holes, job)
            source.idle_jobs = 0 if job.span else min(source.idle_jobs + 1, 10)
            least_s = min(_LEAST_REST_S * 2**source.idle_jobs, _LONGEST_REST_S)
            source.rest_until = time.monotonic() + max(_REST * (time.monotonic() - began), least_s)
        self._save()

    def _conclude(self, name: str, source: _SourceHoles, holes: list[Span], job: Job) -> None:
        source.state, source.last_time = "ready", self._clock.now()
        source.failures = source.failures + 1 if job.state == "failed" else 0
        if job.state == "refused":
            source.state, source.holes = "unavailable", []
            source.last = f"Holes in history are not filled: {job.error}"
            log.warning("Source %s: %s. It is asked again after the next start", name, source.last)
        elif 0 < source.failures < _MOST_TRIES:
            source.last = f"A hole could not be filled yet: {job.error}"
        else:
            source.holes, source.failures = [hole for hole in source.holes if hole not in holes], 0
            source.last = job.report[0] if job.state == "done" else f"A hole was given up: {job.error}"
            log.log(
                logging.INFO if job.state == "done" else logging.WARNING, "Source %s: %s", name, source.last
            )

    def _restore(self) -> None:
        """The time in which the service was stopped becomes a hole like any other."""
        try:
            saved = json.loads(self._store.load_state(_STATE) or b"{}")
            kept = {
                name: (float(each["heard"]), [(float(start), float(end)) for start, end in each["holes"]])
                for name, each in (saved["sources"] if saved.get("format") == _FORMAT else {}).items()
            }
        except HistoryUnavailable:
            raise
        except (ValueError, KeyError, TypeError, AttributeError):
            log.warning(
                "The list of holes in history cannot be read; `import --source` fills any that is left"
            )
            kept = {}
        with self._lock:
            for name in kept.keys() & self._sources.keys():
                source, (heard, holes) = self._sources[name], kept[name]
                for hole in holes:
                    source.add(hole)
                if source.first_heard is None:
                    source.heard = heard
                else:
                    self._note(source, heard, source.first_heard)
            self._is_restored = True

    def _save_if_due(self) -> None:
        if time.monotonic() - self._saved_at > _SAVE_EVERY_S:
            self._save()

    def _save(self) -> None:
        """After a crash a hole seems to begin early, which does no harm."""
        with self._lock:
            sources = {n: {"heard": s.heard, "holes": s.holes} for n, s in self._sources.items() if s.heard}
            if self._is_restored and sources:
                self._saved_at = time.monotonic()
                self._recorder.record(
                    states={_STATE: json.dumps({"format": _FORMAT, "sources": sources}).encode()}
                )

"""Works out results and findings afresh from the readings in history. The alarm journal is never touched.

Wall loss is a sum over a pipe's whole life. So the engine always runs from the first reading to the last, and
that sum is rewritten throughout, where other results are rewritten in the span alone.
"""

import math
import re
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cache, reduce
from operator import methodcaller

import numpy as np

from connectors.errors import InputError
from connectors.recordings.report import listed
from connectors.scans import Scans
from twin.analysis.findings.examination import ExaminingEngine
from twin.analysis.findings.record import FindingsRecord
from twin.analysis.past_readings import PastReadings
from twin.assets.line.calibration.file import Calibration
from twin.assets.line.settings.walls import WallRecord
from twin.assets.line.wear.inheritance import moved_along
from twin.engine import Engine
from twin.history import Store
from twin.plant.outline import Trail
from twin.plant.schema import Plant

CUMULATIVE = re.compile(r"\.invert_loss\w*$")
_TICK_S = 0.001  # history keeps times to the millisecond
_CATCH_UPS = 4
_CLOSE_BEHIND_S = 10.0

EngineEvent = tuple[float, Callable[[Engine], None]]  # what someone told the engine, and when


@dataclass(frozen=True)
class PlantPeriod:
    """A span with one plant and calibration. Its records and events use that plant's names and chainages."""

    plant: Plant
    calibration: Calibration | None = None
    start: float = -math.inf
    end: float = math.inf
    walls: Mapping[str, Sequence[WallRecord]] = field(default_factory=dict)
    events: Sequence[EngineEvent] = ()  # oldest first
    trail: Trail = field(default_factory=lambda: Trail([]))  # to the names that history has now
    version: int | None = None


@dataclass
class Recalculated:
    span: tuple[float, float] | None = None  # the first and last reading in the span asked for
    results: int = 0
    changed: int = 0
    notes: list[str] = field(default_factory=list)
    states: dict[str, bytes] = field(default_factory=dict)
    """The engine's, after the last reading, for live monitoring to go on from. Empty if it should not."""

    def lines(self) -> list[str]:
        text = []
        if self.span:
            first, last = map(_utc, self.span)
            text.append(f"Calculated {self.results:,} results from {first} to {last}")
            text.append(f"Results that changed: {self.changed:,}. The alarm journal is as it was")
        return text + [f"Note: {note}" for note in dict.fromkeys(self.notes)]


def recalculate(
    store: Store,
    plant: Plant,
    calibration: Calibration | None = None,
    start: float = -math.inf,
    end: float = math.inf,
    *,
    walls: Mapping[str, Sequence[WallRecord]] | None = None,
    outlets: Sequence[tuple[float, str, float | None]] = (),
    on_progress: Callable[[float], object] | None = None,
) -> Recalculated:
    """With one plant throughout. `walls` are the records entered for each line.

    `outlets` are what operators stated, oldest first: the time, the line, and where the slurry left.
    """
    events = [(stated, methodcaller("state_outlet", line, at_m)) for stated, line, at_m in outlets]
    period = PlantPeriod(plant, calibration, walls=walls or {}, events=events)
    return recalculate_periods(store, plant, [period], start, end, on_progress)


def recalculate_periods(
    store: Store,
    plant: Plant,
    periods: Sequence[PlantPeriod],
    start: float,
    end: float,
    on_progress: Callable[[float], object] | None = None,
    *,
    holes: Sequence[tuple[float, float]] = (),
) -> Recalculated:
    """The span includes its start and not its end. `plant` is today's; an asset's `periods` are in order.

    From one period to the next the engine's state is carried as it is across a restart of the service.
    With `holes` in the span, only their results are written: wall loss stays, and no state is handed on.
    """
    if start >= end:
        raise InputError("the span must start before it ends")
    past = [PastReadings(store, period.plant, period.trail.tag) for period in periods]
    if not (spans := [span for readings in past if (span := readings.span())]):
        raise InputError("history has no readings of this plant's tags; check --data, or `import` some")
    first, last = min(span[0] for span in spans), max(span[1] for span in spans)
    if start > last or end <= first:
        raise InputError(f"that span has no readings; history runs from {_utc(first)} to {_utc(last)}")

    keep_s, raw_from = plant.history.keep_hours, max(readings.raw_from for readings in past)
    whole_life = keep_s is None or raw_from == -math.inf or first > time.time() - keep_s + 86400
    done, reached = Recalculated(), None
    states: dict[str, bytes] = {}
    found, known_corrections = FindingsRecord(), max((e.id for e in store.corrections.entries(1)), default=0)
    for period, readings in zip(periods, past, strict=True):
        if again := reached is not None and period.start <= reached:  # other assets, over the same time
            states = {key: state for key, state in states.items() if key.startswith(Engine.state_key(""))}
        engine = _engine_for(period, states)
        rewrite = _Rewrite(store, done, period, holes or [(start, end)], whole_life and not holes)
        fed = replace(period, end=min(period.end, end)) if holes else period
        for block in _with_events(engine, _blocks(readings, fed), period.events):
            rewrite.block(block, engine.step(block).results, expired=block.time[0] < readings.raw_from)
            if on_progress:
                on_progress(min((block.time[-1] - first) / max(last - first, 1.0), 1.0))
        if not holes:
            rewrite.drop_others(readings.raw_from)
        states, reached = states | carried_states(engine.states(), period.trail), engine.time
        found = found.joined_by(reduce(FindingsRecord.moved, period.trail.steps, engine.findings(again)))
        if rewrite.span:
            done.notes += _period_notes(period, readings, rewrite.span, len(periods) > 1)

    found.replace_stored(store, max(start, raw_from), end, known_corrections)
    if holes:
        return done
    done.notes += _notes(done, start, raw_from, whole_life)
    if whole_life and reached is not None and reached <= time.time() + _CLOSE_BEHIND_S:
        done.states = states
    return done


def carried_states(states: Mapping[str, bytes], trail: Trail) -> dict[str, bytes]:
    """The engine's states, under the names and chainages at the trail's end."""
    prefix = Engine.state_key("")
    carried = {key: state for key, state in states.items() if not key.startswith(prefix)}
    assets = [key.removeprefix(prefix) for key in states if key.startswith(prefix)]
    for name in sorted(
        assets, key=lambda name: trail.asset(name) != name
    ):  # an asset's past outranks its namesake
        state = states[prefix + name]
        for moved in trail.chainages(name):
            state = moved_along(state, moved.place, moved.end)
        carried[prefix + trail.asset(name)] = state
    return carried


def _engine_for(period: PlantPeriod, states: Mapping[str, bytes]) -> ExaminingEngine:
    """`states` have the names and chainages that history has now."""
    own = dict(states)
    for name in period.plant.assets:
        state = states.get(Engine.state_key(period.trail.asset(name)), b"")
        for moved in reversed(period.trail.chainages(name)) if state else ():
            state = moved_along(state, moved.back().place, moved.back().end)
        own[Engine.state_key(name)] = state
    engine = ExaminingEngine(period.plant, period.calibration, own)
    for line, records in period.walls.items():
        if line in period.plant.lines:
            engine.set_wall_records(line, records)
    return engine


def _blocks(readings: PastReadings, period: PlantPeriod) -> Iterator[Scans]:
    if (span := readings.span()) is None:
        return
    yield from readings.expired(max(span[0] - span[0] % 3600, period.start), period.end)
    start, last = period.start, span[1]
    for _ in range(_CATCH_UPS):  # a running service adds readings meanwhile
        if max(start, readings.raw_from) < (end := min(last + _TICK_S, period.end)):
            yield from readings.raw(start, end)
        start, last = max(start, last + _TICK_S), (readings.span() or span)[1]
        if last - start < _CLOSE_BEHIND_S:
            return


def _with_events(engine: Engine, blocks: Iterable[Scans], events: Sequence[EngineEvent]) -> Iterator[Scans]:
    """The same scans, cut at each event, which is given to the engine in its turn."""
    waiting = deque(events)
    for block in blocks:
        done = 0
        while waiting and waiting[0][0] < block.time[-1]:
            told_at, tell = waiting.popleft()
            if (cut := int(block.time.searchsorted(told_at, side="right"))) > done:
                yield block[done:cut]
                done = cut
            tell(engine)
        yield block[done:]
    for _, tell in waiting:
        tell(engine)


class _Rewrite:
    def __init__(
        self,
        store: Store,
        done: Recalculated,
        period: PlantPeriod,
        spans: Sequence[tuple[float, float]],
        whole_life: bool,
    ) -> None:
        self._store, self._spans, self._whole_life = store, spans, whole_life
        self._made: set[str] = set()
        self._owners = tuple(f"{period.trail.asset(asset)}." for asset in period.plant.assets)
        self._stored_as, self.done = cache(period.trail.result), done
        self.span: tuple[float, float] | None = None  # as `done.span`, of this period alone

    def block(self, readings: Scans, results: Sequence[Scans], expired: bool) -> None:
        first, end = float(readings.time[0]), float(readings.time[-1]) + _TICK_S
        spans = [span for span in self._spans if span[0] < end and span[1] > first]
        insides = [_within(readings, *span).time for span in spans]
        for inside in filter(len, insides):
            self.done.span = self.done.span[0] if self.done.span else float(inside[0]), float(inside[-1])
            self.span = self.span[0] if self.span else float(inside[0]), float(inside[-1])
        for own in results:
            scans = replace(own, names=tuple(map(self._stored_as, own.names)))
            self._made.update(scans.names)
            sums = [name for name in scans.names if CUMULATIVE.search(name)]
            for span, inside in zip(spans, insides, strict=True):
                others = _within(scans, *span).without(sums)
                if expired:
                    self._fill_holes(others)
                elif len(inside):
                    self._write(others, inside[0], inside[-1] + _TICK_S)
            if sums and self._whole_life:
                if expired:  # roll-ups outlive their raw values, and would outlive an overwrite too
                    self._store.delete_results(sums, first, readings.time[-1] + 60)
                self._write(scans.without(set(scans.names) - set(sums)), first, end)

    def drop_others(self, raw_from: float) -> None:
        """Results that these assets no longer have, such as those of a segment that has gone."""
        stored = {series.name for series in self._store.series("result")}
        others = [name for name in stored - self._made if name.startswith(self._owners)]
        if others and self._made and (span := self.span) and raw_from < span[1]:
            self.done.changed += self._store.delete_results(others, max(span[0], raw_from), span[1] + _TICK_S)

    def _fill_holes(self, scans: Scans) -> None:
        """Results from means are rough, so they go only into hours that have none."""
        if len(scans):
            hours = self._store.rollups(
                "result", scans.names, scans.time[0], scans.time[-1] + _TICK_S, "hour"
            )
            hole = hours.seconds.sum(axis=0)[np.searchsorted(hours.time, scans.time, "right") - 1] == 0
            lacking = Scans(scans.time[hole], scans.names, scans.values[:, hole], scans.quality[:, hole])
            self.done.results += lacking.values.size
            self.done.changed += self._store.write("result", lacking).added

    def _write(self, scans: Scans, start: float, end: float) -> None:
        self.done.results += scans.values.size
        self.done.changed += self._store.overwrite_results(scans, start, end)


def _utc(moment: float) -> str:
    return f"{datetime.fromtimestamp(moment, UTC):%Y-%m-%d %H:%M:%S} UTC"


def _within(scans: Scans, start: float, end: float) -> Scans:
    return scans[slice(*np.searchsorted(scans.time, (start, end)).tolist())]


def _period_notes(
    period: PlantPeriod, readings: PastReadings, span: tuple[float, float], one_of_several: bool
) -> Iterator[str]:
    plant, calibration = period.plant, period.calibration
    if one_of_several:
        yield f"from {_utc(span[0])} to {_utc(span[1])}, by version {period.version} of the plant file"
    if lacking := sorted(plant.tags.keys() - set(readings.tags)):
        yield f"history has no readings of {listed(lacking)}, so what rests on them is unknown"
    if plain := [name for name in plant.lines if calibration is None or name not in calibration.lines]:
        yield (
            f"not calibrated: {listed(plain)}. Expected pressures and wear rest on published methods alone; "
            "`calibrate` on a healthy span, then `recalculate` with --calibration"
        )


def _notes(done: Recalculated, start: float, raw_from: float, whole_life: bool) -> Iterator[str]:
    if done.span is None:
        yield "that span has no readings"
    if start < raw_from:
        yield (
            f"raw readings before {_utc(raw_from)} have expired; there, only wall loss and hours "
            "that had no results were worked out, from roll-ups"
        )
    if not whole_life:
        yield "wall loss is as it was, since history.keep_hours may have deleted readings that it sums up"

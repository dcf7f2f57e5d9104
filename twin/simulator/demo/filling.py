"""Fills the demo's history behind the running service.

Every step may be done twice, so whatever was interrupted is finished by starting again.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from connectors.scans import Scans
from twin.alarms.records import Transition
from twin.analysis.past_readings import PastReadings
from twin.assets.line.calibration.file import Calibration
from twin.assets.line.settings.walls import WallRecord
from twin.engine import Engine
from twin.history import Store
from twin.plant.schema import Plant
from twin.service.jobs.handover import hand_over
from twin.service.walls import COLLECTION, WallBook
from twin.simulator.demo import cache, plant_text
from twin.simulator.demo.long_lines import DAY_S, LONG_ASSETS, long_plant
from twin.simulator.demo.opening import engine_before_past, moved, widened
from twin.simulator.demo.year import YEAR_END, simulate_year

_TICK_S = 0.001  # history keeps times to the millisecond
_CLOSE_BEHIND_S, _CATCH_UPS = 3.0, 20
_YEAR_SHARE = 0.95  # of the work, that is done when the year has been stored


class NotTakenUp(RuntimeError):
    """The live twin did not take the state that the year ended in."""


@dataclass(frozen=True)
class FillOrder:
    folder: Path
    plant: Plant
    calibration: Calibration | None
    early: Scans | None  # these two are the opening's
    past: Scans
    ahead_s: float  # of the wall clock
    records: Sequence[tuple[str, WallRecord]]  # of the year, by the wall clock, each with its line
    days: int  # the last so many of the year


def fill(order: FillOrder, on_progress: Callable[[float], object]) -> None:
    """The last hours come first, as the first pages show them."""
    with Store.open(order.folder, order.plant.history) as store:
        engine = engine_before_past(order.plant, order.calibration, order.early, order.ahead_s)
        _store(store, engine, [moved(order.past, order.ahead_s)])
        if (early := order.early) is None:
            return
        engine = _with_records(store, order, Engine(long := long_plant(), order.calibration))

        def parts() -> Iterator[Scans]:
            for part in _year(long, order.days):
                yield moved(part, order.ahead_s)
                on_progress(_YEAR_SHARE * (1 - (YEAR_END - part.time[-1]) / (order.days * DAY_S)))
            yield moved(early, order.ahead_s)

        _store(store, engine, parts())
        _go_on(store, _with_records(store, order, widened(engine, order.plant)))


def _year(plant: Plant, days: int) -> Iterator[Scans]:
    name = f"year {days} {plant_text()}"
    parts: list[Scans] = cache.load(name) or []
    yield from parts
    if not parts:
        for part in simulate_year(plant, days):
            parts.append(part)
            yield part
        cache.keep(name, parts)


def _with_records(store: Store, order: FillOrder, engine: Engine) -> Engine:
    """The year's, and those that a visitor has entered."""
    book = WallBook(engine.plant, store, store.documents(COLLECTION))
    for line in engine.plant.lines:
        own = (record for of, record in order.records if of == line)
        engine.set_wall_records(line, list(dict.fromkeys([*own, *book.records(line)])))
    return engine


def _store(store: Store, engine: Engine, parts: Iterable[Scans]) -> None:
    """As if the service had been running. An alarm that still stands is left for the live twin to raise."""
    entries: list[Transition] = []
    for part in parts:
        step = engine.step(part)
        store.write("reading", part)
        for results in step.results:
            store.write("result", results)
        entries += step.transitions
    standing = {alarm.id for alarm in engine.alarms.standing()}
    store.journal(entry for entry in entries if entry.alarm.id not in standing)


def _go_on(store: Store, engine: Engine) -> None:
    """Through the last hours and the live readings, and then the live twin takes the year's wear over."""
    readings = PastReadings(store, engine.plant)
    for _ in range(_CATCH_UPS):
        if _catch_up(store, readings, engine) < _CLOSE_BEHIND_S:
            break
    if not hand_over(store, engine.states()):
        raise NotTakenUp("the live twin did not take over the year's wear")
    _catch_up(store, readings, engine)


def _catch_up(store: Store, readings: PastReadings, engine: Engine) -> float:
    """Works the working lines' results out again, up to the last reading.

    Gives the seconds that it covered.
    """
    start, (_, last) = engine.time or 0.0, readings.span() or (0.0, 0.0)
    for block in readings.raw(start + _TICK_S, last + _TICK_S) if last > start else ():
        for results in _of_long_assets(engine.step(block).results):
            store.overwrite_results(results, block.time[0], block.time[-1] + _TICK_S)
    return last - start


def _of_long_assets(results: Sequence[Scans]) -> list[Scans]:
    return [each for each in results if each.names[0].partition(".")[0] in LONG_ASSETS]

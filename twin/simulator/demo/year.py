"""The working lines' year: commissioning, then shifts, shutdowns, wear, surveys, a rebuild and incidents.

Times are on the simulator's own clock, so that every demo lives through the same year.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from connectors.scans import Scans
from twin.assets.line.settings.walls import PumpRebuild, ThicknessReading, WallRecord
from twin.plant.schema import Plant
from twin.simulator.actions import Action, Clear, Event, Fault, Operation
from twin.simulator.demo.long_lines import (
    CONCENTRATE,
    DAM,
    DAY_S,
    HABITS,
    HOUR_S,
    ROUND_S,
    WATER_BATCH,
    rounds,
    shifted,
)
from twin.simulator.demo.past import SITE
from twin.simulator.plant import Simulator
from twin.simulator.recording import START, play
from twin.simulator.signals import seeded

YEAR_DAYS = 365
YEAR_END = START  # the last round before the demo goes live begins here
YEAR_START = YEAR_END - YEAR_DAYS * DAY_S
YEAR_PERIOD_S = 900.0  # means of a quarter of an hour, as a historian keeps of old data
_PART_DAYS = 30  # simulated at a time
_SHIFTS_A_DAY = 2
_COMMISSIONING_S, _COMMISSIONING_PERIOD_S = 2 * ROUND_S, 30.0

# The rates of wear are assumed, and of the order that such lines see.
_WALL_LOSS_M = {DAM: 1.5e-3, CONCENTRATE: 0.2e-3}  # in the year, as a mean round the wall
_INVERT_OVER_MEAN = 2.0  # Svitlyi and Biletskyi (2009), tables 6.28-6.29
_GAUGE_ERROR_M = 1e-4  # of an ultrasonic thickness reading
_HEAD_LOSS_A_DAY = 0.0004
_PUMP, _REBUILD_DAY = "P401", 330
_SURVEY_DAYS = (1, 90, 180, 270, 345)
_SHUTDOWN_DAYS, _SHUTDOWN_H = range(_REBUILD_DAY % 60 + 60, YEAR_DAYS - 10, 60), 10.0
_FLUSH_S = 1.5 * HOUR_S  # of the dam's line before a shutdown; the concentrate line stops full


class Incident(NamedTuple):
    day: float
    hours: float
    line: str
    fault: Fault
    alarm: str  # the kind that the twin should raise


INCIDENTS = (
    Incident(47.1, 9, DAM, Fault("slow_plug", 1.0, 4 * HOUR_S, 1500), "blockage"),
    Incident(133.1, 4, CONCENTRATE, Fault("leak", 0.05, 5, 25_000), "leak"),
    Incident(205.1, 3, DAM, Fault("slowdown", 0.8), "subcritical_flow"),
    Incident(341.1, 8, CONCENTRATE, Fault("dead", tag="PT503"), "sensor_fault"),
    Incident(351.1, 3, DAM, Fault("leak", 0.06, 5, 2500), "leak"),
    Incident(362.1, 6, DAM, Fault("sudden_plug", 0.8, 5, 500), "blockage"),
)


def wear_on(day: float) -> list[tuple[str, Action]]:
    """What ordinary wear has done by this day of the year."""
    running_days = day - _REBUILD_DAY * (day >= _REBUILD_DAY)
    walls = [(line, Operation("wall_loss", loss * day / YEAR_DAYS)) for line, loss in _WALL_LOSS_M.items()]
    return [*walls, (DAM, Operation("head_loss", _HEAD_LOSS_A_DAY * running_days))]


def commissioning(plant: Plant) -> Scans:
    """The new lines' first day, with spells of water and of other flows to calibrate on."""
    start = YEAR_START - _COMMISSIONING_S
    script = list(takewhile(lambda event: event.at_s < _COMMISSIONING_S, rounds()))
    script += [Event(13.2 * HOUR_S, DAM, Operation("flush", 3.0))]
    script += [Event(16.0 * HOUR_S, CONCENTRATE, Operation("flush", 0.7))]
    for hours, share in ((4.2, 0.92), (7.2, 1.07), (11.0, 1.0)):
        script += [Event(hours * HOUR_S, line, Operation("flow", share)) for line in HABITS]
    script += [
        Event(hours * HOUR_S, DAM, Operation("density", n)) for hours, n in ((10.2, 1.15), (12.0, 1.0))
    ]
    simulator = Simulator(plant, start, site=SITE, line_habits=HABITS)
    return play(simulator, script, start, _COMMISSIONING_S, _COMMISSIONING_PERIOD_S)[0]


def simulate_year(plant: Plant, days: int = YEAR_DAYS) -> Iterator[Scans]:
    """The readings of the year's last so many days, part by part."""
    first = YEAR_DAYS - days
    habits = {line: replace(own, storage="means") for line, own in HABITS.items()}
    simulator = Simulator(plant, YEAR_START + first * DAY_S, site=SITE, line_habits=habits)
    script = list(_script())
    for begin, end in pairwise([*range(first, YEAR_DAYS, _PART_DAYS), YEAR_DAYS]):
        due = [shifted(e, -begin * DAY_S) for e in script if begin * DAY_S <= e.at_s < end * DAY_S]
        yield play(simulator, due, YEAR_START + begin * DAY_S, (end - begin) * DAY_S, YEAR_PERIOD_S)[0]


def _script() -> Iterator[Event]:
    rng = seeded(SITE, "year")
    for day in range(YEAR_DAYS):
        ordinary = day not in _SHUTDOWN_DAYS
        if not ordinary:
            yield Event(day * DAY_S - 2 * _FLUSH_S, DAM, Operation("outlet"))
            yield Event(day * DAY_S - _FLUSH_S, DAM, Operation("feed", 0.0))
            for line in HABITS:
                yield Event(day * DAY_S, line, Operation("shut_in"))
                yield Event(day * DAY_S + _SHUTDOWN_H * HOUR_S, line, Operation("start"))
        worn_at_s = day * DAY_S + (0.0 if ordinary else _SHUTDOWN_H / 2 * HOUR_S)
        yield from (Event(worn_at_s, line, wear) for line, wear in wear_on(day))
        for shift in range(not ordinary, _SHIFTS_A_DAY):
            last = day == YEAR_DAYS - 1  # it ends as a new simulator begins
            for line, operation in _shift(rng, day) if not last else _USUAL:
                yield Event((day + shift / _SHIFTS_A_DAY) * DAY_S, line, operation)
    for incident in INCIDENTS:
        yield Event(incident.day * DAY_S, incident.line, incident.fault)
        yield Event(incident.day * DAY_S + incident.hours * HOUR_S, incident.line, Clear())


_USUAL = [(line, Operation(kind)) for line in HABITS for kind in ("flow", "density")]
_USUAL += [(DAM, Operation("outlet"))]


def _shift(rng: np.random.Generator, day: int) -> list[tuple[str, Operation]]:
    """What a shift sets as it begins. The mill runs thinner in the middle of the year."""
    season = 1 - 0.12 * np.sin(np.pi * day / YEAR_DAYS) ** 2
    return [
        (DAM, Operation("flow", rng.uniform(0.96, 1.08))),
        (DAM, Operation("density", season * rng.uniform(0.9, 1.1))),
        (DAM, Operation("outlet", target=(None, 0, 1)[day // 4 % 3])),
        (CONCENTRATE, Operation("flow", rng.uniform(0.96, 1.05))),
        (CONCENTRATE, Operation("density", rng.uniform(0.94, 1.06))),
        (CONCENTRATE, WATER_BATCH),
    ]


def wall_records(simulator: Simulator, days: int = YEAR_DAYS) -> list[tuple[str, WallRecord]]:
    """The surveys of the last so many days, at the invert between each two gauges, and the pump's rebuild."""
    rng = seeded(SITE, "surveys")
    rebuilt = YEAR_START + _REBUILD_DAY * DAY_S + _SHUTDOWN_H / 2 * HOUR_S
    records: list[tuple[str, WallRecord]] = [(DAM, PumpRebuild(rebuilt, _PUMP))]
    for line, mean_m in _WALL_LOSS_M.items():
        route = simulator.lines[line].route
        for day in _SURVEY_DAYS:
            for start, end in pairwise(np.unique([*route.gauges, route.edges[-1]]).tolist()):
                at_m = (start + end) / 2
                lost_m = _INVERT_OVER_MEAN * mean_m * route.wear_shares[route.cell_at(at_m)] * day / YEAR_DAYS
                wall_m = (route.line.wall or 0.0) - lost_m + rng.normal(0, _GAUGE_ERROR_M)
                records.append(
                    (line, ThicknessReading(YEAR_START + day * DAY_S, at_m, round(float(wall_m), 4)))
                )
    return [(line, record) for line, record in records if record.time >= YEAR_END - days * DAY_S]

"""The plant and the twin as they stand when the demo goes live: simulated once, and kept for later starts."""

import contextlib
from dataclasses import dataclass, replace
from itertools import takewhile
from multiprocessing.pool import ThreadPool

from connectors.errors import InputError
from connectors.scans import Scans
from twin.assets.line.calibration.file import Calibration
from twin.engine import Engine
from twin.plant.schema import Plant
from twin.simulator.actions import Event
from twin.simulator.demo import cache, long_lines, plant_text, year
from twin.simulator.demo.long_lines import ROUND_S
from twin.simulator.demo.past import PAST_S, PERIOD_S, SITE, past_script, simulate_past
from twin.simulator.plant import Simulator
from twin.simulator.recording import play

LIVE_FROM = year.YEAR_END + ROUND_S  # on the simulator's clock
_EARLY_PERIOD_S = 30.0  # of the last round, before the hours that the short lines are calibrated on


@dataclass(frozen=True)
class Opening:
    """The simulator and its readings keep a clock of their own. The twin's ran `ahead_s` ahead of it."""

    simulator: Simulator
    early: Scans | None  # of the working lines alone, from the end of their year; None for a user's plant
    past: Scans  # the last four hours
    ahead_s: float
    calibration: Calibration | None
    states: dict[str, bytes]

    def engine(self, ahead_s: float) -> Engine:
        """The twin just after the past, with its clock so far ahead of the simulator's."""
        engine = Engine(self.simulator.plant, self.calibration, self.states)
        engine.shift_time(ahead_s - self.ahead_s)
        return engine


def ahead_at(now: float) -> float:
    """How far the wall clock is ahead of the simulator's, for a demo that goes live now."""
    return PERIOD_S * (now // PERIOD_S) - LIVE_FROM


def moved(scans: Scans, seconds: float) -> Scans:
    return replace(scans, time=scans.time + seconds)


def kept_opening(text: str, now: float) -> Opening | None:
    """Not one from a clock that was ahead, whose calibration would lie in the future."""
    opening: Opening | None = cache.load(f"opening {text}")
    return opening if opening and opening.ahead_s <= ahead_at(now) else None


def make_opening(text: str, plant: Plant, now: float) -> Opening:
    """`plant` is that of `text`."""
    ahead_s, early, calibration = ahead_at(now), None, None
    if text == plant_text():
        simulator, early, past, calibration = _packaged(plant, ahead_s)
    else:
        simulator, past = simulate_past(plant, LIVE_FROM)
        with contextlib.suppress(InputError):  # no line, or none that can be fitted: the pages say so
            calibration = _calibrated(plant, moved(past, ahead_s))
    engine = engine_before_past(plant, calibration, early, ahead_s)
    engine.step(moved(past, ahead_s))
    opening = Opening(simulator, early, past, ahead_s, calibration, engine.states())
    cache.keep(f"opening {text}", opening)
    return opening


def engine_before_past(
    plant: Plant, calibration: Calibration | None, early: Scans | None, ahead_s: float
) -> Engine:
    """It knows what is in the working lines, whose slurry takes longer than four hours to pass."""
    if early is None:
        return Engine(plant, calibration)
    engine = Engine(long_lines.long_plant(), calibration)
    engine.step(moved(early, ahead_s))
    return widened(engine, plant)


def widened(engine: Engine, plant: Plant) -> Engine:
    """One for the whole plant, which goes on from where this one for some of its assets is."""
    keys = map(Engine.state_key, engine.plant.assets)
    return Engine(plant, engine.calibration, {key: engine.state(key) for key in keys})


def _packaged(plant: Plant, ahead_s: float) -> tuple[Simulator, Scans, Scans, Calibration]:
    """The working lines are calibrated as they were when new, and the short ones on the last hours."""
    short, long = long_lines.short_plant(), long_lines.long_plant()
    simulator = Simulator(plant, year.YEAR_END, site=SITE, line_habits=long_lines.HABITS)
    script = [Event(0.0, line, wear) for line, wear in year.wear_on(year.YEAR_DAYS)]
    script += takewhile(lambda event: event.at_s < ROUND_S, long_lines.rounds())
    early_s = ROUND_S - PAST_S
    early = play(simulator, script, year.YEAR_END, early_s, _EARLY_PERIOD_S)[0]
    script = [long_lines.shifted(event, -early_s) for event in script if event.at_s >= early_s]
    late = play(simulator, script + past_script(short), LIVE_FROM - PAST_S, PAST_S, PERIOD_S)[0]
    with ThreadPool(1) as pool:  # most of a fit is outside Python. Ctrl-C does not wait for this kind of pool
        beside = pool.apply_async(_calibrated, (short, moved(late, ahead_s)))
        when_new = _calibrated(long, moved(year.commissioning(long), ahead_s))
        calibration = when_new.model_copy(update={"lines": when_new.lines | beside.get().lines})
    return simulator, _of(long, early), late, calibration


def _calibrated(plant: Plant, readings: Scans) -> Calibration:
    from twin.assets.line.calibration.calibrate import calibrate  # slow to load, and a later start needs none

    return calibrate(plant, lambda: iter([_of(plant, readings)]), assess=False)


def _of(plant: Plant, readings: Scans) -> Scans:
    return readings.without(set(readings.names) - plant.tags.keys())

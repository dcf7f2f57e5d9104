"""The packaged plant's two working lines: how they behave, and their ordinary round."""

import tomllib
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import tomli_w

from twin.plant.loading import parse_plant
from twin.plant.schema import Plant
from twin.simulator.actions import Event, Operation
from twin.simulator.demo import plant_text
from twin.simulator.habits import WORKING
from twin.simulator.working.kinds import SITE_KINDS

DAM, CONCENTRATE, MAINLINE = "Active dam", "Concentrate", "Mainline"
LONG_ASSETS = (DAM, CONCENTRATE, MAINLINE)
HABITS = {DAM: WORKING, CONCENTRATE: SITE_KINDS["pistons"].habits}
HOUR_S, DAY_S = 3600.0, 86400.0
ROUND_S = 12 * HOUR_S  # nearly twice the concentrate's journey
WATER_BATCH = Operation("flush", 0.12)  # of the line's volume: some 5 km
# (hours, line, operation).
_ROUND = (
    (0.5, CONCENTRATE, Operation("density", 1.06)),
    (1.0, DAM, Operation("flow", 1.06)),
    (2.0, DAM, Operation("outlet", target=1)),
    (3.0, CONCENTRATE, WATER_BATCH),
    (3.5, DAM, Operation("density", 0.9)),
    (5.0, DAM, Operation("outlet")),
    (5.5, CONCENTRATE, Operation("density", 1.0)),
    (6.5, DAM, Operation("flow", 1.0)),
    (8.0, DAM, Operation("density", 1.0)),
    (9.0, CONCENTRATE, WATER_BATCH),
    (9.5, DAM, Operation("outlet", target=0)),
)


def rounds() -> Iterator[Event]:
    """The ordinary round, again and again."""
    for n in count():
        for hours, line, operation in _ROUND:
            yield Event(n * ROUND_S + hours * HOUR_S, line, operation)


def long_plant() -> Plant:
    """The packaged plant with nothing but its working lines."""
    return _part(long=True)


def short_plant() -> Plant:
    """The packaged plant without them."""
    return _part(long=False)


def _part(long: bool) -> Plant:
    document = tomllib.loads(plant_text())
    for kind in ("lines", "piston_pumps"):
        document[kind] = {
            name: table for name, table in document[kind].items() if (name in LONG_ASSETS) == long
        }
    plant = parse_plant(tomli_w.dumps(document))
    read = {*plant.weather.measured(), *(tag for table in plant.assets.values() for tag in table.measured())}
    document["tags"] = {name: tag for name, tag in document["tags"].items() if name in read}
    return parse_plant(tomli_w.dumps(document))


def shifted(event: Event, seconds: float) -> Event:
    return replace(event, at_s=event.at_s + seconds)

"""The demo as it stands when it goes live: of the packaged plant ("demo"), or of the example mine."""

import copy
import time
from functools import cache

from tests.support.mine import PATH
from twin.plant.loading import parse_plant
from twin.simulator.demo import plant_text
from twin.simulator.demo.opening import kept_opening, make_opening
from twin.simulator.demo.wiring import simulated_text


@cache
def opening_of(which):
    text, now = simulated_text(PATH) if which == "mine" else plant_text(), time.time()
    return kept_opening(text, now) or make_opening(text, parse_plant(text), now)


def fresh(which):
    """A simulator and a twin of the caller's own."""
    opening = opening_of(which)
    return copy.deepcopy(opening.simulator), opening.engine(opening.ahead_s)


def real(alarms):
    return [alarm for alarm in alarms if alarm.diagnosis.priority != "advisory"]

"""The forecast run once as expected, and once more for each thing that may be off. The band sums those."""

from dataclasses import dataclass, replace

import numpy as np

from twin.assets.line.forecast.bed import ROUGHER, BedCourse, bed_course
from twin.assets.line.forecast.losses import friction_pa, lift_pa, shown_friction
from twin.assets.line.forecast.passage import Course, Passage
from twin.assets.line.forecast.pressures import (
    Loading,
    PressureCourse,
    pressure_course,
    working_gauges,
)
from twin.physics.arrays import Array
from twin.signals.filters import otherwise

SIGMAS = 2.0  # to each side
# Standard deviations, all assumed.
FLOW_HOLDS = 0.015  # a flow loop's hunting, and a meter's noise
FEED_HOLDS = 0.05  # of the concentration, under density control
_UNSEEN = 0.15  # of the usual concentration, where no meter saw it
_ORE_UNFITTED = 0.08  # of friction, where no calibration has measured how the ore wanders
_CHANGE_FITTED, _CHANGE_UNFITTED = 0.1, 0.25  # of a predicted change in friction
_GAUGE_NOISE = 1e-3  # of its range
# The ends of the band, also assumed.
PACE = 3.0  # a bed forms and clears so many times faster or slower
_FASTEST = 1.1  # a drive, against its rated speed


@dataclass(frozen=True)
class Banded:
    value: Array
    low: Array
    high: Array


@dataclass(frozen=True)
class Outlook:
    pressure: Banded  # (node, time)
    spare: Banded  # (time)


def bed_cases(passage: Passage, course: Course) -> tuple[BedCourse, BedCourse, BedCourse]:
    """As expected, the least and the most."""
    spread = passage.critical_spread() if passage.settles else 0.0
    return (
        bed_course(passage, course),
        bed_course(passage, course, 1 - spread, 1 / PACE),
        bed_course(passage, course, 1 + spread, PACE),
    )


def _loading(passage: Passage, course: Course, bed: BedCourse, rougher: float = 1.0) -> Loading:
    friction = friction_pa(passage, course.flow, bed.suspended, bed.share, rougher)
    lift = lift_pa(passage, course.flow, bed.suspended)
    return Loading(course.flow, bed.suspended, friction * shown_friction(passage, course), lift)


def _friction_errors(passage: Passage, course: Course, friction: Array) -> list[Array]:
    """Pa in each cell: by ore that is yet to enter or move, by the model's change, and by noise just now."""
    fit, now, route = passage.model.fit, passage.now, passage.route
    own = [segment.scatter for segment in fit.segments if segment]
    wander = _ORE_UNFITTED if fit.line_scatter is None else np.hypot(fit.line_scatter, max(own, default=0.0))
    renewed = np.minimum(course.time / course.travel_s[-1], 1.0)
    change = _CHANGE_FITTED if own else _CHANGE_UNFITTED
    noise = otherwise(now.excess_noise, 0.0)[route.segment_of, None] * (course.time > 0)
    return [
        friction * wander * np.sqrt(2 * renewed),  # between two ores, each of which wanders so far
        (friction - friction[:, :1] * now.settled) * change,
        friction * noise,
    ]


def outlook(passage: Passage, course: Course, beds: tuple[BedCourse, BedCourse, BedCourse]) -> Outlook:
    bed, least, most = beds
    load = _loading(passage, course, bed)
    expected, inlet = pressure_course(passage, load), float(course.flow[0, -1] - passage.now.joined[0])

    def holding(solids: Array, flow: Array = course.flow) -> PressureCourse:
        other = replace(bed, suspended=np.maximum(bed.suspended + solids - course.concentration, 0.0))
        return pressure_course(passage, _loading(passage, replace(course, flow=flow), other))

    unseen = np.maximum(course.guessed, passage.model.unmetered * (course.time > 0))
    one_sigma = [
        holding(course.concentration, course.flow * (1 + FLOW_HOLDS * (course.time > 0))),
        holding(passage.course(course.time, inlet, course.feed * (1 + FEED_HOLDS)).concentration),
        holding(course.misplaced),
        holding(course.concentration + unseen * _UNSEEN * passage.usual),
        *(
            pressure_course(passage, replace(load, friction=load.friction + error))
            for error in _friction_errors(passage, course, load.friction)
        ),
    ]
    ends = [pressure_course(passage, load, _FASTEST), pressure_course(passage, load, choked=True)]
    if most.share.any():
        ends += [
            pressure_course(passage, _loading(passage, course, least, 1 / ROUGHER)),
            pressure_course(passage, _loading(passage, course, most, ROUGHER)),
        ]

    def banded(name: str, noise: float) -> Banded:
        value = getattr(expected, name)
        both = sum((getattr(case, name) - value) ** 2 for case in one_sigma) + 2 * noise**2
        shifts = np.array([getattr(case, name) - value for case in ends])
        below, above = (
            np.sqrt(SIGMAS**2 * both + (np.maximum(side * shifts, 0.0) ** 2).sum(axis=0)) for side in (-1, 1)
        )
        return Banded(value, value - below, value + above)

    last = working_gauges(passage)[-1][0]
    tags = [gauge.tag for gauge in passage.route.gauges if gauge.tag and gauge.node <= last]
    pressure = banded("pressure", _GAUGE_NOISE * max(map(passage.model.validator.span, tags), default=0.0))
    lowest = np.minimum(passage.floor_pa, pressure.value)
    return Outlook(replace(pressure, low=np.maximum(pressure.low, lowest)), banded("spare", 0.0))

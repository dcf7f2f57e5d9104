"""A bed's growth and scour, by a balance of solids. A bed is given as its share of the pipe's area.

It grows until the flow above it is back at the critical velocity, and only from solids that the flow
brings, so on a long line it spreads from the inlet on. The rates have the forms that are usual for
sediment: grains settle as 1 - (u/uc)^2, and are lifted as (u/uc)^2 - 1. The flow takes up solids
only until it holds (u/uc)^2 times the usual. None of this is fitted to a pipe.
"""

from dataclasses import dataclass

import numpy as np

from twin.assets.line.forecast.passage import Course, Passage
from twin.assets.line.hydraulics.restriction import BED_AREAS, BED_DEPTHS, bed_friction_factor
from twin.physics.arrays import GRAVITY, Array
from twin.physics.settling import hindered_in_pipe, settling_velocity
from twin.physics.water import water_viscosity
from twin.signals.compiled import compiled
from twin.signals.filters import otherwise

PACKING = 0.6  # solids by volume in a loosely settled bed
_SHEARED = 5.0  # a sheared bed's roughness, over the Shields number times the grain size (Wilson, 1989)
_PLANE = 2.5  # and that of a plane bed at rest, in grain sizes (Engelund and Hansen, 1967)
ROUGHER = 2.0  # assumed: its friction may be so many times more, as in dunes, or less
THIN = 0.01  # of the area: less is no bed
DEEPEST = 0.8  # of the area: beyond it the pipe is as good as plugged
_MOST_CARRIED = 0.75 * PACKING  # assumed: a scouring flow takes up no more solids than this


@dataclass(frozen=True)
class BedCourse:
    """As (cell, time)."""

    share: Array
    suspended: Array  # the volume concentration that is left in the flow


def depth_m(passage: Passage, share: Array) -> Array:
    return np.interp(share, BED_AREAS, BED_DEPTHS) * passage.route.bore


def settling_m_s(passage: Passage, concentration: float) -> float:
    """Of the median grain, hindered by the others."""
    material, water = passage.model.material, passage.now.water_density
    assert material
    size = material.solids.grading.d50
    viscosity = water_viscosity(np.clip(passage.temperature.mean(), 273.15, 373.0)) / water
    free = settling_velocity(size, material.solids_density / water, viscosity)
    return float(hindered_in_pipe(free, concentration, size, passage.route.bore.mean()))


def roughness(passage: Passage) -> Array:
    """A column: the friction of a bed's surface over that of the wall, with the flow above it critical."""
    material, route = passage.model.material, passage.route
    assert material
    velocity = np.maximum(passage.critical(np.full(route.bore.shape, passage.usual)), 0.1)
    water = passage.model.friction.terms(velocity, 0 * velocity)[0]
    factor = wall = water * 2 * route.bore / (passage.now.water_density * velocity**2)
    for _ in range(8):  # the shear sets the roughness, which sets the shear
        sheared = (
            _SHEARED
            * factor
            / 8
            * velocity**2
            * passage.now.water_density
            / (GRAVITY * passage.solids_excess)
        )
        height = np.maximum(sheared, _PLANE * material.solids.grading.d50)
        factor = (2 * np.log10(3.7 / np.minimum(height / route.bore, 0.5))) ** -2  # Nikuradse's rough wall
    return np.maximum(factor / wall, 1.0) * (passage.laid.rougher if passage.laid else 1.0)


def present_bed(passage: Passage) -> Array:
    """A column: by the hindcast, or else the bed that would give each segment's excess friction."""
    now, route = passage.now, passage.route
    if passage.laid:
        return passage.laid.share
    if not (passage.settles and now.bed_likely):
        return 0 * route.bore
    factors = bed_friction_factor(BED_AREAS, roughness(passage)[passage.open].mean())
    share = np.minimum(np.interp(1 + otherwise(now.excess, 0.0), factors, BED_AREAS), DEEPEST)
    return (share * (share > THIN))[route.segment_of, None] * passage.open * (route.length > 0)


def deepest_bed(passage: Passage) -> Array:
    """A column: the present bed, or the one that the present flow would leave in the end if that is deeper.

    Friction can hide much of a bed, since the flow that laid it carries fewer solids.
    """
    now, shown = passage.now, present_bed(passage)
    if not (passage.settles and now.bed_likely and now.flow > 0):
        return shown
    critical = np.maximum(passage.critical(passage.present) * passage.route.area, 1e-12)
    balanced = np.clip(1 - passage.flows(now.flow) / critical, 0.0, DEEPEST) * passage.open
    return np.maximum(shown, balanced * (balanced > THIN) * (passage.route.length > 0))


def bed_course(
    passage: Passage, course: Course, critical: float = 1.0, pace: float = 1.0, begin: Array | None = None
) -> BedCourse:
    """`critical` multiplies the critical velocity, and `pace` both rates. By default it begins as it is."""
    if not passage.settles:
        return BedCourse(0 * course.concentration, course.concentration)
    area, start = passage.route.area, (present_bed(passage) if begin is None else begin)[:, 0]
    deposits_below = passage.critical(course.concentration) * critical * area
    if not start.any() and (course.flow >= deposits_below)[:, 1:].all():
        return BedCourse(0 * course.concentration, course.concentration)
    # Water too must pass the slurry's critical velocity to lift a bed.
    lifts_above = passage.critical(np.full(area.shape, passage.usual)) * critical * area
    rate = pace * settling_m_s(passage, passage.usual) * passage.route.bore / area
    fed = course.feed * float(course.flow[0, -1] - passage.now.joined[0])
    flow, volume = course.flow[:, -1].copy(), passage.volume[:, 0].copy()
    carried, below, above = map(
        np.ascontiguousarray, (course.concentration, deposits_below, np.maximum(deposits_below, lifts_above))
    )
    first = np.array([start, (passage.laid.suspended if passage.laid else carried)[:, 0]])
    marched = _march(
        course.time, flow, volume, carried, below, above, rate.ravel(), first, passage.usual, fed, pace
    )
    return BedCourse(*marched)


@compiled
def _march(
    time: Array,
    flow: Array,
    volume: Array,
    carried: Array,
    deposits_below: Array,
    lifts_above: Array,
    rate: Array,
    first: Array,
    usual: float,
    fed_m3_s: float,
    pace: float,
) -> tuple[Array, Array]:
    """Solids travel by an implicit upwind step, which keeps them all but smears a front.

    So the step is also made with no bed, and only the difference is laid on the plug flow's sharp fronts.
    `first` is the bed and the suspended solids at the start.
    """
    beds, suspended = np.zeros(carried.shape), carried.copy()
    beds[:, 0], suspended[:, 0] = first[0], first[1]
    held, bedless = first[1].copy(), carried[:, 0].copy()
    for t in range(1, len(time)):
        seconds = time[t] - time[t - 1]
        arriving = arriving_bedless = fed_m3_s * seconds
        for cell in range(len(flow)):
            if volume[cell] == 0 or flow[cell] == 0:
                continue
            through = volume[cell] + flow[cell] * seconds
            bedless[cell] = (bedless[cell] * volume[cell] + arriving_bedless) / through
            solids, bed = (held[cell] * volume[cell] + arriving) / through, beds[cell, t - 1]
            above, room = flow[cell] / (1 - bed), through / volume[cell]
            laid = 0.0  # solids, as a share of the cell's volume
            if above < deposits_below[cell, t]:
                balanced = min(1 - flow[cell] / deposits_below[cell, t], DEEPEST)
                falling = rate[cell] * seconds * (1 - (above / deposits_below[cell, t]) ** 2)
                laid = min(solids * falling / (1 + falling / room), max(balanced - bed, 0.0) * PACKING)
            elif bed > 0 and above > lifts_above[cell, t] > 0:
                balanced = max(1 - flow[cell] / lifts_above[cell, t], 0.0)
                drag = (above / lifts_above[cell, t]) ** 2
                lifted = usual * rate[cell] * seconds * (drag - 1)
                spare = min(max(carried[cell, t], usual) * (1 + pace * (drag - 1)), _MOST_CARRIED) - solids
                laid = -min(lifted, (bed - balanced) * PACKING, max(spare, 0.0) * room)
            beds[cell, t] = max(bed + laid / PACKING, 0.0)
            held[cell] = max(solids - laid / room, 0.0)
            if held[cell] < bedless[cell]:
                suspended[cell, t] *= held[cell] / bedless[cell]
            else:
                suspended[cell, t] += held[cell] - bedless[cell]
            arriving, arriving_bedless = (
                held[cell] * flow[cell] * seconds,
                bedless[cell] * flow[cell] * seconds,
            )
    return beds, suspended

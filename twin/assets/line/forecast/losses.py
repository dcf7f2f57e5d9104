"""Friction and lift in each cell of the pipe in use, by the line's own model."""

import numpy as np

from twin.assets.line.forecast import bed
from twin.assets.line.forecast.passage import Course, Passage
from twin.assets.line.hydraulics.restriction import bed_shape_factor
from twin.physics.arrays import GRAVITY, Array
from twin.signals.filters import otherwise


def friction_pa(
    passage: Passage, flow: Array, solids: Array, bed_share: Array, rougher: float = 1.0
) -> Array:
    """As (cell, time), at the velocity above any bed.

    A bed's narrower and rougher passage adds to the liquid's friction, and not to that of holding solids up.
    `rougher` multiplies the friction of its surface.
    """
    model, route = passage.model, passage.route
    terms = model.friction.terms(flow / route.area / (1 - bed_share), solids)
    model.friction.at_temperature(terms, passage.temperature + 0 * flow)
    gradient = model.friction.gradient(terms)
    if bed_share.any():
        as_water = terms[0] * passage.density(solids) / passage.now.water_density
        liquid = np.minimum(np.maximum(as_water, model.friction.turbulent(terms)), gradient)
        gradient += liquid * (
            bed_shape_factor(bed_share, np.maximum(rougher * bed.roughness(passage), 1.0)) - 1
        )
    return gradient * route.length * passage.open


def lift_pa(passage: Passage, flow: Array, solids: Array) -> Array:
    """As (cell, time): static head, and the losses of valves, chokes and the outlet as they are set now."""
    route, fittings, density = passage.route, passage.model.fittings, passage.density(solids)
    losses = np.zeros(route.area.shape)
    losses[fittings.cells, 0] = otherwise(passage.now.fitting_losses, 0.0)
    losses[passage.last_pipe] += fittings.outlet_losses[passage.now.exit]
    return density * (GRAVITY * route.rise + losses * (flow / route.area) ** 2 / 2) * passage.open


def shown_friction(passage: Passage, course: Course) -> Array:
    """As (cell, time): measured over modelled friction. The ore's part travels, and a segment's own stays.

    What enters is taken to be like the slurry that is nearest the inlet. Friction in a line that has
    lately run too slowly tells of its bed, and nothing of the ore.
    """
    now, route = passage.now, passage.route
    clear = not (passage.settles and now.bed_likely)
    total, ore = (otherwise(x, 0.0)[route.segment_of] * clear for x in (now.excess, now.ore))
    entered_s = (course.travel_s[1:] + course.travel_s[:-1])[: passage.end] / 2
    in_use = ore[: passage.end]
    nearest = in_use[now.concentration[: passage.end] > passage.trace]
    feeding = course.concentration[0, -1] > passage.trace
    entering = nearest[0] if feeding and len(nearest) else 0.0 if passage.model.material else in_use[0]
    carried = ore[:, None] + 0 * course.time
    ago_s = entered_s[:, None] - course.time[1:]
    carried[: passage.end, 1:] = np.interp(ago_s, entered_s, in_use, left=entering)
    return np.maximum(1 + carried + (total - ore)[:, None], 0.0)

"""Durand and Condolios's method for narrow-graded sand and gravel."""

from dataclasses import replace

from twin.physics.arrays import GRAVITY, Array, Values, elementwise
from twin.physics.methods.definition import (
    BORE,
    CONCENTRATION,
    D50,
    ROCK_DENSITY,
    SPREAD,
    PipeMethod,
)
from twin.physics.points import expm1, sqrt
from twin.physics.registry import register
from twin.physics.settling import drag_coefficient, settling_velocity
from twin.physics.slurry import PipeFlow

# Size has dropped out of the formulas long before the top of the range, so coarser grains lose no vote.
_D50 = replace(D50, missed_by=lambda flow, limit: min(flow.solids.grading.d50 / limit, 1.0))


@elementwise
def froude_factor(d50_m: Values) -> Values:
    """F_L: 1.34 for coarse grains. The fall below 1 mm has the shape of Schiller and Herbich's (1991) fit."""
    return -1.34 * expm1(-6.9e3 * d50_m)


@elementwise
def critical_velocity(bore_m: Values, density_ratio: Values, factor: Values) -> Values:
    return factor * sqrt(2 * GRAVITY * bore_m * (density_ratio - 1))


@elementwise
def relative_excess(
    velocity_m_s: Values, bore_m: Values, density_ratio: Values, drag: Values, k: Values = 82.0
) -> Values:
    """(i - i0) / (i0 S). Published values of `k` run from about 80 to 150."""
    slowness = GRAVITY * bore_m * (density_ratio - 1) / (velocity_m_s**2 * sqrt(drag))
    return k * slowness * sqrt(slowness)


def _gradient(flow: PipeFlow) -> Array:
    size, ratio = flow.solids.grading.d50, flow.density_ratio
    drag = drag_coefficient(size, ratio, settling_velocity(size, ratio, flow.kinematic_viscosity))
    return flow.water_gradient * (1 + flow.fraction * relative_excess(flow.speed, flow.bore_m, ratio, drag))


register(
    PipeMethod(
        id="durand",
        source="Durand & Condolios (1952), in the usual textbook form; the paper was not consulted",
        status="unverified",
        limits=(
            _D50.within(0.2, 25),
            SPREAD.within(high=2),
            ROCK_DENSITY.within(1500, 3950),
            BORE.within(0.04, 0.58),
            CONCENTRATION.within(2, 22),
        ),
        critical=lambda flow: critical_velocity(
            flow.bore_m, flow.density_ratio, froude_factor(flow.solids.grading.d50)
        ),
        gradient=_gradient,
        default_critical=True,
        default_gradient=True,
        note="Below 2 mm a smooth curve stands in for Durand's chart, without its dependence on "
        "concentration; neither its 6.9 a millimetre nor the gradient's 82 was checked against a text. "
        "F_L = 1.34 is from the English paper of 1953, and is reported to be 1.3 times "
        "the French original.",
    )
)

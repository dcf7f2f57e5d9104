"""Iron-ore concentrate, from the one worked example that describes the method."""

from twin.physics.arrays import GRAVITY, Array, Values, elementwise
from twin.physics.methods.definition import (
    BORE,
    CONCENTRATION,
    DENSITY,
    MEAN_SIZE,
    MONOGRAPH,
    PipeMethod,
)
from twin.physics.mixture import mixture_viscosity
from twin.physics.points import interp, sqrt
from twin.physics.registry import register
from twin.physics.slurry import PipeFlow

_EXAMPLE_CONCENTRATION = 0.23
_EXAMPLE_FACTOR = 1.6


@elementwise
def grain_settling(mean_size_m: Values, excess_density: Values, slurry_viscosity: Values) -> Values:
    """Settling velocity [m/s]; `excess_density` is solids less water, the viscosity is dynamic."""
    return 0.408 * mean_size_m**2 * excess_density / slurry_viscosity


@elementwise
def critical_velocity(
    bore_m: Values, mean_size_m: Values, mixture_ratio: Values, settling_m_s: Values
) -> Values:
    buoyant = GRAVITY * (mixture_ratio - 1) / (mixture_ratio * mean_size_m)
    return 3.2 * sqrt(settling_m_s * bore_m * sqrt(buoyant))


@elementwise
def gradient(liquid_gradient: Values, mixture_ratio: Values, factor: Values = _EXAMPLE_FACTOR) -> Values:
    """`liquid_gradient` is at the slurry's own viscosity. The factor is unexplained: fit it."""
    return factor * mixture_ratio * liquid_gradient


def _critical(flow: PipeFlow) -> Array:
    size = flow.solids.grading.mean_size()
    viscosity = mixture_viscosity(flow.fraction, flow.water_viscosity)
    settling = grain_settling(size, flow.solids.density - flow.water_density, viscosity)
    return critical_velocity(flow.bore_m, size, flow.mixture_ratio, settling)


def _gradient(flow: PipeFlow) -> Array:
    viscosity = mixture_viscosity(flow.fraction, flow.kinematic_viscosity) / flow.mixture_ratio
    factor = interp(flow.fraction, (0.0, _EXAMPLE_CONCENTRATION), (1.0, _EXAMPLE_FACTOR))
    return gradient(flow.liquid_gradient(viscosity), flow.mixture_ratio, factor)


register(
    PipeMethod(
        id="iron-ore",
        source=f"{MONOGRAPH}, example 8.5.7",
        status="verified",
        kinds=("concentrate",),
        limits=(
            MEAN_SIZE.within(0.015, 0.1),
            DENSITY.within(4000, 5300),
            BORE.within(0.1, 0.6),
            CONCENTRATION.within(10, 35),
        ),
        critical=_critical,
        gradient=_gradient,
        default_critical=True,
        note="One example, with no stated range. Its critical velocity is a third of that of waste-fine, "
        "so do not rely on it alone. Its gradient has an unexplained factor of 1.6.",
        corrections=(
            "The two square roots of the critical velocity are printed side by side; they are nested.",
            "The viscosity drops the concentration from its exponent; the settling velocity 0.000438 is "
            "0.000458.",
            "We scale the factor 1.6 down to 1 between the example's 23 % solids and clear water.",
        ),
    )
)

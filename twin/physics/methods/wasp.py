"""Wasp's deposit velocity, and his gradient of a uniform vehicle over a Durand bed."""

from twin.physics.arrays import GRAVITY, Array, Values, elementwise
from twin.physics.methods import durand
from twin.physics.methods.definition import (
    BORE,
    CONCENTRATION,
    D50,
    DENSITY,
    PipeMethod,
)
from twin.physics.mixture import mixture_viscosity
from twin.physics.points import exp, log, sqrt
from twin.physics.registry import register
from twin.physics.settling import drag_coefficient, settling_velocity
from twin.physics.slurry import PipeFlow

_CLASS_MIDDLES = (0.1, 0.3, 0.5, 0.7, 0.9)  # five classes of equal mass
_PASSES = 3
_KARMAN = 0.4


@elementwise
def critical_velocity(bore_m: Values, size_m: Values, concentration: Values, density_ratio: Values) -> Values:
    factor = 3.116 * concentration**0.186 * (size_m / bore_m) ** (1 / 6)
    return durand.critical_velocity(bore_m, density_ratio, factor)


@elementwise
def vehicle_share(settling_m_s: Values, shear_velocity_m_s: Values) -> Values:
    """Concentration near the top of the pipe over that on the axis: the uniformly carried share."""
    return exp(-1.8 * log(10.0) / _KARMAN * settling_m_s / shear_velocity_m_s)


def _gradient(flow: PipeFlow) -> Array:
    sizes = [flow.solids.grading.percentile(middle) for middle in _CLASS_MIDDLES]
    each = flow.fraction / len(sizes)
    # Durand's term for each class in clear water, whose constant goes with that reference.
    in_bed = []
    for size in sizes:
        settling = settling_velocity(size, flow.density_ratio, flow.kinematic_viscosity)
        drag = drag_coefficient(size, flow.density_ratio, settling)
        in_bed.append(durand.relative_excess(flow.speed, flow.bore_m, flow.density_ratio, drag))

    total, vehicle_ratio = flow.water_gradient * flow.mixture_ratio, flow.mixture_ratio
    viscosity = mixture_viscosity(flow.fraction, flow.kinematic_viscosity) / vehicle_ratio
    for _ in range(_PASSES):
        shear = sqrt(total * GRAVITY * flow.bore_m / (4 * flow.mixture_ratio))
        ratio = flow.density_ratio / vehicle_ratio
        shares = [vehicle_share(settling_velocity(size, ratio, viscosity), shear) for size in sizes]
        carried = each * sum(shares)
        bed = each * sum((1 - share) * excess for share, excess in zip(shares, in_bed, strict=True))
        vehicle_ratio = 1 + (flow.density_ratio - 1) * carried
        viscosity = mixture_viscosity(carried, flow.kinematic_viscosity) / vehicle_ratio
        total = flow.liquid_gradient(viscosity) * vehicle_ratio + flow.water_gradient * bed
    return total


register(
    PipeMethod(
        id="wasp",
        source="Wasp, Kenny & Gandhi (1977), Solid-Liquid Flow, as commonly quoted; the book was not "
        "consulted",
        status="unverified",
        limits=(
            D50.within(0.02, 2),
            DENSITY.within(1200, 5300),
            BORE.within(0.025, 0.6),
            CONCENTRATION.within(1, 40),
        ),
        critical=lambda flow: critical_velocity(
            flow.bore_m, flow.solids.grading.d50, flow.fraction, flow.density_ratio
        ),
        gradient=_gradient,
        default_critical=True,
        default_gradient=True,
        iterated=True,
        note="The constants were not checked against a text. The gradient takes five size classes and three "
        "passes, with a Newtonian vehicle.",
    )
)

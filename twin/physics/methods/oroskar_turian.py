"""Oroskar and Turian's regression for the critical velocity."""

from twin.physics.arrays import GRAVITY, Array, Values, elementwise
from twin.physics.methods.definition import (
    BORE,
    CONCENTRATION,
    D50,
    DENSITY,
    PipeMethod,
)
from twin.physics.points import sqrt
from twin.physics.registry import register
from twin.physics.slurry import PipeFlow


@elementwise
def critical_velocity(
    bore_m: Values,
    size_m: Values,
    concentration: Values,
    density_ratio: Values,
    viscosity: Values,
    eddies: Values = 0.96,
) -> Values:
    """Kinematic viscosity. `eddies` is the share of eddies that outrun settling, near 1 for sand sizes."""
    scale = sqrt(GRAVITY * size_m * (density_ratio - 1))
    crowding = concentration**0.1536 * (1 - concentration) ** 0.3564
    return (
        1.85
        * scale
        * crowding
        * (bore_m / size_m) ** 0.378
        * (bore_m * scale / viscosity) ** 0.09
        * eddies**0.3
    )


def _critical(flow: PipeFlow) -> Array:
    size = flow.solids.grading.d50
    return critical_velocity(flow.bore_m, size, flow.fraction, flow.density_ratio, flow.kinematic_viscosity)


register(
    PipeMethod(
        id="oroskar-turian",
        source="Oroskar & Turian (1980), AIChE J. 26, 550, as commonly quoted; the paper was not consulted",
        status="unverified",
        limits=(
            D50.within(0.1, 2.04),
            DENSITY.within(1300, 5245),
            BORE.within(0.019, 0.315),
            CONCENTRATION.within(1, 50),
        ),
        critical=_critical,
        default_critical=True,
        note="All six constants agree with two open implementations; a transcription of Poloski et al. "
        "(2009, WTP-RPT-175) has 0.3567 for 0.3564. The eddy share is fixed at 0.96, and the carrier is "
        "water.",
    )
)

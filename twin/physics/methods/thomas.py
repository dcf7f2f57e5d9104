"""A. D. Thomas's deposit velocity for grains that hide in the viscous sublayer."""

from twin.physics.arrays import GRAVITY, Values, elementwise
from twin.physics.methods.definition import (
    BORE,
    CONCENTRATION,
    PipeMethod,
    RangeVariable,
)
from twin.physics.points import cbrt
from twin.physics.registry import register
from twin.physics.slurry import PipeFlow


@elementwise
def deposit_shear_velocity(density_ratio: Values, viscosity: Values) -> Values:
    """The shear velocity [m/s] below which fine grains stay on the wall. Kinematic viscosity."""
    return 1.1 * cbrt(GRAVITY * viscosity * (density_ratio - 1))


@elementwise
def critical_velocity(bore_m: Values, density_ratio: Values, viscosity: Values) -> Values:
    """The same limit as a mean velocity [m/s] in a smooth pipe. It does not depend on grain size."""
    return 9.0 * (GRAVITY * viscosity * (density_ratio - 1)) ** 0.37 * (bore_m / viscosity) ** 0.11


def _size_to_sublayer(flow: PipeFlow) -> Values:
    viscosity = 1.003e-6
    return (
        flow.solids.grading.d50
        * deposit_shear_velocity(flow.solids.density / 998.2, viscosity)
        / (5 * viscosity)
    )


register(
    PipeMethod(
        id="thomas",
        source="A. D. Thomas (1979), Int. J. Multiphase Flow 5, 113, as commonly quoted; the paper was not "
        "consulted",
        status="unverified",
        limits=(
            RangeVariable("d50/viscous sublayer at 20 degC", _size_to_sublayer).within(high=0.3),
            BORE.within(0.02, 1),
            CONCENTRATION.within(high=30),
        ),
        critical=lambda flow: critical_velocity(flow.bore_m, flow.density_ratio, flow.kinematic_viscosity),
        note="The least deposit velocity in turbulent flow; a yield stress can raise it. As a bound it has "
        "no vote, but no vote counts for less. The formula agrees "
        "with an open transcription and with its own shear-velocity form, and its 9.0 with a handbook's "
        "account of Wilson's methods.",
    )
)

"""The deposit velocity of fine grains, which the wall's shear keeps moving inside the viscous sublayer."""

from twin.physics.arrays import GRAVITY, Array, Values, elementwise
from twin.physics.methods.definition import BORE, CONCENTRATION, MEAN_SIZE, PipeMethod
from twin.physics.points import cbrt, maximum, minimum
from twin.physics.registry import register
from twin.physics.slurry import PipeFlow

_SUBLAYER = 5.0  # its thickness in wall units, d u*/nu
_BED_CONCENTRATION = 0.6  # a settled bed, at 40 % porosity
_DENSEST = 0.4  # the formula has a pole at the bed's concentration, so it is held from here


@elementwise
def deposit_shear_velocity(
    size_m: Values, concentration: Values, density_ratio: Values, viscosity: Values
) -> Values:
    """The root [m/s] of u* = (0.76 + 0.15 d u*/nu) (g nu (s - 1) / (0.6 - C)^0.88)^(1/3).

    Kinematic viscosity. A grain thicker than the sublayer counts as one that just fills it.
    """
    room = _BED_CONCENTRATION - minimum(concentration, _DENSEST)
    scale = cbrt(GRAVITY * viscosity * (density_ratio - 1) / room**0.88)
    return 0.76 * scale / maximum(1 - 0.15 * size_m * scale / viscosity, 0.76 / (0.76 + 0.15 * _SUBLAYER))


@elementwise
def smooth_pipe_velocity(shear_velocity_m_s: Values, bore_m: Values, viscosity: Values) -> Values:
    """The mean velocity [m/s] with this shear velocity, by the power law that joins Thomas's two forms."""
    return 8.1 * shear_velocity_m_s * (shear_velocity_m_s * bore_m / viscosity) ** 0.11


def _critical(flow: PipeFlow) -> Array:
    size, viscosity = flow.solids.grading.mean_size(), flow.kinematic_viscosity
    shear = deposit_shear_velocity(size, flow.fraction, flow.density_ratio, viscosity)
    return smooth_pipe_velocity(shear, flow.bore_m, viscosity)


METHOD = register(
    PipeMethod(
        id="sanders",
        source="Sanders, Sun, Gillies, McKibben, Litzenberger & Shook (2004), Hydrotransport 16, from "
        "memory; the paper was not consulted",
        status="unverified",
        limits=(MEAN_SIZE.within(high=0.1), BORE.within(0.05, 0.5), CONCENTRATION.within(high=40)),
        critical=_critical,
        note="It extends thomas to grain size and concentration. The constants were not checked against a "
        "text; for the finest grains at 20 % solids they give 0.9 of Thomas's shear velocity. We take the "
        "mean size, and water as the carrier. It votes as far as the slurry is evenly suspended.",
    )
)

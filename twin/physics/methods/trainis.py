"""Trainis's method for lump coal, gravel and rock."""

from twin.physics.arrays import GRAVITY, Array, Values, elementwise
from twin.physics.methods.definition import (
    BORE,
    CONCENTRATION,
    LUMP_SIZE_M,
    LUMPS,
    MONOGRAPH,
    ROCK_DENSITY,
    PipeMethod,
    coal_or_rock,
)
from twin.physics.points import cbrt, sqrt, where
from twin.physics.registry import register
from twin.physics.slurry import PipeFlow, Solids, consistent_velocity


@elementwise
def fines_coefficient(fines: Values) -> Values:
    """c, from the mass fraction under 2 mm."""
    return where(fines < 0.15, 1 - 2.4 * fines, 0.75 * (1 - fines))


@elementwise
def critical_velocity(
    bore_m: Values, mixture_ratio: Values, friction: Values, *, c: Values, k: Values, psi: Values
) -> Values:
    """The velocity of least gradient [m/s]; `friction` is the Darcy factor at that velocity."""
    return sqrt(GRAVITY * bore_m) * cbrt(c * (mixture_ratio - 1) / (k * psi * friction * mixture_ratio))


@elementwise
def gradient(
    water_gradient: Values,
    velocity_m_s: Values,
    bore_m: Values,
    mixture_ratio: Values,
    *,
    c: Values,
    k: Values,
    psi: Values,
) -> Values:
    dragged = c * sqrt(GRAVITY * bore_m) * (mixture_ratio - 1) / (k * psi * velocity_m_s)
    return water_gradient * mixture_ratio + dragged


def _coefficients(solids: Solids) -> dict[str, Values]:
    k, psi = coal_or_rock(solids, 1.9, 1.4), coal_or_rock(solids, 0.65, 0.55)
    return {"c": fines_coefficient(solids.grading.fraction_finer(LUMP_SIZE_M)), "k": k, "psi": psi}


def _critical(flow: PipeFlow) -> Array:
    coefficients = _coefficients(flow.solids)
    return consistent_velocity(
        lambda friction: critical_velocity(flow.bore_m, flow.mixture_ratio, friction, **coefficients),
        flow.turbulent_friction,
    )


def _gradient(flow: PipeFlow) -> Array:
    return gradient(
        flow.water_gradient, flow.speed, flow.bore_m, flow.mixture_ratio, **_coefficients(flow.solids)
    )


register(
    PipeMethod(
        id="trainis",
        source=f"{MONOGRAPH}, eq. 4.68-4.70 and 8.6.1",
        status="unverified",
        kinds=("coal", "gravel", "rock"),
        limits=(
            LUMPS.within(low=50),
            ROCK_DENSITY.within(1200, 2650),
            BORE.within(0.1, 0.9),
            CONCENTRATION.within(5, 30),  # as for raw coal: the velocity vanishes with the solids
        ),
        critical=_critical,
        gradient=_gradient,
        default_critical=True,
        default_gradient=True,
        iterated=True,
        note="No printing is right; this pair is self-consistent, the critical velocity being the "
        "gradient's minimum.",
        corrections=(
            "Eq. 4.68 and 4.69 have the solids' density for the slurry's, so that concentration drops out.",
            "Section 8.6.1 draws the square root over the density difference, and omits c from the velocity.",
            "The coefficient c is printed in percent and divided by 100.",
            "Eq. 4.70 contradicts the stated drag values; 0.65 for coal and 0.55 for rock are used.",
        ),
    )
)

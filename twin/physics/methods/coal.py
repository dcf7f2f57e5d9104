"""Raw and fine coal, by the methods of Svitlyi & Biletskyi (2009), 4.5."""

import numpy as np

from twin.physics.arrays import GRAVITY, Array, Values, elementwise
from twin.physics.methods.definition import (
    BORE,
    CONCENTRATION,
    D95,
    DENSITY,
    MONOGRAPH,
    PipeMethod,
)
from twin.physics.points import cbrt, interp, maximum, sqrt
from twin.physics.registry import register
from twin.physics.slurry import PipeFlow

_FRACTIONS = (0.05, 0.10, 0.15, 0.20, 0.25, 0.30, 0.35, 0.40, 0.45)
_CONCENTRATION_FACTORS = (0.78, 0.93, 0.99, 1.00, 0.96, 0.93, 0.89, 0.88, 0.87)  # table 4.11
_NARROW_FACTORS = (2.92, 3.26, 3.36, 3.36, 3.24, 3.06, 2.98, 2.92, 2.91)  # table 8.3
_TOP_SIZES_M = (1e-3, 1.5e-3)  # ours: between these, eq. 4.48 for 0-1 mm coal passes into eq. 4.47


@elementwise
def concentration_factor(concentration: Values) -> Values:
    """The coefficient k_s for coal."""
    return interp(concentration, _FRACTIONS, _CONCENTRATION_FACTORS)


@elementwise
def size_factor(mean_size_m: Values) -> Values:
    """The coefficient k_d as the source prefers it (eq. 4.75)."""
    return 1 + 0.12 * (mean_size_m * 1e3) ** 0.33


@elementwise
def quadratic_size_factor(mean_size_m: Values) -> Values:
    """k_d as the worked examples take it (eq. 4.73). It runs away above about 14 mm."""
    return 1.12 + 0.0012 * (mean_size_m * 1e3) ** 2


@elementwise
def finest_critical_velocity(
    bore_m: Values, concentration: Values, density_ratio: Values, k_s: Values
) -> Values:
    """For 0-1 mm coal (eq. 4.48), and for fly ash and tailings (eq. 4.72)."""
    return k_s * sqrt(GRAVITY * bore_m * (1 + (density_ratio - 1) * concentration))


@elementwise
def critical_velocity(
    bore_m: Values, concentration: Values, density_ratio: Values, k_s: Values, k_d: Values = 1.0
) -> Values:
    """For raw coal (eq. 4.46); with k_d = 1, for 0-3 mm coal (eq. 4.47)."""
    return k_d * cbrt(density_ratio) * finest_critical_velocity(bore_m, concentration, density_ratio, k_s)


@elementwise
def narrow_critical_velocity(bore_m: Values, concentration: Values, mean_size_m: Values) -> Values:
    """For a mean size of 0.31-0.41 mm and 12-14 % ash, in bores of 0.10-0.25 m (table 8.3)."""
    factor = interp(concentration, _FRACTIONS, _NARROW_FACTORS)
    return factor * sqrt(GRAVITY * bore_m) * (mean_size_m / bore_m) ** (1 / 6)


@elementwise
def design_bore(flow_m3_s: Values, critical_in_one_metre_m_s: Values, margin: Values) -> Values:
    """The bore [m] in which the velocity is `margin` times a critical velocity that grows as its root."""
    return (flow_m3_s / (np.pi / 4 * margin * critical_in_one_metre_m_s)) ** 0.4


@elementwise
def lump_coefficient(
    velocity_m_s: Values, critical_m_s: Values, mean_size_m: Values, bore_m: Values
) -> Values:
    """The n [m2/s2] that turns eq. 4.59 into eq. 4.52; the figure that gave n is lost."""
    return 2.5 * sqrt(mean_size_m / bore_m * critical_m_s / velocity_m_s)


@elementwise
def lump_extra_gradient(bore_m: Values, concentration: Values, density_ratio: Values, n: Values) -> Values:
    """What lumps add to the gradient of water (eq. 4.59)."""
    return n * cbrt(density_ratio) * concentration / (2 * GRAVITY * bore_m)


@elementwise
def fine_gradient(
    water_gradient: Values,
    velocity_m_s: Values,
    critical_m_s: Values,
    size_to_bore: Values,
    concentration: Values,
    density_ratio: Values,
) -> Values:
    """Eq. 4.54, fitted to mean sizes of 0.31-0.41 mm and up to half solids by mass."""
    mixture_ratio = 1 + (density_ratio - 1) * concentration
    by_mass = concentration * density_ratio / mixture_ratio
    return water_gradient * mixture_ratio + 4 * by_mass * size_to_bore * critical_m_s / velocity_m_s


@elementwise
def dense_fine_gradient(
    water_gradient: Values,
    velocity_m_s: Values,
    critical_m_s: Values,
    concentration: Values,
    density_ratio: Values,
) -> Values:
    """Eq. 4.55, for 40-50 % solids by mass at 1.05-1.6 times the critical velocity."""
    mixture_ratio = 1 + (density_ratio - 1) * concentration
    return (1 + 0.3 * critical_m_s / velocity_m_s) * cbrt(density_ratio) * water_gradient * mixture_ratio


@elementwise
def crowded_gradient(
    water_gradient: Values, concentration: Values, density_ratio: Values, exponent: Values
) -> Values:
    """Eq. 4.60-4.62. `exponent` is 1/3 for 0-3 mm coal, 1/4 for 0-1 mm and 0 for 0-0.25 mm."""
    crowding = 1 + 1.5 * maximum(concentration - 0.2, 0.0)
    return crowding * density_ratio**exponent * water_gradient * (1 + (density_ratio - 1) * concentration)


@elementwise
def powder_gradient(water_gradient: Values, concentration: Values, density_ratio: Values) -> Values:
    """Eq. 4.63, for 0-0.25 mm coal."""
    crowding = 1 + 10 * maximum(concentration - 0.2, 0.0)
    return water_gradient * (1 + crowding * (density_ratio - 1) * concentration)


def _coarse_critical(flow: PipeFlow) -> Array:
    k_s, k_d = concentration_factor(flow.fraction), size_factor(flow.solids.grading.mean_size())
    return critical_velocity(flow.bore_m, flow.fraction, flow.density_ratio, k_s, k_d)


def _coarse_gradient(flow: PipeFlow) -> Array:
    n = lump_coefficient(flow.speed, _coarse_critical(flow), flow.solids.grading.mean_size(), flow.bore_m)
    return flow.water_gradient + lump_extra_gradient(flow.bore_m, flow.fraction, flow.density_ratio, n)


def _fine_critical(flow: PipeFlow) -> Array:
    finest = finest_critical_velocity(
        flow.bore_m, flow.fraction, flow.density_ratio, concentration_factor(flow.fraction)
    )
    return finest * flow.density_ratio ** interp(
        flow.solids.grading.percentile(0.95), _TOP_SIZES_M, (0, 1 / 3)
    )


def _fine_gradient(flow: PipeFlow) -> Array:
    size_to_bore = flow.solids.grading.mean_size() / flow.bore_m
    return fine_gradient(
        flow.water_gradient, flow.speed, _fine_critical(flow), size_to_bore, flow.fraction, flow.density_ratio
    )


register(
    PipeMethod(
        id="coal-coarse",
        source=f"{MONOGRAPH}, eq. 4.46, 4.51-4.53, 4.59 and 4.75, examples 8.5.2 and 8.5.4",
        status="verified",
        kinds=("coal",),
        limits=(
            D95.within(6, 100),
            DENSITY.within(1200, 1800),
            BORE.within(0.1, 0.6),
            CONCENTRATION.within(5, 45),
        ),
        critical=_coarse_critical,
        gradient=_coarse_gradient,
        default_critical=True,
        default_gradient=True,
        note="The solids' term hardly depends on density and is too low for rock. "
        "Eq. 4.57 and 4.58 are left out: their coefficient is never given.",
        corrections=(
            "Eq. 4.46 nests the square root in the cube root; two examples pull the whole term under it.",
            "Eq. 4.73 is printed in three forms; only the square of the size gives the examples' 1.43.",
            "Chapter 8 drops the concentration from eq. 4.53, and adds the term to the slurry's gradient.",
            "Table 4.11 has k_s = 0.97 at 45 % solids; 0.87 follows the trend and table 8.3.",
            "Example 8.5.2 takes a tenfold Reynolds number: its line loses 110 m, not 85.7 m.",
        ),
    )
)
register(
    PipeMethod(
        id="coal-fine",
        source=f"{MONOGRAPH}, eq. 4.47-4.50, 4.54-4.56 and 4.60-4.65",
        status="unverified",
        kinds=("coal",),
        limits=(
            D95.within(0.2, 3),
            DENSITY.within(1200, 1800),
            BORE.within(0.1, 0.5),
            CONCENTRATION.within(5, 42),
        ),
        critical=_fine_critical,
        gradient=_fine_gradient,
        default_critical=True,
        default_gradient=True,
        note="The gradient is eq. 4.54, fitted to mean sizes of 0.31-0.41 mm; eq. 4.55 gives about 23 % "
        "more.",
        corrections=(
            "Eq. 4.60 and 4.61 omit the gradient of water.",
            "The mass concentration in eq. 4.54 has no unit; only a fraction is plausible.",
            "Eq. 4.62 and 4.63 are labelled 0-25 mm but have no settling term; 0-0.25 mm is assumed.",
        ),
    )
)

"""Fly ash, flotation tailings and slag, by the methods of Svitlyi & Biletskyi (2009), chapter 4."""

from twin.physics.arrays import Array, LookupTable, Values, elementwise
from twin.physics.methods import coal
from twin.physics.methods.definition import (
    BORE,
    CONCENTRATION,
    D85,
    DENSITY,
    MEAN_SIZE,
    MONOGRAPH,
    PipeMethod,
    RangeVariable,
)
from twin.physics.points import interp, sqrt
from twin.physics.registry import register
from twin.physics.slurry import PipeFlow

_FRACTIONS = (0.03, 0.05, 0.10, 0.125, 0.15, 0.20, 0.25, 0.30, 0.35, 0.40)
_CONCENTRATION_FACTORS = (0.80, 0.89, 0.98, 1.00, 0.99, 0.96, 0.92, 0.91, 0.91, 0.91)  # table 4.13

# Table 4.14, by mean size and concentration. We add the column for clear water, and repeat the last
# value of a row in its empty cells; `_IN_TABLE` flags those.
_VISCOSITY_FACTOR = LookupTable(
    (0.05e-3, 0.10e-3, 0.15e-3, 0.20e-3, 0.25e-3, 0.30e-3),
    (0.0, 0.03, 0.05, 0.10, 0.15, 0.20, 0.25, 0.30, 0.35, 0.40),
    (
        (1.0, 1.2, 1.4, 2.8, 4.8, 7.2, 10.2, 14.4, 19.2, 25.4),
        (1.0, 1.3, 1.6, 3.2, 5.4, 8.0, 11.2, 15.6, 20.8, 27.4),
        (1.0, 1.5, 1.8, 3.6, 5.8, 8.8, 12.2, 16.8, 22.6, 28.3),
        (1.0, 1.6, 2.1, 4.0, 6.6, 11.8, 14.2, 19.4, 26.0, 34.0),
        (1.0, 2.0, 3.0, 5.6, 8.6, 12.6, 17.8, 24.4, 32.4, 32.4),
        (1.0, 2.6, 3.8, 7.6, 12.4, 18.4, 27.8, 27.8, 27.8, 27.8),
    ),
)
_IN_TABLE = RangeVariable(
    "concentration over the last in table 4.14",
    lambda flow: (
        flow.fraction / interp(flow.solids.grading.mean_size(), (2e-4, 2.5e-4, 3e-4), (0.4, 0.35, 0.25))
    ),
    steady=False,
)

# Table 4.15, by 100 d/D, drawn on to the origin.
_SLAG_SIZES = (0.0, 0.5, 1, 2, 3, 4, 5, 6, 7, 8)
_SLAG_COEFFICIENTS = (0.0, 0.16, 0.28, 0.40, 0.49, 0.57, 0.62, 0.65, 0.67, 0.68)


@elementwise
def concentration_factor(concentration: Values) -> Values:
    """The coefficient k_s for waste, for the critical velocities of `coal`."""
    return interp(concentration, _FRACTIONS, _CONCENTRATION_FACTORS)


@elementwise
def viscosity_factor(mean_size_m: Values, concentration: Values) -> Values:
    """K_vd: the slurry loses as many metres of water as a liquid this many times more viscous."""
    return _VISCOSITY_FACTOR.at(mean_size_m, concentration)


@elementwise
def light_slag_size_factor(mean_size_m: Values, bore_m: Values) -> Values:
    """The k_d that the source allows for light slag over 2 mm (eq. 4.74)."""
    return 1 + mean_size_m / bore_m


@elementwise
def slag_coefficient(mean_size_m: Values, bore_m: Values) -> Values:
    """K_dD [m2/s2]."""
    return interp(100 * mean_size_m / bore_m, _SLAG_SIZES, _SLAG_COEFFICIENTS)


@elementwise
def slag_extra_gradient(
    velocity_m_s: Values,
    critical_m_s: Values,
    bore_m: Values,
    concentration: Values,
    density_ratio: Values,
    k_dd: Values,
) -> Values:
    """What slag adds to the gradient of water (eq. 4.78)."""
    n = k_dd * sqrt(critical_m_s / velocity_m_s)
    return coal.lump_extra_gradient(bore_m, concentration, density_ratio, n)


def _fine_critical(flow: PipeFlow) -> Array:
    k_s = concentration_factor(flow.fraction)
    return coal.finest_critical_velocity(flow.bore_m, flow.fraction, flow.density_ratio, k_s)


def _fine_gradient(flow: PipeFlow) -> Array:
    factor = viscosity_factor(flow.solids.grading.mean_size(), flow.fraction)
    return flow.liquid_gradient(flow.kinematic_viscosity * factor)


def _slag_critical(flow: PipeFlow) -> Array:
    k_s, k_d = concentration_factor(flow.fraction), coal.size_factor(flow.solids.grading.mean_size())
    return coal.critical_velocity(flow.bore_m, flow.fraction, flow.density_ratio, k_s, k_d)


def _slag_gradient(flow: PipeFlow) -> Array:
    k_dd = slag_coefficient(flow.solids.grading.mean_size(), flow.bore_m)
    return flow.water_gradient + slag_extra_gradient(
        flow.speed, _slag_critical(flow), flow.bore_m, flow.fraction, flow.density_ratio, k_dd
    )


register(
    PipeMethod(
        id="waste-fine",
        source=f"{MONOGRAPH}, eq. 4.72, 4.76 and 4.77, tables 4.13 and 4.14",
        status="verified",
        kinds=("ash", "tailings", "concentrate"),
        limits=(
            D85.within(high=1),
            MEAN_SIZE.within(0.03, 0.4),
            DENSITY.within(1800, 3300),
            BORE.within(0.1, 1),
            CONCENTRATION.within(3, 40),
            _IN_TABLE.within(high=1),
        ),
        critical=_fine_critical,
        gradient=_fine_gradient,
        default_critical=True,
        default_gradient=True,
        note="Only the critical velocity is verified: both printed gradients are wrong. "
        "Mean sizes beyond 0.05-0.3 mm take the nearest row of table 4.14.",
        corrections=(
            "The ash example takes a viscosity 100 times too small: its gradient is 0.0209, not 0.005.",
            "The tailings example changes bore midway and has the same slip: 0.0191, not 0.0128.",
        ),
    )
)
register(
    PipeMethod(
        id="ash-slag",
        source=f"{MONOGRAPH}, eq. 4.71, 4.73-4.75 and 4.78, table 4.15",
        status="unverified",
        kinds=("ash",),
        limits=(
            MEAN_SIZE.within(2, 30),
            RangeVariable(
                "mean size/bore", lambda flow: flow.solids.grading.mean_size() / flow.bore_m
            ).within(0.005, 0.08),
            DENSITY.within(1800, 2400),
            BORE.within(0.1, 0.6),  # that of coal-coarse, whose formulas these are
            CONCENTRATION.within(3, 40),
        ),
        critical=_slag_critical,
        gradient=_slag_gradient,
        default_critical=True,
        default_gradient=True,
        note="The solids' term reproduces an example; the critical velocity has none.",
        corrections=("The only example reads table 4.15 at ten times its ratio of size to bore.",),
    )
)

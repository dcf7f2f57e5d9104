"""The Saskatchewan Research Council's deposit velocity, by the Archimedes number of the coarse grains."""

from twin.physics.arrays import GRAVITY, Array, Values, elementwise
from twin.physics.methods.definition import (
    BORE,
    CONCENTRATION,
    D50,
    DENSITY,
    FINES_SIZE_M,
    PipeMethod,
    RangeVariable,
)
from twin.physics.mixture import mixture_viscosity
from twin.physics.points import cbrt, exp, log, minimum, sqrt
from twin.physics.registry import register
from twin.physics.slurry import PipeFlow


@elementwise
def archimedes_number(size_m: Values, density_ratio: Values, viscosity: Values) -> Values:
    """4/3 g d^3 (s - 1) / nu^2, with the carrier's density and kinematic viscosity."""
    return 4 / 3 * GRAVITY * size_m**3 * (density_ratio - 1) / viscosity**2


@elementwise
def froude_factor(archimedes: Values) -> Values:
    """Vcr / sqrt(g D (s - 1)). The three power laws cross at 160 and 540, so the least applies."""
    power = log(archimedes)
    rising = minimum(log(0.197) + 0.4 * power, log(1.19) + 0.045 * power)
    return exp(minimum(rising, log(1.78) - 0.019 * power))


def _coarse_size(flow: PipeFlow) -> float:
    grading = flow.solids.grading
    return grading.percentile((1 + grading.fraction_finer(FINES_SIZE_M)) / 2)


def _in_carrier(flow: PipeFlow) -> tuple[Array, Array]:
    """Density ratio and Archimedes number of the coarse grains in water with the fines."""
    share = flow.solids.grading.fraction_finer(FINES_SIZE_M)
    fines = share * flow.fraction / (1 - flow.fraction * (1 - share))
    carrier = 1 + (flow.density_ratio - 1) * fines
    ratio = flow.density_ratio / carrier
    viscosity = mixture_viscosity(fines, flow.kinematic_viscosity) / carrier
    return ratio, archimedes_number(_coarse_size(flow), ratio, viscosity)


def _critical(flow: PipeFlow) -> Array:
    ratio, archimedes = _in_carrier(flow)
    return froude_factor(archimedes) * sqrt(GRAVITY * flow.bore_m * (ratio - 1))


def _in_water(flow: PipeFlow) -> Array:
    return archimedes_number(_coarse_size(flow), flow.solids.density / 998.2, 1.003e-6)


_IN_WATER = RangeVariable(
    "Archimedes number in water at 20 degC",
    _in_water,
    missed_by=lambda flow, limit: cbrt(_in_water(flow) / limit),
)
_IN_CARRIER = RangeVariable(
    "Archimedes number in the carrier", lambda flow: _in_carrier(flow)[1], steady=False
)

register(
    PipeMethod(
        id="gillies-shook",
        source="Gillies, Schaan, Sumner, McKibben & Shook (2000), Can. J. Chem. Eng. 78, 704, as commonly "
        "quoted; the paper was not consulted",
        status="unverified",
        limits=(
            D50.within(0.1, 4),
            _IN_WATER.within(low=80),
            _IN_CARRIER.within(low=80),
            DENSITY.within(1300, 5300),
            BORE.within(0.05, 0.5),
            CONCENTRATION.within(high=45),
        ),
        critical=_critical,
        default_critical=True,
        note="The later form of Gillies and Shook's correlation of 1991. The constants were not checked "
        "against a text; its three branches meet within 0.4 %. Solids under 0.074 mm count as carrier.",
    )
)

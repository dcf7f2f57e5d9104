"""Smoldyrev's methods, which add up the effects of thin, sand-size and lump solids."""

from typing import NamedTuple

from twin.physics.arrays import GRAVITY, Array, Values, elementwise
from twin.physics.methods import vertical
from twin.physics.methods.definition import (
    BORE,
    CONCENTRATION,
    LUMP_SIZE_M,
    LUMPS,
    MEAN_SIZE,
    MONOGRAPH,
    ROCK_DENSITY,
    SAND_SIZE_M,
    THIN,
    PipeMethod,
    coal_or_rock,
)
from twin.physics.points import cbrt, sqrt
from twin.physics.registry import register
from twin.physics.settling import carrier_settling, hindered_in_pipe, settling_velocity
from twin.physics.slurry import Grading, PipeFlow, Solids


class Classes(NamedTuple):
    """Mass fractions under 0.15 mm, of 0.15-2 mm and over 2 mm, and the mean size of the second."""

    thin: float
    sand: float
    lump: float
    sand_size_m: float


def size_classes(grading: Grading) -> Classes:
    return Classes(
        grading.fraction_finer(SAND_SIZE_M),
        grading.fraction_between(SAND_SIZE_M, LUMP_SIZE_M),
        grading.fraction_between(LUMP_SIZE_M),
        grading.mean_size(SAND_SIZE_M, LUMP_SIZE_M),
    )


def sliding_friction(solids: Solids) -> float:
    """The f of the worked examples. The source gives 0.1-0.35 for coals and up to 0.7 for rock."""
    return coal_or_rock(solids, 0.3, 0.5)


def hindered_settling(flow: PipeFlow, size_m: float) -> Array:
    free = settling_velocity(size_m, flow.density_ratio, flow.kinematic_viscosity)
    return hindered_in_pipe(free, flow.fraction, size_m, flow.bore_m)


@elementwise
def solids_load(concentration: Values, density_ratio: Values, thin: Values) -> Values:
    """P: the submerged weight of the solids in water made heavier by the thin class."""
    excess = (density_ratio - 1) * concentration
    return excess * (1 - concentration * thin) / (1 + excess * thin)


@elementwise
def critical_velocity(
    bore_m: Values,
    load: Values,
    *,
    sand: Values,
    lump: Values,
    sand_size_m: Values,
    hindered_m_s: Values,
    f: Values,
    c0: Values = 3.1,
    c1: Values = 4.45,
) -> Values:
    """c0 (3.0-3.2) and c1 (3.4-5.5) default to the middle of Semenenko and Nikiforova's ranges."""
    suspended = c0 * cbrt(load * sand * hindered_m_s / sqrt(GRAVITY * sand_size_m))
    return sqrt(GRAVITY * bore_m) * (suspended + c1 * sqrt(f * load * lump))


@elementwise
def gradient(
    water_gradient: Values,
    velocity_m_s: Values,
    bore_m: Values,
    load: Values,
    *,
    thin: Values,
    sand: Values,
    lump: Values,
    sand_size_m: Values,
    hindered_m_s: Values,
    f: Values,
    c: Values = 0.4,
) -> Values:
    """c is 0.3-0.45 in the monograph and 0.3-3.0 in the paper."""
    suspended = c * sand * hindered_m_s / velocity_m_s * sqrt(bore_m / sand_size_m)
    return water_gradient + load * (thin * water_gradient + suspended + f * lump)


@elementwise
def carrier_excess(density_ratio: Values, thin_concentration: Values) -> Values:
    """a1: the relative excess density of the solids in water with the thin class."""
    return density_ratio / (1 + (density_ratio - 1) * thin_concentration) - 1


@elementwise
def handbook_critical_velocity(
    bore_m: Values,
    a1: Values,
    *,
    sand_concentration: Values,
    lump_concentration: Values,
    settling_m_s: Values,
    ca: Values,
    cb: Values,
) -> Values:
    """(ca, cb) is (7, 3) for coal and (8, 4) for rock."""
    head = a1 * GRAVITY * bore_m
    return ca * cbrt(head * sand_concentration * settling_m_s) + cb * sqrt(head * lump_concentration)


@elementwise
def handbook_gradient(
    water_gradient: Values,
    velocity_m_s: Values,
    density_ratio: Values,
    *,
    thin_concentration: Values,
    sand_concentration: Values,
    lump_concentration: Values,
    settling_m_s: Values,
    f: Values,
    c1: Values = 8.0,
) -> Values:
    carrier = water_gradient * (1 + (density_ratio - 1) * thin_concentration)
    settled = c1 * sand_concentration * settling_m_s / velocity_m_s + f * lump_concentration
    return carrier + carrier_excess(density_ratio, thin_concentration) * settled


@elementwise
def fine_gradient(
    water_gradient: Values,
    velocity_m_s: Values,
    bore_m: Values,
    mixture_ratio: Values,
    *,
    size_m: Values,
    hindered_m_s: Values,
    n: Values = 0.31,
) -> Values:
    suspended = n * hindered_m_s / velocity_m_s * sqrt(bore_m / size_m)
    return water_gradient * mixture_ratio + (mixture_ratio - 1) * suspended


def graded_terms(flow: PipeFlow) -> dict[str, Values]:
    """What the formulas take from the three classes, by the names of their arguments."""
    thin, sand, lump, size = size_classes(flow.solids.grading)
    return {
        "load": solids_load(flow.fraction, flow.density_ratio, thin),
        "thin": thin,
        "sand": sand,
        "lump": lump,
        "sand_size_m": size,
        "hindered_m_s": hindered_settling(flow, size),
        "f": sliding_friction(flow.solids),
    }


def _critical(flow: PipeFlow) -> Array:
    terms = graded_terms(flow)
    del terms["thin"]  # it acts through the load alone
    return critical_velocity(flow.bore_m, **terms)


def _gradient(flow: PipeFlow) -> Array:
    return gradient(flow.water_gradient, flow.speed, flow.bore_m, **graded_terms(flow))


def _handbook_critical(flow: PipeFlow) -> Array:
    thin, sand, lump, size = size_classes(flow.solids.grading)
    a1 = carrier_excess(flow.density_ratio, flow.fraction * thin)
    ca, cb = coal_or_rock(flow.solids, 7.0, 8.0), coal_or_rock(flow.solids, 3.0, 4.0)
    return handbook_critical_velocity(
        flow.bore_m,
        a1,
        sand_concentration=flow.fraction * sand,
        lump_concentration=flow.fraction * lump,
        settling_m_s=carrier_settling(size, a1 + 1, flow.water_viscosity),
        ca=ca,
        cb=cb,
    )


def _handbook_gradient(flow: PipeFlow) -> Array:
    thin, sand, lump, size = size_classes(flow.solids.grading)
    a1 = carrier_excess(flow.density_ratio, flow.fraction * thin)
    return handbook_gradient(
        flow.water_gradient,
        flow.speed,
        flow.density_ratio,
        thin_concentration=flow.fraction * thin,
        sand_concentration=flow.fraction * sand,
        lump_concentration=flow.fraction * lump,
        settling_m_s=carrier_settling(size, a1 + 1, flow.water_viscosity),
        f=sliding_friction(flow.solids),
    )


def _fine_critical(flow: PipeFlow) -> Array:
    hindered = hindered_settling(flow, flow.solids.grading.mean_size())
    return vertical.critical_velocity(flow.bore_m, flow.fraction, flow.density_ratio, hindered, c2=3.0)


def _fine_gradient(flow: PipeFlow) -> Array:
    size = flow.solids.grading.mean_size()
    return fine_gradient(
        flow.water_gradient,
        flow.speed,
        flow.bore_m,
        flow.mixture_ratio,
        size_m=size,
        hindered_m_s=hindered_settling(flow, size),
    )


# The thin class adds nothing to the critical velocity, so the sum is unsafe where that class dominates.
GRADED_LIMITS = (
    THIN.within(high=30),
    ROCK_DENSITY.within(1200, 2650),
    BORE.within(0.1, 0.9),
    CONCENTRATION.within(5, 30),  # as for raw coal: the velocity vanishes with the solids
)

register(
    PipeMethod(
        id="smoldyrev",
        source=f"Semenenko & Nikiforova (2013), eq. 1 and 2; {MONOGRAPH}, eq. 4.66 and 4.67",
        status="unverified",
        limits=GRADED_LIMITS,
        critical=_critical,
        gradient=_gradient,
        default_critical=True,
        default_gradient=True,
        note="With c0 = 3.1, c1 = 4.45, c = 0.4, and f = 0.3 for coal or 0.5 for rock.",
        corrections=(
            "The paper's eq. 1 lacks g under a root, which makes its first term 46 % larger and not a "
            "velocity.",
            "The monograph calls the three classes grains of 1, 2 and 3 mm.",
        ),
    )
)
register(
    PipeMethod(
        id="smoldyrev-handbook",
        source=f"{MONOGRAPH}, examples 8.5.3 and 8.5.8",
        status="verified",
        kinds=("coal", "rock", "gravel"),
        limits=(LUMPS.within(low=20), *GRADED_LIMITS),
        critical=_handbook_critical,
        gradient=_handbook_gradient,
        note="Not a default only so that Smoldyrev has one vote.",
        corrections=(
            "Example 8.5.3 prints c cubed for c times a cube root, and the thin class for lumps in the last "
            "term.",
            "Example 8.5.8 has a cube root for a square root, 0.11 for 0.011 and 4.9 for 4.49.",
        ),
    )
)
register(
    PipeMethod(
        id="smoldyrev-fine",
        source=f"{MONOGRAPH}, 8.6.3",
        status="unverified",
        limits=(MEAN_SIZE.within(0.01, 0.15), CONCENTRATION.within(2, 30)),
        critical=_fine_critical,
        gradient=_fine_gradient,
        note="Doubtful: its critical velocity is the formula for risers, unsupported in a horizontal pipe.",
        corrections=(
            "The settling term is printed with the unit of a velocity; that of eq. 4.66 replaces it.",
        ),
    )
)

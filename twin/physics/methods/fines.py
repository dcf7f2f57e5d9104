"""What fines do to a slurry: they carry the coarser grains, and in plenty they stop its turbulence."""

from functools import lru_cache
from itertools import pairwise

from twin.physics.arrays import Array, Values, clamp, elementwise
from twin.physics.methods import wasp
from twin.physics.methods.definition import FINES_SIZE_M
from twin.physics.mixture import mixture_viscosity
from twin.physics.points import minimum, sqrt
from twin.physics.registry import Method, register
from twin.physics.settling import settling_velocity
from twin.physics.slurry import Grading, PipeFlow

_SETTLED, _EVEN = 0.1, 0.8  # Wasp's limits of heterogeneous and homogeneous flow, in top over axis
_SHEAR_TO_MEAN = (0.015 / 8) ** 0.5  # at a usual Darcy factor
_THICKEST_CARRIER = 0.3  # by volume: no credit is taken beyond, where a carrier is no longer Newtonian
_FLOC_FORCE_N = 1.01e-8  # D. G. Thomas's 2.27e-9 lbf
_BED_CONCENTRATION = 0.6  # a settled bed, at 40 % porosity
_MOST_CROWDED = 0.4  # ours: the crowding term has a pole at the bed's concentration, so it is held from here
_YIELD_TRANSITION = 25.0  # Slatter & Wasp (2000)

TRANSITION = register(
    Method(
        id="fines-transition",
        gives="velocity at which a fine, dense slurry with no measured flow curve turns laminar",
        source="yield stress of D. G. Thomas (1961), from memory; transition of Slatter & Wasp (2000)",
        range="flocculated fines; Thomas's grains were under about 15 um",
        status="stand-in",
        note="A guess from grain size alone, to which we add a crowding term. Clay and chemistry change a "
        "yield stress severalfold: measure it, and give the material a rheology.",
    )
)


def evenness(flow: PipeFlow, velocity_m_s: Values) -> Array:
    """1 where even the d85 grain is evenly suspended at this velocity, falling to 0 where it runs low.

    By Wasp's ratio of the concentration near the top of the pipe to that on its axis. The carrier is
    water with the fines.
    """
    grading = flow.solids.grading
    share = grading.fraction_finer(FINES_SIZE_M)
    fines = minimum(share * flow.fraction / (1 - flow.fraction * (1 - share)), _THICKEST_CARRIER)
    carrier = 1 + (flow.density_ratio - 1) * fines
    viscosity = mixture_viscosity(fines, flow.kinematic_viscosity) / carrier
    settling = settling_velocity(grading.d85, flow.density_ratio / carrier, viscosity)
    top_to_axis = wasp.vehicle_share(settling, _SHEAR_TO_MEAN * velocity_m_s)
    return clamp((top_to_axis - _SETTLED) / (_EVEN - _SETTLED), 0.0, 1.0)


@lru_cache(maxsize=256)
def surface_mean_size(grading: Grading) -> float:
    """The size [m] of equal grains with the same surface (Sauter's mean), from the class midpoints."""
    edges = zip((0.0, *grading.sizes_m, grading.sizes_m[-1]), (0.0, *grading.passing, 1.0), strict=True)
    return 1 / sum(
        2 * (above - below) / (small + large) for (small, below), (large, above) in pairwise(edges)
    )


@elementwise
def yield_stress(size_m: Values, concentration: Values) -> Values:
    """[Pa] Thomas's C^3/d^2, over the share of the room in a settled bed that the grains leave free."""
    room = 1 - minimum(concentration, _MOST_CROWDED) / _BED_CONCENTRATION
    return _FLOC_FORCE_N / size_m**2 * concentration * concentration * concentration / room


def transition_velocity(flow: PipeFlow) -> Array:
    """[m/s] Below it there are no eddies to hold the grains up."""
    stress = yield_stress(surface_mean_size(flow.solids.grading), flow.fraction)
    return _YIELD_TRANSITION * sqrt(stress / (flow.mixture_ratio * flow.water_density))

"""What flows and in what: the grading, the solids, and the state of a pipe."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from statistics import NormalDist
from typing import Any, Generic, Literal, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike

from twin.physics.arrays import GRAVITY, Array, Mask, Values, clamp
from twin.physics.friction import darcy_friction
from twin.physics.points import is_on_point, maximum, minimum
from twin.physics.water import water_density, water_viscosity

Kind = Literal["sand", "gravel", "rock", "coal", "ash", "tailings", "concentrate"]
KINDS: tuple[Kind, ...] = get_args(Kind)

POLISHED_STEEL_M = 1e-5  # slurry polishes steel almost smooth within 100-150 hours
PACKED_CONCENTRATION = 0.7  # no grading flows above this; keeps the formulas finite for a wild reading
_COAL_BELOW_KG_M3 = 1800.0
_TURBULENT_REYNOLDS = 4000.0
Kept = TypeVar("Kept")


class _Once(Generic[Kept]):
    """`functools.cached_property`, which before Python 3.12 spends more on its lock than these on their
    sums."""

    def __init__(self, getter: Callable[[Any], Kept]) -> None:
        self._getter, self.__doc__ = getter, getter.__doc__

    def __get__(self, instance: Any, owner: Any = None) -> Kept:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self._getter.__name__] = self._getter(instance)
        return value


@dataclass(frozen=True)
class Grading:
    """A sieve analysis: the mass fraction (0-1) that passes each size [m], finest first.

    Between sieves the curve is straight against the logarithm of size. What passes the finest sieve is
    spread evenly down to zero, and what stays on the coarsest is given that sieve's size.
    """

    sizes_m: tuple[float, ...]
    passing: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "sizes_m", tuple(map(float, self.sizes_m)))
        object.__setattr__(self, "passing", tuple(map(float, self.passing)))
        if len(self.sizes_m) != len(self.passing):
            raise ValueError(f"{len(self.sizes_m)} sieve sizes but {len(self.passing)} passing fractions")
        if len(self.sizes_m) < 2:
            raise ValueError("a grading needs at least two sieves; for one size use Grading.from_d50")
        if not all(a < b for a, b in pairwise((0.0, *self.sizes_m, math.inf))):
            raise ValueError(f"sieve sizes must be positive, finite and rising, not {self.sizes_m}")
        if not all(a <= b for a, b in pairwise((0.0, *self.passing, 1.0))):
            raise ValueError(f"passing must be fractions from 0 to 1 that never fall, not {self.passing}")

    def __hash__(self) -> int:
        return self._hash

    @_Once
    def _hash(self) -> int:
        return hash((self.sizes_m, self.passing))

    @classmethod
    def from_d50(cls, d50_m: float, d85_m: float | None = None) -> "Grading":
        """A log-normal grading. Without `d85_m` it is narrow: d85 = 1.5 d50."""
        if not 0 < d50_m < math.inf:
            raise ValueError(f"d50 must be a positive size, not {d50_m}")
        ratio = 1.5 if d85_m is None else d85_m / d50_m
        if not 1 <= ratio < math.inf:
            raise ValueError(f"d85 ({d85_m} m) must be finite and no smaller than d50 ({d50_m} m)")
        normal = NormalDist()
        spread = math.log(max(ratio, 1.001)) / normal.inv_cdf(0.85)
        inner = (0.01, 0.05, 0.1, 0.15, 0.3, 0.5, 0.7, 0.85, 0.9, 0.95, 0.99)
        scores = (-3.0, *map(normal.inv_cdf, inner), 3.0)
        return cls(tuple(d50_m * math.exp(spread * score) for score in scores), (0.0, *inner, 1.0))

    def percentile(self, fraction: float) -> float:
        """The size [m] that this mass fraction (0-1) passes: 0.5 gives d50."""
        if not 0 <= fraction <= 1:
            raise ValueError(f"a percentile takes a fraction from 0 to 1, not {fraction}")
        if 0 < self.passing[0] >= fraction:
            return self.sizes_m[0] * fraction / self.passing[0]
        for n in range(max(bisect_left(self.passing, fraction), 1), len(self.passing)):
            (small, large), (below, above) = self.sizes_m[n - 1 : n + 1], self.passing[n - 1 : n + 1]
            if below < above:
                return small * (large / small) ** ((fraction - below) / (above - below))
        return self.sizes_m[-1]

    def fraction_finer(self, size_m: float) -> float:
        """The mass fraction that passes this size."""
        if size_m <= self.sizes_m[0]:
            return self.passing[0] * max(size_m, 0.0) / self.sizes_m[0]
        if not size_m <= self.sizes_m[-1]:
            return 1.0
        n = bisect_left(self.sizes_m, size_m)
        small, large, below, above = (
            self.sizes_m[n - 1],
            self.sizes_m[n],
            self.passing[n - 1],
            self.passing[n],
        )
        return below + (above - below) * math.log(size_m / small) / math.log(large / small)

    def fractions_finer(self, sizes_m: Values) -> Array:
        """`fraction_finer` for an array of sizes."""
        if is_on_point():
            return self.fraction_finer(sizes_m)  # type: ignore[arg-type, return-value]
        sizes = np.maximum(sizes_m, 1e-30)
        sieved = np.interp(np.log(sizes), np.log(self.sizes_m), self.passing, right=1.0)
        return sieved * np.minimum(sizes / self.sizes_m[0], 1.0)

    def fraction_between(self, low_m: float, high_m: float = math.inf) -> float:
        """The mass fraction coarser than `low_m` and finer than `high_m`."""
        return max(self.fraction_finer(high_m) - self.fraction_finer(low_m), 0.0)

    def mean_size(self, low_m: float = 0.0, high_m: float = math.inf) -> float:
        """Mass-weighted mean of the class midpoints [m], of all the solids or of those between two sizes.

        For an empty interval, the size in it that is nearest to the solids.
        """
        return _mean_size(self, low_m, high_m)

    @_Once
    def d50(self) -> float:
        return self.percentile(0.5)

    @_Once
    def d95(self) -> float:
        return self.percentile(0.95)

    @_Once
    def d85(self) -> float:
        return self.percentile(0.85)


@lru_cache(maxsize=256)
def _mean_size(grading: Grading, low_m: float, high_m: float) -> float:
    sizes, least, most = grading.sizes_m, grading.fraction_finer(low_m), grading.fraction_finer(high_m)
    if (total := most - least) < 1e-12:
        return min(max(grading.d50, low_m), high_m)
    inner = slice(bisect_right(sizes, low_m), bisect_left(sizes, high_m))
    shares = [(above - below) / total for below, above in pairwise((least, *grading.passing[inner], most))]
    return class_mean_size((low_m, *sizes[inner]), (*sizes[inner], min(high_m, sizes[-1])), shares)


def class_mean_size(low_m: Sequence[float], high_m: Sequence[float], fractions: Sequence[float]) -> float:
    """Mean grain size [m] from size classes and their mass fractions, as the sources take it."""
    return sum(share * (low + high) / 2 for low, high, share in zip(low_m, high_m, fractions, strict=True))


@dataclass(frozen=True)
class Solids:
    """Grains of one density [kg/m3]. A `kind` only narrows the choice of methods."""

    density: float
    grading: Grading
    kind: Kind | None = None

    def __post_init__(self) -> None:
        if not 1000 < self.density < 25000:
            raise ValueError(f"solids must sink in water: 1000 to 25000 kg/m3, not {self.density}")
        if self.kind is not None and self.kind not in KINDS:
            raise ValueError(f"unknown kind of solids {self.kind!r}; choose from {', '.join(KINDS)}")

    @property
    def is_coal(self) -> bool:
        """Whether the sources' coefficients for coal apply, rather than those for rock."""
        return self.density <= _COAL_BELOW_KG_M3 if self.kind is None else self.kind == "coal"


@dataclass(frozen=True, init=False, eq=False)
class PipeFlow:
    """Solids in water in a full horizontal pipe. The numeric fields are arrays that broadcast.

    `concentration` is the volume fraction of solids. NaN in a field means unknown, and so does a bore
    that is not positive or a temperature at which water is not liquid.
    """

    solids: Solids
    bore_m: Array
    concentration: Array
    velocity_m_s: Array
    temperature_k: Array
    roughness_m: Array

    def __init__(
        self,
        solids: Solids,
        bore_m: ArrayLike,
        concentration: ArrayLike,
        velocity_m_s: ArrayLike,
        temperature_k: ArrayLike = 293.15,
        roughness_m: ArrayLike = POLISHED_STEEL_M,
    ) -> None:
        self.__dict__.update(
            solids=solids,
            bore_m=_positive(bore_m),
            concentration=_finite(concentration),
            velocity_m_s=_finite(velocity_m_s),
            temperature_k=_finite(temperature_k),
            roughness_m=_finite(roughness_m),
        )

    def varied(self, **fields: Values) -> "PipeFlow":
        """A copy with other values for some numeric fields, which keeps the water's properties if it can."""
        other = replace(self, **fields)  # type: ignore[arg-type]
        if "temperature_k" not in fields:
            other.__dict__.update(water_density=self.water_density, water_viscosity=self.water_viscosity)
        return other

    @_Once
    def shape(self) -> tuple[int, ...]:
        fields = self.bore_m, self.concentration, self.velocity_m_s, self.temperature_k, self.roughness_m
        shapes = [field.shape for field in fields if field.ndim]
        return np.broadcast_shapes(*shapes) if shapes else ()

    @_Once
    def known(self) -> Mask:
        """Where everything but the velocity is known."""
        wall = np.where(self.roughness_m >= 0, self.bore_m, np.nan)
        return np.isfinite(wall + self.water_density + self.concentration)

    @_Once
    def fraction(self) -> Array:
        """The concentration that the formulas use: gauge noise below zero is water."""
        return clamp(self.concentration, 0.0, PACKED_CONCENTRATION)

    @_Once
    def speed(self) -> Array:
        """The velocity without its sign [m/s], never quite zero, as most formulas divide by it."""
        return maximum(abs(self.velocity_m_s), 1e-12)

    @_Once
    def water_density(self) -> Array:
        return water_density(self.temperature_k)

    @_Once
    def water_viscosity(self) -> Array:
        """Dynamic viscosity [Pa s]."""
        return water_viscosity(self.temperature_k)

    @_Once
    def kinematic_viscosity(self) -> Array:
        """Of the water [m2/s]."""
        return self.water_viscosity / self.water_density

    @_Once
    def density_ratio(self) -> Array:
        """Solids over water: s in the sources."""
        return self.solids.density / self.water_density

    @_Once
    def mixture_ratio(self) -> Array:
        """Slurry over water: 1 + a S in the sources."""
        return 1 + (self.density_ratio - 1) * self.fraction

    @_Once
    def water_gradient(self) -> Array:
        """Friction gradient of clear water at the same speed [m of water per m]."""
        return self.liquid_gradient(self.kinematic_viscosity)

    def liquid_gradient(self, kinematic_viscosity: Values) -> Array:
        """Friction gradient of a liquid of this viscosity [m of that liquid per m]."""
        friction = darcy_friction(self.speed * self.bore_m / kinematic_viscosity, self._relative_roughness)
        return friction * self.speed**2 / (2 * GRAVITY * self.bore_m)

    def turbulent_friction(self, velocity_m_s: Values, kinematic_viscosity: Values | None = None) -> Array:
        """Darcy factor at another velocity, for deposit formulas, all of which assume turbulence."""
        viscosity = self.kinematic_viscosity if kinematic_viscosity is None else kinematic_viscosity
        reynolds = maximum(velocity_m_s * self.bore_m / viscosity, _TURBULENT_REYNOLDS)
        return darcy_friction(reynolds, self._relative_roughness)

    @_Once
    def _relative_roughness(self) -> Array:
        return minimum(self.roughness_m / self.bore_m, 0.1)


class PointFlow(PipeFlow):
    """One point that is wholly known, as floats.

    It is for formulas inside `points.on_point`, and no others.
    """

    shape, known = (), True  # type: ignore[assignment]

    def __init__(
        self,
        solids: Solids,
        bore_m: float,
        concentration: float = math.nan,
        velocity_m_s: float = math.nan,
        temperature_k: float = math.nan,
        roughness_m: float = math.nan,
        water_density: float = math.nan,
        water_viscosity: float = math.nan,
    ) -> None:
        self.__dict__["_given"] = given = {
            "solids": solids,
            "bore_m": bore_m,
            "concentration": concentration,
            "velocity_m_s": velocity_m_s,
            "temperature_k": temperature_k,
            "roughness_m": roughness_m,
            "water_density": water_density,
            "water_viscosity": water_viscosity,
        }
        self.__dict__.update(given)

    def varied(self, **fields: Any) -> "PointFlow":
        if "temperature_k" in fields:
            raise TypeError("the water's properties are given, and not worked out")
        return PointFlow(**self.__dict__["_given"] | fields)


def _finite(values: ArrayLike) -> Array:
    if type(values) is float or type(values) is int:
        return np.array(math.nan if math.isinf(values) else float(values))
    array = np.asarray(values, dtype=float)
    return np.where(np.isinf(array), np.nan, array)


def _positive(values: ArrayLike) -> Array:
    array = _finite(values)
    return array if array.ndim == 0 and float(array) > 0 else np.where(array > 0, array, np.nan)


def consistent_velocity(
    velocity_for: Callable[[Values], Array], friction_at: Callable[[Array], Array]
) -> Array:
    """Solve a deposit formula that needs the friction factor at its own result.

    Each pass cuts the error at least sevenfold, so three leave under 0.1 %.
    """
    velocity = velocity_for(0.015)
    for _ in range(3):
        velocity = velocity_for(friction_at(velocity))
    return velocity

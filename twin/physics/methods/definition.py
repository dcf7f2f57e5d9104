"""How a method for a horizontal pipe describes itself: its formulas and, as data, its range."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from twin.physics.arrays import Array, Mask, Values, clamp
from twin.physics.points import everywhere, interp, is_on_point, log, maximum, sqrt
from twin.physics.ranges import floats
from twin.physics.registry import Method
from twin.physics.slurry import Kind, PipeFlow, Solids

MONOGRAPH = "Svitlyi & Biletskyi (2009)"
SAND_SIZE_M = 0.15e-3  # the sources' classes: thin below this, then sand-size, then lumps
LUMP_SIZE_M = 2e-3
FINES_SIZE_M = 74e-6  # 200 mesh: finer solids count as part of the carrier
_COAL_TO_ROCK_KG_M3 = (1500.0, 2000.0)  # ours: from the coal of example 8.5.3 to light slag
_WATER_KG_M3 = 998.2


def coal_or_rock(solids: Solids, coal: float, rock: float) -> float:
    """A coefficient that the sources give for the two. Solids of no stated kind pass over by density."""
    if solids.kind is not None:
        return coal if solids.is_coal else rock
    return float(interp(float(solids.density), _COAL_TO_ROCK_KG_M3, (coal, rock)))


@dataclass(frozen=True)
class RangeVariable:
    """Something that a method's range can limit."""

    name: str
    of: Callable[[PipeFlow], Values]
    unit: str = ""
    per_si: float = 1.0  # limits are written in `unit`
    steady: bool = True  # fixed by material and bore, so it may decide which methods a line uses
    # For a property of the solids: the ratio of size, or of weight in water, by which they miss a limit.
    missed_by: Callable[[PipeFlow, float], Values] | None = None

    def within(self, low: float = 0.0, high: float = math.inf) -> "Limit":
        return Limit(self, float(low), float(high))


@dataclass(frozen=True)
class Limit:
    quantity: RangeVariable
    low: float
    high: float

    def value(self, flow: PipeFlow) -> Array:
        quantity = self.quantity
        return (quantity.of(flow) if is_on_point() else floats(quantity.of(flow))) * quantity.per_si  # type: ignore[return-value]

    def holds(self, flow: PipeFlow) -> Mask:
        value = self.value(flow)
        return (value >= self.low * (1 - 1e-9)) & (value <= self.high * (1 + 1e-9))

    def miss(self, flow: PipeFlow) -> Array:
        """How far outside, as the logarithm of the ratio to the nearer end."""
        value = maximum(self.value(flow), 1e-12)
        end = clamp(value, self.low, self.high)
        if self.quantity.missed_by is None or value == end:
            return abs(log(value / end))
        return abs(log(self.quantity.missed_by(flow, float(end) / self.quantity.per_si)))

    def complaint(self, flow: PipeFlow) -> str | None:
        """In words, the first known value that is outside."""
        value = self.value(flow)
        outside = value[~self.holds(flow) & np.isfinite(value)]
        if not outside.size:
            return None
        shown = f"{float(f'{outside[0]:.4g}'):g} {self.quantity.unit}".strip()
        return f"{self.quantity.name} is {shown}; the method covers {self._span()}"

    def __str__(self) -> str:
        return f"{self.quantity.name} {self._span()}"

    def _span(self) -> str:
        if self.high == math.inf:
            span = f"from {self.low:g}"
        else:
            span = f"{self.low:g}-{self.high:g}" if self.low else f"up to {self.high:g}"
        return f"{span} {self.quantity.unit}".strip()


def _weight_ratio(flow: PipeFlow, density: float) -> float:
    return (flow.solids.density - _WATER_KG_M3) / (density - _WATER_KG_M3)


BORE = RangeVariable("bore", lambda flow: flow.bore_m, "m")
DENSITY = RangeVariable("solids density", lambda flow: flow.solids.density, "kg/m3", missed_by=_weight_ratio)
# For the methods made for lumps of rock. Heavy ore moves as rock does and has no method of its own, so
# they miss it only by the ratio of the deposit velocities, which is the root of that of the weights.
ROCK_DENSITY = replace(
    DENSITY, missed_by=lambda flow, limit: min(ratio := _weight_ratio(flow, limit), math.sqrt(ratio))
)
D50 = RangeVariable("d50", lambda flow: flow.solids.grading.d50, "mm", 1e3)
D85 = RangeVariable("d85", lambda flow: flow.solids.grading.d85, "mm", 1e3)
D95 = RangeVariable("d95", lambda flow: flow.solids.grading.d95, "mm", 1e3)
MEAN_SIZE = RangeVariable("mean size", lambda flow: flow.solids.grading.mean_size(), "mm", 1e3)
SPREAD = RangeVariable("d85/d50", lambda flow: flow.solids.grading.d85 / flow.solids.grading.d50)
D50_TO_BORE = RangeVariable("d50/bore", lambda flow: flow.solids.grading.d50 / flow.bore_m)
THIN = RangeVariable(
    "share under 0.15 mm",
    lambda flow: flow.solids.grading.fraction_finer(SAND_SIZE_M),
    "%",
    100,
    missed_by=lambda flow, limit: flow.solids.grading.percentile(limit) / SAND_SIZE_M,
)
LUMPS = RangeVariable(
    "share over 2 mm",
    lambda flow: flow.solids.grading.fraction_between(LUMP_SIZE_M),
    "%",
    100,
    missed_by=lambda flow, limit: flow.solids.grading.percentile(1 - limit) / LUMP_SIZE_M,
)
CONCENTRATION = RangeVariable(
    "solids by volume", lambda flow: maximum(flow.concentration, 0.0), "%", 100, False
)

# Beyond the first, lumps jam. Beyond the second, the sieves do not say how coarse the solids are.
COMMON_LIMITS = (
    RangeVariable("d95/bore", lambda flow: flow.solids.grading.d95 / flow.bore_m).within(high=0.34),
    RangeVariable(
        "share on the coarsest sieve", lambda flow: 1 - flow.solids.grading.passing[-1], "%", 100
    ).within(high=20),
)


@dataclass(frozen=True, kw_only=True)
class PipeMethod(Method):
    """A method that works from a `PipeFlow` alone. `gives` and `range` are written from its data."""

    gives: str = field(init=False)
    range: str = field(init=False)
    limits: tuple[Limit, ...]
    kinds: tuple[Kind, ...] = ()  # empty: any
    critical: Callable[[PipeFlow], Array] | None = None  # m/s
    gradient: Callable[[PipeFlow], Array] | None = None  # m of water per m, at or above the critical velocity
    default_critical: bool = False  # trusted to vote for the default critical velocity
    default_gradient: bool = False
    iterated: bool = False

    def __post_init__(self) -> None:
        if (self.default_critical or self.default_gradient) and self.status not in ("verified", "unverified"):
            raise ValueError(f"{self.id} is {self.status} and cannot be a default")
        results = [("critical velocity", self.critical), ("gradient", self.gradient)]
        object.__setattr__(self, "gives", " and ".join(name for name, formula in results if formula))
        parts = [", ".join(self.kinds), *map(str, self.limits)]
        object.__setattr__(self, "range", "; ".join(filter(None, parts)))

    def suits_kind(self, flow: PipeFlow) -> bool:
        return not self.kinds or flow.solids.kind is None or flow.solids.kind in self.kinds

    def in_range(self, flow: PipeFlow) -> Mask:
        inside = flow.known & self.suits_kind(flow)
        for limit in self.limits + COMMON_LIMITS:
            inside = inside & limit.holds(flow)
        return inside

    def complaints(self, flow: PipeFlow) -> tuple[str, ...]:
        """Why some of the points are out of range."""
        found = [limit.complaint(flow) for limit in self.limits + COMMON_LIMITS]
        if not self.suits_kind(flow):
            found.insert(0, f"made for {', '.join(self.kinds)}, not {flow.solids.kind}")
        if not flow.known.all():
            found.append("bore, roughness, concentration or temperature is unknown or impossible")
        return tuple(filter(None, found))

    def distance(self, flow: PipeFlow) -> Array:
        """Zero where material and bore are in range; ln 2 for one limit missed by a factor of two."""
        total: Any = 0.0 if self.suits_kind(flow) else math.log(2) ** 2
        if not (on_point := is_on_point()):
            total = np.full(flow.bore_m.shape, total)
        for limit in self._steady_limits:
            if on_point and limit.low <= limit.quantity.of(flow) * limit.quantity.per_si <= limit.high:
                continue
            total = total + limit.miss(flow) ** 2
        return sqrt(total)

    @cached_property
    def _steady_limits(self) -> tuple[Limit, ...]:
        return tuple(limit for limit in self.limits if limit.quantity.steady)

    @cached_property
    def _concentration_limits(self) -> tuple[Limit, ...]:
        return tuple(limit for limit in self.limits if limit.quantity is CONCENTRATION)

    @cached_property
    def _density_limits(self) -> tuple[Limit, ...]:
        return tuple(limit for limit in self.limits if limit.quantity.of is DENSITY.of)

    @cached_property
    def densest(self) -> float:
        """The greatest volume fraction of solids that the method covers."""
        return min((limit.high / 100 for limit in self._concentration_limits), default=1.0)

    def held_in_range(self, flow: PipeFlow) -> PipeFlow:
        """The flow with its concentration and solids density moved to the nearest that the method covers."""
        flow = self.held_in_density(flow)
        for limit in self._concentration_limits:
            if not everywhere(limit.holds(flow)):
                return flow.varied(concentration=clamp(flow.concentration, limit.low / 100, limit.high / 100))
        return flow

    def held_in_density(self, flow: PipeFlow) -> PipeFlow:
        """The same for the solids density alone."""
        for limit in self._density_limits:
            if not limit.low <= flow.solids.density <= limit.high:
                density = min(max(flow.solids.density, limit.low), limit.high)
                return flow.varied(solids=replace(flow.solids, density=density))  # type: ignore[arg-type]
        return flow

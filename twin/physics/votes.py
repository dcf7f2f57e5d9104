"""How much say each trusted method has for a material and a bore."""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, reduce
from typing import Any, Literal, NamedTuple

import numpy as np

from twin.physics.arrays import Array
from twin.physics.methods.definition import PipeMethod
from twin.physics.points import exp, is_on_point, log, maximum, minimum
from twin.physics.registry import forgotten_at_register, list_methods
from twin.physics.slurry import PipeFlow, PointFlow, Solids

# Ours. Methods differ up to threefold, so a shorter fade would let a step of 1 % move the mean by over 3 %.
_FADED_OUT = math.log(2)

Quantity = Literal["critical", "gradient"]


class Vote(NamedTuple):
    method: PipeMethod
    share: Array  # of the result; the shares add up to 1
    cover: Array  # 1 inside the method's range of material and bore, and 0 far outside it


@forgotten_at_register
@cache
def pipe_methods() -> dict[str, PipeMethod]:
    return {
        method.id: method for method in list_methods("twin.physics.methods") if isinstance(method, PipeMethod)
    }


def fade(distance: Array) -> Array:
    """1 inside a range, a quarter where it is missed by 41 %, and 0 from a factor of two."""
    return maximum(1 - distance / _FADED_OUT, 0.0) ** 2


def default_votes(flow: PipeFlow, quantity: Quantity) -> tuple[Vote, ...]:
    """The trusted methods that have a say at any of the flow's bores."""
    if pipe := _one_pipe(flow):
        return pipe.votes(quantity)
    # A point of unknown bore has no result; a borrowed bore keeps it from adding methods.
    known = flow.bore_m[np.isfinite(flow.bore_m)]
    flow = flow.varied(bore_m=np.nan_to_num(flow.bore_m, nan=known[0] if known.size else 1.0))
    return _votes(
        quantity, lambda method: method.distance(flow), np.ndarray.any if flow.bore_m.size else None
    )


def cover(method: str, flow: PipeFlow) -> Array:
    """A `Vote`'s cover, for any method by its id."""
    pipe, named = _one_pipe(flow), pipe_methods()[method]
    return fade(pipe.distance(named) if pipe else named.distance(flow))


def geometric_mean(votes: Sequence[Vote], values: Sequence[Array]) -> Array:
    """Of positive values, one a vote. Unlike a median, it has no step where a share changes."""
    return exp(sum([vote.share * log(value) for vote, value in zip(votes, values, strict=True)]))


class _PipeVotes:
    """For one kind of solids in one bore, each worked out once. They are floats, which nobody can change."""

    def __init__(self, solids: Solids, bore_m: float) -> None:
        self._solids, self._bore_m, self._point = solids, bore_m, PointFlow(solids, bore_m)
        self._distances: dict[str, Any] = {}
        self._votes: dict[Quantity, tuple[Vote, ...]] = {}

    def distance(self, method: PipeMethod) -> Array:
        if method.id not in self._distances:
            flow = self._point if is_on_point() else PipeFlow(self._solids, self._bore_m, np.nan, np.nan)
            self._distances[method.id] = float(method.distance(flow))
        return self._distances[method.id]

    def votes(self, quantity: Quantity) -> tuple[Vote, ...]:
        if quantity not in self._votes:
            self._votes[quantity] = _votes(quantity, self.distance, bool)
        return self._votes[quantity]


_pipe_votes = forgotten_at_register(lru_cache(maxsize=512)(_PipeVotes))


def _one_pipe(flow: PipeFlow) -> _PipeVotes | None:
    if type(flow.bore_m) is not float and flow.bore_m.ndim:
        return None
    return _pipe_votes(flow.solids, 1.0 if math.isnan(flow.bore_m) else float(flow.bore_m))


@forgotten_at_register
@cache
def _trusted(quantity: Quantity) -> list[PipeMethod]:
    methods = pipe_methods().values()
    return [m for m in methods if (m.default_critical if quantity == "critical" else m.default_gradient)]


def _votes(
    quantity: Quantity, distance_of: Callable[[PipeMethod], Array], has_say: Callable[[Any], object] | None
) -> tuple[Vote, ...]:
    """Those for whose weight `has_say` is true; without it, all."""
    methods = _trusted(quantity)
    distances = [distance_of(method) for method in methods]
    nearest = reduce(minimum, distances)  # it leads where no method is in range
    weights = [fade(distance - nearest) for distance in distances]
    total = sum(weights)
    return tuple(
        Vote(method, weight / total, fade(distance))
        for method, weight, distance in zip(methods, weights, distances, strict=True)
        if has_say is None or has_say(weight)
    )

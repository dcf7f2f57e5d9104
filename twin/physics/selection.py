"""What the trusted methods say together: a critical velocity with its band, and a gradient.

Every share of the vote is a continuous function of the flow, so no result has a step.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from twin.physics.arrays import GRAVITY, Array, Mask, clamp
from twin.physics.duty_point import at_point
from twin.physics.methods import fines, inclined, sanders, thomas
from twin.physics.methods.definition import PipeMethod
from twin.physics.methods.silted import LOWEST_FLOW_RATIO
from twin.physics.points import (
    anywhere,
    everywhere,
    interp,
    is_on_point,
    maximum,
    minimum,
    numbers,
    sign,
    sqrt,
    where,
)
from twin.physics.slurry import PipeFlow
from twin.physics.votes import Vote, cover, default_votes, geometric_mean, pipe_methods

LEAST_SPREAD = 0.10  # no source claims better, so methods that agree still make a band
TRACE_CONCENTRATION = 0.01  # below this the critical velocity falls in proportion, to zero for water
# Ours: the least spread by how many methods cover the case. One alone is as unsure as methods usually differ.
_COVERING, _SPREADS = (0.0, 1.0, 3.0), (0.5, 0.3, LEAST_SPREAD)
_TOO_DENSE = 0.15  # ours: this far above its greatest concentration, a method covers nothing
_TRANSITION_SPREAD = 2.0  # ours: a yield stress guessed from grain size may be four times too low
_COVERED = 1 - 1e-6  # a method's cover inside its range, less rounding
_CREEPING = 0.1  # of the critical velocity
_WHOLE: Any = 1.0


class _Poll(NamedTuple):
    """Deposit velocities [m/s] in a level pipe: one a vote, and their mean."""

    votes: Sequence[Vote]
    values: Sequence[Array]
    mean: Array
    even: Any = False  # where the wall's shear has a vote, which is then the last


class _Band(NamedTuple):
    estimate: Array
    low: Array
    high: Array
    in_range: Mask
    voters: tuple[str, ...]
    even: Mask  # where the wall's shear has a vote too
    laminar: Mask  # where the transition decides


@dataclass(frozen=True)
class CriticalBand:
    """Velocities in m/s, in the shape of the flow. `methods` are those used at any point."""

    estimate: Array
    low: Array
    high: Array
    in_range: Mask
    methods: tuple[str, ...]


@dataclass(frozen=True)
class MethodResult:
    """One method's answer; None for what it does not give.

    `in_range` is about material, bore and concentration. Where `below_critical`, the gradient does not
    hold either. `reasons` puts both into words, for any of the points.
    """

    critical_velocity_m_s: Array | None
    gradient_pa_m: Array | None
    in_range: Mask
    reasons: tuple[str, ...]
    below_critical: Mask


def pipe_method_ids() -> tuple[str, ...]:
    """The methods that a line may name."""
    return tuple(pipe_methods())


def critical_band(
    flow: PipeFlow, method: str | None = None, slope_rad: ArrayLike | None = None
) -> CriticalBand:
    """The critical velocity by the trusted methods that suit material and bore, with its uncertainty.

    It is the weighted mean of their deposit velocities, or the laminar transition if that is higher. If
    no method suits, the nearest are used and `in_range` is false. A named method replaces all that, unless
    it gives only a gradient. `slope_rad` is positive uphill, and broadcasts to the flow's shape.
    Unknown input gives NaN, but the flow's velocity plays no part.
    """
    slope: tuple[Any, ...] = () if slope_rad is None else (np.asarray(slope_rad, dtype=float),)
    if not (slope and slope[0].ndim) and (found := at_point(_band, flow, method, *map(float, slope))):
        estimate, low, high, in_range, voters, even, laminar = found
        estimate, low, high, in_range = (
            np.float64(estimate),
            np.float64(low),
            np.float64(high),
            np.array(in_range),
        )
    else:
        estimate, low, high, in_range, voters, even, laminar = _band(flow, method, *slope)
    names = voters + (sanders.METHOD.id,) * anywhere(even) + (fines.TRANSITION.id,) * anywhere(laminar)
    return CriticalBand(estimate, low, high, in_range, names)


def _band(flow: PipeFlow, method: str | None, slope_rad: Array | None = None) -> _Band:
    poll = _poll(flow, method)
    estimate, names = poll.mean, tuple(vote.method.id for vote in poll.votes)
    laminar: Any = False
    if _named_critical(method):
        low, high = (1 - LEAST_SPREAD) * estimate, (1 + LEAST_SPREAD) * estimate
    else:
        low, high = _ends(flow, poll)
        transition = fines.transition_velocity(flow)
        laminar = transition > estimate
        estimate = maximum(estimate, transition)
        low, high = (
            maximum(low, transition / _TRANSITION_SPREAD),
            maximum(high, transition * _TRANSITION_SPREAD),
        )
    in_range: Any = False if is_on_point() else np.zeros(flow.shape, dtype=bool)
    for vote in poll.votes:
        if not everywhere(in_range) and anywhere(cover(vote.method.id, flow) > _COVERED):
            in_range |= (vote.share > 0) & vote.method.in_range(flow)
    scale = _where_known(flow, trace_share(flow.fraction))
    if slope_rad is not None:
        scale = scale * inclined.uphill_factor(estimate, flow.bore_m, flow.density_ratio, slope_rad)
    voters = names if poll.even is False else names[:-1]
    return _Band(estimate * scale, low * scale, high * scale, in_range, voters, poll.even, laminar)


def trace_share(concentration: Array) -> Array:
    """How much of its critical velocity a slurry keeps as it thins to water."""
    return minimum(numbers(concentration) / TRACE_CONCENTRATION, 1.0)


def critical_shares(flow: PipeFlow, method: str | None = None) -> dict[str, Array]:
    """Each method's share of the deposit velocity, by id. They add up to 1."""
    return {vote.method.id: np.asarray(vote.share) for vote in _poll(flow, method).votes}


def bore_factor(flow: PipeFlow, bore_m: float, method: str | None = None) -> Array:
    """The deposit velocity in another bore over that in the flow's own.

    Each method is held against itself, so that a change of votes is not taken for an effect of the bore.
    """
    poll, other = _poll(flow, method), flow.varied(bore_m=bore_m)
    if _named_critical(method):
        return _poll(other, method).mean / poll.mean
    return geometric_mean(poll.votes, _deposit_velocities(other, poll.votes)) / poll.mean


def _poll(flow: PipeFlow, method: str | None) -> _Poll:
    named = _named(method)
    if named and named.critical:
        value = named.critical(flow)
        return _Poll([Vote(named, _WHOLE, _WHOLE)], [value], value)
    votes = default_votes(flow, "critical")
    values = _deposit_velocities(flow, votes)
    mean = geometric_mean(votes, values)
    # These methods describe grains that run low in the pipe. Where they foretell a bed at a velocity
    # that keeps the solids evenly suspended, they do not apply, and the shear at the wall decides.
    even = fines.evenness(flow, mean)
    if not anywhere(is_even := even > 0):
        return _Poll(votes, values, mean)
    even = where(is_even, even, 0.0)
    at_wall = Vote(sanders.METHOD, even, even * cover(sanders.METHOD.id, flow))
    (wall_value,) = _deposit_velocities(flow, [at_wall])
    rest = 1 - even
    others = [Vote(vote.method, vote.share * rest, vote.cover * rest) for vote in votes]
    return _Poll([*others, at_wall], [*values, wall_value], mean * (wall_value / mean) ** even, is_even)


def _deposit_velocities(flow: PipeFlow, votes: Sequence[Vote]) -> list[Array]:
    """Each held at the nearer end of its range, and none under Thomas's lower bound.

    Some methods have little or no term for density, so beyond their range Durand's root of the weight in
    water carries them on.
    """
    least = thomas.critical_velocity(flow.bore_m, flow.density_ratio, flow.kinematic_viscosity)
    values = []
    for vote in votes:
        assert vote.method.critical is not None
        held = vote.method.held_in_range(flow)
        value = vote.method.critical(held)
        if held.solids is not flow.solids:
            value = value * sqrt((flow.density_ratio - 1) / (held.density_ratio - 1))
        values.append(maximum(value, least))
    return values


def _ends(flow: PipeFlow, poll: _Poll) -> tuple[Array, Array]:
    """The band reaches the leading votes, and goes towards the others by the root of their shares. The
    fewer methods cover the case, the wider it is at the least."""
    covering: Any = sum(
        vote.cover * clamp(1 - (flow.fraction - vote.method.densest) / _TOO_DENSE, 0.0, 1.0)
        for vote in poll.votes
    )
    spread = interp(covering, _COVERING, _SPREADS) * poll.mean
    leading = reduce(maximum, (vote.share for vote in poll.votes))
    reaches = [
        sqrt(v.share / leading) * (value - poll.mean)
        for v, value in zip(poll.votes, poll.values, strict=True)
    ]
    return poll.mean + reduce(minimum, reaches, -spread), poll.mean + reduce(maximum, reaches, spread)


def expected_gradient(flow: PipeFlow, method: str | None = None) -> Array:
    """Friction gradient [Pa/m] of a horizontal pipe, with the sign of the velocity.

    The weighted mean of the trusted methods that suit material and bore, or the named method if it gives a
    gradient. Below the critical velocity the solids' share grows as in a silted pipe, down to 0.6 of that
    velocity. It is then held, and fades out below a tenth, so that a line at rest has no gradient.
    """
    found = at_point(_gradient, flow, method)
    return np.array(found[0]) if found else _gradient(flow, method)[0]


def _gradient(flow: PipeFlow, method: str | None) -> tuple[Array]:
    named = _named(method)
    critical = _poll(flow, method).mean * trace_share(flow.fraction)
    moving = flow.varied(velocity_m_s=maximum(flow.speed, critical))
    water = moving.water_gradient
    if named and named.gradient:
        extra = named.gradient(moving) - water
    else:
        votes = default_votes(flow, "gradient")
        over_water = [_gradient_over_water(vote.method, moving) for vote in votes]
        extra = (geometric_mean(votes, over_water) - 1) * water
    silting = 1 / maximum(flow.speed / moving.speed, LOWEST_FLOW_RATIO)
    return (_pressure_gradient(flow, extra * silting, critical),)


def _gradient_over_water(method: PipeMethod, flow: PipeFlow) -> Array:
    """Beyond the method's range of density, what the solids add goes with their weight in water."""
    assert method.gradient is not None
    held = method.held_in_density(flow)
    ratio = method.gradient(held) / flow.water_gradient
    return ratio if held is flow else 1 + (ratio - 1) * (flow.density_ratio - 1) / (held.density_ratio - 1)


def gradient_methods(flow: PipeFlow) -> tuple[str, ...]:
    """The methods behind the default `expected_gradient`."""
    return tuple(vote.method.id for vote in default_votes(flow, "gradient"))


def compare_methods(flow: PipeFlow) -> dict[str, MethodResult]:
    """Every method's own answer by id, in range or not.

    Most gradient formulas grow without bound as the flow stops, so below 0.6 of the critical velocity the
    solids' share is held, and fades out as in `expected_gradient`.
    """
    default_critical = critical_band(flow).estimate
    return {name: _evaluate(method, flow, default_critical) for name, method in pipe_methods().items()}


def _evaluate(method: PipeMethod, flow: PipeFlow, default_critical: Array) -> MethodResult:
    own_critical = _where_known(flow, method.critical(flow)) if method.critical else None
    critical = default_critical if own_critical is None else own_critical
    below = (flow.speed < critical) & (flow.fraction > 0)
    reasons, gradient = method.complaints(flow), None
    if method.gradient:
        moving = flow.varied(velocity_m_s=maximum(flow.speed, LOWEST_FLOW_RATIO * critical))
        gradient = _pressure_gradient(flow, method.gradient(moving) - moving.water_gradient, critical)
        if below.any():
            reasons += ("the gradient does not hold below the critical velocity",)
    in_range = np.broadcast_to(method.in_range(flow), flow.shape).copy()
    return MethodResult(own_critical, gradient, in_range, reasons, below)


def _named(method: str | None) -> PipeMethod | None:
    if method is not None and method not in pipe_methods():
        raise ValueError(f"{method!r} is not a pipe method; choose from {', '.join(pipe_method_ids())}")
    return None if method is None else pipe_methods()[method]


def _named_critical(method: str | None) -> bool:
    named = _named(method)
    return bool(named and named.critical)


def _pressure_gradient(flow: PipeFlow, extra: Array, critical: Array) -> Array:
    fading = flow.speed / maximum(flow.speed, _CREEPING * critical)
    head = flow.water_gradient + extra * fading
    return _where_known(flow, sign(flow.velocity_m_s) * head * flow.water_density * GRAVITY)


def _where_known(flow: PipeFlow, values: Array) -> Array:
    if is_on_point():
        return values
    return np.where(np.broadcast_to(flow.known, flow.shape), values, np.nan)

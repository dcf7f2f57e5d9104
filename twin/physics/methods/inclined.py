"""Sloping pipes. The angle is in radians from the horizontal, positive uphill."""

import numpy as np

from twin.physics.arrays import GRAVITY, Values, clamp, elementwise
from twin.physics.methods.definition import (
    MONOGRAPH,
)
from twin.physics.points import maximum, sqrt, where
from twin.physics.registry import Method, register

_STEEPEST_RAD = np.radians(60.0) + 1e-12

register(
    Method(
        id="inclined",
        gives="gradient and critical velocity on a slope",
        source=f"{MONOGRAPH}, eq. 4.89 and 4.94, and 8.4.2.2",
        range="slopes up to 60 degrees; steeper pipes count as vertical",
        status="unverified",
        note="The two rules for the critical velocity conflict, and both lower it, while tests elsewhere "
        "show it rising on moderate upslopes. The twin takes no credit for slope, and uphill adds "
        "wilson-tse.",
        corrections=(
            "The excess density is misprinted, and the concentration is missing, so that water would carry "
            "a load.",
            "The slip factor suits upflow only; downhill we take no slip.",
        ),
    )
)
register(
    Method(
        id="wilson-tse",
        gives="rise of the deposit velocity in a pipe that climbs",
        source="Wilson & Tse (1984), by a fit to their chart, from memory; the paper was not consulted",
        range="sand and gravel, uphill to about 40 degrees",
        status="unverified",
        note="The fit falls to nothing near 70 degrees. We take no credit downhill or beyond that. For "
        "solids that deposit below Durand's scale of velocity, we shrink the rise in proportion.",
    )
)


@elementwise
def uphill_factor(horizontal_m_s: Values, bore_m: Values, density_ratio: Values, angle_rad: Values) -> Values:
    """The deposit velocity on a slope over that on the level; never under 1."""
    angle = clamp(angle_rad, 0.0, np.pi / 2)
    upright = angle / (np.pi / 2)
    durand_rise = maximum(0.75 * angle - 0.5 * upright**2 / (1 - upright), 0.0)
    durand_scale = sqrt(2 * GRAVITY * bore_m * (density_ratio - 1))
    return 1 + durand_rise * durand_scale / maximum(horizontal_m_s, durand_scale)


@elementwise
def total_gradient(
    water_gradient: Values,
    extra_gradient: Values,
    angle_rad: Values,
    mixture_ratio: Values,
    hindered_to_velocity: Values = 0.0,
) -> Values:
    """Dlougy's gradient with the water column added, so with all the static head; NaN beyond 60 degrees.

    `extra_gradient` is what the solids add in a horizontal pipe.
    """
    slip = 1 + where(angle_rad > 0, hindered_to_velocity, 0.0)
    lift = (1 + (mixture_ratio - 1) * slip) * np.sin(angle_rad)
    total = water_gradient + extra_gradient * np.cos(angle_rad) ** 2 + lift
    return where(np.abs(angle_rad) <= _STEEPEST_RAD, total, np.nan)


@elementwise
def printed_critical_velocity(horizontal_m_s: Values, angle_rad: Values, power: Values) -> Values:
    """`power` is 2 in eq. 4.94 and 1 in chapter 8. For comparison only: unsafe for an alarm."""
    return where(np.abs(angle_rad) <= _STEEPEST_RAD, horizontal_m_s * np.cos(angle_rad) ** power, np.nan)

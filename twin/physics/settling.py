"""Settling velocities of grains [m/s], free and hindered.

`density_ratio` is solids over liquid, and `viscosity` is kinematic [m2/s] unless named dynamic. The
formulas for one regime are those of Svitlyi & Biletskyi (2009), converted from centimetre units.
"""

import numpy as np

from twin.physics.arrays import GRAVITY, LookupTable, Values, elementwise
from twin.physics.points import cbrt, exp, log, maximum, sqrt, where
from twin.physics.registry import Method, register

register(
    Method(
        id="settling",
        gives="free and hindered settling velocity",
        source="Svitlyi & Biletskyi (2009), 8.2, eq. 4.90-4.93, appendix tables 8-10; Ferguson & Church "
        "(2004)",
        range="grains of 0.001-30 mm",
        status="verified",
        note="The pipe methods use Ferguson and Church's law, which has no steps between regimes.",
        corrections=(
            "The transitional formula has a square root for Allen's cube root, and a limit of 20 mm for 2.0.",
            "The hindered exponent has a square, cube or fifth root of size; only the fifth is plausible.",
            "The copies of eq. 4.91-4.93 in chapter 8 are corrupt; chapter 4's are used.",
            "Eq. 4.90 tends to zero for small grains and is not offered.",
            "Appendix table 9 has 18.25 cm/s for 19.25 at 2 mm and 15 degC.",
        ),
    )
)


@elementwise
def settling_velocity(size_m: Values, density_ratio: Values, viscosity: Values) -> Values:
    """One angular grain in still liquid, in any regime. Ferguson & Church (2004), C1 = 24 and C2 = 1.2."""
    weight = (density_ratio - 1) * GRAVITY * size_m**2
    return weight / (24 * viscosity + sqrt(0.75 * 1.2 * weight * size_m))


@elementwise
def drag_coefficient(size_m: Values, density_ratio: Values, settling_m_s: Values) -> Values:
    """The drag coefficient [-] of a sphere that settles as fast."""
    return 4 * GRAVITY * (density_ratio - 1) * size_m / (3 * settling_m_s**2)


@elementwise
def laminar_settling(size_m: Values, density_ratio: Values, viscosity: Values) -> Values:
    """NaN above 0.15 mm."""
    return where(size_m <= 0.15e-3, 0.406 * (density_ratio - 1) * size_m**2 / viscosity, np.nan)


@elementwise
def transitional_settling(size_m: Values, density_ratio: Values, viscosity: Values) -> Values:
    """Allen's law; NaN outside 0.1-2 mm. It is 24-87 % above measurements at 0.2-1 mm."""
    velocity = 1.1975 * size_m * cbrt((density_ratio - 1) ** 2 / viscosity)
    return where((size_m >= 0.1e-3) & (size_m <= 2e-3), velocity, np.nan)


@elementwise
def turbulent_settling(size_m: Values, density_ratio: Values) -> Values:
    """Rittinger's law; NaN below 1.5 mm."""
    return where(size_m >= 1.5e-3, 0.105 * sqrt(1000 * (density_ratio - 1) * size_m), np.nan)


@elementwise
def lump_settling(size_m: Values, density_ratio: Values, shape: Values) -> Values:
    """Smoldyrev's law. `shape` is 0.5-0.7 for blocky lumps, 0.22-0.6 for gravel and 0.8-1 if platy."""
    return sqrt(2 * GRAVITY * (density_ratio - 1) * size_m / (3 * shape))


@elementwise
def carrier_settling(
    size_m: Values, density_ratio: Values, dynamic_viscosity: Values, beta: Values = 6.5
) -> Values:
    """Grains of 0.15-2.5 mm in a carrier; `beta` is that of both worked examples."""
    return beta * (density_ratio - 1) * size_m / cbrt(dynamic_viscosity)


@elementwise
def hindered_in_pipe(free_m_s: Values, concentration: Values, size_m: Values, bore_m: Values) -> Values:
    """Hindered by other grains and by the wall."""
    return free_m_s * (1 - concentration) ** 2 * maximum(1 - (size_m / bore_m) ** 2, 0.0)


@elementwise
def hindered_by_size(free_m_s: Values, concentration: Values, size_m: Values) -> Values:
    """A Richardson-Zaki law whose exponent falls with size; NaN below 0.25 mm."""
    exponent = where(size_m > 2e-3, 2.45, 2.9 / (size_m * 1e3) ** 0.2)
    return where(size_m >= 0.25e-3, free_m_s * (1 - concentration) ** exponent, np.nan)


@elementwise
def hindered_by_reynolds(
    free_m_s: Values, concentration: Values, size_m: Values, viscosity: Values
) -> Values:
    """Eq. 4.91-4.93, which join within 5 %; NaN below a grain Reynolds number of 2."""
    reynolds = free_m_s * size_m / viscosity
    water, crowd = 1 - concentration, concentration**2
    ratios = [
        sqrt(water**3 / (1 + 4.35 * crowd)),
        water**1.565 / (1 + 29 * crowd / cbrt(reynolds)) ** 0.565,
        cbrt(water**5 / (1 + 108 * crowd / reynolds**0.7) ** 2),
    ]
    return free_m_s * np.select([reynolds > 300, reynolds > 40, reynolds >= 2], ratios, np.nan)


# Appendix table 9, measured: size [mm] and velocity [mm/s] at 5, 10, 15 and 20 degC. Part of its rows.
_QUARTZ_ROWS = {
    0.005: (0.011, 0.012, 0.014, 0.016),
    0.01: (0.043, 0.049, 0.056, 0.064),
    0.02: (0.17, 0.2, 0.22, 0.26),
    0.05: (1.06, 1.24, 1.48, 1.6),
    0.06: (1.46, 1.73, 2.0, 2.28),
    0.08: (2.52, 3.0, 3.48, 3.96),
    0.1: (3.85, 4.6, 5.25, 6.1),
    0.125: (5.5, 6.6, 7.6, 8.9),
    0.15: (7.9, 9.2, 10.4, 11.7),
    0.2: (12.6, 14.5, 16.2, 17.8),
    0.25: (18.4, 20.5, 22.6, 24.6),
    0.3: (25.1, 27.4, 29.7, 32.2),
    0.4: (39.7, 42.6, 45.5, 48.4),
    0.5: (53.4, 56.7, 60.0, 63.3),
    0.6: (67.8, 71.6, 75.3, 79.0),
    0.8: (93.6, 98.1, 102.5, 106.9),
    1.0: (112.0, 116.8, 121.7, 126.6),
    1.25: (133.0, 138.0, 143.0, 148.0),
    1.5: (151.5, 156.5, 161.5, 166.5),
    2.0: (182.5, 187.8, 192.5, 197.5),
    3.0: (222.5, 227.5, 232.5, 237.5),
    4.0: (268.0, 268.0, 268.0, 268.0),
    6.0: (328.0, 328.0, 328.0, 328.0),
    10.0: (425.0, 425.0, 425.0, 425.0),
    15.0: (520.0, 520.0, 520.0, 520.0),
    20.0: (602.0, 602.0, 602.0, 602.0),
    30.0: (736.0, 736.0, 736.0, 736.0),
}
_QUARTZ = LookupTable(
    log(list(_QUARTZ_ROWS)).tolist(),
    (278.15, 283.15, 288.15, 293.15),
    log(list(_QUARTZ_ROWS.values())).tolist(),
)


@elementwise
def quartz_settling(size_m: Values, temperature_k: Values) -> Values:
    """Quartz in water, from the source's measurements; NaN outside 0.005-30 mm and 5-20 degC."""
    inside = (size_m >= 5e-6) & (size_m <= 0.03) & (temperature_k >= 278.15) & (temperature_k <= 293.15)
    return where(inside, 1e-3 * exp(_QUARTZ.at(log(size_m * 1e3), temperature_k)), np.nan)

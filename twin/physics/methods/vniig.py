"""The VNIIG method for sand, gravel and rock. It has no density term."""

from itertools import pairwise

import numpy as np

from twin.physics.arrays import Array, LookupTable, Values, elementwise
from twin.physics.methods.definition import (
    BORE,
    CONCENTRATION,
    D50,
    MONOGRAPH,
    ROCK_DENSITY,
    PipeMethod,
)
from twin.physics.mixture import uniformity
from twin.physics.points import cbrt, sqrt
from twin.physics.registry import register
from twin.physics.slurry import Grading, PipeFlow

_CLASS_EDGES_M = (0.05e-3, 0.1e-3, 0.25e-3, 0.5e-3, 1e-3, 2e-3, 3e-3, 5e-3, 10e-3, np.inf)
CLASS_TRANSPORTABILITY = (0.02, 0.2, 0.4, 0.8, 1.2, 1.5, 1.8, 1.9, 2.0)

# Table 4.6, by 100 d/D and bore. Below its first row delta is 100 d/D, hence the row of zeros.
_DELTA_ROWS = {
    0.0: (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0),
    0.05: (0.050, 0.051, 0.052, 0.053, 0.054, 0.055, 0.056),
    0.10: (0.090, 0.100, 0.110, 0.125, 0.140, 0.150, 0.160),
    0.15: (0.120, 0.130, 0.155, 0.180, 0.205, 0.230, 0.250),
    0.20: (0.140, 0.170, 0.205, 0.240, 0.270, 0.300, 0.330),
    0.30: (0.180, 0.210, 0.260, 0.300, 0.340, 0.375, 0.410),
    0.40: (0.215, 0.275, 0.325, 0.370, 0.400, 0.435, 0.475),
    0.50: (0.230, 0.305, 0.360, 0.405, 0.440, 0.475, 0.505),
    0.60: (0.240, 0.330, 0.380, 0.430, 0.470, 0.505, 0.535),
    0.70: (0.247, 0.350, 0.400, 0.450, 0.490, 0.530, 0.560),
    0.80: (0.250, 0.365, 0.410, 0.465, 0.510, 0.545, 0.580),
    0.90: (0.255, 0.375, 0.420, 0.480, 0.530, 0.565, 0.605),
    1.0: (0.260, 0.385, 0.430, 0.490, 0.540, 0.580, 0.615),
    1.5: (0.270, 0.402, 0.460, 0.530, 0.580, 0.630, 0.665),
    2.0: (0.280, 0.415, 0.470, 0.550, 0.595, 0.650, 0.690),
    2.5: (0.285, 0.425, 0.480, 0.565, 0.605, 0.665, 0.705),
    3.0: (0.290, 0.430, 0.490, 0.575, 0.620, 0.675, 0.715),
    3.5: (0.295, 0.435, 0.500, 0.585, 0.630, 0.680, 0.725),
    4.0: (0.300, 0.450, 0.510, 0.595, 0.635, 0.685, 0.730),
    4.5: (0.300, 0.450, 0.520, 0.600, 0.640, 0.690, 0.735),
    5.0: (0.300, 0.450, 0.530, 0.600, 0.640, 0.690, 0.735),
}
_DELTA = LookupTable(list(_DELTA_ROWS), (0.35, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9), list(_DELTA_ROWS.values()))


def transportability(grading: Grading) -> float:
    """The coefficient psi: the mass-weighted mean of the classes' values."""
    classes = zip(pairwise(map(grading.fraction_finer, _CLASS_EDGES_M)), CLASS_TRANSPORTABILITY, strict=True)
    return sum((above - below) * psi for (below, above), psi in classes)


@elementwise
def delta_coefficient(mean_size_m: Values, bore_m: Values) -> Values:
    return _DELTA.at(100 * mean_size_m / bore_m, bore_m)


@elementwise
def critical_velocity(bore_m: Values, concentration: Values, psi: Values) -> Values:
    return 8.3 * cbrt(bore_m * sqrt(concentration * psi))


@elementwise
def extra_gradient(
    velocity_m_s: Values, critical_m_s: Values, concentration: Values, delta: Values, j: Values
) -> Values:
    """What the solids add to the gradient of water; `j` is `mixture.uniformity`."""
    return delta * j**0.25 * cbrt(concentration**2) * critical_m_s / velocity_m_s


@elementwise
def design_bore(flow_m3_s: Values, concentration: Values, psi: Values, margin: Values) -> Values:
    """The bore [m] in which the velocity is `margin` times the critical."""
    return (flow_m3_s / (np.pi / 4 * margin * critical_velocity(1.0, concentration, psi))) ** (3 / 7)


def _critical(flow: PipeFlow) -> Array:
    return critical_velocity(flow.bore_m, flow.fraction, transportability(flow.solids.grading))


def _gradient(flow: PipeFlow) -> Array:
    grading = flow.solids.grading
    delta = delta_coefficient(grading.mean_size(), flow.bore_m)
    j = min(float(uniformity(grading.percentile(0.1), grading.percentile(0.9))), 1.0)
    return flow.water_gradient + extra_gradient(flow.speed, _critical(flow), flow.fraction, delta, j)


register(
    PipeMethod(
        id="vniig",
        source=f"{MONOGRAPH}, eq. 4.18, 4.31-4.33, table 4.6 and 8.5.5",
        status="verified",
        kinds=("sand", "gravel", "rock", "tailings"),
        limits=(
            D50.within(0.25, 70),
            ROCK_DENSITY.within(2400, 2900),
            BORE.within(0.1, 0.9),
            CONCENTRATION.within(2, 30),
        ),
        critical=_critical,
        gradient=_gradient,
        default_critical=True,
        default_gradient=True,
        note="It has no density term, so it holds only near 2650 kg/m3. The grading coefficient j is capped "
        "at 1.",
        corrections=(
            "The concentration is said to be in percent; the example needs a fraction.",
            "The sixth root in the critical velocity is also printed as a square root, and nested.",
            "Eq. 4.33 prints delta^4 sqrt(j) for delta times the fourth root of j.",
            "Delta is given as 100 d/D without limit; that holds only below the first row of table 4.6.",
            "Table 4.6 has 0.250 for about 0.205 at 100 d/D = 0.15 and 0.7 m; table 8.12 has 200 for 2.00.",
        ),
    )
)

"""Darcy friction factors of a clear liquid in a full round pipe.

`darcy_friction` is the twin's default and covers every regime. The laws named for their authors are
those of Svitlyi & Biletskyi (2009); each is NaN outside its own range.
"""

import numpy as np
from numpy.typing import ArrayLike

from twin.physics.arrays import Array
from twin.physics.points import log, maximum, minimum, numbers, where

LAMINAR_REYNOLDS = 2100.0
TURBULENT_REYNOLDS = 3500.0
_AT_REST_REYNOLDS = 1e-12
_TWO_OVER_LN_10 = 0.8685889638065035


def darcy_friction(reynolds: ArrayLike, relative_roughness: ArrayLike = 0.0) -> Array:
    """Darcy factor [-], explicit and continuous from rest to fully rough flow.

    64/Re up to Re = 2100, Colebrook (1939) from 3500, and a smooth step between them. The sign of Re
    is ignored, and the factor stays finite at rest, so that f u |u| is zero there. NaN for a relative
    roughness (k/D) outside 0-0.1.
    """
    re = maximum(abs(numbers(reynolds)), _AT_REST_REYNOLDS)
    laminar = 64.0 / re
    turbulent = _colebrook(maximum(re, LAMINAR_REYNOLDS), relative_roughness)
    x = minimum(maximum((re - LAMINAR_REYNOLDS) / (TURBULENT_REYNOLDS - LAMINAR_REYNOLDS), 0.0), 1.0)
    return laminar + x * x * (3 - 2 * x) * (turbulent - laminar)


def _colebrook(re: Array, relative_roughness: ArrayLike) -> Array:
    """Colebrook's root to 0.02 %: one fixed-point step for 1/sqrt(f), then one of Newton's."""
    k = numbers(relative_roughness)
    rough = where((k >= 0) & (k <= 0.1), k / 3.7, np.nan)
    viscous = 2.51 / re
    x = -_TWO_OVER_LN_10 * log(rough + 6.0 * viscous)
    inner = rough + viscous * x
    x = x - (x + _TWO_OVER_LN_10 * log(inner)) / (1 + _TWO_OVER_LN_10 * viscous / inner)
    return 1 / (x * x)

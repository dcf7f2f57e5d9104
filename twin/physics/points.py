"""NumPy's functions for formulas that also run on one point, where NumPy's overhead is nearly all the time.

Each is NumPy's own, unless it is given plain floats. Formulas are only given those inside `on_point`:
`elementwise` and `numbers` make arrays of them anywhere else.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")

_ON_POINT = ContextVar("on point", default=False)
is_on_point = _ON_POINT.get


def on_point(work: Callable[..., Result], *arguments: Any) -> Result | None:
    """`work` with floats left as they are. None if it fails so: it is then for arrays to answer, or to raise.

    Floats raise where arrays give NaN or infinity, and a formula may need an array's own methods.
    """
    token = _ON_POINT.set(True)
    try:
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            return work(*arguments)
    except Exception:
        return None
    finally:
        _ON_POINT.reset(token)


def numbers(value: Any) -> Any:
    """An array of floats; but on a point, the value as it is."""
    return value if is_on_point() else np.asarray(value, dtype=float)


def _either(of_float: Callable[[float], float], of_array: np.ufunc) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        try:
            return of_float(x) if type(x) is float else of_array(x)
        except (ValueError, OverflowError):
            return of_array(x)

    return function


sqrt, cbrt, log = _either(math.sqrt, np.sqrt), _either(math.cbrt, np.cbrt), _either(math.log, np.log)
exp, expm1 = _either(math.exp, np.exp), _either(math.expm1, np.expm1)


def maximum(a: Any, b: Any) -> Any:
    if type(a) is float and type(b) is float:
        return a if a >= b or a != a else b
    return np.maximum(a, b)


def minimum(a: Any, b: Any) -> Any:
    if type(a) is float and type(b) is float:
        return a if a <= b or a != a else b
    return np.minimum(a, b)


def sign(x: Any) -> Any:
    return (1.0 if x > 0 else -1.0 if x < 0 else x * 0.0) if type(x) is float else np.sign(x)


def where(condition: Any, a: Any, b: Any) -> Any:
    return (a if condition else b) if type(condition) is bool else np.where(condition, a, b)


def interp(x: Any, knots: Sequence[float], values: Sequence[float]) -> Any:
    if type(x) is not float or x != x:
        return np.interp(x, knots, values)
    above = bisect_right(knots, x)
    if not 0 < above < len(knots):
        return float(values[-1 if above else 0])
    low, high = values[above - 1], values[above]
    return (high - low) / (knots[above] - knots[above - 1]) * (x - knots[above - 1]) + low


def anywhere(mask: Any) -> bool:
    """To skip work that would change nothing. Of a traced point it is always true."""
    return mask if type(mask) is bool else bool(mask.any())


def everywhere(mask: Any) -> bool:
    """Likewise. Of a traced point it is never true."""
    return mask if type(mask) is bool else bool(mask.all())

"""Array types and helpers that the formulas share."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import NDArray

from twin.physics.points import is_on_point
from twin.physics.tracing import Traced

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Values = float | NDArray[np.floating[Any]]

GRAVITY = 9.81  # m/s2, as in the sources

_Parameters = ParamSpec("_Parameters")


def elementwise(formula: Callable[_Parameters, Any]) -> Callable[_Parameters, Array]:
    """Let a formula take numbers, lists or arrays that broadcast.

    An impossible point gives NaN or infinity without a warning, so that it does not abort a series.
    """

    @functools.wraps(formula)
    def on_arrays(*args: Any, **kwargs: Any) -> Array:
        if is_on_point():
            return formula(*args, **kwargs)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            result = formula(*map(_floats, args), **{key: _floats(value) for key, value in kwargs.items()})
        return np.asarray(result, dtype=float)

    return on_arrays


def _floats(value: Any) -> Any:
    if value is None or isinstance(value, str | bool) or callable(value):
        return value
    return np.asarray(value, dtype=float)


def clamp(values: Values, low: Values, high: Values) -> Array:
    """`np.clip`, which on small arrays spends most of its time on its arguments."""
    if type(values) is float and is_on_point() and type(low) is type(high) is float and low <= high:
        return low if values < low else high if values > high else values  # type: ignore[return-value]
    return np.minimum(np.maximum(values, low), high)


class LookupTable:
    """A printed table of two variables, read by bilinear interpolation and held at its edges."""

    def __init__(self, rows: Sequence[float], columns: Sequence[float], cells: Sequence[Sequence[float]]):
        self._rows = np.array(rows, dtype=float)
        self._columns = np.array(columns, dtype=float)
        self._cells = np.array(cells, dtype=float).reshape(len(rows) * len(columns))
        self._steps = np.diff(self._cells)

    def at(self, row: Values, column: Values) -> Array:
        for value in (row, column):
            if isinstance(value, Traced):
                return value.through(self._at_point, row, column)
        i, down = _bracket(self._rows, row)
        j, across = _bracket(self._columns, column)
        above = i * len(self._columns) + j
        below = above + len(self._columns)
        upper = self._cells[above] + across * self._steps[above]
        lower = self._cells[below] + across * self._steps[below]
        return upper + down * (lower - upper)

    def _at_point(self, row: float, column: float) -> float:
        return float(self.at(row, column))


def _bracket(knots: Array, value: Values) -> tuple[NDArray[np.intp], Array]:
    held = clamp(value, knots.item(0), knots.item(-1))
    index = knots[1:-1].searchsorted(held)
    return index, (held - knots[index]) / (knots[1:] - knots[:-1])[index]

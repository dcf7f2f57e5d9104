"""Runs formulas once on stand-ins for some of their numbers, and writes down the arithmetic that they do.

What is left is one straight function of floats. All that rests on the other numbers alone has been worked
out, and nothing is worked out twice. No formula is copied, so none can drift from its original.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NoReturn

import numpy as np

from twin.physics import points

Calculation = Callable[..., Sequence[Any]]

_OPERATORS = {"add": "+", "sub": "-", "mul": "*", "truediv": "/", "and": "&", "or": "|"}
_COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_UFUNCS: dict[Any, str] = {
    np.add: "{0} + {1}",
    np.subtract: "{0} - {1}",
    np.multiply: "{0} * {1}",
    np.true_divide: "{0} / {1}",
    np.power: "{0} ** {1}",
    np.maximum: "{0} if {0} >= {1} or {0} != {0} else {1}",
    np.minimum: "{0} if {0} <= {1} or {0} != {0} else {1}",
    np.absolute: "abs({0})",
}
_TO_A_LIMIT: dict[Any, str] = {  # a NaN passes, as it does above
    np.maximum: "{1} if {0} < {1} else {0}",
    np.minimum: "{1} if {0} > {1} else {0}",
}
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.sqrt: math.sqrt,
    np.cbrt: math.cbrt,
    np.log: math.log,
    np.exp: math.exp,
    np.expm1: math.expm1,
    np.sign: points.sign,
    np.interp: points.interp,
    np.where: points.where,
}


class _Tape:
    def __init__(self) -> None:
        self.steps: dict[str, Traced] = {}  # by expression, in order
        self.objects: dict[str, Any] = {}  # by the name that the code has for each

    def record(self, template: str, *operands: Any) -> "Traced":
        expression = template.format(*map(self.text, operands))
        if expression not in self.steps:
            varies = any(each.varies for each in operands if isinstance(each, Traced))
            self.steps[expression] = Traced(self, f"v{len(self.steps)}", varies)
        return self.steps[expression]

    def text(self, operand: Any) -> str:
        if isinstance(operand, Traced):
            return operand.name
        if isinstance(operand, np.generic | np.ndarray):
            operand = operand.item()  # refuses more than one number
        if isinstance(operand, int | float) and math.isfinite(operand):
            return (
                f"({operand if isinstance(operand, bool) else float(operand)!r})"  # like with like is quicker
            )
        self.objects[name := f"o{id(operand)}"] = operand
        return name


class Traced:
    """A number that is not known yet. Whatever would need its value raises TypeError."""

    __slots__ = ("name", "tape", "varies")

    def __init__(self, tape: _Tape, name: str, varies: bool) -> None:
        self.tape, self.name, self.varies = tape, name, varies

    def any(self) -> bool:
        """See `points.anywhere`."""
        return True

    def all(self) -> bool:
        return False

    def through(self, function: Callable[..., Any], *operands: Any) -> "Traced":
        """A call that is made anew each time, with the operands' values."""
        return self.tape.record("{}(" + ", ".join(["{}"] * len(operands)) + ")", function, *operands)

    def __pow__(self, power: Any) -> "Traced":
        is_square = isinstance(power, int | float) and power == 2  # a product is several times quicker
        return self.tape.record("{0} * {0}" if is_square else "{0} ** {1}", self, power)

    def __rpow__(self, base: Any) -> "Traced":
        return self.tape.record("{} ** {}", base, self)

    def __neg__(self) -> "Traced":
        return self.tape.record("-{}", self)

    def __abs__(self) -> "Traced":
        return self.tape.record("abs({})", self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        if ufunc in _TO_A_LIMIT and type(operands[1]) is float and not math.isnan(operands[1]):
            return self.tape.record(_TO_A_LIMIT[ufunc], *operands)
        if ufunc in _UFUNCS:
            return self.tape.record(_UFUNCS[ufunc], *operands)
        return self.through(_FUNCTIONS[ufunc], *operands) if ufunc in _FUNCTIONS else NotImplemented

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        return (
            self.through(_FUNCTIONS[function], *operands)
            if function in _FUNCTIONS and not options
            else NotImplemented
        )

    def __bool__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a traced number has no value")

    __array__ = __eq__ = __ne__ = __bool__
    __hash__ = None  # type: ignore[assignment]


def _recording(template: str) -> Callable[[Traced, Any], Traced]:
    return lambda self, other: self.tape.record(template, self, other)


for _name, _sign in (_OPERATORS | _COMPARISONS).items():
    setattr(Traced, f"__{_name}__", _recording(f"{{0}} {_sign} {{1}}"))
for _name, _sign in _OPERATORS.items():
    setattr(Traced, f"__r{_name}__", _recording(f"{{1}} {_sign} {{0}}"))


def trace(work: Calculation, steady: int, varying: int) -> Callable[..., Calculation] | None:
    """`work(*a, *b)` as `traced(*a)(*b)`, for so many floats. None if it needs their values, as to branch on.

    What rests on the steady ones alone is kept for as long as they stay the same.
    """
    tape = _Tape()
    inputs = [Traced(tape, f"x{n}", n >= steady) for n in range(steady + varying)]
    if (outputs := points.on_point(lambda: [tape.text(each) for each in work(*inputs)])) is None:
        return None
    lines = []
    for name, indent, varies in (("traced", "", False), ("rest", " ", True)):
        lines.append(f"{indent}def {name}({', '.join(x.name for x in inputs if x.varies == varies)}):")
        lines += [
            f"{indent} {step.name} = {text}" for text, step in tape.steps.items() if step.varies == varies
        ]
    lines += [f"  return {', '.join(outputs)},", " return rest"]
    exec("\n".join(lines), tape.objects)  # nothing but numbers and names made here
    return lru_cache(maxsize=1)(tape.objects["traced"])

"""Answers for a flow of one point: on floats at first, and traced once the same solids and bore keep
coming."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from twin.physics.points import on_point
from twin.physics.registry import forgotten_at_register
from twin.physics.slurry import PipeFlow, PointFlow, Solids
from twin.physics.tracing import Calculation, trace
from twin.physics.water import water_density, water_viscosity

CALLS_BEFORE_TRACING = 30  # tracing takes as long as some 80 calls, and what came so often is likely to go on
MOST_TRACES = 128  # of up to 100 kB each


class _Repeated:
    """One question about one pipe with one kind of solids. `more` counts its numbers besides the flow's."""

    def __init__(
        self, work: Calculation, solids: Solids, bore_m: float, method: str | None, more: int
    ) -> None:
        self._work, self._solids, self._bore_m, self._method = work, solids, bore_m, method
        self._calls = 0
        self._traced: Callable[..., Calculation] | None = None

    def answer(self, steady: tuple[float, ...], duty: tuple[float, ...]) -> Sequence[Any] | None:
        if self._traced:
            try:
                return self._traced(*steady)(*duty)
            except (ArithmeticError, ValueError, TypeError):
                return None
        self._calls += 1
        if self._calls == CALLS_BEFORE_TRACING:
            self._traced = trace(self._on_values, len(steady), len(duty))
        return on_point(self._on_values, *steady, *duty)

    def _on_values(self, *values: Any) -> Sequence[Any]:
        temperature, roughness, density, viscosity, concentration, velocity, *more = values
        state = concentration, velocity, temperature, roughness, density, viscosity
        return self._work(PointFlow(self._solids, self._bore_m, *state), self._method, *more)


_repeated = forgotten_at_register(lru_cache(maxsize=MOST_TRACES)(_Repeated))


@lru_cache(maxsize=1024)
def _water(temperature_k: float) -> tuple[float, float]:
    return float(water_density(temperature_k)), float(water_viscosity(temperature_k))


def at_point(work: Calculation, flow: PipeFlow, method: str | None, *more: float) -> Sequence[Any] | None:
    """`work(flow, method, *more)`, whose first result is a number.

    None where arrays must answer: for several points, for unknown input, and for a result that is not finite.
    """
    if flow.shape:
        return None
    bore_m, concentration, roughness_m = (
        float(flow.bore_m),
        float(flow.concentration),
        float(flow.roughness_m),
    )
    density, viscosity = _water(temperature_k := float(flow.temperature_k))
    if not (roughness_m >= 0 and math.isfinite(bore_m + concentration + density)):
        return None
    found = _repeated(work, flow.solids, bore_m, method, len(more)).answer(
        (temperature_k, roughness_m, density, viscosity), (concentration, float(flow.velocity_m_s), *more)
    )
    return found if found and isinstance(found[0], float) and math.isfinite(found[0]) else None

"""A valve whose position is not known, taken to stand where it has lately stood.

Any change in its segment could be the valve's, so this raises no alarm. It is a witness for a gauge
beside it, and for the place of a leak.
"""

from typing import NamedTuple

import numpy as np

from twin.assets.line.model import LineModel, LineState
from twin.assets.line.residuals.excess import SMOOTHING_S
from twin.assets.line.residuals.segments import Comparison
from twin.physics.arrays import Array
from twin.signals.filters import Average, only
from twin.signals.memory import Memory

_LATELY_S = 1800.0  # six of the slowest swings that a gauge is judged by, and twice a leak's longest mean


class ValveLosses(NamedTuple):
    """In Pa; NaN where there is no such valve."""

    expected: Array  # (fitting, time)
    unexplained: Array  # (segment, time): lost beyond the pipe's friction and that
    smoothed: Array  # the same, as a segment's excess is smoothed


class UntaggedValves:
    def __init__(self, model: LineModel, memory: Memory) -> None:
        route = model.route
        self._cells, self._members = route.fitting_cells, route.members[:, route.fitting_cells]
        self._coefficient = Average(memory, "valves", len(route.segments), _LATELY_S, hold_when_missing=True)
        self._smoothed = Average(memory, "beside valves", len(route.segments), SMOOTHING_S, ticks=3)

    def __call__(self, state: LineState, compared: Comparison) -> ValveLosses:
        cells, lost = self._cells, compared.in_valves
        if not self._members.any():
            return ValveLosses(np.full((len(cells), len(state.ticks)), np.nan), lost, lost)
        unknown = np.isnan(state.lift[cells])
        dynamic = unknown * state.contents.density[cells] * state.velocity[cells] ** 2 / 2
        in_segment = self._members @ dynamic
        coefficient = self._coefficient(lost / only(in_segment > 0, in_segment), state.ticks)
        expected = only(unknown, coefficient[self._members.argmax(axis=0)] * dynamic)
        unexplained = lost - coefficient * in_segment
        return ValveLosses(expected, unexplained, self._smoothed(unexplained, state.ticks))

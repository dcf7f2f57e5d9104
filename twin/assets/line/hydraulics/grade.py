"""Pressure at every node of a line: the model's shape, pinned to the gauges that work."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from twin.assets.line.model import LineModel, LineState
from twin.physics.arrays import Array, Mask, Values
from twin.signals.filters import first_known, only

# Of the friction from the nearest gauge: twice the ore's scatter, between these. The most is for no
# calibration.
_LEAST_ERROR, _MOST_ERROR = 0.05, 0.4
_PATTERNS_KEPT = 8  # of working gauges: seldom is more than one lost


@dataclass(frozen=True, slots=True)
class Grade:
    """Gauge pressures [Pa], as (node, time)."""

    measured: Array  # through every working gauge
    expected: Array  # from the last working gauge, by the model alone
    uncertainty: Array  # of `measured`: zero at a gauge, and growing away from it


def from_outlet(drops: Array, outlet_pa: Values, vapour_pa: Values) -> Array:
    """Pressure at each node, as (node, ...), worked back from the outlet over the cells' `drops`.

    It never falls below the vapour pressure: past such a crest the pipe runs slack, and draws no more.
    """
    to_outlet = np.concatenate([np.cumsum(drops[::-1], axis=0)[::-1], np.zeros((1, *drops.shape[1:]))])
    held = np.maximum.accumulate((vapour_pa - to_outlet)[::-1], axis=0)[::-1]
    return to_outlet + np.maximum(outlet_pa, held)


class GradeModel:
    def __init__(self, model: LineModel) -> None:
        self._route = route = model.route
        self._weights = lru_cache(maxsize=_PATTERNS_KEPT)(self._between)
        self._nodes = np.array([gauge.node for gauge in route.gauges], dtype=int)
        scatter = model.fit.line_scatter
        self._model_error = (
            _MOST_ERROR if scatter is None else float(np.clip(2 * scatter, _LEAST_ERROR, _MOST_ERROR))
        )

    def __call__(self, state: LineState, trusted: Mask) -> Grade:
        """`trusted` is (gauge, time)."""
        route = self._route
        friction = state.gradient * route.length
        unknown_pump = np.isnan(state.lift)
        start = np.zeros_like(friction[:1])
        drops = friction + np.where(unknown_pump, 0.0, state.lift)
        drop = np.concatenate([start, np.cumsum(drops, axis=0)])
        lost = np.concatenate([start, np.cumsum(friction, axis=0)])
        level = only(trusted & ~np.isnan(state.contents.flow), state.pressures + drop[self._nodes])
        shift, uncertainty = np.full((2, *drop.shape), np.nan)
        if not len(self._nodes):
            return Grade(shift, shift, uncertainty)

        slack_pa, known = state.slack_pa, ~np.isnan(level)
        expected = first_known(level[::-1]) - drop
        for pattern, when in _patterns(known):
            nodes = self._nodes[pattern]
            weights = self._weights(tuple(nodes.tolist()))
            read, floor = state.pressures[pattern][:, when], slack_pa[when]
            expected[: nodes[-1] + 1, when] = from_outlet(
                drops[: nodes[-1], when], read[-1], np.minimum(floor, read[-1])
            )
            # Each span is worked back from its own last gauge, and what is left at its first is shared out.
            shift[:, when] = weights.T @ level[pattern][:, when]
            for n, (start, end) in enumerate(pairwise(nodes)):
                cells = drops[start:end, when]
                if (cells < 0).any():
                    shape = from_outlet(cells, read[n + 1], np.minimum(floor, read[n + 1]))
                    shape += weights[n, start : end + 1, None] * (read[n] - shape[0])
                    shift[start : end + 1, when] = shape + drop[start : end + 1, when]
            uncertainty[:, when] = (
                self._model_error * np.abs(lost - lost[nodes[weights.argmax(axis=0)]])[:, when]
            )
        measured = shift - drop
        in_use = np.arange(len(drop))[:, None] <= route.exits[state.contents.line_up.exit]
        measured, expected = only(in_use, measured), only(in_use, expected)
        # Nothing is known before a pump of unknown head, nor past it until the next gauge.
        for cell in np.flatnonzero(unknown_pump.any(axis=1)):
            before = self._nodes[self._nodes <= cell].max(initial=-1)
            after = self._nodes[self._nodes > cell].min(initial=len(drop)) if cell else 1
            measured[before + 1 : after, unknown_pump[cell]] = np.nan
            expected[: cell + 1, unknown_pump[cell]] = np.nan
        for pressure in (measured, expected):  # above the level in an open shaft there is only air
            np.maximum(pressure[: route.drop_shaft], 0.0, out=pressure[: route.drop_shaft])
        return Grade(measured, expected, uncertainty)

    def _between(self, nodes: tuple[int, ...]) -> Array:
        """What each gauge counts for at each node, as (gauge, node)."""
        along = self._route.along
        return np.array([np.interp(along, along[list(nodes)], unit) for unit in np.eye(len(nodes))])


def _patterns(known: Mask) -> list[tuple[Mask, Mask]]:
    """Each set of working gauges that occurs, with the times at which it does."""
    patterns, remaining = [], known.any(axis=0)
    while remaining.any():
        pattern = known[:, remaining.argmax()]
        when = (known == pattern[:, None]).all(axis=0)
        patterns.append((pattern, when))
        remaining = remaining & ~when
    return patterns

"""What the pool below a slack crest takes from the flow, or gives to it.

The pool fills or drains until its head drives out what comes over the crest, which can take an hour. Its
level is worked back from the gauge below it, with the friction of the flow that leaves.
"""

from dataclasses import dataclass

import numpy as np

from twin.assets.line.hydraulics.slack import slack_reach
from twin.assets.line.model import LineModel, LineState
from twin.assets.line.residuals.crests import IN_AIR_PA, TELLING_FRICTION_PA
from twin.assets.line.residuals.limits import LEAST_LINE
from twin.assets.line.residuals.segments import Comparison
from twin.physics.arrays import Array, clamp
from twin.signals.filters import Average, Latest, Previous, Recurrence, only, otherwise
from twin.signals.memory import Memory

_NOW_S, _EARLIER_S = 60.0, 1800.0  # friction has moved by the difference: new ore passes a hill in between
_LINGERS_S = 600.0  # pipe that has just filled may soon run slack again
_HILL = 3.0  # times its part-full pipe: the most of a hill whose friction moves the level
_GREATEST_FLOW_RATIO = 2.0  # leaving over entering; more is a fault of the meter


@dataclass(frozen=True, slots=True)
class Pool:
    """Arrays are (segment, time)."""

    emptying: Array  # m3/s by which the empty space in part-full pipe grows
    volume: Array  # m3 of pipe that runs part full, or lately did
    unseen: Array  # (taken | given, segment, time): m3 that it may take or give with no sign at its gauge


class PoolModel:
    def __init__(self, model: LineModel, memory: Memory) -> None:
        self._model, route, count = model, model.route, len(model.route.segments)
        self._up, self._firsts = np.array([(segment.up, segment.cells.start) for segment in route.segments]).T
        self._down = [segment.down for segment in route.segments]
        # The meter that reads what leaves each cell, and the cell that this meter is in.
        at = np.array([meter.at for meter in model.line.of_kind("flow")])
        self._meter = np.minimum(np.searchsorted(at, route.middle), len(at) - 1)
        self._metered = np.maximum(np.searchsorted(route.middle, at) - 1, 0)[self._meter]
        self._space, self._before = Latest(memory, "space", (2, count)), Previous(memory, "before", count)
        self._behind, self._filled_before = (
            Recurrence(memory, "behind", count),
            Previous(memory, "filled", count),
        )
        self._hills = route.members @ (np.diff(route.volume_to)[:, None] * (route.rise < 0))
        self._was_hidden = Average(memory, "hidden", count, _LINGERS_S)
        self._lately = Average(memory, "lately", count, _LINGERS_S)
        self._friction = [Average(memory, f"friction {s:g} s", count, s, 3) for s in (_NOW_S, _EARLIER_S)]

    def __call__(self, state: LineState, compared: Comparison) -> Pool:
        model, route, contents, ticks = self._model, self._model.route, state.contents, state.ticks
        entering = only(contents.under_way, np.maximum(contents.cell_flow[self._metered], 1e-9))
        leaving = clamp(otherwise(contents.meters[self._meter] / entering, 1.0), 0.0, _GREATEST_FLOW_RATIO)
        friction = state.gradient * route.length
        in_pool = friction * leaving ** np.maximum(compared.by_flow, 0.0)[route.segment_of]
        down = state.pressures[self._down]
        # Until a crest has been seen slack it is not known whether air gets in, which leaves the most space.
        floor = state.slack_pa * (model.fit.vented is not None)
        lift = otherwise(state.lift - state.inertia, 0.0)
        read = slack_reach(route, in_pool + lift, down, floor, friction, lift).volume
        volume, space = otherwise(self._space(only(~np.isnan(down), read)), 0.0)
        space = volume * (1 - self._stream(volume, space, state))
        emptying = otherwise(space - self._before(space), 0.0) / np.maximum(ticks.elapsed, 1e-3)
        volume = np.fmax(volume, self._lately(volume, ticks))

        # Slurry that is harder to move stands higher at the same pressure, and a front changes its weight.
        ratio = only(
            compared.expected > TELLING_FRICTION_PA * (compared.slack_pa > 0),
            clamp(compared.ratio, -1.0, 1.0),
        )
        now, earlier = (mean(ratio, ticks) for mean in self._friction)
        harder = np.fmax.reduce(np.array([now - earlier, earlier - now]), axis=1, initial=0.0)
        # A bed grows and is scoured, so it may do either.
        beds = np.fmax.reduce(now - LEAST_LINE, axis=0, initial=0.0)
        density = [contents.density[segment.cells] for segment in route.segments]
        contrast = np.array([cells.max(axis=0) / cells.min(axis=0) - 1 for cells in density])
        share = np.where(state.gauge_works[self._down], harder[:, None] + contrast + beds, 1.0)
        unseen = np.minimum(self._hills, _HILL * volume) * share
        hidden = self._hidden(state, friction, in_pool, lift, floor, read)
        hidden = np.fmax(hidden, self._was_hidden(hidden, ticks))
        unseen, volume = unseen + hidden, volume + hidden
        return Pool(emptying, volume, unseen)

    def _hidden(
        self, state: LineState, friction: Array, in_pool: Array, lift: Array, floor: Array, read: Array
    ) -> Array:
        """The most empty space [m3] that there may be, beyond the part-full pipe that was `read`.

        Down a long, gentle fall a small error in friction is kilometres of it. But there is none while the
        gauge before a crest shows that it is under pressure.
        """
        route, sure = self._model.route, 1 - LEAST_LINE
        drops = friction / sure + lift
        lost = np.cumsum(drops, axis=0) - drops
        at_cells = (state.pressures[self._up] + lost[self._firsts])[route.segment_of] - lost
        crests = (at_cells < floor + IN_AIR_PA) & (sure * in_pool + lift < 0) & (route.rise < 0)
        if not crests.any():
            return np.zeros((len(self._up), len(state.ticks)))
        down = state.pressures[self._down]
        most = slack_reach(route, sure * in_pool + lift, down, floor, sure * friction, lift).volume
        pipe, space = np.maximum(most - read, 0.0) * (route.members @ crests > 0)
        if self._model.fit.slack_space is None:
            return pipe
        # Once a calibration has seen the pool move, its level is trusted, unless the error could fill it.
        return space * (read[0].sum(axis=0) < pipe.sum(axis=0))

    def _stream(self, volume: Array, space: Array, state: LineState) -> Array:
        """The share of part-full pipe that the stream fills. It takes its running time to follow the flow."""
        flow = np.maximum(state.contents.model_flow, self._model.contents.stop_flow)
        running_s = np.maximum(volume - space, 1e-9) / flow
        keep = np.exp(-state.ticks.elapsed / running_s)
        filled = 1 - space / only(volume > 0, volume)
        behind = self._behind(keep, keep * otherwise(filled - self._filled_before(filled), 0.0))
        return otherwise(filled - behind, 0.0)

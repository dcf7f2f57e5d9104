"""Measured against expected friction in each segment."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from twin.assets.line.hydraulics.slack import may_run_slack
from twin.assets.line.model import LineModel, LineState
from twin.assets.line.residuals.crests import IN_AIR_PA, full_pipe
from twin.assets.line.residuals.model_error import ACCELERATION_S, ErrorBudget
from twin.assets.line.route import Route
from twin.physics.arrays import Array, Mask
from twin.signals.filters import Average, only, otherwise
from twin.signals.memory import Memory

_LEAST_FRICTION_PA = 100.0  # below what any gauge resolves; it keeps a ratio finite


@dataclass(frozen=True, slots=True)
class Spans:
    """For each segment and time, the run of segments between the nearest working gauges."""

    first: NDArray[np.intp]
    last: NDArray[np.intp]
    closed: Mask  # there is a working gauge at both ends
    joins: bool  # any span has more than one segment

    def total(self, values: np.ndarray) -> Array:
        """Finite values summed over each segment's span."""
        if not self.joins:
            return values
        running = np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])
        return np.take_along_axis(running, self.last + 1, 0) - np.take_along_axis(running, self.first, 0)


def spans(route: Route, works: Mask) -> Spans:
    segments, count = route.segments, works.shape[1]
    first = np.repeat(np.arange(len(segments))[:, None], count, axis=1)
    if not route.gauged or works.all():
        return Spans(first, first, first >= 0, joins=False)
    last = first.copy()
    joined = [index for index in range(1, len(segments)) if segments[index].up == segments[index - 1].down]
    for index in joined:
        first[index] = np.where(works[segments[index].up], index, first[index - 1])
    for index in reversed(joined):
        last[index - 1] = np.where(works[segments[index].up], index - 1, last[index])
    ups, downs = works[[s.up for s in segments]], works[[s.down for s in segments]]
    closed = np.take_along_axis(ups, first, 0) & np.take_along_axis(downs, last, 0)
    return Spans(first, last, closed, joins=bool((first != last).any()))


@dataclass(frozen=True, slots=True)
class Comparison:
    """Arrays are (segment, time); friction is in Pa, over as much of the segment as is in use and full."""

    length: Array  # m
    expected: Array
    measured: Array  # NaN unless both of the segment's own gauges work
    in_valves: Array  # what is left for valves whose position is not known; NaN where there is none
    ratio: Array  # measured over expected, less one; across a lost gauge, that of the joined segments
    in_use: Mask  # some of it lies before the outlet in use
    judged: Mask  # in use, filled and settled, with no loss in it that is unknown
    pressed: Mask  # (cell, time): in use, and not past a crest that runs slack
    slack_pa: Array  # head that slack flow throws away, and that a restriction could take up unseen
    uncertainty: Array  # standard deviation of the model's error just now, as a share
    front_error: Array  # the part of that which is due to the solids' place, for a front_error of one
    other_error: Array  # and all the other parts
    gauge_error: Array  # the most that the gauges may be off, as a share
    concentration: Array
    on_water: Mask
    by_flow: Array  # d ln(friction) / d ln(flow)
    by_bore: Array  # -d ln(friction) / d ln(bore)
    acceleration: Array  # (time), smoothed, m3/s2


class Comparer:
    def __init__(self, model: LineModel, memory: Memory) -> None:
        self._model, route = model, model.route
        self._up, self._down = [s.up for s in route.segments], [s.down for s in route.segments]
        self._errors = ErrorBudget(model, memory)
        self._falls = may_run_slack(route)
        self._starts_downhill = np.array([[route.rise[s.cells.start, 0] < 0] for s in route.segments])
        self._is_fitting = np.isin(route.cell_numbers, route.fitting_cells)
        self._acceleration = Average(memory, "acceleration", (), ACCELERATION_S)

    def __call__(self, state: LineState) -> Comparison:
        route, contents = self._model.route, state.contents
        is_open, unknown = contents.line_up.open, np.isnan(state.lift)
        friction, lift = state.gradient * route.length, np.where(unknown, 0.0, state.lift)
        in_use = route.members @ (is_open * route.length) > 0
        sound = contents.moving & contents.flow_validated & in_use
        sound &= route.members @ (is_open & ((unknown & ~self._is_fitting) | ~contents.full)) == 0
        pressed, (slack_pa, slack_error) = is_open, np.zeros((2, *in_use.shape))
        up = down = np.full(in_use.shape, np.nan)
        if route.gauged:
            up, down = state.pressures[self._up], state.pressures[self._down]
        if self._falls:
            pressed, down, slack_pa, slack_error = full_pipe(self._model, state, friction, lift, up, down)
            # A first gauge that stands in air or vapour says nothing of the friction beyond it.
            sound &= ~(
                self._starts_downhill & ((np.abs(up) < IN_AIR_PA) | (up < state.vapour_pa + IN_AIR_PA))
            )
            sound &= route.members @ (pressed * route.length) > 0
        expected = np.maximum(route.members @ (friction * pressed), _LEAST_FRICTION_PA)
        lifted = route.members @ (lift * pressed)
        lost, hidden = only(sound, up - down - lifted), route.members @ (is_open & unknown) > 0
        measured, sound = only(~hidden, lost), sound & ~hidden
        ratio = measured / expected - 1
        if route.gauged and not state.gauge_works.all():
            span = spans(route, state.gauge_works)
            drop = np.take_along_axis(up, span.first, 0) - np.take_along_axis(down, span.last, 0)
            joined = (drop - span.total(lifted)) / span.total(expected) - 1
            joined = only(span.closed & in_use & (span.total(1.0 * (in_use & ~sound)) == 0), joined)
            ratio = np.where(span.first == span.last, ratio, joined)

        length = np.maximum(route.members @ (is_open * route.length), 1e-9)
        concentration = route.members @ (contents.concentration * is_open * route.length) / length
        by_flow, by_bore = self._model.friction.sensitivities(state.terms)
        error = self._errors(state, lift, expected, concentration, slack_error)
        return Comparison(
            length=np.maximum(route.members @ (pressed * route.length), 1e-3),
            expected=expected,
            measured=measured,
            in_valves=only(hidden & contents.settled, lost - expected),
            ratio=only(contents.settled, ratio),
            in_use=in_use,
            judged=sound & contents.settled,
            pressed=pressed,
            slack_pa=slack_pa,
            uncertainty=error.uncertainty,
            front_error=error.front,
            other_error=error.other,
            gauge_error=error.gauges,
            concentration=concentration,
            on_water=error.on_water,
            by_flow=by_flow,
            by_bore=by_bore,
            acceleration=otherwise(self._acceleration(state.acceleration, state.ticks), 0.0),
        )

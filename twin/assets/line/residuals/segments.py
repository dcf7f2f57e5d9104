"""Measured against expected friction in each segment, and how far the model itself may be off."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from twin.assets.line.hydraulics.slack import SlackReach, may_run_slack, slack_reach
from twin.assets.line.model import LineModel, LineState
from twin.assets.line.residuals.limits import BOUND_SIGMAS, LEAST_LINE
from twin.assets.line.route import Route
from twin.assets.line.settings.fittings import Choke
from twin.assets.line.transport.fronts import UNFITTED_FRONT_ERROR, FrontsModel
from twin.physics.arrays import Array, Mask, clamp
from twin.signals.filters import Average, only, otherwise
from twin.signals.memory import Memory

_LEAST_FRICTION_PA = 100.0  # below what any gauge resolves; it keeps a ratio finite
_ACCELERATION_S = 40.0  # eight frames, to take a flow meter's noise out of its rate of change
IN_AIR_PA = 2e4  # a gauge's usual error
# Bounds on what the model leaves out. docs/detectors.md gives the origin of each.
_GAUGE_ERROR, _GAUGE_CREEP = 0.01, 7e-4  # of the range: as installed, and since a calibration
_SURVEY_ERROR_PA = 2e4  # two metres of height, until a calibration takes it up
_MACHINE_ERROR = 0.08  # of a pump's rise or a fitted valve's loss: ISO 9906 grade 3 allows 7 % of head
_CHOKE_ERROR = 0.03  # of a fitted choke's loss: it has no moving part, so only flow and density can be off
_SETTING_S = 40.0  # a gauge may show a valve's move this much later than its tag does
_FITTING_ERROR = 0.4  # of a valve's or choke's loss as worked out from its size
_INERTIA_ERROR = 0.5  # of the column's inertia, as waves take time to spread it
# Outside what was fitted: of friction for each usual concentration, and of its change with the flow.
_BY_DENSITY, _BY_DENSITY_UNFITTED, _BY_FLOW = 0.3, 0.5, 0.2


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
        self._model, route, fit = model, model.route, model.fit
        self._up, self._down = [s.up for s in route.segments], [s.down for s in route.segments]
        self.fitted = np.array([[fit.segment(index) is not None] for index in range(len(route.segments))])
        spans_pa = np.array([model.validator.span(gauge.tag or "") for gauge in route.gauges] + [0.0])
        widest = np.maximum(spans_pa[self._up], spans_pa[self._down])[:, None]
        self._gauge_error_pa = np.where(
            self.fitted, _GAUGE_CREEP * widest, _GAUGE_ERROR * widest + _SURVEY_ERROR_PA
        )
        self._fronts = FrontsModel(model, memory)
        self._front_error = UNFITTED_FRONT_ERROR if fit.front_error is None else fit.front_error
        self._machine_error = np.where(route.length == 0, _MACHINE_ERROR, 0.0)
        fitted = np.reshape(
            [_CHOKE_ERROR if isinstance(f, Choke) else _MACHINE_ERROR for f in route.fittings], (-1, 1)
        )
        self._machine_error[route.fitting_cells] = np.where(model.fittings.fitted, fitted, _FITTING_ERROR)
        self._settings = Average(memory, "settings", len(route.fittings), _SETTING_S)
        self._ends = route.members[:, model.fittings.outlet_cells] * bool(route.outlets)
        self._falls = may_run_slack(route)
        self._starts_downhill = np.array([[route.rise[s.cells.start, 0] < 0] for s in route.segments])
        self._acceleration = Average(memory, "acceleration", (), _ACCELERATION_S)
        self._inertia = Average(memory, "inertia", len(route.segments), _ACCELERATION_S)

    def __call__(self, state: LineState) -> Comparison:
        route, contents = self._model.route, state.contents
        is_open, unknown = contents.line_up.open, np.isnan(state.lift)
        friction, lift = state.gradient * route.length, np.where(unknown, 0.0, state.lift)
        in_use = route.members @ (is_open * route.length) > 0
        sound = contents.moving & contents.flow_validated & in_use
        sound &= route.members @ (is_open & (unknown | ~contents.full)) == 0
        pressed, (slack_pa, slack_error) = is_open, np.zeros((2, *in_use.shape))
        up = down = np.full(in_use.shape, np.nan)
        if route.gauged:
            up, down = state.pressures[self._up], state.pressures[self._down]
        if self._falls:
            pressed, down, slack_pa, slack_error = self._slack(state, friction, lift, down)
            # A first gauge that stands in air or vapour says nothing of the friction beyond it.
            vapour = self._model.vapour_pa(contents.inlet_temperature)
            sound &= ~(self._starts_downhill & ((np.abs(up) < IN_AIR_PA) | (up < vapour + IN_AIR_PA)))
            sound &= route.members @ (pressed * route.length) > 0
        expected = np.maximum(route.members @ (friction * pressed), _LEAST_FRICTION_PA)
        lifted = route.members @ (lift * pressed)
        measured = only(sound, up - down - lifted)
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
        fronts = self._fronts(state)
        machines = route.members @ (self._machine_error * np.abs(lift))
        if len(cells := route.fitting_cells):
            dynamic = only(contents.moving, state.velocity[cells] ** 2 + 1e-9)
            setting = state.lift[cells] / dynamic
            moved = np.abs(setting - self._settings(setting, state.ticks)) * dynamic
            machines += route.members[:, cells] @ otherwise(moved, 0.0)
        surge = _INERTIA_ERROR * np.abs(
            otherwise(self._inertia(route.members @ state.inertia, state.ticks), 0.0)
        )
        # An outlet's loss is fitted on slurry, and takes up the error in its height. On water the two part.
        machines += _SURVEY_ERROR_PA * self._ends[:, contents.line_up.exit] * self._thinned(concentration)
        bounded = (machines**2 + surge**2 + slack_error**2 + self._gauge_error_pa**2) / BOUND_SIGMAS**2
        other = np.sqrt(
            (bounded + fronts.unknown**2) / expected**2 + self._extrapolation(state, concentration) ** 2
        )
        return Comparison(
            length=np.maximum(route.members @ (pressed * route.length), 1e-3),
            expected=expected,
            measured=measured,
            ratio=only(contents.settled, ratio),
            in_use=in_use,
            judged=sound & contents.settled,
            pressed=pressed,
            slack_pa=slack_pa,
            uncertainty=np.hypot(other, self._front_error * fronts.per_error / expected),
            front_error=fronts.per_error / expected,
            other_error=other,
            gauge_error=self._gauge_error_pa / expected,
            concentration=concentration,
            on_water=fronts.on_water,
            by_flow=by_flow,
            by_bore=by_bore,
            acceleration=otherwise(self._acceleration(state.acceleration, state.ticks), 0.0),
        )

    def _slack(
        self, state: LineState, friction: Array, lift: Array, down: Array
    ) -> tuple[Mask, Array, Array, Array]:
        """The full cells and the pressure where they end; the head thrown away, and its error."""
        model, route, is_open = self._model, self._model.route, state.contents.line_up.open
        drops = friction + lift
        floor = model.slack_pa(state.contents.inlet_temperature)
        vented = slack_reach(route, drops, down, 0 * floor, friction, lift)
        if not vented.volume.any():
            return is_open, down, vented.volume[0], vented.volume[0]

        def thrown_away(reach: SlackReach) -> tuple[Mask, Array]:
            slack = (route.cell_numbers >= reach.node[route.segment_of]) & (route.members.sum(axis=0) > 0)[
                :, None
            ]
            head = reach.pressure - down - route.members @ (drops * slack)
            return is_open & ~slack, np.where(reach.volume[0] > 0, head, 0.0)

        reach = slack_reach(route, drops, down, floor, friction, lift)
        full, head = thrown_away(reach)
        # Ore that is harder to move may have filled the pipe up to the crest, and then presses on it.
        filled = np.maximum(LEAST_LINE * (route.members @ (friction * (is_open & ~full))) - head, 0.0)
        if model.fit.vented is None:  # until a crest has been seen slack, it is not known whether air gets in
            return full, reach.pressure, head, thrown_away(vented)[1] - head + filled
        return full, reach.pressure, head, filled

    def _thinned(self, concentration: Array) -> Array | float:
        """Nought for the usual slurry, and one for water."""
        usual = self._model.contents.usual
        return np.maximum(1 - concentration / usual, 0.0) if usual else 0.0

    def _extrapolation(self, state: LineState, concentration: Array) -> Array | float:
        """The fitted friction is less sure beyond the densities and flows that it was fitted on."""
        fit, usual = self._model.fit, self._model.contents.usual
        error: Array | float = 0.0
        if usual and fit.concentration_range:
            error = _BY_DENSITY * beyond(concentration, fit.concentration_range) / usual
        elif usual:
            error = _BY_DENSITY_UNFITTED * np.abs(concentration - concentration.mean(axis=0)) / usual
        if seen := fit.flow_range_m3_s:
            flow = np.maximum(state.contents.model_flow, self._model.contents.stop_flow)
            # A share of the change in friction from the nearest flow that was fitted, taken to go as its
            # square.
            error = error + _BY_FLOW * np.abs((clamp(flow, *seen) / flow) ** 2 - 1)
        return error / BOUND_SIGMAS


def beyond(values: Array, span: tuple[float, float]) -> Array:
    """How far outside a span."""
    return np.maximum(np.maximum(span[0] - values, values - span[1]), 0.0)

"""How far the model of each segment's friction may be off just now, from what it leaves out."""

from typing import NamedTuple

import numpy as np

from twin.assets.line.model import LineModel, LineState
from twin.assets.line.residuals.limits import BOUND_SIGMAS
from twin.assets.line.settings.fittings import Choke
from twin.assets.line.transport.fronts import UNFITTED_FRONT_ERROR, FrontsModel
from twin.physics.arrays import Array, Mask, clamp
from twin.signals.filters import Average, only, otherwise
from twin.signals.memory import Memory

ACCELERATION_S = 40.0  # eight frames, to take a flow meter's noise out of its rate of change
# Bounds on what the model leaves out. docs/detectors.md gives the origin of each.
SURVEY_ERROR_PA = 2e4  # two metres of height, until a calibration takes it up
_GAUGE_ERROR, _GAUGE_CREEP = 0.01, 7e-4  # of the range: as installed, and since a calibration
_MACHINE_ERROR = 0.08  # of a pump's rise or a fitted valve's loss: ISO 9906 grade 3 allows 7 % of head
_CHOKE_ERROR = 0.03  # of a fitted choke's loss: it has no moving part, so only flow and density can be off
_SETTING_S = 40.0  # a gauge may show a valve's move this much later than its tag does
_FITTING_ERROR = 0.4  # of a valve's or choke's loss as worked out from its size
_INERTIA_ERROR = 0.5  # of the column's inertia, as waves take time to spread it
# Outside what was fitted: of friction for each usual concentration, and of its change with the flow.
_BY_DENSITY, _BY_DENSITY_UNFITTED, _BY_FLOW = 0.3, 0.5, 0.2


class ModelError(NamedTuple):
    """Shares of the expected friction, as (segment, time)."""

    uncertainty: Array  # a standard deviation
    front: Array  # the part of it that is due to the solids' place, for a front_error of one
    other: Array  # and all the other parts
    gauges: Array  # the most that the gauges may be off
    on_water: Mask


class ErrorBudget:
    def __init__(self, model: LineModel, memory: Memory) -> None:
        self._model, route, fit = model, model.route, model.fit
        fits = [fit.segment(index) for index in range(len(route.segments))]
        spans_pa = np.array([model.validator.span(gauge.tag or "") for gauge in route.gauges] + [0.0])
        widest = np.array([[max(spans_pa[s.up], spans_pa[s.down])] for s in route.segments])
        self._gauge_error_pa = np.where(
            [[each is not None] for each in fits],
            _GAUGE_CREEP * widest,
            _GAUGE_ERROR * widest + SURVEY_ERROR_PA,
        )
        # What all segments misfit alike on water is followed by their witnesses.
        on_water = np.array([[each.water_uncertainty if each else np.nan] for each in fits])
        self._on_water = otherwise(np.sqrt(on_water**2 - np.fmin.reduce(on_water) ** 2), 0.0)
        self._fronts = FrontsModel(model, memory)
        self._front_error = UNFITTED_FRONT_ERROR if fit.front_error is None else fit.front_error
        self._machine_error = np.where(route.length == 0, _MACHINE_ERROR, 0.0)
        fitted = np.reshape(
            [_CHOKE_ERROR if isinstance(f, Choke) else _MACHINE_ERROR for f in route.fittings], (-1, 1)
        )
        self._machine_error[route.fitting_cells] = np.where(model.fittings.fitted, fitted, _FITTING_ERROR)
        self._settings = Average(memory, "settings", len(route.fittings), _SETTING_S)
        self._ends = route.members[:, model.fittings.outlet_cells] * bool(route.outlets)
        self._inertia = Average(memory, "inertia", len(route.segments), ACCELERATION_S)

    def __call__(
        self, state: LineState, lift: Array, expected: Array, concentration: Array, slack_error: Array
    ) -> ModelError:
        """`lift` is the state's, where that is known. `expected` and `slack_error` are in Pa."""
        fronts, thinned = self._fronts(state), self._thinned(concentration)
        inertia = self._inertia(self._model.route.members @ state.inertia, state.ticks)
        surge = _INERTIA_ERROR * otherwise(inertia, 0.0)
        # An outlet's loss is fitted on slurry, and takes up the error in its height. On water the two part.
        outlet = SURVEY_ERROR_PA * self._ends[:, state.contents.line_up.exit] * thinned
        bounded = (self._machines(state, lift) + outlet) ** 2 + surge**2 + slack_error**2
        in_pa = (bounded + self._gauge_error_pa**2) / BOUND_SIGMAS**2 + fronts.unknown**2
        misfit = self._extrapolation(state, concentration) ** 2 + (self._on_water * thinned**2) ** 2
        other, front = np.sqrt(in_pa / expected**2 + misfit), fronts.per_error / expected
        uncertainty = np.hypot(other, self._front_error * front)
        return ModelError(uncertainty, front, other, self._gauge_error_pa / expected, fronts.on_water)

    def _machines(self, state: LineState, lift: Array) -> Array:
        """The bound [Pa] on pumps, valves and chokes."""
        route = self._model.route
        bound = route.members @ (self._machine_error * np.abs(lift))
        if len(cells := route.fitting_cells):
            dynamic = only(state.contents.moving, state.velocity[cells] ** 2 + 1e-9)
            setting = state.lift[cells] / dynamic
            moved = np.abs(setting - self._settings(setting, state.ticks)) * dynamic
            bound += route.members[:, cells] @ otherwise(moved, 0.0)
        return bound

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

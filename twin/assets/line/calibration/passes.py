"""One pass of the twin over a recording, with what the fitting steps need from it."""

import numpy as np

from twin.assets.line.calibration.file import LineFit
from twin.assets.line.calibration.samples import Sample
from twin.assets.line.hydraulics.margin import BED_LINGERS_S
from twin.assets.line.model import LineModel
from twin.assets.line.observer import Observation
from twin.assets.line.residuals.crests import TELLING_FRICTION_PA
from twin.assets.line.transport.fronts import UNFITTED_FRONT_ERROR
from twin.signals.filters import median, only

Pass = dict[str, np.ndarray]  # time is the last axis
_CALM = 0.02  # of a segment's friction: where a front could add less, it is no front
_CALMEST = 0.6  # of the time, on a line whose density never rests


def observe(sample: Sample, fit: LineFit) -> Pass:
    """`usable` marks, for each segment, the spells that say something true about a clear pipe."""
    model = sample.model(fit)
    seen = sample.run(fit, lambda observation: _pick(model, observation))
    # A bed is no part of a clear pipe's friction. But a line that mostly runs there has a wrong critical
    # velocity.
    slow = seen["steady"] & (seen["flow"] < seen["critical_flow"])
    if sample.dt[slow].sum() < sample.dt[seen["steady"]].sum() / 4:
        slow |= (seen["flow"] == 0) & (seen["critical_flow"] > 0) & (not model.line.longest_stop)
        slow_at = np.maximum.accumulate(np.where(slow, sample.time, -np.inf))
        seen["usable"] &= sample.time - slow_at > BED_LINGERS_S
    seen["clear"] = seen["usable"].copy()
    for clear, error in zip(seen["clear"], seen["front_error"] * UNFITTED_FRONT_ERROR, strict=True):
        if clear.any():
            clear &= error <= max(_CALM, np.quantile(error[clear], _CALMEST))
    return seen


def _pick(model: LineModel, seen: Observation) -> Pass:
    route, state, contents, compared, excess = (
        model.route,
        seen.state,
        seen.state.contents,
        seen.compared,
        seen.excess,
    )
    count, witnesses, pressed = len(seen.ticks), excess.witnesses, compared.pressed
    fittings, outlet = np.zeros(state.lift.shape), model.fittings.outlet_cells[contents.line_up.exit]
    fittings[route.fitting_cells] = np.nan_to_num(state.lift[route.fitting_cells])
    dynamic = contents.density * state.velocity**2 / 2 * (route.cell_numbers == outlet)
    around = np.array(
        [witnesses.carried, witnesses.before, witnesses.after, witnesses.lately + 0 * excess.total]
    )
    part_full = route.members @ (contents.line_up.open & ~pressed) > 0
    static = np.nan_to_num(state.lift) - state.inertia

    def of_pumps(name: str) -> np.ndarray:
        return np.array([getattr(pump, name) for pump in state.pumps]).reshape(-1, count)

    return {
        "running": contents.steady & contents.flow_validated,
        "steady": contents.settled & contents.flow_validated & ~seen.stopping,
        "flow": contents.model_flow,
        "critical_flow": (state.critical * route.area).max(axis=0),
        "exit": contents.line_up.exit,
        "terms": route.members @ (state.terms * route.length * pressed),
        "fittings": route.members @ (fittings * pressed),
        "outlet_dynamic": route.members @ (dynamic * pressed),
        "measured": compared.measured,
        "expected": compared.expected,
        "static": route.members @ (static * pressed),
        "inertia": route.members @ (state.inertia * pressed),
        "by_flow": compared.by_flow,
        "slack": compared.slack_pa,
        "part_full": part_full,
        "judged": compared.judged,
        "pressures": state.pressures,
        "meters": contents.meters,
        "inflows": contents.line_up.inflows,
        "concentration": compared.concentration,
        "on_water": compared.on_water,
        "usable": compared.judged
        & (compared.expected > TELLING_FRICTION_PA * part_full)
        & ~seen.stopping
        & (route.members @ (pressed & (contents.blind | contents.unseen)) == 0),
        "front_error": compared.front_error,
        "other_error": compared.other_error,
        "total": excess.total,
        "local": only(~witnesses.alone, excess.total - median(around.reshape(4, -1)).reshape(-1, count)),
        "local_noise": excess.noise_sigma,
        "line": excess.line + excess.drift,
        "imbalance": seen.balance.raw,
        "stored": seen.balance.stored,
        "emptying": seen.balance.emptying,
        "missing": seen.balance.by_window,
        "missing_error": seen.balance.sigmas,
        "pump_shortfall": seen.pumps.raw,
        **{
            f"pump_{name}": of_pumps(name)
            for name in (
                "concentration",
                "density",
                "speed_ratio",
                "rise",
                "expected_rise",
                "validated_power",
                "expected_power",
            )
        },
        "probe_error": state.thermal.probe_error,
        "shortfall": seen.baseline.shortfall.slow if seen.baseline else np.full(count, np.nan),
    }

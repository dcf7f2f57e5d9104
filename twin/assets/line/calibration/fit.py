"""Calibrates one line on ordinary operation: fits it, tries the fit on data left out, and measures the
scatter."""

import numpy as np

from connectors.errors import InputError
from twin.assets.line.calibration.crests import fit_crests
from twin.assets.line.calibration.file import LineFit
from twin.assets.line.calibration.friction import fit_friction
from twin.assets.line.calibration.machines import fit_baseline, fit_heat, fit_pumps
from twin.assets.line.calibration.meters import fit_balances, fit_gauge_offsets, fit_meters, longest_flats
from twin.assets.line.calibration.passes import Pass, observe
from twin.assets.line.calibration.premises import describe_line, premises_of
from twin.assets.line.calibration.quality import no_worse
from twin.assets.line.calibration.samples import Sample
from twin.assets.line.calibration.scatter import with_scatter
from twin.assets.line.calibration.timing import fit_delays
from twin.assets.line.calibration.traces import FitTrace, fit_traces
from twin.assets.line.calibration.travel import fit_travel
from twin.assets.line.model import LineModel
from twin.assets.line.residuals import baseline
from twin.physics.arrays import Mask

CRITICAL_DOUBTED = "critical velocity"
_LEAST_RUNNING_S = 60.0
_PARTS = 12  # of the recording; every third is left out to try the fit on
_NOTABLY_CLOSE = 0.01  # of the running time; ramps to a stop take less
_RANGE = [0.002, 0.998]  # quantiles that leave out spikes


def fit_line(sample: Sample, assess: bool, traces: list[FitTrace] | None = None) -> LineFit:
    before = observe(sample, LineFit())
    if sample.dt[before["steady"]].sum() < _LEAST_RUNNING_S:
        raise InputError(f"line {sample.name} runs steadily for less than a minute in these data")
    everything = np.ones(len(sample.time), dtype=bool)
    instruments, seen = _fit_instruments(sample, before, everything)
    fit = trial = _fit_hydraulics(sample, instruments, seen, everything)
    tried_on = np.arange(len(sample.time)) * _PARTS // len(sample.time) % 3 == 1 if assess else everything
    if assess:
        trial = _fit_hydraulics(sample, instruments, seen, ~tried_on)
    fit, quality = no_worse(sample, fit, trial, before, tried_on)
    model = sample.model(fit)
    fit = with_scatter(sample, model, after := observe(sample, fit))
    if traces is not None:
        traces += fit_traces(sample, model, after)
    update = {
        "not_identified": [*fit.not_identified, *_doubted_critical(sample, model, before)],
        "line": describe_line(sample.plant, sample.name),
        "premises": premises_of(sample.plant, sample.name),
        "quality": quality if assess else [],
        **longest_flats(sample, model, before["steady"]),
    }
    return LineFit.model_validate(fit.model_dump() | update)


def _fit_instruments(sample: Sample, before: Pass, use: Mask) -> tuple[LineFit, Pass]:
    """Their zeros, gains and lags, and how the solids travel.

    Gives a pass under those, with no more fitted.
    """
    unknown: list[str] = []
    fit = LineFit(**fit_meters(sample, before, use, unknown))
    fit = fit.model_copy(
        update={"gauge_offset_pa": fit_gauge_offsets(sample, fit, use, unknown), "not_identified": unknown}
    )
    fit, seen = fit_crests(sample, fit, observe(sample, fit))
    if travel := fit_travel(sample, fit, seen, use):
        fit = fit.model_copy(update=travel)
        seen = observe(sample, fit)
    # The swings show lags only against a model that has their sizes right.
    rough = _fit_hydraulics(sample, fit, seen, use, heat=False)
    if not (delays := fit_delays(sample, sample.model(rough), observe(sample, rough), use)):
        return fit, seen
    rough = rough.model_copy(update={"delay_s": delays})
    fit = fit.model_copy(
        update={"delay_s": fit_delays(sample, sample.model(rough), observe(sample, rough), use)}
    )
    seen = observe(sample, fit)
    if travel := fit_travel(sample, fit, seen, use):
        fit = fit.model_copy(update=travel)
        seen = observe(sample, fit)
    return fit, seen


def _fit_hydraulics(sample: Sample, fit: LineFit, seen: Pass, use: Mask, heat: bool = True) -> LineFit:
    model, unknown, running = sample.model(fit), list(fit.not_identified), use & seen["steady"]
    update: dict[str, object] = {"pumps": fit_pumps(sample, model, seen, use, unknown)}
    if running.any():
        update["flow_range_m3_s"] = tuple(np.quantile(seen["flow"][running], _RANGE).tolist())
    if model.material and model.contents.density_tags and (usable := use & seen["usable"]).any():
        slurry = seen["concentration"][usable & seen["clear"] & ~seen["on_water"]]
        update["concentration_range"] = tuple(np.quantile(seen["concentration"][usable], _RANGE).tolist())
        update["usual_concentration"] = (
            float(np.median(slurry)) if len(slurry) and np.median(slurry) > 0 else None
        )
    if model.route.gauged:
        update |= fit_friction(sample, model, seen, use, unknown)
    else:
        unknown.append("friction: it needs two pressure gauges, or one and an outlet_pressure")
    if baseline.applies(model):
        update["baseline"] = fit_baseline(sample, seen, use, unknown)
    fit = fit.model_copy(update=update | fit_balances(sample, model, seen, use))
    return fit.model_copy(
        update={**(fit_heat(sample, model, fit, use, unknown) if heat else {}), "not_identified": unknown}
    )


def _doubted_critical(sample: Sample, model: LineModel, seen: Pass) -> list[str]:
    """A healthy line that runs at the edge of a published estimate will alarm with each swing of flow."""
    line = model.line
    alarm_flow = seen["critical_flow"] * (1 + line.alarm_margin)
    close = seen["running"] & (seen["flow"] < 1.1 * alarm_flow)
    share = sample.dt[close].sum() / sample.dt[seen["running"]].sum()
    if line.deposit_test or share < _NOTABLY_CLOSE:
        return []
    return [
        f"{CRITICAL_DOUBTED}: for {100 * share:.0f} % of its running the line was within 10 % of an alarm, "
        "or slower; give it a deposit_test or a deposit run, or expect subcritical_flow alarms"
    ]

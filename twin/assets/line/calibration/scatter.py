"""Measures how far each residual strays in ordinary running. The limits are multiples of that."""

import numpy as np

from twin.assets.line.calibration.file import LineFit
from twin.assets.line.calibration.passes import Pass
from twin.assets.line.calibration.samples import Sample, tail_sigma
from twin.assets.line.model import LineModel
from twin.assets.line.residuals.balance import meter_pairs
from twin.assets.line.residuals.excess import UNCALIBRATED_LOCAL
from twin.assets.line.residuals.pump_health import EFFICIENCY, HEAD
from twin.physics.arrays import Array, Mask
from twin.signals.filters import only

_LEAST_SCATTER = 0.002
_SCATTERS = np.geomspace(_LEAST_SCATTER, 1.0, 200)  # 3 % apart
_FLUSH_DROP, _FLUSH_NEAR_S = 0.2, 600.0
_FRONT_ERRORS = np.geomspace(0.004, 0.1, 30)  # a flow meter repeats to no better than the first
_LEAST_FRONT_FRAMES = 20
_ORE_LASTS_S = 3 * 3600.0  # as in the limits: a line-month holds about 200 independent values
_FEWEST_ORES = 6.0  # a shorter recording is taken as this long, or its scatter would be unbounded
_PUMP_SPELL_S = 1800.0


def with_scatter(sample: Sample, model: LineModel, seen: Pass) -> LineFit:
    fit, clear = model.fit, seen["clear"]
    if model.unmetered:
        clear = clear & ~_near_a_flush(sample, seen)
    # Where there is only one segment, nothing is left of the ore to be its own.
    scatters = [
        _slow_scatter(only(use, local), noise)
        for use, local, noise in zip(clear, seen["local"], seen["local_noise"], strict=True)
    ]
    scatters = scatters if len(scatters) > 1 else [_LEAST_SCATTER]
    update: dict[str, object] = {
        "segments": [
            s and s.model_copy(update={"scatter": x}) for s, x in zip(fit.segments, scatters, strict=False)
        ]
    }
    if any(fit.segments):
        calm = (clear | ~seen["usable"]).all(axis=0) & clear.any(axis=0)
        ore = _slow_scatter(only(calm, seen["line"]), 0 * seen["line"])
        if len(scatters) == 1:  # then nothing else tells new ore from a plug
            seen_ores = max(float(sample.dt[calm].sum()) / _ORE_LASTS_S, _FEWEST_ORES)
            ore = round(ore * np.sqrt((seen_ores + 1) / (seen_ores - 3)), 5)  # of the next, by Student's t
        update["line_scatter"] = ore
        update["front_error"] = _front_error(seen, np.array(scatters)[:, None], ore)
    rows = {up.tag: row for row, (up, _) in enumerate(meter_pairs(model.line))}
    update["balances"] = balances = []
    for balance in fit.balances:
        windows = zip(
            seen["missing"][:, rows[balance.upstream]],
            seen["missing_error"][:, rows[balance.upstream]],
            strict=True,
        )
        quick, slow = (_scatter_beside(only(seen["steady"], missing), error) for missing, error in windows)
        balances.append(balance.model_copy(update={"scatter": quick, "slow_scatter": slow}))
    pumps = dict(fit.pumps)
    for index, name in enumerate(model.line.pumps):
        for key, row in (("head_scatter", HEAD), ("efficiency_scatter", EFFICIENCY)):
            (means,), seconds = sample.spells(
                seen["pump_shortfall"][row, index][None], seen["steady"], _PUMP_SPELL_S
            )
            if name in pumps and len(means):
                scatter = max(float(np.sqrt(np.average(means**2, weights=seconds))), _LEAST_SCATTER)
                pumps[name] = pumps[name].model_copy(update={key: round(scatter, 5)})
    if fit.baseline:
        scatter = float(np.sqrt(np.nanmean(seen["shortfall"] ** 2)))
        update["baseline"] = fit.baseline.model_copy(update={"scatter": round(scatter, 5)})
    return fit.model_copy(update=update | {"pumps": pumps})


def _slow_scatter(values: Array, noise: Array) -> float:
    """What is left of a smoothed residual's scatter once its noise is taken out."""
    known = np.isfinite(values) & np.isfinite(noise)
    if not known.any():
        return UNCALIBRATED_LOCAL
    left = tail_sigma(values[known]) ** 2 - np.median(noise[known]) ** 2
    return round(float(np.sqrt(max(left, _LEAST_SCATTER**2))), 5)


def _scatter_beside(values: Array, errors: Array) -> float:
    """The least scatter that accounts for a residual, together with an error that varies."""
    known = np.isfinite(values + errors)
    if not known.any():
        return UNCALIBRATED_LOCAL
    enough = (s for s in _SCATTERS if tail_sigma(values[known] / np.hypot(errors[known], s)) <= 1)
    return round(float(next(enough, _SCATTERS[-1])), 5)


def _front_error(seen: Pass, scatters: Array, ore_scatter: float) -> float | None:
    """The least error in the solids' place that accounts for the residuals while fronts pass."""
    residual = seen["local"] if len(scatters) > 1 else seen["total"]
    calm = (
        (scatters if len(scatters) > 1 else ore_scatter) ** 2
        + seen["local_noise"] ** 2
        + seen["other_error"] ** 2
    )
    at_fronts = seen["usable"] & ~seen["clear"] & np.isfinite(residual + calm)
    if at_fronts.sum() < _LEAST_FRONT_FRAMES:
        return None
    residual, calm, front = residual[at_fronts], calm[at_fronts], seen["front_error"][at_fronts]
    enough = (
        error for error in _FRONT_ERRORS if tail_sigma(residual / np.sqrt(calm + (error * front) ** 2)) <= 1
    )
    return round(float(next(enough, _FRONT_ERRORS[-1])), 5)


def _near_a_flush(sample: Sample, seen: Pass) -> Mask:
    """With no density meter, a flush shows only as friction far below the usual, in some segment."""
    low = np.fmin.reduce(seen["total"], axis=0) < -_FLUSH_DROP
    times = np.concatenate([[-np.inf], sample.time[low], [np.inf]])
    after = np.searchsorted(times, sample.time)
    return np.minimum(times[after] - sample.time, sample.time - times[after - 1]) < _FLUSH_NEAR_S

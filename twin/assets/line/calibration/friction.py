"""Fits the weights of the friction terms: first for the whole line, then segment by segment."""

from typing import Any

import numpy as np
from scipy.optimize import nnls

from twin.assets.line.calibration.file import UNSEEN_ON_WATER, SegmentFit
from twin.assets.line.calibration.passes import Pass
from twin.assets.line.calibration.samples import Sample, fit_with_prior
from twin.assets.line.hydraulics.fittings import outlet_name
from twin.assets.line.hydraulics.friction import TERMS, weights_of
from twin.assets.line.model import LineModel
from twin.assets.line.residuals.excess import UNCALIBRATED_LOCAL
from twin.physics.arrays import Array, Mask

_LEAST_DATA_S = 300.0
# Errors that do not average out, and how long each lasts: particle size wanders, and water does not.
_WATER_ERROR, _WATER_ERROR_S = 0.007, 900.0
_SLURRY_ERROR, _SLURRY_ERROR_S = 0.02, 3600.0
_LINE_FREEDOM, _SEGMENT_FREEDOM = 0.3, 0.04  # of each term, as a share of the whole friction
_FITTING_FREEDOM, _OUTLET_FREEDOM = 0.5, 3.0  # of a loss by its size; and in dynamic pressures
_FIXED = 1e-4
_WATER, _PUBLISHED = TERMS.index("water"), TERMS.index("published")


def fit_friction(
    sample: Sample, model: LineModel, seen: Pass, use: Mask, unknown: list[str]
) -> dict[str, Any]:
    """`seen` has each segment's terms and measured friction [Pa], from a pass on the published methods."""
    local, expected = _LocalLosses(sample, model, seen, use), seen["expected"]
    fits: list[SegmentFit | None] = []
    for last in (False, True)[not local.any :]:
        fits = _fit_pipe(
            sample, model, seen, seen["measured"] - local.fit(expected), use, unknown if last else []
        )
        expected = (weights_of(fits)[:, :, None] * seen["terms"]).sum(axis=0)
    scaled = [fit and fit.model_copy(update={"fittings": local.scales.get(n)}) for n, fit in enumerate(fits)]
    return {"segments": scaled, "outlet_loss": local.outlets}


class _LocalLosses:
    """The losses of valves, chokes and outlets, which show by how they differ from the pipe's as they are
    switched."""

    def __init__(self, sample: Sample, model: LineModel, seen: Pass, use: Mask) -> None:
        self._sample, self._route, self._seen, self._use = sample, model.route, seen, use
        self.any = bool(model.route.outlets or model.route.fittings)
        self.scales: dict[int, float] = {}
        self.outlets: dict[str, float] = {}

    def fit(self, friction: Array) -> Array:
        """Gives what they add [Pa] to the loss by their sizes, as (segment, time)."""
        seen, route, added = self._seen, self._route, np.zeros(friction.shape)
        for n in range(len(friction) * self.any):
            exits = [
                k
                for k in range(len(route.exits) * bool(route.outlets))
                if seen["outlet_dynamic"][n][seen["exit"] == k].any()
            ]
            columns = np.array(
                [
                    friction[n],
                    seen["fittings"][n],
                    *(seen["outlet_dynamic"][n] * (seen["exit"] == k) for k in exits),
                ]
            )
            means, seconds = self._sample.spells(
                np.concatenate([columns, seen["measured"][n : n + 1]]), self._use & seen["clear"][n]
            )
            if seconds.sum() < _LEAST_DATA_S:
                continue
            weight = seconds / _SLURRY_ERROR_S / (_SLURRY_ERROR * (means[0] + means[1])) ** 2
            spread = np.array([_LINE_FREEDOM, _FITTING_FREEDOM, *[_OUTLET_FREEDOM] * len(exits)])
            found, _ = fit_with_prior(means[:-1], means[-1], weight, np.eye(len(spread))[0], spread)
            found[1] = max(found[1], -0.95)
            if means[1].any():
                self.scales[n] = round(1 + float(found[1]), 4)
            self.outlets |= {
                outlet_name(route, k): round(float(loss), 3) for k, loss in zip(exits, found[2:], strict=True)
            }
            added[n] = found[1:] @ columns[1:]
        return added


def _fit_pipe(
    sample: Sample, model: LineModel, seen: Pass, friction: Array, use: Mask, unknown: list[str]
) -> list[SegmentFit | None]:
    route = model.route
    spells: dict[int, tuple[Array, Array, Array, Mask]] = {}
    for index, segment in enumerate(route.segments):
        rows = np.concatenate([seen["terms"][:, index], [friction[index], seen["on_water"][index]]])
        means, seconds = sample.spells(rows, use & seen["clear"][index] & (rows[_WATER] > 0))
        place = f"friction from {segment.from_m:g} to {segment.to_m:g} m"
        if seconds.sum() < _LEAST_DATA_S or len(seconds) < 3:
            unknown.append(f"{place}: too little steady running with both gauges and a known density")
        elif np.median(means[-2]) < 0.1 * np.median(means[_WATER]):
            unknown.append(f"{place}: the gauges show almost none; check their places, units and the profile")
        else:
            spells[index] = means[:-2], means[-2], seconds, means[-1] > 0.99
    if not spells:
        return [None] * len(route.segments)

    terms, measured, seconds, water = (
        np.concatenate(part, axis=-1) for part in zip(*spells.values(), strict=True)
    )
    free, prior = _starting_weights(model, seen, use, on_slurry=bool(seconds[~water].sum() > _LEAST_DATA_S))
    # With no density meter, flow varies with a density that is not seen, so only the scale can be fitted.
    freedoms = (_FIXED, _FIXED) if model.unmetered else (_LINE_FREEDOM, _SEGMENT_FREEDOM)
    # Segments differ by their fittings, which scale all terms alike.
    shape, scales = prior, dict.fromkeys(spells, 1.0)
    for _ in range(3):
        scales = {index: float(np.median(spell[1] / (shape @ spell[0]))) for index, spell in spells.items()}
        mean_scale = np.mean(list(scales.values()))
        evened = np.concatenate([spell[1] * mean_scale / scales[index] for index, spell in spells.items()])
        shape = _fit(terms, evened, seconds / len(spells), water, prior, free, freedoms[0])

    fits: list[SegmentFit | None] = [None] * len(route.segments)
    for index, (terms, measured, seconds, water) in spells.items():
        scale = np.median(measured / (shape @ terms))
        weights = _fit(terms, measured, seconds, water, scale * shape, free, freedoms[1])
        fits[index] = SegmentFit(
            from_m=route.segments[index].from_m,
            to_m=route.segments[index].to_m,
            friction={term: round(float(w), 5) for term, w in zip(TERMS, weights, strict=True) if w > 0},
            scatter=UNCALIBRATED_LOCAL,
            water_uncertainty=_water_uncertainty(weights @ terms, measured, seconds, water),
        )
    if model.material and any(fit and fit.water_uncertainty > 0.1 for fit in fits):
        unknown.append(
            "friction on water: no flush reached every segment; wear will need two flushes to show"
        )
    if model.material and free[_PUBLISHED] and model.material.rheology is None:
        unknown.append("the solids' share of friction: the line was not seen on slurry")
    return fits


def _starting_weights(model: LineModel, seen: Pass, use: Mask, on_slurry: bool) -> tuple[Mask, Array]:
    """Which terms to fit, and the weights that make them resemble the published methods."""
    free, prior = np.zeros(len(TERMS), dtype=bool), np.zeros(len(TERMS))
    free[_WATER], prior[_WATER] = True, 1.0
    if model.material is None:
        return free, prior
    if model.material.rheology is not None or not on_slurry:
        free[_PUBLISHED], prior[_PUBLISHED] = True, 1.0
        return free, prior
    running = use & seen["clear"].any(axis=0) & ~seen["on_water"].all(axis=0)
    flow, solids = np.median(seen["flow"][running]), np.median(seen["concentration"].max(axis=0)[running])
    flows, concentrations = np.meshgrid(flow * np.linspace(0.8, 1.4, 7), solids * np.linspace(0.2, 1.3, 6))
    velocity = flows.ravel() / model.route.area
    terms = model.friction.terms(velocity, concentrations.ravel() + 0 * velocity).mean(axis=1)
    free[_WATER + 1 : _PUBLISHED] = True
    prior[_WATER + 1 : _PUBLISHED] = nnls(terms[_WATER + 1 : _PUBLISHED].T, terms[_PUBLISHED])[0]
    return free, prior


def _fit(
    terms: Array, measured: Array, seconds: Array, water: Mask, prior: Array, free: Mask, freedom: float
) -> Array:
    """Non-negative, so that the curve stays physical beyond the data; and reweighted against outliers."""
    typical = np.maximum(prior @ terms * np.median(measured / (prior @ terms)), 1.0)
    error = np.where(water, _WATER_ERROR, _SLURRY_ERROR)
    weight = np.sqrt(seconds / np.where(water, _WATER_ERROR_S, _SLURRY_ERROR_S)) / error / typical
    stiffness = np.maximum(np.abs(terms[free] / typical).mean(axis=1), 0.02) / freedom
    weights, trust = prior.copy(), np.ones(len(measured))
    for _ in range(4):
        design = np.concatenate([(terms[free] * weight * trust).T, np.diag(stiffness)])
        weights[free] = nnls(design, np.concatenate([measured * weight * trust, prior[free] * stiffness]))[0]
        misfit = np.abs(measured - weights @ terms) / typical
        trust = np.minimum(1.0, max(3 * np.median(misfit), 0.02) / np.maximum(misfit, 1e-9)) ** 0.5
    return weights


def _water_uncertainty(fitted: Array, measured: Array, seconds: Array, water: Mask) -> float:
    if seconds[water].sum() < 60:
        return UNSEEN_ON_WATER
    misfit = measured[water] / fitted[water] - 1
    bias = np.average(misfit, weights=seconds[water])
    # A few spells on water can agree by chance, so the gauges' scatter over all spells counts too.
    in_all = 1.5 * np.median(np.abs(measured - fitted)) / np.mean(fitted[water])
    scatter = max(np.std(misfit), in_all / 2) if len(misfit) > 10 else max(np.std(misfit), in_all, 0.03)
    return round(min(float(np.sqrt(_WATER_ERROR**2 + bias**2 + scatter**2 / len(misfit))), 1.0), 5)

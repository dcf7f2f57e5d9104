"""Splits excess friction into the slurry's and each segment's own."""

from dataclasses import dataclass

import numpy as np

from twin.assets.line.model import LineModel, LineState
from twin.assets.line.residuals.balance import Balance
from twin.assets.line.residuals.limits import BOUND_SIGMAS, LEAST_EXCESS, LEAST_LINE, ORE_SIGMAS, SIGMAS
from twin.assets.line.residuals.ore import OreCarrier, Witnesses
from twin.assets.line.residuals.segments import Comparison, spans
from twin.physics.arrays import Array, Mask, clamp
from twin.signals.filters import Average, Lag, median, only, otherwise
from twin.signals.memory import Memory
from twin.signals.residual import Residual

SMOOTHING_S = 60.0  # twelve frames: white noise falls fivefold, and a plug still shows in a minute
TREND_S, _LATELY_S = 600.0, 1200.0  # ten independent means, and about the passage of a short line
_DRIFT_S, _AGING_S = 12 * 3600.0, 3 * 86400.0  # far slower than any plug grows
LEAST_LOCAL = 0.045  # a smaller excess is not worth an operator's attention
UNCALIBRATED_LOCAL, _UNCALIBRATED_LINE = 0.06, 0.25  # scatters: fittings, and the spread of the methods
_MOST_DRIFT = 0.08  # of the whole line's friction, that may be put down to a lasting change of ore
_MOST_AGING = 0.015  # of a segment's, that may be put down to gauge creep and scale
_WEAR_ERROR = 0.05  # standard deviation of what wall loss takes from friction, as a share of it
# A segment this sure may witness for others. So may one as sure as most, and surer than the ore.
_CREDIBLE = 0.03
_GREATEST_STEP, _STEP_BY_GAUGES = 0.3, 20  # that counts as noise: a share, and a multiple of gauge error
_GREATEST_RATIO = 30.0  # beyond any pump's reach; it keeps one wild reading from filling the means


@dataclass(frozen=True, slots=True)
class Excess:
    """Shares of the expected friction. Arrays are (segment, time) unless noted."""

    total: Array  # smoothed, after allowing for wear
    fast: Array  # likewise, over a fifth of the time
    credible: Mask  # sure enough to witness for others
    witnesses: Witnesses
    ore: Array  # the part of `total` that the witnesses account for
    sigma: Array  # of `total` against a witness: noise, scatter and the model's error
    noise_sigma: Array
    noise: Array  # of one value
    trend: Array  # against the other segments, per second
    live: Mask
    line: Array  # (time): what the segments share, less the drift that has been followed
    line_fast: Array
    line_limit: Array  # (time): the most that ordinary ore adds to it
    alone_limit: Array  # the same for one segment, with no other to hold it against
    drift: Array  # (time)

    @property
    def local(self) -> Array:
        return (self.total - self.ore) / (1 + self.ore)

    @property
    def limit(self) -> Array:
        return np.where(self.witnesses.alone, self.alone_limit, np.maximum(SIGMAS * self.sigma, LEAST_LOCAL))


class ExcessModel:
    def __init__(self, model: LineModel, memory: Memory) -> None:
        self._route, count = model.route, len(model.route.segments)
        fits = [model.fit.segment(index) for index in range(count)]
        self.scatter = np.array([[fit.scatter if fit else UNCALIBRATED_LOCAL] for fit in fits])
        self._ore_scatter = _UNCALIBRATED_LINE if model.fit.line_scatter is None else model.fit.line_scatter
        self._residual = Residual(memory, count, SMOOTHING_S)
        self._carrier = OreCarrier(model.route, memory)
        self._shared = Average(memory, "shared", (), _LATELY_S, hold_when_missing=True)
        self._aging = Lag(memory, "aging", count, _AGING_S)
        self._drift = Lag(memory, "drift", (), _DRIFT_S)
        self._earlier = Average(memory, "earlier", count, TREND_S)
        self._lately = Average(memory, "lately", count, TREND_S / 4)
        self._uncertainty = Average(memory, "model error", count, SMOOTHING_S, ticks=3)

    def __call__(
        self, state: LineState, compared: Comparison, worn: Array, worn_at_most: Array, balance: Balance
    ) -> Excess:
        """`worn` is the share by which wall loss has lowered each segment's friction."""
        ticks = state.ticks
        ratio = clamp((1 + compared.ratio) * np.exp(worn) - 1, -_GREATEST_RATIO, _GREATEST_RATIO)
        smooth = self._residual(ratio, ticks, _GREATEST_STEP + _STEP_BY_GAUGES * compared.gauge_error)
        lingering = self._uncertainty(only(smooth.live, compared.uncertainty), ticks)
        error = np.hypot(np.fmax(compared.uncertainty, lingering), _WEAR_ERROR * worn)
        error = np.hypot(
            error, compared.by_flow * balance.by_slack / BOUND_SIGMAS
        )  # the flow is not the same throughout
        sigma = np.sqrt(smooth.sigma**2 + self.scatter**2 + error**2)
        unsure = only(compared.in_use, np.hypot(error, smooth.sigma))
        credible = unsure < clamp(
            2 * median(unsure, lower=True), _CREDIBLE, max(2 * self._ore_scatter, _CREDIBLE)
        )

        # With two segments the median could be the faulty one, so it is followed only while they agree.
        heard = only(credible, smooth.slow)
        middle, present = median(heard), (~np.isnan(heard)).sum(axis=0)
        spread = np.fmax.reduce(heard, axis=0) - np.fmin.reduce(heard, axis=0)
        agreed = (present > 2) | ((present == 2) & (spread < ORE_SIGMAS * np.fmax.reduce(sigma, axis=0)))
        drift = self._drift(clamp(median(heard, lower=True), -_MOST_DRIFT, _MOST_DRIFT), ticks)
        lately = otherwise(self._shared(only(agreed & ~balance.leaking, middle), ticks), drift)
        reference = np.maximum(median(np.concatenate([heard, lately[None]])), LEAST_EXCESS)
        against_line = (smooth.slow - reference) / (1 + reference)
        # Uneven wear and gauge creep are followed over days, but never by more than they could explain.
        most = _MOST_AGING + worn_at_most.max(axis=0)
        aged = self._aging(clamp(only(credible, against_line), -most, most), ticks)
        total, fast = smooth.slow - aged, smooth.fast - aged

        carried = self._carrier(only(credible, total), state.contents.cell_flow, ticks.elapsed)
        span = spans(self._route, state.gauge_works)
        witnesses = Witnesses.of(total, credible, carried, lately, span)
        known = ~np.isnan(total)
        # After a step the long trend stays up for half an hour; the short one says that it has ended.
        trend = (against_line - self._earlier(against_line, ticks)) / TREND_S
        still = (np.abs(against_line - self._lately(against_line, ticks)) + smooth.sigma) / (TREND_S / 4)
        ordinary = np.maximum(ORE_SIGMAS * np.hypot(self._ore_scatter, self.scatter), LEAST_LINE)
        alone_limit = np.hypot(ordinary, SIGMAS * np.hypot(smooth.sigma, error))
        return Excess(
            total=total,
            fast=fast,
            credible=credible,
            witnesses=witnesses,
            ore=np.maximum(clamp(total, witnesses.lowest, witnesses.highest), LEAST_EXCESS),
            sigma=sigma,
            noise_sigma=smooth.sigma,
            noise=smooth.noise,
            trend=clamp(trend, -still, still),
            live=smooth.live,
            line=median(smooth.slow, lower=True) - drift,
            line_fast=median(smooth.fast, lower=True) - drift,
            line_limit=np.fmax.reduce(only(known, alone_limit), axis=0),
            alone_limit=alone_limit,
            drift=drift,
        )

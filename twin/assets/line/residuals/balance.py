"""Flow in against flow out, between neighbouring meters, with what joins and what the line stores."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from twin.assets.line.hydraulics.slack import may_run_slack
from twin.assets.line.model import LineModel, LineState
from twin.assets.line.residuals.limits import BOUND_SIGMAS, SIGMAS
from twin.assets.line.residuals.model_error import beyond
from twin.assets.line.residuals.pool import PoolModel
from twin.assets.line.residuals.segments import Comparison
from twin.assets.line.settings.line import Instrument, Line
from twin.physics.arrays import Array, Mask, clamp
from twin.signals.filters import Average, Lag, Stopwatch, only, otherwise
from twin.signals.memory import Memory
from twin.signals.residual import Residual

WINDOWS_S = QUICK_S, SLOW_S = 60.0, 300.0  # the first for a burst, the second for a small leak
_WANDER, _WANDER_S = 0.01, 3600.0  # two meters on slurry drift apart by up to this; more is never followed
_LEAST_LEAK = 0.012  # just over that
_UNCALIBRATED_SCATTER = 0.016  # a 5 % difference between two meters as installed is then within the limit
_LEAST_VELOCITY_M_S = 0.3  # magnetic meters are erratic below this
_GREATEST_STEP = 0.1  # that counts as noise
# Bounds on what the balance leaves out: as fitted, and with no fit.
_TIMING_S = 5.0, 30.0  # by which the two meters are out of step
_PACK_ERROR = 0.3, 1.0  # of the line pack
_BY_FLOW = 0.1  # the meters' bias depends on flow: of the flow beyond what was fitted
_SLACK_ERROR = 0.3  # of the empty space in part-full pipe, as fitted. With no fit there may be none
# A pool's level is read through a gauge's noise, and only its rate of change counts. So where there is one,
# every term is smoothed once more: over the slow window, and over twice the quick one.
_POOL_S = 2 * QUICK_S, SLOW_S
_LEAST_POOL_S = 1.0  # of the flow: less part-full pipe cannot fake the least leak for a minute
_CATCH_UP_S = 180.0  # for a damped meter, once its pipe has filled
_INFLOW_ERROR = 0.05  # of a metered inflow
_UNFITTED_SPACE = 0.5, 1.0  # with no fit: half of the most empty space that there can be, give or take all


@dataclass(frozen=True, slots=True)
class Balance:
    """Arrays are (pair of meters, time), as shares of `flow`. Positive means that flow goes missing."""

    flow: Array
    raw: Array
    stored: Array  # into line pack
    emptying: Array  # out of pipe that runs part full, by the model alone
    by_window: Array  # (window, pair, time)
    limits: Array  # likewise
    gain_limit: Array  # for flow that is gained, over the first window
    sigmas: Array  # (window, pair, time), of noise and of what the balance leaves out
    fast_by_window: Array  # likewise, over a fifth of each window
    by_slack: Array  # (segment, time): how far the flow below a pool is from the flow into it
    live: Mask
    catching_up: Mask  # (time): a meter's pipe has only just filled

    @property
    def missing(self) -> Array:
        return self.by_window[0]

    @property
    def fast(self) -> Array:
        return self.fast_by_window[0]

    @property
    def limit(self) -> Array:
        return self.limits[0]

    @property
    def worst(self) -> Array:
        """(time): the largest imbalance of either sign; zero if none is known."""
        return np.fmax.reduce(np.abs(self.missing), axis=0, initial=0.0)

    @property
    def leaking(self) -> Mask:
        """(time): more than half way to a limit."""
        return (self.by_window > self.limits / 2).sum(axis=(0, 1)) > 0


def meter_pairs(line: Line) -> list[tuple[Instrument, Instrument]]:
    """Neighbouring flow meters with pipe between them."""
    return [(up, down) for up, down in pairwise(line.of_kind("flow")) if down.at - up.at >= 1.0]


class BalanceModel:
    def __init__(self, model: LineModel, memory: Memory) -> None:
        self._fit, route = model.fit, model.route
        self.pairs = pairs = meter_pairs(model.line)
        self._up, self._down = (
            [model.contents.flow_tags.index(pair[end].tag) for pair in pairs] for end in (0, 1)
        )
        ends = np.array([(up.at, down.at) for up, down in self.pairs]).reshape(-1, 2)
        self._between = 1.0 * ((ends[:, :1] < route.middle) & (route.middle < ends[:, 1:]))
        at = np.array([inflow.at for inflow in model.line.inflows])
        self._joining = 1.0 * ((ends[:, :1] <= at) & (at < ends[:, 1:]))
        self._spanned = 1.0 * (self._between @ route.members.T > 0)
        self._upstream = 1.0 * (route.middle < ends[:, 1:])
        known = {(fit.upstream, fit.downstream): fit for fit in model.fit.balances}
        fits = [known.get((up.tag, down.tag)) for up, down in self.pairs]
        figures = [
            (f.bias_m3_s, f.bias_share, f.scatter, f.scatter if f.slow_scatter is None else f.slow_scatter)
            if f
            else (0, 0, _UNCALIBRATED_SCATTER, _UNCALIBRATED_SCATTER)
            for f in fits
        ]
        columns = np.reshape(figures, (-1, 4)).T[:, :, None]
        self._bias, self._bias_share, self._scatters = columns[0], columns[1], columns[2:]
        self._pack_error = _PACK_ERROR[model.fit.line_pack is None]
        self._timing_s = _TIMING_S[not model.fit.delay_s.keys() >= set(model.contents.flow_tags)]
        if not model.pack.gauged:  # then a change of flow takes a wave's time to reach the other meter
            self._timing_s += model.pack.crossing_s
        fitted = model.fit.slack_space
        self._slack_space, self._slack_error = _UNFITTED_SPACE if fitted is None else (fitted, _SLACK_ERROR)
        self._least_flow = _LEAST_VELOCITY_M_S * float(route.area.min())
        memory = memory.part("pairs", [(up.tag, down.tag) for up, down in self.pairs])
        self._residuals = [
            Residual(memory, len(pairs), QUICK_S),
            Residual(memory.part("slow"), len(pairs), SLOW_S),
        ]
        self._changes = [
            Average(memory, f"changes {seconds:g} s", (5, len(pairs)), seconds, 3) for seconds in WINDOWS_S
        ]
        self._filled = Stopwatch(memory, "filled", len(pairs), start=_CATCH_UP_S)
        self._surging = Average(memory, "surging", (len(WINDOWS_S), len(pairs)), SLOW_S)
        self._pool = PoolModel(model, memory.part("pool")) if pairs and may_run_slack(route) else None
        self._pool_lags = [Lag(memory, f"pool {s:g} s", (6, len(pairs)), s) for s in _POOL_S]
        self._wander = Average(memory, "wander", len(pairs), _WANDER_S, hold_when_missing=True)

    def __call__(self, state: LineState, compared: Comparison) -> Balance:
        contents, ticks = state.contents, state.ticks
        flow = np.maximum(contents.model_flow, self._least_flow)
        inflows = contents.line_up.inflows
        joined = only(self._joining @ np.isnan(inflows) == 0, self._joining @ otherwise(inflows, 0.0))
        stored = self._between @ state.stored / flow
        lost = contents.meters[self._up] + joined - contents.meters[self._down] - self._bias
        filled = self._upstream @ ~contents.full == 0
        judged = contents.under_way & filled & (self._filled(filled, ~filled, ticks) >= _CATCH_UP_S)
        short = only(judged, lost / flow - self._bias_share)
        timing = self._timing_s * state.acceleration / flow + 0 * stored
        terms, by_slack = self._with_pool(state, compared, flow, judged, np.array([short, stored, timing]))
        short, stored, timing, emptying, taken, given = terms
        raw = short - stored + self._slack_space * emptying
        smooths = [
            residual(clamp(values, -1.0, 1.0), ticks, _GREATEST_STEP)
            for residual, values in zip(self._residuals, raw, strict=True)
        ]
        missing, noise = np.array([s.slow for s in smooths]), np.array([s.sigma for s in smooths])
        within = smooths[-1].live & (np.abs(missing[-1]) < _WANDER)
        wander = otherwise(self._wander(only(within, missing[-1]), ticks), 0.0)

        changing = only(
            judged, [self._pack_error * stored, timing, self._slack_error * emptying, taken, given]
        )
        changes = otherwise(
            np.stack([mean(changing[:, n], ticks) for n, mean in enumerate(self._changes)], 1), 0.0
        )
        # An error of timing is greatest where a surge turns, and there the change itself is nought.
        moving = (changes[:3] ** 2).sum(axis=0)
        bounds = (
            np.fmax(moving, self._surging(moving, ticks)) + changes[3:] ** 2
        )  # for a leak, and for a gain
        bounds += (_INFLOW_ERROR * otherwise(joined, 0.0) / flow) ** 2
        if seen := self._fit.flow_range_m3_s:
            bounds += (_BY_FLOW * beyond(flow, seen) / np.minimum(flow, seen[1])) ** 2
        scatters = self._scatters / np.maximum(
            [s.filled for s in smooths], 1e-3
        )  # a window that is still filling
        errors = np.sqrt(noise**2 + bounds / BOUND_SIGMAS**2)
        limits = SIGMAS * np.hypot(errors, scatters)
        limits, gain_limits = np.maximum(limits, _LEAST_LEAK - np.minimum(wander, 0.0))
        return Balance(
            flow,
            raw[-1],
            stored[-1],
            emptying[-1],
            missing - wander,
            limits,
            gain_limits[0],
            errors.min(axis=0),
            np.array([s.fast for s in smooths]) - wander,
            by_slack,
            smooths[0].live,
            ~judged.all(axis=0),
        )

    def _with_pool(
        self, state: LineState, compared: Comparison, flow: Array, judged: Mask, terms: Array
    ) -> tuple[Array, Array]:
        """`terms` for each window, with a pool's emptying and what it may take and give unseen; and
        `by_slack`."""
        plain = np.stack([np.concatenate([terms, np.zeros_like(terms)])] * len(WINDOWS_S), axis=1)
        if not self._pool:
            return plain, np.zeros_like(compared.expected)
        pool = self._pool(state, compared)
        of_pool = self._spanned @ np.array([pool.emptying, *pool.unseen]) / flow
        all_terms = judged * otherwise(np.concatenate([terms, of_pool]), 0.0)
        smoothed = np.stack([lag(all_terms, state.ticks) for lag in self._pool_lags], axis=1)
        # A volume that comes all at once shows in a twice smoothed flow as this at most.
        smoothed[-2:] /= np.e * np.sqrt(np.multiply(WINDOWS_S, _POOL_S))[:, None, None]
        smoothed[0] = only(~np.isnan(terms[0]), smoothed[0])
        pooled = pool.volume > _LEAST_POOL_S * flow
        apart = np.fmax(np.abs(smoothed[0, 0]), np.abs(self._slack_space * smoothed[3, 0]))
        by_slack = np.logical_or.accumulate(pooled) * apart.max(axis=0)
        return np.where(self._spanned @ pooled > 0, smoothed, plain), by_slack

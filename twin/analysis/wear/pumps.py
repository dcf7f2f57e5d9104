"""Each pump's loss of head and efficiency over a span, and the energy that it cost."""

from collections.abc import Sequence

import numpy as np

from twin.alarms.events import iso_time
from twin.analysis.energy.condition import LEAST_PUMP_LOSS, read_pumps
from twin.analysis.energy.excess import Running
from twin.analysis.energy.periods import tariff
from twin.analysis.energy.slices import Rate, read_slices
from twin.analysis.energy.totals import Totaliser
from twin.analysis.study import DAY_S, HOUR_S, Study, Total
from twin.analysis.wear.answers import PumpWearTrend
from twin.analysis.wear.hourly import Thinning
from twin.assets.line.hydraulics.pumps import PumpModel
from twin.assets.line.model import LineModel
from twin.assets.line.settings.walls import PumpRebuild, WallRecord
from twin.history import Store
from twin.physics.arrays import Array
from twin.signals.words import finite

_LATELY_S = 30 * DAY_S
_TREND_HOURS, _LEAST_TREND_HOURS = 60 * 24, 7 * 24
_MENDED = 0.02  # a fall of the loss by half, and by this much, is a new impeller


def pump_wear(
    store: Store,
    study: Study,
    model: LineModel,
    span: tuple[float, float],
    first: float,
    records: Sequence[WallRecord],
) -> list[PumpWearTrend]:
    """Losses are read from `first` on, so that a short span has a trend too."""
    if not model.pumps:
        return []
    start, end = span
    prices = tariff(study.plant, start, end)
    slices = read_slices(store, model.name, start, end, prices.changes.tolist())
    pumps, price = read_pumps(store, model, slices, start, end), prices.at(slices.start)
    running, power = Running.of(model, slices), slices.power
    moving = running.working | running.flushing
    ledger = Totaliser(slices, np.zeros(len(price), dtype=int), np.array([end - start]))
    lately = power.seconds * (slices.start >= slices.start[power.seconds > 0].max(initial=0) - _LATELY_S)

    found = []
    for index, pump in enumerate(model.pumps):
        names = [f"{model.name}.{pump.name}.{figure}" for figure in ("head_loss", "efficiency_loss")]
        hourly = store.rollups("result", names, first, end, "hour")
        thin = Thinning(hourly.time, start, end)
        rebuilds = [r.time for r in records if isinstance(r, PumpRebuild) and r.pump == pump.name]
        head, efficiency = np.where(hourly.time >= max(rebuilds, default=-np.inf), hourly.mean, np.nan)
        seconds = power.seconds * (running.known & (np.isfinite(pumps.loss[index]) | ~moving))
        seconds = seconds * np.isfinite(pumps.loss[index]).any()
        waste = Rate(power.mean * pumps.wasted[index] * moving, seconds, seconds)

        loss = _present(efficiency if np.isfinite(efficiency).any() else head) if seconds.any() else np.nan
        own = power.mean * pumps.power_share[index] * moving * lately / max(lately.sum(), 1.0)
        loss = 0.0 if loss < LEAST_PUMP_LOSS else loss
        found.append(
            PumpWearTrend(
                name=pump.name,
                at_m=pump.pump.at,
                head_loss=finite(_present(head)),
                efficiency_loss=finite(_present(efficiency)),
                head_loss_per_s=finite(_trend(head)),
                extra_energy_j=_estimated(ledger.totals(waste)[0]),
                extra_cost=_estimated(ledger.totals(waste, price)[0]),
                extra_power_w=finite(loss * own.sum()),
                extra_cost_per_s=finite(loss * (own @ price)),
                head_loss_trend=thin(hourly.mean[0]),
                efficiency_loss_trend=thin(hourly.mean[1]),
                rebuilt=iso_time(max(rebuilds), study.plant.zone) if rebuilds else None,
                remark=_remark(pump, head, bool(rebuilds)),
            )
        )
    return found


def _estimated(total: Total) -> Total:
    return total.model_copy(update={"estimated": 1.0})


def _present(hourly: Array) -> float:
    known = hourly[np.isfinite(hourly)][-24:]
    return float(np.median(known)) if len(known) else np.nan


def _trend(hourly: Array) -> float:
    """A second, since the last overhaul that shows."""
    hours = np.flatnonzero(np.isfinite(hourly))
    hours = hours[hours > hours.max(initial=0) - _TREND_HOURS]
    loss = hourly[hours]
    mended = np.flatnonzero((loss[6:] < loss[:-6] / 2) & (loss[6:] < loss[:-6] - _MENDED))
    if len(mended):
        hours, loss = hours[mended[-1] + 6 :], loss[mended[-1] + 6 :]
    return float(np.polyfit(hours, loss, 1)[0]) / HOUR_S if len(hours) >= _LEAST_TREND_HOURS else np.nan


def _remark(pump: PumpModel, head: Array, rebuilt: bool) -> str:
    if not (pump.curve and pump.measures_head and pump.knows_speed):
        return "Needs its curve, its speed and its discharge pressure."
    if not np.isfinite(head).any():
        return f"History has no steady running of it{' since its rebuild' * rebuilt}."
    if pump.fit.head_scatter is None:
        return "Not calibrated: the loss is against the maker's curve, and need not be wear."
    return "" if pump.pump.tags.power else "No power meter: the cost follows from the lost head."

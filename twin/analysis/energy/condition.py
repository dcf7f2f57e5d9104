"""What history says of the pumps and the pipe, slice by slice."""

from dataclasses import dataclass

import numpy as np

from twin.analysis.energy.slices import Slices
from twin.analysis.segment_history import SegmentHistory
from twin.assets.line.model import LineModel
from twin.history import Store
from twin.physics.arrays import Array

# Smaller losses are within the scatter of a sound pump and a clear pipe, and count as none.
LEAST_PUMP_LOSS, LEAST_EXCESS = 0.01, 0.05
_HELD_HOURS = 48  # wear is slow, so a pump's last known loss stands through flushes and starts


@dataclass(frozen=True)
class Pumps:
    """Arrays are (pump, slice), and NaN where unknown."""

    head: Array  # measured
    power_share: Array  # of the line's power
    loss: Array  # the share of its own power that wear wastes

    @property
    def wasted(self) -> Array:
        """Each pump's waste, as a share of the line's power."""
        return self.power_share * np.nan_to_num(self.loss)


def read_pumps(store: Store, model: LineModel, slices: Slices, start: float, end: float) -> Pumps:
    """Pumps on one line pass one flow, so they share its power as they share its head."""
    figures = ("head_m", "expected_head_m", "efficiency_loss", "head_loss")
    names = [f"{model.name}.{pump.name}.{figure}" for figure in figures for pump in model.pumps]
    hourly = store.rollups("result", names, start, end, "hour")
    head, expected, of_efficiency, of_head = hourly.mean.reshape(4, len(model.pumps), len(hourly.time))
    weight = np.maximum(np.where(np.isnan(head), expected, head), 1e-6)
    weight = np.where(np.isnan(weight).any(axis=0), 1.0, weight)
    loss = _held(np.where(np.isnan(of_efficiency), of_head, of_efficiency))
    # Against the maker's curve alone, the motor's losses and the solids would pass for wear.
    loss[[pump.fit.head_scatter is None for pump in model.pumps]] = np.nan
    loss = np.where(loss < LEAST_PUMP_LOSS, 0.0, np.minimum(loss, 0.9))
    hour = slices.hour_in(hourly)
    return Pumps(head[:, hour], (weight / weight.sum(axis=0))[:, hour], loss[:, hour])


def read_restriction(store: Store, model: LineModel, slices: Slices, start: float, end: float) -> Array:
    """Pa lost beyond the calibrated friction; NaN where no segment could be judged."""
    fitted = [index for index in range(len(model.route.segments)) if model.fit.segment(index)]
    if not fitted:
        return np.full(len(slices.start), np.nan)
    stored = SegmentHistory(store, model.name, model.route)
    each = [stored.hourly(index, ("excess_loss", "expected_gradient_pa_m"), start, end) for index in fitted]
    hourly, (excess, gradient) = each[0], np.stack([segment.mean for segment in each], axis=1)
    extra = np.where(excess < LEAST_EXCESS, 0.0, excess) * gradient * model.route.segment_length[fitted]
    return np.where(np.isnan(extra).all(axis=0), np.nan, np.nansum(extra, axis=0))[slices.hour_in(hourly)]


def _held(hourly: Array) -> Array:
    hours = np.arange(hourly.shape[1])
    last = np.maximum.accumulate(np.where(np.isnan(hourly), 0, hours), axis=1)
    return np.where(hours - last <= _HELD_HOURS, np.take_along_axis(hourly, last, axis=1), np.nan)

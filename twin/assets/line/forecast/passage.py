"""The pipe in use, and its contents carried on by the line's own plug flow."""

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from twin.assets.line.forecast.present import PresentLine
from twin.assets.line.forecast.travel import travel_s
from twin.assets.line.model import LineModel
from twin.assets.line.transport.fronts import UNFITTED_FRONT_ERROR
from twin.assets.line.transport.plug_flow import BLIND, EARLY, PROBE, SOLIDS
from twin.physics.arrays import Array, Values

_INSTANT_S = 1e-3  # the first step: with no volume at all, an inflow's dilution is not defined


@dataclass(frozen=True)
class Course:
    """As (cell, time). The first time is the present, with the present flow."""

    time: Array
    feed: float
    flow: Array
    travel_s: Array  # (node): of the solids, from the inlet
    concentration: Array
    misplaced: Array  # the concentration, were the solids further on by one standard deviation
    guessed: Array


@dataclass(frozen=True)
class LaidBed:
    """Columns over the cells."""

    share: Array  # of the pipe's area
    suspended: Array  # the volume concentration that is left in the flow
    rougher: float = 1.0  # the friction of its surface, over that by its law
    young: float = 0.0  # the share of its misfit to the gauges that will pass as it matures


class Passage:
    """Arrays cover all the route's cells. Those from `end` on are shut off, and have no flow."""

    def __init__(self, model: LineModel, now: PresentLine) -> None:
        self.model, self.now, self.route = model, now, model.route
        self.end = int(self.route.exits[now.exit])
        self.last_pipe = int(model.fittings.outlet_cells[now.exit])
        self.open = self.route.cell_numbers < self.end
        self.volume = self.route.area * self.route.length
        self.temperature = now.temperature[:, None]
        self.usual, material = model.contents.usual, model.material
        self.solids_excess = material.solids_density - now.water_density if material else 0.0
        self.settles = material is not None and material.rheology is None
        # The least concentration that a density meter tells from water.
        self.trace = model.contents.water_within_kg_m3 / self.solids_excess if material else np.inf
        self.front_error = UNFITTED_FRONT_ERROR if model.fit.front_error is None else model.fit.front_error
        self.floor_pa = float(model.slack_pa(now.temperature[0]))
        self.present = now.concentration[:, None]
        self.laid: LaidBed | None = None  # set by a hindcast
        modelled, cell = self._estimate(self.present)[:, 0], int(now.critical.argmax())
        self._risen = now.critical[cell] / modelled[cell] if now.critical[cell] > 0 else 1.0

    def density(self, concentration: Values) -> Array:
        return np.asarray(self.now.water_density + concentration * self.solids_excess)

    def flows(self, inlet: float) -> Array:
        """A column over the cells."""
        return (inlet + self.now.joined[:, None] * (inlet > 0)) * self.open

    def travel_s(self, inlet: float) -> Array:
        """Of the solids, from the inlet to each node. Nothing is added beyond the outlet."""
        return travel_s(self.model, inlet, self.now.joined, self.open[:, 0])

    def critical(self, concentration: Array) -> Array:
        """The critical velocity as (cell, time), raised as far as the alarm's is. Zero on water."""
        return self._estimate(concentration) * self._risen * (concentration > self.trace) * self.open

    def critical_spread(self) -> float:
        """Half the width of its band, as a share, for the usual slurry."""
        usual = np.full(self.present.shape, self.usual)
        low, high = self.model.critical.band(np.zeros(1, dtype=int), usual[0], self.temperature[0])
        return float((high[0] - low[0]) / max(high[0] + low[0], 1e-9))

    def _estimate(self, concentration: Array) -> Array:
        return self.model.critical.estimate(concentration, self.temperature + 0 * concentration)

    def held(self, time: Array, inlet: float, feed: float) -> Course:
        """A course in which the contents are taken to stay as they are."""
        flow = self.flows(inlet) + 0 * time
        flow[:, :1] = self.flows(self.now.flow)
        solids, guessed = self.present + 0 * time, self.now.guessed[:, None] + 0 * time
        return Course(time, feed, flow, self.travel_s(inlet), solids, solids, guessed)

    def course(self, time: Array, inlet: float, feed: float) -> Course:
        """With this flow [m3/s] and this volume concentration entering from now on."""
        held, flows = self.held(time, inlet, feed), self.flows(inlet)
        if self.now.transport is None:
            return held
        steps = np.maximum(np.diff(time, prepend=0.0), _INSTANT_S)
        entering = np.outer([feed, self.now.temperature[0], 0.0, 0.0], np.ones(len(time)))
        first = np.full(len(time), self.now.first_fill)
        carried = deepcopy(self.now.transport)(flows * steps, entering, first)
        concentration = np.maximum(carried.values[SOLIDS], 0.0)
        further = (np.maximum(carried.solids_if[0], 0.0) - concentration) * self.front_error / PROBE
        concentration[:, :1] = self.present
        return replace(
            held,
            concentration=concentration,
            misplaced=np.maximum(concentration + further, 0.0),
            guessed=np.minimum(carried.values[EARLY] + carried.values[BLIND], 1.0),
        )

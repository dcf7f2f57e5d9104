"""A line's model in steady flow, full of one slurry: what the calculator and the energy analysis ask."""

import numpy as np
from numpy.typing import ArrayLike

from twin.assets.line.hydraulics.critical import USUAL_TEMPERATURE_K
from twin.assets.line.hydraulics.grade import from_outlet
from twin.assets.line.model import LineModel
from twin.physics.arrays import GRAVITY, Array, Values
from twin.physics.water import water_density


class SteadyLine:
    """Flows [m3/s] and volume concentrations broadcast to one axis, the duty.

    The slurry goes to the line's end, with valves open, and with only the chokes and inflows that are fixed.
    """

    def __init__(self, model: LineModel, temperature_k: float | None = None) -> None:
        self.model, self.line, self.route = model, model.line, model.route
        self.temperature = temperature_k or model.line.temperature or USUAL_TEMPERATURE_K
        self.water = float(water_density(np.clip(self.temperature, 273.15, 373.0)))
        self.vapour_pa = float(model.slack_pa(self.temperature))
        constant = [inflow for inflow in model.line.inflows if not isinstance(inflow.flow, str)]
        self._joined = sum((i.flow * (self.route.middle > i.at) for i in constant), 0 * self.route.middle)[
            :, None
        ]
        self.friction_scale, self.outlet_pa = 1.0, model.line.outlet_pressure or 0.0
        self._exit, self._fitting_losses = -1, model.fittings.least()

    def density_at(self, concentration: Values) -> Array:
        solids = self.model.material.solids_density if self.model.material else self.water
        return np.asarray(self.water + concentration * (solids - self.water))

    def critical_velocities(self, concentration: float) -> Array:
        """The estimate in each cell."""
        solids, warmth = (np.full(self.route.area.shape, x) for x in (concentration, self.temperature))
        return self.model.critical.estimate(solids, warmth)[:, 0]

    def _in_cells(self, flows: ArrayLike, concentration: Values) -> tuple[Array, np.ndarray]:
        """Velocity and concentration, as (cell, duty)."""
        inlet = np.atleast_1d(flows)
        flow = inlet + self._joined * (inlet > 0)
        return flow / self.route.area, concentration * np.where(
            flow > 0, inlet / np.maximum(flow, 1e-12), 1.0
        )

    def gradients_at(self, flows: ArrayLike, concentration: Values) -> Array:
        """Friction [Pa/m] as (cell, duty)."""
        velocity, solids = self._in_cells(flows, concentration)
        friction, fittings = self.model.friction, self.model.fittings
        terms = friction.terms(velocity, solids)
        friction.at_temperature(terms, np.full(velocity.shape, self.temperature))
        gradient, last = friction.gradient(terms) * self.friction_scale, fittings.outlet_cells[self._exit]
        dynamic = self.density_at(solids[last]) * velocity[last] ** 2 / 2
        gradient[last] += fittings.outlet_losses[self._exit] * dynamic / self.route.length[last]
        return gradient

    def drops_at(self, flows: ArrayLike, concentration: Values) -> Array:
        """Friction and lift [Pa] across each cell, as (cell, duty)."""
        velocity, solids = self._in_cells(flows, concentration)
        density, cells = self.density_at(solids), self.model.fittings.cells
        lift = density * GRAVITY * self.route.rise
        lift[cells] = self._fitting_losses * density[cells] * velocity[cells] ** 2 / 2
        return self.gradients_at(flows, concentration) * self.route.length + lift

    def pump_pressure_at(self, flows: ArrayLike, concentration: Values) -> Array:
        """What the pumps must add to reach the outlet, or to clear a crest if that takes more."""
        drops = self.drops_at(flows, concentration)
        last = max(self.route.pump_cells.values(), default=0)
        return drops[:last].sum(axis=0) + from_outlet(drops[last:], self.outlet_pa, self.vapour_pa)[0]

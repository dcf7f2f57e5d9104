"""The line, slurry and temperature that a question asks about, at any steady flow."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from connectors.errors import InputError
from twin.analysis.what_if.answer import Carries, Verdict
from twin.analysis.what_if.question import Question
from twin.assets.line.calibration.file import LineFit
from twin.assets.line.hydraulics.critical import MOST_SOLIDS, flow_curve
from twin.assets.line.hydraulics.pumps import PumpModel
from twin.assets.line.hydraulics.steady import SteadyLine
from twin.assets.line.model import LineModel
from twin.assets.line.wear.strength import allowable_pressure
from twin.equipment.centrifugal import PumpCurve
from twin.physics.arrays import Array, Values
from twin.physics.methods.silted import LOWEST_FLOW_RATIO
from twin.plant.schema import Plant
from twin.signals.memory import Memory
from twin.signals.validation import InputValidator

FASTEST_M_S = 15.0  # the twin's tables end here


class Case(SteadyLine):
    """`cell` is the one that needs the most flow; the critical velocities are those in it."""

    def __init__(self, plant: Plant, question: Question, fit: LineFit | None) -> None:
        self.plant, self.question = plant, question
        model = LineModel(plant, question.line, InputValidator(plant), fit or LineFit(), Memory(None))
        super().__init__(model, question.temperature_k)
        self.material, self.knows_outlet_pressure = model.material, self.line.outlet_pressure is not None
        self.concentration = self._concentration(question.density_kg_m3)
        self.density = float(self.density_at(self.concentration))
        self.shows_solids = self.density - self.water > model.contents.water_within_kg_m3

        self.estimates = self.critical_velocities(self.concentration)
        self.criticals = self.estimates * self.shows_solids
        self.cell = cell = int(np.argmax((self.criticals + 1e-9) * self.route.area[:, 0]))
        self.area, self.pipe = float(self.route.area[cell, 0]), self.route.pipes[self.route.pipe_index[cell]]
        cells, solids, warmth = (np.array([x]) for x in (cell, self.concentration, self.temperature))
        low, high = model.critical.band(cells, solids, warmth)
        self.critical = float(self.criticals[cell])
        self.low, self.high = float(low[0]) * self.shows_solids, float(high[0]) * self.shows_solids
        self.margin = self.line.alarm_margin
        self.alarm = float(model.critical.alarm(cells, solids, warmth, np.array([self.critical]))[0])
        self.fastest_flow = FASTEST_M_S * float(self.route.area.min())

    def _concentration(self, density: float | None) -> float:
        if density is None:
            return self.model.contents.usual
        excess = density - self.water
        if excess < -self.model.contents.water_within_kg_m3:
            raise InputError(f"a density of {density:.0f} kg/m3 is less than water's, {self.water:.0f} kg/m3")
        if self.material is None:
            if excess > self.model.contents.water_within_kg_m3:
                cause = f"line {self.question.line!r} has no material, so it carries water"
                raise InputError(f"{cause}; for a density of {density:.0f} kg/m3, name a material")
            return 0.0
        if density > (most := self.density_at(MOST_SOLIDS)):
            limit = f"the most is {most:.0f} kg/m3, or {100 * MOST_SOLIDS:g} % by volume"
            raise InputError(f"a density of {density:.0f} kg/m3 is a packed bed of these solids; {limit}")
        return max(excess, 0.0) / (self.material.solids_density - self.water)

    @property
    def carries(self) -> Carries:
        if self.material is None:
            return "water"
        if self.material.rheology is None:
            return "settling"
        return "laminar" if self.material.rheology.laminar else "turbulent"

    @cached_property
    def greatest_flow(self) -> float | None:
        """For a slurry that is meant to run laminar: the transition, or the top of its shear window."""
        curve = self.material.rheology if self.material else None
        if curve is None or not curve.laminar or not self.shows_solids:
            return None
        bore, usual = self.route.bore, self.density_at(self.model.contents.usual)
        window = (curve.shear_window_per_s or (0, np.inf))[1] * bore / 8
        top = np.minimum(flow_curve(curve).transition_velocity(bore, usual), window)
        return float((top * self.route.area).min())

    @property
    def slowest_predicted_flow(self) -> float:
        """Slower than this, over a deep bed, the twin's friction is a convention and not a prediction."""
        return LOWEST_FLOW_RATIO * self.critical * self.area * (self.carries == "settling")

    @cached_property
    def allowable(self) -> Array:
        """For each cell; NaN where the plant file does not tell."""
        loss = np.array(self.question.wall_loss_m)
        return self.route.per_cell([float(allowable_pressure(p, loss)) for p in self.route.pipes])[:, 0]

    def verdict(self, flow: float) -> Verdict:
        """What the live twin would make of this flow: `in_band` is its advisory, the other two its alarms."""
        if flow < self.alarm * self.area:
            return "too_slow"
        if self.greatest_flow is not None and flow > self.greatest_flow:
            return "too_fast"
        return "in_band" if self.margin >= 0 and flow < self.high * self.area else "clear"

    def on_duty(self) -> list[PumpModel]:
        """Of the trains at one place, the first: the others stand by."""
        return [
            pump
            for station in self.model.stations
            for pump in station.pumps
            if pump.pump.train in (None, next(iter(station.trains), None))
        ]

    def curve_of(self, pump: PumpModel, concentration: float) -> PumpCurve | None:
        """Its part in the pumps' joint curve."""
        return pump.station_curve(concentration)

    def in_cells(self, flow: float, concentration: Values) -> tuple[Array, Array]:
        """Velocity and concentration as columns over the cells, with what inflows add."""
        return self._in_cells(flow, concentration)

    def gradients(self, flows: ArrayLike) -> Array:
        """Friction [Pa/m] as (cell, flow)."""
        return self.gradients_at(flows, self.concentration)

    def friction(self, flow: float) -> float:
        """Over the whole line [Pa]."""
        return float((self.gradients(flow) * self.route.length).sum())

    def drops(self, flows: ArrayLike) -> Array:
        """Friction and lift [Pa] across each cell, as (cell, flow)."""
        return self.drops_at(flows, self.concentration)

    def pump_pressure(self, flows: ArrayLike) -> Array:
        return self.pump_pressure_at(flows, self.concentration) - self.question.suction_pa

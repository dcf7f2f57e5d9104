"""The wear law, integrated over the velocity and concentration that each cell has really seen."""

import numpy as np

from twin.assets.line.hydraulics.critical import USUAL_WATER_KG_M3
from twin.assets.line.model import LineModel, LineState
from twin.assets.line.wear.inheritance import Inheritance
from twin.physics import wear
from twin.physics.arrays import Array, Values
from twin.physics.settling import settling_velocity
from twin.physics.wear_tables import COARSE_ABRASIVITY, FINE_ABRASIVITY
from twin.settings.materials import Material
from twin.signals.filters import Recurrence
from twin.signals.memory import Memory

_CORROSION_M_S = 0.1 * wear.MM_PER_YEAR  # neutral mine water, inside
_USUAL_VELOCITY_M_S = 2.5  # only for the ratio of one reach's wear to another's
_DAY_S = 86400.0
_BY_KIND = {"sand": "sand", "gravel": "gravel and pebbles", "coal": "coal 0-6 mm", "ash": "ash"}
_BY_KIND |= {"concentrate": "flotation concentrate"}
_BY_SIZE = {1e-4: "under 0.1 mm", 2.5e-4: "0.1-0.25 mm", 4e-4: "0.25-0.4 mm", np.inf: "over 0.4 mm"}


def fine_abrasivity(material: Material) -> float:
    if material.abrasivity is not None:
        return material.abrasivity
    size = next(name for top, name in _BY_SIZE.items() if material.solids.grading.d50 < top)
    return float(np.mean(FINE_ABRASIVITY[_BY_KIND.get(material.kind or "", f"ore tailings {size}")]))


class Exposure:
    """Invert wall [m] that the law says is lost since monitoring began, with a log of one entry a day.

    It outlives changes to the plant file: `multiples` of the law, as measured, rank the old segments.
    """

    def __init__(self, model: LineModel, memory: Memory, multiples: Values = 1.0) -> None:
        route, self._material, material = model.route, model.material, model.material
        resistances = [None if pipe.lining else pipe.material.wear_resistance for pipe in route.pipes]
        self.law_applies = (
            route.members @ np.isnan(np.array(resistances, dtype=float))[route.pipe_index, None] == 0
        )
        self._coarse = bool(material and material.solids.grading.d50 >= wear.COARSE_GRAIN_M)
        slope = np.arcsin(np.clip(route.rise / np.maximum(route.length, 1e-9), -1, 1))
        by_slope = wear.slope_factor(slope, "coarse" if self._coarse else "fine")
        # A reach is the cells of one segment that share a build of pipe and a flow, and so a velocity.
        cells = route.length[:, 0] > 0
        cuts = sorted([*route.exits, *(route.node_at(inflow.at) for inflow in model.line.inflows)])
        own_flow = np.searchsorted(cuts, route.cell_numbers[:, 0], side="right")
        reaches, reach_of = np.unique(
            [route.segment_of, route.pipe_index, own_flow], axis=1, return_inverse=True
        )
        lengths = (reach_of == np.arange(reaches.shape[1])[:, None]) * np.where(
            cells, route.length[:, 0], 1e-9
        )
        self._means = lengths / lengths.sum(axis=1, keepdims=True)
        self._first_reach = np.searchsorted(reaches[0], np.arange(len(route.segments)))
        self._factor = self._means @ (by_slope / route.per_cell([r or 1.0 for r in resistances]))
        self._bore, self._area = self._means @ route.bore, self._means @ route.area
        self._abrasivity = fine_abrasivity(material) if material else 0.0
        self._fines = material.solids.grading.fraction_finer(75e-6) if material else 0.0
        usual = self._rates(
            _USUAL_VELOCITY_M_S * route.area.mean(), np.full_like(self._bore, model.contents.usual)
        )
        # Each cell's wear over that of its segment's worst reach; and the same as friction averages it.
        self._segment_of = route.segment_of
        self._share = usual[reach_of] / np.maximum.reduceat(usual, self._first_reach)[route.segment_of]
        friction = route.length * route.bore**-5.0
        growth = route.members @ (friction * self._share / route.bore) / (route.members @ friction)
        self._friction_share = growth * route.segment_bore

        count = len(route.segments)
        self._so_far = memory.slot("so far", np.zeros(count), any_shape=True)
        self._days = memory.slot("days", [], any_shape=True)
        self._log = memory.slot("log", np.empty((count, 0)), any_shape=True)
        self.inherit = inherit = Inheritance(route, memory, self._so_far.value * multiples)
        # The first release kept one figure for all of a segment. What it stored stands for every cell.
        self._evenly = memory.slot("worn evenly", self._so_far.value, any_shape=True)
        for slot in (self._so_far, self._log, self._evenly):
            slot.value = inherit(slot.value)
        self._sum = Recurrence(Memory(), "sum", count)
        self._sum.slot = self._so_far

    @property
    def so_far(self) -> Array:
        return self._so_far.value

    def __call__(self, state: LineState) -> tuple[Array, Array]:
        """The exposure and its rate, as (segment, time), in each segment's worst reach."""
        rates = self._rates(
            self._means @ state.contents.cell_flow, self._means @ state.contents.concentration
        )
        rate = np.maximum.reduceat(rates, self._first_reach)
        exposure = self._sum(1.0, rate * state.ticks.dt)
        days = np.floor(state.ticks.time / _DAY_S)
        if not (past := self._days.value <= days[0]).all():  # entered by a clock that was ahead
            self._days.value, self._log.value = self._days.value[past], self._log.value[:, past]
        last = self._days.value[-1:] if len(self._days.value) else [-np.inf]
        if days[-1] > last[0]:
            dawns = np.flatnonzero(days > np.concatenate([last, days[:-1]]))
            self._days.value = np.concatenate([self._days.value, days[dawns]])
            self._log.value = np.concatenate([self._log.value, exposure[:, dawns]], axis=1)
        return exposure, rate

    def cell_shares(self, exposure: Array) -> Array:
        """Each cell's exposure over its segment's, as (cell, time)."""
        evenly = np.minimum(self._evenly.value[:, None] / np.maximum(exposure, 1e-30), 1.0)[self._segment_of]
        return evenly + (1 - evenly) * self._share

    def to_friction(self, exposure: Array) -> Array:
        """The segments' exposure as their friction averages it."""
        evenly = np.minimum(self._evenly.value[:, None], exposure)
        return evenly + (exposure - evenly) * self._friction_share

    def on(self, time: float, segment: int) -> float:
        """At the start of that day; zero before monitoring began."""
        entry = int(np.searchsorted(self._days.value, time // _DAY_S, side="right")) - 1
        return float(self._log.value[segment, entry]) if entry >= 0 else 0.0

    def _rates(self, flow: Values, concentration: Array) -> Array:
        """Abrasion and corrosion [m/s], as (reach, time)."""
        velocity = flow / self._area
        if (material := self._material) is None:
            return np.full_like(velocity, _CORROSION_M_S)
        density = material.solids_density
        carrier = USUAL_WATER_KG_M3 + (density - USUAL_WATER_KG_M3) * concentration * self._fines
        if self._coarse:
            settling = settling_velocity(material.solids.grading.d50, density / USUAL_WATER_KG_M3, 1.1e-6)
            abrasivity = self._abrasivity * COARSE_ABRASIVITY["sand"]
            rate = wear.coarse_wear_rate(
                velocity, concentration, settling, density, abrasivity, carrier_density=carrier
            )
        else:
            rate = wear.fine_wear_rate(
                velocity, concentration, self._bore, density, self._abrasivity, carrier_density=carrier
            )
        return np.where(rate > 0, rate, 0.0) * self._factor + _CORROSION_M_S

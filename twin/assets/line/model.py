"""The one model of a line: its expected state, from its instruments and the plant file."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from twin.assets.line.calibration.file import HistoryBounds, LineFit
from twin.assets.line.heat import Thermal, ThermalModel
from twin.assets.line.hydraulics.critical import (
    USUAL_WATER_KG_M3,
    CriticalVelocity,
    usual_concentration,
    with_deposit_run,
)
from twin.assets.line.hydraulics.fittings import Fittings
from twin.assets.line.hydraulics.friction import Friction, weights_of
from twin.assets.line.hydraulics.line_pack import LinePack
from twin.assets.line.hydraulics.pumps import AT_REST, PumpModel, PumpState
from twin.assets.line.hydraulics.stations import Station
from twin.assets.line.instruments import Alignment, Purges
from twin.assets.line.route import Route
from twin.assets.line.settings.line import line_of
from twin.assets.line.transport.contents import Contents, ContentsModel
from twin.assets.line.transport.meters import FlowMeters
from twin.equipment.cavitation import atmospheric_pressure
from twin.physics.arrays import GRAVITY, Array, Mask, Values, clamp
from twin.physics.water import vapour_pressure
from twin.settings.site import Site
from twin.signals.conditioning import Frames
from twin.signals.filters import Previous, Ticks, first_known, only, otherwise
from twin.signals.memory import Memory
from twin.signals.validation import InputValidator

_RIGID_S = 20.0  # a line that a wave crosses sooner is taken as one rigid column for its friction
_UNALIGNED = ("temperature", "velocity")  # of the weather, and too slow to matter


@dataclass(frozen=True, slots=True)
class LineState:
    """Arrays are (cell, time) unless noted."""

    frames: Frames  # as read, less purges
    contents: Contents
    thermal: Thermal
    pumps: list[PumpState]
    velocity: Array
    critical: Array  # zero on water, and where nothing flows
    terms: Array  # (term, cell, time), Pa/m
    gradient: Array  # friction, Pa/m
    acceleration: Array  # (time), m3/s2 at the inlet
    vapour_pa: Array  # (time): the gauge pressure at which the column parts
    slack_pa: Array  # (time): and that in pipe which runs part full
    stored: Array  # m3/s that goes into line pack
    inertia: Array  # Pa
    lift: Array  # Pa across each cell besides friction: static head, inertia and fittings, less a pump's rise
    pressures: Array  # (gauge, time): validated readings less their offsets; the outlet's, beyond the outlet
    gauge_works: Mask  # (gauge, time): true through a lone gap
    gauge_in_flow: Mask  # (gauge, time): a real gauge, before the outlet in use

    @property
    def ticks(self) -> Ticks:
        return self.frames.ticks


class LineModel:
    def __init__(
        self, plant: Site, name: str, validator: InputValidator, fit: LineFit, memory: Memory
    ) -> None:
        self.name, self.fit, self.validator = name, fit, validator
        line = line_of(plant, name)
        self.material = material = plant.materials[line.material] if line.material else None
        self.line = line = with_deposit_run(line, material, fit)
        self.route = route = Route(line)
        self.atmosphere_pa = float(atmospheric_pressure(plant.altitude))
        self.drives: dict[str, Any] = {n: plant.assets[n] for n in line.driven_by if n in plant.assets}
        self.tags = plant.weather.measured() | line.measured()
        for drive in self.drives.values():
            self.tags |= {
                t: kind for t, kind in drive.measured().items() if t in (drive.tags.speed, drive.tags.power)
            }

        self.shape = (route.chainage.round(3).tolist(), route.bore.round(5).tolist(), line.material)
        memory = memory.part("model", self.shape)
        usual = usual_concentration(line, material) if material else 0.0
        density = USUAL_WATER_KG_M3 + usual * (
            material.solids_density - USUAL_WATER_KG_M3 if material else 0.0
        )
        self.pack = LinePack(route, density, usual, fit.line_pack or 1.0, memory)
        meters = FlowMeters(line, self.drives, route, validator, fit, memory)
        self.contents = ContentsModel(
            line, material, route, meters, validator, fit, self.pack.crossing_s, memory
        )
        self.unmetered = material is not None and not self.contents.density_tags
        self.thermal = ThermalModel(line, material, plant.weather, route, fit, memory.part("heat"))
        self.critical = CriticalVelocity(line, material, route, fit)
        fits = [fit.segment(index) for index in range(len(route.segments))]
        self.friction = Friction(line, material, route, weights_of(fits))
        self.fittings = Fittings(route, fit)
        self.pumps = [
            PumpModel(n, pump, material, route, fit, self.atmosphere_pa) for n, pump in line.pumps.items()
        ]
        in_order = sorted(self.pumps, key=lambda pump: pump.cell)
        self.stations = [Station(list(pumps)) for _, pumps in groupby(in_order, lambda pump: pump.pump.at)]
        self._train_gauges = [end for station in self.stations for end in station.train_gauges()]

        # Between gauges a wave cannot be followed, so a long line's readings are all smoothed over its
        # passage.
        self._elastic = self.pack.gauged and self.pack.crossing_s > _RIGID_S
        self.smoothing_s = self._elastic * self.pack.crossing_s / max(len(route.segments), 2)
        timed = [
            t
            for t, kind in line.measured().items()
            if kind != "state" and (kind not in _UNALIGNED or t in meters.tags)
        ]
        self._alignment = Alignment(
            {tag: fit.delay_s.get(tag, 0.0) + self.smoothing_s for tag in timed}, memory
        )
        self._purges = Purges(route, validator, memory)
        self._offsets = np.array([fit.gauge_offset_pa.get(gauge.tag or "", 0.0) for gauge in route.gauges])[
            :, None
        ]
        self._gauge_nodes = np.array([gauge.node if gauge.tag else np.inf for gauge in route.gauges])[:, None]
        self._flow_before = Previous(memory, "accelerating from")
        self._flows_before = Previous(memory, "cells accelerating from", len(route.middle))

    def accept_history(self, bounds: HistoryBounds | None) -> None:
        self.fit = self.fit.accepting(bounds)
        self.critical = CriticalVelocity(self.line, self.material, self.route, self.fit)

    def vapour_pa(self, temperature_k: Values) -> Array:
        """The gauge pressure at which the column parts."""
        return vapour_pressure(clamp(temperature_k, 273.15, 373.0)) - self.atmosphere_pa

    def slack_pa(self, temperature_k: Values) -> Array:
        """The gauge pressure in a pipe that runs part full."""
        return self.vapour_pa(temperature_k) * (not self.fit.vented)

    def contents_of(self, frames: Frames) -> Contents:
        """In place of a whole step, where nothing more is wanted."""
        return self.contents(frames, self._alignment(frames))

    def __call__(self, frames: Frames) -> LineState:
        route, ticks = self.route, frames.ticks
        as_read, (frames, real) = frames.held, self._purges(frames)
        aligned = self._alignment(frames, as_read, real)
        contents = self.contents(frames, aligned)
        is_open = contents.line_up.open
        held, pressures, works, in_flow = self._gauges(aligned, contents)

        static = contents.density * (GRAVITY * route.rise) * is_open
        stored = self.pack(held, static, ticks) * (contents.line_up.switched_s > ticks.elapsed)
        flows = contents.cell_flow
        if self._elastic:
            flows = np.maximum(flows - (np.cumsum(stored, axis=0) - stored / 2), 0.0) * (flows > 0)
        velocity = flows / route.area
        terms = self.friction.terms(velocity, contents.concentration)
        thermal = self.thermal(frames, contents, self.friction.gradient(terms))
        self.friction.at_temperature(terms, thermal.temperature)
        gradient = self.friction.gradient(terms)

        seconds = np.where(ticks.gap, np.inf, ticks.elapsed)
        acceleration = otherwise(contents.model_flow - self._flow_before(contents.model_flow), 0.0) / seconds
        in_cells = (
            otherwise(flows - self._flows_before(flows), 0.0) / seconds if self._elastic else acceleration
        )
        inertia = contents.density * (route.length / route.area) * in_cells * is_open
        lift = static + inertia
        if len(cells := self.fittings.cells):
            losses = self.fittings(aligned) * contents.density[cells] * velocity[cells] ** 2 / 2
            lift[cells] = np.where(is_open[cells], losses, 0.0)
        if self.fittings.outlet_losses.any():
            at = self.fittings.outlet_cells[contents.line_up.exit], np.arange(len(ticks))
            loss = (
                self.fittings.outlet_losses[contents.line_up.exit]
                * contents.density[at]
                * velocity[at] ** 2
                / 2
            )
            gradient[at] += loss / route.length[at[0], 0]
        pumps: dict[str, PumpState] = {}
        for station in self.stations:
            pumps |= station(aligned, contents, thermal.temperature, lift)

        critical = self.critical.estimate(contents.concentration, thermal.temperature)
        vapour = self.vapour_pa(contents.inlet_temperature)
        return LineState(
            frames=frames,
            contents=contents,
            thermal=thermal,
            pumps=[pumps[pump.name] for pump in self.pumps],
            velocity=velocity,
            critical=critical * (contents.solids & contents.carrying),
            terms=terms,
            gradient=gradient,
            acceleration=acceleration,
            vapour_pa=vapour,
            slack_pa=vapour * (not self.fit.vented),
            stored=stored,
            inertia=inertia,
            lift=lift,
            pressures=pressures,
            gauge_works=works,
            gauge_in_flow=in_flow,
        )

    def _gauges(self, frames: Frames, contents: Contents) -> tuple[Array, Array, Mask, Mask]:
        """Held and validated pressures, whether each works, and whether it is a real gauge in the flow."""
        gauges = self.route.gauges
        rows = [frames.row(gauge.tag) for gauge in gauges]
        held, pressures = frames.held[rows] - self._offsets, frames.validated[rows] - self._offsets
        works = ~np.isnan(held) & ~frames.clipped[rows]
        for end in self._train_gauges:
            if index := [n for n, gauge in enumerate(gauges) if gauge.tag in end]:
                own = [
                    only(
                        ~(pump.speed_ratio(frames.held, frames, contents) < AT_REST),
                        pump.pressure(frames, tag),
                    )
                    for tag, pump in end.items()
                ]
                held[index] = pressures[index] = otherwise(
                    first_known(np.array(own)), only(~contents.moving, held[index])
                )
                works[index] = np.any([~np.isnan(frames.held[frames.row(tag)]) for tag in end], axis=0)
        in_flow = self._gauge_nodes <= self.route.exits[contents.line_up.exit]
        if not in_flow.all():
            outlet = np.nan if self.line.outlet_pressure is None else self.line.outlet_pressure
            held, pressures = np.where(in_flow, held, outlet), np.where(in_flow, pressures, outlet)
            works = np.where(in_flow, works, np.isfinite(outlet))
        return held, pressures, works, in_flow

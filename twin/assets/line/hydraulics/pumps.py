"""A centrifugal pump on its line: measured head, power and suction against its curve."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from connectors.scans import Quality
from twin.assets.line.calibration.file import LineFit, PumpFit
from twin.assets.line.route import Route
from twin.assets.line.settings.pumps import Pump
from twin.assets.line.transport.contents import Contents
from twin.assets.line.transport.valves import is_on
from twin.equipment.cavitation import critical_npsh, npsh_available
from twin.equipment.centrifugal import PumpCurve
from twin.equipment.derating import solids_head_ratio
from twin.physics.arrays import GRAVITY, Array, Mask, Values
from twin.settings.materials import Material
from twin.signals.conditioning import Frames
from twin.signals.filters import only, otherwise
from twin.signals.framing import Codes

TYPICAL_EFFICIENCY = 0.7
_TYPICAL_DERATING = 0.6  # Svitlyi and Biletskyi (2009), eq. 7.44
RUDNEV_CONSTANT = 800.0  # theirs for slurry pumps of ordinary specific speed
AT_REST, _SLOWEST_JUDGED = 0.05, 0.2  # of the rated speed


class PumpDutyPoint(NamedTuple):
    """What its station asks of a pump, over time."""

    flow: Array
    speed_ratio: Array
    stages: Array
    rise: Array
    expected_rise: Array


@dataclass(frozen=True, slots=True)
class PumpState:
    """Arrays over time; NaN where the instruments or the curve do not tell."""

    flow: Array  # its share of the line's
    speed_ratio: Array
    stages: Array  # running
    driven: Mask  # known to be turning hard, whatever the flow
    judged: Mask  # running steadily, on its curve's range, with known slurry
    density: Array
    concentration: Array
    rise: Array  # Pa
    expected_rise: Array
    power: Array  # measured, or else estimated
    power_quality: Codes
    validated_power: Array
    expected_power: Array
    efficiency: Array
    expected_efficiency: Array
    flow_of_best: Array
    npsh_available: Array
    npsh_required: Array

    @property
    def head(self) -> Array:
        return self.rise / (self.density * GRAVITY)

    @property
    def expected_head(self) -> Array:
        return self.expected_rise / (self.density * GRAVITY)


def starting_fit(pump: Pump, material: Material | None, bore_m: float) -> PumpFit:
    """The maker's curve, derated for the solids by the published rule."""
    if material is None:
        return PumpFit(head_derating=0.0)
    grading = material.solids.grading
    impeller = pump.impeller or 2.5 * bore_m
    ratio = solids_head_ratio(
        0.15, grading.d50, material.solids_density, impeller, grading.fraction_finer(75e-6)
    )
    return PumpFit(head_derating=float((1 - ratio) / 0.15) if np.isfinite(ratio) else _TYPICAL_DERATING)


def power_from_current(pump: Pump, current_a: Values, speed_ratio: Values) -> Array:
    """Shaft power [W] of three-phase motors. A drive lowers the voltage in step with the speed."""
    volts = (pump.voltage or np.nan) * (1.0 if pump.fixed_speed else np.minimum(speed_ratio, 1.0))
    return np.asarray(np.sqrt(3) * volts * current_a * pump.power_factor * pump.motor_efficiency)


class PumpModel:
    def __init__(
        self,
        name: str,
        pump: Pump,
        material: Material | None,
        route: Route,
        fit: LineFit,
        atmosphere_pa: float,
    ) -> None:
        self.name, self.pump, self.cell = name, pump, route.pump_cells[name]
        self._area, self._atmosphere_pa = float(route.area[self.cell, 0]), atmosphere_pa
        self._offsets = fit.gauge_offset_pa
        self.fit = fit.pumps.get(name) or starting_fit(pump, material, float(route.bore[self.cell, 0]))
        self.curve = (
            PumpCurve.from_points(pump.flows_m3_s, pump.heads_m, pump.efficiencies or None)
            if pump.flows_m3_s
            else None
        )
        self.best_flow = self.curve.best_efficiency_flow_m3_s * pump.parallel if self.curve else np.nan
        self.knows_speed = bool(pump.fixed_speed or pump.speed_tag_at_rated)
        self.knows_npsh = self.knows_speed and bool(pump.npshs_m or pump.rated_speed)
        self.knows_power = bool(pump.tags.power or pump.tags.current)
        self.measures_head = False  # its station says

    def head(self, flow: Values, speed: Values, concentration: Values) -> Array:
        """Of the whole station [m of slurry], carried on past the ends of its curve."""
        assert self.curve
        one = self.curve.head(flow / self.pump.parallel, speed, extrapolate=True)
        return one * self.pump.stages * self.fit.head_factor(concentration)

    def shaft_power(self, flow: Values, speed: Values, concentration: Values, density: Values) -> Array:
        assert self.curve
        one = self.curve.shaft_power(flow / self.pump.parallel, speed, density, extrapolate=True)
        return one * self.pump.stages * self.pump.parallel * self.fit.power_factor(concentration)

    def station_curve(self, concentration: float) -> PumpCurve | None:
        """All stages and trains together, as fitted, and derated for the solids."""
        pump, curve = self.pump, self.curve
        return curve and PumpCurve(
            curve.flows_m3_s * pump.parallel,
            curve.heads_m * pump.stages * self.fit.head_factor(concentration),
            curve.water_powers_w * pump.stages * pump.parallel * self.fit.power_factor(concentration),
        )

    def speed_ratio(self, values: Array, frames: Frames, contents: Contents) -> Array:
        """Over the rated speed. Zero while no stage runs."""
        pump = self.pump
        if pump.speed_tag_at_rated:
            speed = np.abs(values[frames.row(pump.tags.speed)]) / pump.speed_tag_at_rated
        elif pump.tags.running:
            speed = np.full(len(frames.ticks), 1.0 if pump.fixed_speed else np.nan)
        else:
            speed = only(pump.fixed_speed & ~np.isnan(contents.flow), 1.0 * contents.moving)
        return np.where(self.stages_running(frames) == 0, 0.0, speed) if pump.tags.running else speed

    def stages_running(self, frames: Frames) -> Array:
        if not (tags := self.pump.tags.running):
            return np.full(len(frames.ticks), float(self.pump.stages))
        return is_on(frames.held[[frames.row(tag) for tag in tags]]).mean(axis=0) * self.pump.stages

    def expected_rise(self, flow: Array, speed: Array, stages: Array, contents: Contents) -> Array:
        if not self.curve:
            return np.where(speed < AT_REST, 0.0, np.nan)
        head = self.head(flow, np.maximum(speed, 1e-3), contents.concentration[self.cell])
        return np.where(
            speed < AT_REST, 0.0, head * stages / self.pump.stages * contents.density[self.cell] * GRAVITY
        )

    def pressure(self, frames: Frames, tag: str | None) -> Array:
        return frames.validated[frames.row(tag)] - self._offsets.get(tag or "", 0.0)

    def __call__(
        self, frames: Frames, contents: Contents, temperature: Array, duty: PumpDutyPoint
    ) -> PumpState:
        pump, tags = self.pump, self.pump.tags
        flow, speed, stages, rise, expected_rise = duty
        density, concentration = contents.density[self.cell], contents.concentration[self.cell]
        each, turning = flow / pump.parallel, np.maximum(speed, 1e-3)
        power, validated_power = (
            self._power(values, frames, speed) for values in (frames.held, frames.validated)
        )
        expected_power = np.full(len(flow), np.nan)
        covered = self.curve.covers(each, turning) if self.curve else expected_power > 0
        if self.curve and pump.efficiencies:
            expected_power = self.shaft_power(flow, turning, concentration, density) * stages / pump.stages

        known = contents.settled & ~(contents.blind | contents.unseen)[self.cell] & (speed > _SLOWEST_JUDGED)
        expected_efficiency = flow * expected_rise / only(known & (expected_power > 0), expected_power)
        hydraulic = flow * otherwise(rise, expected_rise)
        estimate = otherwise(expected_power, np.where(flow > 0, hydraulic / TYPICAL_EFFICIENCY, 0.0))
        estimate = only(~np.isnan(contents.flow), estimate)
        stand_in = np.where(np.isnan(estimate), Quality.BAD, Quality.UNCERTAIN)
        metered = frames.quality[frames.row(tags.power)] if tags.power else Quality.UNCERTAIN
        sound = contents.flow_validated & (contents.density_quality < Quality.BAD)
        sound &= ~np.isnan(self.speed_ratio(frames.validated, frames, contents) + stages)
        suction = self.pressure(frames, tags.suction)
        npsh = npsh_available(
            suction, flow / self._area, density, temperature[self.cell], self._atmosphere_pa
        )
        return PumpState(
            flow=flow,
            speed_ratio=speed,
            stages=stages,
            driven=self._driven(speed, power),
            judged=known & covered & sound,
            density=density,
            concentration=concentration,
            rise=rise,
            expected_rise=expected_rise,
            power=np.maximum(otherwise(power, estimate), 0.0),
            power_quality=np.where(np.isnan(power), stand_in, metered).astype(np.uint8),
            validated_power=validated_power,
            expected_power=expected_power,
            efficiency=flow * rise / only(contents.settled & (validated_power > 0), validated_power),
            expected_efficiency=expected_efficiency,
            flow_of_best=only(contents.moving & (speed > _SLOWEST_JUDGED), flow / (self.best_flow * turning)),
            npsh_available=only(~contents.blind[self.cell], npsh),
            npsh_required=only(contents.moving, self._npsh_required(each, turning)),
        )

    def _power(self, values: Array, frames: Frames, speed: Array) -> Array:
        """From the current if need be."""
        pump = self.pump
        if pump.tags.power or not pump.tags.current:
            return values[frames.row(pump.tags.power)]
        return power_from_current(pump, values[frames.row(pump.tags.current)], speed)

    def _driven(self, speed: Array, power: Array) -> Mask:
        if self.pump.tags.speed or (self.pump.tags.running and self.pump.fixed_speed):
            return speed > 0.5
        if self.curve and self.pump.efficiencies:
            most = np.nanmax(self.curve.water_powers_w) * self.pump.stages * self.pump.parallel
            return power > 0.2 * most
        return np.zeros(len(speed), dtype=bool)

    def _npsh_required(self, flow: Array, speed: Array) -> Array:
        if self.pump.npshs_m:
            return np.interp(flow / speed, self.pump.flows_m3_s, self.pump.npshs_m) * speed**2
        return critical_npsh(flow, speed * (self.pump.rated_speed or np.nan), RUDNEV_CONSTANT)

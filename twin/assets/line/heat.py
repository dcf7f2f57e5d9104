"""Temperature along a line, running or stopped, and the time that it has before it freezes."""

from dataclasses import dataclass

import numpy as np

from connectors.scans import Quality
from twin.assets.line.calibration.file import LineFit
from twin.assets.line.idle_legs import IdleLegs
from twin.assets.line.route import Pipe, Route
from twin.assets.line.settings.line import Line
from twin.assets.line.transport.contents import Contents
from twin.physics import freezing, heat
from twin.physics.arrays import Array, Mask, clamp
from twin.settings.materials import Material
from twin.settings.site import Weather
from twin.signals.conditioning import Frames
from twin.signals.filters import Average, Latest, Previous, Recurrence, only, otherwise, recur
from twin.signals.framing import Codes
from twin.signals.memory import Memory

ASSUMED_WIND_M_S = 6.0
ASSUMED_GROUND_K = 277.15
_NO_EXCHANGE = 1e4  # K m/W, for a stretch whose surroundings are not measured


@dataclass(frozen=True, slots=True)
class Thermal:
    """Times are infinite where the surroundings are too warm to freeze anything."""

    temperature: Array  # (cell, time); never below the freezing point
    probe_error: Array  # the last probe less the model, while the flow is steady
    time_to_freezing: Array  # of the worst cell, if the line stands from now on
    time_to_closure: Array
    worst_cell: np.ndarray
    ambient: Array  # at that cell
    quality: Codes
    legs_to_freezing: Array  # (cell, time): of slurry that lies in the dips of a leg that is shut off
    from_running: Mask  # the line has been seen running, so its temperature is not merely a probe's


class ThermalModel:
    """Running: Shukhov's profile with friction heat, cell by cell. Stopped: lumped cooling, then ice.

    Probes count only while slurry flows past them, since they often sit indoors.
    """

    def __init__(
        self,
        line: Line,
        material: Material | None,
        weather: Weather,
        route: Route,
        fit: LineFit,
        memory: Memory,
    ) -> None:
        self._route, self._weather, self._fit = route, weather, fit
        self.freezing_k = material.freezing_point if material else 273.15
        self._solids_heat = material.solids_density * material.heat_capacity if material else 0.0
        self.exposed = any(pipe.laying == "above ground" for pipe in route.pipes)
        buried = any(pipe.laying == "buried" for pipe in route.pipes)
        self._needed = [weather.air_temperature] * self.exposed + [weather.ground_temperature] * buried
        self.fitted = any(self._needed)
        self._wall_heat = route.per_cell([_wall_heat(pipe) for pipe in route.pipes])
        probes = line.of_kind("temperature")
        self._probe = probes[-1] if len(probes) > 1 and probes[-1].at > probes[0].at else None
        along = route.middle - route.chainage[0]
        self._probe_cell = route.cell_at(self._probe.at) if self._probe else -1
        self._to_probe = np.minimum(along / max(along[self._probe_cell], 1e-3), 1.0)[:, None]
        self._volume_to = (route.volume_to[1:] + 1e-3 * route.volume_to[-1])[:, None]

        cells = len(route.middle)
        self._smooth = Average(memory, "weather", 3, 120)
        self._latest = Latest(memory, "latest weather", 3)
        self._correction = Average(memory, "correction", (), 300, hold_when_missing=True)
        self._temperature = Recurrence(memory, "temperature", cells)
        self._frost = Recurrence(memory, "frost", cells)  # kelvin-seconds since freezing began
        self._probed = Recurrence(memory, "probed")
        self._was_probed = Previous(memory, "was probed", start=0.0)
        self._ran = Recurrence(memory, "ran")
        self._legs = IdleLegs(route, self.freezing_k, memory)

    def __call__(self, frames: Frames, contents: Contents, gradient: Array) -> Thermal:
        route, ticks, weather = self._route, frames.ticks, self._weather
        if not self.fitted and self._probe is None:
            return self._as_carried(contents)
        rows = [
            frames.row(t) for t in (weather.air_temperature, weather.wind_speed, weather.ground_temperature)
        ]
        air, wind, ground = self._latest(self._smooth(frames.held[rows], ticks))
        laid = [
            self._surroundings(pipe, air, wind, ground, contents.inlet_temperature) for pipe in route.pipes
        ]
        ambient, resistance = np.array(laid).swapaxes(0, 1)[:, route.pipe_index]
        liquid = 1 - contents.concentration
        per_volume = (
            liquid * (contents.water_density * heat.WATER_HEAT_CAPACITY) + (1 - liquid) * self._solids_heat
        )
        cooling_s = (per_volume * route.area + self._wall_heat) * resistance

        flowing = contents.model_flow > 0
        flow = np.maximum(contents.model_flow, 1e-9)
        decay = route.length / (per_volume * flow * resistance)
        settled = ambient + flow * gradient * resistance
        from_outside = recur(np.exp(-decay).T, (-np.expm1(-decay) * settled).T, 0.0).T
        profile = from_outside + contents.carried_temperature * np.exp(-np.cumsum(decay, axis=0))
        probe = frames.validated[frames.row(self._probe.tag if self._probe else None)]
        error = only(contents.steady, probe - self._fit.probe_offset_k - profile[self._probe_cell])
        # A probe may show that the line is colder than the model says, but hardly that it is warmer.
        profile += clamp(otherwise(self._correction(error, ticks), 0.0), -10.0, 1.5) * self._to_probe

        # Until the inlet probe has been read, there is no temperature worth remembering.
        probed = self._probed(1.0, (contents.temperature_quality < Quality.BAD).astype(float)) > 0
        afresh = self._was_probed(probed) == 0
        keep = np.exp(-ticks.elapsed / np.where(flowing, 0.3 * self._volume_to / flow, cooling_s)) * ~afresh
        target = np.where(flowing, profile, np.where(afresh, contents.inlet_temperature, ambient))
        temperature = self._temperature(keep, (1 - keep) * target)

        frost_k = self.freezing_k - ambient
        icing = (temperature <= self.freezing_k) & ~flowing
        frost = self._frost(1.0 * icing, icing * frost_k * ticks.elapsed)
        to_freezing = to_closure = np.full(temperature.shape, np.inf)
        if (cold := frost_k > 1e-3).any():
            frost_k = np.where(cold, frost_k, 1.0)
            above = np.maximum(temperature - self.freezing_k, 0.0)
            to_freezing = np.where(cold, cooling_s * np.log1p(above / frost_k), np.inf)
            solid_s = freezing.ice_growth_time(
                1.0,
                route.bore,
                self.freezing_k - frost_k,
                resistance,
                contents.concentration,
                self.freezing_k,
            )
            to_closure = to_freezing + np.maximum(solid_s - np.maximum(frost, 0.0) / frost_k, 0.0)
        worst = np.argmin(np.minimum(to_freezing, 1e9) + temperature, axis=0)  # of equals, the coldest
        columns = np.arange(len(ticks))
        return Thermal(
            temperature=np.maximum(temperature, self.freezing_k),
            probe_error=error,
            time_to_freezing=to_freezing.min(axis=0),
            time_to_closure=to_closure.min(axis=0),
            worst_cell=worst,
            ambient=ambient[worst, columns],
            quality=self._quality(frames, contents, flowing),
            legs_to_freezing=self._legs(temperature, ambient, cooling_s, contents, ticks),
            from_running=self._ran(1.0, flowing.astype(float)) > 0,
        )

    def _as_carried(self, contents: Contents) -> Thermal:
        """With nothing known of the weather, the slurry keeps the temperature that it came in with."""
        unknown = np.full(len(contents.flow), np.nan)
        never, first = np.full(len(unknown), np.inf), np.zeros(len(unknown), dtype=int)
        temperature, quality = (
            np.maximum(contents.carried_temperature, self.freezing_k),
            np.full_like(contents.flow_quality, Quality.BAD),
        )
        return Thermal(temperature, unknown, never, never, first, unknown, quality, never[None], first > 0)

    def _surroundings(
        self, pipe: Pipe, air: Array, wind: Array, ground: Array, slurry: Array
    ) -> tuple[Array, Array]:
        """The temperature round one build of pipe, and the resistance to it [K m/W]."""
        inside = (
            heat.layer_resistance(pipe.bore_m, pipe.lining_m, pipe.lining.conductivity) if pipe.lining else 0
        )
        steel_bore, outermost = pipe.bore_m + 2 * pipe.lining_m, pipe.outside_m + 2 * pipe.insulation_m
        film = depth = None
        if pipe.laying == "buried":
            ambient, depth = otherwise(ground, ASSUMED_GROUND_K), max(pipe.depth_m, 0.6 * outermost)
        elif pipe.laying == "indoors":
            ambient = np.full_like(slurry, self._weather.indoor_temperature)
            film = heat.outside_film(0.0, outermost, slurry, ambient)
        else:
            ambient = otherwise(air, slurry)
            film = heat.outside_film(
                np.maximum(otherwise(wind, ASSUMED_WIND_M_S), 0.0), outermost, slurry, ambient
            )
        resistance = heat.pipe_resistance(
            steel_bore,
            pipe.likely_wall_m,
            film=film,
            axis_depth_m=depth,
            insulation_m=pipe.insulation_m,
            wall_conductivity=pipe.material.conductivity,
        )
        unmeasured = np.isnan(air) & (pipe.laying == "above ground")
        return ambient, np.where(unmeasured, _NO_EXCHANGE, (inside + resistance) / self._fit.heat_loss_factor)

    def _quality(self, frames: Frames, contents: Contents, flowing: Mask) -> Codes:
        """A lost inlet probe or wind gauge leaves an assumption; lost flow or air temperature, nothing."""
        quality = np.maximum(
            contents.flow_quality, np.minimum(contents.temperature_quality, Quality.UNCERTAIN)
        )
        for tag in self._needed:
            quality = np.maximum(quality, frames.quality[frames.row(tag)] if tag else Quality.UNCERTAIN)
        if self.exposed:
            wind = frames.quality[frames.row(self._weather.wind_speed)]
            quality = np.maximum(quality, np.minimum(wind, Quality.UNCERTAIN))
        return (
            quality.astype(np.uint8) if self.fitted else np.full(flowing.shape, Quality.BAD, dtype=np.uint8)
        )


def _wall_heat(pipe: Pipe) -> float:
    """J/(K m) of wall and lining."""
    steel_bore = pipe.bore_m + 2 * pipe.lining_m
    lining = (steel_bore**2 - pipe.bore_m**2) * (pipe.lining.volumetric_heat if pipe.lining else 0.0)
    return np.pi / 4 * (lining + (pipe.outside_m**2 - steel_bore**2) * pipe.material.volumetric_heat)

"""A whole simulated plant, stepped through time, with faults switched on and off at will."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from connectors.scans import Quality, Scans
from twin.plant.schema import Plant
from twin.simulator.actions import INSTRUMENT_FAULTS, Action, Clear, Fault, NotPossibleError, Operation
from twin.simulator.controls import Controls
from twin.simulator.duty import PistonDrive
from twin.simulator.equipment.base import Machine
from twin.simulator.equipment.displacement import DisplacementPump
from twin.simulator.equipment.kinds import MACHINES
from twin.simulator.habits import PLAIN, Habits
from twin.simulator.instruments import SimulatedInstrument
from twin.simulator.line import LineSimulator
from twin.simulator.signals import Array
from twin.simulator.weather import SimulatedWeather

_FROST_RAMP_S = 1800.0
_STEP_S, _ELASTIC_STEP_S = 10.0, 2.5
_SLOW_SAMPLING_S, _LONG_STEP_S = (
    61.0,
    100.0,
)  # slow sampling is for long recordings, which need no finer steps


@dataclass
class Occurrence:
    """A fault that was switched on, with every value filled in."""

    asset: str
    fault: Fault
    start: float
    end: float | None = None


class Simulator:
    """`site` seeds how the plant differs from its file; `seed` seeds noise, weather and wander.

    The plant is running steadily at `start`. Times are seconds since 1970 UTC.
    `line_habits` are for lines that differ from the rest, and for their instruments.
    """

    def __init__(
        self,
        plant: Plant,
        start: float,
        seed: int = 0,
        site: int = 0,
        habits: Habits = PLAIN,
        line_habits: Mapping[str, Habits] | None = None,
    ) -> None:
        own = line_habits or {}
        of_tag = {tag: own[name] for name in own for tag in plant.lines[name].measured()}
        self.plant, self.time = plant, start - 1e-3
        self.weather = SimulatedWeather(seed, plant.weather.indoor_temperature)
        self._step_s = _ELASTIC_STEP_S if any(each.elastic for each in (habits, *own.values())) else _STEP_S
        self.machines = {
            name: MACHINES[table.kind](name, table, start, seed, site)
            for name, table in plant.assets.items()
            if name not in plant.lines
        }
        self.lines = {
            name: LineSimulator(
                plant, name, self.weather, start, seed, site, own.get(name, habits), self._drive(name)
            )
            for name in plant.lines
        }
        self.controls: dict[str, Controls | Machine[Any]] = {
            **{name: line.controls for name, line in self.lines.items()},
            **self.machines,
        }
        self.occurrences: list[Occurrence] = []
        self.dry_tonnes = dict.fromkeys(self.lines, 0.0)
        self.energy_kwh = dict.fromkeys(self.lines, 0.0)
        kinds = {
            tag: ("wind" if kind == "velocity" else kind, 0.0)
            for tag, kind in plant.weather.measured().items()
        }
        for machine in self.machines.values():
            kinds |= {tag: (kind, machine.solids_density) for tag, kind in machine.table.measured().items()}
        for line in self.lines.values():
            kinds |= {tag: (kind, line.route.solids_density) for tag, kind in line.line.measured().items()}
        self._instruments = {
            name: SimulatedInstrument(name, tag, *kinds[name], seed, site, of_tag.get(name, habits))
            for name, tag in plant.tags.items()
            if name in kinds
        }

    @property
    def active(self) -> list[Occurrence]:
        return [occurrence for occurrence in self.occurrences if occurrence.end is None]

    def apply(self, asset: str, action: Action) -> None:
        """Act now. Raises NotPossibleError for a fault that the asset cannot have."""
        controls = self.controls[asset]
        if isinstance(action, Clear):
            self._clear(asset, action.kind)
        elif isinstance(action, Fault):
            self.occurrences.append(Occurrence(asset, self._begin(asset, action), self.time))
        elif action.kind == "frost":
            self.weather.freeze(self.time, action.value, 6.0, _FROST_RAMP_S)
        elif action.kind == "thaw":
            self.weather.thaw(self.time, _FROST_RAMP_S)
        elif action.kind == "purge":
            self._instrument(str(action.target)).purge(self.time, action.value)
        elif isinstance(action, Operation):
            controls.operate(self.time, action)

    def advance(self, time: Array) -> tuple[Scans, dict[str, dict[str, Array]]]:
        """Scans of every instrument at the rising times `time`, and each line's hidden truths.

        These include the true SI value behind each of the line's tags, under the tag's name.
        """
        gaps = np.diff(time, prepend=self.time)
        if gaps.min() <= 0:
            raise ValueError("time must rise")
        parts = (
            np.ceil(gaps / np.where(gaps > _SLOW_SAMPLING_S, _LONG_STEP_S, self._step_s) - 1e-6)
            .astype(int)
            .clip(1)
        )
        sampled = np.cumsum(parts) - 1
        fine = np.interp(np.arange(sampled[-1] + 1), [-1, *sampled], [self.time, *time])
        dt = np.diff(fine, prepend=self.time)
        climate, roles = self.weather(fine), self.plant.weather
        weather = zip(
            (roles.air_temperature, roles.wind_speed, roles.ground_temperature), climate, strict=False
        )
        true, truths = {tag: values for tag, values in weather if tag}, {}
        for machine in self.machines.values():
            true |= machine.advance(fine)
        for name, line in self.lines.items():
            tags, hidden = line.advance(fine)
            for pump in (pistons := self._pistons(name)):
                flow = hidden["flow_m3_s"] * pump.usual_flow / sum(other.usual_flow for other in pistons)
                true |= pump.driving(fine, flow, hidden["source_pa"], hidden["inlet_pa"])
            true |= tags
            truths[name] = {key: values[sampled] for key, values in (tags | hidden).items()}
            self.dry_tonnes[name] += float(hidden["solids_kg_s"] @ dt) / 1e3
            self.energy_kwh[name] += float(hidden["power_w"] @ dt) / 3.6e6
        self.time = float(time[-1])
        values = np.array(
            [meter.read(fine, dt, true[tag], sampled) for tag, meter in self._instruments.items()]
        )
        quality = np.where(np.isnan(values), Quality.BAD, Quality.GOOD).astype(np.uint8)
        return Scans(time, tuple(self._instruments), values, quality), truths

    def step(self, seconds: float) -> Scans:
        """One scan, `seconds` on."""
        return self.advance(np.array([self.time + seconds]))[0]

    def _pistons(self, line: str) -> list[DisplacementPump]:
        return [cast(DisplacementPump, self.machines[name]) for name in self.plant.lines[line].driven_by]

    def _drive(self, line: str) -> PistonDrive | None:
        if not (pistons := self._pistons(line)):
            return None
        rated_pa = min(pump.table.rated_pressure for pump in pistons)
        return PistonDrive(sum(pump.usual_flow for pump in pistons), rated_pa)

    def _instrument(self, tag: str) -> SimulatedInstrument:
        if tag not in self._instruments:
            raise NotPossibleError(f"there is no instrument {tag!r}")
        return self._instruments[tag]

    def _begin(self, asset: str, fault: Fault) -> Fault:
        controls = self.controls[asset]
        if fault.kind in INSTRUMENT_FAULTS:
            tag = fault.tag or self._usual_instrument(asset, fault.kind)
            return self._instrument(tag).begin(self.time, replace(fault, tag=tag))
        fault = controls.complete(fault)
        self._clear(asset, fault.kind)
        controls.begin(self.time, fault)
        if fault.kind == "cold_stop":
            self.weather.freeze(self.time, fault.size or 0.0, 9.0, fault.over_s or 0.0)
        return fault

    def _usual_instrument(self, asset: str, kind: str) -> str:
        if asset in self.machines:
            return next(iter(self.plant.assets[asset].measured()))
        line = self.plant.lines[asset]
        gauges = line.of_kind("density" if kind == "reads_water" else "pressure") or line.of_kind("flow")
        return gauges[(len(gauges) - 1) // 2].tag

    def _clear(self, asset: str, kind: str | None) -> None:
        for occurrence in self.active:
            fault = occurrence.fault
            if occurrence.asset != asset or kind not in (None, fault.kind):
                continue
            occurrence.end = self.time
            if fault.kind in INSTRUMENT_FAULTS:
                self._instruments[fault.tag or ""].end(self.time, fault.kind)
            else:
                self.controls[asset].end(self.time, fault.kind)
            if fault.kind == "cold_stop" and all(other.fault.kind != "cold_stop" for other in self.active):
                self.weather.thaw(self.time, fault.over_s or 0.0)

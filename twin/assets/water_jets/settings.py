"""[water_jets.NAME]: a pump station, its main, and one or more hydraulic monitors."""

from functools import cached_property
from typing import Annotated, ClassVar

from pydantic import Field

from twin.assets.machine.settings import (
    DutyFlow,
    DutyPressure,
    EquipmentTable,
    FlowTag,
    PressureTag,
    Problems,
    Reference,
    Speed,
    SpeedTag,
    Tags,
)
from twin.equipment.centrifugal import PumpCurve
from twin.equipment.monitors import Branch, MonitorNetwork, WaterPipe, effective_nozzle_bore
from twin.physics.arrays import GRAVITY
from twin.physics.ranges import NOMINAL_WATER_DENSITY
from twin.settings.fields import Bore, Name, Number, Table, quantity

Points = Annotated[tuple[Annotated[Number, Field(ge=0, le=1e7)], ...], Field(max_length=1000)]


class SupplyPipe(Table):
    length: Annotated[float, quantity("length", "0 m", "100 km")]
    bore: Bore
    local_loss: Annotated[Number, Field(ge=0, le=1e4)] = 0.0
    """The sum of its fittings' coefficients."""
    rise: Annotated[float, quantity("length", "-3000 m", "3000 m")] = 0.0

    @property
    def pipe(self) -> WaterPipe:
        return WaterPipe(self.length, self.bore, self.local_loss, self.rise)


class MonitorTags(Tags):
    flow: FlowTag
    pressure: PressureTag | None = None
    """At the monitor's inlet, after any valve."""


class MonitorReference(Reference):
    flow: DutyFlow
    pressure: DutyPressure


class Monitor(Table):
    nozzle: Annotated[float, quantity("length", "2 mm", "500 mm")]
    """Its bore when new."""
    pipes: Annotated[tuple[SupplyPipe, ...], Field(max_length=50)] = ()
    """From the end of the main to the monitor."""
    nozzle_loss: Annotated[Number, Field(ge=0, le=2)] = 0.06
    body_resistance_s2_m5: Annotated[Number, Field(ge=0, le=1e7)] = 0.0
    """The head lost in the monitor, over the flow squared."""
    least_head: Annotated[float, quantity("length", "1 m", "5000 m")] | None = None
    """The jet head that still cuts. Default: three quarters of that with every monitor open."""
    reference: MonitorReference | None = None
    tags: MonitorTags


class StationTags(Tags):
    discharge: PressureTag | None = None
    speed: SpeedTag | None = None


class WaterJets(EquipmentTable):
    kind: ClassVar[str] = "water_jet"
    alarm_kinds: ClassVar[tuple[str, ...]] = ("nozzle_wear", "blocked_nozzle", "low_jet_head")

    flow_m3h: Points | None = None
    """With `head_m`, the curve of the whole pump station."""
    head_m: Points | None = None
    rated_speed: Speed | None = None
    main: SupplyPipe
    monitors: Annotated[dict[Name, Monitor], Field(min_length=1, max_length=30)]
    tags: StationTags = StationTags()

    @cached_property
    def network(self) -> MonitorNetwork:
        branches = (
            Branch(tuple(pipe.pipe for pipe in m.pipes), m.nozzle_loss, m.body_resistance_s2_m5)
            for m in self.monitors.values()
        )
        return MonitorNetwork(self.main.pipe, tuple(branches))

    def station(self) -> PumpCurve | None:
        if self.flow_m3h is None or self.head_m is None:
            return None
        return PumpCurve.from_points([flow / 3600 for flow in self.flow_m3h], self.head_m)

    def inlet_bore(self, monitor: Monitor) -> float:
        return (monitor.pipes[-1] if monitor.pipes else self.main).bore

    def reference_bore(self, monitor: Monitor) -> float:
        """The effective bore that the monitor's reference duty shows; without one, the nozzle's."""
        if monitor.reference is None:
            return monitor.nozzle
        head = monitor.reference.pressure / (NOMINAL_WATER_DENSITY * GRAVITY)
        losses = (monitor.nozzle_loss, monitor.body_resistance_s2_m5)
        return float(effective_nozzle_bore(monitor.reference.flow, head, self.inlet_bore(monitor), *losses))

    def tag_tables(self) -> list[Tags]:
        return [*(monitor.tags for monitor in self.monitors.values()), self.tags]

    def problems(self) -> Problems:
        if (self.flow_m3h is None) != (self.head_m is None):
            yield (), "the station's curve needs both flow_m3h and head_m"
        try:
            self.station()
        except ValueError as error:
            yield ("head_m",), str(error)
        if self.tags.speed and self.rated_speed is None:
            yield ("rated_speed",), "is needed to hold the speed tag against the curve"
        for name, monitor in self.monitors.items():
            if not (monitor.tags.pressure or self.tags.discharge or self.head_m):
                yield ("monitors", name), "needs a pressure tag, or the station's discharge tag or curve"
            if monitor.nozzle >= self.inlet_bore(monitor):
                yield ("monitors", name, "nozzle"), "must be narrower than the pipe before it"
            elif monitor.reference and not monitor.tags.pressure:
                yield ("monitors", name, "reference"), "needs the monitor's own pressure tag"
            elif not 0.7 < self.reference_bore(monitor) / monitor.nozzle < 1.3:
                yield ("monitors", name, "reference"), "shows a bore over 30 % off the nozzle's; check units"

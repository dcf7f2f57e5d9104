"""[lines.NAME.pumps.NAME]: a centrifugal pump, or a train of equal stages at one place."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from twin.assets.line.settings.fittings import StateTag
from twin.settings.fields import (
    Chainage,
    Name,
    Number,
    OneOrMore,
    Place,
    Table,
    quantity,
    refuse,
    tag_dimension,
    tag_of,
)
from twin.units import parse_unit

Points = Annotated[tuple[Annotated[Number, Field(ge=0, le=1e7)], ...], Field(max_length=1000)]
_FLOW_KEYS = {"flow_m3h": "m3/h", "flow_ls": "L/s", "flow_gpm": "gpm"}
_HEAD_KEYS = {"head_m": "m", "head_ft": "ft"}
_SPEED_DIMENSIONS = ("rotation", "fraction", "frequency")
_NPSH_KEYS = {"npsh_m": "m", "npsh_ft": "ft"}


class PumpTags(Table):
    speed: str | None = None
    """In rpm, in % of `rated_speed`, or the drive's frequency in Hz."""
    power: Annotated[str, tag_of("power")] | None = None
    """Of all stages together."""
    current: Annotated[str, tag_of("current")] | None = None
    """Of all stages' three-phase motors together, in place of `power`."""
    suction: Annotated[str, tag_of("pressure")] | None = None
    discharge: Annotated[str, tag_of("pressure")] | None = None
    running: OneOrMore[StateTag] = ()
    """One tag, or one for each stage. Only running stages give head."""

    _speed_dimension: str = PrivateAttr("rotation")

    @field_validator("speed")
    @classmethod
    def _is_a_speed(cls, tag: str, info: ValidationInfo) -> str:
        tag_dimension(tag, _SPEED_DIMENSIONS, info)
        return tag

    @model_validator(mode="after")
    def _note_the_speed(self, info: ValidationInfo) -> Self:
        if self.speed:
            self._speed_dimension = tag_dimension(self.speed, _SPEED_DIMENSIONS, info)
        return self

    @property
    def speed_dimension(self) -> str:
        return self._speed_dimension

    def measured(self) -> dict[str, str]:
        """Each tag, with the kind of quantity that it measures."""
        roles = {self.speed: self.speed_dimension, self.power: "power", self.current: "current"}
        roles |= {self.suction: "pressure", self.discharge: "pressure"}
        return {tag: kind for tag, kind in roles.items() if tag} | dict.fromkeys(self.running, "state")


class Pump(Table):
    at: Chainage
    formerly: Name | None = None
    """Its name in an earlier plant file, so that its history follows it."""
    stages: Annotated[int, Field(strict=True, ge=1, le=50)] = 1
    """Equal pumps in series. The curve is that of one."""
    parallel: Annotated[int, Field(strict=True, ge=1, le=20)] = 1
    """Equal trains that always run side by side."""
    train: Name | None = None
    """Pumps at one place are in series, but different trains run side by side, as duty and standby."""
    drive: Literal["fixed", "variable"] | None = None
    """Default: variable if there is a speed tag, else fixed."""
    rated_speed: Annotated[float, quantity("rotation", "10 rpm", "20000 rpm")] | None = None
    """The speed of the curve."""
    top_speed: Annotated[float, quantity("fraction", "30 %", "200 %")] | None = None
    """The most that a variable drive gives, of `rated_speed`. Default: 100 %, and perhaps up to 110 %."""
    rated_frequency: Annotated[float, quantity("frequency", "1 Hz", "1000 Hz")] | None = None
    """The drive's frequency at `rated_speed`."""
    voltage: Annotated[float, quantity("voltage", "100 V", "40 kV")] | None = None
    """Between the motor's phases, at `rated_speed`."""
    power_factor: Annotated[Number, Field(gt=0, le=1)] = 0.85
    motor_efficiency: Annotated[float, quantity("fraction", "30 %", "100 %")] = 0.95
    impeller: Annotated[float, quantity("length", "20 mm", "5 m")] | None = None
    inertia: Annotated[float, quantity("moment of inertia", "0.0001 kg m2", "1000000 kg m2")] | None = None
    """Of one pump with its motor, at the pump's shaft. Default: estimated from its power and speed."""
    check_valve: Annotated[bool, Field(strict=True)] = True
    """Whether one keeps the slurry from running back through the pump."""
    flow_m3h: Points | None = None
    flow_ls: Points | None = None
    flow_gpm: Points | None = None
    head_m: Points | None = None
    """On water."""
    head_ft: Points | None = None
    efficiency_percent: tuple[Annotated[Number, Field(ge=0, le=100)], ...] | None = None
    npsh_m: Points | None = None
    """Net positive suction head required."""
    npsh_ft: Points | None = None
    tags: PumpTags = PumpTags()

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse([*self._curve_problems(), *self._tag_problems()])
        return self

    def _given(self, keys: dict[str, str]) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    def _curve_problems(self) -> Iterator[tuple[Place, str]]:
        flows, heads, npshs = (self._given(keys) for keys in (_FLOW_KEYS, _HEAD_KEYS, _NPSH_KEYS))
        columns = heads + npshs + self._given({"efficiency_percent": "%"})
        for given in (flows, heads, npshs):
            if len(given) > 1:
                yield (given[1],), f"clashes with {given[0]}; give one"
        if not flows and not columns:
            return
        if not flows or not heads:
            yield (), "a curve needs both flows (such as flow_m3h) and heads (such as head_m)"
            return
        points = getattr(self, flows[0])
        if len(points) < 3 or any(a >= b for a, b in pairwise(points)):
            yield (flows[0],), "needs three or more flows, rising"
        for key in columns:
            if len(getattr(self, key)) != len(points):
                yield (key,), f"has {len(getattr(self, key))} values and {flows[0]} has {len(points)}"
        if not any(getattr(self, heads[0])):
            yield (heads[0],), "is all zero"
        if self.efficiency_percent and max(self.efficiency_percent) <= 1:
            yield ("efficiency_percent",), "never exceeds 1; write percentages, not fractions"
        if self.tags.speed and self.speed_tag_at_rated is None and self.tags.speed_dimension == "rotation":
            yield ("rated_speed",), "is needed to hold the speed tag against the curve"

    def _tag_problems(self) -> Iterator[tuple[Place, str]]:
        tags = self.tags
        if tags.speed_dimension == "frequency" and self.rated_frequency is None:
            yield ("rated_frequency",), 'is needed for a speed tag in Hz, like "50 Hz"'
        if self.inertia is not None and self.rated_speed is None:
            yield ("rated_speed",), "is needed to turn the inertia into a time to run down"
        if tags.current and self.voltage is None:
            yield ("voltage",), 'is needed to turn the current into power, like "3.3 kV"'
        if len(tags.running) not in (0, 1, self.stages):
            cause = f"has {len(tags.running)} tags; give one, or one for each of the {self.stages} stages"
            yield ("tags", "running"), cause

    @property
    def speed_tag_at_rated(self) -> float | None:
        """What the speed tag reads, in SI, at the speed of the curve."""
        at_rated = {"rotation": self.rated_speed, "fraction": 1.0, "frequency": self.rated_frequency}
        return at_rated[self.tags.speed_dimension] if self.tags.speed else None

    def _si(self, keys: dict[str, str], dimension: str) -> tuple[float, ...]:
        for key in self._given(keys):
            return tuple(value * parse_unit(keys[key], dimension).factor for value in getattr(self, key))
        return ()

    @property
    def flows_m3_s(self) -> tuple[float, ...]:
        """Empty if the pump has no curve."""
        return self._si(_FLOW_KEYS, "flow")

    @property
    def heads_m(self) -> tuple[float, ...]:
        return self._si(_HEAD_KEYS, "length")

    @property
    def npshs_m(self) -> tuple[float, ...]:
        return self._si(_NPSH_KEYS, "length")

    @property
    def efficiencies(self) -> tuple[float, ...]:
        return tuple(percent / 100 for percent in self.efficiency_percent or ())

    @property
    def fixed_speed(self) -> bool:
        return self.drive == "fixed" if self.drive else self.tags.speed is None

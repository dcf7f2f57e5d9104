"""[lines.NAME]: a pipeline with its route, pipe, instruments and pumps."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self, cast

from pydantic import AfterValidator, Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from connectors.durations import Seconds
from twin.assets.line.settings import reliance
from twin.assets.line.settings.fittings import Choke, Inflow, Outlet, Stretch, Valve
from twin.assets.line.settings.pumps import Pump
from twin.assets.line.settings.walls import WrittenReading
from twin.equipment.centrifugal import PumpCurve
from twin.physics.selection import pipe_method_ids
from twin.settings.alarms import AlarmRule
from twin.settings.assets import AssetTable
from twin.settings.catalogue import LININGS, PIPES
from twin.settings.fields import (
    Bore,
    Chainage,
    Name,
    Number,
    OneOrMore,
    Place,
    Pressure,
    Share,
    SlurryDensity,
    Table,
    Temperature,
    Thickness,
    Velocity,
    check_tag,
    quantity,
    refuse,
    suggestion,
    tag_dimension,
    written_table,
)
from twin.settings.site import Site

FOOT_M = 0.3048
MOST_BORES = 500  # each has its own tables of critical velocity
Profile = Annotated[tuple[tuple[Number, Number], ...], Field(min_length=2, max_length=20_000)]


def _one_of(known: list[str], what: str) -> AfterValidator:
    def check(name: str) -> str:
        if name.lower() not in known:
            raise ValueError(f"{name!r} is not a known {what}; there are {', '.join(known)}")
        return name.lower()

    return AfterValidator(check)


def _known_material(name: str, info: ValidationInfo) -> str:
    materials = written_table(info, "materials")
    if name not in materials:
        raise ValueError(f"there is no [materials.{name}]{suggestion(name, materials)}")
    return name


def _known_method(name: str) -> str:
    if name not in pipe_method_ids():
        raise ValueError(f"there is no pipe method {name!r}{suggestion(name, pipe_method_ids())}")
    return name


MaterialName = Annotated[str, AfterValidator(_known_material)]
PipeName = Annotated[str, _one_of(list(PIPES), "pipe")]
LiningName = Annotated[str, _one_of(["none", *LININGS], "lining")]
Laying = Literal["above ground", "buried", "indoors"]
Roughness = Annotated[float, quantity("length", "0 mm", "10 mm")]
Insulation = Annotated[float, quantity("length", "0 mm", "1 m")]
Depth = Annotated[float, quantity("length", "0.1 m", "50 m")]


class Section(Stretch):
    """A stretch that differs from the rest of the line. Keys left out are the line's own."""

    bore: Bore | None = None
    wall: Thickness | None = None
    pipe: PipeName | None = None
    lining: LiningName | None = None
    lining_thickness: Thickness | None = None
    roughness: Roughness | None = None
    rating: Pressure | None = None
    laying: Laying | None = None
    depth: Depth | None = None
    insulation: Insulation | None = None


class Instrument(Table):
    measures: Literal["flow", "velocity", "pressure", "density", "temperature"]
    """A velocity meter serves as a flow meter, by the bore at its place."""
    tag: str
    at: Chainage

    _dimension: str = PrivateAttr("")

    @field_validator("tag")
    @classmethod
    def _suits(cls, tag: str, info: ValidationInfo) -> str:
        measures = info.data.get("measures")
        if measures == "flow":
            measures = tag_dimension(tag, ("flow", "velocity"), info)
        return check_tag(tag, measures, info)

    @model_validator(mode="after")
    def _note_the_dimension(self, info: ValidationInfo) -> Self:
        if self.measures == "flow" and self.tag in written_table(info, "tags"):
            self._dimension = tag_dimension(self.tag, ("flow", "velocity"), info)
        return self

    @property
    def dimension(self) -> str:
        """The kind of quantity in which the tag reads."""
        return self._dimension or self.measures


class DepositTest(Table):
    """The velocity at which a bed formed in a loop test or on the line."""

    velocity: Velocity
    density: SlurryDensity
    bore: Bore | None = None
    """Of the test pipe. Default: the line's."""
    temperature: Temperature | None = None


class Line(AssetTable):
    kind: ClassVar[str] = "line"
    alarm_kinds: ClassVar[tuple[str, ...]] = ()  # the registry of detectors fills these two
    rule_types: ClassVar[dict[str, type[AlarmRule]]] = {}

    material: MaterialName | None = None
    """Without one the line carries water."""
    density: SlurryDensity | None = None
    """The usual slurry density. Assumed throughout if the line has no density meter."""
    temperature: Temperature | None = None
    """The usual inlet temperature. Assumed if the line has no probe."""
    bore: Bore
    """Inside any lining."""
    wall: Thickness | None = None
    pipe: PipeName = "steel"
    lining: LiningName = "none"
    lining_thickness: Thickness = 0.01
    roughness: Roughness | None = None
    """Default: that of the lining or pipe."""
    rating: Pressure | None = None
    """The most that flanges and fittings may carry, if less than the wall allows."""
    laying: Laying = "above ground"
    depth: Depth = 1.5
    """Of a buried pipe's axis."""
    insulation: Insulation = 0.0
    profile_m: Profile | None = None
    """[distance along the pipe, elevation] pairs."""
    profile_ft: Profile | None = None
    length: Annotated[float, quantity("length", "0.5 m", "2000 km")] | None = None
    """For a level line, in place of a profile."""
    outlet_pressure: Pressure | None = None
    """If it is constant, such as "0 kPa" for an open end. It then serves as one more gauge."""
    sections: Annotated[tuple[Section, ...], Field(max_length=5000)] = ()
    outlets: Annotated[tuple[Outlet, ...], Field(max_length=100)] = ()
    inflows: Annotated[tuple[Inflow, ...], Field(max_length=100)] = ()
    valves: Annotated[tuple[Valve, ...], Field(max_length=100)] = ()
    chokes: Annotated[tuple[Choke, ...], Field(max_length=100)] = ()
    slack: Annotated[tuple[Stretch, ...], Field(max_length=100)] = ()
    """Stretches that run part full by design."""
    longest_stop: Annotated[Seconds, Field(gt=0)] | None = None
    """The line is built to stop full of slurry for so long."""
    driven_by: OneOrMore[Name] = ()
    """The piston or screw pumps at its inlet, by their names in [piston_pumps] or [screw_pumps]."""
    deposit_test: DepositTest | None = None
    method: Annotated[str, AfterValidator(_known_method)] | None = None
    """The id of a method, in place of the weighted mean of those that suit."""
    margin: Annotated[float, quantity("fraction", "-90 %", "100 %")] = 0.10
    """Alarm below the critical velocity plus this. Negative for a line that runs with a bed by design."""
    stop_flow: Share = 0.02
    """The line counts as stopped below this share of the flow meter's range."""
    instruments: Annotated[tuple[Instrument, ...], Field(max_length=200)]
    pumps: Annotated[dict[Name, Pump], Field(max_length=100)] = {}  # noqa: RUF012 - pydantic copies defaults
    thickness: Annotated[tuple[WrittenReading, ...], Field(max_length=10_000)] = ()
    """Wall thickness readings. They can also be entered while the service runs."""

    @cached_property
    def profile(self) -> tuple[tuple[float, float], ...]:
        """(chainage, elevation) in metres, from whichever key gives the route."""
        if self.profile_ft:
            return tuple((x * FOOT_M, z * FOOT_M) for x, z in self.profile_ft)
        return self.profile_m or ((0.0, 0.0), (self.length or 0.0, 0.0))

    @property
    def alarm_margin(self) -> float:
        """Over the critical velocity: the alarm's own limit, or else the line's `margin`."""
        limit = self.rule("subcritical_flow").limit
        return self.margin if limit is None else limit

    def of_kind(self, measures: str) -> list[Instrument]:
        """The instruments that measure one thing, from inlet to outlet."""
        kinds = ("flow", "velocity") if measures == "flow" else (measures,)
        return sorted((i for i in self.instruments if i.measures in kinds), key=lambda i: i.at)

    def measured(self) -> dict[str, str]:
        tags = {instrument.tag: instrument.dimension for instrument in self.instruments}
        for pump in self.pumps.values():
            tags |= pump.tags.measured()
        tags |= {inflow.flow: "flow" for inflow in self.inflows if isinstance(inflow.flow, str)}
        tags |= {valve.position: "fraction" for valve in self.valves if valve.position}
        tags |= {outlet.open: "state" for outlet in self.outlets if outlet.open}
        tags |= {choke.in_use: "state" for choke in self.chokes if choke.in_use}
        return tags

    def is_vital(self, tag: str) -> bool:
        """The only flow or density meter, on which the deposit alarm rests."""
        return any([i.tag for i in self.of_kind(kind)] == [tag] for kind in ("flow", "density"))

    def lost_with(self, name: str, tag: str) -> str:
        return reliance.lost_with(self, tag)

    def problems_on(self, site: Site) -> Iterator[tuple[Place, str]]:
        drives = [name for name, table in site.assets.items() if table.kind in ("piston_pump", "screw_pump")]
        for n, name in enumerate(self.driven_by):
            if name not in drives:
                tables = f"[piston_pumps.{name}] or [screw_pumps.{name}]"
                yield ("driven_by", n), f"there is no {tables}{suggestion(name, drives)}"
            elif name in self.driven_by[:n]:
                yield ("driven_by", n), f"{name!r} is listed twice"
        if self.material is None:
            return
        material, test = site.materials[self.material], self.deposit_test
        if material.rheology and self.density is None:
            yield ("density",), "is needed: it is the density at which the flow curve holds"
        solids = material.solids_density
        stated = {("density",): self.density, ("deposit_test", "density"): test.density if test else None}
        for place, density in stated.items():
            if density and not 1000 < density.kg_m3(solids) < 1000 + 0.7 * (solids - 1000):
                yield place, f"must lie between water and a packed bed of these solids ({solids:g} kg/m3)"

    @model_validator(mode="after")
    def _check(self) -> Self:
        route = list(self._route_problems())
        refuse([*(route or self._place_problems()), *self._content_problems()])
        return self

    def _route_problems(self) -> Iterator[tuple[Place, str]]:
        given = [key for key in ("profile_m", "profile_ft", "length") if getattr(self, key) is not None]
        if len(given) != 1:
            yield (), "needs one of profile_m, profile_ft or length" + (", not several" if given else "")
            return
        if self.profile[0][0] < 0 or self.profile[-1][0] > 2e6:
            yield (given[0],), "distances must lie between 0 and 2000 km"
        if any(abs(z) > 1e4 for _, z in self.profile):
            yield (given[0],), "elevations must lie within 10 km of the datum"
        for index, ((x0, z0), (x1, z1)) in enumerate(pairwise(self.profile), start=1):
            if x1 - x0 < 1e-3:
                yield (given[0], index), "distances must rise; they are measured along the pipe"
            elif abs(z1 - z0) > (x1 - x0) * 1.001:
                yield (given[0], index), f"rises or falls {abs(z1 - z0):g} m in {x1 - x0:g} m of pipe"

    def _place_problems(self) -> Iterator[tuple[Place, str]]:
        first, last = self.profile[0][0], self.profile[-1][0]
        places: list[tuple[Place, float]] = [
            *((("instruments", n, "at"), item.at) for n, item in enumerate(self.instruments)),
            *((("thickness", n, "at"), item.at) for n, item in enumerate(self.thickness)),
            *((("pumps", name, "at"), pump.at) for name, pump in self.pumps.items()),
        ]
        for key in ("outlets", "inflows", "valves", "chokes"):
            places += [((key, n, "at"), item.at) for n, item in enumerate(getattr(self, key))]
        for key in ("sections", "slack"):
            for n, stretch in enumerate(getattr(self, key)):
                places += [((key, n, "from"), stretch.start), ((key, n, "to"), stretch.end)]
        for place, at in places:
            if not first - 1e-6 <= at <= last + 1e-6:
                yield place, f"{at:g} m is off the line, which runs from {first:g} m to {last:g} m"
        for n, stretch in enumerate(self.slack):
            if stretch.end <= stretch.start:
                yield ("slack", n, "to"), "must lie beyond from"
        before = max([first, self.of_kind("flow")[0].at if self.of_kind("flow") else first])
        for n, outlet in sorted(enumerate(self.outlets), key=lambda item: item[1].at):
            if outlet.at < before + 1:
                cause = "must lie beyond the inlet, the first flow meter and the outlet before it"
                yield ("outlets", n, "at"), cause
            before = max(before, outlet.at)
        for n, choke in enumerate(self.chokes):
            around = [section.bore for section in self.sections if section.start <= choke.at <= section.end]
            if choke.bore >= (bore := max(filter(None, around), default=self.bore)):
                yield ("chokes", n, "bore"), f"must be less than the pipe's bore there, {1000 * bore:g} mm"
        if len({section.bore for section in self.sections} - {None}) > MOST_BORES:
            yield ("sections",), f"may have {MOST_BORES} different bores at most; round them"
        reached = first
        for n, section in sorted(enumerate(self.sections), key=lambda item: item[1].start):
            if section.end <= section.start:
                yield ("sections", n, "to"), "must lie beyond from"
            elif section.start < reached - 1e-6:
                yield ("sections", n, "from"), f"overlaps a section that runs to {reached:g} m"
            reached = max(reached, section.end)

    def _pump_problems(self) -> Iterator[tuple[Place, str]]:
        listed = {gauge.tag: gauge.at for gauge in self.of_kind("pressure")}
        for name, pump in self.pumps.items():
            try:
                if pump.flows_m3_s:
                    PumpCurve.from_points(pump.flows_m3_s, pump.heads_m, pump.efficiencies or None)
            except ValueError as error:
                yield ("pumps", name), str(error)
            suction, discharge = pump.tags.suction, pump.tags.discharge
            if suction and suction == discharge:
                yield ("pumps", name, "tags", "suction"), f"{suction!r} is also the discharge"
            elif suction in listed and listed[suction] > pump.at + 1e-6:
                cause = f"{suction!r} is listed at {listed[suction]:g} m, after the pump"
                yield ("pumps", name, "tags", "suction"), cause
            if discharge in listed and listed[discharge] < pump.at - 1e-6:
                cause = f"{discharge!r} is listed at {listed[discharge]:g} m, before the pump"
                yield ("pumps", name, "tags", "discharge"), cause

    def _content_problems(self) -> Iterator[tuple[Place, str]]:
        if not self.of_kind("flow"):
            yield ("instruments",), 'needs a flow meter: an entry with measures = "flow"'
        seen: set[str] = set()
        for n, instrument in enumerate(self.instruments):
            if instrument.tag in seen:
                yield ("instruments", n, "tag"), f"{instrument.tag!r} is listed twice"
            seen.add(instrument.tag)
        opening = [outlet.open for outlet in self.outlets]
        for n, tag in enumerate(opening):
            if tag and tag in opening[:n]:
                yield ("outlets", n, "open"), f"{tag!r} opens another outlet too, and only one can be in use"
        yield from self._pump_problems()
        if self.material is None:
            for key in ("density", "deposit_test", "method"):
                if getattr(self, key) is not None:
                    yield (key,), "needs a material; a line with none carries water"
        if self.wall is not None and self.wall > self.bore:
            yield ("wall",), "is thicker than the bore is wide; check the units"


def line_of(site: Site, name: str) -> Line:
    return cast(Line, site.assets[name])


def line_names(site: Site) -> list[str]:
    return [name for name, table in site.assets.items() if isinstance(table, Line)]

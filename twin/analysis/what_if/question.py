"""What is asked of a line, and the plant as it would be with the changes that are asked for."""

from collections.abc import Collection
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from connectors.errors import InputError
from twin.assets.line.hydraulics.critical import before_rebuilding
from twin.assets.line.settings.line import Line
from twin.plant.schema import Plant
from twin.settings.catalogue import LININGS, PIPES, SOLIDS
from twin.settings.fields import suggestion
from twin.settings.materials import Material

Name = Annotated[str, Field(max_length=200)]


class Question(BaseModel):
    """In SI. What is left out is as in the plant file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    line: Name
    flow_m3_s: Annotated[float, Field(ge=1e-7, le=200)] | None = None
    """Default: one that suits the line."""
    density_kg_m3: Annotated[float, Field(ge=900, le=10_000)] | None = None
    """Of the slurry. Default: the line's usual one."""
    temperature_k: Annotated[float, Field(ge=268, le=373.2)] | None = None
    speed_ratio: Annotated[float, Field(ge=0.1, le=1.5)] = 1.0
    """Of every pump, over the speed of its curve."""
    suction_pa: Annotated[float, Field(ge=-1e5, le=1e8)] = 0.0
    """At the inlet, before any pump."""
    stop_time_s: Annotated[float, Field(ge=0, le=86_400)] = 0.0
    """For the bounds on surge: in which a valve closure or a trip stops the flow."""
    stroke_time_s: Annotated[float, Field(ge=0, le=3600)] = 30.0
    """For the simulated closure: in which the outlet's valve goes from open to shut."""
    start_time_s: Annotated[float, Field(ge=0, le=3600)] = 10.0
    """For the simulated start: in which each pump comes up to speed."""
    history_at_m: Annotated[float, Field(ge=0, le=2e6)] | None = None
    """Where the simulated pressure is given against time. Default: each event's worst place."""
    present_contents: bool = False
    """Simulate surge on what the line holds now, in place of one slurry from end to end."""
    present_setting: bool = False
    """Find the duty point with the outlet, inflows, valves, pumps and friction that the running line has
    now."""
    wall_loss_m: Annotated[float, Field(ge=0, le=1)] = 0.0
    """Worn off the wall, for the allowable pressure."""
    material: Name | None = None
    """Of the plant file, or else built in."""
    bore_m: Annotated[float, Field(ge=0.005, le=5)] | None = None
    wall_m: Annotated[float, Field(ge=1e-4, le=1)] | None = None
    pipe: Name | None = None
    lining: Name | None = None

    @property
    def is_same_line(self) -> bool:
        """Whether the line's own readings say anything of the one asked about."""
        return not any((self.material, self.bore_m, self.pipe, self.lining))


def _among(name: str, known: Collection[str], what: str) -> str:
    if name not in known:
        hint = suggestion(name, known) or f"; there are {', '.join(list(known)[:30]) or 'none'}"
        raise InputError(f"there is no {what} {name!r}{hint}")
    return name


def material_of(plant: Plant, question: Question) -> Material | None:
    """None for water."""
    name = question.material or plant.lines[_among(question.line, plant.lines, "line")].material
    if name is None:
        return None
    _among(name, {**plant.materials, **SOLIDS}, "material")
    return plant.materials.get(name) or Material.model_validate({"like": name})


def as_asked(plant: Plant, question: Question) -> Plant:
    """A plant of the one line, with the changes. It is small enough to send to another process."""
    line = plant.lines[_among(question.line, plant.lines, "line")]
    if question.material not in (None, line.material):
        of_old_solids = dict.fromkeys(("density", "deposit_test", "method"))
        line = line.model_copy(update={"material": question.material, **of_old_solids})
    build: dict[str, Any] = {"bore": question.bore_m, "wall": question.wall_m}
    if question.pipe is not None:
        build["pipe"] = _among(question.pipe.lower(), PIPES, "pipe")
    if question.lining is not None:
        build["lining"] = _among(question.lining.lower(), ["none", *LININGS], "lining")
    line = rebuilt(line, **{key: value for key, value in build.items() if value is not None})
    if line.wall is not None and line.wall > line.bore:
        raise InputError("the wall is thicker than the bore is wide; check the units")
    first, last = line.profile[0][0], line.profile[-1][0]
    if question.history_at_m is not None and not first <= question.history_at_m <= last:
        place = f"{question.history_at_m:g} m"
        raise InputError(f"the history is asked for at {place}; the line runs from {first:g} to {last:g} m")
    if question.present_contents and line.material != plant.lines[question.line].material:
        raise InputError("the line's present contents cannot be of another material")
    material = material_of(plant, question)
    tags, drives = plant.weather.measured() | line.measured(), dict[str, Any]()
    for name in line.driven_by:
        drive = plant.assets[name]
        drives.setdefault(f"{drive.kind}s", {})[name] = drive
        tags |= drive.measured()
    return Plant.model_construct(
        altitude=plant.altitude,
        weather=plant.weather,
        tags={tag: plant.tags[tag] for tag in tags},
        materials={line.material: material} if material and line.material else {},
        lines={question.line: line},
        **drives,
    )


def rebuilt(line: Line, **build: Any) -> Line:
    """With these keys the same from end to end. A deposit test stays that of the pipe it was made in."""
    if not build:
        return line
    if build.keys() & {"pipe", "lining"}:
        build["roughness"] = None
    sections = tuple(section.model_copy(update=dict.fromkeys(build)) for section in line.sections)
    test = line.deposit_test
    if test is not None:
        test = before_rebuilding(test, line.bore)
    return line.model_copy(update={**build, "sections": sections, "deposit_test": test})

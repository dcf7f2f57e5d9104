"""Where a what-if starts: the line as it is now."""

from bisect import bisect_right

from pydantic import ValidationError

from twin.analysis.what_if.answer import Part
from twin.analysis.what_if.question import Question
from twin.assets.line.settings.line import Line
from twin.assets.line.settings.pumps import Pump
from twin.assets.line.view.details import METRE_OF_WATER_PA
from twin.assets.line.view.fields import LineView, PumpView
from twin.plant.schema import Plant

_SAME_PLACE_M = 1e-3


class Start(Part):
    now: dict[str, float | bool]
    """Fields of a question. What is not known is left out, and so is the duty of a stopped line."""
    material: str | None
    bore_m: float
    wall_m: float | None
    pipe: str
    lining: str
    materials: list[str]
    """Of the plant file."""


class PresentContents(Part):
    chainage_m: list[float]
    density_kg_m3: list[float]


class PumpSetting(Part):
    speed_ratio: float
    stages: int
    head_ratio: float
    """Measured over its curve's; 1 if it is not measured."""


class PresentSetting(Part):
    flow_m3_s: float
    density_kg_m3: float | None
    suction_pa: float
    speed_ratio: float
    """The mean of the running pumps'."""
    pumps: dict[str, PumpSetting]
    outlet_m: float
    outlet_pa: float | None
    """By the gauges."""
    inflows: list[tuple[float, float]]
    """Place and flow."""
    fitting_losses_pa: list[float | None]
    """From the inlet on."""


def setting_of(line: Line, view: LineView) -> PresentSetting | None:
    """None unless the line runs, and its flow, density, outlet, inflows and pumps are all known."""
    inflows = [(i.at_m, max(i.flow_m3_s, 0.0)) for i in view.inflows if i.flow_m3_s is not None]
    if (
        view.state not in ("running", "flushing")
        or view.flow_m3_s is None
        or view.flow_m3_s <= 0
        or view.outlet_m is None
        or len(inflows) < len(view.inflows)
        or (line.material and view.density_kg_m3 is None)
    ):
        return None
    pumps = {}
    for pump in view.pumps:
        if pump.role in ("standby", "stopped"):
            continue
        if not (speed := _speed_ratio(line.pumps[pump.name], pump)) or not pump.stages_running:
            return None
        head, expected = pump.head_m, pump.expected_head_m
        ratio = max(head, 0.0) / expected if head is not None and expected and expected > 0 else 1.0
        pumps[pump.name] = PumpSetting(speed_ratio=speed, stages=pump.stages_running, head_ratio=ratio)
    return PresentSetting(
        flow_m3_s=view.flow_m3_s,
        density_kg_m3=view.density_kg_m3 if line.material else None,
        suction_pa=_suction_pa(line, view) or 0.0,
        speed_ratio=_mean_speed_ratio(line, view) or 1.0,
        pumps=pumps,
        outlet_m=view.outlet_m,
        outlet_pa=_pressure_at(view, view.outlet_m),
        inflows=inflows,
        fitting_losses_pa=[fitting.loss_pa for fitting in view.fittings],
    )


def _pressure_at(view: LineView, at_m: float) -> float | None:
    """After all else at that place."""
    profile = view.profile
    node = bisect_right(profile.chainage_m, at_m + _SAME_PLACE_M) - 1
    if (grade := profile.measured_grade_m[node]) is None:
        return None
    return max(grade - profile.elevation_m[node], 0.0) * METRE_OF_WATER_PA


def _speed_ratio(pump: Pump, view: PumpView) -> float | None:
    """Of a running pump, whether its tag reads in rpm, in % or in Hz."""
    if view.role != "duty":
        return None
    if pump.speed_tag_at_rated:
        return view.speed and view.speed / pump.speed_tag_at_rated
    return 1.0 if pump.fixed_speed else None


def _mean_speed_ratio(line: Line, view: LineView) -> float | None:
    speeds = [speed for pump in view.pumps if (speed := _speed_ratio(line.pumps[pump.name], pump))]
    return sum(speeds) / len(speeds) if speeds else None


def _suction_pa(line: Line, view: LineView) -> float | None:
    """Before the first running pump at the inlet. That gauge is not on the line, so it is in no segment."""
    pumps = [line.pumps[p.name] for p in view.pumps if p.role == "duty" and p.at_m <= line.profile[0][0]]
    tags = [pump.tags.suction for pump in pumps[:1]]
    return next((instrument.value for instrument in view.instruments if instrument.tag in tags), None)


def contents_of(view: LineView) -> PresentContents | None:
    """None unless the density is known from end to end."""
    known = [density for density in view.profile.density_kg_m3 if density is not None]
    if not known or len(known) < len(view.profile.chainage_m):
        return None
    return PresentContents(chainage_m=view.profile.chainage_m, density_kg_m3=known)


def start_from(plant: Plant, name: str, view: LineView | None) -> Start:
    line = plant.lines[name]
    return Start(
        now=_askable(name, _now(plant, view)) if view else {},
        material=line.material,
        bore_m=line.bore,
        wall_m=line.wall,
        pipe=line.pipe,
        lining=line.lining,
        materials=list(plant.materials),
    )


def _askable(line: str, figures: dict[str, float | None]) -> dict[str, float]:
    """Without readings that no question may hold, such as a flow that runs backwards."""
    known = {key: value for key, value in figures.items() if value is not None}
    try:
        Question.model_validate({"line": line, **known})
    except ValidationError as error:
        refused = {detail["loc"][0] for detail in error.errors()}
        return {key: value for key, value in known.items() if key not in refused}
    return known


def _now(plant: Plant, view: LineView) -> dict[str, float | None]:
    losses = [segment.wear.invert_loss_m.value for segment in view.segments if segment.wear.invert_loss_m]
    now: dict[str, float | None] = {"wall_loss_m": max([0.0, *losses])}
    if view.state in ("stopped", "unknown"):
        return now
    line = plant.lines[view.name]
    return now | {
        "flow_m3_s": view.flow_m3_s,
        "density_kg_m3": view.density_kg_m3 if line.material else None,
        "temperature_k": view.profile.temperature_k[0] if view.profile.temperature_k else None,
        "speed_ratio": _mean_speed_ratio(line, view),
        "suction_pa": _suction_pa(line, view),
        "present_setting": True,
    }

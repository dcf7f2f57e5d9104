"""What each part of a line's calibration rests on, and how two such descriptions differ."""

from itertools import pairwise

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from twin.assets.line.route import SHORTEST_SEGMENT_M, Route, Segment
from twin.assets.line.settings.line import Line, line_of
from twin.assets.line.settings.pumps import Pump
from twin.settings.site import Site

Fact = float | str | list[float]
Facts = dict[str, Fact]

OUTLET = "outlet"  # in place of a tag, for a stated outlet pressure
DENSITY, VOLUME = "solids_density_kg_m3", "volume_m3"
# Less than these is the rounding of a figure that was written in other units.
_SAME_SHARE, _SAME_M = 2e-3, 0.05
_FINES_M = 75e-6  # the 200-mesh sieve
_ONLY_TO_RECOGNISE = ("at_m", "from", "to")  # the part holds wherever it stands, under any name


class Premises(BaseModel):
    """The plant file's figures, in SI, as they were when the line was fitted."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    solids: Facts = Field(default_factory=dict)
    pipe: Facts = Field(default_factory=dict)
    laying: Facts = Field(default_factory=dict)
    deposit_test: Facts = Field(default_factory=dict)
    instruments: dict[str, Facts] = Field(default_factory=dict)
    segments: list[Facts] = Field(default_factory=list)
    pumps: dict[str, Facts] = Field(default_factory=dict)


def describe_line(plant: Site, name: str) -> dict[str, float]:
    """The few premises that every calibration file states."""
    line = line_of(plant, name)
    route = Route(line)
    facts = {VOLUME: float(route.volume_to[-1])}
    if line.material:
        facts[DENSITY] = plant.materials[line.material].solids_density
    for gauge in route.gauges:
        facts[f"{gauge.tag or OUTLET}_at_m"] = gauge.at_m
        facts[f"{gauge.tag or OUTLET}_elevation_m"] = float(route.elevation[gauge.node])
    return facts


def coarse_premises(described: dict[str, float]) -> Premises:
    """From `describe_line` alone. It knows no pump, and not where the pipe has changed."""
    gauges = {
        tag: (at_m, described.get(f"{tag}_elevation_m", 0.0))
        for fact, at_m in described.items()
        if (tag := fact.removesuffix("_at_m")) != fact
    }
    pipe: Facts = {VOLUME: described[VOLUME]} if VOLUME in described else {}
    return Premises(
        solids={DENSITY: described[DENSITY]} if DENSITY in described else {},
        pipe=pipe,
        instruments={
            tag: {"measures": "pressure", "at_m": x, "elevation_m": z} for tag, (x, z) in gauges.items()
        },
        segments=[
            {"from": up, "to": down, "length_m": x1 - x0, "rise_m": z1 - z0, **pipe}
            for (up, (x0, z0)), (down, (x1, z1)) in pairwise(gauges.items())
            if x1 - x0 >= SHORTEST_SEGMENT_M
        ],
    )


def premises_of(plant: Site, name: str) -> Premises:
    line = line_of(plant, name)
    route = Route(line)
    instruments: dict[str, Facts] = {
        each.tag: {"measures": each.measures, "at_m": each.at} for each in line.instruments
    }
    for meter in line.of_kind("flow"):
        instruments[meter.tag]["bore_mm"] = 1e3 * route.pipe_at(meter.at).bore_m
    for gauge in route.gauges:
        height = float(route.elevation[gauge.node])
        instruments[gauge.tag or OUTLET] = {"measures": "pressure", "at_m": gauge.at_m, "elevation_m": height}
    if line.outlet_pressure is not None and OUTLET in instruments:
        instruments[OUTLET]["pressure_pa"] = line.outlet_pressure
    layings = {f"{pipe.laying} under {1e3 * pipe.insulation_m:g} mm" for pipe in route.pipes}
    return Premises(
        solids=_solids(plant, line),
        pipe={VOLUME: float(route.volume_to[-1]), "outlets_m": [outlet.at for outlet in route.outlets]},
        laying={"laying": ", ".join(sorted(layings))},
        deposit_test={"deposit_test_m_s": line.deposit_test.velocity} if line.deposit_test else {},
        instruments=instruments,
        segments=[_segment(line, route, segment) for segment in route.segments] if route.gauged else [],
        pumps={pump_name: _pump(pump) for pump_name, pump in line.pumps.items()},
    )


def _solids(plant: Site, line: Line) -> Facts:
    if line.material is None:
        return {}
    material = plant.materials[line.material]
    facts: Facts = {DENSITY: material.solids_density, "method": line.method or "the default"}
    if curve := material.rheology:
        figures = curve.yield_stress, curve.plastic_viscosity, curve.consistency_pa_sn, curve.flow_index
        return facts | {"flow_curve": [figure or 0.0 for figure in figures]}
    grading = material.solids.grading
    return facts | {
        "d50_mm": 1e3 * float(grading.d50),
        "share_of_fines": float(grading.fraction_finer(_FINES_M)),
    }


def _segment(line: Line, route: Route, segment: Segment) -> Facts:
    cells = segment.cells
    lengths = route.length[cells, 0]
    roughness = route.per_cell([pipe.roughness_m for pipe in route.pipes])[cells, 0]

    def inside(at_m: float) -> bool:
        return segment.from_m <= at_m <= segment.to_m

    return {
        "from": route.gauges[segment.up].tag or OUTLET,
        "to": route.gauges[segment.down].tag or OUTLET,
        "length_m": segment.to_m - segment.from_m,
        "rise_m": float(route.rise[cells].sum()),
        VOLUME: float(route.area[cells, 0] @ lengths),
        "roughness_mm": 1e3 * float(roughness @ lengths / lengths.sum()),
        "pumps": sum(cells.start <= cell < cells.stop for cell in route.pump_cells.values()),
        "inflows": sum(inside(inflow.at) for inflow in line.inflows),
        "valves_kv_m3_s": [valve.kv or 0.0 for valve in line.valves if inside(valve.at)],
        "chokes_mm": [1e3 * choke.bore for choke in line.chokes if inside(choke.at)],
    }


def _pump(pump: Pump) -> Facts:
    facts: Facts = {
        "at_m": pump.at,
        "flows_m3_s": list(pump.flows_m3_s),
        "heads_m": list(pump.heads_m),
        "efficiencies": list(pump.efficiencies),
        "stages": pump.stages,
        "parallel": pump.parallel,
        "impeller_mm": 1e3 * (pump.impeller or 0.0),
        "speed_of_the_curve": pump.speed_tag_at_rated or 0.0,
        "motor_efficiency": pump.motor_efficiency,
    }
    if pump.tags.current:
        facts |= {"voltage_v": pump.voltage or 0.0, "power_factor": pump.power_factor}
    return facts


def differences(then: Facts, now: Facts) -> dict[str, str]:
    """By fact, in words."""
    return {
        fact: f"{fact} was {_written(then.get(fact))}, and is now {_written(now.get(fact))}"
        for fact in then | now
        if fact not in _ONLY_TO_RECOGNISE and not same(fact, then.get(fact), now.get(fact))
    }


def same(fact: str, then: Fact | None, now: Fact | None) -> bool:
    if then is None or now is None or isinstance(then, str) or isinstance(now, str):
        return then == now
    margin = _SAME_M if fact.endswith("_m") else 0.0
    return np.shape(then) == np.shape(now) and bool(np.allclose(then, now, rtol=_SAME_SHARE, atol=margin))


def _written(value: Fact | None) -> str:
    if isinstance(value, list):
        return f"[{', '.join(f'{figure:.4g}' for figure in value)}]"
    return "absent" if value is None else value if isinstance(value, str) else f"{value:g}"

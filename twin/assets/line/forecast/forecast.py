"""A line's forecast, from its present state and a question."""

from datetime import datetime
from typing import Any

import numpy as np

from connectors.errors import InputError
from twin.assets.line.calibration.file import LineFit
from twin.assets.line.forecast import clearing, limits
from twin.assets.line.forecast.answer import ForecastProfile, ForecastQuestion, ForecastRange, LineForecast
from twin.assets.line.forecast.band import Banded, bed_cases, outlook
from twin.assets.line.forecast.basis import basis
from twin.assets.line.forecast.batches import batches
from twin.assets.line.forecast.hindcast import laid_bed
from twin.assets.line.forecast.passage import Passage
from twin.assets.line.forecast.present import PresentLine
from twin.assets.line.forecast.pressures import working_gauges
from twin.assets.line.forecast.pumping import why_no_limit
from twin.assets.line.forecast.stop import stop_now
from twin.assets.line.model import LineModel
from twin.physics.arrays import Array
from twin.settings.site import Site
from twin.signals.filters import only
from twin.signals.memory import Memory
from twin.signals.validation import InputValidator
from twin.signals.words import finite

STEPS = 240
_STALL_HORIZON_S = 8 * 3600.0  # a shift
_FASTEST_M_S, _MOST_SOLIDS = 15.0, 0.65  # the model's tables end here
_PARTS = ("pressures", "batches", "flush", "bed", "stop")
_NO_DENSITY = "the density meter is lost, or reads water in a line of slurry"


def forecast(
    plant: Site, fit: LineFit | None, now: PresentLine | None, question: ForecastQuestion
) -> LineForecast:
    """Raises InputError for a flow or a feed that the line cannot have."""
    model = LineModel(plant, question.line, InputValidator(plant), fit or LineFit(), Memory(None))
    time = np.linspace(0.0, question.horizon_s, STEPS + 1)
    blank = {gauge.tag: [None] * len(time) for gauge in model.line.of_kind("pressure")}
    found: dict[str, Any] = {
        "line": question.line,
        "start": datetime.fromtimestamp(now.time, plant.zone).isoformat(timespec="seconds") if now else None,
        "flow_m3_s": None,
        "density_kg_m3": None,
        "time_s": time.tolist(),
        **dict.fromkeys(("pressure_pa", "pressure_low_pa", "pressure_high_pa"), blank),
    }
    if now is None or np.isnan(now.flow):
        return LineForecast(**found, unknown=dict.fromkeys(_PARTS, "there is no flow reading"))
    if not now.exit_known:
        return LineForecast(**found, unknown=dict.fromkeys(_PARTS, "the outlet in use is not known"))

    passage = _passage(model, now)
    flow, feed = _flow(passage, question), _feed(passage, question)
    unknown = _unknown(passage, flow)
    found |= {"flow_m3_s": flow, "density_kg_m3": finite(float(passage.density(feed))), "limits": []}
    if "batches" not in unknown:
        found["batches"] = batches(passage, flow, feed)
    if model.material and "flush" not in unknown:
        found["flush"] = _flush(passage, flow, unknown)
    if "stop" not in unknown:
        found["stop"] = stop_now(passage)
    if "bed" not in unknown:
        course = passage.course(time, flow, feed)
        beds = bed_cases(passage, course)
        found["bed"] = clearing.bed_ahead(passage, feed, beds)
        found["limits"] += limits.subcritical_flow(passage, course) if model.material else []
        if "pressures" not in unknown:
            ahead = outlook(passage, course, beds)
            known = ~now.unknown_nodes[: passage.end + 1, None]
            pressure = Banded(*(only(known, case) for case in vars(ahead.pressure).values()))
            found |= _pressures(passage, pressure, blank)
            found["limits"] += limits.overpressure(passage, time, pressure)
            found["limits"] += limits.slack_flow(passage, time, pressure)
            found["limits"] += [] if "stall" in unknown else limits.stall(passage, time, ahead)
    found["limits"].sort(key=lambda limit: (limit.in_s.value is None, limit.in_s.value or limit.in_s.low))
    answer = LineForecast(**found, unknown=unknown)
    return answer.model_copy(update={"basis": basis(passage, answer)})


def stall_in_s(model: LineModel, now: PresentLine) -> ForecastRange | None:
    """At the present flow and feed. None if no stall is foreseen, or none can be."""
    if np.isnan(now.flow) or not now.exit_known:
        return None
    passage = _passage(model, now)
    if _unknown(passage, now.flow).keys() & {"pressures", "stall"}:
        return None
    course = passage.course(np.linspace(0.0, _STALL_HORIZON_S, STEPS + 1), now.flow, now.feed)
    ahead = outlook(passage, course, bed_cases(passage, course))
    return next((limit.in_s for limit in limits.stall(passage, course.time, ahead)), None)


def _passage(model: LineModel, now: PresentLine) -> Passage:
    passage = Passage(model, now)
    passage.laid = laid_bed(passage)
    return passage


def _flow(passage: Passage, question: ForecastQuestion) -> float:
    if (flow := question.flow_m3_s) is None:
        return passage.now.flow
    if flow > _FASTEST_M_S * float(passage.route.area.min()):
        raise InputError(f"in line {question.line!r} that flow is over {_FASTEST_M_S:g} m/s, the limit")
    if flow < passage.model.contents.stop_flow:
        raise InputError(f"at so small a flow line {question.line!r} counts as stopped")
    return flow


def _feed(passage: Passage, question: ForecastQuestion) -> float:
    if (density := question.density_kg_m3) is None:
        return passage.now.feed if passage.model.material else 0.0
    excess, within = density - passage.now.water_density, passage.model.contents.water_within_kg_m3
    if excess < -within:
        raise InputError(f"a feed of {density:.0f} kg/m3 is lighter than water")
    if excess > max(_MOST_SOLIDS * passage.solids_excess, within):
        most = f"at most {_MOST_SOLIDS:.0%} solids by volume" if passage.model.material else "only water"
        raise InputError(f"a feed of {density:.0f} kg/m3 is too dense: line {question.line!r} carries {most}")
    return max(excess, 0.0) / passage.solids_excess if passage.model.material else 0.0


def _unknown(passage: Passage, flow: float) -> dict[str, str]:
    """The first reason that holds stands."""
    now, model = passage.now, passage.model
    lost = model.material is not None and np.isnan(now.feed)
    reasons = [
        (lost, ("pressures", "batches", "bed", "stop"), _NO_DENSITY),
        (model.unmetered, ("batches",), "the line has no density meter"),
        (model.unmetered and now.flow == 0, ("stop",), "with no density meter, it may have been flushed"),
        (flow == 0, ("pressures", "batches", "bed"), "the line is stopped"),
        (now.flow == 0, ("pressures",), "the line is stopped"),
        (now.flow > 0 and not now.full, ("pressures", "batches", "flush"), "the line is still filling"),
        (not working_gauges(passage), ("pressures",), "no gauge works, and no outlet_pressure is stated"),
    ]
    unknown: dict[str, str] = {}
    for holds, parts, why in reasons:
        unknown = dict.fromkeys(parts if holds else (), why) | unknown
    if "pressures" not in unknown:
        if why_not := why_no_limit(passage):
            unknown["stall"] = why_not
        if np.isnan(limits.allowable_at_nodes(passage)).all():
            unknown["overpressure"] = "the plant file gives no wall or rating"
    return unknown


def _flush(passage: Passage, flow: float, unknown: dict[str, str]) -> Any:
    """A stopped line is taken to be flushed at the flow that clears a bed."""
    seen = not passage.model.unmetered and not np.isnan(passage.now.feed)
    needed = clearing.flush(passage, flow or clearing.clearing_flow(passage), seen)
    if needed is None:
        unknown["flush"] = "this flow is too slow to lift the solids; try the flow that clears a bed"
    return needed


def _listed(values: Array) -> list[float | None]:
    return [finite(value) for value in np.round(values).tolist()]


def _pressures(passage: Passage, pressure: Banded, blank: dict[str, Any]) -> dict[str, Any]:
    route, offsets = passage.route, passage.model.fit.gauge_offset_pa
    cases = {
        "pressure_pa": pressure.value,
        "pressure_low_pa": pressure.low,
        "pressure_high_pa": pressure.high,
    }
    gauges = [(gauge.tag, gauge.node) for gauge in route.gauges if gauge.tag and gauge.node <= passage.end]
    found: dict[str, Any] = {
        key: blank | {tag: _listed(case[node] + offsets.get(tag, 0.0)) for tag, node in gauges}
        for key, case in cases.items()
    }
    found["profile"] = ForecastProfile(
        chainage_m=route.chainage[: passage.end + 1].tolist(),
        now_pa=_listed(pressure.value[:, 0]),
        end_pa=_listed(pressure.value[:, -1]),
        highest_pa=_listed(pressure.high.max(axis=1)),
        lowest_pa=_listed(pressure.low.min(axis=1)),
        allowable_pa=_listed(limits.allowable_at_nodes(passage)),
    )
    return found

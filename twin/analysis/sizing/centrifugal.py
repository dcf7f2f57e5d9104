"""A line's centrifugal pump: its curve as changed, the pumps that the line needs, and where they settle."""

import math

import numpy as np
from numpy.typing import ArrayLike

from connectors.errors import InputError
from twin.analysis.what_if.case import Case
from twin.analysis.what_if.question import Question, as_asked
from twin.assets.line.hydraulics.pumps import RUDNEV_CONSTANT, PumpModel
from twin.assets.line.settings.pumps import Pump
from twin.assets.worksheet import Worksheet
from twin.equipment import cavitation
from twin.equipment.centrifugal import PumpCurve, duty_point, in_series
from twin.equipment.derating import coal_derating
from twin.equipment.pump_power import motor_power
from twin.physics.arrays import GRAVITY, Array
from twin.physics.roots import find_root
from twin.plant.schema import Plant

_BOOSTER_SUCTION_PA = 1e5
_MOST_STATIONS = 30


def size(plant: Plant, line: str, name: str, sheet: Worksheet) -> None:
    table, pump = plant.lines[line], plant.lines[line].pumps[name]
    if not pump.flows_m3_s:
        raise InputError(f"lines.{line}.pumps.{name} has no curve; sizing needs flow_m3h and head_m")
    solids_density = plant.materials[table.material].solids_density if table.material else 2650.0
    density = sheet.ask_density(solids_density, None)
    temperature = sheet.ask("temperature", "temperature", table.temperature or 288.15)
    question = Question.model_construct(line=line, density_kg_m3=density, temperature_k=temperature)
    steady = Case(as_asked(plant, question), question, None)
    sheet.duty["density"] = steady.density, "density"
    station = next(station for station in steady.model.pumps if station.name == name)
    assert station.curve is not None

    speed = sheet.ask("speed", "fraction", 1.0, "10 %", "150 %")
    trim = sheet.ask("trim", "fraction", 1.0, "80 %", "100 %")
    series, parallel = (
        sheet.ask_count("series", pump.stages, 50),
        sheet.ask_count("parallel", pump.parallel, 20),
    )
    one = station.curve.trimmed(trim).scaled(speed)
    best = one.best_efficiency_flow_m3_s if pump.efficiencies else 0.6 * one.flows_m3_s[-1]
    flow = sheet.ask("flow", "flow", best * parallel, "0.001 m3/h", f"{3600 * steady.fastest_flow:.6g} m3/h")
    each, weight = flow / parallel, steady.density * GRAVITY
    ratio = float(station.fit.head_factor(steady.concentration))
    head, power = ratio * float(one.head(each)), one.shaft_power(each, 1.0, steady.density)
    sheet.give(head_on_water_m=one.head(each), head_ratio=ratio)
    if steady.material and steady.material.kind == "coal":
        sheet.give(head_ratio_for_fine_coal=coal_derating(steady.concentration).head)
    sheet.give(pump_head_m=head, station_head_m=series * head, station_pressure_pa=series * head * weight)
    sheet.give(efficiency=ratio * one.efficiency(each), pump_power_w=power, motor_power_w=motor_power(power))
    sheet.give(flow_of_best_efficiency=each / one.best_efficiency_flow_m3_s)
    if math.isnan(head):
        sheet.notes.append("This flow lies off the pump's curve.")
    _suction(steady, pump, each, speed, sheet)

    others = [
        other.station_curve(steady.concentration) for other in _running_with(station, steady.model.pumps)
    ]
    needed = float(steady.pump_pressure(flow)[0]) / weight
    sheet.give(line_head_m=needed, pumps_in_series=np.ceil(max(needed, 0) / head) if head > 0 else np.nan)
    _boosters(steady, flow, needed * weight, series * head * weight, sheet)
    if any(curve is None for curve in others):
        sheet.notes.append("Another pump of the line has no curve, so there is no duty point.")
        return
    rest = [curve for curve in others if curve]
    own = (needed - sum(float(curve.head(flow)) for curve in rest)) / (series * ratio or np.nan)
    _to_meet(station.curve, each, own, speed, trim, sheet)
    changed = PumpCurve(
        one.flows_m3_s * parallel, one.heads_m * series * ratio, one.water_powers_w * series * parallel
    )
    _settle(steady, [changed, *rest], sheet)


def _running_with(sized: PumpModel, pumps: list[PumpModel]) -> list[PumpModel]:
    """The other pumps in series with it. Of the trains at one place, all but one are taken to stand by."""
    duty = {each.pump.at: each.pump.train for each in [*reversed(pumps), sized] if each.pump.train}
    return [each for each in pumps if each is not sized and each.pump.train in (None, duty.get(each.pump.at))]


def _suction(steady: Case, pump: Pump, flow: float, speed: float, sheet: Worksheet) -> None:
    loss = sheet.ask("suction_loss", "length", 0.5, "0 m", "50 m")
    if pump.npshs_m:
        required = speed**2 * float(np.interp(flow / speed, pump.flows_m3_s, pump.npshs_m, np.nan, np.nan))
    else:
        required = float(
            cavitation.critical_npsh(flow, speed * (pump.rated_speed or np.nan), RUDNEV_CONSTANT)
        )
        sheet.notes.append("The suction head required is an estimate; give npsh_m for the maker's.")
    conditions = (steady.density, steady.temperature, steady.model.atmosphere_pa)
    lift = cavitation.highest_suction_lift(1.35 * required, loss, *conditions)  # clear of the live advisory
    sheet.give(npsh_required_m=required, highest_suction_lift_m=lift)


def _boosters(steady: Case, flow: float, needed_pa: float, station_pa: float, sheet: Worksheet) -> None:
    """Equal stations that share the work, each where the pressure has fallen to a safe suction."""
    if not (station_pa > 0 and needed_pa > 0):
        return
    count, route = math.ceil(needed_pa / station_pa), steady.route
    sheet.give(stations=count)
    spent = np.maximum.accumulate(np.concatenate([[0.0], np.cumsum(steady.drops(flow)[:, 0])]))
    for n in range(1, min(count, _MOST_STATIONS)):
        reached = n * needed_pa / count - _BOOSTER_SUCTION_PA
        sheet.give(f"station{n + 1}.", chainage_m=np.interp(reached, spent, route.chainage))
    if (needed_pa / count + _BOOSTER_SUCTION_PA * (count > 1) > steady.allowable).any():
        sheet.notes.append("A station's pressure is more than some of the pipe allows: set fewer in series.")


def _to_meet(curve: PumpCurve, flow: float, head: float, speed: float, trim: float, sheet: Worksheet) -> None:
    """The speed, or else the trim, at which one pump gives this head on water."""
    cut = curve.trimmed(trim)
    by_speed = find_root(lambda n: cut.head(flow, n, extrapolate=True) - head, 0.1, 1.5)
    trims = np.linspace(0.8, 1.0, 41)
    heads = np.array([curve.trimmed(float(share)).head(flow, speed) for share in trims])
    known = np.isfinite(heads)
    by_trim = np.interp(head, heads[known], trims[known], np.nan, np.nan) if known.any() else np.nan
    sheet.give(
        speed_for_this_flow=np.where(cut.covers(flow, by_speed), by_speed, np.nan), trim_for_this_flow=by_trim
    )


def _settle(steady: Case, curves: list[PumpCurve], sheet: Worksheet) -> None:
    def system_head(flows: ArrayLike) -> Array:
        flows = np.atleast_1d(flows)
        predicted = (flows > steady.slowest_predicted_flow) & (flows <= steady.fastest_flow)
        return np.where(predicted, steady.pump_pressure(np.nan_to_num(flows)), np.nan) / (
            steady.density * GRAVITY
        )

    try:
        point = duty_point(in_series(curves), system_head)
    except ValueError:
        point = None
    sheet.give(
        duty_flow_m3_s=point.flow_m3_s if point else np.nan, duty_head_m=point.head_m if point else np.nan
    )
    sheet.give(least_safe_flow_m3_s=steady.alarm * steady.area)
    if point is None:
        sheet.notes.append("The pumps and the line have no stable duty point on the pumps' curves.")
    elif steady.verdict(point.flow_m3_s) == "too_slow":
        sheet.notes.append("The duty point is below the least safe flow.")
    sheet.notes.append("The line's head is by published methods, not by a calibration.")

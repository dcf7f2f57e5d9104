"""The system curve against the pumps' curve."""

import numpy as np
from numpy.typing import ArrayLike

from twin.analysis.what_if.answer import HeadCurves, PumpDutyAnswer
from twin.analysis.what_if.case import Case
from twin.analysis.what_if.comparison import as_curve
from twin.equipment.centrifugal import PumpCurve, duty_point, in_series
from twin.physics.arrays import GRAVITY, Array
from twin.physics.roots import find_root
from twin.signals.words import finite

_POINTS = 160
_SPEEDS = (0.1, 1.5)  # over the rated one


def _joint_curve(steady: Case) -> tuple[PumpCurve | None, str | None]:
    """Or why there is none."""
    if steady.model.drives and not steady.model.pumps:
        return None, "a piston or screw pump sets this line's flow, whatever the head"
    if not steady.model.pumps:
        return None, "the plant file gives this line no pump"
    curves = {pump.name: steady.curve_of(pump, steady.concentration) for pump in steady.on_duty()}
    if not curves:
        return None, "no pump is running"
    if unknown := [name for name, curve in curves.items() if curve is None]:
        return None, f"the plant file gives no curve for {', '.join(unknown)}"
    try:
        return in_series([curve for curve in curves.values() if curve]), None
    except ValueError as error:
        return None, str(error)


def _needed_speed(curve: PumpCurve, flow: float, head: float) -> float | None:
    speed = find_root(lambda speed: curve.head(flow, speed, extrapolate=True) - head, *_SPEEDS)
    return float(speed) if curve.covers(flow, speed) else None


def _why_no_crossing(spare: Array) -> str:
    known = spare[np.isfinite(spare)]
    if known.size and known[-1] > 0:
        return "the pumps would run beyond the end of their curve"
    return "the line needs more head than the pumps give, at every flow that would carry its load"


def duty(steady: Case, flow: float) -> PumpDutyAnswer:
    def system_head(flows: ArrayLike) -> Array:
        flows = np.atleast_1d(flows)
        predicted = (flows > steady.slowest_predicted_flow) & (flows <= steady.fastest_flow)
        return np.where(predicted, steady.pump_pressure(np.nan_to_num(flows)) / weight, np.nan)

    weight, speed = steady.density * GRAVITY, steady.question.speed_ratio
    curve, problem = _joint_curve(steady)
    needed = float(steady.pump_pressure(flow)[0]) / weight
    top = max(1.3 * flow, 1.3 * steady.high * steady.area, curve.flows_m3_s[-1] * speed if curve else 0.0)
    flows = np.linspace(0, top, _POINTS + 1)
    system, pumps = system_head(flows), curve.head(flows, speed) if curve else np.nan * flows
    point = duty_point(curve, system_head, speed) if curve else None
    if curve and not point:
        problem = _why_no_crossing(pumps - system)
    unstable_below = None
    if steady.carries == "settling" and steady.shows_solids and np.isfinite(system).any():
        unstable_below = max(float(flows[np.nanargmin(system)]), steady.critical * steady.area)
    return PumpDutyAnswer(
        needed_head_m=needed,
        needed_speed_ratio=_needed_speed(curve, flow, needed) if curve else None,
        flow_m3_s=point.flow_m3_s if point else None,
        head_m=point.head_m if point else None,
        power_w=finite(float(curve.shaft_power(point.flow_m3_s, speed, steady.density)))
        if curve and point
        else None,
        verdict=steady.verdict(point.flow_m3_s) if point else None,
        problem=problem,
        unstable_below_m3_s=unstable_below,
        stall_flow_m3_s=point.unstable_flow_m3_s if point else None,
        curves=HeadCurves(flow_m3_s=flows.tolist(), system_m=as_curve(system), pumps_m=as_curve(pumps)),
    )

"""Bounds on the pressure along a line when its flow is stopped, with the simulation beside them."""

import numpy as np

from twin.analysis.what_if.answer import Surge, SurgeCase
from twin.analysis.what_if.case import Case
from twin.analysis.what_if.comparison import as_curve
from twin.analysis.what_if.start import PresentContents
from twin.analysis.what_if.surge_line import NoSteadyState
from twin.analysis.what_if.surge_simulation import simulated_surge
from twin.assets.line.hydraulics.grade import from_outlet
from twin.assets.line.transient.events import TooManySteps
from twin.physics.arrays import GRAVITY, Array
from twin.physics.surge import joukowsky_surge, wave_speed
from twin.signals.words import finite


def _to_nodes(across_cells: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(across_cells)])


def _pump_rises(steady: Case, flow: float, speed_ratio: float) -> tuple[Array, Array]:
    """Across each cell, running and against a shut valve. Stations share the work as their curves' tops."""
    curves = {pump.cell: pump.station_curve(steady.concentration) for pump in steady.on_duty()}
    tops, shares = np.zeros((2, len(steady.route.middle)))
    for cell, curve in curves.items():
        tops[cell] = curve.heads_m.max() * speed_ratio**2 * steady.density * GRAVITY if curve else 0.0
        shares[cell] = tops[cell] if all(curves.values()) else 1.0
    running = max(float(steady.pump_pressure(flow)[0]), 0.0) * shares / (shares.sum() or 1.0)
    return running, np.maximum(tops, running)


def _case(steady: Case, surge: Array, highest: Array, lowest: Array, allowable: Array) -> SurgeCase:
    known = np.isfinite(allowable)
    worst = int(np.nanargmax(highest - allowable) if known.any() else highest.argmax())
    parts = bool((lowest <= steady.vapour_pa).any())
    over = bool((highest > allowable).any())
    return SurgeCase(
        surge_pa=surge.max(),
        highest_pa=highest[worst],
        at_m=steady.route.chainage[worst],
        allowable_pa=finite(allowable[worst]),
        within_allowable=False if over else True if known.all() and not parts else None,
        column_may_part=parts,
        highest_along_pa=highest.tolist(),
        lowest_along_pa=np.maximum(lowest, steady.vapour_pa).tolist(),
    )


def surge(steady: Case, flow: float, speed_ratio: float, contents: PresentContents | None) -> Surge:
    """Joukowsky's surge, or Michaud's if that is less, on top of the pressure in the line without friction.

    Friction is given back as a line packs, and in a long line that can be more than the surge itself.
    """
    route, density = steady.route, steady.density
    length, velocity = route.length[:, 0], flow / route.area[:, 0]
    walls = route.per_cell([pipe.likely_wall_m for pipe in route.pipes])
    moduli = route.per_cell([pipe.material.modulus_pa for pipe in route.pipes])
    speed = wave_speed(density, route.bore, walls, steady.concentration, wall_modulus_pa=moduli)[:, 0]
    crossing_s = float((length / speed).sum())
    sudden = float(joukowsky_surge(density, speed, velocity).max())
    upstream = 2 * density * _to_nodes(length * velocity)
    impulse = upstream[-1] - upstream  # Michaud's surge times the time; it fades towards an open outlet
    of_trip = np.minimum(impulse / max(steady.question.stop_time_s, 1e-9), sudden)
    of_valve = np.full(len(impulse), of_trip[0])  # the pumps' check valve shuts, and keeps it from fading

    rises, shut_rises = _pump_rises(steady, flow, speed_ratio)
    lifts = density * GRAVITY * route.rise[:, 0]
    running = from_outlet(steady.drops(flow)[:, 0] - rises, steady.outlet_pa, steady.vapour_pa)
    inlet = max(running[0], steady.question.suction_pa)
    packed = np.maximum(inlet + _to_nodes(shut_rises - lifts), running)
    at_rest = from_outlet(lifts, steady.outlet_pa, 0.0)
    # A pump that trips can lose no more than the pressure that it was adding.
    fall = np.minimum(of_trip, max(float(rises.sum()), running[0] - steady.question.suction_pa, 0.0))
    allowable = np.minimum(np.append(steady.allowable, np.inf), np.insert(steady.allowable, 0, np.inf))
    # The sump, not the line, sets the pressure before a pump at the inlet.
    first = int(length[0] == 0)
    for envelope in (packed, at_rest):
        envelope[:first] = running[:first]
    of_valve[:first] = of_trip[:first] = fall[:first] = 0.0

    rebound = np.minimum(packed - of_valve, running)
    spare = np.minimum(allowable - packed, packed - steady.vapour_pa)[first:]
    can_close = (spare > 0).all()
    try:
        simulated, problem = simulated_surge(steady, flow, contents), None
    except (NoSteadyState, TooManySteps) as error:
        simulated, problem = None, str(error)
    return Surge(
        simulated=simulated,
        not_simulated=problem,
        wave_speed_m_s=route.total_length / crossing_s,
        reflection_time_s=2 * crossing_s,
        closure=_case(steady, of_valve, packed + of_valve, rebound, allowable),
        trip=_case(steady, of_trip, np.maximum(at_rest + of_trip, running), running - fall, allowable),
        least_closure_time_s=(impulse[0] / spare * (spare < sudden)).max() if can_close else None,
        chainage_m=route.chainage.tolist(),
        running_along_pa=running.tolist(),
        allowable_along_pa=as_curve(allowable),
    )

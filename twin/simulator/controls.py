"""Turns operations and faults into the conditions under which a line runs."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from twin.simulator.actions import LINE_FAULTS, Fault, NotPossibleError, Operation
from twin.simulator.duty import SUMP_LEVEL_M, DesignDuty
from twin.simulator.laws import COARSE_EXPONENT, ICE_POINT_K, VAPOUR_PA, G
from twin.simulator.lineup import LINEUP_OPERATIONS, Fitted, SimulatedLineup
from twin.simulator.route import SimulatedRoute
from twin.simulator.signals import Array, Schedule, Wander
from twin.simulator.solver.layout import HOLE, LEAK, PLUG, STEP, Records

FLUSH_VOLUMES = 1.3
_FEED_RAMP_S = 60.0
_ORE_RAMP_S = 300.0  # a sump's mixing
_MEND_S = 30.0
_TRIP_VALVES_S = 60.0  # after a trip the line's valves shut in so long
_LONGEST_RAMP_S = 420.0  # of an elastic line, whose far end follows by itself
_LEAST_HOLE_PA = 20e3
_UNLIMITED = 1e3  # m3/s
_PLUGS = ("slow_plug", "sudden_plug", "full_plug")
_LEAKS = ("leak", "burst")


class Conditions(NamedTuple):
    steps: Records
    fitted: Fitted
    pumps: Array  # as from SimulatedLineup.pumps
    tags: dict[str, Array]  # of the fittings


class Controls:
    def __init__(
        self, route: SimulatedRoute, duty: DesignDuty, rng: np.random.Generator, profile: Callable[[], Any]
    ) -> None:
        """`profile` gives the line's present state, by which faults are sized."""
        self._route, self._duty, self._profile, self._habits = route, duty, profile, route.habits
        self.transit_s = float(route.volumes[-1]) / duty.flow
        self.ramp_s = max(40.0, float(route.lengths.sum()) / 60)
        if route.habits.elastic:
            self.ramp_s = min(self.ramp_s, _LONGEST_RAMP_S)
        self._lineup = SimulatedLineup(route, duty)
        self._flow, self._density = Schedule(1.0), Schedule(1.0)
        self._feed, self._run = Schedule(1.0), Schedule(1.0)
        self._cold_feed, self._cold_run = Schedule(1.0), Schedule(1.0)
        self._grind, self._viscosity = Schedule(1.0), Schedule(1.0)
        self._held, self._tripped = Schedule(0.0), Schedule(0.0)
        self._wall_loss, self._head_loss = Schedule(0.0), Schedule(0.0)
        self._levels = {kind: Schedule(0.0) for kind in LINE_FAULTS}
        self._faults: dict[str, Fault] = {}
        self._strengths: dict[str, float] = {}  # of a plug, a hole or coarse ore, fixed as it begins
        self._flow_wander, self._sump_wander = Wander(rng, 400), Wander(rng, 1500)
        self._density_wander, self._grain_wander = Wander(rng, 2400), Wander(rng, 40 * 3600)
        self._warmth_wander = Wander(rng, 20 * 3600)
        self._ore_wanders = Wander(rng, 5 * 3600), Wander(rng, 4 * 3600)
        self._swings, self._hunt = (Wander(rng, 80), Wander(rng, 420)), Wander(rng, 200)
        self._friction = route.steady_friction(duty.flow, route.usual_solids)

    def operate(self, now: float, operation: Operation) -> None:
        match operation.kind:
            case "flow":
                self._flow.move(now, operation.value, self._change_s())
                self._held.move(now + self._change_s(), 0.0, 0.0)
            case "hold":
                if not self._route.settles:
                    raise NotPossibleError("the line carries nothing that settles")
                share = operation.value * self._route.deposit_flow / self._duty.flow
                self._flow.move(now, share, self._change_s())
                self._held.move(now, 1.0, 0.0)
            case "density":
                self._density.move(now, operation.value, 300.0)
            case "grind":
                self._grind.move(now, operation.value, _ORE_RAMP_S)
            case "viscosity":
                self._viscosity.move(now, operation.value, _ORE_RAMP_S)
            case "wall_loss":
                self._wall_loss.move(now, operation.value, _MEND_S)
            case "head_loss":
                self._head_loss.move(now, operation.value, _MEND_S)
            case "feed":
                self._feed.move(now, operation.value, _FEED_RAMP_S)
            case "flush":
                self._feed.move(now, 0.0, _FEED_RAMP_S)
                self._feed.move(now + self.flush_s(operation.value), 1.0, _FEED_RAMP_S)
            case "stop":
                self._stop(now, self._feed, self._run)
            case "shut_in":
                self._run.move(now, 0.0, self.ramp_s)
            case "start":
                self._start(now, self._feed, self._run)
            case kind if kind in LINEUP_OPERATIONS:
                self._lineup.operate(now, operation)

    def _change_s(self) -> float:
        return _FEED_RAMP_S if self._duty.control == "piston" else self.ramp_s

    def flush_s(self, volumes: float = FLUSH_VOLUMES) -> float:
        return _FEED_RAMP_S + volumes * self.transit_s

    def _stop(self, now: float, feed: Schedule, run: Schedule) -> None:
        feed.move(now, 0.0, _FEED_RAMP_S)
        flush_s = self.flush_s(FLUSH_VOLUMES / min(self._flow.at(now), 1.0))
        run.move(now + flush_s * bool(self._route.usual_solids), 0.0, self.ramp_s)

    def _start(self, now: float, feed: Schedule, run: Schedule) -> None:
        run.move(now, 1.0, self.ramp_s)
        feed.move(now, feed.at(now), 0.0)
        feed.move(now + self.ramp_s + 30, 1.0, _FEED_RAMP_S)

    def complete(self, fault: Fault) -> Fault:
        """The fault with typical values for what it leaves out. Refuses one that this line cannot have."""
        if fault.kind not in LINE_FAULTS:
            raise NotPossibleError("a line cannot have this fault")
        route, duty, line = self._route, self._duty, self._route.line
        lead = bool(duty.pumps) and duty.pumps[0].cell == 0
        drops = route.steady_drops(duty.flow, route.usual_solids)
        slack = duty.outlet_pa > 0 and (drops[-1] - drops).min() < VAPOUR_PA
        needs = {
            "slowdown": (route.settles, "carries nothing that settles"),
            "coarse_ore": (route.settles, "carries nothing that settles"),
            "pump_trip": (duty.control != "valve", "has no pump"),
            "unflushed_stop": (route.material is not None, "carries only water"),
            "pump_wear": (bool(line.pumps), "has no pump"),
            "low_suction": (bool(line.pumps) and lead, "has no pump at its inlet"),
            "slack_flow": (slack, "has no crest high enough to run slack"),
            "overpressure": (duty.control != "valve", "has no pump"),
        }
        possible, lack = needs.get(fault.kind, (True, ""))
        if not possible:
            raise NotPossibleError(f"the line {lack}")
        size, over_s = {
            "slowdown": (0.8, 1800.0),
            "unflushed_stop": (1.0, self.ramp_s),
            "slow_plug": (1.2, 4 * 3600.0),
            "sudden_plug": (0.4, 5.0),
            "full_plug": (1.0, 2 * self.ramp_s),
            "leak": (0.03, 5.0),
            "burst": (0.15, 2.0),
            "pump_trip": (1.0, 10.0),
            "coarse_ore": (1.15, 600.0),
            "cold_stop": (ICE_POINT_K - 22, 1200.0),
            "wall_wear": (min(0.008 * line.bore, 0.25 * (line.wall or 1.0)), 150 * 86_400.0),
            "pump_wear": (0.1, 150 * 86_400.0),
            "low_suction": (0.8, 60.0),
            "slack_flow": (1.0, 60.0),
            "overpressure": (1.08 * line.rating if line.rating else 1.3 * duty.highest_pa, 60.0),
        }[fault.kind]
        at_m = fault.at_m
        if at_m is None and fault.kind in (*_PLUGS, *_LEAKS):
            at_m = float(route.middles[route.cell_at(route.edges[0] + 0.55 * route.lengths.sum())])
        if at_m is not None and not route.edges[0] <= at_m <= route.edges[-1]:
            raise NotPossibleError(f"{at_m:g} m is off the line")
        if at_m is not None and fault.kind in _LEAKS and self._habits.elastic:
            at_m = float(route.edges[self._leak_edge(at_m)])
        return replace(
            fault,
            size=size if fault.size is None else fault.size,
            over_s=over_s if fault.over_s is None else fault.over_s,
            at_m=at_m,
        )

    def begin(self, now: float, fault: Fault) -> None:
        self._faults[fault.kind] = fault
        self._levels[fault.kind].move(now, 1.0, fault.over_s or 0.0)
        self._strengths[fault.kind] = self._strength(now, fault)
        if fault.kind == "cold_stop":
            self._stop(now, self._cold_feed, self._cold_run)
        elif fault.kind == "pump_trip":
            self._tripped.move(now, 1.0, max(_TRIP_VALVES_S, fault.over_s or 0.0))

    def end(self, now: float, kind: str) -> None:
        self._levels[kind].move(now, 0.0, max(_MEND_S, self.ramp_s))
        if kind == "cold_stop":
            self._start(now, self._cold_feed, self._cold_run)
        elif kind == "pump_trip":
            self._tripped.move(now, 0.0, max(_MEND_S, self.ramp_s))

    def _leak_edge(self, at_m: float) -> int:
        """A hole is at the nearest edge between the same instruments."""
        route = self._route
        cell = route.cell_at(at_m)
        if not self._habits.elastic:
            return max(cell, 1)
        taken = {0, *(route.edge_at(item.at) for item in route.line.instruments)}
        free = [edge for edge in (cell, cell + 1) if edge not in taken] or [max(cell, 1)]
        return min(free, key=lambda edge: abs(route.edges[edge] - at_m))

    def _strength(self, now: float, fault: Fault) -> float:
        route, duty, size = self._route, self._duty, fault.size or 0.0
        if fault.kind == "full_plug":
            return float(self._friction.sum()) / duty.flow**2 / 10
        if fault.kind in _PLUGS:
            span = route.segment == route.segment[route.cell_at(fault.at_m or 0.0)]
            return size * float(self._friction[span].sum()) / duty.flow**2
        state = self._profile()
        flow = state.flow_m3_s[0] if state.flow_m3_s[0] > 0.1 * duty.flow else duty.flow
        if fault.kind in _LEAKS and self._habits.elastic:
            pressure = state.pressure_pa[self._leak_edge(fault.at_m or 0.0)]
            return float(size * flow / np.sqrt(max(pressure, _LEAST_HOLE_PA)))
        if fault.kind == "coarse_ore":
            thinned = self._viscosity.at(now) ** (COARSE_EXPONENT / 2)
            return float((size * flow / route.deposit_flow * thinned) ** (1 / (1 / 6 + COARSE_EXPONENT)))
        return size

    def _level(self, kind: str, time: Array) -> Array:
        """How far a fault has come, from 0 to 1."""
        return self._levels[kind](time) if kind in self._faults else np.zeros(len(time))

    def _reached(self, kind: str, time: Array) -> Array:
        return self._level(kind, time) * self._strengths.get(kind, 0.0)

    def __call__(self, time: Array) -> Conditions:
        steps = np.zeros(len(time), STEP)
        self._drive(time, steps)
        self._supply(time, steps)
        steps["head_loss"] = self._head_loss(time) + self._reached("pump_wear", time)
        steps["wall_loss_m"] = self._wall_loss(time) + self._reached("wall_wear", time)
        fitted, tags = self._lineup.fitted(time, steps["running"])
        for kind, fault in self._faults.items():
            if kind in _LEAKS:
                way = HOLE if self._habits.elastic else LEAK
                fitted.append((self._leak_edge(fault.at_m or 0.0), way, self._reached(kind, time)))
            elif kind in _PLUGS:
                level = self._level(kind, time)
                growth = 1e6**level - 1 if kind == "full_plug" else level
                fitted.append((self._route.cell_at(fault.at_m or 0.0), PLUG, growth * self._strengths[kind]))
        return Conditions(steps, fitted, self._lineup.pumps(time), tags)

    def _drive(self, time: Array, steps: Records) -> None:
        """What the pumps and the valves at both ends are told."""
        route, duty, habits = self._route, self._duty, self._habits
        called = self._run(time) * self._cold_run(time) * (1 - self._level("unflushed_stop", time))
        running, opened = called * (1 - self._level("pump_trip", time)), called * (1 - self._tripped(time))
        wanted, slowing = duty.flow * self._flow(time), self._level("slowdown", time)
        wanted += slowing * (self._strengths.get("slowdown", 0.0) * route.deposit_flow - wanted)
        unsteady = 1 + 0.008 * self._flow_wander(time)
        if habits.hunting:
            unsteady += 2 * habits.hunting * self._hunt(time)
        steps["running"], steps["setpoint"] = running, running * wanted * unsteady
        steps["top_speed"], steps["hand_speed"] = duty.top_speed * np.minimum(4 * running, 1.0), -1.0
        if duty.control == "piston" or not habits.flow_control:
            by_hand = (duty.control == "piston") | ((slowing == 0) & (self._held(time) == 0))
            steps["hand_speed"] = np.where(by_hand, duty.speed * running * wanted / duty.flow, -1.0)

        throttled = (duty.control == "valve") | ((duty.control == "none") & (wanted < 0.999 * duty.flow))
        limit = np.where(throttled, steps["setpoint"], 3 * duty.flow * opened)
        steps["top_inflow"] = steps["top_outflow"] = _UNLIMITED
        if not habits.elastic or duty.control == "valve":
            steps["top_outflow"] = limit
        else:
            steps["top_inflow"] = limit
            if route.line.longest_stop or route.line.chokes or duty.outlet_pa > 0:
                # The end valve shuts in step with the pumps, to keep the line packed.
                steps["top_outflow"] = wanted * opened * (1 + 2 * opened**16)
        squeeze = max(self._strengths.get("overpressure", 0.0) - duty.highest_pa, 0.0)
        steps["outlet_pa"] = duty.outlet_pa * (1 - self._level("slack_flow", time))
        steps["outlet_pa"] += self._level("overpressure", time) * squeeze

    def _supply(self, time: Array, steps: Records) -> None:
        """What the sump gives."""
        route, duty, habits = self._route, self._duty, self._habits
        feed = self._feed(time) * self._cold_feed(time)
        swing = self._density(time) * (1 + 0.06 * self._density_wander(time))
        if habits.density_swing:
            swing *= np.maximum(1 + habits.density_swing * sum(wander(time) for wander in self._swings), 0)
        steps["solids"] = np.minimum(route.usual_solids * swing * feed, 0.62)
        usual_k = route.line.temperature or ICE_POINT_K + 14
        steps["kelvin"] = (
            usual_k + 1.5 * self._warmth_wander(time) - 2 * (1 - feed) * bool(route.usual_solids)
        )
        steps["grain_m"] = route.grain_m * (1 + 0.08 * self._grain_wander(time) * (not habits.live_solids))
        grind, steps["thickness"] = self._grind(time), self._viscosity(time)
        steps["coarseness"] = grind * (1 - self._level("coarse_ore", time)) + self._reached(
            "coarse_ore", time
        )
        if habits.ore_wander:
            steps["coarseness"] *= np.exp(habits.ore_wander * self._ore_wanders[0](time))
            steps["thickness"] *= np.exp(2 * habits.ore_wander * self._ore_wanders[1](time))
        steps["sump_m"] = SUMP_LEVEL_M + 0.3 * self._sump_wander(time)
        steps["suction_loss"] = 2e3 / duty.flow**2
        if "low_suction" in self._faults:
            lead, weight = duty.pumps[0], route.density(route.usual_solids) * G
            required = float(lead.npsh_required(duty.speed if lead.variable else 1.0, duty.flow))
            spare_pa = weight * (SUMP_LEVEL_M - self._strengths["low_suction"] * required) - VAPOUR_PA - 2e3
            steps["suction_loss"] += self._level("low_suction", time) * spare_pa / duty.flow**2

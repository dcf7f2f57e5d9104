"""How a line is set at the last frame: its outlets, inflows, valves and chokes, and which pumps run."""

from itertools import groupby
from typing import Any

import numpy as np

from twin.assets.line.hydraulics.pumps import AT_REST
from twin.assets.line.model import LineModel
from twin.assets.line.settings.fittings import Valve
from twin.assets.line.settings.outlets import SAME_OUTLET_M, stateable_places
from twin.assets.line.transport.contents import STOPPED
from twin.assets.line.transport.valves import is_on
from twin.assets.line.verdict import Verdict
from twin.assets.line.view.fields import (
    DriveView,
    FittingView,
    InflowView,
    OutletView,
    PipeState,
    PumpRole,
    StretchView,
)
from twin.signals.words import finite


class LineSetting:
    """Made afresh for each view."""

    def __init__(self, model: LineModel, verdict: Verdict | None) -> None:
        self._model, self._route, self._verdict = model, model.route, verdict
        self._state = verdict.seen.state if verdict else None
        self._outlets = self._outlet_views()
        self.cells = self._cell_states()

    def describe(self, flow_known: bool, density_known: bool) -> dict[str, Any]:
        line, verdict, state = self._model.line, self._verdict, self._state
        used = next((outlet.at_m for outlet in self._outlets if outlet.in_use), None)
        return {
            "outlets": self._outlets,
            "outlet_m": used if self._outlets else float(self._route.chainage[-1]),
            "stretches": self._stretches(),
            "inflows": [
                InflowView(at_m=inflow.at, tag=inflow.flow, flow_m3_s=finite(self._reading(inflow.flow)))
                if isinstance(inflow.flow, str)
                else InflowView(at_m=inflow.at, tag=None, flow_m3_s=inflow.flow)
                for inflow in sorted(line.inflows, key=lambda inflow: inflow.at)
            ],
            "fittings": self._fittings(flow_known and density_known),
            "drives": [self._drive(name, table) for name, table in self._model.drives.items()],
            "shut_in": bool(state.contents.shut_in[-1]) if state and flow_known else None,
            "longest_stop_s": line.longest_stop,
            "stop_used_s": finite(verdict.stood_s[-1]) if verdict and line.longest_stop else None,
        }

    def pipe_of(self, cells: slice) -> PipeState:
        """A stretch is shut off only if all of it is. Otherwise the least sure of its cells speaks for it."""
        states = set(self.cells[cells])
        order: tuple[PipeState, ...] = ("unknown", "drained", "filling", "full")
        return next((state for state in order if state in states), "shut_off")

    def pump(self, index: int) -> dict[str, Any]:
        """The fields of a pump's view that need neither flow nor density."""
        pump, role = self._model.pumps[index].pump, self._role(index)
        tags, running = pump.tags, None
        if self._state and tags.running:
            running = finite(self._state.pumps[index].stages[-1])
        elif role:
            running = pump.stages * (role == "duty")
        source = "estimate"
        if tags.power or tags.current:
            read = np.isfinite(self._reading(tags.power or tags.current))
            source = ("meter" if tags.power else "current") if read else source
        return {
            "train": pump.train,
            "role": role,
            "stages": pump.stages,
            "stages_running": None if running is None else round(running),
            "speed": finite(abs(self._reading(tags.speed))),
            "speed_dimension": tags.speed_dimension if tags.speed else None,
            "power_from": source,
            "suction_tag": tags.suction,
            "discharge_tag": tags.discharge,
            "running_tags": list(tags.running),
            "tags": [tag for tag, kind in tags.measured().items() if kind != "pressure"],
        }

    def _reading(self, tag: str | None) -> float:
        return float(self._state.frames.held[self._state.frames.row(tag), -1]) if self._state else np.nan

    def _is_on(self, tag: str | None) -> bool | None:
        state = is_on(np.array([self._reading(tag)]))[0]
        return None if np.isnan(state) else bool(state)

    def _outlet_views(self) -> list[OutletView]:
        route, stated_m = self._route, self._model.contents.line_up.stated_m
        if not route.outlets:
            return []
        exits = [(outlet.at, outlet.name, outlet.open) for outlet in route.outlets]
        if route.exits[-2] < route.exits[-1]:
            exits.append((float(route.chainage[-1]), "", None))
        views: list[OutletView] = []
        reached: bool | None = True  # the slurry gets as far as this outlet
        for at_m, name, tag in exits:
            is_end, stated = len(views) == len(exits) - 1, bool(abs(stated_m - at_m) < SAME_OUTLET_M)
            opened = self._is_on(tag) if tag else stated if np.isfinite(stated_m) else None
            leaves = True if is_end else opened
            in_use = False if False in (reached, leaves) else reached and leaves
            views.append(
                OutletView(
                    at_m=at_m, name=name, tag=tag, is_end=is_end, open=opened if tag else None,
                    stated=stated, can_be_stated=at_m in stateable_places(self._model.line), in_use=in_use,
                )
            )  # fmt: skip
            reached = False if leaves or reached is False else None if leaves is None else reached
        return views

    def _cell_states(self) -> list[PipeState]:
        route = self._route
        if self._state is None:
            return ["unknown"] * len(route.middle)
        contents, numbers = self._state.contents, route.cell_numbers[:, 0]
        possible = [route.node_at(outlet.at_m) for outlet in self._outlets if outlet.in_use is not False]
        nearest, furthest = min(possible, default=len(numbers)), max(possible, default=len(numbers))
        cases = {
            "shut_off": numbers >= furthest,
            "unknown": (numbers >= nearest) | (np.isnan(contents.flow[-1]) & ~contents.full[:, -1]),
            "full": contents.full[:, -1],
        }
        empty = "drained" if contents.state[-1] == STOPPED else "filling"
        return list(np.select(list(cases.values()), list(cases), empty).tolist())

    def _stretches(self) -> list[StretchView]:
        chainage, stretches = self._route.chainage, []
        for state, run in groupby(range(len(self.cells)), self.cells.__getitem__):
            cells = list(run)
            from_m, to_m = chainage[cells[0]], chainage[cells[-1] + 1]
            if state != "full" and to_m > from_m:
                stretches.append(StretchView(from_m=from_m, to_m=to_m, pipe=state))
        return stretches

    def _fittings(self, modelled: bool) -> list[FittingView]:
        views = []
        for item, cell in zip(self._route.fittings, self._route.fitting_cells.tolist(), strict=True):
            pipe = self.cells[cell]
            loss = self._state.lift[cell, -1] if self._state and modelled and pipe == "full" else np.nan
            shared: dict[str, Any] = {"at_m": item.at, "pipe": pipe, "loss_pa": finite(loss)}
            if isinstance(item, Valve):
                position = finite(self._reading(item.position))
                views.append(FittingView(kind="valve", tag=item.position, position=position, **shared))
            else:
                in_use = self._is_on(item.in_use) if item.in_use else True
                views.append(
                    FittingView(kind="choke", tag=item.in_use, bore_m=item.bore, in_use=in_use, **shared)
                )
        return sorted(views, key=lambda view: view.at_m)

    def _drive(self, name: str, table: Any) -> DriveView:
        speed = finite(abs(self._reading(table.tags.speed)))
        return DriveView(
            name=name,
            kind=table.kind,
            tag=table.tags.speed,
            running=None if speed is None else speed >= AT_REST * table.rated_speed,
            speed_rev_s=speed,
            power_w=finite(self._reading(table.tags.power)),
        )

    def _runs(self, index: int) -> bool | None:
        if self._state is None:
            return None
        state, pump = self._state.pumps[index], self._model.pumps[index].pump
        if np.isfinite(speed := state.speed_ratio[-1]):
            by_state_alone = pump.tags.running and not pump.tags.speed
            return None if by_state_alone and np.isnan(state.stages[-1]) else bool(speed >= AT_REST)
        return True if pump.tags.running and state.stages[-1] > 0 else None

    def _role(self, index: int) -> PumpRole | None:
        if (runs := self._runs(index)) is not False:
            return "duty" if runs else None
        own = self._model.pumps[index].pump
        relieved = own.train and any(
            other.pump.at == own.at and other.pump.train not in (None, own.train) and self._runs(n)
            for n, other in enumerate(self._model.pumps)
        )
        return "standby" if relieved else "stopped"

"""The state that a forecast starts from: a copy, so that it can be worked on while scanning goes on."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twin.assets.line.model import LineModel
from twin.assets.line.transport.plug_flow import PlugFlow
from twin.assets.line.verdict import Verdict
from twin.physics.arrays import Array, Mask
from twin.signals.filters import only, otherwise

_RAMP_PER_S = 0.1 / 60  # ours: of the flow. Faster, and instruments that lag no longer agree


class RunningPump(NamedTuple):
    speed_ratio: float
    stages: float
    share: float  # of the line's flow
    rise_pa: float  # measured, or else by its curve, times its share; NaN if neither is known


@dataclass(frozen=True)
class PresentLine:
    """Arrays are over all the route's cells unless noted."""

    time: float
    flow: float  # at the inlet; zero while stopped, and NaN if it is not known
    feed: float  # volume concentration; NaN if the density meter is lost, or not believed
    transport: PlugFlow | None  # without it, the contents are taken to stay as they are
    first_fill: float  # the concentration taken for what came before the first reading
    concentration: Array
    guessed: Array  # the share of the contents that was not seen entering, or whose place is in doubt
    temperature: Array
    water_density: float
    exit: int  # index in the route's exits
    exit_known: bool
    full: bool
    settled: bool
    joined: Array  # m3/s
    fitting_losses: Array  # (fitting), in dynamic pressures
    pumps: list[RunningPump]
    gauges: Array  # (gauge): Pa less its offset; NaN unless it works and is believed
    unknown_nodes: Mask  # (node): the twin cannot tell the pressure there
    allowable: Array  # Pa, as worn
    excess: Array  # (segment): friction over the model's, less one; NaN where it is not measured
    ore: Array  # (segment): the part of that which travels with the slurry
    excess_noise: Array  # (segment), of one reading
    critical: Array  # m/s, as the alarm has it
    bed_likely: bool
    bedding_s: float  # how long the present flow would have taken to lay the bed; zero if it lays none
    stood_s: float
    until_freezing_s: float  # of a stop that began now; NaN if not known, infinite if it would not freeze


def present_line(model: LineModel, verdict: Verdict, tick: int = -1) -> PresentLine:
    """By default at the last tick that the model took. Only for that is the plug flow's state at hand."""
    seen, state, contents = verdict.seen, verdict.seen.state, verdict.seen.state.contents
    transport, first_fill = model.contents.transport_copy() if tick == -1 else (None, 0.0)
    believed = state.gauge_works & ~verdict.gauges.wrong & ~verdict.silted
    held = state.frames.held[[state.frames.row(gauge.tag) for gauge in model.route.gauges], tick]
    offsets = [model.fit.gauge_offset_pa.get(gauge.tag or "", 0.0) for gauge in model.route.gauges]
    pumps = [
        RunningPump(
            float(pump.speed_ratio[tick]),
            float(pump.stages[tick]),
            float(pump.flow[tick] / flow) if (flow := contents.cell_flow[built.cell, tick]) > 0 else 0.0,
            float(-state.lift[built.cell, tick]),
        )
        for built, pump in zip(model.pumps, state.pumps, strict=True)
    ]
    ramping = abs(seen.compared.acceleration[tick]) > _RAMP_PER_S * contents.model_flow[tick]
    return PresentLine(
        time=float(seen.ticks.time[tick]),
        flow=np.nan if np.isnan(contents.flow[tick]) else float(contents.model_flow[tick]),
        feed=np.nan if verdict.density_dead[tick] else float(contents.inlet_concentration[tick]),
        transport=transport,
        first_fill=first_fill,
        concentration=contents.concentration[:, tick].copy(),
        guessed=contents.guessed[:, tick].copy(),
        temperature=state.thermal.temperature[:, tick].copy(),
        water_density=float(contents.water_density[tick]),
        exit=int(contents.line_up.exit[tick]),
        exit_known=bool(contents.line_up.exit_known[tick]),
        full=bool((contents.full | ~contents.line_up.open)[:, tick].all()),
        settled=bool(contents.settled[tick] and not ramping),
        joined=contents.line_up.joined[:, tick].copy(),
        fitting_losses=model.fittings(state.frames)[:, tick] if len(model.fittings.cells) else np.empty(0),
        pumps=pumps,
        gauges=only(believed[:, tick], otherwise(state.pressures[:, tick], held - offsets)),
        unknown_nodes=np.isnan(verdict.grade.measured[:, tick]),
        allowable=verdict.strength.allowable[:, tick].copy(),
        excess=seen.excess.total[:, tick].copy(),
        ore=seen.excess.ore[:, tick].copy(),
        excess_noise=seen.excess.noise[:, tick].copy(),
        critical=verdict.margin.estimates[:, tick].copy(),
        bed_likely=bool(verdict.margin.bed_likely[tick]),
        bedding_s=float(verdict.margin.bedding_s[tick]),
        stood_s=float(verdict.stood_s[tick]),
        until_freezing_s=float(state.thermal.time_to_freezing[tick]) if model.thermal.fitted else np.nan,
    )

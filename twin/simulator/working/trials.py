"""Labelled fault trials of a working plant. docs/demo.md states the sizes and deadlines."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from connectors.scans import Scans
from twin.simulator.actions import Event, Fault
from twin.simulator.recording import START
from twin.simulator.signals import Array, seeded
from twin.simulator.working.health import Mask, over_range, troubles
from twin.simulator.working.site import LINE, WorkingSite

_WAVE_M_S = 1000.0
_PACKING_CROSSINGS = 8  # of a wave, for a long line to show a change of resistance
_SLOW_SAMPLES = 3  # added to a deadline where values are means
_LEAKING_PA = 150e3  # a leak is put where the pressure is at least this
_TAIL_S = 600.0  # recorded after a deadline
_LONGEST_WAIT_S = 3 * 3600.0  # for what a deadline counts from
_STOPPED_S = 3600.0  # before a leak on a shut-in line


@dataclass(frozen=True)
class FaultTrial:
    name: str
    fault: Fault
    kind: str  # of the alarm that must be raised
    within_s: float
    placed: bool = False
    counted_from: Callable[[dict[str, Array]], Mask] | None = None  # by default, from the fault's start
    instead: tuple[str, ...] = ()  # other kinds of alarm that will do
    chores: dict[str, Any] = field(default_factory=dict)


def telling_spans(site: WorkingSite) -> list[tuple[float, float]]:
    """Spans that are always in use and full, and in which no valve of unknown loss could hide a plug."""
    line = site.line
    gauges = [gauge.at for gauge in line.of_kind("pressure")]
    if len(gauges) < 2:
        return [(gauges[0], min([line.profile[-1][0], *(outlet.at for outlet in line.outlets)]))]
    return [
        (begin, end)
        for begin, end in pairwise(gauges)
        if not any(begin <= valve.at < end and not valve.position for valve in line.valves)
        and not any(slack.start < end and begin < slack.end for slack in line.slack)
    ]


def fault_start_s(site: WorkingSite, name: str) -> float:
    """After two or three hours, and once the line holds only slurry that the recording saw go in."""
    return float(round(max(7200, site.built.controls.transit_s) + seeded(site.seed, name).uniform(0, 3600)))


def fault_trials(site: WorkingSite) -> Iterator[FaultTrial]:
    """Those that the site's instruments can show."""
    line, built, rng = site.line, site.built, seeded(site.seed, "trials", site.kind)
    gauges, spans, state = line.of_kind("pressure"), telling_spans(site), built.profile()
    sampling_s = _SLOW_SAMPLES * site.period_s * (site.habits.storage == "means" or site.period_s >= 60)
    prompt_s = 300 + sampling_s
    packing_s = round(_PACKING_CROSSINGS * line.profile[-1][0] / _WAVE_M_S)

    def place(least_pa: float = -np.inf) -> float:
        inner = [
            float(at)
            for begin, end in spans
            for at, pressure in zip(state.edges_m, state.pressure_pa, strict=True)
            if 0.1 < (at - begin) / (end - begin) < 0.9 and pressure >= least_pa
        ]
        return float(rng.choice(inner))

    def plug(kind: Any, over_s: float) -> Fault:
        return Fault(kind, round(rng.uniform(0.4, 1.0), 2), over_s, place())

    placed, volume = len(gauges) > 2, built.route.volumes[-1]
    yield FaultTrial(
        *("slowdown", Fault("slowdown", 0.8, 1800), "subcritical_flow", prompt_s),
        counted_from=lambda series: series["least_margin"] < 0.93,
    )
    yield FaultTrial("sudden-plug", plug("sudden_plug", 5), "blockage", prompt_s + packing_s, placed)
    yield FaultTrial("slow-plug", plug("slow_plug", 7200), "blockage", 4500 + sampling_s, placed)
    if not line.longest_stop:
        yield FaultTrial(
            *("coarse-ore", Fault("coarse_ore"), "subcritical_flow", 1500 + sampling_s),
            counted_from=lambda series: series["bed_m3"] > 0.02 * volume,
            instead=("blockage",) * (len(gauges) < 2),
        )
        yield FaultTrial("trip", Fault("pump_trip"), "subcritical_flow", prompt_s)
    if len(line.of_kind("flow")) > 1 and len(gauges) > 1:
        yield FaultTrial("leak", Fault("leak", 0.03, at_m=place(_LEAKING_PA)), "leak", 1200 + sampling_s)
        yield FaultTrial("burst", Fault("burst", 0.15, at_m=place(_LEAKING_PA)), "leak", prompt_s, placed)
    if line.longest_stop:
        stop = {"stops": [(fault_start_s(site, "shut-in-leak") - _STOPPED_S) / 3600], "stop_hours": 6}
        fault = Fault("leak", 0.01, at_m=place(_LEAKING_PA))
        yield FaultTrial("shut-in-leak", fault, "leak", 1200 + sampling_s, chores=stop)
    lively = [g.tag for g in gauges[1:-1] if np.interp(g.at, state.edges_m, state.pressure_pa) > _LEAKING_PA]
    if lively:
        fault = Fault("silted", 1500, tag=str(rng.choice(lively)))
        yield FaultTrial("silted-gauge", fault, "sensor_fault", 5400)
    if len(gauges) > 1 and line.pumps:  # their head shows the density at once
        fault = Fault("reads_water", tag=line.of_kind("density")[0].tag)
        yield FaultTrial("density-at-water", fault, "sensor_fault", 1800 + sampling_s)


def run_trial(site: WorkingSite, trial: FaultTrial) -> tuple[Scans, dict[str, Any]] | None:
    """The recording and its entry in `faults` of truth.json. None if the line never got into trouble."""
    start_s = fault_start_s(site, trial.name)
    hours = (start_s + trial.within_s + _TAIL_S + _LONGEST_WAIT_S * bool(trial.counted_from)) / 3600
    seed = int(seeded(site.seed, "seed", trial.name).integers(2**31))
    chores = {"quiet_after_h": start_s / 3600 - 0.5, **trial.chores}
    scans, truth = site.record(hours, [Event(start_s, LINE, trial.fault)], seed, **chores)
    series, began, elapsed = truth.lines[LINE].series, truth.faults[0], scans.time - START
    origin_s = start_s = round(began.start - START)
    if trial.counted_from:
        marked = elapsed[trial.counted_from(series) & (elapsed > start_s)]
        if not len(marked) or marked[0] > start_s + _LONGEST_WAIT_S:
            return None
        origin_s = round(marked[0])
    deadline_s = round(origin_s + trial.within_s)
    kept = elapsed <= deadline_s + _TAIL_S
    found = troubles(site.built, scans.time, series) | {"sensor_fault": over_range(site.plant, scans)}
    also = [kind for kind, when in found.items() if when[kept].any() and kind != trial.kind]
    label = {"kind": trial.kind, "start_s": start_s, "deadline_s": deadline_s, "also": also}
    label |= {"size": began.fault.size}
    if trial.placed:
        label["at_m"] = round(began.fault.at_m or 0.0, 1)
    if began.fault.tag:
        label["tag"] = began.fault.tag
    if trial.instead:
        label["or"] = list(trial.instead)
    return Scans(scans.time[kept], scans.names, scans.values[:, kept], scans.quality[:, kept]), label

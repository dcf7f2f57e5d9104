"""Forecasts against what the simulator then does, and the time that one takes on a long line.

    python -m benchmarks.forecast [--seeds 1 2] [--kinds dam long-haul]

Each site is calibrated on a simulated day. The exit status is 1 if a target is missed.
"""

import argparse
import sys
import time
from collections import defaultdict
from copy import deepcopy
from itertools import product

import numpy as np

from benchmarks.report import show
from twin.assets.line.calibration.calibrate import calibrate
from twin.assets.line.calibration.file import Calibration
from twin.assets.line.forecast.answer import ForecastQuestion, ForecastRange, LineForecast
from twin.assets.line.forecast.forecast import forecast
from twin.engine import Engine
from twin.plant.loading import parse_plant
from twin.signals.validation import InputValidator
from twin.simulator.actions import Fault, Operation
from twin.simulator.laws import WATER_KG_M3
from twin.simulator.working.site import LINE, UnhealthyError, WorkingSite

HOUR_S = 3600.0
KINDS = ("dam", "trains", "chokes", "pistons", "long-haul")
FLUSH_WITHIN, STALL_WITHIN, BAND_HOLDS, LIMIT_S = 0.1, 0.3, 0.9, 2.0
CLEAR_KG_M3, NO_BED = 15.0, 0.01  # flushed: no cell is heavier than water by more, nor holds a deeper bed
STALLED = 0.95  # of the flow that was set
SLOW_SHARES = (0.6, 0.45)  # of the true deposit flow
WORN_SPEEDS = 0.95, 1.3  # of the rated speed, which worn pumps would need for the usual flow
Outcomes = list[tuple[ForecastRange | None, float | None]]  # forecast, and what happened


class WatchedLine:
    """A simulated line, with a twin that takes its scans."""

    def __init__(self, site: WorkingSite, calibration: Calibration, seed: int) -> None:
        self.site, self.fit = site, calibration.lines[LINE]
        self.simulator, self.engine = site.simulator(seed), Engine(site.plant, calibration)
        self.transit_s = site.built.controls.transit_s
        self.run(1.2 * self.transit_s + HOUR_S)

    def run(self, seconds: float, watched: bool = True) -> dict[str, np.ndarray]:
        """Gives the truth, with each tag's reading."""
        steps = np.arange(1, max(round(seconds / self.site.period_s), 1) + 1)
        scans, truths = self.simulator.advance(self.simulator.time + self.site.period_s * steps)
        if watched:
            self.engine.step(scans)
        validator = InputValidator(self.site.plant)
        in_si = validator(validator.arrange(scans))
        return truths[LINE] | {tag: in_si.series(tag) for tag in self.gauges}

    @property
    def gauges(self) -> list[str]:
        return [gauge.tag for gauge in self.site.line.of_kind("pressure")]

    def do(self, kind: str, value: float) -> None:
        self.simulator.apply(LINE, Operation(kind, value))

    def ask(self, **question: float) -> LineForecast:
        now = self.engine.present_line(LINE)
        return forecast(self.site.plant, self.fit, now, ForecastQuestion(line=LINE, **question))

    def holds(self) -> tuple[float, float]:
        """The most that a cell in the flow is heavier than water, and the deepest bed."""
        line = self.simulator.lines[LINE]
        state = line.profile()
        flowing = state.flow_m3_s > 0.1 * state.flow_m3_s[0]
        heavier = state.solids[flowing].max() * (line.route.solids_density - WATER_KG_M3)
        return float(heavier), float(state.bed[flowing].max())


def with_top_speed(site: WorkingSite) -> WorkingSite:
    """The plant file states the limit of its drives, as a plant would."""
    drive, limit = 'drive = "variable"', f'top_speed = "{100 * site.built.duty.top_speed:.0f} %"'
    site.plant = parse_plant(site.text.replace(drive, f"{drive}\n{limit}"))
    return site


def pressures(line: WatchedLine, found: dict[str, list]) -> None:
    """Two hours ahead: as it runs, at another flow, with a batch of water going in, and with that inside."""
    for kind, value in (("flow", 1.0), ("flow", 1.06), ("feed", 0.0), ("feed", 1.0)):
        flow = line.ask().flow_m3_s
        line.do(kind, value)
        if kind == "feed":
            line.run(180)
        answer = line.ask(horizon_s=2 * HOUR_S, **({"flow_m3_s": flow * value} if kind == "flow" else {}))
        truth = line.run(2 * HOUR_S)
        for tag in line.gauges:
            for tick in range(30, len(answer.time_s), 30):
                if (expected := answer.pressure_pa[tag][tick]) is not None:
                    read = truth[tag][round(answer.time_s[tick] / line.site.period_s) - 1]
                    inside = answer.pressure_low_pa[tag][tick] <= read <= answer.pressure_high_pa[tag][tick]
                    found["pressure"].append((inside, expected - read, answer.pressure_pa[tag][0] - read))


def flush(line: WatchedLine, found: dict[str, list]) -> None:
    """Asked before the water is turned on, and again half way."""
    asked, began = [(0.0, line.ask().flush)], line.simulator.time
    line.do("feed", 0.0)
    line.run(line.transit_s / 2)
    asked.append((line.simulator.time - began, line.ask().flush))
    while (state := line.holds())[0] > CLEAR_KG_M3 or state[1] > NO_BED:
        line.run(line.transit_s / 300, watched=False)
        if line.simulator.time - began > 5 * line.transit_s:
            return
    for name, (at_s, needed) in zip(("flush", "flush, half way"), asked, strict=True):
        found[name].append((needed.time_s if needed else None, line.simulator.time - began - at_s))


def stall(line: WatchedLine, share: float, worn_speed: float, found: dict[str, list]) -> None:
    """Asked once the flow has settled below the deposit flow. The pumps are worn, so that they may stall."""
    loss, ramp_s = (
        max(1 - (line.site.built.duty.speed / worn_speed) ** 2, 0.0),
        line.site.built.controls.ramp_s,
    )
    line.simulator.apply(LINE, Fault("pump_wear", size=loss, over_s=ramp_s))
    wanted, period_s = share * line.site.built.route.deposit_flow, line.site.period_s
    line.do("hold", share)
    line.run(ramp_s + 300)
    answer = line.ask(horizon_s=8 * HOUR_S, flow_m3_s=wanted)
    minutes = round(300 / period_s)  # a mean over five, so that the flow's hunting is no stall
    flow = np.convolve(line.run(8 * HOUR_S, watched=False)["flow_m3_s"], np.ones(minutes) / minutes, "valid")
    stalled = np.flatnonzero(flow < STALLED * wanted)
    if line.site.line.pumps:
        said = next((limit.in_s for limit in answer.limits if limit.kind == "stall"), None)
        found["stall"].append((said, (stalled[0] + minutes / 2) * period_s if len(stalled) else None))


def clearing(line: WatchedLine, found: dict[str, list]) -> None:
    """After an hour at 0.8 of the deposit flow, at the flow that the forecast advises."""
    line.do("hold", 0.8)
    line.run(HOUR_S)
    if (bed := line.ask().bed) is None or bed.clearing_s is None:
        return
    began = line.simulator.time
    line.do("hold", bed.clearing_flow_m3_s / line.site.built.route.deposit_flow)
    while line.holds()[1] > NO_BED and line.simulator.time - began < 6 * HOUR_S:
        line.run(30, watched=False)
    found["clearing"].append((bed.clearing_s, line.simulator.time - began))


def report_times(name: str, outcomes: Outcomes, within: float | None) -> bool:
    happened = [(said, truth) for said, truth in outcomes if truth is not None]
    errors = [said.value / truth - 1 if said and said.value else -np.inf for said, truth in happened]
    inside = sum(
        bool(said and said.low is not None and said.low <= truth <= (said.high or np.inf))
        for said, truth in happened
    )
    print(f"{name}: errors {' '.join(f'{error:+.0%}' if error > -np.inf else 'none' for error in errors)}")
    good = sum(abs(error) <= (within or STALL_WITHIN) for error in errors)
    met = None if within is None else 0 < good == len(errors)
    show(f"within {within or STALL_WITHIN:.0%}", f"{good} of {len(errors)}", "", met)
    show("in the band", f"{inside} of {len(errors)}")
    if quiet := [said for said, truth in outcomes if truth is None]:
        show("foretold, and did not happen", f"{sum(bool(s and s.value) for s in quiet)} of {len(quiet)}")
    return met is not False


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--kinds", nargs="+", default=KINDS)
    args, found = parser.parse_args(), defaultdict[str, list](list)
    for kind in args.kinds:
        for seed in args.seeds:
            site = with_top_speed(WorkingSite(kind, seed))
            try:
                scans = site.commissioning(max(24.0, 2 * site.built.controls.transit_s / HOUR_S))[0]
            except UnhealthyError as error:
                print(f"left out: {error}")
                continue
            calibration = calibrate(site.plant, lambda scans=scans: [scans], assess=False)
            line = WatchedLine(site, calibration, seed)
            if (length_m := site.line.profile[-1][0]) >= 1e5:
                for flow in (None, 0.6 * site.built.route.deposit_flow):  # the second lays a bed
                    began = time.process_time()
                    line.ask(horizon_s=24 * HOUR_S, **({"flow_m3_s": flow} if flow else {}))
                    found["seconds"].append((time.process_time() - began, length_m))
            pressures(deepcopy(line), found)
            flush(deepcopy(line), found)
            if not site.line.longest_stop:
                clearing(deepcopy(line), found)
                for share, worn_speed in product(SLOW_SHARES, WORN_SPEEDS):
                    stall(deepcopy(line), share, worn_speed, found)

    inside, ours, unchanged = np.array(found["pressure"]).T
    print(f"Pressures up to two hours ahead, {len(inside)} readings")
    met = [inside.mean() >= BAND_HOLDS]
    show("in the band", f"{inside.mean():.1%}", "", met[0])
    show('mean error over that of "no change"', f"{np.abs(ours).mean() / np.abs(unchanged).mean():.2f}")
    targets = {
        "flush": FLUSH_WITHIN,
        "flush, half way": FLUSH_WITHIN,
        "stall": STALL_WITHIN,
        "clearing": None,
    }
    met += [report_times(name, found[name], within) for name, within in targets.items()]
    if found["seconds"]:
        seconds, length_m = max(found["seconds"])
        met.append(seconds < LIMIT_S)
        show(f"slowest forecast, {length_m / 1e3:.0f} km", f"{seconds:.2f} s", "of CPU", met[-1])
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

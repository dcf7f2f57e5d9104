"""What ten times the length, the lines or the profile points costs the engine.

    python -m benchmarks.scaling

Each figure is CPU time to load the plant file, build the engine and replay simulated readings at 5 s.
"""

import json
import re
import sys
import time

import numpy as np

from benchmarks.load_plant import UNITS, Pattern, plant_text
from benchmarks.report import show
from connectors.scans import Scans
from twin.analysis.replay import replay
from twin.engine import Engine
from twin.plant.loading import parse_plant
from twin.signals.framing import FRAME_S
from twin.simulator.recording import START

TIMES = 10
USUAL = {"hours": 6, "lines": 1, "points": 30}
ROUGH_M = 1.0  # the ground zigzags by more than the route lets pass, so that every point makes a cell


def cpu_s(pattern: Pattern, hours: int, lines: int, points: int) -> float:
    chainage = np.linspace(0, 400, points)
    profile = np.column_stack([chainage, 100 + 0.01 * chainage + ROUGH_M * (np.arange(points) % 2)])
    text = re.sub(
        r"profile_m = .*", f"profile_m = {json.dumps(profile.round(2).tolist())}", plant_text(lines)
    )
    steps = np.arange(round(hours * 3600 / FRAME_S))
    values = np.tile(pattern.values[:, steps % pattern.values.shape[1]], (lines, 1))
    began = time.process_time()
    plant = parse_plant(text)
    assert len(plant.tags) == lines * len(UNITS)
    quality = np.zeros(values.shape, np.uint8)
    replay(Engine(plant), [Scans(START + FRAME_S * steps, tuple(plant.tags), values, quality)])
    return time.process_time() - began


def main() -> int:
    pattern = Pattern()
    usual_s = min(cpu_s(pattern, **USUAL) for _ in range(3))
    show(", ".join(f"{count} {what}" for what, count in USUAL.items()), f"{usual_s:.2f} s")
    ratios = {
        what: cpu_s(pattern, **USUAL | {what: TIMES * count}) / usual_s for what, count in USUAL.items()
    }
    for what, ratio in ratios.items():
        show(f"{TIMES} times the {what}", f"{ratio:.1f} times", f"target {TIMES} at most", ratio <= TIMES)
    return int(max(ratios.values()) > TIMES)


if __name__ == "__main__":
    sys.exit(main())

"""CPU time of `critical_band` and `expected_gradient` for one duty, with the building of its flow.

    python benchmarks/point_speed.py [--before CHECKOUT]

The baseline is the same duty as an array of one point, or else the same call in an earlier checkout. The two
take turns, so that a busy machine slows both, and each figure is the median of the turns.
Exits with 1 if a target against CHECKOUT is missed.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from twin.physics.selection import critical_band, expected_gradient
from twin.physics.slurry import Grading, PipeFlow, Solids

# Times quicker. The first repeats are calls 2 to 26, which come before the tracing. Arrays must be no slower.
TARGETS = {"new solids": 5, "first repeats": 5, "repeated": 20, "50 points": 0.95, "5000 points": 0.95}
SOLIDS = {
    "sand": (2650.0, 0.6e-3, 1.1e-3, None),
    "tailings": (2750.0, 0.12e-3, 0.3e-3, "tailings"),
    "concentrate": (4500.0, 0.04e-3, 0.07e-3, "concentrate"),
    "coal": (1400.0, 5e-3, 15e-3, "coal"),
}
CALCULATIONS = {each.__name__: each for each in (critical_band, expected_gradient)}
CALLS, TURNS = 25, 10
BORE_M = 0.3


def answer_questions(as_arrays: bool) -> None:
    """For each line of input, the microseconds of a call. Concentration and velocity are always new."""
    random = np.random.default_rng(1)
    for question in sys.stdin:
        calculation, material, case = question.strip().split(",")
        density, d50_m, d85_m, kind = SOLIDS[material]
        sizes = d50_m * (1 + random.uniform(0, 1e-3, CALLS) * (case in ("new solids", "first repeats")))
        solids = [Solids(density, Grading.from_d50(size, d85_m), kind) for size in sizes.tolist()]
        if case != "new solids":
            solids = solids[:1] * CALLS
            CALCULATIONS[calculation](PipeFlow(solids[0], BORE_M, 0.1, 3.0))
        points = int(case.split()[0]) if case.endswith("points") else int(as_arrays)
        duties = random.uniform([[0.05], [2.0]], [[0.25], [5.0]], (CALLS, 2, points or 1))
        calls = list(zip(solids, duties if points else duties[..., 0].tolist(), strict=True))
        start = time.process_time()
        for each, (concentration, velocity) in calls:
            CALCULATIONS[calculation](PipeFlow(each, BORE_M, concentration, velocity))
        print((time.process_time() - start) / CALLS * 1e6, flush=True)


def timer(checkout: Path, way: str) -> subprocess.Popen[str]:
    command, environment = [sys.executable, __file__, "--answer", way], {"PYTHONPATH": str(checkout)}
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=os.environ | environment
    )


def ask(process: subprocess.Popen[str], *question: str) -> float:
    print(*question, sep=",", file=process.stdin, flush=True)
    return float(process.stdout.readline())


def compare(before: Path | None) -> bool:
    """Whether a target was missed."""
    here, missed = Path(__file__).parents[1], False
    if hasattr(os, "sched_setaffinity"):  # both on one core, as virtual cores differ in speed
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(f"{'us a call':48}{'now':>7}{'before' if before else 'array':>8}{'ratio':>7}")
    with timer(here, "floats") as now, timer(before or here, "floats" if before else "arrays") as baseline:
        for calculation in CALCULATIONS:
            for case, target in TARGETS.items():
                for material in ["sand"] if case.endswith("points") else SOLIDS:
                    turns = [
                        [ask(p, calculation, material, case) for p in (now, baseline)] for _ in range(TURNS)
                    ]
                    own, other = np.median(turns, axis=0)
                    ratio = np.median([theirs / ours for ours, theirs in turns])
                    missed |= (short := before is not None and ratio < target)
                    label = f"{calculation}, {case}, {material}"
                    verdict = f"  MISSED {target}" if short else ""
                    print(f"{label:48}{own:7.0f}{other:8.0f}{ratio:7.2f}{verdict}")
    return missed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--before", type=Path, metavar="CHECKOUT")
    parser.add_argument("--answer", choices=["floats", "arrays"], help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    sys.exit(
        answer_questions(arguments.answer == "arrays") if arguments.answer else int(compare(arguments.before))
    )

"""CPU time a point of each pipe method, on arrays in which every input varies.

    python benchmarks/method_speed.py [--points N]

Each time includes building the flow and the water's properties. Exits with 1 if a method is over its limit.
`point_speed.py` times a call for one duty.
"""

import argparse
import platform
import sys
import time
from collections.abc import Callable

import numpy as np

from twin.physics.methods.definition import PipeMethod
from twin.physics.registry import list_methods
from twin.physics.selection import critical_band, expected_gradient
from twin.physics.slurry import Grading, PipeFlow, Solids

EXPLICIT_LIMIT_US = 1.0
ITERATED_LIMIT_US = 3.0
SAND = Solids(2650, Grading.from_d50(0.6e-3, 1.1e-3))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--points", type=int, default=1_000_000)
    points = parser.parse_args().points
    random = np.random.default_rng(1)
    bores, *state = (random.uniform(*ends, points) for ends in ((0.15, 0.5), (0.02, 0.3), (1, 6), (278, 310)))

    def microseconds(
        formula: Callable[[PipeFlow], object] | None, bore_m: np.ndarray | float = bores
    ) -> float:
        if formula is None:
            return np.nan
        times = []
        for _ in range(2):
            start = time.process_time()
            formula(PipeFlow(SAND, bore_m, *state))
            times.append(time.process_time() - start)
        return min(times) / points * 1e6

    print(
        f"{points:,} points; {platform.machine()}, Python {platform.python_version()}, numpy {np.__version__}"
    )
    print(f"{'us a point':24}{'critical':>9}{'gradient':>9}{'limit':>7}")
    missed = False
    for method in list_methods("twin.physics.methods"):
        if isinstance(method, PipeMethod):
            times = microseconds(method.critical), microseconds(method.gradient)
            limit = ITERATED_LIMIT_US if method.iterated else EXPLICIT_LIMIT_US
            over = np.nanmax(times) > limit
            missed |= over
            cells = "".join(f"{value:9.2f}" for value in times).replace("nan", "  -")
            print(f"{method.id:24}{cells}{limit:7.0f}{'  MISSED' if over else ''}")
    band, gradient = microseconds(critical_band, 0.3), microseconds(expected_gradient, 0.3)
    print(f"{'default, one bore':24}{band:9.2f}{gradient:9.2f}   (means of many methods)")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

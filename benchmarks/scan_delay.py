"""Whether forecasts and surge simulations of a 100 km line delay the scans of a running service.

    python -m benchmarks.scan_delay [--lines 20] [--seconds 30]

Run from the checkout, on Linux, with the test servers. The service and its query processes share one core,
and are asked again as soon as they answer. The readings are simulated. The exit status is 1 if a scan is
missed, or an answer takes over 2 s.
"""

import argparse
import math
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks.live_load import cost_of, held_to, serving
from benchmarks.load_plant import LoadedServers, Pattern, line_name
from benchmarks.report import show
from tests.support.service import ServiceProcess

LIMIT_S = 2.0
QUESTIONS = {
    "forecasts": "/api/forecast?line=LONG&horizon_s=86400",
    "surge simulations": "/api/what-if?line=LONG&flow_m3_s=0.07",
}


def long_line() -> str:
    """Hills surveyed every 100 m, and five pump stations. It shares the first line's meters."""
    profile = [[x, round(40 * math.sin(x / 3000) + 8 * math.sin(x / 410), 2)] for x in range(0, 100_001, 100)]
    meters = ", ".join(
        f'{{ tag = "{line_name(0)}_{tag}", measures = "{kind}", at = "0 m" }}'
        for tag, kind in (("FT1", "flow"), ("DT1", "density"))
    )
    pump = "stages = 9\nflow_ls = [0, 50, 100, 150]\nhead_m = [70, 66, 54, 34]\n"
    return (
        '[lines.LONG]\nmaterial = "tailings"\nbore = "200 mm"\nwall = "30 mm"\nrating = "30 MPa"\n'
        f'outlet_pressure = "1 MPa"\nprofile_m = {profile}\ninstruments = [{meters}]\n'
    ) + "".join(f'[lines.LONG.pumps.P{km}]\nat = "{km} km"\n{pump}' for km in range(0, 100, 20))


def keep_asking(service: ServiceProcess, path: str, seconds: float, took_s: list[float]) -> None:
    end = time.monotonic() + seconds
    while (began := time.monotonic()) < end:
        service.client.get(path, timeout=120).raise_for_status()
        took_s.append(time.monotonic() - began)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--lines", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=30, help="of each measurement")
    arguments, met = parser.parse_args(), []
    *others, core = psutil.Process().cpu_affinity()
    with (
        tempfile.TemporaryDirectory() as scratch,
        held_to(others or [core]),
        LoadedServers(Pattern(), arguments.lines) as servers,
        serving(servers, Path(scratch), [core], long_line()) as service,
    ):
        quiet = cost_of(service, lambda: time.sleep(arguments.seconds))
        for what, path in QUESTIONS.items():
            took_s: list[float] = []
            service.client.get(path, timeout=120)  # starts the query process, and loads its compiled code
            busy = cost_of(service, partial(keep_asking, service, path, arguments.seconds, took_s))
            met += [max(took_s) < LIMIT_S, busy.missed == 0]
            print(f"{arguments.lines} lines, and {len(took_s)} {what} of 100 km")
            show("an answer takes", f"{np.median(took_s):.2f} s", f"longest {max(took_s):.2f} s", met[-2])
            show("a scan takes", f"{1e3 * busy.scan_s:.0f} ms", f"{1e3 * quiet.scan_s:.0f} ms without them")
            show("scans missed", str(busy.missed), "target 0", met[-1])
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

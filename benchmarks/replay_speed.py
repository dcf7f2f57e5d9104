"""Speed and memory of `slurry-twin replay`, beside pandas merely reading the same file.

    python benchmarks/replay_speed.py [--days 12]

A simulated day of a 15-tag line at 1 Hz is repeated to fill the file. Every detector is on,
and both are timed as whole processes.
Needs pandas, and a system with os.wait4.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LEAST_SCANS_S, MOST_RATIO, MOST_MB = 50_000, 3.0, 500
DAY_S = 86_400
READ_BY_PANDAS = "import sys, pandas; pandas.read_csv(sys.argv[1])"


def write_files(folder: Path, lengths: list[int]) -> None:
    import numpy as np
    import polars as pl

    from twin.assets.line.calibration.calibrate import calibrate
    from twin.plant.loading import parse_plant
    from twin.simulator.plant import Simulator
    from twin.simulator.plants import Features, generate_plant
    from twin.simulator.recording import START, record
    from twin.simulator.scripts import normal_operation

    features = Features("tailings", 5, booster=False, deposit_test=True, fixed_speed=False, missing=())
    text = generate_plant(1, features)
    plant = parse_plant(text)
    (folder / "plant.toml").write_text(text, encoding="utf-8")
    script = normal_operation(Simulator(plant, START, site=1), "L1", 24, 1, flushes=[5], stops=[13])
    day = record(plant, script, 24, 1.0, 1, site=1)[0]
    print(f"{len(day.names)} tags")
    calibrate(plant, lambda: [day]).save(folder / "calibration.json")
    columns = [pl.Series(n, v, nan_to_null=True) for n, v in zip(day.names, day.values, strict=True)]
    for days in lengths:
        with (folder / f"{days}.csv").open("wb") as file:
            for n in range(days):
                stamps = pl.Series("time", ((day.time + n * DAY_S) * 1e3).astype(np.int64))
                frame = pl.DataFrame([stamps.cast(pl.Datetime("ms")), *columns])
                frame.write_csv(file, include_header=n == 0, datetime_format="%Y-%m-%dT%H:%M:%SZ")


def replay(folder: Path, recording: Path) -> tuple[float, float, float]:
    """Seconds on the clock and of CPU, and peak MB, of the whole command."""
    command = [sys.executable, "-m", "twin", "replay", "plant.toml", recording.name]
    start = time.perf_counter()
    with (folder / "log").open("w+") as log:
        process = subprocess.Popen(
            [*command, "--calibration", "calibration.json"], cwd=folder, stdout=log, stderr=log
        )
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit((folder / "log").read_text())
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--days", type=int, default=12)
    parser.add_argument("--write", type=Path, help="only write the files, into this folder")
    args = parser.parse_args()
    lengths = [max(args.days // 10, 1), args.days]
    if args.write:
        write_files(args.write, lengths)
        return 0
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        # In a process of its own: a child's peak memory starts from its parent's.
        subprocess.run([sys.executable, __file__, "--days", str(args.days), "--write", scratch], check=True)
        for days in lengths:
            recording = folder / f"{days}.csv"
            start = time.perf_counter()
            subprocess.run([sys.executable, "-c", READ_BY_PANDAS, recording], check=True)
            baseline_s = time.perf_counter() - start
            seconds, cpu_s, peak_mb = replay(folder, recording)
            rate, ratio = days * DAY_S / seconds, seconds / baseline_s
            print(
                f"{days} days: {seconds:.1f} s ({cpu_s:.1f} s of CPU), {rate:,.0f} scans/s, "
                f"{peak_mb:.0f} MB; pandas reads it in {baseline_s:.2f} s, ratio {ratio:.1f}"
            )
    met = rate >= LEAST_SCANS_S and ratio <= MOST_RATIO and peak_mb < MOST_MB
    targets = f"{LEAST_SCANS_S:,} scans/s, ratio {MOST_RATIO:g}, {MOST_MB} MB"
    print(f"Targets for the longer file ({targets}): {'met' if met else 'MISSED'}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())

"""The service as `soak` runs it: on a fast clock, and noting each scan that it takes in a file of its own."""

import sys
import time
from pathlib import Path

import numpy as np

from connectors.scans import Scans
from twin.assets.line.calibration.file import load_calibration
from twin.plant.loading import load_plant
from twin.service.listeners import Listeners
from twin.service.logs import start_logging
from twin.service.scanning.clock import ScanClock
from twin.service.scanning.monitor import LiveEngine
from twin.service.service import Service

SPEED = 10
CLOCK_FILE = "clock-error"  # seconds by which the service's machine seems to be wrong


def plant_time(real_time: float, meeting: float) -> float:
    """It runs up from the past, and meets the real time at `meeting`."""
    return meeting + SPEED * (real_time - meeting)


def main(folder: Path, port: int, meeting: float) -> None:
    plant, take = load_plant(folder / "plant.toml"), LiveEngine.take

    def wall() -> float:
        return float((folder / CLOCK_FILE).read_text()) + plant_time(time.time(), meeting)

    with (folder / "scans").open("ab", buffering=0) as notes:

        def noting(monitor: LiveEngine, scans: Scans) -> None:
            notes.write(np.vstack([np.full(len(scans), time.time()), scans.time, scans.values]).T.tobytes())
            take(monitor, scans)

        LiveEngine.take = noting
        start_logging()
        Service(
            plant,
            folder / "data",
            calibration=load_calibration(folder / "calibration.json", plant),
            clock=ScanClock(wall, lambda: SPEED * time.monotonic()),
        ).run(Listeners(api_port=port))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]))

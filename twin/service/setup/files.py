"""The plant file and the calibration of a service, on disk."""

import logging
import os
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from connectors.errors import InputError
from twin.assets.line.calibration.file import Calibration, load_calibration
from twin.plant.schema import Plant
from twin.plant.sheets import decode, read_bytes
from twin.service.setup.journal import PlantTexts, SetupJournal
from twin.stored import write_whole

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PlantFiles:
    """The plant file need not exist yet. `calibration` is None while none is in use."""

    plant: Path
    calibration: Path | None = None
    is_calibration_named: bool = False  # on the command line, so the next start will ask for it too

    def plant_text(self) -> str | None:
        return decode(read_bytes(self.plant), self.plant) if self.plant.exists() else None

    def read(self) -> PlantTexts:
        calibration = self.calibration.read_text(encoding="utf-8-sig") if self.calibration else None
        return PlantTexts(plant=self.plant_text(), calibration=calibration)

    def with_calibration(self, journal: SetupJournal) -> "PlantFiles":
        """With a file for it: never one that is there already and is not the page's own."""
        own = {
            entry.calibration_file
            for entry in journal.entries.values()
            if entry.plant_file == self.plant.name
        }
        names = (f"calibration{f'-{n}' * (n > 1)}.json" for n in count(1))
        free = next(name for name in names if name in own or not os.path.lexists(self.plant.parent / name))
        return replace(self, calibration=self.calibration or self.plant.parent / free)

    def write(self, texts: PlantTexts) -> None:
        """Each in one step, and only if it differs. Raises OSError."""
        if self.calibration and texts.calibration is not None:
            _write(self.calibration, texts.calibration)
        if texts.plant is None:
            self.plant.unlink(missing_ok=True)
        elif texts.plant != self.plant_text():
            _write(self.plant, texts.plant)


def _write(path: Path, text: str) -> None:
    held = path.read_bytes() if path.is_file() else b""
    if (content := (text.replace("\n", "\r\n") if b"\r\n" in held else text).encode()) != held:
        write_whole(path, content)


def applied_calibration(path: Path, plant: Plant, data: Path) -> tuple[Path | None, Calibration | None]:
    """That which the set-up page last applied. One that is lost or no longer fits stops no start."""
    if (file := SetupJournal(data).calibration_of(path)) is None:
        return None, None
    try:
        return file, load_calibration(file, plant)
    except InputError as error:
        log.warning("Running with no calibration: %s", error)
        return None, None

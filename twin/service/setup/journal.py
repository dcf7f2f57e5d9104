"""The journal of changes made on the set-up page. Each entry holds both files, before and after."""

import logging
from pathlib import Path

from pydantic import BaseModel

from connectors.errors import InputError
from twin.stored import StoredFile

log = logging.getLogger(__name__)

FOLDER = "setup"  # in the data folder


class PlantTexts(BaseModel, frozen=True):
    """None where there is no such file, or no calibration in use."""

    plant: str | None = None
    calibration: str | None = None


class SetupEntry(BaseModel, frozen=True):
    id: int
    time: float
    person: str | None
    comment: str
    changes: list[str]
    plant_file: str  # its name
    calibration_file: str | None  # from the plant file's folder
    before: PlantTexts
    after: PlantTexts
    failure: str | None = None  # why the service could not take it up


class SetupJournal:
    """A file for each entry, since the first is made before there is any history."""

    def __init__(self, data: Path) -> None:
        self._folder = data / FOLDER / "changes"
        self.entries: dict[int, SetupEntry] = {}  # oldest first
        numbers = sorted(int(path.stem) for path in self._folder.glob("*.json") if path.stem.isdecimal())
        self.next_id = max(numbers, default=0) + 1
        for number in numbers:
            try:
                if entry := self._file(number).read():
                    self.entries[number] = entry
            except InputError as error:
                log.warning("An entry of the set-up journal is passed over: %s", error)

    def enter(self, entry: SetupEntry) -> None:
        """A new one, or another outcome for the last. Raises OSError."""
        self._file(entry.id).write(entry)
        self.entries, self.next_id = self.entries | {entry.id: entry}, entry.id + 1

    def calibration_of(self, plant: Path) -> Path | None:
        """The file that the last change to this plant file put in use."""
        own = [
            entry for entry in self.entries.values() if entry.plant_file == plant.name and not entry.failure
        ]
        return plant.parent / own[-1].calibration_file if own and own[-1].calibration_file else None

    def _file(self, number: int) -> StoredFile[SetupEntry]:
        return StoredFile(self._folder / f"{number:05}.json", SetupEntry)

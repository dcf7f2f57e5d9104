"""Damaged files of the data folder. Each is kept, with a note, and reported for as long as it is there."""

import contextlib
import logging
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

log = logging.getLogger(__name__)

FOLDER = "damaged"
_NOTE = "note.txt"
_MOST_TOLD = 3


def place_for(data: Path, path: Path) -> Path:
    """A new folder in which to keep this file of the data folder."""
    (data / FOLDER).mkdir(exist_ok=True)
    name = f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{path.name}"
    places = (data / FOLDER / f"{name}{f'-{number}' * (number > 1)}" for number in count(1))
    place = next(place for place in places if not place.exists())
    place.mkdir(mode=0o700)  # the file may hold secrets
    return place


def write_note(data: Path, place: Path, path: Path, cause: str, outcome: str) -> None:
    note = f"{path.relative_to(data).as_posix()} was damaged ({cause}); {outcome}"
    log.error("%s. It is kept in %s", note, place)
    with contextlib.suppress(OSError):  # on a full disk, the folder's name must do
        (place / _NOTE).write_text(f"{note}\n", encoding="utf-8")


def keep_copy(data: Path, path: Path, cause: str, outcome: str) -> None:
    """For a small file. The same contents are kept only once. Never raises."""
    try:
        content = path.read_bytes()
        if not any(kept.read_bytes() == content for kept in (data / FOLDER).glob(f"*/{path.name}")):
            place = place_for(data, path)
            (place / path.name).write_bytes(content)
            write_note(data, place, path, cause, outcome)
    except OSError as error:
        log.error("%s is damaged (%s), and cannot be kept aside: %s", path, cause, error.strerror)


def places(data: Path) -> list[Path]:
    """Oldest first."""
    try:
        return sorted(place for place in (data / FOLDER).iterdir() if place.is_dir())
    except OSError:
        return []


def reports(data: Path) -> list[str]:
    """A sentence for each of the latest."""
    found = places(data)
    told = [f"{_note_in(place)}. It is kept in {FOLDER}/{place.name}" for place in found[-_MOST_TOLD:]]
    earlier = len(found) - len(told)
    return told + [f"{earlier} more damaged files are kept in {FOLDER}/"] * (earlier > 0)


def _note_in(place: Path) -> str:
    try:
        note = (place / _NOTE).read_text(encoding="utf-8")[:1000].strip()
    except (OSError, ValueError):
        note = ""
    return note if note and note.isprintable() else "a file was damaged"

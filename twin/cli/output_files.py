"""The files that commands write. None may take the place of a file that a site depends on."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from connectors.errors import InputError
from twin.service import LOCK_FILE

_SERVICE_NAMES = re.compile(
    r"(history|spool)\.db(-wal|-shm|-journal)?|(users|sessions|ownership)\.(json|lock)|sign-in-on|service\.lock"
    r"|(restart|notifications|leftovers|damaged)/.*"
)
_CALIBRATION, _BACKUP, _PLANT = "a calibration", "a backup", "a plant file"
# How each kind of file begins. Bytes 18 and 19 of an SQLite file are 2 if it is kept with a write-ahead log.
_BEGINNINGS = {
    "a database": rb"SQLite format 3\x00..\x02",
    _BACKUP: rb"SQLite format 3\x00",
    "a file of the service": rb'\s*\{\s*"format": \d+,\s*"content":',
    _CALIBRATION: rb'\s*\{\s*"format": \d+,.*"lines":',
    "a key or a certificate": rb"\s*-----BEGIN ",
    _PLANT: rb"(.*\n)?\[(tags\]|(lines|sources|materials)\.)",
}
_HEAD_BYTES = 65_536


def check_outputs(
    outputs: Iterable[Path | None],
    inputs: Iterable[Path | None],
    plant: Path | None = None,
    calibration_out: Path | None = None,
) -> None:
    """Raise InputError if an output cannot be written, or must not be. Call it before long work."""
    taken = [path for path in inputs if path]
    for path in filter(None, outputs):
        if any(_is_same(path, other) for other in taken):
            raise InputError(f"{path}: this command already uses that file; write to another")
        if path.is_dir() or not path.resolve().parent.is_dir():
            raise InputError(f"{path}: cannot write there: it is a folder, or its folder does not exist")
        protect(path, plant, is_calibration=path is calibration_out)
        taken.append(path)


def protect(
    path: Path,
    plant: Path | None,
    *,
    data: Path | None = None,
    is_backup: bool = False,
    is_calibration: bool = False,
) -> None:
    """Raise InputError if writing to `path` would destroy something other than an earlier output."""
    target = path.resolve()
    if plant and _is_same(path, plant):
        raise InputError(f"{path}: this command already uses that file, as the plant file; write to another")
    if plant and path.is_file() and any(_is_same(path, named) for named in _named_by(plant)):
        raise InputError(f"{path}: {plant} uses that file; write to another")
    for folder in target.parents[:3]:
        is_data = (folder / LOCK_FILE).exists() or (data is not None and _is_same(folder, data))
        if is_data and _SERVICE_NAMES.fullmatch(target.relative_to(folder).as_posix()):
            raise InputError(f"{path}: that name belongs to the service's data folder; choose another")
    kind = _kind_of(target)
    if kind and kind != (_BACKUP if is_backup else _CALIBRATION if is_calibration else None):
        raise InputError(f"{path}: that is {kind}, and was left alone; write to another file")


def write_file(path: Path, content: str | bytes) -> None:
    from twin.stored import write_whole

    try:
        write_whole(path, content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def _is_same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return one.resolve() == other.resolve()


def _kind_of(path: Path) -> str | None:
    head = b""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(_HEAD_BYTES)
    if head and path.suffix.lower() == ".toml":
        return _PLANT
    return next((kind for kind, pattern in _BEGINNINGS.items() if re.match(pattern, head, re.DOTALL)), None)


def _named_by(plant: Path) -> Iterator[Path]:
    """Its spreadsheets, secrets and certificates: the value of any key that takes a file."""
    from twin.plant.sheets import decode, read_bytes

    def files(table: dict[str, object]) -> Iterator[Path]:
        for key, value in table.items():
            if isinstance(value, dict):
                yield from files(value)
            elif isinstance(value, str) and key.endswith(("file", "certificate", "key")):
                yield plant.parent / value

    with suppress(tomllib.TOMLDecodeError):  # loading it will say so
        yield from files(tomllib.loads(decode(read_bytes(plant), plant)))

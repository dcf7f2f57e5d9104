"""Small versioned JSON files in the data folder, each replaced whole or not at all."""

import json
import os
import re
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json

from connectors.errors import InputError
from twin import damage

FORMAT = 1
_MOST_DROPPED = 100  # fields; more than any one entry has
T = TypeVar("T")


class UnreadableFile(InputError):
    """A file is damaged, or the system does not let it be read."""


class StoredFile(Generic[T]):
    def __init__(self, path: Path, content: type[T]) -> None:
        self.path = path
        self._adapter = TypeAdapter(content)

    def read(self) -> T | None:
        """None if there is no file."""
        try:
            document = json.loads(self.path.read_bytes())
            if document["format"] > FORMAT:
                raise InputError(f"{self.path}: a later release wrote this file; upgrade Slurry Twin")
            return self._adapter.validate_python(document["content"])
        except FileNotFoundError:
            return None
        except InputError:
            raise
        except OSError as error:
            raise UnreadableFile(f"{self.path}: cannot read it: {error.strerror}") from None
        except (ValidationError, ValueError, KeyError, TypeError):
            raise UnreadableFile(f"{self.path}: the file is damaged; restore it from a backup") from None

    def keep_aside(self, data: Path, outcome: str) -> None:
        """Copy an `UnreadableFile` to where the data folder keeps such, and say what follows."""
        damage.keep_copy(data, self.path, "it is cut short or garbled", outcome)

    def salvage(self) -> T | None:
        """Of an `UnreadableFile`: all that comes before the damage, less the entry that it is in."""
        try:
            text = self.path.read_bytes().decode("latin-1")
            try:
                json.loads(text)
            except json.JSONDecodeError as error:
                text = text[: error.pos]
            content = from_json(re.split(r"[^\n\r\t -~]", text)[0], allow_partial=True)["content"]
        except (OSError, ValueError, LookupError, TypeError):
            return None
        for _ in range(_MOST_DROPPED):
            with suppress(ValidationError):
                return self._adapter.validate_python(content)
            if not _drop_last(content):
                break
        return None

    def write(self, content: T) -> None:
        """Only the file's owner may read it."""
        document = {"format": FORMAT, "content": self._adapter.dump_python(content, mode="json")}
        self.path.parent.mkdir(parents=True, exist_ok=True)
        descriptor, draft = tempfile.mkstemp(dir=self.path.parent, prefix=self.path.name, suffix=".tmp")
        try:
            with os.fdopen(descriptor, "w", encoding="ascii") as file:
                json.dump(document, file, indent=1)
                file.flush()
                os.fsync(descriptor)
            Path(draft).replace(self.path)
        finally:
            Path(draft).unlink(missing_ok=True)


def write_whole(path: Path, content: bytes) -> None:
    """Write so that a failure leaves the old file whole. Links and devices are written through."""
    is_plain = not path.exists() or (path.is_file() and os.access(path, os.W_OK))
    if path.is_symlink() or not is_plain or not os.access(path.parent, os.W_OK):
        path.write_bytes(content)
        return
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=path.parent) as folder:
        (draft := Path(folder, "draft")).write_bytes(content)
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)


def _drop_last(content: Any) -> bool:
    """Take away the innermost last item. False if there is none."""
    if not (isinstance(content, dict | list) and content):
        return False
    last = next(reversed(content)) if isinstance(content, dict) else -1
    if not _drop_last(content[last]):
        del content[last]
    return True

"""Small versioned JSON files in the data folder, each replaced whole or not at all."""

import json
import os
import shutil
import tempfile
from pathlib import Path
from typing import Generic, TypeVar

from pydantic import TypeAdapter, ValidationError

from connectors.errors import InputError

FORMAT = 1
T = TypeVar("T")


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
            raise InputError(f"{self.path}: cannot read it: {error.strerror}") from None
        except (ValidationError, ValueError, KeyError, TypeError):
            raise InputError(f"{self.path}: the file is damaged; restore it from a backup") from None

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

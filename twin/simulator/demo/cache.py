"""What the demo keeps between starts, in the user's cache folder.

Any of it may be lost, and is made again.
"""

import contextlib
import hashlib
import os
import pickle
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

import connectors
import twin
from twin.stored import write_whole

FOLDER_VARIABLE = "SLURRY_TWIN_CACHE"
MOST_FILES = 8  # of up to 10 MB each; the least lately used go
_SUFFIX = ".demo"
_LIBRARIES = ("numpy", "scipy", "numba", "pydantic", "pint", "asyncua")  # whose numbers or objects are kept
_DIGEST_BYTES = hashlib.sha256().digest_size


def load(name: str) -> Any:
    """What this very code last kept under the name; None if there is none, or it is damaged."""
    try:
        stored = (path := _path(name)).read_bytes()
    except OSError:
        return None
    digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    if hashlib.sha256(content).digest() != digest:
        return None
    with contextlib.suppress(OSError):
        path.touch()
    return pickle.loads(content)


def keep(name: str, value: object) -> None:
    """If the folder cannot be written to, the next start is as slow as this one."""
    path, content = _path(name), pickle.dumps(value)
    with contextlib.suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_whole(path, hashlib.sha256(content).digest() + content)
        for old in sorted(path.parent.glob(f"*{_SUFFIX}"), key=os.path.getmtime)[:-MOST_FILES]:
            old.unlink()


def _path(name: str) -> Path:
    folder = Path(os.environ.get(FOLDER_VARIABLE) or user_cache_path("slurry-twin", appauthor=False))
    return folder / (hashlib.sha256(code_digest() + name.encode()).hexdigest()[:32] + _SUFFIX)


@cache
def code_digest() -> bytes:
    """Of the source and not of the release's number, which a checkout keeps from one change to the next."""
    digest = hashlib.sha256(repr([sys.version, *map(version, _LIBRARIES)]).encode())
    for package in (connectors, twin):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.digest()

"""The engine's state: named arrays that can be saved and restored."""

from __future__ import annotations

import hashlib
import json
import logging
import math
import re
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from connectors.errors import InputError
from twin.physics.arrays import Array, Values

FORMAT = 1
_log = logging.getLogger(__name__)


@dataclass(slots=True)
class Slot:
    value: Array
    restored: bool
    per_second: Values = 0.0  # how far each value moves when the clock is set on by a second

    def holds_times(self, per_second: Values = 1.0) -> Slot:
        """Any slot with a time of day in it must say so, or it would be wrong after a jump of the clock."""
        self.per_second = per_second
        return self


class Memory:
    """Everything that an asset remembers between blocks lives in its slots, and nowhere else."""

    def __init__(self, saved: bytes | None = None) -> None:
        self._saved = _unpack(saved) if saved else {}
        self._slots: dict[str, Slot] = {}
        self._prefix = ""

    def part(self, name: str, *rests_on: object) -> Memory:
        """A namespace. What was saved in it is dropped if anything that it `rests_on` has changed."""
        part = Memory()
        part._saved, part._slots = self._saved, self._slots
        stamp = "@" + hashlib.blake2b(ascii(rests_on).encode(), digest_size=4).hexdigest() if rests_on else ""
        part._prefix = f"{self._prefix}{name}{stamp}/"
        return part

    def slot(self, name: str, initial: ArrayLike, any_shape: bool = False) -> Slot:
        key, fresh = self._prefix + name, np.array(initial, dtype=float)
        if key in self._slots:
            raise ValueError(f"two parts of the model share the slot {key!r}")
        saved = self._saved.pop(key, None)
        fits = saved is not None and (any_shape or saved.shape == fresh.shape)
        self._slots[key] = Slot(saved, True) if saved is not None and fits else Slot(fresh, False)
        return self._slots[key]

    def left_behind(self, *path: str) -> Array | None:
        """What was saved in a slot of these parts, whatever they rested on then. Ask before it is taken."""
        key = re.compile(re.escape(self._prefix) + "(@[0-9a-f]+)?/".join(map(re.escape, path)))
        return next((value for name, value in self._saved.items() if key.fullmatch(name)), None)

    def shift(self, seconds: float) -> None:
        """Move every time that is remembered."""
        for slot in self._slots.values():
            if np.any(slot.per_second):
                slot.value = slot.value + seconds * np.asarray(slot.per_second)

    def dump(self) -> bytes:
        return _pack({key: slot.value for key, slot in self._slots.items()})


def amended(saved: bytes, changes: Mapping[str, Callable[[Array], Array]]) -> bytes:
    """A saved state, with those of these slots changed that it has."""
    return _pack({key: changes[key](v) if key in changes else v for key, v in _unpack(saved).items()})


def _pack(arrays: Mapping[str, Array]) -> bytes:
    shapes = {key: np.shape(value) for key, value in arrays.items()}
    header = json.dumps({"format": FORMAT, "shapes": shapes}).encode()
    body = b"".join(np.asarray(value, dtype="<f8").tobytes() for value in arrays.values())
    return zlib.compress(header + b"\n" + body, 1)


def _unpack(saved: bytes) -> dict[str, Array]:
    try:
        header, _, body = zlib.decompress(saved).partition(b"\n")
        layout = json.loads(header)
    except (zlib.error, ValueError):
        _log.error("the saved state of the twin is damaged; it starts afresh")
        return {}
    if layout["format"] > FORMAT:
        raise InputError("the twin's state was saved by a newer release; upgrade Slurry Twin")
    numbers, arrays, used = np.frombuffer(body, dtype="<f8"), {}, 0
    for key, shape in layout["shapes"].items():
        size = math.prod(shape)
        arrays[key], used = numbers[used : used + size].reshape(shape).copy(), used + size
    return arrays

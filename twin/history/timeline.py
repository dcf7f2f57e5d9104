"""The spans of time in which the service has run. Ages are counted along them, so no clock can fake one."""

import json
import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

from connectors.errors import InputError

_FORMAT = 1
_MOST_SPANS = 100  # it is saved with the engine's state, so it must stay small

Span = tuple[float, float]  # seconds since 1970 UTC, with both ends


@dataclass(frozen=True)
class Timeline:
    """In the order in which they were lived, which a clock that jumps makes another than that of their times.

    Between two spans the service was stopped, or the clock jumped; there is no telling which.
    """

    spans: tuple[Span, ...]

    @classmethod
    def at(cls, time: float) -> Self:
        return cls(((time, time),))

    @classmethod
    def load(cls, saved: bytes | None) -> Self | None:
        """None if nothing was saved, or it cannot be read."""
        try:
            document = json.loads(saved or b"")
            later = document["format"] > _FORMAT
            spans = () if later else tuple((float(start), float(end)) for start, end in document["spans"])
        except (ValueError, KeyError, TypeError):
            return None
        if later:
            raise InputError("the service's timeline was saved by a newer release; upgrade Slurry Twin")
        return cls(spans) if spans else None

    def dump(self) -> bytes:
        return json.dumps({"format": _FORMAT, "spans": self.spans}).encode()

    @property
    def end(self) -> float:
        return self.spans[-1][1]

    def extended(self, time: float) -> Self:
        return type(self)((*self.spans[:-1], (self.spans[-1][0], time)))

    def resumed(self, time: float) -> Self:
        """With a new span. If that makes too many, the shortest pause counts as time run."""
        spans = list(self.spans)
        pauses = [(b[0] - a[1], at) for at, (a, b) in enumerate(pairwise(spans)) if b[0] >= a[1]]
        if len(spans) >= _MOST_SPANS and pauses:
            at = min(pauses)[1]
            spans[at : at + 2] = [(spans[at][0], spans[at + 1][1])]
        return type(self)((*spans, (time, time)))

    def reach(self, age_s: float) -> float:
        """The earliest time that was lived in the last `age_s` of running. All before it is surely older."""
        earliest = math.inf
        for start, end in reversed(self.spans[1:]):
            if end - start >= age_s:
                return min(earliest, end - age_s)
            earliest, age_s = min(earliest, start), age_s - (end - start)
        return min(earliest, self.spans[0][1] - age_s)  # before the first span, history's own times count

    def free_from(self, time: float) -> float:
        """The first time from this one on that has not been lived."""
        for start, end in sorted(self.spans):
            if start <= time <= end:
                time = math.nextafter(end, math.inf)
        return time

    def lived_after(self, time: float) -> float:
        """In seconds."""
        return sum(max(end - max(start, time), 0.0) for start, end in self.spans)

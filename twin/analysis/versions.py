"""Which version of the plant file and calibration held at each time, and how its names lead to today's."""

import math
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from twin.assets.line.calibration.file import Calibration
from twin.history import Store, Version
from twin.plant.outline import Moves, Outline, Succession, Trail
from twin.plant.snapshot import Document, document_of


class InForce(NamedTuple):
    """A span in which one version held. Times are seconds since 1970 UTC."""

    start: float
    end: float
    version: Version


class PlantVersions:
    """As history had them when this was made."""

    def __init__(self, store: Store) -> None:
        self.listed = store.versions.listed()
        self.contents = cache(store.versions.contents)
        self.outline = cache(lambda number: Outline.model_validate_json(self.contents(number).outline))

    def spans(self, start: float = -math.inf, end: float = math.inf) -> list[InForce]:
        """Those that reach into a span, in order of time. Neighbours of the same contents are one."""
        holding = [version for version in self.listed if version.holds]
        found: list[InForce] = []
        edges = {time for each in holding for time in (-math.inf, each.start, each.end, math.inf)}
        for low, high in pairwise(sorted(edges)):
            version = next((each for each in reversed(holding) if each.start <= low < each.end), holding[0])
            if found and found[-1].version.digest == version.digest:
                earlier = found.pop()
                low, version = earlier.start, max(version, earlier.version, key=lambda each: each.id)
            found.append(InForce(low, high, version))
        return [each for each in found if each.start < end and each.end > start]

    def with_spans(self) -> list[tuple[Version, list[tuple[float, float]]]]:
        """Each version that holds or changed something, oldest first, with when it holds."""
        spans = self.spans()
        held = [(each, [(s.start, s.end) for s in spans if s.version == each]) for each in self.listed]
        return [(version, own) for version, own in held if own or version.changes]

    def at(self, time: float) -> InForce | None:
        return next(iter(self.spans(time, math.nextafter(time, math.inf))), None)

    def document(self, version: Version) -> Document:
        return document_of(self.contents(version.id).plant)

    def calibration(self, version: Version) -> Calibration | None:
        stored = self.contents(version.id).calibration
        return None if stored is None else Calibration.model_validate_json(stored)

    def trail(self, version: Version) -> Trail:
        """From this version's names to those that history has now."""
        return Trail([self.succession(later) for later in self.listed if later.id > version.id])

    def succession(self, version: Version) -> Succession:
        """From the version before this one, which is not the first."""
        moves = Moves.model_validate_json(self.contents(version.id).moves)
        before = max(each.id for each in self.listed if each.id < version.id)
        return Succession(self.outline(before), moves, self.outline(version.id))

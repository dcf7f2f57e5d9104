"""The things of a plant that history belongs to, and where each has gone in a later plant file."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce

from pydantic import BaseModel, ConfigDict, Field

from twin.assets.line.route import SHORTEST_SEGMENT_M, Route
from twin.assets.line.settings.line import Line
from twin.plant.schema import Plant
from twin.settings.assets import AssetTable

Span = tuple[float, float]  # of pipe, as chainages in metres
_SEGMENT = re.compile(r"segment(\d+)\.(\w+)")
_STRETCH = re.compile(r"(-?\d+)-(-?\d+)m\.(\w+)")
_INSIDE_M = 1e-3


class Outlined(BaseModel):
    model_config = ConfigDict(frozen=True)

    present: bool = True  # or it is remembered from an earlier plant file
    formerly: str | None = None


class TagOutline(Outlined):
    unit: str
    address: str = ""  # where its values come from; empty if only its name says so


class PumpOutline(Outlined):
    at_m: float


class AssetOutline(Outlined):
    kind: str = ""  # empty if history alone tells of it
    roles: dict[str, str] = Field(default_factory=dict)  # the part that each of its tags plays
    ends: Span | None = None
    segments: list[Span] = Field(default_factory=list)
    gauges: list[tuple[str | None, str | None]] = Field(default_factory=list)  # at each segment's ends
    pumps: dict[str, PumpOutline] = Field(default_factory=dict)


class Outline(BaseModel):
    tags: dict[str, TagOutline] = Field(default_factory=dict)
    assets: dict[str, AssetOutline] = Field(default_factory=dict)

    @classmethod
    def of(cls, plant: Plant) -> Outline:
        tags = {
            name: TagOutline(
                formerly=tag.formerly,
                unit=tag.unit,
                address=f"{tag.source} {tag.address.model_dump_json(exclude_defaults=True)}"
                if tag.address
                else tag.column or "",
            )
            for name, tag in plant.tags.items()
        }
        return cls(tags=tags, assets={name: _asset(table) for name, table in plant.assets.items()})

    def present(self) -> Outline:
        """Without what is only remembered."""
        assets = {
            name: asset.model_copy(update={"pumps": {n: p for n, p in asset.pumps.items() if p.present}})
            for name, asset in self.assets.items()
            if asset.present
        }
        return Outline(tags={name: tag for name, tag in self.tags.items() if tag.present}, assets=assets)


def _asset(table: AssetTable) -> AssetOutline:
    placed = {i.tag: f"{i.measures} at {i.at:g} m" for i in getattr(table, "instruments", ())}
    counts: Counter[str] = Counter()
    for tag, dimension in table.measured().items():
        if tag not in placed:
            counts[dimension] += 1
            placed[tag] = f"{dimension} {counts[dimension]}"
    if not isinstance(table, Line):
        return AssetOutline(formerly=table.formerly, kind=table.kind, roles=placed)
    route = Route(table)
    return AssetOutline(
        formerly=table.formerly,
        kind=table.kind,
        roles=placed,
        ends=(table.profile[0][0], table.profile[-1][0]),
        segments=[(s.from_m, s.to_m) for s in route.segments],
        gauges=[(route.gauges[s.up].tag, route.gauges[s.down].tag) for s in route.segments if route.gauged],
        pumps={name: PumpOutline(formerly=pump.formerly, at_m=pump.at) for name, pump in table.pumps.items()},
    )


class Chainages(BaseModel):
    """How the places on a line have moved, as when pipe was added before them."""

    shifts: list[tuple[float, float]] = Field(default_factory=list)  # from each old chainage on, by so much

    def place(self, at_m: float) -> float:
        step = bisect_right(self.shifts, at_m + _INSIDE_M, key=lambda shift: shift[0])
        return at_m + (self.shifts[step - 1][1] if step else 0.0)

    def end(self, at_m: float) -> float:
        """Of a stretch that stops here, and so moves with the pipe before it."""
        return at_m + (self.place(before := at_m - 2 * _INSIDE_M) - before)

    def back(self) -> Chainages:
        return Chainages(shifts=sorted((start + by, -by) for start, by in self.shifts))


class Moves(BaseModel):
    """From one outline to the next. Keys are the earlier names; what is not listed stays as it was."""

    tags: dict[str, str] = Field(default_factory=dict)
    assets: dict[str, str] = Field(default_factory=dict)
    pumps: dict[str, dict[str, str]] = Field(default_factory=dict)
    chainages: dict[str, Chainages] = Field(default_factory=dict)


class Succession:
    """One outline and the next, with the moves between them."""

    def __init__(self, before: Outline, moves: Moves, after: Outline) -> None:
        self.before, self.moves, self.after = before, moves, after

    @property
    def moves_history(self) -> bool:
        """Whether anything that is stored has another name or place now."""
        recut = (
            self.result(f"{name}.segment{number}.x") != f"{name}.segment{number}.x"
            or len(asset.segments) != len(self.after.assets[self.asset(name)].segments)
            for name, asset in self.before.assets.items()
            for number in range(1, len(asset.segments) + 1)
        )
        return self.moves != Moves() or any(recut)

    def tag(self, name: str) -> str:
        return self.moves.tags.get(name, name)

    def asset(self, name: str) -> str:
        return self.moves.assets.get(name, name)

    def pump(self, line: str, name: str) -> str:
        return self.moves.pumps.get(line, {}).get(name, name)

    def chainages(self, line: str) -> Chainages:
        return self.moves.chainages.get(line) or Chainages()

    def span(self, line: str, span: Span) -> Span:
        moved = self.chainages(line)
        return moved.place(span[0]), moved.end(span[1])

    def result(self, name: str) -> str:
        """The results of a stretch of pipe go by its number while it is a segment, and else by its ends."""
        asset, rest = split_result(name, self.before.assets)
        if asset is None:
            return name
        then, now = self.before.assets[asset], self.asset(asset)
        numbered = _SEGMENT.fullmatch(rest)
        if numbered and 0 < int(numbered[1]) <= len(then.segments):
            found: tuple[Span, str] | None = then.segments[int(numbered[1]) - 1], numbered[2]
        else:
            found = former_stretch(rest)
        if found:
            span = self.span(asset, found[0])
            number = segment_number(self.after.assets.get(now, then).segments, span)
            part = f"segment{number}" if number else f"{span[0]:.0f}-{span[1]:.0f}m"
            return f"{now}.{part}.{found[1]}"
        pump, dot, figure = rest.rpartition(".")
        return f"{now}.{self.pump(asset, pump)}{dot}{figure}"


class Trail:
    """Several successions in a row. Each method takes the names and places from before the first."""

    def __init__(self, steps: Sequence[Succession]) -> None:
        self.steps = steps

    def tag(self, name: str) -> str:
        return reduce(lambda each, step: step.tag(each), self.steps, name)

    def asset(self, name: str) -> str:
        return reduce(lambda each, step: step.asset(each), self.steps, name)

    def result(self, name: str) -> str:
        return reduce(lambda each, step: step.result(each), self.steps, name)

    def pump(self, line: str, name: str) -> str:
        for step in self.steps:
            line, name = step.asset(line), step.pump(line, name)
        return name

    def chainages(self, line: str) -> list[Chainages]:
        """Of the steps in which the line's pipe moved."""
        found = []
        for step in self.steps:
            found.append(step.chainages(line))
            line = step.asset(line)
        return [each for each in found if each.shifts]

    def place(self, line: str, at_m: float) -> float:
        return reduce(lambda each, moved: moved.place(each), self.chainages(line), at_m)

    def place_then(self, line: str, now_m: float) -> float:
        return reduce(lambda each, moved: moved.back().place(each), reversed(self.chainages(line)), now_m)


def split_result(name: str, assets: Mapping[str, object]) -> tuple[str | None, str]:
    """The asset whose result this is, and the rest of the name."""
    stems = (name[:at] for at in range(len(name) - 1, 0, -1) if name[at] == ".")
    asset = next((stem for stem in stems if stem in assets), None)
    return asset, name if asset is None else name[len(asset) + 1 :]


def former_stretch(rest: str) -> tuple[Span, str] | None:
    """The ends and the figure in a name such as "2000-2500m.invert_loss_m"."""
    found = _STRETCH.fullmatch(rest)
    return ((float(found[1]), float(found[2])), found[3]) if found else None


def segment_number(segments: Iterable[Span], span: Span) -> int | None:
    """From 1. Ends that differ by less than the shortest segment are the same."""
    for number, (start, end) in enumerate(segments, start=1):
        if max(abs(start - span[0]), abs(end - span[1])) < SHORTEST_SEGMENT_M:
            return number
    return None

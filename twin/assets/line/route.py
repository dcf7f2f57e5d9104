"""A line cut into cells, with its gauges and the segments between them."""

import heapq
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from twin.assets.line.settings.fittings import Choke, Valve
from twin.assets.line.settings.line import Line, Section
from twin.physics.arrays import Array
from twin.settings.catalogue import LININGS, PIPES, PipeMaterial

_LEAST_CELLS = 20
HEIGHT_TOLERANCE_M = 0.5  # the cells follow the profile to this: about 7 kPa of slurry
_FREE_POINTS, _FINEST_M = 30, 0.01  # so few points cost nothing, and are kept however little they add
_SHAFT_SLOPE = 0.5
SHORTEST_SEGMENT_M = 1.0
_USUAL_WALL_PER_BORE = 0.03  # for heat and wave speed only, where the plant file gives no wall


@dataclass(frozen=True)
class Pipe:
    """One build of pipe, as laid."""

    bore_m: float
    wall_m: float | None
    material: PipeMaterial
    lining: PipeMaterial | None
    lining_m: float
    roughness_m: float
    rating_pa: float | None
    laying: str
    depth_m: float
    insulation_m: float

    @property
    def likely_wall_m(self) -> float:
        return self.wall_m or _USUAL_WALL_PER_BORE * self.bore_m

    @property
    def new_wall_m(self) -> float:
        """With any lining. NaN if the plant file gives no wall."""
        return np.nan if self.wall_m is None else self.wall_m + self.lining_m

    @property
    def outside_m(self) -> float:
        return self.bore_m + 2 * (self.lining_m + self.likely_wall_m)


@dataclass(frozen=True)
class Gauge:
    tag: str | None  # None for a stated outlet pressure
    at_m: float
    node: int


@dataclass(frozen=True)
class Segment:
    from_m: float
    to_m: float
    cells: slice
    up: int  # index of the gauge at each end; -1 on a line with too few
    down: int


class Route:
    """Cell i lies between nodes i and i + 1. A pump, a valve or a choke is a cell of no length.

    Arrays over cells or nodes are columns, so that they broadcast against time.
    """

    def __init__(self, line: Line) -> None:
        pumps = sorted(line.pumps.items(), key=lambda item: item[1].at)
        self.fittings: list[Valve | Choke] = [*line.valves, *line.chokes]
        places = [round(item.at, 6) for item in [*(pump for _, pump in pumps), *self.fittings]]
        nodes = np.array(sorted([*_breaks(line), *places]))
        self.chainage = nodes
        self.along = nodes + 1e-6 * np.arange(len(nodes))  # to interpolate on: a pump's two sides differ
        self.elevation = np.interp(nodes, *np.array(line.profile).T)
        self.length = np.diff(nodes)[:, None]
        self.rise = np.diff(self.elevation)[:, None]
        self.middle = (nodes[1:] + nodes[:-1]) / 2
        cells = np.empty(len(places), dtype=int)  # at one place, pumps come before valves and chokes
        cells[np.argsort(places, kind="stable")] = np.flatnonzero(self.length == 0)
        self.pump_cells = {name: int(cell) for (name, _), cell in zip(pumps, cells, strict=False)}
        self.fitting_cells = cells[len(pumps) :]
        self.cell_numbers = np.arange(len(self.middle))[:, None]
        self.outlets = sorted(line.outlets, key=lambda outlet: outlet.at)
        # Where the slurry can leave: each outlet, and then the line's end.
        self.exits = np.array([*(self.node_at(outlet.at) for outlet in self.outlets), len(nodes) - 1])

        builds = [_pipe_of(line, None)] * len(self.middle)
        for section in reversed(line.sections):  # where two meet, the one listed first holds
            within = np.flatnonzero((section.start <= self.middle) & (self.middle <= section.end))
            for cell in within:
                builds[cell] = _pipe_of(line, section)
        self.pipes = list(dict.fromkeys(builds))
        self.pipe_index: NDArray[np.intp] = np.array([self.pipes.index(build) for build in builds])
        self.bore = self.per_cell([pipe.bore_m for pipe in self.pipes])
        self.area = np.pi / 4 * self.bore**2
        self.volume_to: Array = np.concatenate([[0.0], np.cumsum(self.area * self.length)])
        self.total_length = float(nodes[-1] - nodes[0])

        self.drop_shaft = self._drop_shaft(line)
        self.gauges = self._gauges(line)
        self.segments = [
            Segment(a.at_m, b.at_m, slice(a.node, b.node), up, up + 1)
            for up, (a, b) in enumerate(pairwise(self.gauges))
            if b.at_m - a.at_m >= SHORTEST_SEGMENT_M
        ]
        self.gauged = bool(self.segments)
        if not self.gauged:
            self.segments = [Segment(float(nodes[0]), float(nodes[-1]), slice(0, len(builds)), -1, -1)]
        self.members = np.zeros((len(self.segments), len(builds)))  # sums cells into segments
        for row, segment in zip(self.members, self.segments, strict=True):
            row[segment.cells] = 1.0
        ends = [segment.cells.stop for segment in self.segments]  # a cell in none counts with the nearest
        self.segment_of = np.minimum(
            np.searchsorted(ends, np.arange(len(builds)), side="right"), len(ends) - 1
        )
        self.segment_length = self.members @ self.length
        self.means = self.members * self.length.T / self.segment_length  # averages cells over segments
        self.segment_bore = self.means @ self.bore

    def per_cell(self, per_pipe: list[float]) -> Array:
        return np.array(per_pipe, dtype=float)[self.pipe_index, None]

    def cell_at(self, at_m: float) -> int:
        return int(np.clip(np.searchsorted(self.chainage, at_m, side="right") - 1, 0, len(self.middle) - 1))

    def pipe_at(self, at_m: float) -> Pipe:
        return self.pipes[self.pipe_index[self.cell_at(at_m)]]

    def node_at(self, at_m: float) -> int:
        """After everything else at that place."""
        return int(np.searchsorted(self.chainage, at_m + 1e-5)) - 1

    def _drop_shaft(self, line: Line) -> int:
        """How many cells lead down to the foot of a gravity line's first shaft or borehole; else zero."""
        steep = self.rise[:, 0] < -_SHAFT_SLOPE * self.length[:, 0]
        top = int(steep.argmax())
        if line.pumps or not steep.any() or self.elevation[top] > self.elevation[0] + 1:
            return 0
        return top + int(np.append(steep[top:], False).argmin())

    def _gauges(self, line: Line) -> list[Gauge]:
        """From inlet to outlet, one a place. A gauge is after a pump, unless it is the suction's, and
        before a valve or choke. Trains share the two ends of their station."""
        nodes: dict[str | None, int] = {}
        for gauge in line.of_kind("pressure"):
            here = np.isclose(self.chainage[self.fitting_cells], gauge.at, rtol=0, atol=1e-5)
            nodes[gauge.tag] = self.node_at(gauge.at) - int(here.sum())
        for name, cell in self.pump_cells.items():
            pump, first, last = line.pumps[name], cell, cell
            suction, discharge = pump.tags.suction, pump.tags.discharge
            if pump.train:
                station = [n for n in self.pump_cells if line.pumps[n].train and line.pumps[n].at == pump.at]
                own = [n for n in station if line.pumps[n].train == pump.train]
                first, last = self.pump_cells[station[0]], self.pump_cells[station[-1]]
                suction, discharge = (
                    (suction if name == own[0] else None),
                    (discharge if name == own[-1] else None),
                )
            if discharge and self.chainage[nodes.get(discharge, cell)] == self.chainage[cell]:
                nodes[discharge] = last + 1
            if suction and self.chainage[nodes.get(suction, cell)] == self.chainage[cell]:
                nodes[suction] = min(nodes.get(suction, first), first)
        at_inlet = 0 in self.pump_cells.values()  # that pump's suction is not on the line
        nodes = {tag: node for tag, node in nodes.items() if node > 0 or not at_inlet}
        if line.outlet_pressure is not None:
            nodes[None] = len(self.chainage) - 1
        by_node = {node: tag for tag, node in reversed(nodes.items())}
        return [Gauge(tag, float(self.chainage[node]), node) for node, tag in sorted(by_node.items())]


def _breaks(line: Line) -> list[float]:
    """Where cells must end, with more between so that none is long."""
    first, last = line.profile[0][0], line.profile[-1][0]
    fixed = {
        *_terrain(np.array(line.profile)),
        *(gauge.at for gauge in line.of_kind("pressure")),
        *(pump.at for pump in line.pumps.values()),
        *(item.at for items in (line.outlets, line.inflows, line.valves, line.chokes) for item in items),
        *(at for section in (*line.sections, *line.slack) for at in (section.start, section.end)),
    }
    places = sorted({round(at, 6) for at in fixed})
    breaks = places[:1]
    for start, end in pairwise(places):
        parts = int(np.ceil((end - start) / (last - first) * _LEAST_CELLS - 1e-6))
        breaks += [*np.linspace(start, end, parts + 1)[1:-1].tolist(), end]
    return breaks


def _terrain(profile: Array) -> list[float]:
    """The points that shape the profile, furthest off first (Douglas and Peucker, 1973)."""

    def furthest(start: int, end: int) -> tuple[float, int, int, int]:
        x, z = profile[start : end + 1].T
        error = np.abs(z - np.interp(x, x[[0, -1]], z[[0, -1]]))
        return -float(error.max()), start + int(error.argmax()), start, end

    kept = [0, len(profile) - 1]
    waiting = [furthest(*kept)]
    while -waiting[0][0] >= (_FINEST_M if len(kept) < _FREE_POINTS else HEIGHT_TOLERANCE_M):
        _, point, start, end = heapq.heappop(waiting)
        kept.append(point)
        heapq.heappush(waiting, furthest(start, point))
        heapq.heappush(waiting, furthest(point, end))
    return profile[kept, 0].tolist()


def _pipe_of(line: Line, section: Section | None) -> Pipe:
    keys = Section.model_fields.keys() - {"start", "end"}
    if section is not None:
        line = line.model_copy(update={k: v for k in keys if (v := getattr(section, k)) is not None})
    material, lining = PIPES[line.pipe], LININGS.get(line.lining)
    return Pipe(
        bore_m=line.bore,
        wall_m=line.wall,
        material=material,
        lining=lining,
        lining_m=line.lining_thickness if lining else 0.0,
        roughness_m=(lining or material).roughness_m if line.roughness is None else line.roughness,
        rating_pa=line.rating,
        laying=line.laying,
        depth_m=line.depth,
        insulation_m=line.insulation,
    )

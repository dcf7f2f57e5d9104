"""The flow into a line, from its flow meters, its velocity meters or the piston pumps that drive it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from connectors.scans import Quality
from twin.assets.line.calibration.file import LineFit
from twin.assets.line.route import Route
from twin.assets.line.settings.line import Line
from twin.assets.line.transport.valves import LineUp, is_on
from twin.physics.arrays import Array, Mask
from twin.signals.conditioning import Frames
from twin.signals.filters import Average, Latest, first_known, only, otherwise
from twin.signals.framing import Codes
from twin.signals.memory import Memory
from twin.signals.validation import InputValidator

_CREEP_M_S = 0.05  # with no range on the flow meter, slower than this is stopped
_AT_REST = 0.1  # of a pump's rated speed
# A later meter reads this many times one that has failed low: on a short line, and on one that is so long
# that it can give out twice its inflow for minutes as it unpacks.
_FAILED_LOW, _PACKS_M = (2.0, 5.0), 20e3
_STILL_PRESSED = 0.85  # of the inlet's running pressure: a stop takes more than this from it


@dataclass(frozen=True, slots=True)
class Metered:
    flow: Array  # at the inlet; NaN when nothing tells it
    quality: Codes
    meters: Array  # (meter, time): validated readings after their gains; NaN beyond the outlet in use


class FlowMeters:
    def __init__(
        self,
        line: Line,
        drives: dict[str, Any],
        route: Route,
        validator: InputValidator,
        fit: LineFit,
        memory: Memory,
    ) -> None:
        """`drives` are the tables of the piston or screw pumps that drive the line."""
        self._line, self._drives = line, list(drives.values())
        meters = line.of_kind("flow")
        self.tags = [meter.tag for meter in meters]
        # The cell whose flow a meter shows. One at an inflow or an outlet is before it.
        self.cells = np.array([max(int(np.searchsorted(route.chainage, m.at - 1e-5)) - 1, 0) for m in meters])
        self.scales = np.array(
            [[route.area[route.cell_at(m.at), 0] if m.dimension == "velocity" else 1.0] for m in meters]
        )
        self.gains = self.scales * np.array([[fit.flow_gain.get(tag, 1.0)] for tag in self.tags])
        # Below this a meter shows only its noise. An oversized range must not hide a slow line.
        tops = self.scales[:, 0] * [validator.ranges.get(tag, (0.0, 0.0))[1] for tag in self.tags]
        creep = _CREEP_M_S * float(route.area.min())
        most = np.inf if "stop_flow" in line.model_fields_set else 4 * creep
        stops = np.where(tops > 0, np.minimum(line.stop_flow * tops, most), creep)
        self.stop_flow = float(stops[0])
        self.running_above = dict(zip(self.tags, (stops / self.scales[:, 0]).tolist(), strict=True))
        self._failed_low = _FAILED_LOW[bool(route.total_length > _PACKS_M)]
        self._gauge = next((gauge.tag for gauge in route.gauges), None)
        self._pressure, self._when_metered = (
            Average(memory, "inlet pressure", (), 300),
            Latest(memory, "pressed"),
        )

    def __call__(self, frames: Frames, line_up: LineUp) -> Metered:
        rows = [frames.row(tag) for tag in self.tags]
        in_flow = line_up.open[self.cells]
        readings = only(in_flow, frames.held[rows] * self.gains) - line_up.joined[self.cells]
        flow, quality = (
            readings[0],
            np.where(in_flow, frames.quality[rows], np.uint8(Quality.BAD)).min(axis=0),
        )
        if len(rows) > 1:
            # A later meter stands in for one that is lost or has failed low, but not in a leg that only
            # drains.
            running = self._when_metered(
                only(
                    flow >= self.stop_flow, self._pressure(frames.held[frames.row(self._gauge)], frames.ticks)
                )
            )
            at_rest = self._at_rest(frames)
            eased = at_rest | (frames.held[frames.row(self._gauge)] < _STILL_PRESSED * running)
            later = np.fmax.reduce(readings[1:], axis=0)
            flow = np.where((later > self._failed_low * np.abs(flow)) & ~eased, later, first_known(readings))
            flow = np.where(np.isnan(readings[0]) & at_rest & ~np.isnan(flow), 0.0, flow)
        if self._drives:
            swept = sum(
                np.abs(frames.held[frames.row(d.tags.speed)]) * d.displacement_m3 * d.volumetric_efficiency
                for d in self._drives
            )
            quality = np.where(np.isnan(flow) & ~np.isnan(swept), np.uint8(Quality.UNCERTAIN), quality)
            flow = otherwise(flow, swept)
        return Metered(flow, quality, only(in_flow, frames.validated[rows] * self.gains))

    def _at_rest(self, frames: Frames) -> Mask:
        """Every pump is known to be stopped."""
        rests = [frames.held[frames.row(d.tags.speed)] < _AT_REST * d.rated_speed for d in self._drives]
        for pump in self._line.pumps.values():
            rest = frames.held[frames.row(pump.tags.speed)] < _AT_REST * (pump.speed_tag_at_rated or np.nan)
            if pump.tags.running:
                rest |= is_on(frames.held[[frames.row(tag) for tag in pump.tags.running]]).sum(axis=0) == 0
            rests.append(rest)
        return np.all(rests, axis=0) if rests else np.zeros(len(frames.ticks), dtype=bool)

"""What each of a line's instruments read at the last scan."""

from collections.abc import Mapping
from typing import Any

from connectors.scans import Quality
from twin.assets.line.settings.line import Line
from twin.assets.line.view.fields import InstrumentView
from twin.signals.conditioning import Frames, Signals
from twin.signals.words import finite


def instrument_views(
    line: Line, signals: Signals, frames: Frames | None, suspects: Mapping[str, str]
) -> list[InstrumentView]:
    fitted: dict[str, dict[str, Any]] = {
        tag: {"measures": "pressure", "dimension": "pressure", "at_m": pump.at}
        for pump in line.pumps.values()
        for tag in (pump.tags.suction, pump.tags.discharge)
        if tag
    }
    for listed in line.instruments:
        fitted[listed.tag] = {"measures": listed.measures, "dimension": listed.dimension, "at_m": listed.at}
    views = []
    for tag, where in fitted.items():
        row = signals.rows[tag]
        quality = Quality(int(signals.newest_quality[row]))
        if frames is not None and frames.stuck[row, -1]:
            quality = max(quality, Quality.BAD)
        elif frames is not None and frames.quality[row, -1] == Quality.UNCERTAIN:  # clipped, or frozen lately
            quality = max(quality, Quality.UNCERTAIN)
        value = finite(signals.newest[row]) if quality < Quality.BAD else None
        read: dict[str, Any] = {"value": value, "quality": quality.word, "suspect": suspects.get(tag, "")}
        views.append(InstrumentView(tag=tag, **where, **read))
    return sorted(views, key=lambda view: view.at_m)

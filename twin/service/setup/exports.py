"""An export that was uploaded to the set-up page, and what a sample of its values says of a draft."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from pydantic import BaseModel, Field

from connectors.errors import InputError
from connectors.readings import TagStatus
from connectors.recordings import ReadOptions
from connectors.recordings.names import Matcher
from connectors.scans import Quality
from twin.analysis.commissioning.review import review_readings
from twin.assets.views import View
from twin.history import Store
from twin.physics.arrays import Array
from twin.plant.drafting.series import RecordedSeries
from twin.plant.schema import Plant
from twin.signals.words import finite
from twin.units import conversion

_POINTS = 800  # of a trend: about one for each pixel and a half
_STORED_SPAN_S = 28 * 86400.0  # twice what a calibration uses at most
_LONG_STEP = 4  # times the usual one: the trend is broken there
_RUNNING = 0.5  # of the flow that the line reaches
_TYPICAL = (0.3, 0.5, 0.7)  # quantiles of the running flow, at which readings are held against physics


class UploadedExport(BaseModel):
    id: str
    name: str
    answers: dict[str, str] = Field(default_factory=dict)  # the reading flags, as typed
    to_import: bool = True

    def options(self, zone: str | None = None) -> ReadOptions:
        return replace(ReadOptions().with_flags(**self.answers), default_timezone=zone)


class SampledTrend(View):
    """In the tag's unit. Each point sums up an interval, and None is a gap."""

    tag: str
    unit: str
    time_s: list[float]
    value: list[float | None]
    low: list[float | None]
    high: list[float | None]


def matched(columns: Mapping[str, str], series: Sequence[RecordedSeries]) -> dict[str, RecordedSeries]:
    """By tag, as the reader would choose. A tag that could be several series gets none."""
    by_heading, matcher, found = {each.heading: each for each in series}, Matcher(columns), {}
    offers: dict[str, list[str]] = {}
    for heading in by_heading:
        for tag in matcher.tags(heading):
            offers.setdefault(tag, []).append(heading)
    for tag, headings in offers.items():
        with contextlib.suppress(InputError):
            found[tag] = by_heading[Matcher({tag: columns[tag]}).choose(headings)[tag]]
    return found


def sampled_values(
    plant: Plant, export: UploadedExport, series: Sequence[RecordedSeries]
) -> dict[str, Array]:
    """Of each tag that the export has, in the tag's unit."""
    columns, values = {name: tag.column or name for name, tag in plant.tags.items()}, {}
    stated = export.options().units_by_tag
    for name, recorded in matched(columns, series).items():
        tag, unit = plant.tags[name], stated.get(name, recorded.unit)
        factor, offset = (conversion(unit, tag.unit) if unit else None) or (1.0, 0.0)
        if scaling := tag.recorded_scaling:
            factor, offset = scaling.scale, scaling.offset
        values[name] = recorded.values * factor + offset
    return values


def trended_tags(plant: Plant, line: str) -> list[str]:
    table = plant.lines[line]
    return [each.tag for kind in ("flow", "density", "pressure") for each in table.of_kind(kind)]


def sampled_trend(tag: str, unit: str, time: Array, values: Array) -> SampledTrend:
    firsts = np.arange(0, len(time), -(-len(time) // _POINTS))
    known = np.isfinite(values)
    counts = np.add.reduceat(known.astype(float), firsts)
    means = np.add.reduceat(np.where(known, values, 0.0), firsts) / np.where(counts > 0, counts, np.nan)
    points = np.array(
        [time[firsts], means, np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)]
    )
    if len(steps := np.diff(points[0])):
        holes = np.flatnonzero(steps > _LONG_STEP * np.median(steps))
        breaks = np.vstack([points[0, holes] + np.median(steps), np.full((3, len(holes)), np.nan)])
        points = np.insert(points, holes + 1, breaks, axis=1)
    return _trend(tag, unit, points)


def stored_trends(store: Store, stored_as: Mapping[str, str]) -> list[SampledTrend]:
    """Over the last weeks that history has of these tags."""
    names = list(stored_as.values())
    if (span := store.span("reading", names)) is None:
        return []
    found = store.trend("reading", names, max(span[0], span[1] - _STORED_SPAN_S), span[1] + 1, _POINTS)
    return [
        _trend(tag, points.unit, np.array([points.time, points.mean, points.min, points.max]))
        for tag, points in ((tag, found[name]) for tag, name in stored_as.items())
    ]


def _trend(tag: str, unit: str, points: Array) -> SampledTrend:
    value, low, high = ([finite(each) for each in row] for row in points[1:])
    return SampledTrend(tag=tag, unit=unit, time_s=points[0].tolist(), value=value, low=low, high=high)


def implausible(plant: Plant, values: Mapping[str, Array]) -> Iterator[str]:
    """What physics speaks against at each of some typical moments, such as a wrong unit."""
    for line in plant.lines.values():
        flow = values.get(line.of_kind("flow")[0].tag, np.empty(0))
        if not np.isfinite(flow).any():
            continue
        running = np.flatnonzero(flow >= _RUNNING * np.nanquantile(flow, 0.9))
        by_flow, reviews = running[np.argsort(flow[running])], []
        own = [tag for tag in (*line.measured(), *plant.weather.measured()) if tag in values]
        for at in (by_flow[int(share * len(by_flow))] for share in _TYPICAL if len(by_flow)):
            readings = {tag: float(values[tag][at]) for tag in own if np.isfinite(values[tag][at])}
            statuses = {
                tag: TagStatus(value, Quality.GOOD, None, None, "") for tag, value in readings.items()
            }
            reviews.append(review_readings(plant, statuses).problems)
        yield from (problem.in_words() for problem in min(reviews, key=len, default=[]))

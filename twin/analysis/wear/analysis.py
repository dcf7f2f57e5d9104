"""The wear analysis of one line over history."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from twin.alarms.events import iso_time
from twin.analysis.segment_history import SegmentHistory
from twin.analysis.study import DAY_S, HOUR_S, Study
from twin.analysis.wear.actions import ranked
from twin.analysis.wear.answers import MeasuredWall, SegmentWear, WearAnalysis, Work
from twin.analysis.wear.hourly import Thinning
from twin.analysis.wear.life import lives, working_pressure
from twin.analysis.wear.pumps import pump_wear
from twin.analysis.wear.walls import Recorded, SegmentWall, segment_wall
from twin.assets.line.model import LineModel
from twin.assets.line.settings.walls import PipeWork, ThicknessReading, WallRecord
from twin.assets.line.view.fields import Estimate
from twin.assets.line.wear.wall_history import covers
from twin.history import Store
from twin.physics.arrays import Array
from twin.signals.words import finite

_LOSSES = ("invert_loss_m", "invert_loss_low_m", "invert_loss_high_m")


def analyse_wear(store: Store, study: Study, entered: Sequence[WallRecord]) -> WearAnalysis:
    """`entered` are the line's records besides those in the plant file. The span limits plots and costs."""
    model, zone = study.model(), study.plant.zone
    route = model.route
    records = sorted([*(entry.reading for entry in model.line.thickness), *entered], key=lambda r: r.time)
    first, last = study.recorded(store) or (study.now, study.now)
    asked_until = min(study.now, study.end or study.now)
    if study.end is None and records and records[-1].time > last:  # a survey after history's end counts too
        study = replace(study, end=min(records[-1].time + 1, study.now))
    start, end = study.span(store)
    records = [record for record in records if record.time < end]
    first = min(first, start)

    walls, histories, coverage = [], [], []
    stored = SegmentHistory(store, study.line, route)
    for index in range(len(route.segments)):
        hourly = stored.hourly(index, _LOSSES, first, end)
        history = Recorded(hourly.time, hourly.mean, hourly.uncertain_seconds[0] < hourly.seconds[0] / 2)
        inside = np.clip(np.minimum(hourly.time + HOUR_S, end) - np.maximum(hourly.time, start), 0, None)
        coverage.append(float(np.minimum(hourly.seconds[0], inside).sum() / (end - start)))
        histories.append(history)
        walls.append(segment_wall(route, index, history, records, end))
    pressure = working_pressure(store, model, min(end, last + HOUR_S))
    left = lives(model, walls, pressure, end)
    pumps = pump_wear(store, study, model, (start, end), first, records)
    thin = Thinning(histories[0].time, start, end)
    current = {reading for wall in walls for reading in wall.survey}

    return WearAnalysis(
        line=study.line,
        start=iso_time(start, zone),
        end=iso_time(end, zone),
        currency=study.plant.economics.currency,
        times=[iso_time(time, zone) for time in thin.times],
        actions=ranked(model, walls, left, pumps, end, zone),
        segments=[
            SegmentWear(
                from_m=segment.from_m,
                to_m=segment.to_m,
                basis=wall.basis,
                loss_m=_estimate(wall.loss),
                new_wall_m=finite(life.new_wall),
                wall_left_m=_estimate(life.left),
                least_wall_m=finite(life.least_wall),
                rate_m_s=finite(wall.rate),
                life_s=_estimate(life.life_s),
                turns=len(wall.turns),
                last_surveyed=iso_time(wall.since, zone) if wall.survey else None,
                coverage=round(covered, 6),
                trend_m=thin(history.loss[0]),
                trend_low_m=thin(history.loss[1]),
                trend_high_m=thin(history.loss[2]),
            )
            for segment, wall, life, history, covered in zip(
                route.segments, walls, left, histories, coverage, strict=True
            )
        ],
        pumps=pumps,
        readings=[
            MeasuredWall(
                time=iso_time(record.time, zone),
                at_m=record.at_m,
                wall_m=record.wall_m,
                loss_m=finite(route.pipe_at(record.at_m).new_wall_m - record.wall_m),
                current=record in current,
            )
            for record in records
            if isinstance(record, ThicknessReading)
        ],
        work=[
            Work(time=iso_time(record.time, zone), work=record.work, from_m=record.from_m, to_m=record.to_m)
            for record in records
            if isinstance(record, PipeWork)
        ],
        notes=list(_notes(model, walls, records, pressure, asked_until - last, stored)),
    )


def _estimate(figures: Array) -> Estimate | None:
    return Estimate(value=figures[0], low=figures[1], high=figures[2]) if np.isfinite(figures).all() else None


def _notes(
    model: LineModel,
    walls: Sequence[SegmentWall],
    records: Sequence[WallRecord],
    pressure: Array,
    unwatched_s: float,
    stored: SegmentHistory,
) -> Iterator[str]:
    if any(stored.forerunners(index) for index in range(len(walls))):
        yield "Gauges have changed. Before that, a segment has the wear of the most worn one that lay there."
    if unwatched_s > 2 * DAY_S:
        yield f"History lacks the last {unwatched_s / DAY_S:.0f} days, and their wear is not counted."
    if not all(wall.survey for wall in walls):
        yield "Unsurveyed pipe is taken as new when history began. If it is older, it is thinner."
    if any(wall.basis == "law" for wall in walls):
        yield "The wear law alone is good to a factor of three at best."
    if any(wall.behind for wall in walls):
        yield "Some records count in the figures, but not in the plot over time until you recalculate."
    if np.isnan(pressure).all():
        yield "No working pressure is known, so the least wall is only that against holing through."
    partial = [
        r for r in records if isinstance(r, PipeWork) and not any(covers(r, s) for s in model.route.segments)
    ]
    if partial:
        yield f"Turns and replacements that cover no whole segment, and so change no figure: {len(partial)}."
    yield "Figures are for straight pipe. Bends, and pipe just after pumps and joints, wear faster."

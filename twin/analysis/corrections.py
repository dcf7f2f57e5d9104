"""Mending the readings in history: what a correction would do, and doing it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

import numpy as np

from connectors.errors import InputError
from connectors.recordings.report import listed
from twin.analysis.study import HOUR_S
from twin.history import Correction, Series, Store
from twin.plant.schema import Plant
from twin.settings.fields import suggestion
from twin.units import conversion

_PREVIEW_POINTS = 200
_SAME = (1.0, 0.0)  # a factor and an offset


@dataclass(frozen=True)
class CorrectionOrder:
    """The span includes its start and not its end."""

    action: Literal["unit", "bad", "remove", "undo"]
    tags: tuple[str, ...] = ()
    start: float = -math.inf
    end: float = math.inf
    unit: str = ""  # that the readings were really in
    entry: int | None = None  # of the journal, to undo
    comment: str = ""
    person: str | None = None


@dataclass(frozen=True)
class Levels:
    lowest: float
    mean: float
    highest: float
    unit: str

    def converted(self, line: tuple[float, float], unit: str) -> "Levels":
        lowest, mean, highest = (
            value * line[0] + line[1] for value in (self.lowest, self.mean, self.highest)
        )
        return Levels(lowest, mean, highest, unit)

    def __str__(self) -> str:
        return f"{self.lowest:.5g} to {self.highest:.5g} {self.unit}, mean {self.mean:.5g}"


@dataclass(frozen=True)
class SeriesEffect:
    name: str  # in history
    tag: str
    values: int  # raw ones
    effect: str


@dataclass
class Preview:
    summary: str
    start: float
    end: float
    series: list[SeriesEffect]
    notes: list[str] = field(default_factory=list)
    leaves_holes: bool = False  # readings go, where other corrections only change them

    def lines(self) -> list[str]:
        effects = [f"  {each.name}: {each.effect}" for each in self.series]
        return [self.summary, *effects, *(f"Note: {note}" for note in self.notes)]


def preview(store: Store, plant: Plant, order: CorrectionOrder, now: float) -> Preview:
    """Changes nothing. Raises InputError if the correction cannot be made, or would change nothing."""
    if order.action == "undo":
        return _undoing(store, _entry(store, order))
    if order.start >= order.end:
        raise InputError("the span must start before it ends")
    if not order.tags or (order.action == "unit" and (len(order.tags) > 1 or not order.unit)):
        raise InputError(
            "name one tag and its true unit" if order.action == "unit" else "name at least one tag"
        )
    sources = _series_of(store, order)
    names = [series.name for series in sources]
    first, last = store.span("reading", names) or (math.inf, -math.inf)
    start, end, notes = max(order.start, first), min(order.end, last + 1e-3, max(now, order.start)), []
    if start < min(end, raw_from := store.raw_from("reading", names)):
        start = math.floor(start / HOUR_S) * HOUR_S
        end = math.ceil(end / HOUR_S) * HOUR_S if end <= math.ceil(raw_from / HOUR_S) * HOUR_S else end
        notes.append(f"before {_local(raw_from, plant)} only roll-ups are left, so whole hours change there")
    effects = []
    for series in sources if start < end else ():
        count, levels = store.corrections.count(series.name, start, end), _levels(store, series, start, end)
        if levels or (count and order.action == "remove"):
            effect = f"{count:,} readings" + (f" of {levels}" if levels else "")
            if order.action == "unit" and levels:
                _refuse_converting_twice(store, series, start, end)
                after = levels.converted(*_conversion(plant, series, order.unit))
                effect += f", become {after}"
                notes += _unit_notes(plant, series, order, after)
            effects.append(SeriesEffect(series.name, series.tag, count, effect))
    if not effects:
        other = f" under another unit than {order.unit}" * (order.action == "unit")
        raise InputError(f"history has no usable readings of {listed(order.tags)}{other} in that span")
    what = {"unit": f"Take as {order.unit}", "bad": "Mark as bad", "remove": "Remove"}[order.action]
    summary = (
        f"{what} the readings of {listed(order.tags)} from {_local(start, plant)} to {_local(end, plant)}"
    )
    notes += _general_notes(store)
    return Preview(summary, start, end, effects, list(dict.fromkeys(notes)), order.action == "remove")


def correct(
    store: Store, plant: Plant, order: CorrectionOrder, now: float, on_progress: Callable[[float], object]
) -> tuple[Preview, int]:
    """What was done, and its number in the journal. Results are left as they were."""
    store.declare_units({tag: plant.tags[tag].unit for tag in order.tags if tag in plant.tags})
    done, journal = preview(store, plant, order, now), store.corrections
    if order.action == "undo":
        return done, journal.undo(_entry(store, order), now, order.person, order.comment)
    stored = {series.name: series for series in store.series("reading")}
    with journal.entry(order.action, done.summary, now, order.person, order.comment) as number:
        for index, each in enumerate(done.series):
            if order.action == "unit":
                line, unit = _conversion(plant, stored[each.name], order.unit)
                journal.convert(number, each.name, done.start, done.end, (each.tag, unit), line)
            else:
                change = journal.mark_bad if order.action == "bad" else journal.remove
                change(number, each.name, done.start, done.end)
            on_progress((index + 1) / len(done.series))
    return done, number


def _series_of(store: Store, order: CorrectionOrder) -> list[Series]:
    stored = store.series("reading")
    known = {series.tag for series in stored}
    for tag in order.tags:
        if tag not in known:
            raise InputError(f"history has no tag {tag!r:.200}{suggestion(tag, known)}")
    tags = set(order.tags)
    return [s for s in stored if s.tag in tags and not (order.action == "unit" and _is(s.unit, order.unit))]


def _is(unit: str, other: str) -> bool:
    return unit == other or np.allclose(conversion(unit, other) or (0, 0), _SAME)


def _levels(store: Store, series: Series, start: float, end: float) -> Levels | None:
    trend = store.trend("reading", [series.name], start, end, _PREVIEW_POINTS)[series.name]
    if np.isnan(trend.mean).all():
        return None
    return Levels(np.nanmin(trend.min), float(np.nanmean(trend.mean)), np.nanmax(trend.max), series.unit)


def _conversion(plant: Plant, series: Series, actual: str) -> tuple[tuple[float, float], str]:
    """The factor and offset from the true unit to the tag's present one, and that unit."""
    unit = plant.tags[series.tag].unit if series.tag in plant.tags else series.unit
    if (line := _SAME if _is(actual, unit) else conversion(actual, unit)) is None:
        raise InputError(
            f"{series.tag} is in {unit}, and {actual!r:.40} cannot be converted to that; "
            "check its spelling, or change the tag's unit in the plant file first"
        )
    return line, unit


def _refuse_converting_twice(store: Store, series: Series, start: float, end: float) -> None:
    for entry in store.corrections.entries():
        for part in store.corrections.footprint(entry.id) if entry.action == "unit" else ():
            shared = max(start, part.start), min(end, part.end)
            if part.name == series.name and shared[0] < shared[1] and _levels(store, series, *shared):
                raise InputError(
                    f"correction {entry.id} has already converted {series.tag} in this span; "
                    "undo it first, or leave its span out"
                )


def _unit_notes(plant: Plant, series: Series, order: CorrectionOrder, after: Levels) -> Iterator[str]:
    if (tag := plant.tags.get(series.tag)) is None:
        return
    if order.end == math.inf and not _is(tag.unit, order.unit):
        yield f"the plant file still has {series.tag} in {tag.unit}. If that is wrong, mend it there first"
    if tag.range and not tag.range[0] <= after.mean <= tag.range[1]:
        yield f"the new values would be bad, as the tag's range is {tag.range[0]:g} to {tag.range[1]:g}"


def _entry(store: Store, order: CorrectionOrder) -> Correction:
    found = store.corrections.entries(id=order.entry) if order.entry is not None else []
    if not found:
        raise InputError(f"the journal of corrections has no entry {order.entry}")
    if found[0].state == "undone" or found[0].action == "undo":
        raise InputError(f"entry {order.entry} is undone already, or is itself an undoing")
    return found[0]


def _undoing(store: Store, entry: Correction) -> Preview:
    parts, later = store.corrections.footprint(entry.id), store.corrections.later_over(entry.id)
    if blocking := sorted((number for number, altered in later.items() if altered), reverse=True):
        raise InputError(
            f"later entries have changed the same readings; undo {listed([*map(str, blocking)])} first"
        )
    effects = [
        SeriesEffect(
            p.name, p.tag, p.written + p.taken, f"{p.written:,} readings go, and {p.taken:,} come back"
        )
        for p in parts
    ]
    notes = ["this cannot itself be undone"]
    if entry.action == "import":
        notes.append("if another file had readings for the same times, import that one again")
    if any(part.expired for part in parts):
        notes.append("some of its raw values have expired; the roll-ups that hold them go whole")
    span = min((p.start for p in parts), default=entry.time), max((p.end for p in parts), default=entry.time)
    summary = f"Undo {entry.id}: {entry.summary}"
    return Preview(summary, *span, effects, [*notes, *_general_notes(store)], entry.action == "import")


def _general_notes(store: Store) -> Iterator[str]:
    yield "results and wall loss are then worked out again. The alarm journal stays as it is"
    yield "a calibration that was fitted to these readings is not mended; fit it again"
    if store.settings.influxdb:
        yield "the mirror is sent the new values, but InfluxDB keeps those that are removed here"


def _local(time: float, plant: Plant) -> str:
    return f"{datetime.fromtimestamp(math.ceil(time - 1e-3), plant.zone):%Y-%m-%d %H:%M:%S %Z}"

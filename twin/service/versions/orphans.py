"""History that the plant file no longer has a place for. It is kept, and can still be trended."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from twin.analysis.versions import PlantVersions
from twin.assets.line.settings.walls import PumpRebuild, places_of
from twin.history import Kind, Store
from twin.plant.outline import Outline, former_stretch, split_result
from twin.plant.schema import Plant
from twin.service.walls import COLLECTION, WallEntry

_RENAMED = 'If it was renamed, give the new one formerly = "{}".'


@dataclass(frozen=True)
class Orphan:
    kind: str  # "tag", "unit", "asset", "stretch", "pump" or "records"
    name: str
    count: int  # of its series, or of its records
    start: float  # seconds since 1970 UTC
    end: float
    advice: str


def orphans(store: Store, plant: Plant) -> list[Orphan]:
    found = []
    for (series_kind, kind, name, advice), names in _series(store, plant).items():
        if span := store.span(series_kind, names):
            found.append(Orphan(kind, name, len(names), *span, advice))
    return [*found, *_records(store, plant)]


def _series(store: Store, plant: Plant) -> dict[tuple[Kind, str, str, str], list[str]]:
    versions = PlantVersions(store)
    remembered = versions.outline(versions.listed[-1].id) if versions.listed else Outline()
    assets = {**remembered.assets, **plant.assets}
    groups: dict[tuple[Kind, str, str, str], list[str]] = defaultdict(list)
    for series in store.series():
        name = series.name
        if series.kind == "reading":
            if (tag := series.tag) not in plant.tags:
                groups["reading", "tag", tag, _RENAMED.format(tag)].append(name)
            elif not series.current:
                advice = f"They count as {series.unit}. If that label was wrong, correct their unit."
                groups["reading", "unit", name, advice].append(name)
            continue
        asset, rest = split_result(name, assets)
        part = rest.rpartition(".")[0]
        if asset is None or asset not in plant.assets:
            asset = asset or name.partition(".")[0]
            groups["result", "asset", asset, _RENAMED.format(asset)].append(name)
        elif former_stretch(rest):
            advice = "It was one segment. The wear analysis uses it for those that lie there now."
            groups["result", "stretch", f"{asset}.{part}", advice].append(name)
        elif asset in plant.lines and part and part not in plant.lines[asset].pumps:
            if not part.removeprefix("segment").isdigit():
                groups["result", "pump", f"{asset}.{part}", _RENAMED.format(part)].append(name)
            elif asset in remembered.assets and int(part[len("segment") :]) > len(
                remembered.assets[asset].segments
            ):
                advice = "It is from before history knew where segments lay; `recalculate` replaces it."
                groups["result", "stretch", f"{asset}.{part}", advice].append(name)
    return groups


def _records(store: Store, plant: Plant) -> Iterator[Orphan]:
    times = defaultdict(list)
    for entry in (WallEntry(**body) for body in store.documents(COLLECTION).values()):
        record, line = entry.record, plant.lines.get(entry.line)
        if line is None:
            advice = _RENAMED.format(entry.line)
        elif isinstance(record, PumpRebuild) and record.pump not in line.pumps:
            advice = f"The line has no pump {record.pump}. {_RENAMED.format(record.pump)}"
        elif not all(
            line.profile[0][0] <= at_m <= line.profile[-1][0] for at_m in places_of(record).values()
        ):
            advice = "They lie beyond the line's ends."
        else:
            continue
        times[entry.line, advice].append(record.time)
    for (name, advice), found in times.items():
        yield Orphan("records", name, len(found), min(found), max(found), advice)

"""Puts a span of a source's own past into history: a historian's, or an OPC UA server's."""

import time
from dataclasses import dataclass

from connectors.archives.settings import ArchivedSource
from connectors.archives.spans import SpanReader
from connectors.commissioning import printable
from connectors.errors import InputError
from connectors.readings import STALE, LinkDown
from connectors.recordings.report import ReadReport, listed
from connectors.settings import TagSpec
from twin.analysis.importing import Imported, Progress
from twin.history import Store
from twin.plant.schema import Plant
from twin.settings.fields import suggestion


@dataclass
class SourceReport(ReadReport):
    def lines(self) -> list[str]:
        tags = f"{len(self.matched)} tag{'s' * (len(self.matched) != 1)}"
        read = (
            f"Read {self.values:,} values of {tags}, {self.bad_values:,} of them bad, as {self.scans:,} scans"
        )
        return [read, *map(printable, super().lines()[1:])]


def archived_source(plant: Plant, name: str) -> ArchivedSource:
    if (source := plant.sources.get(name)) is None:
        raise InputError(f"the plant file has no [sources.{name}]{suggestion(name, plant.sources)}")
    if not isinstance(source, ArchivedSource):
        raise InputError(f"sources.{name}: a {source.kind} source keeps no past to import")
    return source


def tags_in(plant: Plant, name: str) -> list[TagSpec]:
    """The source's own tags by their addresses, and any others by their names in recordings."""
    source, tags = archived_source(plant, name), [tag for tag in plant.live_tags() if tag.source == name]
    others = {title: tag for title, tag in plant.tags.items() if tag.source != name}
    found = source.keys_for([tag.column or title for title, tag in others.items()]) if others else {}
    for title, tag in others.items():
        if keys := found.get(tag.column or title):
            scaling = tag.recorded_scaling.model_dump() if tag.recorded_scaling else {}
            address = source.address_model.model_validate(keys | scaling)
            tags.append(TagSpec(title, name, address, tag.accepted_range, tag.is_state))
    return tags


def import_source(
    store: Store,
    plant: Plant,
    name: str,
    start: float,
    end: float,
    *,
    period_s: float | None = None,
    replace: bool = False,
    on_progress: Progress | None = None,
    person: str | None = None,
) -> Imported:
    """It is journalled like a file's import. One that is interrupted is finished by importing again.

    Without `period_s`, rows keep their own pace, and scattered samples are aligned on the scan period.
    """
    source, now, report = archived_source(plant, name), time.time(), SourceReport()
    if start >= (end := min(end, now)):
        raise InputError("the span must start in the past, and before it ends")
    done = Imported(report)
    try:
        if not (tags := tags_in(plant, name)):
            raise InputError("no tag of the plant file is in it")
        reader = SpanReader(source, tags, start, end, period_s or plant.scan_period, keep_rows=not period_s)
        reader.on_progress = on_progress
        with store.corrections.entry("import", f"Import from source {name}", now, person) as number:
            for block in reader.blocks():
                absent = (block.quality == STALE).all(axis=1)
                block = block.without({tag for tag, gone in zip(block.names, absent, strict=True) if gone})
                if not block.names:
                    continue
                if new := {tag: plant.tags[tag].unit for tag in block.names if tag not in report.matched}:
                    done.notes += store.declare_units(new)
                    report.matched |= {tag: tag for tag in new}
                done.counts += store.write("reading", block, replace, over_stale=True, correction=number)
                report.scans += len(block)
                done.span = done.span[0] if done.span else float(block.time[0]), float(block.time[-1])
    except LinkDown as down:
        kept = "; what was read until then is stored, so import again to finish" * bool(done.span)
        raise InputError(printable(f"sources.{name}: {down}{kept}")) from None
    if done.span is None:
        raise InputError(f"sources.{name}: it has no values of these tags in that span")
    done.entry = number if done.counts.added or done.counts.replaced else None
    report.values, report.bad_values, report.notes = reader.samples.total(), reader.bad_samples, reader.notes
    report.start, report.end = done.span
    if lacking := [tag for tag in plant.tags if tag not in report.matched]:
        done.notes.append(f"it has no values of {listed(lacking)} in that span")
    done.note_retention(plant, now)
    return done

"""The draft as the set-up page shows it."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from connectors.errors import InputError
from twin.assets.views import View
from twin.plant.drafting.draft import OPEN
from twin.plant.drafting.series import RecordedSeries
from twin.plant.drafting.tags import free_name
from twin.plant.editing.edits import guesses_in
from twin.plant.editing.guard import BY_HAND_ONLY
from twin.plant.editing.roles import roles_on, tables_at
from twin.plant.editing.sketch import LineSketch, sketch
from twin.plant.editing.text import key_text, leaves, value_at
from twin.plant.sheet_tables import expand_sheets
from twin.plant.snapshot import Document
from twin.service.setup.draft import SetupDraft
from twin.service.setup.exports import implausible, matched, sampled_values
from twin.service.setup.fitting import FitReport
from twin.service.setup.sources import TriedSources

MOST_OFFERED = 1000  # of a source's variables; a search finds the rest
_USUAL = (0.01, 0.99)  # quantiles, so that a spike is not shown as the range


class OfferedSeries(View):
    """A series of an export, or a variable of a source."""

    label: str
    name: str
    """For a new tag."""
    keys: dict[str, Any]
    """Of a tag that reads it."""
    stated_unit: str
    values: list[float]
    """Its usual lowest and highest, or its present one."""
    tags: list[str]
    """Those that read it."""


class ExportState(View):
    id: str
    name: str
    to_import: bool
    answers: dict[str, str]
    error: str | None
    start_s: float | None
    """Seconds since 1970 UTC. None until it is read."""
    end_s: float | None


class DraftState(View):
    file: str
    is_new: bool
    is_changed: bool
    takes_back: int | None
    """The change to before which it goes back."""
    revision: str
    document: dict[str, Any]
    """The plant file, without the tables that are changed only by hand."""
    sheet_tags: dict[str, str]
    """The units of the tags that come from a spreadsheet."""
    missing: list[str]
    problems: list[str]
    guesses: list[str]
    implausible: list[str]
    """What physics has against the exports' readings, as this draft takes them."""
    roles: dict[str, dict[str, str]]
    sketches: dict[str, LineSketch]
    exports: list[ExportState]
    offers: list[OfferedSeries]
    browse_notes: list[str]
    errors: dict[str, str]
    """By task: fit, try or browse."""
    fit: FitReport | None
    fit_outdated: list[str]
    """What has been changed since the fit."""
    fitted_on: str | None
    has_calibration: bool
    tried: TriedSources | None


def draft_state(draft: SetupDraft) -> DraftState:
    document, saved = draft.document(), draft.saved
    whole = copy.deepcopy(document)
    expand_sheets(whole, draft.files.plant.parent)
    tags, lines = tables_at(whole, ["tags"]), tables_at(whole, ["lines"])
    problems: list[str] = []
    doubts: list[str] = []
    outdated = [
        "The tags are read otherwise now, so the fit is dropped; calibrate again."
    ] * draft.fit_was_dropped
    try:
        plant = draft.plant()
        if draft.fit and not ((fitting := draft.calibration(plant)) and not fitting.left_out):
            outdated.append("The line has been changed since the fit; calibrate again.")
        for export in (each for each in saved.exports if each.id in draft.series):
            doubts = doubts or list(
                implausible(plant, sampled_values(plant, export, draft.series[export.id]))
            )
    except InputError as error:
        problems = [line.strip() for line in str(error).split("\n")[1:]] or [str(error)]
    open_keys = [path for path, value in leaves(document) if value == OPEN]
    return DraftState(
        file=draft.files.plant.name,
        is_new=draft.running.plant is None,
        is_changed=bool(saved.text or saved.has_own_calibration or saved.exports),
        takes_back=saved.takes_back,
        revision=draft.revision,
        document={key: table for key, table in document.items() if key not in BY_HAND_ONLY},
        sheet_tags={
            n: str(t.get("unit", "")) for n, t in tags.items() if n not in tables_at(document, ["tags"])
        },
        missing=[_asked_for(document, path) for path in open_keys] if problems else [],
        problems=[p for p in problems if not p.startswith(tuple(f"{key_text(path)}:" for path in open_keys))],
        guesses=guesses_in(draft.text),
        implausible=doubts,
        roles={line: roles_on(whole, line) for line in lines},
        sketches={line: sketch(whole, line) for line in lines},
        exports=list(_exports(draft)),
        offers=[*_recorded(draft, tags), *_browsed(draft, tags)],
        browse_notes=list(_browse_notes(draft)),
        errors={
            task: error for task, error in draft.errors.items() if task not in {e.id for e in saved.exports}
        },
        fit=draft.fit,
        fit_outdated=outdated,
        fitted_on=draft.fitted_on,
        has_calibration=draft.calibration_text is not None,
        tried=draft.tried,
    )


def _asked_for(document: Document, path: tuple[str | int, ...]) -> str:
    table = value_at(document, path[:-1])
    if path[-1] == "at" and len(path) > 1:
        named = next((table[key] for key in ("tag", "open", "flow") if key in table), path[-2])
        return f"the place of {named}"
    words = {"like": "the solids", "unit": f"the unit of {path[-2]}"} if len(path) > 1 else {}
    return words.get(str(path[-1])) or f"the {path[-1]}" + (f" of {path[1]}" if len(path) > 2 else "")


def _exports(draft: SetupDraft) -> Iterator[ExportState]:
    for export in draft.saved.exports:
        ends = [float(each.time[at]) for each in draft.series.get(export.id, [])[:1] for at in (0, -1)]
        start_s, end_s = ends or (None, None)
        yield ExportState(
            **export.model_dump(), error=draft.errors.get(export.id), start_s=start_s, end_s=end_s
        )


def _recorded(draft: SetupDraft, tags: dict[str, Document]) -> Iterator[OfferedSeries]:
    series: dict[str, RecordedSeries] = {}
    for found in draft.series.values():
        series |= {each.heading: each for each in found if each.heading not in series}
    columns = {name: str(tag.get("column") or name) for name, tag in tags.items()}
    readers, taken = matched(columns, list(series.values())), set(tags)
    for heading, recorded in series.items():
        taken.add(name := free_name(heading, taken))
        yield OfferedSeries(
            label=heading,
            name=name,
            keys={"unit": recorded.unit or OPEN} | ({"column": heading} if heading != name else {}),
            stated_unit=recorded.unit,
            values=np.quantile(recorded.known, _USUAL).tolist(),
            tags=[tag for tag, read in readers.items() if read is recorded],
        )


def _browsed(draft: SetupDraft, tags: dict[str, Document]) -> Iterator[OfferedSeries]:
    if draft.listing is None:
        return
    (source, listing), taken = draft.listing, set(tags)
    live = {name: tag for name, tag in tags.items() if tag.get("source") == source}
    for listed in listing.tags[:MOST_OFFERED]:
        taken.add(name := free_name(listed.path[-1], taken))
        span = {"range": list(listed.range)} if listed.range else {}
        yield OfferedSeries(
            label=f"{source}: {'/'.join(listed.path)}",
            name=name,
            keys={"source": source, **listed.keys, "unit": listed.unit or OPEN, **span},
            stated_unit=listed.unit or "",
            values=[listed.value] if listed.value is not None and np.isfinite(listed.value) else [],
            tags=[tag for tag, keys in live.items() if all(keys.get(k) == v for k, v in listed.keys.items())],
        )


def _browse_notes(draft: SetupDraft) -> Iterator[str]:
    if draft.listing:
        source, listing = draft.listing
        yield f"{source} offers {len(listing.tags):,} variables."
        if len(listing.tags) > MOST_OFFERED or not listing.complete:
            yield "Not all are listed; browse for a part of their name."
        yield from listing.notes

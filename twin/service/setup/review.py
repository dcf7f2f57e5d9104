"""What would follow from a draft, for the engineer to see before it is applied."""

import math
from collections.abc import Iterator

from connectors.recordings.report import listed
from twin.analysis.commissioning.review import review_file
from twin.assets.line.calibration.file import Calibration
from twin.assets.views import Check, View
from twin.engine import Engine
from twin.history import Store
from twin.plant.schema import Plant
from twin.service.versions.adoption import Setup, propose


class Consequences(View):
    changes: list[str]
    """Against the version in force, with what becomes of history."""
    warnings: list[str]
    checks: dict[str, list[Check]]
    """By asset: those that its instruments allow, and those that they do not."""


def consequences(
    store: Store | None,
    plant: Plant,
    calibration: Calibration | None,
    running: tuple[Plant | None, Calibration | None],
    now: float,
) -> Consequences:
    engine = Engine(plant, calibration)
    return Consequences(
        changes=changes_in(store, plant, calibration, now),
        warnings=[*review_file(plant), *_warnings(plant, calibration, *running)],
        checks={name: engine.overview(name).checks for name in plant.assets},
    )


def changes_in(store: Store | None, plant: Plant, calibration: Calibration | None, now: float) -> list[str]:
    proposal = propose(store, Setup.of(plant, calibration), "run", now, (now, math.inf)) if store else None
    return proposal.version.changes if proposal else []


def _warnings(
    plant: Plant, calibration: Calibration | None, before: Plant | None, fitted_before: Calibration | None
) -> Iterator[str]:
    if plain := [name for name in plant.lines if not calibration or name not in calibration.lines]:
        had = [name for name in plain if fitted_before and name in fitted_before.lines]
        lost = f" The calibration in force for {listed(had)} is lost." * bool(had)
        yield f"Not calibrated, so with wide limits: {listed(plain)}.{lost}"
    yield from (f"Uncalibrated: {part}" for part in (calibration.left_out if calibration else ()))
    if not plant.live_tags():
        yield "No tag has a source, so nothing is monitored live. There is only imported history to show."
    if before and calibration and fitted_before and calibration.end == fitted_before.end:
        others = [n for n, tag in plant.tags.items() if n in before.tags and before.tags[n].unit != tag.unit]
        if others:
            yield f"The calibration had {listed(others)} in another unit. If that was wrong, fit again."
    if level := [name for name, line in plant.lines.items() if line.length and line.of_kind("pressure")]:
        yield f"With no profile, {listed(level)} is taken as level. A rise or fall then passes for friction."

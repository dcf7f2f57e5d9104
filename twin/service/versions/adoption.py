"""Stores a plant file and calibration as a version, and brings history's names into line with it."""

import hashlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

from twin.analysis.versions import PlantVersions
from twin.assets.line.calibration.file import Calibration
from twin.assets.line.calibration.misfits import applied_to
from twin.assets.line.calibration.premises import premises_of
from twin.assets.line.wear.inheritance import stored_segment_ends
from twin.engine import Engine
from twin.history import Store, Version, VersionContents
from twin.history.versions import Superseded
from twin.plant.changes import changed_keys, moved_things
from twin.plant.loading import plant_from
from twin.plant.matching import succeed
from twin.plant.outline import AssetOutline, Outline, PumpOutline, Succession, TagOutline, Trail
from twin.plant.schema import Plant
from twin.plant.snapshot import document_of
from twin.service.scanning.state_store import ENGINE_STATE
from twin.service.versions.renamer import HistoryRenamer

Holding = tuple[float, float]  # seconds since 1970 UTC
NAMES_ONLY: Holding = 0.0, 0.0  # for a command that must find history by its plant file's names
_MOST_CHANGES = 200
_TRIES = 3  # while other commands store versions too


@dataclass(frozen=True)
class Setup:
    """A plant file and a calibration, as a version keeps them."""

    outline: Outline
    plant: str
    calibration: str | None

    @classmethod
    def of(cls, plant: Plant, calibration: Calibration | None) -> Self:
        return cls(
            Outline.of(plant),
            plant.snapshot,
            calibration.model_dump_json(exclude_defaults=True) if calibration else None,
        )

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(f"{self.plant}\n{self.calibration}".encode()).hexdigest()


@dataclass(frozen=True)
class Proposal:
    """What storing a setup would do."""

    version: Version
    succession: Succession
    completes: bool  # the last version, which gave only these names


def propose(store: Store, setup: Setup, origin: str, now: float, span: Holding) -> Proposal | None:
    """None if history has it so already. The first version to hold does so for all time."""
    versions = PlantVersions(store)
    last = versions.listed[-1] if versions.listed else None
    before = versions.outline(last.id) if last else _outline_of_history(store, setup.outline)
    step = succeed(before, setup.outline)
    holds = span[0] < span[1]
    if holds and not versions.spans():
        span = -math.inf, math.inf
    replaced = [
        each.version for each in versions.spans(*span) if holds and each.version.digest != setup.digest
    ]
    if last and step.after == before and not replaced and (versions.spans() or not holds):
        return None
    completes = last is not None and not last.holds and step.after == before and not step.moves_history
    changes = list(last.changes if last and completes else moved_things(step))
    if step.moves_history and store.settings.influxdb:
        changes.append(
            "InfluxDB is not renamed: its earlier points keep the earlier names and segment numbers"
        )
    if replaced:
        changes += _changed_figures(versions, replaced[-1], setup, step)
    more = [f"and {len(changes) - _MOST_CHANGES:,} more changes"] * (len(changes) > _MOST_CHANGES)
    number = last.id + (not completes) if last else 1
    return Proposal(
        Version(number, now, *span, origin, setup.digest, changes[:_MOST_CHANGES] + more), step, completes
    )


def adopt(
    store: Store,
    setup: Setup,
    origin: str,
    now: float,
    span: Holding,
    check_move: Callable[[], None] = lambda: None,
) -> Version | None:
    """The version that was stored, if one was needed. `check_move` may refuse to have history renamed."""
    for tries_left in reversed(range(_TRIES)):
        if (proposal := propose(store, setup, origin, now, span)) is None:
            break
        step, renamer = proposal.succession, None
        if step.moves_history:
            check_move()
            renamer = HistoryRenamer(step)
        stored = step.moves.model_dump_json(), step.after.model_dump_json(), setup.plant, setup.calibration
        try:
            if proposal.completes:
                store.versions.complete(proposal.version, setup.plant, setup.calibration)
            else:
                store.versions.add(proposal.version, VersionContents(*stored), renamer)
            return proposal.version
        except Superseded:
            if not tries_left:
                raise
    return None


def _changed_figures(versions: PlantVersions, old: Version, setup: Setup, step: Succession) -> Iterator[str]:
    trail = Trail([*versions.trail(old).steps, step])
    yield from changed_keys(versions.document(old), document_of(setup.plant), trail)
    then, now = (
        versions.calibration(old),
        setup.calibration and Calibration.model_validate_json(setup.calibration),
    )
    if not now:
        yield from ["There is no calibration now"] * bool(then)
        return
    if not then or (then.start, then.end) != (now.start, now.end):
        yield f"The calibration is now that of {now.start:%Y-%m-%d %H:%M} to {now.end:%Y-%m-%d %H:%M}"
    yield from (f"Uncalibrated: {part}" for part in now.left_out if not then or part not in then.left_out)


def _outline_of_history(store: Store, new: Outline) -> Outline:
    """For history that has no version: its tags, and the assets and segments of the engine's saved state."""
    tags = {
        series.name: TagOutline(unit=series.unit, present=series.name in new.tags)
        for series in store.series("reading")
        if series.current
    }
    prefix, assets = ENGINE_STATE + Engine.state_key(""), {}
    renamed = {asset.formerly: asset for asset in new.assets.values()}
    for name, state in store.load_states(prefix, store.state_keys(prefix)).items():
        today, ends = renamed.get(name) or new.assets.get(name) or AssetOutline(), stored_segment_ends(state)
        # The state has no start for its first segment, and no pumps, so today's stand in.
        first = next((start for start, _ in today.segments[:1] if ends and start < ends[0]), 0.0)
        pumps = {
            pump.formerly or pump_name: PumpOutline(at_m=pump.at_m, present=not pump.formerly)
            for pump_name, pump in today.pumps.items()
        }
        segments = list(pairwise([first, *ends]))
        assets[name] = AssetOutline(present=name in new.assets, segments=segments, pumps=pumps)
    return Outline(tags=tags, assets=assets)


def with_pumps_checked(store: Store, plant: Plant, calibration: Calibration | None) -> Calibration | None:
    """A calibration that states no pump curves is held to those of the first version that had it."""
    if calibration is None or not (
        blind := [n for n, f in calibration.lines.items() if f.pumps and not f.premises]
    ):
        return calibration
    versions = PlantVersions(store)
    for version in versions.listed:
        stored = versions.calibration(version)
        if stored is None or (stored.start, stored.end) != (calibration.start, calibration.end):
            continue
        then, lines = plant_from(versions.document(version), f"version {version.id}"), dict(calibration.lines)
        step = succeed(versions.outline(versions.listed[-1].id), Outline.of(plant))
        trail = Trail([*versions.trail(version).steps, step])
        for old in then.lines:
            if (name := trail.asset(old)) in blind:
                known = premises_of(plant, name).model_copy(update={"pumps": premises_of(then, old).pumps})
                lines[name] = lines[name].model_copy(update={"premises": known})
        checked = applied_to(calibration.model_copy(update={"lines": lines}), plant)[0]
        return calibration if checked.left_out == calibration.left_out else checked
    return calibration

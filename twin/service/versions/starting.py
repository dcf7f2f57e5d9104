"""The service's side: at each start it stores its version, and says what has changed."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Self

from twin.alarms.records import Transition
from twin.analysis.versions import PlantVersions
from twin.assets.line.calibration.file import Calibration
from twin.history import HistoryUnavailable, Store, TailPiece, Version
from twin.history.journal import renamed_transition
from twin.history.store import Pieces, Transitions
from twin.plant.schema import Plant
from twin.service.scanning.clock import ScanClock
from twin.service.scanning.state_store import StateStore
from twin.service.versions.adoption import Setup, adopt, with_pumps_checked
from twin.service.versions.orphans import orphans
from twin.service.versions.renamer import HistoryRenamer

log = logging.getLogger(__name__)

_ORIGIN, _FOR_EVER = "run", float("inf")
_NOT_STORED = "this version of the plant file could not be stored, so recalculation lacks it"
_MOST_LOGGED = 20  # orphans; the command and the page list them all


def begin_version(
    plant: Plant, calibration: Calibration | None, store: Store, state_store: StateStore, clock: ScanClock
) -> tuple[Calibration | None, str]:
    """Call before any state is restored. Gives the calibration, less what history shows not to fit.

    Also what went wrong, if anything. A fault stops the start only if history had to be renamed, since new
    results would else be taken for those of other things.
    """
    local, problem, renaming = state_store.local, "", []
    for each in filter(None, (store, local)):
        if each is store and state_store.database_down:
            continue
        try:
            calibration = with_pumps_checked(each, plant, calibration)
            clock.resume(state_store.timeline(list(plant.tags), None))  # a wrong clock must not date it
            setup, now = Setup.of(plant, calibration), clock.now()
            version = adopt(each, setup, _ORIGIN, now, (now, _FOR_EVER), lambda: renaming.append(True))
            if each is store or state_store.database_down:
                _say(version, calibration)
            if each is store:
                _list_orphans(store, plant)
            elif state_store.database_down:
                store.before_commit = _CatchUp.from_copy(store, each)
        except HistoryUnavailable:
            if each is store and local:
                state_store.prefer_copy()
                if not state_store.database_down:  # another instance's plant, of which this has no copy
                    raise
            elif renaming:
                raise
            elif each is store or state_store.database_down:
                store.before_commit = _CatchUp(store, [(clock.now(), Setup.of(plant, calibration))])
        except Exception as error:
            if renaming:
                raise
            log.exception(_NOT_STORED)
            problem = f"{_NOT_STORED}: {error}"
    return calibration, problem


def _say(version: Version | None, calibration: Calibration | None) -> None:
    if version and version.changes:
        heading = f"Version {version.id} of the plant file and calibration holds from now on. What changed:"
        follows = (
            "Earlier results stand. If this mends a mistake, run `slurry-twin recalculate --throughout`."
        )
        log.warning("%s", "\n  ".join([heading, *version.changes, follows]))
    if calibration and any(fit.pumps and not fit.premises for fit in calibration.lines.values()):
        log.info("The calibration states no pump curves, so they are taken to be those of its first start")


def _list_orphans(store: Store, plant: Plant) -> None:
    found = orphans(store, plant)
    for orphan in found[:_MOST_LOGGED]:
        first, last = (f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d}" for time in (orphan.start, orphan.end))
        log.info(
            "Orphaned history: %s %r, %s to %s. %s", orphan.kind, orphan.name, first, last, orphan.advice
        )
    if len(found) > _MOST_LOGGED:
        log.info("`slurry-twin versions orphans` lists %d more", len(found) - _MOST_LOGGED)


class _CatchUp:
    """For a start while history is away or behind.

    Before its first write it gives history the versions that it lacks. What earlier runs left in the spool is
    renamed on its way there.
    """

    def __init__(
        self,
        store: Store,
        setups: Sequence[tuple[float, Setup]],
        renamers: Sequence[tuple[float, HistoryRenamer]] = (),
    ) -> None:
        """Each comes with the time from which it holds. The last setup is the present one."""
        self._store, self._setups, self._renamers = store, setups, renamers
        self._caught_up = False

    @classmethod
    def from_copy(cls, store: Store, local: Store) -> Self:
        versions, setups = PlantVersions(local), []
        for version in versions.listed:
            stored, outline = versions.contents(version.id), versions.outline(version.id).present()
            setups.append((version.time, Setup(outline, stored.plant, stored.calibration)))
        steps = ((version.time, versions.succession(version)) for version in versions.listed[1:])
        return cls(
            store, setups, [(time, HistoryRenamer(step)) for time, step in steps if step.moves_history]
        )

    def __call__(self, pieces: Pieces, transitions: Transitions) -> tuple[Pieces, Transitions]:
        if not self._caught_up:
            try:
                self._store_versions()
            except HistoryUnavailable:
                raise
            except Exception:  # readings and alarms must not wait for ever
                log.exception(_NOT_STORED)
            self._caught_up = True
        if pieces and all(piece.time >= self._setups[-1][0] for piece in pieces):
            self._store.before_commit = None  # the spool keeps its order, so nothing older is left
        return [self._piece(each) for each in pieces], [self._entry(each) for each in transitions]

    def _store_versions(self) -> None:
        stored = max((each.time for each in self._store.versions.listed()), default=-_FOR_EVER)
        for time, setup in [*(each for each in self._setups[:-1] if each[0] > stored), self._setups[-1]]:
            since = max(time, stored)
            adopt(self._store, setup, _ORIGIN, since, (since, _FOR_EVER))

    def _piece(self, piece: TailPiece) -> TailPiece:
        for time, renamer in self._renamers:
            if piece.time < time:
                piece = replace(piece, names=tuple(renamer.series(piece.kind, name) for name in piece.names))
        return piece

    def _entry(self, entry: Transition) -> Transition:
        for time, renamer in self._renamers:
            if entry.time < time:
                entry = renamed_transition(entry, renamer.alarm)
        return entry

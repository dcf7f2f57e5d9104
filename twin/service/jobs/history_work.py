"""Imports, corrections and recalculations from start to finish, for the commands and the service's jobs."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from connectors.errors import InputError
from connectors.recordings import ReadOptions
from twin.analysis.corrections import CorrectionOrder, Preview, correct
from twin.analysis.importing import Imported, Progress, import_recording
from twin.analysis.past_readings import PastReadings
from twin.analysis.recalculation import CUMULATIVE, Recalculated, recalculate_periods
from twin.analysis.source_import import import_source
from twin.analysis.versions import PlantVersions
from twin.assets.line.calibration.file import Calibration
from twin.assets.line.calibration.misfits import applied_to
from twin.engine import Engine
from twin.history import Store, Version
from twin.history.instances import is_owned
from twin.plant.outline import split_result
from twin.plant.schema import Plant
from twin.service import LOCK_FILE
from twin.service.jobs.handover import hand_over
from twin.service.versions.adoption import NAMES_ONLY, Holding, Setup, adopt
from twin.service.versions.periods import Periods

_CALIBRATED = "recalculation/calibrated"
_SETTLING_S = 2 * 86400.0  # after a corrected span: four times the longest mean, that of a pump's wear


@dataclass(frozen=True)
class HistoryWork:
    store: Store
    plant: Plant
    calibration: Calibration | None
    stage: Callable[[str], AbstractContextManager[Progress]]
    """Given the title of each step; shows its progress."""
    command: str | None = None
    """Whose plant file and calibration these are. None for the service's, which it stored at its start."""
    uncalibrated: bool = False  # the user wants no calibration, not even a stored one

    def import_file(
        self,
        path: Path,
        options: ReadOptions,
        replace: bool,
        name: str | None = None,
        person: str | None = None,
    ) -> Imported:
        with self.stage(f"Reading {path.name}") as advance:
            return import_recording(
                self.store,
                self.plant,
                path,
                options,
                replace=replace,
                on_progress=advance,
                name=name,
                person=person,
            )

    def import_source(
        self, name: str, start: float, end: float, period_s: float | None, replace: bool, person: str | None
    ) -> Imported:
        with self.stage(f"Reading source {name}") as advance:
            return import_source(
                self.store,
                self.plant,
                name,
                start,
                end,
                period_s=period_s,
                replace=replace,
                on_progress=advance,
                person=person,
            )

    def recalculate(
        self, start: float = -math.inf, end: float = math.inf, throughout: bool = False
    ) -> Recalculated:
        """Each time by the version that held then; or, `throughout` the span, by this plant and calibration.

        If a command's are not the latest version, they correct it: from its start, or else from the span's.
        """
        with self._exclusive():
            versions = PlantVersions(self.store)
            latest = versions.at(time.time())
            if throughout:
                span: Holding | None = start, end
            elif latest is None:
                span = -math.inf, math.inf
            elif self.command:
                span = max(start, latest.start, self._gauges_fitted(versions, latest.version)), math.inf
            else:
                span = None
            done = self._recalculate(start, end, span)
            self.store.save_state(_CALIBRATED, b"yes" if self.calibration else b"no")
        return done

    def _gauges_fitted(self, versions: PlantVersions, since: Version) -> float:
        """When the last new gauge began to read. Before that the plant cannot have been as this file says."""
        trail, now = versions.trail(since), time.time()
        known = {
            trail.tag(tag) for asset in versions.outline(since.id).assets.values() for tag in asset.roles
        }
        new = {each.tag for line in self.plant.lines.values() for each in line.of_kind("pressure")} - known
        return max(((self.store.span("reading", [tag]) or [now])[0] for tag in new), default=-math.inf)

    def recalculate_imported(self, imported: list[Imported]) -> Recalculated:
        times = [time for each in imported for time in each.span or ()]
        return self.recalculate(min(times) - 0.001, max(times) + 0.001)

    def recalculate_holes(self, holes: Sequence[tuple[float, float]]) -> Recalculated:
        """Their results alone, by the stored versions. The live engine's state is left as it is."""
        with self._exclusive(), self.stage("Calculating results") as advance:
            digest = Setup.of(self.plant, self.calibration).digest
            periods = Periods(self.store, self.plant, self.calibration, digest).listed()
            start, end = holes[0][0], holes[-1][1]
            return recalculate_periods(self.store, self.plant, periods, start, end, advance, holes=holes)

    def correct(self, order: CorrectionOrder) -> list[str]:
        """Mend the readings, and then what rests on them, by the stored versions. Gives the report."""
        with self._exclusive():
            has_versions = bool(PlantVersions(self.store).spans())
            if not has_versions and self._lacks_its_calibration():
                raise InputError(
                    "the results in history rest on a calibration that it does not hold yet; "
                    "first start the service, or run `recalculate`, with --calibration"
                )
            with self.stage("Correcting readings") as advance:
                done, number = correct(self.store, self.plant, order, time.time(), advance)
            report = [*done.lines(), f"Done. The journal of corrections has this as entry {number}"]
            self._delete_results(done)
            if (left := PastReadings(self.store, self.plant).span()) is None:
                hand_over(self.store, Engine(self.plant).states())
                return report
            start, end = min(done.start, left[1]), max(done.end + _SETTLING_S, left[0] + 1)
            return report + self._recalculate(start, end, None if has_versions else (start, end)).lines()

    def _delete_results(self, done: Preview) -> None:
        """Those that rested on the old readings. A recalculation leaves them where it finds no raw ones."""
        tags, plant = {each.tag for each in done.series}, self.plant
        assets = {name for name, table in plant.assets.items() if tags & table.measured().keys()}
        weather = tags & plant.weather.measured().keys()
        assets |= {name for name, line in plant.lines.items() if weather or assets & set(line.driven_by)}
        names = [
            series.name
            for series in self.store.series("result")
            if split_result(series.name, plant.assets)[0] in assets
            and (done.leaves_holes or not CUMULATIVE.search(series.name))
        ]
        self.store.delete_results(names, done.start, done.end)

    def _recalculate(self, start: float, end: float, holding: Holding | None) -> Recalculated:
        calibration = self._calibration_to_use()
        setup, notes = Setup.of(self.plant, calibration), []
        if holding and start < end:
            last = self.store.versions.listed()[-1:]
            version = adopt(self.store, setup, self.command or "run", time.time(), holding, self.check_move)
            told = {change for each in last if not each.holds for change in each.changes}  # by `follow_names`
            if version and version.changes:
                notes = [change for change in version.changes if change not in told]
                notes.append(f"stored as version {version.id}; `versions list` shows when each holds")
        periods = Periods(self.store, self.plant, calibration, setup.digest).listed(not self.uncalibrated)
        with self.stage("Calculating results") as advance:
            done = recalculate_periods(self.store, self.plant, periods, start, end, advance)
        done.notes[:0] = notes
        if any(
            period.plant is not self.plant and period.start < end and period.end > start for period in periods
        ):
            done.notes.append("to use today's plant file for those times too, recalculate with --throughout")
        if done.states and not hand_over(self.store, done.states):
            done.notes.append(
                "the running service did not take up the new wall loss, so its figure differs from "
                "history's; stop it, run `recalculate`, and start it again"
            )
        return done

    def _calibration_to_use(self) -> Calibration | None:
        """A command that is given none does not throw away the one in force."""
        if self.calibration or self.uncalibrated or not self.command:
            return self.calibration
        versions = PlantVersions(self.store)
        latest = versions.at(time.time())
        if (stored := versions.calibration(latest.version) if latest else None) is None:
            return None
        calibration, useful = applied_to(stored, self.plant)
        return calibration if useful else None

    def follow_names(self) -> Version | None:
        """Have history go by this plant file's names and segments, whatever time it holds for."""
        setup = Setup.of(self.plant, self.calibration)
        return adopt(self.store, setup, self.command or "run", time.time(), NAMES_ONLY, self.check_move)

    def check_move(self) -> None:
        """Raise InputError if a service is running, as it writes under the names that it started with."""
        try:
            with FileLock(self.store.data_dir / LOCK_FILE, timeout=0):
                running = self.store.database.is_remote and is_owned(self.store.database)
        except Timeout:
            running = True
        if running:
            raise InputError(
                "this plant file names things or cuts the pipe otherwise than the running service's; "
                "restart the service with it first"
            )

    def require_calibration_if_used(self) -> None:
        """Raise InputError if the stored results are calibrated and no calibration is given now."""
        if self._lacks_its_calibration():
            raise InputError(
                "the results in history rest on a calibration; give it with --calibration, "
                "or add --no-calibration to work them out without one"
            )

    def _lacks_its_calibration(self) -> bool:
        if self.calibration:
            return False
        only_if_calibrated = [f"{line}.expected_flow_m3_s" for line in self.plant.lines]
        return self.store.load_state(_CALIBRATED) == b"yes" or bool(
            self.store.span("result", only_if_calibrated)
        )

    @contextmanager
    def _exclusive(self) -> Iterator[None]:
        """Wait for any other recalculation, as two at once could mix their results."""
        lock = FileLock(self.store.data_dir / "recalculation.lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            with self.stage("Waiting for another recalculation") as advance:
                while not lock.is_locked:
                    try:
                        lock.acquire(timeout=1)
                    except Timeout:
                        advance(0.0)
        try:
            yield
        finally:
            lock.release()

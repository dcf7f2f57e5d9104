"""Applies the set-up page's draft: journals it, writes the files, and has the service take them up."""

import contextlib
import difflib
import logging
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from connectors.errors import InputError
from connectors.recordings.report import listed
from twin.assets.line.calibration.file import Calibration
from twin.plant.schema import Plant
from twin.service.jobs.queue import Import, Job, Recalculation
from twin.service.runtime import preflight
from twin.service.setup.changeover import JOBS_OPEN, Changeover, PlantChange
from twin.service.setup.draft import SetupDraft
from twin.service.setup.exports import UploadedExport
from twin.service.setup.files import PlantFiles
from twin.service.setup.journal import PlantTexts, SetupEntry, SetupJournal
from twin.service.setup.review import Consequences, changes_in, consequences

log = logging.getLogger(__name__)


class NotApplicable(Exception):
    """The draft may be sound, but the service is in no state to take it."""


class SetupDesk:
    """It outlasts each runtime."""

    def __init__(self, files: PlantFiles, data: Path, changeover: Changeover) -> None:
        self.changeover, self.journal = changeover, SetupJournal(data)
        self.draft = SetupDraft(files, files.read(), data)
        self.is_applying = False
        self.is_shared: Callable[[], bool] = lambda: False  # with other instances
        self.jobs: list[str] = []  # that the last change began

    def consequences(self, plant: Plant, calibration: Calibration | None) -> Consequences:
        service = self.changeover
        arguments = plant, calibration, (service.plant, service.calibration), service.clock.now()
        if service.runtime is None:
            return consequences(None, *arguments)
        return service.runtime.queries.run(consequences, *arguments)

    def apply(self, revision: str, person: str | None, comment: str, throughout: bool) -> None:
        """Returns once the files are written. `is_applying` then lasts until the service has them."""
        draft = self.draft
        with draft.lock:
            self._check(revision)
            plant = draft.plant()
            calibration = draft.calibration(plant)
        if self.changeover.plant and plant.history != self.changeover.plant.history:
            raise NotApplicable(
                "[history] has been changed in the file, which takes a restart of the service"
            )
        if draft.files.is_calibration_named and calibration is None:
            raise NotApplicable(
                "no part of the calibration would be left, and the next start, which names it with "
                "--calibration, would be refused; calibrate again first"
            )
        preflight(plant)
        store = self.changeover.runtime.store if self.changeover.runtime else None
        changes = changes_in(store, plant, calibration, self.changeover.clock.now())
        has_readings = store is not None and store.span("reading") is not None
        with draft.lock:
            self._check(revision)
            after = PlantTexts(plant=draft.text, calibration=draft.calibration_text if calibration else None)
            imports = [export for export in draft.saved.exports if export.to_import]
            follow = partial(
                self._begin_jobs, imports, throughout and (has_readings or bool(imports)), person
            )
            if after == draft.running and plant == self.changeover.plant:
                if not (imports or throughout):
                    raise NotApplicable("nothing has been changed, and there is nothing to import")
                return follow()
            files = (
                draft.files.with_calibration(self.journal) if calibration else PlantFiles(draft.files.plant)
            )
            entry = self._entry(files, after, person, comment, changes)
            # A failure puts back the plant file as it was on disk, with any edits by hand.
            undo = partial(
                self._undo, entry, files, draft.running.model_copy(update={"plant": files.plant_text()})
            )
            try:
                self.journal.enter(entry)
                files.write(after)
            except OSError as error:
                undo(
                    cause
                    := f"{Path(error.filename or '').name or 'a file'} cannot be written: {error.strerror}"
                )
                raise NotApplicable(f"nothing was changed, as {cause}") from None
            self.is_applying, self.jobs = True, []
            self.changeover.ask(
                PlantChange(plant, calibration, partial(self._end, entry, files, undo, follow))
            )

    def take_back(self, number: int) -> None:
        """The draft becomes both files as they were before that change."""
        entry = self.journal.entries.get(number)
        if entry is None or entry.failure or entry.plant_file != self.draft.files.plant.name:
            raise InputError(f"no change {number} was applied to this plant file")
        if entry.before.plant is None:
            raise NotApplicable("there was no plant file before it; change the plant, or undo its imports")
        self.draft.restore(entry.before, number)

    def _check(self, revision: str) -> None:
        draft, saved = self.draft, self.draft.saved
        unread = [each.name for each in saved.exports if each.to_import and each.id not in draft.series]
        refusals = {
            "another change is being applied": self.is_applying,
            "the draft has changed since you saw it; look at it again": revision != draft.revision,
            "the plant file was edited by hand after this draft was begun; discard the draft": (
                saved.text is not None and saved.begun_from != draft.files.plant_text()
            ),
            "instances that stand by for each other need the same files; edit them, and restart each": (
                self.is_shared()
            ),
            "the page is still reading or calibrating; let that end": bool(draft.tasks.waiting),
            f"{listed(unread)} is not read yet; answer its question, or remove it": bool(unread),
            JOBS_OPEN: self.changeover.has_open_jobs(),
        }
        if cause := next((cause for cause, holds in refusals.items() if holds), None):
            raise NotApplicable(cause)

    def _entry(
        self, files: PlantFiles, after: PlantTexts, person: str | None, comment: str, changes: list[str]
    ) -> SetupEntry:
        before, undone = self.draft.running, self.draft.saved.takes_back
        heading = ["The plant was set up"] * (before.plant is None)
        heading += [f"Goes back to before change {undone}"] * bool(undone)
        return SetupEntry(
            id=self.journal.next_id,
            time=self.changeover.clock.now(),
            person=person,
            comment=comment,
            changes=[*heading, *changes] or ["Sources, addresses or comments have changed"],
            plant_file=files.plant.name,
            calibration_file=files.calibration and _from_folder(files.calibration, files.plant.parent),
            before=before,
            after=after,
        )

    def _undo(self, entry: SetupEntry, files: PlantFiles, texts: PlantTexts, failure: str) -> None:
        for step in (
            partial(files.write, texts),
            partial(self.journal.enter, entry.model_copy(update={"failure": failure})),
        ):
            try:
                step()
            except OSError as error:
                log.error("Change %d failed, and could not be put back on disk: %s", entry.id, error)

    def _end(
        self,
        entry: SetupEntry,
        files: PlantFiles,
        undo: Callable[[str], None],
        follow: Callable[[], None],
        failure: str | None,
    ) -> None:
        with self.draft.lock:
            try:
                if failure:
                    return undo(failure)
                log.info(
                    "Change %d of the set-up page%s is in force",
                    entry.id,
                    f", by {entry.person!r}," * bool(entry.person),
                )
                self.draft.files, self.draft.running = files, entry.after
                follow()
            except Exception:  # monitoring must go on
                log.exception("What follows change %d could not be begun", entry.id)
            finally:
                self.is_applying = False

    def _begin_jobs(self, imports: Sequence[UploadedExport], throughout: bool, person: str | None) -> None:
        """The draft is then done with."""
        self.jobs = []
        if runtime := self.changeover.runtime:
            now = runtime.clock.now()
            for export in imports:
                path = self.draft.path_of(export).replace(runtime.jobs.place_for_upload())
                task = Import(path, export.options(), False, not throughout, export.name, person)
                self.jobs.append(runtime.jobs.add(Job(task, export.name, person, now)).id)
            if throughout:
                self.jobs.append(runtime.jobs.add(Job(Recalculation(throughout=True), "", person, now)).id)
        self.draft.clear()


def differing_lines(before: str | None, after: str | None) -> list[str]:
    """Each begins with + or -."""
    lines = difflib.unified_diff((before or "").splitlines(), (after or "").splitlines(), n=0, lineterm="")
    return [line for line in list(lines)[2:] if not line.startswith("@@")]


def _from_folder(path: Path, folder: Path) -> str:
    with contextlib.suppress(ValueError):  # on another drive
        return os.path.relpath(path, folder)
    return str(path.resolve())

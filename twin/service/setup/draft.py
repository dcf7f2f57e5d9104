"""The next plant file and calibration, while an engineer works on them. Nothing here touches the plant."""

import contextlib
import hashlib
import logging
import re
import shutil
import threading
import tomllib
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from connectors.commissioning import source_from_keys
from connectors.errors import InputError
from connectors.listing import TagListing
from connectors.registry import SOURCES
from twin.assets.line.calibration.file import Calibration
from twin.assets.line.calibration.misfits import applied_to
from twin.plant.drafting.draft import LineFigures, PlantDraft
from twin.plant.drafting.series import RecordedSeries, recorded_series
from twin.plant.editing.edits import Edit, edited
from twin.plant.editing.guard import check_edit
from twin.plant.editing.roles import tables_at
from twin.plant.editing.text import with_key
from twin.plant.loading import parse_plant
from twin.plant.schema import Plant
from twin.plant.snapshot import Document
from twin.service.setup.exports import UploadedExport
from twin.service.setup.files import PlantFiles
from twin.service.setup.fitting import FitReport, RecordedFile, StoredReadings, fit_plant
from twin.service.setup.journal import FOLDER, PlantTexts
from twin.service.setup.sources import TriedSources, list_source, try_sources
from twin.service.setup.tasks import SetupTask, SetupTasks
from twin.stored import StoredFile

log = logging.getLogger(__name__)

MOST_EXPORTS = 8  # each becomes a job, and the queue takes ten
FIT, TRY, BROWSE = "fit", "try", "browse"  # tasks; that which reads an export goes by the export's id
_READ_BY = ("unit", "column", "scale", "offset")  # the keys of a tag that decide what a fit was given
_ZONE_GUESSED = re.compile(r"(?m)^timezone = .*# GUESS")
_BLANK = """name = "My plant"

[tags]

[materials.solids]
like = "?"

[lines.L1]
material = "solids"
bore = "?"
length = "?"
instruments = []
"""


class SavedDraft(BaseModel):
    text: str | None = None  # None while it is the plant file as it stands
    begun_from: str | None = None  # the plant file's text at the first edit
    calibration: str | None = None
    has_own_calibration: bool = False  # or it keeps the service's
    takes_back: int | None = None  # an entry of the journal
    exports: list[UploadedExport] = Field(default_factory=list)


class SetupDraft:
    """One for the whole plant, kept in the data folder. Hold `lock` around any use."""

    def __init__(self, files: PlantFiles, running: PlantTexts, data: Path) -> None:
        self.files, self.running, self._data = files, running, data.resolve()
        self.lock, self._uploads = threading.RLock(), self._data / FOLDER / "exports"
        self.tasks = SetupTasks(self._uploads, self.lock)
        self._file = StoredFile(self._data / FOLDER / "draft.json", SavedDraft)
        self.saved = SavedDraft()
        try:
            self.saved = self._file.read() or self.saved
        except InputError as error:
            log.warning("The set-up page starts afresh: %s", error)
        self.series: dict[str, list[RecordedSeries]] = {}  # by export
        self.errors: dict[str, str] = {}  # by task
        self.listing: tuple[str, TagListing] | None = None  # with its source
        self.fit: FitReport | None = None
        self.fit_was_dropped = False
        self.fitted_on: str | None = None  # the export
        self.tried: TriedSources | None = None

    @property
    def text(self) -> str:
        return self.saved.text or self.files.plant_text() or _BLANK

    @property
    def calibration_text(self) -> str | None:
        return self.saved.calibration if self.saved.has_own_calibration else self.running.calibration

    @property
    def revision(self) -> str:
        return hashlib.sha256(
            ascii((self.text, self.calibration_text, self.saved.exports)).encode()
        ).hexdigest()

    def document(self) -> Document:
        try:
            return tomllib.loads(self.text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f"{self.files.plant.name}: not valid TOML: {error}; mend it in an editor"
            ) from None

    def plant(self) -> Plant:
        """Raises InputError with all that is wrong with it."""
        return parse_plant(self.text, "the draft", self.files.plant.parent)

    def calibration(self, plant: Plant) -> Calibration | None:
        """The parts that fit this plant, as a start of the service would have them."""
        if (text := self.calibration_text) is None:
            return None
        calibration, is_useful = applied_to(Calibration.model_validate_json(text), plant)
        return calibration if is_useful else None

    def edit(self, edits: Sequence[Edit]) -> None:
        """All or none."""
        before = self.document()
        text = edited(self.text, edits, _things_in(self.running.plant or ""))
        after = tomllib.loads(text)
        check_edit(before, after, self.files.plant.parent, self._data)
        if text == self.text:
            return
        self._set_text(text)
        self.tried = None
        self.tasks.cancel(TRY)
        self.tasks.cancel(FIT)
        if _how_read(before) != _how_read(after):
            self._drop_fit()
        if self.listing and before.get("sources") != after.get("sources"):
            self.listing = None
        if before.get("timezone") != after.get("timezone"):
            self.series.clear()
            self.read_exports(again=True)

    def restore(self, texts: PlantTexts, entry: int) -> None:
        self.tasks.cancel(FIT)
        self.fit = self.tried = None
        self.saved.calibration, self.saved.has_own_calibration = texts.calibration, True
        self.saved.text, self.saved.begun_from, self.saved.takes_back = (
            texts.plant,
            self.files.plant_text(),
            entry,
        )
        self._save()

    def clear(self) -> None:
        self.tasks.cancel()
        self.saved, self.series, self.errors = SavedDraft(), {}, {}
        self.fit_was_dropped = False
        self.listing = self.fit = self.tried = None
        self._file.path.unlink(missing_ok=True)
        shutil.rmtree(self._uploads, ignore_errors=True)

    # Exports

    def place_for_upload(self) -> Path:
        self._uploads.mkdir(parents=True, exist_ok=True)
        return self._uploads / uuid.uuid4().hex

    def path_of(self, export: UploadedExport) -> Path:
        return self._uploads / export.id

    def export(self, export_id: str) -> UploadedExport:
        if found := next((each for each in self.saved.exports if each.id == export_id), None):
            return found
        raise InputError(f"there is no export {export_id!r:.80} in the draft")

    def add_export(self, path: Path, name: str) -> None:
        if len(self.saved.exports) >= MOST_EXPORTS:
            raise InputError(f"a draft takes {MOST_EXPORTS} exports at most; import the rest afterwards")
        self.saved.exports.append(UploadedExport(id=path.name, name=name))
        self._save()
        self.read_exports()

    def answer(self, export: UploadedExport, answers: Mapping[str, str], to_import: bool | None) -> None:
        """An empty answer withdraws the earlier one."""
        given = {flag: text for flag, text in (export.answers | dict(answers)).items() if text}
        export.model_copy(update={"answers": given}).options()
        if answers:
            self.series.pop(export.id, None)
            self._drop_fit()
            export.answers = given
            self._read(export)
        export.to_import = export.to_import if to_import is None else to_import
        self._save()

    def remove_export(self, export: UploadedExport) -> None:
        self.tasks.cancel(export.id)
        self.saved.exports.remove(export)
        self.series.pop(export.id, None)
        self._save()
        self.path_of(export).unlink(missing_ok=True)

    def read_exports(self, again: bool = False) -> None:
        """Those that are not read yet, as after a restart."""
        settled = {*self.series, *self.errors, *(task.name for task in self.tasks.waiting)}
        for export in self.saved.exports:
            if again or export.id not in settled:
                self._read(export)

    def _read(self, export: UploadedExport) -> None:
        def keep(series: list[RecordedSeries]) -> None:
            self.series[export.id] = series
            if self.saved.text is None and self.files.plant_text() is None:
                # With nothing that looks like a flow, the engineer says which tag is what.
                with contextlib.suppress(InputError):
                    zone = export.answers.get("timezone")
                    drafted = PlantDraft(Path(export.name), series, zone, LineFigures())
                    self._set_text(with_key(drafted.text, ["name"], tomllib.loads(_BLANK)["name"]))

        # A zone that was only guessed is no answer to a file that states none.
        zone = None if _ZONE_GUESSED.search(self.text) else self.document().get("timezone")
        with contextlib.suppress(InputError):  # a zone that is no zone is among the draft's problems
            options = export.options()
            options = export.options(zone if isinstance(zone, str) else None)
        # Units are answered by tag, and this reading goes by heading.
        work = partial(recorded_series, self.path_of(export), replace(options, file_units=None), dated=True)
        self._start(export.id, f"Reading {export.name}", work, keep)

    # Sources and the calibration

    def browse(self, name: str, match: str) -> None:
        keys = tables_at(self.document(), ["sources"]).get(name, {})
        if not isinstance(keys.get("kind"), str) or keys["kind"] not in SOURCES:
            raise InputError(f"there is no source {name!r:.80} of a known kind")
        source = source_from_keys(keys, f"sources.{name}", self.files.plant.parent)
        work = partial(list_source, source, match)
        self._start(BROWSE, f"Browsing {name}", work, lambda found: setattr(self, "listing", (name, found)))

    def try_sources(self) -> None:
        if not (plant := self.plant()).live_tags():
            raise InputError("no tag has a source, so there is nothing to read")
        self._start(TRY, "Reading each tag", partial(try_sources, plant), partial(setattr, self, "tried"))

    def stored_readings(self, plant: Plant) -> StoredReadings:
        known = _things_in(self.running.plant or "")
        renamed = {n: t.formerly for n, t in plant.tags.items() if t.formerly and ("tags", n) not in known}
        return StoredReadings(self._data, renamed)

    def calibrate(self, export_id: str | None, span: tuple[float, float], deposit_run: str | None) -> None:
        """On an export, or else on history."""

        def keep(outcome: tuple[Calibration, FitReport]) -> None:
            self.saved.calibration, self.fit = f"{outcome[0].model_dump_json(indent=2)}\n", outcome[1]
            self.saved.has_own_calibration = True
            self._save()

        def recorded(chosen: str) -> RecordedFile:
            return RecordedFile(self.path_of(self.export(chosen)), self.export(chosen).options())

        plant = self.plant()
        readings = recorded(export_id) if export_id else self.stored_readings(plant)
        slowdown = recorded(deposit_run) if deposit_run else None
        self._drop_fit()
        replaced = earlier.lines if (earlier := self.calibration(plant)) else {}
        self.fitted_on, self.fit_was_dropped = export_id, False
        self._start(FIT, "Calibrating", partial(fit_plant, plant, readings, span, slowdown, replaced), keep)

    def _drop_fit(self) -> None:
        self.tasks.cancel(FIT)
        self.errors.pop(FIT, None)
        if self.saved.has_own_calibration and (self.fit or self.saved.takes_back is None):
            self.fit, self.saved.calibration, self.saved.has_own_calibration = None, None, False
            self.fit_was_dropped = True
            self._save()

    def _start(self, name: str, title: str, work: Callable[[], Any], keep: Callable[[Any], None]) -> None:
        def on_end(result: Any, error: str | None) -> None:
            if error is None:
                return keep(result)
            for export in self.saved.exports:
                error = error.replace(f"{self.path_of(export)}: ", "")
            self.errors[name] = error

        self.errors.pop(name, None)
        self.tasks.add(SetupTask(name, title, work, on_end))

    def _set_text(self, text: str) -> None:
        if self.saved.text is None:
            self.saved.begun_from = self.files.plant_text()
        self.saved.text = text
        self._save()

    def _save(self) -> None:
        try:
            self._file.write(self.saved)
        except OSError as error:
            raise InputError(f"the data folder cannot keep the draft: {error.strerror}") from None


@lru_cache(maxsize=1)
def _things_in(text: str) -> set[tuple[str, str]]:
    document = tomllib.loads(text)
    return {(table, name) for table in ("tags", "lines") for name in tables_at(document, [table])}


def _how_read(document: Document) -> object:
    tags = tables_at(document, ["tags"]).items()
    return document.get("timezone"), {name: [tag.get(key) for key in _READ_BY] for name, tag in tags}

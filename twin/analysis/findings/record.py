"""Findings as history keeps them: one document, apart from the alarm journal, and replaced whole."""

from collections.abc import Iterable
from typing import Any, Literal, Self

from pydantic import BaseModel, Field

from twin.analysis.findings.spells import Spell, outside, within
from twin.history import Store
from twin.plant.moved_records import Json, moved_alarm
from twin.plant.outline import Succession

FINDINGS, _KEY = "findings", "1"  # the collection, and the format of its document

TagState = Literal["missing", "invalid", "stuck", "clipped", "suspect"]
CheckState = Literal["active", "reduced", "waiting", "lost", "not_fitted"]


class Track(BaseModel):
    """When one thing was in one state."""

    subject: Literal["readings", "tag", "check", "calibration"]
    asset: str = ""
    name: str = ""
    state: str = ""
    remark: str = ""  # of a check: the smallest fault that it would usually have found, or why none
    remark_text: dict[str, Any] | None = None
    spells: list[Spell]

    def with_spells(self, spells: Iterable[Spell]) -> Self:
        return self.model_copy(update={"spells": list(spells)})


class FindingsRecord(BaseModel):
    alarms: list[Json] = Field(
        default_factory=list
    )  # as the journal stores them, and `until` when each stood
    tracks: list[Track] = Field(default_factory=list)
    corrections: int = 0  # the last entry of the journal of corrections that it knows of

    @classmethod
    def stored(cls, store: Store) -> Self:
        """Without the spans whose readings have since been imported, corrected or taken out."""
        record = cls.model_validate(store.documents(FINDINGS).get(_KEY, {}))
        for entry in store.corrections.entries():
            if entry.id > record.corrections and entry.start is not None and entry.end is not None:
                record = record.without(entry.start, entry.end)
        return record

    def replace_stored(self, store: Store, start: float, end: float, corrections: int) -> None:
        """In a span. `corrections` was the journal's last entry when the readings were first read."""
        whole = FindingsRecord.stored(store).without(start, end).joined_by(self.within(start, end))
        document = whole.model_dump(mode="json", exclude_defaults=True) | {"corrections": corrections}
        store.put_document(FINDINGS, _KEY, document)

    def within(self, start: float, end: float) -> Self:
        alarms = [alarm for alarm in self.alarms if start <= alarm["start"] < end]
        return self._with(alarms, (each.with_spells(within(each.spells, start, end)) for each in self.tracks))

    def without(self, start: float, end: float) -> Self:
        alarms = [alarm for alarm in self.alarms if not start <= alarm["start"] < end]
        return self._with(
            alarms, (each.with_spells(outside(each.spells, start, end)) for each in self.tracks)
        )

    def joined_by(self, other: "FindingsRecord") -> Self:
        return self._with([*self.alarms, *other.alarms], [*self.tracks, *other.tracks])

    def moved(self, step: Succession) -> Self:
        """Under the names and chainages of the next plant file."""
        tracks = (
            each.model_copy(
                update={
                    "asset": step.asset(each.asset),
                    "name": step.tag(each.name) if each.subject == "tag" else each.name,
                }
            )
            for each in self.tracks
        )
        return self._with([moved_alarm(step, alarm) for alarm in self.alarms], tracks)

    def spells(self, subject: str) -> list[Spell]:
        return [spell for each in self.tracks if each.subject == subject for spell in each.spells]

    def _with(self, alarms: list[Json], tracks: Iterable[Track]) -> Self:
        return self.model_copy(update={"alarms": alarms, "tracks": [each for each in tracks if each.spells]})


def moved_findings(step: Succession, document: Json) -> Json:
    return FindingsRecord.model_validate(document).moved(step).model_dump(mode="json", exclude_defaults=True)

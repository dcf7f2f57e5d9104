"""Sums up the stored findings over a span, and says in words what could not be checked."""

import json
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Any

from connectors.errors import InputError
from connectors.recordings.report import listed
from twin.alarms.events import event_fields, iso_time
from twin.analysis.findings.answers import CheckCoverage, PastAlarm, PastFindings, PastSpell, TagQuality
from twin.analysis.findings.record import FindingsRecord, Track
from twin.analysis.findings.spells import JOINED_WITHIN_S, Spell, between, joined, total_s
from twin.analysis.past_readings import PastReadings
from twin.analysis.study import HOUR_S
from twin.history import Store
from twin.history.journal import alarm_from
from twin.plant.schema import Plant
from twin.signals.findings import PRIORITIES
from twin.signals.words import Text, text_fields, text_from

MOST_ALARMS = 500
_DRAWN_APART = 500  # spells over a span: about one for every other pixel of a timeline
_SHORTEST_GAP_S = 1.0  # a span's ends are rounded by a millisecond
_WITNESSES = 20  # tags whose history says whether a time has readings
_NO_READINGS = "History has no readings of this plant in this span, so nothing was checked."


@dataclass(frozen=True)
class FindingsQuestion:
    """Times are seconds since 1970 UTC. They default to the ends of what was examined or imported."""

    plant: Plant
    start: float | None = None
    end: float | None = None
    days: int | None = None  # in place of a start: so many calendar days, the last being that of the end
    assets: Collection[str] | None = None  # by default, all
    most_alarms: int | None = MOST_ALARMS


def past_findings(store: Store, question: FindingsQuestion) -> PastFindings:
    record, readings = FindingsRecord.stored(store), PastReadings(store, question.plant)
    if (span := _span(store, record, readings, question)) is None:
        empty: dict[str, Any] = dict.fromkeys(("notes", "alarms", "gaps", "tags", "checks"), [])  # noqa: RUF024
        blind = [_NO_READINGS]
        return PastFindings(
            start=None,
            end=None,
            summary="Nothing was checked.",
            blind=blind,
            alarms_left_out=0,
            examined=0,
            **empty,
        )
    return _Assessment(store, record, readings, question, *span).answer()


def _span(
    store: Store, record: FindingsRecord, readings: PastReadings, question: FindingsQuestion
) -> tuple[float, float] | None:
    start, end = question.start, question.end
    if start is not None and question.days is not None:
        raise InputError("give a start or a number of days, not both")
    if start is not None and end is not None and start >= end:
        raise InputError("start must be before end")
    if (held := readings.span()) is None:
        return None
    imports = (e for e in store.corrections.entries() if e.action == "import" and e.state != "undone")
    times = [t for spell in record.spells("readings") for t in spell[:2]]
    times += [t for entry in imports for t in (entry.start, entry.end) if t is not None]
    first, last = max(min(times or held), held[0]), min(max(times or held), held[1])
    end = last if end is None else end
    if question.days is not None:
        day = datetime.fromtimestamp(end, question.plant.zone).date() - timedelta(question.days - 1)
        start = max(datetime.combine(day, time(), question.plant.zone).timestamp(), first)
    start = first if start is None else start
    return (start, end) if start < end else None


class _Assessment:
    def __init__(
        self,
        store: Store,
        record: FindingsRecord,
        readings: PastReadings,
        question: FindingsQuestion,
        start: float,
        end: float,
    ) -> None:
        self._plant, self._question, self._start, self._end = question.plant, question, start, end
        self._alarms = [a for a in record.alarms if a["start"] <= end and a["until"] >= start]
        self._record = record.within(start, end)
        self._read = joined(self._record.spells("readings"), 0.0)
        rest = between(self._read, start, end)
        self._not_examined = _with_readings(store, readings.tags, rest)
        gaps = between([*self._read, *self._not_examined], start, end)
        self._gaps = [gap for gap in gaps if gap.seconds >= _SHORTEST_GAP_S]
        self._assets = [name for name in self._plant.assets if self._is_asked(name)]

    def answer(self) -> PastFindings:
        alarms = [self._alarm(stored) for stored in self._alarms if self._is_asked(stored["asset"])]
        listed_alarms = sorted(alarms, key=lambda alarm: -PRIORITIES.index(alarm.priority))
        listed_alarms = listed_alarms[: self._question.most_alarms]
        tags, checks = list(self._tags()), list(self._checks())
        blind = list(self._blind(tags, checks))
        return PastFindings(
            start=self._time(self._start),
            end=self._time(self._end),
            summary=_summary(alarms, blind) if self._read else "Nothing was checked.",
            blind=blind,
            notes=list(self._notes()),
            alarms=sorted(listed_alarms, key=lambda alarm: datetime.fromisoformat(alarm.start)),
            alarms_left_out=len(alarms) - len(listed_alarms),
            examined=self._share(total_s(self._read)),
            gaps=[*self._drawn("gap", self._gaps), *self._drawn("not_examined", self._not_examined)],
            tags=tags,
            checks=checks,
        )

    def _is_asked(self, asset: str) -> bool:
        """What belongs to no asset, such as a lost source, bears on all."""
        asked = self._question.assets
        return asked is None or asset in asked or asset not in self._plant.assets

    def _time(self, moment: float) -> str:
        return iso_time(moment, self._plant.zone)

    def _share(self, seconds: float) -> float:
        return min(seconds / (self._end - self._start), 1.0)

    def _for(self, seconds: float) -> str:
        share = self._share(seconds)
        percent = "under 1" if share < 0.01 else "over 99" if share > 0.99 else f"{100 * share:.0f}"
        is_all = self._end - self._start - seconds < JOINED_WITHIN_S
        return "throughout" if is_all else Text("for {:duration} ({} % of the time)", seconds, percent)

    def _drawn(self, state: str, spells: Iterable[Spell]) -> Iterator[PastSpell]:
        for spell in joined(spells, (self._end - self._start) / _DRAWN_APART):
            times = {"start": self._time(spell.start), "end": self._time(spell.end)}
            yield PastSpell.model_validate({"state": state, "seconds": spell.seconds, **times})

    def _alarm(self, stored: dict[str, Any]) -> PastAlarm:
        alarm = alarm_from(json.dumps(stored))
        return PastAlarm(
            **event_fields(alarm, self._plant.zone),
            id=alarm.id,
            until=self._time(stored["until"]),
            measured=alarm.diagnosis.measured,
            expected=alarm.diagnosis.expected,
            caused_by=alarm.caused_by,
            suppressed=alarm.annunciated is None,
        )

    def _grouped(self, subject: str) -> dict[tuple[str, str], list[Track]]:
        groups = defaultdict(list)
        for track in self._record.tracks:
            if track.subject == subject:
                groups[track.asset, track.name].append(track)
        return groups

    def _states(self, tracks: Sequence[Track]) -> dict[str, Any]:
        by_state: dict[str, list[Spell]] = defaultdict(list)
        for track in tracks:
            by_state[track.state] += track.spells
        return {
            "seconds": {state: total_s(joined(spells, 0.0)) for state, spells in by_state.items()},
            "spells": [spell for state, spells in by_state.items() for spell in self._drawn(state, spells)],
        }

    def _tags(self) -> Iterator[TagQuality]:
        for (_, tag), tracks in self._grouped("tag").items():
            if self._is_asked(asset := self._plant.asset_of(tag)):
                consequence = self._plant.lost_with(tag) if tag in self._plant.tags else ""
                yield TagQuality(tag=tag, asset=asset, consequence=consequence, **self._states(tracks))

    def _checks(self) -> Iterator[CheckCoverage]:
        for (asset, kind), tracks in self._grouped("check").items():
            if asset not in self._assets:
                continue
            states = self._states(tracks)
            fault, reason = _remark(tracks, ("active", "reduced")), _remark(tracks, ("lost", "not_fitted"))
            yield CheckCoverage(
                asset=asset,
                kind=kind,
                judged=self._share(sum(states["seconds"].get(s, 0.0) for s in ("active", "reduced"))),
                fault=fault,
                fault_text=text_fields(fault),
                reason=reason,
                reason_text=text_fields(reason),
                **states,
            )

    def _blind(self, tags: Sequence[TagQuality], checks: Sequence[CheckCoverage]) -> Iterator[str]:
        """Under a minute in all is passed over: the first frames of any recording are so."""
        unexamined_s = total_s(self._not_examined)
        gaps_s = self._end - self._start - total_s(self._read) - unexamined_s
        if unexamined_s >= JOINED_WITHIN_S or (unexamined_s and not self._read):
            yield f"The readings were not gone through {self._for(unexamined_s)}; recalculate that span."
        if gaps_s >= JOINED_WITHIN_S or not (self._read or unexamined_s):
            yield f"There are no readings {self._for(gaps_s)}, so nothing was checked then."
        for tag in tags:
            states = [f"{s} {self._for(t)}" for s, t in tag.seconds.items() if t >= JOINED_WITHIN_S]
            yield from [f"{tag.tag} was {', and '.join(states)}. {tag.consequence}".strip()] * bool(states)
        for asset in self._assets if self._read else ():
            own = [check for check in checks if check.asset == asset]
            yield from (f"{asset}: {gap}" for gap in self._blind_checks(own))

    def _blind_checks(self, checks: Sequence[CheckCoverage]) -> Iterator[str]:
        def names(chosen: Iterable[CheckCoverage]) -> str:
            return listed([check.kind.replace("_", " ") for check in chosen])

        if not checks:
            yield "none of its checks was run."
        able = [check for check in checks if check.seconds.keys() != {"not_fitted"}]
        if never := names(check for check in able if not check.judged):
            yield f"never checked for {never}."
        for check in (check for check in able if check.judged):
            lost_s = check.seconds.get("lost", 0.0) + check.seconds.get("not_fitted", 0.0)
            if lost_s >= JOINED_WITHIN_S:
                yield f"the check for {names([check])} was lost {self._for(lost_s)}."
        reduced = ((check, check.seconds.get("reduced", 0.0)) for check in able)
        if weak := [
            f"{names([c])} {self._for(time_s)}" for c, time_s in reduced if time_s >= JOINED_WITHIN_S
        ]:
            yield f"smaller faults would have passed, as checks were reduced: {'; '.join(weak)}."
        if unfitted := names(check for check in checks if check not in able):
            yield f"its instruments and figures allow no check for {unfitted}."

    def _notes(self) -> Iterator[str]:
        for (line, _), tracks in self._grouped("calibration").items():
            yield from self._calibration_notes(line, tracks) if line in self._assets else ()
        read = [tag for name in self._assets for tag in self._plant.assets[name].measured()]
        tags = self._plant.tags
        if unranged := [tag for tag in dict.fromkeys(read) if not (tags[tag].range or tags[tag].is_state)]:
            yield f"No range is given for {listed(unranged)}, so a clipped reading shows only if it sticks."

    def _calibration_notes(self, line: str, tracks: Sequence[Track]) -> Iterator[str]:
        plain, fitted = (
            [spell for track in tracks if track.state == state for spell in track.spells]
            for state in ("none", "fitted_to")
        )
        if plain:
            yield f"{line} had no calibration {self._for(total_s(plain))}, so its limits were wide."
        if fitted:
            first, last = (
                f"{datetime.fromtimestamp(moment, self._plant.zone):%d %b %Y %H:%M}"
                for moment in (min(fitted).start, max(fitted).end)
            )
            yield f"{line}'s calibration covers {first} to {last}: a lasting fault then passes for normal."


def _with_readings(store: Store, tags: Sequence[str], spans: Sequence[Spell]) -> list[Spell]:
    """The parts of these spans in which history has readings: by the minute, or by the hour over a day."""
    found: list[Spell] = []
    for span in spans if tags else ():
        period = 60.0 if span.seconds <= 24 * HOUR_S else HOUR_S
        # Whole periods only: one at an edge holds readings from beside the span.
        start, end = math.ceil(span.start / period) * period, math.floor(span.end / period) * period
        if start < end:
            sums = store.rollups(
                "reading", tags[:_WITNESSES], start, end, "hour" if period > 60 else "minute"
            )
            full = sums.time[sums.seconds.max(axis=0) >= period / 2].tolist()
            # To the span's own ends where they are that near.
            edges = {start: span.start, end: span.end}
            found += [
                Spell(a, b, b - a)
                for a, b in ((edges.get(t, t), edges.get(t + period, t + period)) for t in full)
            ]
    return joined(found, 1.0)


def _remark(tracks: Iterable[Track], states: Collection[str]) -> str:
    """That which held for longest."""
    said = [track for track in tracks if track.state in states and track.remark]
    longest = max(said, key=lambda track: total_s(track.spells), default=None)
    return text_from(longest.remark, longest.remark_text) if longest else ""


def _summary(alarms: Sequence[PastAlarm], blind: Sequence[str]) -> str:
    raised = [alarm for alarm in alarms if not alarm.suppressed]
    advisories = sum(alarm.priority == "advisory" for alarm in raised)
    count = len(raised) - advisories
    found = f"{count:,} alarm{'s' * (count > 1)}" if count else "no alarm"
    found += f" and {advisories:,} advisor{'ies' if advisories > 1 else 'y'}" * bool(advisories)
    if not blind:
        return f"The twin would have raised {found}, and no check was lost or reduced."
    doubt = "There may have been more" if count else "That is no clean bill of health"
    return f"The twin would have raised {found}. {doubt}: not everything could be checked."

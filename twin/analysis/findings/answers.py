"""Findings of the past, as the API and the report give them."""

from typing import Literal

from twin.analysis.findings.record import CheckState, TagState
from twin.analysis.study import AnalysisModel, Time
from twin.assets.views import Words
from twin.signals.findings import Priority
from twin.signals.words import TextFields


class PastAlarm(AnalysisModel):
    """Nobody was told of it, and it is not in the alarm journal."""

    id: str
    kind: str
    priority: Priority
    """The highest that it reached."""
    asset: str
    start: Time
    end: Time | None
    """None if it still stood at `until`."""
    until: Time
    message: Words
    action: Words
    message_text: TextFields | None = None
    action_text: TextFields | None = None
    certainty: Literal["possible", "likely", "certain"]
    from_m: float | None = None
    to_m: float | None = None
    tag: str | None = None
    measured: str | None
    """The series to plot as evidence."""
    expected: str | None
    caused_by: str | None
    suppressed: bool
    """By design, for all of its time."""


class PastSpell(AnalysisModel):
    state: TagState | CheckState | Literal["gap", "not_examined"]
    start: Time
    end: Time
    seconds: float
    """Of the time between, in this state. Spells too close to draw apart are given as one."""


class TagQuality(AnalysisModel):
    tag: str
    asset: str
    seconds: dict[TagState, float]
    consequence: str
    spells: list[PastSpell]


class CheckCoverage(AnalysisModel):
    asset: str
    kind: str
    seconds: dict[CheckState, float]
    """For the rest of the span it had no readings, or was not run."""
    judged: float
    """The share of the span in which it was active or reduced."""
    fault: Words
    """The smallest that it would usually have found."""
    fault_text: TextFields | None
    reason: Words
    """Why it was lost or is not fitted, if that is known."""
    reason_text: TextFields | None
    spells: list[PastSpell]


class PastFindings(AnalysisModel):
    start: Time | None
    """None if there are no readings."""
    end: Time | None
    summary: str
    blind: list[str]
    """What could not be checked. Only if this is empty does "no alarm" mean that nothing was wrong."""
    notes: list[str]
    alarms: list[PastAlarm]
    """Oldest first."""
    alarms_left_out: int
    """The least urgent, past the limit of one answer."""
    examined: float
    """The share of the span that has readings which the twin went through."""
    gaps: list[PastSpell]
    """The rest of it."""
    tags: list[TagQuality]
    """Those that had any fault."""
    checks: list[CheckCoverage]

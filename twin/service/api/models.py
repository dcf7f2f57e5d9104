"""What the API answers. Figures are SI unless they come with a unit; None means unknown."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, create_model

from twin.alarms.records import AlarmState
from twin.analysis.alarm_performance import Measure
from twin.analysis.study import Time
from twin.assets.line.view.fields import LineView
from twin.assets.views import AssetView, QualityWord, View
from twin.service.auth.users import Role
from twin.signals.findings import Priority
from twin.signals.words import TextFields


class Body(BaseModel):
    """What a client sends."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


class UserOut(View):
    name: str
    role: Role


class SessionOut(UserOut):
    token: str


class AlarmCounts(View):
    """Of the annunciated alarms: unacknowledged, acknowledged or returned."""

    by_priority: dict[Priority, int]
    worst: Priority | None
    unacknowledged: int
    """Returned ones too; advisories not."""
    last_annunciated: Time | None
    """Of those. A later time than before means a new call for attention."""
    shelved: int
    suppressed: int
    out_of_service: int


class StatusOut(View):
    version: str
    time: Time
    timezone: str
    sign_in: bool
    user: UserOut | None
    """None when sign-in is on and the request has no valid token. All below are then left empty."""
    plant: str | None = None
    scanning: bool | None = None
    scan_period_s: float | None = None
    scan_time: Time | None = None
    data_time: Time | None = None
    """Of the last scan that held any fresh reading."""
    data_age_s: float | None = None
    alarms: AlarmCounts | None = None
    problems: list[str] = Field(default=[])
    """What is wrong with the service itself, such as history that cannot be written."""
    live: bool | None = None
    """Whether any tag has a source."""
    setup: Literal["needed", "possible"] | None = None
    """Needed: there is no plant yet. None if the service has no plant file of its own, as in the demo."""


class TagOut(View):
    value: float | None
    unit: str
    quality: QualityWord
    time: Time | None
    reason: str
    """Why the quality is not good."""


class AlarmOut(View):
    id: str
    state: AlarmState
    kind: str
    priority: Priority
    asset: str
    key: str
    """With `asset`, the condition. Its occurrences share it."""
    start: Time
    end: Time | None
    message: str
    action: str
    message_text: TextFields | None = None
    action_text: TextFields | None = None
    certainty: Literal["possible", "likely", "certain"]
    from_m: float | None = None
    to_m: float | None = None
    tag: str | None = None
    time_left_s: float | None = None
    """As judged when the alarm was raised or last changed."""
    measured: str | None
    """The series to plot as evidence."""
    expected: str | None
    annunciated: Time | None
    shelved_until: Time | None
    caused_by: str | None
    """The id of the first-out alarm of its group."""


class JournalEntryOut(View):
    time: Time
    event: str
    person: str | None
    """None when the twin did it."""
    reason: str
    previous: AlarmState
    state: AlarmState
    alarm_id: str
    asset: str
    kind: str
    priority: Priority
    message: str
    message_text: TextFields | None


class AlarmDetailOut(AlarmOut):
    journal: list[JournalEntryOut]
    """Oldest first."""


_SERVED = {"time": (Time | None, ...), "calibrated_at": (Time | None, ...), "alarms": (AlarmCounts, ...)}
AssetOut = create_model("AssetOut", __base__=AssetView, **_SERVED)  # type: ignore[call-overload]
LineOut = create_model("LineOut", __base__=LineView, **_SERVED)  # type: ignore[call-overload]


class SeriesOut(View):
    name: str
    kind: Literal["tag", "result"]
    asset: str | None = None
    description: str
    unit: str
    """A tag's own unit, or a result's SI unit; empty for a fraction or a code."""
    dimension: str | None = None
    """As an indicator's. None where the twin does not know what a tag measures."""
    si_factor: float | None = None
    """SI value = value * si_factor + si_offset."""
    si_offset: float | None = None


class TrendOut(SeriesOut):
    resolution_s: float
    """The width of the interval that each point sums up; 0 for raw values."""
    time: list[Time]
    value: list[float | None]
    """The mean. None is a gap: draw no line through it."""
    low: list[float | None]
    high: list[float | None]
    quality: list[QualityWord]


class TrendsOut(View):
    start: Time
    end: Time
    series: list[TrendOut]


class ScanningOut(View):
    scanning: bool
    period_s: float
    scans: int
    missed: int
    failures: int
    last_duration_s: float | None
    started: Time
    problem: str


class BackfillOut(View):
    state: Literal["off", "ready", "waiting", "filling", "unavailable"]
    holes: int
    """Those that are still to be filled."""
    last: str
    """What became of the last ones."""
    last_time: Time | None


class SourceOut(View):
    name: str
    kind: str
    connected: bool
    endpoint: str
    last_answer: Time | None
    problem: str
    reconnects: int
    cycle_s: float | None
    overruns: int
    clock_skew_s: float | None
    backfill: BackfillOut | None
    """None for a kind of source that keeps no past."""


class TagHealthOut(TagOut):
    name: str
    source: str | None
    asset: str
    changed: Time | None


class CalibrationOut(View):
    asset: str
    calibrated_at: Time | None
    age_s: float | None


class SetAsideOut(View):
    time: str
    what: str
    reason: str


class RecipientOut(View):
    name: str
    ok: bool
    waiting: int
    set_aside: int
    problem: str


class BufferOut(View):
    """Something that waits to be written or sent."""

    name: str
    kind: Literal["recorder", "mirror", "notifications"]
    ok: bool
    waiting: float
    unit: str
    """Of `waiting`, `dropped` and `set_aside`."""
    fill: float | None
    """The share of its room that is used."""
    oldest_age_s: float | None
    dropped: int
    problem: str
    set_aside: int = 0
    """Damaged, or refused for good, and passed over so that the rest could go on."""
    latest_set_aside: tuple[SetAsideOut, ...] = ()
    """Newest first."""
    recipients: tuple[RecipientOut, ...] = ()
    """Of a notification route."""


class InstanceOut(View):
    url: str
    role: Literal["owner", "standby", "lost"]


class SystemOut(View):
    scanning: ScanningOut
    sources: list[SourceOut]
    tags: list[TagHealthOut]
    calibrations: list[CalibrationOut]
    buffers: list[BufferOut]
    results_server: str | None
    """Its address, if there is one."""
    instances: list[InstanceOut]
    """Those that share the PostgreSQL database. Empty with SQLite."""
    problems: list[str]


class WallRecordOut(View):
    id: str | None
    """None for a reading in the plant file, which cannot be deleted here."""
    line: str
    kind: Literal["thickness", "turned", "replaced", "rebuilt"]
    time: Time
    at_m: float | None = None
    wall_m: float | None = None
    from_m: float | None = None
    to_m: float | None = None
    pump: str | None = None
    comment: str = ""
    person: str | None = None


class RateOut(View):
    time: list[Time]
    step_s: float
    count: list[int]
    """The count of the busiest 10 minutes within each step."""


class FloodOut(View):
    start: Time
    end: Time
    count: int
    peak: int


class ConditionOut(View):
    asset: str
    key: str
    kind: str
    count: int
    share: float
    """Of all annunciations."""


class PerformanceOut(View):
    start: Time
    end: Time
    total: int
    advisories: int
    """Counted apart, as they ask for no response."""
    by_priority: dict[Priority, int]
    measures: list[Measure]
    rate: RateOut
    floods: list[FloodOut]
    worst: list[ConditionOut]
    chattering: list[ConditionOut]
    fleeting: list[ConditionOut]
    stale: list[AlarmOut]
    notes: list[str]

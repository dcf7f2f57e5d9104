"""The wear analysis, as the API gives it. Wall figures are for the thinnest side of the pipe."""

from typing import Literal

from twin.analysis.study import AnalysisModel, Time, Total
from twin.assets.line.view.fields import Estimate

Basis = Literal["thickness", "friction", "law", "none"]


class MeasuredWall(AnalysisModel):
    time: Time
    at_m: float
    wall_m: float
    loss_m: float | None
    """Against the new wall at that place."""
    current: bool
    """Of its segment's latest survey, on pipe that is still there."""


class Work(AnalysisModel):
    time: Time
    work: Literal["turned", "replaced"]
    from_m: float
    to_m: float


class SegmentWear(AnalysisModel):
    """At the end of the span."""

    from_m: float
    to_m: float
    basis: Basis
    """The best evidence behind the loss: a thickness reading, bore growth, or the wear law alone."""
    loss_m: Estimate | None
    new_wall_m: float | None
    wall_left_m: Estimate | None
    least_wall_m: float | None
    """What the working pressure needs."""
    rate_m_s: float | None
    life_s: Estimate | None
    """If the pipe is not turned again."""
    turns: int
    last_surveyed: Time | None
    coverage: float
    """The share of the span for which history has its loss."""
    trend_m: list[float | None]
    """At each of the analysis's `times`."""
    trend_low_m: list[float | None]
    trend_high_m: list[float | None]


class PumpWearTrend(AnalysisModel):
    name: str
    at_m: float
    head_loss: float | None
    """As a share, over its last day of running."""
    efficiency_loss: float | None
    head_loss_per_s: float | None
    extra_energy_j: Total
    """What its wear took over the span. Always an estimate."""
    extra_cost: Total
    extra_power_w: float | None
    """At its present loss, as the line has lately run."""
    extra_cost_per_s: float | None
    head_loss_trend: list[float | None]
    efficiency_loss_trend: list[float | None]
    rebuilt: Time | None
    """The losses and their rate count from its last rebuild."""
    remark: str
    """Why figures are missing."""


class MaintenanceAction(AnalysisModel):
    rank: int
    action: Literal["inspect", "turn", "replace"]
    pump: str | None
    """None for a stretch of pipe."""
    from_m: float
    to_m: float
    due: Time
    """The end of the span, if it is due already."""
    due_in_s: float
    earliest: Time | None
    """With the band of the forecast."""
    latest: Time | None
    measured: bool
    """False if it rests on the wear law alone, or on nothing."""
    reason: str


class WearAnalysis(AnalysisModel):
    line: str
    start: Time
    end: Time
    currency: str
    times: list[Time]
    actions: list[MaintenanceAction]
    """The most urgent first."""
    segments: list[SegmentWear]
    pumps: list[PumpWearTrend]
    readings: list[MeasuredWall]
    work: list[Work]
    notes: list[str]

"""A line's present state, as the API serves it. All SI; None means unknown, never normal."""

from typing import Literal

from pydantic import Field

from twin.assets.views import AssetView, QualityWord, View

PipeState = Literal["full", "filling", "drained", "shut_off", "unknown"]
PumpRole = Literal["duty", "standby", "stopped"]


class Estimate(View):
    value: float
    low: float
    high: float


class WearView(View):
    """Wall lost since monitoring began. The three kinds of evidence are given at the invert."""

    by_law_m: Estimate | None
    by_gradient_m: Estimate | None
    by_thickness_m: Estimate | None
    invert_loss_m: Estimate | None
    """All the evidence combined."""
    mean_loss_m: float | None
    """The combined loss, averaged round the wall."""
    wall_left_m: Estimate | None
    least_wall_m: float | None
    """What the working pressure needs."""
    allowable_pressure_pa: float | None
    invert_rate_m_s: float | None
    remaining_life_s: Estimate | None
    next_turn_s: float | None


class SegmentView(View):
    """The pipe between neighbouring pressure gauges; the whole line if it has fewer than two."""

    from_m: float
    to_m: float
    velocity_m_s: float | None
    critical_velocity_m_s: float | None
    critical_low_m_s: float | None
    critical_high_m_s: float | None
    density_kg_m3: float | None
    expected_gradient_pa_m: float | None
    """Friction alone, as is the measured one."""
    measured_gradient_pa_m: float | None
    excess_loss: float | None
    """Measured over expected friction, less one, smoothed."""
    excess_limit: float | None
    equivalent_bore_m: float | None
    excess_trend_per_s: float | None
    bed_depth_m: float | None
    wear: WearView
    pipe: PipeState = "full"
    """`shut_off` if all of it lies beyond the outlet in use: then no figure but its wear applies."""
    ore_friction: float | None = None
    """The friction of the slurry that is now in it, over that of the usual ore, less one."""


class ProfileView(View):
    """Values along the line, one entry a point. Grade lines are elevation plus pressure in m of water."""

    chainage_m: list[float]
    elevation_m: list[float]
    expected_grade_m: list[float | None]
    measured_grade_m: list[float | None]
    density_kg_m3: list[float | None]
    temperature_k: list[float | None]


class GaugeView(View):
    tag: str
    at_m: float
    pressure_pa: float | None
    grade_m: float | None
    shut_off: bool = False
    """It lies beyond the outlet in use."""


class InstrumentView(View):
    """An instrument of the line, or a gauge of one of its pumps, as it read at the last scan."""

    tag: str
    measures: Literal["flow", "velocity", "pressure", "density", "temperature"]
    dimension: str
    at_m: float
    value: float | None
    """Without the corrections of a calibration."""
    quality: QualityWord
    suspect: str = ""
    """Why the twin does not believe it, though its source calls it good."""


class PumpView(View):
    name: str
    at_m: float
    speed_rev_s: float | None
    head_m: float | None
    expected_head_m: float | None
    efficiency: float | None
    expected_efficiency: float | None
    power_w: float | None
    head_loss: float | None
    """The share of its head that the pump has lost, as a long mean."""
    efficiency_loss: float | None
    flow_of_best_efficiency: float | None
    """Flow over the best-efficiency flow at this speed."""
    npsh_available_m: float | None
    npsh_required_m: float | None
    train: str | None = None
    role: PumpRole | None = None
    """`duty` while it runs; `standby` while it stands and another train at its place runs."""
    stages: int = 1
    stages_running: int | None = None
    speed: float | None = None
    """What its speed tag reads, in SI."""
    speed_dimension: str | None = None
    """`rotation`, `fraction` (of the rated speed) or `frequency`. None with no speed tag."""
    power_from: Literal["meter", "current", "estimate"] = "estimate"
    """Only a meter's is measured. An estimate is from the pump's curve or its head."""
    suction_tag: str | None = None
    discharge_tag: str | None = None
    running_tags: list[str] = Field(default_factory=list)
    tags: list[str] = Field(default_factory=list)
    """All of its tags but the two gauges."""


class DriveView(View):
    """A piston or screw pump that drives the line. It is an asset of its own."""

    name: str
    kind: str
    tag: str | None
    """Of its speed."""
    running: bool | None
    speed_rev_s: float | None
    power_w: float | None


class OutletView(View):
    at_m: float
    name: str
    tag: str | None
    is_end: bool
    """The line's end, where the slurry leaves if no other outlet is open."""
    open: bool | None
    """By its tag."""
    can_be_stated: bool
    stated: bool
    """An operator has said that the slurry leaves here."""
    in_use: bool | None


class StretchView(View):
    from_m: float
    to_m: float
    pipe: PipeState
    """`drained`: it may have emptied at this stop. `unknown`: whether slurry flows there is not known."""


class InflowView(View):
    at_m: float
    tag: str | None
    """None for a constant flow from the plant file."""
    flow_m3_s: float | None


class FittingView(View):
    """A valve or a choke."""

    kind: Literal["valve", "choke"]
    at_m: float
    tag: str | None
    pipe: PipeState
    loss_pa: float | None
    """Expected, at its setting and the present flow."""
    position: float | None = None
    """How far a valve is open."""
    bore_m: float | None = None
    in_use: bool | None = None
    """Whether a choke is in the flow."""


class LineView(AssetView):
    flow_m3_s: float | None
    velocity_m_s: float | None
    """At the place with the least margin, as are the critical velocity and its band."""
    critical_velocity_m_s: float | None
    """Zero on water. For a non-Newtonian slurry, the transition velocity or the least steady shear."""
    critical_low_m_s: float | None
    critical_high_m_s: float | None
    alarm_velocity_m_s: float | None
    critical_basis: str
    """Where the estimate comes from, in words."""
    least_safe_flow_m3_s: float | None
    density_kg_m3: float | None
    """At the inlet."""
    solids_kg_s: float | None
    power_w: float | None
    power_measured: bool
    freezing_risk: bool | None
    """False when the surroundings are too warm to freeze the line, which leaves the three times None."""
    safe_stop_s: float | None
    """Time to the freezing point if a running line stopped now."""
    time_to_freezing_s: float | None
    """For a stopped line."""
    time_to_ice_closure_s: float | None
    flow_imbalance_m3_s: float | None
    smallest_leak_m3_s: float | None
    quality: dict[str, QualityWord]
    """Of each figure above, by its field name."""
    segments: list[SegmentView]
    profile: ProfileView
    gauges: list[GaugeView]
    pumps: list[PumpView]
    instruments: list[InstrumentView] = Field(default_factory=list)
    """From the inlet on."""
    drives: list[DriveView] = Field(default_factory=list)
    outlets: list[OutletView] = Field(default_factory=list)
    """From the inlet on, with the line's end last. Empty if the line has only its end."""
    outlet_m: float | None = None
    """Where the slurry leaves."""
    stretches: list[StretchView] = Field(default_factory=list)
    """The pipe that is not known to be full and in the flow."""
    inflows: list[InflowView] = Field(default_factory=list)
    fittings: list[FittingView] = Field(default_factory=list)
    shut_in: bool | None = None
    """Stopped, and holding its pressure against a valve at the far end."""
    longest_stop_s: float | None = None
    stop_used_s: float | None = None
    """Of `longest_stop_s`: the time since the flow was last safe."""
    critical_risen: float | None = None
    """The critical velocity over that of the usual ore. Above 1, friction shows coarser ore or a bed."""

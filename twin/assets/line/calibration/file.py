"""The calibration file: what a line's own healthy data say, in SI, as readable JSON."""

import json
import logging
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from connectors.errors import InputError
from twin.assets.line.calibration.misfits import applied_to
from twin.assets.line.calibration.premises import Premises
from twin.physics.arrays import Array, Values
from twin.settings.site import Site
from twin.stored import write_whole

_log = logging.getLogger(__name__)

FORMAT = 2  # format 1 lacks some keys, whose defaults then hold
_MOST_BYTES = 50_000_000
Scatter = Annotated[float, Field(ge=0, le=100)]
Factor = Annotated[float, Field(gt=0, le=100)]
Term = Literal["water", "weight", "viscosity", "settling", "sliding", "published"]


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


UNSEEN_ON_WATER = 0.25  # the `water_uncertainty` of a segment that no flush reached: a guess at its roughness


class SegmentFit(Record):
    from_m: float
    to_m: float
    friction: dict[Term, Annotated[float, Field(ge=0, le=1000)]]  # weights of the terms in friction.py
    scatter: Scatter  # slow wander of its friction against the other segments', as a share
    water_uncertainty: Scatter  # of its friction on water, as a share
    fittings: Factor | None = None  # the loss of its valves and chokes, over that by their sizes


class BalanceFit(Record):
    upstream: str
    downstream: str
    bias_m3_s: float  # upstream less downstream, after their gains: this plus `bias_share` of the flow
    bias_share: float
    scatter: Scatter  # of the balance over a minute, besides noise
    slow_scatter: Scatter | None = None  # likewise, over five


class PumpFit(Record):
    head_ratio: Factor = 1.0  # to the curve, on water
    head_derating: float  # the head is further multiplied by 1 - this * volume concentration
    power_ratio: Factor = 1.0
    power_derating: float = 0.0
    head_scatter: Scatter | None = None
    efficiency_scatter: Scatter | None = None

    def head_factor(self, concentration: Values) -> Array:
        """Head [m of slurry] over that of the maker's curve."""
        return self.head_ratio * np.maximum(1 - self.head_derating * concentration, 0.0)

    def power_factor(self, concentration: Values) -> Array:
        """Shaft power over that of the maker's curve at the slurry's density."""
        return self.power_ratio * np.maximum(1 - self.power_derating * concentration, 0.0)


class BaselineFit(Record):
    """The flow of a fixed-speed pump, which falls as the line fills with heavier slurry."""

    flow_m3_s: Annotated[float, Field(gt=0)]
    concentration: float
    by_concentration: float  # d ln(flow) / d(mean volume concentration)
    scatter: Scatter


class FitQuality(Record):
    """Root-mean-square error on data that were left out of the fit."""

    what: str
    unit: str
    before: float
    after: float


class BedEvidence(Record):
    """A mean velocity at which the line was seen with or without a bed, and the slurry that it carried."""

    velocity_m_s: Annotated[float, Field(gt=0, le=30)]
    concentration: Annotated[float, Field(gt=0, lt=1)]  # by volume
    temperature_k: Annotated[float, Field(ge=250, le=400)]
    bore_m: Annotated[float, Field(gt=0, le=10)]


class DepositRun(BedEvidence):
    """The velocity is where a bed began. If none formed, it is only an upper bound on that."""

    time: AwareDatetime
    bed_formed: bool
    uncertainty: Annotated[float, Field(ge=0, le=1)]  # of the run alone, as a share
    slowest_m_s: Annotated[
        float, Field(gt=0)
    ]  # that was held; if no bed formed, with a clear pipe's friction


class HistoryBounds(Record):
    """What ordinary running has shown: the critical velocity lies between these."""

    clean: BedEvidence | None = None
    bed: BedEvidence | None = None


class LineFit(Record):
    """The defaults are those of a line with no calibration."""

    line: dict[str, float] = Field(default_factory=dict)  # the line as it was described then
    premises: Premises | None = None  # the same in full; early files lack it
    flow_gain: dict[str, Factor] = Field(default_factory=dict)
    density_offset_kg_m3: dict[str, float] = Field(default_factory=dict)  # offsets are taken off readings
    density_noise_kg_m3: float | None = None  # None unless the meter was seen on water
    gauge_offset_pa: dict[str, float] = Field(default_factory=dict)
    probe_offset_k: float = 0.0  # of the last temperature probe against the first
    longest_flat_s: dict[str, float] = Field(default_factory=dict)
    longest_flat_on_water_s: dict[str, float] = Field(default_factory=dict)  # of meters that move there
    delay_s: dict[str, Annotated[float, Field(ge=0, le=600)]] = Field(default_factory=dict)  # to the slowest
    solids_speed: Annotated[float, Field(ge=0.5, le=1.5)] = 1.0  # over the mean velocity
    spread_m: Annotated[float, Field(ge=0, le=1e5)] = 0.0  # a front's variance, for each metre travelled
    front_error: Scatter | None = None  # of a front's place, for each metre travelled
    line_pack: Factor | None = None  # the volume that pressure stores, over that by the pipe's elasticity
    slack_space: Scatter | None = None  # the empty space in part-full pipe, over that by the model
    vented: bool | None = None  # air enters at a slack crest; None if no crest was seen slack
    outlet_loss: dict[str, float] = Field(default_factory=dict)  # in dynamic pressures, by its chainage
    flow_range_m3_s: tuple[float, float] | None = None
    concentration_range: tuple[float, float] | None = None
    usual_concentration: Annotated[float, Field(gt=0, lt=1)] | None = None
    heat_loss_factor: Factor = 1.0
    segments: list[SegmentFit | None] = Field(default_factory=list)  # None where there were too few data
    line_scatter: Scatter | None = None  # slow wander of all segments together
    balances: list[BalanceFit] = Field(default_factory=list)
    pumps: dict[str, PumpFit] = Field(default_factory=dict)
    baseline: BaselineFit | None = None
    quality: list[FitQuality] = Field(default_factory=list)
    not_identified: list[str] = Field(default_factory=list)
    deposit_run: DepositRun | None = None
    accepted: HistoryBounds | None = None  # by an engineer; `calibrate` never writes it, and an export does

    def accepting(self, bounds: HistoryBounds | None) -> "LineFit":
        return self.model_copy(update={"accepted": bounds})

    def segment(self, index: int) -> SegmentFit | None:
        return self.segments[index] if index < len(self.segments) else None


class Calibration(Record):
    format: Literal[1, 2] = 2
    plant: str
    start: AwareDatetime
    end: AwareDatetime
    lines: dict[str, LineFit] = Field(default_factory=dict)
    left_out: list[str] = Field(default_factory=list)  # the parts that no longer fitted the plant, and why

    def save(self, path: str | Path) -> None:
        """Replaces the file in one step, so that a failure leaves the old one whole."""
        try:
            write_whole(Path(path), f"{self.model_dump_json(indent=2)}\n".encode())
        except OSError as error:
            raise InputError(f"{path}: cannot write the calibration: {error.strerror}") from None


def load_calibration(path: str | Path, plant: Site) -> Calibration:
    """The parts of a calibration that fit this plant. Each of the others is logged, and is in `left_out`.

    Raises InputError if the file is unreadable, or was fitted to other pipes or solids throughout.
    """
    calibration, useful = applied_to(read_calibration(path), plant)
    if not useful:
        heading = f"{path}: it was fitted to another plant file; run `slurry-twin calibrate` again"
        raise InputError("\n  ".join([heading, *calibration.left_out]))
    if calibration.left_out:
        heading = f"{path}: these parts no longer fit, and are uncalibrated until you `calibrate` again"
        _log.warning("%s", "\n  ".join([heading, *calibration.left_out]))
    return calibration


def read_calibration(path: str | Path) -> Calibration:
    """As it was written, whatever plant it is for."""
    try:
        with Path(path).open("rb") as file:
            document = json.loads(file.read(_MOST_BYTES))
    except OSError as error:
        raise InputError(f"{path}: cannot read the calibration: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a calibration file: {error}") from None
    version = document.get("format") if isinstance(document, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path}: not a calibration file: it states no format; `calibrate` writes one")
    if version > FORMAT:
        raise InputError(f"{path}: this release reads format {FORMAT}, not {version}; upgrade Slurry Twin")
    try:
        return Calibration.model_validate(document)
    except ValidationError as error:
        problems = [f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors()[:20]]
        raise InputError("\n  ".join([f"{path}: not a valid calibration", *problems])) from None

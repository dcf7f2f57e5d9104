"""Runs a line's model and holds every measurement against it."""

from dataclasses import dataclass

from twin.assets.line.calibration.file import LineFit
from twin.assets.line.hydraulics.grade import GradeModel
from twin.assets.line.hydraulics.margin import MarginModel
from twin.assets.line.model import LineModel, LineState
from twin.assets.line.residuals import baseline
from twin.assets.line.residuals.balance import Balance, BalanceModel
from twin.assets.line.residuals.baseline import Baseline, BaselineModel
from twin.assets.line.residuals.excess import Excess, ExcessModel
from twin.assets.line.residuals.pump_health import PumpHealth, PumpHealthModel
from twin.assets.line.residuals.segments import Comparer, Comparison
from twin.assets.line.residuals.valves import UntaggedValves, ValveLosses
from twin.assets.line.wear.pump_rebuilds import PumpRebuilds
from twin.assets.line.wear.strength import StrengthModel
from twin.assets.line.wear.wall import Wall, WallModel
from twin.physics.arrays import Mask
from twin.settings.site import Site
from twin.signals.conditioning import Frames, Signals
from twin.signals.filters import Ticks
from twin.signals.memory import Memory
from twin.signals.validation import InputValidator

RAMP_S = 300.0  # a flow that would reach zero, or its limit, within this is on a ramp


@dataclass(frozen=True, slots=True)
class Observation:
    state: LineState
    compared: Comparison
    valves: ValveLosses
    balance: Balance
    wall: Wall
    excess: Excess
    pumps: PumpHealth
    baseline: Baseline | None

    @property
    def ticks(self) -> Ticks:
        return self.state.ticks

    @property
    def stopping(self) -> Mask:
        """The flow is falling fast enough to be on its way to a stop."""
        return self.state.contents.model_flow + RAMP_S * self.compared.acceleration <= 0


class LineObserver:
    def __init__(
        self,
        plant: Site,
        name: str,
        validator: InputValidator,
        fit: LineFit,
        memory: Memory,
        calibrated_at: float | None = None,
        phase_s: float = 0.0,
    ) -> None:
        self.model = model = LineModel(plant, name, validator, fit, memory)
        flats = fit.longest_flat_s, fit.longest_flat_on_water_s
        running_above = model.contents.meters.running_above
        self.signals = Signals(
            plant, validator, memory, model.tags, running_above, phase_s, *flats, model.contents.flow_tags[0]
        )
        self.wall = WallModel(model, memory.part("wall"), calibrated_at)
        self.grade, self.strength = (
            GradeModel(model),
            StrengthModel(model.route, memory.part("strength", model.shape)),
        )
        self.margin = MarginModel(model, memory.part("detectors").part("Subcritical"))
        rebuilds = PumpRebuilds([pump.name for pump in model.pumps], memory, calibrated_at)
        self.memory = memory = memory.part("residuals", model.shape, calibrated_at)
        self._comparer = Comparer(model, memory)
        self._valves = UntaggedValves(model, memory)
        self.balance = BalanceModel(model, memory)
        self.excess = ExcessModel(model, memory.part("excess"))
        self.pumps = PumpHealthModel(model, memory, rebuilds)
        self._baseline = BaselineModel(model, memory.part("baseline")) if baseline.applies(model) else None

    def __call__(self, frames: Frames) -> Observation:
        state = self.model(frames)
        compared = self._comparer(state)
        balance = self.balance(state, compared)
        wall = self.wall(state, compared, balance.worst)
        per_metre = 2 * compared.by_bore / self.model.route.segment_bore
        worn, worn_at_most = wall.mean_loss * per_metre, wall.mean_loss_at_most * abs(per_metre)
        excess = self.excess(state, compared, worn, worn_at_most, balance)
        flow = self._baseline(state) if self._baseline else None
        valves = self._valves(state, compared)
        return Observation(state, compared, valves, balance, wall, excess, self.pumps(state), flow)

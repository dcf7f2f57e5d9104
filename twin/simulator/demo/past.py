"""The demo plant's past: a healthy span to calibrate the twin on, whose end fills the trends."""

from connectors.scans import Scans
from twin.plant.schema import Plant
from twin.simulator.actions import Event, Operation
from twin.simulator.plant import Simulator
from twin.simulator.recording import play

PAST_S, PERIOD_S = 4 * 3600.0, 5.0
SITE = 1  # seeds how the pipes, pumps and instruments differ from the plant file
# (minutes, operation). The assets take their turns a few minutes apart.
_ROUTINE = (
    (10, Operation("flow", 1.08)),
    (20, Operation("density", 1.15)),
    (35, Operation("flow", 0.92)),
    (50, Operation("flush", 6)),
    (59, Operation("flow", 1.06)),
    (80, Operation("density", 0.8)),
    (95, Operation("flow", 0.94)),
    (105, Operation("flow", 1.0)),
    (110, Operation("stop")),
    (130, Operation("start")),
    (150, Operation("density", 1.1)),
    (170, Operation("flow", 1.06)),
    (190, Operation("density", 1.0)),
    (205, Operation("flow", 1.0)),
)


def _changes_of_lineup(plant: Plant) -> list[Event]:
    """A spell on the first tagged outlet, and one with water joining. Both are over well before the end."""
    events = []
    for name, line in plant.lines.items():
        for n in [n for n, outlet in enumerate(line.outlets) if outlet.open][:1]:
            events.append(Event(60 * 160, name, Operation("outlet", target=n)))
            events.append(Event(60 * 185, name, Operation("outlet")))
        for n in [n for n, inflow in enumerate(line.inflows) if isinstance(inflow.flow, str)][:1]:
            events.append(Event(60 * 165, name, Operation("inflow", 0.05, n)))
            events.append(Event(60 * 200, name, Operation("inflow", 0.0, n)))
    return events


def past_script(plant: Plant) -> list[Event]:
    """Four hours that show a short line or a machine all that a calibration needs."""
    script = [
        Event(60 * (minutes + 4 * (turn % 3)), asset, operation)
        for turn, asset in enumerate(plant.assets)
        for minutes, operation in _ROUTINE
    ]
    return script + _changes_of_lineup(plant)


def simulate_past(plant: Plant, now: float) -> tuple[Simulator, Scans]:
    """The plant as it stands at `now`, and its readings until then."""
    start = PERIOD_S * (now // PERIOD_S) - PAST_S
    simulator = Simulator(plant, start, site=SITE)
    return simulator, play(simulator, past_script(plant), start, PAST_S, PERIOD_S)[0]

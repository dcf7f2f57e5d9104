"""What was truly wrong with a simulated line, scan by scan."""

import numpy as np
from numpy.typing import NDArray

from connectors.scans import Scans
from twin.plant.schema import Plant
from twin.simulator.line import LineSimulator
from twin.simulator.signals import Array

Mask = NDArray[np.bool_]

_PASSING_S = 120.0  # a dip this short, as at a change of pumps or outlets, lays no bed worth the name
_STOPPED = 0.1  # of the duty flow
_FILLING_S = 600.0  # after a start's ramp, in which a line may still be filling
_NPSH_MARGIN = 1.3  # below this a simulated pump begins to lose head
_RESTRICTING_BED = 0.03  # of the area: it adds 14 % to the turbulent friction


def _age(time: Array, holds: Mask) -> Array:
    """Seconds since the first scan of the present spell in which `holds` is true."""
    begins = holds & ~np.concatenate([[False], holds[:-1]])
    return (time - np.maximum.accumulate(np.where(begins, time, time[0]))) * holds


def troubles(simulated: LineSimulator, time: Array, series: dict[str, Array]) -> dict[str, Mask]:
    """For each kind of alarm, the scans at which it would be true."""
    line, ramp_s = simulated.line, simulated.controls.ramp_s
    stopped = series["flow_m3_s"] < _STOPPED * simulated.duty.flow
    since = time - np.maximum.accumulate(np.where(stopped, time, -np.inf))
    until = np.minimum.accumulate(np.where(stopped, time, np.inf)[::-1])[::-1] - time
    running = (since > ramp_s + _FILLING_S) & (until > ramp_s)
    filling = series["outflow_m3_s"] + series["leak_m3_s"] < series["flow_m3_s"] / 2  # a leg just put in use
    slow = series["least_margin"] < 1 + line.margin
    if line.longest_stop:
        slow &= running | (_age(time, stopped) > line.longest_stop)
    return {
        "subcritical_flow": _age(time, slow) > _PASSING_S,
        "blockage": _age(time, running & (series["bed"] > _RESTRICTING_BED)) > _PASSING_S,
        "slack_flow": _age(time, running & ~filling & (series["slack_m"] > 0)) > _PASSING_S,
        "cavitation": running & (series["npsh_margin"] < _NPSH_MARGIN),
        "overpressure": series["highest_pa"] > (line.rating or np.inf),
    }


def over_range(plant: Plant, scans: Scans) -> Mask:
    """The scans at which some transmitter has been held over the top of its range."""
    tops = np.array([[(plant.tags[name].range or (0.0, np.inf))[1]] for name in scans.names])
    return np.any([_age(scans.time, high) > _PASSING_S for high in scans.values > tops], axis=0)

"""The bed that a slow flow has laid by now, and how rough the gauges show it to be.

Friction alone hides much of a young bed, since the flow that laid it carries fewer solids. So the bed is
grown from a clean pipe for as long as the line has run too slowly. What friction is left over is put down
to its roughness.
"""

from dataclasses import replace

import numpy as np

from twin.assets.line.forecast.band import PACE, SIGMAS
from twin.assets.line.forecast.bed import ROUGHER, bed_course
from twin.assets.line.forecast.losses import friction_pa
from twin.assets.line.forecast.passage import LaidBed, Passage
from twin.physics.arrays import Array

_STEPS = 120
_FRICTION_ERROR = 0.1  # assumed: standard deviation of the model's friction, so far below its usual flows
_FORMING_S = 900.0  # assumed: even grains that fall in seconds may take this long to lie still
_FACTORS = np.geomspace(
    1.0, ROUGHER, 21
)  # low friction may be solids that drop out, so it counts for nothing


def laid_bed(passage: Passage) -> LaidBed | None:
    """None unless the line is below its critical velocity now."""
    now = passage.now
    if not (passage.settles and now.bedding_s > 0 and now.feed > passage.trace):
        return None
    course = passage.held(np.linspace(0.0, now.bedding_s, _STEPS + 1), now.flow, now.feed)
    shown, flow = passage.route.members[~np.isnan(now.excess)], course.flow[:, -1:]

    def grown(pace: float) -> LaidBed:
        bed = bed_course(passage, course, pace=pace, begin=0 * passage.present)
        return LaidBed(bed.share[:, -1:], bed.suspended[:, -1:])

    def friction(bed: LaidBed, rougher: float = 1.0) -> Array:
        return (shown @ friction_pa(passage, flow, bed.suspended, bed.share, rougher))[:, 0]

    laid, clean = grown(1.0), LaidBed(0 * passage.present, passage.present)
    measured = (friction(clean) * (1 + now.excess[~np.isnan(now.excess)])).sum()
    if not measured > 0:
        return laid
    usual, rough = (friction(laid, rougher).sum() for rougher in (1.0, ROUGHER))
    # Until the bed has had time to form at any pace, friction cannot tell its pace from its roughness.
    by_pace = max(abs(friction(grown(pace)).sum() / usual - 1) for pace in (1 / PACE, PACE))
    by_pace = max(by_pace, abs(friction(clean).sum() / usual - 1) * np.exp(-now.bedding_s / _FORMING_S))
    variance = _FRICTION_ERROR**2 + by_pace**2
    modelled = usual + (rough - usual) * (_FACTORS - 1) / (ROUGHER - 1)
    unlikely = (
        np.log(modelled / measured) ** 2 / variance + (SIGMAS * np.log(_FACTORS) / np.log(ROUGHER)) ** 2
    )
    return replace(laid, rougher=float(_FACTORS[unlikely.argmin()]), young=by_pace**2 / variance)

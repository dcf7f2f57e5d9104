"""How much of each segment runs full, so that its friction can be measured: up to a crest that is slack."""

from typing import NamedTuple

import numpy as np

from twin.assets.line.hydraulics.slack import SlackReach, slack_reach
from twin.assets.line.model import LineModel, LineState
from twin.assets.line.residuals.limits import LEAST_LINE
from twin.assets.line.residuals.model_error import SURVEY_ERROR_PA
from twin.physics.arrays import Array, Mask

IN_AIR_PA = 2e4  # a gauge's usual error
# Up to a slack crest. With less, the error in its height is over a fifth of what is measured.
TELLING_FRICTION_PA = 5 * SURVEY_ERROR_PA
_UNFITTED_FRICTION = 0.4  # the most that the published methods are taken to be off


class FullPipe(NamedTuple):
    """Pressures are in Pa, as (segment, time)."""

    cells: Mask  # (cell, time)
    end_pressure: Array  # where they end
    thrown_away: Array  # by slack flow
    error: Array  # the most that this may be off


def full_pipe(
    model: LineModel, state: LineState, friction: Array, lift: Array, up: Array, down: Array
) -> FullPipe:
    """`friction` and `lift` are each cell's [Pa]; `up` and `down` are the segments' gauges."""
    route, is_open, drops = model.route, state.contents.line_up.open, friction + lift
    floor = state.slack_pa
    vented = slack_reach(route, drops, down, 0 * floor, friction, lift)
    if not vented.volume.any():
        return FullPipe(is_open, down, vented.volume[0], vented.volume[0])

    def thrown_away(reach: SlackReach) -> tuple[Mask, Array]:
        slack = (route.cell_numbers >= reach.node[route.segment_of]) & (route.members.sum(axis=0) > 0)[
            :, None
        ]
        head = reach.pressure - down - route.members @ (drops * slack)
        return is_open & ~slack, np.where(reach.volume[0] > 0, head, 0.0)

    reach = vented if model.fit.vented else slack_reach(route, drops, down, floor, friction, lift)
    full, head = thrown_away(reach)
    before, after = route.members @ (friction * full), route.members @ (friction * (is_open & ~full))
    # Ore that is harder to move may have filled the pipe up to the crest. So may the usual ore: friction is
    # fitted up to the crest, and takes up the error in its height.
    unsure = LEAST_LINE if any(model.fit.segments) else _UNFITTED_FRICTION
    filled = np.maximum((unsure + SURVEY_ERROR_PA / np.maximum(before, SURVEY_ERROR_PA)) * after - head, 0.0)
    # It has, if the gauge before the crest shows that this is under pressure.
    at_crest = up - route.members @ (drops * full)
    presses = (filled > 0) & (
        at_crest > unsure * before + IN_AIR_PA + SURVEY_ERROR_PA + floor * (model.fit.vented is not None)
    )
    if model.fit.vented is None:  # until a crest has been seen slack, it is not known whether air gets in
        filled = filled + thrown_away(vented)[1] - head
    return FullPipe(
        np.where(presses[route.segment_of], is_open, full),
        np.where(presses, down, reach.pressure),
        head,
        np.where(presses, head, filled),
    )

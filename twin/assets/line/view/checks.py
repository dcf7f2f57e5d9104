"""What a line's checks can see: at the last frame for the API, and over a block for a tally."""

import numpy as np

from twin.assets.line.diagnosis import LineDiagnosis
from twin.assets.line.model import LineModel
from twin.assets.line.transport.contents import STOPPED
from twin.assets.line.verdict import Verdict
from twin.assets.views import Check
from twin.physics.arrays import Mask
from twin.signals.tally import Sight


def present_checks(model: LineModel, diagnosis: LineDiagnosis, last: Verdict | None) -> list[Check]:
    resting = last is not None and bool(_resting(model, last)[-1])
    return [Check.of(kind, status, resting) for kind, status in diagnosis.statuses(last).items()]


def sights(model: LineModel, diagnosis: LineDiagnosis, verdict: Verdict) -> dict[str, Sight]:
    running, resting = verdict.seen.state.contents.state != STOPPED, _resting(model, verdict)
    faults, partly = diagnosis.smallest_faults(verdict), _partly_blind(model, verdict)
    return {
        kind: Sight(*faults[kind], running, resting, status.status == "reduced" or partly.get(kind, False))
        for kind, status in diagnosis.statuses(None).items()
        if kind in faults
    }


def _resting(model: LineModel, verdict: Verdict) -> Mask:
    """Known to be stopped, settling after a start or a switch, or filling."""
    contents = verdict.seen.state.contents
    known = model.route.cell_numbers < contents.line_up.known_to
    filling = (contents.line_up.open & known & ~contents.full).any(axis=0)
    return ~np.isnan(contents.flow) & (~contents.settled | filling)


def _partly_blind(model: LineModel, verdict: Verdict) -> dict[str, Mask]:
    """Where a check leaves some of the line or its contents out, which its smallest fault does not show."""
    state = verdict.seen.state
    assumed = state.contents.blind.any(axis=0) | verdict.density_dead
    partly = {
        "subcritical_flow": assumed | state.frames.clipped[state.frames.row(model.contents.flow_tags[0])]
    }
    if verdict.restriction:
        unwatched = (verdict.seen.compared.in_use & np.isnan(verdict.restriction.smallest)).any(axis=0)
        ungauged = (~state.gauge_works | verdict.gauges.wrong).any(axis=0)
        partly["blockage"] = assumed | state.contents.unseen.any(axis=0) | unwatched | ungauged
    return partly

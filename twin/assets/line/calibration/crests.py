"""Finds how a line's crests run, before its friction is fitted: that is measured only in full pipe."""

import numpy as np

from twin.assets.line.calibration.file import UNSEEN_ON_WATER, LineFit, SegmentFit
from twin.assets.line.calibration.passes import Pass, observe
from twin.assets.line.calibration.samples import Sample
from twin.assets.line.hydraulics.friction import UNCALIBRATED
from twin.assets.line.hydraulics.slack import may_run_slack
from twin.assets.line.residuals.excess import UNCALIBRATED_LOCAL

_LEAST_SLACK_S, _TELLING_SLACK_PA = 600.0, 2e4
_SCALES = 0.5, 2.0  # of the published friction: beyond these a gauge or the profile is wrong


def fit_crests(sample: Sample, fit: LineFit, seen: Pass) -> tuple[LineFit, Pass]:
    """Whether a slack crest stands at the pressure of the air or of vapour, and a pass under that."""
    route = sample.model(fit).route
    if not may_run_slack(route):
        return fit, seen
    vented = observe(sample, fit.model_copy(update={"vented": True}))
    if (seen["judged"] * (vented["slack"] > 0) * sample.dt).sum() < _LEAST_SLACK_S:
        return fit, seen
    # How much of a hill runs full turns on its friction, so the published one is first scaled to the rest.
    full = seen["usable"] & (vented["slack"] == 0)
    if full.any():
        scale = float(np.clip(np.nanmedian((seen["measured"] / seen["expected"])[full]), *_SCALES))
        scaled = [
            SegmentFit(
                from_m=segment.from_m,
                to_m=segment.to_m,
                friction={term: scale * weight for term, weight in UNCALIBRATED.items()},
                scatter=UNCALIBRATED_LOCAL,
                water_uncertainty=UNSEEN_ON_WATER,
            )
            for segment in route.segments
        ]
        fit = fit.model_copy(update={"segments": scaled})
        seen, vented = observe(sample, fit), observe(sample, fit.model_copy(update={"vented": True}))
    telling = seen["judged"] & (vented["slack"] - seen["slack"] > _TELLING_SLACK_PA)
    for each in (seen, vented):  # a crest that is under pressure after all tells nothing
        telling &= each["part_full"] | (each["slack"] == 0)
    if (telling * sample.dt).sum() < _LEAST_SLACK_S:
        return fit, seen
    # Whichever leaves friction as it is elsewhere.
    closed, open_to_air = (
        np.nanmedian(np.abs(p["measured"] - p["expected"])[telling]) for p in (seen, vented)
    )
    is_vented = bool(open_to_air < closed)
    return fit.model_copy(update={"vented": is_vented}), vented if is_vented else seen

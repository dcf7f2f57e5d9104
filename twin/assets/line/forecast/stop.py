"""If the line stopped now: where its solids would lie, how long it may stand, and what a restart takes."""

from itertools import groupby
from typing import Any

import numpy as np

from twin.assets.line.forecast import bed
from twin.assets.line.forecast.answer import ForecastRange, SettledPlug, SettledStretch, StopNow
from twin.assets.line.forecast.limits import allowable_at_nodes
from twin.assets.line.forecast.losses import friction_pa, lift_pa
from twin.assets.line.forecast.passage import Passage
from twin.assets.line.forecast.pumping import drive_limit_pa, rated_rises_pa
from twin.assets.line.hydraulics.critical import flow_curve
from twin.assets.line.hydraulics.grade import from_outlet
from twin.physics.arrays import GRAVITY, Array
from twin.physics.methods.smoldyrev import sliding_friction
from twin.signals.words import finite

SLIDES_ABOVE = 0.16  # assumed: rise over length; long lines that stop full are laid no steeper
_RESTED = 1.0, 1.0, 2.0  # assumed: a yield stress after rest over the running one; expected, least, most
_ROUGHER = 1.0, 1 / bed.ROUGHER, bed.ROUGHER


def _plug_lengths(passage: Passage, share: Array) -> Array:
    """Metres of full bore at each cell that is the foot of a steep slope, from the beds that slide there."""
    route, lengths = passage.route, np.zeros(len(share))
    pipes = np.flatnonzero(route.length[: passage.end, 0])
    slope = route.rise[pipes, 0] / route.length[pipes, 0]
    ways = dict(zip(pipes.tolist(), np.sign(slope) * (np.abs(slope) > SLIDES_ABOVE), strict=True))
    for way, group in groupby(ways, ways.__getitem__):
        cells = list(group)
        if way:
            foot = cells[0] if way > 0 else cells[-1]
            length = (share * passage.volume)[cells].sum() / route.area[foot, 0]
            lengths[foot] = length * (length > route.bore[foot, 0])  # a shorter heap cannot fill the bore
    return lengths[:, None]


def _stretches(passage: Passage, share: Array) -> list[SettledStretch]:
    route, material, found = passage.route, passage.model.material, []
    pipes = np.flatnonzero(route.length[: passage.end, 0]).tolist()
    depth = bed.depth_m(passage, share)
    for lies, group in groupby(pipes, lambda cell: bool(share[cell, 0] > 0)):
        if lies and material and (cells := list(group)):
            solids_m3 = float((share * passage.volume)[cells].sum()) * bed.PACKING
            found.append(
                SettledStretch(
                    from_m=route.chainage[cells[0]],
                    to_m=route.chainage[cells[-1] + 1],
                    solids_kg=solids_m3 * material.solids_density,
                    depth_m=depth[cells].max(),
                )
            )
    return found


def _restart_drops(passage: Passage, share: Array, plugs: Array, case: int) -> tuple[Array, Array]:
    """The flow and each cell's drop, when the liquid over the deepest bed reaches the critical velocity."""
    route, material, solids = passage.route, passage.model.material, passage.present
    flow = 0 * route.area
    drops = lift_pa(passage, flow, solids)
    if material and material.rheology:
        yielding = flow_curve(material.rheology).restart_pressure(route.length, route.bore)
        return flow, drops + yielding * _RESTED[case] * passage.open * (solids > passage.trace)
    if material and share.any():
        share = np.minimum(share, bed.DEEPEST)
        critical = passage.critical(np.maximum(solids, passage.usual))
        factor = 1 + passage.critical_spread() * (0, -1, 1)[case]
        flow += passage.open * float((critical * factor * route.area * (1 - share))[share > 0].min())
        # A plug presses on the whole wall, which doubles the drag of its submerged weight (Wilson).
        plug_pa_m = 2 * sliding_friction(material.solids) * bed.PACKING * passage.solids_excess * GRAVITY
        drops = lift_pa(passage, flow, solids) + plugs * plug_pa_m
        drops += friction_pa(passage, flow, solids, share, _ROUGHER[case])
    return flow, drops


def _may_stand(passage: Passage, settles_s: float | None) -> tuple[float | None, Any]:
    longest, now = passage.model.line.longest_stop, passage.now
    limits = {"freezing": now.until_freezing_s}
    if longest:
        limits["longest_stop"] = max(longest - now.stood_s * (now.flow == 0), 0.0)
    elif settles_s is not None:
        limits["settling"] = settles_s * (now.flow > 0)
    known = [(seconds, why) for why, seconds in limits.items() if np.isfinite(seconds)]
    return min(known) if known else (None, None)


def stop_now(passage: Passage) -> StopNow:
    route, end, solids = passage.route, passage.end, passage.present
    share = 0 * solids
    if passage.settles:
        share = solids * (solids > passage.trace) / bed.PACKING + bed.deepest_bed(passage)
        share = np.minimum(share, 1.0) * passage.open * (route.length > 0)
    plugs = _plug_lengths(passage, share)
    settles_s = None
    if share.any():
        settles_s = float(route.bore.min()) / bed.settling_m_s(passage, float(solids[share > 0].mean()))

    cases = [_restart_drops(passage, share, plugs, case) for case in range(3)]
    outlet_pa = passage.model.line.outlet_pressure or 0.0
    profiles = [from_outlet(drops[:end, 0], outlet_pa, passage.floor_pa) for _, drops in cases]
    needed = [max(float(profile[0]), 0.0) for profile in profiles]

    rises, drive_pa = rated_rises_pa(passage, cases[0][0], solids), drive_limit_pa(passage)
    give = None
    if rises is not None and (drive_pa or rises.any()):
        rises[0] = drive_pa or rises[0]
        give = float(rises.sum())
    # Each pump takes its share. One of unknown head is taken as at the inlet, which loads the pipe most.
    shares = rises[:end, 0] / give if give and rises is not None else np.eye(1, end)[0]
    added = np.concatenate([[1.0 * (route.length[0, 0] > 0) * shares[0]], np.cumsum(shares)])
    lost = profiles[0][0] - profiles[0]
    allows = np.fmin.reduce((allowable_at_nodes(passage) + lost) / np.where(added > 0, added, np.nan))
    may_stand_s, limited_by = _may_stand(passage, settles_s)
    return StopNow(
        stretches=_stretches(passage, share),
        plugs=[
            SettledPlug(at_m=route.chainage[cell + (route.rise[cell, 0] < 0)], length_m=plugs[cell, 0])
            for cell in np.flatnonzero(plugs)
        ],
        settles_in_s=settles_s,
        may_stand_s=may_stand_s,
        limited_by=limited_by,
        restart_pa=ForecastRange(value=needed[0], low=min(needed), high=max(needed)),
        pumps_give_pa=give,
        pipe_allows_pa=finite(allows),
    )

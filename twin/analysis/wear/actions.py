"""What to inspect, turn or replace, and when."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from twin.alarms.events import iso_time
from twin.analysis.study import DAY_S, YEAR_S
from twin.analysis.wear.answers import MaintenanceAction, PumpWearTrend
from twin.analysis.wear.life import RemainingLife
from twin.analysis.wear.walls import SegmentWall
from twin.assets.line.model import LineModel
from twin.assets.line.route import SHORTEST_SEGMENT_M, Segment
from twin.assets.line.wear.strength import POSITIONS
from twin.assets.line.wear.wall import life_gain
from twin.assets.line.wear.wall_history import SIDE_SHARE

_HORIZON_S = 10 * YEAR_S  # later work is left out
_FARTHEST_S = 50 * YEAR_S  # a later date is no date
_LONGEST_UNMEASURED_S = 2 * YEAR_S
_LEAST_GAIN_S = 14 * DAY_S  # with less life than this, a turn is not worth the shutdown
_NOTABLE_HEAD_LOSS, _SERIOUS_HEAD_LOSS = 0.03, 0.15  # as for the pump_wear alarm
_TREND_BAND = 1.5
# Neighbours' work is one job if its dates differ by less than a fifth, or than a month (assumed: well
# within any band).
_SAME_JOB_RATIO, _SAME_JOB_S = 1.2, 30 * DAY_S
_ORDER = ("inspect", "turn", "replace")


@dataclass(frozen=True)
class _Due:
    action: Literal["inspect", "turn", "replace"]
    place: tuple[float, float]
    in_s: float
    reason: str
    measured: bool
    life_s: float  # ranks work that is due together
    band_s: tuple[float, float] = (np.nan, np.nan)
    pump: str | None = None
    not_before_s: float = 0.0  # a replacement's date counts on the turn before it

    @property
    def urgency(self) -> tuple[int, float, int]:
        life_s = np.inf if np.isnan(self.life_s) else self.life_s
        return int(np.ceil(max(self.in_s, 0.0) / DAY_S)), life_s, _ORDER.index(self.action)


def ranked(
    model: LineModel,
    walls: Sequence[SegmentWall],
    lives: Sequence[RemainingLife],
    pumps: Sequence[PumpWearTrend],
    end: float,
    zone: ZoneInfo,
) -> list[MaintenanceAction]:
    """By date, and then by the life that is left."""
    due = _as_jobs(
        [
            work
            for segment, wall, life in zip(model.route.segments, walls, lives, strict=True)
            for work in _of_pipe(segment, wall, life, end)
            if work.in_s <= _HORIZON_S
        ]
    )
    for pump, built in zip(pumps, model.pumps, strict=True):
        due += _of_pump(pump, calibrated=built.fit.head_scatter is not None)
    due = sorted((work for work in due if work.in_s <= _HORIZON_S), key=lambda work: work.urgency)

    def date(in_s: float) -> str | None:
        return iso_time(round(end + max(in_s, 0.0)), zone) if in_s <= _FARTHEST_S else None

    return [
        MaintenanceAction(
            rank=rank,
            action=work.action,
            pump=work.pump,
            from_m=work.place[0],
            to_m=work.place[1],
            due=date(work.in_s) or "",
            due_in_s=max(work.in_s, 0.0),
            earliest=date(work.band_s[0]) if work.in_s > 0 else None,
            latest=date(work.band_s[1]) if work.in_s > 0 else None,
            measured=work.measured,
            reason=work.reason,
        )
        for rank, work in enumerate(due, start=1)
    ]


def _as_jobs(due: Sequence[_Due]) -> list[_Due]:
    """The same work on neighbouring segments at about one time is one job, due when its first part is."""
    runs: list[list[_Due]] = []
    for work in sorted(due, key=lambda work: (work.action, work.place)):
        if runs and _is_one_job([*runs[-1], work]):
            runs[-1].append(work)
        else:
            runs.append([work])
    return [
        replace(
            min(run, key=lambda work: work.in_s),
            place=(run[0].place[0], run[-1].place[1]),
            life_s=min(work.life_s for work in run),
            band_s=(min(work.band_s[0] for work in run), min(work.band_s[1] for work in run)),
        )
        for run in runs
    ]


def _is_one_job(run: Sequence[_Due]) -> bool:
    dates = [max(work.in_s, 0.0) for work in run]
    return (
        len({(work.action, work.reason, work.measured) for work in run}) == 1
        and run[-1].place[0] - run[-2].place[1] < SHORTEST_SEGMENT_M
        and max(dates) <= max(_SAME_JOB_RATIO * min(dates), min(dates) + _SAME_JOB_S)
        and min(dates) >= max(work.not_before_s for work in run)
    )


def _life_if_turned(wall: SegmentWall, life: RemainingLife) -> float:
    """With every turn that is left made when due.

    It ends when today's thinnest side has worn through as a side, or when each position has had its share.
    """
    as_a_side_s = (life.life_s[0] - life.next_turn_s) / SIDE_SHARE
    share_m = (life.new_wall - life.least_wall) * life_gain(POSITIONS) / POSITIONS
    shares_s = (POSITIONS - 1 - len(wall.turns)) * share_m / wall.rate if wall.rate > 0 else np.inf
    return float(max(life.next_turn_s + min(as_a_side_s, shares_s), life.life_s[0]))


def _of_pipe(segment: Segment, wall: SegmentWall, life: RemainingLife, end: float) -> Iterator[_Due]:
    place, measured = (segment.from_m, segment.to_m), wall.basis in ("thickness", "friction")
    life_s, soonest_s, latest_s = life.life_s.tolist()
    if np.isnan(life_s):
        if np.isnan(life.new_wall):
            yield _Due(
                "inspect", place, 0.0, "The plant file gives no wall, so no life is known.", False, life_s
            )
        elif wall.survey:
            reason = "No rate of wear is known; a second survey will give one."
            yield _Due("inspect", place, wall.since + YEAR_S / 4 - end, reason, True, life_s)
        else:
            yield _Due(
                "inspect", place, 0.0, "Nothing tells this pipe's wear; measure its wall.", False, life_s
            )
        return

    check = "" if wall.survey else " Measure before ordering the work."
    turnable = life.next_turn_s < life_s and life_s > _LEAST_GAIN_S and len(wall.turns) < POSITIONS - 1
    if turnable:

        def band(in_s: float) -> tuple[float, float]:
            return in_s * soonest_s / life_s, in_s * latest_s / life_s

        turn_s, turned_s = life.next_turn_s, _life_if_turned(wall, life)
        reason = f"Quarter turn {len(wall.turns) + 1} of {POSITIONS - 1}, to share out the wear.{check}"
        yield _Due("turn", place, turn_s, reason, measured, life_s, band(turn_s))
        reason = (
            f"The wall reaches the least that the pressure needs, even with every turn made when due.{check}"
        )
        yield _Due("replace", place, turned_s, reason, measured, life_s, band(turned_s), not_before_s=turn_s)
    else:
        reason = f"The wall {'reaches' if life_s else 'is down to'} the least that the pressure needs.{check}"
        yield _Due("replace", place, life_s, reason, measured, life_s, (soonest_s, latest_s))

    if life_s > 0 or not wall.survey:
        interval = min((end + soonest_s - wall.since) / 2, _LONGEST_UNMEASURED_S)
        passed = "Two years" if interval == _LONGEST_UNMEASURED_S else "Half its shortest likely life"
        since = "the last survey" if wall.survey else "it was first watched"
        in_s = wall.since + interval - end if life_s else 0.0
        reason = f"{passed} after {since}: measure the invert and the bends."
        yield _Due("inspect", place, in_s, reason, measured, life_s)


def _of_pump(pump: PumpWearTrend, calibrated: bool) -> Iterator[_Due]:
    loss, rate, place = pump.head_loss, pump.head_loss_per_s, (pump.at_m, pump.at_m)
    if loss is None or loss < _NOTABLE_HEAD_LOSS or (not calibrated and loss < _SERIOUS_HEAD_LOSS):
        return
    lost, life_s = f"It gives {100 * loss:.0f} % less head", np.nan
    if not calibrated:
        yield _Due("inspect", place, 0.0, f"{lost} than the maker's curve.", True, life_s, pump=pump.name)
        return
    if loss >= _SERIOUS_HEAD_LOSS or (rate or 0) > 0:
        life_s = max(_SERIOUS_HEAD_LOSS - loss, 0.0) / (rate or 1.0) if loss < _SERIOUS_HEAD_LOSS else 0.0
        reason = f"{lost}; an impeller is usually changed at {100 * _SERIOUS_HEAD_LOSS:.0f} %."
        band = (life_s / _TREND_BAND, life_s * _TREND_BAND)
        yield _Due("replace", place, life_s, reason, True, life_s, band, pump.name)
    if loss < _SERIOUS_HEAD_LOSS:
        reason = f"{lost}. Adjust the clearance, and look at the impeller and liners."
        yield _Due("inspect", place, 0.0, reason, True, life_s, pump=pump.name)

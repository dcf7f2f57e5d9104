"""The service's time. It is the machine's, except that a jump must last before it is believed.

Meanwhile, and while the machine's clock is in time that history already has, it runs on by the monotonic
clock. See "Clocks" in docs/troubleshooting.md.
"""

import logging
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime

from twin.history import Timeline

log = logging.getLogger(__name__)

JUMP_S = 5.0  # a smaller difference is within one frame of the engine, and harms nothing
HOLD_S = 120.0  # about two polls of NTP, at 64 s each: time for a wrong clock to be put right
_SLEW = 0.005  # while ahead, run this much slow. Tonnes and rates are then off by no more than that
_LONGEST_SLEWED_S = 26 * 3600.0  # the widest gap between time zones; a greater lead would take years
_EARLIEST = 1_735_689_600.0  # 2025 began. That is before any release, so such a clock has lost its battery
_MARGIN_S = 0.002  # history keeps milliseconds


def _uptime() -> float:
    """A monotonic clock that also counts the time in which the machine sleeps."""
    return time.clock_gettime(time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.monotonic()


class ScanClock:
    """`now` never goes back or jumps, but in `resume` and `step`."""

    def __init__(
        self, wall: Callable[[], float] = time.time, monotonic: Callable[[], float] = _uptime
    ) -> None:
        self._wall, self._monotonic = wall, monotonic
        self._lock = threading.RLock()
        self._time, self._ticks = wall(), monotonic()
        self._machine_time = self._time
        self._steady_s = HOLD_S  # since the machine's clock last jumped
        self._lived = Timeline.at(self._time)
        self._resumed = False

    def now(self) -> float:
        with self._lock:
            ticks, machine_time = self._monotonic(), self._wall()
            passed_s, lead_s = ticks - self._ticks, self._time - self._machine_time
            slewing = lead_s <= JUMP_S or (self._steady_s >= HOLD_S and lead_s <= _LONGEST_SLEWED_S)
            self._time += passed_s * (1 - _SLEW * (slewing and lead_s >= -JUMP_S))
            if 0 < machine_time - self._time <= JUMP_S + _SLEW * passed_s:
                self._time = machine_time
            self._steady_s += passed_s
            if abs(jump_s := machine_time - self._machine_time - passed_s) > JUMP_S:
                log.warning("This machine's clock jumped by %+.0f s", jump_s)
                self._steady_s = 0.0
            self._ticks, self._machine_time = ticks, machine_time
            return self._time

    def timeline(self) -> Timeline | None:
        """Up to now. None before `resume`."""
        with self._lock:
            return self._lived.extended(self.now()) if self._resumed else None

    def resume(self, lived: Timeline | None) -> None:
        """Go on from an earlier run, if there was one."""
        with self._lock:
            self.now()
            self._resumed, self._time = True, self._machine_time
            if lived is None:
                self._lived = Timeline.at(self._time)
                return
            if self._time <= lived.end and not _undoes_a_jump(lived, self._time):
                self._time, self._steady_s = lived.end, 0.0
            self._move_to(_free_from(lived, self._time), lived)

    def not_before(self, earliest: float) -> None:
        """Advance to `earliest`, in seconds since 1970 UTC, if the clock is behind it."""
        with self._lock:
            self._time = max(self.now(), earliest + _MARGIN_S)

    def must_step(self) -> bool:
        with self._lock:
            return self._target() != self._time

    def step(self) -> float:
        """Follow a jump that is believed by now, or pass over time already lived. Gives the seconds."""
        with self._lock:
            target = self._target()
            if step_s := target - self._time:
                log.warning("The service's time moves by %+.0f s, to %s", step_s, _utc(target))
                self._move_to(target, self._lived.extended(self._time))
            return step_s

    def ahead_s(self) -> float:
        """Of the machine's clock. Negative while a jump forwards is not believed yet."""
        with self._lock:
            return self.now() - self._machine_time

    def problem(self) -> str:
        if (lead_s := self.ahead_s()) > JUMP_S:
            return f"this machine's clock went back, so recorded times are {lead_s:.0f} s ahead of it"
        if lead_s < -JUMP_S:
            return f"this machine's clock jumped {-lead_s:.0f} s ahead, which is followed if it lasts"
        return ""

    def _target(self) -> float:
        now, machine_time = self.now(), self._machine_time
        lived, has_lasted = self._lived.extended(now), self._steady_s >= HOLD_S
        if machine_time < now - JUMP_S:
            follow = _undoes_a_jump(lived, machine_time) or (has_lasted and _may_go_back(lived, machine_time))
        else:
            follow = machine_time > now + JUMP_S and has_lasted
        return _free_from(Timeline(lived.spans[:-1]), machine_time if follow else now)

    def _move_to(self, time: float, lived: Timeline) -> None:
        self._time, self._lived = time, lived.resumed(time)
        for start, end in lived.spans if time < lived.end else ():
            if start > time:
                log.warning(
                    "History from %s to %s has the times of a clock that was ahead", _utc(start), _utc(end)
                )


def _free_from(lived: Timeline, time: float) -> float:
    free = lived.free_from(time)
    return time if free == time else free + _MARGIN_S


def _undoes_a_jump(lived: Timeline, time: float) -> bool:
    """Whether `time` lies in what was skipped when the clock went forwards."""
    return time > lived.spans[0][0] and _may_go_back(lived, time)


def _may_go_back(lived: Timeline, time: float) -> bool:
    """No time is recorded twice, so what was lived must be passed over later. That must cost less."""
    is_free = time >= _EARLIEST and lived.free_from(time) == time
    return is_free and lived.lived_after(time) < (lived.end - time) / 2


def _utc(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S} UTC"

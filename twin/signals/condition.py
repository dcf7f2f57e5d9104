"""Turns a detector's yes and no into findings, with delays, latching and the user's settings."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from twin.physics.arrays import Mask
from twin.settings.alarms import AlarmRule
from twin.signals.filters import Latest, Stopwatch, Ticks
from twin.signals.findings import PRIORITIES, Diagnosis, Finding, Priority
from twin.signals.memory import Memory

Explain = Callable[[int, int, int], Diagnosis]  # (channel, tick, level from 0) -> what to say


@dataclass(frozen=True)
class Watch:
    """One thing that can be in alarm."""

    asset: str
    key: str
    rule: AlarmRule


class Condition:
    """Several watches of one kind, each with the same rising levels of severity.

    A level is set after `on` has held for its delay, and reset after `off` has. Between the two lies the
    deadband. Where the input is not `known`, nothing moves: lost input never clears an alarm.
    """

    def __init__(
        self,
        memory: Memory,
        watches: Sequence[Watch],
        levels: Sequence[Priority],
        on_delay_s: ArrayLike,
        off_delay_s: ArrayLike,
    ) -> None:
        self.watches = watches
        self._priorities = [_with_override(levels, watch.rule.priority) for watch in watches]
        self._shape = (len(levels), len(watches))
        stated_on, stated_off = (
            np.array([(w.rule.on_delay, w.rule.off_delay) for w in watches], dtype=float).reshape(-1, 2).T
        )
        self._on_delay, self._off_delay = (
            np.where(np.isnan(stated), np.broadcast_to(np.reshape(own, (-1, 1)), self._shape), stated)[
                ..., None
            ]
            for stated, own in ((stated_on, on_delay_s), (stated_off, off_delay_s))
        )
        self._stated = ~np.isnan(stated_on)[:, None]
        memory = memory.part("condition", [watch.key for watch in watches])
        self._on_for, self._off_for = (
            Stopwatch(memory, "on", self._shape),
            Stopwatch(memory, "off", self._shape),
        )
        self._latched = Latest(memory, "latched", self._shape, 0.0)
        self.standing: np.ndarray = self._level(
            self._latched.slot.value[:, :, None]
        )  # (watch, tick); 0 for none
        self.idle = self._is_idle  # nothing stands, and no delay is running

    @property
    def _is_idle(self) -> bool:
        timer = self._on_for
        slots = self._latched.slot, timer.was_so.slot, timer.seconds.slot
        return not any(np.count_nonzero(slot.value) for slot in slots)

    def __call__(
        self,
        ticks: Ticks,
        on: Sequence[ArrayLike],
        off: Iterable[ArrayLike],
        known: Mask | bool,
        explain: Explain,
        ticks_on: float = 0,
        outdated: Mask | None = None,
    ) -> list[Finding]:
        """`on` and `off` have one mask a level. `ticks_on` lengthens the delay where sampling is slow.

        A standing alarm is explained afresh where its text is `outdated`, if its input is known.
        """
        shape = (*self._shape, len(ticks))
        if self.idle and not any(map(np.count_nonzero, on)):
            self.standing = np.zeros(shape[1:], dtype=int)
            return []
        on_now = _stack(on, shape) & known
        off_now = _stack(off, shape) & known & ~on_now
        on_delay = np.where(self._stated, self._on_delay, np.maximum(self._on_delay, ticks_on * ticks.dt))
        sets = on_now & (self._on_for(on_now, (~on_now & known) | ticks.gap, ticks) >= on_delay)
        resets = off_now & (self._off_for(off_now, (~off_now & known) | ticks.gap, ticks) >= self._off_delay)
        for level in range(1, len(resets)):  # on the way to clearing, do not pause at a milder level
            following = self._off_delay[level - 1] <= self._off_delay[level]
            resets[level] &= ~(following & off_now[level - 1] & ~resets[level - 1])
        before = self._level(self._latched.slot.value[:, :, None])
        self.standing = self._level(self._latched(np.where(sets, 1.0, np.where(resets, 0.0, np.nan))))
        self.idle = self._is_idle
        changes = np.diff(self.standing, axis=1, prepend=before) != 0
        if outdated is not None:
            changes |= outdated & known & (self.standing > 0)
        return [
            self._finding(channel, tick, float(ticks.time[tick]), explain)
            for tick, channel in np.argwhere(changes.T).tolist()
        ]

    def resume(self, active: Mapping[tuple[str, str], Priority]) -> None:
        """Agree with the journal, which may be newer or older than the saved state."""
        latched = self._latched.slot.value
        for channel, (watch, priorities) in enumerate(zip(self.watches, self._priorities, strict=True)):
            priority, saved = active.get((watch.asset, watch.key)), int(self.standing[channel, -1])
            if priority is None:
                latched[:, channel] = 0.0
            elif not saved or priorities[saved - 1] != priority:
                latched[:, channel] = 0.0
                distances = [abs(PRIORITIES.index(own) - PRIORITIES.index(priority)) for own in priorities]
                latched[int(np.argmin(distances)), channel] = 1.0
                self._off_for.seconds.slot.value[:, channel] = 0.0
        self.standing, self.idle = self._level(latched[:, :, None]), self._is_idle

    def _level(self, latched: np.ndarray) -> np.ndarray:
        return (latched * np.arange(1, len(latched) + 1)[:, None, None]).max(axis=0).astype(int)

    def _finding(self, channel: int, tick: int, time: float, explain: Explain) -> Finding:
        watch, level = self.watches[channel], int(self.standing[channel, tick]) - 1
        if level < 0:
            return Finding(time, watch.asset, watch.key, None)
        told = explain(channel, tick, level)
        diagnosis = replace(
            told,
            priority=self._priorities[channel][level],
            action=watch.rule.action or told.action,
            suppress_in=watch.rule.suppress_in,
        )
        return Finding(time, watch.asset, watch.key, diagnosis)


def _stack(masks: Iterable[ArrayLike], shape: tuple[int, ...]) -> Mask:
    stacked = np.empty(shape, dtype=bool)
    for level, mask in zip(stacked, masks, strict=True):
        level[:] = mask
    return stacked


def _with_override(levels: Sequence[Priority], stated: Priority | None) -> list[Priority]:
    """The stated priority replaces that of the first alarm level, and no later level is lower."""
    if stated is None:
        return list(levels)
    first = next((index for index, level in enumerate(levels) if level != "advisory"), 0)
    return [
        *levels[:first],
        stated,
        *(max(stated, level, key=PRIORITIES.index) for level in levels[first + 1 :]),
    ]

"""The latest reading of every live tag, and the rules that give it its quality.

Protocol code writes here and the scan loop reads. Quality is settled at the moment of reading, from the
age of the last confirmation, so a connector that hangs or dies cannot leave a value looking good.
All times here are on the monotonic clock.
"""

import logging
import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from connectors.scans import Quality
from connectors.settings import TagSpec
from connectors.states import state_of_number

log = logging.getLogger(__name__)

GOOD, UNCERTAIN, BAD, STALE = Quality.GOOD, Quality.UNCERTAIN, Quality.BAD, Quality.STALE
NEVER = -math.inf
LOGIN_WAIT_S = 30.0  # after a password is refused, as quick retries would lock the account

# NAMUR NE 43 levels as fractions of the 4-20 mA span: 3.6, 3.8, 20.5 and 21 mA.
_NAMUR = (-0.025, -0.0125, 1.03125, 1.0625)
_ROUNDING = 1e-9


def span_limits(span: tuple[float, float]) -> tuple[float, float, float, float]:
    """A reading is good between the inner two, saturated between those and the outer two, and bad beyond."""
    (first, last), inwards = span, (_ROUNDING, _ROUNDING, -_ROUNDING, -_ROUNDING)
    a, b, c, d = sorted(first + (last - first) * (x + e) for x, e in zip(_NAMUR, inwards, strict=True))
    return a, b, c, d


class Link(Protocol):
    """The client of one source."""

    async def run(self) -> None:
        """Connect, and fill the tag cache until the connection fails. Releases everything on the way out."""


class LinkDown(Exception):
    """A communication failure, as against a bug. `wait_s` is the least delay before reconnecting."""

    def __init__(self, reason: str, wait_s: float = 0.0) -> None:
        super().__init__(reason)
        self.wait_s = wait_s


def describe(error: BaseException) -> str:
    """An error of the network or a library, as words for a status line."""
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if isinstance(error, ConnectionRefusedError):
        return "connection refused"
    return str(error) or type(error).__name__


@dataclass(frozen=True, slots=True)
class TagStatus:
    """One tag, in its own unit. Times are seconds since 1970 UTC on the twin's clock."""

    value: float | None  # the last known one when stale; None when bad or never read
    quality: Quality
    confirmed_time: float | None  # when the source last confirmed it
    changed_time: float | None
    reason: str  # why it is not good
    registers: tuple[int, ...] | None = None  # Modbus words as they arrived, also when bad
    refused_value: float | None = None  # the number that was found invalid, for commissioning


@dataclass(slots=True)
class SourceStatus:
    connected: bool = False
    endpoint: str = ""  # the one in use, or last tried
    last_answer_time: float | None = None
    last_error: str = ""
    reconnects: int = 0
    restarts: int = 0  # after an unexpected exception
    cycle_s: float | None = None
    overruns: int = 0  # cycles skipped because the one before ran late
    subscribed: int = 0  # OPC UA variables that a subscription serves; the others are polled
    clock_skew_s: float | None = None  # the source's clock minus ours
    redefined: frozenset[str] = frozenset()  # tags whose unit or range it has changed since the start


class Reading:
    """One tag's latest value, in its own unit, with its quality and timestamps."""

    def __init__(self, tag: TagSpec, stale_after_s: float, *, logs: bool = True) -> None:
        self.tag = tag
        self.stale_after_s = stale_after_s
        self.value = math.nan
        self.quality = STALE
        self.reason = "no answer yet"
        self.confirmed = self.changed = NEVER
        self.heard = False  # something is known, if only that the device is away
        self.cut_off = False  # the source answered that it cannot reach this instrument
        self.registers: tuple[int, ...] | None = None
        self.refused_value: float | None = None

        address = tag.address
        self._bit, self._gain, self._shift = address.bit, address.scale, address.offset
        self._limits = span_limits(tag.range) if tag.range else (-math.inf, -math.inf, math.inf, math.inf)
        self._log_after = NEVER if logs else math.inf
        if tag.range and address.counts:
            first, last = tag.range
            self._gain = (last - first) / (address.counts[1] - address.counts[0])
            self._shift = first - self._gain * address.counts[0]

    def scaled(self, raw: float) -> float:
        return raw * self._gain + self._shift

    def is_in_range(self, value: float) -> bool:
        return self._limits[1] < value < self._limits[2]

    def put(self, raw: float, when: float, why_uncertain: str = "") -> None:
        """Scale and range-check a raw value. With `why_uncertain`, its quality is uncertain at best."""
        if self._bit is not None:
            if not float(raw).is_integer():
                return self.mark_bad(f"{raw} is not an integer, so it has no bit {self._bit}", when)
            raw = int(raw) >> self._bit & 1
        value = self.scaled(raw)
        failed_low, low, high, failed_high = self._limits
        if not low < value < high:
            if not failed_low < value < failed_high:
                return self.mark_bad(self._why_invalid(value), when, value=value)
            why_uncertain = why_uncertain or "the instrument is saturated, just beyond its range"
        if self.tag.is_state:
            value = state_of_number(value)
        if value != self.value:
            self.value, self.changed = value, when
        self.quality, self.reason = (UNCERTAIN if why_uncertain else GOOD), why_uncertain
        self.confirmed, self.heard, self.cut_off = when, True, False

    def mark_bad(
        self, reason: str, when: float, *, cut_off: bool = False, value: float | None = None
    ) -> None:
        """The source answered with an invalid value; with `cut_off`, that it cannot reach the instrument."""
        if self.quality is not BAD and when >= self._log_after:
            log.warning("Tag %s is bad: %s", self.tag.name, reason)
            self._log_after = when + 600
        self.value, self.quality, self.reason, self.refused_value = math.nan, BAD, reason, value
        self.confirmed, self.heard, self.cut_off = when, True, cut_off

    def mark_stale(self, reason: str) -> None:
        """The device does not answer. The last value is kept, for display only."""
        self.quality, self.reason, self.heard, self.cut_off = STALE, reason, True, False

    def is_fresh(self, now: float) -> bool:
        return self.quality is not STALE and now - self.confirmed <= self.stale_after_s

    def _why_invalid(self, value: float) -> str:
        if not math.isfinite(value) or not self.tag.range:
            return f"the value is {value}"
        first, last = self.tag.range
        if self.tag.address.counts:
            return f"{4 + 16 * (value - first) / (last - first):.2f} mA is a NAMUR NE 43 failure level"
        return f"{value:.6g} lies outside the instrument's range of {first:g} to {last:g}"


class TagCache:
    """The readings and the health of one source."""

    def __init__(self, name: str, readings: Sequence[Reading]) -> None:
        self.name = name
        self.readings = readings
        self.status = SourceStatus()
        self._logged: set[str] = set()
        self._devices: dict[str, list[Reading]] = {}
        for reading in readings:
            self._devices.setdefault(reading.tag.address.device_key, []).append(reading)
        self._heartbeats = [(r, r.tag.address.heartbeat) for r in readings if r.tag.address.heartbeat]

    def answered(self) -> None:
        status = self.status
        if not status.connected:
            status.connected = True
            status.reconnects += status.last_answer_time is not None
            log.info("Source %s: connected to %s", self.name, status.endpoint)
            self._logged.clear()
        status.last_answer_time = time.time()

    def log_problem(self, reason: str) -> None:
        """Set the source's last error, and log it once for each outage."""
        self.status.last_error = reason
        if reason not in self._logged and len(self._logged) < 20:
            self._logged.add(reason)
            log.warning("Source %s: %s", self.name, reason)

    def lost(self, reason: str, readings: Iterable[Reading] | None = None) -> None:
        """Mark `readings` stale; without them, all readings, and the source disconnected."""
        self.log_problem(reason)
        if readings is None:
            self.status.connected = False
        for reading in self.readings if readings is None else readings:
            reading.mark_stale(reason)

    def cycled(self, due: float, began: float, interval_s: float) -> float:
        """Record a finished cycle and give the time of the next. Missed cycles are skipped, never queued.

        Scans fall on whole multiples of their period, so cycles drift until they end just before one.
        """
        now = time.monotonic()
        missed = int(max(0.0, now - due) // interval_s)
        self.status.cycle_s = now - began
        self.status.overruns += missed
        due += (missed + 1) * interval_s
        step_s = interval_s / 10
        ends = time.time() + due - now + 1.5 * self.status.cycle_s + step_s
        return due - min(max(math.remainder(ends, interval_s), -step_s), step_s)

    def frozen_or_cut_off(self, now: float) -> dict[Reading, str]:
        """Readings of devices whose heartbeat has stopped or that are cut off, with the reason."""
        stale: dict[Reading, str] = {}
        for readings in self._devices.values():
            if all(reading.cut_off for reading in readings):
                stale.update((reading, reading.reason) for reading in readings)
        for beat, limit_s in self._heartbeats:
            if beat.quality <= UNCERTAIN and now - beat.changed > limit_s:
                reason = (
                    f"heartbeat {beat.tag.name} has stopped: the device answers, but its values are frozen"
                )
                stale.update(dict.fromkeys(self._devices[beat.tag.address.device_key], reason))
        return stale

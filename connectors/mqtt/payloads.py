"""Parses MQTT payloads into a tag's value, quality and timestamp."""

import json
import re
import time
from datetime import datetime
from functools import cached_property
from zoneinfo import ZoneInfo

from connectors.mqtt.paths import Absent, Names, follow
from connectors.mqtt.settings import MqttAddress, MqttSource
from connectors.readings import BAD, NEVER, STALE, Reading
from connectors.states import state_of_word

LARGEST_PAYLOAD = 1_000_000
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_SWITCH = {"true": 1, "on": 1, "false": 0, "off": 0}
_GOOD_FLAGS = ("true", "good", "ok", "192")  # 192 is "good" in OPC Classic, which gateways pass on
_REPEATS_OF_A_BRIDGE = 3  # it may send a message twice as it reconnects, and seldom reconnects again at once
_MILLISECONDS_FROM = 1e11  # as seconds this is the year 5138; as milliseconds, 1973


class Message:
    """One payload, parsed at most once however many tags read it."""

    def __init__(self, payload: bytes, retained: bool) -> None:
        self.payload, self.retained = payload, retained
        self.arrived, self.arrived_time = time.monotonic(), time.time()

    @cached_property
    def text(self) -> str:
        if len(self.payload) > LARGEST_PAYLOAD:
            raise ValueError(f"the payload is larger than {LARGEST_PAYLOAD:,} bytes")
        return self.payload.decode("utf-8-sig", "replace").rstrip("\0")

    @cached_property
    def document(self) -> object:
        text = self.text
        try:
            return json.loads(text)
        except (ValueError, RecursionError):
            raise ValueError(f"the payload {text[:40]!r} is not JSON") from None

    def field(self, path: str) -> object:
        return follow(self.document, path)[0]


def to_number(content: object) -> float:
    if isinstance(content, str):
        word = content.strip().strip('"').lower()
        if word in _SWITCH:
            return _SWITCH[word]
        if len(word) < 400 and _NUMBER.fullmatch(word):
            return float(word)
    elif isinstance(content, float) or (isinstance(content, int) and abs(content) < 2**64):
        return content
    hint = "; for JSON, give `field`" if isinstance(content, str) and content.lstrip()[:1] == "{" else ""
    raise ValueError(f"{json.dumps(content)[:40]} is not a number{hint}")


def to_state(content: object) -> float:
    if isinstance(content, str) and (state := state_of_word(content)) is not None:
        return state
    try:
        return to_number(content)
    except ValueError as error:
        raise ValueError(str(error).replace("is not a number", "is neither on nor off")) from None


def to_time(content: object, zone: str | None) -> float:
    """Seconds since 1970 UTC."""
    if isinstance(content, str) and not _NUMBER.fullmatch(content[:400]):
        try:
            moment = datetime.fromisoformat(content)
        except ValueError:
            raise ValueError(f"the time {content[:40]!r} is not ISO 8601") from None
        if moment.tzinfo:
            return moment.timestamp()
        if not zone:
            raise ValueError(f"the time {content!r} has no offset; give the source a `timezone`")
        # When clocks go back an hour comes twice; a live reading belongs to the nearer one.
        both = (moment.replace(tzinfo=ZoneInfo(zone), fold=fold).timestamp() for fold in (0, 1))
        return min(both, key=lambda stamp: abs(stamp - time.time()))
    number = to_number(content)
    if not 0 <= number < 1000 * _MILLISECONDS_FROM:
        raise ValueError(f"the time {number:g} is not in seconds or milliseconds since 1970")
    return number / 1000 if number >= _MILLISECONDS_FROM else number


class TopicReader:
    """Turns the messages on a topic into one tag's readings."""

    def __init__(self, reading: Reading, source: MqttSource) -> None:
        assert isinstance(reading.tag.address, MqttAddress)
        self.reading, self.address, self._source = reading, reading.tag.address, source
        self.skew_s: float | None = None
        self._last_stamp = self._last_arrival = NEVER  # of the last live message
        self._last_good: tuple[float, float] | None = None  # raw value, and when it was measured
        self._retained_state: float | None = None  # too old to use, until its device is heard
        self._names: Names | None = None  # of the entries that its path first took by position
        self._shifted = ""  # why that path cannot be trusted
        self._last_payload, self._repeats = b"", 0  # of one that has been stale
        self._to_raw = to_state if reading.tag.is_state else to_number

    def on_message(self, message: Message) -> None:
        reading, address = self.reading, self.address
        try:
            raw = self._to_raw(self._content(message))
        except Absent as absent:
            # Stations often send several kinds of message on one topic.
            held = reading.tag.is_state and (self._last_good or self._retained_state is not None)
            if not held and (reading.quality is BAD or not reading.is_fresh(message.arrived)):
                self._mark_bad(absent, message)
            return
        except ValueError as error:
            return self._mark_bad(error, message)
        try:
            if address.quality_field:
                flag = message.field(address.quality_field)
                if str(flag).lower() not in _GOOD_FLAGS:
                    raise ValueError(f"the sender marks its quality {json.dumps(flag)[:40]}")
            stamp = (
                to_time(message.field(address.time_field), self._source.timezone)
                if address.time_field
                else None
            )
        except ValueError as error:
            return self._mark_bad(error, message)
        if stamp is not None:
            self._take_stamped(raw, stamp, message)
        elif not message.retained:
            self._take_unstamped(raw, message)
        elif not (self._last_good and self._last_good[0] == raw and reading.is_fresh(message.arrived)):
            reason = "a retained message of unknown age; give `time_field`, or await the next"
            self._show_only(raw, reason, message)
        self._last_payload = message.payload

    def _content(self, message: Message) -> object:
        if not self.address.field:
            return message.text
        content, names = follow(message.document, self.address.field)
        if self._names is None:
            self._names = names
        if moved := next((then for then, now in zip(self._names, names, strict=False) if then != now), None):
            entry = f"[{moved[0]}={str(moved[1])[:80]}]"
            self._shifted = (
                f"the entries of the list change places; in `field`, choose one by name, as in {entry}"
            )
        if self._shifted:
            raise ValueError(self._shifted)
        return content

    def _take_unstamped(self, raw: float, message: Message) -> None:
        """A bridge that reconnects sends a dead meter's retained message again, and not marked as such."""
        is_repeat, silent_s = message.payload == self._last_payload, message.arrived - self._last_arrival
        self._last_arrival = message.arrived
        if is_repeat and silent_s > self.reading.stale_after_s and not self.reading.tag.is_state:
            self._repeats = 1
        else:
            self._repeats = self._repeats + 1 if is_repeat and self._repeats else 0
        if 0 < self._repeats <= _REPEATS_OF_A_BRIDGE:
            self._show_only(raw, "it only repeats the message from before it fell silent", message)
        else:
            self._take(raw, message.arrived)

    def device_heard(self, when: float) -> None:
        """A state is often sent only when it changes, so it stands while its device sends other readings."""
        reading = self.reading
        if self._retained_state is not None:
            reading.put(self._retained_state, when, "a retained message, which its device has not repeated")
            self._last_good, self._retained_state = (self._retained_state, NEVER), None
        elif self._last_good and reading.is_fresh(when):
            reading.confirmed = max(reading.confirmed, when)
        elif self._last_good:
            reading.put(self._last_good[0], when, "received before its device fell silent")

    def resume(self, now: float) -> None:
        """After a reconnection, restore a value that is not yet stale, as uncertain."""
        if self._last_good and self.reading.quality is STALE:
            raw, when = self._last_good[0], self.reading.confirmed
            if now - when <= self.reading.stale_after_s:
                self.reading.put(raw, when, "received before a break in the connection")

    def _take_stamped(self, raw: float, stamp: float, message: Message) -> None:
        age_s = message.arrived_time - stamp
        step_s, waited_s = stamp - self._last_stamp, message.arrived - self._last_arrival
        if not message.retained:
            self.skew_s, self._last_stamp, self._last_arrival = -age_s, stamp, message.arrived
        fresh = self.reading.is_fresh(message.arrived)
        last_raw, last_when = self._last_good or (raw, NEVER)
        if -self._source.max_skew <= age_s <= self.reading.stale_after_s:
            when = message.arrived - max(age_s, 0.0)
            if not fresh or self.reading.quality is BAD or when >= last_when - 0.05:
                self._take(raw, when)
        elif not message.retained and step_s > 0 and abs(step_s - waited_s) < step_s / 2:
            # Its times keep pace with ours, unlike a backlog or a repeat: only the clock is wrong.
            self._take(raw, message.arrived, f"the sender's clock is off by {-age_s:+.0f} s")
        elif not fresh or (self.reading.tag.is_state and raw != last_raw):
            when_text = f"{age_s:.0f} s ago" if age_s > 0 else f"{-age_s:.0f} s ahead"
            self._show_only(raw, f"the message is dated {when_text}", message)

    def _take(self, raw: float, when: float, why_uncertain: str = "") -> None:
        self.reading.put(raw, when, why_uncertain)
        self._last_good, self._retained_state = (raw, when), None

    def _show_only(self, raw: float, reason: str, message: Message) -> None:
        reading = self.reading
        times = reading.confirmed, reading.changed
        reading.put(raw, time.monotonic())
        reading.confirmed, reading.changed = times
        reading.mark_stale(reason)
        self._last_good = None
        self._retained_state = raw if message.retained and reading.tag.is_state else None

    def _mark_bad(self, error: ValueError, message: Message) -> None:
        self.reading.mark_bad(f"{self.address.topic}: {error}", message.arrived)
        self._last_good = self._retained_state = None

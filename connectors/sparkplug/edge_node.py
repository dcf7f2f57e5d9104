"""What is known of one edge node and its devices: births, deaths, aliases and the sequence of messages."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from connectors.mqtt.payloads import Message
from connectors.readings import Reading
from connectors.sparkplug.metrics import MetricReader
from connectors.sparkplug.payloads import SparkplugTopic, birth_number, decode, members, name_of
from connectors.sparkplug.settings import SparkplugSource

_SEQUENCE_LENGTH = 256


@dataclass
class _DeviceState:
    """Also of the node itself, as the device with no name."""

    readers: dict[str, list[MetricReader]] = field(default_factory=lambda: defaultdict(list))  # by metric
    names: dict[int, str] = field(default_factory=dict)  # by alias
    datatypes: dict[str, int] = field(default_factory=dict)
    has_birth: bool = False
    is_alive: bool = False  # as far as this connection has shown
    alias_doubt: str = ""

    def each(self) -> Iterator[MetricReader]:
        return (reader for readers in self.readers.values() for reader in readers)

    def forget_birth(self) -> None:
        self.names, self.datatypes, self.alias_doubt = {}, {}, ""
        self.has_birth = self.is_alive = False


class EdgeNode:
    """`report` is told of each problem. While `needs_birth`, only a new birth can make all of it good."""

    def __init__(
        self, name: str, readings: Sequence[Reading], source: SparkplugSource, report: Callable[[str], None]
    ) -> None:
        self.name, self._source, self._report = name, source, report
        self._devices: dict[str, _DeviceState] = defaultdict(_DeviceState)
        for reader in map(MetricReader, readings):
            self._devices[reader.address.device or ""].readers[reader.address.metric].append(reader)
        self._next: int | None = None  # the sequence number that is due
        self._birth_number: object = None
        self.needs_birth = True
        self.skew_s: float | None = None
        asking = (
            "it has been asked for one" if source.request_rebirth else "restart it, or set request_rebirth"
        )
        self._no_birth = f"edge node {name} has sent no birth since the twin connected; {asking}"

    def connected(self) -> None:
        """Any birth or death may have been missed, so no alias can be trusted."""
        self._next, self._birth_number, self.needs_birth = None, None, True
        for device in self._devices.values():
            device.forget_birth()
            for reader in device.each():
                reader.doubt("received before a break in the connection")
                reader.reading.reason = self._no_birth

    def refuse(self, reason: str) -> None:
        for device in self._devices.values():
            device.forget_birth()
            for reader in device.each():
                reader.forget(reason)

    def receive(self, topic: SparkplugTopic, message: Message) -> None:
        if message.retained:  # against the specification, and of unknown age
            return
        try:
            payload = decode(message.payload)
        except ValueError as error:
            self._report(f"edge node {self.name}: {error}")
            if topic.kind.endswith("DATA"):
                return self._lose_track(f"edge node {self.name} sent a message that cannot be read")
            return self._end(topic, f"{self._called(topic)} sent {topic.kind}, but {error}")
        if topic.kind == "NDEATH":
            # The will of an earlier connection may come after the birth of the next.
            if None in (number := birth_number(payload), self._birth_number) or number == self._birth_number:
                self._end(topic, f"{self._called(topic)} is offline")
                self.needs_birth = False  # it sends one as it returns
            return
        if topic.kind == "NBIRTH":
            self._end(topic, f"edge node {self.name} is online, but has not announced this device")
            self._birth_number, self.needs_birth = birth_number(payload), False
        self._follow_sequence(payload)
        if payload.timestamp and topic.kind.endswith("BIRTH"):
            self.skew_s = payload.timestamp / 1000 - message.arrived_time
        if topic.kind == "DDEATH":
            self._end(topic, f"{self._called(topic)} is offline")
        elif topic.kind.endswith("DATA") and {metric.is_historical for metric in payload.metrics} == {True}:
            return  # while it sends what it has stored, its present values may be waiting behind those
        elif device := self._devices.get(topic.device):
            if topic.kind.endswith("BIRTH"):
                self._take_birth(device, payload)
            else:
                self._take_data(device, payload, message.arrived_time)
        for device in self._devices.values():
            for reader in device.each() if device.is_alive else ():
                reader.confirm(message.arrived)

    def _called(self, topic: SparkplugTopic) -> str:
        return f"device {topic.device} of " * bool(topic.device) + f"edge node {self.name}"

    def _end(self, topic: SparkplugTopic, reason: str) -> None:
        if not topic.device:
            self._next = self._birth_number = None
            self.refuse(reason)
        elif device := self._devices.get(topic.device):
            device.forget_birth()
            for reader in device.each():
                reader.forget(reason)

    def _follow_sequence(self, payload: Any) -> None:
        if payload.HasField("seq"):
            if self._next is not None and payload.seq != self._next:
                self._lose_track(f"messages of edge node {self.name} were lost or came out of order")
            self._next = (payload.seq + 1) % _SEQUENCE_LENGTH

    def _lose_track(self, reason: str) -> None:
        """What was lost may have been a change of any metric, or a birth with other aliases."""
        self._report(reason)
        self._next, self.needs_birth = None, True
        for device in self._devices.values():
            device.alias_doubt = f"{reason}, and it has sent no birth since"
            for reader in device.each():
                reader.doubt(reason)

    def _take_birth(self, device: _DeviceState, payload: Any) -> None:
        device.forget_birth()
        device.has_birth = device.is_alive = True
        for reader in device.each():
            reader.refuse("its birth has no such metric")
        shared: set[int] = set()
        for whole in payload.metrics:
            title = name_of(whole)
            if whole.HasField("alias") and device.names.setdefault(whole.alias, title) != title:
                shared.add(whole.alias)
            for name, metric in members(title, whole):
                for reader in device.readers.get(name, ()):
                    device.datatypes[name] = metric.datatype
                    if metric.is_historical or whole.is_historical:
                        reader.forget("its birth gave only a past value")
                    else:
                        reader.take(metric, metric.datatype, "")
        for alias in shared:  # as senders that have none write 0 for all
            del device.names[alias]

    def _take_data(self, device: _DeviceState, payload: Any, now: float) -> None:
        device.is_alive = True
        if not device.has_birth:
            self.needs_birth = True
            self._report(self._no_birth)
            for reader in device.each():
                if not reader.is_known:
                    reader.reading.mark_stale(self._no_birth)
        metrics = [metric for metric in payload.metrics if not metric.is_historical]
        for whole in sorted(metrics, key=lambda metric: metric.timestamp or payload.timestamp):
            if title := name_of(whole):
                doubt = ""
            elif whole.HasField("alias") and whole.alias in device.names:
                title, doubt = device.names[whole.alias], device.alias_doubt
            else:
                self._meet_unknown_alias(device)
                continue
            stamp_ms = whole.timestamp or payload.timestamp
            if stamp_ms and abs(lead_s := stamp_ms / 1000 - now) > self._source.max_skew:
                doubt = f"it came dated {lead_s:+.0f} s from now: a backlog, or the sender's clock is wrong"
            self._take_metric(device, title, whole, doubt)

    def _take_metric(self, device: _DeviceState, title: str, whole: Any, doubt: str) -> None:
        if whole.is_null:  # a template's instance that is null has no members
            for name, readers in device.readers.items():
                for reader in readers if name.startswith(f"{title}/") else ():
                    reader.refuse("it is null")
        for name, metric in members(title, whole):
            for reader in () if metric.is_historical else device.readers.get(name, ()):
                reader.take(metric, device.datatypes.get(name) or metric.datatype, doubt)

    def _meet_unknown_alias(self, device: _DeviceState) -> None:
        """It may stand for any tag, whose last value would then be frozen."""
        if device.has_birth:
            self._lose_track(f"edge node {self.name} uses an alias that its birth did not give")
        else:
            for reader in device.each():
                reader.forget(self._no_birth)

"""The tags of an MQTT source. It subscribes, and never publishes."""

import time

from connectors.mqtt.broker import BrokerConnection
from connectors.mqtt.payloads import Message, TopicReader
from connectors.mqtt.settings import MqttSource
from connectors.readings import UNCERTAIN, TagCache


class Subscriber:
    def __init__(self, source: MqttSource, tag_cache: TagCache) -> None:
        self._tag_cache = tag_cache
        self._listeners: dict[str, list[TopicReader]] = {}
        self._states: dict[str, list[TopicReader]] = {}  # by device
        for reading in tag_cache.readings:
            listener = TopicReader(reading, source)
            self._listeners.setdefault(listener.address.published_topic, []).append(listener)
            if reading.tag.is_state:
                self._states.setdefault(listener.address.device_key, []).append(listener)
        # One subscription a topic, or its messages would come twice.
        self._asked_for = {each[0].address.topic: each for each in self._listeners.values()}
        self._broker = BrokerConnection(source, list(self._asked_for), self)
        tag_cache.status.endpoint = self._broker.endpoint

    async def run(self) -> None:
        await self._broker.run()

    def connected(self) -> None:
        self._tag_cache.answered()
        for listeners in self._listeners.values():
            for listener in listeners:
                listener.reading.reason = f"nothing has arrived on {listener.address.topic}"
                listener.resume(time.monotonic())

    def denied(self, topic: str) -> None:
        for listener in self._asked_for[topic]:
            listener.reading.mark_stale(f"the broker denies a subscription to {topic}")
        self._tag_cache.log_problem(f"the broker denies a subscription to {topic}")

    def received(self, topic: str, message: Message) -> None:
        self._tag_cache.answered()
        heard: dict[str, float] = {}  # devices with states, and the time of their newest reading
        for listener in self._listeners.get(topic, ()):
            listener.on_message(message)
            if listener.skew_s is not None:
                self._tag_cache.status.clock_skew_s = listener.skew_s
            reading, device = listener.reading, listener.address.device_key
            if device in self._states and reading.quality <= UNCERTAIN and not message.retained:
                heard[device] = max(reading.confirmed, heard.get(device, reading.confirmed))
        for device, when in heard.items():
            for state in self._states[device]:
                state.device_heard(when)

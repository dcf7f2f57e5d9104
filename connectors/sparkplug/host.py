"""The tags of a Sparkplug source.

It publishes nothing, but for a request of a rebirth where that is allowed.
"""

import asyncio
import time
from collections import defaultdict

from connectors.mqtt.broker import BrokerConnection
from connectors.mqtt.payloads import Message
from connectors.readings import NEVER, Reading, TagCache
from connectors.sparkplug.edge_node import EdgeNode
from connectors.sparkplug.payloads import LARGEST_PAYLOAD, rebirth_request, split_topic, topic_filter
from connectors.sparkplug.settings import SparkplugAddress, SparkplugSource

# Between two requests to a node. It doubles while they follow each other, as every host pays for a rebirth.
_LEAST_PAUSE_S, _LONGEST_PAUSE_S = 5.0, 300.0


class SparkplugHost:
    def __init__(self, source: SparkplugSource, tag_cache: TagCache) -> None:
        self._source, self._tag_cache = source, tag_cache
        readings: dict[str, list[Reading]] = defaultdict(list)
        for reading in tag_cache.readings:
            assert isinstance(reading.tag.address, SparkplugAddress)
            readings[reading.tag.address.edge_node].append(reading)
        self._nodes = {
            name: EdgeNode(name, own, source, tag_cache.log_problem) for name, own in readings.items()
        }
        self._filters = {topic_filter(source.group, name): node for name, node in self._nodes.items()}
        self._broker = BrokerConnection(source, list(self._filters), self, LARGEST_PAYLOAD)
        self._asked = dict.fromkeys(self._nodes, (NEVER, _LEAST_PAUSE_S))  # when, and the pause that follows
        self._reminders: dict[str, asyncio.TimerHandle] = {}
        tag_cache.status.endpoint = self._broker.endpoint

    async def run(self) -> None:
        try:
            await self._broker.run()
        finally:
            while self._reminders:
                self._reminders.popitem()[1].cancel()

    def connected(self) -> None:
        self._tag_cache.answered()
        for node in self._nodes.values():
            node.connected()
            self._ask_for_birth(node)

    def denied(self, topic: str) -> None:
        reason = f"the broker denies a subscription to {topic}"
        self._filters[topic].refuse(reason)
        self._filters[topic].needs_birth = False  # it could not be heard
        self._tag_cache.log_problem(reason)

    def received(self, topic: str, message: Message) -> None:
        self._tag_cache.answered()
        if (parts := split_topic(topic)) and (node := self._nodes.get(parts.edge_node)):
            node.receive(parts, message)
            if node.skew_s is not None:
                self._tag_cache.status.clock_skew_s = node.skew_s
            self._ask_for_birth(node)

    def _ask_for_birth(self, node: EdgeNode) -> None:
        if not (self._source.request_rebirth and node.needs_birth) or node.name in self._reminders:
            return
        now, (asked, pause_s) = time.monotonic(), self._asked[node.name]
        if now - asked >= pause_s:
            self._broker.publish(*rebirth_request(self._source.group, node.name))
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S) if now - asked < 2 * pause_s else _LEAST_PAUSE_S
            self._asked[node.name] = (asked := now), pause_s
        loop = asyncio.get_running_loop()
        self._reminders[node.name] = loop.call_later(asked + pause_s - now, self._remind, node)

    def _remind(self, node: EdgeNode) -> None:
        del self._reminders[node.name]
        self._ask_for_birth(node)

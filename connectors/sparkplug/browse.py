"""Lists the metrics that a group's edge nodes send while it listens. Sparkplug has no way to ask."""

import asyncio
from typing import Any

from connectors.listing import BrowseOptions, ListedTag, TagListing
from connectors.mqtt.broker import BrokerConnection
from connectors.mqtt.payloads import Message
from connectors.readings import LinkDown, describe
from connectors.sparkplug import payloads
from connectors.sparkplug.settings import SparkplugSource
from connectors.states import STATE_UNIT, state_of_word

_MACHINERY = ("bdSeq", "Node Control/", "Device Control/")


def list_metrics(source: SparkplugSource, options: BrowseOptions) -> TagListing:
    """Raises LinkDown."""
    return asyncio.run(_MetricCollector(source, options).listen())


class _MetricCollector:
    def __init__(self, source: SparkplugSource, options: BrowseOptions) -> None:
        self._source, self._options = source, options
        topics = [payloads.topic_filter(source.group)]
        self._broker = BrokerConnection(source, topics, self, payloads.LARGEST_PAYLOAD)
        self._found: dict[tuple[str, ...], ListedTag] = {}
        self._not_numeric: set[tuple[str, ...]] = set()
        self._has_birth: dict[str, bool] = {}  # by edge node
        self._listing, self._is_connected = TagListing(), False

    async def listen(self) -> TagListing:
        try:
            async with asyncio.timeout(self._options.wait_s):
                await self._broker.run()
        except TimeoutError as error:
            if not self._is_connected:
                raise LinkDown(describe(error)) from None
        listing = self._listing
        listing.tags = [self._found[path] for path in sorted(self._found)]
        listing.not_numeric = len(self._not_numeric - self._found.keys())
        if not self._has_birth:
            listing.notes.append(
                f"No edge node of group {self._source.group} spoke in {self._options.wait_s:g} s."
            )
        if unborn := [name for name, has_birth in self._has_birth.items() if not has_birth]:
            advice = (
                "" if self._source.request_rebirth else " Restart them meanwhile, or set request_rebirth."
            )
            listing.notes.append(
                f"No birth came from {', '.join(unborn)}, so only what they sent by name is listed.{advice}"
            )
        return listing

    def connected(self) -> None:
        self._is_connected = True

    def denied(self, topic: str) -> None:
        raise LinkDown(f"the broker denies a subscription to {topic}")

    def received(self, topic: str, message: Message) -> None:
        if not (parts := payloads.split_topic(topic)) or parts.kind.endswith("DEATH"):
            return
        try:
            payload = payloads.decode(message.payload)
        except ValueError:
            return
        node, is_birth = parts.edge_node, parts.kind == "NBIRTH"
        if node not in self._has_birth and not is_birth and self._source.request_rebirth:
            self._broker.publish(*payloads.rebirth_request(self._source.group, node))
        self._has_birth[node] = is_birth or self._has_birth.get(node, False)
        for whole in payload.metrics:
            if (title := payloads.name_of(whole)) and not title.startswith(_MACHINERY):
                for name, metric in payloads.members(title, whole):
                    self._add(parts, name, metric)

    def _add(self, topic: payloads.SparkplugTopic, name: str, metric: Any) -> None:
        path = tuple(filter(None, (topic.edge_node, topic.device, *name.split("/"))))
        if path in self._found or not self._options.takes(path):
            return
        if len(self._found) + len(self._not_numeric) >= self._options.limit:
            self._listing.complete = False
            return
        try:
            value = payloads.value_of(metric, metric.datatype)
        except ValueError:
            value = None
        is_state = isinstance(value, str) or metric.datatype == payloads.BOOLEAN
        number = state_of_word(value) if isinstance(value, str) else value
        if number is None and not metric.is_null:
            self._not_numeric.add(path)
            return
        keys: dict[str, object] = {"edge_node": topic.edge_node, "device": topic.device, "metric": name}
        unit, low, high = (payloads.property_of(metric, key) for key in ("engUnit", "engLow", "engHigh"))
        remark = payloads.why_not_good(metric)
        self._found[path] = ListedTag(
            path,
            {key: text for key, text in keys.items() if text},
            None if remark or metric.is_historical else number,
            remark=remark,
            unit=STATE_UNIT if is_state else str(unit or "") or None,
            range=(low, high) if isinstance(low, float) and isinstance(high, float) and low < high else None,
        )

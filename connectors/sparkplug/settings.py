"""The plant file's keys for a Sparkplug B source and its tags."""

from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field, StrictBool

from connectors.listing import BrowseOptions, TagListing
from connectors.mqtt.settings import BrokerSource
from connectors.readings import Link, TagCache
from connectors.settings import Address, Span


def _one_level(name: str) -> str:
    if set(name) & set("/+#\0"):
        raise ValueError("is one level of a topic, so it holds no /, + or #")
    return name


TopicLevel = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_one_level)]


class SparkplugAddress(Address):
    """A metric of an edge node, or of one of its devices."""

    edge_node: TopicLevel = Field(description="The edge node's id.")
    device: TopicLevel | None = Field(
        None, description="The device's id; left out for the node's own metric."
    )
    metric: str = Field(
        min_length=1, max_length=1000, description='Its name; in a template, "INSTANCE/MEMBER".'
    )

    @property
    def device_key(self) -> str:
        return f"{self.edge_node}/{self.device}" if self.device else self.edge_node


class SparkplugSource(BrokerSource):
    """One group of edge nodes on an MQTT broker."""

    address_model: ClassVar[type[Address]] = SparkplugAddress

    kind: Literal["sparkplug"] = Field(description="The protocol.")
    group: TopicLevel = Field(description="The group id.")
    stale_after: Span = Field(900.0, description="An edge node that sends nothing for so long is stale.")
    request_rebirth: StrictBool = Field(
        False,
        description="Publish the command that makes an edge node repeat its births, when they are needed.",
    )

    def stale_after_s(self, address: SparkplugAddress, period_s: float) -> float:
        return self.stale_after

    def link(self, tag_cache: TagCache, period_s: float) -> Link:
        from connectors.sparkplug.host import SparkplugHost

        return SparkplugHost(self, tag_cache)

    def browse(self, options: BrowseOptions) -> TagListing:
        from connectors.sparkplug.browse import list_metrics

        return list_metrics(self, options)


SOURCE = SparkplugSource

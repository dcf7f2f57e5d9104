"""The plant file's keys for an MQTT source and its tags."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from connectors.readings import Link, TagCache
from connectors.settings import Address, FilePath, Host, LoginSource, Span, ZoneName

_SHARED = "$share/"


class MqttAddress(Address):
    """A topic, or one field of the JSON sent on it."""

    topic: str = Field(min_length=1, max_length=1000, description="The exact topic, without wildcards.")
    field: str | None = Field(
        None,
        min_length=1,
        description='Path into a JSON payload, like "wind.speed", "values.0" or "values[id=FT1].v".',
    )
    time_field: str | None = Field(
        None, min_length=1, description="Path to the time of the reading: ISO 8601, or s or ms since 1970."
    )
    quality_field: str | None = Field(
        None, min_length=1, description='Path to a flag that must be true, "good", "ok" or 192.'
    )
    stale_after: Span | None = Field(None, description="Overrides the source's `stale_after`.")
    device: str | None = Field(
        None, min_length=1, description="Topics that name the same device share one communication alarm."
    )

    @property
    def device_key(self) -> str:
        return self.device or self.topic

    @property
    def published_topic(self) -> str:
        """As messages name it: without the prefix of a shared subscription."""
        return self.topic.split("/", 2)[-1] if self.topic.startswith(_SHARED) else self.topic

    @model_validator(mode="after")
    def _is_one_value(self) -> Self:
        if set(self.topic) & set("+#\0"):
            raise ValueError("`topic` holds a wildcard, and would mix several instruments in one tag")
        if self.topic.startswith(_SHARED) and not all([*self.topic.split("/", 2), ""][:3]):
            raise ValueError('a shared `topic` is written "$share/GROUP/TOPIC"')
        for key in ("time_field", "quality_field"):
            if getattr(self, key) and not self.field:
                raise ValueError(f"`{key}` needs `field`, to say where in the JSON the value lies")
        return self


class BrokerSource(LoginSource):
    """How to reach an MQTT broker."""

    host: Host = Field(description="Host name or IP address of the broker.")
    port: int | None = Field(None, ge=1, le=65535, description="TCP port; 1883, or 8883 with `tls`.")
    tls: bool = Field(False, description="Encrypt, and verify the broker's certificate and name.")
    ca_file: FilePath | None = Field(None, description="Authorities to trust (PEM); else the system's.")
    client_id: str | None = Field(None, description="Only if the broker demands one; it must be unique.")
    stale_after: Span = Field(900.0, description="A reading older than this is stale.")
    max_skew: Span = Field(60.0, description="How far ahead of ours a sender's clock may be and be believed.")

    @model_validator(mode="after")
    def _whole_tls(self) -> Self:
        self._needs("ca_file", "tls")
        self._needs("certificate", "tls")
        return self


class MqttSource(BrokerSource):
    """An MQTT broker."""

    address_model: ClassVar[type[Address]] = MqttAddress

    kind: Literal["mqtt"] = Field(description="The protocol.")
    timezone: ZoneName | None = Field(None, description="Zone of payload times that carry no offset.")

    def stale_after_s(self, address: MqttAddress, period_s: float) -> float:
        return address.stale_after or self.stale_after

    def link(self, tag_cache: TagCache, period_s: float) -> Link:
        from connectors.mqtt.subscriber import Subscriber

        return Subscriber(self, tag_cache)


SOURCE = MqttSource

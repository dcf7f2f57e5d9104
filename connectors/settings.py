"""What every `[sources.NAME]` table and tag address has. Each kind of source adds its own keys."""

import os
from abc import abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    FiniteFloat,
    StrictInt,
    ValidationInfo,
    model_validator,
)

from connectors.durations import Seconds
from connectors.errors import InputError
from connectors.listing import BrowseOptions, TagListing

if TYPE_CHECKING:
    from connectors.readings import Link, TagCache

# A polled value goes stale after so many intervals, and never sooner than a busy network may delay it.
_STALE_INTERVALS, _LEAST_STALE_AFTER_S = 3, 5.0


def _beside_plant_file(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder")
    return Path(folder, path) if folder else path


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f'{name!r} is not a time zone; use a name such as "UTC" or "Europe/Kyiv"') from None
    return name


def _host(host: str) -> str:
    if not host or host.count(":") == 1 or any(mark in host for mark in "/@ "):
        raise ValueError("give only a host name or an IP address; the port has its own key, `port`")
    return host


def _bare_http_url(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError('write the address like "http://127.0.0.1:8086"')
    if parts.username or parts.password or parts.query:
        raise ValueError("give the bare address; the token goes in token_env or token_file")
    return url.rstrip("/")


FilePath = Annotated[Path, AfterValidator(_beside_plant_file)]
Host = Annotated[str, AfterValidator(_host)]
HttpUrl = Annotated[str, AfterValidator(_bare_http_url)]
Span = Annotated[Seconds, Field(gt=0)]
ZoneName = Annotated[str, AfterValidator(_known_zone)]


def read_secret(variable: str | None, file: Path | None, key: str, strip: str | None = None) -> str | None:
    """The secret that the plant file's `<key>_env` or `<key>_file` points to; None if it has neither.

    `strip` is what to take off the ends of a file's text: any white space, unless it is given.
    """
    if variable:
        if not os.environ.get(variable):
            raise InputError(f"{key}_env: the environment variable {variable} is not set")
        return os.environ[variable]
    try:
        return file.read_text(encoding="utf-8-sig").strip(strip) if file else None
    except OSError as error:
        raise InputError(f"{key}_file: cannot read {file}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{key}_file: cannot read {file}: it is not UTF-8 text") from None


class Keys(BaseModel):
    """A table of the plant file that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    def _needs(self, key: str, other: str) -> None:
        if getattr(self, key) and not getattr(self, other):
            raise ValueError(f"`{key}` needs `{other}`")

    def _clashes(self, key: str, *others: str) -> None:
        for other in others:
            if getattr(self, key) and other in self.model_fields_set:
                raise ValueError(f"`{key}` and `{other}` clash; keep one")


class Scaling(Keys):
    """From a raw number to the tag's unit."""

    scale: FiniteFloat = Field(1.0, description="The value is raw * scale + offset.")
    offset: FiniteFloat = Field(0.0, description="Added after scaling, in the tag's unit.")

    @model_validator(mode="after")
    def _tells_readings_apart(self) -> Self:
        if self.scale == 0:
            raise ValueError("`scale` is 0, which would give one value for every reading")
        return self


class Address(Scaling):
    """Where a tag's value lies in its source, and how to scale it."""

    counts: tuple[FiniteFloat, FiniteFloat] | None = Field(
        None, description="Raw readings at 4 mA and 20 mA, which stand for the two ends of `range`."
    )
    bit: StrictInt | None = Field(
        None, ge=0, le=63, description="Take this bit of an integer; 0 is the least significant."
    )
    heartbeat: Span | None = Field(
        None, description="This tag must change at least so often, or its whole device counts as stale."
    )

    @property
    def device_key(self) -> str:
        """Tells apart the devices that share a source; empty where the source is one device."""
        return ""

    @model_validator(mode="after")
    def _one_way_to_scale(self) -> Self:
        scaling = [key for key, neutral in (("scale", 1), ("offset", 0)) if getattr(self, key) != neutral]
        if self.counts and scaling:
            raise ValueError(f"`counts` and `{scaling[0]}` both scale the reading; keep one")
        if self.counts and self.counts[0] == self.counts[1]:
            raise ValueError("`counts` gives the same reading for 4 mA and 20 mA")
        if self.counts and self.bit is not None:
            raise ValueError("`counts` and `bit` clash: a bit is not a 4-20 mA signal")
        return self


class Source(Keys):
    """A `[sources.NAME]` table. A subclass narrows `kind` to its own name."""

    address_model: ClassVar[type[Address]]

    kind: str
    timeout: Span = Field(3.0, description="How long to wait for a connection or an answer.")

    @abstractmethod
    def link(self, tag_cache: "TagCache", period_s: float) -> "Link":
        """The client that fills `tag_cache`. Import it here, as protocol libraries are slow to load."""

    @abstractmethod
    def stale_after_s(self, address: Any, period_s: float) -> float:
        """How long a tag's value holds without being confirmed."""

    def check_address(self, address: Any) -> None:
        """Raise ValueError if a tag's keys do not suit this source."""

    def browse(self, options: BrowseOptions) -> TagListing:
        """What it offers. It blocks, so call it outside any event loop. Raises LinkDown."""
        raise InputError(f"a {self.kind} source cannot list what it holds")

    def describe_registers(self, address: Any, registers: tuple[int, ...]) -> str:
        """A tag's raw words as text, for commissioning."""
        return " ".join(f"{word:04X}" for word in registers)


class SampledSource(Source):
    """A source that confirms every value once an interval."""

    interval: Span | None = Field(None, description="Time between samples; the scan period if left out.")
    stale_after: Span | None = Field(
        None, description="Values not confirmed for so long are stale; 3 intervals, and 5 s at least."
    )

    @model_validator(mode="after")
    def _outlasts_interval(self) -> Self:
        if self.interval and self.stale_after and self.stale_after <= self.interval:
            raise ValueError("`stale_after` must be longer than `interval`, or every value would go stale")
        return self

    def stale_after_s(self, address: Any, period_s: float) -> float:
        interval_s = self.interval or period_s
        if self.stale_after and self.stale_after <= interval_s:
            raise InputError("stale_after: must be longer than the scan period")
        return self.stale_after or max(_STALE_INTERVALS * interval_s, _LEAST_STALE_AFTER_S)


class PasswordSource(Source):
    """A source that may ask for a password."""

    password_env: str | None = Field(None, description="Environment variable that holds the password.")
    password_file: FilePath | None = Field(None, description="File that holds the password.")

    @model_validator(mode="before")
    @classmethod
    def _no_secret(cls, keys: object) -> object:
        if isinstance(keys, dict) and "password" in keys:
            raise ValueError(
                "`password` may not stand in the plant file; use `password_env` or `password_file`"
            )
        return keys

    @model_validator(mode="after")
    def _one_password(self) -> Self:
        self._clashes("password_env", "password_file")
        return self

    def read_password(self) -> str | None:
        return read_secret(self.password_env, self.password_file, "password", strip="\r\n")


class LoginSource(PasswordSource):
    """A source that may ask for a user's name and password, or for a certificate."""

    username: str | None = Field(None, description="User name; anonymous if left out.")
    certificate: FilePath | None = Field(None, description="The twin's own certificate.")
    private_key: FilePath | None = Field(None, description="The key of `certificate`, without a passphrase.")

    @model_validator(mode="after")
    def _whole_login(self) -> Self:
        self._needs("password_env", "username")
        self._needs("password_file", "username")
        self._needs("certificate", "private_key")
        self._needs("private_key", "certificate")
        return self


@dataclass(frozen=True, slots=True)
class TagSpec:
    """A live tag. `range` is the instrument's span, in the tag's own unit."""

    name: str
    source: str
    address: Address
    range: tuple[float, float] | None = None
    is_state: bool = False

    def __post_init__(self) -> None:
        if self.address.counts and not self.range:
            raise InputError(f"tags.{self.name}: `counts` needs `range`, the values at 4 mA and 20 mA")

"""The plant file's keys for sources that keep their past, and for historians, which have nothing else."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from connectors.archives.base import Archive, HistorianArchive
from connectors.errors import InputError
from connectors.listing import BrowseOptions, TagListing
from connectors.readings import Link, TagCache
from connectors.settings import Address, PasswordSource, Source, Span

_DAY_S = 86400.0
_INTERVAL_S = 5.0  # one frame of the engine; a historian is shared, and seldom logs faster than it is asked
_STALE_AFTER_S = 120.0  # two rows of a table that is logged each minute


class ArchivedSource(Source):
    """A source whose past can be imported, and fills the holes that outages leave in history."""

    backfill: StrictBool = Field(True, description="After an outage, fill the hole from the source's past.")
    longest_backfill: Span = Field(
        _DAY_S, le=31 * _DAY_S, description="Of a longer hole only the end, this long, is filled."
    )

    @abstractmethod
    def archive(self) -> Archive:
        """Raises InputError for a secret or a driver that is missing."""

    @abstractmethod
    def hold_s(self, address: Any, period_s: float) -> float:
        """How long a stored sample stands when no other follows."""

    @abstractmethod
    def is_by_exception(self, address: Any) -> bool:
        """Whether a tag is stored only when it changes, and so stands while others of its device come."""

    def keys_for(self, names: Sequence[str]) -> dict[str, dict[str, object]]:
        """The address of each of these names that the source may know. Raises LinkDown."""
        return {}


class HistorianAddress(Address):
    stale_after: Span | None = Field(None, description="Overrides the source's `stale_after`.")
    by_exception: StrictBool | None = Field(None, description="Overrides the source's `by_exception`.")
    device: str | None = Field(
        None, min_length=1, description="Tags that name the same device are logged, and lost, together."
    )

    @property
    def device_key(self) -> str:
        return self.device or ""


class HistorianSource(ArchivedSource, PasswordSource):
    """A database that something else fills. Its newest values are the live ones."""

    timeout: Span = Field(10.0, description="How long to wait for a connection or an answer.")
    interval: Span | None = Field(
        None, description="Time between queries; 5 s, or the scan period if that is longer."
    )
    stale_after: Span = Field(_STALE_AFTER_S, description="A value that is dated so long ago is stale.")
    by_exception: StrictBool = Field(
        False, description="Values are stored only when they change, and stand while others keep coming."
    )
    max_skew: Span = Field(
        60.0, description="How far ahead of our clock a value may be dated and be believed."
    )
    quality_zero: Literal["good", "bad"] | None = Field(None, description="What a quality of 0 means.")

    @model_validator(mode="after")
    def _outlasts_interval(self) -> Self:
        if self.stale_after <= (self.interval or _INTERVAL_S):
            raise ValueError("`stale_after` must be longer than `interval`, or every value would go stale")
        return self

    def interval_s(self, period_s: float) -> float:
        return self.interval or max(_INTERVAL_S, period_s)

    def stale_after_s(self, address: HistorianAddress, period_s: float) -> float:
        if (limit_s := self.hold_s(address, period_s)) <= self.interval_s(period_s):
            raise InputError(f"stale_after: {limit_s:g} s must be longer than the time between queries")
        return limit_s

    def hold_s(self, address: HistorianAddress, period_s: float) -> float:
        return address.stale_after or self.stale_after

    def is_by_exception(self, address: Any) -> bool:
        return self.by_exception if address.by_exception is None else address.by_exception

    def link(self, tag_cache: TagCache, period_s: float) -> Link:
        from connectors.archives.follower import HistorianFollower

        return HistorianFollower(self, tag_cache, self.interval_s(period_s))

    @abstractmethod
    def archive(self) -> HistorianArchive: ...

    def list_series(self, options: BrowseOptions) -> TagListing:
        archive = self.archive()
        with archive:
            return archive.list_series(options)

    def browse(self, options: BrowseOptions) -> TagListing:
        from connectors.archives.browse import with_newest_values

        return with_newest_values(self, self.list_series(options))

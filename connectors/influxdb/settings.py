"""The plant file's keys for an InfluxDB source and its tags."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from connectors.archives.base import PastRefused
from connectors.archives.settings import HistorianAddress, HistorianSource
from connectors.influxdb.series import split_series
from connectors.listing import BrowseOptions
from connectors.settings import Address, FilePath, HttpUrl

if TYPE_CHECKING:
    from connectors.influxdb.archive import InfluxArchive


class InfluxAddress(HistorianAddress):
    """One field of one series."""

    series: str = Field(
        max_length=2000,
        description='The measurement, and enough tags to single it out: "readings,sensor=FT1".',
    )
    field: str = Field("value", min_length=1, description="The field that holds the value.")
    quality_field: str | None = Field(
        None, min_length=1, description="Overrides the source's `quality_field`."
    )

    @field_validator("series")
    @classmethod
    def _is_series(cls, key: str) -> str:
        split_series(key)
        return key


class InfluxSource(HistorianSource):
    """A database, or a bucket, of an InfluxDB server."""

    address_model: ClassVar[type[Address]] = InfluxAddress

    kind: Literal["influxdb"] = Field(description="The protocol.")
    url: HttpUrl = Field(description='Address of the server, such as "http://influx1:8086".')
    database: str = Field(min_length=1, description="The database; in InfluxDB 2, the bucket.")
    retention_policy: str | None = Field(None, min_length=1, description="If not the database's default one.")
    quality_field: str | None = Field(None, min_length=1, description="The field of each point's quality.")
    username: str | None = Field(None, description="User name; anonymous if left out.")
    token_env: str | None = Field(None, description="Environment variable that holds an API token.")
    token_file: FilePath | None = Field(None, description="File that holds an API token.")
    ca_file: FilePath | None = Field(None, description="Authorities to trust (PEM); else the system's.")

    @model_validator(mode="after")
    def _one_login(self) -> Self:
        self._needs("password_env", "username")
        self._needs("password_file", "username")
        self._clashes("token_env", "token_file", "username")
        self._clashes("token_file", "username")
        if self.ca_file and not self.url.startswith("https"):
            raise ValueError("`ca_file` needs an https `url`")
        return self

    def archive(self) -> "InfluxArchive":
        from connectors.influxdb.archive import InfluxArchive

        return InfluxArchive(self)

    def keys_for(self, names: Sequence[str]) -> dict[str, dict[str, object]]:
        """A name may be a field, a measurement, a tag's value or a whole key, if only one series has it."""
        listing, found = self.list_series(BrowseOptions()), {}
        if not listing.complete:
            raise PastRefused("it has too many series to find tags by name; give each tag its address")
        for name in names:
            alike = [each.keys for each in listing.tags if name in (*each.path, each.keys["series"])]
            alike = [keys for keys in alike if "field" not in keys] or alike
            if len(alike) > 1:
                two = " and ".join(f"{keys['series']} {keys.get('field', 'value')}" for keys in alike[:2])
                raise PastRefused(f"{name!r} could be any of {len(alike)} series, such as {two}")
            if alike:
                found[name] = alike[0]
        return found


SOURCE = InfluxSource

"""The plant file's optional `[history]` table: where history is kept, for how long, and its mirror."""

import math
import re
from typing import Annotated, Self
from urllib.parse import parse_qs, urlsplit

from pydantic import BeforeValidator, Field, WithJsonSchema, field_validator, model_validator

from connectors.durations import Seconds
from connectors.settings import FilePath, HttpUrl, Keys

_BYTES = {"kB": 10**3, "MB": 10**6, "GB": 10**9, "KiB": 2**10, "MiB": 2**20, "GiB": 2**30}
_SIZE = re.compile(r"\s*(\d{1,9}(?:\.\d{1,9})?)\s*([A-Za-z]+)\s*")


def _parse_size(text: object) -> int:
    found = _SIZE.fullmatch(text) if isinstance(text, str) else None
    if not found or found[2] not in _BYTES:
        raise ValueError(f'{text!r} is not a size; write it like "64 MB" (kB, MB or GB)')
    return round(float(found[1]) * _BYTES[found[2]])


Size = Annotated[int, BeforeValidator(_parse_size), WithJsonSchema({"type": "string", "examples": ["64 MB"]})]


class InfluxSettings(Keys):
    """A copy of readings, results and alarms in InfluxDB, sent through its v2 write API."""

    url: HttpUrl = Field(description='Address of the server, such as "http://127.0.0.1:8086".')
    bucket: str = Field(min_length=1, description="Bucket (in InfluxDB 3, the database) to write to.")
    org: str = Field("-", min_length=1, description="Organisation that owns the bucket (InfluxDB 2).")
    token_env: str | None = Field(None, description="Environment variable that holds the API token.")
    token_file: FilePath | None = Field(None, description="File that holds the API token.")
    ca_file: FilePath | None = Field(None, description="Certificate authority to trust for an https address.")

    @model_validator(mode="after")
    def _one_token(self) -> Self:
        if self.token_env and self.token_file:
            raise ValueError("give token_env or token_file, not both")
        return self


class HistorySettings(Keys):
    """By default history is a SQLite file in the data folder, and nothing is ever deleted."""

    url: str | None = Field(
        None,
        description='A PostgreSQL database, such as "postgresql://twin@127.0.0.1/twin", without its '
        "password. Left out, history is a SQLite file in the data folder.",
    )
    password_env: str | None = Field(None, description="Environment variable that holds the password.")
    password_file: FilePath | None = Field(None, description="File that holds the password.")
    keep_raw: Seconds | None = Field(
        None, ge=3600, description="Age at which raw values are deleted, imported ones too. Left out: never."
    )
    keep_minutes: Seconds | None = Field(
        None, ge=3600, description="Age at which minute roll-ups are deleted. Left out: never."
    )
    keep_hours: Seconds | None = Field(
        None, ge=3600, description="Age at which hour roll-ups are deleted. Left out: never."
    )
    buffer: Size = Field(
        64 * 10**6, ge=10**4, description="Memory for values that wait while nothing can be written."
    )
    spool: Size = Field(
        2 * 10**9, ge=10**4, description="Room in the data folder for values that wait for PostgreSQL."
    )
    influxdb: InfluxSettings | None = Field(None, description="An InfluxDB server to mirror history to.")

    @field_validator("url")
    @classmethod
    def _is_postgresql(cls, url: str | None) -> str | None:
        if url is None:
            return None
        parts = urlsplit(url)
        if parts.scheme not in ("postgresql", "postgres", "postgresql+psycopg") or parts.port == 0:
            raise ValueError(
                'write it like "postgresql://twin@127.0.0.1/twin", or leave it out to use SQLite'
            )
        if parts.password is not None or "password" in parse_qs(parts.query):
            raise ValueError(
                "a password does not belong in the plant file; use password_env or password_file"
            )
        return url

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.password_env and self.password_file:
            raise ValueError("give password_env or password_file, not both")
        if (self.password_env or self.password_file) and not self.url:
            raise ValueError("a password is given but no url")
        raw, minutes, hours = (k or math.inf for k in (self.keep_raw, self.keep_minutes, self.keep_hours))
        if not raw <= minutes <= hours:
            raise ValueError(
                "roll-ups must last at least as long as what they sum up: "
                "keep_raw <= keep_minutes <= keep_hours, where one left out means for ever"
            )
        return self

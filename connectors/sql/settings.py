"""The plant file's keys for a SQL historian and its tags."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Literal, Self

from pydantic import Field, StrictInt, ValidationInfo, field_validator, model_validator

from connectors.archives.settings import HistorianAddress, HistorianSource
from connectors.settings import Address, ZoneName

if TYPE_CHECKING:
    from connectors.sql.archive import SqlArchive

_SECRET = re.compile(r"password|passwd|pwd|token|secret", re.IGNORECASE)


class SqlAddress(HistorianAddress):
    """A column of a wide table, or a name in a long one."""

    series: str = Field(
        min_length=1, max_length=1000, description="Its column in a wide table; its name or id in a long one."
    )
    value_column: str | None = Field(None, min_length=1, description="Overrides the source's `value_column`.")
    quality_column: str | None = Field(
        None, min_length=1, description="Overrides the source's `quality_column`."
    )


class SqlSource(HistorianSource):
    """One table or view of a database."""

    address_model: ClassVar[type[Address]] = SqlAddress

    kind: Literal["sql"] = Field(description="The protocol.")
    url: str = Field(description='A SQLAlchemy URL with no password, like "postgresql://reader@db1/plant".')
    table: str = Field(min_length=1, description="The table or view.")
    table_schema: str | None = Field(None, min_length=1, description="Its schema, if not the default one.")
    time_column: str = Field(min_length=1, description="The column that holds the time of each row.")
    time_unit: Literal["s", "ms", "us", "ns"] | None = Field(
        None, description="For times that are numbers since 1970."
    )
    timezone: ZoneName | None = Field(None, description="Zone of times that carry none.")
    tag_column: str | None = Field(None, min_length=1, description="In a long table, the column of names.")
    value_column: str | None = Field(None, min_length=1, description="In a long table, the column of values.")
    quality_column: str | None = Field(None, min_length=1, description="The column of each row's quality.")
    where: dict[str, str | StrictInt] = Field(
        default_factory=dict, description='Read only rows with these values, like { site = "north" }.'
    )
    nulls: Literal["bad", "skip"] = Field("bad", description="A NULL value is a bad sample, or is none.")

    @field_validator("url")
    @classmethod
    def _is_bare_url(cls, text: str, info: ValidationInfo) -> str:
        from sqlalchemy import make_url
        from sqlalchemy.exc import ArgumentError

        try:
            url = make_url(text)
        except (ArgumentError, ValueError):
            raise ValueError('write it like "postgresql://reader@db1/plant"') from None
        given = [*url.query, *re.findall(r"(\w+)\s*=", str(url.query.get("odbc_connect", "")))]
        if url.password is not None or any(map(_SECRET.search, given)):
            raise ValueError(
                "a password does not belong in the plant file; use password_env or password_file"
            )
        if url.get_backend_name() == "sqlite":
            if not url.database or url.query:
                raise ValueError('name the file and no more, like "sqlite:///historian.db"')
            path = Path((info.context or {}).get("folder") or "", url.database).absolute()
            return url.set(database=str(path)).render_as_string()
        return text

    @model_validator(mode="after")
    def _one_layout(self) -> Self:
        self._needs("tag_column", "value_column")
        self._needs("value_column", "tag_column")
        self._clashes("time_unit", "timezone")
        return self

    def check_address(self, address: SqlAddress) -> None:
        if address.value_column and not self.tag_column:
            raise ValueError("`value_column` is for a long table; in a wide one, `series` names the column")

    def archive(self) -> "SqlArchive":
        from connectors.sql.archive import SqlArchive

        return SqlArchive(self)

    def keys_for(self, names: Sequence[str]) -> dict[str, dict[str, object]]:
        return {name: {"series": name} for name in names}


SOURCE = SqlSource

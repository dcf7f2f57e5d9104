"""A historian's table as the database describes it, held against what the plant file says of it."""

from typing import Any

from sqlalchemy import ColumnClause, Connection, column, inspect, table
from sqlalchemy.exc import NoSuchTableError
from sqlalchemy.types import Integer, Numeric, TypeEngine

from connectors.archives.base import PastRefused
from connectors.recordings.report import listed
from connectors.sql.settings import SqlSource
from connectors.sql.times import TimeColumn


class HistorianTable:
    """Raises PastRefused, naming what the database has, for a table or a column that it lacks."""

    def __init__(self, source: SqlSource, connection: Connection) -> None:
        inspector, schema = inspect(connection), source.table_schema
        try:
            described = inspector.get_columns(source.table, schema)
        except NoSuchTableError:
            others = [*inspector.get_table_names(schema), *inspector.get_view_names(schema)]
            raise PastRefused(
                f"there is no table {source.table!r}; it has {listed(others) or 'none'}"
            ) from None
        self.types: dict[str, TypeEngine[Any]] = {each["name"]: each["type"] for each in described}
        compared = [self.find(name) for name in (source.tag_column, *source.where) if name]
        # The others have no type, so that their cells come as the driver gives them.
        columns = (column(name, kind if name in compared else None) for name, kind in self.types.items())
        self._table = table(source.table, *columns, schema=schema)
        times = self.find(source.time_column)
        self.time = TimeColumn(source, self.column(times), self.types[times], connection)
        self.names = self.column(compared[0]) if source.tag_column else None
        self.filters = [
            self.column(self.find(name)) == self.typed(self.find(name), str(value))
            for name, value in source.where.items()
        ]
        others = [self.find(name) for name in (source.value_column, source.quality_column) if name]
        self.spoken_for = {times, *compared, *others}

    def column(self, name: str) -> ColumnClause[Any]:
        return self._table.c[name]

    def find(self, name: str) -> str:
        """The database's own spelling of a column's name."""
        alike = [own for own in self.types if own == name]
        alike = alike or [own for own in self.types if own.casefold() == name.casefold()]
        if len(alike) != 1:
            raise PastRefused(f"the table has no column {name!r}; it has {listed(list(self.types))}")
        return alike[0]

    def typed(self, name: str, text: str) -> object:
        """A text of the plant file, to compare with this column."""
        if not isinstance(self.types[name], Integer | Numeric):
            return text
        try:
            return int(text)
        except ValueError:
            raise PastRefused(f"{name} holds numbers, and {text!r} is none") from None

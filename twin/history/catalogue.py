"""Which series exist. A series is a kind, a name and a unit, so values in two units never mix."""

import logging
import threading
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, select, update

from twin.history.database import Database, HistoryUnavailable, storable
from twin.history.schema import series
from twin.units import conversion

Kind = Literal["reading", "result"]
Units = tuple[str | None, ...]  # None where no unit was declared

logger = logging.getLogger(__name__)


class Entry(NamedTuple):
    id: int
    kind: Kind
    name: str
    unit: str
    is_current: bool
    revision: int
    raw_from_ms: int | None


def check_kind(kind: str) -> None:
    if kind not in ("reading", "result"):
        raise ValueError(f'the kind of a series is "reading" or "result", not {kind!r}')


class SeriesCatalogue:
    """Each process keeps the units that it declared, so an import cannot relabel the service's values."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._declared: dict[tuple[Kind, str], str] = {}
        self._unstored: set[tuple[Kind, str]] = set()  # declared while the database was away
        self._ids: dict[tuple[Kind, str, str | None], int] = {}

    def declare(self, kind: Kind, units: Mapping[str, str]) -> list[str]:
        units = {name: storable(unit) for name, unit in units.items() if unit}
        self._declared.update({(kind, name): unit for name, unit in units.items()})
        with self._lock:
            self._unstored.update((kind, name) for name in units)
            try:
                return self._store_declared()
            except HistoryUnavailable:
                return []

    def units(self, kind: Kind, names: Sequence[str]) -> Units:
        """The declared unit of each name, or None. Never waits for the database."""
        return tuple([self._declared.get((kind, name)) for name in names])

    def ids(self, kind: Kind, names: Sequence[str], units: Units) -> list[int]:
        """The series to write to, created if need be."""
        keys = [(kind, name, unit) for name, unit in zip(names, units, strict=True)]
        with self._lock:
            self._store_declared()
            if missing := [key for key in keys if key not in self._ids]:
                with self._database.writing(alone=True) as connection:
                    known = _by_name(_entries(connection, kind, [name for _, name, _ in missing]))
                    found = {
                        key: _find_or_create(connection, known[kind, storable(key[1])], *key)
                        for key in missing
                    }
                self._ids.update(found)
            return [self._ids[key] for key in keys]

    def forget_ids(self) -> None:
        """After series were renamed."""
        with self._lock:
            self._ids.clear()

    def listing(self, connection: Connection, kind: Kind | None = None) -> list[Entry]:
        return self._named(_entries(connection, kind))

    def find(self, connection: Connection, kind: Kind, names: Sequence[str]) -> dict[str, Entry]:
        """The series to read. Names that history has never seen are left out."""
        check_kind(kind)
        stems = {name[:at] for name in names for at in range(len(name)) if name.startswith(" [", at)}
        found = {entry.name: entry for entry in self._named(_entries(connection, kind, [*names, *stems]))}
        return {name: found[storable(name)] for name in names if storable(name) in found}

    def _named(self, entries: Iterable[Entry]) -> list[Entry]:
        """A series in a former unit goes by a name such as "FT1 [m3/h]"."""
        named = []
        for entry in entries:
            unit = self._declared.get((entry.kind, entry.name))
            current = entry.is_current if unit is None else not entry.unit or _same_unit(entry.unit, unit)
            name = entry.name if current else f"{entry.name} [{entry.unit}]"
            named.append(entry._replace(name=name, is_current=current))
        return named

    def _store_declared(self) -> list[str]:
        if not self._unstored:
            return []
        notes, found = [], {}
        with self._database.writing(alone=True) as connection:
            known = _by_name(_entries(connection, None, [name for _, name in self._unstored]))
            for kind, name in sorted(self._unstored):
                unit, entries = self._declared[kind, name], known[kind, storable(name)]
                found[kind, name, unit] = chosen = _find_or_create(connection, entries, kind, name, unit)
                for old in entries:
                    if old.is_current and old.id != chosen:
                        same_name = (series.c.kind == kind) & (series.c.name == old.name)
                        connection.execute(
                            update(series).where(same_name).values(is_current=series.c.id == chosen)
                        )
                        notes.append(
                            f"{name} was stored in {old.unit} and is now in {unit}; "
                            f'its earlier values are kept as "{name} [{old.unit}]"'
                        )
        self._ids.update(found.items())
        self._unstored.clear()
        for note in notes:
            logger.warning("%s", note)
        return notes


@cache
def _same_unit(one: str, other: str) -> bool:
    """Another spelling, such as "m³/h" for "m3/h", is no change of unit."""
    if one == other or not one:
        return one == other
    factor, offset = conversion(one, other) or (0, 0)
    return abs(factor - 1) < 1e-9 and abs(offset) < 1e-9


def _entries(connection: Connection, kind: Kind | None, names: Sequence[str] | None = None) -> list[Entry]:
    query = select(series).where(series.c.kind.in_([kind] if kind else ["reading", "result"]))
    if names is not None and len(names) <= 500:
        query = query.where(series.c.name.in_([storable(name) for name in names]))
    return [Entry(*row) for row in connection.execute(query).all()]


def _by_name(entries: Iterable[Entry]) -> dict[tuple[Kind, str], list[Entry]]:
    grouped = defaultdict(list)
    for entry in entries:
        grouped[entry.kind, entry.name].append(entry)
    return grouped


def _find_or_create(
    connection: Connection, entries: list[Entry], kind: Kind, name: str, unit: str | None
) -> int:
    """The id of the one among `entries`, which share a name, that has this unit."""
    for entry in entries:
        if _same_unit(entry.unit, unit) if unit else entry.is_current:
            return entry.id
    if entries and not entries[0].unit:  # values stored before any unit was declared take the first one
        connection.execute(update(series).where(series.c.id == entries[0].id).values(unit=unit))
        return entries[0].id
    row: dict[str, Any] = {
        "kind": kind,
        "name": storable(name),
        "unit": unit or "",
        "is_current": not entries,
    }
    created = connection.execute(series.insert().returning(series.c.id), row | {"revision": 0}).scalar_one()
    entries.append(Entry(id=created, revision=0, raw_from_ms=None, **row))
    return created

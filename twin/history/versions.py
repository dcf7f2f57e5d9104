"""Each version of the plant file and calibration, and the renaming of history that comes with one."""

import json
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from sqlalchemy import Connection, bindparam, delete, func, select, update

from connectors.errors import InputError
from twin.history import buckets, schema
from twin.history.buckets import ceiling
from twin.history.catalogue import Entry, Kind, SeriesCatalogue
from twin.history.corrections import amend_rollups
from twin.history.database import Database, storable
from twin.history.samples import HOUR, LIMIT
from twin.history.tail import Tail
from twin.history.writing import Writer

Json = dict[str, Any]
_ALARMS_A_STATEMENT = 2000
_c = schema.plant_versions.c


@dataclass(frozen=True)
class Version:
    """Times are seconds since 1970 UTC. It holds from `start` to `end`, unless a later version does."""

    id: int
    time: float  # when it was stored
    start: float
    end: float
    origin: str  # the command that brought it
    digest: str  # of the plant and the calibration
    changes: list[str]  # against the version before, with what follows from each

    @property
    def holds(self) -> bool:
        """Or it only gave history its names."""
        return self.start < self.end


@dataclass(frozen=True)
class VersionContents:
    """Each is JSON."""

    moves: str
    outline: str
    plant: str
    calibration: str | None


class Renamer(Protocol):
    """What each stored thing becomes."""

    def series(self, kind: Kind, name: str) -> str: ...

    def alarm(self, record: Json) -> Json: ...

    def document(self, collection: str, body: Json) -> Json: ...

    def states(self, states: dict[str, bytes]) -> dict[str, bytes]: ...


class Superseded(InputError):
    """Another process stored a version meanwhile."""


class VersionTable:
    def __init__(self, database: Database, catalogue: SeriesCatalogue, tail: Tail, writer: Writer) -> None:
        self._database, self._catalogue, self._tail, self._writer = database, catalogue, tail, writer

    def listed(self) -> list[Version]:
        """In the order in which they were stored."""
        query = select(_c.id, _c.time, _c.start_time, _c.end_time, _c.origin, _c.digest, _c.changes)
        with self._database.reading() as connection:
            rows = connection.execute(query.order_by(_c.id)).all()
        return [
            Version(
                number,
                time,
                -math.inf if start is None else start,
                math.inf if end is None else end,
                origin,
                digest,
                json.loads(changes),
            )
            for number, time, start, end, origin, digest, changes in rows
        ]

    def contents(self, number: int) -> VersionContents:
        query = select(_c.moves, _c.outline, _c.plant, _c.calibration).where(_c.id == number)
        with self._database.reading() as connection:
            return VersionContents(*connection.execute(query).one())

    def add(self, version: Version, contents: VersionContents, renamer: Renamer | None) -> None:
        """Store a version and rename history to suit it: all or nothing. Its id must be the next one.

        Two series that come by one name are first joined, which may be repeated after an interruption.
        """
        joined = self._join(renamer.series) if renamer else {}
        with self._database.writing(alone=True) as connection:
            _require_last(connection, version.id - 1)
            connection.execute(schema.plant_versions.insert(), _row(version) | vars(contents))
            if renamer:
                _drop_series(connection, joined)
                _rename_series(connection, renamer.series)
                _rename_alarms(connection, renamer.alarm)
                _rename_documents(connection, renamer.document)
                _rename_states(connection, renamer.states)
        self._catalogue.forget_ids()
        self._tail.forget_groups()

    def complete(self, version: Version, plant: str, calibration: str | None) -> None:
        """Put this in the place of the last version, which gave only names, and has the same ones."""
        row = _row(version) | {"plant": plant, "calibration": calibration}
        with self._database.writing(alone=True) as connection:
            _require_last(connection, version.id)
            connection.execute(update(schema.plant_versions).where(_c.id == version.id).values(row))

    def _join(self, rename: Callable[[Kind, str], str]) -> dict[int, int]:
        """Copy each younger series into the oldest that comes by its name. Gives that one's id for each."""
        namesakes = defaultdict(list)
        with self._database.reading() as connection:
            for entry in _series(connection):
                namesakes[entry.kind, rename(entry.kind, entry.name), entry.unit].append(entry)
        joined = {}
        for oldest, *younger in namesakes.values():
            for entry in younger:
                if entry.raw_from_ms is not None:
                    expired = -LIMIT, ceiling(entry.raw_from_ms, HOUR)
                    amend_rollups(self._database, entry, oldest.id, expired, lambda same: same)
                self._writer.copy(entry.id, oldest.id, -LIMIT, LIMIT, lambda same: same, replace=True)
                joined[entry.id] = oldest.id
        return joined


def _row(version: Version) -> dict[str, Any]:
    start, end = (time if math.isfinite(time) else None for time in (version.start, version.end))
    row = {"id": version.id, "time": version.time, "start_time": start, "end_time": end}
    return row | {"origin": version.origin, "digest": version.digest, "changes": json.dumps(version.changes)}


def _require_last(connection: Connection, number: int) -> None:
    if (connection.scalar(select(func.max(_c.id))) or 0) != number:
        raise Superseded("another command has just stored a version of the plant file; try again")


def _series(connection: Connection) -> list[Entry]:
    return [Entry(*row) for row in connection.execute(select(schema.series).order_by(schema.series.c.id))]


def _drop_series(connection: Connection, heirs: dict[int, int]) -> None:
    for series_id, heir in heirs.items():
        for table in (schema.chunks, *buckets.TABLES.values()):
            connection.execute(delete(table).where(table.c.series_id == series_id))
        steps = schema.correction_steps
        connection.execute(update(steps).where(steps.c.series_id == series_id).values(series_id=heir))
        connection.execute(delete(schema.series).where(schema.series.c.id == series_id))


def _rename_series(connection: Connection, rename: Callable[[Kind, str], str]) -> None:
    entries = _series(connection)
    names = {entry.id: storable(rename(entry.kind, entry.name)) for entry in entries}
    moved = [entry.id for entry in entries if names[entry.id] != entry.name]
    one = update(schema.series).where(schema.series.c.id == bindparam("series"))
    if moved:  # by way of names that no series has, since one may take another's
        connection.execute(one, [{"series": each, "name": f"\x01{each}"} for each in moved])
        connection.execute(one, [{"series": each, "name": names[each]} for each in moved])
    current = [entry for entry in entries if entry.is_current]
    newest = {(entry.kind, names[entry.id]): entry.id for entry in current}
    if former := [entry.id for entry in current if newest[entry.kind, names[entry.id]] != entry.id]:
        connection.execute(one, [{"series": each, "is_current": False} for each in former])


def _rename_alarms(connection: Connection, rename: Callable[[Json], Json]) -> None:
    """The journal's entries stay as the operators saw them."""
    c, after = schema.alarms.c, ""
    page = select(c.id, c.record).order_by(c.id).limit(_ALARMS_A_STATEMENT)
    while rows := connection.execute(page.where(c.id > after)).all():
        changed = [
            {"alarm": row.id, "asset": storable(new["asset"]), "record": json.dumps(new)}
            for row in rows
            if (new := rename(old := json.loads(row.record))) != old
        ]
        if changed:
            connection.execute(update(schema.alarms).where(c.id == bindparam("alarm")), changed)
        after = rows[-1].id


def _rename_documents(connection: Connection, rename: Callable[[str, Json], Json]) -> None:
    c = schema.documents.c
    for collection, key, body in connection.execute(select(schema.documents)).all():
        if (new := rename(collection, old := json.loads(body))) != old:
            this = update(schema.documents).where(c.collection == collection, c.key == key)
            connection.execute(this.values(body=json.dumps(new)))


def _rename_states(connection: Connection, rename: Callable[[dict[str, bytes]], dict[str, bytes]]) -> None:
    old = {row.key: row.data for row in connection.execute(select(schema.states))}
    new = {storable(key): data for key, data in rename(old).items()}
    if obsolete := [key for key, data in old.items() if new.get(key) != data]:
        connection.execute(delete(schema.states).where(schema.states.c.key.in_(obsolete)))
    if fresh := [{"key": key, "data": data} for key, data in new.items() if old.get(key) != data]:
        connection.execute(schema.states.insert(), fresh)

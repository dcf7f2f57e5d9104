"""Live values before compaction. One row holds the scans of up to 128 series, so a commit is cheap."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, exists, func, select

from connectors.scans import Quality, Scans
from twin.history.catalogue import Kind, SeriesCatalogue, Units
from twin.history.database import Database, insert
from twin.history.samples import Samples, clean, time_order
from twin.history.schema import tail, tail_groups

_GROUP = 128
_SCANS_A_ROW = 256


@cache
def _scan_type(width: int) -> np.dtype[np.void]:
    return np.dtype([("time", "<i8"), ("values", "<f8", (width,)), ("quality", "u1", (width,))])


@dataclass(frozen=True, slots=True)
class TailPiece:
    """Some scans of one group of series, packed as the tail table holds them."""

    kind: Kind
    names: tuple[str, ...]
    units: Units
    data: bytes

    @property
    def time(self) -> float:
        """Of its first scan, in seconds since 1970 UTC."""
        return int.from_bytes(self.data[:8], "little", signed=True) / 1000

    @property
    def count(self) -> int:
        return len(self.data) // _scan_type(len(self.names)).itemsize * len(self.names)


def pack(kind: Kind, scans: Scans, units: Units) -> Iterator[TailPiece]:
    time, values, quality = clean(scans)
    for at in range(0, len(scans.names) if len(time) else 0, _GROUP):
        group = slice(at, at + _GROUP)
        names = tuple(scans.names[group])
        packed = np.empty(len(time), _scan_type(len(names)))
        packed["time"], packed["values"], packed["quality"] = time, values[group].T, quality[group].T
        yield TailPiece(kind, names, units[group], packed.tobytes())


def unpack(
    members: Sequence[int], rows: Sequence[Row[*tuple[Any, ...]]], wanted: Collection[int]
) -> dict[int, Samples]:
    scans = np.frombuffer(b"".join([row.data for row in rows]), _scan_type(len(members)))
    unsent = np.repeat([row.unsent > 0 for row in rows], [row.scans for row in rows])
    order = time_order(scans["time"])
    scans, unsent = scans[order], unsent[order]
    time = scans["time"].copy()
    return {
        member: Samples(time, scans["values"][:, at].copy(), scans["quality"][:, at].copy(), unsent)
        for at, member in enumerate(members)
        if member in wanted
    }


def check_row(data: bytes, first_ms: int, last_ms: int, count: int) -> None:
    """Raises ValueError if it is garbled. A row has no checksum, so a changed value alone does not show."""
    scans = np.frombuffer(data, _scan_type((len(data) // count - 8) // 9))
    is_whole = (len(scans), scans["time"].min(), scans["time"].max()) == (count, first_ms, last_ms)
    usable = scans["quality"] <= Quality.UNCERTAIN
    if (
        not is_whole
        or scans["quality"].max() > Quality.STALE
        or (np.isfinite(scans["values"]) != usable).any()
    ):
        raise ValueError("the scans are not what their row says")


class Tail:
    def __init__(self, database: Database, catalogue: SeriesCatalogue) -> None:
        self._database, self._catalogue = database, catalogue
        self._group_ids: dict[tuple[Kind, tuple[str, ...], Units], int] = {}
        self._members: dict[int, tuple[int, ...]] = {}

    def rows_for(self, pieces: Sequence[TailPiece]) -> list[tuple[Any, ...]]:
        """Rows to insert. Call it outside a transaction, as it may create series."""
        by_group = defaultdict(list)
        for piece in pieces:
            by_group[piece.kind, piece.names, piece.units].append(piece.data)
        rows = []
        for (kind, names, units), parts in by_group.items():
            group = self._group_id(kind, names, units)
            scans = np.frombuffer(b"".join(parts), _scan_type(len(names)))
            for at in range(0, len(scans), _SCANS_A_ROW):
                some = scans[at : at + _SCANS_A_ROW]
                times = some["time"].tolist()
                rows.append(
                    (group, min(times), max(times), len(some), len(some) * len(names), some.tobytes())
                )
        return sorted(rows, key=lambda row: row[1])

    def forget_groups(self) -> None:
        """After series were renamed, or the file was rebuilt."""
        self._group_ids, self._members = {}, {}

    def groups(self, connection: Connection, wanted: Collection[int] | None = None) -> list[int]:
        """The groups that have rows, or those of them that hold a wanted series."""
        has_rows = exists().where(tail.c.group_id == tail_groups.c.id)
        found = connection.scalars(select(tail_groups.c.id).where(has_rows).order_by(tail_groups.c.id)).all()
        chosen = set(wanted or ())
        return [g for g in found if wanted is None or not chosen.isdisjoint(self.members(connection, g))]

    def members(self, connection: Connection, group: int) -> tuple[int, ...]:
        if group not in self._members:
            listed = connection.execute(select(tail_groups.c.members).where(tail_groups.c.id == group))
            self._members[group] = tuple(map(int, listed.scalar_one().split(",")))
        return self._members[group]

    def read(
        self, connection: Connection, wanted: Collection[int], start: int, end: int
    ) -> dict[int, Samples]:
        """The samples of every row that touches the span."""
        parts = defaultdict(list)
        for group in self.groups(connection, wanted):
            query = select(tail.c.scans, tail.c.unsent, tail.c.data).order_by(tail.c.id)
            touching = query.where(tail.c.group_id == group, tail.c.last_ms >= start, tail.c.first_ms < end)
            if rows := connection.execute(touching).all():
                for member, samples in unpack(self.members(connection, group), rows, wanted).items():
                    parts[member].append(samples)
        return {member: Samples.join(found) for member, found in parts.items()}

    def extent(self, connection: Connection, group: int) -> tuple[int, int]:
        query = select(func.min(tail.c.first_ms), func.max(tail.c.last_ms)).where(tail.c.group_id == group)
        first, last = connection.execute(query).one()
        return first, last

    def _group_id(self, kind: Kind, names: tuple[str, ...], units: Units) -> int:
        if (kind, names, units) not in self._group_ids:
            members = ",".join(map(str, self._catalogue.ids(kind, names, units)))
            with self._database.writing() as connection:
                connection.execute(
                    insert(connection, tail_groups).on_conflict_do_nothing(), {"members": members}
                )
                query = select(tail_groups.c.id).where(tail_groups.c.members == members)
                group = connection.execute(query).scalar_one()
            self._group_ids[kind, names, units] = group
        return self._group_ids[kind, names, units]

"""A durable queue in the data folder, through which live data pass on their way to PostgreSQL."""

import hashlib
import json
import sqlite3
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

from twin import damage
from twin.alarms.records import Transition
from twin.history import journal
from twin.history.backlog import Batch
from twin.history.database import HistoryUnavailable, explain, is_damage, sparing_log, storable
from twin.history.tail import TailPiece
from twin.queues import SetAsideLog

FILE_NAME = "spool.db"
_FORMAT = 1
_BYTES_A_TAKE = 4 * 10**6
SCHEMA = f"""
PRAGMA auto_vacuum = FULL;
PRAGMA journal_mode = WAL;
BEGIN;
CREATE TABLE IF NOT EXISTS batches (
    id INTEGER PRIMARY KEY AUTOINCREMENT, queued REAL, n_values INTEGER, n_alarms INTEGER,
    transitions TEXT, pieces BLOB);
CREATE TABLE IF NOT EXISTS states (key TEXT PRIMARY KEY, batch INTEGER, data BLOB);
PRAGMA user_version = {_FORMAT};
COMMIT;
"""
_LOAD = "length(transitions) + length(pieces)"
# A damaged row can hold any type in any column.
_QUEUED, _VALUES = "CAST(queued AS REAL)", "CAST(ifnull(n_values, 0) AS INTEGER)"
_BYTES = "ifnull(length(pieces), 0)"
_PARTS = f"""{_VALUES}, CAST(ifnull(pieces, 'NULL') AS BLOB),
    CAST(ifnull(n_alarms, 0) AS INTEGER), CAST(ifnull(transitions, 'NULL') AS BLOB)"""
T = TypeVar("T")


class Depth(NamedTuple):
    values: int = 0
    alarms: int = 0
    size: int = 0
    oldest: float | None = None


class Spool:
    """One thread adds; another takes. When it is full, the oldest values go, and alarms stay.

    The values or the alarm entries of a row that cannot be decoded are copied to `damaged`, and passed over.
    """

    def __init__(self, data_dir: Path, limit: int, damaged: Path | None = None) -> None:
        self._damaged_folder = damaged or data_dir / damage.FOLDER
        self._damaged: list[tuple[int, str, bytes]] = []  # in the last take: how many of what, and the bytes
        self.set_aside = SetAsideLog("History")
        self.path, self.limit = data_dir / FILE_NAME, limit
        self.depth = Depth()
        self.newest = self.delivered = 0  # batch ids
        self.dropped_values = 0
        self.inherited_values: int | None = None  # left by an earlier run
        self.damage = ""  # what SQLite last found wrong with the file
        self._taken = self._stripped = 0
        self._lock, self._closed = threading.Lock(), False
        self._connection: sqlite3.Connection | None = None

    def open(self) -> None:
        with self._transaction():
            pass

    def close(self) -> None:
        with self._lock:
            if self._connection:
                self._connection.close()
            self._connection, self._closed = None, True

    @contextmanager
    def taken_down(self) -> Iterator[None]:
        """Close the file, so that another can be put in its place. Its users wait."""
        with self._lock:
            with sparing_log(self.path):
                if self._connection:
                    self._connection.close()
            self._connection, self.damage = None, ""
            yield
        self.open()

    def add(self, batch: Batch) -> None:
        pieces = _pack(batch.pieces)
        transitions = json.dumps([journal.to_json(transition) for transition in batch.transitions])
        row = (batch.queued, batch.values, len(batch.transitions), transitions, pieces)
        with self._transaction() as connection:
            values, alarms, size, oldest = self.depth
            size += len(pieces) + len(transitions)
            dropped, stripped = 0, max(self._stripped, self._taken)
            while size > self.limit:
                query = f"SELECT id, {_VALUES}, {_BYTES} FROM batches WHERE id > ? ORDER BY id LIMIT 1"
                if not (dropping := connection.execute(query, (stripped,)).fetchone()):
                    break
                stripped, dropped, size = dropping[0], dropped + dropping[1], size - dropping[2]
                connection.execute("UPDATE batches SET pieces = x'', n_values = 0 WHERE id = ?", (stripped,))
                needless = "id = ?1 AND n_alarms = 0 AND NOT EXISTS (SELECT 1 FROM states WHERE batch = ?1)"
                size -= (
                    len("[]")
                    * connection.execute(f"DELETE FROM batches WHERE {needless}", (stripped,)).rowcount
                )
            added = max(self.newest, self._taken, self._stripped) + 1  # also if the file has been rebuilt
            connection.execute("INSERT INTO batches VALUES (?, ?, ?, ?, ?, ?)", (added, *row))
            states = [(storable(key), added, data) for key, data in batch.states.items()]
            connection.executemany("INSERT OR REPLACE INTO states VALUES (?, ?, ?)", states)
            connection.commit()
            self.newest, self._stripped = added, stripped
            self.dropped_values += dropped
            self.depth = Depth(values + row[1] - dropped, alarms + row[2], size, oldest or batch.queued)

    def take(self) -> Batch:
        """The oldest batches as one, whose number is to be given to `done`."""
        taken, size = Batch(0), 0
        with self._transaction() as connection:
            self._damaged, taken.number = [], max(self.newest, self.delivered)
            query = f"SELECT id, {_PARTS} FROM batches WHERE id > ? ORDER BY id"
            for number, n_values, pieces, n_alarms, entries in connection.execute(query, (self.delivered,)):
                batch = Batch(0, self._decoded(_unpack, pieces, n_values, "values"))
                batch.transitions = self._decoded(_transitions, entries, n_alarms, "alarm entries")
                taken.absorb(batch)
                taken.number = number
                if (size := size + batch.size) > _BYTES_A_TAKE:
                    break
            query = "SELECT CAST(key AS BLOB), CAST(data AS BLOB) FROM states WHERE batch > ? AND batch <= ?"
            states = connection.execute(query, (self.delivered, taken.number))
            taken.states = {
                key.decode(errors="replace"): data for key, data in states if key and data is not None
            }
            self._taken = max(self._taken, taken.number)
        return taken

    def done(self, number: int) -> None:
        with self._transaction() as connection:
            gone = _measure(connection, self.delivered, number)
            following = connection.execute(
                f"SELECT {_QUEUED} FROM batches WHERE id > ? ORDER BY id LIMIT 1", (number,)
            )
            oldest = (following.fetchone() or [None])[0]
            values, alarms, size, _ = self.depth
            self.depth = Depth(values - gone.values, alarms - gone.alarms, size - gone.size, oldest)
            while self._damaged:
                self._keep(*self._damaged.pop(0))
            self.delivered = number
            with suppress(sqlite3.OperationalError):  # a full disk: they go with the next, or are sent twice
                connection.execute("DELETE FROM batches WHERE id <= ?", (number,))
                connection.execute("DELETE FROM states WHERE batch <= ?", (number,))
                connection.commit()

    def _decoded(self, decode: Callable[[bytes], list[T]], stored: bytes, count: int, what: str) -> list[T]:
        try:
            return decode(stored)
        except (zlib.error, ValueError, LookupError, TypeError, AttributeError):
            self._damaged.append((count, what, stored))
            return []

    def _keep(self, count: int, what: str, stored: bytes) -> None:
        path = self._damaged_folder / f"spool-row-{hashlib.sha256(stored).hexdigest()[:12]}"
        try:
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(stored)
            kept = f"its bytes are kept in {path}"
        except OSError as error:
            kept = f"its bytes cannot be kept: {error.strerror}"
        self.set_aside.add(count, f"{count:,} {what}", f"a row of {FILE_NAME} is damaged; {kept}")

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock:
            if self._closed:  # a thread that hung in PostgreSQL must not touch the next spool
                raise HistoryUnavailable(f"{self.path}: closed")
            try:
                self._connection = self._connection or self._connect()
                try:
                    yield self._connection
                finally:
                    self._connection.rollback()
            except sqlite3.Error as error:
                self.damage = str(error) if is_damage(error) else self.damage
                cause = explain(error).partition("; restore")[0]
                raise HistoryUnavailable(f"{self.path}: {cause}") from error

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self.path, check_same_thread=False)
        try:
            version = connection.execute("PRAGMA user_version").fetchone()[0]
            if version > _FORMAT:
                raise sqlite3.DatabaseError("written by a newer Slurry Twin")
            connection.executescript("PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 8388608;")
            if not version:
                connection.executescript(SCHEMA)
            last = "SELECT max(id) FROM batches UNION SELECT max(CAST(batch AS INTEGER)) FROM states"
            self.newest = max(self.delivered, *(number or 0 for (number,) in connection.execute(last)))
            self.depth = _measure(connection, self.delivered, self.newest)
            if self.inherited_values is None:
                self.inherited_values = self.depth.values
        except sqlite3.Error:
            connection.close()
            raise
        return connection


def _measure(connection: sqlite3.Connection, after: int, last: int) -> Depth:
    sums = f"total(n_values), total(n_alarms), total({_LOAD}), min({_QUEUED})"
    found = connection.execute(
        f"SELECT {sums} FROM batches WHERE id > ? AND id <= ?", (after, last)
    ).fetchone()
    return Depth(int(found[0]), int(found[1]), int(found[2]), found[3])


def _transitions(stored: bytes) -> list[Transition]:
    return [journal.transition_from(text) for text in json.loads(stored.decode("ascii"))]


def _pack(pieces: list[TailPiece]) -> bytes:
    """A line of JSON that describes the pieces, then their data."""
    header = json.dumps([(piece.kind, piece.names, piece.units, len(piece.data)) for piece in pieces])
    return zlib.compress(b"".join([header.encode(), b"\n", *(piece.data for piece in pieces)]), 1)


def _unpack(packed: bytes) -> list[TailPiece]:
    if not packed:
        return []
    header, _, data = zlib.decompress(packed).partition(b"\n")
    pieces, at = [], 0
    for kind, names, units, length in json.loads(header):
        pieces.append(TailPiece(kind, tuple(names), tuple(units), data[at : at + length]))
        at += length
    return pieces

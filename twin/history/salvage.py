"""Puts a new SQLite file in the place of a damaged one, with every row of it that can still be read.

What monitoring needs is copied at once. The bulk of a large history follows while the service runs.
"""

import json
import logging
import math
import os
import re
import shutil
import sqlite3
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path

from connectors.errors import InputError
from twin import damage
from twin.history import edits, integrity, migrations, schema, spool
from twin.history.database import FILE_NAME, Database, HistoryUnavailable, explain, is_damage
from twin.history.integrity import BULK, RowRun, attach, keys_from
from twin.history.samples import HOUR
from twin.history.writing import SALVAGING

log = logging.getLogger(__name__)

_PARTS = ("-wal", "-shm", "-journal", "")
_READABLE = "readable.db"  # a copy with a new first page, kept until the salvage ends
_PAGE_BYTES = 4096  # SQLite's default, which is never changed here
_DEFINITION = re.compile(rb"table(\w+)\1(.{1,3})CREATE TABLE", re.DOTALL)  # type, two names, root page, SQL
_SEARCHED_BYTES = 16 * 10**6
_STRIDE = 1.25  # past a bad page, so that at most a quarter as much again is passed over unseen
_HOLDS = {
    "series": "values",
    "chunks": "values",
    "tail": "values",
    "tail_groups": "values",
    "minute_rollups": "roll-ups",
    "hour_rollups": "roll-ups",
    "alarms": "alarms",
    "alarm_journal": "alarms",
    "states": "the twin's state (totals and wear)",
    "documents": "wall records and decisions",
    "batches": "values and alarms on their way to PostgreSQL",
}
_UNDER_WAY = "the past is being salvaged, and trends and reports lack it until that ends"
_SERIES_FROM_INDEX = """INSERT OR IGNORE INTO main.series (id, kind, name, unit, is_current, revision)
    SELECT id, kind, name, unit, id = max(id) OVER (PARTITION BY kind, name), 0
    FROM found.series INDEXED BY series_identity WHERE kind IN ('reading', 'result')"""
_ORPHANS = (
    """DELETE FROM main.tail_groups WHERE CASE WHEN json_valid('[' || members || ']') THEN EXISTS (
        SELECT 1 FROM json_each('[' || members || ']') WHERE value NOT IN (SELECT id FROM main.series)
    ) ELSE 1 END""",
    "DELETE FROM main.tail WHERE group_id NOT IN (SELECT id FROM main.tail_groups)",
    "DELETE FROM main.correction_steps WHERE series_id NOT IN (SELECT id FROM main.series) "
    "OR correction_id NOT IN (SELECT id FROM main.corrections)",
)
_WITHOUT_HOURS = f"""SELECT series_id, first_ms, last_ms FROM main.chunks AS c
    WHERE last_ms / {HOUR} - first_ms / {HOUR} >= (SELECT count(*) FROM main.hour_rollups
        WHERE series_id = c.series_id AND start BETWEEN first_ms / {HOUR} * 3600 AND last_ms / 1000)"""


@dataclass
class _Salvage:
    """How far it has come. It is stored in the new file until it ends."""

    cause: str
    in_use: bool
    series: list[int] = field(default_factory=list)  # the ids that were saved
    lost: list[str] = field(default_factory=list)  # tables, of which some or all rows could not be read

    def lose(self, table: str) -> None:
        self.lost += [table] * (table not in self.lost)

    def dump(self) -> bytes:
        return json.dumps(asdict(self)).encode()

    @property
    def lacks_rollups(self) -> bool:
        return bool(self.series) and schema.hours.name in self.lost

    @property
    def outcome(self) -> str:
        lost = dict.fromkeys(_HOLDS.get(table, table.replace("_", " ")) for table in self.lost)
        told = (
            f"what could be read was salvaged, with losses of {', '.join(lost)}"
            if lost
            else "all its rows were salvaged"
        )
        return (
            told
            + "; the service had its state, standing alarms and records in memory, and saved them again"
            * self.in_use
        )


def mend(data: Path, path: Path, *, whole: bool = False) -> bool:
    """Check a file before it is opened, and rebuild it if need be. Returns whether it was damaged."""
    if cause := integrity.find_damage_at_rest(path, whole):
        try:
            rebuild(data, path, cause)
        except HistoryUnavailable as error:
            log.error("%s", error)
    return bool(cause)


def rebuild(data: Path, path: Path, cause: str, *, in_use: bool = False) -> None:
    """Nothing in this process may have the file open. If this fails, the file stays where it is."""
    new, place = path.with_name(f".partial-{path.name}"), None
    try:
        if not path.exists():  # it was deleted under the service
            path.touch()
        place = damage.place_for(data, path)
        _create(new, None)
        source = _readable(path, place, new)
        _create(new, _revision(source))
        with closing(attach(new, source)) as connection:
            connection.execute("PRAGMA synchronous = OFF")  # until it is complete
            _copy_essentials(connection, rest := _Salvage(cause, in_use))
            if is_done := path.name != FILE_NAME or path.stat().st_size <= integrity.SMALL_BYTES:
                list(_copy_bulk(connection, rest))
            if not is_done or rest.lacks_rollups:
                connection.execute(
                    "INSERT INTO main.states VALUES (?, ?)", [SALVAGING + place.name, rest.dump()]
                )
        with new.open("rb+") as file:
            os.fsync(file.fileno())
        for part in _PARTS:
            with suppress(FileNotFoundError):
                Path(f"{path}{part}").rename(place / f"{path.name}{part}")
        new.replace(path)
    except (OSError, sqlite3.Error, InputError) as error:
        _remove(new)
        if place and not any(place.glob(f"{path.name}*")):
            shutil.rmtree(place, ignore_errors=True)
        raise HistoryUnavailable(f"{path}: is damaged ({cause}), and cannot be rebuilt: {error}") from error
    if is_done and not rest.lacks_rollups:
        _remove(place / _READABLE)
    damage.write_note(data, place, path, cause, rest.outcome if is_done else _UNDER_WAY)


def finish(data: Path, database: Database) -> Iterator[None]:
    """Copy what `rebuild` left for later, a step at a time. It may be interrupted, and begun again."""
    states, path = schema.states, Path(database.label)
    with database.reading() as reading:
        waiting = reading.execute(states.select().where(states.c.key.startswith(SALVAGING))).all()
    for key, stored in waiting:
        place, rest = data / damage.FOLDER / Path(key).name, _Salvage(**json.loads(stored))
        if source := next((each for each in (place / _READABLE, place / FILE_NAME) if each.exists()), None):
            try:
                with closing(attach(path, source)) as connection:
                    yield from _copy_bulk(connection, rest)
                    bare = connection.execute(_WITHOUT_HOURS).fetchall() if rest.lacks_rollups else []
            except sqlite3.Error as error:
                raise HistoryUnavailable(
                    f"{source}: cannot be salvaged just now: {explain(error)}"
                ) from error
            for series_id, first_ms, last_ms in bare:
                edits.run(database, [series_id], partial(edits.resummarise, first=first_ms, last=last_ms))
                yield
            damage.write_note(data, place, path, rest.cause, rest.outcome)
        with database.writing() as writing:
            writing.execute(states.delete().where(states.c.key == key))
        _remove(place / _READABLE)


def _create(new: Path, revision: str | None) -> None:
    """Empty, with the tables of the file whose name it ends in."""
    _remove(new)
    if new.name.endswith(FILE_NAME):
        with closing(Database.sqlite(new)) as database:
            database.migrate(revision or schema.REVISION)
    else:
        with closing(sqlite3.connect(new)) as connection:
            connection.executescript(spool.SCHEMA)


def _remove(path: Path) -> None:
    for part in _PARTS:
        with suppress(OSError):
            Path(f"{path}{part}").unlink()


def _revision(source: Path) -> str | None:
    """The new file takes the old one's, and is migrated as that would have been."""
    with closing(attach(None, source)) as connection:
        if revision := integrity.revision_of(connection):
            migrations.refuse_newer(revision, source.name)
        return revision


def _readable(path: Path, place: Path, empty: Path) -> Path:
    """The file itself; or, if its list of tables cannot be read, a copy with a new list."""
    if path.stat().st_size:  # SQLite would delete the log of an empty file
        with suppress(sqlite3.DatabaseError, UnicodeDecodeError), closing(attach(None, path)) as connection:
            (listed,) = connection.execute("SELECT total(length(sql)) FROM found.sqlite_master").fetchone()
            parsed = [
                integrity.columns(connection, "found", name) for name in integrity.tables(connection, "found")
            ]
            if listed and parsed and all(parsed) and not integrity.has_garbled_layout(connection):
                return path
    with closing(sqlite3.connect(empty)) as connection:
        query = (
            "SELECT name, rootpage, sql FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite_%'"
        )
        definitions = connection.execute(query).fetchall()
    roots = _roots_named_in(path)
    if roots.items() <= (usual := {name: root for name, root, _ in definitions}).items():
        roots = usual  # it is laid out as a new file is
    copy = place / _READABLE
    with closing(sqlite3.connect(copy)) as connection:
        connection.executescript(f"PRAGMA page_size = {_PAGE_BYTES}; PRAGMA journal_mode = WAL")
    blank = bytearray(copy.read_bytes())
    blank[28:32] = bytes(4)  # the count of pages, so that the file's size tells it
    for part in ("", "-wal"):
        with suppress(FileNotFoundError):
            shutil.copyfile(f"{path}{part}", f"{copy}{part}")
    for listing in (False, True):  # the first time, closing folds the log in
        with copy.open("rb+") as file:
            file.write(blank)
        with (
            suppress(sqlite3.DatabaseError, UnicodeDecodeError),
            closing(sqlite3.connect(copy, isolation_level=None)) as connection,
        ):
            connection.execute("PRAGMA writable_schema = ON")
            connection.execute("SELECT count(*) FROM sqlite_master").fetchall()
            rows = [
                (name, name, roots[name], sql) for name, _, sql in definitions if listing and name in roots
            ]
            connection.executemany("INSERT INTO sqlite_master VALUES ('table', ?, ?, ?, ?)", rows)
    return copy


def _roots_named_in(path: Path) -> dict[str, int]:
    """The first page of each table whose definition can still be seen."""
    roots: dict[str, int] = {}
    for part in ("", "-wal"):
        with suppress(OSError), Path(f"{path}{part}").open("rb") as file:
            found = _DEFINITION.findall(file.read(_SEARCHED_BYTES))
            roots |= {name.decode(): int.from_bytes(root) for name, root in found}
    return {name: root for name, root in roots.items() if not name.startswith("sqlite_")}


def _copy_essentials(connection: sqlite3.Connection, salvage: _Salvage) -> None:
    names = integrity.tables(connection, "main")
    for table in names:
        if table not in (*BULK, schema.VERSION_TABLE):
            list(_copy(connection, table, salvage))
    if schema.series.name in names:
        if schema.series.name in salvage.lost:
            with suppress(sqlite3.DatabaseError):
                connection.execute(_SERIES_FROM_INDEX)
        salvage.series = [one for (one,) in connection.execute("SELECT id FROM main.series").fetchall()]
        # The id of a series that is lost will be given to another, which must not inherit its values.
        for orphans in _ORPHANS:
            with suppress(sqlite3.OperationalError):  # an earlier revision lacks some of these tables
                connection.execute(orphans)


def _copy_bulk(connection: sqlite3.Connection, salvage: _Salvage) -> Iterator[None]:
    for table in BULK:
        if table in integrity.tables(connection, "main"):
            yield from _copy(connection, table, salvage)


def _copy(connection: sqlite3.Connection, table: str, salvage: _Salvage) -> Iterator[None]:
    """Every sound row that can be reached. Rows that are there already are left as they are."""
    names = integrity.columns(connection, "main", table).keys() & integrity.columns(
        connection, "found", table
    )
    if not names:
        salvage.lose(table)
        return
    condition, runs = integrity.soundness(connection, table), [RowRun(table)]
    if table in BULK:
        known = f"series_id IN ({','.join(map(str, salvage.series))})"
        condition += f" AND {known}" * (table == schema.chunks.name)
        names, runs = names - {"id"}, integrity.runs(table, salvage.series)
    listed = ", ".join(f'"{name}"' for name in names)

    def copy(rows: str, count: int) -> bool:
        """False if a page was unreadable, in which case nothing was copied."""
        try:
            insert = (
                f'INSERT OR IGNORE INTO main."{table}" ({listed}) SELECT {listed} FROM {rows} AND {condition}'
            )
            if connection.execute(insert).rowcount < count and (
                connection.execute(f"SELECT count(*) FROM {rows} AND {condition}").fetchone()[0] < count
            ):
                salvage.lose(table)
        except (sqlite3.Error, MemoryError) as error:
            if isinstance(error, sqlite3.OperationalError) and not is_damage(error):
                raise
            return False
        return True

    for run in runs:
        first: int | None = 0
        step = run.step
        while first is not None:
            keys = keys_from(connection, run, first, step + 1)  # one more, to show a garbled key by its order
            if keys == []:
                break
            if keys and copy(run.rows(first, keys[:step][-1]), len(keys[:step])):
                first, step = keys[:step][-1] + 1, min(2 * step, run.step)
                yield
            elif step > 1:
                step = max(step // 8, 1)
            else:
                salvage.lose(table)
                for key in keys_from(connection, run, first, 1) or () if keys is None else ():
                    copy(run.rows(key, key), 1)  # the last before the bad page
                first = keys[0] + 1 if keys else _next_readable(connection, run, first)


def _next_readable(connection: sqlite3.Connection, run: RowRun, bad: int) -> int | None:
    """The key from which reading works again; None if it does not."""
    stride = 1
    while keys_from(connection, run, bad + stride, 2) is None:
        bad, stride = bad + stride, math.ceil(stride * _STRIDE)
        if bad + stride > integrity.LAST_KEY:
            return None
    return (
        bad
        + 1
        + bisect_left(
            range(bad + 1, bad + stride), True, key=lambda key: keys_from(connection, run, key, 2) is not None
        )
    )

"""Finds damage in the SQLite files of the data folder, and says which of their rows are sound."""

import json
import re
import sqlite3
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from twin.history import codec, journal, schema, tail
from twin.history.database import is_damage

SMALL_BYTES = 32 * 10**6  # such a file is read whole in about a second
_MOST_BYTES_AT_ONCE = 500 * 10**6  # a check in one transaction keeps the write-ahead log from emptying
BULK = (schema.chunks.name, schema.hours.name, schema.minutes.name)  # monitoring can start without these
_SPOOLED = "batches"  # the spool checks these rows itself, and saves half of one if it can
_ROWS_A_STEP, _ROLLUPS_A_STEP = 200, 5000
LAST_KEY = 2**62
_TYPES = {"TEXT": "'text'", "BLOB": "'blob'", "REAL": "'real'", "DOUBLE": "'real'"}
_ROLLUP = "minimum <= maximum AND start % {0} = 0 AND seconds BETWEEN 0 AND {0} + 1"
_CONTENTS = {
    schema.chunks.name: "is_chunk(data, first_ms, last_ms, samples)",
    schema.tail.name: "is_tail(data, first_ms, last_ms, scans)",
    schema.minutes.name: _ROLLUP.format(60),
    schema.hours.name: _ROLLUP.format(3600),
    schema.alarms.name: "is_alarm(CAST(record AS BLOB))",
    schema.journal.name: "is_entry(CAST(record AS BLOB))",
    schema.plant_versions.name: " AND ".join(
        f"is_json(CAST({name} AS BLOB))" for name in ("changes", "moves", "outline")
    ),
    schema.documents.name: "is_json(CAST(body AS BLOB))",
    schema.states.name: "CASE WHEN key LIKE 'engine/%' THEN inflates(data) "
    "WHEN key LIKE 'standing/%' OR key LIKE 'documents/%' THEN is_json(data) ELSE 1 END",
}
_WRITE_VERSION_AT = 18  # in a file's header
_GARBLED_LAYOUT = "its list of tables is garbled"
# The start of the -shm file and of the log, as in SQLite's "WAL-mode File Format".
_LOG_INDEX = struct.Struct("=16xI12x8s8x48xI")
_LOG_MAGIC = b"\x37\x7f\x06"


class _Log(NamedTuple):
    frames: int  # that were committed
    salt: bytes
    copied: int  # of those, into the main file
    header: bytes


class RowRun(NamedTuple):
    """Rows of a table in the order of a whole-number key, by which reading can pass over a bad page."""

    table: str
    key: str = "rowid"
    among: str = "1"

    @property
    def step(self) -> int:
        return _ROWS_A_STEP if self.key == "rowid" else _ROLLUPS_A_STEP

    def rows(self, first: int, last: int = LAST_KEY) -> str:
        """To find the end of a range SQLite reads the next row, which may be on a bad page."""
        keys = f"= {first}" if first == last else f"BETWEEN {first} AND {last}"
        return f'found."{self.table}" NOT INDEXED WHERE {self.among} AND {self.key} {keys}'


def attach(main: Path | None, found: Path) -> sqlite3.Connection:
    """A connection on which `found` goes by that name. It is only read, and may be cut short."""
    connection = sqlite3.connect(
        main.absolute().as_uri() if main else ":memory:", 30, isolation_level=None, uri=True
    )
    connection.text_factory = lambda data: data.decode(errors="replace")
    checks: dict[str, Callable[..., object]] = {
        "is_text": bytes.decode,
        "is_json": json.loads,
        "is_alarm": journal.alarm_from,
        "is_entry": journal.transition_from,
        "inflates": zlib.decompress,
        "is_chunk": _check_chunk,
        "is_tail": tail.check_row,
    }
    try:
        for name, check in checks.items():
            connection.create_function(name, -1, _passing(check))
        connection.executescript("PRAGMA writable_schema = ON; PRAGMA cell_size_check = ON")
        connection.execute("ATTACH ? AS found", [f"{found.absolute().as_uri()}?mode=ro"])
    except (sqlite3.Error, UnicodeDecodeError):
        connection.close()
        raise
    return connection


def tables(connection: sqlite3.Connection, database: str) -> list[str]:
    query = f"SELECT name FROM {database}.sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite_%'"
    return [name for (name,) in connection.execute(query).fetchall()]


def columns(connection: sqlite3.Connection, database: str, table: str) -> dict[str, tuple[str, bool]]:
    """Each one's declared type, and whether it must have a value."""
    found = connection.execute("SELECT * FROM pragma_table_info(?, ?)", [table, database]).fetchall()
    return {name: (kind, bool(required)) for _, name, kind, required, *_ in found}


def soundness(connection: sqlite3.Connection, table: str) -> str:
    """An SQL condition that every row of the table met when it was written."""
    if table == _SPOOLED:
        return "1"
    conditions = []
    for name, (kind, required) in columns(connection, "found", table).items():
        types = _TYPES.get("TEXT" if "CHAR" in kind else kind, "'integer'")
        condition = f'typeof("{name}") = {types}' + f' AND is_text(CAST("{name}" AS BLOB))' * (kind == "TEXT")
        conditions.append(condition if required else f'("{name}" IS NULL OR {condition})')
    return f"coalesce({' AND '.join([*conditions, _CONTENTS.get(table, '1')])}, 0)"


def runs(table: str, series: Sequence[int]) -> list[RowRun]:
    if table not in (schema.minutes.name, schema.hours.name):
        return [RowRun(table)]
    return [RowRun(table, "start", f"series_id = {one}") for one in series]


def keys_from(connection: sqlite3.Connection, run: RowRun, first: int, count: int) -> list[int] | None:
    """None if they cannot be read, or are out of order."""
    query = f"SELECT {run.key} AS k FROM {run.rows(first)} ORDER BY {run.key} LIMIT {count}"
    try:  # as one row, since the driver gives up the GIL for each
        (listed,) = connection.execute(f"SELECT group_concat(k) FROM ({query})").fetchone()
        keys = list(map(int, listed.split(","))) if listed else []
    except ValueError:
        return None
    except sqlite3.Error as error:
        if is_damage(error):
            return None
        raise
    return keys if keys == sorted(set(keys)) and (not keys or keys[0] >= first) else None


def find_damage(path: Path, whole: bool = True, go_on: Callable[[], bool] = lambda: True) -> str:
    """What is wrong with a file, which may be in use; empty if nothing is, or it cannot be told just now."""
    try:
        if not (size := path.stat().st_size):
            return "it is empty"
        with closing(attach(None, path)) as connection:
            for cause in _causes(connection, size, whole):
                if cause or not go_on():
                    return cause
    except FileNotFoundError:
        return "it is gone"
    except OSError:
        pass
    except UnicodeDecodeError:  # SQLite's message quotes the garbled text
        return _GARBLED_LAYOUT
    except sqlite3.Error as error:
        return str(error) if is_damage(error) else ""
    return ""


def find_damage_at_rest(path: Path, whole: bool) -> str:
    """Before this process opens the file. Of a large one it reads what monitoring needs, unless `whole`."""
    if not path.is_file():
        return ""
    with suppress(OSError), path.open("rb") as file:
        if file.read(_WRITE_VERSION_AT + 1)[_WRITE_VERSION_AT:] > b"\2":  # SQLite would open it only to read
            return "its header is garbled"
    before = _log_of(path)
    if cause := find_damage(path, whole or path.stat().st_size <= SMALL_BYTES):
        return cause
    # SQLite has made the index anew, and passed over the end of a damaged log without a word. If another
    # process is at work instead, a log only grows until it is begun again with another salt.
    after = _log_of(path)
    if before and before.frames > before.copied:
        is_shorter = after and before.salt == after.salt and after.frames < before.frames
        if is_shorter or not before.header.startswith(_LOG_MAGIC):
            return "its write-ahead log has lost the latest changes"
    return ""


def revision_of(connection: sqlite3.Connection) -> str | None:
    """Of the history that is attached; None if it does not tell."""
    with suppress(sqlite3.DatabaseError, UnicodeDecodeError):
        for (revision,) in connection.execute(
            f"SELECT version_num FROM found.{schema.VERSION_TABLE}"
        ).fetchall():
            if re.fullmatch(r"(?!0000)[0-9]{4}", str(revision)):
                return str(revision)
    return None


def has_garbled_layout(connection: sqlite3.Connection) -> bool:
    """Whether a history of today's revision lacks a table or a column."""
    return revision_of(connection) == schema.REVISION and any(
        columns(connection, "found", table.name).keys() != set(table.columns.keys())
        for table in schema.metadata.sorted_tables
    )


def _causes(connection: sqlite3.Connection, size: int, whole: bool) -> Iterator[str]:
    """An empty one after each step."""
    connection.execute("PRAGMA writable_schema = RESET")  # so that a file that is cut short is an error
    names, revision = tables(connection, "found"), revision_of(connection)
    if revision and revision > schema.REVISION:
        return  # it is not for this release to judge, and opening it says so
    if has_garbled_layout(connection) or (schema.chunks.name in names and not revision):
        yield _GARBLED_LAYOUT
    series = (
        [one for (one,) in connection.execute("SELECT id FROM found.series")] if "series" in names else []
    )
    needed = sorted(set(names) - {*BULK, schema.journal.name, _SPOOLED})
    for scope in ["1"] if whole and size <= _MOST_BYTES_AT_ONCE else [f'"{table}"' for table in needed]:
        (verdict,) = connection.execute(f"PRAGMA found.integrity_check({scope})").fetchall()[0]
        yield "" if verdict == "ok" else verdict.splitlines()[-1]
    for table in names if whole else needed:
        sound = soundness(connection, table)
        for run in runs(table, series):
            first = 0
            while keys := keys_from(connection, run, first, run.step):
                unsound = f"SELECT 1 FROM {run.rows(first, keys[-1])} AND NOT {sound} LIMIT 1"
                yield (
                    f"a row of the table {table} is garbled" if connection.execute(unsound).fetchall() else ""
                )
                first = keys[-1] + 1
            yield f"the table {table} cannot be read" if keys is None else ""


def _log_of(path: Path) -> _Log | None:
    """By its index. None if there is none, or it is itself damaged."""
    try:
        with Path(f"{path}-shm").open("rb") as index, Path(f"{path}-wal").open("rb") as log:
            start, header = index.read(_LOG_INDEX.size), log.read(len(_LOG_MAGIC))
        frames, salt, copied = _LOG_INDEX.unpack(start)
    except (OSError, struct.error):
        return None
    return _Log(frames, salt, copied, header) if start[:48] == start[48:96] else None  # it is written twice


def _passing(check: Callable[..., object]) -> Callable[..., bool]:
    def passes(*arguments: Any) -> bool:
        try:
            check(*arguments)
        except Exception:
            return False
        return True

    return passes


def _check_chunk(data: bytes, first_ms: int, last_ms: int, count: int) -> None:
    time = codec.decode(data).time
    if (time[0], time[-1], len(time)) != (first_ms, last_ms, count):
        raise ValueError("the chunk is not what its row says")

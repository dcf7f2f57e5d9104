"""Online backup and restore. A backup is one SQLite file, whichever database it came from."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from sqlalchemy import Connection, MetaData, Table, func, select, text

from connectors.errors import InputError
from twin.history import codec, migrations, schema
from twin.history.database import APPLICATION, FILE_NAME, Database, explain, insert_rows, is_locked
from twin.plant.history import HistorySettings


@dataclass(frozen=True)
class BackupContents:
    values: int  # raw ones
    alarms: int
    documents: int

    def __str__(self) -> str:
        return f"{self.values:,} raw values, {self.alarms:,} alarms and {self.documents:,} documents"


def back_up(data_dir: Path, settings: HistorySettings, out: Path, *, replace: bool = False) -> BackupContents:
    """Copy history as it stands at one instant, while others go on writing.

    The schema is left as it is found, so a new release can back up before it upgrades.
    """
    source = data_dir / FILE_NAME
    if settings.url is None and not source.is_file():
        raise InputError(f"{source}: there is no history here; name the data folder with --data")
    if out.exists() and not out.is_file():
        raise InputError(f"{out}: is a folder or a device; give the name of the file to write")
    if out.resolve().parent == data_dir.resolve() and out.name.startswith((FILE_NAME, "spool.db")):
        raise InputError(f"{out}: that name belongs to the live history; choose another")
    if out.exists() and not replace:
        raise InputError(f"{out}: already exists; choose another name, or add --replace")
    with _scratch(out) as copy:
        if settings.url is None:
            with closing(sqlite3.connect(source, timeout=30)) as connection:
                connection.execute("VACUUM INTO ?", (str(copy.absolute()),))
        else:
            _download(Database.configured(data_dir, settings), copy)
        contents = _verify(copy, "history")
        _put_in_place(copy, out)
    return contents


def restore(
    backup: Path, data_dir: Path, settings: HistorySettings, *, replace: bool = False
) -> tuple[BackupContents, Path | None]:
    """Make history equal to a backup. Returns its contents, and the file that keeps what it replaced."""
    if not backup.is_file():
        raise InputError(f"{backup}: there is no such file")
    with _scratch(data_dir / FILE_NAME) as copy:
        try:
            with (
                closing(sqlite3.connect(f"{backup.absolute().as_uri()}?mode=ro", uri=True)) as source,
                closing(sqlite3.connect(copy)) as target,
            ):
                source.backup(target)
        except sqlite3.DatabaseError as error:
            raise InputError(f"{backup}: cannot be copied as a backup of history: {error}") from error
        contents = _verify(copy, str(backup))
        with closing(Database.sqlite(copy)) as checked:
            checked.migrate()
            if settings.url is not None:
                return contents, _upload(checked, data_dir, settings, replace)
        kept = _set_aside(data_dir, replace)
        _put_in_place(copy, data_dir / FILE_NAME)
    return contents, kept


@contextmanager
def _scratch(target: Path) -> Iterator[Path]:
    """A file beside `target` to work in, so that a failure leaves nothing half written."""
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=target.parent) as folder:
            yield Path(folder, "copy.db")
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}") from error
    except sqlite3.Error as error:
        raise InputError(f"{target}: was not written: {explain(error)}") from error


def _put_in_place(copy: Path, target: Path) -> None:
    with copy.open("rb+") as file:
        os.fsync(file.fileno())
    copy.replace(target)


def _verify(path: Path, label: str) -> BackupContents:
    with closing(sqlite3.connect(path)) as connection:

        def one(query: str) -> int:
            return int(connection.execute(query).fetchone()[0])

        try:
            connection.execute("PRAGMA journal_mode = DELETE")  # one file, readable on read-only media
            if not one(f"SELECT count(*) FROM sqlite_master WHERE name = '{schema.VERSION_TABLE}'"):
                raise InputError(f"{label}: is not a Slurry Twin history")
            for (revision,) in connection.execute(f"SELECT version_num FROM {schema.VERSION_TABLE}"):
                migrations.refuse_newer(revision, label)
            if (verdict := connection.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(" ".join(verdict.split()))
            for chunk, data in connection.execute("SELECT id, data FROM chunks"):
                if not codec.is_intact(data):
                    raise sqlite3.DatabaseError(f"row {chunk} of the table chunks fails its checksum")
            in_tail = (
                "SELECT total(scans * (length(members) - length(replace(members, ',', '')) + 1)) "
                "FROM tail JOIN tail_groups ON tail_groups.id = group_id"
            )
            return BackupContents(
                one("SELECT total(samples) FROM chunks") + one(in_tail),
                one("SELECT count(*) FROM alarms"),
                one("SELECT count(*) FROM documents"),
            )
        except sqlite3.DatabaseError as error:
            raise InputError(f"{label}: is damaged: {error}") from error


def _copy_rows(source: Connection, target: Connection, table: Table) -> None:
    query = select(table).execution_options(yield_per=200 if "data" in table.c else 10_000)
    for rows in source.execute(query).partitions():
        insert_rows(target, table, rows, with_ids=True)


def _download(remote: Database, path: Path) -> None:
    with closing(remote), remote.reading(as_found=True) as source, closing(Database.sqlite(path)) as local:
        if (revision := migrations.revision_of(source)) is None:
            raise InputError(f"{remote.label}: there is no history in this database")
        migrations.refuse_newer(revision, remote.label)
        local.migrate(revision)
        with local.writing() as target:
            found = MetaData()
            found.reflect(target, only=lambda name, _: name != schema.VERSION_TABLE)
            for table in found.sorted_tables:
                _copy_rows(source, target, table)


def _upload(local: Database, data_dir: Path, settings: HistorySettings, replace: bool) -> Path | None:
    tables, kept = schema.metadata.sorted_tables, None
    with closing(Database.configured(data_dir, settings)) as remote:
        with remote.reading(as_found=True) as connection:
            others = text(
                "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() "
                "AND application_name = :name AND pid <> pg_backend_pid()"
            )
            if connection.scalar(others, {"name": APPLICATION}):
                raise InputError(f"{remote.label}: is in use; stop Slurry Twin before restoring")
        with remote.reading() as connection:
            occupied = any(connection.execute(select(table).limit(1)).first() for table in tables)
        if occupied:
            if not replace:
                raise _occupied(remote.label)
            back_up(data_dir, settings, kept := _name_for_replaced(data_dir))
        with local.reading() as source, remote.writing(alone=True) as target:
            target.exec_driver_sql(f"TRUNCATE {', '.join(table.name for table in tables)}")
            for table in tables:
                _copy_rows(source, target, table)
                if (serial := table.autoincrement_column) is not None:
                    sequence = func.pg_get_serial_sequence(table.name, serial.name)
                    target.execute(select(func.setval(sequence, func.coalesce(func.max(serial), 1))))
    return kept


def _set_aside(data_dir: Path, replace: bool) -> Path | None:
    path = data_dir / FILE_NAME
    if path.exists():
        if not replace:
            raise _occupied(str(path))
        try:
            with closing(sqlite3.connect(path, timeout=1)) as connection:
                # SQLite leaves WAL mode only for a connection that is alone.
                connection.execute("PRAGMA journal_mode = DELETE").fetchall()
        except sqlite3.DatabaseError as error:  # damage is the usual reason to restore, and no obstacle
            if is_locked(error):
                raise InputError(f"{path}: is in use; stop Slurry Twin before restoring") from error
    kept = _name_for_replaced(data_dir)
    for suffix in ("-wal", "-shm", "-journal", ""):  # a log left behind would be played into the new file
        if (part := path.with_name(path.name + suffix)).exists():
            part.rename(kept.with_name(kept.name + suffix))
    return kept if kept.exists() else None


def _occupied(label: str) -> InputError:
    return InputError(f"{label}: holds history already; add --replace to set that aside and restore")


def _name_for_replaced(data_dir: Path) -> Path:
    names = (data_dir / f"replaced-{datetime.now(UTC):%Y%m%d}-{number}.db" for number in count(1))
    return next(name for name in names if not name.exists())

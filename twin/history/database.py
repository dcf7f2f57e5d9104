"""Connections and transactions, and everything in which SQLite and PostgreSQL differ."""

from __future__ import annotations

import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, Table, create_engine, event, exc, make_url, text
from sqlalchemy.dialects import postgresql, sqlite

from connectors.errors import InputError
from connectors.settings import read_secret
from twin.history import migrations, schema
from twin.plant.history import HistorySettings

FILE_NAME = "history.db"
APPLICATION = "slurry-twin"
_LOCK_WAIT_S = 30
_ADVISORY_LOCK = 0x534C5552  # "SLUR"
FENCE_LOCK = _ADVISORY_LOCK + 1  # every write shares it, and a new term of ownership begins under it
_ROWS_A_STATEMENT = 400
_BAD_HEADER = ("unsupported file format", "same text encoding")  # SQLite has no code for these


class HistoryUnavailable(InputError):
    """The database cannot be reached, read or written just now. Trying again later may work."""


class Damaged(HistoryUnavailable):
    """One stored row cannot be decoded. The rest of the database still works."""


class FileDamaged(HistoryUnavailable):
    """SQLite finds its file malformed."""


class Database:
    """A pool of connections. The schema is brought up to date on first use."""

    def __init__(self, engine: Engine, label: str) -> None:
        self.engine = engine
        self.label = label  # for messages; never holds a password
        self.is_remote = engine.dialect.name == "postgresql"
        self.fence: str | None = None
        """The token of a term of ownership (see `instances`). Writes are refused unless it is the latest."""
        self.damage = ""
        """What SQLite last found wrong with its file."""
        self._use = threading.Condition()
        self._users, self._is_down, self._inode = 0, False, 0
        self._migrated = False
        self._next_pause = threading.local()

    @classmethod
    def configured(cls, data_dir: Path, settings: HistorySettings) -> Database:
        if settings.url is None:
            return cls.sqlite(data_dir / FILE_NAME)
        url = make_url(settings.url)
        password = read_secret(settings.password_env, settings.password_file, "history.password")
        # Without these a cut cable leaves a call hanging for a quarter of an hour.
        timeouts = {
            "connect_timeout": 5,
            "keepalives_idle": 5,
            "keepalives_interval": 2,
            "keepalives_count": 3,
            "tcp_user_timeout": 15_000,
        }
        try:
            engine = create_engine(
                url.set(drivername="postgresql+psycopg", password=password),
                connect_args={key: value for key, value in timeouts.items() if key not in url.query}
                | {"application_name": APPLICATION, "client_encoding": "utf8"},
                isolation_level="READ COMMITTED",  # the fence needs it, whatever the server's default
                pool_pre_ping=True,
                max_overflow=-1,  # the live writer must never queue behind readers
            )
        except ImportError as error:
            raise InputError(
                'history.url: the PostgreSQL driver is missing; run: pip install "slurry-twin[postgres]"'
            ) from error
        return cls(engine, url.set(query={}).render_as_string())

    @classmethod
    def sqlite(cls, path: Path) -> Database:
        engine = create_engine(
            URL.create("sqlite", database=str(path.absolute())),
            connect_args={"isolation_level": None, "timeout": _LOCK_WAIT_S},
            max_overflow=-1,
        )
        event.listen(engine, "connect", _prepare_sqlite)
        return cls(engine, str(path))

    def connect_unpooled(self) -> Any:
        """A psycopg connection in autocommit, outside the pool."""
        import psycopg

        _, arguments = self.engine.dialect.create_connect_args(self.engine.url)
        arguments = {"connect_timeout": 3, **arguments, "application_name": APPLICATION, "autocommit": True}
        return psycopg.connect(**arguments)

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def taken_down(self) -> Iterator[None]:
        """Close SQLite's file, so that another can be put in its place. Meanwhile it is unavailable."""
        try:
            with self._use:
                self._is_down = True
                if not self._use.wait_for(lambda: not self._users, _LOCK_WAIT_S):
                    raise HistoryUnavailable(f"{self.label}: is in use")
            with sparing_log(Path(self.label)):
                self.engine.dispose()
            yield
        finally:
            self.damage, self._inode, self._migrated, self._is_down = "", 0, False, False

    def migrate(self, revision: str = schema.REVISION) -> None:
        if self._migrated:
            return
        with self._connect() as connection:
            current = migrations.revision_of(connection) == revision
        if not current:
            with self._connect() as connection:
                self._begin_write(connection, alone=True)
                migrations.upgrade(connection, self.label, revision)
                connection.commit()
        self._migrated = True

    @contextmanager
    def reading(self, *, as_found: bool = False) -> Iterator[Connection]:
        """One consistent view of the database, migrated unless `as_found`. It holds up no writer."""
        if not as_found:
            self.migrate()
        with self._connect() as connection:
            connection.exec_driver_sql(
                "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ" if self.is_remote else "BEGIN"
            )
            yield connection

    @contextmanager
    def writing(self, *, alone: bool = False) -> Iterator[Connection]:
        """A transaction; keep it short. No two that are `alone` run at once."""
        self.migrate()
        with self._connect() as connection:
            if self.is_remote:
                self._pass_fence(connection)
            self._begin_write(connection, alone)
            if not self.is_remote:
                self._check_same_file()
            yield connection
            connection.commit()

    def yield_lock(self) -> None:
        """Call between the transactions of a long job: SQLite has one write lock, and no queue for it."""
        if not self.is_remote and time.monotonic() > getattr(self._next_pause, "at", 0):
            time.sleep(0.012)
            self._next_pause.at = time.monotonic() + 0.15

    @contextmanager
    def _connect(self) -> Iterator[Connection]:
        with self._use:
            if self._is_down:
                raise HistoryUnavailable(f"{self.label}: is damaged, and is being rebuilt")
            self._users += 1
        try:
            with self.engine.connect() as connection:
                if not (self.is_remote or self._inode):
                    self._check_same_file()
                yield connection
        except (exc.IntegrityError, exc.DataError):
            raise  # the data are at fault, and waiting will not help
        except exc.DBAPIError as error:
            if is_damage(error.orig):
                self.damage = str(error.orig)
                raise FileDamaged(f"{self.label}: {explain(error.orig)}") from error
            raise HistoryUnavailable(f"{self.label}: {explain(error.orig)}") from error
        finally:
            with self._use:
                self._users -= 1
                self._use.notify_all()

    def _check_same_file(self) -> None:
        """An open file can be written to after it was moved aside, where nobody would look for the data."""
        with suppress(OSError):
            inode = Path(self.label).stat().st_ino
            self._inode = self._inode or inode
            if inode != self._inode:
                self.damage = "another file was put in its place"
                raise FileDamaged(f"{self.label}: was replaced while this program had it open; run it again")

    def _pass_fence(self, connection: Connection) -> None:
        """Two statements, so that the second sees a term that began while the first waited."""
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock_shared({FENCE_LOCK})")
        latest = text("SELECT token FROM service_terms ORDER BY number DESC LIMIT 1")
        if self.fence is not None and connection.scalar(latest) != self.fence:
            raise HistoryUnavailable(f"{self.label}: this instance does not hold the plant's lock")

    def _begin_write(self, connection: Connection, alone: bool) -> None:
        if not connection.in_transaction():
            connection.begin()  # or SQLAlchemy would not commit a COPY, which it does not see
        if self.is_remote:
            if alone:
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_ADVISORY_LOCK})")
            return
        # SQLite's own waiting backs off to 100 ms, and would miss the pauses of `yield_lock`.
        deadline = time.monotonic() + _LOCK_WAIT_S
        connection.exec_driver_sql("PRAGMA busy_timeout = 8")
        try:
            while True:
                try:
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                    return
                except exc.OperationalError as error:
                    if not is_locked(error.orig) or time.monotonic() > deadline:
                        raise
                    time.sleep(0.001)
        finally:
            connection.exec_driver_sql(f"PRAGMA busy_timeout = {_LOCK_WAIT_S * 1000}")


def _prepare_sqlite(connection: sqlite3.Connection, _: object) -> None:
    deadline = time.monotonic() + _LOCK_WAIT_S
    while True:  # when two processes create the file together, this pragma fails without waiting
        try:
            connection.execute("PRAGMA journal_mode = WAL").fetchall()
            break
        except sqlite3.OperationalError as error:
            if not is_locked(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
    connection.execute("PRAGMA synchronous = FULL")  # a commit must outlast a power cut too
    connection.execute("PRAGMA journal_size_limit = 67108864").fetchall()
    connection.execute("PRAGMA secure_delete = FAST").fetchall()


def is_locked(error: BaseException | None) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY


def is_damage(error: BaseException | None) -> bool:
    code = getattr(error, "sqlite_errorcode", 0)
    unreadable = (sqlite3.SQLITE_IOERR_READ, sqlite3.SQLITE_IOERR_SHORT_READ)
    bad_header = code == sqlite3.SQLITE_ERROR and any(words in str(error) for words in _BAD_HEADER)
    return code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or code in unreadable or bad_header


@contextmanager
def sparing_log(path: Path) -> Iterator[None]:
    """The last connection to close folds the write-ahead log in, however garbled; unless it only reads."""
    with ExitStack() as stack:
        with suppress(OSError, sqlite3.Error, UnicodeDecodeError):
            if path.stat().st_size:  # SQLite would delete the log of an empty file
                last = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)
                stack.enter_context(closing(last)).execute("PRAGMA user_version").fetchall()
        yield


def explain(error: BaseException | None) -> str:
    """A driver's error in one line, with the likely cause where its words do not give it."""
    words = " ".join(str(error).strip().split("\n")[0].split())
    if is_damage(error):
        return f"{words}; restore a backup with `slurry-twin restore`, or let `slurry-twin run` salvage it"
    if getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_IOERR:
        return f"{words}; the disk may be full"
    return words


def insert(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that has the ON CONFLICT methods."""
    return postgresql.insert(table) if connection.dialect.name == "postgresql" else sqlite.insert(table)


def insert_rows(
    connection: Connection, table: Table, rows: Sequence[Sequence[Any]], *, with_ids: bool = False
) -> None:
    """Append rows by each database's fastest means. A row has every column in order, bar a serial id."""
    if not rows:
        return
    names = [c.name for c in table.columns if with_ids or c is not table.autoincrement_column]
    target = f"{table.name} ({', '.join(map(connection.dialect.identifier_preparer.quote, names))})"
    if connection.dialect.name == "postgresql":
        import psycopg

        try:
            driver: Any = connection.connection.driver_connection
            with driver.cursor() as cursor, cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
        except psycopg.Error as error:
            if isinstance(error, psycopg.OperationalError):
                connection.invalidate()
            raise exc.DBAPIError.instance("COPY", None, error, psycopg.Error) from error
        return
    # Many rows a statement: the driver gives up the GIL at each one, and may wait 5 ms to get it back.
    marks = f"({','.join('?' * len(names))})"
    for at in range(0, len(rows), _ROWS_A_STATEMENT):
        some = rows[at : at + _ROWS_A_STATEMENT]
        connection.exec_driver_sql(
            f"INSERT INTO {target} VALUES {','.join([marks] * len(some))}", tuple(chain.from_iterable(some))
        )


def storable(words: str) -> str:
    """Text that both databases accept: no NUL and no lone surrogate."""
    return words.replace("\0", "\ufffd").encode("utf-8", "replace").decode()

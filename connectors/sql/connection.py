"""One connection to somebody else's database. It cannot write, and no query can hold up its caller."""

import contextlib
import math
import os
import re
import socket
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import Connection, NullPool, create_engine, func, make_url, select
from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from connectors.errors import InputError
from connectors.readings import LOGIN_WAIT_S, LinkDown
from connectors.sql.settings import SqlSource
from connectors.threads import in_thread

Result = TypeVar("Result")

# Begins each transaction. SQL Server has no such statement; there, as everywhere, each is rolled back.
_READ_ONLY = {
    "postgresql": "SET TRANSACTION READ ONLY",
    "oracle": "SET TRANSACTION READ ONLY",
    "mysql": "START TRANSACTION READ ONLY",
    "mariadb": "START TRANSACTION READ ONLY",
    "sqlite": "PRAGMA query_only = ON",
}
_LOGIN_REFUSED = re.compile(r"authentication failed|login failed|access denied|logon denied", re.IGNORECASE)
_GRACE_S = 0.5  # for the database to end a slow query itself, and say so
_MOST_HUNG = 3  # queries that were given up and have not ended; more would only add to a database's trouble


class ReadOnlyDatabase:
    def __init__(self, source: SqlSource) -> None:
        url = make_url(source.url)
        self.endpoint = url.set(query={}).render_as_string()
        self._password, self._backend = source.read_password(), url.get_backend_name()
        options: dict[str, Any] = {}
        if self._backend == "sqlite":  # or a mistyped name would create the file
            url = url.set(database=Path(url.database or "").as_uri(), query={"mode": "ro", "uri": "true"})
            options = {"check_same_thread": False, "timeout": source.timeout}
        elif self._password:
            url = url.set(password=self._password)
        try:
            if url.get_driver_name() in ("psycopg", "psycopg2"):
                options = {"connect_timeout": math.ceil(source.timeout), "application_name": "slurry-twin"}
                # Prepared statements do not pass a pooler.
                options |= {"prepare_threshold": None} if url.get_driver_name() == "psycopg" else {}
            self._engine = create_engine(url, poolclass=NullPool, connect_args=options, hide_parameters=True)
        except (ImportError, SQLAlchemyError) as error:
            advice = '; pip install "slurry-twin[postgres]"' * (self._backend == "postgresql")
            raise InputError(f"url: there is no driver for {url.drivername} ({error}){advice}") from None
        self._idle: list[Connection] = []
        self._busy: dict[Future[Any], list[Connection]] = {}

    def run(self, work: Callable[[Connection], Result], timeout_s: float) -> Result:
        """Do `work` in a transaction of its own. Raises LinkDown."""
        self._busy = {future: held for future, held in self._busy.items() if not future.done()}
        if len(self._busy) >= _MOST_HUNG:
            raise LinkDown(f"{_MOST_HUNG} earlier queries still hang")
        held, self._idle = self._idle, []
        future = in_thread(lambda: self._transact(held, work, timeout_s), "sql query")
        self._busy[future] = held
        try:
            result = future.result(timeout_s + _GRACE_S)
        except TimeoutError:
            _abandon(future, held)
            raise LinkDown(f"no answer within {timeout_s:g} s") from None
        except (SQLAlchemyError, OSError) as error:
            raise self._explain(error, timeout_s) from None
        self._idle = held
        return result

    def close(self) -> None:
        for future, held in list(self._busy.items()):
            if not future.done():
                _abandon(future, held)
        idle, self._idle = self._idle, []
        if idle:
            in_thread(lambda: _discard(idle), "sql close")

    def _transact(
        self, held: list[Connection], work: Callable[[Connection], Result], limit_s: float
    ) -> Result:
        try:
            if not held:
                held.append(self._engine.connect())
            (connection,) = held
            if statement := _READ_ONLY.get(self._backend):
                connection.exec_driver_sql(statement)
            if self._backend == "postgresql":
                connection.execute(
                    select(func.set_config("statement_timeout", f"{1000 * limit_s:.0f}", True))
                )
            result = work(connection)
            connection.rollback()
            return result
        except BaseException:
            _discard(held)
            raise

    def _explain(self, error: Exception, timeout_s: float) -> LinkDown:
        text = str(error.orig if isinstance(error, DBAPIError) else error).strip() or type(error).__name__
        text = (text.replace(self._password, "***") if self._password else text).splitlines()[0][:300]
        if "statement timeout" in text:
            text = f"a query took over {timeout_s:g} s; is the table locked, or its time without an index?"
        return LinkDown(text, LOGIN_WAIT_S if _LOGIN_REFUSED.search(text) else 0.0)


def _abandon(future: Future[Any], held: list[Connection]) -> None:
    """Break off a query where its driver has a way, and close its connection whenever it ends."""
    for connection in list(held):
        with contextlib.suppress(Exception):  # it may be closing just now
            driver: Any = connection.connection.driver_connection
            if hasattr(driver, "interrupt"):
                driver.interrupt()
            else:
                with socket.socket(
                    fileno=(socket.dup if os.name == "nt" else os.dup)(driver.fileno())
                ) as line:
                    line.shutdown(socket.SHUT_RDWR)
    future.add_done_callback(lambda _: _discard(held))


def _discard(held: list[Connection]) -> None:
    with contextlib.suppress(IndexError, SQLAlchemyError):
        connection = held.pop()
        connection.invalidate()  # closes it with no rollback, which could hang in its turn
        connection.close()

"""Which instances share a PostgreSQL database, and which of them owns the plant.

The owner holds a session-level advisory lock. PostgreSQL frees it when that session ends, and ends the
session once it has been silent for `LEASE_S`. Each period of ownership is a term, and `Database.fence`
refuses the writes of any term but the latest.

The two tables hold no history, so they are outside the migrations and the backups.
"""

import contextlib
import socket
import threading
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from typing import Any

from connectors.errors import InputError
from twin.history.database import FENCE_LOCK, Database, HistoryUnavailable, explain

LEASE_S = 6
FORGET_AFTER_S = 86400  # since an instance's last heartbeat
_QUERY_TIMEOUT_S = 5.0
_OWNER_LOCK, _TABLES_LOCK = FENCE_LOCK + 1, FENCE_LOCK + 2

_TABLES = f"""
SELECT pg_advisory_xact_lock({_TABLES_LOCK});
CREATE TABLE IF NOT EXISTS service_instances (
    id text PRIMARY KEY, url text NOT NULL, certificate text NOT NULL, secret text NOT NULL,
    setup text NOT NULL, seen timestamptz NOT NULL);
CREATE TABLE IF NOT EXISTS service_terms (
    number bigserial PRIMARY KEY, token text NOT NULL UNIQUE, instance text NOT NULL,
    began double precision NOT NULL, resigned boolean NOT NULL DEFAULT false);
"""
_HOLDERS = """pg_locks WHERE locktype = 'advisory' AND granted AND classid = 0 AND objid = {} AND objsubid = 1
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"""


@dataclass(frozen=True)
class Instance:
    id: str  # of one run of the program
    url: str
    certificate: str  # PEM, or empty without TLS
    secret: str  # which the others show when they pass a request on to it
    setup: str  # a digest of its plant file and calibration


@dataclass(frozen=True)
class Term:
    number: int
    token: str
    instance: str
    resigned: bool


@dataclass(frozen=True)
class Membership:
    term: Term | None  # the latest
    is_held: bool  # whether anyone has the lock
    others: dict[Instance, float]  # with the seconds since each one's last heartbeat


class InstanceRegistry:
    """For one thread. Every call raises HistoryUnavailable within seconds, and then the lock is gone."""

    def __init__(self, database: Database, me: Instance) -> None:
        self._database, self._me = database, me
        self._connection: Any = None
        self.locked = self._joined = False
        self._pooled_pid: int | None = None  # of the server's process, where a pooler stands between
        self.pooler_problem = ""

    def close(self) -> None:
        connection, self._connection, self.locked = self._connection, None, False
        if connection:
            connection.close()

    def heartbeat(self) -> Membership:
        """Record this instance as alive. Returns the latest term and the other instances."""
        with self._session() as session:
            session.execute(
                "INSERT INTO service_instances VALUES (%s, %s, %s, %s, %s, now()) "
                "ON CONFLICT (id) DO UPDATE SET seen = now()",
                astuple(self._me),
            )
            if not self._joined:  # an earlier run in the same data folder has the same secret
                earlier = "DELETE FROM service_instances WHERE secret = %s AND id <> %s"
                session.execute(earlier, [self._me.secret, self._me.id])
                self._joined = True
            session.execute(
                f"DELETE FROM service_instances WHERE seen < now() - interval '{FORGET_AFTER_S} s'"
            )
            others = session.execute(
                "SELECT id, url, certificate, secret, setup, extract(epoch FROM now() - seen) "
                "FROM service_instances WHERE id <> %s ORDER BY url",
                [self._me.id],
            ).fetchall()
            holders = f"SELECT count(*) > 0 FROM {_HOLDERS.format(_OWNER_LOCK)}"
            (is_held,) = session.execute(holders).fetchone()
            return Membership(
                _latest(session), is_held, {Instance(*row[:-1]): float(row[-1]) for row in others}
            )

    def lock(self, after: Term | None) -> bool:
        """Take the lock if it is free, and `after` is still the latest term."""
        with self._session() as session:
            if (
                not self.locked
                and session.execute(f"SELECT pg_try_advisory_lock({_OWNER_LOCK})").fetchone()[0]
            ):
                self.locked = True
                if _latest(session) != after:
                    self.unlock()
        return self.locked

    def unlock(self) -> None:
        if self.locked:
            with self._session() as session:
                session.execute(f"SELECT pg_advisory_unlock({_OWNER_LOCK})")
            self.locked = False

    def begin_term(self, token: str, now: float) -> int:
        """Once this returns, no write of an earlier term can commit. Gives the term's number."""
        import psycopg

        assert self.locked
        with self._session() as session:
            while True:
                try:
                    with session.transaction():
                        session.execute("SET LOCAL lock_timeout = '1s'")
                        session.execute(f"SELECT pg_advisory_xact_lock({FENCE_LOCK})")
                        new = "INSERT INTO service_terms (token, instance, began) VALUES (%s, %s, %s)"
                        row = session.execute(f"{new} RETURNING number", [token, self._me.id, now]).fetchone()
                    return int(row[0])
                except psycopg.errors.LockNotAvailable:  # a writer is frozen or cut off in mid-transaction
                    session.execute(f"SELECT pg_terminate_backend(pid) FROM {_HOLDERS.format(FENCE_LOCK)}")

    def end_of(self, tokens: Sequence[str]) -> float | None:
        """When another term followed the last of these. None if the database knows none of them."""
        with self._session() as session:
            row = session.execute(
                "SELECT began FROM service_terms WHERE number > "
                "(SELECT max(number) FROM service_terms WHERE token = ANY(%s)) ORDER BY number LIMIT 1",
                [list(tokens)],
            ).fetchone()
        return row[0] if row else None

    def leave(self, resign: bool) -> None:
        """Deregister. With `resign`, nothing is left unwritten, so a standby may take over at once."""
        if self._connection:
            with contextlib.suppress(HistoryUnavailable), self._session() as session:
                session.execute("DELETE FROM service_instances WHERE id = %s", [self._me.id])
                if resign:
                    session.execute(
                        "UPDATE service_terms SET resigned = true WHERE instance = %s", [self._me.id]
                    )
        self.close()

    @contextlib.contextmanager
    def _session(self) -> Iterator[Any]:
        import psycopg

        try:
            if is_new := self._connection is None:
                self._connection = self._database.connect_unpooled()
            with _shut_down_after(_QUERY_TIMEOUT_S, self._connection.fileno()):
                if is_new:
                    self._prepare()
                elif self._pooled_pid and _server_pid(self._connection) != self._pooled_pid:
                    self._refuse_pooler()  # its mode was changed meanwhile
                yield self._connection
        except (psycopg.Error, OSError) as error:
            self.close()
            raise HistoryUnavailable(f"{self._database.label}: {explain(error)}") from error

    def _prepare(self) -> None:
        if self._connection.info.server_version < 140000:
            self.close()
            raise InputError(f"{self._database.label}: the service needs PostgreSQL 14 or later")
        pid = _server_pid(self._connection)
        self._pooled_pid = None if pid == self._connection.info.backend_pid else pid
        if self._pooled_pid and self._shares_sessions(pid):  # before any setting, which others would inherit
            self._refuse_pooler()
        self.pooler_problem = ""
        for limit in ("idle_session_timeout", "idle_in_transaction_session_timeout"):
            self._connection.execute(f"SET {limit} = '{LEASE_S}s'")
        self._connection.execute("SET default_transaction_isolation = 'read committed'")
        self._connection.execute(_TABLES)

    def _shares_sessions(self, pid: int) -> bool:
        """Whether the pooler moves this client to another session, or lends its session to another."""
        with self._database.connect_unpooled() as other, _shut_down_after(_QUERY_TIMEOUT_S, other.fileno()):
            return _server_pid(self._connection) != pid or _server_pid(other) == pid

    def _refuse_pooler(self) -> None:
        self.close()
        self.pooler_problem = (
            f"{self._database.label}: a pooler in transaction or statement mode cannot hold the "
            "plant's lock; connect directly, or set pool_mode = session"
        )
        raise HistoryUnavailable(self.pooler_problem)


def _server_pid(connection: Any) -> int:
    return int(connection.execute("SELECT pg_backend_pid()", prepare=False).fetchone()[0])


def is_owned(database: Database) -> bool:
    """Whether some instance is monitoring the plant on this PostgreSQL database."""
    with database.reading() as connection:
        holders = connection.exec_driver_sql(f"SELECT count(*) FROM {_HOLDERS.format(_OWNER_LOCK)}")
        return bool(holders.scalar())


def _latest(session: Any) -> Term | None:
    query = "SELECT number, token, instance, resigned FROM service_terms ORDER BY number DESC LIMIT 1"
    row = session.execute(query).fetchone()
    return Term(*row) if row else None


@contextlib.contextmanager
def _shut_down_after(seconds: float, descriptor: int) -> Iterator[None]:
    """The driver has no time limit of its own, and TCP's does not notice a server that is frozen."""
    with socket.socket(fileno=socket.dup(descriptor)) as line:

        def cut() -> None:
            with contextlib.suppress(OSError):
                line.shutdown(socket.SHUT_RDWR)

        timer = threading.Timer(seconds, cut)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

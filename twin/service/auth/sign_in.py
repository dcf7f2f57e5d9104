"""Who a request comes from: sessions, API tokens and the throttling of failed sign-ins."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from connectors.errors import InputError
from twin.service.auth.users import Role, User, Users, hash_token, new_token, password_matches
from twin.stored import StoredFile, UnreadableFile

log = logging.getLogger(__name__)

IDLE_LIMIT_S = 12 * 3600.0
_RENEWAL_S = 600.0  # how stale a session's stored time of last use may get
_MOST_SESSIONS_A_USER = 100
_ON = "Sign-in is on"
_NO_USERS = "Sign-in is on and there are no users, so nobody can sign in; run `slurry-twin users add`"
_OFF = "Sign-in is off: anyone on this machine acts as an engineer"


@dataclass(frozen=True)
class Person:
    name: str
    role: Role


LOCAL = Person("local", "engineer")  # whoever is at this machine while sign-in is off


class Throttled(Exception):
    def __init__(self, wait_s: float) -> None:
        self.wait_s = math.ceil(wait_s)
        super().__init__(f"too many failed sign-ins; try again in {self.wait_s} s")


class Throttle:
    """After `free` failures, each further one doubles the wait. The count resets after 15 min without one."""

    _FORGET_S, _FIRST_WAIT_S = 900.0, 5.0

    def __init__(self, free: int, longest_s: float) -> None:
        self._free, self._longest_s = free, longest_s
        self._failures: dict[str, tuple[int, float]] = {}

    def wait_s(self, key: str, now: float) -> float:
        count, last = self._failures.get(key, (0, now))
        if count < self._free or now < last:  # the clock went back
            return 0.0
        return last + min(self._FIRST_WAIT_S * 2 ** min(count - self._free, 20), self._longest_s) - now

    def failed(self, key: str, now: float) -> None:
        self._failures = {k: v for k, v in self._failures.items() if now - v[1] < self._FORGET_S}
        self._failures[key] = (self._failures.get(key, (0, now))[0] + 1, now)

    def forgive(self, key: str) -> None:
        self._failures.pop(key, None)


@dataclass
class UserSession:
    user: str
    password_stamp: str  # so that a new password ends it
    used: float


class SignIn:
    """Changes made by `slurry-twin users` take effect with the next request."""

    def __init__(self, folder: Path, loopback: bool, now: Callable[[], float] = time.time) -> None:
        self._users_file, self._loopback, self._now = Users(folder), loopback, now
        self._version = self._file_version()
        self.damaged = False
        try:
            self._users = self._users_file.read()
        except UnreadableFile:
            self._users, self.damaged = self._users_file.salvage(), True
            outcome = f"sign-in stays on, for the {len(self._users)} users who could be read from it"
            self._users_file.keep_aside(outcome)
        self._sessions_file = StoredFile(folder / "sessions.json", dict[str, UserSession])
        try:
            self._sessions = self._sessions_file.read() or {}
        except InputError as error:
            log.warning("Some must sign in again: %s", error)
            self._sessions_file.keep_aside(folder, "some people may have to sign in again")
            self._sessions = self._sessions_file.salvage() or {}
        self._lock, self._hashing = threading.RLock(), threading.Lock()
        # Everyone at a dashboard shares its address, so that limit is the looser one.
        self._by_name, self._by_address = Throttle(5, 300.0), Throttle(50, 10.0)
        self._logged_state = ""
        self._state()

    @property
    def required(self) -> bool:
        return self._state() != _OFF

    def _state(self) -> str:
        """Whether sign-in is on, and for whom. Each change is logged."""
        with self._lock:
            if users := self._current_users():
                state = _ON
            elif self.damaged or not self._loopback or self._users_file.is_marked_on():
                state = _NO_USERS
            else:
                state = _OFF
            if state != self._logged_state:
                if self._logged_state or state == _NO_USERS:
                    log.warning(state)
                self._logged_state = state
                if users:
                    with contextlib.suppress(OSError):  # the first release left no mark
                        self._users_file.mark_on()
            return state

    def identify(self, token: str | None) -> Person | None:
        if not self.required:
            return LOCAL
        if not token:
            return None
        digest, users = hash_token(token), self._current_users()
        user = self._session_user(digest, users)
        user = user or next((each for each in users.values() if digest in each.tokens.values()), None)
        return Person(user.name, user.role) if user else None

    def log_in(self, name: str, password: str, address: str) -> tuple[Person, str] | None:
        """The person and a session's token, or None for a wrong name or password. Raises Throttled."""
        key = name.strip().casefold()
        self._check_throttle(key, address)
        # One at a time: parallel guesses gain nothing, and cannot take every core from scanning.
        if not self._hashing.acquire(timeout=10):
            raise Throttled(5)
        try:
            self._check_throttle(key, address)
            user = self._current_users().get(key)
            if not password_matches(password, user.password_hash if user else None) or user is None:
                self._by_name.failed(key, self._now())
                self._by_address.failed(address, self._now())
                log.warning(
                    "Failed sign-in as %s from %s", repr(user.name) if user else "nobody known", address
                )
                return None
            self._by_name.forgive(key)
        finally:
            self._hashing.release()
        token = new_token()
        with self._lock:
            own = sorted((s.used, digest) for digest, s in self._sessions.items() if s.user == key)
            for _, digest in own[: 1 - _MOST_SESSIONS_A_USER]:
                del self._sessions[digest]
            self._sessions[hash_token(token)] = UserSession(key, _stamp(user), self._now())
            self._save()
        log.info("%r signed in from %s", user.name, address)
        return Person(user.name, user.role), token

    def log_out(self, token: str) -> None:
        with self._lock:
            if self._sessions.pop(hash_token(token), None):
                self._save()

    def _check_throttle(self, name: str, address: str) -> None:
        now = self._now()
        if (wait_s := max(self._by_name.wait_s(name, now), self._by_address.wait_s(address, now))) > 0:
            raise Throttled(wait_s)

    def _session_user(self, digest: str, users: dict[str, User]) -> User | None:
        with self._lock:
            session, now = self._sessions.get(digest), self._now()
            user = users.get(session.user) if session else None
            if not (session and user) or session.password_stamp != _stamp(user):
                return None
            if abs(now - session.used) > IDLE_LIMIT_S:
                return None
            if now - session.used > _RENEWAL_S:
                session.used = now
                self._save()
            return user

    def _save(self) -> None:
        now = self._now()
        self._sessions = {d: s for d, s in self._sessions.items() if abs(now - s.used) <= IDLE_LIMIT_S}
        try:
            self._sessions_file.write(self._sessions)
        except OSError as error:  # a full disk must not lock operators out
            log.warning("Sessions cannot be saved: %s", error)

    def _file_version(self) -> tuple[int, ...] | None:
        try:
            status = self._users_file.path.stat()
        except FileNotFoundError:
            return None
        except OSError:
            return ()
        return status.st_mtime_ns, status.st_size, status.st_ino

    def _current_users(self) -> dict[str, User]:
        with self._lock:
            if (version := self._file_version()) != self._version or self.damaged:
                self._version = version
                try:
                    self._users, self.damaged = self._users_file.read(), False
                except InputError as error:
                    if not self.damaged:
                        log.error("Keeping the users as they were: %s", error)
                        self._users_file.keep_aside("the users stay as they were until the service restarts")
                    self.damaged = True
            return self._users


def _stamp(user: User) -> str:
    return hash_token(user.password_hash or "")[:16]

"""The users and API tokens of a data folder. Only hashes are stored."""

import hashlib
import hmac
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from filelock import FileLock, Timeout

from connectors.errors import InputError
from twin.stored import StoredFile

Role = Literal["viewer", "operator", "engineer"]
ROLES: tuple[Role, ...] = ("viewer", "operator", "engineer")  # each may do all that those before it may

SHORTEST_PASSWORD, LONGEST_PASSWORD = 8, 1024
_SCRYPT_COST = (2**14, 8, 5)  # N, r, p: of OWASP's equivalent settings, one that needs only 16 MB


@dataclass
class User:
    name: str
    role: Role
    password_hash: str | None = None  # None for a program, which has only tokens
    tokens: dict[str, str] = field(default_factory=dict)  # hash by label


def hash_password(password: str) -> str:
    salt = secrets.token_bytes(16)
    return "$".join(["scrypt", *map(str, _SCRYPT_COST), salt.hex(), _scrypt(password, salt, *_SCRYPT_COST)])


def password_matches(password: str, stored: str | None) -> bool:
    """Takes as long without a stored hash, so that the delay does not tell which names exist."""
    if stored is None:
        hash_password(password)
        return False
    _, n, r, p, salt, digest = stored.split("$")
    return hmac.compare_digest(_scrypt(password, bytes.fromhex(salt), int(n), int(r), int(p)), digest)


def _scrypt(password: str, salt: bytes, n: int, r: int, p: int) -> str:
    return hashlib.scrypt(password.encode(errors="replace"), salt=salt, n=n, r=r, p=p, dklen=32).hex()


def new_token() -> str:
    return f"st_{secrets.token_urlsafe(32)}"


def hash_token(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


class Users:
    """users.json. Names are matched without regard to case.

    The first user turns sign-in on, and only `turn_off` turns it off: the loss of all users opens nothing.
    """

    def __init__(self, folder: Path) -> None:
        self._file = StoredFile(folder / "users.json", list[User])
        self.path = self._file.path
        self._mark = folder / "sign-in-on"

    def is_marked_on(self) -> bool:
        return os.path.lexists(self._mark)

    def mark_on(self) -> None:
        self._mark.touch()

    def turn_off(self) -> None:
        with self._editing() as users:
            if users:
                names = ", ".join(user.name for user in users.values())
                raise InputError(f"{self.path}: sign-in stays on while there are users; remove {names}")
            self._mark.unlink(missing_ok=True)

    def read(self) -> dict[str, User]:
        return _by_name(self._file.read())

    def salvage(self) -> dict[str, User]:
        return _by_name(self._file.salvage())

    def keep_aside(self, outcome: str) -> None:
        """A copy. The damaged file stays where it is, as without one there would be no sign-in."""
        self._file.keep_aside(self.path.parent, outcome)

    def get(self, name: str) -> User:
        return self._find(self.read(), name)

    def add(self, name: str, role: Role, password: str | None) -> None:
        if not (0 < len(name) <= 64 and name.isprintable() and name == name.strip()):
            raise InputError(
                f"{name!r:.80}: a name has 1 to 64 printable characters, with no space at an end"
            )
        with self._editing() as users:
            if name.casefold() in users:
                raise InputError(f"{self.path}: there is already a user {users[name.casefold()].name!r}")
            users[name.casefold()] = User(name, role, None if password is None else _checked_hash(password))

    def remove(self, name: str) -> None:
        with self._editing() as users:
            del users[self._find(users, name).name.casefold()]

    def set_role(self, name: str, role: Role) -> None:
        with self._editing() as users:
            self._find(users, name).role = role

    def set_password(self, name: str, password: str) -> None:
        with self._editing() as users:
            self._find(users, name).password_hash = _checked_hash(password)

    def add_token(self, name: str, label: str) -> str:
        token = new_token()
        with self._editing() as users:
            user = self._find(users, name)
            if label in user.tokens:
                raise InputError(
                    f"{user.name} already has a token {label!r}; revoke it or give another --label"
                )
            user.tokens[label] = hash_token(token)
        return token

    def revoke_token(self, name: str, label: str) -> None:
        with self._editing() as users:
            user = self._find(users, name)
            if user.tokens.pop(label, None) is None:
                raise InputError(
                    f"{user.name} has no token {label!r}; there are: {', '.join(user.tokens) or 'none'}"
                )

    def _find(self, users: dict[str, User], name: str) -> User:
        if name.casefold() not in users:
            raise InputError(f"{self.path}: there is no user {name!r:.80}")
        return users[name.casefold()]

    @contextmanager
    def _editing(self) -> Iterator[dict[str, User]]:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(self.path.with_suffix(".lock"), timeout=20):
                users = self.read()
                had_users = bool(users)
                yield users
                if had_users or users:
                    self.mark_on()
                self._file.write(list(users.values()))
        except Timeout:
            raise InputError(f"{self.path}: another command is changing the users; try again") from None
        except OSError as error:
            raise InputError(f"{self.path}: cannot write it: {error.strerror}") from None


def _by_name(users: list[User] | None) -> dict[str, User]:
    return {user.name.casefold(): user for user in users or []}


def _checked_hash(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise InputError(f"a password needs {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters")
    return hash_password(password)

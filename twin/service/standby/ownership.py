"""Whether this instance owns the plant or stands by. PostgreSQL's lock decides; see docs/operations.md.

An owner that cannot reach PostgreSQL goes on, as an outage must not end monitoring. It stops as soon as it
learns of a later term, from the database or from the instance that holds it.
"""

import logging
import math
import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from connectors.errors import InputError
from twin.history import HistoryUnavailable, Store, leftovers
from twin.history.instances import LEASE_S, Instance, InstanceRegistry, Membership
from twin.plant.history import HistorySettings
from twin.service.standby.peers import term_served_by
from twin.stored import StoredFile

log = logging.getLogger(__name__)

_ROUND_S, _SLOW_ROUND_S = 0.5, 2.0
LAST_OWNER_GRACE_S = 8.0  # after an outage of the database, for the last owner to come back with its spool
TAKEOVER_LIMIT_S = 20.0  # by when a standby that can take over has done so
_UNOPPOSED_FOR_S = 10.0


@dataclass
class _OwnershipFile:
    """The last known role and term, for a start while PostgreSQL is unreachable."""

    owning: bool  # and the copy of the state in this folder is the latest that is known
    secret: str = field(default_factory=lambda: secrets.token_urlsafe(32))
    tokens: list[str] = field(default_factory=list)  # of its last term, and of the one that it is beginning
    term: int = 0
    others: list[Instance] = field(default_factory=list)


@dataclass
class Lease:
    """One period of ownership of the plant."""

    inherited: bool  # from another instance, so that only the database has the latest state
    token: str = field(default_factory=lambda: secrets.token_hex(16))
    ended: bool = False


class Ownership:
    """`lease` is set when this instance becomes the owner. Call `vacate` once all its work has stopped.

    `one_of_several` keeps an instance that has never reached the database from starting alone.
    """

    def __init__(
        self,
        folder: Path,
        settings: HistorySettings,
        *,
        url: str,
        certificate: str,
        setup: str,
        one_of_several: bool,
        now: Callable[[], float] = time.time,
    ) -> None:
        self._folder, self._file = folder, StoredFile(folder / "ownership.json", _OwnershipFile)
        try:
            self._saved = self._file.read() or _OwnershipFile(owning=not one_of_several)
        except InputError as error:
            log.warning("Whether this instance was the owner is not known: %s", error)
            self._file.keep_aside(folder, "this instance no longer knows whether it was the owner")
            self._saved = _OwnershipFile(owning=not one_of_several)
        self.me = Instance(secrets.token_hex(8), url, certificate, self._saved.secret, setup)
        self._store, self._now = Store(folder, settings), now
        self._registry = InstanceRegistry(self._store.database, self.me)
        self.lease: Lease | None = None
        self.owner: Instance | None = None  # if it is another
        self.silent_s: dict[Instance, float] = {}  # of the others, as the database last told
        self.trouble = ""  # why the database cannot be asked
        self.unfit = ""  # why it last could not monitor as the owner
        self._rests_until = -math.inf
        self.all_written = False  # set by the owner as it stops
        self._connected_since = math.inf
        self._confirmed = self._unopposed = -math.inf
        self._changed, self._wake, self._stop = threading.Condition(), threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="ownership", daemon=True)

    def __enter__(self) -> Self:
        self._save()
        self._round()
        if self._registry.pooler_problem and not (self._saved.tokens or self._saved.others):
            self._store.close()  # a new site is refused; one that has been running goes on, as in an outage
            raise InputError(f"history.url: {self._registry.pooler_problem}")
        self._thread.start()
        threading.Thread(target=self._forward_leftovers, name="leftovers", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._wake.set()
        self._thread.join(2)
        self._store.close()

    @property
    def term(self) -> int:
        return self._saved.term

    def settle(self, lease: Lease) -> None:
        """Record that the data folder has a copy of the state, to start from if the database is down."""
        with self._changed:
            lease.inherited, self._saved.owning = False, not lease.ended
        self._save()

    def vacate(self) -> None:
        self.lease = None

    def give_up(self, lease: Lease, cause: str) -> None:
        """Free the lock, and leave it to any standby for a while."""
        if cause != self.unfit:
            log.error("This instance cannot monitor the plant, and gives up its lock: %s", cause)
        with self._changed:
            self._rests_until = time.monotonic() + (TAKEOVER_LIMIT_S if self.has_standby else _SLOW_ROUND_S)
            self.unfit, lease.ended = cause, True
        self._wake.set()

    @property
    def has_standby(self) -> bool:
        return not self.trouble and any(silent_s <= LEASE_S for silent_s in self.silent_s.values())

    @property
    def failure(self) -> str:
        """Why this instance, while it does not monitor, is not a healthy standby; or empty."""
        if self.unfit and (self.owner is None or time.monotonic() < self._rests_until):
            return "this instance could not monitor the plant; its log says why"  # anyone may read this
        return "this standby finds no owner and no database" if self.trouble and self.owner is None else ""

    def confirm_lease(self, lease: Lease, timeout_s: float) -> bool:
        """Whether the lease still holds, so that this instance may notify and accept operators' actions."""
        asked = time.monotonic()

        def is_known() -> bool:
            alone = not self._saved.others or asked - self._unopposed < _UNOPPOSED_FOR_S
            return lease.ended or alone or self._confirmed >= asked

        with self._changed:
            if not is_known():
                self._wake.set()
            return self._changed.wait_for(is_known, timeout_s) and not lease.ended

    def problems(self) -> list[str]:
        found = list(filter(None, [self._registry.pooler_problem]))
        for other, silent_s in self.silent_s.items():
            if silent_s > LEASE_S:
                found.append(f"the instance at {other.url} is not in touch, so it could not take over")
            elif other.url == self.me.url:
                found.append(f"two instances go by the address {other.url}; give each its --advertise-url")
            elif other.setup != self.me.setup:
                found.append(f"the instance at {other.url} has another plant file or calibration")
        if self.trouble and self._saved.others:
            found.append("no standby can take over while PostgreSQL is out of reach")
        return found

    def _run(self) -> None:
        while not self._stop.is_set():
            self._wake.wait(_ROUND_S)
            self._wake.clear()
            try:
                self._round()
            except Exception as error:
                if self.trouble != (words := f"unexpected error: {error!r}"):
                    log.exception("The plant's lock could not be checked")
                self.trouble = words
        self._registry.leave(resign=self.all_written)

    def _round(self) -> None:
        began = time.monotonic()
        try:
            self._poll_database(began)
            if self.trouble:
                log.warning("The plant's lock is within reach again")
            self.trouble = ""
        except HistoryUnavailable as error:
            if not self.trouble:
                log.warning("The plant's lock is out of reach: %s", error)
            self.trouble, self._connected_since = str(error), math.inf
            self._poll_peers(began)
            if self.lease is None and self._saved.owning and self.owner is None:
                self.lease = Lease(inherited=False)
        with self._changed:
            self._changed.notify_all()

    def _poll_database(self, began: float) -> None:
        members, now = self._registry.heartbeat(), time.monotonic()
        self._connected_since = now if now - began > _SLOW_ROUND_S else min(self._connected_since, now)
        self.silent_s = members.others
        if list(members.others) != self._saved.others:
            self._saved.others = list(members.others)
            self._save()
        holder = members.term.instance if members.term and members.is_held else None
        owner = next((other for other in members.others if other.id == holder), None)
        was_mine = members.term is None or members.term.token in self._saved.tokens
        waited = now - self._connected_since >= LAST_OWNER_GRACE_S
        may_lock = was_mine or waited or (members.term is not None and members.term.resigned)
        if owner or may_lock:  # else the last one may be coming back from the outage, and still answers
            self.owner = owner
        if owner and now >= self._rests_until:
            self.unfit = ""
        if owner or not was_mine:
            self._step_down()
        lease = self.lease
        if (lease and lease.ended) or now < self._rests_until:
            self._registry.unlock()
            return
        if lease is None:
            if not was_mine:
                self._set_spool_aside(members)
            if not may_lock or self._stop.is_set():
                return
            lease = Lease(inherited=not (was_mine and self._saved.owning))
        if self._registry.lock(after=members.term):
            if members.term is None or members.term.token != lease.token:
                self._begin_term(lease)
            else:  # the answer may have been lost when it began
                self._saved.term = members.term.number
            self.lease, self._confirmed, self._unopposed = lease, began, -math.inf

    def _begin_term(self, lease: Lease) -> None:
        """Begin a term. Its token is saved first, so that this instance recognises it after a crash."""
        self._saved.tokens.append(lease.token)
        self._save()
        self._saved.term = self._registry.begin_term(lease.token, self._now())
        self._saved.tokens = [lease.token]
        self._save()
        if self._saved.others:
            log.warning("This instance now owns the plant (term %d)", self._saved.term)

    def _poll_peers(self, began: float) -> None:
        serving = {term: other for other in self._saved.others if (term := term_served_by(other)) is not None}
        latest = max(serving, default=-1)
        self.owner = serving.get(latest) if latest > self._saved.term else None
        if self.owner:
            self._step_down()
        elif began - self._confirmed > TAKEOVER_LIMIT_S:
            self._unopposed = began

    def _step_down(self) -> None:
        with self._changed:
            if self.lease and not self.lease.ended:
                log.warning("Another instance has taken the plant over; this one will stand by")
                self.lease.ended = True
            was_owning, self._saved.owning = self._saved.owning, False
        if was_owning:
            self._save()

    def _set_spool_aside(self, members: Membership) -> None:
        if leftovers.has_spool(self._folder):
            until = self._registry.end_of(self._saved.tokens)
            if until is None:  # it ran without ever holding the lock
                until = 0.0 if members.is_held else self._now()
            leftovers.set_aside(self._folder, until)

    def _forward_leftovers(self) -> None:
        failed = False
        while not self._stop.wait(1.0):
            try:
                for folder in leftovers.waiting(self._folder):
                    # On new connections: one that was pooled before the cut may never answer.
                    with Store(self._folder, self._store.settings) as store:
                        for _ in leftovers.forward(store, folder):
                            if self._stop.is_set():
                                return
                failed = False
            except (InputError, OSError) as error:
                if not failed:
                    log.warning("History from this instance's last term must wait: %s", error)
                failed = True

    def _save(self) -> None:
        with self._changed:
            try:
                self._file.write(self._saved)
            except OSError as error:  # a full disk must not keep a standby from taking over
                log.error("%s cannot be saved: %s", self._file.path, error.strerror)

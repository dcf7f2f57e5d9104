"""Sends notifications through Apprise: one thread a route, and a stored queue for each recipient."""

import copy
import hashlib
import logging
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from connectors.errors import InputError
from twin.alarms.records import Alarm
from twin.notifications.delivery import Delivery
from twin.notifications.notices import Wording, urgency
from twin.notifications.outbox import DeliveryLog, Outbox
from twin.notifications.recipients import Recipient, recipients_of
from twin.plant.notifications import ROUTE_DOWN, route_down_key
from twin.plant.schema import Plant
from twin.queues import MOST_SHOWN, SetAside
from twin.signals.findings import Diagnosis, Finding
from twin.stored import StoredFile, UnreadableFile

log = logging.getLogger(__name__)

_MOST_NAMED = 3  # recipients, in one sentence about a route


def wording_for(plant: Plant) -> Wording:
    return Wording(plant.name, plant.zone, plant.notifications.dashboard_url)


@dataclass
class RouteLog(DeliveryLog):
    """A route's file. The first release kept one log for all recipients: the fields of the base class."""

    recipients: dict[str, DeliveryLog] = field(default_factory=dict)


@dataclass(frozen=True)
class RecipientStatus:
    name: str
    waiting: int
    set_aside: int
    problem: str


@dataclass(frozen=True)
class RouteStatus:
    name: str
    waiting: int  # for the recipient with most
    oldest: float | None
    dropped: int
    problem: str
    set_aside: int
    refusals: list[SetAside]  # the latest of those, oldest first
    recipients: list[RecipientStatus]


class NotificationSender:
    """Serves one route. A message leaves a recipient's stored queue once it is taken, or refused for good.

    `report` puts a finding into the alarm book.
    """

    def __init__(
        self,
        plant: Plant,
        name: str,
        folder: Path,
        standing: Callable[[], Sequence[Alarm]],
        now: Callable[[], float],
        report: Callable[[Finding], object],
    ) -> None:
        self._plant, self._name = plant, name
        self._standing, self._now, self._report = standing, now, report
        route, flood_limit = plant.notifications.routes[name], plant.notifications.flood_limit
        recipients = recipients_of(name, route)
        stem = hashlib.sha256(name.encode()).hexdigest()[:16]  # a route's name need not suit a file
        self._file = StoredFile(folder / "notifications" / f"{stem}.json", RouteLog)
        ledgers = _ledgers_for(recipients, self._stored(folder) or RouteLog())
        self._deliveries = [
            Delivery(
                ", ".join(filter(None, [f"Route {name}", recipient.name])),
                recipient,
                Outbox(route, wording_for(plant), flood_limit, ledger),
            )
            for recipient, ledger in zip(recipients, ledgers, strict=True)
        ]
        self._unsaved = self._stopping = False
        self._problem = self._disk_problem = ""
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"route {name}", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._wake.set()

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()
        self._thread.join(2)  # what is not sent by then stays queued

    def status(self) -> RouteStatus:
        ledgers = [(each.recipient.name, each.outbox.ledger) for each in self._deliveries]
        refusals = [
            replace(refusal, reason=_said_of(name, refusal.reason))
            for name, ledger in ledgers
            for refusal in ledger.refusals
        ]
        failing = [_said_of(name, ledger.problem) for name, ledger in ledgers if ledger.problem]
        return RouteStatus(
            name=self._name,
            waiting=max(len(ledger.waiting) for _, ledger in ledgers),
            oldest=min(
                (notice.time for _, ledger in ledgers for notice in list(ledger.waiting)), default=None
            ),
            dropped=sum(ledger.dropped for _, ledger in ledgers),
            problem=self._problem or _listed(failing) or self._disk_problem,
            set_aside=sum(ledger.set_aside for _, ledger in ledgers),
            refusals=sorted(refusals, key=lambda refusal: refusal.time)[-MOST_SHOWN:],
            recipients=[
                RecipientStatus(name or self._name, len(ledger.waiting), ledger.set_aside, ledger.problem)
                for name, ledger in ledgers
            ],
        )

    def _stored(self, folder: Path) -> RouteLog | None:
        try:
            return self._file.read()
        except UnreadableFile:
            self._file.keep_aside(folder, f"the route {self._name} tells of standing alarms again")
            saved = self._file.salvage() or RouteLog()
            for ledger in (saved, *saved.recipients.values()):
                ledger.told.clear()  # their messages may have been among those lost
            return saved
        except InputError as error:
            log.error("Route %s starts with an empty queue: %s", self._name, error)
            return None

    def _run(self) -> None:
        while not self._stopping:
            try:
                while self._serve() and not self._stopping:
                    pass
                self._problem = ""
            except Exception as error:
                if not self._problem:
                    log.exception("Route %s failed unexpectedly and will go on", self._name)
                self._problem = f"unexpected error: {type(error).__name__}"
            self._wake.wait(1.0)
            self._wake.clear()

    def _serve(self) -> bool:
        """Send the most urgent message that is due to any recipient. Returns whether there was one."""
        standing, now = self._standing(), self._now()
        self._save(sum(each.outbox.review(standing, now) for each in self._deliveries) > 0)
        due = [(each, dispatch) for each in self._deliveries if (dispatch := each.due(now))]
        if due:  # of equals, a recipient that is failing goes last, as it may be slow to fail
            delivery, dispatch = max(
                due, key=lambda d: (urgency(d[1].notice), not d[0].outbox.ledger.problem)
            )
            delivery.send(dispatch, now)
            self._save(True)
        self._update_alarm(standing, now)
        return bool(due)

    def _update_alarm(self, standing: Sequence[Alarm], now: float) -> None:
        """Raise, revise or clear the alarm that this route is down. Every route is told of it."""
        condition = self._plant.name, route_down_key(self._name)
        raised = next(
            (a.diagnosis for a in standing if (a.asset, a.key) == condition and a.end is None), None
        )
        down = [
            each
            for each in self._deliveries
            if (since := each.outbox.ledger.failing_since) is not None
            and abs(now - since) >= self._plant.notifications.down_after
        ]
        diagnosis = _route_down(self._name, down) if down else None
        if diagnosis != raised:
            self._report(Finding(self._now(), *condition, diagnosis))

    def _save(self, changed: bool) -> None:
        if not (changed or self._unsaved):
            return
        try:
            ledgers = {each.recipient.key: each.outbox.ledger for each in self._deliveries}
            self._file.write(RouteLog(recipients=ledgers))
            self._unsaved, self._disk_problem = False, ""
        except OSError as error:  # a full disk must not stop the messages
            self._unsaved, self._disk_problem = True, f"the queue cannot be saved: {error.strerror}"


def _ledgers_for(recipients: Sequence[Recipient], stored: RouteLog) -> list[DeliveryLog]:
    """Each one's own log. A newcomer takes over from one who has left, as when an address is corrected."""
    keys = {recipient.key for recipient in recipients}
    left = [ledger for key, ledger in stored.recipients.items() if key not in keys]
    ledgers = []
    for recipient in recipients:
        own = stored.recipients.get(recipient.key)
        ledger = own or (left.pop(0) if left else copy.deepcopy(replace(stored, recipients={})))
        if ledger.problem and not ledger.waiting:  # it refused, and may be mended: offer what stands again
            ledger.told.clear()
        ledgers.append(own or DeliveryLog(ledger.told, ledger.waiting, dropped=ledger.dropped))
    return ledgers


def _route_down(route: str, down: Sequence[Delivery]) -> Diagnosis:
    """The server's words are left out: they can change with every try, and each change is journalled."""
    names = _listed([each.recipient.name for each in down if each.recipient.name])
    return Diagnosis(
        kind=ROUTE_DOWN,
        priority="high" if any(each.outbox.ledger.missed_high for each in down) else "medium",
        message=f"Notifications on the route {route} do not reach {names or 'its recipient'}.",
        action="Pass alarms on by other means. The System page gives the cause.",
        certainty="certain",
    )


def _said_of(name: str, words: str) -> str:
    return f"{name}: {words}" if name else words


def _listed(parts: Sequence[str]) -> str:
    more = len(parts) - _MOST_NAMED
    return "; ".join(parts[:_MOST_NAMED]) + f"; and {more} more" * (more > 0)

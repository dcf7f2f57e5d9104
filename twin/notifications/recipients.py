"""A route's Apprise URL, taken apart into its recipients. The URL is a secret, and is never shown."""

import hashlib
import logging
import re
from typing import Any

from connectors.errors import InputError
from connectors.settings import read_secret
from twin.notifications.notices import ONE_SMS, Notice
from twin.notifications.replies import Reply, listening
from twin.plant.notifications import NotificationRoute

_SEND_LIMIT_S = 30.0
_JOINED_SMS = 4 * 153  # four parts, which a phone joins: room for an alarm and its action
_LARGEST_BATCH = 10_000  # of recipients, that any service takes in one request
_MAIL_ADDRESS = re.compile(r"[^\s'\"<>(),]+@[^\s'\"<>(),]+")
_PHONE_NUMBER = re.compile(r"\b\d{5,11}(\d{4})\b")


class NotDelivered(Exception):
    """`reply` is None if no server was heard to answer."""

    def __init__(self, words: str, reply: Reply | None) -> None:
        super().__init__(words[:300])
        self.reply = reply


class Recipient:
    """`name` may be shown, and is empty for the only one of a route. `room` is in characters."""

    def __init__(self, service: Any, key: str, name: str, max_length: int | None) -> None:
        import apprise

        self.key, self.name = key, name
        self.room: int = max_length or _room(service)
        self._title_room: int | None = service.title_maxlen or None  # with none, the title heads the body
        self._apprise = apprise.Apprise(service)

    def send(self, notice: Notice) -> None:
        look = {"high": "failure", "medium": "warning", "low": "warning"}.get(notice.priority, "info")
        with listening() as replies:
            result = self._apprise.notify(
                notice.body,
                notice.title[: self._title_room],
                notify_type="success" if notice.about == "cleared" else look,
                body_format="text",  # Apprise then escapes it for services that take HTML or Markdown
                interpret_escapes=False,
                timeout=_SEND_LIMIT_S,
            )
        if not result:
            reply = replies[-1] if replies else None
            said = [reply.words if reply else "", *(entry.message for entry in result.logs())]
            words = (each for each in said if each and "://" not in each)
            raise NotDelivered(next(words, "the service did not accept the message"), reply)


def recipients_of(name: str, route: NotificationRoute) -> list[Recipient]:
    key = f"notifications.routes.{name}.url"
    url = (read_secret(route.url_env, route.url_file, key) or "").strip()
    place = f"{key}_env" if route.url_env else f"{key}_file"
    whole = _service(url, place)
    lists = _target_lists(whole)
    targets = {repr((kind, target)): (kind, target) for kind in lists for target in getattr(whole, kind)}
    if len(targets) < 2:
        return [Recipient(whole, _digest("".join(targets)), "", route.max_length)]
    found = []
    for number, (identity, (kind, target)) in enumerate(targets.items(), 1):
        service = _service(url, place)
        for other in lists:
            setattr(service, other, [target] if other == kind else [])
        found.append(Recipient(service, _digest(identity), _shown(target, number), route.max_length))
    return found


def _service(url: str, place: str) -> Any:
    import apprise  # slow to load, and only needed where there are routes

    logging.getLogger(apprise.LOGGER_NAME).propagate = False  # its lines can quote the URL
    services = apprise.Apprise(asset=apprise.AppriseAsset(app_id="Slurry Twin", app_desc="Slurry Twin"))
    if not services.add(url):
        raise InputError(
            f"{place}: this is not a URL that Apprise knows, such as mailtos://... or json://..."
        )
    if len(services) > 1:
        raise InputError(f"{place}: give one URL a route")
    service: Any = services[0]
    if hasattr(service, "smtp_host"):  # a copy is a mail of its own, or its refusal would fail all the others
        copies = (service.cc | service.bcc) - {address for _, address in service.targets}
        service.targets += [(service.names.get(address, False), address) for address in sorted(copies)]
        service.cc, service.bcc = set(), set()
    return service


def _target_lists(service: Any) -> list[str]:
    """The attributes that hold its recipients. Each service has its own names, but `len` counts them all."""
    found, count = [], len(service)
    for name, value in list(vars(service).items()):
        if isinstance(value, list) and value:
            setattr(service, name, value + value[:1] * _LARGEST_BATCH)
            if len(service) > count:
                found.append(name)
            setattr(service, name, value)
    return found


def _room(service: Any) -> int:
    if service.overflow_mode == "split":  # the URL asks for as many messages as it takes
        return 1_000_000
    return _JOINED_SMS if service.body_maxlen == ONE_SMS else int(service.body_maxlen)


def _shown(target: object, number: int) -> str:
    """A mail address, or the end of a phone number. Other targets, such as topics, can be secrets."""
    if addresses := _MAIL_ADDRESS.findall(str(target)):
        return str(addresses[-1])
    phone = _PHONE_NUMBER.search(str(target))
    return f"recipient {number}" + (f" (...{phone[1]})" if phone else "")


def _digest(identity: str) -> str:
    return hashlib.sha256(identity.encode(errors="replace")).hexdigest()[:16]

"""Delivery to one recipient: when to try again, when to shorten, and when to set a message aside."""

import logging
import math
import time
from collections.abc import Callable

from twin.notifications.notices import ONE_SMS, length, urgency
from twin.notifications.outbox import Dispatch, Outbox
from twin.notifications.recipients import NotDelivered, Recipient

log = logging.getLogger(__name__)

_FIRST_RETRY_S, _LONGEST_RETRY_S = 2.0, 60.0
STUCK_S = 3600.0  # a message that fails for this long, while later ones are taken, counts as refused


class Delivery:
    """`label` names the route and the recipient in the log. `ticks` is a monotonic clock."""

    def __init__(
        self, label: str, recipient: Recipient, outbox: Outbox, ticks: Callable[[], float] = time.monotonic
    ) -> None:
        self.recipient, self.outbox = recipient, outbox
        self._label, self._ticks = label, ticks
        self._retry_s, self._retry_at, self._asked_until = _FIRST_RETRY_S, -math.inf, -math.inf
        self._failed: Dispatch | None = None  # at the last try
        self._overtaken: tuple[Dispatch, float] | None = None  # and when another first went in its place

    def due(self, now: float) -> Dispatch | None:
        """A message that is more urgent than the one that failed does not sit out that one's pause."""
        if self._ticks() < self._asked_until or not (dispatch := self.outbox.next(now, self.recipient.room)):
            return None
        held = self._failed is not None and urgency(dispatch.notice) <= urgency(self._failed.notice)
        return None if held and self._ticks() < self._retry_at else dispatch

    def send(self, dispatch: Dispatch, now: float) -> None:
        if not (failure := self._attempt(dispatch, now)):
            self._retry_s, self._failed = _FIRST_RETRY_S, None
            return
        self._failed, self._retry_at = dispatch, self._ticks() + self._retry_s
        self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
        if failure.reply and not failure.reply.retry_after_s:
            self._try_another(dispatch, failure, now)

    def _try_another(self, stuck: Dispatch, failure: NotDelivered, now: float) -> None:
        """A server that answers with an error may be choking on this one message."""
        overtaken = self._overtaken if self._overtaken and self._overtaken[0].covers == stuck.covers else None
        if overtaken and self._ticks() - overtaken[1] >= STUCK_S:
            self._set_aside(stuck, failure, now)
            return
        other = self.outbox.next(now, self.recipient.room, passing=stuck.covers)
        if other and not self._attempt(other, now):
            self._overtaken, self._retry_at = overtaken or (stuck, self._ticks()), -math.inf

    def _attempt(self, dispatch: Dispatch, now: float) -> NotDelivered | None:
        """Returns the failure if the message still waits."""
        while True:
            try:
                self.recipient.send(dispatch.notice)
                break
            except NotDelivered as failure:
                reply, size = failure.reply, length(dispatch.notice)
                if reply is None or reply.refused is None:
                    if not self.outbox.ledger.problem:
                        log.warning("%s: %s; it will be tried again", self._label, failure)
                    self._asked_until = self._ticks() + (reply.retry_after_s if reply else 0)
                    self.outbox.failed(str(failure), now)
                    return failure
                if reply.refused == "recipient" or size <= ONE_SMS:
                    self._set_aside(dispatch, failure, now)
                    return None
                dispatch = self.outbox.refitted(dispatch, max(size // 2, ONE_SMS))  # it may be too long
        if self.outbox.ledger.problem:
            log.warning("%s takes messages again", self._label)
        self.outbox.delivered(dispatch, now)
        return None

    def _set_aside(self, dispatch: Dispatch, failure: NotDelivered, now: float) -> None:
        log.error("%s: %s; set aside: %r", self._label, failure, dispatch.notice.title)
        self.outbox.refused(dispatch, str(failure), now)
        self._failed = self._overtaken = None

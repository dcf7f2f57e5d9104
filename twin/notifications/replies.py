"""Why a server did not take a message. Apprise tells only that it did not.

Its services speak through `requests` and `smtplib`, so those two are wrapped to note a failing reply. The
wrappers change nothing, and note nothing outside `listening`.
"""

import functools
import smtplib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Literal

from twin.queues import retry_after_s

Refused = Literal["message", "recipient"]

# Statuses that find fault with what was sent (RFC 9110, 15.5). Any other, such as 401 or 404, says that the
# route is out of order: its messages can go once that is mended.
_HTTP_REFUSALS: dict[int, Refused] = {
    **dict.fromkeys((400, 406, 409, 413, 414, 415, 422, 451), "message"),
    410: "recipient",
}
_SMTP_LASTING = 500  # and above (RFC 5321, 4.2.1)
_SMTP_SIGN_IN_FIRST = 530  # RFC 4954, 6
_SMTP_TOO_LARGE = 552


@dataclass(frozen=True)
class Reply:
    words: str = ""  # empty where Apprise's own say more
    refused: Refused | None = None  # None if trying again may help
    retry_after_s: float = 0.0


_replies: ContextVar[list[Reply] | None] = ContextVar("replies", default=None)


@contextmanager
def listening() -> Iterator[list[Reply]]:
    """Gathers the failing replies to this thread, and to Apprise's workers, which inherit its context."""
    _wrap_clients()
    replies: list[Reply] = []
    token = _replies.set(replies)
    try:
        yield replies
    finally:
        _replies.reset(token)


def _note(reply: Reply) -> None:
    if (replies := _replies.get()) is not None:
        replies.append(reply)


def _smtp_reply(code: int, text: bytes | str, about: Refused | None) -> Reply:
    words = text.decode(errors="replace") if isinstance(text, bytes) else text
    lasting = code >= _SMTP_LASTING and code != _SMTP_SIGN_IN_FIRST
    return Reply(f"the mail server answered {code} {' '.join(words.split())}", about if lasting else None)


@functools.cache
def _wrap_clients() -> None:
    import requests

    send, sendmail = requests.Session.send, smtplib.SMTP.sendmail

    def noting_send(*arguments: Any, **keywords: Any) -> requests.Response:
        answer = send(*arguments, **keywords)
        if not answer.ok:
            wait_s = retry_after_s(answer.headers.get("Retry-After"))
            _note(Reply("", None if wait_s else _HTTP_REFUSALS.get(answer.status_code), wait_s))
        return answer

    def noting_sendmail(*arguments: Any, **keywords: Any) -> Any:
        try:
            return sendmail(*arguments, **keywords)
        except smtplib.SMTPRecipientsRefused as error:
            for code, text in error.recipients.values():
                _note(_smtp_reply(code, text, "recipient"))
            raise
        except smtplib.SMTPResponseException as error:  # a refused sender is the route's fault
            of_message = isinstance(error, smtplib.SMTPDataError) or error.smtp_code == _SMTP_TOO_LARGE
            _note(_smtp_reply(error.smtp_code, error.smtp_error, "message" if of_message else None))
            raise

    requests.Session.send = noting_send  # type: ignore[method-assign]
    smtplib.SMTP.sendmail = noting_sendmail  # type: ignore[method-assign]

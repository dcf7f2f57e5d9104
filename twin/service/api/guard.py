"""Checks on every request before any route sees it: its origin, its size and its sender's pace."""

import math
import time
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from twin.plant.publishing import is_loopback
from twin.service.auth.sign_in import SignIn

BODY_LIMIT = 1_000_000  # bytes
SURVEY_LIMIT = 8_000_000
# An import is streamed to disk by its route, which enforces a limit of its own.
_LARGER_BODIES = {
    "/api/imports": math.inf,
    "/api/wall-records": SURVEY_LIMIT,
    "/api/setup/survey": SURVEY_LIMIT,
}
_STREAMED = "/api/setup/exports"  # likewise; the routes under it take JSON
REQUESTS_A_SECOND, BURST = 200, 2000  # from one address; all who look at a dashboard share its address

_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "frame-ancestors 'none'",
}


class RateLimiter:
    """A token bucket for each sender, kept as the time at which it will be full again."""

    def __init__(self, a_second: float, burst: int) -> None:
        self._step_s, self._depth_s = 1 / a_second, burst / a_second
        self._full_at: dict[str, float] = {}

    def allows(self, sender: str, now: float) -> bool:
        if sender not in self._full_at:
            self._full_at = {other: at for other, at in self._full_at.items() if at > now}
        owed_s = max(self._full_at.get(sender, now) - now, 0.0) + self._step_s
        if owed_s > self._depth_s:
            return False
        self._full_at[sender] = now + owed_s
        return True


class Guard:
    def __init__(self, app: ASGIApp, sign_in: SignIn) -> None:
        self._app, self._sign_in = app, sign_in
        self._pace = RateLimiter(REQUESTS_A_SECOND, BURST)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        received, limit = 0, _body_limit(scope["path"])

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise HTTPException(413, f"the request may hold {limit / 1e6:g} MB at most")
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if refusal := self._refusal(Headers(scope=scope), scope["path"]):
            await JSONResponse({"detail": refusal}, 403)(scope, receive, send_with_headers)
        elif scope["path"] != "/healthz" and not self._pace.allows(_sender(scope), time.monotonic()):
            detail = f"one address may send {REQUESTS_A_SECOND} requests a second at most; slow down"
            await JSONResponse({"detail": detail}, 429, {"Retry-After": "1"})(
                scope, receive, send_with_headers
            )
        else:
            await self._app(scope, receive_within_limit, send_with_headers)

    def _refusal(self, headers: Headers, path: str) -> str | None:
        host, origin = headers.get("host", ""), headers.get("origin")
        try:
            name, origin_host = urlsplit(f"//{host}").hostname, urlsplit(origin or "").netloc
        except ValueError:
            return "the Host or Origin header is malformed"
        # A foreign page can point its own name at this machine, and would then count as our origin.
        if not is_loopback(name or "") and not self._sign_in.required:
            return "without users, the service answers only to localhost or a loopback address"
        foreign = origin is not None and origin_host != host
        # Images and scripts are fetched without an Origin. Links to the API's documentation stay usable.
        foreign |= headers.get("sec-fetch-site") in ("cross-site", "same-site") and path.startswith("/api/")
        return "requests from other web pages are refused" if foreign else None


def _sender(scope: Scope) -> str:
    return str(scope["client"][0]) if scope.get("client") else ""


def _body_limit(path: str) -> float:
    larger = (limit for start, limit in _LARGER_BODIES.items() if f"{path}/".startswith(f"{start}/"))
    return math.inf if path == _STREAMED else next(larger, BODY_LIMIT)

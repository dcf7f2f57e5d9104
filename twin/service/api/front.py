"""The one application that the HTTP server sees. Behind it is the owner's API or a standby's."""

import asyncio
import json
import secrets
import time
from dataclasses import asdict

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from twin.service.auth.sign_in import Person, SignIn

RELAYED = "slurry_twin.relayed_for"
"""In the scope of a request that a standby passed on: the Person whom it identified, or None."""

_SECRET, _PERSON = "slurry-twin-relay", "slurry-twin-relay-for"
_STARTING = JSONResponse({"detail": "the service is starting"}, 503)
_FROM_MEMORY = ("/healthz", "/api/status", "/api/alarms", "/api/units", "/api/setup/progress")
_LONGEST_PAUSE_S = (
    30.0  # as long as a takeover of 200 lines; after it, screens must say that nothing is judged
)


def relay_headers(secret: str, person: Person | None, sign_in: bool) -> dict[str, str]:
    return {_SECRET: secret, _PERSON: json.dumps({"person": person and asdict(person), "sign_in": sign_in})}


class ApiSwitch:
    def __init__(self, sign_in: SignIn, secret: str | None) -> None:
        self._sign_in, self._secret = sign_in, secret
        self.app: ASGIApp = _STARTING
        self._under_way: dict[asyncio.Timeout, tuple[ASGIApp, str]] = {}  # with its method

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers, app = Headers(scope=scope), self.app
        if _SECRET in headers and (refusal := self._admit(headers, scope)):
            app = JSONResponse({"detail": refusal}, 503)
        has_begun = False

        async def noting(message: Message) -> None:
            nonlocal has_begun
            has_begun = True
            await send(message)

        try:
            async with asyncio.timeout(None) as limit:
                self._under_way[limit] = app, scope["method"]
                try:
                    await app(scope, receive, noting)
                finally:
                    del self._under_way[limit]
        except TimeoutError:
            if not limit.expired():
                raise
            if not has_begun:
                await JSONResponse({"detail": "the service is stopping"}, 503)(scope, receive, send)
            while (await receive())["type"] != "http.disconnect":
                pass

    def pause(self) -> None:
        """Requests wait for the next `app`. Meanwhile this one answers what a screen's header asks."""
        last, deadline = self.app, time.monotonic() + _LONGEST_PAUSE_S

        async def paused(scope: Scope, receive: Receive, send: Send) -> None:
            while self.app is paused and time.monotonic() < deadline:
                if scope["method"] == "GET" and scope["path"] in _FROM_MEMORY:
                    return await last(scope, receive, send)
                await asyncio.sleep(0.05)
            await (_STARTING if self.app is paused else self.app)(scope, receive, send)

        self.app = paused

    def is_writing(self, app: ASGIApp) -> bool:
        """Whether a request to it is under way that may change something."""
        return any(asked is app and method != "GET" for asked, method in list(self._under_way.values()))

    def cut_short(self) -> None:
        """End every request that is under way. Call it on the server's event loop."""
        for limit in self._under_way:
            limit.reschedule(0)

    def _admit(self, headers: Headers, scope: Scope) -> str | None:
        if not (self._secret and secrets.compare_digest(headers[_SECRET].encode(), self._secret.encode())):
            return "the owner's address leads to another instance; give each its own --advertise-url"
        said = json.loads(headers[_PERSON])
        if said["sign_in"] != self._sign_in.required:
            return "sign-in is on at one instance and off at another; give them the same users.json"
        scope[RELAYED] = said["person"] and Person(**said["person"])
        return None

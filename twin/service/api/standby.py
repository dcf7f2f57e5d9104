"""The API of an instance that stands by: it signs people in itself, and passes the rest on to the owner."""

import asyncio
from dataclasses import dataclass

import httpx
from fastapi import Depends, FastAPI, HTTPException, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import (
    Gauge,
)
from starlette.requests import ClientDisconnect

from twin.history.instances import Instance
from twin.service.api.app import add_common_parts
from twin.service.api.dependencies import Anyone, needs
from twin.service.api.front import RELAYED, relay_headers
from twin.service.api.routes import sessions
from twin.service.api.routes.metrics import exposition
from twin.service.auth.sign_in import Person, SignIn
from twin.service.standby.ownership import Ownership
from twin.service.standby.peers import trust_in

_PASSED_ON = ("accept", "content-type", "content-length", "content-disposition")
_PASSED_BACK = ("content-type", "content-disposition", "location", "retry-after", "www-authenticate")


@dataclass(frozen=True)
class _StandingBy:
    """In the place of the Runtime, with all that signing in needs of it."""

    sign_in: SignIn


def build_standby_app(ownership: Ownership, sign_in: SignIn) -> FastAPI:
    app = FastAPI(openapi_url=None)
    app.state.runtime = _StandingBy(sign_in)
    add_common_parts(app, sign_in)
    app.include_router(sessions.open_router)
    relay = _Relay(ownership, sign_in)

    @app.get("/healthz")
    async def health() -> JSONResponse:
        if failure := ownership.failure:
            return JSONResponse({"status": "failing", "detail": failure}, 503)
        return JSONResponse({"status": "standby"})

    @app.get("/metrics", dependencies=[Depends(needs("viewer"))])
    def metrics() -> Response:
        return exposition(Gauge("slurry_twin_owner", "1 on the instance that owns the plant", registry=None))

    @app.api_route("/{path:path}", methods=["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"])
    async def pass_on(request: Request, person: Anyone) -> Response:
        return await relay(request, person)

    return app


class _Relay:
    def __init__(self, ownership: Ownership, sign_in: SignIn) -> None:
        self._ownership, self._sign_in = ownership, sign_in
        self._clients: dict[str, httpx.AsyncClient] = {}

    async def __call__(self, request: Request, person: Person | None) -> Response:
        owner = self._ownership.owner
        if owner is None or RELAYED in request.scope:
            cause = "PostgreSQL is out of reach" if self._ownership.trouble else "a takeover is under way"
            raise HTTPException(503, f"no instance is known to be scanning the plant: {cause}")
        sending = asyncio.create_task(self._send(owner, request, person))
        try:
            # A query may take minutes, so there is no time limit; but a frozen owner loses its lock.
            while not (await asyncio.wait([sending], timeout=0.25))[0]:
                if self._ownership.owner != owner:
                    raise httpx.ReadTimeout("")
            answer = sending.result()
        except (httpx.HTTPError, ClientDisconnect):
            raise HTTPException(
                503, f"the instance at {owner.url}, which owns the plant, does not answer"
            ) from None
        finally:
            sending.cancel()
        headers = {name: answer.headers[name] for name in _PASSED_BACK if name in answer.headers}
        return Response(answer.content, answer.status_code, headers)

    async def _send(self, owner: Instance, request: Request, person: Person | None) -> httpx.Response:
        if owner.certificate not in self._clients:
            self._clients[owner.certificate] = httpx.AsyncClient(
                verify=trust_in(owner.certificate),
                trust_env=False,
                timeout=httpx.Timeout(None, connect=3),
                limits=httpx.Limits(keepalive_expiry=3),
            )
        headers = {name: request.headers[name] for name in _PASSED_ON if name in request.headers}
        headers |= relay_headers(owner.secret, person, self._sign_in.required)
        query = request.scope["query_string"]
        return await self._clients[owner.certificate].request(
            request.method,
            httpx.URL(owner.url).copy_with(raw_path=request.scope["raw_path"] + (query and b"?" + query)),
            headers=httpx.Headers(headers, encoding="latin-1"),
            content=None if request.method in ("GET", "HEAD") else request.stream(),
        )

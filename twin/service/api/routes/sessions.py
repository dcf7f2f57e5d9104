"""Signing in and out."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Request
from pydantic import Field

from twin.service.api.dependencies import Running, Token
from twin.service.api.models import Body, SessionOut
from twin.service.auth.users import LONGEST_PASSWORD

open_router = APIRouter(tags=["Sign-in"])


class SignInRequest(Body):
    name: Annotated[str, Field(max_length=200)]
    password: Annotated[str, Field(max_length=LONGEST_PASSWORD)]


@open_router.post("/api/login")
def log_in(runtime: Running, request: Request, body: SignInRequest) -> SessionOut:
    if not runtime.sign_in.required:
        raise HTTPException(409, "sign-in is off, as there are no users")
    session = runtime.sign_in.log_in(body.name, body.password, request.client.host if request.client else "")
    if session is None:
        hint = "; or your entry is lost, as the service's users.json is damaged" * runtime.sign_in.damaged
        raise HTTPException(401, f"wrong name or password{hint}", {"WWW-Authenticate": "Bearer"})
    person, token = session
    return SessionOut(name=person.name, role=person.role, token=token)


@open_router.post("/api/logout", status_code=204)
def log_out(runtime: Running, token: Token) -> None:
    """Ends a session. An API token is revoked with `slurry-twin users revoke` instead."""
    if token:
        runtime.sign_in.log_out(token)

"""Puts the API together, and gives every error the same shape."""

import importlib
import pkgutil
from collections.abc import Callable, Sequence
from importlib.metadata import version
from types import ModuleType

from fastapi import APIRouter, Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from fastapi_offline import FastAPIOffline

from connectors.errors import InputError
from twin.alarms.book import ActionRefused, UnknownAlarm
from twin.history import HistoryUnavailable
from twin.service.api import routes
from twin.service.api.dependencies import needs
from twin.service.api.guard import Guard
from twin.service.api.trend_queries import UnknownSeries
from twin.service.auth.sign_in import SignIn, Throttled
from twin.service.queries.pool import Busy
from twin.service.runtime import Runtime
from twin.service.scanning.monitor import NotScanning
from twin.service.setup.desk import NotApplicable, SetupDesk

_STATUS: dict[type[Exception], int] = {
    UnknownAlarm: 404,
    UnknownSeries: 404,
    ActionRefused: 409,
    NotApplicable: 409,
    InputError: 422,
    Throttled: 429,
    Busy: 429,
    HistoryUnavailable: 503,
    NotScanning: 503,
}


def build_app(
    runtime: Runtime, extra_routers: Sequence[APIRouter] = (), desk: SetupDesk | None = None
) -> FastAPI:
    """A route module's `router` needs the viewer role; its `open_router`, if any, needs no sign-in."""
    app = FastAPIOffline(title="Slurry Twin", version=version("slurry-twin"), redoc_url=None)
    app.state.runtime, app.state.setup = runtime, desk
    add_common_parts(app, runtime.sign_in)
    modules = route_modules()
    for module in modules:
        if hasattr(module, "open_router"):
            app.include_router(module.open_router)
    for router in [*(module.router for module in modules if hasattr(module, "router")), *extra_routers]:
        app.include_router(router, dependencies=[Depends(needs("viewer"))])
    app.add_api_route("/", lambda: RedirectResponse("/docs"), include_in_schema=False)
    return app


def route_modules() -> list[ModuleType]:
    found = pkgutil.iter_modules(routes.__path__)
    return [importlib.import_module(f"{routes.__name__}.{module.name}") for module in found]


def add_common_parts(app: FastAPI, sign_in: SignIn) -> None:
    app.add_middleware(Guard, sign_in=sign_in)
    for kind, status in _STATUS.items():
        app.add_exception_handler(kind, _answering(status))
    app.add_exception_handler(RequestValidationError, _invalid)
    app.add_exception_handler(Exception, _unexpected)


def _answering(status: int) -> Callable[[Request, Exception], JSONResponse]:
    def answer(request: Request, error: Exception) -> JSONResponse:
        headers = {"Retry-After": str(getattr(error, "wait_s", 2))} if status == 429 else None
        return JSONResponse({"detail": str(error)}, status, headers)

    return answer


def _invalid(request: Request, error: Exception) -> JSONResponse:
    """Without the input that FastAPI would echo, as it may be a password."""
    assert isinstance(error, RequestValidationError)
    problems = []
    for detail in error.errors()[:10]:
        if detail["type"] == "json_invalid" or isinstance(detail.get("input"), bytes):
            problems.append("the body must be JSON, sent with Content-Type: application/json")
        else:
            place = ".".join(map(str, detail["loc"][1:])) or detail["loc"][0]
            problems.append(f"{place}: {detail['msg'].removeprefix('Value error, ')}")
    return JSONResponse({"detail": "; ".join(problems).encode(errors="replace").decode()}, 422)


def _unexpected(request: Request, error: Exception) -> JSONResponse:
    return JSONResponse({"detail": "the service met an unexpected error; its log has the details"}, 500)

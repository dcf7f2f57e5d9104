"""The API of a service that has no plant yet: signing in, setting up, and a plain no to the rest."""

from dataclasses import dataclass
from datetime import UTC
from importlib.metadata import version

from fastapi import Depends, FastAPI, HTTPException

from twin.alarms.events import iso_time
from twin.service.api import models
from twin.service.api.app import add_common_parts
from twin.service.api.dependencies import Anyone, needs
from twin.service.api.routes import sessions, setup
from twin.service.api.routes.status import display_units
from twin.service.auth.sign_in import SignIn
from twin.service.setup.desk import SetupDesk


@dataclass(frozen=True)
class _NoPlant:
    """In the place of the Runtime, with all that signing in needs of it."""

    sign_in: SignIn


def build_setup_app(desk: SetupDesk, sign_in: SignIn) -> FastAPI:
    app = FastAPI(openapi_url=None)
    app.state.runtime, app.state.setup = _NoPlant(sign_in), desk
    add_common_parts(app, sign_in)
    app.include_router(sessions.open_router)
    app.include_router(setup.router)
    app.add_api_route("/api/units", display_units, dependencies=[Depends(needs("viewer"))])

    @app.get("/api/status")
    async def status(person: Anyone) -> models.StatusOut:
        return models.StatusOut(
            version=version("slurry-twin"),
            time=iso_time(desk.changeover.clock.now(), UTC),
            timezone="UTC",
            sign_in=sign_in.required,
            user=person and models.UserOut(name=person.name, role=person.role),
            scanning=False,
            setup="needed",
        )

    @app.api_route("/{path:path}", methods=["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"])
    async def nothing_yet() -> None:
        raise HTTPException(503, "no plant is set up yet, so nothing is monitored")

    return app

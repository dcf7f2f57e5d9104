"""The routes that only the demo has."""

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel

from twin.service.api.dependencies import Operator, known
from twin.service.api.models import Body
from twin.simulator.actions import NotPossibleError
from twin.simulator.demo.faults import OFFERS
from twin.simulator.demo.filler import FillState, PastFiller
from twin.simulator.demo.process import LivePlant


class DemoLine(Body):
    line: str
    """The name of a line, or of any other asset."""


class DemoFault(DemoLine):
    fault: str


class DemoOffer(BaseModel):
    id: str
    label: str
    description: str
    lines: list[str]
    """Those that can have it."""


class DemoPast(BaseModel):
    """The simulated past, which fills in while the demo runs."""

    state: FillState
    progress: float
    """From 0 to 1."""


class DemoOut(BaseModel):
    lines: list[str]
    faults: list[DemoOffer]
    active: list[DemoFault]
    past: DemoPast


def demo_router(live: LivePlant, filler: PastFiller) -> APIRouter:
    router = APIRouter(prefix="/api/demo", tags=["Demo"])
    offers = [
        DemoOffer(id=key, label=offer.label, description=offer.description, lines=live.assets_for(key))
        for key, offer in OFFERS.items()
        if live.assets_for(key)
    ]

    @router.get("")
    def demo() -> DemoOut:
        """The faults that the simulated plant can have, and those that it has now."""
        active = [DemoFault(line=line, fault=fault) for line, fault in live.active()]
        past = DemoPast(state=filler.state, progress=filler.progress)
        return DemoOut(lines=list(live.assets), faults=offers, active=active, past=past)

    @router.post("/faults")
    def start_fault(person: Operator, body: DemoFault) -> DemoOut:
        """Starting one that is already active changes nothing."""
        try:
            live.start(known(body.line, live.assets, "asset"), known(body.fault, OFFERS, "fault"))
        except NotPossibleError as error:
            raise HTTPException(409, str(error)) from None
        return demo()

    @router.post("/clear")
    def clear_faults(person: Operator, body: DemoLine) -> DemoOut:
        live.clear(known(body.line, live.assets, "asset"))
        return demo()

    return router

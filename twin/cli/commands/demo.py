"""`slurry-twin demo`: the twin, watching a simulated plant."""

import gc
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from connectors.errors import InputError
from twin.cli import flags
from twin.service import API_PORT

if TYPE_CHECKING:
    from twin.service.service import Service

_OPENING = """
Every reading is simulated. These faults begin by themselves, and mend within six minutes:
{story}
Its past fills in meanwhile, and the pages say so until it has.
Start other faults from the dashboard's Demo page, or with POST /api/demo/faults. Ctrl-C stops the demo."""


def _announce(service: "Service", story: str) -> None:
    addresses = {"Dashboard": service.dashboard_url, "API": service.api_url, "Data": service.runtime.folder}
    lines = [f"{label + ':':11}{address}" for label, address in addresses.items() if address]
    print(*lines, _OPENING.format(story=story), sep="\n", flush=True)


def _api_port(asked: int | None) -> int:
    """The port asked for; without one, the usual if it is free, or else 0 for any."""
    from twin.service.listening import listen

    if asked is not None:
        return asked
    try:
        listen("127.0.0.1", API_PORT, "--api-port").close()
    except InputError:
        return 0
    return API_PORT


def _text_of(plant: Path | None) -> str:
    """The packaged plant needs little code, so the dashboard can start before the rest is loaded."""
    if plant is None:
        from twin.simulator.demo import plant_text

        return plant_text()
    from twin.simulator.demo.wiring import simulated_text

    return simulated_text(plant)


def demo(
    plant: Annotated[
        Path | None,
        typer.Argument(metavar="[PLANT]", help="Simulate this plant file; its own sources are not touched."),
    ] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the history here. Default: a temporary folder.")
    ] = None,
    api_port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65535, help="Default: 8000, or else any free one.")
    ] = None,
    dashboard_port: flags.DashboardPort = None,
    no_dashboard: flags.NoDashboard = False,
) -> None:
    """Watch a simulated plant, served over real OPC UA and Modbus, and start faults in it."""
    from twin.service.listeners import Listeners
    from twin.service.logs import start_logging
    from twin.simulator.demo.folder import demo_folder

    # Until the service takes the signal over, leave in a way that removes the temporary folder.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    text = _text_of(plant)
    listeners = Listeners("127.0.0.1", _api_port(api_port), not no_dashboard, dashboard_port)
    with demo_folder(data) as folder, listeners.opened():
        print("Starting a simulated plant...", flush=True)
        gc.disable()  # the code that loads is no garbage, and looking through it takes half a second
        from twin.simulator.demo.run import run_demo

        gc.freeze()
        gc.enable()
        start_logging()
        run_demo(text, folder, listeners, _announce)

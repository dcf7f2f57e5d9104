"""`slurry-twin run`: monitor a live plant."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli import flags
from twin.service import API_PORT, DEFAULT_DATA_FOLDER

if TYPE_CHECKING:
    from twin.service.service import Service


def _announce(service: "Service") -> None:
    results_url = service.runtime.results_url if service.changeover.runtime else None
    addresses = {"Dashboard": service.dashboard_url, "API": service.api_url, "Results": results_url}
    lines = [f"{label + ':':11}{address}" for label, address in addresses.items() if address]
    lines.append(f"{'Data:':11}{service.data.resolve()}")
    lines.append(f"{'Sign-in:':11}{'on' if service.sign_in.required else 'off, as there are no users'}")
    if service.changeover.plant is None:
        lines.append(f"{'Plant:':11}none yet, so nothing is monitored; open the dashboard to set one up")
    if service.standing_by:
        lines.append(f"{'Role:':11}standby; it takes the plant over when no other instance owns it")
    print(*lines, "Slurry Twin advises; it is not a safety system. Ctrl-C stops it.", sep="\n", flush=True)


def run(
    plant: Annotated[
        Path | None,
        typer.Argument(
            metavar="[PLANT]", help="Default: plant.toml, which the set-up page writes if there is none."
        ),
    ] = None,
    data: flags.Data = DEFAULT_DATA_FOLDER,
    calibration: flags.CalibrationFile = None,
    api_port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="Port of the API.")] = API_PORT,
    no_dashboard: flags.NoDashboard = False,
    dashboard_port: flags.DashboardPort = None,
    host: Annotated[str, typer.Option(help="Address to listen on. Any other needs users.")] = "127.0.0.1",
    tls_cert: flags.TlsCertificate = None,
    tls_key: flags.TlsKey = None,
    advertise_url: Annotated[
        str | None,
        typer.Option(metavar="URL", help="With a standby: where the other instances reach this API."),
    ] = None,
) -> None:
    """Monitor a live plant: scan it, raise alarms, keep history, and serve the API and dashboard."""
    from twin.assets.line.calibration.file import load_calibration
    from twin.plant.loading import load_plant
    from twin.service.listeners import Listeners
    from twin.service.listening import Tls, checked_url
    from twin.service.logs import start_logging

    # A file that is named must be there: a slip of the pen must not start a service that monitors nothing.
    path = plant or Path("plant.toml")
    loaded = load_plant(path) if plant or calibration or advertise_url or os.path.lexists(path) else None
    fitted = load_calibration(calibration, loaded) if calibration and loaded else None
    tls = Tls.checked(tls_cert, tls_key)
    advertise_url = None if advertise_url is None else checked_url(advertise_url, "--advertise-url")
    from twin.service.service import Service  # only now, so that bad input is refused quickly
    from twin.service.setup.files import PlantFiles, applied_calibration

    start_logging()
    files = PlantFiles(path, calibration, is_calibration_named=calibration is not None)
    if loaded and not calibration:
        applied, fitted = applied_calibration(path, loaded, data)
        files = PlantFiles(path, applied)
    service = Service(
        loaded, data, calibration=fitted, files=files, advertise_url=advertise_url, on_ready=_announce
    )
    service.run(Listeners(host, api_port, not no_dashboard, dashboard_port, tls))

"""`slurry-twin versions`: the plant files and calibrations that history holds."""

import math
import time
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import InputError
from twin.cli import flags
from twin.cli.history_options import history_work
from twin.cli.output_files import check_outputs, write_file
from twin.cli.outputs import print_lines
from twin.cli.times import parse_time
from twin.service import DEFAULT_DATA_FOLDER

versions = typer.Typer(
    no_args_is_help=True, help="The versions of the plant file and calibration in history."
)


@versions.command("list")
def list_versions(plant: flags.PlantFile, data: flags.Data = DEFAULT_DATA_FOLDER) -> None:
    """List them, with when each holds and what it changed."""
    from twin.analysis.versions import PlantVersions

    with history_work("versions", plant, data, must_exist=True, follow_names=False) as work:
        told, zone = PlantVersions(work.store).with_spans(), work.plant.zone
    for version, spans in told:
        held = ", and ".join(f"from {_when(start, zone)} to {_when(end, zone)}" for start, end in spans)
        stored = f"stored by `{version.origin}` on {_when(version.time, zone)}"
        print(f"Version {version.id}, {stored}, holds {held or 'for no time'}")
        print_lines(f"  {change}" for change in version.changes)
    if not told:
        print("History has no version yet. The service stores one when it starts.")


@versions.command()
def check(
    plant: flags.PlantFile, data: flags.Data = DEFAULT_DATA_FOLDER, calibration: flags.CalibrationFile = None
) -> None:
    """Say what a start with this plant file and calibration would change. It stores nothing."""
    from twin.service.versions.adoption import Setup, propose

    with history_work("versions", plant, data, calibration, must_exist=True, follow_names=False) as work:
        now = time.time()
        proposal = propose(work.store, Setup.of(work.plant, work.calibration), "run", now, (now, math.inf))
    changes = proposal.version.changes if proposal else []
    print_lines(changes or ["Nothing has changed that history rests on."])


@versions.command()
def orphans(plant: flags.PlantFile, data: flags.Data = DEFAULT_DATA_FOLDER) -> None:
    """List the history that this plant file has no place for."""
    from twin.service.versions.orphans import orphans as find

    with history_work("versions", plant, data, must_exist=True, follow_names=False) as work:
        found, zone = find(work.store, work.plant), work.plant.zone
    for each in found:
        span = f"{_when(each.start, zone)} to {_when(each.end, zone)}"
        print_lines([f"{each.kind} {each.name}: {span}. {each.advice}"])
    if not found:
        print("No history is orphaned.")


@versions.command()
def export(
    plant: flags.PlantFile,
    data: flags.Data = DEFAULT_DATA_FOLDER,
    calibration_out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The calibration, with the history then accepted.")
    ] = None,
    plant_out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The plant file, without its sources.")
    ] = None,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="In plant time. Default: now.")] = None,
) -> None:
    """Write what held at a time, for `calc`, `replay` and `forecast`."""
    import tomli_w

    from twin.analysis.versions import PlantVersions
    from twin.plant.loading import plant_from
    from twin.service.versions.periods import with_decisions

    if not (calibration_out or plant_out):
        raise InputError("give --calibration-out, --plant-out or both")
    check_outputs([calibration_out, plant_out], [], plant, calibration_out)
    with history_work("versions", plant, data, must_exist=True, follow_names=False) as work:
        moment = parse_time("--at", at, work.plant.zone) if at else time.time()
        stored = PlantVersions(work.store)
        if (held := stored.at(moment)) is None:
            raise InputError(f"{data}: history has no version yet; the service stores one when it starts")
        version = held.version
        then = plant_from(stored.document(version), f"version {version.id}")
        fitted = with_decisions(work.store, then, stored.calibration(version), stored.trail(version), moment)
        if calibration_out and fitted is None:
            raise InputError(f"version {version.id}, which held at that time, has no calibration")
        if plant_out:
            write_file(plant_out, tomli_w.dumps(stored.document(version)))
            print(f"Wrote the plant file of version {version.id} to {plant_out}.")
    if calibration_out and fitted:
        fitted.save(calibration_out)
        accepted = ", ".join(name for name, fit in fitted.lines.items() if fit.accepted)
        with_it = f", with the history accepted for {accepted}" * bool(accepted)
        print_lines([f"Wrote the calibration of version {version.id} to {calibration_out}{with_it}."])


def _when(moment: float, zone: tzinfo) -> str:
    if math.isinf(moment):
        return "the beginning" if moment < 0 else "now"
    return f"{datetime.fromtimestamp(moment, zone):%Y-%m-%d %H:%M}"

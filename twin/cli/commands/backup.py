"""`slurry-twin backup`: history into one file, while the service runs."""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli import flags
from twin.cli.output_files import protect
from twin.service import DEFAULT_DATA_FOLDER


def backup(
    plant: flags.PlantFile,
    out: Annotated[Path, typer.Option(help="The file to write.")],
    data: flags.Data = DEFAULT_DATA_FOLDER,
    replace: Annotated[bool, typer.Option("--replace", help="Write over an earlier backup.")] = False,
) -> None:
    """Copy all history into one checked file. The service may go on running."""
    from twin.history.backups import back_up
    from twin.plant.loading import load_plant

    history = load_plant(plant).history
    protect(out, plant, data=data, is_backup=True)
    contents = back_up(data, history, out, replace=replace)
    print(f"Backed up {contents} to {out} ({out.stat().st_size / 1e6:,.1f} MB).")

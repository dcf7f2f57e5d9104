"""`slurry-twin schema`: the plant file's JSON Schema, for editors."""

from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import InputError
from twin.cli.output_files import check_outputs, write_file


def schema(
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write it here, not to the screen.")
    ] = None,
) -> None:
    """Give the JSON Schema of the plant file, with which an editor completes and checks keys."""
    import json

    from twin.plant.json_schema import plant_schema

    text = json.dumps(plant_schema(), indent=2)
    if out is None:
        print(text)
    elif out.suffix.lower() == ".toml":
        raise InputError(f"{out}: that is a plant file's name; write to one such as plant.schema.json")
    else:
        check_outputs([out], [])
        write_file(out, f"{text}\n")

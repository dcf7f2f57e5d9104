"""`slurry-twin init`: a commented plant file to start from, or one drafted from a recording."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from connectors.errors import InputError
from twin.cli.recording_options import ReadingFlags, read_options, with_reading_flags


def _figure(flag: str, metavar: str, words: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=f"With --from: {words}")


@with_reading_flags
def init(
    plant: Annotated[
        Path, typer.Argument(metavar="[PLANT]", help="The file to write, or its folder. Never overwritten.")
    ] = Path("plant.toml"),
    recording: Annotated[
        Path | None, typer.Option("--from", metavar="RECORDING", help="Draft it from this export.")
    ] = None,
    bore: Annotated[str | None, _figure("--bore", "LENGTH", "the bore inside any lining.")] = None,
    length: Annotated[str | None, _figure("--length", "LENGTH", "the line's length.")] = None,
    rise: Annotated[str | None, _figure("--rise", "LENGTH", "the end's height over the inlet.")] = None,
    material: Annotated[str | None, _figure("--material", "NAME", "built-in solids, or water.")] = None,
    at: Annotated[list[str] | None, _figure("--at", "TAG=PLACE", "where a tag is. Repeat it.")] = None,
    unit: Annotated[list[str] | None, _figure("--unit", "TAG=UNIT", "a tag's unit. Repeat it.")] = None,
    *,
    reading: ReadingFlags,
) -> None:
    """Write a commented plant file to start from, or draft one from a recording."""
    from importlib.resources import files

    plant = _free_path(plant)
    if recording is None:
        if any((bore, length, rise, material, at, unit, *reading.values())):
            raise InputError("these flags are for a draft; name its recording with --from")
        _write(plant, files("twin.plant").joinpath("starter.toml").read_text(encoding="utf-8"))
        print(f"Wrote {plant}. Its figures are examples: put in your own, from top to bottom. Then:")
        print(f"  slurry-twin check {plant} --connect")
        return

    from twin.plant.drafting.draft import LineFigures, PlantDraft
    from twin.plant.drafting.series import recorded_series
    from twin.plant.loading import parse_plant

    figures = LineFigures(bore, length, rise, material, _by_tag("--at", at), _by_tag("--unit", unit))
    options = read_options(**reading)
    draft = PlantDraft(recording, recorded_series(recording, options), options.timezone, figures)
    if not draft.questions:
        parse_plant(draft.text, "the draft")
    _write(plant, draft.text)
    print(f"Wrote {plant}. Check these guesses, which are marked in it:", *draft.guesses, sep="\n  ")
    if draft.questions:
        print('No recording tells the following. Put each in place of its "?", or give it by flag:')
        print("", "\n  ".join(draft.questions), sep="  ")
    flags = [
        word for name, typed in reading.items() if typed for word in (f"--{name.replace('_', '-')}", typed)
    ]
    print(f"Then:\n  slurry-twin check {shlex.quote(str(plant))}")
    print(
        "  slurry-twin calibrate",
        shlex.join([str(plant), str(recording), *flags, "--out", "calibration.json"]),
    )


def _by_tag(flag: str, typed: list[str] | None) -> dict[str, str]:
    pairs = [entry.partition("=") for entry in typed or ()]
    if wrong := [tag for tag, _, value in pairs if not value.strip()]:
        raise InputError(f"{flag} {wrong[0]!r}: write the tag, an equals sign and its value")
    return {tag.strip(): value.strip() for tag, _, value in pairs}


def _free_path(plant: Path) -> Path:
    try:
        if plant.is_dir() or not (plant.suffix or plant.exists()):
            plant /= "plant.toml"
        if plant.exists():
            raise InputError(f"{plant}: it exists already, and was left alone; give another name")
    except OSError as error:
        raise InputError(f"{plant}: cannot write it: {error.strerror}") from None
    return plant


def _write(plant: Path, text: str) -> None:
    try:
        plant.parent.mkdir(parents=True, exist_ok=True)
        with plant.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{plant}: cannot write it: {error.strerror}") from None

"""`slurry-twin check`: is the plant file right, and what will the twin be able to do with it?"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from connectors.errors import InputError
from twin.cli import flags
from twin.cli.outputs import plain_console

if TYPE_CHECKING:
    from connectors.readings import TagStatus
    from twin.plant.schema import Plant

_MOST_LINES_ADVISED = 10  # the engine is built a dozen times for each
_ADDITIONS_SHOWN = 3


def check(
    plant: flags.PlantFile,
    connect: Annotated[
        bool, typer.Option("--connect", help="Read each tag once, and point at what is implausible.")
    ] = False,
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", min=1, max=3600, help="How long --connect waits for a tag.")
    ] = 15,
    asset: Annotated[
        str | None, typer.Option(metavar="NAME", help="List this asset's detectors only.")
    ] = None,
) -> None:
    """Check a plant file, and list what its instruments allow the twin to detect."""
    from connectors.commissioning import print_any_text
    from twin.analysis.commissioning.review import review_file
    from twin.plant.loading import load_plant
    from twin.settings.fields import suggestion

    print_any_text()
    loaded = load_plant(plant)
    live = len(loaded.live_tags())
    if asset is not None and asset not in loaded.assets:
        raise InputError(f"--asset: {plant} has no asset {asset!r}{suggestion(asset, loaded.assets)}")
    if connect and not live:
        raise InputError(f"{plant}: no tag has a source, so there is nothing to connect to")
    _show(f"{plant} is valid: {len(loaded.assets)} to monitor, {len(loaded.tags)} tags, {live} of them live.")
    _show(*_detectors(loaded, list(loaded.assets) if asset is None else [asset]))
    if warnings := review_file(loaded):
        _show("", "Worth a look", *(f"  {warning}" for warning in warnings))
    if connect and not _connect(loaded, plant, wait):
        raise typer.Exit(1)


def _show(*lines: str) -> None:
    from connectors.commissioning import printable

    plain_console().print("\n".join(map(printable, lines)), soft_wrap=True)


def _detectors(plant: "Plant", names: list[str]) -> Iterator[str]:
    from twin.engine import Engine

    engine = Engine(plant)
    advise = len(plant.lines.keys() & names) <= _MOST_LINES_ADVISED
    for name in names:
        view = engine.overview(name)
        yield from ("", f"{view.kind} {name}")
        for item in view.checks:
            mark = "no " if item.status == "not_fitted" else "yes"
            yield f"  {mark} {item.kind:17} {item.reason}".rstrip()
        if advise and name in plant.lines:
            yield from _advice(plant, name)
    if not advise:
        yield from ("", "To see which instrument would add most to a line, name it with --asset.")


def _advice(plant: "Plant", line: str) -> Iterator[str]:
    from twin.analysis.commissioning.next_instrument import additions

    found = additions(plant, line)[:_ADDITIONS_SHOWN]
    if not found:
        yield "  No one instrument would add a detector."
    for rank, addition in enumerate(found):
        gains = [f"allows {', '.join(addition.allows)}"] * bool(addition.allows)
        gains += [f"improves {', '.join(addition.improves)}"] * bool(addition.improves)
        if addition.segments_m:
            gains.append("cuts the longest segment from {:.0f} m to {:.0f} m".format(*addition.segments_m))
        yield f"  {'Then' if rank else 'Would add most'}: {addition.instrument} ({'; '.join(gains)})"


def _connect(plant: "Plant", path: Path, wait_s: float) -> bool:
    """Read and print every tag. Returns whether all were read and are plausible."""
    import asyncio
    import logging

    from twin.analysis.commissioning.review import look_twice, review_readings

    logging.disable(logging.ERROR)  # whatever the connectors would log is in the report
    try:
        statuses, later = asyncio.run(look_twice(plant, wait_s))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    finally:
        logging.disable(logging.NOTSET)
    _show("", "Readings", *_readings(plant, statuses))
    review = review_readings(plant, statuses, later)
    count = len(review.problems)
    _show(
        "", f"{count} problem{'s' * (count > 1)}" if count else "Every tag was read, and none is implausible."
    )
    for problem in review.problems:
        _show(f"  {problem.text}", *(f"    Perhaps {hint}." for hint in problem.hints))
    for note in review.notes:
        _show(f"  Note: {note}")
    return not count


def _readings(plant: "Plant", statuses: dict[str, "TagStatus"]) -> Iterator[str]:
    from connectors.scans import Quality
    from connectors.states import state_text

    width = max(map(len, statuses))
    unit_width = max(len(plant.tags[name].unit) for name in statuses)
    for name, status in statuses.items():
        usable = status.quality <= Quality.UNCERTAIN
        value = f"{status.value:.6g}" if usable else "-"
        remark = status.reason if usable else ""
        tag = plant.tags[name]
        if tag.is_state and usable and status.value is not None:
            value = state_text(status.value)
        if status.registers and tag.source:
            words = plant.sources[tag.source].describe_registers(tag.address, status.registers)
            remark = f"{words}  {remark}"
        unit = tag.unit
        yield f"  {name:{width}} {value:>12} {unit:{unit_width}}  {status.quality.word:9} {remark}".rstrip()

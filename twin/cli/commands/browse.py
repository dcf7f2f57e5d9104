"""`slurry-twin browse`: what a source offers, as lines to paste into a plant file."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import InputError


def browse(
    server: Annotated[
        str,
        typer.Argument(
            help="opc.tcp://HOST:PORT, or a plant file with an OPC UA, Sparkplug, SQL or InfluxDB source."
        ),
    ],
    source: Annotated[str | None, typer.Option(help="The source's name in the plant file.")] = None,
    match: Annotated[str, typer.Option(help="Only what holds this text in its path.")] = "",
    start: Annotated[
        str | None, typer.Option(help="OPC UA: the node id of the folder to start from.")
    ] = None,
    limit: Annotated[int, typer.Option(min=1, help="Stop after so many nodes, series or metrics.")] = 20_000,
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", min=0.1, max=3600, help="Sparkplug: how long to listen.")
    ] = 10,
) -> None:
    """List a source's variables, series or metrics as lines to paste into a plant file."""
    from connectors.commissioning import list_tags, listed_line, print_any_text, printable, source_from_keys
    from connectors.listing import BrowseOptions
    from connectors.opcua.settings import split_node
    from connectors.registry import BROWSABLE
    from twin.plant.loading import load_source

    if "://" in server:
        if not server.startswith("opc.tcp:"):  # it is not repeated, as it may hold a password
            raise InputError(
                'SERVER: that is not an OPC UA address, like "opc.tcp://plc1:4840"; for a historian, give a '
                "plant file that has its [sources.NAME] table"
            )
        name = source or "dcs"
        settings = source_from_keys({"kind": "opcua", "url": server}, "SERVER", Path())
    else:
        name, settings = load_source(Path(server), BROWSABLE, source)
    if start and settings.kind != "opcua":
        raise InputError("--start: it is for OPC UA; narrow the list with --match")
    try:
        split_node(start or "i=85")
    except ValueError as error:
        raise InputError(f"--start: {error}") from None
    listing = list_tags(settings, BrowseOptions(match=match, limit=limit, start=start, wait_s=wait))

    print_any_text()
    print("[tags]")
    for tag, found in zip(_tag_names([each.path for each in listing.tags]), listing.tags, strict=True):
        print(listed_line(tag, name, found))
    print(f"# {len(listing.tags)} listed; {listing.not_numeric} left out as not numbers.")
    if any(not found.unit for found in listing.tags):
        print('# Where the source names no unit, replace the "?".')
    for note in listing.notes:
        print(f"# {printable(note)}")
    if not listing.complete:
        narrower = "--start" if settings.kind == "opcua" else "--match"
        print(f"# Incomplete: stopped after {limit}. Narrow it with {narrower}, or raise --limit.")


def _tag_names(paths: Sequence[tuple[str, ...]]) -> list[str]:
    """Short, distinct names: the end of each path, with as much before it as tells it from the others."""

    def name(path: tuple[str, ...], depth: int) -> str:
        return re.sub(r"[^\w-]+", "_", "_".join(path[-depth:])).strip("_") or "tag"

    names = [name(path, 1) for path in paths]
    for depth in range(2, max(map(len, paths), default=0) + 1):
        uses = Counter(names)
        names = [name(path, depth) if uses[old] > 1 else old for path, old in zip(paths, names, strict=True)]
    taken: dict[str, None] = {}
    for wish in names:
        while wish in taken:
            wish += "_"
        taken[wish] = None
    return list(taken)

"""`slurry-twin probe`: Modbus registers, decoded every way; or what another source has under a name."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

import typer

from connectors.errors import InputError

if TYPE_CHECKING:
    from connectors.modbus.settings import ByteOrder, ModbusSource, RegisterType
    from connectors.settings import Source

_MATCH_WITHIN = (0.05, 0.25)  # the second if the first finds nothing, as readings wander
_SCALES = (1, 0.1, 0.01, 0.001)


def probe(
    target: Annotated[
        str,
        typer.Argument(help="HOST[:PORT], or a plant file (.toml) whose source gives line and numbering."),
    ],
    address: Annotated[
        str,
        typer.Argument(
            help="Zero-based, unless the source has `numbering`. For a source that is not Modbus, "
            "part of a name."
        ),
    ],
    count: Annotated[int, typer.Option(min=1, max=500, help="How many addresses to read.")] = 8,
    table: Annotated[
        Literal["holding", "input", "coil", "discrete"] | None, typer.Option(help="By default holding.")
    ] = None,
    device: Annotated[int, typer.Option(min=0, max=255, help="Unit id.")] = 1,
    source: Annotated[str | None, typer.Option(help="The source's name in the plant file.")] = None,
    expect: Annotated[
        float | None, typer.Option(help="What the instrument shows now; prints the tags that would give it.")
    ] = None,
) -> None:
    """Show Modbus registers decoded every way, to find a tag's address, type and byte order."""
    name, settings = _source(target, source, address)
    if settings.kind != "modbus":
        return _probe_names(name, settings, address, expect)
    if not re.fullmatch(r"[0-9]{1,9}", address):
        raise InputError(f"ADDRESS: {address!r} is not a whole number from 0")
    _probe_registers(name, settings, int(address), count, table, device, expect)


def _probe_names(name: str, settings: Source, text: str, expect: float | None) -> None:
    from connectors.commissioning import list_tags, listed_line, print_any_text, printable
    from connectors.listing import BrowseOptions

    listing = list_tags(settings, BrowseOptions(match=text))
    print_any_text()
    print(
        *(listed_line("TAG", name, found) for found in listing.tags), *map(printable, listing.notes), sep="\n"
    )
    if not listing.tags:
        print(printable(f"Nothing in {name} has {text!r} in its name."))
    if expect is not None:
        for within in _MATCH_WITHIN:
            lines = [
                listed_line("TAG", name, found, **({} if scale == 1 else {"scale": scale}))
                for found in listing.tags
                for scale in _SCALES
                if found.value is not None and abs(found.value * scale - expect) < within * abs(expect)
            ]
            if lines:
                break
        print(f"\nWithin {within:.0%} of {expect:g}:", *lines or ["Nothing."], sep="\n")


def _probe_registers(
    name: str,
    settings: ModbusSource,
    address: int,
    count: int,
    table: Literal["holding", "input", "coil", "discrete"] | None,
    device: int,
    expect: float | None,
) -> None:
    import asyncio

    from connectors.commissioning import tag_line
    from connectors.modbus.probe import probe as read
    from connectors.modbus.settings import BIT_TABLES, modicon_number
    from connectors.modbus.wire import endpoint
    from connectors.readings import LinkDown

    try:
        table, start = settings.locate(
            table or (None if settings.numbering == "40001" else "holding"), address
        )
    except ValueError as error:
        raise InputError(str(error)) from None
    if settings.is_rtu and not 1 <= device <= 247:
        raise InputError(f"--device {device} cannot answer on an RTU line; ids run from 1 to 247")
    try:
        words = asyncio.run(read(settings, device, table, start, min(count, 0x10000 - start)))
    except LinkDown as down:
        raise InputError(f"{endpoint(settings)}: {down}") from None

    print(f"{endpoint(settings)}, device {device}, table {table}")
    labels = [[str(start + i), modicon_number(table, start + i)] for i in range(len(words))]
    _show_words(words, labels, bits=table in BIT_TABLES)
    if settings.numbering == "zero_based" and 30001 <= address <= 49999:
        print(f"\nA manual's {address} usually means wire address {address % 10000 - 1}.")
    if expect is not None and table not in BIT_TABLES:
        for within in _MATCH_WITHIN:
            if matches := list(_matches(words, expect, within)):
                break
        print(f"\nWithin {within:.0%} of {expect:g}:")
        for offset, keys, value in matches:
            number = address + offset
            if settings.numbering == "40001":
                number = int(modicon_number(table, start + offset))
            place = {"source": name, "device": device, "table": table, "address": number}
            print(tag_line("TAG", {**place, **keys, "unit": "?"}, f"now {value:.7g}"))
        floats = {offset for offset, keys, _ in matches if keys["type"] == "float32"}
        if any(offset + 1 in floats or (start + offset) % 2 for offset in floats):
            print(
                "A float also seems to fit one address off, in the other word order: half of it is enough. "
                "Take the address in the manual; most devices start floats at even wire addresses."
            )
        elif len(matches) != 1:
            print("Probe again at another reading to tell them apart." if matches else "Nothing.")


def _source(target: str, name: str | None, address: str) -> tuple[str, Any]:
    from connectors.commissioning import source_from_keys
    from connectors.registry import BROWSABLE
    from twin.plant.loading import load_source

    if target.lower().endswith(".toml"):
        kinds = ("modbus", *BROWSABLE) if name else "modbus" if address.isdecimal() else BROWSABLE
        return load_source(Path(target), kinds, name)
    if re.fullmatch(r"COM\d+|/dev/.*", target, re.IGNORECASE):
        raise InputError(f"{target}: describe a serial line as a source in a plant file, and give that file")
    keys = {"kind": "modbus", "host": target}
    if found := re.fullmatch(r"(?:\[(.+)\]|([^:]+)):(\w+)", target):
        keys |= {"host": found[1] or found[2], "port": found[3]}
    return name or "plc", source_from_keys(keys, target, Path())


def _decodings(
    words: Sequence[int | str], kind: RegisterType
) -> Iterator[tuple[int, dict[ByteOrder, float]]]:
    """For each offset where a whole value of this type was read, the value in each byte order."""
    from connectors.modbus.decoding import decode
    from connectors.modbus.settings import ByteOrder

    width = int(kind[-2:]) // 16
    orders = get_args(ByteOrder) if width > 1 else ("ABCD", "BADC")
    for offset in range(len(words)):
        own = [word for word in words[offset : offset + width] if isinstance(word, int)]
        if len(own) == width:
            yield offset, {order: decode(own, kind, order) for order in orders}


def _show_words(words: Sequence[int | str], labels: list[list[str]], *, bits: bool) -> None:
    from connectors.modbus.settings import ByteOrder, RegisterType

    columns = ["state"] if bits else ["hex", "bits 15..0", "uint16", "int16", "uint16 BADC", "int16 BADC"]
    rows = [["wire", "manual", *columns]]
    for label, word in zip(labels, words, strict=True):
        if bits or isinstance(word, str):
            rows.append([*label, str(word)])
        else:
            raw = word.to_bytes(2)
            numbers = [int.from_bytes(r, signed=signed) for r in (raw, raw[::-1]) for signed in (False, True)]
            rows.append([*label, f"{word:04X}", f"{word:019_b}", *map(str, numbers)])
    _print_table(rows)
    for kind in () if bits else get_args(RegisterType)[2:]:
        rows = [
            [*labels[offset], *(f"{v:.7g}" if isinstance(v, float) else str(v) for v in values.values())]
            for offset, values in _decodings(words, kind)
        ]
        if rows:
            _print_table([["wire", "manual", *(f"{kind} {order}" for order in get_args(ByteOrder))], *rows])


def _print_table(rows: list[list[str]]) -> None:
    whole = [row for row in rows if len(row) == len(rows[0])]  # a refusal is shorter, and may stick out
    widths = [max(map(len, column)) for column in zip(*whole, strict=True)]
    print()
    for row in rows:
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=False)))


def _matches(
    words: Sequence[int | str], expect: float, within: float
) -> Iterator[tuple[int, dict[str, object], float]]:
    kinds: tuple[RegisterType, ...] = ("float32", "float64", "int16", "uint16", "int32", "uint32")
    for kind in kinds:
        for offset, values in _decodings(words, kind):
            for order, raw in values.items():
                # Signed is offered where both fit: unsigned would read -0.1 degrees as 6553.5.
                if kind.startswith("uint") and raw < 2 ** (int(kind[-2:]) - 1):
                    continue
                for scale in _SCALES[: 1 if kind.startswith("float") else None]:
                    if abs(raw * scale - expect) < within * abs(expect):
                        keys: dict[str, object] = {"type": kind}
                        keys |= {} if kind.endswith("16") and order == "ABCD" else {"order": order}
                        yield offset, keys | ({} if scale == 1 else {"scale": scale}), raw * scale

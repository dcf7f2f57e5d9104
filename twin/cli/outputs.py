"""The terminal, for commands."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from rich.console import Console


def plain_console() -> Console:
    """Prints users' text as it is, never as markup."""
    from rich.console import Console

    return Console(markup=False, highlight=False, emoji=False)


def print_table(console: Console, title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A heading that starts with ">" stands over numbers."""
    from rich.table import Table

    table = Table(box=None, show_header=any(headings), header_style="dim")
    for heading in headings:
        table.add_column(heading.lstrip(">"), justify="right" if ">" in heading else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    console.print(f"\n{title}", style="bold")
    console.print(table)


def print_lines(lines: Iterable[str], file: TextIO | None = None) -> None:
    """Without the control characters that users' text may hold."""
    from connectors.commissioning import printable

    for line in lines:
        print(printable(line), file=file, flush=True)

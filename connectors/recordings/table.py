"""The common form of CSV, xlsx and Parquet data: pieces of a table, each with its header."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import polars as pl
from numpy.typing import NDArray

from connectors.recordings.stamps import Ints


@dataclass(frozen=True)
class Preamble:
    """What the lines above the header state."""

    units: tuple[str, ...] = ()  # by column
    loose_units: tuple[str, ...] = ()  # stated for no column in particular
    only_unit: str = ""  # the one of those that is set as a unit, and not just mentioned
    zone: str = ""  # the value of a setting such as "Time zone"
    zone_hint: str = ""  # what follows words such as "times are in"
    start: str = ""
    step_s: float | None = None


@dataclass(frozen=True, eq=False)
class Header:
    names: tuple[str, ...]
    units: tuple[str, ...]  # from a row of units; "" where there is none
    sample: Sequence[Sequence[str]]  # the first rows, as text, each as long as `names`
    line: int
    preamble: Preamble = Preamble()
    labels: Sequence[
        Sequence[str]
    ] = ()  # the rows of words next to it, nearest first, each as long as `names`
    widest_row: int | None = None  # the most cells in any of the first rows, where rows are not ragged


@dataclass(frozen=True)
class Rows:
    columns: dict[int, pl.Series]  # by place in the header; no text holds a line break
    lines: Ints


class ColumnReader(Protocol):
    def __call__(self, needed: Sequence[int], numbers: Collection[int] = ()) -> Rows:
        """The columns at the `needed` places. Those in `numbers` may come as numbers, if all are plain."""


@dataclass(frozen=True)
class Piece:
    header: Header
    read: ColumnReader
    done: float  # the share of the file up to here


def distinct(cells: pl.Series) -> tuple[list[str], NDArray[np.uint32]]:
    """The different cells as text, a blank being "", and each cell's index into them."""
    cells = cells.cast(pl.String).fill_null("")
    if len(cells) and cells[0] == cells[-1] and (cells == cells[0]).all():
        return [cells[0]], np.zeros(len(cells), np.uint32)
    texts = cells.unique(maintain_order=True)
    return texts.to_list(), cells.cast(pl.Enum(texts)).to_physical().cast(pl.UInt32).to_numpy()

"""A column that names the device or site of each row, so that one heading may hide several instruments."""

import numpy as np
import polars as pl

from connectors.errors import InputError
from connectors.recordings import names
from connectors.recordings.report import listed, quoted
from connectors.recordings.runs import NO_SAMPLE, Run, Slot
from connectors.recordings.table import Header, Rows, distinct

_MOST_FOLLOWED = 200  # more names than this in one piece are serial numbers of rows, and not of devices


class Devices:
    """`wanted` is the flag --rows: "Device=A" keeps the rows that have A under Device; "all" keeps all."""

    def __init__(self, wanted: str | None, matcher: names.Matcher) -> None:
        heading, _, value = (wanted or "").partition("=")
        self._wanted, self._value, self._matcher = names.fold(heading), names.fold(value), matcher
        self._heading = ""
        self._spans: dict[Slot, dict[str, tuple[int, int]]] = {}
        self.place: int | None = None

    def find_in(self, header: Header) -> None:
        if self._wanted and not self._value:
            found = []
        elif self._wanted:
            found = [place for place, name in enumerate(header.names) if names.fold(name) == self._wanted]
            if not found:
                raise InputError(f"no column {quoted(self._wanted)}; --rows can name {listed(header.names)}")
        else:
            found = [
                place
                for place, name in enumerate(header.names)
                if names.DEVICE.fullmatch(names.key(name)) and not self._matcher.tags(name)
            ]
            found.sort(key=lambda place: len({row[place] for row in header.sample}) < 2)
        self.place = found[0] if found else None
        self._heading = header.names[found[0]] if found else ""

    def chosen(self, rows: Rows) -> Rows:
        if not self._wanted or self.place is None:
            return rows
        texts, which = distinct(rows.columns[self.place])
        keep = np.array([names.fold(text) == self._value for text in texts], bool)[which]
        return Rows({place: cells.filter(keep) for place, cells in rows.columns.items()}, rows.lines[keep])

    def check(self, run: Run, cells: pl.Series) -> None:
        """Raises InputError if a tag has values of two devices over the same time. One may follow another."""
        texts, which = distinct(cells)
        if self._wanted or len(texts) > _MOST_FOLLOWED:
            return
        for slot, quality in zip(run.slots, run.quality, strict=True):
            spans = self._spans.setdefault(slot, {})
            for index, device in enumerate(map(str.strip, texts)):
                if device and len(time := run.time[(which == index) & (quality != NO_SAMPLE)]):
                    first, last = spans.get(device, (time[0], time[0]))
                    spans[device] = first, last = min(first, time.min()), max(last, time.max())
                    for other, (begin, end) in spans.items():
                        if other != device and begin < last and first < end:
                            raise InputError(
                                f"{slot[0]} has values of both {quoted(other)} and {quoted(device)} "
                                "over the same time; choose one, as in "
                                f"--rows {quoted(f'{self._heading}={other}')}, "
                                "or if one instrument gave all, set --rows all"
                            )

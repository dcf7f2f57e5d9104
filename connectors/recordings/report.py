"""The report on a recording: the columns and rows that were used or skipped."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

_PLACES_KEPT = 5


def listed(names: Sequence[str], most: int = 20) -> str:
    """Names for a message, cut short where they are many or long."""
    shown = ", ".join(name if len(name) <= 80 else name[:77] + "..." for name in names[:most])
    shown = "".join(letter if letter.isprintable() else "?" for letter in shown)
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def quoted(cell: object) -> str:
    """A cell for a message."""
    return f'"{listed([str(cell).strip()])}"'


@dataclass
class Skipped:
    count: int = 0
    lines: list[int] = field(default_factory=list)  # the first few


@dataclass
class ReadReport:
    """Filled in as the file is read; complete when the last block has been taken."""

    layout: str = ""
    rows: int = 0  # rows that have a time
    values: int = 0  # samples of the wanted tags, bad ones included
    bad_values: int = 0
    scans: int = 0
    start: float | None = None  # of the first and last scan, in seconds since 1970 UTC
    end: float | None = None
    date_assumed: bool = False  # the file has no dates, so `start` and `end` are made up
    matched: dict[str, str] = field(default_factory=dict)  # tag -> its name in the file
    units: dict[str, str] = field(default_factory=dict)  # by tag: as asked for, or else as the file states
    missing: list[str] = field(default_factory=list)  # tags that the file lacks
    unmatched: list[str] = field(default_factory=list)  # columns or series that no tag uses
    skipped: dict[str, Skipped] = field(default_factory=dict)  # by reason
    bad_words: list[str] = field(default_factory=list)  # the first few qualities that were taken for bad
    notes: list[str] = field(default_factory=list)  # assumptions and conversions

    def skip(self, reason: str, lines: Sequence[int], count: int | None = None) -> None:
        """Count rows as left out. `lines` may be only the first of `count`."""
        count = len(lines) if count is None else count
        if count:
            entry = self.skipped.setdefault(reason, Skipped())
            entry.count += count
            entry.lines = sorted({*entry.lines, *map(int, lines[:_PLACES_KEPT])})[:_PLACES_KEPT]

    def count_as_bad(self, quality: str) -> None:
        if len(self.bad_words) < _PLACES_KEPT and (word := quoted(quality)) not in self.bad_words:
            self.bad_words.append(word)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def lines(self) -> list[str]:
        """The report as plain text."""
        text = [
            f"Read {self.rows:,} rows ({self.layout}): {self.values:,} values of {len(self.matched)} "
            f"tag{'s' * (len(self.matched) != 1)}, {self.bad_values:,} of them bad, as {self.scans:,} scans"
        ]
        if self.start is not None and self.end is not None:
            first, last = (datetime.fromtimestamp(time, UTC) for time in (self.start, self.end))
            text.append(f"From {first:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M:%S} UTC")
        if renamed := [f"{tag} from {name}" for tag, name in self.matched.items() if tag != name]:
            text.append(f"Matched: {listed(renamed)}")
        if self.missing:
            text.append(f"Not in the file, so stale throughout: {listed(self.missing)}")
        if self.unmatched:
            text.append(f"In the file but not used: {listed(self.unmatched)}")
        if self.bad_words:
            text.append(f"Qualities taken for bad: {listed(self.bad_words)}")
        for reason, entry in self.skipped.items():
            places = ", ".join(map(str, entry.lines)) + (", ..." if entry.count > len(entry.lines) else "")
            where = f" (line{'s' * (entry.count > 1)} {places})" if entry.lines else ""
            text.append(f"Skipped {entry.count:,}: {reason}{where}")
        return text + [f"Note: {note}" for note in self.notes]

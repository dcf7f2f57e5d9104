"""The times in which something held, as few enough spells to store for years."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from twin.physics.arrays import Array, Mask

JOINED_WITHIN_S = 60.0  # a status that flickers faster is one spell, which knows its true time


class Spell(NamedTuple):
    """Times are seconds since 1970 UTC. It held for `seconds` of the time between them."""

    start: float
    end: float
    seconds: float


def extend(spells: list[Spell], time: Array, step_s: Array, holds: Mask) -> None:
    """Add the ticks at which it holds. Each speaks for the `step_s` before its time."""
    ticks = np.flatnonzero(holds & (step_s > 0))
    if not len(ticks):
        return
    ends, steps = time[ticks], step_s[ticks]
    firsts = np.flatnonzero(np.append(True, (ends - steps)[1:] - ends[:-1] >= JOINED_WITHIN_S))
    lasts = np.append(firsts[1:], len(ticks)) - 1
    columns = (ends - steps)[firsts], ends[lasts], np.add.reduceat(steps, firsts)
    spells[-1:] = joined([*spells[-1:], *map(Spell, *(each.tolist() for each in columns))], JOINED_WITHIN_S)


def joined(spells: Iterable[Spell], within_s: float) -> list[Spell]:
    """In order of time, with those made one that overlap or are less than so far apart."""
    found: list[Spell] = []
    for spell in sorted(spells):
        if found and spell.start - found[-1].end < within_s:
            start, end = found[-1].start, max(found[-1].end, spell.end)
            found[-1] = Spell(start, end, min(found[-1].seconds + spell.seconds, end - start))
        else:
            found.append(spell)
    return found


def within(spells: Iterable[Spell], start: float, end: float) -> Iterator[Spell]:
    """A spell that is cut keeps its share of the time."""
    for spell in spells:
        first, last = max(spell.start, start), min(spell.end, end)
        if first < last:
            yield Spell(first, last, spell.seconds * ((last - first) / (spell.end - spell.start)))


def outside(spells: Iterable[Spell], start: float, end: float) -> list[Spell]:
    return [part for s in spells for part in (*within([s], -np.inf, start), *within([s], end, np.inf))]


def between(spells: Iterable[Spell], start: float, end: float) -> list[Spell]:
    """The rest of a span."""
    edges = [start, *(time for s in joined(within(spells, start, end), 0.0) for time in s[:2]), end]
    return [Spell(a, b, b - a) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]


def total_s(spells: Iterable[Spell]) -> float:
    return sum(spell.seconds for spell in spells)

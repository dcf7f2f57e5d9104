"""Runs recorded readings through the engine, and gathers what it raised."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from connectors.scans import Scans
from twin.alarms.records import Alarm, Transition
from twin.engine import Engine
from twin.signals.findings import PRIORITIES


def replay(engine: Engine, blocks: Iterable[Scans]) -> list[Alarm]:
    """Every occurrence, oldest first."""
    occurrences: dict[str, Alarm] = {}
    for block in blocks:
        note_occurrences(occurrences, engine.step(block).transitions)
    return list(occurrences.values())


def note_occurrences(occurrences: dict[str, Alarm], transitions: Iterable[Transition]) -> None:
    """By id. Each keeps its first text that is not provisional, and its highest priority."""
    for transition in transitions:
        now = transition.alarm
        first = occurrences.get(now.id, now).diagnosis
        priority = max(first.priority, now.diagnosis.priority, key=PRIORITIES.index)
        kept = now.diagnosis if first.provisional else first
        occurrences[now.id] = replace(now, diagnosis=replace(kept, priority=priority))


def read_ahead(blocks: Iterable[Scans]) -> Iterator[Scans]:
    """The same blocks, each read in another thread while the one before is in use."""
    source = iter(blocks)
    with ThreadPoolExecutor(1, "read ahead") as reader:
        coming = reader.submit(lambda: next(source, None))
        while (block := coming.result()) is not None:
            coming = reader.submit(lambda: next(source, None))
            yield block

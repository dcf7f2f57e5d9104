"""The demo's plant in real time: its story, and the faults that people start and end."""

import threading
from collections.abc import Iterable

import numpy as np

from connectors.scans import Scans
from twin.simulator.actions import Clear, Event, Fault, NotPossibleError
from twin.simulator.demo.faults import OFFERS, SERVER_LOSS
from twin.simulator.demo.story import Scene, story
from twin.simulator.plant import Simulator


class LivePlant:
    """Safe to share between threads."""

    def __init__(self, simulator: Simulator, routine: Iterable[Event] = ()) -> None:
        """`routine` is in order of time, counted from now, and may be endless."""
        self._simulator, self._lock = simulator, threading.RLock()
        self.assets = simulator.plant.assets
        self._active: list[tuple[str, str]] = []
        self._story: list[Scene] = []
        self._began, self._routine = simulator.time, iter(routine)
        self._next = next(self._routine, None)
        long = {name: each.line for name, each in simulator.lines.items() if each.route.habits.elastic}
        self._long_lines, self._their_pumps = (
            set(long),
            {pump for line in long.values() for pump in line.driven_by},
        )

    @property
    def time(self) -> float:
        """Of the last scan, on the simulator's own clock."""
        return self._simulator.time

    def begin_story(self) -> list[Scene]:
        """Gives what will happen, in seconds from now."""
        with self._lock:
            touched = {asset for asset, _ in self._active}
            now = self._simulator.time
            scenes = [scene for scene in story(self._quick_assets_for) if scene.asset not in touched]
            self._story = [scene._replace(at_s=now + scene.at_s) for scene in scenes]
            return scenes

    def scan(self, time: float) -> Scans:
        with self._lock:
            while self._next and (due := self._began + self._next.at_s) <= time:
                if due > self._simulator.time:
                    self._simulator.advance(np.array([due]))
                self._simulator.apply(self._next.asset, self._next.action)
                self._next = next(self._routine, None)
            while self._story and self._story[0][0] <= time:
                _, asset, fault = self._story.pop(0)
                if fault:
                    self._start(asset, fault)
                else:
                    self._clear(asset)
            return self._simulator.advance(np.array([max(time, self._simulator.time + 1e-3)]))[0]

    def active(self) -> list[tuple[str, str]]:
        """(asset, fault), oldest first."""
        with self._lock:
            return list(self._active)

    def lost_sources(self) -> set[str | None]:
        tags = self._simulator.plant.tags
        lost = [self.assets[asset] for asset, fault in self.active() if fault == SERVER_LOSS]
        return {tags[tag].source for asset in lost for tag in asset.measured()}

    def assets_for(self, fault: str) -> list[str]:
        """The assets that can have this fault."""
        return [asset for asset in self.assets if self._refusal(asset, fault) is None]

    def start(self, asset: str, fault: str) -> None:
        """A person who acts on an asset takes it over from the story."""
        if refusal := self._refusal(asset, fault):
            others = " or ".join(self.assets_for(fault))
            hint = f"; try {others}" * bool(others)
            raise NotPossibleError(f"{OFFERS[fault].label} on {asset}: {refusal}{hint}")
        with self._lock:
            self._take_over(asset)
            self._start(asset, fault)

    def clear(self, asset: str) -> None:
        with self._lock:
            self._take_over(asset)
            self._clear(asset)

    def _quick_assets_for(self, fault: str) -> list[str]:
        return [asset for asset in self.assets_for(fault) if asset not in self._long_lines]

    def _refusal(self, asset: str, fault: str) -> str | None:
        if (kind := self.assets[asset].kind) not in OFFERS[fault].kinds:
            return f"no {kind.replace('_', ' ')} has this fault"
        if asset in self._their_pumps and fault != SERVER_LOSS:
            return "it only follows the line that it drives"
        if asset in self._long_lines and not OFFERS[fault].on_long_lines:
            return "the demo offers it on short lines only, where it shows within minutes"
        try:
            for action in OFFERS[fault].actions(self.assets[asset]):
                if isinstance(action, Fault) and action.tag is None:
                    self._simulator.controls[asset].complete(action)
        except NotPossibleError as error:
            return str(error)
        return None

    def _take_over(self, asset: str) -> None:
        self._story = [scene for scene in self._story if scene[1] != asset]

    def _start(self, asset: str, fault: str) -> None:
        if (asset, fault) not in self._active:
            for action in OFFERS[fault].actions(self.assets[asset]):
                self._simulator.apply(asset, action)
            self._active.append((asset, fault))

    def _clear(self, asset: str) -> None:
        self._simulator.apply(asset, Clear())
        self._active = [entry for entry in self._active if entry[0] != asset]

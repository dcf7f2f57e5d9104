"""The one engine, live and in replay: a block of scans in; results, alarm changes and new state out.

It reads no clock, never looks ahead, and gives the same events however the scans are cut into blocks.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from connectors.scans import Scans
from twin.alarms.book import AlarmBook
from twin.alarms.records import Transition
from twin.assets.base import Asset, AssetContext
from twin.assets.line.asset import LineAsset
from twin.assets.line.calibration.file import Calibration, HistoryBounds
from twin.assets.line.forecast.present import PresentLine
from twin.assets.line.settings.walls import WallRecord
from twin.assets.registry import KINDS
from twin.assets.views import AssetView
from twin.plant.notifications import route_down_key
from twin.plant.schema import Plant
from twin.signals.comms_loss import CommsLoss
from twin.signals.filters import GapFinder
from twin.signals.findings import Finding, StateChange
from twin.signals.framing import FRAME_S, pieces
from twin.signals.memory import Memory
from twin.signals.tag_limits import TagLimits
from twin.signals.tally import CheckRecord, CheckTally
from twin.signals.validation import InputValidator

_SIGNALS = "signals"


@dataclass(frozen=True)
class Step:
    results: list[Scans]  # one for each asset that completed a frame
    transitions: list[Transition]


class Engine:
    """`states` is what an earlier engine's `states()` gave. The default alarm book is an unattended one.

    With `tally` it also sums up what each check could see, for `check_records`.
    """

    def __init__(
        self,
        plant: Plant,
        calibration: Calibration | None = None,
        states: Mapping[str, bytes] | None = None,
        alarms: AlarmBook | None = None,
        tally: bool = False,
    ) -> None:
        self.plant, self.calibration = plant, calibration
        self.alarms = AlarmBook(attended=False) if alarms is None else alarms
        self.state_keys = self.keys_of(plant)
        self._memories = {key: Memory((states or {}).get(key)) for key in self.state_keys}
        self._validator = InputValidator(plant)
        self._tallies = {name: self._new_tally(name) for name in plant.assets if tally}
        self._assets = {name: self._build(name, n % FRAME_S) for n, name in enumerate(plant.assets)}
        memory = self._memories[_SIGNALS]
        self._clock, self._comms_loss, self._limits = (
            GapFinder(memory),
            CommsLoss(plant, memory),
            TagLimits(plant, memory),
        )
        self._cells = max(asset.cells for asset in self._assets.values())
        self._time = self._latest_time()
        self._orphans = self._resume()

    def _new_tally(self, asset: str) -> CheckTally:
        """A subclass may keep more of what the checks could see."""
        return CheckTally()

    def _build(self, name: str, phase_s: float) -> Asset:
        fit = self.calibration.lines.get(name) if self.calibration else None
        calibrated_at = self.calibration.end.timestamp() if self.calibration and fit else None
        memory = self._memories[self.state_key(name)]
        context = AssetContext(
            self.plant, name, self._validator, fit, calibrated_at, memory, phase_s, self._tallies.get(name)
        )
        return KINDS[self.plant.assets[name].kind].build(context)

    @staticmethod
    def state_key(asset: str) -> str:
        return f"asset:{asset}"

    @classmethod
    def keys_of(cls, plant: Plant) -> tuple[str, ...]:
        """The keys of the states that an engine for this plant saves."""
        return (_SIGNALS, *map(cls.state_key, plant.assets))

    @property
    def time(self) -> float | None:
        """Of the last scan, in seconds since 1970 UTC."""
        return self._time

    def step(self, scans: Scans) -> Step:
        """Take readings of any of the plant's tags, each in its own unit."""
        earliest = -np.inf if self._time is None else self._time
        if not (np.isfinite(scans.time).all() and (np.diff(scans.time, prepend=earliest) > 0).all()):
            raise ValueError("the times of scans must rise, from block to block too")
        results: dict[str, list[Scans]] = {}
        transitions: list[Transition] = []
        for piece in pieces(scans, self._cells):
            transitions += self._take(piece, results)
        return Step(
            [parts[0] if len(parts) == 1 else Scans.join(parts) for parts in results.values()], transitions
        )

    def _take(self, scans: Scans, results: dict[str, list[Scans]]) -> list[Transition]:
        read = self._validator.arrange(scans)
        readings, ticks = self._validator(read), self._clock(scans.time)
        findings = [Finding(float(scans.time[0]), asset, key, None) for asset, key in self._orphans]
        findings += self._comms_loss(ticks, read, readings, self._validator.supplied)
        changes: list[StateChange] = []
        for name, asset in self._assets.items():
            step = asset.step(readings)
            if step.results is not None:
                results.setdefault(name, []).append(step.results)
            findings += step.findings
            changes += step.state_changes
        findings += self._limits(ticks, read, readings)
        self._orphans, self._time = [], float(scans.time[-1])
        findings.sort(key=lambda finding: finding.time)
        changes.sort(key=lambda change: change.time)
        return self.alarms.apply(findings, changes, self._time)

    def shift_time(self, seconds: float) -> None:
        """The clock was set on by so much, or back, while no time passed for the plant."""
        for memory in self._memories.values():
            memory.shift(seconds)
        if self._time is not None:
            self._time += seconds

    def state(self, key: str) -> bytes:
        memory = self._memories[key]
        self._times[key].value = np.array(np.nan if self._time is None else self._time)
        return memory.dump()

    def states(self) -> dict[str, bytes]:
        return {key: self.state(key) for key in self.state_keys}

    def view(self, asset: str) -> AssetView:
        return self._assets[asset].view(self._time)

    def overview(self, asset: str) -> AssetView:
        return self._assets[asset].overview(self._time)

    def suspect_tags(self) -> dict[str, str]:
        """Tags that their source calls good, and why the twin does not believe them."""
        return {tag: why for asset in self._assets.values() for tag, why in asset.suspect_tags().items()}

    def set_wall_records(self, line: str, records: Sequence[WallRecord]) -> None:
        """All the thickness readings, turns and replacements of a line, besides those in the plant file."""
        self._line(line).set_wall_records(records)

    def state_outlet(self, line: str, at_m: float | None) -> None:
        """From the next scan on the slurry leaves here: by an outlet with no tag, or at the line's end.

        None says that it is not known. It is kept in the line's state. Raises InputError for any other place.
        """
        self._line(line).state_outlet(at_m)

    def present_line(self, line: str) -> PresentLine | None:
        """A copy of the state that a forecast starts from. None before this engine's first frame."""
        return self._line(line).present()

    def accept_history(self, line: str, bounds: HistoryBounds | None) -> None:
        """From the next scan on, the line's critical velocity lies within these. None withdraws them."""
        self._line(line).accept_history(bounds)

    def _line(self, name: str) -> LineAsset:
        asset = self._assets[name]
        if not isinstance(asset, LineAsset):
            raise KeyError(f"{name!r} is not a line")
        return asset

    def check_records(self) -> dict[str, dict[str, CheckRecord]]:
        """By asset and check, over the scans that this engine has taken. Empty without `tally`."""
        return {name: tally.records() for name, tally in self._tallies.items()}

    def summary(self) -> dict[str, dict[str, Any]]:
        """Totals since monitoring began, by kind of asset ("lines") and name."""
        summary: dict[str, dict[str, Any]] = {"lines": {}}
        records = self.check_records()
        for name, asset in self._assets.items():
            totals = summary.setdefault(f"{self.plant.assets[name].kind}s", {})[name] = asset.summary()
            if name in records:
                totals["checks"] = {check: record.fields() for check, record in records[name].items()}
        return summary

    def _latest_time(self) -> float | None:
        """States are saved at different moments, and scans must go on from the newest."""
        self._times = {key: memory.slot("saved at", np.nan) for key, memory in self._memories.items()}
        return max(
            (float(slot.value) for slot in self._times.values() if np.isfinite(slot.value)), default=None
        )

    def _resume(self) -> list[tuple[str, str]]:
        """Make the detectors agree with the alarm book. Gives the alarms that nothing watches any more."""
        active = {(alarm.asset, alarm.key): alarm.diagnosis.priority for alarm in self.alarms.active()}
        conditions = [*self._comms_loss.conditions, *self._limits.conditions]
        conditions += [condition for asset in self._assets.values() for condition in asset.conditions]
        for condition in conditions:
            condition.resume(active)
        watched = {(watch.asset, watch.key) for condition in conditions for watch in condition.watches}
        watched |= {(self.plant.name, route_down_key(route)) for route in self.plant.notifications.routes}
        return [key for key in active if key not in watched]

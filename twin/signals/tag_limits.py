"""Plain high, low and rate alarms that users set on any tag."""

import numpy as np

from connectors.scans import Scans
from twin.settings.alarms import AlarmRule, TagAlarm
from twin.settings.site import Site
from twin.signals.condition import Condition, Watch
from twin.signals.filters import Average, Latest, Previous, Ticks, only
from twin.signals.findings import Diagnosis, Finding
from twin.signals.memory import Memory

_RATE_SMOOTHING_S = 20.0
_KINDS = {"high": "high_limit", "low": "low_limit", "rate_per_min": "rate_limit"}
_DEADBAND, _RATE_DEADBAND = (
    0.02,
    0.2,
)  # of the range, as is usual for pressure; and of a rate, which is noisier


class TagLimits:
    def __init__(self, plant: Site, memory: Memory) -> None:
        self._plant = plant
        self._limits = [
            (name, alarm, key)
            for name, alarm in plant.alarms.items()
            for key in _KINDS
            if getattr(alarm, key) is not None
        ]
        rows = {tag: row for row, tag in enumerate(plant.tags)}
        self._rows = [rows[alarm.tag] for _, alarm, _ in self._limits]
        table = [
            (
                getattr(alarm, key),
                self._deadband(alarm, key),
                -1 if key == "low" else 1,
                key == "rate_per_min",
            )
            for _, alarm, key in self._limits
        ]
        self._limit, self._band, self._sign, self._of_rate = (
            np.array(table, dtype=float).reshape(-1, 4).T[:, :, None]
        )
        watches = [
            Watch(
                alarm.asset or plant.asset_of(alarm.tag),
                f"{_KINDS[key]}:{name}",
                AlarmRule.model_construct(**alarm.model_dump(include=set(AlarmRule.model_fields))),
            )
            for name, alarm, key in self._limits
        ]
        memory, count = (
            memory.part("limits", [(alarm.tag, key) for _, alarm, key in self._limits]),
            len(watches),
        )
        self._latest, self._before = (
            Latest(memory, "latest", (2, count)),
            Previous(memory, "before", (2, count)),
        )
        for kept in (self._latest, self._before):  # each holds values over their times
            kept.slot.holds_times(np.array([[0.0], [1.0]]))
        self._rate = Average(memory, "rate", count, _RATE_SMOOTHING_S)
        self.conditions = [Condition(memory, watches, ["low"], 0, 0)]

    def _deadband(self, alarm: TagAlarm, key: str) -> float:
        if key == "rate_per_min":
            return _RATE_DEADBAND * getattr(alarm, key)
        if alarm.deadband is not None:
            return alarm.deadband
        span = self._plant.tags[alarm.tag].range
        return _DEADBAND * (span[1] - span[0] if span else abs(getattr(alarm, key)))

    def __call__(self, ticks: Ticks, read: Scans, readings: Scans) -> list[Finding]:
        if not self._limits:
            return []
        values = only(~np.isnan(readings.values[self._rows]), read.values[self._rows])
        stamped = np.array([values, ticks.time + 0 * values])
        change, seconds = stamped - self._before(self._latest(stamped))
        rate = 60 * self._rate(only(~ticks.gap, change / seconds), ticks)
        watched = np.where(self._of_rate > 0, np.abs(rate), values)
        beyond = self._sign * (watched - self._limit)

        def explain(channel: int, tick: int, _: int) -> Diagnosis:
            name, alarm, key = self._limits[channel]
            unit, limit = self._plant.tags[alarm.tag].unit, getattr(alarm, key)
            if key == "rate_per_min":
                told = f"is changing by {rate[channel, tick]:+.4g} {unit} a minute; the limit is {limit:g}"
            else:
                told = (
                    f"is {values[channel, tick]:.5g} {unit}, "
                    f"{'above' if key == 'high' else 'below'} its limit of {limit:g}"
                )
            return Diagnosis(
                kind=_KINDS[key],
                message=f"{name}: {alarm.tag} {told}.",
                action=alarm.action,
                tag=alarm.tag,
                certainty="certain",
                measured=alarm.tag,
            )

        known = ~np.isnan(values) & ~np.isnan(watched)
        return self.conditions[0](ticks, [beyond > 0], [beyond <= -self._band], known, explain)

"""One Sparkplug metric as a tag's readings."""

from typing import Any

from connectors.mqtt.payloads import to_number, to_state
from connectors.readings import Reading
from connectors.sparkplug.payloads import property_of, value_of, why_not_good
from connectors.sparkplug.settings import SparkplugAddress


class MetricReader:
    """A metric is sent only when it changes. So what it last said stands whenever its node is heard."""

    def __init__(self, reading: Reading) -> None:
        assert isinstance(reading.tag.address, SparkplugAddress)
        self.reading, self.address = reading, reading.tag.address
        self._raw: float | None = None
        self._why_bad = self._why_uncertain = ""
        self._first_unit: object = None
        self._new_unit = ""

    def take(self, metric: Any, datatype: int, why_uncertain: str) -> None:
        if unit := property_of(metric, "engUnit"):
            self._first_unit = self._first_unit or unit
            self._new_unit = "" if unit == self._first_unit else str(unit)
        try:
            self._raw, self._why_bad, self._why_uncertain = self._number(metric, datatype), "", why_uncertain
        except ValueError as error:
            self.refuse(str(error))

    def _number(self, metric: Any, datatype: int) -> float:
        if self._new_unit:
            raise ValueError(
                f"its unit has changed from {self._first_unit!s:.40} to {self._new_unit:.40}; "
                "mend the plant file if need be, and restart"
            )
        if why := why_not_good(metric):
            raise ValueError(why)
        if (value := value_of(metric, datatype)) is None:
            raise ValueError("it is null" if metric.is_null else "it is not a number")
        return to_state(value) if self.reading.tag.is_state else to_number(value)

    def refuse(self, reason: str) -> None:
        self._raw, self._why_bad = None, f"{self.address.device_key}, {self.address.metric}: {reason}"

    def doubt(self, reason: str) -> None:
        """Until it is sent again."""
        self._why_uncertain = reason

    def forget(self, reason: str) -> None:
        self._raw, self._why_bad = None, ""
        self.reading.mark_stale(reason)

    def confirm(self, when: float) -> None:
        if self._raw is not None:
            self.reading.put(self._raw, when, self._why_uncertain)
        elif self._why_bad:
            self.reading.mark_bad(self._why_bad, when)

    @property
    def is_known(self) -> bool:
        return self._raw is not None or bool(self._why_bad)

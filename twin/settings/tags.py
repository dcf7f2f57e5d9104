"""[tags]: each signal's unit, range and address."""

from typing import Any, Self

from pydantic import (
    ConfigDict,
    Field,
    PrivateAttr,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from connectors.durations import Seconds
from connectors.registry import AnySource
from connectors.settings import Scaling, Source
from connectors.states import is_state
from twin.settings.fields import Name, Number, Table, refuse, suggestion, written_table

_SOURCE: TypeAdapter[Source] = TypeAdapter(AnySource)


class Tag(Table):
    """Keys beyond these are the tag's address, and depend on the kind of its source.

    With no source they are `scale` and `offset`, for its recorded values.
    """

    model_config = ConfigDict(extra="allow")

    unit: str = Field(max_length=40)
    range: tuple[Number, Number] | None = None
    """The instrument's span. Readings well outside it are bad."""
    source: str | None = None
    """Without one the tag can only be replayed."""
    column: str | None = None
    """Its name in recordings, if not the tag's own."""
    description: str = ""
    formerly: Name | None = None
    """Its name in an earlier plant file, so that its history follows it."""
    stuck_after: Seconds | None = None
    """How long the value may stay exactly the same on a running line. Default: learned; "0 s" is off."""

    _address: Any = PrivateAttr(None)
    _scaling: Scaling | None = PrivateAttr(None)
    _state_range: tuple[float, float] | None = PrivateAttr(None)

    @property
    def address(self) -> Any:
        """The source's own model of where this tag is, or None."""
        return self._address

    @property
    def is_state(self) -> bool:
        return is_state(self.unit)

    @property
    def recorded_scaling(self) -> Scaling | None:
        """None for a live tag: its `scale` is for the device's raw numbers, which no historian keeps."""
        return self._scaling

    @property
    def accepted_range(self) -> tuple[float, float] | None:
        """`range` as written. A state's limits only the numbers that are read, so its `range` is None."""
        return self._state_range or self.range

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        if self.range and self.range[0] >= self.range[1]:
            refuse([(("range",), "must be [lowest, highest]")])
        if self.range and max(map(abs, self.range)) > 1e30:
            refuse([(("range",), "is too wide for any instrument")])
        keys, sources = self.model_extra or {}, written_table(info, "sources")
        if self.is_state and "counts" in keys:
            refuse([(("counts",), "is for a 4-20 mA signal, and a state is on or off")])
        if self.is_state and self.range:  # on is not a reading that is clipped at the top of a span
            self._state_range = self.__dict__["range"]
            self.__dict__["range"] = None
        if self.source is None:
            fields = [*type(self).model_fields, *Scaling.model_fields]
            refuse(
                ((key,), f"unknown key{suggestion(key, fields) or '; an address needs a source'}")
                for key in keys
                if key not in Scaling.model_fields
            )
            if keys and ((scaling := Scaling.model_validate(keys)).scale, scaling.offset) != (1, 0):
                self._scaling = scaling
        elif self.source not in sources:
            refuse([(("source",), f"there is no [sources.{self.source}]{suggestion(self.source, sources)}")])
        else:
            try:
                source = _SOURCE.validate_python(sources[self.source], context=info.context)
            except ValidationError:
                return self  # reported where the source itself is read
            self._address = source.address_model.model_validate(keys)
            source.check_address(self._address)
            if self._address.counts and not self.range:
                refuse([(("counts",), "needs `range`, the values at 4 mA and 20 mA")])
        return self

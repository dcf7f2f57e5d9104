"""What the table of every kind of asset has in common."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import ValidationInfo, create_model, field_validator

from twin.settings.alarms import AlarmRule
from twin.settings.fields import Name, Place, Table, refuse, suggestion

if TYPE_CHECKING:
    from twin.settings.site import Site


class AssetTable(Table):
    kind: ClassVar[str]  # its tables stand under this name, with an "s"
    alarm_kinds: ClassVar[tuple[str, ...]]
    rule_types: ClassVar[dict[str, type[AlarmRule]]] = {}  # of the kinds of alarm that have keys of their own

    description: str = ""
    formerly: Name | None = None
    """Its name in an earlier plant file, so that its history follows it."""
    alarms: dict[str, AlarmRule] = {}  # noqa: RUF012 - pydantic copies defaults
    """Settings by kind of alarm."""

    @field_validator("alarms", mode="before")
    @classmethod
    def _own_keys(cls, rules: object, info: ValidationInfo) -> object:
        if not isinstance(rules, dict) or not (own := cls.rule_types.keys() & rules.keys()):
            return rules
        fields: dict[str, Any] = {kind: (cls.rule_types[kind], ...) for kind in own}
        read = create_model("Rules", **fields).model_validate(rules, context=info.context)
        return rules | {kind: getattr(read, kind) for kind in own}

    @field_validator("alarms")
    @classmethod
    def _known_kinds(cls, rules: dict[str, AlarmRule]) -> dict[str, AlarmRule]:
        known = (*cls.alarm_kinds, "sensor_fault")
        listed = f"; there are {', '.join(known)}"
        refuse(
            ((kind,), f"a {cls.kind} has no such alarm{suggestion(kind, known) or listed}")
            for kind in rules
            if kind not in known
        )
        return rules

    def rule(self, kind: str) -> AlarmRule:
        return self.alarms.get(kind) or self.rule_types.get(kind, AlarmRule)()

    def measured(self) -> dict[str, str]:
        """Each tag that the asset reads, with the kind of quantity that it measures."""
        raise NotImplementedError

    def problems_on(self, site: "Site") -> Iterator[tuple[Place, str]]:
        """What is wrong between this table and the rest of the file."""
        yield from ()

    def is_vital(self, tag: str) -> bool:
        return False

    def lost_with(self, name: str, tag: str) -> str:
        return f"The checks of {name} that need it are lost."

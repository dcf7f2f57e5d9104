"""The whole plant file."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

from pydantic import Field, PrivateAttr, ValidationInfo, create_model, model_validator

from twin.assets.line.settings.line import Line
from twin.assets.registry import KINDS
from twin.plant.economics import Economics
from twin.plant.history import HistorySettings
from twin.plant.notifications import Notifications
from twin.plant.publishing import ResultsServerSettings
from twin.plant.snapshot import snapshot_of
from twin.settings.fields import Name, Place, refuse, suggestion
from twin.settings.site import Site

if TYPE_CHECKING:

    class _WithAssets(Site):
        lines: dict[str, Line]

else:
    _WithAssets = create_model(
        "_WithAssets",
        __base__=Site,
        **{
            f"{name}s": (dict[Name, kind.settings], Field(default_factory=dict))
            for name, kind in KINDS.items()
        },
    )


@dataclass(frozen=True)
class _Written:
    snapshot: str = field(compare=False)  # plants are equal however they were written


class Plant(_WithAssets):
    economics: Economics = Economics()
    history: HistorySettings = HistorySettings()
    notifications: Notifications = Notifications()
    results_server: ResultsServerSettings | None = None

    _written: _Written = PrivateAttr()

    @property
    def snapshot(self) -> str:
        """The file as history keeps it."""
        return self._written.snapshot

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        refuse([*self._problems(), *self._former_name_problems()])
        self._written = _Written(snapshot_of((info.context or {})["document"]))
        return self

    def _problems(self) -> Iterator[tuple[Place, str]]:
        if not self.assets:
            yield (), "there is nothing to monitor; add a [lines.NAME] table, or one of equipment"
        first_in: dict[str, str] = {}
        for key, name, table in self._asset_tables():
            if first_in.setdefault(name, key) != key:
                yield (key, name), f"the name is already taken by {first_in[name]}.{name}"
            yield from (((key, name, *place), cause) for place, cause in table.problems_on(self))
        for name, alarm in self.alarms.items():
            if alarm.asset is not None and alarm.asset not in self.assets:
                cause = f"there is no asset {alarm.asset!r}{suggestion(alarm.asset, self.assets)}"
                yield ("alarms", name, "asset"), cause

    def _former_name_problems(self) -> Iterator[tuple[Place, str]]:
        groups: list[dict[Place, str | None]] = [
            {("tags", name): tag.formerly for name, tag in self.tags.items()},
            {(key, name): table.formerly for key, name, table in self._asset_tables()},
        ]
        for name, line in self.lines.items():
            groups.append({("lines", name, "pumps", n): pump.formerly for n, pump in line.pumps.items()})
        for group in groups:
            heirs: dict[str, Place] = {}
            for place, old in group.items():
                if old is not None and heirs.setdefault(old, place) != place:
                    yield (*place, "formerly"), f"{heirs[old][-1]!r} has taken over the history of {old!r}"

"""[notifications]: who is told of which alarms, and how soon."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from connectors.durations import Seconds
from connectors.settings import FilePath
from twin.settings.alarms import Priority
from twin.settings.fields import Name, Table, suggestion
from twin.units.display import System

ROUTE_DOWN = "notification_failure"  # the kind of alarm that a route raises, on the plant


def route_down_key(route: str) -> str:
    return f"{ROUTE_DOWN}:{route}"


def _asset_names(document: dict[str, object]) -> Iterator[str]:
    yield str(document.get("name", "plant"))
    for key, table in document.items():
        if isinstance(table, dict) and key not in ("tags", "materials", "alarms", "notifications"):
            yield from (name for name, entry in table.items() if isinstance(entry, dict))


def _known_asset(name: str, info: ValidationInfo) -> str:
    known = set(_asset_names((info.context or {}).get("document", {})))
    if name not in known:
        raise ValueError(f"there is no asset or source {name!r}{suggestion(name, known)}")
    return name


class NotificationRoute(Table):
    """[notifications.routes.NAME]: one Apprise URL, and the alarms that go to it."""

    url_env: Name | None = None
    """The environment variable that holds the URL."""
    url_file: FilePath | None = None
    """The file that holds the URL."""
    min_priority: Priority = "medium"
    assets: tuple[Annotated[str, AfterValidator(_known_asset)], ...] = ()
    """Only alarms of these assets or sources. Default: all."""
    after: Seconds = 0.0
    """Makes this an escalation: only alarms that have stayed unacknowledged for this long."""
    repeat: Annotated[Seconds, Field(ge=60)] | None = None
    """Send again this often while the alarm is unacknowledged."""
    cleared: bool = True
    """Also tell when an alarm that was sent has cleared."""
    units: System = "metric"
    """Of the figures in its messages."""
    max_length: Annotated[int, Field(ge=60, strict=True)] | None = None
    """The most characters of a message, with its title. Default: what its kind of service takes."""

    @model_validator(mode="before")
    @classmethod
    def _no_secret(cls, keys: object) -> object:
        if isinstance(keys, dict) and "url" in keys:
            raise ValueError("a URL holds secrets, so it may not stand here; use url_env or url_file")
        return keys

    @model_validator(mode="after")
    def _one_url(self) -> Self:
        if (self.url_env is None) == (self.url_file is None):
            raise ValueError("needs either url_env or url_file")
        if self.url_env and "://" in self.url_env:
            raise ValueError("url_env takes the name of an environment variable, not the URL itself")
        return self


class Notifications(Table):
    routes: Annotated[dict[Name, NotificationRoute], Field(max_length=50)] = Field(default_factory=dict)
    flood_limit: Annotated[int, Field(ge=1, strict=True)] = 10
    """The most single messages that a route gets in 10 minutes. Further ones are gathered into summaries."""
    down_after: Annotated[Seconds, Field(gt=0)] = 300.0
    """A recipient that has taken no message for this long after a failure raises an alarm."""
    dashboard_url: Annotated[str, Field(max_length=500)] | None = None
    """The address to put at the foot of each message."""

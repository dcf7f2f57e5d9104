"""The kinds of live source. Each folder listed here has a module `settings`, which names its `SOURCE`."""

from functools import reduce
from importlib import import_module
from operator import or_
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from connectors.settings import Source

_FOLDERS = ("opcua", "modbus", "mqtt", "sparkplug", "sql", "influxdb")

SOURCES: dict[str, type[Source]] = {
    kind: import_module(f"connectors.{kind}.settings").SOURCE for kind in _FOLDERS
}
ADDRESSES = {kind: source.address_model for kind, source in SOURCES.items()}
BROWSABLE = tuple(kind for kind, source in SOURCES.items() if source.browse is not Source.browse)

if TYPE_CHECKING:
    AnySource = Source
else:
    AnySource = Annotated[reduce(or_, SOURCES.values()), Field(discriminator="kind")]

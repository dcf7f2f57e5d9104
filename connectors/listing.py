"""What a source offers, each with the keys that a tag needs to read it."""

from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class BrowseOptions:
    match: str = ""  # only what holds this text in its path, in any case
    limit: int = 20_000
    start: str | None = None  # OPC UA: the node id of the folder to start from
    wait_s: float = 10.0  # Sparkplug: how long to listen

    def takes(self, path: tuple[str, ...]) -> bool:
        return self.match.casefold() in "/".join(path).casefold()


@dataclass
class ListedTag:
    path: tuple[str, ...]  # its name is the last part
    keys: dict[str, object]  # its address, as a `[tags]` line has it
    value: float | None = None  # the latest raw one
    age_s: float | None = None  # of that value, where the source dates it; negative if it lies ahead
    remark: str = ""
    unit: str | None = None
    range: tuple[float, float] | None = None


@dataclass
class TagListing:
    tags: list[ListedTag] = field(default_factory=list)
    not_numeric: int = 0
    complete: bool = True
    notes: list[str] = field(default_factory=list)

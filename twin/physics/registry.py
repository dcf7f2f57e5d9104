"""Every method that the library knows, with its source, range and status as data."""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

Status = Literal[
    "verified",  # reproduces a worked example of its source; this is not a field validation
    "unverified",  # recovered or transcribed, with no example to check it against
    "stand-in",  # standard physics, where the source has no usable formula
    "needs-coefficient",  # sound in form; the user must give a constant that the source lost
    "implausible",  # computable, but unsafe or unphysical: never a default
    "unrecoverable",  # cannot be computed; `note` says why
    "data",  # a table or observations, not a formula
]


@dataclass(frozen=True, kw_only=True)
class Method:
    id: str
    gives: str
    source: str
    range: str
    status: Status
    note: str = ""  # a warning, or the reason for the status
    corrections: tuple[str, ...] = ()  # where this differs from the printed source, and why


AnyMethod = TypeVar("AnyMethod", bound=Method)
_METHODS: dict[str, Method] = {}
_CLEARERS: list[Callable[[], None]] = []
Cached = TypeVar("Cached", bound=Callable[..., Any])


def forgotten_at_register(cached: Cached) -> Cached:
    """For a function of `functools.cache` or `lru_cache` whose results rest on which methods there are."""
    _CLEARERS.append(cached.cache_clear)  # type: ignore[attr-defined]
    return cached


def register(method: AnyMethod) -> AnyMethod:
    """Enter a method. Call it once, in the module that computes the method."""
    if method.id in _METHODS:
        raise ValueError(f"two methods have the id {method.id!r}")
    _METHODS[method.id] = method
    for clear in _CLEARERS:
        clear()
    return method


def list_methods(*packages: str) -> list[Method]:
    """The registered methods by id, after importing every module of the packages (`twin.physics` if none)."""
    for name in packages or ("twin.physics",):
        package = importlib.import_module(name)
        for module in pkgutil.walk_packages(package.__path__, f"{name}."):
            importlib.import_module(module.name)
    return sorted(_METHODS.values(), key=lambda method: method.id)

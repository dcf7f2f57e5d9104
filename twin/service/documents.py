"""Records that people made, as history keeps them."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeVar

from pydantic import ValidationError

from connectors.errors import InputError


class _Timed(Protocol):
    @property
    def time(self) -> float: ...


_Record = TypeVar("_Record", bound=_Timed)


def read_in_order(
    documents: Mapping[str, Mapping[str, Any]], record: Callable[..., _Record], what: str
) -> dict[str, _Record]:
    """By id, oldest first. `what` names them in the error for one that cannot be read."""
    try:
        records = {key: record(**stored) for key, stored in documents.items()}
    except ValidationError:
        raise InputError(f"history holds {what} of a later release; upgrade Slurry Twin") from None
    return dict(sorted(records.items(), key=lambda pair: pair[1].time))

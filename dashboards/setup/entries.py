"""Sends what was entered in a field to the service, once.

Streamlit may cut a run short at any use of its state. A field's own callback is then lost, or made twice.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import streamlit as st

from dashboards.client.api import Refused, Unreachable
from dashboards.display import widgets

SLOT = "setup"  # of the outcome of the last request


@dataclass
class WatchedFields:
    fields: dict[str, tuple[Any, Callable[[Any], object]]] = field(
        default_factory=dict
    )  # by the widget's key
    refusals: int = 0  # after one, the fields show the draft again and not what was typed
    uploads: int = 0
    lock: threading.RLock = field(default_factory=threading.RLock)  # a run that is cut short may linger


def watched() -> WatchedFields:
    found: WatchedFields = st.session_state.setdefault("setup-fields", WatchedFields())
    return found


def watch(key: str, value: Any, request: Callable[[Any], object]) -> None:
    """`request` is made with the widget's value once that is no longer `value`."""
    watched().fields[key] = value, request


def send_entries() -> None:
    """Call it before the draft is read."""
    own = watched()

    def make(key: str, request: Callable[[], object]) -> None:
        try:
            request()
        except (Refused, Unreachable):
            own.refusals += 1
            del own.fields[key]
            raise
        del own.fields[key]

    with own.lock:
        for key, (shown, request) in list(own.fields.items()):
            if key not in st.session_state:
                del own.fields[key]
            elif (value := st.session_state[key]) != shown:
                widgets.attempt(SLOT, "", partial(make, key, partial(request, value)))


def on_press(request: Callable[[], object]) -> Callable[[], None]:
    """`send`, as a button's callback."""

    def pressed() -> None:
        send(request)

    return pressed


def send(request: Callable[[], object]) -> bool:
    """For a button: after whatever was entered before it was pressed."""
    send_entries()
    return widgets.attempt(SLOT, "", request)

"""What pages are built from: parts that refresh themselves, HTML panels and charts."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

import streamlit as st

from dashboards.client.api import Json, Refused, Unreachable
from dashboards.display.charts import Figure
from dashboards.display.markup import Content, join, tag
from dashboards.display.style import STATIC

REFRESH_S = 2.0
Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")
log = logging.getLogger(__name__)


@cache
def component(name: str) -> Callable[..., Any]:
    """The browser's side of a widget, from static/NAME.js."""
    script = (STATIC / f"{name}.js").read_text(encoding="utf-8")
    return st.components.v2.component(f"slurry_twin_{name}", js=script, isolate_styles=False)


def panel(key: str, *content: Content) -> Json:
    """Show HTML. Returns the details given to `markup.on_click` if it was just clicked, else {}."""
    shown = component("panel")(key=key, data={"html": str(join(*content))}, on_click_change=lambda: None)
    return shown.click if isinstance(shown.click, dict) else {}


def chart(key: str, figure: Figure | None, view: str = "", report_zoom: bool = False) -> None:
    """Show a figure, or that it is loading. A zoom lasts until `view`, which names what is shown, changes."""
    data = {"figure": figure, "view": view, "report_zoom": report_zoom}
    component("chart")(key=key, data=data, on_zoom_change=lambda: None)


def zoom_of(key: str, view: str) -> tuple[float, float] | None:
    """The x range that a chart with `report_zoom` is zoomed to, so that finer data can be fetched."""
    zoom = (st.session_state.get(key) or {}).get("zoom")
    return (zoom["range"][0], zoom["range"][1]) if zoom and zoom["view"] == view else None


def card(name: str) -> Any:
    """A container for Streamlit's widgets and charts that looks like `markup.card`."""
    return st.container(key=f"card-{name}")


def choice(label: str, options: Mapping[str, Value], key: str, default: str | None = None) -> Value:
    """A row of buttons, one always down. The labels are Markdown, so no user's text belongs here."""
    first = default or next(iter(options))
    chosen = st.segmented_control(
        label,
        list(options),
        default=first,
        required=True,
        key=key,
        label_visibility="collapsed",
        persist_state="session",
    )
    return options[chosen]


@contextmanager
def failure_shown() -> Iterator[None]:
    """If drawing fails, say so where the figures would have been."""
    try:
        yield
    except Unreachable:
        st.html(tag("div.no-data", "Unknown: the service does not answer."))
    except Refused as refusal:
        st.html(tag("div.no-data", f"Unknown: {refusal}"))
    except Exception:
        log.exception("could not draw a part of the page")
        st.html(tag("div.no-data", "Unknown: this part could not be drawn. The log has the cause."))


def live(draw: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Redraw a part of a page every few seconds. Keep text fields outside it, where nothing disturbs them."""

    @wraps(draw)
    def guarded(*args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        with failure_shown():
            draw(*args, **kwargs)

    return st.fragment(guarded, run_every=REFRESH_S)


def attempt(slot: str, done: str, action: Callable[[], object]) -> bool:
    """Ask the service to do something, and keep what came of it for `outcome`."""
    try:
        action()
    except Refused as refusal:
        result = tag("div.outcome.refused", f"Refused: {refusal}", role="alert")
    except Unreachable:
        doubt = "The service did not answer, so this may not have been done. Check, then try again."
        result = tag("div.outcome.refused", doubt, role="alert")
    else:
        shown = tag("div.outcome", done, role="status") if done else None
        st.session_state["outcome"] = slot, time.monotonic() + 15, shown
        return True
    st.session_state["outcome"] = slot, time.monotonic() + 60, result
    return False


def outcome(slot: str) -> Content:
    """What came of the last `attempt`, for a while."""
    of, until, result = st.session_state.get("outcome", ("", 0.0, None))
    return result if of == slot and time.monotonic() < until else None

"""Start and end faults in the simulated plant. Only `slurry-twin demo` has the routes behind this page."""

import streamlit as st

from dashboards.client.api import Refused, Unreachable
from dashboards.client.session import current
from dashboards.display import widgets
from dashboards.display.markup import card, link_to, note, on_click, row, table, tag


def is_running() -> bool:
    if "is-demo" not in st.session_state:
        try:
            st.session_state["is-demo"] = bool(current().api.get("demo"))
        except Refused as refusal:
            if refusal.status == 404:
                st.session_state["is-demo"] = False
        except Unreachable:
            pass  # ask again at the next refresh
    return bool(st.session_state.get("is-demo"))


def past_notice() -> str:
    """What every page says while the demo's past is incomplete; empty from then on, and for a real plant."""
    if st.session_state.get("demo-filled") or not is_running():
        return ""
    try:
        past = current().api.get("demo").get("past", {})
    except (Refused, Unreachable):
        return ""
    if past.get("state") == "filling":
        return (
            f"The simulated past is filling in: {past['progress']:.0%} done. "
            "Until it has, trends, energy, wear and the alarm history are incomplete."
        )
    if past.get("state") == "failed":
        return "The simulated past could not be filled in, so it is incomplete; the terminal has the cause."
    st.session_state["demo-filled"] = True
    return ""


@widgets.live
def show() -> None:
    api = current().api
    if not is_running() and not api.down:
        widgets.panel("no-demo", note("This service watches a real plant, so there is no demo."))
        return
    demo = api.get("demo")
    lines, active = demo["lines"], {(entry["line"], entry["fault"]) for entry in demo["active"]}
    rows = [
        row(
            (tag("b", fault["label"]), tag("div.muted", fault["description"])),
            *(
                tag("span.state.is-stopped", "Active")
                if (line, fault["id"]) in active
                else None
                if line not in fault["lines"]
                else tag(
                    "button",
                    "Start",
                    aria_label=f"Start {fault['label']} on {line}",
                    **on_click("faults", line=line, fault=fault["id"]),
                )
                for line in lines
            ),
        )
        for fault in demo["faults"]
    ]
    controls = (
        (
            tag(
                "button", "Clear faults", aria_label=f"Clear faults on {line}", **on_click("clear", line=line)
            ),
            " ",
            tag("button", "Watch", aria_label=f"Watch {line}", **link_to("line", name=line)),
        )
        for line in lines
    )
    click = widgets.panel(
        "demo",
        card(
            "Faults in the simulated plant",
            note("All readings are simulated. The twin is not told of a fault: it has to find it."),
            table(["Fault", *lines], [row(None, *controls), *rows], "demo"),
            widgets.outcome("demo"),
        ),
    )
    if click:
        route = click.pop("action")
        widgets.attempt(
            "demo",
            "Started." if route == "faults" else "Cleared.",
            lambda: api.post(f"demo/{route}", **click),
        )
        st.rerun()

"""How a line is set: its outlets, the pipe out of use, a stop's clock, and its inflows, valves and chokes."""

from markupsafe import Markup

from dashboards.client.api import Json
from dashboards.client.session import BrowserTab
from dashboards.display import widgets
from dashboards.display.figures import absent, bar, figure, unknown
from dashboards.display.markup import (
    Content,
    card,
    join,
    link_to,
    note,
    number,
    on_click,
    row,
    table,
    tag,
    words,
)
from dashboards.display.units import Units

PIPE_WORDS = {"shut_off": "shut off", "filling": "filling", "drained": "may have drained"}
STATEMENTS_SHOWN = 3


def outlet_name(outlet: Json) -> str:
    return str(outlet["name"] or ("Line's end" if outlet["is_end"] else "Outlet"))


def fitting_setting(units: Units, fitting: Json) -> str | None:
    """None if it is unknown."""
    if fitting["kind"] == "valve":
        return None if fitting["position"] is None else f"{units.text(fitting['position'], 'share')} open"
    return {True: "in use", False: "bypassed", None: None}[fitting["in_use"]]


def pump_duty(view: Json, pump: Json) -> tuple[Markup, list[Markup]]:
    """Whether it runs; and its train and running stages."""
    role, stages, running = pump["role"], pump["stages"], pump["stages_running"]
    told = pump["speed_dimension"] or pump["running_tags"]
    untold = unknown() if told or view["state"] == "unknown" else absent("not measured")
    names = {"duty": "Duty" if pump["train"] else "Running", "standby": "Standby", "stopped": "Stopped"}
    details = [join(f"train {pump['train']}")] * bool(pump["train"])
    if stages > 1:
        count = (unknown("?") if told else "?") if running is None else str(running)
        details.append(join(count, f" of {stages} stages"))
    return join(names.get(role, untold)), details


def chips(units: Units, view: Json) -> list[Markup]:
    """Beside the line's state."""
    found = [tag("span.chip", "shut in")] if view["shut_in"] else []
    if view["outlets"] and view["outlet_m"] is None:
        found.append(unknown("outlet unknown"))
    found += [
        tag("span.chip", f"to {outlet_name(outlet)} at {units.text(outlet['at_m'], 'chainage')}")
        for outlet in view["outlets"]
        if outlet["in_use"]
    ]
    if any(stretch["pipe"] == "filling" for stretch in view["stretches"]):
        found.append(tag("span.chip", "filling"))
    return found


def stop_card(units: Units, view: Json) -> Markup | None:
    allowed, used = view["longest_stop_s"], view["stop_used_s"]
    if allowed is None:
        return None
    aside = f"Built to stand full for {units.text(allowed, 'duration')}"
    if used is None:
        return card("Stop", unknown(), aside=aside)
    if not used:
        return card("Stop", note("None of that time is used."), aside=aside)
    left = units.text(allowed - used, "duration") + " left" if used < allowed else "none left"
    return card(
        "Stop",
        tag(
            "div",
            tag("b", units.text(used, "duration")),
            " used since the flow was last safe, ",
            tag("b", left),
        ),
        bar({"value": used, "high_limit": allowed}),
        note("The line is shut in.") if view["shut_in"] else None,
        aside=aside,
    )


def outlets_card(session: BrowserTab, view: Json) -> Markup | None:
    """Its buttons are for `state_outlet`."""
    if not view["outlets"]:
        return None
    units, by_hand = session.units, any(outlet["can_be_stated"] for outlet in view["outlets"])
    may_state = by_hand and session.may("operator")
    rows = [_outlet_row(units, view["name"], outlet, may_state) for outlet in view["outlets"]]
    body: list[Content] = [table(["Outlet", ">At", "In use", "Told by", ""], rows, "outlets")]
    if view["outlet_m"] is None:
        advice = " An operator can state it here." * by_hand
        body.append(tag("div.no-data.slim", "It is not known where the slurry leaves.", advice))
    if by_hand:
        statements = session.api.get("outlet-statements", line=view["name"], limit=STATEMENTS_SHOWN)
        body += [note(tag("small", _statement(session, statement))) for statement in statements]
    return card("Outlets", body, widgets.outcome("outlets"))


def state_outlet(session: BrowserTab, click: Json) -> None:
    widgets.attempt(
        "outlets",
        "Stated. The figures follow within seconds.",
        lambda: session.api.post("outlet-statements", line=click["line"], at_m=click["at_m"]),
    )


def _outlet_row(units: Units, line: str, outlet: Json, may_state: bool) -> Markup:
    told: Content = absent("stated" if outlet["stated"] else "no tag")
    if outlet["tag"]:
        state = unknown() if outlet["open"] is None else "open" if outlet["open"] else "shut"
        told = join(outlet["tag"], " ", state)
    button = None
    if may_state and outlet["can_be_stated"]:
        label, at_m = ("Withdraw", None) if outlet["stated"] else ("State as in use", outlet["at_m"])
        button = tag("button", label, **on_click("state", line=line, at_m=at_m))
    return row(
        outlet_name(outlet),
        number(units.text(outlet["at_m"], "chainage")),
        {True: tag("b", "in use"), False: absent("no"), None: unknown()}[outlet["in_use"]],
        told,
        number(button),
        classes="chosen" if outlet["in_use"] else "",
    )


def _statement(session: BrowserTab, statement: Json) -> str:
    at_m = statement["at_m"]
    said = "withdrew the statement" if at_m is None else f"stated {session.units.text(at_m, 'chainage')}"
    comment = f": {statement['comment']}" if statement["comment"] else ""
    return f"{session.clock.text(statement['time'])}, {statement['person']} {said}{comment}"


def fittings_card(units: Units, view: Json) -> Markup | None:
    rows = [(inflow["at_m"], _inflow_row(units, inflow)) for inflow in view["inflows"]]
    rows += [(fitting["at_m"], _fitting_row(units, view, fitting)) for fitting in view["fittings"]]
    if not rows:
        return None
    ordered = (cells for _, cells in sorted(rows, key=lambda pair: pair[0]))
    return card(
        "Inflows, valves and chokes",
        table(["", ">At", "Tag", ">Flow or setting", ">Loss"], ordered, "fittings"),
    )


def _inflow_row(units: Units, inflow: Json) -> Markup:
    return row(
        "Inflow",
        number(units.text(inflow["at_m"], "chainage")),
        inflow["tag"] or absent("constant"),
        number(figure(units, inflow["flow_m3_s"], "flow")),
        number(absent()),
    )


def _fitting_row(units: Units, view: Json, fitting: Json) -> Markup:
    setting, loss = (
        fitting_setting(units, fitting),
        figure(units, fitting["loss_pa"], "pressure", "uncertain"),
    )
    if fitting["pipe"] in PIPE_WORDS:
        loss = absent(PIPE_WORDS[fitting["pipe"]])
    elif view["state"] == "stopped" or fitting["in_use"] is False:
        loss = absent()
    return row(
        (words(fitting["kind"]), f", {units.text(fitting['bore_m'], 'bore')}" if fitting["bore_m"] else None),
        number(units.text(fitting["at_m"], "chainage")),
        fitting["tag"] or absent("no tag"),
        number(setting or (unknown() if fitting["tag"] else absent("not measured"))),
        number(loss),
    )


def drives_card(units: Units, view: Json) -> Markup | None:
    def cells(drive: Json) -> tuple[Markup, Markup]:
        if not drive["tag"]:
            return absent("not measured"), absent("not measured")
        state = unknown() if drive["running"] is None else join("running" if drive["running"] else "stopped")
        return state, figure(units, drive["speed_rev_s"], "rotation")

    rows = [
        row(
            tag("b", drive["name"]),
            words(drive["kind"]),
            cells(drive)[0],
            number(cells(drive)[1]),
            number(
                absent("no figure") if drive["power_w"] is None else figure(units, drive["power_w"], "power")
            ),
            **link_to("line", name=drive["name"]),
        )
        for drive in view["drives"]
    ]
    headings = ["Pump", "Kind", "State", ">Speed", ">Power"]
    return card("Driven by", table(headings, rows, "drives"), aside="Each has its own page") if rows else None

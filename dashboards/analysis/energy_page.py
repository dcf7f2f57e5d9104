"""A line's totals by shift, day or month, where its energy went, and the duty that would need least."""

from collections.abc import Sequence

import streamlit as st
from markupsafe import Markup

from dashboards.analysis import controls, energy_charts
from dashboards.analysis.amounts import Amounts
from dashboards.client.api import Json
from dashboards.client.session import current
from dashboards.display import widgets
from dashboards.display.figures import absent
from dashboards.display.markup import Content, card, heading, note, number, row, table, tag
from dashboards.display.units import digits

SPANS = {"1 day": 1, "7 days": 7, "30 days": 30, "1 year": 365}
PERIODS = {"By shift": "shift", "By day": "day", "By month": "month"}
_MOST_ROWS = 120
_TOTALS = {
    "solids_kg": ("Dry solids", "mass"),
    "water_m3": ("Water", "water"),
    "energy_j": ("Energy", "energy"),
    "specific_energy_j_kg_m": ("Specific energy", "specific energy"),
    "cost": ("Cost", "money"),
    "co2_kg": ("CO₂", "mass"),
}
_DUTY = {
    "flow_m3_s": ("Flow", "flow"),
    "density_kg_m3": ("Density", "density"),
    "velocity_m_s": ("Velocity", "velocity"),
    "critical_velocity_m_s": ("Critical", "velocity"),
    "pressure_pa": ("Pressure", "pressure"),
    "specific_energy_j_kg_m": ("Energy", "specific energy"),
}


def show() -> None:
    session = current()
    with st.container(horizontal=True, vertical_alignment="center"):
        if (line := controls.choose_line(session)) is None:
            return
        span = controls.choose_span(session.clock, "energy", SPANS, "30 days")
        query = {"line": line, "by": widgets.choice("Periods", PERIODS, "energy-by", "By day"), **span}
        controls.downloads(session, "energy", query)
    _analysis(query)


@widgets.live
def _analysis(query: Json) -> None:
    session = current()
    found = session.in_background("energy", query, 120, lambda: session.api.history("energy", **query))
    if found is None:
        widgets.panel("loading", note("Loading…"))
        return
    amounts, view = Amounts(session.units, found["currency"]), repr((query, session.units))
    totals = [tag("td.large", amounts.total(found["total"][key], kind)) for key, (_, kind) in _TOTALS.items()]
    widgets.panel(
        "totals",
        card(
            ("Totals of ", found["line"]),
            table([label for label, _ in _TOTALS.values()], [row(*totals)], "totals"),
            map(note, found["notes"]),
            aside=controls.span_text(session.clock, found),
        ),
    )
    main, side = st.container(key="split-energy").columns([1.45, 1])
    with main:
        with widgets.card("by-period"):
            widgets.panel("by-period-title", heading(f"Energy by cause, and solids, for each {found['by']}"))
            widgets.chart("by-period", energy_charts.by_period(found, amounts), view)
        widgets.panel("periods", _shifts(found, amounts), _periods(found, amounts))
    with side:
        widgets.panel("causes", _causes(found["causes"], amounts))
        with widgets.card("duty"):
            widgets.panel("duty-title", _advice(found["advice"], amounts))
            if found["advice"]["curve"]:
                widgets.chart("duty", energy_charts.duty_curve(found["advice"], amounts), view)


def _totals_table(first: str, rows: Sequence[tuple[Content, Json]], amounts: Amounts, classes: str) -> Markup:
    headings = [f">{label}, {amounts.of(kind).label}".rstrip(", ") for label, kind in _TOTALS.values()]
    body = (
        row(label, *(number(amounts.total(totals[key], kind, False)) for key, (_, kind) in _TOTALS.items()))
        for label, totals in rows
    )
    return table([first, *headings], body, classes)


def _shifts(found: Json, amounts: Amounts) -> Content:
    rows = [(shift["shift"], shift) for shift in found["shifts"]]
    return card("Shifts compared", _totals_table("Shift", rows, amounts, "shifts")) if rows else None


def _periods(found: Json, amounts: Amounts) -> Markup:
    latest = found["periods"][: -_MOST_ROWS - 1 : -1]
    rows = [((tag("span.nowrap", p["label"]), None if p["whole"] else absent(" (part)")), p) for p in latest]
    more = f"The latest {_MOST_ROWS}; the downloads hold all" if len(found["periods"]) > _MOST_ROWS else None
    return card(f"By {found['by']}", _totals_table("Period", rows, amounts, "short.periods"), aside=more)


def _causes(causes: Sequence[Json], amounts: Amounts) -> Markup:
    def line(cause: Json) -> Markup:
        colour = energy_charts.COLOURS.get(cause["cause"], "transparent")
        swatch = tag("span", style=f"display:inline-block;width:10px;height:10px;background:{colour}")
        judged = f" (judged for {100 * cause['coverage']:.0f} % of the energy)"
        partly = cause["share"] is not None and cause["coverage"] < 0.95
        about = tag("div.muted", tag("small", cause["meaning"], judged * partly))
        share = absent() if cause["share"] is None else f"{digits(100 * cause['share'], 1)} %"
        figures = amounts.figure(cause["energy_j"], "energy"), share, amounts.figure(cause["cost"], "money")
        return row((swatch, " ", cause["label"], about), *map(number, figures))

    # The last two are leftovers, worth a row only if there are any.
    shown = [c for c in causes if c["cause"] not in ("idle", "unassigned") or abs(c["share"] or 0) >= 5e-4]
    listing = table(["Cause", ">Energy", ">Share", ">Cost"], map(line, shown), "causes")
    return card("Where the energy went", listing, aside="An estimate that adds up to the total")


def _advice(advice: Json, amounts: Amounts) -> Content:
    duties = {name.title(): advice[name] for name in ("usual", "best") if advice[name]}
    rows = [
        row(
            name, *(number(amounts.figure(duty[key], kind, False, False)) for key, (_, kind) in _DUTY.items())
        )
        for name, duty in duties.items()
    ]
    headings = ["", *(f">{label}, {amounts.of(kind).label}" for label, kind in _DUTY.values())]
    tonnage = (
        advice["solids_kg_s"]
        and f"An estimate for {amounts.units.text(advice['solids_kg_s'], 'mass flow')} and sound pumps"
    )
    return (
        heading("Best flow and density", tonnage or None),
        tag("div.lead.verdict", _saving(advice["saving"], amounts) if advice["saving"] else advice["reason"]),
        table(headings, rows, "duties") if rows else None,
        note(advice["reason"]) if advice["saving"] else None,
    )


def _saving(saving: Json, amounts: Amounts) -> Content:
    return (
        ("Over this span it would have saved ", amounts.figure(saving["energy_j"], "energy")),
        f" ({digits(100 * saving['share'], 0)} %), ",
        None if saving["cost"] is None else (amounts.figure(saving["cost"], "money"), ", "),
        None if saving["co2_kg"] is None else (amounts.figure(saving["co2_kg"], "mass"), " of CO₂, "),
        (amounts.figure(saving["water_m3"], "water"), " of water and "),
        (tag("b", f"≈ {digits(100 * saving['wear_share'], 0)} %"), " of the abrasion."),
    )

"""One asset in full. A pipeline gets its own panels; any other kind gets those that fit all."""

from collections.abc import Callable

import streamlit as st

from dashboards.alarms import actions as alarm_actions
from dashboards.alarms import text as alarm_text
from dashboards.assets import equipment
from dashboards.assets import panels as asset_parts
from dashboards.assets.line import critical, forecast, history, records, setting, tables
from dashboards.assets.line.profile import profile_chart
from dashboards.assets.line.schematic.drawing import schematic_card
from dashboards.client.api import Api, Json, in_path
from dashboards.client.session import current
from dashboards.display import series, widgets
from dashboards.display.charts import Figure
from dashboards.display.figures import state_word
from dashboards.display.markup import heading, note, tag
from dashboards.display.units import Units

WINDOWS = {"10 min": 600.0, "1 h": 3600.0, "8 h": 8 * 3600.0, "24 h": 86400.0}


def show() -> None:
    kinds = {asset["name"]: asset["kind"] for asset in current().api.get("assets")}  # worst first
    with st.container(horizontal=True, vertical_alignment="center"):
        name = _choose(list(kinds))
        if name is None:
            return
        with st.container():
            _standing(name)
    is_line = kinds[name] == "line"
    side, main = st.container(key="split-asset").columns([1, 2.35])
    with side:
        _advice_and_readings(name)
        _checks(name)
    with main:
        if is_line:
            _profile(name)
            _setting(name)
        else:
            equipment.show(name, kinds[name])
        with widgets.card("trends"):
            with st.container(horizontal=True, vertical_alignment="center"):
                title = "Velocity against critical, and excess loss" if is_line else "Trends"
                widgets.panel("trends-title", heading(title))
                span_s = widgets.choice("Window", WINDOWS, "line-window")
            plots = [history.velocity_chart, history.excess_chart] if is_line else [_indicator_chart]
            for column, plot in zip(st.columns(len(plots)), plots, strict=True):
                with column:
                    _trend(name, span_s, plot)
    if is_line:
        forecast.show(name)
        critical.show(name)
        _pumps_and_wall(name)
        records.show(name)


def _choose(names: list[str]) -> str | None:
    """The asset in the address, else the one last seen, else the worst."""
    remembered = st.session_state.get("last-asset")
    asked = st.query_params.get("name") or (remembered if remembered in names else names[0])
    st.session_state["asset"] = asked if asked in names else None
    name = st.selectbox(
        "Asset",
        sorted(names, key=asset_parts.name_order),
        index=0 if asked in names else None,
        key="asset",
        on_change=lambda: st.query_params.update(name=st.session_state["asset"] or ""),
        label_visibility="collapsed",
        width=280,
    )
    if name is None:
        widgets.panel("no-asset", note(f"There is no asset named {asked}."))
    else:
        st.session_state["last-asset"] = name
        if st.query_params.get("name") != name:
            st.query_params["name"] = name
    return name


def _view(name: str) -> tuple[Json, list[Json]]:
    """The asset and its standing alarms."""
    api = current().api
    return api.get(f"assets/{in_path(name)}"), [
        alarm for alarm in api.get("alarms") if alarm["asset"] == name
    ]


@widgets.live
def _standing(name: str) -> None:
    view, alarms = _view(name)
    marks = (
        alarm_text.mark(alarm, alarm_text.kind(alarm["kind"])) for alarm in alarm_text.active(alarms)[:6]
    )
    state = tag("span.large", state_word(view["state"]))
    chips = setting.chips(current().units, view) if view["kind"] == "line" else None
    widgets.panel("standing", tag("div.line-up", state, marks, chips, asset_parts.caveats(view, alarms)))


@widgets.live
def _advice_and_readings(name: str) -> None:
    session = current()
    units, (view, alarms) = session.units, _view(name)
    if view["kind"] == "line":
        cards = [
            tables.readings_card(units, view, alarm_text.active(alarms)),
            setting.stop_card(units, view),
            tag("div.pair", tables.freezing_card(units, view), tables.leak_card(units, view)),
        ]
    else:
        cards = [asset_parts.readings_card(units, view["indicators"], alarm_text.active(alarms), {})]
    advice = asset_parts.advice_card(session, view, alarms, widgets.outcome("advice"))
    if click := widgets.panel("advice", advice, cards):
        alarm_actions.perform(session, "advice", click)
        st.rerun()


@widgets.live
def _checks(name: str) -> None:
    widgets.panel("checks", asset_parts.checks_card(current(), _view(name)[0]))


@widgets.live
def _profile(name: str) -> None:
    units, (view, alarms) = current().units, _view(name)
    widgets.panel("schematic", schematic_card(units, view, current().api.get("alarms")))
    with widgets.card("profile"):
        widgets.chart("profile", profile_chart(units, view, alarm_text.active(alarms)), f"{name} {units}")
    widgets.panel("segments", tables.segments_card(units, view, alarm_text.active(alarms)))


@widgets.live
def _setting(name: str) -> None:
    session, (view, _) = current(), _view(name)
    cards = [
        card
        for card in (setting.outlets_card(session, view), setting.fittings_card(session.units, view))
        if card
    ]
    if cards and (click := widgets.panel("setting", tag("div.pair.wide", cards))):
        setting.state_outlet(session, click)
        st.rerun()


@widgets.live
def _pumps_and_wall(name: str) -> None:
    units, (view, alarms) = current().units, _view(name)
    widgets.panel(
        "wall",
        setting.drives_card(units, view),
        tables.pumps_card(units, view),
        tables.wall_card(units, view, alarm_text.active(alarms)),
    )


@widgets.live
def _trend(name: str, span_s: float, plot: Callable[[Api, Units, str, series.Window], Figure]) -> None:
    session = current()
    clock, units = session.clock, session.units
    window = series.Window(clock, clock.now - span_s, clock.now)
    figure = session.in_background(
        plot.__name__,
        (name, span_s, units),
        series.refresh_s(span_s),
        lambda: plot(session.api, units, name, window),
    )
    widgets.chart(plot.__name__, figure, f"{name} {span_s}")


def _indicator_chart(api: Api, units: Units, name: str, window: series.Window) -> Figure:
    indicators = api.history(f"assets/{in_path(name)}")["indicators"]
    names = [indicator["series"] for indicator in indicators if indicator["series"]]
    return series.stacked(list(series.fetch(api, units, names, window).values()), window, 600)

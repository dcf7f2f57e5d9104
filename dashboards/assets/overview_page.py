"""Every asset at a glance, worst first."""

from collections import Counter
from collections.abc import Sequence

import streamlit as st
from markupsafe import Markup

from dashboards.alarms import text as alarm_text
from dashboards.assets import panels as asset_parts
from dashboards.assets.line.history import velocity_chart
from dashboards.assets.line.profile import profile_chart
from dashboards.client.api import Json, in_path
from dashboards.client.session import BrowserTab, current
from dashboards.display import series, widgets
from dashboards.display.charts import Figure
from dashboards.display.figures import PRIORITIES, absent, bar, limits_text, state_word
from dashboards.display.markup import card, heading, link_to, note, row, table, tag
from dashboards.display.units import Units

MOST_TRENDED = 6  # a plant with no more assets than this has room for a trend of each
MORE_READINGS = 3
TREND_S = 1800.0


def show() -> None:
    assets = current().api.get("assets")
    if len(assets) > MOST_TRENDED:
        with st.container(horizontal=True, vertical_alignment="center"):
            wanted = st.text_input(
                "Find", placeholder="Find by name", label_visibility="collapsed", width=260
            )
            abnormal_only = st.toggle("Only those that need attention")
        _assets(wanted.strip().casefold(), abnormal_only)
        return
    _assets("", False)
    across = 3 if len(assets) in (3, 5, 6) else 2
    for index, asset in enumerate(sorted(assets, key=lambda asset: asset["name"])):
        if index % across == 0:
            columns = st.container(key=f"split-trends-{index}").columns(min(across, len(assets)))
        with columns[index % across], widgets.card(f"trend-{index}"):
            _trend(index, asset, with_profile=len(assets) <= across)


def _rank(asset: Json, alarms: Sequence[Json]) -> float:
    """Lower is worse. An asset that cannot be seen comes after real alarms and before advisories."""
    listed = alarm_text.annunciated(alarms)
    ranks = [PRIORITIES.index(alarm["priority"]) if not alarm["end"] else 2.7 for alarm in listed]
    if asset["state"] == "unknown" or asset_parts.lost_checks(asset):
        ranks.append(2.5)
    return min(ranks, default=4.0 if alarms else 5.0)


@widgets.live
def _assets(wanted: str, abnormal_only: bool) -> None:
    session = current()
    assets = session.api.get("assets")
    alarms: dict[str, list[Json]] = {asset["name"]: [] for asset in assets}
    elsewhere: list[Json] = []  # on a source, or on the plant as a whole
    for alarm in session.api.get("alarms"):
        alarms.get(alarm["asset"], elsewhere).append(alarm)
    ranks = {asset["name"]: _rank(asset, alarms[asset["name"]]) for asset in assets}
    rows = [
        _row(session.units, asset, alarms[asset["name"]])
        for asset in sorted(
            assets, key=lambda asset: (ranks[asset["name"]], asset_parts.name_order(asset["name"]))
        )
        if wanted in asset["name"].casefold() and not (abnormal_only and ranks[asset["name"]] == 5)
    ]
    states = ", ".join(f"{n} {state}" for state, n in sorted(Counter(a["state"] for a in assets).items()))
    others = [
        row(
            alarm_text.mark(a),
            tag("td.nowrap", tag("b", alarm_text.title(a))),
            tag("td.rest", session.units.words(a, "message")),
            **link_to("alarms", alarm=a["id"]),
        )
        for a in alarm_text.annunciated(elsewhere)
    ]
    headings = ["Alarm", "Asset", "State", ">Key reading", "", "", *[""] * MORE_READINGS, "Condition"]
    widgets.panel(
        "assets",
        card("Sources and plant", table([], others, "short")) if others else None,
        card(
            f"{len(rows)} of {len(assets)} assets" if len(rows) < len(assets) else "Assets",
            table(headings, rows, "tall.assets") if rows else note("None matches."),
            aside=states,
        ),
    )


def _row(units: Units, asset: Json, alarms: Sequence[Json]) -> Markup:
    listed = alarm_text.annunciated(alarms)
    key, *more = asset["indicators"] or [None]
    more = (more + [None] * MORE_READINGS)[:MORE_READINGS]
    kinds = ", ".join(
        dict.fromkeys(alarm_text.kind(a["kind"]) + " (cleared)" * bool(a["end"]) for a in listed)
    )

    def labelled(indicator: Json | None, classes: str = "") -> Markup:
        shown = indicator and (
            tag("small.muted", indicator["label"]),
            " ",
            asset_parts.reading(units, indicator),
        )
        return tag(f"td.number.{classes}", shown or None)

    return row(
        alarm_text.mark(listed[0]) if listed else absent(),
        tag("b.name", asset["name"], title=asset["name"]),
        state_word(asset["state"]),
        labelled(key),
        tag("td.gauge", bar(key, priority=asset_parts.priority_of(key, listed)) if key else None),
        tag("td.muted.nowrap", limits_text(units, asset_parts.refined(key)) if key else None),
        *(labelled(indicator, "roomy") for indicator in more),
        tag(
            "td.condition",
            tag("div.line-up", tag("b", kinds) if kinds else None, asset_parts.caveats(asset, alarms)),
        ),
        classes=f"marked.{listed[0]['priority']}" if listed else "",
        **link_to("line", name=asset["name"]),
    )


@widgets.live
def _trend(index: int, asset: Json, with_profile: bool) -> None:
    session = current()
    name, label = asset["name"], asset["indicators"][0]["label"] if asset["indicators"] else ""
    title = tag("span", f"{name}: {label.lower()}", **link_to("line", name=name))
    widgets.panel(f"trend-title-{index}", heading(title, "last 30 min"))
    figure = session.in_background(
        f"overview-{index}", (name, session.units), 5, lambda: _figure(session, asset)
    )
    widgets.chart(f"trend-{index}", figure, name)
    if with_profile and asset["kind"] == "line":
        view = session.api.get(f"assets/{in_path(name)}")
        alarms = alarm_text.active(alarm for alarm in session.api.get("alarms") if alarm["asset"] == name)
        widgets.chart(
            f"profile-{index}", profile_chart(session.units, view, alarms), f"{name} {session.units}"
        )


def _figure(session: BrowserTab, asset: Json) -> Figure:
    clock = session.clock
    window = series.Window(clock, clock.now - TREND_S, clock.now)
    if asset["kind"] == "line":
        return velocity_chart(session.api, session.units, asset["name"], window, height=270)
    names = [indicator["series"] for indicator in asset["indicators"] if indicator["series"]][:1]
    figure = series.stacked(
        list(series.fetch(session.api, session.units, names, window).values()), window, 270
    )
    if names:  # as for a line, so that noise is not blown up into an upset
        figure["layout"]["yaxis"]["rangemode"] = "tozero"
    return figure

"""The health of the monitoring itself: scanning, sources, buffers, calibrations and every tag."""

import streamlit as st
from markupsafe import Markup

from dashboards.assets.panels import name_order
from dashboards.client.api import Json
from dashboards.client.session import current
from dashboards.display import widgets
from dashboards.display.clock import PlantTime
from dashboards.display.figures import absent, unknown
from dashboards.display.markup import Content, card, facts, link_to, note, number, row, table, tag, words
from dashboards.display.units import digits, duration

MOST_TAGS = 200
QUALITIES = ("bad", "stale", "uncertain", "good")


def show() -> None:
    left, right = st.container(key="split-system").columns([1, 1.1])
    with left:
        _service()
    with right:
        wanted = st.text_input(
            "Find", placeholder="Find a tag, asset or source", label_visibility="collapsed", width=280
        )
        _tags(wanted.strip().casefold())


def _health(good: bool, word: str, otherwise: str) -> Content:
    return word if good else unknown(otherwise)


@widgets.live
def _service() -> None:
    session = current()
    clock, system = session.clock, session.api.get("system")
    scanning, last_s = system["scanning"], system["scanning"]["last_duration_s"]
    service = {
        "Scanning": _health(scanning["scanning"], f"Every {scanning['period_s']:g} s", "stopped"),
        "Running since": f"{clock.text(scanning['started'])}, for {clock.age(scanning['started'])}",
        "Scans": f"{scanning['scans']} made, {scanning['missed']} missed, {scanning['failures']} failed",
        "Last scan took": None if last_s is None else f"{digits(1000 * last_s, 1)} ms",
        "Time zone": ", now ".join(dict.fromkeys([clock.zone.key, clock.offset_text(clock.now)])),
        "Sign-in": "On" if session.status["sign_in"] else "Off: open to anyone on this machine",
        "Results server": system["results_server"],
        "Version": session.status["version"],
    }
    problems = dict.fromkeys(filter(None, [scanning["problem"], *system["problems"]]))
    sources = [_source(clock, source) for source in sorted(system["sources"], key=lambda s: s["connected"])]
    calibrations = sorted(
        system["calibrations"], key=lambda c: (c["age_s"] is not None, name_order(c["asset"]))
    )
    widgets.panel(
        "service",
        card(
            "Service",
            (tag("div.no-data.slim", words(text)) for text in problems),
            tag("div.prose", facts(service)),
        ),
        card(
            "Sources",
            table(
                ["Source", "State", "Last answer", ">Cycle", ">Overruns", ">Reconnects", ">Clock skew"],
                sources,
                "short",
            ),
        ),
        _backfill(clock, system["sources"]),
        card(
            "Buffers",
            table(
                ["Buffer", "State", ">Waiting", ">Full", ">Oldest", ">Dropped", ">Set aside"],
                map(_buffer, system["buffers"]),
            ),
        ),
        _set_aside(clock, system["buffers"]),
        card(
            "Calibration",
            table(
                ["Asset", "Fitted to data up to", ">Age"],
                (_calibration(clock, c) for c in calibrations),
                "short",
            ),
        ),
        note("Slurry Twin advises. It is not a safety system, and never writes to a PLC."),
    )


def _source(clock: PlantTime, source: Json) -> Markup:
    cycle, skew = source["cycle_s"], source["clock_skew_s"]
    return row(
        (tag("b", source["name"]), tag("div.muted", f"{source['kind']}, {source['endpoint']}")),
        (_health(source["connected"], "Connected", "not connected"), tag("div.muted", source["problem"])),
        tag(
            "td.nowrap",
            f"{clock.age(source['last_answer'])} ago" if source["last_answer"] else unknown("never"),
        ),
        number(absent() if cycle is None else f"{digits(1000 * cycle, 0)} ms"),
        number(str(source["overruns"])),
        number(str(source["reconnects"])),
        number(absent() if skew is None else f"{digits(skew, 1, signed=True)} s"),
    )


def _backfill(clock: PlantTime, sources: list[Json]) -> Content:
    rows = [
        row(
            tag("b", source["name"]),
            (words(fill["state"]), tag("div.muted", fill["last"])),
            tag("td.nowrap", clock.text(fill["last_time"]) if fill["last_time"] else absent()),
            number(str(fill["holes"])),
        )
        for source in sources
        if (fill := source["backfill"])
    ]
    columns = ["Source", "State", "Last tried", ">Holes left"]
    return card("Filling holes after outages", table(columns, rows, "short")) if rows else None


def _buffer(buffer: Json) -> Markup:
    fill, oldest = buffer["fill"], buffer["oldest_age_s"]
    reached = sum(recipient["ok"] for recipient in buffer["recipients"])
    trouble = "held up" if buffer["waiting"] else "failing"
    if 0 < reached < len(buffer["recipients"]):
        trouble = f"reaches {reached} of {len(buffer['recipients'])}"
    return row(
        tag("b", words(buffer["name"])),
        (_health(buffer["ok"], "Flowing", trouble), tag("div.muted", buffer["problem"])),
        number(f"{digits(buffer['waiting'], 0)} {buffer['unit']}"),
        number(absent() if fill is None else f"{digits(100 * fill, 0)} %"),
        number(absent() if oldest is None else duration(oldest)),
        *(number(_health(not buffer[key], "0", str(buffer[key]))) for key in ("dropped", "set_aside")),
    )


def _set_aside(clock: PlantTime, buffers: list[Json]) -> Content:
    rows = [
        row(
            tag("td.nowrap", clock.text(item["time"])),
            tag("b", words(buffer["name"])),
            (item["what"], tag("div.muted", item["reason"])),
        )
        for buffer in buffers
        for item in buffer["latest_set_aside"]
    ]
    return (
        card("Set aside lately", table(["When", "Buffer", "What, and why"], rows, "short")) if rows else None
    )


def _calibration(clock: PlantTime, entry: Json) -> Markup:
    if entry["calibrated_at"] is None:
        return row(entry["asset"], tag("span.chip.muted", "not calibrated"), number(absent()))
    return row(entry["asset"], clock.date(entry["calibrated_at"]), number(duration(entry["age_s"])))


@widgets.live
def _tags(wanted: str) -> None:
    session = current()
    tags = session.api.get("system")["tags"]
    found = [t for t in tags if wanted in f"{t['name']} {t['asset']} {t['source']}".casefold()]
    found.sort(key=lambda entry: QUALITIES.index(entry["quality"]))
    counts = {quality: sum(entry["quality"] == quality for entry in tags) for quality in QUALITIES}
    rows = (_tag(session.clock, entry) for entry in found[:MOST_TAGS])
    widgets.panel(
        "tags",
        card(
            "Tags, worst first, in their own units",
            table(["Tag", "Asset", "Source", ">Value", "Quality", "Confirmed", "Changed"], rows, "tall.tags"),
            note(f"{MOST_TAGS} of {len(found)} are shown. Use Find for the rest.")
            if len(found) > MOST_TAGS
            else None,
            aside=", ".join(f"{count} {quality}" for quality, count in counts.items() if count),
        ),
    )


def _tag_value(value: float, unit: str) -> str | tuple[str, str, Markup]:
    if unit.strip().lower() == "state":
        return {0.0: "Off", 1.0: "On"}.get(value, f"{100 * value:.0f} % on")
    return f"{value:.5g}" if abs(value) < 1e5 else digits(value), " ", tag("small.muted", unit)


def _tag(clock: PlantTime, entry: Json) -> Markup:
    value = entry["value"]
    return row(
        tag("b.name", entry["name"], title=entry["name"]),
        tag("span.name", entry["asset"]),
        entry["source"] or absent("none"),
        number(unknown() if value is None else _tag_value(value, entry["unit"])),
        (
            _health(entry["quality"] == "good", "Good", entry["quality"]),
            " ",
            tag("span.muted", entry["reason"]),
        ),
        *(
            tag("td.nowrap", clock.text(entry[key]) if entry[key] else absent("never"))
            for key in ("time", "changed")
        ),
        **link_to("trends", series=entry["name"]),
    )

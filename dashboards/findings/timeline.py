"""Alarms over the state of the readings and of each check, on one axis of time.

What is not known is violet.
"""

from collections.abc import Iterable, Sequence

from markupsafe import Markup

from dashboards.alarms import text as alarm_text
from dashboards.client.api import Json
from dashboards.display.clock import PlantTime, seconds
from dashboards.display.figures import PRIORITIES
from dashboards.display.markup import Content, on_click, tag, words
from dashboards.display.series import Window

_TICKS = 4
_SEEN = ("active", "waiting", "reduced")  # painted in this order, and all else over them
_FAINTEST = 0.4  # of a spell that holds for only a part of its time
_KEY = {"active": "Checked", "waiting": "Stopped or settling", "reduced": "Reduced", "lost": "Lost or faulty"}
_KEY |= {"gap": "No readings"}


def timeline(clock: PlantTime, found: Json, chosen: str | None) -> Markup:
    window = Window(clock, seconds(found["start"]), seconds(found["end"]))
    gaps, rows = _spells(window, found["gaps"]), []
    assets = list(dict.fromkeys(each["asset"] for each in [*found["checks"], *found["alarms"]]))
    for asset in assets:
        own = [alarm for alarm in found["alarms"] if alarm["asset"] == asset]
        for kind in dict.fromkeys(alarm["kind"] for alarm in own):
            alarms = sorted(
                (a for a in own if a["kind"] == kind), key=lambda a: -PRIORITIES.index(a["priority"])
            )
            marks = [_alarm(window, alarm, chosen) for alarm in alarms]
            rows.append(_row(tag("b", f"{asset}: {alarm_text.kind(kind)}"), "raised", gaps, marks))
    rows = rows or [_row(tag("b", "No alarms"), "raised", gaps)]
    rows.append(_row("Readings", "read", gaps))
    rows += [_row(each["tag"], "read", _spells(window, each["spells"]), gaps) for each in found["tags"]]
    for check in found["checks"]:
        if list(check["seconds"]) != ["not_fitted"]:
            name = f"{check['asset']}: " * (len(assets) > 1) + f"{words(check['kind'])} check"
            rows.append(_row(name, "gap", _spells(window, check["spells"]), gaps))
    key = (tag("span", tag(f"i.swatch.is-{state}"), f" {text}") for state, text in _KEY.items())
    return tag("div", tag("div.timeline", rows, _axis(window)), tag("div.line-up.note", key))


def _row(label: Content, ground: str, *marks: Content) -> list[Markup]:
    return [tag("span.label", label), tag(f"div.track.is-{ground}", *marks)]


def _place(window: Window, start: str, end: str) -> str:
    left, right = (
        100 * min(max((seconds(time) - window.start) / (window.end - window.start), 0), 1)
        for time in (start, end)
    )
    return f"left:min({left:.2f}%,100% - var(--least));width:{right - left:.2f}%"


def _spells(window: Window, spells: Iterable[Json]) -> list[Markup]:
    def mark(spell: Json) -> Markup:
        share = spell["seconds"] / max(seconds(spell["end"]) - seconds(spell["start"]), 1e-3)
        state = spell["state"]
        look = (
            state if state in _SEEN else "gap" if state in ("gap", "not_examined", "not_fitted") else "lost"
        )
        return tag(
            f"i.is-{look}",
            style=f"{_place(window, spell['start'], spell['end'])};opacity:{max(share, _FAINTEST):.2f}",
            title=f"{words(state)}, {window.clock.text(spell['start'])} to {window.clock.text(spell['end'])}",
        )

    order: Sequence[str] = _SEEN
    return [
        mark(s) for s in sorted(spells, key=lambda s: order.index(s["state"]) if s["state"] in order else 9)
    ]


def _alarm(window: Window, alarm: Json, chosen: str | None) -> Markup:
    return tag(
        f"i.alarm.{alarm['priority']}.{'chosen' * (alarm['id'] == chosen)}",
        style=_place(window, alarm["start"], alarm["until"]),
        title=f"{words(alarm['priority'])}, {window.clock.text(alarm['start'])}",
        **on_click("choose", id=alarm["id"]),
    )


def _axis(window: Window) -> list[Markup]:
    times = (window.start + (window.end - window.start) * tick / _TICKS for tick in range(_TICKS + 1))
    return [
        tag("span"),
        tag("div.ticks", (tag("span", f"{window.clock.local(t):%d %b %H:%M}") for t in times)),
    ]

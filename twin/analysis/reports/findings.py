"""Findings of the past in a report: their tables, and their timeline."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import get_args

from markupsafe import Markup

from twin.analysis.findings.answers import PastAlarm, PastFindings, PastSpell
from twin.analysis.findings.record import CheckState, TagState
from twin.analysis.reports.svg import GREY, PALE
from twin.analysis.reports.tables import Cell, ReportColumn, ReportTable
from twin.signals.words import in_units
from twin.units.display import System

_UNKNOWN, _HALF_UNKNOWN = "#7a3ea1", "#cdb6dc"
_FILLS = {"active": GREY, "waiting": PALE, "reduced": _HALF_UNKNOWN, "not_fitted": "#fff"}
_PRIORITY_FILLS = {"advisory": "#2c74b8", "low": "#eccb00", "medium": "#ee7d00", "high": "#cf1a1a"}
_WIDTH, _LABELS, _ROW, _TICKS = 1100, 230, 18, 4
_STAMPS = ("Start", "End")  # in ISO 8601, for spreadsheets
_GAPS = {"gap": "No readings", "not_examined": "Not gone through"}


def findings_tables(found: PastFindings, system: System) -> list[ReportTable]:
    """The first cell of a row is its asset. What was not checked is listed too, so no table looks clean."""
    span_s = _seconds(found.end) - _seconds(found.start) if found.start and found.end else 1.0

    def table(name: str, title: str, columns: dict[str, str | None], rows: list[list[Cell]]) -> ReportTable:
        headed = ({"Asset": None} | columns).items()
        return ReportTable(
            name, title, [ReportColumn(h, u, on_page=h not in _STAMPS) for h, u in headed], rows
        )

    alarms: list[list[Cell]] = [
        [
            *(a.asset, a.start, a.end, _local(a.start), _seconds(a.until) - _seconds(a.start), a.priority),
            *(_kind(a), a.from_m, a.to_m, in_units(a.message, system)),
        ]
        for a in found.alarms
    ]
    alarms += [["", None, None, None, None, None, "Not checked", None, None, line] for line in found.blind]
    times = dict.fromkeys((*_STAMPS, "When")) | {"For": "duration"}
    texts = times | {"Priority": None, "Kind": None}
    return [
        table("findings", "Alarms", texts | {"From": "chainage", "To": "chainage", "Message": None}, alarms),
        table(
            "gaps",
            "Gaps",
            {"What": None} | times,
            [
                ["", _GAPS[gap.state], gap.start, gap.end, _local(gap.start), gap.seconds]
                for gap in found.gaps
            ],
        ),
        table(
            "instruments",
            "Instruments with a fault, by share of the time",
            {"Tag": None} | {_words(s): "fraction" for s in get_args(TagState)} | {"So": None},
            [
                [t.asset, t.tag, *(t.seconds.get(s, 0.0) / span_s for s in get_args(TagState)), t.consequence]
                for t in found.tags
            ],
        ),
        table(
            "checks",
            "Checks, by share of the time",
            {"Check": None}
            | {_words(state): "fraction" for state in (*get_args(CheckState), "no_readings")}
            | {"Usual smallest fault": None, "Why lost": None},
            [
                [
                    c.asset,
                    _words(c.kind),
                    *(c.seconds.get(s, 0.0) / span_s for s in get_args(CheckState)),
                    max(1 - sum(c.seconds.values()) / span_s, 0.0),
                    *(in_units(c.fault, system), in_units(c.reason, system)),
                ]
                for c in found.checks
            ],
        ),
        table("notes", "Notes", {"Note": None}, [["", note] for note in (found.summary, *found.notes)]),
    ]


def timeline(found: PastFindings) -> Markup:
    """A row for each asset's alarms, the readings, each faulty instrument and each check that is fitted."""
    if not (found.start and found.end):
        return Markup()
    start, end = _seconds(found.start), _seconds(found.end)
    zone = datetime.fromisoformat(found.end).tzinfo

    def x(time: str) -> float:
        return _LABELS + (_WIDTH - _LABELS) * min(max((_seconds(time) - start) / (end - start), 0), 1)

    parts, y = [], 0
    bar = Markup('<rect x="{:.1f}" y="{}" width="{:.1f}" height="{}" fill="{}"/>').format
    text = Markup('<text x="{:.0f}" y="{}" text-anchor="{}">{}</text>').format
    for label, ground, marks in _rows(found):
        parts += [
            text(_LABELS - 8, y + 12, "end", label[:40]),
            bar(_LABELS, y, _WIDTH - _LABELS, _ROW - 4, ground),
        ]
        parts += [bar(min(x(a), _WIDTH - 2), y, max(x(b) - x(a), 2), _ROW - 4, fill) for a, b, fill in marks]
        y += _ROW
    for tick in range(_TICKS + 1):
        moment = datetime.fromtimestamp(start + (end - start) * tick / _TICKS, zone)
        anchor = {0: "start", _TICKS: "end"}.get(tick, "middle")
        parts.append(text(x(moment.isoformat()), y + 12, anchor, f"{moment:%d %b %Y %H:%M}"))
    key = Markup(
        '<span><svg width="12" height="12"><rect width="12" height="12" fill="{}"/></svg> {}</span> '
    )
    named = (
        _PRIORITY_FILLS
        | {s: _FILLS[s] for s in ("active", "waiting", "reduced")}
        | {"lost or unknown": _UNKNOWN}
    )
    return Markup(
        '<figure class="timeline"><div class="legend">{}</div>'
        '<svg viewBox="0 0 {} {}" role="img" aria-label="Timeline">{}</svg></figure>'
    ).format(
        Markup().join(key.format(fill, _words(name)) for name, fill in named.items()),
        _WIDTH,
        y + _ROW,
        Markup().join(parts),
    )


def _rows(found: PastFindings) -> Iterator[tuple[str, str, list[tuple[str, str, str]]]]:
    def marks(spells: Sequence[PastSpell]) -> list[tuple[str, str, str]]:
        """The worst is drawn last."""
        order = {state: place for place, state in enumerate(_FILLS)}
        ordered = sorted([*spells, *found.gaps], key=lambda spell: order.get(spell.state, len(order)))
        return [(spell.start, spell.end, _FILLS.get(spell.state, _UNKNOWN)) for spell in ordered]

    by_priority = sorted(found.alarms, key=lambda alarm: list(_PRIORITY_FILLS).index(alarm.priority))
    for asset in dict.fromkeys(each.asset for group in (found.checks, found.alarms) for each in group):
        own = [(a.start, a.until, _PRIORITY_FILLS[a.priority]) for a in by_priority if a.asset == asset]
        yield f"{asset}: alarms", "#f4f5f6", marks([]) + own
    yield "Readings", GREY, marks([])
    yield from ((tag.tag, GREY, marks(tag.spells)) for tag in found.tags)
    for check in found.checks:
        if check.seconds.keys() != {"not_fitted"}:
            yield f"{check.asset}: {check.kind.replace('_', ' ')}", _UNKNOWN, marks(check.spells)


def _kind(alarm: PastAlarm) -> str:
    return _words(alarm.kind) + " (suppressed)" * alarm.suppressed + ", still standing" * (not alarm.end)


def _local(time: str) -> str:
    return f"{datetime.fromisoformat(time):%d %b %Y %H:%M}"


def _words(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _seconds(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()

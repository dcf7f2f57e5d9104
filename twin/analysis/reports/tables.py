"""An analysis as tables of SI figures, which each format then writes in its own way."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, TypeAlias

from twin.analysis.energy.answers import EnergyAnalysis, Totals
from twin.analysis.study import DAY_S, YEAR_S, Total
from twin.analysis.wear.answers import WearAnalysis
from twin.assets.line.view.fields import Estimate

Cell: TypeAlias = str | float | date | Total | Estimate | None
_LONGEST_LIFE_S = 100 * YEAR_S
_BASIS = {"thickness": "Thickness reading", "friction": "Bore growth", "law": "Wear law only", "none": "None"}


@dataclass(frozen=True)
class ReportColumn:
    heading: str
    unit: str | None = None  # a kind in `units`; None for words and dates
    holds: type[Total] | type[Estimate] | None = None  # these become several columns of a spreadsheet
    on_page: bool = True


@dataclass(frozen=True)
class ReportTable:
    name: str
    title: str
    columns: Sequence[ReportColumn]
    rows: Sequence[Sequence[Cell]]


_TOTALS = {
    "solids_kg": ReportColumn("Dry solids", "mass", Total),
    "water_m3": ReportColumn("Water", "water", Total),
    "energy_j": ReportColumn("Energy", "energy", Total),
    "specific_energy_j_kg_m": ReportColumn("Specific energy", "specific energy", Total),
    "cost": ReportColumn("Cost", "money", Total),
    "co2_kg": ReportColumn("CO₂", "mass", Total),
}
_SPAN = [ReportColumn("Start", on_page=False), ReportColumn("End", on_page=False)]
_STRETCH: dict[ReportColumn, Callable[[Any], Cell]] = {
    ReportColumn("From", "chainage"): lambda stretch: stretch.from_m,
    ReportColumn("To", "chainage"): lambda stretch: stretch.to_m,
}
_ENERGY = [ReportColumn("Energy", "energy"), ReportColumn("Share", "fraction"), ReportColumn("Cost", "money")]
TABLE_NAMES = {
    "energy": ("periods", "total", "shifts", "causes", "duty", "saving", "notes"),
    "wear": ("actions", "wall", "pumps", "readings", "work", "trend", "notes"),
    "findings": ("findings", "gaps", "instruments", "checks", "notes"),
}


def _listing(
    name: str, title: str, records: Sequence[Any], columns: Mapping[ReportColumn, Callable[[Any], Cell]]
) -> ReportTable:
    """A row for each record."""
    return ReportTable(name, title, list(columns), [[cell(r) for cell in columns.values()] for r in records])


def _totals(totals: Totals) -> list[Cell]:
    return [getattr(totals, name) for name in _TOTALS]


def _day(time: str | None) -> date | None:
    return datetime.fromisoformat(time).date() if time else None


def energy_tables(found: EnergyAnalysis) -> list[ReportTable]:
    advice, totals = found.advice, list(_TOTALS.values())
    duties = [(name, duty) for name, duty in (("Usual", advice.usual), ("Best", advice.best)) if duty]
    saving = advice.saving
    return [
        ReportTable(
            "total", "Whole span", [*_SPAN, *totals], [[found.start, found.end, *_totals(found.total)]]
        ),
        ReportTable(
            "periods",
            f"By {found.by}",
            [ReportColumn("Period"), *_SPAN, *totals],
            [[p.label + " (part)" * (not p.whole), p.start, p.end, *_totals(p)] for p in found.periods],
        ),
        ReportTable(
            "shifts",
            "Shifts compared",
            [ReportColumn("Shift"), *totals],
            [[s.shift, *_totals(s)] for s in found.shifts],
        ),
        ReportTable(
            "causes",
            "Where the energy went (an estimate)",
            [
                ReportColumn("Cause"),
                *_ENERGY,
                ReportColumn("Judged", "fraction"),
                ReportColumn("Meaning"),
            ],
            [[c.label, c.energy_j, c.share, c.cost, c.coverage, c.meaning] for c in found.causes],
        ),
        ReportTable(
            "duty",
            "Best flow and density (an estimate, for sound pumps and a clear pipe)",
            [
                ReportColumn("Duty"),
                ReportColumn("Solids", "mass flow"),
                ReportColumn("Flow", "flow"),
                ReportColumn("Density", "density"),
                ReportColumn("Velocity", "velocity"),
                ReportColumn("Critical", "velocity"),
                ReportColumn("Pressure", "pressure"),
                ReportColumn("Specific energy", "specific energy"),
            ],
            [[name, advice.solids_kg_s, *duty.model_dump().values()] for name, duty in duties],
        ),
        ReportTable(
            "saving",
            "Saving over the span (an estimate)",
            [
                *_ENERGY,
                ReportColumn("CO₂", "mass"),
                ReportColumn("Water", "water"),
                ReportColumn("Less abrasion", "fraction"),
                ReportColumn("Remark", on_page=False),
            ],
            [[*(saving.model_dump().values() if saving else [None] * 6), advice.reason]],
        ),
        ReportTable("notes", "Notes", [ReportColumn("Note")], [[note] for note in found.notes]),
    ]


def wear_tables(found: WearAnalysis) -> list[ReportTable]:
    def capped(life: Estimate | None) -> Estimate | None:
        return life and Estimate(
            **{end: min(s, _LONGEST_LIFE_S) // DAY_S * DAY_S for end, s in life.model_dump().items()}
        )

    return [
        _listing(
            "actions",
            "What to inspect, turn or replace",
            found.actions,
            {
                ReportColumn("Rank", "count"): lambda a: a.rank,
                ReportColumn("Action"): lambda a: a.action.title(),
                ReportColumn("What"): lambda a: "Pipe" if a.pump is None else f"Pump {a.pump}",
                **_STRETCH,
                ReportColumn("Due"): lambda a: _day(a.due),
                ReportColumn("Earliest"): lambda a: _day(a.earliest) or "",
                ReportColumn("Latest"): lambda a: _day(a.latest) or "",
                ReportColumn("Rests on"): lambda a: "Measured wear" if a.measured else "No measurement",
                ReportColumn("Reason"): lambda a: a.reason,
            },
        ),
        _listing(
            "wall",
            "Wall at the thinnest side",
            found.segments,
            {
                **_STRETCH,
                ReportColumn("Loss", "wall", Estimate): lambda s: s.loss_m,
                ReportColumn("Wall left", "wall", Estimate): lambda s: s.wall_left_m,
                ReportColumn("Needed", "wall"): lambda s: s.least_wall_m,
                ReportColumn("Rate", "wear rate"): lambda s: s.rate_m_s,
                ReportColumn("Life", "days", Estimate): lambda s: capped(s.life_s),
                ReportColumn("Turns", "count"): lambda s: s.turns,
                ReportColumn("Evidence"): lambda s: _BASIS[s.basis],
                ReportColumn("Surveyed"): lambda s: _day(s.last_surveyed) or "never",
                ReportColumn("Coverage", "fraction"): lambda s: s.coverage,
            },
        ),
        _listing(
            "pumps",
            "Pump wear",
            found.pumps,
            {
                ReportColumn("Pump"): lambda p: p.name,
                ReportColumn("Head lost", "fraction"): lambda p: p.head_loss,
                ReportColumn("Efficiency lost", "fraction"): lambda p: p.efficiency_loss,
                ReportColumn("Extra energy", "energy", Total): lambda p: p.extra_energy_j,
                ReportColumn("Extra cost", "money", Total): lambda p: p.extra_cost,
                ReportColumn("Extra power now", "electric power"): lambda p: p.extra_power_w,
                ReportColumn("Extra cost now", "money a day"): lambda p: p.extra_cost_per_s,
                ReportColumn("Remark"): lambda p: p.remark,
            },
        ),
        ReportTable(
            "readings",
            "Thickness readings",
            [
                ReportColumn("Date"),
                ReportColumn("At", "chainage"),
                ReportColumn("Wall", "wall"),
                ReportColumn("Loss", "wall"),
            ],
            [[_day(r.time), r.at_m, r.wall_m, r.loss_m] for r in found.readings],
        ),
        ReportTable(
            "work",
            "Turns and replacements",
            [ReportColumn("Date"), ReportColumn("Work"), *_STRETCH],
            [[_day(w.time), w.work.title(), w.from_m, w.to_m] for w in found.work],
        ),
        ReportTable(
            "trend",
            "Wall loss over time",
            [
                *_STRETCH,
                ReportColumn("Time"),
                ReportColumn("Loss", "wall"),
                ReportColumn("Low", "wall"),
                ReportColumn("High", "wall"),
            ],
            [
                [s.from_m, s.to_m, *point]
                for s in found.segments
                for point in zip(found.times, s.trend_m, s.trend_low_m, s.trend_high_m, strict=True)
            ],
        ),
        ReportTable("notes", "Notes", [ReportColumn("Note")], [[note] for note in found.notes]),
    ]

"""The report as one HTML file that loads nothing and runs nothing."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from importlib.resources import files

from markupsafe import Markup

from twin.analysis.energy.answers import EnergyAnalysis
from twin.analysis.findings.answers import PastFindings
from twin.analysis.reports.findings import findings_tables, timeline
from twin.analysis.reports.plots import energy_plots, trend_plots, wall_plots
from twin.analysis.reports.svg import Plot
from twin.analysis.reports.tables import Cell, ReportColumn, ReportTable, energy_tables, wear_tables
from twin.analysis.study import Total
from twin.analysis.wear.answers import WearAnalysis
from twin.assets.line.view.fields import Estimate
from twin.plant.schema import Plant
from twin.units.display import System, UnitTable

_PAGE = Markup("""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><style>{style}</style></head>
<body><h1>{title}</h1>
<p class="muted">{preface}</p>
{sections}</body></html>
""")
_PREFACE = """Made by Slurry Twin on {made:%d %b %Y at %H:%M}. Times are those of {zone}. Under each total
stands the share of the time that its data cover; gaps are not filled in. ≈ marks an estimate.
Slurry Twin advises; it is not a safety system."""
_join = Markup("\n").join


def to_html(
    plant: Plant,
    analyses: Sequence[EnergyAnalysis | WearAnalysis],
    findings: PastFindings | None,
    units: UnitTable,
    system: System,
    now: float,
) -> bytes:
    kinds = [*dict.fromkeys("energy" if isinstance(found, EnergyAnalysis) else "wear" for found in analyses)]
    *others, last = kinds + ["findings"] * bool(findings)
    title = f"{plant.name}: {', '.join(others)}{' and ' * bool(others)}{last} report"
    preface = _PREFACE.format(made=datetime.fromtimestamp(now, plant.zone), zone=plant.zone.key)
    sections = [_section(found, units) for found in analyses]
    return html_file(title, preface, sections + ([_findings(findings, units, system)] if findings else []))


def html_file(title: str, preface: str, sections: Iterable[Markup]) -> bytes:
    style = Markup(files(__package__).joinpath("report.css").read_text(encoding="utf-8"))
    page = _PAGE.format(title=title, style=style, preface=preface, sections=_join(sections))
    return page.encode("utf-8", "replace")


def _section(found: EnergyAnalysis | WearAnalysis, units: UnitTable) -> Markup:
    title, parts = (
        ("energy", _energy(found, units))
        if isinstance(found, EnergyAnalysis)
        else ("wear", _wear(found, units))
    )
    start, end = (f"{datetime.fromisoformat(time):%d %b %Y %H:%M}" for time in (found.start, found.end))
    notes = _join(Markup("<li>{}</li>").format(note) for note in found.notes)
    return Markup(
        '<section><h2>{}: {} <small>{} to {}</small></h2><ul class="muted">{}</ul>{}</section>'
    ).format(found.line, title, start, end, notes, _join(parts))


def _findings(found: PastFindings, units: UnitTable, system: System) -> Markup:
    def listed(lines: Iterable[str]) -> Markup:
        return _join(Markup("<li>{}</li>").format(line) for line in lines)

    span = (f"{datetime.fromisoformat(time):%d %b %Y %H:%M}" for time in (found.start, found.end) if time)
    alarms, *quality, _ = findings_tables(found, system)
    tables = [replace(alarms, rows=alarms.rows[: len(found.alarms)]), *quality]  # the rest is said above them
    return Markup(
        "<section><h2>Findings of the past <small>{}</small></h2><p><b>{}</b> This is worked out "
        "afterwards, and "
        'is not the alarm journal.</p><ul class="blind">{}</ul>'
        '<ul class="muted">{}</ul>{}<p>{}</p>{}</section>'
    ).format(
        " to ".join(span),
        found.summary,
        listed(found.blind),
        listed(found.notes),
        timeline(found),
        f"The twin went through readings for {math.floor(100 * found.examined + 1e-3)} % of the span. "
        f"Gaps: {len(found.gaps)}. Instruments with a fault: {len(found.tags)}.",
        _join(_table(table, units) for table in tables),
    )


def _energy(found: EnergyAnalysis, units: UnitTable) -> Iterator[Markup]:
    tables = {table.name: _table(table, units) for table in energy_tables(found)}
    yield from (tables["total"], _plots(energy_plots(found, units)), tables["causes"])
    yield tables["duty"] or Markup("<h3>Best flow and density</h3>")
    yield Markup("<p>{}</p>").format(found.advice.reason)
    yield from (tables["saving"] if found.advice.saving else Markup(), tables["shifts"], tables["periods"])


def _wear(found: WearAnalysis, units: UnitTable) -> Iterator[Markup]:
    tables = {table.name: _table(table, units) for table in wear_tables(found) if table.name != "trend"}
    yield tables["actions"] or Markup("<p>No work is due within ten years.</p>")
    yield from (tables["wall"], _plots([*wall_plots(found, units), *trend_plots(found, units)]))
    yield from (tables[name] for name in ("pumps", "work", "readings"))


def _plots(plots: Iterable[Plot]) -> Markup:
    return Markup('<div class="plots">{}</div>').format(_join(plots))


def _table(table: ReportTable, units: UnitTable) -> Markup:
    """Empty if it has no rows."""
    if not table.rows:
        return Markup()
    shown = [(place, column) for place, column in enumerate(table.columns) if column.on_page]
    head = _join(
        Markup('<th class="number">{}<small>{}</small></th>').format(column.heading, units[column.unit].label)
        if column.unit
        else Markup("<th>{}</th>").format(column.heading)
        for _, column in shown
    )
    rows = _join(
        Markup("<tr>{}</tr>").format(
            Markup().join(_cell(column, row[place], units) for place, column in shown)
        )
        for row in table.rows
    )
    frame = (
        '<h3>{}</h3><div class="sheet {}"><table><thead><tr>{}</tr></thead><tbody>{}</tbody></table></div>'
    )
    return Markup(frame).format(table.title, table.name, head, rows)


def _cell(column: ReportColumn, cell: Cell, units: UnitTable) -> Markup:
    if column.unit is None:
        return Markup('<td class="{}">{}</td>').format("nowrap" * (len(str(cell)) < 26), cell)
    unit, under, mark = units[column.unit], "", ""
    if cell is None and column.unit == "chainage":  # an alarm with no place
        return Markup('<td class="number muted">–</td>')
    value = cell.value if isinstance(cell, Total | Estimate) else cell
    if isinstance(cell, Total) and (value is not None or not cell.coverage):
        under = f"{math.floor(1000 * cell.coverage + 1e-6) / 10:g} % covered"
        mark = "≈ " * (cell.estimated >= 0.01)
        under += f", {100 * cell.estimated:.0f} % estimated" * (0.01 <= cell.estimated < 0.995)
    elif isinstance(cell, Estimate):
        under, mark = " to ".join(unit.digits(end, grouped=True) for end in (cell.low, cell.high)), "≈ "
    if not isinstance(value, int | float):
        return Markup('<td class="number"><i class="muted">unknown</i><small>{}</small></td>').format(under)
    shown = mark + unit.digits(value, grouped=True)
    return Markup('<td class="number">{}<small>{}</small></td>').format(shown, under)

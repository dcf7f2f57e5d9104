"""Runs the analyses that a report asks for, and writes them in its format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from connectors.errors import InputError
from twin.analysis.energy.analysis import analyse_energy
from twin.analysis.energy.answers import EnergyAnalysis
from twin.analysis.energy.periods import By
from twin.analysis.findings.answers import PastFindings
from twin.analysis.findings.assessment import FindingsQuestion, past_findings
from twin.analysis.reports.findings import findings_tables
from twin.analysis.reports.page import to_html
from twin.analysis.reports.spreadsheets import ReportSheet, to_csv, to_xlsx
from twin.analysis.reports.tables import TABLE_NAMES, ReportTable, energy_tables, wear_tables
from twin.analysis.study import DAY_S, Study
from twin.analysis.wear.analysis import analyse_wear
from twin.analysis.wear.answers import WearAnalysis
from twin.assets.line.settings.walls import WallRecord
from twin.history import Store
from twin.units.display import DISPLAY_UNITS, DisplayUnit, System

Format = Literal["html", "xlsx", "csv"]
Part = Literal["energy", "wear", "findings", "both"]  # "both" is all of them
MEDIA_TYPES: dict[Format, str] = {
    "html": "text/html",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "csv": "text/csv",
}


@dataclass(frozen=True)
class Order:
    format: Format
    part: Part = "both"
    by: By = "day"
    units: System = "metric"
    table: str | None = None  # for CSV; by default the first of the part

    def __post_init__(self) -> None:
        if self.table is not None and self.format != "csv":
            raise InputError("a table is chosen only for CSV; the other formats hold them all")
        if self.table is not None and self.table not in self._tables():
            raise InputError(f"there is no table {self.table!r}; there are {', '.join(self._tables())}")

    @property
    def csv_table(self) -> str:
        return self.table or self._tables()[0]

    def needs(self, part: str) -> bool:
        return self.part in (part, "both") and (self.format != "csv" or self.csv_table in TABLE_NAMES[part])

    def _tables(self) -> list[str]:
        parts = [names for part, names in TABLE_NAMES.items() if self.part in (part, "both")]
        return list(dict.fromkeys(name for names in parts for name in names))


def make_report(
    store: Store, studies: Sequence[Study], walls: Mapping[str, Sequence[WallRecord]], order: Order
) -> bytes:
    """`studies` are of one plant, and `walls` are the records entered for each line."""
    if not studies:
        raise InputError("the plant has no line to report on")
    analyses: list[EnergyAnalysis | WearAnalysis] = []
    for study in studies:
        if order.needs("energy"):
            analyses.append(analyse_energy(store, study, order.by))
        if order.needs("wear"):
            analyses.append(analyse_wear(store, study, walls.get(study.line, ())))
    plant = studies[0].plant
    findings = _findings(store, studies) if order.needs("findings") else None
    money = DisplayUnit(plant.economics.currency).fixed(2)
    daily = DisplayUnit(f"{money.label}/day", 1 / DAY_S).fixed(2)
    units = DISPLAY_UNITS[order.units] | {"money": money, "money a day": daily}
    if order.format == "html":
        return to_html(plant, analyses, findings, units, order.units, studies[0].now)

    tables: dict[str, list[tuple[str, ReportTable]]] = {}
    for found in analyses:
        for table in energy_tables(found) if isinstance(found, EnergyAnalysis) else wear_tables(found):
            tables.setdefault(table.name, []).append((found.line, table))
    for table in findings_tables(findings, order.units) if findings else ():
        bare = replace(table, columns=table.columns[1:], rows=[])  # a sheet has its own column for the asset
        rows = ((str(row[0]), replace(bare, rows=[row[1:]])) for row in table.rows)
        tables.setdefault(table.name, []).extend([("", bare), *rows])
    if order.format == "csv":
        return to_csv(ReportSheet(tables[order.csv_table], units))
    sheets = [ReportSheet(tables[name], units) for name in sorted(tables, key=lambda name: name == "notes")]
    return to_xlsx([sheet for sheet in sheets if sheet.rows])


def _findings(store: Store, studies: Sequence[Study]) -> PastFindings:
    """Of the lines asked for, and of all equipment."""
    asked, plant = studies[0], studies[0].plant
    assets = {study.line for study in studies} | (plant.assets.keys() - plant.lines.keys())
    return past_findings(store, FindingsQuestion(plant, asked.start, asked.end, asked.days, assets, None))

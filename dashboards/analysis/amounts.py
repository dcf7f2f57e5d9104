"""Totals on a page: with their unit, their coverage, and a mark if they are estimates."""

import math
from dataclasses import dataclass

from markupsafe import Markup

from dashboards.client.api import Json
from dashboards.display.figures import absent, unknown
from dashboards.display.markup import join, tag
from dashboards.display.units import ShownUnit, Units, digits

WELL_COVERED = 0.95


@dataclass(frozen=True)
class Amounts:
    units: Units
    currency: str

    def of(self, kind: str) -> ShownUnit:
        return ShownUnit(self.currency) if kind == "money" else self.units.of(kind)

    def figure(self, value: float | None, kind: str, estimated: bool = True, labelled: bool = True) -> Markup:
        if value is None:
            return absent() if kind == "money" else unknown()
        unit = self.of(kind)
        shown = tag("b", "≈ " * estimated, digits(unit.from_si(value), unit.decimals))
        return tag("span.figure", shown, (" ", tag("small", unit.label)) if labelled else None)

    def total(self, total: Json, kind: str, labelled: bool = True) -> Markup:
        """One with data but no value, such as a cost with no price, does not apply."""
        coverage, estimated = total["coverage"], total["estimated"]
        if total["value"] is None:
            return absent() if coverage else unknown("no data")
        covered = f"{math.floor(1000 * coverage + 1e-6) / 10:g} % covered"
        partly = f"{100 * estimated:.0f} % estimated" * (0.01 <= estimated < 0.995)
        return join(
            self.figure(total["value"], kind, estimated >= 0.01, labelled),
            tag("small.band", covered if coverage >= WELL_COVERED else unknown(covered)),
            tag("small.band", partly) if partly else None,
        )

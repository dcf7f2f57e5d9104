"""[materials.NAME]: the solids that a line carries."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from twin.physics.slurry import Grading, Solids
from twin.settings.catalogue import SOLIDS
from twin.settings.fields import Number, Place, Table, Temperature, quantity, refuse, suggestion

GrainSize = Annotated[float, quantity("length", "0.1 um", "500 mm")]
Stress = Annotated[float, quantity("pressure", "0 Pa", "5000 Pa")]


class FlowCurve(Table):
    """Stress = yield stress + consistency * shear rate ^ flow index, at the line's usual density."""

    yield_stress: Stress = 0.0
    plastic_viscosity: Annotated[float, quantity("viscosity", "0.3 mPa s", "1000 Pa s")] | None = None
    """For a Bingham slurry."""
    consistency_pa_sn: Annotated[Number, Field(gt=0)] | None = None
    """With `flow_index`, for a power-law or Herschel-Bulkley slurry."""
    flow_index: Annotated[Number, Field(ge=0.05, le=2)] | None = None
    shear_window_per_s: tuple[Number, Number] | None = None
    """The least and greatest 8u/D at which the slurry runs steadily."""
    regime: Literal["laminar", "turbulent"] | None = None
    """How the line is meant to run. Default: laminar if it has a shear window, else turbulent."""

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        power_law = [self.consistency_pa_sn is not None, self.flow_index is not None]
        if not (all(power_law) if self.plastic_viscosity is None else not any(power_law)):
            raise ValueError("give either plastic_viscosity, or both consistency_pa_sn and flow_index")
        if self.shear_window_per_s and not 0 <= self.shear_window_per_s[0] < self.shear_window_per_s[1]:
            raise ValueError("shear_window_per_s must be [least, greatest]")
        return self

    @property
    def laminar(self) -> bool:
        return self.regime == "laminar" if self.regime else self.shear_window_per_s is not None


class Material(Table):
    like: str | None = None
    """A built-in material that supplies whatever is not given here."""
    kind: Literal["sand", "gravel", "rock", "coal", "ash", "tailings", "concentrate"] | None = None
    solids_density: Annotated[float, quantity("density", "1050 kg/m3", "12000 kg/m3")]
    sieve_mm: Annotated[tuple[Annotated[Number, Field(gt=0, le=500)], ...], Field(max_length=1000)] | None = (
        None
    )
    passing_percent: tuple[Annotated[Number, Field(ge=0, le=100)], ...] | None = None
    d50: GrainSize | None = None
    """Instead of a sieve analysis."""
    d85: GrainSize | None = None
    abrasivity: Annotated[Number, Field(gt=0, le=20)] | None = None
    """Against medium sand. Default: from the kind and the grain size."""
    heat_capacity: Annotated[float, quantity("heat capacity", "100 J/kg/K", "4200 J/kg/K")] = 840.0
    freezing_point: Temperature = 273.15
    """Of the carrier, if it is a brine."""
    rheology: FlowCurve | None = None
    """For a non-settling, non-Newtonian slurry."""

    @model_validator(mode="before")
    @classmethod
    def _fill_from_catalogue(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or not isinstance(like := keys.get("like"), str):
            return keys
        if like not in SOLIDS:
            hint = suggestion(like, SOLIDS) or f"; there are {', '.join(SOLIDS)}"
            refuse([(("like",), f"there is no built-in material {like!r}{hint}")])
        typical = SOLIDS[like]
        filled = {
            "kind": typical.kind,
            "solids_density": f"{typical.density} kg/m3",
            "abrasivity": typical.abrasivity,
            "heat_capacity": f"{typical.heat_capacity} J/kg/K",
        }
        if not {"sieve_mm", "d50"} & keys.keys():
            filled |= {"d50": f"{typical.d50_m} m", "d85": f"{typical.d85_m} m"}
        return filled | keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse(self._grading_problems())
        return self

    def _grading_problems(self) -> Iterator[tuple[Place, str]]:
        if self.sieve_mm is None and self.passing_percent is None:
            if self.d50 is None and self.rheology is None:
                yield (), "needs a grain size: sieve_mm with passing_percent, or d50"
            if self.d85 is not None and (self.d50 is None or self.d85 <= self.d50):
                yield ("d85",), "must be larger than d50"
            return
        if self.d50 is not None or self.d85 is not None:
            yield ("d50",), "give either a sieve analysis or d50 and d85, not both"
        sizes, passing = self.sieve_mm or (), self.passing_percent or ()
        if len(sizes) != len(passing) or len(sizes) < 2:
            counts = f"has {len(passing)} values and sieve_mm has {len(sizes)}"
            yield ("passing_percent",), f"{counts}; they must pair up, two or more"
            return
        rows = sorted(zip(sizes, passing, strict=True))
        if any(finer[0] == coarser[0] for finer, coarser in pairwise(rows)):
            yield ("sieve_mm",), "lists one size twice"
        elif any(finer[1] > coarser[1] for finer, coarser in pairwise(rows)):
            yield ("passing_percent",), "must rise with the sieve size; is this the percentage retained?"
        elif not rows[0][1] < rows[-1][1] or rows[-1][1] < 50:
            yield ("passing_percent",), "must rise to 50 or more; write percentages, not fractions"

    @cached_property
    def solids(self) -> Solids:
        if self.sieve_mm and self.passing_percent:
            rows = sorted(zip(self.sieve_mm, self.passing_percent, strict=True))
            grading = Grading(tuple(size / 1e3 for size, _ in rows), tuple(share / 100 for _, share in rows))
        else:  # a paste with no stated size is taken as fines
            grading = Grading.from_d50(self.d50 or 30e-6, self.d85)
        return Solids(self.solids_density, grading, self.kind)

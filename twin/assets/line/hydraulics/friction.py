"""Expected friction as a sum of physical terms, whose weights a calibration fits.

Uncalibrated, it is clear water plus the published methods' share for the solids. The fitted terms do
not rest on those methods, so a calibration stays valid when the library of methods changes.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from twin.assets.line.calibration.file import SegmentFit
from twin.assets.line.hydraulics.critical import (
    CONCENTRATIONS,
    USUAL_TEMPERATURE_K,
    USUAL_WATER_KG_M3,
    flow_curve,
    usual_concentration,
)
from twin.assets.line.hydraulics.tables import QuickTable
from twin.assets.line.route import Pipe, Route
from twin.assets.line.settings.line import Line
from twin.physics.arrays import GRAVITY, Array
from twin.physics.friction import darcy_friction
from twin.physics.mixture import mixture_viscosity
from twin.physics.selection import expected_gradient
from twin.physics.slurry import PipeFlow, Solids
from twin.physics.water import water_density, water_viscosity
from twin.settings.materials import Material

TERMS = (
    "water",  # clear water at the same velocity
    "weight",  # more of the same, as the slurry is heavier
    "viscosity",  # and as it is thicker
    "settling",  # holding the solids up: their submerged weight times sqrt(g D)/u
    "sliding",  # dragging them along the invert: their submerged weight
    "published",  # the solids' share by the published methods, or by the stated flow curve
)
UNCALIBRATED = {"water": 1.0, "published": 1.0}
_TURBULENT = slice(0, 3)

# d ln(term) / d ln(velocity), and -d ln(term) / d ln(bore) at constant flow.
_BY_VELOCITY = np.array([1.85, 1.85, 1.85, -1.0, 0.0, 0.0])
_BY_BORE = np.array([4.9, 4.9, 4.9, -2.5, 0.0, 0.0])

_VELOCITIES = (0.0, *np.geomspace(0.02, 15.0, 70).tolist())
_TEMPERATURES_K = np.linspace(268.0, 373.0, 22)
_USUAL_VISCOSITY = float(water_viscosity(USUAL_TEMPERATURE_K)) / USUAL_WATER_KG_M3
_THICKENING = np.asarray(mixture_viscosity(np.array(CONCENTRATIONS), 1.0)) ** 0.2 - 1


def _water_gradient(velocity: Array, bore_m: Array | float, roughness_m: Array | float) -> Array:
    factor = darcy_friction(velocity * (bore_m / _USUAL_VISCOSITY), np.minimum(roughness_m / bore_m, 0.05))
    return factor * velocity**2 * (USUAL_WATER_KG_M3 / 2 / bore_m)


def weights_of(fits: Sequence[SegmentFit | None]) -> Array:
    """As (term, segment). One with no fit carries the same slurry as the others, and so takes their mean."""
    stated: list[dict] = [fit.friction if fit else UNCALIBRATED for fit in fits]
    weights = np.array([[each.get(term, 0.0) for each in stated] for term in TERMS])
    fitted = np.array([fit is not None for fit in fits])
    return (
        np.where(fitted, weights, weights[:, fitted].mean(axis=1, keepdims=True)) if fitted.any() else weights
    )


class Friction:
    def __init__(self, line: Line, material: Material | None, route: Route, weights: Array) -> None:
        """`weights` is (term, segment). Cells outside every segment take the segments' mean."""
        self._route = route
        self._roughness = route.per_cell([pipe.roughness_m for pipe in route.pipes])
        self._new_pipe = np.diff(route.pipe_index, prepend=-1) != 0
        self._froude_velocity = np.sqrt(GRAVITY * route.bore)
        self._buoyant = material.solids_density / USUAL_WATER_KG_M3 - 1 if material else 0.0
        outside = 1 - route.members.sum(axis=0)
        self.weights = (weights @ route.members + weights.mean(axis=1, keepdims=True) * outside)[:, :, None]
        self._tables = [
            (np.flatnonzero(route.pipe_index == index), _solids_table(line, material, pipe))
            for index, pipe in enumerate(route.pipes)
            if material and weights[-1].any()
        ]
        bore, roughness = float(route.bore.mean()), float(self._roughness.mean())
        reynolds = 2.5 * bore * water_density(_TEMPERATURES_K) / water_viscosity(_TEMPERATURES_K)
        by_temperature = darcy_friction(reynolds, min(roughness / bore, 0.05)) * water_density(
            _TEMPERATURES_K
        )
        self._by_temperature = by_temperature / np.interp(
            USUAL_TEMPERATURE_K, _TEMPERATURES_K, by_temperature
        )

    def terms(self, velocity: Array, concentration: Array, water: Array | None = None) -> Array:
        """Each term's gradient [Pa/m] as (term, cell, time), unweighted and at 15 degC.

        `water` is the first term, if that is already known.
        """
        terms = np.zeros((len(TERMS), *velocity.shape))
        terms[0] = water = self._water(velocity) if water is None else water
        if not self._buoyant:
            return terms
        heavier, froude = concentration * self._buoyant, velocity / self._froude_velocity
        terms[1] = water * heavier
        terms[2] = (water + terms[1]) * np.interp(concentration, CONCENTRATIONS, _THICKENING)
        terms[4] = heavier * (USUAL_WATER_KG_M3 * GRAVITY) * np.minimum(froude * 5, 1.0)  # none at rest
        terms[3] = terms[4] / np.maximum(froude, 0.5)
        for cells, table in self._tables:
            terms[5, cells] = table.at(velocity[cells], concentration[cells])
        return terms

    def _water(self, velocity: Array) -> Array:
        """Cells in a row mostly share a pipe and a flow, so each run of them is worked out once."""
        first = self._new_pipe | np.concatenate([[True], (velocity[1:] != velocity[:-1]).any(axis=1)])
        once = _water_gradient(velocity[first], self._route.bore[first], self._roughness[first])
        return once[np.cumsum(first) - 1]

    def at_temperature(self, terms: Array, temperature_k: Array) -> None:
        terms[_TURBULENT] *= np.interp(temperature_k, _TEMPERATURES_K, self._by_temperature)

    def gradient(self, terms: Array) -> Array:
        return np.einsum("kct,kc->ct", terms, self.weights[:, :, 0])

    def turbulent(self, terms: Array) -> Array:
        """The part of the gradient that does not come from holding solids up."""
        return np.einsum("kct,kc->ct", terms[_TURBULENT], self.weights[_TURBULENT, :, 0])

    def sensitivities(self, terms: Array) -> tuple[Array, Array]:
        """For each segment: d ln(friction)/d ln(flow), and -d ln(friction)/d ln(bore)."""
        parts = self._route.means @ (terms * self.weights)
        shares = parts / np.maximum(parts.sum(axis=0), 1e-9)
        return (shares * _BY_VELOCITY[:, None, None]).sum(axis=0), (shares * _BY_BORE[:, None, None]).sum(
            axis=0
        )


def _solids_table(line: Line, material: Material, pipe: Pipe) -> QuickTable:
    if material.rheology is None:
        return _published_table(material.solids, pipe.bore_m, pipe.roughness_m, line.method)
    # The flow curve is known at one density only; a diluted slurry is taken part way to water.
    velocity, usual = np.array(_VELOCITIES)[:, None], usual_concentration(line, material)
    density = USUAL_WATER_KG_M3 + usual * (material.solids_density - USUAL_WATER_KG_M3)
    slurry = flow_curve(material.rheology).pipe_gradient(velocity, pipe.bore_m, density, pipe.roughness_m)
    extra = (slurry - _water_gradient(velocity, pipe.bore_m, pipe.roughness_m)) * (velocity > 0)
    return QuickTable(_VELOCITIES, CONCENTRATIONS, (extra * np.array(CONCENTRATIONS) / usual))


@lru_cache(maxsize=512)
def _published_table(solids: Solids, bore_m: float, roughness_m: float, method: str | None) -> QuickTable:
    velocity = np.array(_VELOCITIES)[:, None]
    flow = PipeFlow(solids, bore_m, np.array(CONCENTRATIONS), velocity, USUAL_TEMPERATURE_K, roughness_m)
    gradient = expected_gradient(flow, method)
    return QuickTable(_VELOCITIES, CONCENTRATIONS, (gradient - gradient[:, :1]))

"""A line as it is set and running now, so that a duty point from now is the one that it runs at."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from twin.analysis.what_if.case import Case
from twin.analysis.what_if.question import Question
from twin.analysis.what_if.start import PresentSetting
from twin.assets.line.calibration.file import LineFit
from twin.assets.line.hydraulics.pumps import PumpModel
from twin.equipment.centrifugal import PumpCurve
from twin.physics.arrays import GRAVITY, Array, Values
from twin.physics.roots import find_root
from twin.plant.schema import Plant

_FRICTION_SCALES = (1 / 3, 3.0)  # beyond these, the gap is a fault or a wrong reading, and not friction
_WORTH_A_NOTE = 0.02  # about what one frame's readings scatter by


class RunningCase(Case):
    """The outlet, inflows, valves, chokes and pumps are as in `setting`.

    What the model then leaves unexplained of the pumps' present head is taken as friction, and `notes` says
    so.
    """

    def __init__(
        self, plant: Plant, question: Question, fit: LineFit | None, setting: PresentSetting
    ) -> None:
        super().__init__(plant, question, fit)
        self._setting, route = setting, self.route
        self._joined = sum((flow * (route.middle > at) for at, flow in setting.inflows), 0 * route.middle)[
            :, None
        ]
        exit_node = route.node_at(setting.outlet_m)
        self._exit, self._in_use = (
            int(np.searchsorted(route.exits, exit_node)),
            route.cell_numbers < exit_node,
        )

        if self.line.outlet_pressure is None and setting.outlet_pa is not None:
            self.outlet_pa, self.knows_outlet_pressure = setting.outlet_pa, True

        solids = self._concentration(setting.density_kg_m3)
        velocity, thinned = self.in_cells(setting.flow_m3_s, solids)
        density, cells = self.density_at(thinned), self.model.fittings.cells
        read = np.full(self._fitting_losses.shape, np.nan)
        read[np.argsort([item.at for item in route.fittings], kind="stable"), 0] = setting.fitting_losses_pa
        read /= density[cells] * velocity[cells] ** 2 / 2
        self._fitting_losses = np.where(np.isnan(read), self._fitting_losses, read)
        self._thinning = density[:, 0] / self.density_at(solids)
        self._explained = self._match_friction(solids)

    def drops_at(self, flows: ArrayLike, concentration: Values) -> Array:
        return np.asarray(super().drops_at(flows, concentration) * self._in_use)

    def on_duty(self) -> list[PumpModel]:
        return [
            pump
            for pump in self.model.pumps
            if pump.name in self._setting.pumps and self._in_use[pump.cell, 0]
        ]

    def curve_of(self, pump: PumpModel, concentration: float) -> PumpCurve | None:
        """Against the flow at the inlet. A speed that is asked for moves every pump's in proportion."""
        now, speed = self._setting.pumps[pump.name], self._setting.speed_ratio
        if (curve := pump.station_curve(concentration)) is None:
            return None
        trains = Counter(at for at, train in {(p.pump.at, p.pump.train) for p in self.on_duty()} if train)
        side_by_side = trains[pump.pump.at] if pump.pump.train else 1
        curve = curve.scaled(now.speed_ratio / speed)
        flows = curve.flows_m3_s * side_by_side - self._joined[pump.cell, 0] / speed
        share, kept = now.stages / pump.pump.stages * self._thinning[pump.cell], flows >= 0
        if kept.sum() < 2:
            return None
        # Trains side by side each give the station's head, so each counts for its part of it.
        heads = curve.heads_m * share * now.head_ratio / side_by_side
        return PumpCurve(flows[kept], heads[kept], curve.water_powers_w[kept] * share)

    def _match_friction(self, solids: float) -> bool | None:
        """Whether friction accounts for the present duty. None if the pumps' head is not known."""
        now = self._setting
        curves = [self.curve_of(pump, solids) for pump in self.on_duty()]
        if not curves or not all(curves):
            return None
        head = sum(float(c.head(now.flow_m3_s, now.speed_ratio, extrapolate=True)) for c in curves if c)
        given_pa = head * float(self.density_at(solids)) * GRAVITY + now.suction_pa

        def short_pa(scale: float) -> float:
            self.friction_scale = scale
            return float(self.pump_pressure_at(now.flow_m3_s, solids)[0]) - given_pa

        scale = float(find_root(np.vectorize(short_pa), *_FRICTION_SCALES))
        self.friction_scale = scale if np.isfinite(scale) else 1.0
        return bool(np.isfinite(scale))

    def notes(self) -> Iterator[str]:
        gauged = self.line.outlet_pressure is None and self.knows_outlet_pressure
        yield (
            "The duty point and what the pumps must add are for the outlet, inflows, valves and pumps "
            f"in use now{', and the pressure that the gauges now show at the outlet' * gauged}. "
            "The other figures are for the whole line, as in the plant file."
        )
        for name, pump in self._setting.pumps.items():
            if abs(pump.head_ratio - 1) > _WORTH_A_NOTE:
                yield f"{name} is taken as measured: {_more_or_less(pump.head_ratio)} head than its curve."
        if self._explained is False:
            yield "Friction cannot account for the present flow, so the duty point is only the model's."
        elif abs(self.friction_scale - 1) > _WORTH_A_NOTE:
            yield (
                f"The present flow implies {_more_or_less(self.friction_scale)} friction than the "
                "model gives, "
                "and the duty point counts that in."
            )


def _more_or_less(ratio: float) -> str:
    return f"{100 * abs(ratio - 1):.0f} % {'more' if ratio > 1 else 'less'}"

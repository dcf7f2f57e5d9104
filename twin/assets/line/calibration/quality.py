"""Holds a fit against the uncalibrated twin, part by part, and takes back any part that is worse."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from twin.assets.line.calibration.file import UNSEEN_ON_WATER, FitQuality, LineFit
from twin.assets.line.calibration.passes import Pass, observe
from twin.assets.line.calibration.samples import Sample
from twin.assets.line.hydraulics.friction import UNCALIBRATED
from twin.assets.line.hydraulics.pumps import PumpModel
from twin.assets.line.model import LineModel
from twin.assets.line.residuals.balance import meter_pairs
from twin.assets.line.residuals.pump_health import HEAD, POWER
from twin.physics.arrays import Array, Mask
from twin.signals.filters import only

# What parts of each sort rest on besides their own figures, in the order in which it is given up.
_TIMING, _CONTENTS = {"delay_s"}, {"solids_speed", "spread_m", "usual_concentration"}
_ZEROS = {"density_offset_kg_m3", "density_noise_kg_m3", "gauge_offset_pa", "flow_gain"}
_LEVELS = {"vented", "line_pack", "slack_space"}
_SAME = 1.005  # errors whose ratio is less are equal
_REPEATS = 0.2  # in % or K: meters, gauges and probes repeat to no better


@dataclass(frozen=True)
class FittedPart:
    what: str
    unit: str
    error: Callable[[Pass, Pass], Array]  # over time, in one pass, at the times that the second can judge
    undo: Callable[[LineFit], LineFit]
    rests_on: tuple[set[str], ...] = (_TIMING, _CONTENTS, _ZEROS, _LEVELS)
    same: float = _REPEATS  # errors that differ by less, in its unit, are equal


def parts_of(model: LineModel) -> Iterator[FittedPart]:
    """`model` is the uncalibrated one."""
    for n, segment in enumerate(model.route.segments):

        def friction(seen: Pass, fitted: Pass, n: int = n) -> Array:
            return 100 * only(
                fitted["usable"][n], (seen["measured"][n] - seen["expected"][n]) / fitted["expected"][n]
            )

        def published(fit: LineFit, n: int = n) -> LineFit:
            plain = {"friction": UNCALIBRATED, "fittings": None, "water_uncertainty": UNSEEN_ON_WATER}
            segments = [
                s and (s.model_copy(update=plain) if i == n else s) for i, s in enumerate(fit.segments)
            ]
            last = n == len(segments) - 1
            return fit.model_copy(
                update={"segments": segments, "outlet_loss": {} if last else fit.outlet_loss}
            )

        yield FittedPart(
            f"friction {segment.from_m:g}-{segment.to_m:g} m", "%", friction, published, same=0.0
        )

    for n in range(len(meter_pairs(model.line))):

        def unbiased(fit: LineFit) -> LineFit:
            balances = [b.model_copy(update={"bias_m3_s": 0.0, "bias_share": 0.0}) for b in fit.balances]
            return fit.model_copy(
                update={"balances": balances, "flow_gain": {}, "line_pack": None, "slack_space": None}
            )

        def imbalance(seen: Pass, fitted: Pass, n: int = n) -> Array:
            return 100 * only(fitted["steady"], seen["imbalance"][n])

        yield FittedPart(
            f"flow balance {n + 1}", "%", imbalance, unbiased, (_TIMING, _LEVELS, _CONTENTS, _ZEROS)
        )

    for row, what in ((HEAD, "head"), (POWER, "power")):
        for n, pump in enumerate(model.pumps):

            def shortfall(seen: Pass, _: Pass, at: tuple[int, int] = (row, n)) -> Array:
                return 100 * seen["pump_shortfall"][at]

            def makers(fit: LineFit, pump: PumpModel = pump, what: str = what) -> LineFit:
                plain = pump.fit.model_dump(include={f"{what}_ratio", f"{what}_derating"})
                own = {name: f.model_copy(update=plain) for name, f in fit.pumps.items() if name == pump.name}
                return fit.model_copy(update={"pumps": fit.pumps | own})

            yield FittedPart(f"{what} of pump {pump.name}", "%", shortfall, makers)

    plain_heat = {"heat_loss_factor": 1.0, "probe_offset_k": 0.0}
    yield FittedPart(
        "outlet temperature",
        "K",
        lambda seen, _: seen["probe_error"],
        lambda fit: fit.model_copy(update=plain_heat),
    )


def compare(sample: Sample, part: FittedPart, before: Pass, after: Pass, use: Mask) -> FitQuality | None:
    """Errors of two-minute means, so that they show the model and not the instruments' noise."""
    means, seconds = sample.spells(np.array([part.error(before, after), part.error(after, after)]), use)
    if not len(seconds):
        return None
    old, new = np.sqrt(np.average(means**2, axis=1, weights=seconds)).round(3).tolist()
    return FitQuality(what=part.what, unit=part.unit, before=old, after=new)


def no_worse(
    sample: Sample, fit: LineFit, trial: LineFit, before: Pass, use: Mask
) -> tuple[LineFit, list[FitQuality]]:
    """`trial` is judged on the data in `use`, and what it gets wrong there is taken back from `fit`.

    A part that is worse goes first, and if that is not enough, what it rests on.
    """
    parts, undone = list(parts_of(sample.model(LineFit()))), Counter[str]()
    while True:
        after = observe(sample, trial)
        rows = [(part, row) for part in parts if (row := compare(sample, part, before, after, use))]
        worse = [
            part
            for part, row in rows
            if row.after > _SAME * row.before + part.same and undone[part.what] <= len(part.rests_on)
        ]
        if not worse:
            break
        for part in [part for part in worse if part.what not in undone] or worse[:1]:
            if step := undone[part.what]:
                defaults = LineFit().model_dump(include=part.rests_on[step - 1])
                fit, trial = fit.model_copy(update=defaults), trial.model_copy(update=defaults)
            else:
                fit, trial = part.undo(fit), part.undo(trial)
            undone[part.what] += 1
    notes = [
        f"{what}: the fit was no better than the published figures, so those are kept" for what in undone
    ]
    return fit.model_copy(update={"not_identified": [*fit.not_identified, *notes]}), [row for _, row in rows]

"""Fits how far each instrument lags behind the others, from the swings of ordinary running.

Delaying a reading by a little changes a residual by that delay times the reading's rate of change. So the
delays follow from a regression, with no search.
"""

import numpy as np

from twin.assets.line.calibration.passes import Pass
from twin.assets.line.calibration.samples import Sample, fit_with_prior, tail_sigma
from twin.assets.line.model import LineModel
from twin.assets.line.residuals.balance import meter_pairs
from twin.assets.line.residuals.pump_health import HEAD, POWER
from twin.physics.arrays import Array, Mask

_QUICKEST_S, _SLOWEST_S = 40.0, 600.0  # the swings that are used: ore and drift are slower
_USUAL_LAG_S, _LONGEST_LAG_S = (
    15.0,
    60.0,
)  # the spread of transmitters' damping, and the most that is believed
_WORTH = 0.03  # of the swings' misfit: a smaller gain is not worth the later alarms
_BY_SPEED, _POWER_BY_SPEED = 2.3, 2.5  # d ln(head or power) / d ln(speed), at a steady flow near the best
_LEAST_FRAMES = 200

Equation = tuple[
    Array, Mask, dict[str, Array]
]  # a residual, where it holds, and each tag's part of its steps


def fit_delays(sample: Sample, model: LineModel, seen: Pass, use: Mask) -> dict[str, float]:
    """The delay [s] for each tag that brings it into step with the slowest. `seen` is under `model`'s own."""
    tags: list[str] = []
    blocks = []
    for residual, holds, parts in _equations(model, seen):
        rates = np.array(list(parts.values())) / np.maximum(sample.dt, 1e-3)
        rows = sample.swings(np.concatenate([residual[None], rates]), use & holds, _QUICKEST_S, _SLOWEST_S)
        rows = rows[:, np.isfinite(rows).all(axis=0)]
        if rows.shape[1] >= _LEAST_FRAMES and (sigma := tail_sigma(rows[0])) > 0:
            rows = rows[:, np.abs(rows[0]) < 4 * sigma] / sigma
            blocks.append((rows[0], dict(zip(parts, rows[1:], strict=True))))
            tags += [tag for tag in parts if tag not in tags]
    if not blocks:
        return model.fit.delay_s
    target = np.concatenate([residual for residual, _ in blocks])
    design = np.array(
        [np.concatenate([parts.get(tag, 0 * residual) for residual, parts in blocks]) for tag in tags]
    )
    before = np.array([model.fit.delay_s.get(tag, 0.0) for tag in tags])
    independent = min(float(np.median(sample.dt)) / _SLOWEST_S * 4, 1.0)  # values for each frame
    weight, spread = np.full(len(target), independent), np.full(len(tags), _USUAL_LAG_S)
    further, _ = fit_with_prior(design, target, weight, before.mean() - before, spread)
    if not model.fit.delay_s and np.var(target - further @ design) > (1 - _WORTH) * np.var(target):
        return {}
    # A sump's pressure goes with the density, so its lag is barely told. It must not hold the others back.
    telling = set(tags) - {pump.pump.tags.suction for pump in model.pumps} | {
        g.tag for g in model.route.gauges
    }
    slowest = min(delay for tag, delay in zip(tags, before + further, strict=True) if tag in telling)
    delays = np.clip(before + further - slowest, 0.0, _LONGEST_LAG_S)
    return {tag: round(float(delay), 1) for tag, delay in zip(tags, delays, strict=True)}


def _steps(values: Array) -> Array:
    """From the frame before to the one after, halved: noise in a value then says nothing of its step."""
    return np.gradient(values, axis=-1)


def _equations(model: LineModel, seen: Pass) -> list[Equation]:
    route, flow = model.route, np.maximum(seen["flow"], 1e-9)
    flow_tag, density_tag = model.contents.flow_tags[0], next(iter(model.contents.density_tags), None)
    gauges, equations = _steps(seen["pressures"]), list[tuple[Array, Mask, list[tuple[str | None, Array]]]]()
    for n, segment in enumerate(route.segments if route.gauged else []):
        by_flow = seen["expected"][n] * seen["by_flow"][n] * _steps(flow) / flow + _steps(seen["inertia"][n])
        by_density = _steps(seen["expected"][n] + seen["static"][n] + seen["inertia"][n]) - by_flow
        parts = [
            (route.gauges[segment.up].tag, gauges[segment.up]),
            (route.gauges[segment.down].tag, -gauges[segment.down]),
        ]
        parts += [(flow_tag, -by_flow), (density_tag, -by_density)]
        equations.append(
            (seen["measured"][n] - seen["expected"][n], seen["usable"][n] & (seen["slack"][n] == 0), parts)
        )
    index = {gauge.tag: n for n, gauge in enumerate(route.gauges) if gauge.tag}
    for n, pump in enumerate(model.pumps):
        tags, rise, expected = pump.pump.tags, seen["pump_rise"][n], seen["pump_expected_rise"][n]
        if tags.discharge not in index or not pump.curve:
            continue
        density, speed = seen["pump_density"][n], np.maximum(seen["pump_speed_ratio"][n], 1e-3)
        by_density, by_speed = (
            expected * _steps(density) / density,
            _BY_SPEED * expected * _steps(speed) / speed,
        )
        discharge = gauges[index[tags.discharge]]
        parts = [
            (tags.discharge, discharge),
            (tags.suction, _steps(rise) - discharge),
            (density_tag, -by_density),
        ]
        parts += [(tags.speed, -by_speed), (flow_tag, by_density + by_speed - _steps(expected))]
        equations.append((rise - expected, np.isfinite(seen["pump_shortfall"][HEAD, n]), parts))
        power, expected = seen["pump_validated_power"][n], seen["pump_expected_power"][n]
        by_density, by_speed = (
            expected * _steps(density) / density,
            _POWER_BY_SPEED * expected * _steps(speed) / speed,
        )
        parts = [
            (tags.power or tags.current, _steps(power)),
            (density_tag, -by_density),
            (tags.speed, -by_speed),
        ]
        parts += [(flow_tag, by_density + by_speed - _steps(expected))]
        equations.append((power - expected, np.isfinite(seen["pump_shortfall"][POWER, n]), parts))
    meters = dict(zip(model.contents.flow_tags, _steps(seen["meters"]) / flow, strict=True))
    for (up, down), imbalance in zip(meter_pairs(model.line), seen["imbalance"], strict=True):
        parts = [(up.tag, meters[up.tag]), (down.tag, -meters[down.tag])]
        for inflow, steps in zip(model.line.inflows, _steps(seen["inflows"]) / flow, strict=True):
            parts += (
                [(inflow.flow, steps)]
                if isinstance(inflow.flow, str) and up.at <= inflow.at < down.at
                else []
            )
        equations.append((imbalance, seen["steady"], parts))
    return [
        (residual, holds, {tag: part for tag, part in parts if tag}) for residual, holds, parts in equations
    ]

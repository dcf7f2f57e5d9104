"""A line's results over time, each with the quality of what it rests on."""

import numpy as np

from connectors.scans import Quality, Scans
from twin.assets.base import Results
from twin.assets.line.model import LineModel
from twin.assets.line.residuals.pump_health import EFFICIENCY, HEAD
from twin.assets.line.transport.contents import STOPPED, UNKNOWN
from twin.assets.line.verdict import Verdict
from twin.physics.arrays import Mask
from twin.signals.filters import only, otherwise
from twin.signals.framing import Codes


def _at_best(quality: Codes, limit: Quality, where: Mask | bool = True) -> Codes:
    return np.where(where, np.maximum(quality, np.uint8(limit)), quality)


def contents_quality(model: LineModel, verdict: Verdict) -> Codes:
    """Of whatever rests on the density in the line."""
    contents = verdict.seen.state.contents
    assumed = contents.blind.any(axis=0) | verdict.density_suspect | (not model.critical.in_range)
    return _at_best(contents.density_quality, Quality.UNCERTAIN, assumed)


def line_results(model: LineModel, verdict: Verdict) -> Scans:
    seen, margin, route = verdict.seen, verdict.margin, model.route
    contents, thermal = seen.state.contents, seen.state.thermal
    of_flow, of_contents = contents.flow_quality, contents_quality(model, verdict)
    of_both = np.maximum(of_flow, of_contents)
    results = Results(model.name, seen.ticks.time)
    add = results.add

    add(
        of_flow,
        state=only(contents.state != UNKNOWN, contents.state),
        flow_m3_s=contents.flow,
        velocity_m_s=margin.velocity,
    )
    add(
        of_contents,
        critical_velocity_m_s=margin.critical,
        critical_low_m_s=margin.low,
        critical_high_m_s=margin.high,
        alarm_velocity_m_s=margin.alarm,
        least_safe_flow_m3_s=margin.least_safe_flow,
    )
    of_inlet = _at_best(contents.density_quality, Quality.UNCERTAIN, verdict.density_suspect)
    of_inlet = _at_best(of_inlet, Quality.BAD, verdict.density_dead)
    add(of_inlet, density_kg_m3=contents.inlet_density)
    pumped = only(~np.isnan(contents.flow), contents.model_flow)
    solids = np.where(pumped == 0, 0.0, pumped * contents.inlet_concentration)
    solids_density = model.material.solids_density if model.material else 0.0
    of_rates = np.where(pumped == 0, of_flow, np.maximum(of_flow, of_inlet))
    add(of_rates, solids_kg_s=solids * solids_density, water_m3_s=pumped - solids)
    if pumps := seen.state.pumps:
        add(
            np.max([p.power_quality for p in pumps], axis=0), power_w=np.sum([p.power for p in pumps], axis=0)
        )
    elif model.drives and all(drive.tags.power for drive in model.drives.values()):
        rows = [seen.state.frames.row(drive.tags.power) for drive in model.drives.values()]
        add(seen.state.frames.quality[rows].max(axis=0), power_w=seen.state.frames.held[rows].sum(axis=0))
    if route.outlets:
        line_up = contents.line_up
        exits = route.exits[line_up.exit]
        add(np.zeros_like(of_flow), outlet_m=only(line_up.exit_known, route.chainage[exits]))
    if seen.baseline:
        add(of_contents, expected_flow_m3_s=seen.baseline.expected_flow)

    if model.thermal.fitted:
        stopped = contents.state == STOPPED
        add(
            _at_best(thermal.quality, Quality.UNCERTAIN, ~thermal.from_running),
            coldest_k=thermal.temperature.min(axis=0),
            safe_stop_s=only(~stopped, thermal.time_to_freezing),
            time_to_freezing_s=only(stopped, thermal.time_to_freezing),
        )
    if len(verdict.smallest_leak):
        balance = seen.balance
        imbalance = only(balance.live.all(axis=0), balance.missing.sum(axis=0)) * balance.flow
        add(
            of_flow,
            flow_imbalance_m3_s=imbalance,
            smallest_leak_m3_s=verdict.smallest_leak.max(axis=0) * balance.flow,
        )
    if route.gauges:
        pressure, allowable = verdict.grade.measured, verdict.strength.allowable
        in_cells = np.fmax(pressure[:-1], pressure[1:])
        at = (
            otherwise(in_cells / np.maximum(otherwise(allowable, 1e9), 1e3), -np.inf).argmax(axis=0),
            np.arange(len(pumped)),
        )
        add(
            of_flow,
            highest_pressure_pa=in_cells[at],
            allowable_pressure_pa=allowable[at],
            lowest_pressure_pa=np.fmin.reduce(pressure[1:]),
        )

    by_law = np.where(seen.wall.measured, Quality.GOOD, Quality.UNCERTAIN).astype(np.uint8)
    for index, segment in enumerate(route.segments):
        prefix, length = f"segment{index + 1}.", seen.compared.length[index]
        uncalibrated = model.fit.line_scatter is None or model.fit.segment(index) is None
        expected = seen.compared.expected[index] * (contents.moving & seen.compared.in_use[index]) / length
        add(_at_best(of_both, Quality.UNCERTAIN, uncalibrated), prefix, expected_gradient_pa_m=expected)
        if verdict.restriction:
            wrong = verdict.gauges.wrong[segment.up] | verdict.gauges.wrong[segment.down]
            add(
                _at_best(of_both, Quality.BAD, wrong),
                prefix,
                measured_gradient_pa_m=seen.compared.measured[index] / length,
            )
            excess = only(contents.settled, verdict.restriction.excess[index])
            add(np.maximum(of_flow, np.minimum(of_contents, Quality.UNCERTAIN)), prefix, excess_loss=excess)
        wall = seen.wall
        add(
            by_law[index],
            prefix,
            invert_loss_m=wall.loss[index],
            invert_loss_low_m=wall.low[index],
            invert_loss_high_m=wall.high[index],
        )

    for index, (pump, state) in enumerate(zip(model.pumps, seen.state.pumps, strict=True)):
        prefix = f"{pump.name}."
        if pump.measures_head:
            add(of_both, prefix, head_m=only(contents.moving, state.head))
        if pump.curve:
            add(of_both, prefix, expected_head_m=state.expected_head)
        if pump.curve and pump.measures_head:
            losses = verdict.pump_losses[:, index]
            add(
                np.minimum(of_both, Quality.UNCERTAIN),
                prefix,
                head_loss=losses[HEAD],
                efficiency_loss=losses[EFFICIENCY],
            )
        if pump.pump.tags.suction:
            add(of_both, prefix, npsh_available_m=state.npsh_available, npsh_required_m=state.npsh_required)
    return results.scans()

"""The twin on simulated plants that run as real ones do. The simulator shares no law with it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

from connectors.scans import Scans
from tests.support.lines import run, told
from tests.support.working_plants import (
    commissioning,
    healthy,
    span_middle,
    with_fault,
    with_leak,
    with_plug,
    working_site,
)
from twin.alarms.book import AlarmBook
from twin.assets.line.calibration.calibrate import calibrate
from twin.engine import Engine
from twin.simulator.actions import Event, Fault, Operation
from twin.simulator.recording import START
from twin.simulator.working.site import LINE
from twin.simulator.working.trials import fault_trials, run_trial

FAULT_S = 7200


@cache
def calibrated(kind):
    site = working_site(kind, period_s=10 if kind != "one-gauge" else None)
    return site, calibrate(site.plant, lambda: [commissioning(site)[0]])


def events_of(kind, scans):
    site, calibration = calibrated(kind)
    return run(site.plant, scans, calibration)[1]


def first(events, kind):
    return next(e for e in events if e.diagnosis.kind == kind and e.diagnosis.priority != "advisory")


@pytest.mark.parametrize("kind", ["dam", "dredge", "pistons"])
def test_ordinary_operation_raises_no_alarm(kind):
    events = events_of(kind, healthy(calibrated(kind)[0])[0])
    assert told(events) == told(events, "wear") == []


@pytest.mark.parametrize("kind", ["dam", "dredge", "pistons"])
def test_a_calibration_on_ordinary_operation_ends_no_worse_than_it_began(kind):
    rows = calibrated(kind)[1].lines["L1"].quality
    friction = [row for row in rows if row.what.startswith("friction")]
    assert all(row.after <= 1.005 * row.before for row in friction)
    assert sum(row.after for row in friction) < sum(row.before for row in friction)
    assert all(row.after <= row.before + 0.25 for row in rows)


def test_a_lagging_gauge_is_brought_into_step():
    site, calibration = calibrated("dredge")
    scans = commissioning(site)[0]
    values, row = scans.values.copy(), scans.names.index("PT2")
    values[row, 2:] = values[row, :-2]  # 20 s late
    late = calibrate(
        site.plant, lambda: [Scans(scans.time, scans.names, values, scans.quality)], assess=False
    )

    def behind_its_neighbour(fit):
        return fit.lines["L1"].delay_s.get("PT1", 0) - fit.lines["L1"].delay_s.get("PT2", 0)

    assert behind_its_neighbour(late) - behind_its_neighbour(calibration) == approx(20, abs=8)


def test_a_booster_is_not_judged_on_slurry_that_entered_before_the_recording():
    site, calibration = calibrated("dredge")
    scans = healthy(site)[0]
    values = scans.values.copy()
    values[scans.names.index("DT1"), 0] += 250  # the first reading stands for all that is in the line
    results = Engine(site.plant, calibration).step(replace(scans, values=values)[:200]).results[0]
    booster = site.line.pumps["P2"].at * site.built.route.areas[0] / site.built.duty.flow
    judged = results.time[np.isfinite(results.series("L1.P2.head_loss"))]
    assert judged[0] - scans.time[0] > booster


def test_a_siphon_that_the_published_friction_would_have_slack_is_fitted_as_full():
    site = working_site("slack", 97008, 10)  # sealed, and with a third more friction than published
    scans, truth = commissioning(site)
    assert np.median(truth.lines[LINE].series["slack_m"]) == 0
    calibration = calibrate(site.plant, lambda: [scans], assess=False)
    fit = calibration.lines["L1"]
    assert not fit.vented and max(segment.scatter for segment in fit.segments) < 0.05
    burst = with_leak(site, 0.15, at_s=FAULT_S, after_s=300)[0]
    events = run(site.plant, burst, calibration)[1]
    assert told(events) == [("leak", "high")] and first(events, "leak").start > burst.time[0] + FAULT_S


def test_a_bed_that_robs_the_second_segment_is_not_put_down_to_the_gauge_between():
    site = working_site("trains", 97005, 10)
    calibration = calibrate(site.plant, lambda: [commissioning(site)[0]], assess=False)
    trial = next(trial for trial in fault_trials(site) if trial.name == "coarse-ore")
    scans, label = run_trial(site, trial)
    events = run(site.plant, scans, calibration)[1]
    assert told(events, "sensor_fault") == []
    assert label["start_s"] < first(events, "subcritical_flow").start - START < label["deadline_s"]


@pytest.mark.parametrize(
    ("kind", "alarm"),
    [("dam", "blockage"), ("dredge", "blockage"), ("dam", "leak"), ("pistons", "leak"), ("slack", "leak")],
)
def test_a_fault_of_the_smallest_stated_size_is_found(kind, alarm):
    site, calibration = calibrated(kind)
    inject, at_s = (
        {"blockage": with_plug, "leak": with_leak}[alarm],
        6 * 3600 if kind == "pistons" else FAULT_S,
    )
    before = inject(site, 1e-6, at_s=at_s, after_s=1)[0]
    check = next(c for c in run(site.plant, before, calibration)[0].view("L1").checks if c.kind == alarm)
    assert (check.status == "active") == (check.smallest.value <= {"blockage": 0.3, "leak": 0.05}[alarm])
    scans = inject(site, check.smallest.value, at_s=at_s, after_s=1800)[0]
    assert first(events_of(kind, scans), alarm).start > before.time[-1]


def test_a_line_that_runs_slack_by_design_is_quiet_and_still_watched_for_leaks():
    site = calibrated("slack")[0]
    assert told(events_of("slack", healthy(site)[0])) == []
    assert told(events_of("slack", commissioning(site)[0]), "leak") == []  # through a stop and a trip
    scans = with_leak(site, 0.15, at_s=FAULT_S, after_s=300)[0]
    assert first(events_of("slack", scans), "leak").start > scans.time[0] + FAULT_S


def test_a_burst_before_the_crest_is_found_while_the_pool_still_feeds_the_far_meter():
    site = calibrated("slack")[0]
    scans = with_leak(site, 0.15, at_s=FAULT_S, after_s=300)[0]
    values, row, onset = scans.values.copy(), scans.names.index("FT2"), FAULT_S // 10
    steady = with_leak(site, 1e-6, at_s=FAULT_S, after_s=300)[0]
    below = [
        row,
        *(
            scans.names.index(g.tag)
            for g in site.line.of_kind("pressure")
            if g.at > site.line.slack[0].start + 500
        ),
    ]
    values[below, onset:] = steady.values[below, onset:]  # as below a very long slope
    found = first(events_of("slack", replace(scans, values=values)), "leak")
    assert found.start > START + FAULT_S and "does not reach the crest" in found.diagnosis.message
    assert found.diagnosis.from_m < span_middle(site) < found.diagnosis.to_m


def test_a_valve_that_moves_before_the_gauges_show_it_is_no_plug():
    site, calibration = calibrated("valves")
    moves = [Event(3600 + 1200 * n, LINE, Operation("valve", (0.42, 0.85)[n % 2], 0)) for n in range(4)]
    scans = site.play(moves, 2.5)[0]
    values, row = scans.values.copy(), scans.names.index(site.line.valves[0].position)
    values[row, :-3] = values[row, 3:]  # 30 s sooner than when it was calibrated
    assert told(run(site.plant, replace(scans, values=values), calibration)[1]) == []


def test_the_deposit_alarm_says_how_soon_worn_pumps_could_stall():
    site, calibration = calibrated("dam")
    slowing = [Fault("pump_wear", 1 - (site.built.duty.speed / 1.2) ** 2, 120), Operation("hold", 0.5)]
    scans, truth = site.play([Event(FAULT_S, LINE, action) for action in slowing], 4)
    flow = np.convolve(truth.lines[LINE].series["flow_m3_s"], np.ones(30) / 30, "same")[:-15]
    settled = scans.time[:-15] > scans.time[0] + FAULT_S + 600
    stalled = scans.time[np.argmax(settled & (flow < 0.95 * 0.5 * site.built.route.deposit_flow))]
    assert stalled > scans.time[0] + FAULT_S + 900
    changes = Engine(site.plant, calibration).step(scans).transitions
    quoted = [change for change in changes if "stall" in change.alarm.diagnosis.message]
    last = [change for change in quoted if change.time < stalled][-1]
    assert (stalled - last.time) / 10 < last.alarm.diagnosis.time_left_s < stalled - last.time


def test_a_check_that_would_miss_a_plug_worth_finding_is_never_active():
    site, calibration = calibrated("dredge")
    fit = calibration.lines["L1"]
    for scatter, status in ((0.08, "reduced"), (0.3, "lost")):
        poor = fit.model_copy(
            update={"segments": [s.model_copy(update={"scatter": scatter}) for s in fit.segments]}
        )
        engine, _ = run(
            site.plant, healthy(site)[0][:720], calibration.model_copy(update={"lines": {"L1": poor}})
        )
        check = next(check for check in engine.view("L1").checks if check.kind == "blockage")
        assert (check.status, "would find only" in check.reason) == (status, True)


def test_a_burst_is_placed_between_its_gauges():
    site, _ = calibrated("dam")
    at_m = span_middle(site, 1)
    found = first(events_of("dam", with_leak(site, 0.15, at_m, after_s=600)[0]), "leak").diagnosis
    gauges = [gauge.at for gauge in site.line.of_kind("pressure")]
    assert (found.from_m, found.to_m) == (
        max(g for g in gauges if g < at_m),
        min(g for g in gauges if g > at_m),
    )


def test_coarse_ore_raises_the_least_safe_flow():
    site, calibration = calibrated("dam")
    scans = with_fault(site, Fault("coarse_ore"), after_s=3000)[0]
    usual = run(site.plant, scans[: FAULT_S // 10], calibration)[0].view("L1")
    found = first(events_of("dam", scans), "subcritical_flow")
    assert "coarser" in found.diagnosis.message
    then = run(site.plant, scans[: int(np.searchsorted(scans.time, found.start)) + 1], calibration)[0].view(
        "L1"
    )
    assert usual.least_safe_flow_m3_s < then.flow_m3_s < then.least_safe_flow_m3_s


@pytest.mark.parametrize(("fault", "tag"), [("silted", "PT2"), ("reads_water", "DT1")])
def test_an_instrument_that_lies_is_named_and_is_no_plug(fault, tag):
    site, _ = calibrated("dredge")
    events = events_of("dredge", with_fault(site, Fault(fault, tag=tag), after_s=5400)[0])
    assert {(e.diagnosis.kind, e.diagnosis.tag) for e in events if e.diagnosis.priority != "advisory"} == {
        ("sensor_fault", tag)
    }


@pytest.mark.parametrize("kind", ["dam", "pistons", "slack"])
def test_any_blocks_and_restarts_give_the_same_events(kind):
    site, calibration = calibrated(kind)
    stop = int(np.argmin(commissioning(site)[0].series("FT1")))
    scans = Scans.join([commissioning(site)[0][max(stop - 900, 0) : stop + 900]])
    burst = with_leak(site, 0.15, after_s=900)[0]
    scans = Scans.join(
        [
            scans,
            Scans(burst.time + scans.time[-1] - burst.time[0] + 10, burst.names, burst.values, burst.quality),
        ]
    )

    def outcome(cuts):
        engine, changes = Engine(site.plant, calibration), []
        for start, end in zip([0, *cuts], [*cuts, len(scans)], strict=True):
            step = engine.step(scans[start:end])
            changes += [(t.time, t.event, t.alarm.key, t.alarm.diagnosis.message) for t in step.transitions]
            if end % 3 == 0:
                engine = Engine(
                    site.plant,
                    calibration,
                    engine.states(),
                    AlarmBook(engine.alarms.standing(), attended=False),
                )
        return changes

    whole = outcome([])
    assert any(key.startswith("leak") for _, _, key, _ in whole)
    random = np.random.default_rng(1).choice(np.arange(1, len(scans)), 40, replace=False)
    assert outcome(sorted({*random.tolist(), *range(len(scans) - 95, len(scans) - 60)})) == whole

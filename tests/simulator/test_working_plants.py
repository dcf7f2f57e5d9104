"""Working plants are healthy by design, read as real ones do, and their trials are truly labelled."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from tests.support.working_plants import span_middle, with_leak, with_plug, working_site
from twin.plant.loading import load_plant
from twin.simulator.actions import Event, Fault, Operation
from twin.simulator.recording import START
from twin.simulator.working.health import over_range, troubles
from twin.simulator.working.kinds import SITE_KINDS
from twin.simulator.working.routine import flush


@pytest.mark.parametrize("kind", SITE_KINDS)
def test_each_kind_runs_through_a_stop_and_keeps_its_volume(kind):
    site = working_site(kind, 11, 2.5)
    scans, truth = site.record(8, stops=[2], stop_hours=1)
    series = truth.lines["L1"].series
    joined = series.get("FT3", 0.0)
    for inflow in site.line.inflows:
        if not isinstance(inflow.flow, str):
            joined = np.where(series["flow_m3_s"] > 0, inflow.flow, 0.0)
    gained = 2.5 * (series["flow_m3_s"] + joined - series["outflow_m3_s"])[1:].cumsum()
    held = series["packed_m3"][1:] - series["packed_m3"][0]
    assert np.abs(gained - held).max() < 5 * site.built.duty.flow  # five seconds' flow, in eight hours
    assert series["flow_m3_s"].min() == 0
    for name, values in zip(scans.names, scans.values, strict=True):
        low, high = site.plant.tags[name].range or (0, 1)
        zero_error = 0.01 * (high - low)  # a meter at the bottom of its range reads either side of it
        assert low - zero_error <= np.nanpercentile(values, 20) <= np.nanpercentile(values, 90) <= high, name


def test_the_health_check_sees_a_trip_and_a_slowdown():
    site = working_site("trains")
    for fault in (Fault("pump_trip"), Fault("slowdown", 0.9, 60)):
        scans, truth = site.play([Event(1800, "L1", fault)], 1)
        slow = troubles(site.built, scans.time, truth.lines["L1"].series)["subcritical_flow"]
        assert 1800 < scans.time[slow][0] - START < 2100


def test_a_gauge_is_over_its_range_once_a_plug_has_held_it_there():
    site = working_site("pistons")  # its pumps push on, whatever the pressure
    scans = site.play([Event(1800, "L1", Fault("sudden_plug", 8, 5, span_middle(site)))], 1)[0]
    high = scans.series("PT1") > site.plant.tags["PT1"].range[1]
    assert scans.time[over_range(site.plant, scans)][0] - scans.time[high][0] == approx(120, abs=15)


def test_a_plug_and_a_leak_have_the_size_asked():
    site = working_site("trains")
    clear, plugged = (with_plug(site, size, after_s=300)[1].lines["L1"].series for size in (0.0, 0.5))
    across = [(series["PT1"] - series["PT2"])[-5:].mean() for series in (clear, plugged)]
    route = site.built.route
    usual = route.steady_friction(site.built.duty.flow, route.usual_solids)[route.segment == 1].sum()
    assert across[1] - across[0] == approx(
        0.5 * usual * (plugged["FT1"][-1] / site.built.duty.flow) ** 2, rel=0.06
    )
    truth = with_leak(site, 0.03, after_s=300)[1]
    leaking = truth.lines["L1"].series
    assert leaking["leak_m3_s"][-1] / leaking["FT1"][-1] == approx(0.03, rel=0.06)
    assert truth.faults[0].fault.at_m == approx(span_middle(site), abs=site.line.profile[-1][0] / 48)


def test_a_piston_pumps_speed_follows_the_flow_of_its_line():
    site = working_site("pistons")
    scans, truth = site.play([Event(600, "L1", Operation("flow", 0.9))], 0.5)
    swept = site.plant.assets["PP1"].displacement_m3 * np.nanmedian(scans.series("ST1")[-50:]) / 60
    assert truth.lines["L1"].series["FT1"][-50:].mean() / swept == approx(0.9, abs=0.03)


def test_a_silted_gauge_lags_and_a_dead_density_meter_reads_water():
    site = working_site("trains", 1, 5.0)
    script = [Event(60, "L1", fault) for fault in (Fault("silted", 1000, tag="PT1"), Fault("reads_water"))]
    scans, truth = site.play([*script, Event(100, "L1", Fault("pump_trip"))], 0.5, hunting=0.0)
    series = truth.lines["L1"].series
    read, true = scans.series("PT1"), series["PT1"]
    gone = (np.nanmedian(read[:12]) - np.nanmedian(read[220:228])) / np.nanmedian(read[:12])
    assert gone == approx((1 - true[100:220].mean() / true[10]) * (1 - np.exp(-1)), abs=0.04)
    sound = site.play(flush("L1", 0), 0.5)[0]
    assert np.nanmean(scans.series("DT1")[100:]) == approx(
        np.nanmean(sound.series("DT1")[100:]), rel=0.005, abs=0.1
    )


def test_storage_by_exception_holds_values_and_means_are_quieter():
    site = working_site("dam", 1, 60.0)
    samples, held, means = (
        site.play([], 6, storage=way)[0].series("DT1") for way in ("samples", "exception", "means")
    )
    low, high = site.plant.tags["DT1"].range
    assert np.nanmax(np.abs(held - samples)) <= 0.005 * (high - low)
    assert (np.diff(held) == 0).sum() > 2 * (np.diff(samples) == 0).sum()
    assert np.nanmedian(np.abs(np.diff(means, 2))) < 0.5 * np.nanmedian(np.abs(np.diff(samples, 2)))


def test_a_deposit_run_lays_its_bed_at_the_stated_velocity():
    site = working_site("dam")
    series = site.deposit_run()[1].lines["L1"].series
    velocity = series["FT1"] / (np.pi / 4 * site.line.bore**2)
    assert velocity[np.argmax(series["bed"] > 0.01)] == approx(site.deposit_velocity_m_s, rel=0.06)
    assert series["bed"].max() > 0.1 > 0.01 > series["bed"][-1]


def test_working_trials_are_written_for_scoring(tmp_path):
    main = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "make_trials.py"))["main"]
    only = ["--only", "healthy", "burst", "slowdown", "deposit-run"]
    main([str(tmp_path), "--working", "dam", "--plants", "1", "--healthy-hours", "6", *only])
    folder = tmp_path / "dam-0"
    truth, line = (
        json.loads((folder / "truth.json").read_text()),
        load_plant(folder / "plant.toml").lines["L1"],
    )
    assert {p.name for p in folder.glob("*.gz")} == {f"{n}.csv.gz" for n in (*only[1:], "commissioning")}
    assert (truth["healthy"]["hours"], truth["healthy"]["faults"]) == (6, [])
    burst = truth["burst"]["faults"][0]
    assert (burst["kind"], burst["deadline_s"] - burst["start_s"]) == ("leak", 300)
    assert 0 < burst["at_m"] < line.of_kind("pressure")[-1].at
    assert "blockage" in truth["slowdown"]["faults"][0]["also"]
    true = json.loads((folder / "deposit.json").read_text())
    assert true["velocity_m_s"] == approx(line.deposit_test.velocity, rel=0.1)

"""Ore that travels, and gauges beside a valve with no tag, on readings that are worked out here."""

from functools import cache

import numpy as np
import pytest

from connectors.scans import Quality, Scans
from tests.support.lines import SLURRY, SLURRY_KG_M3, at, run, told
from twin.assets.line.calibration.calibrate import calibrate
from twin.plant.loading import parse_plant
from twin.simulator.recording import START

SPEED_M_S, GRADIENT_PA_M, PERIOD_S, FAULT_S = 3.0, 300.0, 10.0, 7200.0
SHORT, LONG, LONE = (0, 1000, 2000, 3000, 4000), (0, 20_000, 40_000, 60_000), (0, 1500)


@cache
def line(gauges, keys=""):
    span_kpa = 2 * GRADIENT_PA_M * gauges[-1] / 1e3
    tags = "\n".join(f'PT{n} = {{ unit = "kPa", range = [-100, {span_kpa}] }}' for n in range(len(gauges)))
    fitted = [("FT", "flow", 0), ("FT2", "flow", gauges[-1]), ("DT", "density", 0)]
    fitted += [(f"PT{n}", "pressure", at_m) for n, at_m in enumerate(gauges)]
    listed = ", ".join(f'{{ tag = "{tag}", measures = "{kind}", at = "{m} m" }}' for tag, kind, m in fitted)
    plant = parse_plant(f"""
        [tags]
        FT = {{ unit = "m3/s" }}
        FT2 = {{ unit = "m3/s" }}
        DT = {{ unit = "kg/m3" }}
        {tags}
        [materials.sand]
        solids_density = "2650 kg/m3"
        d50 = "0.1 mm"
        [lines.L]
        bore = "300 mm"
        length = "{gauges[-1]} m"
        {SLURRY}
        {keys}
        instruments = [{listed}]
    """)
    hours = 3 + gauges[-1] / SPEED_M_S / 3600
    return plant, calibrate(plant, lambda: [readings(gauges, hours, valve="valves" in keys)], assess=False)


def readings(
    gauges, hours, *, ore=0.0, plug=lambda t: 0 * t, leak=None, valve=False, lagging=None, from_s=FAULT_S
):
    """The flow hunts by 2 %, and friction goes as its square.

    From `from_s` on, ore with the share `ore` more friction enters, `plug` adds its share to the first
    segment,
    `leak` is (place, share), and gauge number `lagging` follows in 25 min. The valve is in the second
    segment.
    """
    time, rng = np.arange(0, hours * 3600, PERIOD_S), np.random.default_rng(round(hours))
    since, ends = np.maximum(time - from_s, 0.0), np.array(gauges, dtype=float)[:, None]
    flow = 1 + 0.02 * np.sin(time / 70) + 0.01 * np.sin(time / 190)
    leak_m, left = (leak[0], 1 - leak[1] * (since > 0)) if leak else (0.0, 1.0)

    def past(place_m):
        return np.diff(np.maximum(ends - place_m, 0.0), axis=0)

    metres = np.diff(ends, axis=0) + ore * (past(0) - past(SPEED_M_S * since)) + (left**2 - 1) * past(leak_m)
    metres[0] += plug(since) * gauges[1]
    if valve:
        metres[1] += 800 * (left**2 if leak_m < 1500 else 1.0)
    kpa = (
        np.cumsum(np.concatenate([metres, 0 * metres[:1]])[::-1], axis=0)[::-1]
        * GRADIENT_PA_M
        * flow**2
        / 1e3
    )
    if lagging:
        for tick in np.flatnonzero(since):
            kpa[lagging, tick] += (kpa[lagging, tick - 1] - kpa[lagging, tick]) * np.exp(-PERIOD_S / 1500)
    kpa += rng.normal(0, 5e-4 * kpa.max(), kpa.shape)
    others = np.array([at(SPEED_M_S) * flow, at(SPEED_M_S) * flow * left, SLURRY_KG_M3 + 0 * flow])
    values = np.concatenate([others * rng.normal(1, 1e-3, others.shape), kpa])
    names = ("FT", "FT2", "DT", *(f"PT{n}" for n in range(len(gauges))))
    return Scans(START + time, names, values, np.full(values.shape, Quality.GOOD, dtype=np.uint8))


def events_of(gauges, hours, keys="", **faults):
    plant, calibration = line(gauges, keys)
    return run(plant, readings(gauges, hours, valve="valves" in keys, **faults), calibration)[1]


@pytest.mark.parametrize(("gauges", "hours", "from_s"), [(LONE, 5, FAULT_S), (LONG, 12, 6 * 3600)])
def test_the_hardest_ordinary_ore_is_no_plug_and_a_plug_that_keeps_growing_is(gauges, hours, from_s):
    assert told(events_of(gauges, hours, ore=0.16, from_s=from_s)) == []
    found = events_of(gauges, hours, plug=lambda since: since / 3600 * 0.2, from_s=from_s)[0]
    assert (found.diagnosis.kind, found.diagnosis.from_m) == ("blockage", 0)
    assert 0.2 * (found.start - START - from_s) / 3600 < 0.17


def test_a_lone_segment_that_creeps_up_is_found_at_the_size_that_it_states():
    plant, calibration = line(LONE)
    checks = run(plant, readings(LONE, 2), calibration)[0].view("L").checks
    stated = next(check for check in checks if check.kind == "blockage").smallest.value
    # Too slowly for its trend to tell, and too quickly to be followed as the ore's drift.
    events = events_of(LONE, 6, plug=lambda since: np.minimum(0.08 * since / 3600, 1.1 * stated))
    assert told(events) == [("blockage", "medium")]


VALVE = 'valves = [{ at = "1500 m" }]'


@pytest.mark.parametrize("gauge", [1, 2])
def test_a_silted_gauge_beside_a_valve_with_no_tag_is_named_and_is_no_plug(gauge):
    events = events_of(SHORT, 3.5, VALVE, lagging=gauge)
    assert [(event.diagnosis.kind, event.diagnosis.tag) for event in events] == [
        ("sensor_fault", f"PT{gauge}")
    ]


@pytest.mark.parametrize(
    ("leak_m", "stretch"), [(850, (0, 1000)), (1400, (1000, 2000)), (2150, (2000, 3000))]
)
def test_a_burst_is_placed_on_either_side_of_a_valve_with_no_tag(leak_m, stretch):
    found = events_of(SHORT, 2.2, VALVE, leak=(leak_m, 0.15))[0].diagnosis
    assert (found.kind, found.from_m, found.to_m) == ("leak", *stretch)


def test_a_gauge_that_answers_a_burst_sooner_than_the_next_does_not_misplace_it():
    plant, calibration = line(SHORT)
    scans = readings(SHORT, 2.2, leak=(1200, 0.15))
    onset = round(FAULT_S / PERIOD_S)
    scans.values[4, onset : onset + 5] = scans.values[4, onset]  # PT1 is held for 40 s
    found = next(e for e in run(plant, scans, calibration)[1] if e.diagnosis.kind == "leak").diagnosis
    assert (found.from_m, found.to_m) == (1000, 2000)


def test_ore_that_adds_a_third_to_every_segment_is_not_trusted_to_stay_suspended():
    assert told(events_of(SHORT, 3, ore=0.2), "subcritical_flow") == []
    assert ("subcritical_flow", "medium") in told(events_of(SHORT, 3, ore=0.34))

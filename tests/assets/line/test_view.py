"""How a line is set, as its view shows it, from readings worked out by hand."""

import math

import numpy as np
import pytest

from connectors.errors import InputError
from tests.support.dam_line import RUNNING, STOPPED, dam_plant, dam_text
from tests.support.mine import held
from twin.engine import Engine
from twin.plant.loading import load_plant, parse_plant


def after(*spells, stated=4000):
    """The engine after each (minutes, readings) in turn."""
    engine, minute = Engine(dam_plant()), 0
    engine.state_outlet("L1", stated)
    for minutes, readings in spells:
        engine.step(held(minutes, minute, **readings))
        minute += minutes
    return engine


def pipes(view):
    return [(stretch.from_m, stretch.to_m, stretch.pipe) for stretch in view.stretches]


def test_pumps_inflows_valves_and_chokes_show_their_settings():
    view = after((10, RUNNING)).view("L1")
    duty, standby = view.pumps
    assert (duty.role, duty.train, duty.stages_running, duty.stages) == ("duty", "A", 2, 3)
    assert (duty.speed, duty.speed_dimension, duty.power_from) == (45, "frequency", "current")
    assert duty.power_w == pytest.approx(math.sqrt(3) * 3300 * 45 / 50 * 200 * 0.85 * 0.95)
    assert (standby.role, standby.speed_dimension, view.power_measured) == ("standby", "fraction", False)
    assert [(i.at_m, i.flow_m3_s) for i in view.inflows] == [
        (0, pytest.approx(0.0015)),
        (500, pytest.approx(0.01)),
    ]
    valve, choke, bypassed = view.fittings
    # Half open, it passes 936 m3/h of water at 1 bar. The slurry is a little diluted by the inflows.
    assert (valve.position, valve.loss_pa) == (0.5, pytest.approx(1.29e5, rel=0.03))
    assert (choke.in_use, bypassed.in_use, bypassed.loss_pa) == (True, False, 0)
    # Idelchik's sharp orifice of a quarter of the area loses 30 dynamic pressures.
    assert choke.loss_pa == pytest.approx(30 * 1290 * 3.7**2 / 2, rel=0.1)
    assert (view.outlet_m, pipes(view), view.critical_risen, view.stop_used_s) == (4000, [], 1, 0)


@pytest.mark.parametrize(
    ("stated", "north", "in_use", "stretches"),
    [
        (None, 0, [False, None, None], [(3200, 4000, "unknown")]),
        (None, 1, [True, False, False], [(2900, 4000, "shut_off")]),
        (3200, 0, [False, True, False], [(3200, 4000, "shut_off")]),
        (3200, 1, [True, False, False], [(2900, 4000, "shut_off")]),
        (3200, math.nan, [None, None, False], [(2900, 3200, "unknown"), (3200, 4000, "shut_off")]),
        (4000, 0, [False, False, True], []),
    ],
)
def test_the_outlet_in_use_is_the_first_that_is_open_and_is_never_guessed(stated, north, in_use, stretches):
    view = after((5, RUNNING | {"XV1": north}), stated=stated).view("L1")
    assert ([outlet.in_use for outlet in view.outlets], pipes(view)) == (in_use, stretches)
    assert (view.outlet_m is None) == (None in in_use)
    last = view.segments[-1]
    assert last.pipe == (stretches[-1][2] if stretches else "full")
    assert view.gauges[-1].shut_off == (last.pipe == "shut_off")
    if stretches:
        assert (last.excess_loss, last.critical_velocity_m_s, view.profile.measured_grade_m[-1]) == (
            None,
        ) * 3


def test_a_leg_that_was_shut_off_is_filling_until_its_volume_has_been_pumped():
    # The 1100 m beyond the north outlet hold 78 m3, which is five minutes of flow.
    north = (10, RUNNING | {"XV1": 1})
    (filling,) = pipes(after(north, (2, RUNNING)).view("L1"))
    assert 2900 < filling[0] <= 3350 and filling[1:] == (4000, "filling")
    assert pipes(after(north, (8, RUNNING)).view("L1")) == []


def test_a_stop_uses_up_its_time_and_loses_no_check():
    view = after((10, RUNNING), (30, STOPPED)).view("L1")
    assert (view.state, view.longest_stop_s) == ("stopped", 7200)
    assert view.stop_used_s == pytest.approx(1800, abs=15)
    assert [pump.role for pump in view.pumps] == ["stopped"] * 2
    assert [check.kind for check in view.checks if check.status == "lost"] == []
    silent = [check for check in view.checks if check.status == "reduced" and check.smallest is None]
    assert "blockage" in {check.kind for check in silent} and all(check.idle for check in silent)


def test_an_instrument_that_freezes_is_doubted_and_then_unknown():
    engine = Engine(parse_plant(dam_text().replace('"kg/m3", stuck_after = "0 s"', '"kg/m3"')))
    noisy = held(10, **RUNNING)
    noisy.values[noisy.names.index("DT1")] += np.random.default_rng(1).normal(0, 3, len(noisy.time))
    seen = []
    for scans in (noisy, held(2, 10, **RUNNING), held(8, 12, **RUNNING)):
        engine.step(scans)
        meter = next(each for each in engine.view("L1").instruments if each.tag == "DT1")
        seen.append((meter.quality, meter.value and round(meter.value, -2), meter.suspect))
    assert seen == [("good", 1300, ""), ("uncertain", 1300, ""), ("bad", None, "stuck")]


def test_a_blind_check_is_never_idle():
    view = after((10, RUNNING), (5, STOPPED | {"FT1": math.nan})).view("L1")
    assert {check.kind: check.status for check in view.checks}["blockage"] == "lost"
    assert not any(check.idle for check in view.checks)


@pytest.mark.parametrize(
    ("at_m", "cause"),
    [(3000, "no outlet at 3000 m; state 3200 m or the line's end at 4000 m"), (2900, "follows its tag XV1")],
)
def test_only_an_outlet_with_no_tag_can_be_stated(at_m, cause):
    with pytest.raises(InputError, match=cause):
        after(stated=at_m)


def test_a_statement_is_part_of_the_saved_state():
    engine = Engine(dam_plant(), states=after((2, RUNNING), stated=3200).states())
    engine.step(held(1, 2, **RUNNING))
    assert engine.view("L1").outlet_m == 3200


def test_a_line_shows_the_piston_pump_that_drives_it(request):
    engine = Engine(load_plant(request.config.rootpath / "tests/plant/everything.toml"))
    assert engine.view("L3").outlet_m is None and engine.view("L4").drives[0].running is None
    engine.step(held(1, SP3=48, FT4=70, PT4=4))
    (drive,) = engine.view("L4").drives
    assert (drive.name, drive.running, drive.speed_rev_s) == ("Main", True, pytest.approx(0.8))
    with pytest.raises(InputError, match="L4 has no outlet without a tag"):
        engine.state_outlet("L4", 20_000)

"""Every fault that the demo offers, through the calibrated engine."""

import numpy as np
import pytest

from connectors.errors import InputError
from connectors.scans import Scans
from tests.support.demo import fresh, opening_of, real
from twin.analysis.replay import replay
from twin.plant.loading import parse_plant
from twin.simulator.demo import plant_text
from twin.simulator.demo.faults import OFFERS, SERVER_LOSS
from twin.simulator.demo.opening import engine_before_past, moved
from twin.simulator.demo.past import simulate_past
from twin.simulator.demo.process import LivePlant
from twin.simulator.demo.wiring import simulated_text

# Alarms of other kinds that a fault truly brings on.
FOLLOWING = {
    "slowdown": {"blockage"},  # the bed
    "full_plug": {"overpressure", "subcritical_flow"},
    "wall_wear": {"overpressure"},  # on Ash, whose thin wall is all but gone at the invert
    "low_sump": {"slow_riser"},
    "air_leak": {"slow_riser"},
    "choked_intake": {"slow_riser"},
    "slow_valves": {"capacity_shortfall"},
    "overload": {"silting"},
    "dam": {"silting"},
}


@pytest.mark.parametrize("which", ["demo", "mine"])
def test_the_past_is_quiet_and_the_first_two_minutes_are_not(which):
    opening = opening_of(which)
    engine = engine_before_past(opening.simulator.plant, opening.calibration, opening.early, opening.ahead_s)
    assert real(replay(engine, [moved(opening.past, opening.ahead_s)])) == []
    simulator, engine = fresh(which)
    live, start = LivePlant(simulator), simulator.time
    scenes = [scene for scene in live.begin_story() if scene.fault]
    scans = Scans.join([live.scan(start + seconds) for seconds in range(5, 125, 5)])
    raised = {
        (alarm.asset, alarm.diagnosis.kind) for alarm in real(replay(engine, [moved(scans, opening.ahead_s)]))
    }
    assert len(scenes) >= 2 and raised >= {(scene.asset, OFFERS[scene.fault].alarm) for scene in scenes}


@pytest.mark.parametrize("fault", [fault for fault in OFFERS if fault != SERVER_LOSS])
def test_a_fault_raises_its_alarm_and_nothing_false(fault):
    offer, tried, wrong = OFFERS[fault], [], {}
    for which in ("demo", "mine"):
        if not (names := LivePlant(opening_of(which).simulator).assets_for(fault)):
            continue
        simulator, engine = fresh(which)
        live = LivePlant(simulator)
        for name in names:
            live.start(name, fault)
        scans = simulator.advance(simulator.time + np.arange(5.0, 905, 5))[0]
        raised = real(replay(engine, [moved(scans, opening_of(which).ahead_s)]))
        wrong |= {(name, f"no {offer.alarm}"): "" for name in names}
        for alarm in raised:
            kind = alarm.diagnosis.kind
            wrong.pop((alarm.asset, f"no {kind}"), None)
            if alarm.asset not in names or kind not in (offer.alarm, *FOLLOWING.get(fault, ())):
                wrong[alarm.asset, kind] = alarm.diagnosis.message
        tried += names
    assert tried
    assert wrong == {}


def test_a_real_plants_devices_stores_and_people_are_left_out(tmp_path):
    (tmp_path / "plant.toml").write_text(
        """
        name = "Mill"
        sources.plc = { kind = "opcua", url = "opc.tcp://127.0.0.1:1", password = { env = "NOT_SET" } }
        history = { url = "postgresql://127.0.0.1:1/real" }
        notifications = { anything = true }
        alarms.high = { tag = "unread", high = 1 }
        [tags]
        "F;1" = { source = "plc", node = "ns=2;i=7", unit = "m3/h" }
        unread = { unit = "%" }
        [lines.L1]
        bore = "200 mm"
        length = "100 m"
        instruments = [{ tag = "F;1", measures = "flow", at = "0 m" }]
        """
    )
    plant, blank = parse_plant(simulated_text(tmp_path / "plant.toml")), parse_plant(plant_text())
    assert (plant.name, list(plant.sources), list(plant.tags)) == ("Mill (simulated)", ["dcs"], ["F;1"])
    assert (plant.history, plant.notifications, plant.alarms) == (blank.history, blank.notifications, {})
    live = LivePlant(simulate_past(plant, 1.79e9)[0])
    assert live.assets_for("sudden_plug") == ["L1"] and not live.assets_for("dead_gauge")


@pytest.mark.parametrize(("text", "cause"), [("name = ", "not valid TOML"), ("[tags]", "nothing to monitor")])
def test_a_bad_plant_file_is_refused(tmp_path, text, cause):
    (tmp_path / "plant.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        simulated_text(tmp_path / "plant.toml")

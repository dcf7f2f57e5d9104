import pytest

from tests.support.lines import SLURRY, SLURRY_KG_M3, WATER_KG_M3, at, run, small_plant, spells, told
from twin.assets.line.calibration.calibrate import calibrate
from twin.engine import Engine
from twin.simulator.recording import START

RUNNING = (900, {"FT": at(3.0), "DT": SLURRY_KG_M3})
FLUSH = (800, {"DT": WATER_KG_M3})  # the line takes 667 s to pass through


def events_of(*parts, **plant):
    return run(small_plant(**plant), spells(RUNNING, *parts))[1]


def test_a_slow_line_alarms_after_its_delay_and_tells_the_least_safe_flow():
    (event,) = events_of((300, {"FT": at(2.1)}), (300, {"FT": at(3.0)}))
    assert told([event]) == [("subcritical_flow", "medium")]
    assert 15 <= event.start - START - 900 <= 30
    assert 20 <= event.end - START - 1200 <= 35
    assert "least safe flow is 560 m3/h" in event.diagnosis.message  # 1.1 x 2.0 m/s x 0.0707 m2


def test_calibration_warns_of_a_line_that_runs_at_the_edge_of_its_published_estimate():
    plant = small_plant(keys='material = "sand"')
    critical = run(plant, spells(RUNNING))[0].view("L").critical_velocity_m_s

    def warnings(velocity):
        scans = spells((3000, {"FT": at(2 * critical), "DT": SLURRY_KG_M3}), (1000, {"FT": at(velocity)}))
        remarks = calibrate(plant, lambda: [scans]).lines["L"].not_identified
        return [remark for remark in remarks if "deposit_test" in remark]

    assert "for 25 % of its running" in warnings(1.15 * critical)[0]
    assert warnings(1.3 * critical) == []


def test_a_short_dip_passes_and_the_deadband_stops_chatter():
    assert events_of((10, {"FT": at(1.5)}), (300, {"FT": at(3.0)})) == []
    hovering = [(60, {"FT": at(velocity)}) for velocity in [2.17, 2.25] * 5]
    (event,) = events_of(*hovering)
    assert event.end is None


def test_an_alarm_keeps_its_priority_and_text_as_the_flow_recovers():
    rising = [(5, {"FT": at(1.5 + 0.1 * step)}) for step in range(15)]
    scans, engine = spells(RUNNING, (120, {"FT": at(1.5)}), *rising, (60, {})), Engine(small_plant())
    changes = [(t.event, t.alarm.diagnosis.priority) for t in engine.step(scans).transitions]
    assert changes == [("raised", "high"), ("cleared", "high")]


def test_water_and_a_flushed_stop_are_silent():
    assert events_of(FLUSH, (600, {"FT": at(0.8)}), (3600, {"FT": 0.0}), (300, {"FT": at(3.0)})) == []


@pytest.mark.parametrize(("flush_s", "from_m"), [(0, 0), (300, 900)])
def test_a_stop_with_solids_left_is_urgent_and_says_where_they_are(flush_s, from_m):
    (event,) = events_of((flush_s, {"DT": WATER_KG_M3}), (300, {"FT": 0.0}))
    assert told([event]) == [("subcritical_flow", "high")]
    assert event.diagnosis.from_m == pytest.approx(from_m, abs=100)
    assert event.diagnosis.to_m == 2000


def test_the_states_follow_the_line():
    parts = [RUNNING, FLUSH, (300, {"FT": 0.0}), (30, {"FT": at(3.0)}), (30, {"FT": None})]
    states = [run(small_plant(), spells(*parts[: n + 1]))[0].view("L").state for n in range(len(parts))]
    assert states == ["running", "flushing", "stopped", "starting", "unknown"]


def test_the_users_settings_replace_the_defaults():
    rule = (
        '[lines.L.alarms.subcritical_flow]\npriority = "high"\non_delay = "2 min"\naction = "Call the mill."'
    )
    (event,) = events_of((300, {"FT": at(2.5)}), keys=f'{SLURRY}\nmargin = "30 %"', tables=rule)
    assert (event.diagnosis.priority, event.diagnosis.action) == ("high", "Call the mill.")
    assert 120 <= event.start - START - 900 <= 135


def test_without_a_density_meter_a_slow_line_alarms_and_a_stop_only_advises():
    (slow,) = events_of((300, {"FT": at(2.1)}), instruments="FT")
    assert "assumed" in slow.diagnosis.message
    stopped = events_of((300, {"FT": 0.0}), instruments="FT")
    assert told(stopped, "subcritical_flow") == [("subcritical_flow", "advisory")]


def test_a_flow_meter_at_the_top_of_its_range_reduces_the_check():
    view = run(small_plant(), spells((300, {"FT": 0.5, "DT": SLURRY_KG_M3})))[0].view("L")
    check = next(check for check in view.checks if check.kind == "subcritical_flow")
    assert (check.status, "top of its range" in check.reason) == ("reduced", True)

"""A machine's clock that jumps: nothing is deleted, and nothing stays wrong once the clock is right."""

import logging
import time
from datetime import datetime
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.scans import Scans
from tests.support.history import read
from tests.support.outside import wait_for
from tests.support.receivers import Webhook
from tests.support.service import SLOW_FLOW, ServiceThread, set_readings, write_plant
from twin.analysis.past_readings import PastReadings
from twin.engine import Engine
from twin.history import Recorder, Store, Timeline
from twin.plant.loading import load_plant
from twin.service import runtime
from twin.service.auth.sign_in import Throttle
from twin.service.scanning import clock as clock_module
from twin.service.scanning.clock import HOLD_S, ScanClock

START, HOUR, DAY = 1.8e9, 3600.0, 86400.0
YEAR = 365 * DAY


class Machine:
    """A service's clock, run a second at a time. `error` is that of the machine's."""

    def __init__(self, lived=None, true=START, error=0.0):
        self.true, self.error, self.stamps = true, error, []
        self.clock = ScanClock(lambda: self.true + self.error, lambda: self.true)
        self.clock.resume(lived)

    def run(self, seconds, error, every_s=1.0):
        """Gives the service's own error at the end."""
        self.error = error
        for _ in range(round(seconds / every_s)):
            self.true += every_s
            self.clock.step()
            self.stamps.append(self.clock.now())
        return self.clock.now() - self.true

    def restarted(self, error):
        return Machine(Timeline.load(self.clock.timeline().dump()), self.true + 10, error)


@pytest.mark.parametrize("error", [YEAR, 30, -30, -YEAR])
def test_a_short_jump_leaves_no_trace(error):
    machine = Machine()
    machine.run(100, 0)
    assert machine.run(HOLD_S - 2, error) == pytest.approx(0, abs=0.01)
    assert "this machine's clock" in machine.clock.problem()
    assert (machine.run(1, 0), machine.clock.problem()) == (0, "")


def test_a_lasting_jump_is_followed_and_so_is_its_correction():
    machine = Machine()
    machine.run(100, 0)
    assert machine.run(HOLD_S + 60, YEAR) == YEAR
    assert machine.restarted(0).run(1, 0) == 0
    assert machine.restarted(YEAR).run(1, 0) == 0
    assert machine.run(1, 0) == 0


def test_a_clock_that_was_ahead_from_the_first_day_is_put_right():
    machine = Machine(error=YEAR)
    machine.run(DAY, YEAR, 60)
    assert machine.run(HOLD_S + 2, 0) == 0


def test_a_step_back_into_recorded_time_is_worked_off_at_half_a_percent():
    machine = Machine(error=60)
    machine.run(HOUR, 60)
    assert machine.run(HOLD_S + 6000, 0) == pytest.approx(30, abs=0.1)
    assert machine.run(6010, 0) == 0


def test_a_clock_that_has_lost_its_battery_is_never_followed():
    machine = Machine()
    machine.run(100, 0)
    assert machine.run(HOUR, -START, 10) == pytest.approx(0, abs=0.1)
    assert machine.restarted(-START).run(HOUR, -START, 10) == pytest.approx(-10, abs=0.1)  # the time stopped


ERRORS = st.sampled_from([0.0, 0.0, 3.0, 40.0, -40.0, 700.0, -700.0, 2000.0, YEAR, -YEAR])


@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(1, 400), ERRORS, st.booleans()), max_size=8))
def test_whatever_the_clock_does_no_time_is_recorded_twice_and_no_age_is_overstated(doings):
    machine, stamps = Machine(), []
    for seconds, error, restart in [(10, 0.0, False), *doings, (800, 0.0, False)]:
        machine = machine.restarted(error) if restart else machine
        machine.run(seconds, error)
        stamps, machine.stamps = stamps + machine.stamps, []
    assert np.diff(np.sort(stamps)).min() > 0
    by_time = np.argsort(stamps)
    assert np.count_nonzero(np.diff(by_time) != 1) <= 3 * len(
        doings
    )  # runs lie side by side, never in one another
    for age_s in (100, 1000):
        young = stamps[-(age_s - 8 * len(doings)) :]  # a small jump counts as time run
        assert min(young) >= machine.clock.timeline().reach(age_s)
    assert -1e-3 < machine.clock.ahead_s() <= len(stamps) + 2000


def test_a_timeline_stays_small_and_counts_only_the_shortest_pauses():
    lived = Timeline.at(0.0).extended(10.0).resumed(YEAR)
    for start in range(1, 300):
        lived = lived.extended(YEAR + 20 * start - 10).resumed(YEAR + 20 * start)
    assert len(lived.spans) == 100 and lived.reach(DAY) < 0


def test_a_clock_that_goes_back_locks_nobody_out():
    throttle = Throttle(free=1, longest_s=300)
    throttle.failed("ann", START + YEAR)
    assert (throttle.wait_s("ann", START + YEAR), throttle.wait_s("ann", START)) == (5, 0)


def scan_error_s(service):
    return datetime.fromisoformat(service.get("/api/status")["scan_time"]).timestamp() - time.time()


def await_error(service, error_s):
    wait_for(lambda: abs(scan_error_s(service) - error_s) < 30, f"scans that are {error_s} s off")


def write_a_week(data, until):
    times = until - np.arange(7 * DAY, 0, -10)
    with Store.open(data) as store:
        store.write(
            "reading",
            Scans(times, ("FT1",), np.full((1, len(times)), 900.0), np.zeros((1, len(times)), np.uint8)),
        )
    return times


def test_a_year_ahead_and_back_deletes_nothing_and_alarms_go_on(tmp_path, rtu, monkeypatch, caplog):
    """The service starts on the wrong clock, which is the harder case; later it jumps while running."""
    caplog.set_level(logging.INFO, "twin.history")
    monkeypatch.setattr(clock_module, "HOLD_S", 0.5)
    monkeypatch.setattr(runtime, "Recorder", partial(Recorder, compact_every_s=0.05))
    more = '[history]\nkeep_raw = "5 d"\n[notifications]\nflood_limit = 1\n'
    more += '[alarms.slow]\ntag = "FT1"\nlow = 850\npriority = "high"\non_delay = "0 s"\naction = "Look."\n'
    more += '[notifications.routes.a]\nurl_env = "HOOK"\n'
    plant, data, error = write_plant(tmp_path, rtu.port, more), tmp_path / "data", [YEAR]
    week = write_a_week(data, time.time() - 60)
    set_readings(rtu, level=95)
    with Webhook() as hook:
        monkeypatch.setenv("HOOK", hook.url)
        with ServiceThread(plant, data, clock=ScanClock(lambda: time.time() + error[0])) as service:
            sump = service.await_alarm(tag="=LT/1")
            wait_for(lambda: hook.messages, "the first message")
            service.post(f"/api/alarms/{sump['id']}/shelve", seconds=HOUR, comment="being drained")
            wait_for(lambda: "Retention removed" in caplog.text, "retention")
            kept = read(service.runtime.store, "FT1").time
            kept = kept[kept <= week[-1] + 1]
            assert 5 * DAY <= np.ptp(kept) < 5.6 * DAY  # it goes in chunks of 4,096 values
            assert f"Retention removed {len(week) - len(kept)} raw values of 1 series" in caplog.text

            for error[0] in (0, YEAR, 0):
                await_error(service, error[0])
                (alarm,) = service.runtime.monitor.standing
                assert (alarm.id, alarm.state) == (sump["id"], "shelved")
                assert alarm.start <= time.time() + error[0]
                assert alarm.shelved_until - time.time() - error[0] == pytest.approx(HOUR, abs=300)
            set_readings(rtu, flow=800, level=95)
            slow = service.await_alarm(kind="low_limit")
            assert abs(datetime.fromisoformat(slow["start"]).timestamp() - time.time()) < 300
            wait_for(lambda: len(hook.messages) == 2, "a message, which the flood limit must not hold back")
            # A first alarm may have the engine compile for long enough to count as a stall.
            wait_for(lambda: service.get("/api/status")["problems"] == [], "all to be well")
            assert service.runtime.scanner.failures == 0
    with Store.open(data) as store:
        assert np.isin(kept, read(store, "FT1").time).all()
        assert store.span("reading")[1] > time.time() + YEAR / 2
        assert PastReadings(store, load_plant(plant)).span()[1] <= time.time()


def test_a_data_folder_that_the_first_release_left_a_year_ahead_comes_right(tmp_path, rtu):
    plant, data = write_plant(tmp_path, rtu.port), tmp_path / "data"
    write_a_week(data, time.time() - DAY)
    times = time.time() + YEAR - np.arange(DAY, 0, -60)
    values = np.repeat([[SLOW_FLOW], [1300.0]], len(times), axis=1) + np.sin(times)
    scans, engine = (
        Scans(times, ("FT1", "DT1"), values, np.zeros(values.shape, np.uint8)),
        Engine(load_plant(plant)),
    )
    transitions = engine.step(scans).transitions
    with Store.open(data) as store, Recorder(store) as recorder:
        recorder.record(
            scans, (), transitions, {f"engine/{k}": state for k, state in engine.states().items()}
        )
    set_readings(rtu, flow=SLOW_FLOW)
    with ServiceThread(plant, data) as service:
        assert abs(scan_error_s(service)) < 30
        (alarm,) = service.alarms(kind="subcritical_flow")
        assert datetime.fromisoformat(alarm["start"]).timestamp() < time.time()
        summary = service.runtime.monitor._engine.summary()["lines"]["L1"]
        assert summary["dry_tonnes"] == pytest.approx(engine.summary()["lines"]["L1"]["dry_tonnes"], rel=0.01)
        assert len(read(service.runtime.store, "DT1")) >= len(times) and service.runtime.scanner.failures == 0

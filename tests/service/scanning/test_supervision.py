"""Faults of the service itself: a failing engine, a stall and a clock that jumps."""

import threading
import time

import numpy as np

from connectors.acquisition import Acquisition
from connectors.scans import Scans
from tests.support.outside import wait_for
from tests.support.service import HEALTHY_FLOW, ServiceThread, set_readings, write_plant
from twin.engine import Engine
from twin.service.jobs.handover import hand_over
from twin.service.scanning import scanner
from twin.service.scanning.clock import ScanClock


def health(service):
    return service.client.get("/healthz").status_code


def test_a_stall_fails_the_health_check_and_no_figure_looks_fresh(tmp_path, rtu, monkeypatch):
    go, step = threading.Event(), Engine.step
    monkeypatch.setattr(Engine, "step", lambda self, scans: go.wait() and step(self, scans))
    go.set()
    with ServiceThread(write_plant(tmp_path, rtu.port), tmp_path / "data") as service:
        try:
            monkeypatch.setattr(scanner, "LEAST_STALL_S", 1.0)
            go.clear()
            wait_for(lambda: health(service) == 503, "the health check to fail")
            assert {tag["quality"] for tag in service.get("/api/tags").values()} == {"stale"}
            assert service.client.get("/api/lines/L1").status_code == 503
            assert service.get("/api/status")["problems"] == ["scanning has stopped advancing"]
            assert service.get("/api/system")["scanning"]["scanning"] is False
            wait_for(lambda: service.runtime.scanner.missed >= 3, "scans to be counted as missed")
        finally:
            go.set()
        wait_for(lambda: health(service) == 200, "recovery")


def test_scans_that_come_while_the_engine_is_busy_reach_it_as_one_block(tmp_path, rtu, monkeypatch):
    go, blocks, read = threading.Event(), [], []
    step, scan = Engine.step, Acquisition.scan

    def held_up(self, scans):
        go.wait()
        blocks.append(scans.time.tolist())
        return step(self, scans)

    monkeypatch.setattr(Engine, "step", held_up)
    monkeypatch.setattr(Acquisition, "scan", lambda self, time: read.append(time) or scan(self, time))
    go.set()
    with ServiceThread(write_plant(tmp_path, rtu.port), tmp_path / "data"):
        go.clear()
        before = len(read)
        try:
            wait_for(lambda: len(read) > before + 5, "scans to go on")
        finally:
            go.set()
    assert [time for block in blocks for time in block] == read
    assert max(map(len, blocks)) > 1


def test_scanning_survives_an_unexpected_error(tmp_path, rtu, monkeypatch):
    faults, step = [], Engine.step

    def faulty(self, scans):
        if faults:
            raise faults.pop()
        return step(self, scans)

    monkeypatch.setattr(Engine, "step", faulty)
    with ServiceThread(write_plant(tmp_path, rtu.port), tmp_path / "data") as service:
        faults.append(ZeroDivisionError("a bug"))
        wait_for(lambda: service.runtime.scanner.failures, "the failure")
        set_readings(rtu, level=95)
        service.await_alarm(tag="=LT/1")
        assert "ZeroDivisionError: a bug" in service.get("/api/status")["problems"][0]
        faults.extend([ZeroDivisionError("a bug")] * 1000)
        wait_for(lambda: health(service) == 503, "repeated failures to count")


def test_scans_go_on_in_order_when_the_clock_steps_back_and_after_a_restart(tmp_path, rtu):
    shift = [0.0]
    plant, data = write_plant(tmp_path, rtu.port), tmp_path / "data"
    for _ in range(2):
        with ServiceThread(plant, data, clock=ScanClock(lambda: time.time() + shift[0])) as service:
            shift[0], scans = -3600.0, service.runtime.scanner
            target = scans.scans + 5
            wait_for(lambda scans=scans, target=target: scans.scans >= target, "more scans")
            assert scans.failures == 0
            assert "clock went back" in service.get("/api/status")["problems"][0]
            service.runtime.recorder.flush(60)
            recorded = np.concatenate(
                [b.time for b in service.runtime.store.blocks("reading", ["FT1"], 0, 4e9)]
            )
    assert len(recorded) >= 12 and np.ptp(recorded) < 1800


def test_an_alarm_of_a_removed_line_does_not_stand_for_ever(tmp_path, rtu):
    set_readings(rtu, flow=300)
    with ServiceThread(write_plant(tmp_path, rtu.port), tmp_path / "data") as service:
        alarm = service.await_alarm(kind="subcritical_flow")
    plant = write_plant(tmp_path, rtu.port, line="L2")
    plant.write_text(plant.read_text().replace('[lines."L2"]', '[lines."L2"]\nformerly = "L2"'))  # no rename
    with ServiceThread(plant, tmp_path / "data") as service:
        assert service.get(f"/api/alarms/{alarm['id']}")["end"]


def test_the_engine_goes_on_from_a_recalculated_state_with_its_alarms(tmp_path, rtu):
    set_readings(rtu, level=95)
    with ServiceThread(write_plant(tmp_path, rtu.port), tmp_path / "data") as service:
        alarm, runtime = service.await_alarm(tag="=LT/1"), service.runtime
        engine, times = Engine(runtime.plant), time.time() - np.arange(86400.0, 0, -60)
        values = np.repeat([[HEALTHY_FLOW], [1300.0]], len(times), axis=1) + np.sin(times)
        engine.step(Scans(times, ("FT1", "DT1"), values, np.zeros(values.shape, np.uint8)))
        a_days_wear_m = engine.view("L1").segments[0].wear.by_law_m.value
        assert hand_over(runtime.store, engine.states())

        def wear_m():
            return (service.get("/api/lines/L1")["segments"][0]["wear"]["by_law_m"] or {"value": 0})["value"]

        wait_for(lambda: wear_m() >= a_days_wear_m > 0, "the day's wear")
        assert [each["id"] for each in service.alarms(tag="=LT/1")] == [alarm["id"]]
        set_readings(rtu)
        service.await_alarm(id=alarm["id"], state="returned")

"""An owner that cannot monitor fails its health check, and leaves the plant to its standby."""

import threading
from contextlib import ExitStack, contextmanager

import httpx
import pytest

from tests.support.databases import Postgres
from tests.support.outside import wait_for
from tests.support.pair import history_table
from tests.support.service import SLOW_FLOW, set_readings, write_plant
from twin.history import HistoryUnavailable
from twin.plant.loading import load_plant
from twin.service import service as service_module
from twin.service.listeners import Listeners
from twin.service.scanning.monitor import LiveEngine
from twin.service.service import Service
from twin.service.standby import ownership


@contextmanager
def running(plant, data):
    """Gives a function that asks its API."""
    ready = threading.Event()
    service = Service(load_plant(plant), data, on_ready=lambda _: ready.set())
    thread = threading.Thread(target=service.run, args=(Listeners(),), daemon=True)
    thread.start()
    try:
        assert ready.wait(120)
        with httpx.Client(base_url=service.api_url, trust_env=False, timeout=60) as client:
            yield client.get
    finally:
        service.stop()
        thread.join(90)


@pytest.fixture(scope="module")
def postgres():
    with Postgres() as server:
        yield server


@pytest.mark.parametrize("step", ["__init__", "take"], ids=["it cannot start", "its scans fail"])
def test_the_standby_takes_over(tmp_path, rtu, postgres, monkeypatch, step):
    work, is_broken = getattr(LiveEngine, step), threading.Event()

    def failing(self, *arguments):
        state_store = arguments[2] if step == "__init__" else self._state_store
        if is_broken.is_set() and state_store.local.data_dir.parent.name == "a":
            raise HistoryUnavailable("its disk has gone")
        work(self, *arguments)

    monkeypatch.setattr(LiveEngine, step, failing)
    monkeypatch.setattr(ownership, "LAST_OWNER_GRACE_S", 0.0)
    monkeypatch.setattr(service_module, "GIVE_UP_S", 0.0)
    plant = write_plant(tmp_path, rtu.port, history_table(postgres.new_database()))
    set_readings(rtu, flow=SLOW_FLOW)
    with ExitStack() as stack:
        if step == "__init__":
            is_broken.set()
        first = stack.enter_context(running(plant, tmp_path / "a"))
        assert first("/healthz").status_code == (503 if is_broken.is_set() else 200)
        second = stack.enter_context(running(plant, tmp_path / "b"))
        if not is_broken.is_set():  # one that could not start has failed above, and may by now be the standby
            is_broken.set()
            wait_for(lambda: first("/healthz").status_code == 503, "the health check to fail")
        wait_for(lambda: second("/healthz").json()["status"] == "ok", "the takeover")
        wait_for(
            lambda: "subcritical_flow" in first("/api/alarms").text, "the alarm, by way of the old owner"
        )

"""Whatever is damaged in the data folder, monitoring and alarms run, and the damage is reported."""

import random
import shutil
import sqlite3
import time
from contextlib import ExitStack, closing

import pytest

from tests.support import damage as harm
from tests.support.databases import Postgres
from tests.support.history import read
from tests.support.outside import wait_for
from tests.support.pair import history_table
from tests.support.receivers import Webhook
from tests.support.service import SLOW_FLOW, ServiceThread, set_readings, write_plant
from twin import damage
from twin.history import Recorder, Store
from twin.service import file_watch
from twin.service.auth.users import Users
from twin.service.scanning.clock import ScanClock
from twin.service.scanning.state_store import StateStore

SEED = 1
ROUTE = '[notifications.routes.hook]\nurl_env = "HOOK"\n'
HOLD_NOTHING = (".lock", "sign-in-on", "-shm")  # SQLite makes the last anew from the log


@pytest.fixture(scope="module")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture
def hook(monkeypatch):
    with Webhook() as hook:
        monkeypatch.setenv("HOOK", hook.url)
        yield hook


@pytest.fixture
def watchful(monkeypatch):
    monkeypatch.setattr(file_watch, "LEAST_PAUSE_S", 0.0)
    monkeypatch.setattr(file_watch, "_REST", 0)


def later():
    """After a gap the first scan is a frame, so an alarm need not wait for one."""
    return ScanClock(lambda: time.time() + 3600)


def await_low_flow(service, hook):
    def is_told():
        standing = [alarm.diagnosis.kind for alarm in service.runtime.monitor.standing]
        return "subcritical_flow" in standing and any("critical" in m["message"] for m in hook.messages)

    wait_for(is_told, "the alarm on low flow, and its message")
    assert service.client.get("/healthz").status_code == 200


def sql(path, statement):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(statement).fetchall()


def used_folder(folder, rtu, hook, history):
    """As a crash leaves it, with users, a session and an alarm."""
    folder.mkdir()
    Users(folder / "live").add("ann", "engineer", "long enough")
    set_readings(rtu, level=95)
    hook.messages.clear()
    with ServiceThread(write_plant(folder, rtu.port, ROUTE + history), folder / "live") as service:
        service.post("/api/login", name="ann", password="long enough")
        wait_for(lambda: hook.messages and not service.runtime.senders[0].status().waiting, "a message")
        for path in (folder / "live").rglob("*.db"):  # so that both the file and its log hold something
            sql(path, "PRAGMA wal_checkpoint(TRUNCATE)")
        service.runtime.monitor.save()
        assert service.runtime.recorder.flush(60) and (
            not history or service.runtime._state_store.copy_is_written()
        )
        for path in sorted((folder / "live").rglob("*")):  # a log after its index, as it only grows
            if path.is_file() and path.suffix != ".tmp":
                (copy := folder / "data" / path.relative_to(folder / "live")).parent.mkdir(
                    parents=True, exist_ok=True
                )
                shutil.copy(path, copy)
    return folder / "data"


def test_each_file_is_damaged_in_turn_and_the_alarm_on_low_flow_still_comes(tmp_path, rtu, hook, postgres):
    chance, done = random.Random(SEED), set()
    for keys in (None, postgres.new_database()):
        used = used_folder(tmp_path / f"used-{bool(keys)}", rtu, hook, history_table(keys) if keys else "")
        set_readings(rtu, flow=SLOW_FLOW, level=95)
        names = sorted({path.relative_to(used) for path in used.rglob("*") if path.is_file()} - done)
        for name in names:
            done.add(name)
            kind, folder, history = chance.choice(harm.KINDS), tmp_path / str(len(done)), ""
            print(name, kind.__name__)
            data = shutil.copytree(used, folder / "data")
            kind(data / name, chance)
            content = (data / name).read_bytes()
            if keys:
                base = keys["url"].rpartition("/")[2]
                with postgres.connect() as connection:
                    connection.execute(f"CREATE DATABASE {base}_{len(done)} TEMPLATE {base}")
                history = history_table(keys | {"url": f"{keys['url']}_{len(done)}"})
            hook.messages.clear()
            with ServiceThread(
                write_plant(folder, rtu.port, ROUTE + history), data, clock=later()
            ) as service:
                await_low_flow(service, hook)
                assert service.runtime.recorder.flush(60)
                assert service.client.get("/api/alarms").status_code == 401
                problems = service.runtime.problems()
            if str(name).endswith(HOLD_NOTHING):
                assert problems == []
            elif name.suffix == ".db" and not problems:  # the log had newer copies of all the harmed pages
                assert sql(data / name, "PRAGMA integrity_check") == [("ok",)]
            else:
                (problem,) = problems
                assert problem.startswith(f"{name.as_posix().removesuffix('-wal')} was damaged")
                assert [kept.read_bytes() for kept in data.glob(f"damaged/*/{name.name}")] == [content]
    assert {"history.db", "restart/history.db", "spool.db", "users.json"} <= {
        name.as_posix() for name in done
    }


@pytest.mark.parametrize("name", ["history.db", "restart/history.db", "spool.db"])
def test_a_file_that_is_lost_under_the_service_is_filled_from_memory(
    tmp_path, rtu, hook, postgres, watchful, name
):
    history = history_table(postgres.new_database()) if name != "history.db" else ""
    plant, data = write_plant(tmp_path, rtu.port, ROUTE + history), tmp_path / "data"
    set_readings(rtu, flow=SLOW_FLOW)
    with ServiceThread(plant, data) as service:
        await_low_flow(service, hook)
        (alarm,) = service.alarms(kind="subcritical_flow")
        service.post(f"/api/alarms/{alarm['id']}/acknowledge")
        service.post(
            "/api/wall-records",
            line="L1",
            kind="thickness",
            at_m=5,
            wall_m=0.011,
            time="2025-01-01T00:00:00Z",
        )
        for part in ("", "-wal"):
            harm.overwritten(data / f"{name}{part}", random.Random(SEED))
        wait_for(lambda: "salvaged" in str(damage.reports(data)), "the rebuild")
        set_readings(rtu, flow=SLOW_FLOW, level=95)
        service.await_alarm(tag="=LT/1")
        wait_for(lambda: not service.runtime._state_store._is_behind, "history to catch up")
        since = time.time()
        store = service.runtime.store
        wait_for(lambda: read(store, "FT1").time.max(initial=0) > since, "readings to be stored again")
        wait_for(lambda: len(service.get("/api/status")["problems"]) == 1, "all else to be well")
        assert service.runtime.scanner.failures == 0 and service.client.get("/metrics").text.count(
            "damaged_files 1.0"
        )
        wait_for(lambda: len(hook.messages) >= 2, "the second message")
    with (
        Store.open(data, store.settings) as store,
        Recorder(store) as recorder,
        closing(StateStore(store, recorder, data)) as saved,
    ):
        if name == "restart/history.db":
            saved.prefer_copy()
        standing, states = saved.restore(["asset:L1"])
        assert [each.state for each in standing if each.id == alarm["id"]] == ["acknowledged"]
        assert (list(states), len(saved.documents("wall_records"))) == (["asset:L1"], 1)
    assert len(hook.messages) == 2


def test_a_lost_copy_does_not_cost_the_state_that_postgresql_has(tmp_path, rtu, hook, postgres):
    def tonnes():
        return service.service.runtime.monitor._engine.summary()["lines"]["L1"]["dry_tonnes"] or 0.0

    began = time.monotonic()
    fast = ScanClock(lambda: time.time() + 30 * (time.monotonic() - began), lambda: 31 * time.monotonic())
    plant, data = (
        write_plant(tmp_path, rtu.port, ROUTE + history_table(postgres.new_database())),
        tmp_path / "data",
    )
    with ServiceThread(plant, data, clock=fast) as service:
        before = wait_for(tonnes, "some tonnes")
    harm.overwritten(data / "restart" / "history.db", random.Random(SEED))
    set_readings(rtu, flow=SLOW_FLOW, density=1000.0)
    postgres.stop()
    with ExitStack() as stack:
        try:
            service = stack.enter_context(ServiceThread(plant, data, clock=later()))
            assert any("count from zero" in problem for problem in service.runtime.problems())
            service.runtime.monitor.save()
            assert tonnes() < before
        finally:
            postgres.start()
        wait_for(lambda: tonnes() >= before, "the totals to come back")


def test_a_file_that_cannot_be_rebuilt_stops_no_alarm(tmp_path, rtu, hook):
    (data := tmp_path / "data").mkdir()
    (data / "history.db").write_bytes(b"garbage" * 999)
    (data / "damaged").touch()  # so that nothing can be put there, as on a full disk
    set_readings(rtu, flow=SLOW_FLOW)
    with ServiceThread(write_plant(tmp_path, rtu.port, ROUTE), data) as service:
        await_low_flow(service, hook)
        wait_for(lambda: "cannot be rebuilt" in str(service.runtime.problems()), "the report")
        assert (data / "history.db").read_bytes() == b"garbage" * 999
        (data / "damaged").unlink()
        service.runtime._files._files[0].retry_at = 0
        wait_for(lambda: "salvaged" in str(damage.reports(data)), "the rebuild")
        wait_for(lambda: len(service.runtime.problems()) == 1, "all else to be well")
    with Store.open(data) as store:
        assert [alarm.diagnosis.kind for alarm in store.standing_alarms()] == ["subcritical_flow"]


def test_users_before_the_damage_are_salvaged_and_nobody_gains_a_right(tmp_path):
    users = Users(tmp_path)
    for name, role in (("ann", "operator"), ("bob", "viewer")):
        users.add(name, role, None)
        users.add_token(name, "program")
    whole, text = users.read(), users.path.read_bytes()
    for length in range(0, len(text), 3):
        users.path.write_bytes(text[:length] + b"\xff\0garbage" * (length % 2))
        found = users.salvage()
        for name, user in found.items():
            assert user.role == whole[name].role and user.tokens.items() <= whole[name].tokens.items()
        assert length < text.index(b'"bob"') or found["ann"] == whole["ann"]

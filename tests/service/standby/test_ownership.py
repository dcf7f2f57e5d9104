"""The lock and the fence, against a real PostgreSQL."""

import threading
from contextlib import closing
from dataclasses import replace

import httpx
import numpy as np
import pytest

from connectors.errors import InputError
from connectors.scans import Scans
from tests.support.certificates import Identity
from tests.support.databases import PgBouncer, Postgres
from tests.support.outside import free_port, wait_for
from tests.support.pair import history_table
from tests.support.service import HEALTHY_FLOW, ServiceThread, write_plant
from twin.alarms.records import Alarm, Transition
from twin.history import HistoryUnavailable, Recorder, Store, leftovers
from twin.history.instances import Instance, InstanceRegistry
from twin.plant.history import HistorySettings
from twin.plant.loading import load_plant
from twin.service.listeners import Listeners
from twin.service.listening import Tls
from twin.service.service import Service
from twin.service.standby import ownership
from twin.service.standby.ownership import Ownership
from twin.signals.findings import Diagnosis


@pytest.fixture(scope="module")
def postgres():
    with Postgres() as server:
        yield server


def registry(store, name):
    return closing(InstanceRegistry(store.database, Instance(name, f"http://127.0.0.1/{name}", "", name, "")))


def instance(folder, settings):
    folder.mkdir(exist_ok=True)
    url = f"http://127.0.0.1:{free_port()}"
    return Ownership(folder, settings, url=url, certificate="", setup="", one_of_several=True)


def test_a_new_term_ends_the_writes_of_the_last_even_in_mid_transaction(postgres, tmp_path):
    with Store.open(tmp_path, postgres.settings()) as old, registry(old, "a") as a, registry(old, "b") as b:
        assert a.lock(after=None)
        a.begin_term("first", 1.0)
        old.database.fence = "first"
        old.save_state("key", b"in its term")
        assert not b.lock(after=b.heartbeat().term)

        a.close()
        assert not b.lock(after=None)  # it has not seen the first term
        wait_for(lambda: b.lock(after=b.heartbeat().term), "the lock")
        with pytest.raises(HistoryUnavailable), old.database.writing() as frozen:
            frozen.exec_driver_sql("UPDATE states SET data = 'too late'")
            b.begin_term("second", 2.0)
        with pytest.raises(HistoryUnavailable, match="does not hold the plant's lock"):
            old.save_state("key", b"after its term")
        assert old.load_state("key") == b"in its term"
        assert b.end_of(["first"]) == 2.0


def test_the_owner_stays_the_owner_through_an_outage_of_postgresql(postgres, tmp_path, monkeypatch):
    monkeypatch.setattr(ownership, "TAKEOVER_LIMIT_S", 1.0)
    settings = postgres.settings()
    with instance(tmp_path / "a", settings) as owner, instance(tmp_path / "b", settings) as standby:
        lease = owner.lease
        owner.settle(lease)
        wait_for(lambda: owner.silent_s and standby.owner, "each to know of the other")
        postgres.stop()
        try:
            wait_for(lambda: owner.trouble and standby.trouble, "the outage to be noticed")
            assert owner.confirm_lease(lease, 60)  # so it notifies again
            assert owner.problems() == ["no standby can take over while PostgreSQL is out of reach"]
            with instance(tmp_path / "c", settings) as newcomer:
                assert newcomer.lease is None
        finally:
            postgres.start()
        wait_for(
            lambda: not (owner.trouble or standby.trouble) and standby.owner, "the lock to be taken again"
        )
        assert (owner.lease, lease.ended, standby.lease, owner.term) == (lease, False, None, 1)


def test_leftovers_add_only_their_own_term_and_change_nothing_that_stands(postgres, tmp_path):
    def alarm(name, start):
        diagnosis = Diagnosis(kind="leak", priority="high", message=name, action="")
        return Alarm(id=name, asset="L1", key=name, diagnosis=diagnosis, start=start)

    def entry(alarm, time, event):
        return Transition(time=time, alarm=alarm, event=event, previous="normal")

    known, unknown, too_late = alarm("known", 1.0), alarm("unknown", 11.0), alarm("too late", 13.0)
    with Store.open(tmp_path, postgres.settings()) as store:
        store.journal([entry(known, 1.0, "raised")])
        store.save_state("engine", b"the successor's")
        store.database.fence = "deposed"
        with Recorder(store) as recorder:
            scans = Scans(np.arange(10.0, 15.0), ("FT1",), np.arange(5.0)[None], np.zeros((1, 5), np.uint8))
            late = [entry(replace(known, state="normal", end=10.0), 10.0, "cleared")]
            late += [entry(unknown, 11.0, "raised"), entry(too_late, 13.0, "raised")]
            recorder.record(scans, transitions=late, states={"engine": b"stale"})
        store.database.fence = None
        assert store.span("reading") is None

        leftovers.set_aside(tmp_path, until=12.0)
        (folder,) = leftovers.waiting(tmp_path)
        list(leftovers.forward(store, folder))
        (block,) = store.blocks("reading", ["FT1"], 0, 100)
        assert (block.time.tolist(), block.values.tolist()) == ([10, 11], [[0, 1]])
        assert store.alarms() == [replace(unknown, state="normal", end=12.0), known]
        assert [each.time for each in store.transitions()] == [1, 10, 11]
        assert store.load_state("engine") == b"the successor's"
        assert not leftovers.waiting(tmp_path)


def test_a_standby_reaches_an_owner_over_tls_and_takes_over_when_it_stops(postgres, tmp_path, rtu):
    identity = Identity(tmp_path, "twin")
    tls = Tls(identity.path, identity.key_path)
    plant = write_plant(tmp_path, rtu.port, history_table(postgres.new_database()))
    ready = threading.Event()
    standby = Service(load_plant(plant), tmp_path / "b", on_ready=lambda _: ready.set())
    thread = threading.Thread(target=standby.run, args=(Listeners(),), daemon=True)

    def get(path):
        return httpx.get(standby.api_url + path, trust_env=False, timeout=60).json()

    try:
        with ServiceThread(plant, tmp_path / "a", tls=tls):
            thread.start()
            assert ready.wait(120) and standby.standing_by
            assert get("/api/tags")["FT1"]["value"] == HEALTHY_FLOW
            assert get("/healthz") == {"status": "standby"}
        wait_for(lambda: get("/healthz") == {"status": "ok", "term": 2}, "the takeover")
        assert get("/api/status")["problems"] == []  # an instance that left in order is not missed
    finally:
        standby.stop()
        thread.join(90)


@pytest.mark.parametrize(("mode", "in_turn"), [("transaction", 0), ("transaction", 1), ("statement", 0)])
def test_a_new_site_behind_a_pooler_that_shares_sessions_is_refused(postgres, tmp_path, mode, in_turn):
    with PgBouncer(postgres, pool_mode=mode, server_round_robin=in_turn) as pooler:
        settings = HistorySettings(**pooler.new_database())
        name = settings.url.rpartition("/")[2]
        if in_turn:  # so that the pool has two sessions to take turns
            with (
                postgres.connect(name, pooler.port) as one,
                postgres.connect(name, pooler.port) as two,
                one.transaction(),
            ):
                two.execute("SELECT 1")
        with pytest.raises(InputError, match="set pool_mode = session"), instance(tmp_path, settings):
            pass
        with postgres.connect(name, pooler.port) as later:  # the pool's other users inherit nothing
            assert later.execute("SHOW idle_session_timeout").fetchone() == ("0",)


def test_a_pooler_in_session_mode_holds_the_lock_and_a_change_of_mode_changes_no_owner(postgres, tmp_path):
    with PgBouncer(postgres, pool_mode="session") as pooler:
        settings = HistorySettings(**pooler.new_database())
        with instance(tmp_path / "a", settings) as a, instance(tmp_path / "b", settings) as b:
            assert a.lease and not b.lease and b.owner == a.me
            a.settle(a.lease)
            wait_for(lambda: a.silent_s, "the two to know each other")
            assert a.problems() == b.problems() == []
            pooler.set_mode("transaction")
            wait_for(
                lambda: all("pool_mode" in " ".join(each.problems()) for each in (a, b)), "both to say so"
            )
            assert not a.lease.ended and not b.lease
        with instance(tmp_path / "a", settings) as a:  # a site that has run starts, and goes on monitoring
            assert a.lease and "pool_mode" in a.problems()[0]

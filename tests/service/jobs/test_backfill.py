"""Holes filled from the history of a real OPC UA server: the reading of it, and the service around that."""

import asyncio
import json
import math
import pickle
import time
from unittest import mock

import numpy as np
import pytest
from asyncua import ua

from connectors import acquisition
from connectors.archives import spans
from connectors.archives.base import PastRefused
from connectors.opcua import history
from connectors.readings import STALE
from connectors.scans import Scans
from tests.support.cable import Cable
from tests.support.historians import read_past, story, write_plant
from tests.support.outside import wait_for
from tests.support.peers import OpcUaPeer
from tests.support.service import ServiceThread
from tests.support.wire import opcua_services
from twin.history import Store
from twin.service.jobs import backfill, hole_filling, worker
from twin.service.jobs.queue import Jobs
from twin.service.scanning.clock import ScanClock

START = math.floor(time.time()) - 86400


@pytest.fixture(scope="module")
def dcs():
    with OpcUaPeer({"plain": 1.0}) as peer:
        yield peer


def read(dcs, names, start, end, url=None, **tags):
    keys = {"kind": "opcua", "url": url or dcs.url, "history_hold": "10 s"}
    return read_past(
        keys, {name: {"node": dcs.node(name), **tags.get(name, {})} for name in names}, start, end
    )


def test_history_is_read_in_pages_and_an_abandoned_read_is_released(dcs, monkeypatch):
    dcs.archive("ramp", 0.0, [(START + n, float(n)) for n in range(-5, 700)])
    monkeypatch.setattr(history, "VALUES_A_REPLY", 50)
    monkeypatch.setattr(spans, "PAGE_SAMPLES", 300)  # the first page asks for 600, and is given up
    with Cable(dcs.port, record=True) as cable:
        scans, _ = read(dcs, ["ramp"], START, START + 700, f"opc.tcp://127.0.0.1:{cable.port}")
    assert scans.series("ramp").tolist() == (scans.time - START).tolist() == list(range(700))
    assert opcua_services(cable.sent) == {
        "CreateSession",
        "ActivateSession",
        "CloseSession",
        "Read",
        "HistoryRead",
    }
    reads = json.loads(dcs.command("history_reads")[-2])
    assert sum(each["continued"] and not each["released"] for each in reads) > 10
    assert sum(each["released"] for each in reads) == 2  # the look backwards, and the page
    last_ones = [
        each for each, after in zip(reads, [*reads[1:], {}], strict=True) if not after.get("continued")
    ]
    assert {each["points"] for each in last_ones} == {0}


def test_statuses_a_server_that_was_down_and_variables_that_are_not_archived(dcs):
    status = {20: "BadSensorFailure", 25: "UncertainSensorNotAccurate", 30: "UncertainLastUsableValue"}
    seconds = [*range(-5, 41, 5), *range(200, 4001, 5)]
    dcs.archive("FT", 5.0, [(START + n, 5.0, status.get(n, "Good")) for n in seconds])
    dcs.archive("steady", True, [(START - 9 * 86400, True)])
    dcs.archive("long off", 3.0, [(START - 9 * 86400, 2.0)], frozen=True)
    dcs.archive("just off", 3.0, [(START + 200, 2.0)], frozen=True)
    names = ["FT", "steady", "long off", "just off", "plain"]
    scans, reader = read(dcs, names, START, START + 4000, steady={"unit": "state"})
    assert story(scans, "FT", START) == [
        *[(0, 5), (20, "bad"), (25, (5, "uncertain")), (30, "bad")],
        *[(35, 5), (51, "stale"), (200, 5)],
    ]
    assert story(scans, "steady", START) == [(0, 1), (51, "stale"), (200, (1, "uncertain"))]
    assert story(scans, "long off", START) == story(scans, "plain", START) == [(0, "stale")]
    assert story(scans, "just off", START) == [(0, "stale"), (200, 2), (3800, "stale")]
    assert any(note.startswith("plain not read: the server offers no history") for note in reader.notes)
    with pytest.raises(PastRefused, match="without the heartbeat plain"):
        read(dcs, ["FT", "plain"], START, START + 60, plain={"heartbeat": "5 s"})


def test_a_server_that_answers_for_any_variable_is_found_to_have_no_history():
    """asyncua's own server gives an empty history for what it does not keep."""
    level = ua.DataValue(ua.Variant(1, ua.VariantType.Byte))  # CurrentRead alone (OPC 10000-3, 8.57)
    session = mock.Mock(services=mock.Mock(read=mock.AsyncMock(return_value=[level])))
    with pytest.raises(PastRefused, match="offers no history"):
        asyncio.run(history._require_history(session, ua.NodeId(1, 2)))


def stored(runtime, kind, names, start=-np.inf, end=np.inf):
    assert runtime.recorder.flush(60)
    return Scans.join(list(runtime.store.blocks(kind, names, start, end)))


def test_a_hole_begins_at_the_last_scan_that_was_recorded(tmp_path):
    times = START + np.array([0.0, 1, 2, 3, 4, 5, 20])
    quality = np.array([[0, 0, 2, 0, 3, 3, 0]], np.uint8)
    with Store.open(tmp_path) as store:
        store.write("reading", Scans(times, ("A",), np.ones((1, 7)), quality))
        assert hole_filling._last_recorded(store, ["A"], START, START + 30, 1.0) == START + 3


def run_here(jobs, job):
    """The worker's own code, without the seconds that a new process takes to load its libraries."""
    told = {"report": []}

    def tell(report=(), **facts):
        told.update(facts, report=[*told["report"], *report])

    worker._work(pickle.dumps((*jobs._setting, job.task)), tell)
    job.report, job.span = tuple(told["report"]), told.get("span")
    return told["state"], told.get("error")


def test_both_kinds_of_outage_are_filled_and_raise_nothing_late(dcs, tmp_path, monkeypatch, caplog):
    for name, value in {"_LEAST_REST_S": 0, "_REST": 0, "_LEAST_HOLE_S": 0.6, "_ROUND_S": 0.05}.items():
        monkeypatch.setattr(backfill, name, value)
    monkeypatch.setattr(acquisition, "_LONGEST_WAIT_S", 0.2)
    monkeypatch.setattr(Jobs, "_run", run_here)
    caplog.set_level("INFO", backfill.__name__)
    now = math.floor(time.time())
    past = np.arange(now - 700, now, 0.5).tolist()
    # The archive differs from the live 900 throughout, and has a minute of flow that would lay a bed.
    dcs.archive("FT1", 900.0, [(t, 300.0 if -300 <= t - now < -240 else 850.0) for t in past])
    dcs.archive("DT1", 1300.0, [(t, 1270 + t % 60) for t in past])
    dcs.command("tick", name="DT1", base=1270, milliseconds=50)

    def state(service, name):
        return next(
            each["backfill"] for each in service.get("/api/system")["sources"] if each["name"] == name
        )

    with Cable(dcs.port) as cable:
        keys = {
            "kind": "opcua",
            "url": f"opc.tcp://127.0.0.1:{cable.port}",
            "stale_after": "600 ms",
            "timeout": "1 s",
        }
        plant = write_plant(
            tmp_path,
            {"dcs": keys, "plc": keys, "off": keys | {"backfill": False}},
            f'FT1 = {{ source = "dcs", node = "{dcs.node("FT1")}", unit = "m3/h", stuck_after = "0 s" }}\n'
            f'DT1 = {{ source = "dcs", node = "{dcs.node("DT1")}", unit = "kg/m3" }}\n'
            f'A = {{ source = "plc", node = "{dcs.node("plain")}", unit = "%" }}\n'
            f'B = {{ source = "off", node = "{dcs.node("DT1")}", unit = "%" }}',
            'scan_period = "200 ms"\n',
        )
        with ServiceThread(plant, tmp_path / "data", clock=ScanClock(lambda: time.time() - 600)) as first:
            wait_for(
                lambda: {tag["quality"] for tag in first.get("/api/tags").values()} == {"good"}, "readings"
            )
            wait_for(lambda: first.runtime.backfill._is_restored, "the list of holes")
            before = stored(first.runtime, "reading", ["FT1"])
        # As after a crash: the last save is older than the last scan.
        with Store.open(tmp_path / "data") as store:
            saved = json.loads(store.load_state(backfill._STATE))
            saved["sources"]["dcs"]["heard"] -= 20
            store.save_state(backfill._STATE, json.dumps(saved).encode())

        with ServiceThread(plant, tmp_path / "data") as service:
            runtime = service.runtime
            wait_for(lambda: state(service, "plc")["state"] == "unavailable", "the refusal", 150)
            assert (
                "Holes in history are not filled: the server offers no history"
                in state(service, "plc")["last"]
            )
            wait_for(lambda: "Source dcs: Filled" in caplog.text, "the hole to be filled", 150)
            assert state(service, "off")["state"] == "off"
            flows = stored(runtime, "reading", ["FT1"], before.time[0], before.time[-1] + 0.001)
            live = before.time[before.quality[0] != STALE]
            assert len(live) and flows.time[flows.values[0] == 900].tolist() == live.tolist()
            hole = stored(runtime, "reading", ["FT1", "DT1", "B"], now - 500, now - 100)
            assert story(hole, "FT1", now) == [(-500, 850), (-300, 300), (-240, 850)]
            np.testing.assert_allclose(hole.series("DT1"), 1270 + np.floor(2 * hole.time) / 2 % 60)
            assert len(hole) == 2000 and np.isnan(hole.series("B")).all()
            results = stored(runtime, "result", ["L1.flow_m3_s"], now - 280, now - 250)
            np.testing.assert_allclose(results.values, 300 / 3600, rtol=1e-6)

            cable.cut()
            wait_for(lambda: service.get("/api/tags")["DT1"]["quality"] == "stale", "the outage")
            lost = runtime.scanner.last.time
            wait_for(lambda: runtime.scanner.last.time > lost + 1, "a hole")
            assert (stored(runtime, "reading", ["DT1"], lost, lost + 1).quality == STALE).all()
            cable.mend()

            def is_filled():
                is_back = service.get("/api/tags")["DT1"]["quality"] == "good"
                return is_back and state(service, "dcs")["state"] == "ready"

            wait_for(is_filled, "the second hole to be filled", 150)
            hole = stored(runtime, "reading", ["DT1"], lost, lost + 1)
            lag_s = (hole.time - (hole.series("DT1") - 1270) + 30) % 60 - 30
            assert len(hole) == 5 and ((lag_s > -0.01) & (lag_s <= 1)).all()

            jobs = [(job["kind"], job["name"], job["state"]) for job in service.get("/api/jobs")]
            assert jobs.count(("backfill", "Holes of source plc", "refused")) == 1
            assert caplog.text.count("Holes in history are not filled") == 1
            assert {alarm.diagnosis.kind for alarm in runtime.store.alarms()} <= {"comms_loss"}
            assert not runtime.store.documents("handover") and not runtime.store.documents("backfill")
            assert service.get("/api/status")["problems"] == []

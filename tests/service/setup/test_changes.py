"""Changing a plant that runs, through the set-up routes."""

import socket
import sqlite3
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from pytest import approx

from connectors.acquisition import Acquisition
from connectors.registry import SOURCES
from connectors.scans import Quality
from tests.support.exports import export, velocity
from tests.support.history import read
from tests.support.outside import wait_for
from tests.support.service import HEALTHY_FLOW, ServiceThread, command, set_readings, write_plant
from twin.history import Store
from twin.plant.loading import load_plant
from twin.service import runtime
from twin.service.api.routes import setup
from twin.service.setup.files import PlantFiles, applied_calibration

PERIOD_S = 0.2


class SetupClient(ServiceThread):
    def __init__(self, folder):
        self.path = folder / "plant.toml"
        super().__init__(
            self.path if self.path.exists() else None, folder / "data", files=PlantFiles(self.path)
        )

    def send(self, route, status=(202, 204), **body):
        answer = self.client.post(f"/api/setup/{route}", json=body)
        assert answer.status_code in status, answer.text
        return answer.text

    def set(self, **keys):
        edits = [{"edit": "set", "path": key.split("__"), "value": value} for key, value in keys.items()]
        self.send("edits", edits=edits)

    def draft(self):
        def is_idle():
            progress = self.get("/api/setup/progress")
            return not (progress["doing"] or progress["applying"])

        wait_for(is_idle, "the set-up page's work", 150)
        return self.get("/api/setup")

    def apply(self, status=(202,), **body):
        said = self.send("apply", status, revision=self.draft()["revision"], **body)
        self.draft()
        return said

    def velocity(self, line):
        return wait_for(lambda: self.get(f"/api/lines/{line}")["velocity_m_s"], "a velocity")


def test_changes_are_taken_up_and_taken_back_without_losing_a_scan(tmp_path, rtu, monkeypatch):
    written = write_plant(tmp_path, rtu.port, "# Ann's remark\n").read_text()
    begin_version, scan, scanners = runtime.begin_version, Acquisition.scan, set()
    stamps, with_no_engine = defaultdict(list), []

    def noted(acquisition, stamp):
        stamps[acquisition].append(stamp)
        return scan(acquisition, stamp)

    def slowly(*arguments):
        """As on a large plant: there is no engine until the newest connection has made three more scans."""
        own = list(stamps.values())[-1]
        before = len(own)
        wait_for(lambda: len(own) >= before + 3, "scans during the change")
        with_no_engine.extend(own[before : before + 3])
        return begin_version(*arguments)

    monkeypatch.setattr(Acquisition, "scan", noted)
    with SetupClient(tmp_path) as service, socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setattr(runtime, "begin_version", slowly)
        set_readings(rtu, level=90)
        alarm = service.await_alarm(tag="=LT/1")

        def change(**body):
            """All the while the API answers, and says that the service scans."""
            scanners.add(service.service.runtime.scanner)
            with ThreadPoolExecutor(1) as other:
                applied = other.submit(service.apply, **body)
                while not applied.done():
                    assert service.get("/api/status")["scanning"] and service.alarms(id=alarm["id"])
                    time.sleep(0.1)
                applied.result()
            scanners.add(service.service.runtime.scanner)

        service.set(lines__L1__bore="250 mm")  # the same tags, so the same connection
        change(comment="Relined")
        assert len(scanners) == 1 and "# Ann's remark" in service.path.read_text()
        wait_for(lambda: service.velocity("L1") == approx(velocity(HEALTHY_FLOW, 0.25)), "the new bore")

        service.send("edits", edits=[{"edit": "rename", "table": "tags", "name": "FT1", "to": "FT101"}])
        change()
        assert service.get("/api/tags")["FT101"]["value"] == HEALTHY_FLOW and len(scanners) == 2

        by_hand = f"{service.path.read_text()}[results_server]\nport = {taken.getsockname()[1]}\n"
        service.path.write_text(by_hand)
        service.set(lines__L1__bore="200 mm")
        change()
        assert "is taken" in service.get("/api/setup/progress")["failure"]
        assert service.path.read_text() == by_hand
        assert service.velocity("L1") == approx(velocity(HEALTHY_FLOW, 0.25))
        service.send("changes/1/take-back")
        change()
        assert service.path.read_text() == written
        wait_for(lambda: service.velocity("L1") == approx(velocity(HEALTHY_FLOW)), "the old bore")

        assert [each["id"] for each in service.alarms(tag="=LT/1")] == [alarm["id"]]
        journal = service.get("/api/setup/changes")
        assert [bool(entry["failure"]) for entry in journal] == [False, True, False, False]
        assert any("Tag FT101 is now FT1" in line for line in journal[0]["changes"])
        assert journal[-1]["comment"] == "Relined" and '+bore = "250 mm"' in journal[-1]["differences"]
    with Store.open(service.data) as store:
        flow = read(store, "FT1")
    stored = flow.time[flow.quality[0] == Quality.GOOD]
    assert len(with_no_engine) == 5 * 3 and set(with_no_engine) <= set(stored)
    # Where two connections overlap, the scans of one are kept. A loaded machine may make that one skip some.
    made = np.concatenate(list(stamps.values()))
    lacking = np.abs(made[made >= stored[0], None] - stored).min(axis=1) > 0.9 * PERIOD_S
    assert lacking.sum() <= sum(scanner.missed for scanner in scanners)


def test_a_source_is_browsed_and_a_calibration_outlasts_a_restart(tmp_path):
    with closing(sqlite3.connect(tmp_path / "log.db")) as log:
        log.executescript(f"create table log(t real, FT1 real); insert into log values({time.time()}, 900)")
    dcs = {"kind": "sql", "url": "sqlite:///log.db", "table": "log", "time_column": "t", "time_unit": "s"}
    with SetupClient(tmp_path) as service:
        assert service.get("/api/status")["setup"] == "needed"
        assert (
            service.client.get("/healthz").status_code == service.client.get("/api/alarms").status_code == 503
        )
        assert service.get("/api/setup/choices")["sources"].keys() == SOURCES.keys()
        content = export(1, form="%d/%m/%Y %H:%M", step_s=60).replace("FT1", "FT1 [m3/h]")
        service.client.post("/api/setup/exports?name=../March.csv", content=content).raise_for_status()
        (asked,) = service.draft()["exports"]
        assert "--" in asked["error"] and str(tmp_path) not in asked["error"]
        service.send(f"exports/{asked['id']}", date_order="dmy", timezone="Europe/Kyiv", to_import=False)
        assert service.draft()["missing"] == ["the solids", "the bore of L1", "the length of L1"]
        assert "?" in service.apply(status=(422,))

        survey = "Chainage (km),Pipe RL (m)\n0,100\n0.5,104\n"
        service.client.post("/api/setup/survey?line=L1", content=survey).raise_for_status()
        service.set(materials__solids__like="fine sand", lines__L1__bore="100 mm")
        draft = service.draft()
        assert draft["sketches"]["L1"]["profile_m"] == [[0, 100], [500, 104]]
        assert "31.8 m/s" in draft["implausible"][0]  # 900 m3/h in 100 mm

        service.set(lines__L1__bore="300 mm", sources__dcs=dcs | {"stale_after": "1 h"})
        service.send("browse", source="dcs", match="FT1")
        (offer,) = [offer for offer in service.draft()["offers"] if "source" in offer["keys"]]
        assert offer["values"] == [900]
        service.set(tags__FT1=offer["keys"] | {"unit": "m3/h"})
        service.send("calibration", export=asked["id"])
        assert service.draft()["fit"]["lines"][0]["line"] == "L1"

        (tmp_path / "calibration.json").write_text("another's")
        assert "look at it again" in service.send("apply", (409,), revision=draft["revision"])
        service.apply()
        assert service.velocity("L1") == approx(velocity(900))
        assert service.get("/api/system")["calibrations"][0]["calibrated_at"].startswith("2025-03-01")
    file, calibration = applied_calibration(service.path, load_plant(service.path), service.data)
    assert (file.name, list(calibration.lines)) == ("calibration-2.json", ["L1"])
    assert (tmp_path / "calibration.json").read_text() == "another's"


@pytest.mark.parametrize("has_plant", [True, False])
def test_only_an_engineer_reaches_any_route(tmp_path, has_plant):
    if has_plant:
        write_plant(tmp_path, 1)
    tokens = {None: None}
    for role in ("viewer", "operator", "engineer"):
        command("users", "add", role, "--role", role, "--no-password", "--data", tmp_path / "data")
        tokens[role] = command("users", "token", role, "--data", tmp_path / "data").stdout.strip()
    with SetupClient(tmp_path) as service:

        def status(role, method, path):
            headers = {"Authorization": f"Bearer {tokens[role]}"} if role else {}
            return service.client.request(
                method, path.format(export_id="a", number=1), headers=headers
            ).status_code

        routes = [(method, route.path) for route in setup.router.routes for method in route.methods]
        for role, refusal in ((None, 401), ("viewer", 403), ("operator", 403)):
            assert {status(role, *route) for route in routes} == {refusal}
        assert status("engineer", "GET", "/api/setup") == 200


def test_a_plant_file_that_is_named_must_be_there(tmp_path):
    refused = command("run", tmp_path / "plant.toml", "--data", tmp_path / "data")
    assert refused.returncode == 2 and "cannot read it" in refused.stderr

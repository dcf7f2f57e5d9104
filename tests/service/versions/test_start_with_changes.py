"""What a start does with a changed plant file while PostgreSQL is away, or with an early calibration."""

import shutil
import tomllib
from pathlib import Path

import tomli_w

from tests.support.changing_plant import ChangingPlant
from tests.support.databases import Postgres
from tests.support.history import raised, read, scans
from tests.support.outside import wait_for
from twin.assets.line.calibration.file import load_calibration
from twin.history import Store
from twin.plant.loading import parse_plant
from twin.service.versions.adoption import Setup, adopt, with_pumps_checked

RELEASED = Path(__file__).parents[2] / "released" / "site"
LOSS = "segment{}.invert_loss_m"


def test_what_an_earlier_run_left_in_the_spool_arrives_under_the_new_names(tmp_path):
    with Postgres() as server:
        site = ChangingPlant(tmp_path, server.new_database())
        with site.service() as service:
            wall = {"kind": "thickness", "time": "2025-03-01T00:00:00Z", "at_m": 2250, "wall_m": 0.003}
            service.post("/api/wall-records", line="L1", **wall)
            recorder = service.runtime.recorder
            recorder.record(results=[scans([0], **{f"L1.{LOSS.format(2)}": 1.0})])
            assert recorder.flush()
            server.stop()
            recorder.record(results=[scans([1], **{f"L1.{LOSS.format(2)}": 2.0})], transitions=[raised()])
        site.write(line="North", gauges={"PT1": 0, "NEW": 1000, "PT2": 2000, "PT3": 2500})
        with site.service() as service:
            assert len(service.get("/api/wall-records", line="North")) == 1
            recorder, now = service.runtime.recorder, service.runtime.clock.now() - scans([0]).time[0]
            recorder.record(results=[scans([now], **{f"North.{LOSS.format(n)}": 10.0 * n for n in (2, 3)})])
            server.start()
            wait_for(lambda: recorder.flush(1), "the spool to arrive")
        with site.store() as store:
            stored = [
                read(store, f"North.{LOSS.format(n)}", kind="result").values[0].tolist() for n in (2, 3)
            ]
            assert stored == [[20], [1, 2, 30]]
            assert [alarm.asset for alarm in store.alarms()] == ["North"]
            assert [body["line"] for body in store.documents("wall_records").values()] == ["North"]
            assert len(store.versions.listed()) == 2


def test_a_calibration_that_states_no_curves_is_held_to_those_of_its_first_version(tmp_path):
    text, path = (RELEASED / "plant.toml").read_text(), shutil.copy(RELEASED / "calibration.json", tmp_path)
    plant, document = parse_plant(text), tomllib.loads(text)
    document["lines"]["L1"]["pumps"]["P1"]["stages"] = 7
    changed = parse_plant(tomli_w.dumps(document))
    with Store.open(tmp_path) as store:
        first = load_calibration(path, plant)
        adopt(store, Setup.of(plant, first), "run", 1.0, (1.0, 2.0))
        assert with_pumps_checked(store, plant, first) is first
        checked = with_pumps_checked(store, changed, load_calibration(path, changed))
    assert (list(first.lines["L1"].pumps), checked.lines["L1"].pumps) == (["P1"], {})
    assert checked.lines["L1"].segments == first.lines["L1"].segments
    assert "pump P1: stages was" in checked.left_out[0]

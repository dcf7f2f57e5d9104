"""A data folder and a calibration of commit b547261 open whole, and answer as they did then."""

import json
import re
import shutil
import time
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from connectors.scans import Quality, Scans
from tests.support.outside import wait_for
from tests.support.peers import ModbusPeer
from tests.support.receivers import Webhook
from tests.support.service import ServiceThread
from twin.alarms.book import AlarmBook
from twin.engine import Engine
from twin.history import Recorder, Store
from twin.model.calibration import load_calibration
from twin.plant.loading import load_plant
from twin.service.scanning.clock import ScanClock
from twin.service.scanning.state_store import StateStore
from twin.service.walls import COLLECTION, WallBook

SITE = Path(__file__).with_name("site")
THEN = json.loads((SITE / "answers.json").read_text())
ANSWERS = THEN["answers"]
DOWNTIME_S, SCANNED_ON_S = 60.0, 12.0
# A minute adds about 1e-5 to the wear of 60 days. Lost evidence would move it by tenths of a millimetre.
WEAR_TOLERANCE_M = 1e-6
WEAR = ("by_law_m", "by_gradient_m", "by_thickness_m", "invert_loss_m", "wall_left_m")
ALARM = ("id", "kind", "asset", "key", "tag", "state", "priority", "start", "end", "annunciated")
TOTALS = [("lines", "L1", "dry_tonnes"), ("lines", "L1", "energy_kwh")]
TOTALS += [("piston_pumps", "Fuel", "volume_m3"), ("piston_pumps", "Fuel", "running_hours")]


def pick(row, keys):
    return {key: row[key] for key in keys}


def assert_holds(now, then):
    """All that was answered then is answered now. A later release may add fields."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value)
    elif isinstance(then, list):
        for new, old in zip(now, then, strict=True):
            assert_holds(new, old)
    else:
        assert now == (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then)


def assert_wear_is_whole(line):
    for now, then in zip(line["segments"], ANSWERS["/api/lines/L1"]["segments"], strict=True):
        assert (now["from_m"], now["to_m"]) == (then["from_m"], then["to_m"])
        for key in WEAR:
            found, stored = now["wear"][key], then["wear"][key]
            assert (found and found["value"]) == pytest.approx(
                stored and stored["value"], abs=WEAR_TOLERANCE_M
            )


def assert_totals_went_on(summary, seconds):
    """Each total has grown, by no more than the 60 days' mean rate allows: the plant now runs slower."""
    for kind, asset, key in TOTALS:
        stored = THEN["summary"][kind][asset][key]
        assert 0 < summary[kind][asset][key] - stored <= 1.01 * stored * seconds / (60 * 86400), key


def restored_engine(folder):
    plant = load_plant(folder / "plant.toml")
    with Store.open(folder / "data") as store, Recorder(store) as recorder:
        standing, states = StateStore(store, recorder, folder / "data").restore(Engine.keys_of(plant))
        walls = WallBook(plant, store, store.documents(COLLECTION)).records("L1")
    engine = Engine(plant, load_calibration(folder / "calibration.json", plant), states, AlarmBook(standing))
    engine.set_wall_records("L1", walls)
    return engine


def test_totals_open_whole(tmp_path):
    engine = restored_engine(shutil.copytree(SITE, tmp_path / "site"))
    assert engine.time == THEN["time"]
    for kind, asset, key in TOTALS:
        assert_holds(engine.summary()[kind][asset][key], THEN["summary"][kind][asset][key])


def test_the_engine_goes_on_with_its_totals_wear_and_alarms(tmp_path):
    engine = restored_engine(shutil.copytree(SITE, tmp_path / "site"))
    times = THEN["time"] + np.arange(1.0, 61.0)
    values = np.outer(list(THEN["readings"].values()), np.ones(len(times)))
    step = engine.step(
        Scans(times, tuple(THEN["readings"]), values, np.full(values.shape, Quality.GOOD, np.uint8))
    )
    assert_totals_went_on(engine.summary(), 60 + 10)  # with the frame that was unfinished
    assert_wear_is_whole(engine.view("L1").model_dump())
    stored = {alarm["id"] for alarm in ANSWERS["/api/alarms"]}
    assert stored <= {alarm.id for alarm in engine.alarms.active()}
    assert [entry.event for entry in step.transitions if entry.alarm.id in stored] == []


@pytest.fixture(scope="module")
def restarted(tmp_path_factory):
    """What the service answers once it has scanned on, a minute after the release stopped."""
    with ModbusPeer() as rtu, Webhook() as hook, pytest.MonkeyPatch.context() as patch:
        folder = shutil.copytree(SITE, tmp_path_factory.mktemp("released") / "site")
        path = folder / "plant.toml"
        path.write_text(re.sub(r"(?m)^port = \d+", f"port = {rtu.port}", path.read_text()))
        plant = load_plant(path)
        for name, value in THEN["readings"].items():
            rtu.set_float(plant.tags[name].address.address, value)
        patch.setenv("SHIFT_URL", hook.url)
        shift_s = THEN["time"] + DOWNTIME_S - time.time()
        clock = ScanClock(lambda: time.time() + shift_s)
        calibration = load_calibration(folder / "calibration.json", plant)
        with ServiceThread(path, folder / "data", calibration=calibration, clock=clock) as service:
            stranger = service.client.get("/api/alarms").status_code
            engineer = service.post("/api/login", name="engineer", password=THEN["password"])
            service.client.headers["Authorization"] = f"Bearer {THEN['token']}"
            until = datetime.fromtimestamp(clock.now() + SCANNED_ON_S, UTC)
            wait_for(
                lambda: datetime.fromisoformat(service.get("/api/lines/L1")["time"]) > until, "more scans"
            )
            wait_for(lambda: len(hook.titles) >= len(ANSWERS["/api/alarms"]), "the queued notifications")
            answers = {route: service.get(route) for route in ANSWERS}
    engine = restored_engine(folder)
    return SimpleNamespace(
        answers=answers, engine=engine, titles=hook.titles, stranger=stranger, user=engineer
    )


def both(restarted, beginning):
    (route,) = (route for route in ANSWERS if route.startswith(beginning))
    return restarted.answers[route], ANSWERS[route]


def test_the_service_goes_on_with_the_totals(restarted):
    assert_totals_went_on(restarted.engine.summary(), restarted.engine.time - THEN["time"] + 10)


def test_the_service_goes_on_with_the_wear_and_its_records(restarted):
    line, then = both(restarted, "/api/lines/L1")
    assert_wear_is_whole(line)
    assert line["calibrated_at"] == then["calibrated_at"]
    assert_holds(*both(restarted, "/api/wall-records"))


def test_alarms_still_stand_with_their_journal(restarted):
    standing = {alarm["id"]: alarm for alarm in restarted.answers["/api/alarms"]}
    for alarm in ANSWERS["/api/alarms"]:
        assert pick(standing[alarm["id"]], ALARM) == pick(alarm, ALARM)
    now, then = both(restarted, "/api/alarms/")
    assert_holds(now["journal"], then["journal"])


def test_history_gives_the_same_readings_results_and_energy(restarted):
    assert_holds(*both(restarted, "/api/trends"))
    now, then = both(restarted, "/api/energy")
    assert_holds(now["total"], then["total"])


def test_users_sign_in_as_before(restarted):
    assert (restarted.stranger, restarted.user["role"]) == (401, "engineer")


def test_each_queued_notification_is_delivered_once(restarted):
    (queue,) = (SITE / "data" / "notifications").glob("*.json")
    queued = [notice["title"] for notice in json.loads(queue.read_text())["content"]["waiting"]]
    urgent_first = sorted(queued, key=lambda title: not title.startswith("HIGH"))
    assert [title for title in restarted.titles if title in queued] == urgent_first

"""The history of commit b547261 migrates whole, in SQLite and in PostgreSQL, and then follows its plant."""

import json
import shutil
import signal
import sqlite3
import subprocess
import sys
import tomllib
from contextlib import closing
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from pytest import approx

from connectors.scans import Scans
from tests.support.service import command
from twin.engine import Engine
from twin.history import Store, migrations, schema
from twin.history.database import Database
from twin.model.calibration import load_calibration
from twin.plant.history import HistorySettings
from twin.plant.loading import load_plant
from twin.service.scanning.state_store import ENGINE_STATE
from twin.service.walls import COLLECTION, WallBook

RELEASED = Path(__file__).parents[1] / "released"
THEN = json.loads((RELEASED / "site" / "answers.json").read_text())
TABLES = ["series", "chunks", "tail", "tail_groups", "minute_rollups", "hour_rollups"]
TABLES += ["alarms", "alarm_journal", "states", "documents"]
# The query of docs/history.md, as the release gave it.
TONNES = """
SELECT start / 86400 AS day, sum(mean * seconds) / 1000 AS tonnes, sum(seconds) / 86400 AS coverage
FROM hour_rollups JOIN series ON series.id = series_id
WHERE name = 'L1.solids_kg_s' GROUP BY 1 ORDER BY 1
"""
KILLED_HALFWAY = """
import json, os, signal, sys
from sqlalchemy import Engine, event
from twin.history import Store
from twin.plant.history import HistorySettings

@event.listens_for(Engine, "after_cursor_execute")
def kill(connection, cursor, statement, *_):
    if "CREATE TABLE corrections" in statement:
        os.kill(os.getpid(), signal.SIGKILL)

Store.open(sys.argv[1], HistorySettings(**json.loads(sys.argv[2])))
"""


@pytest.fixture
def site(tmp_path):
    return shutil.copytree(RELEASED / "site", tmp_path / "site")


def fill_postgres(connection, source):
    """The tables as the release made them, with the rows of its SQLite file."""
    connection.execute((RELEASED / "schema_0001.postgresql.sql").read_text())
    with closing(sqlite3.connect(source)) as rows, connection.cursor() as cursor:
        for table in (schema.VERSION_TABLE, *TABLES):
            with cursor.copy(f"COPY {table} FROM STDIN") as copy:
                for row in rows.execute(f"SELECT * FROM {table}"):
                    copy.write_row(row)
    for table in ("series", "chunks", "tail", "tail_groups", "alarm_journal"):
        connection.execute(f"SELECT setval('{table}_id_seq', coalesce(max(id), 1)) FROM {table}")


def as_found(data, settings):
    with (
        closing(Database.configured(data, settings)) as database,
        database.reading(as_found=True) as connection,
    ):
        rows = {
            table: sorted(map(repr, connection.exec_driver_sql(f"SELECT * FROM {table}"))) for table in TABLES
        }
        return migrations.revision_of(connection), rows, connection.exec_driver_sql(TONNES).all()


def test_it_migrates_with_every_row_after_a_kill_halfway(site, keys, request):
    data, settings = site / "data", HistorySettings(**keys)
    shutil.copy(RELEASED / "packed_0001.db", data / "history.db")
    if keys:
        with request.getfixturevalue("postgres").connect(keys["url"].rpartition("/")[2]) as connection:
            fill_postgres(connection, data / "history.db")
    revision, rows, tonnes = as_found(data, settings)
    assert (revision, len(rows["documents"]), bool(tonnes), bool(rows["alarms"])) == ("0001", 2, True, True)
    killed = subprocess.run(
        [sys.executable, "-c", KILLED_HALFWAY, data, json.dumps(keys)], cwd=RELEASED.parents[1]
    )
    assert killed.returncode == -signal.SIGKILL
    assert as_found(data, settings) == ("0001", rows, tonnes)

    document = tomllib.loads((site / "plant.toml").read_text())
    (site / "plant.toml").write_text(tomli_w.dumps(document | {"history": keys}))
    done = command("report", site / "plant.toml", "--data", data, "--out", site / "r.csv", "--no-calibration")
    assert (done.returncode, done.stderr) == (0, "")
    assert as_found(data, settings) == (schema.REVISION, rows, tonnes)
    (trends,) = (answer for route, answer in THEN["answers"].items() if route.startswith("/api/trends"))
    span = [datetime.fromisoformat(trends[end]).timestamp() for end in ("start", "end")]
    with Store.open(data, settings) as store:
        for series in trends["series"]:
            kind = "reading" if series["kind"] == "tag" else "result"
            trend = store.trend(kind, [series["name"]], *span, 12)[series["name"]]
            np.testing.assert_allclose(trend.mean, np.array(series["value"], float), rtol=1e-6)


def test_wear_that_friction_showed_stays_with_the_pipe_through_a_rename_and_a_new_gauge(site):
    then = THEN["answers"]["/api/lines/L1"]["segments"]
    document = tomllib.loads((site / "plant.toml").read_text())
    line = document["lines"]["North"] = document["lines"].pop("L1") | {"formerly": "L1"}
    document["tags"]["NEW"] = {"unit": "kPa"}
    line["instruments"].append({"tag": "NEW", "measures": "pressure", "at": f"{then[1]['to_m'] - 50} m"})
    (site / "plant.toml").write_text(tomli_w.dumps(document))
    done = command(
        "report", site / "plant.toml", "--data", site / "data", "--out", site / "r.csv", "--no-calibration"
    )
    assert "was segment 3 and is now segment 4" in done.stderr

    plant = load_plant(site / "plant.toml")
    with Store.open(site / "data") as store:
        states = store.load_states(ENGINE_STATE, Engine.keys_of(plant))
        engine = Engine(plant, load_calibration(site / "calibration.json", plant), states)
        engine.set_wall_records("North", WallBook(plant, store, store.documents(COLLECTION)).records("North"))
    values = np.outer(list(THEN["readings"].values()), np.ones(30))
    engine.step(
        Scans(
            THEN["time"] + 1 + np.arange(30),
            tuple(THEN["readings"]),
            values,
            np.zeros(values.shape, np.uint8),
        )
    )
    lost = [segment.wear.invert_loss_m.value for segment in engine.view("North").segments]
    stored = [then[index]["wear"]["invert_loss_m"]["value"] for index in (0, 1, 1, 2)]
    assert lost == approx(stored, rel=0.02)
    assert then[2]["wear"]["by_law_m"]["value"] != approx(stored[3], rel=0.3)  # or the law would pass for it

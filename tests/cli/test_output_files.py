"""No command writes over a file that a site depends on. The site is the one that the first release wrote."""

import re
import resource
import shutil
from pathlib import Path

import pytest

from connectors.errors import InputError
from tests.support.service import command, write_plant
from twin.cli.output_files import write_file

SITE = Path(__file__).parents[1] / "released" / "site"
WRITERS = {
    "backup": "backup plant.toml --replace --out",
    "calibrate": "calibrate plant.toml run.csv --out",
    "plots": "calibrate plant.toml run.csv --out new.json --plots",
    "replay": "replay plant.toml run.csv --events",
    "report": "report plant.toml --out",
    "schema": "schema --out",
}
FILES = ["plant.toml", "link", "other.toml", "shift.csv", "calibration.json", "twin.key", "backup.db"]
FILES += ["data/history.db", "data/history.db-wal", "data/users.json", "data/ownership.json"]
OWN = {("backup", "backup.db"), ("calibrate", "calibration.json")}
UNKNOWN = {("schema", "shift.csv")}  # it is given no plant file


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = shutil.copytree(SITE, tmp_path_factory.mktemp("outputs") / "site")
    (folder / "plant.toml").rename(folder / "other.toml")
    plant = write_plant(folder, 502, '[notifications.routes.shift]\nurl_file = "shift.csv"\n')
    (folder / "link").hardlink_to(plant)
    (folder / "shift.csv").write_text("json://127.0.0.1/secret")
    (folder / "twin.key").write_text("-----BEGIN PRIVATE KEY-----\n")
    (folder / "run.csv").write_text(
        "time,FT1,DT1\n2026-01-01 00:00:00,900,1300\n2026-01-01 00:00:05,900,1300\n"
    )
    (folder / "data" / "service.lock").touch()
    assert command("backup", plant, "--data", folder / "data", "--out", folder / "backup.db").returncode == 0
    return folder


@pytest.mark.parametrize("writer", WRITERS)
def test_a_file_of_the_site_is_left_alone(site, monkeypatch, writer):
    monkeypatch.chdir(site)
    before = {path: path.read_bytes() for path in site.rglob("*") if path.is_file()}
    for name in (name for name in FILES if (writer, name) not in OWN | UNKNOWN):
        done = command(*WRITERS[writer].split(), name)
        assert done.returncode == 2 and re.search(f"{name}: .*; (write to|choose)", done.stderr), name
    assert {path: path.read_bytes() for path in site.rglob("*") if path.is_file()} == before


def test_an_earlier_output_is_replaced(site, monkeypatch):
    monkeypatch.chdir(site)
    for writer, name in [
        ("backup", "data/backup.db"),
        ("schema", "schema.json"),
        ("replay", "events.jsonl"),
    ] * 2:
        assert command(*WRITERS[writer].split(), name).returncode == 0
        assert (site / name).is_file()


def test_a_full_disk_leaves_the_earlier_output_whole(tmp_path):
    (report := tmp_path / "report.html").write_text("earlier")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10**7, limits[1]))
    try:
        with pytest.raises(InputError, match="cannot write it"):
            write_file(report, bytes(10**7 + 1))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert ([*tmp_path.iterdir()], report.read_text()) == ([report], "earlier")

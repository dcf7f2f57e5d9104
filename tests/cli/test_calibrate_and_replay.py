import contextlib
import json
import re
from datetime import UTC, datetime

import pytest

from connectors.errors import InputError
from tests.support import service
from tests.support.lines import site
from twin.assets.line.calibration.file import load_calibration
from twin.plant.loading import parse_plant
from twin.simulator.actions import Fault


def command(folder, words):
    with contextlib.chdir(folder):
        return service.command(*words.split())


def write_csv(path, scans):
    rows = [
        [datetime.fromtimestamp(time, UTC).isoformat(), *(f"{v:.7g}".replace("nan", "") for v in values)]
        for time, values in zip(scans.time, scans.values.T, strict=True)
    ]
    path.write_text("\n".join(map(",".join, [["time", *scans.names], *rows])))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, place = tmp_path_factory.mktemp("site"), site()
    (folder / "plant.toml").write_text(place.text)
    write_csv(folder / "healthy.csv", place.commissioning)
    write_csv(folder / "plug.csv", place.record(2, Fault("sudden_plug", at_m=place.gauges[1].at + 50))[0])
    return folder


def test_calibrate_then_replay_gives_the_contracts_files(folder):
    fitted = command(folder, "calibrate plant.toml healthy.csv --out fit.json --plots fit.html")
    assert (fitted.returncode, "left out of the fit" in fitted.stdout) == (0, True)
    quality = json.loads((folder / "fit.json").read_text())["lines"]["L1"]["quality"]
    friction = [row for row in quality if row["what"].startswith("friction")]
    assert len(friction) == 4
    assert sum(row["after"] for row in friction) < sum(row["before"] for row in friction) / 2
    assert re.search(r"blockage .* % +a restriction that adds [\d.]+ %", fitted.stdout)
    assert fitted.stderr.count("Read ") == 1  # its report, though it is read twice
    plots = (folder / "fit.html").read_text()
    assert not re.search(r"<script|src=|href=|nan", plots)
    for row in friction:
        assert f"error {row['before']:.2f} % before, {row['after']:.2f} % after" in plots

    done = command(folder, "replay plant.toml plug.csv --calibration fit.json --events e --summary s")
    assert done.returncode == 0
    events = map(json.loads, (folder / "e").read_text().splitlines())
    (plug,) = [event for event in events if event["priority"] != "advisory"]
    assert (plug["kind"], plug["asset"], plug["end"]) == ("blockage", "L1", None)
    assert plug["from_m"] == site().gauges[1].at
    assert datetime.fromisoformat(plug["start"]).utcoffset() is not None
    line = json.loads((folder / "s").read_text())["lines"]["L1"]
    assert line["dry_tonnes"] > 0 and line["energy_kwh"] > 0
    assert [segment["wall_loss_mm"] for segment in line["segments"]] == [None] * 4
    blockage = line["checks"]["blockage"]
    assert blockage["fault"] in done.stdout and blockage["dimension"] == "share"
    assert blockage["active"] + blockage["reduced"] + blockage["lost"] == pytest.approx(1)


def test_calibrate_says_what_a_spell_without_a_flush_cannot_tell(folder):
    done = command(folder, "calibrate plant.toml healthy.csv --to 2026-01-05T02:30 --out short.json")
    assert "Not identified: the zero of DT1" in done.stdout


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("replay plant.toml absent.csv", "absent.csv"),
        ("replay plant.toml plug.csv --calibration plant.toml", "plant.toml: not a calibration file"),
        ("replay plant.toml plug.csv --events plug.csv", "plug.csv"),
        ("calibrate plant.toml plug.csv --out x.json --plots plug.csv", "plug.csv: this command already"),
        ("calibrate plant.toml healthy.csv --from 2030-01-01 --out x.json", "no readings in the span"),
    ],
)
def test_bad_input_exits_with_2_and_harms_nothing(folder, words, cause):
    before = (folder / "plug.csv").read_bytes()
    done = command(folder, words)
    assert (done.returncode, cause in done.stderr, "Traceback" in done.stderr) == (2, True, False)
    assert (folder / "plug.csv").read_bytes() == before


def test_a_calibration_of_another_line_or_a_newer_format_is_refused(tmp_path):
    place, path = site(), tmp_path / "fit.json"
    place.calibration.save(path)
    assert load_calibration(path, place.plant) == place.calibration
    moved = parse_plant(place.text.replace(f'"{place.gauges[1].at:.0f} m"', '"77 m"'))
    partly = load_calibration(path, moved)
    assert "length_m was 247, and is now 77" in partly.left_out[0]
    assert partly.lines["L1"].segments == [None, None, *place.calibration.lines["L1"].segments[2:]]
    with pytest.raises(InputError, match=r"solids_density_kg_m3 was .* and is now 4000"):
        load_calibration(
            path, parse_plant(re.sub(r"solids_density = .*", 'solids_density = "4000 kg/m3"', place.text))
        )
    path.write_text('{"format": 3}')
    with pytest.raises(InputError, match="upgrade"):
        load_calibration(path, place.plant)

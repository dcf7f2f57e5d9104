"""`init --from`, held against the plant file that the simulator ran on."""

import tomllib

import polars as pl
import pytest

from tests.support.service import command
from tests.support.working_plants import healthy, working_site
from twin.plant.loading import load_plant
from twin.plant.recordings import plant_recording

FIGURES = ("--bore", "300 mm", "--length", "2 km", "--material", "water")


def drafted(folder, text, *flags):
    (folder / "export.csv").write_text(text, encoding="utf-8")
    done = command("init", folder, "--from", folder / "export.csv", *flags)
    assert done.returncode == 0, done.stderr
    return tomllib.loads((folder / "plant.toml").read_text(encoding="utf-8")), done.stdout


def rows(header, *values):
    return header + "".join(f"\n2026-03-01 00:{n:02}:00,{values[n % len(values)]}" for n in range(30))


def exported(site, names=None):
    scans = healthy(site)[0]
    times = pl.from_epoch(pl.Series(scans.time.astype(int)))
    columns = {(names or {}).get(name, name): scans.series(name) for name in sorted(scans.names)}
    return pl.DataFrame({"time": times, **columns}).fill_nan(None).write_csv()


def test_with_only_the_figures_of_the_line_it_gives_the_instruments_and_pump_that_ran(tmp_path):
    site = working_site("dam", period_s=10)
    line = site.line
    places = {each.tag: each.at for each in line.instruments if each.at}
    places |= {each.open: each.at for each in line.outlets}
    places |= {each.flow: each.at for each in line.inflows if isinstance(each.flow, str)}
    flags = ["--bore", f"{line.bore} m", "--length", f"{line.profile[-1][0]} m", "--material", "fly ash"]
    flags += [word for tag, at in places.items() for word in ("--at", f"{tag}={at} m")]
    assert "No recording tells" not in drafted(tmp_path, exported(site), *flags)[1]
    plant = load_plant(tmp_path / "plant.toml")
    draft = plant.lines["L1"]
    assert (set(draft.instruments), draft.outlets) == (set(line.instruments), line.outlets)
    assert draft.pumps["P1"].tags == line.pumps["P1"].tags
    assert {name: tag.unit for name, tag in plant.tags.items()} == {
        name: tag.unit for name, tag in site.plant.tags.items()
    }


def test_gauges_with_no_numbers_are_ordered_by_their_values(tmp_path):
    site = working_site("dam", period_s=10)
    places = ("quarry", "bridge", "road", "dam", "ford")
    names = {g.tag: f"pressure {p}" for g, p in zip(site.line.of_kind("pressure"), places, strict=False)}
    draft, _ = drafted(tmp_path, exported(site, names))
    order = [each["tag"] for each in draft["lines"]["L1"]["instruments"] if each["measures"] == "pressure"]
    assert [draft["tags"][tag]["column"] for tag in order] == list(names.values())


def test_what_no_recording_tells_is_asked_and_the_file_is_refused_until_then(tmp_path):
    _, said = drafted(tmp_path, rows("time,FT1,PT1,PT2", "700,400,100"))
    asked = said.partition("No recording tells")[2].partition("Then:")[0]
    assert [line.split("(--")[1].split()[0] for line in asked.strip().splitlines()[1:]] == [
        "material",
        "bore",
        "length",
        "at",
    ]
    refused = command("check", tmp_path / "plant.toml")
    assert refused.returncode == 2 and "4 problems" in refused.stderr


def test_a_stated_unit_is_taken_and_only_the_others_are_marked_as_guesses(tmp_path):
    header = "time,Durchfluss [l/s],压力（MPa）,Temp °F,Dichte,Level (m),Pump run"
    draft, _ = drafted(tmp_path, rows(header, "190,0.4,60,1.3,2,On", "195,0.5,61,1.31,2,Off"), *FIGURES)
    assert [tag["unit"] for tag in draft["tags"].values()] == ["l/s", "MPa", "°F", "t/m3", "state"]
    text = (tmp_path / "plant.toml").read_text(encoding="utf-8")
    assert [line.split()[0] for line in text.splitlines() if "unit =" in line and "GUESS" in line] == [
        "Dichte",
        "Pump_run",
    ]
    scans = next(plant_recording(load_plant(tmp_path / "plant.toml"), tmp_path / "export.csv").blocks())
    assert scans.values[:, 0].tolist() == [190, 0.4, 60, 1.3, 1]


@pytest.mark.parametrize(("reading", "unit"), [(700, "m3/h"), (190, "L/s"), (12000, "L/min"), (0.19, "m3/s")])
def test_the_unit_of_a_flow_is_one_that_gives_a_usual_velocity(tmp_path, reading, unit):
    assert drafted(tmp_path, rows("time,flow", reading), *FIGURES)[0]["tags"]["flow"]["unit"] == unit


def test_a_long_export_is_drafted_too(tmp_path):
    text = rows("time,tag,value,unit", "Mill.FT101.PV,700,m3/h", "Mill.PT101.PV,60,psi")
    tags = drafted(tmp_path, text, *FIGURES)[0]["tags"].values()
    assert {tag["column"]: tag["unit"] for tag in tags} == {"Mill.FT101.PV": "m3/h", "Mill.PT101.PV": "psi"}


def test_a_heading_stays_text(tmp_path):
    heading = 'flow " }\\ # x = 1'
    draft, _ = drafted(tmp_path, rows('time,"flow "" }\\ # x = 1"', "700"), *FIGURES)
    assert [tag["column"] for tag in draft["tags"].values()] == [heading]


@pytest.mark.parametrize(
    ("header", "flags", "words"),
    [
        ("time,A7", (), '--unit "TAG=m3/h"'),
        ("time,flow", ("--unit", "flow=furlong"), "no unit of anything"),
        ("time,flow", ("--unit", "FT9=m3/h"), 'no tag "FT9"'),
        ("time,flow", ("--at", "flow"), "an equals sign"),
        ("time,flow", ("--at", "PT9=5 m"), "nothing on the line"),
        ("time,flow", ("--bore", "300"), "needs a unit"),
        ("time,flow", (*FIGURES[:4], "--material", "jam"), "no built-in material"),
    ],
)
def test_a_wrong_answer_is_named_and_nothing_is_written(tmp_path, header, flags, words):
    (tmp_path / "export.csv").write_text(rows(header, "700"))
    done = command("init", tmp_path, "--from", tmp_path / "export.csv", *flags)
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert not (tmp_path / "plant.toml").exists()

"""Edits keep a plant file's comments, and bring in no secret and no path from elsewhere."""

import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

from connectors.errors import InputError
from twin.plant.editing.edits import Edit, edited, guesses_in
from twin.plant.editing.guard import check_edit
from twin.plant.editing.roles import roles_on
from twin.plant.editing.text import leaves, value_at, with_key
from twin.plant.loading import parse_plant

STARTER = Path("twin/plant/starter.toml").read_text(encoding="utf-8")
SMALL = """# Head
[tags]  # tags
FT1 = { unit = "m3/h" }  # GUESS: FT1 is a flow in m3/h
PT1 = { unit = "kPa" }  # at the pump
XV1 = { unit = "state" }

[lines.L1]  # the old line
bore = "?"  # ASK: What is the bore?
length = "2 km"  # as built
instruments = [
  # from the inlet on
  { tag = "FT1", measures = "flow", at = "0 m" },  # magnetic
  { tag = "PT1", measures = "pressure", at = "5 m" },  # purged
]
# GUESS: none of XV1 is an outlet

[alarms.high]
tag = "PT1"
asset = "L1"
high = 900

[lines.L1.pumps.P1]  # rebuilt in May
at = "0 m"
tags = { discharge = "PT1" }
"""


def after(text, *edits, known=()):
    return edited(text, TypeAdapter(list[Edit]).validate_python(edits), known)


def setting(path, value):
    return {"edit": "set", "path": path.split("."), "value": value}


def comments(text):
    return [comment for comment in re.findall(r"#.*", text) if not re.search("GUESS|ASK", comment)]


@settings(max_examples=20)
@given(
    st.sampled_from([path for path, _ in leaves(tomllib.loads(STARTER))]),
    st.text("a\"'\\#=[{\n\r\0\x7fé😀"),
)
def test_any_text_at_any_key_stays_text_and_keeps_every_comment(path, text):
    changed = with_key(STARTER, path, text)
    assert value_at(tomllib.loads(changed), path) == text
    assert all(comment in changed for comment in comments(STARTER))


def test_a_draft_is_answered_renamed_and_given_an_outlet():
    text = after(
        SMALL,
        setting("lines.L1.bore", "300 mm"),
        setting("tags.FT1.range", [0, 2000]),
        {"edit": "role", "line": "L1", "tag": "XV1", "role": "outlet"},
        {"edit": "set", "path": ["lines", "L1", "outlets", 0, "at"], "value": "1500 m"},
        {"edit": "rename", "table": "tags", "name": "PT1", "to": "PT 101"},
        {"edit": "rename", "table": "lines", "name": "L1", "to": "North"},
        known={("lines", "L1")},
    )
    plant = parse_plant(text)
    line = plant.lines["North"]
    assert (line.formerly, line.bore, line.outlets[0].at, plant.alarms["high"].asset) == (
        "L1",
        0.3,
        1500,
        "North",
    )
    assert line.pumps["P1"].tags.discharge == plant.alarms["high"].tag == "PT 101"
    assert (plant.tags["PT 101"].column, plant.tags["PT 101"].formerly) == ("PT1", None)
    assert comments(text) == comments(SMALL) and "ASK" not in text
    assert guesses_in(text) == ["FT1 is a flow in m3/h"]
    assert guesses_in(after(text, setting("tags.FT1.unit", "L/s"))) == []


def test_a_tag_has_one_role_and_keeps_its_place():
    document = tomllib.loads(after(SMALL, {"edit": "role", "line": "L1", "tag": "PT1", "role": "density"}))
    assert roles_on(document, "L1") == {"FT1": "flow", "PT1": "density"}
    assert document["lines"]["L1"]["instruments"][1] == {"tag": "PT1", "measures": "density", "at": "5 m"}
    assert not document["lines"]["L1"]["pumps"]["P1"]["tags"]


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("sources.a.password", "hunter2"),
        ("sources.a", {"kind": "influxdb", "token": "hunter2"}),
        ("sources.a.password_env", "hunter2"),
        ("sources.a.password_file", "hunter2"),
        ("sources.a.url", "postgresql://ann:hunter2@127.0.0.1/plant"),
        ("sources.a.url", "mssql+pyodbc:///?odbc_connect=DSN%3Dx%3BPWD%3Dhunter2"),
        ("sources.a.url", "sqlite:///../hunter2.csv"),
        ("sources.a.url", "postgresql://127.0.0.1/plant?passfile=../hunter2.csv"),
        ("sources.a.password_file", "data/hunter2.json"),
        ("sources.a.password_file", "history.secret"),
        ("sources.a.trust", ".."),
        ("sources.a.serial_port", "../hunter2.csv"),
        ("tags_file", ["inside.csv", "../hunter2.csv"]),
        ("lines.L1.profile_file", {"file": "link.csv"}),
        ("history.url", "postgresql://127.0.0.1/plant"),
    ],
)
def test_no_secret_and_no_path_from_elsewhere_is_taken_or_repeated(tmp_path, monkeypatch, path, value):
    folder, text = tmp_path / "plant", SMALL + '[history]\npassword_file = "history.secret"\n'
    (folder / "data").mkdir(parents=True)
    for name in ("../hunter2.csv", "data/hunter2.json", "inside.csv", "history.secret"):
        (folder / name).touch()
    (folder / "link.csv").symlink_to(tmp_path / "hunter2.csv")
    monkeypatch.setenv("PLC_PASSWORD", "hunter2")

    def take(*edits):
        check_edit(tomllib.loads(text), tomllib.loads(after(text, *edits)), folder, folder / "data")

    take(setting("tags_file", "inside.csv"), setting("sources.a.password_env", "PLC_PASSWORD"))
    with pytest.raises(InputError, match=path.split(".")[0]) as refusal:
        take(setting(path, value))
    assert "hunter2" not in str(refusal.value)

"""Finding the things of one plant file in the next."""

import tomllib
from pathlib import Path

import pytest

from connectors.errors import InputError
from twin.plant.loading import load_plant, parse_plant, plant_from
from twin.plant.matching import succeed
from twin.plant.outline import Moves, Outline
from twin.plant.snapshot import document_of

SOURCE = 'sources.rtu = { kind = "modbus", host = "127.0.0.1" }\n'


def text(*lines):
    """Each line is its name, its flow meter's name and register, and perhaps its former name."""
    tables = [SOURCE]
    for name, tag, register, *formerly in lines:
        address = f'source = "rtu", table = "holding", address = {register}, type = "uint16"'
        meter = f'instruments = [{{ tag = "{tag}", measures = "flow", at = "0 m" }}]'
        was = "".join(f', formerly = "{old}"' for old in formerly)
        tables.append(f'tags.{tag} = {{ {address}, unit = "m3/h" }}\n')
        tables.append(f'lines.{name} = {{ bore = "0.3 m", length = "9 m", {meter}{was} }}\n')
    return "".join(tables)


def moves(*plants):
    """From the last but one to the last."""
    outline = Outline()
    for lines in plants:
        step = succeed(outline, Outline.of(parse_plant(text(*lines))))
        outline = step.after
    return step.moves


def test_a_tag_is_known_by_its_address_and_a_line_by_its_tags():
    assert moves([("L1", "FT1", 0)], [("North", "FIT", 0)]) == Moves(
        tags={"FT1": "FIT"}, assets={"L1": "North"}
    )


def test_another_line_on_another_meter_takes_over_nothing():
    assert moves([("L1", "FT1", 0)], [("L2", "FT2", 1)]) == Moves()


def test_a_thing_can_say_that_it_is_new():
    assert moves([("L1", "FT1", 0)], [("L2", "FT1", 0, "L2")]) == Moves()


def test_two_lines_change_names_once_though_formerly_stays_in_the_file():
    first, swapped = [("A", "FT1", 0), ("B", "FT2", 1)], [("B", "FT1", 0, "A"), ("A", "FT2", 1, "B")]
    assert moves(first, swapped).assets == {"A": "B", "B": "A"}
    assert moves(first, swapped, swapped) == Moves()


def test_a_line_that_takes_a_dead_neighbours_name_does_not_get_its_history():
    taken = moves([("A", "FT1", 0), ("B", "FT2", 1)], [("B", "FT1", 0, "A")])
    assert taken.assets == {"A": "B", "B": "B (former)"}


def test_two_things_cannot_have_one_past():
    with pytest.raises(InputError, match=r"lines\.C\.formerly: 'B' has taken over"):
        parse_plant(text(("B", "FT1", 0, "A"), ("C", "FT2", 1, "A")))


def test_a_snapshot_gives_the_same_assets_and_has_no_source():
    path = Path(__file__).with_name("everything.toml")
    plant = load_plant(path)
    again = plant_from(document_of(plant.snapshot), "snapshot")
    assert (again.assets, again.economics, again.materials) == (
        plant.assets,
        plant.economics,
        plant.materials,
    )
    assert tomllib.loads(path.read_text())["sources"]
    assert (again.sources, again.live_tags()) == ({}, [])

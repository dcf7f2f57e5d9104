"""Tags and the terrain profile from spreadsheets."""

import random
from datetime import date

import numpy as np
import openpyxl
import pytest

from connectors.errors import InputError
from twin.plant.loading import load_plant

PLANT = """
tags_file = {tags}
[sources.rtu]
kind = "modbus"
host = "127.0.0.1"
[sources.field]
kind = "mqtt"
host = "127.0.0.1"
[lines.L1]
bore = "300 mm"
profile_file = {profile}
instruments = [{{ tag = "FT1", measures = "flow", at = "0 m" }}]
"""
TAGS = [
    [
        "Tag",
        "Unit",
        "Range low",
        "Range high",
        "Source",
        "Device",
        "Table",
        "Address",
        "Type",
        "Scale",
        "Topic",
    ],
    ["FT1", "m³/h", 0, 1200.5, "rtu", 2, "holding", 10, "int16", 0.1, None],
    [101, "°C", None, None, "field", 7, None, None, None, None, "mast/air"],
]
PROFILE = [["Point", "Chainage, km", "Elevation (ft)"], ["#1", 0, 100], ["b", 1.204, 150.5], ["c", 2.5, -10]]


def csv(rows, delimiter=",", mark="."):
    def cell(value):
        text = "" if value is None else str(value).replace(".", mark)
        return f'"{text}"' if delimiter in text else text

    return "".join(delimiter.join(map(cell, row)) + "\r\n" for row in rows)


def load(folder, tags=None, profile=None, encoding="utf-8", tags_key='"tags.csv"', profile_key='"route.csv"'):
    for name, text in (("tags.csv", tags or csv(TAGS)), ("route.csv", profile or csv(PROFILE))):
        (folder / name).write_bytes(text.encode(encoding))
    (folder / "plant.toml").write_text(PLANT.format(tags=tags_key, profile=profile_key))
    return load_plant(folder / "plant.toml")


def problems(folder, *arguments, **keys):
    with pytest.raises(InputError) as raised:
        load(folder, *arguments, **keys)
    text = str(raised.value).replace(str(folder / "x")[:-1], "")
    return [line.strip() for line in text.splitlines()[1:]]


def assert_whole(plant):
    flow, air = plant.tags["FT1"], plant.tags["101"]
    assert (flow.unit, flow.range, air.unit, air.range) == ("m³/h", (0, 1200.5), "°C", None)
    assert (flow.address.device, flow.address.address, flow.address.scale) == (2, 10, 0.1)
    assert (air.address.topic, air.address.device) == ("mast/air", "7")
    np.testing.assert_allclose(plant.lines["L1"].profile, [(0, 30.48), (1204, 45.8724), (2500, -3.048)])


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "io.xlsx")
    return book


@pytest.mark.parametrize(
    ("delimiter", "mark", "encoding"), [(",", ".", "utf-8-sig"), (";", ",", "utf-8"), ("\t", ",", "utf-16")]
)
def test_csv_as_spreadsheets_save_it(tmp_path, delimiter, mark, encoding):
    texts = (csv([["Survey of 2026"], [], *rows, [None] * 3], delimiter, mark) for rows in (TAGS, PROFILE))
    assert_whole(load(tmp_path, *texts, encoding))


def test_a_code_page_is_never_guessed(tmp_path):
    (found,) = problems(tmp_path, encoding="cp1252")
    assert found.startswith("tags_file: tags.csv: line 2 is not UTF-8") and "`encoding`" in found
    assert_whole(load(tmp_path, encoding="cp1252", tags_key='{ file = "tags.csv", encoding = "cp1252" }'))


@pytest.mark.parametrize(("text", "point", "comma"), [("1.204", 1.204, 1204), ("1,204", 1204, 1.204)])
def test_nor_is_a_decimal_mark(tmp_path, text, point, comma):
    profile = f"distance (m);elevation (m)\n0;5\n{text};5\n"
    assert problems(tmp_path, profile=profile)[0].startswith(f"route.csv, row 3: distance: '{text}' may have")
    for mark, length in (("point", point), ("comma", comma)):
        plant = load(tmp_path, profile=profile, profile_key=f'{{ file = "route.csv", decimal = "{mark}" }}')
        assert plant.lines["L1"].profile[-1][0] == length


def test_one_workbook_serves_both_and_sheets_are_found_by_their_headings(tmp_path):
    workbook(tmp_path, Route=PROFILE, Tags=TAGS)
    assert_whole(load(tmp_path, tags_key='"io.xlsx"', profile_key='"io.xlsx"'))
    workbook(tmp_path, Old=PROFILE[:3], New=PROFILE)
    assert "set `sheet`" in problems(tmp_path, profile_key='"io.xlsx"')[0]
    assert "'Old', 'New'" in problems(tmp_path, profile_key='{ file = "io.xlsx", sheet = "Route" }')[0]
    assert_whole(load(tmp_path, profile_key='{ file = "io.xlsx", sheet = "new" }'))


@pytest.mark.parametrize(
    ("cell", "words"),
    [("=1/10", "no saved result"), ("#REF!", "error #REF!"), (date(2026, 1, 5), "date"), (None, "merged")],
)
def test_a_cell_that_would_pass_for_blank_or_a_number_is_refused(tmp_path, cell, words):
    book = workbook(tmp_path, Tags=[*TAGS[:2], ["FT2", *TAGS[1][1:9], cell]])
    if cell is None:
        book["Tags"].merge_cells("J2:J3")
        book.save(tmp_path / "io.xlsx")
    (found,) = problems(tmp_path, tags_key='"io.xlsx"')
    assert found.startswith("io.xlsx, sheet 'Tags', row 3: scale: ") and words in found


def test_errors_name_file_row_and_cause_all_at_once(tmp_path):
    tags = """tag,unit,source,table,address,type,range_low,range_high,# Loop
FT1,kPa,,,,,,,7

PT1,kPa,rtu,holding,ten,int16,,
PT2,kPa,rtu,holding,2,float,,
PT3,kPa,plc,holding,2,int16,,
PT4,kPa,,,,,0,
PT2,bar
,bar
PT5,kPa,,,,,0,1,5,x
"""
    profile = "distance (m),elevation (m)\n0,5\n100,6\n90,7\n"
    expected = [
        "tags.csv, row 4: address: 'ten' is not a number",
        "tags.csv, row 7: range_low and range_high go together",
        "tags.csv, row 8: tag 'PT2' is given already, in tags.csv, row 5",
        "tags.csv, row 9: tag: is blank",
        "tags.csv, row 10: 'x' stands under no heading",
        "tags.csv, row 5: type: should be 'int16'",
        "tags.csv, row 6: source: there is no [sources.plc]",
        "lines.L1.instruments[1].tag: tags.csv, row 2: unit: 'kPa' is not a unit of flow",
    ]
    found = problems(tmp_path, tags)
    assert [line[: len(words)] for line, words in zip(found, expected, strict=True)] == expected
    assert problems(tmp_path, profile=profile)[0].startswith("route.csv, row 4: distances must rise")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"tags": "tag,unit,ofset\nFT1,m3/h,1"}, "unknown column 'ofset'; did you mean 'offset'?"),
        ({"tags": "tag,unit,Unit\nFT1,m3/h,L/s"}, "two columns for unit"),
        (
            {"tags": 'tag,unit,description\nFT1,m3/h,"12 in\nFT2,L/s,'},
            "row 2: a quotation mark is not closed",
        ),
        ({"tags": "FT1,m3/h"}, "has the headings tag and unit"),
        ({"tags": "tag,unit"}, "nothing below the headings"),
        ({"tags_key": '"absent.csv"'}, "absent.csv: cannot read it"),
        ({"tags_key": "3"}, "should be a file name"),
        ({"tags_key": '{ file = "tags.csv", encoding = "hex" }'}, "not an encoding"),
        ({"profile": "distance,elevation (m)\n0,1\n9,1"}, "'distance' needs a unit of length"),
        ({"profile": "distance m,level m,height m\n0,1,2"}, "both 'level m' and 'height m'"),
        ({"profile": "distance m,level m\n0,1\n1+2,1"}, "row 3: distance: '1+2' is not a number"),
        (
            {"profile": "distance m,level m\n0,1\n1250,-999\n2500,1"},
            "row 3: elevation: -999 is a mark for no data",
        ),
        (
            {"profile": "Distance m,Cumulative distance m,RL m\n0,0,1\n5,5,1\n9,14,1"},
            "choose one, as in columns",
        ),
        ({"profile_key": '{ file = "route.csv", columns = { Pipe = "" } }'}, "names 'Pipe', which is none"),
        ({"profile": "distance m,level m\n#DIV/0!,1\n5,1\n9,1"}, "row 2: distance: holds the error"),
        ({"tags": "tag,unit,scale\nFT1,m3/h,\nTotal,,3"}, "row 3: unit: is missing"),
        ({"profile": "distance m,level m\n0,1\n90,"}, "row 3: elevation: is blank"),
        ({"profile": "distance m,level m\n0,1\n90,1,5"}, "row 3: there are more cells than headings"),
        ({"profile": "distance m,level m\n0,1"}, "route.csv: should have at least 2 entries"),
        ({"profile_key": '"route.csv"\nlength = "1 km"'}, "clashes with length"),
    ],
)
def test_one_slip_gives_one_message(tmp_path, keys, words):
    (found,) = problems(tmp_path, **keys)
    assert words in found


@pytest.mark.parametrize(
    ("profile", "keys"),
    [
        ("Station (m),Elevation (m)\n0+000,50\n0+400.00,80\n1+200,60", ""),
        ("Chainage (km);RL (m AHD)\nK0+000;50\nK0+400,0;80\nK1+200;60", ""),
        ("Sta (m),masl\n0+00,50\n4+00,80\n12+00,60", ""),
        (
            "At,Chainage m,Pipe elevation (m a.s.l.)\na,0,50\nSump,400,80\nc,1200,60\n"
            "Total,1600,190\nAverage,533,63",
            "",
        ),
        ("Chainage m,Level m\n0,50\n400,80\n1200,60\n1600,190", ""),
        (
            "distance,z\n0,50\n0.4,80\n0.7,-9999\n0.8,NoData\n1.2,60",
            'distance_unit = "km", elevation_unit = "m", skip_no_data = true',
        ),
        (
            "Distance m,Run (m),Level m,Top m\n0,0,1,50\n400,400,1,80\n800,1200,1,60",
            'columns = { "run (m)" = "distance", "Top m" = "elevation" }',
        ),
    ],
)
def test_surveys_as_surveyors_write_them(tmp_path, profile, keys):
    plant = load(tmp_path, profile=profile, profile_key=f'{{ {keys}{", " * bool(keys)}file = "route.csv" }}')
    assert plant.lines["L1"].profile == ((0, 50), (400, 80), (1200, 60))


def test_a_distance_on_the_map_becomes_one_along_the_pipe_and_an_even_slope_is_no_total(tmp_path):
    plant = load(tmp_path, profile="Horizontal distance (m),Elevation (m)\n0,0\n40,30\n80,60\n120,90")
    assert plant.lines["L1"].profile == ((0, 0), (50, 30), (100, 60), (150, 90))


def test_an_opc_servers_tag_list_gives_units_and_ranges(tmp_path):
    tags = """Tag Name,Address,Data Type,Scaling,Raw Low,Raw High,Scaled Low,Scaled High,Eng Units,Description
"FT1","400001",Word,Linear,0,4095,0,1200,"m3/h","Line flow"
"XS1","000001",Boolean,,,,,,,""
"Count","400002",Long,,,,,,,""
"""
    found = load(tmp_path, tags).tags
    assert {name: tag.unit for name, tag in found.items()} == {"FT1": "m3/h", "XS1": "state", "Count": ""}
    assert (found["FT1"].range, found["FT1"].recorded_scaling) == ((0, 1200), None)
    key = '{ file = "tags.csv", columns = { Point = "tag", Measure = "unit", Loop = "" } }'
    assert load(tmp_path, "Point,Measure,Loop\nFT1,L/s,7", tags_key=key).tags["FT1"].unit == "L/s"


def test_a_damaged_workbook_is_refused_or_whole(tmp_path):
    workbook(tmp_path, Tags=TAGS)
    sound, chance, refused = (tmp_path / "io.xlsx").read_bytes(), random.Random(0), 0
    for _ in range(25):
        at = chance.randrange(len(sound))
        (tmp_path / "io.xlsx").write_bytes(sound[:at] + chance.randbytes(8) + sound[at + 8 :])
        try:
            assert_whole(load(tmp_path, tags_key='"io.xlsx"'))
        except InputError as error:
            refused += "io.xlsx" in str(error)
    assert refused > 5


def test_states_and_the_scale_of_recorded_tags(tmp_path):
    rows = [
        ["Tag", "Unit", "Scale", "Offset", "Source", "Table", "Address", "Range low", "Range high"],
        ["FT1", "m3/h", 62.5, -250, *[None] * 5],
        ["XV1", "State", None, None, "rtu", "coil", 4, 0, 1],
    ]
    plant = load(tmp_path, csv(rows, ";", ","))
    scaling, (valve,) = plant.tags["FT1"].recorded_scaling, plant.live_tags()
    assert (scaling.scale, scaling.offset) == (62.5, -250)
    assert (valve.name, valve.is_state, valve.range) == ("XV1", True, (0, 1))

"""The plant file's reader: what loads, and how it says what does not."""

import codecs
from pathlib import Path

import pytest

from connectors.errors import InputError
from tests.support.service import PLANT
from twin.plant.loading import load_plant, parse_plant

TEXT = Path(__file__).with_name("everything.toml").read_text(encoding="utf-8")


def problems(*changes):
    text = TEXT
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    with pytest.raises(InputError) as raised:
        parse_plant(text, "mill.toml")
    return [line.strip() for line in str(raised.value).splitlines()]


def test_quantities_arrive_in_si():
    plant = parse_plant(TEXT)
    line = plant.lines["L1"]
    assert (line.bore, line.wall, line.rating) == pytest.approx((0.3048, 0.009525, 1_961_330))
    assert (line.temperature, line.margin) == pytest.approx((288.70556, 0.15))
    assert line.profile[-1] == pytest.approx((1524, 94.488))
    assert line.density.kg_m3(2650) == pytest.approx(1 / (0.35 / 2650 + 0.65 / 1000))
    assert line.pumps["P1"].flows_m3_s[1] == pytest.approx(2000 * 6.309020e-5)
    assert line.pumps["P1"].heads_m[0] == pytest.approx(60.96)
    assert plant.materials["paste"].solids_density == 2700
    assert [tag.name for tag in plant.live_tags()] == ["FT1", "PT1", "PT2", "AIR"]


def test_the_plant_as_it_is_built_and_run():
    plant = parse_plant(TEXT)
    line = plant.lines["L3"]
    duty, standby = line.pumps.values()
    assert [inflow.flow for inflow in line.inflows] == ["FT3", pytest.approx(0.0015)]
    assert (line.longest_stop, line.valves[0].kv, duty.voltage) == pytest.approx((43_200, 0.25, 3300))
    assert (duty.speed_tag_at_rated, standby.speed_tag_at_rated) == (50, 1)
    assert (standby.tags.running, plant.lines["L4"].driven_by) == (("XS3",), ("Main",))
    assert [meter.dimension for meter in line.of_kind("flow")] == ["velocity"]
    assert (plant.tags["XS1"].range, plant.tags["XS1"].accepted_range) == (None, (0, 1))


@pytest.mark.parametrize(
    ("tag", "words"),
    [
        ("VT3", "Velocity is unknown"),
        ("FT3", "how much water joins"),
        ("XV1", "where the slurry leaves"),
        ("XV2", "valve or choke"),
        ("XS2", "whether pump Duty runs"),
    ],
)
def test_an_alarm_on_a_tag_says_what_is_lost_with_it(tag, words):
    assert words in parse_plant(TEXT).lost_with(tag)


SLIPS = [
    ('bore = "12 in"', "bore = 300", "lines.L1.bore: needs a unit"),
    ('wall = "0.375 in"', 'wall = "10 m"', "lines.L1.wall: '10 m' is too large"),
    ("insulation =", "insulaton =", "lines.L1.insulaton: unknown key; did you mean 'insulation'?"),
    ('tag = "PT2"', 'tag = "PT22"', "lines.L1.instruments[5].tag: there is no tag 'PT22' in [tags]; did"),
    ('unit = "hp"', 'unit = "A"', "lines.L1.pumps.P1.tags.power: tags.JT1.unit: 'A' is not a unit of power"),
    ('material = "paste"', 'material = "past"', "lines.L2.material: there is no [materials.past]; did"),
    ('bore = "200 mm"', "", "lines.L2.bore: is missing"),
    ("[10, 40, 80, 100]", "[90, 60, 20, 0]", "materials.sand.passing_percent: must rise with the sieve"),
    (', order = "CDAB"', "", 'tags.PT1: `type` "float32" needs `order`'),
    (", range = [0, 16]", "", "tags.PT2.counts: needs `range`"),
    ("range = [0, 70]", "range = [70, 0]", "tags.DT1.range: must be [lowest, highest]"),
    ("node =", "nod =", "tags.FT1.nod: unknown key; did you mean 'node'?"),
    ('kind = "mqtt"', 'kind = "mqt"', "sources.field: 'mqt' is not a known kind"),
    ("America/Santiago", "Chile time", "timezone: 'Chile time' is not a time zone"),
    ("high = 250", 'high = "250 psi"', "alarms.high_pressure.high: should be a plain number"),
]


def test_errors_name_the_key_and_the_cause_all_at_once():
    heading, *found = problems(*((old, new) for old, new, _ in SLIPS))
    for _, _, words in SLIPS:
        assert any(line.startswith(words) for line in found), words
    assert heading == f"mill.toml: {len(found)} problems"
    assert len(found) == len(SLIPS) + 1  # the misspelt `node` is also missing


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('at = "800 m"', 'at = "8 km"', "lines.L1.instruments[5].at: 8000 m is off the line"),
        ("[2500, 330]", "[25, 330]", "lines.L1.profile_ft[2]: rises or falls"),
        ("[2500, 330], [5000, 310]", '["far", 1]', "lines.L1.profile_ft[2][1]: should be a plain number"),
        (", [2500, 330], [5000, 310]", "", "lines.L1.profile_ft: should have at least 2 entries"),
        ('to = "1.2 km"', 'to = "0.5 km"', "lines.L1.sections[1].to: must lie beyond from"),
        ("[0, 65, 75]", "[0, 0.65, 0.75]", "lines.L1.pumps.P1.efficiency_percent: never exceeds 1"),
        ('"1700 kg/m3"', '"2600 kg/m3"', "lines.L2.density: must lie between water and a packed bed"),
        ('"FT2", measures = "flow"', '"TT1", measures = "temperature"', "lines.L2.instruments: needs a flow"),
        (
            "[weather]",
            '[weather]\nscan_period = "1 s"',
            "weather.scan_period: unknown key; it belongs at the top",
        ),
        ("alarms.blockage", "alarms.blocked", "lines.L1.alarms.blocked: a line has no such alarm"),
        ('suction = "PT0"', 'suction = "PT1"', "lines.L1.pumps.P1.tags.suction: 'PT1' is also the discharge"),
        (
            'at = "0 m"\nstages',
            'at = "300 m"\nstages',
            "lines.L1.pumps.P1.tags.discharge: 'PT1' is listed at 0 m",
        ),
        ("scale = 62.5", "scale = 0", "tags.FT3: `scale` is 0"),
        ("scale = 62.5", "scael = 62.5", "tags.FT3.scael: unknown key; did you mean 'scale'?"),
        ("scale = 62.5", "bit = 3", "tags.FT3.bit: unknown key; an address needs a source"),
        ("range = [0, 1] }", "counts = [0, 1] }", "tags.XS1.counts: is for a 4-20 mA signal"),
        ('open = "XV1"', 'open = "ZT3"', "lines.L3.outlets[1].open: tags.ZT3.unit: '%' is not on or off"),
        ('open = "XV1"', 'open = "XV9"', "lines.L3.outlets[1].open: there is no tag 'XV9'"),
        ('"2800 m" }', '"2800 m", open = "XV1" }', "lines.L3.outlets[2].open: 'XV1' opens another outlet"),
        ('"2800 m"', '"2600 m"', "lines.L3.outlets[2].at: must lie beyond the inlet, the first flow meter"),
        ('"2600 m"', '"5 m"', "lines.L3.outlets[1].at: must lie beyond the inlet, the first flow meter"),
        ('"2800 m"', '"28 km"', "lines.L3.outlets[2].at: 28000 m is off the line"),
        ('"1.5 L/s"', '"-1.5 L/s"', "lines.L3.inflows[2].flow: '-1.5 L/s' is negative"),
        ('"1.5 L/s"', "1.5", "lines.L3.inflows[2].flow: needs a unit"),
        ('flow = "FT3"', 'flow = "VT3"', "lines.L3.inflows[1].flow: tags.VT3.unit: 'ft/s' is not a unit of"),
        (', kv = "900 m3/h"', "", "lines.L3.valves[1].kv: is needed"),
        ('bore = "90 mm"', 'bore = "900 mm"', "lines.L3.chokes[1].bore: must be less than the pipe's bore"),
        ('to = "2300 m"', 'to = "1300 m"', "lines.L3.slack[1].to: must lie beyond from"),
        ('"12 h"', '"0 h"', "lines.L3.longest_stop: should be greater than 0"),
        ('rated_frequency = "50 Hz"', "", "lines.L3.pumps.Duty.rated_frequency: is needed"),
        ('voltage = "3.3 kV"', "", "lines.L3.pumps.Duty.voltage: is needed"),
        ('"3.3 kV"', '"3.3 V"', "lines.L3.pumps.Duty.voltage: '3.3 V' is too small"),
        ('"XS1", "XS2"', '"XS1", "XS2", "XS3"', "lines.L3.pumps.Duty.tags.running: has 3 tags"),
        ('running = "XS3"', 'running = "IT3"', "lines.L3.pumps.Standby.tags.running: tags.IT3.unit: 'Amps'"),
        ('running = "XS3"', "running = true", "lines.L3.pumps.Standby.tags.running: should be a list"),
        (
            'speed = "SC4"',
            'speed = "IT3"',
            "lines.L3.pumps.Standby.tags.speed: tags.IT3.unit: 'Amps' is not a unit of rotation or "
            "fraction or frequency; use one such as rpm, %",
        ),
        ('by = "Main"', 'by = "Mian"', "lines.L4.driven_by: there is no [piston_pumps.Mian] or"),
        ('by = "Main"', 'by = ["Main", "Main"]', "lines.L4.driven_by[2]: 'Main' is listed twice"),
    ],
)
def test_one_slip_gives_one_message(old, new, words):
    _, only = problems((old, new))
    assert only.startswith(words)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"12 in"', "“12 in”", "straight quotes"),
        ("[weather]", "[tags]", "keep one"),
        ('"12 in"', "12 in", "goes in quotes"),
        ("abrasivity = 1.0", "abrasivity = 1,5", "decimal point"),
        ('bore = "12', 'bore\u00a0= "12', "no-break space"),
        ('"To the dam"', r'"C:\pki\twin.der"', "forward slashes"),
    ],
)
def test_broken_toml_names_its_line_and_a_cure(old, new, words):
    (message,) = problems((old, new))
    assert f"line {TEXT[: TEXT.index(old)].count(chr(10)) + 1}," in message and words in message


def test_a_later_format_asks_for_an_upgrade():
    assert "upgrade" in problems(("format = 1", "format = 2"))[0]


def test_a_flood_of_errors_is_cut_short_and_cannot_steer_the_terminal():
    found = problems(("[tags]", "[tags]\n" + "".join(f'"\\u001b{n}" = 1\n' for n in range(150))))
    assert (found[0], found[-1], len(found)) == ("mill.toml: 150 problems", "and 50 more", 102)
    assert "\x1b" not in "".join(found)


def test_files_as_windows_saves_them(tmp_path):
    path, windows = tmp_path / "plant.toml", TEXT.replace("\n", "\r\n")
    for data in (codecs.BOM_UTF8 + windows.encode(), windows.encode("utf-16")):
        path.write_bytes(data)
        assert load_plant(path).tags["TT1"].unit == "°F"
    path.write_bytes(windows.encode("cp1252"))
    with pytest.raises(InputError, match="line 29 is not UTF-8"):
        load_plant(path)
    for wrong in (tmp_path, tmp_path / "absent.toml"):
        with pytest.raises(InputError, match=wrong.name):
            load_plant(wrong)


@pytest.mark.parametrize(
    ("key", "count", "entry", "words"),
    [
        ("sections", 5001, '{{ from = "{0} m", to = "{0}.5 m", laying = "buried" }}', "at most 5000 entries"),
        (
            "sections",
            501,
            '{{ from = "{0} m", to = "{0}.5 m", bore = "300.{0:03} mm" }}',
            "500 different bores",
        ),
        ("thickness", 10_001, '{{ date = 2026-03-14, at = "1 m", wall = "9 mm" }}', "at most 10000 entries"),
    ],
)
def test_a_line_past_a_limit_is_refused(key, count, entry, words):
    entries = ", ".join(entry.format(n) for n in range(count))
    text = PLANT.format(
        port=502, line="L1", flow='source = "rtu", table = "holding", address = 0, type = "uint16"'
    )
    with pytest.raises(InputError, match=f"lines.L1.{key}: .*{words}"):
        parse_plant(text.replace('length = "100 m"', f'length = "6 km"\n{key} = [{entries}]'))

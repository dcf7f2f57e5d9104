"""`init` and `check --connect`, as a user runs them, against node-opcua, libmodbus and Mosquitto."""

import asyncio
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from connectors.errors import InputError
from tests.support.cable import Cable
from tests.support.live import read_once
from tests.support.outside import free_port
from tests.support.peers import ModbusPeer, MqttPeer, OpcUaPeer
from tests.support.wire import modbus_functions
from twin.analysis.commissioning.review import review_readings
from twin.cli.main import build_app
from twin.plant.loading import parse_plant

EXAMPLE = (Path(__file__).parents[2] / "examples" / "live-line.toml").read_text(encoding="utf-8")
# 700 m3/h of 1340 kg/m3 is 2.75 m/s. It loses about 250 Pa/m, and climbs 5.5 m, on the 2000 m to PT2.
HEALTHY = {"FT1": 700.0, "DT1": 40.0, "PT1": 660.0, "ST1": 700.0, "BEAT": 1.0}


def run(*arguments):
    result = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    return result.exit_code, result.stdout


@pytest.fixture(scope="module")
def servers():
    with OpcUaPeer(HEALTHY) as dcs, ModbusPeer() as rtu, MqttPeer() as mast:
        rtu.set(0, [0x8000, 0x4342])  # 194.5 L/s, low word first
        rtu.set(0, [5253, -15], "input")  # 0.9 bar and -1.5 degC
        rtu.set_float(10, 90.0)
        yield SimpleNamespace(dcs=dcs, rtu=rtu, mast=mast)


@pytest.fixture
def check(servers, tmp_path, monkeypatch):
    monkeypatch.setattr("twin.analysis.commissioning.review._SECOND_LOOK_S", 0)

    def changed(*changes):
        servers.mast.publish("dam/weather", {"air": 4.5, "time": time.time()}, retain=True)
        text = EXAMPLE.replace("opc.tcp://127.0.0.1:4840", servers.dcs.url)
        text = text.replace("= 5020", f"= {servers.rtu.port}").replace("= 1883", f"= {servers.mast.port}")
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "plant.toml").write_text(text, encoding="utf-8")
        status, said = run("check", tmp_path / "plant.toml", "--connect", "--wait", 60)
        return status, " ".join(said[said.index("Readings") :].split())

    return changed


def test_the_example_is_read_whole_and_nothing_is_written(check, servers):
    with Cable(servers.rtu.port, record=True) as cable:
        status, said = check((f"port = {servers.rtu.port}", f"port = {cable.port}"))
    assert (status, said.endswith("none is implausible.")) == (0, True), said
    assert "FT2 194.5 L/s good holding 0 (40001) = 8000 4342" in said
    assert "TT2 -1.5 degC good" in said and "AIR 4.5 degC good" in said
    assert modbus_functions(cable.sent) == {3, 4}


@pytest.mark.parametrize(
    ("change", "problem", "hint"),
    [
        (('"CDAB"', '"ABCD"'), "is no measurement", 'FT2 with order = "CDAB" reads 194.5 L/s'),
        (('"float32"', '"int32"'), "outside the instrument's range", 'FT2 with type = "float32" reads 194.5'),
        (('"int16", scale', '"uint16", scale'), "6552.1 lies outside", 'TT2 with type = "int16" reads -1.5'),
        (('unit = "L/s"', 'unit = "m3/h"'), "FT1 and FT2 disagree", 'FT2 is in "L/s"'),
        (('"kPa", range', '"psi", range'), "kPa is lost from PT1", 'PT1 is in "kPa"'),
        (('"% solids by mass", range', '"t/m3", range'), "DT1 gives 4e+04", 'DT1 is in "% solids by mass"'),
        (("[1200, 108], [2500, 104]", "[1200, 180], [2500, 180]"), "Pressure rises by 215 kPa", ""),
        (('"% solids by mass", range = [-5, 70]', '"kg/m3", range = [900, 2000]'), "40 lies", 'DT1 is in "%'),
        (("s=ST1", "s=ST9"), "s=ST9: BadNodeIdUnknown", ""),
    ],
)
def test_each_slip_is_pointed_at(check, change, problem, hint):
    status, said = check(change)
    assert status == 1 and problem in said and (not hint or f"Perhaps {hint}" in said), said


def test_swapped_words_that_look_believable_are_shown_up_by_a_second_look(servers):
    plant = parse_plant(
        EXAMPLE.replace("= 5020", f"= {servers.rtu.port}").replace("40001, type", "40021, type")
    )
    looks = []
    for words in ([0x4342, 0x4343], [0x4341, 0x3F80]):  # 194.26 and 193.25, high word first
        servers.rtu.set(20, words)
        looks.append(
            asyncio.run(read_once(plant.sources, [t for t in plant.live_tags() if t.name == "FT2"], 60))
        )
    assert review_readings(plant, looks[0]).problems == []  # read as 195.26
    (problem,) = review_readings(plant, *looks).problems
    assert problem.hints == ('FT2 with order = "ABCD" reads 194.263 L/s',)


def test_numbers_of_a_manual_taken_for_wire_addresses(check):
    tables = [
        ("address = 4", 'table = "holding", address = 4'),
        ("address = 3", 'table = "input", address = 3'),
    ]
    _, said = check(('numbering = "40001"', ""), *tables)
    assert "exception 2" in said and 'Perhaps sources.rtu needs numbering = "40001"' in said


def test_an_absent_device_is_one_problem_and_hides_no_other_reading(check, servers):
    status, said = check((f"port = {servers.rtu.port}", f"port = {free_port()}"))
    assert status == 1 and "FT1 700 m3/h good" in said
    assert "1 problem Nothing was read from rtu for FT2, PT2, TT2" in said and "connection refused" in said


def test_the_starter_file_works_as_written_and_with_its_options_on(servers, tmp_path):
    path = tmp_path / "site" / "plant.toml"
    assert run("init", tmp_path / "site")[0] == 0
    text = path.read_text().replace("opc.tcp://127.0.0.1:4840", servers.dcs.url)
    text = text.replace("= 502", f"= {servers.rtu.port}").replace("address = 0", "address = 10")
    text = text.replace('"kg/m3", range = [900, 2000]', '"% solids", range = [-5, 70]')
    path.write_text(text)
    assert run("check", path, "--connect", "--wait", 60)[0] == 0
    with pytest.raises(InputError, match="exists already"):
        run("init", path)
    assert path.read_text() == text

    options = [
        line.removeprefix("# ") if (" = " in line[:22] or line[:3] == "# [") and "_file" not in line else line
        for line in text.splitlines()
    ]
    path.write_text("\n".join(options).replace("\n[tags]", '\n[tags]\nAIR = { unit = "degC" }'))
    status, said = run("check", path)
    assert status == 0 and "yes pump_wear" in said and "yes freezing" in said
    with pytest.raises(InputError, match=r"sources\.dcs\.password_env"):
        run("check", path, "--connect")

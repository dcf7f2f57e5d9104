"""The demo's plant and its servers, without the twin."""

import asyncio
import math
import socket
import struct
import tempfile
import time

import numpy as np
import pytest
from asyncua import Client, ua
from pymodbus.client import ModbusTcpClient

from connectors.errors import InputError
from tests.support.outside import need_server, wait_for
from twin.simulator.actions import NotPossibleError
from twin.simulator.demo.faults import OFFERS
from twin.simulator.demo.folder import demo_folder
from twin.simulator.demo.long_lines import short_plant
from twin.simulator.demo.past import simulate_past
from twin.simulator.demo.process import LivePlant
from twin.simulator.demo.servers import PlantServers
from twin.simulator.plant import Simulator


@pytest.fixture(scope="module")
def plant():
    return short_plant()


def test_the_story_plays_and_ends_unless_a_person_takes_a_line_over(plant):
    live = LivePlant(Simulator(plant, 1e9))
    live.begin_story()
    live.scan(1e9 + 60)
    assert live.active() == [("Tailings", "slowdown"), ("Sand", "sudden_plug")]
    live.start("Sand", "leak")
    live.scan(1e9 + 400)
    assert live.active() == [("Sand", "sudden_plug"), ("Sand", "leak")]


def test_the_past_has_a_change_of_outlet_an_inflow_and_a_stop():
    past = simulate_past(short_plant(), 1e9)[1]
    spigot, running = past.series("XV101"), past.series("XS101")
    assert (spigot[0], spigot.max(), spigot[-1]) == (0, 1, 0)
    assert (running[0], running.min(), running[-1]) == (1, 0, 1)
    assert np.nanmedian(past.series("FT102")[spigot == 1]) < 1
    joining = past.series("FT203") > 5
    gained = (past.series("FT202") - past.series("FT201") - past.series("FT203"))[joining]
    assert abs(np.nanmedian(gained)) < 0.025 * np.nanmedian(past.series("FT201"))  # two meters' bias
    assert 30 * 12 < joining.sum() < 36 * 12


def test_every_fault_at_once_can_be_cleared(plant):
    live = LivePlant(Simulator(plant, 1e9))
    healthy = live.scan(1e9)
    for fault in OFFERS:
        if "line" in OFFERS[fault].kinds:
            live.start("Sand", fault)
    for seconds in range(30, 600, 30):
        live.scan(1e9 + seconds)
    live.clear("Sand")
    for seconds in range(600, 2400, 60):
        scans = live.scan(1e9 + seconds)
    assert not live.active()
    for tag in ("FT201", "FT202", "DT201", "PT202", "ST201"):
        assert scans.series(tag) == pytest.approx(healthy.series(tag), rel=0.06)
    with pytest.raises(NotPossibleError, match="try Tailings or Sand"):
        live.start("Ash", "slack_flow")


def test_the_servers_serve_each_tag_where_the_plant_file_says_and_can_be_lost(plant):
    need_server()
    live = LivePlant(Simulator(plant, time.time()))

    def modbus(tag):
        with ModbusTcpClient("127.0.0.1", port=servers.ports["rtu"]) as client:
            registers = client.read_input_registers(plant.tags[tag].address.address, count=2).registers
        return struct.unpack(">f", struct.pack(">2H", *registers))[0]

    def opcua(tag):
        async def read():
            async with Client(f"opc.tcp://127.0.0.1:{servers.ports['dcs']}", timeout=30) as client:
                index = await client.get_namespace_index("urn:slurry-twin:demo")
                node = client.get_node(ua.NodeId(tag, index))
                with pytest.raises(ua.UaStatusCodeError):
                    await node.write_value(1.0)
                value = await node.read_data_value(raise_on_bad_status=False)
            return value.Value.Value if value.StatusCode.is_good() else math.nan

        return asyncio.run(read())

    def listening():
        found = []
        for port in servers.ports.values():
            with socket.socket() as probe:
                found.append(probe.connect_ex(("127.0.0.1", port)) == 0)
        return found

    with PlantServers(plant, live) as servers:
        wait_for(lambda: 1050 < modbus("DT301") < 1250 and 1250 < opcua("DT101") < 1450, "readings")
        for line in ("Tailings", "Ash"):
            live.start(line, "dead_gauge")
        wait_for(lambda: math.isnan(modbus("PT303")) and math.isnan(opcua("PT103")), "dead gauges")
        for line in ("Tailings", "Ash"):
            live.start(line, "server_loss")
        wait_for(lambda: not any(listening()), "the servers to go")
        for line in ("Tailings", "Ash"):
            live.clear(line)
        wait_for(lambda: all(listening()), "the servers to return")
        wait_for(lambda: modbus("PT303") > 50 and opcua("PT103") > 50, "mended gauges")
    wait_for(lambda: not any(listening()), "the ports to close")


def test_a_folder_with_other_data_is_refused_and_left_alone(tmp_path):
    (tmp_path / "history.db").write_text("a real plant's")
    with pytest.raises(InputError, match="holds other data"), demo_folder(tmp_path):
        pass
    assert [path.name for path in tmp_path.iterdir()] == ["history.db"]


def test_a_kept_folder_serves_one_demo_at_a_time(tmp_path):
    for _ in range(2):
        with demo_folder(tmp_path / "kept") as folder:
            (folder / "history.db").touch()
            with pytest.raises(InputError, match="another demo"), demo_folder(folder):
                pass
    assert (folder / "history.db").exists()


def test_a_new_demo_removes_a_dead_ones_temporary_folder_but_no_other(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    dead, kept = tmp_path / "slurry-twin-demo-dead", tmp_path / "slurry-twin-demo-kept"
    with demo_folder(kept), demo_folder(None) as running:
        dead.mkdir()
        (dead / "temporary").touch()
        with demo_folder(None) as second:
            assert set(tmp_path.iterdir()) == {kept, running, second}
    with demo_folder(None):
        pass
    assert list(tmp_path.iterdir()) == [kept]

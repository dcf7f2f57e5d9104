"""Tags that are on or off, from node-opcua, libmodbus and Mosquitto."""

import time

import pytest

from connectors.mqtt.payloads import Message, TopicReader
from connectors.readings import Reading
from connectors.scans import Quality
from tests.support.live import Live, make_source, make_tags
from tests.support.outside import wait_for
from tests.support.peers import ModbusPeer, MqttPeer, OpcUaPeer

GOOD, UNCERTAIN, BAD, STALE = Quality
STATE = {"unit": "state"}


def test_modbus_coils_bits_and_registers():
    tags = {
        "coil": {"table": "coil", "address": 3},
        "closed": {"table": "discrete", "address": 3, "scale": -1, "offset": 1},
        "bit": {"table": "holding", "address": 0, "bit": 15},
        "word": {"table": "holding", "address": 1, "type": "int16"},
        "code": {"table": "holding", "address": 2, "type": "int16", "offset": -1, "range": (0, 1)},
    }
    with ModbusPeer() as peer:
        source = {"kind": "modbus", "host": "127.0.0.1", "port": peer.port}
        with Live(source, {name: keys | STATE for name, keys in tags.items()}) as live:
            for on, words in (1, [0x8000, -1, 2]), (0, [0x7FFF, 0, 1]), (1, [0xFFFF, 255, 2]):
                peer.set(3, [on], "coil")
                peer.set(3, [1 - on], "discrete")
                peer.set(0, words)
                for name in tags:
                    live.until(name, value=on)
                assert live.scan().values[:, 0].tolist() == [on] * len(tags)
            for travelling_or_faulty in (0, 3):
                peer.set(2, [travelling_or_faulty])
                live.until("code", BAD, reason=f"{travelling_or_faulty - 1} lies outside")


def test_opcua_booleans_integers_and_words():
    with OpcUaPeer({"flag": True, "word": "Running"}) as peer:
        peer.set("count", 4, type="Int32")
        tags = {name: {"node": peer.node(name)} | STATE for name in ("flag", "count", "word")}
        with Live(
            {"kind": "opcua", "url": peer.url}, tags | {"analogue": {"node": peer.node("word")}}
        ) as live:
            assert [repr(live.until(name).value) for name in tags] == ["1.0"] * 3
            live.until("analogue", BAD, reason="not a number")
            peer.set("flag", False)
            peer.set("count", 0, type="Int32")
            peer.set("word", "STOPPED")
            for name in tags:
                live.until(name, value=0)
            peer.set("word", "Tripped")
            live.until("word", BAD, reason="'Tripped', which is neither on nor off")


@pytest.fixture
def broker():
    with MqttPeer() as peer:
        yield peer


def test_mqtt_payloads(broker):
    tags = {"plain": {"topic": "xv"} | STATE, "field": {"topic": "plc", "field": "xs"} | STATE}
    source = {"kind": "mqtt", "host": "127.0.0.1", "port": broker.port}
    with Live(source, tags | {"analogue": {"topic": "xv"}}) as live:
        wait_for(lambda: broker.publish("xv", "0") or live.tags()["plain"].quality is GOOD, "a subscription")
        for n, content in enumerate([True, False, 2, 0, "Running", "stopped", "OPEN", "Closed"]):
            broker.publish("xv", content)
            broker.publish("plc", {"xs": content})
            for name in tags:
                live.until(name, value=1 - n % 2)
        live.until("analogue", BAD, reason='"Closed" is not a number')
        broker.publish("xv", "Travelling")
        live.until("plain", BAD, reason='"Travelling" is neither on nor off')


def test_an_mqtt_state_sent_on_change_stands_while_its_device_is_heard(broker):
    tags = {
        "flow": {"topic": "ft", "device": "station"},
        "valve": {"topic": "xv", "device": "station"} | STATE,
        "other": {"topic": "xv2"} | STATE,
    }
    broker.publish("xv", "Open", retain=True)
    with Live({"kind": "mqtt", "host": "127.0.0.1", "port": broker.port, "stale_after": "2 s"}, tags) as live:
        live.until("valve", STALE, reason="retained")
        broker.publish("ft", "5")
        live.until("valve", UNCERTAIN, value=1, reason="retained")
        broker.publish("xv", "Closed")
        broker.publish("xv2", "On")
        wait_for(lambda: live.tags()["other"].value == 1, "the other device's state")
        wait_for(lambda: broker.publish("ft", "5") or live.tags()["other"].quality is STALE, "it to age")
        valve = live.tags()["valve"]
        assert valve.value == 0 and valve.confirmed_time > live.tags()["other"].confirmed_time + 1
        live.until("valve", STALE)
        broker.publish("ft", "5.1")
        live.until("valve", UNCERTAIN, value=0, reason="fell silent")


def test_a_held_mqtt_state_never_hides_a_change_that_comes_late():
    source = make_source({"kind": "mqtt", "host": "127.0.0.1"})
    (tag,) = make_tags(source, {"valve": {"topic": "xv", "field": "v", "time_field": "t"} | STATE})
    listener = TopicReader(reading := Reading(tag, 900), source)

    def hear(word, age_s):
        listener.on_message(Message(f'{{"v": "{word}", "t": {time.time() - age_s}}}'.encode(), False))
        listener.device_heard(time.monotonic())
        return reading.value, reading.quality

    assert hear("Open", 60) == (1, GOOD)
    assert hear("Closed", 30) == (0, GOOD)  # dated before the device's latest reading
    assert hear("Open", 5000)[1] is STALE

"""Sparkplug B, from sparkplug-client through Mosquitto."""

import contextlib
import itertools
import time
import tomllib
import zlib

import pytest

from connectors.readings import BAD, GOOD, STALE, UNCERTAIN
from connectors.sparkplug import host, payloads
from tests.support.cable import Cable
from tests.support.historians import source_table
from tests.support.live import Live
from tests.support.outside import wait_for
from tests.support.peers import MqttPeer, SparkplugPeer
from tests.support.service import command
from tests.support.wire import mqtt_packets

_NUMBERS = itertools.count()
PUBLISH = 3
REBIRTH = {"name": "Node Control/Rebirth", "type": "Boolean", "value": True}


def metric(name_or_alias, value, type="Double", **more):
    return {
        "name" if isinstance(name_or_alias, str) else "alias": name_or_alias,
        "value": value,
        "type": type,
    } | more


def properties(**values):
    kinds = {int: "Int32", str: "String", float: "Double"}
    return {key: {"type": kinds[type(value)], "value": value} for key, value in values.items()}


BIRTHS = {
    "": [metric("Volts", 24.0, alias=1)],
    "pump": [metric("FT", 812.5, alias=2), metric("PT", 400.0, alias=3)],
}
TAGS = {"Volts": {}, "FT": {"device": "pump"}, "PT": {"device": "pump"}}


@pytest.fixture(scope="module")
def broker():
    with MqttPeer() as peer:
        yield peer


@pytest.fixture(scope="module")
def client():
    with SparkplugPeer() as peer:
        yield peer


@pytest.fixture
def node(broker, client):
    client.name = f"edge{next(_NUMBERS)}"
    client.keys = {"kind": "sparkplug", "host": "127.0.0.1", "port": broker.port, "group": "plant"}
    client.command("connect", port=broker.port, name=client.name)
    return client


@contextlib.contextmanager
def listening(node, tags=TAGS, births=BIRTHS, **keys):
    tags = {name: {"edge_node": node.name, "metric": name} | own for name, own in tags.items()}
    with Live(node.keys | keys, tags) as live:
        wait_for(lambda: live.source().connected, "the broker")

        def is_born():  # the subscription may come a moment after the connection
            node.command("birth", metrics=births)
            return all(tag.quality is not STALE for tag in live.tags().values())

        if births:
            wait_for(is_born, "the births")
        yield live


def qualities(live):
    return {name: tag.quality for name, tag in live.tags().items()}


def test_births_aliases_and_deaths(node):
    with listening(node) as live:
        node.command(
            "data", device="pump", metrics=[metric(2, 820.0)], times=300
        )  # the sequence wraps at 256
        node.command("data", metrics=[metric(1, 23.0)])
        live.until("Volts", value=23)
        assert [(tag.value, tag.quality) for tag in live.tags().values()] == [
            (23, GOOD),
            (820, GOOD),
            (400, GOOD),
        ]

        node.command("device_death", device="pump")
        live.until("PT", STALE, reason=f"device pump of edge node {node.name} is offline")
        assert qualities(live) == {"Volts": GOOD, "FT": STALE, "PT": STALE}

        swapped = BIRTHS | {"pump": [metric("FT", 1.0, alias=3), metric("PT", 2.0, alias=2)]}
        node.command("birth", metrics=swapped, bdSeq=7)
        node.command("death", bdSeq=6)  # the will of an earlier connection
        node.command("data", device="pump", metrics=[metric(2, 410.0)])
        live.until("PT", value=410)
        assert live.tags()["FT"].value == 1
        node.command("death", bdSeq=7)
        live.until("Volts", STALE, reason="is offline")

        node.command("birth", metrics={"": BIRTHS[""]})
        live.until("Volts", value=24)
        live.until("FT", STALE, reason="has not announced this device")
        node.command("crash")
        live.until("Volts", STALE, reason="is offline")


def test_values_of_each_type(node):
    numbers = {
        "Int8": -128, "Int16": -2, "Int32": -(2**31), "Int64": -(2**40), "UInt8": 255, "UInt16": 65535,
        "UInt32": 2**32 - 1, "UInt64": 2**40, "Float": 0.5, "Boolean": True, "String": "12.5",
    }  # fmt: skip
    own = [metric(type, value, type) for type, value in numbers.items()]
    own += [metric("narrow", 0xFFFE, "Int16"), metric("word", "Running", "String")]
    own += [
        metric(
            "P1",
            {"isDefinition": False, "templateRef": "Pump", "metrics": [metric("rpm", 740.0)]},
            "Template",
        )
    ]
    own += [metric("null", None), metric("date", 10**12, "DateTime"), metric("text", "Running", "String")]
    tags = {name: {} for name in [*numbers, "narrow", "P1/rpm", "null", "date", "text", "absent"]}
    with listening(node, tags | {"word": {"unit": "state"}}, {"": own}) as live:
        read = live.tags()
        good = {name: tag.value for name, tag in read.items() if tag.quality is GOOD}
        assert good == numbers | {"String": 12.5, "narrow": -2, "word": 1, "P1/rpm": 740}
        assert {name: tag.reason.partition(": ")[2] for name, tag in read.items() if tag.quality is BAD} == {
            "null": "it is null",
            "date": "it is not a number",
            "text": '"Running" is not a number',
            "absent": "its birth has no such metric",
        }
        for value, algorithm in enumerate(("DEFLATE", "GZIP")):
            options = {"compress": True, "algorithm": algorithm}
            node.command("data", metrics=[metric("Float", value, "Float")], options=options)
            live.until("Float", value=value)


def test_quality_nulls_past_values_and_a_changed_unit(node):
    births = BIRTHS | {"": [metric("Volts", 24.0, alias=1, properties=properties(engUnit="V"))]}
    with listening(node, births=births) as live:

        def send(*metrics, **more):
            node.command("data", device="pump", metrics=metrics, **more)

        send(metric(2, 0.0, properties=properties(Quality=500)), metric(3, None))
        live.until("FT", BAD, reason="marks its quality stale")
        live.until("PT", BAD, reason="null")
        now = round(1000 * time.time())
        send(metric(2, 5.0, timestamp=now), metric(2, 4.0, timestamp=now - 100))
        send(metric(2, 666.0, isHistorical=True, timestamp=now))
        send(metric(3, 7.0), timestamp=now - 600_000)
        live.until("PT", UNCERTAIN, 7, "a backlog")
        assert (live.tags()["FT"].value, live.tags()["FT"].quality) == (5, GOOD)
        node.command(
            "birth", metrics=BIRTHS | {"": [metric("Volts", 24e3, properties=properties(engUnit="mV"))]}
        )
        live.until("Volts", BAD, reason="from V to mV")


def test_a_steady_value_stands_while_its_node_speaks_and_no_longer(node):
    with listening(node, stale_after="300 ms") as live:
        born = time.monotonic()

        def has_outlasted():
            node.command("data", metrics=[metric(1, 24.0)])
            return time.monotonic() - born > 0.4 and qualities(live)["PT"] is GOOD

        wait_for(has_outlasted, "PT to be confirmed by the messages of others")

        def is_stale():
            node.command("data", metrics=[metric(1, 24.0, isHistorical=True)])
            return set(qualities(live).values()) == {STALE}

        wait_for(is_stale, "a node that sends only its past to go stale")


def test_a_lost_or_garbled_message_leaves_doubt_until_the_next_birth(node, broker):
    with listening(node) as live:
        node.command("lose_a_message")
        node.command("data", device="pump", metrics=[metric(2, 1.0), metric("PT", 2.0)])
        live.until("FT", UNCERTAIN, 1, "no birth since")
        assert qualities(live) == {"Volts": UNCERTAIN, "FT": UNCERTAIN, "PT": GOOD}
        node.command("birth", metrics=BIRTHS)
        live.until("FT", value=812.5)
        broker.publish(f"spBv1.0/plant/DDATA/{node.name}/pump", b"\xff\xff\xff")
        node.command("data", metrics=[metric("Volts", 22.0)])
        live.until("FT", UNCERTAIN, 812.5, "cannot be read")


def test_without_a_birth_it_says_so_and_publishes_nothing(node, broker, caplog):
    node.command("birth", metrics=BIRTHS)
    node.command("flush")
    with Cable(broker.port, record=True) as cable, listening(node, births=None, port=cable.port) as live:

        def is_heard():
            node.command("data", device="pump", metrics=[metric(2, 666.0)])
            node.command("data", metrics=[metric("Volts", 23.0)])
            return live.tags()["Volts"].value == 23

        wait_for(is_heard, "a metric that is sent by name")
        live.until(
            "FT", STALE, reason="no birth since the twin connected; restart it, or set request_rebirth"
        )
        assert live.tags()["FT"].value is None
        assert PUBLISH not in mqtt_packets(cable.sent) and node.commands_received() == []
    assert caplog.text.count("has sent no birth") == 1


def test_where_allowed_it_asks_for_a_birth_at_the_start_and_after_a_gap(node, monkeypatch):
    monkeypatch.setattr(host, "_LEAST_PAUSE_S", 0.3)
    node.command("birth", metrics=BIRTHS)
    node.command("flush")
    with listening(node, births=None, request_rebirth=True) as live:
        live.until("FT", value=812.5)
        asked = len(node.commands_received())
        node.command("lose_a_message")
        node.command("data", device="pump", metrics=[metric(2, 1.0)])
        wait_for(lambda: len(node.commands_received()) > asked, "another request")
        live.until("FT", value=812.5)
    assert all(received == REBIRTH for received in node.commands_received())


def test_no_alias_is_trusted_after_a_break_in_the_connection(node, broker):
    with Cable(broker.port) as cable, listening(node, port=cable.port) as live:
        cable.reset()
        node.command(
            "birth", metrics=BIRTHS | {"pump": [metric("FT", 1.0, alias=3), metric("PT", 2.0, alias=2)]}
        )
        node.command("flush")
        wait_for(lambda: live.source().reconnects, "the new connection")

        def is_heard():
            node.command("data", device="pump", metrics=[metric(2, 666.0)])
            node.command("data", metrics=[metric("other", 0.0)])
            return qualities(live)["Volts"] is UNCERTAIN

        wait_for(is_heard, "the value from before the break")
        assert qualities(live) == {"Volts": UNCERTAIN, "FT": STALE, "PT": STALE}


def test_browse_lists_the_births_that_it_hears(node, tmp_path):
    flow = metric("Inputs/FT", 812.5, properties=properties(engUnit="m3/h", engLow=0.0, engHigh=3000.0))
    births = {
        "": [REBIRTH, metric("Serial", "A-17", "String")],
        "pump": [flow, metric("Run", True, "Boolean")],
    }
    node.command("birth", metrics=births)
    node.command("flush")
    (plant := tmp_path / "plant.toml").write_text(source_table("edge", node.keys | {"request_rebirth": True}))
    node.command("chatter", metrics=[metric(9, 1.0)])
    listed = wait_for(lambda: tomllib.loads(command("browse", plant, "--wait", 0.4).stdout)["tags"], "births")
    place = {"source": "edge", "edge_node": node.name, "device": "pump"}
    assert listed == {
        "FT": place | {"metric": "Inputs/FT", "unit": "m3/h", "range": [0, 3000]},
        "Run": place | {"metric": "Run", "unit": "state"},
    }


def test_a_payload_that_unpacks_beyond_the_limit_is_refused():
    bomb = payloads.Payload(uuid=b"SPBV1.0_COMPRESSED", body=zlib.compress(bytes(9_000_000)))
    with pytest.raises(ValueError, match="larger than 8,000,000"):
        payloads.decode(bomb.SerializeToString())

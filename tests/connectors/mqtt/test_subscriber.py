"""The MQTT connector against Mosquitto."""

import subprocess
import time
from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.mqtt.payloads import Message, TopicReader
from connectors.readings import Reading
from connectors.scans import Quality
from tests.support.cable import Cable
from tests.support.certificates import Identity
from tests.support.live import Live, make_source, make_tags
from tests.support.outside import need_program, wait_for
from tests.support.peers import MqttPeer
from tests.support.wire import mqtt_packets

GOOD, UNCERTAIN, BAD, STALE = Quality
STAMPED = {"topic": "station", "field": "v", "time_field": "t"}


@pytest.fixture
def peer():
    with MqttPeer() as peer:
        yield peer


def live_on(peer, tags, **keys):
    return Live({"kind": "mqtt", "host": "127.0.0.1", "port": peer.port, **keys}, tags)


def publish_until(peer, live, topic, payload, name, quality=GOOD):
    """Stations repeat themselves; the first message may come before the subscription."""
    wait_for(lambda: peer.publish(topic, payload) or live.tags()[name].quality is quality, name)
    return live.tags()[name]


def test_plain_and_json_payloads(peer):
    tags = {
        "plain": {"topic": "plain", "scale": 2},
        "wind": {"topic": "weather", "field": "wind.speed", "quality_field": "ok"},
        "air": {"topic": "weather", "field": "air.0", "range": (-50, 50)},
        "typo": {"topic": "weather", "field": "wnid"},
        "silent": {"topic": "silent"},
    }
    with live_on(peer, tags) as live:
        assert publish_until(peer, live, "plain", " -1.5e1\r\n", "plain").value == -30
        peer.publish("weather", {"wind": {"speed": "4.5"}, "air": [-3], "ok": True})
        live.until("wind", value=4.5)
        live.until("air", value=-3)
        live.until("typo", BAD, reason="no field 'wnid'")
        live.until("silent", STALE, reason="nothing has arrived on silent")

        peer.publish("weather", {"wind": {"speed": 9}, "ok": False})
        live.until("wind", BAD, reason="quality false")
        assert live.tags()["air"].value == -3  # a message without it says nothing about it
        for payload, reason in [
            ({"air": [None]}, "null"),
            ({"air": [999]}, "outside"),
            (b"\xff{", "not JSON"),
        ]:
            peer.publish("weather", payload)
            live.until("air", BAD, reason=reason)
        for payload, reason in [
            ("1,5", "not a number"),
            ('{"v": 1}', "`field`"),
            ("1" * 1_000_001, "larger"),
        ]:
            peer.publish("plain", payload)
            live.until("plain", BAD, reason=reason)
        peer.publish("plain", "ON")
        live.until("plain", value=2)


def test_retained_messages_are_judged_by_their_age(peer):
    now = time.time()
    east = timezone(timedelta(hours=3))
    stamps = {
        "seconds": now - 300,
        "milliseconds": 1000 * (now - 300),
        "offset": datetime.fromtimestamp(now - 300, east).isoformat(),
        "old": now - 86400,
        "future": now + 86400,
        "zoneless": datetime.fromtimestamp(now, UTC).replace(tzinfo=None).isoformat(),
    }
    for topic, stamp in stamps.items():
        peer.publish(topic, {"v": 7, "t": stamp}, retain=True)
    peer.publish("undated", "7", retain=True)
    tags = {topic: STAMPED | {"topic": topic} for topic in stamps} | {"undated": {"topic": "undated"}}
    with live_on(peer, tags) as live:
        for name in ("seconds", "milliseconds", "offset"):
            assert live.until(name, value=7).confirmed_time == pytest.approx(now - 300, abs=5)
        live.until("old", STALE, value=7, reason="s ago")
        live.until("future", STALE, reason="s ahead")
        live.until("zoneless", BAD, reason="`timezone`")
        assert live.until("undated", STALE, value=7, reason="unknown age").confirmed_time is None
        peer.publish("undated", "8")
        live.until("undated", value=8)


def test_a_silent_station_goes_stale_alone(peer):
    with live_on(peer, {"quick": {"topic": "a", "stale_after": "700 ms"}, "slow": {"topic": "b"}}) as live:
        publish_until(peer, live, "b", "1", "slow")
        publish_until(peer, live, "a", "1", "quick")
        live.until("quick", STALE, reason="not confirmed")
        assert live.tags()["slow"].quality is GOOD


def test_a_reading_from_before_a_break_is_only_uncertain(peer):
    with live_on(peer, {"T": {"topic": "t"}}) as live:
        publish_until(peer, live, "t", "1", "T")
        peer.kill()
        live.until("T", STALE)
        peer.start()
        live.until("T", UNCERTAIN, value=1)
        assert publish_until(peer, live, "t", "2", "T").value == 2


def test_nothing_is_published(peer):
    with Cable(peer.port, record=True) as cable:
        with live_on(peer, {"T": {"topic": "t"}}, port=cable.port) as live:
            publish_until(peer, live, "t", "1", "T")
        assert {1, 8} <= mqtt_packets(cable.sent) <= {1, 8, 12, 14}
        assert not cable.sent[0][9] & 0b100  # and no last will is left with the broker


def test_tls_with_a_password_and_a_client_certificate(tmp_path, monkeypatch):
    authority, other = (Identity(tmp_path, name, authority=True) for name in ("authority", "other"))
    broker, twin = (Identity(tmp_path, name, authority) for name in ("broker", "twin"))
    subprocess.run(
        [need_program("mosquitto_passwd"), "-b", "-c", tmp_path / "users", "twin", "secret"], check=True
    )
    monkeypatch.setenv("RIGHT", "secret")
    monkeypatch.setenv("WRONG", "guess")
    config = [f"cafile {authority.path}", f"certfile {broker.path}", f"keyfile {broker.key_path}"]
    with MqttPeer(*config, "require_certificate true", f"password_file {tmp_path / 'users'}") as peer:
        keys = {"port": peer.guarded_port, "tls": True, "ca_file": authority.path, "username": "twin"}
        keys |= {"password_env": "RIGHT", "certificate": twin.path, "private_key": twin.key_path}
        tags = {"T": {"topic": "t"}}
        with live_on(peer, tags, **keys) as live:
            assert publish_until(peer, live, "t", "1", "T").value == 1
        for change, reason in [
            ({"password_env": "WRONG"}, "Not authorized"),
            ({"ca_file": other.path}, "CERTIFICATE_VERIFY_FAILED"),
            ({"host": "localhost"}, "mismatch"),
        ]:
            with live_on(peer, tags, **keys | change) as live:
                live.until("T", STALE, reason=reason)


def listener(keys=STAMPED, **source_keys):
    source = make_source({"kind": "mqtt", "host": "broker", **source_keys})
    return TopicReader(Reading(make_tags(source, {"T": keys})[0], 900.0), source)


def hear(listener, value, stamp, after_s=0.0):
    message = Message(f'{{"v": {value}, "t": {stamp}}}'.encode(), retained=False)
    message.arrived += after_s
    message.arrived_time += after_s
    listener.on_message(message)
    return listener.reading


def test_a_wrong_clock_is_told_from_a_backlog_and_from_a_frozen_sender():
    year_2000 = 946_684_800
    for step_s, waited_s, quality in [(60, 60, UNCERTAIN), (60, 0.01, STALE), (0, 60, STALE)]:
        station = listener()
        assert hear(station, 1, year_2000).quality is STALE
        assert hear(station, 2, year_2000 + step_s, waited_s).quality is quality
        assert station.skew_s == pytest.approx(year_2000 - time.time(), abs=600)


def test_an_older_message_does_not_replace_a_newer():
    station = listener()
    hear(station, 2, time.time())
    assert hear(station, 1, time.time() - 100).value == 2


def test_a_local_time_takes_the_stated_zone():
    tokyo = datetime.now(timezone(timedelta(hours=9))).replace(tzinfo=None)
    assert hear(listener(timezone="Asia/Tokyo"), 1, f'"{tokyo.isoformat()}"').quality is GOOD


@given(
    st.binary(max_size=40)
    | st.builds(
        lambda v, t: f'{{"v": {v}, "t": {t}}}'.encode(),
        *[
            st.sampled_from(
                ["1e999", "NaN", "9" * 5000, "[]", "[" * 5000, '"0001-01-01"', '"²"', '"1_0"', "-1"]
            )
        ]
        * 2,
    )
)
def test_no_rubbish_raises_or_passes_for_a_reading(payload):
    station = listener(timezone="Asia/Tokyo")
    station.on_message(Message(payload, retained=False))
    assert station.reading.quality >= BAD


def test_a_bridge_that_reconnects_does_not_revive_a_dead_meter(peer):
    bridge = ("connection up", f"address 127.0.0.1:{peer.port}", "topic # out 1", "restart_timeout 1")
    with live_on(peer, {"flow": {"topic": "ft", "stale_after": "1 s"}}) as live:
        with MqttPeer(*bridge) as station:
            wait_for(
                lambda: station.publish("ft", "7", retain=True) or live.tags()["flow"].value == 7,
                "the bridge",
            )
        live.until("flow", STALE, reason="not confirmed")
        with MqttPeer(*bridge) as station:
            station.publish("ft", "7", retain=True)
            live.until("flow", STALE, reason="only repeats")
            station.publish("ft", "7.1", retain=True)
            live.until("flow", value=7.1)


def test_a_list_of_changes_is_read_by_name_and_never_by_position(peer):
    fields = {"by_name": "values[id=Mill.FT1].v", "by_position": "values.0.v"}
    with live_on(peer, {name: {"topic": "gateway", "field": path} for name, path in fields.items()}) as live:
        flow, pressure = {"id": "Mill.FT1", "v": 700}, {"id": "Mill.PT1", "v": 350}
        assert publish_until(peer, live, "gateway", {"values": [flow, pressure]}, "by_position").value == 700
        peer.publish("gateway", {"values": [pressure]})
        live.until("by_position", BAD, reason="[id=Mill.FT1]")
        live.until("by_name", value=700)
        peer.publish("gateway", {"values": [pressure, flow | {"v": 710}]})
        live.until("by_name", value=710)


def test_a_shared_subscription_is_read(peer):
    with live_on(peer, {"flow": {"topic": "$share/twins/mill/ft"}}) as live:
        assert publish_until(peer, live, "mill/ft", "7", "flow").value == 7
    with pytest.raises(ValueError, match="GROUP/TOPIC"):
        live_on(peer, {"flow": {"topic": "$share/twins"}})

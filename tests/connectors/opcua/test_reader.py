"""The OPC UA connector against node-opcua. Servers take seconds to start, so tests share them."""

import asyncio
import math
import time
from datetime import UTC, datetime
from unittest import mock

import pytest
from asyncua import ua

from connectors.opcua import browse
from connectors.readings import LinkDown
from connectors.scans import Quality
from tests.support.cable import Cable
from tests.support.live import Live
from tests.support.outside import wait_for
from tests.support.peers import OpcUaPeer
from tests.support.wire import opcua_services

GOOD, UNCERTAIN, BAD, STALE = Quality
node = OpcUaPeer.node


@pytest.fixture(scope="module")
def peer():
    with OpcUaPeer({"FT1": 0.0}) as peer:
        yield peer


def live_on(peer, *names, **keys):
    return Live({"kind": "opcua", "url": peer.url, **keys}, {name: {"node": node(name)} for name in names})


def await_subscription(live, name):
    wait_for(lambda: live.source().subscribed == len(live.tags()), "the subscription")
    live.until(name)


@pytest.mark.parametrize("mode", ["subscribe", "poll"])
def test_quality_travels_with_the_value(peer, mode):
    peer.set("FT1", 1500.0)
    peer.set("PT1", 800.0)
    with live_on(peer, "FT1", "PT1", mode=mode) as live:
        live.until("FT1", value=1500)
        for status, quality in [
            ("BadSensorFailure", BAD),
            ("UncertainSensorNotAccurate", UNCERTAIN),
            ("UncertainLastUsableValue", BAD),  # a frozen number
            ("GoodLocalOverride", UNCERTAIN),
            ("BadOutOfService", BAD),
            ("UncertainSubstituteValue", BAD),
            ("BadCommunicationError", BAD),
        ]:
            peer.set("FT1", 1500.0, status)
            tag = live.until("FT1", quality, reason=status)
            assert tag.value == (None if quality is BAD else 1500)
            assert math.isnan(live.scan().values[0, 0]) == (quality is BAD)
        live.until("PT1", value=800)
        # Now the server has lost every instrument: one loss of communication, not many failed sensors.
        peer.set_bad("PT1", "BadNoCommunication")
        live.until("FT1", STALE)
        live.until("PT1", STALE)
        peer.set("FT1", math.nan)
        live.until("FT1", BAD, reason="nan")
        peer.set("FT1", 1400.0)
        live.until("FT1", value=1400)


def test_kinds_of_variable_and_wrong_nodes(peer):
    peer.set("running", True)
    peer.set("word", 0b100, type="UInt16")
    peer.set("profile", [1.0, 2.5])
    peer.set("label", "12.5")
    tags = {
        "running": {"node": node("running")},
        "bit": {"node": node("word"), "bit": 2},
        "scaled": {"node": node("word"), "scale": 10},
        "element": {"node": node("profile"), "element": 1},
        "numeric": {"node": "i=2267"},
        "array": {"node": node("profile")},
        "beyond": {"node": node("profile"), "element": 2},
        "text": {"node": node("label")},
        "unknown": {"node": node("nothing")},
        "guid": {"node": "ns=1;g=09087e75-8e5e-499b-954f-f2a9603db28a"},
        "opaque": {"node": "ns=1;b=AAEC"},
        "namespace": {"node": "nsu=urn:elsewhere;s=word"},
        "folder": {"node": "i=85"},
    }
    with Live({"kind": "opcua", "url": peer.url}, tags) as live:
        wait_for(lambda: STALE not in live.scan().quality, "every tag")
        scan, found = live.scan(), live.tags()
    assert scan.values[:5, 0].tolist() == [1, 1, 40, 2.5, 255]
    assert scan.quality[:, 0].tolist() == [GOOD] * 5 + [BAD] * 8
    assert "`element`" in found["array"].reason
    assert "BadNodeIdUnknown" in found["unknown"].reason
    assert "no namespace urn:elsewhere" in found["namespace"].reason


def test_a_steady_value_is_confirmed_by_keep_alives(peer):
    peer.set("steady", 5.0)
    with live_on(peer, "steady", stale_after="1 s") as live:
        await_subscription(live, "steady")
        wait_for(lambda: (t := live.tags()["steady"]).confirmed_time > t.changed_time + 1.2, "confirmations")
        live.until("steady", value=5)


def test_a_node_may_come_late_go_and_come_again(peer):
    with live_on(peer, "late") as live:
        live.until("late", BAD, reason="BadNodeIdUnknown")
        peer.set("late", 1.0)
        await_subscription(live, "late")
        peer.remove("late")
        live.until("late", STALE, reason="BadNodeIdUnknown")
        peer.set("late", 2.0)
        live.until("late", value=2)


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [("silence", "gone silent"), ("skip", "notification was lost"), ("deafen", "without a notification")],
)
def test_a_subscription_that_fails_while_reads_work_is_found_out(peer, fault, complaint):
    peer.set("FT2", 1.0)
    with live_on(peer, "FT2", timeout="2 s") as live:
        await_subscription(live, "FT2")
        peer.command(fault)
        peer.set("FT2", 2.0)
        wait_for(lambda: complaint in live.source().last_error, complaint)
        live.until("FT2", value=2)


def test_a_variable_whose_read_hangs_costs_no_other(peer):
    peer.set("FT5", 1.0)
    peer.command("hang", name="hung")
    with live_on(peer, "FT5", "hung", timeout="1 s") as live:
        live.until("FT5", value=1)
        wait_for(lambda: live.source().overruns, "a read that is given up")
        peer.set("FT5", 2.0)
        live.until("FT5", value=2)
        assert live.tags()["hung"].quality >= BAD


def test_a_server_that_is_not_running_is_not_believed(peer):
    peer.set("FT3", 1.0)
    with live_on(peer, "FT3") as live:
        live.until("FT3")
        peer.command("state", value="Suspended")
        try:
            live.until("FT3", STALE)
        finally:
            peer.command("state", value="Running")
        live.until("FT3")


@pytest.mark.parametrize("mode", ["subscribe", "poll"])
def test_only_reading_services_cross_the_wire(peer, mode):
    peer.set("FT4", 1.0)
    with Cable(peer.port, record=True) as cable:
        with live_on(peer, "FT4", "absent", mode=mode, url=f"opc.tcp://127.0.0.1:{cable.port}") as live:
            live.until("FT4")
            for value in (2.0, 3.0):
                peer.set("FT4", value)
                live.until("FT4", value=value)
        expected = {
            "CreateSession",
            "ActivateSession",
            "TranslateBrowsePathsToNodeIds",
            "Read",
            "CloseSession",
        }
        expected |= (
            {"CreateSubscription", "CreateMonitoredItems", "Publish"} if mode == "subscribe" else set()
        )
        assert opcua_services(cable.sent) == expected


def test_a_redundant_pair_and_a_restart_with_other_namespaces_limits_and_clock(peer):
    names = [f"N{i}" for i in range(30)]
    for name in names:
        peer.set(name, 2.0)
    with (
        OpcUaPeer(dict.fromkeys(names, 1.0)) as first,
        live_on(first, *names, standby_url=peer.url) as live,
    ):
        live.until("N0", value=1)
        first.command("level", value=100)  # degraded, while its partner is healthy
        live.until("N0", value=2)
        assert live.source().endpoint == peer.url

        # It comes back after a program download and a power cut, with its address space still empty.
        for name in names:
            first.remove(name)
        limits = {"maxNodesPerRead": 7, "maxMonitoredItemsPerCall": 9}
        first.config |= {
            "namespaces_before": 2,
            "clock": "2000-01-01T00:00:00Z",
            "capabilities": {"operationLimits": limits, "maxMonitoredItemsPerSubscription": 12},
        }
        first.restart()
        peer.pause()
        try:
            live.until("N0", STALE, reason="may still be starting")
        finally:
            peer.resume()
        for value in (3.0, 4.0):
            for name in names:
                first.set(name, value)
            tags = [live.until(name, value=value) for name in names]
        wait_for(lambda: live.source().subscribed == 12, "as many as it allows; the rest are polled")
        assert tags[0].confirmed_time == pytest.approx(time.time(), abs=600)
        behind_s = time.time() - datetime(2000, 1, 1, tzinfo=UTC).timestamp()
        assert live.source().clock_skew_s == pytest.approx(-behind_s, abs=600)


def test_a_fault_of_communication_costs_only_the_items_that_say_so(peer):
    peer.set("FT1", 5.0)
    peer.set("PT1", 6.0, "BadNoCommunication")
    with live_on(peer, "FT1", "PT1") as live:
        live.until("FT1", value=5)
        peer.command("state", value="CommunicationFault")
        try:
            wait_for(lambda: "some of its devices" in live.source().last_error, "the state to be read")
            peer.set("FT1", 7.0)
            live.until("FT1", value=7)
            assert (live.tags()["PT1"].quality, live.source().reconnects) == (BAD, 0)
        finally:
            peer.command("state", value="Running")


def test_a_changed_unit_makes_a_value_bad_and_a_changed_range_uncertain(peer):
    peer.command("analog", name="PT7", value=400.0, unit="kilopascal", range=[0, 1000])
    with live_on(peer, "PT7") as live:
        await_subscription(live, "PT7")
        peer.command("redefine", name="PT7", unit="bar")
        live.until("PT7", BAD, reason="from kPa to bar")
        assert live.source().redefined == {"PT7"}  # which keeps its past out of any hole
        peer.command("redefine", name="PT7", unit="kilopascal", range=[0, 1600])
        live.until("PT7", UNCERTAIN, value=400, reason="range to 0 to 1600")
        peer.command("redefine", name="PT7", range=[0, 1000])
        live.until("PT7", value=400)


def test_browsing_goes_on_past_an_empty_page():
    def page(*names, more=b"1"):
        references = [ua.ReferenceDescription(BrowseName=ua.QualifiedName(name)) for name in names]
        return [ua.BrowseResult(ContinuationPoint=more, References=references)]

    def children(pages):
        services = mock.Mock(
            browse=mock.AsyncMock(return_value=page()), browse_next=mock.AsyncMock(side_effect=pages)
        )
        found = asyncio.run(browse._children(mock.Mock(services=services), [ua.NodeId(1)], ua.NodeId(1)))
        return [child.BrowseName.Name for child in found[0]]

    assert children([page("A"), page(), page("B", more=None)]) == ["A", "B"]
    with pytest.raises(LinkDown, match="empty pages"):
        children([page()] * 2000)

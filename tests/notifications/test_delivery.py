"""Delivery to real SMTP and HTTP servers. The clock is the test's, so nothing waits for a retry."""

import time
from email.utils import formatdate
from zoneinfo import ZoneInfo

import pytest

from tests.support.alarms import finding
from tests.support.receivers import MailServer, Webhook
from twin.alarms.book import AlarmBook
from twin.notifications.delivery import STUCK_S, Delivery
from twin.notifications.notices import Wording
from twin.notifications.outbox import Outbox
from twin.notifications.recipients import recipients_of
from twin.plant.notifications import NotificationRoute

T = 1_800_000_000


class Route:
    def __init__(self, url, **keys):
        route = NotificationRoute(url_env="TWIN_TEST_URL", **keys)
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TWIN_TEST_URL", url)
            self.recipients = recipients_of("shift", route)
        self.book, self.seconds, wording = AlarmBook(), 0, Wording("Mill", ZoneInfo("UTC"))
        self.deliveries = [
            Delivery("shift", each, Outbox(route, wording, 10), lambda: self.seconds)
            for each in self.recipients
        ]
        self.ledgers = [each.outbox.ledger for each in self.deliveries]

    def at(self, seconds, *conditions):
        """Find these (priority, kind, asset), and send all that is due."""
        self.seconds, now = seconds, T + seconds
        self.book.apply([finding(now, *condition) for condition in conditions], [], now)
        for delivery in self.deliveries:
            delivery.outbox.review(self.book.standing(), now)
            while dispatch := delivery.due(now):
                delivery.send(dispatch, now)


@pytest.fixture(autouse=True)
def no_throttle(monkeypatch):
    monkeypatch.setattr("apprise.URLBase.throttle", lambda *_, **__: None)  # it sleeps a second a message


@pytest.fixture
def hook():
    with Webhook() as running:
        yield running


def test_each_address_of_a_mail_is_tracked_apart():
    ann, gone, full, copied = (f"{name}@plant.example" for name in ("ann", "gone", "full", "copied"))
    with MailServer() as mail:
        mail.refusals = {gone: "550 no such user", full: "452 mailbox full"}
        route = Route(
            f"mailto://127.0.0.1:{mail.port}?from=twin@plant.example&to={ann},{gone}&cc={full}&bcc={copied}"
        )
        route.at(0, ["medium", "leak", "A"])
        route.at(100, ["high", "leak", "B"])
        assert mail.subjects(ann) == mail.subjects(copied) == ["MEDIUM: leak on A", "HIGH: leak on B"]
        states = {
            r.name: (len(g.waiting), g.set_aside)
            for r, g in zip(route.recipients, route.ledgers, strict=True)
        }
        assert states == {ann: (0, 0), copied: (0, 0), gone: (0, 2), full: (2, 0)}
        del mail.refusals[full]
        route.at(200)
        assert mail.subjects(full) == ["HIGH: leak on B", "MEDIUM: leak on A"]
        assert (len(mail.messages), mail.refused.count(gone)) == (6, 2)


def test_the_topics_of_one_url_are_tracked_apart_and_not_named(hook):
    hook.status = lambda body: 503 if body["topic"] == "s3cret-a" else 200
    route = Route(f"ntfy://127.0.0.1:{hook.port}/s3cret-a/s3cret-b?mode=private")
    route.at(0, ["high"])
    route.at(100)
    hook.status = 200
    route.at(200)
    assert [message["topic"] for message in hook.messages] == ["s3cret-b", "s3cret-a"]
    assert [recipient.name for recipient in route.recipients] == ["recipient 1", "recipient 2"]


def test_an_sms_has_room_for_four_parts_unless_the_route_says_otherwise():
    url = f"twilio://AC{'a' * 32}:{'b' * 32}@15550100000/15550100001/15550100002"  # nothing is sent
    assert [(each.name, each.room) for each in Route(url).recipients] == [
        ("recipient 1 (...0001)", 612),
        ("recipient 2 (...0002)", 612),
    ]
    assert Route(url, max_length=160).recipients[0].room == 160


@pytest.mark.parametrize(("keys", "attempts"), [({}, 2), ({"max_length": 1600}, 1)])
def test_a_flood_summary_reaches_a_gateway_that_refuses_over_1600_characters(hook, keys, attempts):
    hook.status = lambda body: 400 if len(body["title"] + body["message"]) > 1600 else 200
    route = Route(hook.url, **keys)
    route.at(0, *(["medium", "subcritical_flow", f"Tailings line {n}"] for n in range(32)))
    assert (hook.titles, hook.attempts) == (["Alarm summary: 32 medium"], attempts)
    route.at(1, ["high"])
    assert (hook.titles[1:], route.ledgers[0].set_aside) == (["HIGH: blockage on L1"], 0)


@pytest.mark.parametrize(
    ("status", "waiting", "set_aside"), [(400, 0, 1), (410, 0, 1), (401, 1, 0), (404, 1, 0), (503, 1, 0)]
)
def test_a_refusal_is_set_aside_and_a_route_out_of_order_keeps_its_messages(hook, status, waiting, set_aside):
    hook.status, route = status, Route(hook.url)
    route.at(0, ["medium"])
    (ledger,) = route.ledgers
    assert (len(ledger.waiting), ledger.set_aside, ledger.failing_since) == (waiting, set_aside, T)
    assert str(status) in ledger.problem and "s3cret" not in ledger.problem
    hook.status = 200
    route.at(0.1, ["high", "leak"])  # within the pause after a failure
    assert hook.titles == ["HIGH: leak on L1"] + ["MEDIUM: blockage on L1"] * waiting
    assert (ledger.problem, ledger.failing_since) == ("", None)


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured_even_by_a_high_alarm(hook, as_date):
    hook.status, route = 429, Route(hook.url)
    hook.headers["Retry-After"] = formatdate(time.time() + 600, usegmt=True) if as_date else "600"
    route.at(0, ["medium"])
    hook.status = 200
    route.at(500, ["high", "leak"])
    assert hook.attempts == 1
    route.at(600)
    assert hook.titles == ["HIGH: leak on L1", "MEDIUM: blockage on L1"]


def test_a_message_that_breaks_the_server_holds_up_no_other_and_is_set_aside_in_the_end(hook):
    hook.status, route = lambda body: 500 if "Bad" in body["title"] else 200, Route(hook.url)
    route.at(0, ["high", "leak", "Bad"], ["medium", "leak", "A"], ["medium", "leak", "B"])
    (ledger,) = route.ledgers
    assert (hook.titles, len(ledger.waiting)) == (["MEDIUM: leak on A", "MEDIUM: leak on B"], 1)
    route.at(STUCK_S)
    assert (ledger.waiting, [item.what for item in ledger.refusals]) == ([], ["HIGH: leak on Bad"])


def test_an_outage_of_a_day_sets_nothing_aside(hook):
    hook.status, route = 500, Route(hook.url)
    route.at(0, ["high", "leak", "A"], ["medium", "leak", "B"])
    route.at(86_400)
    hook.status = 200
    route.at(86_500)
    assert hook.titles == ["HIGH: leak on A", "MEDIUM: leak on B"]

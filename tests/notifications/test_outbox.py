from zoneinfo import ZoneInfo

from tests.support.alarms import feed, finding
from twin.alarms.book import AlarmBook
from twin.notifications.notices import Notice, Wording, length
from twin.notifications.outbox import MOST_WAITING, Outbox
from twin.plant.notifications import NotificationRoute
from twin.signals.findings import Diagnosis, Finding, StateChange
from twin.signals.words import Text

T, ROOM = 1_800_000_000, 10_000


class Desk:
    def __init__(self, flood_limit=10, **route):
        self.book = AlarmBook()
        self.outbox = Outbox(
            NotificationRoute(url_env="X", **route), Wording("Mill", ZoneInfo("UTC")), flood_limit
        )

    def at(self, seconds, *conditions):
        """The titles that go out at a time, after these (priority, kind, asset) are found."""
        self.book.apply([finding(T + seconds, *condition) for condition in conditions], [], T + seconds)
        self.outbox.review(self.book.standing(), T + seconds)
        titles = []
        while due := self.outbox.next(T + seconds, ROOM):
            self.outbox.delivered(due, T + seconds)
            titles.append(due.notice.title)
        return titles

    def unsent(self, seconds, *conditions):
        """The same while the recipient is away."""
        self.book.apply([finding(T + seconds, *condition) for condition in conditions], [], T + seconds)
        self.outbox.review(self.book.standing(), T + seconds)


def test_a_route_hears_once_of_its_priorities_and_of_their_end():
    desk = Desk()
    assert desk.at(0, ["low"]) == []
    assert desk.at(1, ["medium"]) == ["MEDIUM: blockage on L1"]
    assert desk.at(2) == []
    assert desk.at(3, ["high"]) == ["HIGH: blockage on L1"]
    assert desk.at(4, [None]) == ["Cleared: blockage on L1"]
    assert desk.at(5) == []


def test_a_route_is_told_in_its_own_units():
    message, action = Text("It has {:pressure}.", 689_476), Text("Set {:least flow}.", 132.2 / 3600)
    told = Diagnosis(kind="leak", priority="high", message=message, action=action, from_m=0, to_m=304.8)
    for desk, body in (
        (Desk(), "It has 689 kPa.\nWhat to do: Set 133 m3/h.\nWhere: 0 m to 305 m\n"),
        (Desk(units="us"), "It has 100 psi.\nWhat to do: Set 583 gpm.\nWhere: 0 ft to 1000 ft\n"),
    ):
        feed(desk.book, Finding(T, "L1", "leak", told))
        desk.outbox.review(desk.book.standing(), T)
        assert desk.outbox.next(T, ROOM).notice.body.startswith(body)


def test_escalation_waits_repeats_and_stops_on_acknowledgement():
    desk = Desk(after="10 min", repeat="5 min")
    assert desk.at(0, ["high"]) == desk.at(599) == []
    assert desk.at(600) == ["HIGH: blockage on L1, unacknowledged for 10 min"]
    assert desk.at(899) == []
    assert desk.at(900) == ["HIGH: blockage on L1, unacknowledged for 15 min"]
    desk.book.acknowledge(desk.book.standing()[0].id, T + 901)
    assert desk.at(5000) == []


def test_an_alarm_acknowledged_in_time_is_never_escalated():
    desk = Desk(after="10 min")
    desk.at(0, ["high"])
    desk.book.acknowledge(desk.book.standing()[0].id, T + 60)
    assert desk.at(700) == desk.at(800, [None]) == []


def test_a_shelved_alarm_is_silent_until_its_shelf_expires():
    desk = Desk(cleared=False)
    desk.at(0, ["high"])
    desk.book.shelve(desk.book.standing()[0].id, 100, T)
    assert desk.at(10, [None]) == desk.at(20, ["high"]) == []
    assert desk.at(100) == ["HIGH: blockage on L1"]


def test_a_consequence_is_sent_only_if_worse_than_its_cause_or_once_it_stands_alone():
    desk = Desk(cleared=False)
    assert desk.at(0, ["medium", "subcritical_flow"]) == ["MEDIUM: subcritical flow on L1"]
    assert desk.at(1, ["medium", "blockage"]) == []
    assert desk.at(2, ["high", "overpressure"]) == ["HIGH: overpressure on L1"]
    assert desk.at(3, [None, "subcritical_flow"]) == ["MEDIUM: blockage on L1"]


def test_a_flood_becomes_summaries_and_does_not_hold_a_high_alarm():
    desk = Desk(flood_limit=3)
    sent = [desk.at(n, ["medium", "leak", f"L{n}"]) for n in range(20)]
    assert [len(titles) for titles in sent] == [1, 1, 1, 1] + [0] * 16
    assert desk.at(30, ["high", "leak", "X"]) == ["HIGH: leak on X"]
    assert desk.at(602) == []
    assert desk.at(603) == ["Alarm summary: 16 medium"]
    assert desk.at(2000, ["medium", "leak", "Y"]) == ["MEDIUM: leak on Y"]


def test_a_flood_of_high_alarms_holds_one_for_a_minute_at_most():
    desk = Desk(flood_limit=3)
    sent = [desk.at(n, ["high", "leak", f"L{n}"]) for n in range(20)]
    assert [len(titles) for titles in sent] == [1, 1, 1, 1] + [0] * 16
    assert desk.at(63) == ["Alarm summary: 16 high"]


def test_after_an_outage_the_most_urgent_goes_first_and_nothing_out_of_date_follows():
    desk = Desk()
    desk.unsent(0, ["medium", "leak", "A"], ["medium", "leak", "B"], ["high", "leak", "C"])
    desk.unsent(1, ["high", "leak", "B"], [None, "leak", "C"], [None, "leak", "A"])
    desk.unsent(2, ["high", "leak", "C"])
    high = ["HIGH: leak on C", "HIGH: leak on B", "HIGH: leak on C"]  # neither B's medium nor C's end
    assert desk.at(3) == [*high, "MEDIUM: leak on A", "Cleared: leak on A"]


def test_an_end_that_the_first_release_queued_does_not_follow_a_new_start():
    desk = Desk()
    stored = [
        ("cleared", "Cleared: leak on A"),
        ("cleared", "Cleared: leak on B"),
        ("alarm", "HIGH: leak on A"),
    ]
    desk.outbox.ledger.waiting = [Notice(T, "high", about, title, "") for about, title in stored]
    assert desk.at(0) == ["HIGH: leak on A", "Cleared: leak on B"]


def test_a_summary_under_a_clock_that_was_a_year_ahead_holds_nothing_back():
    desk = Desk()
    desk.outbox.ledger.last_summary = desk.outbox.ledger.last_high_summary = T + 365 * 86400
    assert desk.at(0, ["medium", "leak", "A"], ["high", "leak", "B"]) == [
        "HIGH: leak on B",
        "MEDIUM: leak on A",
    ]


def test_a_summary_fits_any_room_and_counts_what_it_leaves_out():
    desk = Desk()
    desk.unsent(0, *(["high" if n > 20 else "medium", "leak", f"Line {n}"] for n in range(32)))
    for room in range(60, 2000, 7):
        notice = desk.outbox.next(T, room).notice
        assert length(notice) <= room and notice.title == "Alarm summary: 11 high, 21 medium"
        listed = notice.body.count("leak on")
        assert room < 160 or f"and {32 - listed} more" in notice.body
        assert notice.body.count("HIGH") == min(listed, 11)


def test_a_message_is_cut_only_after_a_whole_sentence():
    desk = Desk()
    told = Diagnosis(kind="leak", priority="high", message="It loses 12.5 m3/h. It is sure.", action="Stop.")
    feed(desk.book, Finding(T, "L1", "leak", told))
    desk.outbox.review(desk.book.standing(), T)
    notices = {room: desk.outbox.next(T, room).notice for room in range(25, 80)}
    assert all(length(notice) <= room for room, notice in notices.items())
    assert {notice.body.removesuffix("...").strip() for notice in notices.values()} == {
        "",
        "It loses 12.5 m3/h.",
        "It loses 12.5 m3/h. It is sure.",
        "It loses 12.5 m3/h. It is sure.\nWhat to do: Stop.",
    }


def test_a_full_queue_drops_the_least_urgent():
    desk = Desk()
    feed(desk.book, finding(T, "high"), *(finding(T + 1, asset=f"A{n}") for n in range(MOST_WAITING + 4)))
    desk.outbox.review(desk.book.standing(), T + 2)
    ledger = desk.outbox.ledger
    assert (len(ledger.waiting), ledger.dropped, ledger.waiting[0].priority) == (MOST_WAITING, 5, "high")


def test_a_name_cannot_add_a_mail_header():
    assert Desk().at(0, ["high", "leak", "L1\r\nBcc: x"]) == ["HIGH: leak on L1 Bcc: x"]


def test_a_route_hears_only_of_its_assets():
    desk = Desk()
    route = NotificationRoute(url_env="X").model_copy(
        update={"assets": ("L2",)}
    )  # names are checked against a plant
    desk.outbox = Outbox(route, Wording("Mill", ZoneInfo("UTC")), 10)
    assert desk.at(0, ["high", "leak", "L1"], ["high", "leak", "L2"]) == ["HIGH: leak on L2"]


def test_suppressed_and_out_of_service_alarms_are_not_sent():
    desk = Desk()
    stopped = [StateChange(T, "L1", "stopped")]
    desk.book.apply([finding(T, "high", suppress_in=("stopped",)), finding(T, "low", asset="L2")], stopped, T)
    desk.book.remove_from_service(desk.book.standing()[1].id, T)
    assert desk.at(1, ["high", "blockage", "L2"]) == []


def test_a_backlog_after_an_outage_is_one_summary():
    desk = Desk()
    for n in range(11):  # one an hour, and none delivered
        feed(desk.book, finding(T + 3600 * n, asset=f"L{n}"))
        desk.outbox.review(desk.book.standing(), T + 3600 * n)
    assert desk.at(40_000) == ["Alarm summary: 11 medium"]

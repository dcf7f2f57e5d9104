import threading
import time as clock
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest
from sqlalchemy import text

from connectors.scans import Scans
from tests.history.test_faults import start
from tests.support.databases import Influx1, VictoriaMetrics
from tests.support.history import T0, raised, read, scans, then
from tests.support.outside import wait_for
from twin.history import Mirror, Recorder, Store
from twin.plant.history import HistorySettings, InfluxSettings

DAY = 86400


def mirror_to(store, url, **keys):
    return Mirror(store, InfluxSettings(**{"url": url, "bucket": "twin"} | keys), poll_s=0.02)


def drained(mirror, sent):
    def done():
        status = mirror.status()
        return status.ok and status.sent >= sent and status.backlog == 0

    wait_for(done, "the mirror to catch up")


@pytest.fixture
def endpoint():
    """A v2 write endpoint whose answers the test chooses. It keeps the lines that it accepts."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            server.request = (urlsplit(self.path), self.headers["Authorization"])
            status, words = server.answer(body)
            if status == 204:
                server.lines += body.decode().split("\n")
            self.send_response(status)
            if server.retry_after:
                self.send_header("Retry-After", server.retry_after)
            self.send_header("Content-Length", str(len(words)))
            self.end_headers()
            self.wfile.write(words)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.lines = f"http://127.0.0.1:{server.server_port}", []
        server.answer, server.retry_after = lambda body: (204, b""), None
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def test_an_outage_of_days_and_a_restart_leave_no_hole(store, tmp_path):
    time = np.arange(0, 4 * DAY, 60)
    readings, results = scans(time, FT=time % 977, PT=time / 4), scans(time, **{"L1.v": 2.5})
    with VictoriaMetrics(tmp_path / "vm") as server, Recorder(store) as recorder:
        with mirror_to(store, server.url) as mirror:
            recorder.record(readings[:100], [results[:100]])
            drained(mirror, 300)
            server.stop()
            recorder.record(readings[100:5000], [results[100:5000]], [raised(9000)])
            assert recorder.flush(60)
            store.maintain()
            recorder.record(readings[5000:], [results[5000:]])
            waiting = 3 * (len(time) - 100) + 1
            wait_for(lambda: mirror.status().backlog == waiting and not mirror.status().ok, "the backlog")
            assert server.url in mirror.status().last_error
            assert mirror.status().oldest_age_s > 4 * DAY
        server.start()
        with mirror_to(store, server.url) as mirror:
            drained(mirror, waiting)
            assert mirror.status().sent == waiting
        stamps = (readings.time * 1000).tolist()
        expected = {name: dict(zip(stamps, readings.series(name), strict=True)) for name in readings.names}
        wait_for(lambda: server.points("readings_value") == expected, "every reading")
        wait_for(
            lambda: server.points("results_value") == {"L1.v": dict.fromkeys(stamps, 2.5)}, "every result"
        )
        wait_for(
            lambda: server.points("alarms_active", "asset") == {"L1": {(T0 + 9000) * 1000: 1}}, "the alarm"
        )


def test_influxd_reads_the_same_names_types_and_text(tmp_path, endpoint):
    names = {
        "FT 1,a=b": "FT 1,a=b",
        'витрата "№1"': 'витрата "№1"',
        "\\\\pi\\tag\\": "%5C%5Cpi%5Ctag%5C",
        "a\nb": "a%0Ab",
    }
    values, quality = np.tile([3, 1e-30, np.nan, -1e22], (4, 1)), np.tile(np.uint8([0, 1, 3, 0]), (4, 1))
    up = raised(0, asset="Line 1, north", message='said "no" \\', from_m=0)
    seen = then(up, 5, "acknowledged", "Zoë", "one\nreadings value=666", state="acknowledged")
    with Influx1(tmp_path / "influx") as influx, Store.open(tmp_path) as store:
        influx.query("CREATE DATABASE twin")

        def relay(body):
            answer = influx.http.post("/write", params={"db": "twin", "precision": "ms"}, content=body)
            return answer.status_code, answer.content

        endpoint.answer = relay
        store.declare_units(dict.fromkeys(names, "m of water"))
        store.write("reading", Scans(T0 + np.arange(4) / 8, tuple(names), values, quality))
        store.journal([up, seen])
        with mirror_to(store, endpoint.url) as mirror:
            drained(mirror, 18)
        points = influx.query("SELECT * FROM readings")
        for name in names.values():
            got = [(p["time"] - T0 * 1000, p["value"], p["quality"]) for p in points if p["series"] == name]
            assert got == [
                (0, 3, 0),
                (125, pytest.approx(1e-30, rel=1e-7, abs=0), 1),
                (250, None, 3),
                (375, pytest.approx(-1e22), 0),
            ]
        assert (len(points), {point["unit"] for point in points}) == (16, {"m of water"})
        types = {row["fieldKey"]: row["fieldType"] for row in influx.query("SHOW FIELD KEYS")}
        assert [types[key] for key in ("value", "quality", "from_m", "message")] == [
            "float",
            "integer",
            "float",
            "string",
        ]
        first, second = influx.query("SELECT * FROM alarms")
        assert (first["asset"], first["message"], first["event"]) == (
            "Line 1, north",
            'said "no" \\',
            "raised",
        )
        assert (second["person"], second["reason"]) == ("Zoë", "one readings value=666")

        # A bucket with a short retention refuses old points for good, and must not stop the mirror.
        influx.query('ALTER RETENTION POLICY "autogen" ON twin DURATION 30d')
        store.write("reading", scans([-999 * DAY], old=1))
        with mirror_to(store, endpoint.url) as mirror:
            drained(mirror, 1)
            assert mirror.status().expired == 1

        # So does a field that another program has given another type. The other lines are stored.
        now = round(clock.time())
        relay(f"results value=1i {1000 * now}".encode())
        store.write(
            "result", Scans(now + np.arange(2.0), ("L1.v",), np.array([[2.5, np.nan]]), np.uint8([[0, 2]]))
        )
        with mirror_to(store, endpoint.url) as mirror:
            wait_for(lambda: mirror.status().sent == 2, "the mirror to go on")
            assert (mirror.status().set_aside, mirror.status().latest_set_aside[0].what) == (
                1,
                "1 of 2 points",
            )
            assert "field type conflict" in mirror.status().last_error
        assert [point["quality"] for point in influx.query("SELECT * FROM results")] == [None, 2]


def test_it_advances_only_on_acknowledgement_and_in_order(store, endpoint, monkeypatch):
    monkeypatch.setenv("TWIN_TEST_TOKEN", "s3cret")
    store.write("reading", scans(range(5000, 9000), FT=1))
    store.write("reading", scans(range(5000), FT=1))
    with Recorder(store) as recorder:
        recorder.record(scans(range(9000, 9100), FT=1))
    endpoint.answer = lambda body: (401, b"bad token s3cret")
    with mirror_to(store, endpoint.url, org="mine", token_env="TWIN_TEST_TOKEN") as mirror:
        assert "check the token): bad token ***" in wait_for(
            lambda: mirror.status().last_error, "the refusal"
        )
        endpoint.answer = lambda body: (400, b"Client sent an HTTP request to an HTTPS server.")
        wait_for(lambda: "HTTPS" in mirror.status().last_error, "the second refusal")
        assert (mirror.status().backlog, mirror.status().sent) == (9100, 0)
        endpoint.answer = lambda body: (413 if len(body) > 100_000 else 204, b"")
        drained(mirror, 9100)
    address, authorization = endpoint.request
    assert (address.path, authorization) == ("/api/v2/write", "Token s3cret")
    assert dict(parse_qsl(address.query)) == {"org": "mine", "bucket": "twin", "precision": "ms"}
    assert [int(line.split()[-1]) / 1000 - T0 for line in endpoint.lines] == list(range(9100))

    store.maintain()  # compaction must not make delivered values look new
    store.write("reading", scans([9100], FT=1))
    with mirror_to(store, endpoint.url, org="mine") as mirror:
        drained(mirror, 1)
    assert len(endpoint.lines) == 9101
    with mirror_to(store, endpoint.url, bucket="another") as mirror:
        drained(mirror, 9101)
    assert len(endpoint.lines) == 2 * 9101


def sent_seconds(endpoint):
    return [int(line.split()[-1]) / 1000 - T0 for line in endpoint.lines]


@pytest.fixture
def local(tmp_path):
    with Store.open(tmp_path) as opened:
        opened.write("reading", scans(range(12_000), FT=1))
        yield opened


@pytest.mark.parametrize(
    ("status", "words", "counts"),
    [
        (422, "failure writing points to database: partial write: field type conflict dropped=2", (6, 0)),
        (422, "partial write: points beyond retention policy dropped=7", (0, 21)),
        (400, "partial write has occurred: data is outside of the retention period", (0, 12_000)),
    ],
)
def test_a_partial_write_is_counted_and_not_sent_again(local, endpoint, status, words, counts):
    requests = []
    endpoint.answer = lambda body: requests.append(body) or (status, words.encode())
    with mirror_to(local, endpoint.url) as mirror:
        wait_for(lambda: mirror.status().sent == 12_000 or len(requests) > 3, "the mirror to go on")
        assert (len(requests), mirror.status().set_aside, mirror.status().expired) == (3, *counts)


@pytest.mark.parametrize(
    ("bad", "status", "words", "counts"),
    [
        ([17, 9000], 400, "unable to parse 'readings': bad timestamp", (2, 0)),
        (range(7777), 403, "data in table readings is outside of the retention period", (0, 7777)),
    ],
)
def test_the_good_lines_of_a_request_that_is_refused_whole_arrive_once(
    local, endpoint, bad, status, words, counts
):
    stamps, requests = {b"%d" % (1000 * (T0 + second)) for second in bad}, []

    def answer(body):
        requests.append(len(body))
        return (204, b"") if stamps.isdisjoint(body.split()) else (status, words.encode())

    endpoint.answer = answer
    with mirror_to(local, endpoint.url) as mirror:
        wait_for(lambda: mirror.status().sent == 12_000, "the mirror to go on")
        assert sorted(sent_seconds(endpoint)) == sorted(set(range(12_000)) - set(bad))
        assert (mirror.status().set_aside, mirror.status().expired) == counts
        assert len(requests) < 3 + 2 * 2 * 13  # two searches among 2**13 lines


def test_retry_after_is_honoured_and_what_was_accepted_is_not_sent_again(local, endpoint):
    times, endpoint.retry_after = [], "1"
    endpoint.answer = lambda body: times.append(clock.monotonic()) or (429 if len(times) == 2 else 204, b"")
    with mirror_to(local, endpoint.url) as mirror:
        drained(mirror, 12_000)
    assert sent_seconds(endpoint) == list(range(12_000))
    assert times[2] - times[1] >= 1


def test_a_damaged_row_of_history_is_passed_over(store, endpoint):
    store.write("reading", scans(range(10), FT=1, PT=2))
    store.journal([raised(1), raised(2)])
    with store.database.writing() as connection:
        connection.execute(text("UPDATE chunks SET data = :junk WHERE id = 1"), {"junk": b"rot" * 9})
        connection.execute(text("UPDATE alarm_journal SET record = '{' WHERE id = 1"))
    with mirror_to(store, endpoint.url) as mirror:
        wait_for(lambda: mirror.status().sent == 11, "the rest")
        assert (sent_seconds(endpoint), mirror.status().set_aside) == ([2, *range(10)], 11)
        assert "Row 1 of the table chunks" in mirror.status().last_error


def test_retention_waits_for_the_mirror(tmp_path, endpoint):
    settings = HistorySettings(keep_raw="1 d", influxdb={"url": endpoint.url, "bucket": "twin"})
    with Store.open(tmp_path, settings) as store:
        store.write("reading", scans(range(10), FT=1))
        store.maintain()
        endpoint.answer = lambda body: (503, b"")
        with Mirror(store, settings.influxdb, poll_s=0.02) as mirror:
            assert "past keep_raw are kept" in wait_for(lambda: mirror.status().last_error, "the outage")
            endpoint.answer = lambda body: (204, b"")
            drained(mirror, 10)
        store.maintain()
        assert (len(endpoint.lines), len(read(store, "FT"))) == (10, 0)


def test_a_kill_between_sending_and_acknowledgement_leaves_no_hole(tmp_path, endpoint):
    keys, requests = {"influxdb": {"url": endpoint.url, "bucket": "twin"}}, []

    def answer(body):
        requests.append(body)
        if len(requests) == 7:
            process.kill()
            return 500, b""
        return 204, b""

    endpoint.answer = answer
    with Store.open(tmp_path) as store:
        store.write("reading", scans(range(50_000), FT=1))
        with start("mirror", tmp_path, keys) as process:
            process.wait(120)
        with mirror_to(store, endpoint.url) as mirror:
            drained(mirror, 1)
            assert 20_000 < mirror.status().sent < 50_000  # the round that was cut is sent again, and no more
    assert {int(line.split()[-1]) / 1000 - T0 for line in endpoint.lines} == set(range(50_000))

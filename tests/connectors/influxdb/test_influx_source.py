"""InfluxDB as a source, on a real influxd that asks for a password."""

import time
import tomllib

import numpy as np
import pytest

from connectors.archives import spans
from connectors.archives.base import PastRefused
from connectors.readings import BAD, STALE, UNCERTAIN
from tests.support.cable import Cable
from tests.support.databases import Influx1
from tests.support.historians import QUICK, T0, read_past, story, write_plant
from tests.support.live import Live
from tests.support.service import command
from twin.history import Store


@pytest.fixture(scope="module")
def influx(tmp_path_factory):
    folder = tmp_path_factory.mktemp("influx")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("INFLUXDB_HTTP_AUTH_ENABLED", "true")
        patch.setenv("INFLUXDB_HTTP_MAX_ROW_LIMIT", "400")
        with Influx1(folder) as server:
            server.query("CREATE USER admin WITH PASSWORD 'a' WITH ALL PRIVILEGES")
            server.http.auth = ("admin", "a")
            for statement in (
                "CREATE DATABASE twin",
                "CREATE USER reader WITH PASSWORD 'hunter2'",
                "GRANT READ ON twin TO reader",
            ):
                server.query(statement)
            (folder / "secret").write_text("hunter2\n")
            yield server


@pytest.fixture
def keys(influx):
    login = {"username": "reader", "password_file": str(influx.folder / "secret")}
    return {"kind": "influxdb", "url": influx.url, "database": "twin", **login, **QUICK}


def write(influx, *points):
    """Each is a line without its time, and that time in seconds."""
    lines = "\n".join(f"{line} {round(1000 * moment)}" for line, moment in points)
    influx.http.post("/write", params={"db": "twin", "precision": "ms"}, content=lines).raise_for_status()


def test_live_values_with_their_quality_until_the_points_stop(influx, keys):
    odd = r"""o"d\ d,it's=a\,b'\ OR\ 1\=1"""
    tags = {
        "FT": {"series": "live,sensor=FT1", "quality_field": "q"},
        "XS": {"series": "pumps", "field": "state", "unit": "state", "by_exception": True},
        "odd": {"series": odd, "field": 'x" y'},
        "both": {"series": "live"},
        "typo": {"series": "live,sensor=FT1", "quality_field": "qq"},
    }
    now = time.time()
    write(influx, ('pumps state="Running"', now - 86400), (f'{odd} x\\"\\ y=-3i', now - 25))
    write(influx, ("live,sensor=FT1 value=812.5,q=192i", now - 25), ("live,sensor=FT2 value=1", now - 25))
    with Cable(influx.port, record=True) as cable:
        through = keys | {"url": f"http://127.0.0.1:{cable.port}"}
        with Live(through, tags) as live:
            live.until("FT", value=812.5)
            live.until("XS", value=1)
            live.until("odd", value=-3)
            live.until("both", BAD, reason="differ in sensor")
            live.until("typo", UNCERTAIN, reason="quality is empty")
            write(influx, ("live,sensor=FT1 value=0,q=24i", now - 24))
            live.until("FT", BAD, reason="'24'")
        with Live(through | {"stale_after": "20 s"}, tags) as live:
            live.until("XS", STALE, reason="the historian answers, but its newest value is")
            assert np.isnan(live.scan().values).all()
    requests = [line for sent in cable.sent for line in bytes(sent).splitlines() if b" HTTP/1.1" in line]
    assert requests and all(line.startswith(b"GET /query?") and b"hunter2" not in line for line in requests)


def test_a_server_that_hangs_is_said_and_survived(influx, keys):
    write(influx, ("hang value=1", time.time()))
    with Cable(influx.port) as cable:
        keys |= {"url": f"http://127.0.0.1:{cable.port}", "timeout": "300 ms"}
        with Live(keys, {"A": {"series": "hang"}}) as live:
            live.until("A", value=1)
            cable.cut()
            live.until("A", STALE, reason="no answer within 0.3 s")
            cable.mend()
            live.until("A", value=1)


@pytest.mark.parametrize("page", [300, 200_000], ids=["our limit", "past the server's max-row-limit"])
def test_a_span_is_whole_however_the_answers_are_cut(influx, keys, monkeypatch, page):
    write(
        influx,
        *((f"span,host={'ab'[n >= 700]},sensor={s} value={n}", T0 + n) for n in range(1500) for s in "AB"),
    )
    monkeypatch.setattr(spans, "PAGE_SAMPLES", page)
    scans, _ = read_past(keys, {s: {"series": f"span,sensor={s}"} for s in "AB"}, T0, T0 + 1500)
    np.testing.assert_array_equal(scans.values, [np.arange(1500)] * 2)


def test_mistakes_are_named(influx, keys, tmp_path):
    write(influx, *((f"two,sensor={s} value=1", T0 + n) for n in range(3) for s in "AB"))
    (tmp_path / "wrong").write_text("hunter3")
    for wrong, words in [
        ({}, "several at once, which differ in sensor"),
        ({"password_file": str(tmp_path / "wrong")}, r"access was refused \(authorization failed\)"),
        ({"retention_policy": "none"}, "retention policy not found"),
        ({"url": f"{influx.url}/elsewhere"}, "HTTP 404"),
    ]:
        with pytest.raises(PastRefused, match=words):
            read_past(keys | wrong, {"A": {"series": "two"}}, T0, T0 + 9)


def test_browse_check_and_import_by_name(influx, keys, tmp_path):
    write(influx, *((f"mill,line=L1 FT1={900 + n},DT1=1300,run=true", T0 + n) for n in range(20)))
    write(influx, ("mill,line=L1 FT1=900", time.time()))
    tags = 'FT1 = { source = "db", series = "mill", field = "FT1", unit = "m3/h" }\nDT1 = { unit = "kg/m3" }'
    plant = write_plant(tmp_path, {"db": keys}, tags)
    listed = tomllib.loads(command("browse", plant, "--match", "mill").stdout)["tags"]
    assert listed == {
        field: {"source": "db", "series": "mill,line=L1", "field": field, "unit": unit}
        for field, unit in [("DT1", "?"), ("FT1", "?"), ("run", "state")]
    }
    assert "FT1          900 m3/h  good" in command("check", plant, "--connect").stdout
    span = "--start", "2025-03-14T06:00", "--end", "2025-03-14T07:00", "--no-recalculate"
    done = command("import", plant, "--data", tmp_path / "data", "--source", "db", *span)
    assert done.returncode == 0, done.stderr
    with Store.open(tmp_path / "data") as store:
        (readings,) = store.blocks("reading", ["FT1", "DT1"], -np.inf, np.inf)
    assert story(readings, "FT1") == [(n, 900 + n) for n in range(20)]
    assert story(readings, "DT1") == [(0, 1300)]

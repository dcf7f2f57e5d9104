"""The service under load: 200 lines of 15 tags at 1 Hz, from real OPC UA and Modbus servers, on one core.

    python -m benchmarks.live_load [--lines 200] [--seconds 30]

Run from the checkout, on Linux, with the test servers. The service, with its query and import processes,
is held to one core, and the servers and clients to the others. The readings are simulated. The ten dashboards
are the requests that their pages make, without the browsers.
"""

import argparse
import asyncio
import contextlib
import logging
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import httpx
import numpy as np
import polars as pl
import psutil
from asyncua import Client, ua
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.load_plant import STEP, UNITS, LoadedServers, Pattern, line_name, plant_text
from benchmarks.report import show
from connectors.acquisition import Acquisition
from connectors.scans import Scans
from tests.support.outside import wait_for
from tests.support.peers import NAMESPACE
from tests.support.service import ServiceProcess
from twin.history import Store
from twin.plant.loading import parse_plant

YEAR_S = 365 * 86400
TRENDED = [f"{line_name(0)}_{tag}" for tag in ("FT1", "DT1", "PT1")]


@dataclass
class Cost:
    """Shares of one core, and what else happened meanwhile."""

    process: float
    scans: float
    engine: float
    missed: int
    scan_s: float
    engine_a_scan_s: float


def metrics(service: ServiceProcess) -> dict[str, float]:
    families = text_string_to_metric_families(service.client.get("/metrics").text)
    return {s.name.removeprefix("slurry_twin_"): s.value for family in families for s in family.samples}


def cost_of(service: ServiceProcess, work: Callable[[], object]) -> Cost:
    process = psutil.Process(service.process.pid)
    before, cpu_s, began = metrics(service), sum(process.cpu_times()[:2]), time.monotonic()
    work()
    cpu_s, took_s = sum(process.cpu_times()[:2]) - cpu_s, time.monotonic() - began
    rise = {name: value - before.get(name, 0) for name, value in metrics(service).items()}
    return Cost(
        cpu_s / took_s,
        rise["scan_cpu_seconds_total"] / took_s,
        rise["engine_cpu_seconds_total"] / took_s,
        int(rise["scans_missed_total"] + rise["scan_failures_total"]),
        rise["scan_seconds_total"] / max(rise["scans_total"], 1),
        rise["engine_cpu_seconds_total"] / max(rise["scans_total"], 1),
    )


async def bare_client_s(servers: LoadedServers, seconds: float) -> float:
    """CPU time a value for asyncua to receive the OPC UA tags, and do nothing with them."""
    async with Client(servers.dcs.url, timeout=30) as client:
        index = await client.get_namespace_index(NAMESPACE)
        subscription = await client.create_subscription(500, queue_maxsize=100_000)
        nodes = [client.get_node(ua.NodeId(tag, index)) for tag in servers.opcua_tags]
        await subscription.subscribe_data_change(nodes, sampling_interval=500)
        count, start, cpu_s = 0, time.monotonic() + 2, 0.0
        async for _ in subscription:
            if (now := time.monotonic()) > start + seconds:
                break
            if now > start:
                count, cpu_s = count + 1, cpu_s or time.thread_time()
        return (time.thread_time() - cpu_s) / count


async def connector_s(servers: LoadedServers, source: str, seconds: int) -> float:
    """CPU time a value for one connector to read its tags, and to give them as a scan each second."""
    plant = parse_plant(plant_text(servers.lines, servers.dcs.url, servers.rtu.port))
    tags = [tag for tag in plant.live_tags() if tag.source == source]
    async with Acquisition(plant.sources, tags, 1.0) as acquisition:
        await acquisition.settle(30)
        await asyncio.sleep(1)
        began = time.thread_time()
        for _ in range(seconds):
            await asyncio.sleep(1)
            acquisition.scan(time.time())
        return (time.thread_time() - began) / (seconds * len(tags))


def connectors_alone(servers: LoadedServers) -> float:
    """Gives the bare client's CPU time a value."""
    logging.getLogger("asyncua").setLevel(logging.ERROR)
    bare_s = asyncio.run(bare_client_s(servers, 6))
    print(f"CPU a value to read {len(servers.opcua_tags):,} tags")
    show("a bare asyncua client", f"{1e6 * bare_s:.0f} µs")
    for what, source, seconds in (("the OPC UA connector", "dcs", 6), ("the Modbus connector", "rtu", 3)):
        own_s = asyncio.run(connector_s(servers, source, seconds))
        show(what, f"{1e6 * own_s:.0f} µs", f"{own_s / bare_s:.2f} times that")
    return bare_s


def latencies(service: ServiceProcess, servers: LoadedServers, seconds: float) -> np.ndarray:
    """From a step of a flow at its server until an answer of /api/assets holds the line's new velocity."""
    answers: list[tuple[float, dict[str, float | None]]] = []
    servers.steps.clear()
    end, last_scan = time.monotonic() + seconds, None
    while time.monotonic() < end:
        servers.stepping = len(answers) > 0 and time.monotonic() < end - 8
        if (scan := service.get("/api/status")["scan_time"]) != last_scan:
            answer, last_scan = service.client.get("/api/assets"), scan
            assets = answer.json() if answer.is_success else []
            answers.append((time.monotonic(), {a["name"]: a["indicators"][0]["value"] for a in assets}))
        time.sleep(0.05)

    def wait_s(at: float, line: str, up: bool) -> float:
        threshold = (answers[0][1].get(line) or np.nan) * (1 + STEP) / 2
        later = ((when, seen.get(line)) for when, seen in answers if when > at)
        return next((when - at for when, value in later if value and (value > threshold) == up), np.inf)

    return np.array([wait_s(*step) for step in servers.steps if step[0] < end - 4])


@contextlib.contextmanager
def crowd(service: ServiceProcess) -> Iterator[dict[str, list[float]]]:
    """Ten dashboards and a year-long query, over and over. Gives the times that the answers took."""
    stop, took_s = threading.Event(), {"page": [], "year": [], "failed": []}
    year_ago = datetime.fromtimestamp(time.time() - YEAR_S, UTC).isoformat()

    def repeat(kind: str, paths: list[str], every_s: float, first_s: float) -> None:
        with httpx.Client(base_url=service.api_url, timeout=60, trust_env=False) as client:
            due = time.monotonic() + first_s
            while not stop.wait(due - time.monotonic()):
                began = time.monotonic()
                answered = all(client.get(f"/api/{path}").is_success for path in paths)
                took_s[kind if answered else "failed"].append(time.monotonic() - began)
                due = began + every_s

    pages = [["status", "alarms", f"assets/{line_name(n)}" if n % 2 else "assets"] for n in range(10)]
    jobs = [("page", paths, 2.0, 0.2 * n) for n, paths in enumerate(pages)]
    jobs.append(("year", [f"trends?{httpx.QueryParams(series=TRENDED, start=year_ago)}"], 1.0, 0.0))
    threads = [threading.Thread(target=repeat, args=job) for job in jobs]
    for thread in threads:
        thread.start()
    try:
        yield took_s
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def store_a_year(data: Path, pattern: Pattern) -> None:
    times = time.time() // 60 * 60 - 86400 - np.arange(0, YEAR_S, 60.0)[::-1]
    values = np.resize(pattern.values[0], (len(TRENDED), len(times)))
    with Store.open(data) as store:
        store.write("reading", Scans(times, tuple(TRENDED), values, np.zeros(values.shape, np.uint8)))


def recording(pattern: Pattern) -> bytes:
    """Three days of one line at 1 Hz."""
    seconds = int(time.time()) - 10 * 86400 + np.arange(3 * 86400)
    columns = {
        f"{line_name(1)}_{t}": np.resize(v, len(seconds)) for t, v in zip(UNITS, pattern.values, strict=True)
    }
    table = pl.DataFrame({"time": pl.from_epoch(pl.Series(seconds)), **columns})
    return table.write_csv(datetime_format="%Y-%m-%dT%H:%M:%SZ", float_precision=3).encode()


@contextlib.contextmanager
def serving(
    servers: LoadedServers, folder: Path, core: list[int], more: str = ""
) -> Iterator[ServiceProcess]:
    plant, calibration = servers.write_files(folder, more)
    service = ServiceProcess(plant, folder / "data", "--calibration", calibration)
    try:
        with held_to(core):  # which the process inherits
            service.start()
        wait_for(
            lambda: all(tag["value"] is not None for tag in service.get("/api/tags").values()), "readings"
        )
        time.sleep(7)  # every line has had its first frame, and its series are in history
        yield service
    finally:
        service.kill()


@contextlib.contextmanager
def held_to(cores: list[int]) -> Iterator[None]:
    before = psutil.Process().cpu_affinity()
    psutil.Process().cpu_affinity(cores)
    try:
        yield
    finally:
        psutil.Process().cpu_affinity(before)


def show_cost(cost: Cost, lines: int, bare_s: float) -> None:
    a_value_s = cost.process / (lines * len(UNITS))
    show("CPU", f"{cost.process:.1%}", "of one core; target under 100%", cost.process < 1)
    show(
        "  the engine",
        f"{cost.engine:.1%}",
        f"{cost.engine / cost.process:.0%} of the service; {1e3 * cost.engine_a_scan_s:.0f} ms a scan",
    )
    show("  the rest of a scan", f"{cost.scans - cost.engine:.1%}")
    show("  connectors, history and all else", f"{cost.process - cost.scans:.1%}")
    beside = f"{a_value_s / bare_s:.1f} times a bare asyncua client's {1e6 * bare_s:.0f} µs; target 1.5"
    show("CPU a value", f"{1e6 * a_value_s:.0f} µs", beside, a_value_s <= 1.5 * bare_s)
    show("a scan takes", f"{1e3 * cost.scan_s:.0f} ms", "of its 1,000")
    show("scans missed", str(cost.missed), "target 0", cost.missed == 0)


def show_latency(waits_s: np.ndarray) -> None:
    median, p99 = np.percentile(waits_s if len(waits_s) else [np.inf], [50, 99], method="higher")
    beside = f"median {median:.2f} s of {len(waits_s)} steps; target under 2 s"
    show("changed value to result in the API, p99", f"{p99:.2f} s", beside, p99 < 2)


def full_load(
    servers: LoadedServers, pattern: Pattern, service: ServiceProcess, bare_s: float, seconds: float
) -> None:
    print(f"{servers.lines} lines, {servers.lines * len(UNITS):,} tags")
    show_latency(latencies(service, servers, seconds))
    quiet = cost_of(service, lambda: time.sleep(seconds))
    show_cost(quiet, servers.lines, bare_s)

    print("The same with ten dashboards, a year-long query every second and a running import")
    job = service.client.post("/api/imports", content=recording(pattern)).raise_for_status().json()["id"]
    waits_s: list[np.ndarray] = []
    with crowd(service) as took_s:
        busy = cost_of(service, lambda: waits_s.append(latencies(service, servers, seconds)))
    show_latency(waits_s[0])
    show(
        "CPU, without query and import processes", f"{busy.process:.1%}", f"{quiet.process:.1%} without them"
    )
    show("a scan takes", f"{1e3 * busy.scan_s:.0f} ms", f"{1e3 * quiet.scan_s:.0f} ms without them")
    show("scans missed", str(busy.missed), "target 0", busy.missed == 0)
    for kind, what in (("page", "a page's requests take"), ("year", "the year-long query takes")):
        times = took_s[kind] or [np.inf]
        show(what, f"{np.median(times):.2f} s", f"median of {len(times)}; longest {max(times):.2f} s")
    show("requests that failed", str(len(took_s["failed"])), "target 0", not took_s["failed"])
    state = service.get(f"/api/jobs/{job}")
    show("the import is", state["state"], state["stage"] or state["error"] or "")

    print("Over the whole run")
    final = metrics(service)
    lost = int(final["scans_missed_total"] + final["scan_failures_total"])
    show("scans missed", str(lost), f"of {final['scans_total']:.0f}; target 0", lost == 0)
    show(
        "values dropped from history",
        f"{final['history_dropped_total']:.0f}",
        "target 0",
        not final["history_dropped_total"],
    )
    status = Path(f"/proc/{service.process.pid}/status").read_text()
    peak_mb = int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    show("peak memory of the service", f"{peak_mb:.0f} MB", "target under 600 MB", peak_mb < 600)
    helpers_mb = sum(child.memory_info().rss for child in service.children()) / 1e6
    show("memory of its query and import processes", f"{helpers_mb:.0f} MB", "they start when first needed")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--lines", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=30, help="of each measurement; 15 at least")
    arguments, began, pattern = parser.parse_args(), time.monotonic(), Pattern()
    *others, core = psutil.Process().cpu_affinity()
    with tempfile.TemporaryDirectory() as scratch, held_to(others or [core]):
        large, small = Path(scratch, "large"), Path(scratch, "small")
        small.mkdir()
        store_a_year(large / "data", pattern)
        with LoadedServers(pattern, arguments.lines) as servers:
            bare_s = connectors_alone(servers)
            with serving(servers, large, [core]) as service:
                full_load(servers, pattern, service, bare_s, arguments.seconds)
        with LoadedServers(pattern, 20) as servers, serving(servers, small, [core]) as service:
            print(f"20 lines, {20 * len(UNITS)} tags")
            show_cost(cost_of(service, lambda: time.sleep(15)), 20, bare_s)
    print(f"Took {time.monotonic() - began:.0f} s; load average {psutil.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()

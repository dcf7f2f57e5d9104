"""A long run at ten times real speed with a browser open, while everything is killed or harmed at random.

    python -m benchmarks.soak [--minutes 30] [--seed 1]

Run from the checkout; it needs the test servers and Chromium. The readings are simulated. History is in
PostgreSQL, with a mirror. Files are damaged, the service's clock jumps, and recipients refuse.
Meanwhile a sump overflows again and again, and each alarm is acknowledged.
The service is spared for the last third, in which memory is watched. The exit status is 1 if a check fails.
"""

import argparse
import contextlib
import itertools
import random
import re
import sys
import tempfile
import time
from collections import Counter, defaultdict
from datetime import datetime
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import psutil

from benchmarks.report import show
from benchmarks.soak_faults import STEADY
from benchmarks.soak_rig import SUMP_ACTION, Rig
from benchmarks.soak_service import SPEED
from tests.support.browser import chromium, let_refresh, open_page, start_dashboard
from tests.support.outside import free_port, wait_for
from twin import damage
from twin.history import Store
from twin.plant.loading import load_plant
from twin.service.scanning.clock import HOLD_S

UNWRITTEN_S = 2.0  # a kill takes with it the scans that were still in memory
SPOOLED_S = 60.0, 15.0  # before a spool is damaged: the longest outages in a row; and after: until it is seen
OFF_S = 600.0  # the one error of the clock that is small enough to leave recorded time ahead of it
GROWTH_MB = 10.0


class Operator:
    """Fills the sump until it alarms, acknowledges that, and drains it until the alarm has gone."""

    def __init__(self, rig: Rig, seed: int) -> None:
        self._rig, self._chance, self._not_before = rig, random.Random(seed), 0.0
        self.overflows, self.is_idle = 0, True
        self.seen: set[str] = set()

    def look(self, may_begin: bool) -> None:
        with contextlib.suppress(httpx.HTTPError):
            alarms = self._rig.client.get("/api/alarms").raise_for_status().json()
            self.seen |= {alarm["id"] for alarm in alarms}
            if time.monotonic() > self._not_before:
                self._act(alarms, may_begin)
                self._not_before = time.monotonic() + self._chance.uniform(0, 5)

    def _act(self, alarms: list[dict[str, Any]], may_begin: bool) -> None:
        sump = [alarm for alarm in alarms if alarm["action"] == SUMP_ACTION]
        for alarm in alarms:
            if alarm["state"] in ("unacknowledged", "returned"):
                self._rig.client.post(f"/api/alarms/{alarm['id']}/acknowledge")
        if self._rig.level > 80:
            self._rig.level = 50.0 if sump and sump[0]["state"] == "acknowledged" else self._rig.level
        elif not sump:
            self.is_idle = not may_begin
            if may_begin:
                self._rig.level, self.overflows = 95.0, self.overflows + 1


def is_drained(rig: Rig) -> bool:
    with contextlib.suppress(httpx.HTTPError):
        buffers = rig.client.get("/api/system").raise_for_status().json()["buffers"]
        return all(buffer["ok"] and buffer["waiting"] < 1000 for buffer in buffers)
    return False


def check(what: str, count: int, beside: str = "", most: int = 0) -> bool:
    show(
        what,
        f"{count:,}",
        f"{beside}target {f'{most} at most, by the files damaged' if most else 0}",
        count <= most,
    )
    return count <= most


def check_values(rig: Rig, store: Store, until: float) -> list[bool]:
    """What the service noted as it scanned before a real time, against what the two databases give back."""
    names = [tag.name for tag in load_plant(rig.folder / "plant.toml").live_tags()]
    noted = np.fromfile(rig.folder / "scans")
    noted = noted[: len(noted) - len(noted) % (2 + len(names))].reshape(-1, 2 + len(names))
    later = {round(1000 * moment) for moment in noted[noted[:, 0] >= until, 1]}
    noted = noted[noted[:, 0] < until]
    stored = {
        round(1000 * moment): values
        for block in store.blocks("reading", names, -np.inf, np.inf)
        for moment, values in zip(block.time, block.values.T, strict=True)
        if round(1000 * moment) not in later
    }
    kept = np.array([round(1000 * moment) in stored for moment in noted[:, 1]])
    before_kill = np.array(
        [any(0 <= k - at < UNWRITTEN_S for k in rig.service_killed_at) for at in noted[:, 0]]
    )
    spool_damaged_at = rig.vandal.times("spool", "leftovers")
    in_spool = ~before_kill & [
        any(-SPOOLED_S[1] < k - at < SPOOLED_S[0] for k in spool_damaged_at) for at in noted[:, 0]
    ]
    altered = sum(
        int((~np.isclose(stored[round(1000 * row[1])], row[2:], rtol=1e-6, equal_nan=True)).sum())
        for row in noted[kept]
    )
    mirrored = rig.mirror.points("readings_quality")
    show("values in", f"{len(noted) * len(names):,}", f"in {len(noted):,} scans")
    show("values out of PostgreSQL", f"{len(stored) * len(names):,}")
    show(
        "lost with a killed service",
        int((~kept & before_kill).sum()) * len(names),
        f"of its last {UNWRITTEN_S:g} s",
    )
    show("lost with a damaged spool", int((~kept & in_spool).sum()) * len(names))
    return [
        check("lost otherwise", int((~kept & ~before_kill & ~in_spool).sum()) * len(names)),
        check("scans that share a time", len(noted) - len(np.unique(noted[:, 1]))),
        check("altered, or from nowhere", altered + (len(stored) - int(kept.sum())) * len(names)),
        check("missing from the mirror", sum(len(stored.keys() - mirrored.get(name, {})) for name in names)),
    ]


def check_alarms(rig: Rig, store: Store, operator: Operator) -> list[bool]:
    alarms, events = store.alarms(), Counter((entry.alarm.id, entry.event) for entry in store.transitions())
    sump = [alarm for alarm in alarms if alarm.diagnosis.action == SUMP_ACTION]
    active, overlaps = defaultdict(set), 0
    for entry in store.transitions():  # in the order made, which the clock cannot upset
        own = active[entry.alarm.asset, entry.alarm.key]
        overlaps += entry.event == "raised" and bool(own)
        (own.add if entry.alarm.end is None else own.discard)(entry.alarm.id)
    told = sum(SUMP_ACTION in message["message"] for message in rig.hook.messages)
    mailed = sum(
        STEADY in mail["To"] and SUMP_ACTION in mail.get_body().get_content() for mail in rig.mail.messages
    )
    # Each such file may have held the only record of an alarm, or that it was told.
    of_alarms = len(rig.vandal.times("spool", "leftovers", "restart", "ownership"))
    of_messages = of_alarms + len(rig.vandal.times("notifications"))
    kinds = Counter(alarm.diagnosis.kind for alarm in alarms)
    show(
        "alarms in history", len(alarms), ", ".join(f"{count} {kind}" for kind, count in kinds.most_common())
    )
    made = f"of {operator.overflows} overflows; "
    return [
        check(
            "shown, and then missing from history",
            len(operator.seen - {alarm.id for alarm in alarms}),
            "",
            of_alarms,
        ),
        check("doubled", overlaps + sum(events[alarm.id, "raised"] != 1 for alarm in alarms), "", of_alarms),
        check("sump alarms too many or too few", abs(len(sump) - operator.overflows), made, of_alarms),
        check(
            "  not acknowledged and cleared once each",
            sum((events[alarm.id, "acknowledged"], events[alarm.id, "cleared"]) != (1, 1) for alarm in sump),
            most=of_alarms,
        ),
        check("  messages too many or too few", abs(told - operator.overflows), made, of_messages),
        check(
            "  the same by mail, beside one who refuses", abs(mailed - operator.overflows), made, of_messages
        ),
        check(
            "left standing in history", len({a.id for a in store.standing_alarms()} & {a.id for a in sump})
        ),
    ]


def check_memory(samples_mb: dict[str, list[float]], span_s: float) -> list[bool]:
    """The least of the last quarter against the least of the second, as garbage comes and goes."""
    flat = []
    for name, samples in samples_mb.items():
        _, early, _, late = map(min, np.array_split(samples, 4))
        flat.append(late - early < GROWTH_MB)
        beside = f"{late - early:+.1f} MB over {span_s / 120:.0f} minutes; target under {GROWTH_MB:g} MB"
        show(f"memory of the {name}", f"{late:.0f} MB", beside, flat[-1])
    return flat


def soak(rig: Rig, seconds: float, seed: int) -> bool:
    operator, memory_mb, port = Operator(rig, seed), defaultdict(list), free_port()
    wait_for(lambda: is_drained(rig), "the service", 150)
    with start_dashboard(rig.api_url, port) as screens, chromium() as browser:
        with open_page(browser, f"http://127.0.0.1:{port}") as page:
            tools, began = page.context.new_cdp_session(page), time.monotonic()
            for turn in itertools.count():
                if (share := (time.monotonic() - began) / seconds) > 1:
                    break
                rig.spare_service = share > 2 / 3
                operator.look(may_begin=True)
                page.wait_for_timeout(500)
                if share > 0.72 and turn % 10 == 0 and rig.service.poll() is None:
                    tools.send("HeapProfiler.collectGarbage")
                    memory_mb["page's scripts"].append(tools.send("Runtime.getHeapUsage")["usedSize"] / 1e6)
                    for name, process in (("service", rig.service), ("dashboard", screens)):
                        memory_mb[name].append(psutil.Process(process.pid).memory_info().rss / 1e6)
            rig.calm.set()
            wait_for(lambda: operator.look(may_begin=False) or operator.is_idle, "the last alarm to go", 150)
            until = time.time()
            time.sleep(20 + HOLD_S / SPEED)  # the longest outage
            wait_for(lambda: is_drained(rig), "the buffers to empty", 150)
            time.sleep(HOLD_S / SPEED)
            error_s = (
                datetime.fromisoformat(rig.client.get("/api/status").json()["time"]).timestamp() - rig.now()
            )
            let_refresh(page, 4)
            banners = page.locator(".banner", has_text="NO CONTACT").count()
        screens.kill()
    print(f"{seconds / 60:g} minutes, {SPEED * seconds / 3600:.1f} hours of plant time")
    show(
        "outages",
        rig.kills.total(),
        ", ".join(f"{name} {count}" for name, count in sorted(rig.kills.items())),
    )
    show(
        "files damaged",
        len(rig.vandal.done),
        f"{rig.vandal}; {len(damage.places(rig.folder / 'data'))} kept aside",
    )
    show(
        "the service's time at the end",
        f"{error_s:+.0f} s",
        f"target within {OFF_S:g} s",
        abs(error_s) <= OFF_S,
    )
    with Store.open(rig.folder / "check", load_plant(rig.folder / "plant.toml").history) as store:
        passed = check_values(rig, store, until) + check_alarms(rig, store, operator)
    log = (rig.folder / "service.log").read_text()
    for found in re.findall(r".*\nTraceback.*\n(?:\s.*\n)*.*", log):  # the log goes with its folder
        print(found, file=sys.stderr)
    passed += [
        check("tracebacks in the log", log.count("Traceback")),
        check("pages left without contact", banners),
    ]
    return abs(error_s) <= OFF_S and all(passed + check_memory(memory_mb, 0.28 * seconds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=float, default=30, help="of real time; 3 at least")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a new folder in which to leave the log and the data")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := arguments.keep or Path(scratch)).mkdir(exist_ok=True)
        with Rig(folder, 60 * arguments.minutes, arguments.seed) as rig:
            passed = soak(rig, 60 * arguments.minutes, arguments.seed)
    sys.exit(not passed)


if __name__ == "__main__":
    main()

"""The plant, servers and service of `soak`, and the threads that feed and harm them."""

import random
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import httpx
import numpy as np

from benchmarks.load_plant import UNITS, line_name, plant_text
from benchmarks.soak_faults import FICKLE, Refusals, Vandal, WrongClock
from benchmarks.soak_service import SPEED, plant_time
from tests.support.databases import Postgres, VictoriaMetrics
from tests.support.outside import free_port
from tests.support.pair import history_table
from tests.support.peers import ModbusPeer, OpcUaPeer
from tests.support.receivers import MailServer, Webhook
from twin.assets.line.calibration.calibrate import calibrate
from twin.plant.loading import parse_plant
from twin.service.scanning.clock import HOLD_S
from twin.simulator.actions import Event, Operation
from twin.simulator.demo.past import simulate_past
from twin.simulator.recording import play

PERIOD_S = 5.0
SUMP_ACTION = "Open the sump's drain."
_OF_THE_SERVICE = ("service", "file in use")  # the first rebuild of a file loads 7 MB of code
_LEVEL = (
    'LT1 = { source = "rtu", table = "holding", address = 100, type = "float32", order = "ABCD", unit = "%" }'
)
_MORE = f"""
[alarms.sump]
tag = "LT1"
high = 80
priority = "high"
on_delay = "0 s"
off_delay = "0 s"
action = "{SUMP_ACTION}"
[notifications]
flood_limit = 1000
down_after = "60 s"
[notifications.routes.hook]
url_file = "hook.url"
[notifications.routes.mail]
url_file = "mail.url"
[notifications.routes.fickle]
url_file = "fickle.url"
"""


class Rig(ExitStack):
    """Two simulated lines, one on each server, that are slowed below their critical velocity now and then."""

    def __init__(self, folder: Path, seconds: float, seed: int) -> None:
        super().__init__()
        self.folder, self._seed, self._meeting = folder, seed, time.time() + seconds + 300
        self.level, self.spare_service = 50.0, False
        self.kills: Counter[str] = Counter()
        self.service_killed_at: list[float] = []
        self.vandal, self._clock = Vandal(folder / "data", seed), WrongClock(folder, seed)
        self._chance = random.Random(f"{seed} kills")
        self.calm = threading.Event()  # once set, nothing more is killed
        self._done, self._port = threading.Event(), free_port()
        self.api_url = f"http://127.0.0.1:{self._port}"
        plant, self._start = parse_plant(plant_text(2)), self.now() // PERIOD_S * PERIOD_S
        simulator, past = simulate_past(plant, self._start)
        calibrate(plant, lambda: iter([past])).save(folder / "calibration.json")
        span_s = SPEED * (seconds + 900)
        script = [
            Event(at_s + after_s, line_name(turn % 2), Operation("flow", share))
            for turn, at_s in enumerate(np.arange(600.0, span_s, 1500.0))
            for after_s, share in ((0, 0.6), (400, 1.0))
        ]
        self._readings = play(simulator, script, self._start, span_s, PERIOD_S)[0]

    def now(self) -> float:
        return plant_time(time.time(), self._meeting)

    def __enter__(self) -> Self:
        try:
            self._open()
        except BaseException:
            self.close()
            raise
        return self

    def _open(self) -> None:
        self._postgres = self.enter_context(Postgres(durable=True))
        self.mirror = self.enter_context(VictoriaMetrics(self.folder / "mirror"))
        self.hook, self._fickle = self.enter_context(Webhook()), self.enter_context(Webhook())
        self.mail = self.enter_context(MailServer())
        refusals = Refusals(self.mail, self._fickle, self._seed)
        self._dcs, self._rtu = self.enter_context(OpcUaPeer()), self.enter_context(ModbusPeer())
        self.client = self.enter_context(httpx.Client(base_url=self.api_url, timeout=20, trust_env=False))
        self._write_plant()
        self._feed_opcua()
        self._feed_modbus()
        self._start_service()
        self.callback(lambda: (self.service.kill(), self.service.wait()))
        victims = [
            ("OPC UA server", self._dcs.kill, self._dcs.start, self._feed_opcua),
            ("Modbus server", self._rtu.kill, self._rtu.start, self._feed_modbus),
            ("PostgreSQL", self._postgres.stop, self._postgres.start, None),
            (
                "mirror",
                self.mirror.stop,
                self.mirror.start,
                None,
            ),  # killed, it would forget what it has accepted
            ("service", self._kill_service, self._start_service, None),
            ("clock", self._clock.jump, self._clock.put_right, None),
            ("recipients", refusals.begin, refusals.end, None),
            ("file in use", lambda: self.vandal.strike(in_use=True), lambda: None, None),
        ]
        for victim in victims:
            (thread := threading.Thread(target=self._torment, args=victim, daemon=True)).start()
            self.callback(thread.join)
        self.callback(self._done.set)

    def _write_plant(self) -> None:
        text = plant_text(2, self._dcs.url, self._rtu.port).replace("[tags]\n", f"[tags]\n{_LEVEL}\n")
        for kind in ('"opcua"', '"modbus"'):  # sources go by the real clock
            text = text.replace(f"kind = {kind}", f'kind = {kind}\ninterval = "250 ms"')
        history = history_table(self._postgres.new_database() | {"keep_raw": "12 h"})
        mirror = f'[history.influxdb]\nurl = "{self.mirror.url}"\nbucket = "twin"\n'
        (self.folder / "plant.toml").write_text(
            f'scan_period = "{PERIOD_S:g} s"{text}{_MORE}{history}{mirror}'
        )
        (self.folder / "hook.url").write_text(self.hook.url)
        (self.folder / "fickle.url").write_text(self._fickle.url)
        (self.folder / "mail.url").write_text(f"{self.mail.url},{FICKLE}")

    def _torment(
        self, name: str, kill: Callable[[], None], start: Callable[[], None], feed: Callable[[], None] | None
    ) -> None:
        """Each is up for 20 to 160 s and down for 1 to 20 s, whatever the others do, so outages overlap.

        The clock is wrong for 12 s longer every other time, which is long enough to be followed.
        """
        chance = random.Random(f"{self._seed} {name}")
        due = time.monotonic() + chance.uniform(20, 160)
        while not self._done.wait(PERIOD_S / SPEED / 2):
            if feed:
                feed()
            if time.monotonic() > due and not (
                self.calm.is_set() or (name in _OF_THE_SERVICE and self.spare_service)
            ):
                kill()
                self.kills[name] += 1
                self._done.wait(
                    chance.uniform(1, 20) + (name == "clock") * self.kills[name] % 2 * HOLD_S / SPEED
                )
                if feed:
                    feed()
                start()
                due = time.monotonic() + chance.uniform(20, 160)

    def _line(self, index: int) -> dict[str, float]:
        at = min(int((self.now() - self._start) / PERIOD_S), len(self._readings) - 1)
        return {
            name: self._readings.series(name)[at] for name in (f"{line_name(index)}_{tag}" for tag in UNITS)
        }

    def _feed_opcua(self) -> None:
        for name, value in self._line(0).items():
            self._dcs.set(name, float(value))

    def _feed_modbus(self) -> None:
        self._rtu.set(0, np.array(list(self._line(1).values()), ">f4").view(">u2").tolist())
        self._rtu.set_float(100, self.level)

    def _start_service(self) -> None:
        command = [sys.executable, "-m", "benchmarks.soak_service", self.folder, self._port, self._meeting]
        with (self.folder / "service.log").open("ab") as log:
            self.service = subprocess.Popen(map(str, command), stdout=log, stderr=log)

    def _kill_service(self) -> None:
        self.service.kill()
        self.service.wait()
        self.service_killed_at.append(time.time())
        if self._chance.random() < 0.7:
            self.vandal.strike(in_use=False)

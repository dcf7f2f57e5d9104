"""A real service for tests, as a process of its own or on a thread, and a small plant to run it on.

with ModbusPeer() as rtu:
    set_readings(rtu)
    with ServiceProcess(write_plant(tmp_path, rtu.port), tmp_path / "data", dashboard=True) as service:
        service.get("/api/tags"), service.api_url, service.dashboard_url
"""

import contextlib
import io
import os
import signal
import subprocess
import sys
import threading
from unittest import mock

import httpx
import psutil

from tests.support.outside import free_port, need_server, wait_for
from twin.cli.main import main
from twin.plant.loading import load_plant

COMMAND = [sys.executable, "-m", "twin"]

# 900 m3/h in a 300 mm bore is 3.54 m/s, and 300 m3/h is 1.18 m/s; a bed forms at 2 m/s.
HEALTHY_FLOW, SLOW_FLOW = 900.0, 300.0
ADDRESSES = {"FT1": 0, "DT1": 2, "LT1": 4}

PLANT = """
name = "Test plant"
timezone = "Asia/Kolkata"
scan_period = "200 ms"

[sources.rtu]
kind = "modbus"
host = "127.0.0.1"
port = {port}
stale_after = "3 s"

[tags]
FT1 = {{ {flow}, unit = "m3/h", range = [0, 2000], stuck_after = "0 s" }}
DT1 = {{ source = "rtu", table = "holding", address = 2, type = "float32", order = "ABCD", unit = "kg/m3" }}
"=LT/1" = {{ source = "rtu", table = "holding", address = 4, type = "float32", order = "ABCD", unit = "%" }}

[materials.sand]
solids_density = "2650 kg/m3"
sieve_mm = [0.05, 0.1, 0.2, 0.4, 0.8]
passing_percent = [2, 16, 50, 84, 98]

[lines."{line}"]
material = "sand"
bore = "300 mm"
wall = "12 mm"
length = "100 m"
deposit_test = {{ velocity = "2 m/s", density = "1300 kg/m3" }}
alarms.subcritical_flow = {{ on_delay = "0 s", off_delay = "0 s" }}
instruments = [
  {{ tag = "FT1", measures = "flow", at = "0 m" }},
  {{ tag = "DT1", measures = "density", at = "0 m" }},
]

[alarms.sump]
tag = "=LT/1"
high = 80
priority = "high"
on_delay = "0 s"
off_delay = "0 s"
action = "Open <b>V2</b> **now**."
"""
_MODBUS_FLOW = 'source = "rtu", table = "holding", address = 0, type = "float32", order = "ABCD"'


def write_plant(folder, modbus_port, more="", line="L1", flow=_MODBUS_FLOW):
    path = folder / "plant.toml"
    path.write_text(PLANT.format(port=modbus_port, line=line, flow=flow) + more, encoding="utf-8")
    return path


def set_readings(rtu, flow=HEALTHY_FLOW, density=1300.0, level=50.0):
    for address, value in zip(ADDRESSES.values(), (flow, density, level), strict=True):
        rtu.set_float(address, value)


def command(*arguments, stdin=""):
    """`slurry-twin` from its entry point to its exit status, in this process, whose libraries are loaded."""
    words, status, said, errors = ["slurry-twin", *map(str, arguments)], 0, io.StringIO(), io.StringIO()
    with mock.patch.multiple(sys, argv=words, stdin=io.StringIO(stdin), stdout=said, stderr=errors):
        try:
            main()
        except SystemExit as ended:
            status = ended.code or 0
    return subprocess.CompletedProcess(words, status, said.getvalue(), errors.getvalue())


def fresh_command(*arguments):
    """The same in a process of its own, for what depends on a fresh interpreter or changes its logging."""
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE or not process.is_running()
    except psutil.NoSuchProcess:
        return True


class _Api:
    client: httpx.Client

    def get(self, path, **params):
        answer = self.client.get(path, params=params or None)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def post(self, path, **body):
        answer = self.client.post(path, json=body)
        assert answer.is_success, answer.text
        return answer.json()

    def alarms(self, **wanted):
        """The standing alarms that have these fields."""
        return [alarm for alarm in self.get("/api/alarms") if wanted.items() <= alarm.items()]

    def await_alarm(self, **wanted):
        return wait_for(lambda: self.alarms(**wanted), f"an alarm with {wanted}")[0]


class ServiceProcess(_Api):
    """`slurry-twin run`. After `kill` or `stop`, `start` brings it back on the same ports.

    With no `plant` it is given none, and runs in the folder that holds `data`.
    """

    def __init__(self, plant, data, *arguments, dashboard=False, env=None, verify=True):
        need_server()
        api_port, dashboard_port = free_port(), free_port()
        scheme = "https" if "--tls-cert" in arguments else "http"
        self.data, self.api_url = data, f"{scheme}://127.0.0.1:{api_port}"
        self.dashboard_url = f"{scheme}://127.0.0.1:{dashboard_port}" if dashboard else None
        self.client = httpx.Client(base_url=self.api_url, timeout=90, trust_env=False, verify=verify)
        screens = ["--dashboard-port", dashboard_port] if dashboard else ["--no-dashboard"]
        named, self._folder = ([plant], None) if plant else ([], data.parent)
        self._command = [
            *COMMAND,
            "run",
            *named,
            "--data",
            data,
            "--api-port",
            api_port,
            *screens,
            *arguments,
        ]
        self._env, self._log = os.environ | (env or {}), data.with_name(f"{data.name}.log")
        self.process = None

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        if self.process and self.process.poll() is None:
            self.kill()
        self.client.close()
        print(self.output)  # pytest shows it if the test failed

    @property
    def output(self):
        return self._log.read_text(encoding="utf-8", errors="replace")

    def start(self):
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                map(str, self._command), stdout=log, stderr=log, env=self._env, cwd=self._folder
            )

        def is_ready():
            assert self.process.poll() is None, self.output
            return self.api_url in self.output

        wait_for(is_ready, "the service to start", 150)

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(90)


class ServiceThread(_Api):
    """The same service inside the test's process: quicker to start, and open to injected faults."""

    def __init__(self, plant, data, tls=None, **options):
        from twin.service.listeners import Listeners
        from twin.service.service import Service

        need_server()
        self.data, self._ready = data, threading.Event()
        options = {"on_ready": lambda _: self._ready.set()} | options
        self.service = Service(load_plant(plant) if plant else None, data, **options)
        self._thread = threading.Thread(target=self.service.run, args=(Listeners(tls=tls),), daemon=True)

    def __enter__(self):
        self._thread.start()
        wait_for(lambda: self._ready.is_set() or not self._thread.is_alive(), "the service to start", 150)
        assert self._ready.is_set(), "the service did not start"
        self.api_url, self.runtime = self.service.api_url, self.service.changeover.runtime
        self.client = httpx.Client(base_url=self.api_url, timeout=90, trust_env=False)
        return self

    def __exit__(self, *_):
        with contextlib.closing(self.client):
            self.service.stop()
            self._thread.join(90)

"""Real database servers on loopback: PostgreSQL, PgBouncer, VictoriaMetrics and InfluxDB 1."""

import importlib.util
import itertools
import json
import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

import httpx
import psutil

from tests.support.outside import free_port, missing, need_program, need_server, wait_for
from twin.plant.history import HistorySettings


def postgres_programs():
    """The folder with initdb and postgres, which Debian keeps off the PATH; or None."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return Path(found).resolve().parent if found else None


class Postgres:
    """A server in a folder of its own. It asks for a password, as a plant's would."""

    def __init__(self, durable=False):
        need_server()
        if not (programs := postgres_programs()) or not importlib.util.find_spec("psycopg"):
            missing("PostgreSQL or psycopg is not installed")
        self._programs, self._durable, self._numbers = programs, durable, itertools.count()
        self._folder = Path(tempfile.mkdtemp(prefix="twin-postgres-"))
        self.port, self.password = free_port(), secrets.token_hex(8) + "@/% x"
        self.password_file = self._folder / "password"
        self.password_file.write_text(self.password + "\n")
        self._process, self._account = None, {}
        if hasattr(os, "geteuid") and os.geteuid() == 0:  # PostgreSQL refuses to run as root
            self._account = {"user": "postgres", "group": "postgres", "extra_groups": []}
            for path in (self._folder, self.password_file):
                shutil.chown(path, "postgres")

    def __enter__(self):
        command = [self._programs / "initdb", "-D", "data", "-U", "twin", "--pwfile", self.password_file]
        command += ["--auth=scram-sha-256", "--no-sync", "--no-locale", "--encoding=UTF8"]
        subprocess.run(command, cwd=self._folder, check=True, capture_output=True, **self._account)
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    @property
    def running(self):
        return self._process is not None

    def start(self):
        options = ["listen_addresses=127.0.0.1", f"port={self.port}", "unix_socket_directories="]
        options += [] if self._durable else ["fsync=off"]
        command = [self._programs / "postgres", "-D", "data", *(x for o in options for x in ("-c", o))]
        self._process = subprocess.Popen(
            command, cwd=self._folder, stderr=subprocess.DEVNULL, **self._account
        )
        ready = [self._programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(self.port), "-U", "twin"]
        wait_for(lambda: subprocess.run(ready).returncode == 0, "PostgreSQL")

    def stop(self):
        """As in a crash: no checkpoint, and no goodbye to clients."""
        if self._process:
            self._process.send_signal(signal.SIGQUIT)
            self._process.wait(60)
        self._process = None

    def freeze(self):
        """Connections stay open, and nothing answers."""
        server = psutil.Process(self._process.pid)
        server.suspend()
        self._frozen = [server]
        for child in server.children():
            child.suspend()
            self._frozen.append(child)

    def thaw(self):
        for process in self._frozen:
            process.resume()

    def connect(self, database="postgres", port=None):
        import psycopg

        where = {"host": "127.0.0.1", "port": port or self.port, "dbname": database}
        return psycopg.connect(**where, user="twin", password=self.password, autocommit=True)

    def new_database(self):
        """The keys of a `[history]` table for an empty database."""
        name = f"history_{next(self._numbers)}"
        with self.connect() as connection:
            connection.execute(f"CREATE DATABASE {name}")
        url = f"postgresql://twin@127.0.0.1:{self.port}/{name}"
        return {"url": url, "password_file": str(self.password_file)}

    def settings(self, **keys):
        return HistorySettings(**self.new_database(), **keys)


class PgBouncer:
    """A pooler in front of a `Postgres`."""

    def __init__(self, postgres, **settings):
        self._program = need_program("pgbouncer", "/usr/sbin/pgbouncer")
        self._postgres, self._settings, self.port = postgres, settings, free_port()

    def __enter__(self):
        folder = self._postgres._folder
        (folder / "pooler-users").write_text(f'"twin" "{self._postgres.password}"\n')
        keys = {"listen_addr": "127.0.0.1", "listen_port": self.port, "unix_socket_dir": ""}
        keys |= {"auth_type": "scram-sha-256", "auth_file": "pooler-users", "admin_users": "twin"}
        lines = ["[databases]", f"* = host=127.0.0.1 port={self._postgres.port}", "[pgbouncer]"]
        lines += [f"{key} = {value}" for key, value in (keys | self._settings).items()]
        (folder / "pooler.ini").write_text("\n".join(lines))
        command = [self._program, "pooler.ini"]
        self._process = subprocess.Popen(
            command, cwd=folder, stderr=subprocess.DEVNULL, **self._postgres._account
        )

        def listening():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", self.port)) == 0

        wait_for(listening, "PgBouncer")
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def set_mode(self, mode):
        with self._postgres.connect("pgbouncer", self.port) as console:
            console.execute(f"SET pool_mode = '{mode}'")

    def new_database(self):
        keys = self._postgres.new_database()
        return keys | {"url": keys["url"].replace(f":{self._postgres.port}/", f":{self.port}/")}


class _HttpServer:
    def __init__(self, folder):
        need_server()
        self.folder, self.port, self._process = Path(folder), free_port(), None
        self.url = f"http://127.0.0.1:{self.port}"
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        if self._process:
            self._process.kill()
            self._process.wait()
        self.http.close()

    def start(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        quiet = subprocess.DEVNULL
        self._process = subprocess.Popen(self._command(), cwd=self.folder, stdout=quiet, stderr=quiet)
        wait_for(self._answers, type(self).__name__)

    def stop(self):
        self._process.terminate()
        self._process.wait(60)
        self._process = None

    def _answers(self):
        try:
            return self.http.get("/ping").is_success
        except httpx.TransportError:
            return False


class VictoriaMetrics(_HttpServer):
    """Takes InfluxDB's v2 write API. It stores text as 0 and passes over a malformed line."""

    def _command(self):
        return [
            need_program("victoria-metrics"),
            f"-httpListenAddr=127.0.0.1:{self.port}",
            "-storageDataPath=data",
            "-retentionPeriod=100y",
            "-http.maxGracefulShutdownDuration=1s",
        ]

    def points(self, metric, label="series"):
        """{label: {milliseconds: value}} for a metric named MEASUREMENT_FIELD."""
        self.http.get("/internal/force_flush")
        found, query = {}, {"match[]": metric, "start": 1, "end": 2**32}  # the end is otherwise now
        for line in self.http.get("/api/v1/export", params=query).text.splitlines():
            part = json.loads(line)
            points = zip(part["timestamps"], part["values"], strict=True)
            found.setdefault(part["metric"][label], {}).update(points)
        return found


class Influx1(_HttpServer):
    """InfluxDB's own parser and types, but only the v1 API."""

    def _command(self):
        (self.folder / "influxd.conf").write_text(
            f'reporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n'
            '[meta]\ndir = "meta"\n[data]\ndir = "data"\nwal-dir = "wal"\n[monitor]\nstore-enabled = false\n'
            f'[http]\nbind-address = "127.0.0.1:{self.port}"\n'
        )
        return [need_program("influxd"), "-config", "influxd.conf"]

    def query(self, statement, database="twin"):
        answer = self.http.post("/query", params={"db": database, "q": statement, "epoch": "ms"})
        (result,) = answer.raise_for_status().json()["results"]
        assert "error" not in result, result
        tables = result.get("series", [])
        return [dict(zip(table["columns"], row, strict=True)) for table in tables for row in table["values"]]

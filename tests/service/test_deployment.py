"""The deployment files, with their commands and settings run as plain processes. No image is built or run.

Only places change: container paths become temporary folders, and host names and ports go to loopback.
VictoriaMetrics stands in for InfluxDB 2, whose write API it takes.
"""

import json
import os
import re
import shlex
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import pytest
import yaml

from connectors.acquisition import Acquisition
from tests.support.databases import Postgres, VictoriaMetrics
from tests.support.outside import free_port, need_program, need_server, wait_for
from tests.support.service import COMMAND, HEALTHY_FLOW, command
from twin.plant.loading import parse_plant

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
UNIT = (ROOT / "deploy/slurry-twin.service").read_text()
IMAGE_CHECK = json.loads(re.search(r"HEALTHCHECK .*?CMD (\[.*?\])\n", DOCKERFILE, re.DOTALL)[1])


def compose(**environment):
    def value(found):
        name, sign, word = found.groups()
        given = environment.get(name, "")
        return (given or word) if sign == "-" else given and word

    text = (ROOT / "docker-compose.yml").read_text()
    return yaml.safe_load(re.sub(r"\$\{(\w+):([-+])([^}]*)\}", value, text).replace("$$", "$"))


def moved(text, places):
    return re.sub("|".join(map(re.escape, places)), lambda found: str(places[found[0]]), text)


@contextmanager
def running(line, check, places, environment=None):
    """Until its health check passes; afterwards it must stop cleanly, as `docker stop` asks it to."""
    need_server()
    places = {"0.0.0.0": "127.0.0.1"} | places
    words = [moved(word, places) for word in shlex.split(line)]
    probe = [sys.executable, *(moved(word, places) for word in check[check.index("python") + 1 :])]
    assert subprocess.run(probe, capture_output=True).returncode == 1
    with subprocess.Popen([*COMMAND, *words], env=os.environ | (environment or {})) as process:
        try:

            def is_healthy():
                assert process.poll() is None
                time.sleep(0.4)  # each probe starts an interpreter
                return subprocess.run(probe, capture_output=True).returncode == 0

            wait_for(is_healthy, f"{words[0]} to be healthy", 150)
            yield
            process.terminate()
            assert process.wait(60) == 0
        finally:
            process.kill()


def test_ports_are_on_loopback_secrets_have_no_default_and_nothing_runs_as_root():
    described = compose()
    for name, service in described["services"].items():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", [])), name
        secrets = [v for k, v in service.get("environment", {}).items() if re.search("PASSWORD|TOKEN", k)]
        assert not any(secrets), name
        assert "healthcheck" in service or "build" in service
        assert "/" not in service.get("image", "")
        named = {volume.split(":")[0] for volume in service.get("volumes", []) if volume[0] != "."}
        assert named <= described["volumes"].keys()
    assert re.findall(r"^USER (.*)", DOCKERFILE, re.MULTILINE) == ["10001"]
    copied = {
        path for line in re.findall(r"^COPY (\w.*) \S+", DOCKERFILE, re.MULTILINE) for path in line.split()
    }
    assert all((ROOT / path).exists() for path in copied)
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    used = set(re.findall(r"(?<!\$)\$\{(\w+)", (ROOT / "docker-compose.yml").read_text()))
    assert used == set(re.findall(r"^#?(\w+)=", (ROOT / "deploy/example.env").read_text(), re.MULTILINE))
    assert compose(CALIBRATION="a.json")["services"]["service"]["command"].endswith("=/plant/a.json")


@pytest.mark.parametrize("lacking", ["INFLUXDB_TOKEN", "INFLUXDB_PASSWORD", None])
def test_influxdb_is_not_set_up_without_its_secrets(lacking):
    given = {name: "given" for name in ("INFLUXDB_TOKEN", "INFLUXDB_PASSWORD") if name != lacking}
    influxdb = compose(**given)["services"]["influxdb"]
    words = [word.replace("/entrypoint.sh", "echo") for word in influxdb["entrypoint"]]
    environment = os.environ | {key: value or "" for key, value in influxdb["environment"].items()}
    done = subprocess.run(words, env=environment, capture_output=True, text=True)
    assert (done.returncode == 0, done.stdout) == ((False, "") if lacking else (True, "influxd\n"))
    assert not lacking or f"set {lacking} in .env" in done.stderr


def test_the_example_of_opc_ua_can_make_its_certificate_and_gets_its_password(tmp_path, monkeypatch):
    service = compose()["services"]["service"]
    text = re.sub(r"(?m)^#(?=\S)", "", (ROOT / "deploy/plant/plant.toml").read_text())
    source = parse_plant(text, folder=Path("/plant")).sources["dcs"]
    (mount,) = {f"/{path.parts[1]}" for path in (source.certificate, source.private_key, source.trust)}
    assert any(volume.endswith(f":{mount}") for volume in service["volumes"])  # and so not read-only
    assert mount in re.search(r"install -d -o twin .*", DOCKERFILE)[0].split()
    assert service["env_file"][0]["path"] == ".env" and source.password_env not in service["environment"]

    monkeypatch.setenv(source.password_env, "given")
    plant = parse_plant(
        text.replace(mount, str(tmp_path)).replace(
            '"plc", table = "holding", address = 0, type = "float32", order = "ABCD"',
            '"dcs", node = "ns=2;s=FT1"',
        )
    )
    Acquisition(plant.sources, plant.live_tags(), plant.scan_period)  # as at start-up; it connects to nothing
    assert {path.name for path in tmp_path.glob("twin.*")} == {"twin.der", "twin.key"}


def test_the_compose_services_and_the_unit_run_as_plain_processes(tmp_path, rtu):
    with ExitStack() as stack:
        postgres = stack.enter_context(Postgres())
        influx = stack.enter_context(VictoriaMetrics(tmp_path / "influx"))
        services = compose(POSTGRES_PASSWORD="PASSWORD", INFLUXDB_TOKEN="a-token")["services"]
        with postgres.connect() as connection:
            connection.execute(f"CREATE DATABASE {services['postgres']['environment']['POSTGRES_DB']}")
        plant = (ROOT / "deploy/plant/plant.toml").read_text()
        for key in ("org", "bucket"):
            assert (
                f'{key} = "{services["influxdb"]["environment"][f"DOCKER_INFLUXDB_INIT_{key.upper()}"]}"'
                in plant
            )
        hosts = {"postgres:5432": f"127.0.0.1:{postgres.port}", "influxdb:8086": f"127.0.0.1:{influx.port}"}
        hosts |= {"plc.example": "127.0.0.1", "port = 502": f"port = {rtu.port}"}
        (tmp_path / "plant.toml").write_text(moved(plant, hosts))
        data, api, screens = tmp_path / "data", free_port(), free_port()
        places = {
            "/plant/": f"{tmp_path}/",
            "/data": data,
            "//service": "//127.0.0.1",
            "8000": api,
            "8501": screens,
        }
        secrets = {key: value or "" for key, value in services["service"]["environment"].items()}
        secrets["POSTGRES_PASSWORD"] = postgres.password
        assert (
            command("users", "add", "ann", "--role", "viewer", "--no-password", "--data", data).returncode
            == 0
        )
        token = command("users", "token", "ann", "--data", data).stdout.strip()

        stack.enter_context(running(services["service"]["command"], IMAGE_CHECK, places, secrets))
        dashboard = services["dashboard"]
        stack.enter_context(running(dashboard["command"], dashboard["healthcheck"]["test"], places))
        wait_for(lambda: influx.points("readings_value").get("FT1"), "readings in the mirror")

        # The unit's command, on the same database, is a standby, and so shows the first one's plant.
        (second := tmp_path / "second").mkdir()
        (second / "users.json").write_bytes((data / "users.json").read_bytes())
        line = re.search(r"^ExecStart=\S+ (.*)", UNIT, re.MULTILINE)[1]
        line = line.replace("$OPTIONS", "--api-port 8000 --no-dashboard")
        places = {"/etc/slurry-twin": tmp_path, "/var/lib/slurry-twin": second, "8000": (api := free_port())}
        stack.enter_context(running(line, IMAGE_CHECK, places, secrets))
        with httpx.Client(
            headers={"Authorization": f"Bearer {token}"}, trust_env=False, timeout=60
        ) as client:
            assert client.get(f"http://127.0.0.1:{api}/api/tags").json()["FT1"]["value"] == HEALTHY_FLOW


def test_the_demo_profile_runs_as_plain_processes():
    services, places = compose()["services"], {"8000": free_port(), "8501": free_port()}
    screens = services["demo-dashboard"]
    with (
        running(screens["command"], screens["healthcheck"]["test"], places),
        running(services["demo"]["command"], IMAGE_CHECK, places),
    ):
        status = httpx.get(
            f"http://127.0.0.1:{places['8000']}/api/status", trust_env=False, timeout=60
        ).json()
        assert "simulated" in status["plant"] and not status["sign_in"]


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is for Linux")
def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "slurry-twin.service"
    unit.write_text(UNIT.replace("/opt/slurry-twin/bin/slurry-twin", sys.executable))
    verified = subprocess.run(
        [need_program("systemd-analyze"), "verify", unit], capture_output=True, text=True
    )
    assert verified.returncode == 0 and unit.name not in verified.stderr, verified.stderr

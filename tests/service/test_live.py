"""The service as a process, against servers that are not our libraries."""

import contextlib
import signal
import socket
import sqlite3
import ssl

import httpx
import pytest

from tests.support.cable import Cable
from tests.support.certificates import Identity
from tests.support.outside import free_port, wait_for
from tests.support.peers import OpcUaPeer
from tests.support.receivers import MailServer, Webhook
from tests.support.service import (
    HEALTHY_FLOW,
    SLOW_FLOW,
    ServiceProcess,
    ServiceThread,
    command,
    fresh_command,
    is_gone,
    set_readings,
    write_plant,
)
from tests.support.wire import modbus_functions, opcua_services

ROUTES = """
[notifications.routes.mail]
url_env = "MAIL_URL"
[notifications.routes.hook]
url_env = "HOOK_URL"
"""


def test_a_slow_line_alarms_everywhere_and_nothing_is_lost_to_kill_9(tmp_path, rtu):
    with contextlib.ExitStack() as stack:
        dcs = stack.enter_context(OpcUaPeer({"FT1": HEALTHY_FLOW}))
        mail, hook = stack.enter_context(MailServer()), stack.enter_context(Webhook())
        to_dcs, to_rtu = (stack.enter_context(Cable(peer.port, record=True)) for peer in (dcs, rtu))
        more = f'[sources.dcs]\nkind = "opcua"\nurl = "opc.tcp://127.0.0.1:{to_dcs.port}"\n{ROUTES}'
        more += f"[results_server]\nport = {free_port()}\n"
        plant = write_plant(tmp_path, to_rtu.port, more, flow=f'source = "dcs", node = "{dcs.node("FT1")}"')
        env = {"MAIL_URL": mail.url, "HOOK_URL": hook.url}
        service = stack.enter_context(ServiceProcess(plant, tmp_path / "data", env=env))
        wait_for(lambda: service.get("/api/lines/L1")["state"] == "running", "the line to run")
        assert service.alarms(kind="subcritical_flow") == []

        hook.status = 503
        dcs.set("FT1", SLOW_FLOW)
        # A frame across the step may give a lower priority first, and a rise undoes an acknowledgement.
        alarm = service.await_alarm(kind="subcritical_flow", priority="high")
        wait_for(lambda: any("high" in each["Subject"].lower() for each in mail.messages), "the mail")
        wait_for(lambda: hook.attempts, "the webhook")
        assert "subcritical flow on L1" in mail.messages[0]["Subject"]
        wait_for(
            lambda: any("hook" in text for text in service.get("/api/status")["problems"]), "a complaint"
        )
        service.post(f"/api/alarms/{alarm['id']}/acknowledge", comment="Raising speed")
        service.kill()

        with contextlib.closing(sqlite3.connect(service.data / "history.db")) as database:
            rows = database.execute(
                "select event, reason from alarm_journal where alarm_id = ?", [alarm["id"]]
            )
            assert [row for row in rows if row[0] != "priority_raised"] == [
                ("raised", ""),
                ("acknowledged", "Raising speed"),
            ]
        hook.status = 200
        service.start()
        assert [(a["id"], a["state"]) for a in service.alarms(kind="subcritical_flow")] == [
            (alarm["id"], "acknowledged")
        ]
        dcs.set("FT1", HEALTHY_FLOW)
        wait_for(lambda: not service.alarms(id=alarm["id"]), "the alarm to clear")
        cleared = "Cleared: subcritical flow on L1"
        wait_for(
            lambda: cleared in hook.titles and mail.messages[-1]["Subject"] == cleared, "word of its end"
        )
        subjects = [message["Subject"] for message in mail.messages]
        assert hook.titles == subjects[-2:] == ["HIGH: subcritical flow on L1", cleared]
        assert len(set(subjects)) == len(subjects) <= 3
        assert "s3cret" not in service.output
        assert service.stop() == 0

        # The twin never writes to a PLC, even while it publishes results.
        assert modbus_functions(to_rtu.sent) == {3}
        assert not {673, 712} & opcua_services(to_dcs.sent) and "Publish" in opcua_services(to_dcs.sent)


def test_the_dashboard_is_restarted_and_no_process_outlives_kill_9(tmp_path, rtu):
    with ServiceProcess(write_plant(tmp_path, rtu.port), tmp_path / "data", dashboard=True) as service:
        assert service.dashboard_url in service.output
        (first,) = service.children()
        first.kill()
        service.get("/api/series")  # starts a query worker

        def answers():
            with contextlib.suppress(httpx.TransportError):
                return httpx.get(service.dashboard_url, trust_env=False).is_success

        wait_for(answers, "the dashboard to come back")
        children = service.children()
        assert len(children) == 2
        service.kill()
        wait_for(lambda: all(map(is_gone, children)), "its processes to end")


def test_with_users_and_tls_and_ctrl_c(tmp_path, rtu):
    identity, data = Identity(tmp_path, "twin"), tmp_path / "data"
    added = command(
        "users", "add", "ann", "--role", "operator", "--data", data, "--password-stdin", stdin="long enough\n"
    )
    assert added.returncode == 0, added.stderr
    tls = ["--tls-cert", identity.path, "--tls-key", identity.key_path]
    trust = ssl.create_default_context(cafile=identity.path)
    with ServiceProcess(write_plant(tmp_path, rtu.port), data, *tls, dashboard=True, verify=trust) as service:
        assert service.client.get("/api/tags").status_code == 401
        token = service.post("/api/login", name="ann", password="long enough")["token"]
        service.client.headers["Authorization"] = f"Bearer {token}"
        assert len(service.get("/api/series")) >= 3
        children = service.children()
        assert service.stop(signal.SIGINT) == 0
        assert children and all(map(is_gone, children))
        assert "Traceback" not in service.output


def test_an_absent_device_neither_stops_the_start_nor_clears_an_alarm(tmp_path, rtu):
    plant = write_plant(tmp_path, rtu.port)
    set_readings(rtu, level=95)
    with ServiceThread(plant, tmp_path / "data") as service:
        alarm = service.await_alarm(tag="=LT/1")
        service.post(f"/api/alarms/{alarm['id']}/shelve", seconds=3600)
    rtu.kill()
    with ServiceThread(plant, tmp_path / "data") as service:
        assert service.await_alarm(kind="comms_loss")["asset"] == "rtu"
        assert {(tag["value"], tag["quality"]) for tag in service.get("/api/tags").values()} == {
            (None, "stale")
        }
        assert service.get("/api/lines/L1")["velocity_m_s"] is None
        assert service.get("/healthz") == {"status": "ok"}
        assert service.alarms(id=alarm["id"], state="shelved", end=None)
        assert service.get("/api/system")["sources"][0]["problem"]
        rtu.start()
        wait_for(lambda: service.get("/api/tags")["FT1"]["quality"] == "good", "the device")


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener.getsockname()[1]


def test_a_taken_port_is_exit_2(tmp_path, taken_port):
    done = fresh_command(
        "run", write_plant(tmp_path, free_port()), "--data", tmp_path / "d", "--api-port", taken_port
    )
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == f"error: port {taken_port} on 127.0.0.1 is taken; choose another with --api-port\n"

"""What stops a start, in words that say what to do."""

import socket

import pytest

from connectors.errors import InputError
from tests.support.certificates import Identity
from tests.support.outside import free_port
from tests.support.service import ServiceThread, write_plant
from twin.plant.loading import load_plant
from twin.service.listeners import Listeners
from twin.service.listening import Tls
from twin.service.service import Service


def refusal(tmp_path, more="", data="data", **options):
    with pytest.raises(InputError) as caught:
        plant = load_plant(write_plant(tmp_path, free_port(), more))
        Service(plant, tmp_path / data, on_ready=Service.stop).run(Listeners(**options))
    return str(caught.value)


def test_another_address_needs_users(tmp_path):
    assert "slurry-twin users add" in refusal(tmp_path, host="0.0.0.0")


def test_one_service_a_data_folder(tmp_path, rtu):
    with ServiceThread(write_plant(tmp_path, rtu.port), tmp_path / "data"):
        assert "another service is using this data folder" in refusal(tmp_path)


def test_the_data_folder_is_a_file(tmp_path):
    assert "cannot be used as the data folder" in refusal(tmp_path, data="plant.toml")


def test_a_damaged_users_file_does_not_open_the_service(tmp_path, rtu):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "users.json").write_text("{")
    for _ in range(2):
        with ServiceThread(write_plant(tmp_path, rtu.port), tmp_path / "data") as service:
            assert service.client.get("/healthz").status_code == 200
            assert service.client.get("/api/alarms").status_code == 401
            refused = service.client.post("/api/login", json={"name": "ann", "password": "any at all"})
            assert "users.json is damaged" in refused.text
    assert len(list(tmp_path.glob("data/damaged/*/users.json"))) == 1


def test_taken_ports_name_their_setting(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        assert "--dashboard-port" in refusal(tmp_path, with_dashboard=True, dashboard_port=port)
        assert "results_server.port" in refusal(tmp_path, f"[results_server]\nport = {port}")


@pytest.mark.parametrize(
    ("more", "said"),
    [
        (
            '[notifications.routes.a]\nurl_env = "NOT_SET_ANYWHERE"',
            "routes.a.url_env: the environment variable",
        ),
        ('[notifications.routes.a]\nurl_file = "plant.toml"', "routes.a.url_file"),
        ('[notifications.routes.a]\nurl = "json://h/s3cret"', "use url_env or url_file"),
        ('[notifications.routes.a]\nurl_env = "json://h/s3cret"', "not the URL itself"),
        ('[notifications.routes.a]\nurl_env = "A"\nassets = ["L11"]', "did you mean 'L1'"),
        ('[results_server]\nhost = "0.0.0.0"', "allow_unencrypted"),
        ('[results_server]\ncertificate = "a.pem"', "go together"),
    ],
)
def test_bad_settings(tmp_path, more, said):
    message = refusal(tmp_path, more)
    assert said in message and "s3cret" not in message


def test_a_key_must_fit_its_certificate(tmp_path):
    one, other = Identity(tmp_path, "one"), Identity(tmp_path, "other")
    with pytest.raises(InputError, match="its own key"):
        Tls.checked(one.path, other.key_path)
    with pytest.raises(InputError, match="go together"):
        Tls.checked(one.path, None)

import re

import pytest
from typer.testing import CliRunner

from connectors.errors import InputError
from tests.support.service import ServiceThread, write_plant
from twin.cli.main import build_app
from twin.service.auth.sign_in import IDLE_LIMIT_S, Person, SignIn, Throttled
from twin.service.auth.users import Users

PASSWORD = "correct horse"


def users_command(data, *arguments, stdin=None):
    done = CliRunner().invoke(
        build_app(), ["users", *arguments, "--data", str(data)], stdin, catch_exceptions=False
    )
    assert done.exit_code == 0, done.output
    return done.output.strip()


def test_every_route_enforces_its_role(tmp_path, rtu):
    data = tmp_path / "data"
    with ServiceThread(write_plant(tmp_path, rtu.port), data) as service:
        paths = service.get("/openapi.json")["paths"]
        tokens = {}
        for role in ("viewer", "operator", "engineer"):  # while it runs: no restart is needed
            users_command(data, "add", role, "--role", role, "--no-password")
            tokens[role] = users_command(data, "token", role)

        def status(method, path, role):
            headers = {"Authorization": f"Bearer {tokens.get(role, 'st_wrong')}"}
            return service.client.request(method, re.sub(r"{\w+}", "x", path), headers=headers).status_code

        routes = {(method.upper(), path) for path, methods in paths.items() for method in methods}
        public = {route for route in routes if status(*route, None) != 401}
        assert {path for _, path in public} == {"/healthz", "/api/status", "/api/login", "/api/logout"}
        assert service.get("/api/status").items() >= {"sign_in": True, "user": None, "alarms": None}.items()
        acts = {
            route
            for route in routes - public
            if route[1].startswith(("/api/alarms", "/api/wall-records", "/api/outlet"))
        }
        acts = {route for route in acts if route[0] != "GET"}
        assert {route for route in acts if status(*route, "viewer") == 403} == acts
        assert {path for method, path in acts if status(method, path, "operator") == 403} == {
            "/api/alarms/{alarm_id}/out-of-service",
            "/api/wall-records",
            "/api/wall-records/survey",
            "/api/wall-records/{record_id}",
        }
        assert not [route for route in acts if status(*route, "engineer") in (401, 403)]

        assert status("GET", "/api/tags", "viewer") == 200
        users_command(data, "revoke", "viewer")
        assert status("GET", "/api/tags", "viewer") == 401

        users_command(data, "add", "Ann", "--role", "operator", stdin=f"{PASSWORD}\n{PASSWORD}\n")
        tokens["ann"] = service.post("/api/login", name="ann", password=PASSWORD)["token"]
        assert status("GET", "/api/tags", "ann") == 200
        assert (status("POST", "/api/logout", "ann"), status("GET", "/api/tags", "ann")) == (204, 401)
        wrong = service.client.post("/api/login", json={"name": "ann", "password": "mistyped"})
        assert (wrong.status_code, wrong.json()) == (401, {"detail": "wrong name or password"})
    stored = "".join(path.read_text() for path in data.glob("*.json"))
    assert not [secret for secret in (PASSWORD, *tokens.values()) if secret in stored]


@pytest.fixture
def ann(tmp_path):
    users = Users(tmp_path)
    users.add("ann", "operator", PASSWORD)
    return users


def test_failed_attempts_are_throttled(tmp_path, ann):
    time = [1000.0]
    sign_in = SignIn(tmp_path, True, lambda: time[0])
    assert [sign_in.log_in("ann", "mistyped", "a") for _ in range(5)] == [None] * 5
    with pytest.raises(Throttled, match="in 5 s"):
        sign_in.log_in("ANN", PASSWORD, "b")
    time[0] += 5
    assert sign_in.log_in("ann", PASSWORD, "b")[0] == Person("ann", "operator")


def test_a_session_outlives_a_restart_but_not_idleness_or_a_new_password(tmp_path, ann):
    time = [1000.0]
    first = SignIn(tmp_path, True, lambda: time[0])
    (_, used), (_, idle) = first.log_in("ann", PASSWORD, "a"), first.log_in("ann", PASSWORD, "a")
    sign_in = SignIn(tmp_path, True, lambda: time[0])
    ann.set_role("ann", "viewer")
    for _ in range(2):
        time[0] += 0.6 * IDLE_LIMIT_S
        assert sign_in.identify(used) == Person("ann", "viewer")
    assert sign_in.identify(idle) is None
    ann.set_password("ann", "another one")
    assert sign_in.identify(used) is None


def test_losing_the_users_never_opens_a_service_that_others_can_reach(tmp_path, ann):
    local, exposed = SignIn(tmp_path, True), SignIn(tmp_path, False)
    ann.path.write_text("")
    assert (local.identify(None), exposed.identify(None)) == (None, None)
    ann.path.unlink()
    assert (local.identify(None), exposed.identify(None)) == (None, None)
    ann.turn_off()
    assert (local.identify(None).name, exposed.identify(None)) == ("local", None)


def test_bad_changes_are_refused_and_lose_nothing(tmp_path, ann):
    for change, said in [
        (lambda: ann.add("ANN", "viewer", None), "already a user 'ann'"),
        (lambda: ann.add("bob", "viewer", "short"), "8 to 1024"),
        (lambda: ann.add("a\nb", "viewer", None), "printable"),
        (lambda: ann.remove("bob"), "no user 'bob'"),
    ]:
        with pytest.raises(InputError, match=said):
            change()
    assert users_command(tmp_path, "list").split() == ["ann", "operator", "password"]


def test_the_wait_doubles_to_five_minutes_and_spares_open_sessions(tmp_path, ann, monkeypatch):
    time, waits = [1000.0], []
    sign_in = SignIn(tmp_path, True, lambda: time[0])
    _, session = sign_in.log_in("ann", PASSWORD, "a")
    monkeypatch.setattr("twin.service.auth.sign_in.password_matches", lambda *_: False)  # spares the hashing
    for _ in range(21):
        try:
            sign_in.log_in("ann", "mistyped", "a")
        except Throttled as throttled:
            assert sign_in.identify(session).name == "ann"
            waits.append(throttled.wait_s)
            time[0] += throttled.wait_s
    assert waits == [5, 10, 20, 40, 80, 160, 300, 300]

    for n in range(50):
        sign_in.log_in(f"name {n}", "mistyped", "b")
    with pytest.raises(Throttled):
        sign_in.log_in("another", "mistyped", "b")
    assert sign_in.log_in("another", "mistyped", "c") is None


def test_the_commands_change_a_role_and_a_password_and_remove_a_user(tmp_path, ann):
    users_command(tmp_path, "add", "bob", "--role", "viewer", "--no-password")
    sign_in, token = SignIn(tmp_path, True), users_command(tmp_path, "token", "ann", "--label", "script")
    users_command(tmp_path, "role", "ann", "engineer")
    users_command(tmp_path, "password", "ann", "--password-stdin", stdin="another one\n")
    person, session = sign_in.log_in("ann", "another one", "a")
    assert person == sign_in.identify(token) == Person("ann", "engineer")
    users_command(tmp_path, "remove", "ann")
    assert (sign_in.identify(session), sign_in.identify(token)) == (None, None)


@pytest.mark.parametrize("loss", ["removed", "deleted"])
def test_the_loss_of_the_last_user_opens_nothing_until_sign_in_is_turned_off(tmp_path, ann, caplog, loss):
    (tmp_path / "sign-in-on").unlink(missing_ok=True)  # as the first release left the folder
    running = SignIn(tmp_path, True)
    with pytest.raises(InputError, match="while there are users"):
        users_command(tmp_path, "off")
    if loss == "removed":
        assert "nobody can sign in" in users_command(tmp_path, "remove", "ann")
    else:
        ann.path.unlink()
    assert running.identify(None) is None and "nobody can sign in" in caplog.text
    assert SignIn(tmp_path, True).identify(None) is None  # nor after a restart
    users_command(tmp_path, "off")
    assert running.identify(None) == Person("local", "engineer") and "Sign-in is off" in caplog.text


def test_a_folder_whose_users_the_first_release_removed_stays_open(tmp_path):
    (tmp_path / "users.json").write_text('{"format": 1, "content": []}')
    assert SignIn(tmp_path, True).identify(None) == Person("local", "engineer")

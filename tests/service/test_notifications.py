from typer.testing import CliRunner

from tests.support.outside import free_port, wait_for
from tests.support.receivers import MailServer, Webhook
from tests.support.service import ServiceThread, set_readings, write_plant
from twin.cli.main import build_app


def routes(folder, **urls):
    for name, url in urls.items():
        (folder / f"{name}.url").write_text(f"{url}\n")
    return "".join(f'[notifications.routes.{name}]\nurl_file = "{name}.url"\n' for name in urls)


def test_a_hanging_route_delays_neither_scans_nor_other_routes(tmp_path, rtu):
    with MailServer() as mail, MailServer() as rich, Webhook() as hanging, Webhook() as boss:
        hanging.open.clear()
        urls = {"mail": mail.url, "rich": f"{rich.url}&format=html", "hanging": hanging.url, "boss": boss.url}
        more = routes(tmp_path, **urls) + 'after = "1 s"\n'
        set_readings(rtu, level=95)
        with ServiceThread(write_plant(tmp_path, rtu.port, more), tmp_path / "data") as service:
            wait_for(lambda: mail.messages and rich.messages and hanging.attempts and boss.messages, "all")
            scans = service.runtime.scanner.scans
            wait_for(lambda: service.runtime.scanner.scans > scans + 3, "more scans")
            waiting = {buffer["name"]: buffer["waiting"] for buffer in service.get("/api/system")["buffers"]}
            assert (waiting["hanging"], hanging.messages) == (1, [])
    assert "unacknowledged for" in boss.titles[0]
    assert "Open <b>V2</b> **now**." in boss.messages[0]["message"]
    # Mail is plain text unless its URL asks for HTML, and then a user's text is escaped.
    assert mail.messages[0].get_content_type() == "text/plain"
    assert "Open <b>V2</b> **now**." in mail.messages[0].get_content()
    html = rich.messages[0].get_body(["html"]).get_content()
    assert "&lt;b&gt;V2" in html and "<b>" not in html


def test_a_recipient_who_has_left_stops_nobody_and_raises_an_alarm_on_every_route(tmp_path, rtu):
    ann, gone, down = (
        "ann@plant.example",
        "gone@plant.example",
        "MEDIUM: notification failure on the route mail",
    )
    with MailServer() as mail, Webhook() as hook:
        mail.refusals[gone] = "550 5.1.1 no such user"
        url = f"mailto://127.0.0.1:{mail.port}?from=twin@plant.example&to={gone},{ann}"
        more = '[notifications]\ndown_after = "0.1 s"\n' + routes(tmp_path, mail=url, hook=hook.url)
        plant = write_plant(tmp_path, rtu.port, more + 'assets = ["L1"]\nmin_priority = "high"\n')
        plant.write_text(plant.read_text().replace('\npriority = "high"', '\npriority = "medium"'))
        set_readings(rtu, level=95)
        with ServiceThread(plant, tmp_path / "data") as service:
            alarm = service.await_alarm(kind="notification_failure")
            assert alarm["message"] == f"Notifications on the route mail do not reach {gone}."
            wait_for(lambda: len(mail.messages) == len(mail.refused) == 2 and hook.titles, "the alarm's mail")
            assert hook.titles == [down] == mail.subjects(ann)[1:]

            def route():
                return next(each for each in service.get("/api/system")["buffers"] if each["name"] == "mail")

            wait_for(lambda: (route()["set_aside"], route()["waiting"]) == (2, 0), "the count")
            assert [(each["name"], each["ok"]) for each in route()["recipients"]] == [
                (gone, False),
                (ann, True),
            ]
            newest = route()["latest_set_aside"][0]
            assert (newest["what"], newest["reason"]) == (
                down,
                f"{gone}: the mail server answered 550 5.1.1 no such user",
            )
            assert (
                'slurry_twin_route_set_aside_total{route="mail"} 2.0' in service.client.get("/metrics").text
            )

        mail.refusals.clear()  # the mailbox is back, and the alarm is the same one until that is seen
        with ServiceThread(plant, tmp_path / "data") as service:
            wait_for(lambda: "Cleared: notification failure on the route mail" in hook.titles, "its end")
            assert [each["id"] for each in service.alarms(kind="notification_failure")] == [alarm["id"]]
            assert mail.subjects(gone)[0] == mail.subjects(ann)[0] and mail.subjects(ann).count(down) == 1


def test_the_test_command_reports_each_route(tmp_path):
    with MailServer() as mail, Webhook() as hook:
        plant = write_plant(tmp_path, free_port(), routes(tmp_path, mail=mail.url, hook=hook.url))
        hook.status = 500
        done = CliRunner().invoke(build_app(), ["notify", "test", str(plant)])
        assert done.exit_code == 1
        assert "mail: sent\nhook: not delivered" in done.output and "s3cret" not in done.output
        hook.status = 200
        assert (
            CliRunner().invoke(build_app(), ["notify", "test", str(plant), "--route", "hook"]).exit_code == 0
        )
    assert (
        hook.titles
        == [message["Subject"] for message in mail.messages]
        == ["Test of Slurry Twin notifications"]
    )

"""`slurry-twin demo` as a real process, with its dashboard in Chromium."""

import contextlib
import os
import re
import signal
import subprocess
import sys

import httpx
import psutil
import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium, open_page, plotted
from tests.support.mine import PATH
from tests.support.outside import need_server, wait_for
from tests.support.service import COMMAND, is_gone

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends Ctrl-C to a process group")


class Demo:
    def __init__(self, folder, *arguments):
        need_server()
        self.temporary, self._log = folder / "temporary", folder / "demo.log"
        self.temporary.mkdir()
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [*COMMAND, "demo", *map(str, arguments), "--api-port", "0", "--dashboard-port", "0"],
                stdout=log,
                stderr=log,
                env=os.environ | {"TMPDIR": str(self.temporary)},
                start_new_session=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # as in a terminal
            )

    @property
    def output(self):
        return self._log.read_text(encoding="utf-8")

    def await_text(self, pattern):
        def found():
            assert self.process.poll() is None, self.output
            return re.search(pattern, self.output)

        return wait_for(found, pattern, 200)

    def interrupt(self):
        """Ctrl-C, which a terminal sends to the whole group. Gives the children that there were."""
        children = psutil.Process(self.process.pid).children(recursive=True)
        os.killpg(self.process.pid, signal.SIGINT)
        self.process.wait(90)
        wait_for(lambda: all(map(is_gone, children)), "the demo's children to end")
        assert "Traceback" not in self.output, self.output
        assert not list(self.temporary.glob("slurry-twin-demo-*"))
        return children

    def close(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


@pytest.mark.timeout(480)
def test_the_mine_shows_a_fault_on_its_page_and_ctrl_c_leaves_nothing(tmp_path):
    with chromium() as browser, contextlib.closing(Demo(tmp_path, PATH)) as demo:
        url, api = demo.await_text(r"Dashboard: +(\S+)\nAPI: +(\S+)").groups()
        with open_page(browser, f"{url}/demo") as page:
            page.get_by_role("button", name="Start Shut discharge on Fuel").click()
            expect(page.get_by_text("Started.")).to_be_visible()
            expect(page.get_by_role("button", name="Start Dam on Fuel")).to_have_count(0)

            page.goto(f"{url}/line?name=Hoist")
            expect(page.locator(".readings")).to_contain_text("Mixer depth")
            traces = {trace["name"]: trace for trace in plotted(page, "characteristic-0")["data"]}
            assert {"Expected", "Choked"} <= traces.keys()
            assert traces["Now"]["x"][0] == pytest.approx(3300, rel=0.1)  # the reference duty, in Nm3/h
            expect(page.locator("dt:text('Submergence') + dd")).to_contain_text("%")

            page.goto(f"{url}/line?name=Fuel")
            expect(page.locator(".advice.high")).to_contain_text("against 6400 kPa allowed", timeout=120_000)

        with httpx.Client(base_url=api, trust_env=False, timeout=60) as client:
            assert client.post("/api/demo/faults", json={"line": "Fuel", "fault": "dam"}).status_code == 409
            assert client.post("/api/demo/faults", json={"line": "Fuel", "fault": "server_loss"}).is_success
            wait_for(
                lambda: "comms_loss" in [a["kind"] for a in client.get("/api/alarms").json()], "the alarm"
            )
            demo.await_text("The simulated past is in history")
            wait_for(lambda: client.get("/api/demo").json()["past"]["state"] == "filled", "the past")
        assert demo.interrupt() and demo.process.returncode == 0


def test_ctrl_c_while_it_starts_leaves_nothing(tmp_path):
    with contextlib.closing(Demo(tmp_path)) as demo:
        demo.await_text("Starting a simulated plant")
        demo.interrupt()
        # Interrupted inside an exec(), as imports often are, Python ends by the signal; a shell shows 130.
        assert demo.process.returncode in (0, 130, -signal.SIGINT)

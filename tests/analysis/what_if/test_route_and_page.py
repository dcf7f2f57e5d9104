"""The what-if routes and page, on a real service that reads a real Modbus server."""

import re

import pytest

from tests.support.browser import TABLET, chromium, dashboard, open_page, plotted
from tests.support.outside import wait_for
from tests.support.peers import ModbusPeer
from tests.support.service import ServiceThread, set_readings, write_plant

LINE = "<b>L</b> **1**/a"
PUMP = f"""
[lines."{LINE}".pumps.P1]
at = "0 m"
flow_m3h = [0, 600, 1000, 1500]
head_m = [14, 12, 9, 4]
"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("what-if")
    with ModbusPeer() as rtu:
        set_readings(rtu)
        with ServiceThread(write_plant(folder, rtu.port, PUMP, LINE), folder / "data") as running:
            wait_for(
                lambda: "density_kg_m3" in running.get("/api/what-if/start", line=LINE)["now"], "a density"
            )
            yield running


@pytest.fixture(scope="module")
def site(service):
    with chromium() as browser, dashboard(service.api_url) as url:
        yield browser, f"{url}/what-if"


def test_starting_from_now_gives_the_lines_present_figures(service):
    now = service.get("/api/what-if/start", line=LINE)["now"]
    answer, view = service.get("/api/what-if", line=LINE, **now), service.get("/api/assets")[0]
    assert (now["flow_m3_s"], now["density_kg_m3"]) == pytest.approx((0.25, 1300))
    assert answer["velocity_m_s"] == pytest.approx(view["indicators"][0]["value"])
    assert answer["critical_velocity_m_s"] == pytest.approx(2.0, rel=0.01)  # the deposit test
    assert now["present_setting"] and any("in use now" in note for note in answer["notes"])
    assert all(answer[part] for part in ("curves", "duty", "surge", "bores"))


@pytest.mark.parametrize(
    ("query", "status", "cause"),
    [
        ({"line": "L9"}, 404, "there is no line"),
        ({"flow_m3_s": "nan"}, 422, "flow_m3_s"),
        ({"flow": 1}, 422, "flow"),
        ({"flow_m3_s": 50}, 422, "the most is 15 m/s"),
        ({"material": "cheese"}, 422, "there is no material"),
    ],
)
def test_a_bad_question_is_refused_with_its_cause(service, query, status, cause):
    answer = service.client.get("/api/what-if", params={"line": LINE} | query)
    assert answer.status_code == status and cause in answer.json()["detail"]


def fact(page, label):
    return page.locator(f"dt:text-is('{label}') + dd")


def field(page, label):
    return page.get_by_role("textbox", name=label)


def enter(page, label, text):
    field(page, label).fill(text)
    field(page, label).press("Enter")


def choose(page, label, option):
    page.get_by_role("combobox", name=label).click()
    page.get_by_role("combobox", name=label).fill(option)
    page.get_by_role("option", name=option).click()


def test_the_page_starts_from_now_and_keeps_the_question_over_a_change_of_units(site):
    from playwright.sync_api import expect

    with open_page(*site) as page:
        expect(fact(page, "Velocity")).to_have_text("clear 3.54 m/s")
        expect(page.locator(".methods tr", has_text="thomas")).to_contain_text("out of range")
        expect(page.locator(".methods tr", has_text="wasp")).to_contain_text("in range")
        expect(page.locator(".bores tr.chosen")).to_contain_text("clear")
        marks = {
            shape["label"]["text"].split(">")[-1]: shape
            for shape in plotted(page, "gradient")["layout"]["shapes"]
        }
        assert marks["Now"]["x0"] == pytest.approx(3.54, abs=0.01) and marks["Critical"]["x0"] < 2
        heads = plotted(page, "heads")
        assert {"Line", "Pumps", "Duty point"} <= {trace["name"] for trace in heads["data"]}
        assert heads["layout"]["shapes"][0]["label"]["text"] == "Unstable"

        enter(page, "Flow, m³/h", "400")
        expect(fact(page, "Velocity")).to_have_text("too slow 1.57 m/s")
        page.get_by_role("button", name="Units: metric").click()
        expect(fact(page, "Velocity")).to_have_text("too slow 5.16 ft/s")
        expect(field(page, "Flow, gpm")).to_have_value("1761.15")
        enter(page, "Flow, gpm", "90000")
        expect(page.locator(".outcome.refused")).to_contain_text("the most is 15 m/s")
        expect(fact(page, "Velocity")).to_have_count(0)
        enter(page, "Flow, gpm", "1,5")
        expect(page.locator(".outcome.refused")).to_contain_text("valid number")
        page.get_by_role("button", name="Start from now").click()
        expect(fact(page, "Velocity")).to_have_text("clear 11.6 ft/s")


def test_on_a_tablet_the_catalogue_changes_the_line(site):
    from playwright.sync_api import expect

    with open_page(*site, viewport=TABLET) as page:
        expect(fact(page, "Velocity")).to_contain_text("3.54")
        choose(page, "Material", "gravel")
        expect(field(page, "Density, kg/m³")).to_have_value("")  # the fields have been drawn anew
        choose(page, "Pipe", "hdpe")
        expect(page.locator(".surge tr", has_text="Valve closure")).to_contain_text("615")  # as built
        choose(page, "Size", "DN400 STD")
        expect(fact(page, "Velocity")).to_contain_text("2.12 m/s")  # a bore of 387.3 mm
        expect(field(page, "Wall, mm")).to_have_value("9.53")
        expect(fact(page, "Velocity")).to_contain_text("too slow")
        expect(page.locator(".surge tr", has_text="Valve closure")).to_contain_text(re.compile("384.*over"))
        labels = [shape["label"]["text"] for shape in plotted(page, "gradient")["layout"]["shapes"]]
        assert labels == ["Critical"]  # the real line's readings say nothing of this one
        assert page.evaluate("document.querySelector('[data-testid=stMain]').scrollWidth") <= TABLET["width"]


class SlowLink:
    """The page's connection. While `held` is a list, what the server sends waits in it."""

    def __init__(self, page):
        self.page, self.held, self.sent = page, None, 0
        page.route_web_socket(re.compile("stream"), self.connect)
        page.reload()

    def connect(self, browser):
        def up(message):
            self.sent += 1
            server.send(message)

        self.browser, server = browser, browser.connect_to_server()
        browser.on_message(up)
        server.on_message(
            lambda message: browser.send(message) if self.held is None else self.held.append(message)
        )

    def until(self, condition, what):
        wait_for(lambda: self.page.wait_for_timeout(50) or condition(), what)

    def release(self):
        while self.held:
            self.browser.send(self.held.pop(0))
        self.held = None


def test_a_size_outlasts_a_change_of_material_and_pipe(site):
    from playwright.sync_api import expect

    with open_page(*site, viewport=TABLET) as page:
        link = SlowLink(page)
        expect(field(page, "History at, m")).to_be_visible()
        link.held = []
        choose(page, "Size", "DN400 STD")
        link.until(lambda: any(b"9.53" in message for message in link.held), "the new fields")
        # The browser still has the old, empty Bore and Wall fields, and reports them with each refresh.
        sent = link.sent
        link.until(lambda: link.sent > sent + 1, "a refresh")
        link.release()
        expect(field(page, "Wall, mm")).to_have_value("9.53")
        choose(page, "Material", "gravel")
        expect(field(page, "Density, kg/m³")).to_have_value("")
        choose(page, "Pipe", "hdpe")
        expect(page.locator(".surge tr", has_text="Valve closure")).to_contain_text(re.compile("384.*over"))


def test_surge_is_simulated_on_the_present_contents_if_asked(service):
    def simulated(**more):
        return service.get("/api/what-if", line=LINE, flow_m3_s=0.15, **more)["surge"]["simulated"]

    now, water = (simulated(present_contents=present, density_kg_m3=1000) for present in (True, False))
    assert now["present_contents"] and not water["present_contents"]
    # The pump's head at shut-off is the same, and the line holds slurry of 1300 kg/m3.
    assert now["closure"]["highest_pa"] > 1.1 * water["closure"]["highest_pa"]


def test_the_page_draws_each_simulated_event_at_the_chosen_place(site):
    from playwright.sync_api import expect

    with open_page(*site) as page:
        expect(fact(page, "Velocity")).to_contain_text("3.54")
        enter(page, "Flow, m³/h", "540")
        expect(fact(page, "Velocity")).to_contain_text("2.12")
        enter(page, "History at, m", "0")
        expect(page.locator(".st-key-surge-history")).to_contain_text("At 0 m")
        expect(page.locator(".transients tbody tr")).to_have_count(3)
        closure = {trace["name"]: trace["y"] for trace in plotted(page, "envelope")["data"]}
        assert closure["Highest"][-1] > closure["Before"][-1] >= closure["Lowest"][-1]
        page.get_by_text("Start", exact=True).first.click()
        page.wait_for_function(
            "before => document.querySelector('.st-key-envelope .js-plotly-plot')?.data[2].y[0] < before",
            arg=closure["Before"][0],
        )

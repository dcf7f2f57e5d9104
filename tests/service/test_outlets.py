"""An operator states which outlet is in use: through the API, and on the line's page in Chromium."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import TABLET, assert_apart, chromium, dashboard, open_page
from tests.support.dam_line import RUNNING, STOPPED, dam_plant, dam_text, set_dam_readings
from tests.support.mine import held
from tests.support.outside import wait_for
from tests.support.service import ServiceProcess, ServiceThread
from twin.analysis.recalculation import recalculate
from twin.engine import Engine
from twin.history import Store

ROUTE = "/api/outlet-statements"


@pytest.fixture
def plant(tmp_path, rtu):
    set_dam_readings(rtu)
    (tmp_path / "plant.toml").write_text(dam_text(rtu.port), encoding="utf-8")
    return tmp_path / "plant.toml"


def outlet_m(service):
    wait_for(lambda: service.get("/api/lines/L1")["state"] != "unknown", "a frame")
    return service.get("/api/lines/L1")["outlet_m"]


def test_a_statement_is_journalled_and_outlives_a_crash_but_not_a_change_of_outlets(plant, tmp_path):
    with ServiceProcess(plant, tmp_path / "data") as service:
        assert outlet_m(service) is None
        for line, at_m, status, cause in (
            ("L1", 3000, 422, "no outlet at 3000 m"),
            ("L2", 3200, 404, "no line"),
        ):
            refused = service.client.post(ROUTE, json={"line": line, "at_m": at_m})
            assert (refused.status_code, cause in refused.json()["detail"]) == (status, True)
        stated = [service.post(ROUTE, line="L1", at_m=at_m, comment="moved") for at_m in (4000, 3200.2)]
        assert stated[1].items() >= {"at_m": 3200, "person": "local", "comment": "moved"}.items()
        service.kill()
    with ServiceThread(plant, tmp_path / "data") as service:
        assert (outlet_m(service), service.get(ROUTE, line="L1")) == (3200, stated[::-1])
        service.runtime.monitor.adopt(Engine(service.runtime.plant).states())  # as from a recalculation
        assert outlet_m(service) == 3200
    plant.write_text(plant.read_text().replace("outlets = [", 'outlets = [{ at = "2600 m" }, '))
    with ServiceThread(plant, tmp_path / "data") as service:
        assert outlet_m(service) is None


def test_a_recalculation_follows_the_statements(tmp_path):
    scans = held(30, **RUNNING)
    times = scans.time[0] + np.array([600, 1200]) - 1
    with Store.open(tmp_path) as store:
        store.declare_units({name: tag.unit for name, tag in dam_plant().tags.items()})
        store.write("reading", scans)
        recalculate(store, dam_plant(), outlets=[(times[0], "L1", 3200), (times[1], "L1", 4000)])
        (results,) = store.blocks("result", ["L1.outlet_m"], scans.time[0], scans.time[-1])
    expected = np.array([np.nan, 3200, 4000])[np.searchsorted(times, results.time)]
    np.testing.assert_array_equal(results.values[0], expected)


def test_the_page_shows_how_the_line_is_set_and_takes_a_statement(plant, tmp_path, rtu):
    with (
        ServiceThread(plant, tmp_path / "data") as service,
        dashboard(service.api_url) as url,
        chromium() as browser,
        open_page(browser, f"{url}/line") as page,
    ):
        standing, last = page.locator(".st-key-standing"), page.locator(".segments tbody tr").last
        expect(page.locator(".pumps")).to_contain_text(
            re.compile("Dutytrain A, 2 of 3 stages45.0 Hz.*≈ 831 kWestimated from current.*Standby")
        )
        expect(page.locator(".fittings")).to_contain_text(
            re.compile(r"FT336.0 m³/h.*Valve.*50.0 % open≈ \d+ kPa.*XC1in use.*XC2bypassed")
        )
        expect(standing.locator(".unknown", has_text="outlet unknown")).to_be_visible()
        expect(last.locator(".unknown")).to_have_text("not known to be in use")
        expect(page.locator(".outlets")).to_contain_text("North <b>cell")

        page.locator(".outlets tr", has_text="South cell").get_by_role("button").click()
        expect(standing).to_contain_text("to South cell at 3200 m")
        expect(last).to_have_text(re.compile("3300 to 4000 mshut off$"))
        expect(page.locator(".st-key-setting")).to_contain_text("local stated 3200 m")
        expect(page.locator(".checks")).to_contain_text(re.compile(r"finds a flow [\d.]+ % below"))

        labels = page.locator(".st-key-profile .annotation")
        expect(labels.filter(has_text="South cell: in use")).to_be_visible()
        for size in (TABLET, {"width": 768, "height": 1024}):
            page.set_viewport_size(size)
            page.wait_for_function(
                "[...document.querySelectorAll('.st-key-profile .chart')]"
                ".every(chart => chart.firstChild.layout.width === chart.clientWidth)"
            )
            # The places: the inlet, an inflow, a valve, two chokes, three exits and three more gauges.
            expect(labels).to_have_count(11)
            assert_apart(page, ".st-key-profile .annotation", size["width"])
        expect(page.locator(".schematic .outlet.is-on")).to_contain_text("South cellin use")

        set_dam_readings(rtu, STOPPED)
        expect(page.get_by_text("used since the flow was last safe")).to_be_visible()
        expect(page.locator(".checks tr", has_text="only a running line")).to_contain_text("Waiting")
        expect(standing).not_to_contain_text("check")

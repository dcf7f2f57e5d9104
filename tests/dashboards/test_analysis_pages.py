"""The Energy and Wear pages in Chromium, and their routes, on a real service with a known history."""

import io
import re

import numpy as np
import openpyxl
import pytest
from playwright.sync_api import expect
from pytest import approx

from tests.analysis.histories import HOUR, PRICES, plant_text, running, write
from tests.support.browser import TABLET, dashboard, open_page, plotted
from tests.support.peers import ModbusPeer
from tests.support.service import ServiceThread
from twin.history import Store
from twin.simulator.recording import START

LINE = "<b>L</b> **1** a/b"
MORE = """shifts = {{ "<i>Day</i>" = "06:00", "=Night" = "18:00" }}
[sources.rtu]
kind = "modbus"
host = "127.0.0.1"
port = {port}
[tags.LT]
source = "rtu"
table = "holding"
address = 0
type = "float32"
order = "ABCD"
unit = "%"
"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """Ten days at 200 kW, with the meter lost for half of the last. No tag of the line is live."""
    folder = tmp_path_factory.mktemp("analysis")
    series = running(400, lambda h: np.where(h % 2 < 1, 0.12, 0.18), lambda h: np.where(h < 228, 200, np.nan))
    for segment, a_day in ((1, 1e-4), (2, 2e-5)):
        for end, factor in (("", 1), ("_low", 0.8), ("_high", 1.2)):
            series[f"segment{segment}.invert_loss{end}_m"] = lambda h, rate=factor * a_day: (
                rate * (h + 1) / 24
            )
    with Store.open(folder / "data") as store:
        write(store, START, 240, series | {"P.head_loss": 0.05}, HOUR, LINE)
    with ModbusPeer() as rtu:
        text = plant_text(PRICES + MORE.format(port=rtu.port), line=LINE)
        (folder / "plant.toml").write_text(text, encoding="utf-8")
        with ServiceThread(folder / "plant.toml", folder / "data") as running_service:
            yield running_service


@pytest.fixture(scope="module")
def address(service, browser):
    with dashboard(service.api_url) as url:
        yield url


def fits(page, selector):
    return page.locator(selector).evaluate_all("all => all.every(e => e.scrollWidth <= e.clientWidth + 1)")


def test_routes(service):
    span = {"start": "2026-01-05T00:00:00Z", "end": "2026-01-06T00:00:00Z"}
    energy = service.get("/api/energy", line=LINE, by="shift", **span)
    assert [period["energy_j"]["value"] / 3.6e6 for period in energy["periods"]] == approx([1200, 2400, 1200])
    assert service.get("/api/wear", line=LINE, **span)["segments"][0]["loss_m"]["value"] == approx(1e-4)
    report = service.client.get("/api/report", params={"format": "csv", "table": "wall"})
    assert report.headers["content-disposition"] == 'attachment; filename="report.csv"'
    for path, query, status in (
        ("/api/energy", {"line": "L9"}, 404),
        ("/api/energy", {"line": LINE, "by": "week"}, 422),
        ("/api/wear", {"line": LINE, "start": span["end"], "end": span["start"]}, 422),
        ("/api/report", {"format": "csv", "table": "nothing"}, 422),
    ):
        assert service.client.get(path, params=query).status_code == status


def test_energy_page(browser, address):
    with open_page(browser, f"{address}/energy") as page:
        totals = page.locator(".totals td")
        expect(totals.nth(0)).to_have_text("38\u202f160 t100 % covered")  # 400 m3/h * 0.15 * 2.65 * 240 h
        expect(totals.nth(2)).to_have_text("45\u202f600 kWh95 % covered")
        expect(page.locator(".st-key-totals .title")).to_have_text(f"Totals of {LINE}")
        expect(page.locator(".periods tbody tr").first.locator(".unknown").first).to_have_text("50 % covered")
        expect(page.locator(".causes tr", has_text="Pump wear").locator(".unknown")).to_be_visible()
        expect(page.locator(".verdict")).to_contain_text("would have saved ≈")
        stacked = [trace["y"][0] for trace in plotted(page, "by-period")["data"] if "yaxis" not in trace]
        assert len(stacked) == 3 and sum(stacked) == approx(4800, rel=1e-4)
        assert [trace["name"] for trace in plotted(page, "duty")["data"]][-2:] == ["Usual", "Best"]

        page.set_viewport_size({"width": 1440, "height": 900})
        assert fits(page, ".periods, .totals")

        page.get_by_text("By shift").click()
        expect(page.locator(".shifts td:first-child")).to_have_text(["<i>Day</i>", "=Night"])
        page.get_by_role("button", name="Units: metric").click()
        expect(totals.nth(0)).to_contain_text("42\u202f064 short ton")
        with page.expect_download() as download:
            page.get_by_role("button", name="xlsx").click()
        book = openpyxl.load_workbook(io.BytesIO(download.value.path().read_bytes()))
        assert (book["Shifts"]["B3"].value, book["Shifts"]["B3"].data_type) == ("=Night", "s")
        assert book["Shifts"]["C1"].value == "Dry solids [short ton]"

        page.get_by_text("Dates", exact=True).click()  # the last month, of which history has nothing
        expect(totals.nth(2)).to_have_text("no data")


def test_wear_page_on_a_tablet_takes_a_survey(browser, address):
    def upload(text):
        file = {"name": "survey.csv", "mimeType": "text/csv", "buffer": text.encode()}
        with page.expect_response(re.compile("upload_file")):
            page.locator("input[type=file]").set_input_files(file)
        expect(page.get_by_role("button", name="Import survey")).to_be_enabled()
        page.get_by_role("button", name="Import survey").click()

    with open_page(browser, f"{address}/wear", TABLET) as page:
        walls, first = page.locator(".walls tbody tr"), page.locator(".work-due tbody tr").first
        expect(walls.first).to_contain_text(re.compile("1.00 mm0.80 to 1.20.*9.00 mm.*(69|70) days"))
        expect(first).to_contain_text("Inspect0 to 500 m")
        walls.nth(1).click()
        expect(page.locator(".st-key-over-time-title")).to_contain_text("band of 500 to 1000 m")
        assert fits(page, ".walls, .work-due, .pump-wear")

        upload("Date,At (m),Wall\n2026-01-14,750,1.9\n")
        expect(page.locator(".outcome.refused")).to_contain_text(
            "gives no unit; add one to it, or set “Unit of wall”"
        )
        upload("Date,At (m),Wall (mm),Note\n2026-01-14,750,1.9,<b>bend</b>\n")
        expect(page.locator(".st-key-card-survey .outcome")).to_contain_text("New readings stored: 1.")
        expect(first).to_contain_text("Replace500 to 1000 mDue now")
        expect(page.locator(".st-key-records")).to_contain_text("<b>bend</b>")
        along = {trace["name"]: trace for trace in plotted(page, "along")["data"]}
        assert (along["Latest survey"]["x"], along["Latest survey"]["y"]) == ([750], [1.9])

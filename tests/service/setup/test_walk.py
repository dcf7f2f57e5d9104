"""From an empty folder and a simulated export to a placed blockage, in Chromium."""

import tomllib
from datetime import datetime
from zoneinfo import ZoneInfo

from playwright.sync_api import expect

from tests.support.browser import chromium, open_page, plotted
from tests.support.service import ServiceProcess
from tests.support.setup_page import SetupWalk
from twin.plant.loading import parse_plant
from twin.simulator.actions import Event, Fault
from twin.simulator.plant import Simulator
from twin.simulator.recording import START, record
from twin.simulator.scripts import normal_operation

ZONE, HOURS, PLUG_AT_S = "America/Santiago", 4, 3.5 * 3600
TRUE_PLANT = """
[tags]
FT1 = { unit = "m3/h", range = [0, 2000] }
DT1 = { unit = "kg/m3", range = [900, 2000] }
PT1 = { unit = "bar", range = [-1, 40] }
PT2 = { unit = "bar", range = [-1, 40] }
PT3 = { unit = "bar", range = [-1, 40] }
PT4 = { unit = "bar", range = [-1, 40] }

[materials.solids]
like = "copper tailings"

[lines.L1]
material = "solids"
bore = "300 mm"
profile_m = [[0, 100], [1200, 108], [2400, 130]]
instruments = [
  { tag = "FT1", measures = "flow", at = "0 m" },
  { tag = "DT1", measures = "density", at = "0 m" },
  { tag = "PT1", measures = "pressure", at = "0 m" },
  { tag = "PT2", measures = "pressure", at = "800 m" },
  { tag = "PT3", measures = "pressure", at = "1500 m" },
  { tag = "PT4", measures = "pressure", at = "2300 m" },
]
"""


def simulated_export(path):
    """As a historian writes it: units in the headings, and local times with no zone."""
    plant = parse_plant(TRUE_PLANT)
    script = normal_operation(Simulator(plant, START), "L1", HOURS, 1)
    plug = Event(PLUG_AT_S, "L1", Fault("sudden_plug", 0.5, 5, 1100))
    scans, _ = record(plant, [*script, plug], HOURS, 10, 1)
    rows = [["Time", *(f"{name} [{plant.tags[name].unit}]" for name in scans.names)]]
    for time, values in zip(scans.time, scans.values.T, strict=True):
        rows.append([f"{datetime.fromtimestamp(time, ZoneInfo(ZONE)):%Y-%m-%d %H:%M:%S}", *map(str, values)])
    path.write_text("".join(",".join(row) + "\n" for row in rows))
    return path


def test_from_an_empty_folder_to_a_placed_blockage(tmp_path):
    export, folder = simulated_export(tmp_path / "January.csv"), tmp_path / "plant"
    folder.mkdir()
    with (
        ServiceProcess(None, folder / "data", dashboard=True) as service,
        chromium() as browser,
        open_page(browser, service.dashboard_url, {"width": 1440, "height": 1000}) as page,
    ):
        walk = SetupWalk(page)
        expect(page.get_by_text("No plant is set up yet")).to_be_visible()
        walk.upload(export)
        expect(page.get_by_text("A question about January.csv")).to_be_visible()
        walk.choose("Time zone", ZONE)
        walk.press("Read it again")
        expect(page.get_by_text("Still to give")).to_contain_text("the place of PT4")
        walk.next("Match the tags")
        expect(page.get_by_role("textbox", name="Unit of PT3")).to_have_value("bar")

        walk.next("Pipe and slurry")
        walk.type("Bore", "300 mm")
        walk.choose("It carries", "copper tailings")
        walk.type("Or the profile", "0 100\n1200 108\n2400 130")
        for gauge, place in (("PT2", "800 m"), ("PT3", "1.5 km"), ("PT4", "2300 m")):
            walk.type(f"{gauge} (pressure) at", place)
        expect(page.locator(".st-key-sketch")).to_contain_text("PT4")
        drawn = {trace["name"]: trace["x"] for trace in plotted(page, "sketch")["data"]}
        assert (drawn["Pipe"], drawn["Pressure PT3"]) == ([0, 1200, 2400], [1500, 1500])

        walk.next("Pick the span to calibrate on")
        walk.drag(0.01, 0.8)
        walk.press("Calibrate")
        expect(page.locator(".st-key-card-fit")).to_contain_text("Friction 800-1500 m")
        assert {"Measured", "Fitted"} < {trace["name"] for trace in plotted(page, "fit-plots")["data"]}
        walk.next("What follows")
        walk.press("Apply and import")

        finding = page.locator(".st-key-card-finding")
        expect(finding).to_contain_text("L1: Blockage", timeout=180_000)
        expect(finding).to_contain_text("800 to 1500 m")
        assert page.url.endswith("/findings") and plotted(page, "evidence")["data"]
        expect(page.locator("ul.blind")).to_contain_text("leak")
        expect(page.locator(".st-key-quality")).to_contain_text(
            "Stored 8,640 new values"
        )  # 6 tags, 4 h, 10 s

        (alarm,) = [a for a in service.get("/api/findings")["alarms"] if a["priority"] != "advisory"]
        assert 0 < datetime.fromisoformat(alarm["start"]).timestamp() - START - PLUG_AT_S < 300
        assert service.get("/api/alarms/history", start="2026-01-01T00:00Z") == []
    written = tomllib.loads((folder / "plant.toml").read_text(encoding="utf-8"))
    assert (written["timezone"], written["lines"]["L1"]["bore"]) == (ZONE, "300 mm")
    assert (folder / "calibration.json").is_file()

"""The pages in Chromium, against a staged service."""

import re

import psutil
import pytest
from playwright.sync_api import expect

from tests.dashboards.staged import (
    alarm,
    crowded_line,
    filled,
    indicator,
    instrument,
    line,
    other_asset,
    pump,
    segment,
)
from tests.support.browser import (
    TABLET,
    assert_apart,
    go_to,
    let_refresh,
    open_page,
    plotted,
    start_dashboard,
)
from tests.support.outside import free_port, wait_for
from twin.service.api import models
from twin.signals.words import Text

ODD = "<img src=x onerror=alert(1)> **b** [a](http://x) :red[r] $x$ a/b?c#d %{x} <b>"


def test_line_page_shows_the_diagnosis_in_metric_and_us_units(browser, stage, url):
    plugged = segment(2000, 4000, excess_loss=0.4, equivalent_bore_m=0.254, excess_trend_per_s=0.1 / 3600)
    lost = [{"kind": "leak", "status": "lost", "reason": Text("FT2 at {:chainage} is stale", 3048)}]
    segments = [segment(0, 2000, bed_depth_m=0.03), plugged]
    least = 132.2 / 3600  # 582.06 gpm
    told = {"checks": lost, "notes": [Text("A restart needs {:pressure}.", 689_476)]}
    told |= {"least_safe_flow_m3_s": least, "indicators": [indicator("Flow", "flow", 0.25, low_limit=least)]}
    stage.assets = [line("L1", segments=segments, calibrated_at=None, flow_imbalance_m3_s=None, **told)]
    action = Text("Raise the flow to {:least flow}.", least)
    stage.alarms = [alarm("L1", from_m=2000, to_m=4000, message="Stored as 5 m.", action=action)]
    with open_page(browser, f"{url}/line") as page:
        marked = page.locator(".segments tr.marked.high")
        expect(marked).to_contain_text(re.compile(r"2000 to 4000 m.*\+40.0 %.*\+10.0 %/h.*254 mm.*Blockage"))
        expect(page.locator(".segments tbody tr").first).to_contain_text("30 mm")
        expect(page.locator(".advice")).to_contain_text("Raise the flow to 133 m3/h.")
        expect(page.locator("dt:text('Least safe flow') + dd")).to_have_text("133 m³/h")
        expect(page.locator(".st-key-standing")).to_contain_text(re.compile("1 check lost.*not calibrated"))
        expect(page.locator("dt:text('Safe stop time') + dd")).to_have_text("3 h 30 min")
        expect(page.locator("dt:text('Flow in less') + dd .unknown")).to_be_visible()
        expect(page.locator(".wall tbody tr").first).to_contain_text(
            re.compile("1.20 mm.*1.60 mm.*no evidence")
        )
        expect(page.locator(".summary .age")).to_contain_text(re.compile(r"Asia/Kolkata, \d+ s old"))
        (fault,) = plotted(page, "profile")["layout"]["shapes"]
        assert (fault["x0"], fault["x1"], fault["label"]["text"]) == (2000, 4000, "Blockage (high)")

        page.get_by_role("button", name="Units: metric").click()
        expect(marked).to_contain_text(re.compile(r"11.8 ft/s.*10.0 in"))
        expect(page.locator(".advice .action")).to_have_text("Raise the flow to 583 gpm.")
        expect(page.locator("dt:text('Least safe flow') + dd")).to_have_text("583 gpm")
        for words in ("min 583", "Stored as 5 m.", "FT2 at 10000 ft is stale", "A restart needs 100 psi."):
            expect(page.locator(".st-key-page")).to_contain_text(words)
        page.reload()
        expect(marked).to_contain_text("11.8 ft/s")

        plug = page.locator(".schematic .run", has_text="Blockage").locator(".pipe")
        expect(plug).to_have_css("background-color", "rgb(207, 26, 26)")
        page.set_viewport_size({"width": 768, "height": 1024})
        stage.assets = [crowded_line("L1")]
        expect(page.locator(".schematic .item")).to_have_count(28)
        expect(page.locator(".st-key-profile .annotation", has_text="41-PIT-5000")).to_be_visible()
        page.wait_for_function(
            "[...document.querySelectorAll('.st-key-profile .chart')]"
            ".every(chart => chart.firstChild.layout.width === chart.clientWidth)"
        )
        assert_apart(page, ".schematic :is(.over > *, .symbol, .below > *, .mark)", within_px=768)
        assert_apart(page, ".st-key-profile :is(.annotation, [class^=g-y][class$=title] text)", within_px=768)
        assert page.locator(".segments, .wall").evaluate_all(
            "all => all.every(e => e.scrollWidth <= e.clientWidth)"
        )
        assert_apart(page, ".st-key-velocity_chart :is(.legend, .nsewdrag)", within_px=768)
        profile = plotted(page, "profile")
        lines = [y for trace in profile["data"] if "grade line" in trace.get("name", "") for y in trace["y"]]
        assert max(label["y"] for label in profile["layout"]["annotations"]) < min(lines)


def test_overview_of_200_lines_puts_the_worst_first_and_fits_a_tablet(browser, stage, url):
    blind = line("L7", state="unknown", indicators=[indicator("Velocity", "velocity", None, quality="stale")])
    lift = other_asset("Lift", indicators=[indicator("Air flow", "flow", 0.5)], notes=["No curve is known."])
    stage.assets = [line(f"L{n}") for n in range(1, 201) if n != 7] + [blind, lift]
    stage.alarms = [alarm("L30", "wear", "advisory"), alarm("L20", "leak", "medium"), alarm("L150")]
    with open_page(browser, f"{url}/overview", TABLET) as page:
        names = page.locator(".assets .name")
        expect(names).to_have_count(201)
        assert (page.url, page.get_by_text("Page not found").count()) == (f"{url}/", 0)
        assert names.all_inner_texts()[:6] == ["L150", "L20", "L7", "L30", "L1", "L2"]
        expect(page.locator(".assets tbody tr").nth(2).locator(".unknown")).to_have_count(3)
        sheet = page.locator(".assets")
        assert sheet.evaluate("sheet => sheet.scrollWidth <= sheet.clientWidth")
        sheet.evaluate("sheet => sheet.scrollTop = 2000")
        stage.alarms.append(alarm("L99", "freezing"))
        expect(names.first).to_have_text("L99")
        assert sheet.evaluate("sheet => sheet.scrollTop") > 1900

        names.filter(has_text="Lift").click()
        expect(page.locator(".readings")).to_contain_text(re.compile("Air flow.*1800 m³/h"))
        expect(page.get_by_text("No curve is known.")).to_be_visible()


@pytest.mark.parametrize("width", [768, 1024, 1366, 1536])
def test_the_whole_menu_and_the_data_age_fit_a_narrow_screen(browser, stage, url, width):
    user = {"name": "Anna-Maria Longname", "role": "engineer"}
    stage.status = {"plant": "A concentrator with a rather long name", "sign_in": True, "user": user}
    stage.extra, stage.alarms = (
        {"demo": {"lines": []}},
        [alarm("L1"), alarm("L1", "leak", state="acknowledged")],
    )
    with open_page(browser, url, {"width": width, "height": 768}) as page:
        expect(page.locator("nav a")).to_have_count(10)
        shown = page.locator("nav a, .top button, .summary .age")
        boxes = shown.evaluate_all("all => all.map(each => each.getBoundingClientRect().toJSON())")
        assert all(box["left"] >= 0 and box["right"] <= width for box in boxes)
        assert len({box["top"] for box in boxes[:10]}) == 1


def test_a_viewer_is_not_offered_the_set_up_page(browser, stage, url):
    stage.status = {"sign_in": True, "user": {"name": "Vic", "role": "viewer"}, "setup": "possible"}
    with open_page(browser, f"{url}/setup") as page:
        expect(page.get_by_text("Only an engineer can set the plant up.")).to_be_visible()
        expect(page.locator("nav.group a")).to_have_text(["Import", "Changes"])


def test_changing_pages_amid_refreshes_never_blanks_the_screen(browser, stage, url):
    stage.assets = [line(f"L{n}") for n in range(8)]
    stage.alarms = [worst := alarm("L1"), lesser := alarm("L2", "leak", "low")]
    with open_page(browser, url) as page:
        # Refresh five times as often, so that one is under way at most changes.
        page.evaluate("() => { const set = setInterval; setInterval = (run, ms) => set(run, ms / 5) }")
        for n in range(4):
            page.locator(".assets .name", has_text=f"L{n}").click()
            expect(page.get_by_role("combobox", name="Asset")).to_have_value(f"L{n}")
            let_refresh(page, 1)
            go_to(page, "Overview")
            let_refresh(page, 1)
        assert page.url == f"{url}/"

        go_to(page, "Alarms")
        page.locator(".alarms tr", has_text="Leak").click()
        expect(page).to_have_url(re.compile(lesser["id"]))
        page.locator(".summary .first").click()  # the same page, and another alarm
        expect(page.locator(".st-key-statement")).to_contain_text("L1: Blockage")
        expect(page).to_have_url(re.compile(worst["id"]))
        page.go_back()
        expect(page.locator(".st-key-statement")).to_contain_text("L2: Leak")


def test_a_page_that_crashed_in_the_browser_loads_itself_again(browser, stage, url):
    with open_page(browser, url) as page:
        expect(page.get_by_text("No alarms")).to_be_visible()
        page.evaluate("""() => {
            for (let timer = setTimeout(() => {}); timer > 0; timer--) clearInterval(timer);
            document.querySelector('[data-testid="stApp"]').remove();
            for (const name of ["heardAt", "heardAtSteady"])
                Object.defineProperty(watchdog, name, {get: () => Date.now() - 20000, set() {}});
        }""")
        expect(page.get_by_text("No alarms")).to_be_visible()
        expect(page.locator("#frozen")).to_be_hidden()


def test_names_holding_html_or_markdown_stay_text(browser, stage, url):
    gauge = {"tag": ODD, "at_m": 0, "pressure_pa": 1, "grade_m": 1}
    fitted = {"gauges": [gauge], "instruments": [instrument(ODD, 0)], "pumps": [pump(ODD, 900, train=ODD)]}
    stage.assets = [line(ODD, notes=[ODD], **fitted)]
    stage.alarms = [alarm(ODD, message=ODD, action=ODD, tag=ODD)]
    stage.status = {"plant": ODD}
    with open_page(browser, url) as page:

        def assert_plain(*selectors):
            for selector in selectors:
                expect(page.locator(selector).first).to_contain_text(ODD)
            expect(page.locator("img, a[href^='http://x'], .katex, .no-data")).to_have_count(0)

        assert_plain(".plant", ".summary .first", ".assets .name")
        page.locator(".assets .name").click()
        assert_plain(".advice .action", ".schematic .instrument", ".schematic .pump .name")
        expect(page.locator(".st-key-profile .annotation").first).to_contain_text(ODD[:40])
        page.get_by_role("button", name="Evidence").click()
        assert_plain(".lead", ".alarms .message", ".st-key-evidence .legendtext")
        go_to(page, "Trends")
        assert_plain(".st-key-series", ".st-key-trend .legendtext")


def test_zoom_outlasts_refreshes_and_pause_holds_the_window(browser, stage, url):
    with open_page(browser, f"{url}/trends?series=L1.velocity_m_s") as page:

        def window():
            return plotted(page, "trend")["layout"]["xaxis"]["range"]

        page.get_by_text("10 min").click()
        wait_for(lambda: window()[1] - window()[0] == pytest.approx(600_000, abs=2), "the shorter window")
        expect(page.locator(".st-key-trend .scatterlayer .js-line")).to_have_count(
            2
        )  # either side of the gap
        box = page.locator(".st-key-trend .nsewdrag").bounding_box()
        page.mouse.move(box["x"] + 0.25 * box["width"], box["y"] + 100)
        page.mouse.down()
        page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 100, steps=4)
        page.mouse.up()
        expect(page.locator(".st-key-trend-title")).to_contain_text("Zoomed")
        zoomed, asked = window(), len(stage.trend_queries)
        assert zoomed[1] - zoomed[0] == pytest.approx(150_000, rel=0.05)
        wait_for(lambda: len(stage.trend_queries) > asked, "fresh data")
        let_refresh(page, 1)
        assert window() == zoomed
        times = plotted(page, "trend")["data"][0]["x"]
        assert [times[0], times[-1]] == pytest.approx(zoomed, abs=5)  # fetched again, in finer steps

        page.get_by_role("button", name="Zoomed in: reset").click()
        page.get_by_role("button", name="Pause").click()
        expect(page.locator(".st-key-trend-title")).to_contain_text("Paused")
        let_refresh(page, 1)
        paused = window()
        let_refresh(page)
        assert window() == paused
        page.get_by_role("button", name="Resume").click()
        wait_for(lambda: window()[1] > paused[1], "the window to move on")


def test_a_hung_service_gives_a_banner_and_a_half_typed_comment_survives(browser, stage, url):
    stage.alarms = [seen := alarm("L1", priority="medium")]
    with open_page(browser, f"{url}/alarms") as page:
        comment = page.get_by_role("textbox", name="Comment")
        comment.press_sequentially("Half ty")
        stage.alarms.append(alarm("L1", "leak"))  # a worse one must not take over the pane
        expect(page.locator(".alarms tbody tr")).to_have_count(2)

        stage.awake.clear()
        expect(page.locator(".banner")).to_contain_text("NO CONTACT WITH THE SERVICE")
        expect(page.locator(".summary")).to_contain_text("alarms unknown")
        expect(page.locator(".alarms")).to_have_count(0)
        stage.awake.set()
        expect(page.locator(".banner")).to_have_count(0)
        expect(page.locator(".alarms tbody tr")).to_have_count(2)

        page.keyboard.type("ped")
        page.locator(".do-acknowledge").click()
        expect(page.locator(".outcome")).to_have_text("Acknowledged.")
        body = {"comment": "Half typed", "priority": "medium"}
        assert stage.posts == [(f"/api/alarms/{seen['id']}/acknowledge", body)]
        expect(comment).to_have_value("")


def test_no_state_of_the_service_leaves_a_calm_screen(browser, stage, url):
    stage.dead = True
    with open_page(browser, url) as page:
        banner = page.locator(".banner").first
        expect(banner).to_contain_text("NO CONTACT WITH THE SERVICE")
        stage.status, stage.dead = {"scanning": False}, False
        expect(banner).to_contain_text("NOT SCANNING")
        expect(page.locator(".assets .name")).to_have_text("L1")
        stage.status = {"data_age_s": 600}
        expect(banner).to_contain_text("NO READINGS FOR 10 min")
        expect(page.get_by_text("No alarms")).to_have_count(0)
        stage.status = {}
        expect(page.get_by_text("No alarms")).to_be_visible()


def test_the_horn_sounds_in_a_hidden_tab_while_history_hangs(browser, stage, url):
    stage.history_awake.clear()
    with open_page(browser, f"{url}/trends") as page:
        page.get_by_role("button", name="Sound: off").click()
        expect(page.get_by_role("button", name="Sound: on")).to_be_visible()
        expect(page.locator(".chart.loading")).to_be_visible()
        # As a browser treats a hidden tab: its timers all but stop.
        page.evaluate("""() => {
            Object.defineProperty(document, "hidden", {value: true});
            for (let timer = setTimeout(() => {}); timer > 0; timer--) clearInterval(timer);
            window.setInterval = () => 0;
            window.tones = [];
            const start = OscillatorNode.prototype.start;
            OscillatorNode.prototype.start = function (at) {
                tones.push(this.frequency.value);
                start.call(this, at);
            };
        }""")
        let_refresh(page, 1)
        assert page.evaluate("tones") == []
        stage.alarms = [alarm("L1")]
        expect(page).to_have_title("(1) HIGH · Staged")
        page.wait_for_function("tones.includes(988)")


def test_a_hung_dashboard_server_is_announced_and_a_new_one_taken_up(browser, stage):
    port = free_port()
    servers = [start_dashboard(stage.url, port)]
    try:
        with open_page(browser, f"http://127.0.0.1:{port}") as page:
            expect(page.get_by_text("No alarms")).to_be_visible()
            psutil.Process(servers[0].pid).suspend()
            expect(page.locator("#frozen")).to_contain_text("THIS SCREEN IS FROZEN")
            expect(page).to_have_title("FROZEN · Slurry Twin")
            servers[0].kill()
            servers[0].wait()
            servers.append(start_dashboard(stage.url, port))
            expect(page.locator("#frozen")).to_be_hidden()
            stage.alarms = [alarm("L1")]
            expect(page.locator(".assets tr.marked")).to_contain_text("Blockage")
    finally:
        for server in servers:
            server.kill()
            server.communicate()


def test_system_page_shows_whom_a_route_misses_and_what_was_set_aside(browser, stage, url):
    when = "2026-03-14T06:00:00+00:00"
    recipients = [
        {"name": "x", "ok": ok, "waiting": 0, "set_aside": 0, "problem": ""} for ok in (True, False)
    ]
    route = {"name": "shift", "kind": "notifications", "ok": False, "waiting": 0, "unit": "messages"}
    route |= {"dropped": 0, "problem": "gone", "set_aside": 37, "recipients": recipients}
    route["latest_set_aside"] = [{"time": when, "what": "HIGH: leak on L1", "reason": ODD}]
    scanning = {"scanning": True, "period_s": 1, "scans": 1, "missed": 0, "failures": 0}
    stage.extra["system"] = {
        **{key: [] for key in ("sources", "tags", "calibrations", "instances", "problems")},
        "scanning": filled(models.ScanningOut, **scanning, started=when, problem=""),
        "buffers": [filled(models.BufferOut, **route)],
        "results_server": None,
    }
    with open_page(browser, f"{url}/system") as page:
        expect(page.locator("tr", has_text="reaches 1 of 2")).to_contain_text("37")
        expect(page.locator("tr", has_text="HIGH: leak on L1")).to_contain_text(ODD)

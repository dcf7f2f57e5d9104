"""Correcting a unit, marking readings bad and taking an import back, by command and on the page."""

import numpy as np
import pytest
from playwright.sync_api import expect
from pytest import approx

from tests.support.browser import chromium, dashboard, open_page
from tests.support.changing_plant import A_DAY, ChangingPlant, iso
from tests.support.exports import VELOCITY, WEAR, velocity

GPM_M3_H = 3.785411784e-3 * 60  # the US gallon is exact


@pytest.fixture
def site(tmp_path):
    return ChangingPlant(tmp_path)


def test_a_tag_that_was_labelled_gpm_is_corrected_to_m3_h(site):
    site.write(unit="gpm")
    site.bring(0, 1)
    site.write(unit="m3/h")
    assert "correct unit" in site.run("recalculate", "--start", iso(0.99))
    wrong = approx(velocity(900 * GPM_M3_H), rel=0.002)
    shown = site.run("correct unit", "FT1", "m3/h")
    assert "144 readings of 899 to 901 gpm, mean 900, become 899 to 901 m3/h" in shown
    assert site.values(VELOCITY) == wrong

    site.run("correct unit", "FT1", "m3/h", "--apply", "--comment", "Mislabelled")
    assert site.values(VELOCITY) == approx([velocity(900)] * A_DAY, rel=0.002)
    assert "No history is orphaned" in site.run("versions orphans")
    assert "Mislabelled" in site.run("correct list")
    site.run("correct undo", 2, "--apply")
    assert site.values(VELOCITY) == wrong


def test_a_span_in_another_unit_is_converted_once(site):
    site.bring(0, 1, flow=250)
    span = "--start", iso(0.5), "--apply"
    site.run("correct unit", "FT1", "L/s", *span)
    assert "already converted" in site.run("correct unit", "FT1", "L/s", *span, status=2)
    assert "cannot be converted" in site.run("correct unit", "FT1", "kPa", "--end", iso(0.5), status=2)
    assert site.values("FT1", "reading") == approx(np.repeat([250, 900], A_DAY // 2), rel=0.005)
    assert site.values(VELOCITY)[-1] == approx(velocity(900), rel=0.005)


def test_a_bad_import_leaves_no_reading_result_or_wear(site):
    site.bring(0, 1)
    before = [site.values("FT1", "reading"), site.values(VELOCITY), site.values(WEAR)]
    site.bring(0.5, 1, flow=1500, flags=["--replace"])
    assert site.values(WEAR)[-1] > 2 * before[2][-1]
    assert "undo 2 first" in site.run("correct undo", 1, status=2)
    assert "FT1: 144 readings go, and 72 come back" in site.run("correct undo", 2, "--apply")
    after = [site.values("FT1", "reading"), site.values(VELOCITY), site.values(WEAR)]
    assert [each.tolist() for each in after] == [each.tolist() for each in before]
    site.run("correct undo", 1, "--apply")
    with site.store() as store:
        assert store.span() is None


def test_the_page_previews_marks_readings_bad_and_offers_to_undo(site, tmp_path):
    site.bring(0, 1)
    site.write(gauges={"PT1": 0, "<b>PT2</b>": 1000, "PT3": 2500})
    with (
        site.service() as service,
        dashboard(service.api_url) as url,
        chromium() as browser,
        open_page(browser, f"{url}/changes") as page,
    ):
        assert (
            service.client.post("/api/corrections", json={"action": "bad", "tags": ["FT"]}).status_code == 422
        )
        expect(page.locator(".st-key-versions")).to_contain_text("New, with no history: tag <b>PT2</b>")
        expect(page.locator(".st-key-versions")).to_contain_text("L1.2000-2500m")
        page.locator(".st-key-card-correct").get_by_role("combobox").click()
        page.get_by_role("option", name="FT1").click()
        page.keyboard.press("Escape")
        page.get_by_label("From (optional)").fill("2025-03-01 12:00")
        page.get_by_role("button", name="Preview").click()
        journal = page.locator(".st-key-corrections")
        expect(journal).to_contain_text("72 readings of 899 to 901 m3/h")
        page.screenshot(path=tmp_path / "preview.png")
        assert len(service.get("/api/corrections")) == 1
        journal.get_by_role("button", name="Apply").click()
        expect(journal).to_contain_text("Results that changed", timeout=90_000)
        journal.get_by_role("button", name="Undo…").first.click()
        expect(journal).to_contain_text("72 readings go, and 72 come back")
        page.screenshot(path=tmp_path / "undo.png")
        assert service.get("/api/corrections")[0].items() >= {"action": "bad", "person": "local"}.items()
    assert np.isnan(site.values(VELOCITY)[A_DAY // 2 + 1 :]).all()  # the engine bridges one bad reading
    assert site.values(VELOCITY)[: A_DAY // 2] == approx(velocity(900), rel=0.002)

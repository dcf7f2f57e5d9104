"""Every page says when the demo's simulated past is incomplete."""

from playwright.sync_api import expect

from tests.support.browser import open_page


def test_the_notice_stands_until_the_past_is_filled_in(browser, stage, url):
    stage.extra = {"demo": {"past": {"state": "filling", "progress": 0.42}}}
    with open_page(browser, url) as page:
        notice = page.get_by_role("alert").filter(has_text="The simulated past")
        expect(notice).to_contain_text("42% done")
        stage.extra = {"demo": {"past": {"state": "failed", "progress": 0.42}}}
        expect(notice).to_contain_text("could not be filled in")
        stage.extra = {"demo": {"past": {"state": "filled", "progress": 1.0}}}
        expect(notice).to_have_count(0)

"""A real browser for tests: Playwright driving the Chromium found on PATH."""

import re
import socket
import subprocess
import sys
from contextlib import contextmanager
from itertools import combinations
from urllib.parse import urlsplit

from tests.support.outside import free_port, missing, need_program, need_server, wait_for

DESKTOP = {"width": 1920, "height": 1080}
TABLET = {"width": 1024, "height": 768}
PATIENCE_MS = 60_000  # guards against a hang on a loaded machine; it times nothing


@contextmanager
def chromium():
    program = need_program("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    try:
        from playwright.sync_api import expect, sync_playwright
    except ImportError:
        missing("playwright is not installed")
    expect.set_options(timeout=PATIENCE_MS)
    flags = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-gpu",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
    ]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=flags)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def open_page(browser, url, viewport=DESKTOP, **options):
    """A tab with its own cookies. Fails if the page asked another host for anything or a script threw."""
    context = browser.new_context(viewport=viewport, **options)
    context.set_default_timeout(PATIENCE_MS)
    problems = []

    def note_request(request):
        address = urlsplit(request.url)
        if address.scheme in ("http", "https") and address.netloc != urlsplit(url).netloc:
            problems.append(f"asked for {request.url}")

    def note_message(message):
        if "Content Security Policy" in message.text:
            problems.append(message.text)

    page = context.new_page()
    page.on("request", note_request)
    page.on("console", note_message)
    page.on("pageerror", lambda error: problems.append(f"script error: {error}"))
    try:
        page.goto(url)
        yield page
        assert not problems, problems
    finally:
        context.close()


def start_dashboard(api_url, port, *flags, cwd=None):
    """The dashboard's own process, once it listens. Closing its stdin ends it."""
    need_server()
    command = [sys.executable, "-m", "dashboards", "--api-url", api_url, "--port", str(port)]
    process = subprocess.Popen([*command, "--exit-with-parent", *flags], stdin=subprocess.PIPE, cwd=cwd)

    def listening():
        assert process.poll() is None, "the dashboard exited"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    wait_for(listening, "the dashboard to listen")
    return process


@contextmanager
def dashboard(api_url):
    """Yields its address."""
    port = free_port()
    with start_dashboard(api_url, port) as process:
        try:
            yield f"http://127.0.0.1:{port}"
        finally:
            process.kill()


def go_to(page, title):
    page.get_by_role("link", name=title, exact=True).click()
    page.locator("nav a.here", has_text=re.compile(f"^{title}$")).wait_for()


def let_refresh(page, times=2):
    """Wait until the page has been refreshed so many times."""
    for _ in range(times):
        beat = page.evaluate("watchdog.data.beat")
        page.wait_for_function("beat => watchdog.data.beat !== beat", arg=beat)


def plotted(page, key):
    """The traces and layout that the chart with this key holds, once it is drawn."""
    plot = page.locator(f".st-key-{key} .chart:not(.loading) .js-plotly-plot:has(.main-svg)")
    return plot.evaluate("plot => ({data: plot.data, layout: plot.layout})")


def assert_apart(page, selector, within_px):
    """No two of the elements overlap by more than rounding, and none runs off the side of the screen."""
    measure = "all => all.map(each => ({...each.getBoundingClientRect().toJSON(), text: each.textContent}))"
    boxes = [box for box in page.locator(selector).evaluate_all(measure) if box["width"] and box["height"]]
    assert boxes and all(box["left"] >= 0 and box["right"] <= within_px for box in boxes)
    for a, b in combinations(boxes, 2):
        across = min(a["right"], b["right"]) - max(a["left"], b["left"])
        assert min(across, min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])) < 0.5, (a, b)

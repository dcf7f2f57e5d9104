"""Follow docs/tutorial.md in a browser, and take its pictures and the README's from one run of the demo.

    python -m benchmarks.manual_pictures

Run from the checkout; it needs Chromium, and takes a quarter of an hour. The words of each page that is
pictured are printed, so that the tutorial's figures can be brought into line with them.
"""

import io
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, expect

from benchmarks.start_up import COMMAND, is_listening
from tests.support.browser import chromium, let_refresh, open_page
from tests.support.outside import free_port, wait_for

DOCS = Path(__file__).parents[1] / "docs"
WINDOW = {"width": 1600, "height": 1000}
COLOURS, MOST_BYTES = 128, 150_000
PATIENCE_MS = 900_000  # the demo's year fills in at low priority, which is slow on a busy machine
LINE = "Active dam"


@contextmanager
def demo() -> Iterator[str]:
    """Yields the dashboard's address."""
    port = free_port()
    command = [*COMMAND, "demo", "--api-port", "0", "--dashboard-port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            if not any(line.startswith("Dashboard:") for line in process.stdout or ()):
                sys.exit("The demo did not start.")
            wait_for(lambda: is_listening(port), "the dashboard")
            yield f"http://127.0.0.1:{port}"
        finally:
            process.terminate()


def save(page: Page, name: str) -> None:
    page.mouse.move(0, 0)
    let_refresh(page)
    expect(page.locator(".chart.loading")).to_have_count(0)
    shot = Image.open(io.BytesIO(page.screenshot(animations="disabled"))).convert("RGB")
    # An octree keeps the few pixels of an alarm's colour, which a median cut gives up for more greys.
    shot.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(path := DOCS / name, optimize=True)
    size = path.stat().st_size
    words = " | ".join(page.locator("section.card, .lead").all_inner_texts())
    print(f"{name}, {size // 1000} kB: {' '.join(words.split())}\n", flush=True)
    if size > MOST_BYTES:
        sys.exit(f"{name} is over {MOST_BYTES // 1000} kB.")


def menu(page: Page, *titles: str) -> None:
    for title in titles:
        page.get_by_role("link", name=title, exact=True).click()
        let_refresh(page)


def press(page: Page, label: str) -> None:
    page.get_by_role("button", name=label, exact=True).first.click()
    let_refresh(page, 1)


def wait_to_read(page: Page, words: str) -> None:
    page.get_by_text(re.compile(words)).first.wait_for(timeout=PATIENCE_MS)


def wait_until_clear(page: Page, line: str) -> None:
    menu(page, "Alarms")
    wait_to_read(page, "Standing alarms")
    listed = page.locator(".sheet.alarms").get_by_text(f"{line}: Blockage")
    expect(listed).to_have_count(0, timeout=PATIENCE_MS)


def opening(page: Page) -> None:
    wait_to_read(page, "Blockage")
    save(page, "pictures/overview.png")
    menu(page, "Demo")
    for line in ("Tailings", "Sand"):
        press(page, f"Clear faults on {line}")
    menu(page, "Alarms")
    page.get_by_role("button", name=re.compile("Acknowledge these")).click()
    menu(page, "Demo")  # it has no charts, so it leaves the machine to the demo
    expect(page.get_by_text("The simulated past is filling in")).to_have_count(0, timeout=PATIENCE_MS)


def healthy_line(page: Page) -> None:
    wait_until_clear(page, "Sand")
    menu(page, "Demo")
    press(page, f"Watch {LINE}")
    wait_to_read(page, "Least safe flow")
    save(page, "pictures/healthy-line.png")


def plug(page: Page, line: str, between: str) -> None:
    menu(page, "Demo")
    press(page, f"Start Sudden plug on {line}")
    press(page, f"Watch {line}")
    wait_to_read(page, f"Friction between {between}")


def blockage(page: Page) -> None:
    plug(page, LINE, r"1000\sm and 2000\sm")
    menu(page, "Alarms")
    page.locator(".sheet.alarms").get_by_text(f"{LINE}: Blockage").click()
    let_refresh(page, 10)  # so that the trend shows more than the step
    save(page, "pictures/alarm.png")
    page.get_by_role("textbox", name="Comment").fill("Diluting the feed")
    page.locator("button.do-acknowledge").click()
    expect(page.locator(".sheet.journal")).to_contain_text("Diluting the feed")
    menu(page, "Demo")
    press(page, f"Clear faults on {LINE}")


def energy_and_wear(page: Page) -> None:
    menu(page, "Analysis")
    for choice in ("1 year", "By month"):
        page.get_by_text(choice, exact=True).click()
        let_refresh(page)
    wait_to_read(page, "for each month")
    save(page, "pictures/energy.png")
    menu(page, "Wear")
    wait_to_read(page, "What to inspect")
    save(page, "pictures/wear.png")


def front_page(page: Page) -> None:
    plug(page, "Sand", r"120\sm and 240\sm")
    save(page, "screenshot.png")


def main() -> None:
    with demo() as address, chromium() as browser, open_page(browser, address, WINDOW) as page:
        for step in (opening, healthy_line, blockage, energy_and_wear, front_page):
            step(page)
        wait_until_clear(page, LINE)


if __name__ == "__main__":
    main()

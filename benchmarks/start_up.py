"""How long `--help` takes, and the demo until its first page is drawn in a browser.

    python -m benchmarks.start_up

Run from the checkout; it needs Chromium. The browser is already open, as a user's is. The first start has an
empty cache of the demo's own; Python and Numba keep what they have compiled.
"""

import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time

import psutil

from benchmarks.report import show
from tests.support.browser import chromium, open_page
from tests.support.outside import free_port, wait_for
from twin.simulator.demo.cache import FOLDER_VARIABLE

COMMAND = [sys.executable, "-m", "twin"]


def median_s(command: list[str], runs: int) -> float:
    def once() -> float:
        began = time.monotonic()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return time.monotonic() - began

    once()  # fills the caches
    return statistics.median(once() for _ in range(runs))


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def first_page() -> tuple[float, float, float]:
    """Seconds until the address is printed, and until the overview shows the lines; and CPU seconds."""
    port = free_port()
    with chromium() as browser:
        began = time.monotonic()
        command = [*COMMAND, "demo", "--api-port", "0", "--dashboard-port", str(port)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
            try:
                assert any(line.startswith("Dashboard:") for line in demo.stdout), "the demo did not start"
                printed_s = time.monotonic() - began
                wait_for(lambda: is_listening(port), "the dashboard")
                with open_page(browser, f"http://127.0.0.1:{port}") as page:
                    page.get_by_text("m/s").first.wait_for()
                    drawn_s, process = time.monotonic() - began, psutil.Process(demo.pid)
                    cpu_s = sum(
                        sum(each.cpu_times()[:2]) for each in (process, *process.children(recursive=True))
                    )
            finally:
                demo.terminate()
    return printed_s, drawn_s, cpu_s


def main() -> None:
    help_s = median_s([*COMMAND, "--help"], 7)
    bare_s = median_s([sys.executable, "-c", "import typer"], 7)
    show(
        "--help",
        f"{help_s:.2f} s",
        f"loading Typer alone takes {bare_s:.2f} s; target under 0.5 s",
        help_s < 0.5,
    )
    libraries_s = median_s(
        [sys.executable, "-c", "import asyncua, fastapi, scipy.optimize, sqlalchemy, streamlit"], 1
    )
    with tempfile.TemporaryDirectory() as cache:
        os.environ[FOLDER_VARIABLE] = cache
        for start, target_s in (("first", 30), ("second", 10)):
            printed_s, drawn_s, cpu_s = first_page()
            beside = f"loading the main libraries alone takes {libraries_s:.1f} s; target under {target_s} s"
            show(f"the demo's first page, {start} start", f"{drawn_s:.1f} s", beside, drawn_s < target_s)
            show("  its address is printed after", f"{printed_s:.1f} s")
            load = f"load average {psutil.getloadavg()[0]:.1f}"
            show("  CPU time, without the browser's", f"{cpu_s:.1f} s", load)


if __name__ == "__main__":
    main()

import gc
import os
from pathlib import Path

from hypothesis import settings

from tests.support import outside

# Tests run side by side on few cores; BLAS threads would only fight each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# The demo's cache is shared by the tests, and kept out of the user's own.
os.environ["SLURRY_TWIN_CACHE"] = str(Path(__file__).parents[1] / ".pytest_cache" / "demo")

gc.set_threshold(50_000)  # as the command does: at the usual 700, collecting slows every import

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

_SLOW = ("tests/test_end_to_end", "tests/dashboards", "tests/simulator/test_demo_command", "tests/service")
_SLOW += ("tests/connectors", "tests/analysis/what_if")
# Days of simulated plant, the longest first.
_SIMULATED = (
    "tests/assets/line/detectors/test_simulated_faults",
    "tests/assets/line/test_working_plants",
    "tests/engine",
    "tests/simulator",
)


def pytest_addoption(parser):
    parser.addoption("--no-servers", action="store_true", help="Skip tests that need a server or a browser.")


def pytest_configure(config):
    outside.servers_allowed = not config.getoption("--no-servers")


def pytest_collection_finish():
    gc.freeze()  # the libraries stay loaded, so no later collection need look at them


def pytest_collection_modifyitems(items):
    """Files that wait on servers or simulate for long go first, so that the workers finish together."""
    groups = [_SLOW, *_SIMULATED, ""] if outside.servers_allowed else [*_SIMULATED, ""]
    items.sort(key=lambda item: next(n for n, group in enumerate(groups) if item.nodeid.startswith(group)))

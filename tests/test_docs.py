import math
import re
from collections import Counter
from pathlib import Path

import pytest

from dashboards.alarms.text import kind as name_on_screen
from twin.assets.registry import KINDS
from twin.physics.registry import list_methods
from twin.plant.notifications import ROUTE_DOWN
from twin.signals import tag_limits

ROOT = Path(__file__).parent.parent
PAGES = sorted((ROOT / "docs").glob("*.md"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!\w+:)([\w./-]*)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_manuals_index_lists_every_page():
    index = (ROOT / "docs" / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES if f"({page.name})" not in index] == ["README.md"]
    assert "(docs/README.md)" in (ROOT / "README.md").read_text(encoding="utf-8")


def alarm_kinds():
    kinds = {kind for asset in KINDS.values() for kind in asset.settings.alarm_kinds}
    # Alarms that belong to no kind of asset are in no registry.
    for source in (ROOT / "twin" / "signals").glob("*.py"):
        kinds |= set(re.findall(r'\bkind="(\w+)"', source.read_text(encoding="utf-8")))
    return kinds | {ROUTE_DOWN, *tag_limits._KINDS.values()}


def test_every_kind_of_alarm_has_its_section():
    page = (ROOT / "docs" / "alarm-response.md").read_text(encoding="utf-8")
    sections = re.findall(r"^### ([^\n]+)\n\n`(\w+)`(.*?)(?=^##|\Z)", page, re.MULTILINE | re.DOTALL)
    assert sorted(kind for _, kind, _ in sections) == sorted(alarm_kinds())
    for heading, kind, text in sections:
        assert heading == name_on_screen(kind)
        assert f"[{heading}](#" in page.partition("\n## ")[0], f"{kind} is not in the table at the top"
        for part in ("**What it means.**", "**What to check.**", "**What to do.**", "**Example.**", "\n> "):
            assert part in text, f"{kind} lacks {part}"


def test_the_count_of_checked_methods_is_true():
    page = (ROOT / "docs" / "evidence.md").read_text(encoding="utf-8")
    stated = {status: int(count) for status, count in re.findall(r"\| `([\w-]+)` \| (\d+) \|", page)}
    assert stated == Counter(method.status for method in list_methods("twin.physics", "twin.equipment"))


def test_the_python_example_runs(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    (code,) = re.findall(
        r"```python\n(.*?)```", Path("docs/interface.md").read_text(encoding="utf-8"), re.DOTALL
    )
    exec(code, {})
    assert float(capsys.readouterr().out) == pytest.approx(30 / 60_000 / (math.pi / 4 * 0.025**2))

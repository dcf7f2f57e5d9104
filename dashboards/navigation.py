"""Every page, in the order of the menu. To add one, write a module with a `show()` and list it."""

from collections.abc import Callable
from dataclasses import dataclass

from dashboards.alarms import page as alarms
from dashboards.alarms import performance_page as performance
from dashboards.analysis import energy_page as energy
from dashboards.analysis import wear_page as wear
from dashboards.assets import overview_page as overview
from dashboards.assets import page as asset
from dashboards.findings import page as findings
from dashboards.history import changes_page as changes
from dashboards.history import import_page as imports
from dashboards.history import trends_page as trends
from dashboards.setup import page as setup
from dashboards.system import demo_page as demo
from dashboards.system import page as system
from dashboards.what_if import page as what_if


@dataclass(frozen=True)
class Page:
    path: str
    title: str
    show: Callable[[], None]
    in_menu: Callable[[], bool] = lambda: True
    group: str = ""  # its entry in the menu, if it shares one with its neighbours


PAGES = (
    Page("overview", "Overview", overview.show),
    Page("line", "Line", asset.show),
    Page("alarms", "Alarms", alarms.show),
    Page("trends", "Trends", trends.show),
    Page("findings", "Findings", findings.show),
    Page("energy", "Energy", energy.show, group="Analysis"),
    Page("wear", "Wear", wear.show, group="Analysis"),
    Page("what-if", "What if", what_if.show, group="Analysis"),
    Page("setup", "Set-up", setup.show, in_menu=setup.is_offered, group="Engineering"),
    Page("import", "Import", imports.show, group="Engineering"),
    Page("changes", "Changes", changes.show, group="Engineering"),
    Page("performance", "Alarm performance", performance.show),
    Page("system", "System", system.show),
    Page("demo", "Demo", demo.show, in_menu=demo.is_running),
)

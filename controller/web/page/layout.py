"""The page as a whole: the bar on top, the tabs with the controls, and the monitor beside them."""

from pathlib import Path

from jinja2 import Template
from nicegui import ui

from .checks import calibration_tab, validation_tab
from .components import Monitor, geometry
from .follow import FollowTab
from .header import header, notices
from .history import HistoryTab
from .jog import jog_tab
from .mix import MixTab
from .recipe import RecipeTab
from .visit import Visit
from .widgets import box

_REFRESH_S = 0.2
_FRAME = Template(Path(__file__).with_name("frame.html").read_text("utf-8"), autoescape=True)
TABS = {
    "mix": "speed",
    "jog": "touch_app",
    "recipe": "list_alt",
    "follow": "gesture",
    "calibrate": "tune",
    "validate": "fact_check",
    "runs": "history",
}


def build(visit: Visit) -> None:
    t = visit.t
    ui.add_head_html('<link rel="stylesheet" href="/static/page.css">')
    ui.add_body_html(_FRAME.render(t=t))
    ui.colors(primary="#1f5f8b")
    header(visit)
    with box("body"):
        with box("watching"):
            notices(visit)
            monitor = Monitor(texts=t.section("monitor", "unit", "shaft"), language=t.language)
            visit.watch(lambda _: geometry(visit.service.rig), lambda g: monitor.set(geometry=g))
            visit.watch(lambda _: visit.draft.unit, lambda unit: monitor.set(unit=unit))
        with box("controls panel"):
            _tabs(visit)
    ui.timer(_REFRESH_S, visit.refresh)


def _tabs(visit: Visit) -> None:
    with ui.tabs().props("no-caps dense align=justify").bind_value(visit.draft, "tab") as tabs:
        for name, icon in TABS.items():
            ui.tab(name, visit.t(f"tab.{name}"), icon)
    with ui.tab_panels(tabs, value=visit.draft.tab, animated=False, keep_alive=False):
        with ui.tab_panel("mix"):
            MixTab(visit)
        with ui.tab_panel("jog"):
            jog_tab(visit)
        with ui.tab_panel("recipe"):
            RecipeTab(visit)
        with ui.tab_panel("follow"):
            FollowTab(visit)
        with ui.tab_panel("calibrate"):
            calibration_tab(visit)
        with ui.tab_panel("validate"):
            validation_tab(visit)
        with ui.tab_panel("runs"):
            HistoryTab(visit)

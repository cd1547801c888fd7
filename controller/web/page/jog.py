"""Hold-to-run. The buttons speak to the API directly, so a lost connection is a released one."""

from typing import Any

from nicegui import ui

from .components import JogPad
from .visit import Visit
from .widgets import box, button

_SPEEDS_RPM = (3.0, 5.0, 10.0, 20.0)


def jog_tab(visit: Visit) -> None:
    t, draft = visit.t, visit.draft
    with box("line"):
        ui.label(t("jog.speed")).classes("title grow")
        speed = ui.toggle({rpm: f"{rpm:g}" for rpm in _SPEEDS_RPM}).props("unelevated")
    pad = JogPad(texts=t.section("jog", "shaft", "page"))
    speed.on_value_change(lambda event: pad.set(rpm=event.value)).bind_value(draft, "jog_rpm")
    ui.label(t("jog.about")).classes("faint")
    with box("stack actions"):
        begin = visit.start_button(
            t("jog.begin"), lambda: visit.offer(t("kind.jog"), b'{"kind": "jog"}')
        )
        end = button(t("jog.end"), lambda: visit.service.stop("the page"), "done")

    def show(jogging: bool) -> None:
        pad.set(enabled=jogging)
        begin.set_visibility(not jogging)
        end.set_visibility(jogging)

    visit.watch(_jogging, show)


def _jogging(status: dict[str, Any]) -> bool:
    return status["state"] == "running" and status["program"]["kind"] == "jog"

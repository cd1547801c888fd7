"""The page's few kinds of control. Text goes in as text, never as markup."""

from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import Any

from nicegui import ui

Handler = Callable[..., Any]


def box(classes: str) -> ui.element:
    return ui.element().classes(classes)


def button(text: str, handler: Handler | None = None, icon: str | None = None) -> ui.button:
    return ui.button(text, on_click=handler, icon=icon, color=None).props("unelevated no-caps")


def main_button(text: str, handler: Handler | None = None, icon: str = "play_arrow") -> ui.button:
    return button(text, handler, icon).classes("main")


def icon_button(icon: str, meaning: str, handler: Handler) -> ui.button:
    made = button("", handler, icon).classes("bare")
    made.props.update({"aria-label": meaning, "title": meaning})
    return made


def menu_button(text: str, icon: str, names: Iterable[str], choose: Handler) -> None:
    with button(text, icon=icon), ui.menu():
        for name in names:
            ui.menu_item(name, lambda name=name: choose(name))


def text_field(label: str, owner: object, name: str) -> ui.input:
    return ui.input(label).props("outlined dense maxlength=2000").bind_value(owner, name)


def number_field(label: str, owner: object, name: str, step: float = 1) -> ui.number:
    return ui.number(label, step=step).props("outlined dense").bind_value(owner, name)


def link(text: str, address: str, *, download: bool = False) -> None:
    made = ui.link(text, address, new_tab=not download).classes("chip")
    if download:
        # A refusal must not take the place of the page, and of its STOP.
        made.props["download"] = ""


def notice(text: str, kind: str = "warning") -> None:
    ui.label(text).classes(f"notice {kind}")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    columns = [{"name": str(n), "field": str(n), "label": text} for n, text in enumerate(headings)]
    cells = [
        {"id": index} | {str(n): cell for n, cell in enumerate(row)}
        for index, row in enumerate(rows)
    ]
    ui.table(columns=columns, rows=cells).props("flat dense wrap-cells hide-bottom")


class Coalesced:
    """Runs `work` again when asked, but one at a time, and only once for many askings meanwhile."""

    def __init__(self, work: Callable[[], Awaitable[None]]) -> None:
        self._work = work
        self._asked = self._working = False

    async def __call__(self) -> None:
        self._asked = True
        if self._working:
            return
        self._working = True
        try:
            while self._asked:
                self._asked = False
                await self._work()
        finally:
            self._working = False

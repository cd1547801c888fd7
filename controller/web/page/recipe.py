"""The recipe editor. Its cells hold what a recipe file would: numbers with their units."""

import asyncio
import contextlib
import json
import math
from typing import Any

import tomlkit
from nicegui import events, ui

from ....config.errors import Refused
from ....config.library import shipped_files
from ....config.recipe import MAX_NAME
from ....config.units import format_time, parse_speed, parse_time
from ..planning import shipped
from .draft import Step
from .texts import Texts
from .visit import Visit
from .widgets import Coalesced, box, button, icon_button, menu_button, notice, text_field

Json = dict[str, Any]

_CELLS = ("crank", "conrod", "duration", "ramp")
_ROWS_A_PAGE = 8


class RecipeTab:
    def __init__(self, visit: Visit) -> None:
        self._visit, self._draft, t = visit, visit.draft, visit.t
        self._preview = Coalesced(self._show_preview)
        self._figures: dict[int, ui.label] = {}
        if not self._draft.steps:
            rpm, minutes = t("unit.rpm"), t("unit.min")
            first = {"crank": f"20 {rpm}", "conrod": f"10 {rpm}", "duration": f"5 {minutes}"}
            self._draft.steps = [first]
        with box("line wrap"):
            visit.upload_button(self._load)
            names = shipped_files("recipe")
            menu_button(t("page.examples"), "menu_book", names, self._load_shipped)
            button(t("recipe.save"), self._save, "download")
        text_field(t("recipe.name"), self._draft, "recipe_name").props(f"maxlength={MAX_NAME}")
        self._rows = box("steps")
        with box("line"):
            button(t("recipe.add"), self._add, "add")
            self._pages = ui.pagination(1, 1, on_change=self._redraw).props("max-pages=5")
        self._summary = box("stack")
        visit.label_fields()
        with box("stack actions"):
            visit.start_button(t("recipe.start"), self._offer)
        self._draw()
        visit.when_shown("recipe", self._preview)

    def _keys(self) -> Json:
        steps = [{key: text for key, text in step.items() if text} for step in self._draft.steps]
        return {"name": self._draft.recipe_name, "steps": steps}

    def _job(self) -> bytes:
        return json.dumps(self._keys()).encode()

    async def _load_shipped(self, name: str) -> None:
        await self._load(*shipped("recipe", name))

    async def _load(self, data: bytes, filename: str) -> None:
        if body := await self._visit.attempt(self._visit.service.recipe_job(data, filename)):
            job = json.loads(body)
            self._draft.recipe_name, self._draft.steps = job["name"], job["steps"]
            self._pages.value = 1
            await self._redraw()

    async def _save(self) -> None:
        ui.download.content(await asyncio.to_thread(_toml, self._keys()), "recipe.toml")

    async def _add(self) -> None:
        steps = self._draft.steps
        steps.append(steps[-1] | {"name": ""})
        self._pages.max = self._pages.value = math.ceil(len(steps) / _ROWS_A_PAGE)
        await self._redraw()

    async def _remove(self, index: int) -> None:
        del self._draft.steps[index]
        await self._redraw()

    async def _move_up(self, index: int) -> None:
        self._draft.steps.insert(index - 1, self._draft.steps.pop(index))
        await self._redraw()

    async def _redraw(self) -> None:
        self._draw()
        await self._preview()

    def _draw(self) -> None:
        steps, pages = self._draft.steps, self._pages
        pages.max = math.ceil(len(steps) / _ROWS_A_PAGE)
        pages.value = page = min(pages.value or 1, pages.max)
        pages.set_visibility(pages.max > 1)
        self._rows.clear()
        self._figures.clear()
        with self._rows:
            for index in range((page - 1) * _ROWS_A_PAGE, min(page * _ROWS_A_PAGE, len(steps))):
                self._row(index, steps[index])

    def _row(self, index: int, step: Step) -> None:
        t = self._visit.t
        with box("step"):
            for key in _CELLS:
                self._cell(step, key)
            with box("line about"):
                ui.label(f"{index + 1}. {step.get('name', '')}").classes("strong clipped")
                self._figures[index] = ui.label().classes("faint small grow")
                up = icon_button("arrow_upward", t("recipe.up"), lambda: self._move_up(index))
                up.set_enabled(index > 0)
                remove = icon_button("delete", t("recipe.remove"), lambda: self._remove(index))
                remove.set_enabled(len(self._draft.steps) > 1)

    def _cell(self, step: Step, key: str) -> None:
        async def edited(event: events.ValueChangeEventArguments[Any]) -> None:
            step[key] = (event.value or "").strip()
            await self._preview()

        t = self._visit.t
        cell = ui.input(
            t(f"recipe.{key}"), value=_readable(t, key, step.get(key)), on_change=edited
        )
        cell.props("outlined dense debounce=300 maxlength=60")

    async def _show_preview(self) -> None:
        t, refusal = self._visit.t, None
        try:
            found = await self._visit.service.preview(self._job())
        except Refused as refused:
            found, refusal = dict[str, Any](refused.findings), refused
        if self._visit.client.is_deleted:
            return
        steps = found.get("steps", [])
        for index, label in self._figures.items():
            label.text = _figures(t, steps[index]) if index < len(steps) else ""
        self._summary.clear()
        with self._summary:
            if refusal:
                notice(self._visit.refusal(refusal), "fault")
                return
            ui.label(t("recipe.total", steps=len(steps), time=t.time(found["total_s"])))
            for warning in found["warnings"]:
                notice(t.message(warning))

    async def _offer(self) -> None:
        title = self._draft.recipe_name or self._visit.t("tab.recipe")
        await self._visit.offer(title, self._job())


def _toml(recipe: Json) -> str:
    """Line by line, as tomlkit slows down sharply on one long document."""

    def lines(keys: Step) -> str:
        return "".join(f"{key} = {tomlkit.string(keys[key]).as_string()}\n" for key in keys)

    return "\n[[steps]]\n".join(map(lines, [{"name": recipe["name"]}, *recipe["steps"]]))


def _figures(t: Texts, step: Json) -> str:
    if not step["allowed"]:
        return t("recipe.beyond")
    shakes, accel = t.number(60 * step["shakes_per_s"], 0), t.number(step["acceleration"]["max"], 1)
    return t("recipe.figures", shakes=shakes, accel=accel)


def _readable(t: Texts, key: str, text: str | None) -> str:
    """A job has every value in SI and to the last digit: 20 rpm as 2.0943951023931953rad/s."""
    if not text or " " in text:
        return text or ""
    with contextlib.suppress(Refused):
        if key in ("duration", "ramp"):
            seconds = parse_time(text)
            whole = seconds >= 60 and seconds.is_integer()
            return format_time(seconds) if whole else f"{_short(t, seconds)} {t('unit.s')}"
        value, unit = parse_speed(text)
        rpm = value * 60 / math.tau
        if unit != "Hz" and math.isclose(rpm, round(rpm, 2), abs_tol=1e-9):
            return f"{_short(t, rpm)} {t('unit.rpm')}"
        return f"{_short(t, value)} {t('unit.hz' if unit == 'Hz' else 'unit.rad_s')}"
    return text


def _short(t: Texts, value: float) -> str:
    text = f"{value:.6g}"
    # With three decimals, a comma would be refused as a possible mark of thousands.
    return text if len(text.partition(".")[2]) == 3 else t.decimal(text)

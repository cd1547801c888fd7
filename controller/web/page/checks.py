"""Calibration and validation."""

import json
from datetime import datetime
from typing import Any

from nicegui import ui

from ....config.calibration import Calibration
from ....config.errors import Refused
from ....config.units import parse_speeds
from .results import LatestResult, calibration_figures, folder_of
from .visit import Visit
from .widgets import box, button, notice, number_field, text_field

Json = dict[str, Any]


def calibration_tab(visit: Visit) -> None:
    t = visit.t
    ui.label(t("calibrate.about"))
    if visit.service.rig.settings.mechanism.shaft == "level":
        ui.label(t("calibrate.watch")).classes("strong")
    present, latest = box("stack"), LatestResult(visit, "calibrate")
    with box("stack actions"):
        question = box("stack")
        job = b'{"kind": "calibrate"}'
        visit.start_button(t("calibrate.start"), lambda: visit.offer(t("kind.calibrate"), job))

    def show_present(calibration: Calibration | None) -> None:
        present.clear()
        with present:
            if calibration is None:
                notice(t("calibrate.none"))
                return
            ui.label(t("calibrate.made", date=day_and_time(calibration.created))).classes("strong")
            if not latest.shown.get("calibration"):
                calibration_figures(t, calibration.model_dump())

    def ask(result: Json | None) -> None:
        question.clear()
        if result and result.get("directions_confirmed") is False:
            with question:
                _direction_question(visit, latest, question)

    def pick(status: Json) -> tuple[Calibration | None, bool]:
        return visit.service.rig.calibration, status["state"] == "idle"

    visit.watch(pick, lambda found: found[1] and show_present(found[0]))
    visit.watch(visit.latest_result, ask)


def _direction_question(visit: Visit, latest: LatestResult, place: ui.element) -> None:
    async def answer(turn: str) -> None:
        folder = folder_of(latest.shown)
        if result := await visit.attempt(visit.service.confirm_direction(folder, turn)):
            place.clear()
            latest.show(result)
            failure = visit.t.message(result.get("failure") or "")
            visit.tell(failure or visit.t("calibrate.confirmed"))

    notice(visit.t("calibrate.direction"))
    with box("line wrap"):
        button(visit.t("calibrate.clockwise"), lambda: answer("clockwise"), "rotate_right")
        button(visit.t("calibrate.anticlockwise"), lambda: answer("anticlockwise"), "rotate_left")


def day_and_time(moment: object) -> str:
    try:
        return f"{datetime.fromisoformat(str(moment)):%Y-%m-%d %H:%M}"
    except ValueError:
        return str(moment or "")


def validation_tab(visit: Visit) -> None:
    t, draft = visit.t, visit.draft
    draft.cranks = draft.cranks or f"15; 25 {t('unit.rpm')}"
    draft.conrods = draft.conrods or f"10; 15 {t('unit.rpm')}"
    draft.regime_time = draft.regime_time or f"6 {t('unit.s')}"

    async def offer() -> None:
        job: Json = {
            "kind": "validate",
            "duration": draft.regime_time,
            "published": draft.published,
        }
        job["repeats"] = round(draft.repeats or 1)
        try:
            for name, text in (("crank", draft.cranks), ("conrod", draft.conrods)):
                speeds = [] if draft.published else parse_speeds(text)
                job[name] = [f"{value!r}{unit}" for value, unit in speeds]
        except Refused as refusal:
            visit.tell(visit.refusal(refusal))
            return
        await visit.offer(t("kind.validate"), json.dumps(job).encode())

    ui.label(t("validate.about"))
    with box("fields"):
        for name in ("cranks", "conrods"):
            field = text_field(t(f"validate.{name}"), draft, name)
            field.bind_enabled_from(draft, "published", lambda published: not published)
        text_field(t("validate.time"), draft, "regime_time")
        number_field(t("validate.repeats"), draft, "repeats")
    ui.checkbox(t("validate.published")).bind_value(draft, "published")
    LatestResult(visit, "validate")
    with box("stack actions"):
        visit.start_button(t("validate.start"), offer)

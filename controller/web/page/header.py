"""The rig's state, the run's progress, and whatever is wrong."""

from typing import Any

from nicegui import ui

from ....config.rig import SHAFTS
from .results import folder_of, headline, report_address
from .texts import LANGUAGES
from .visit import Visit
from .widgets import box, button, link, notice

Json = dict[str, Any]

_DEVICES = ("imu", *SHAFTS)


def header(visit: Visit) -> None:
    t = visit.t
    with box("bar"):
        with box("identity"):
            ui.label("mixer3d").classes("brand")
            if visit.service.rig.simulated:
                ui.label(t("page.simulated")).classes("simulated")
        state = ui.label().props("role=status")
        visit.watch(
            _state,
            lambda name: state.classes(replace=f"state {name}").set_text(t.named("state", name)),
        )
        with box("activity"):
            _progress(visit)
            _outcome(visit)
        _pause_buttons(visit)
        (other,) = set(LANGUAGES) - {t.language}
        choose = f"document.cookie = 'mixer3d_language={other}; max-age=34560000; samesite=lax'"
        switch = button(t("page.other_language")).classes("bare language")
        switch.on("click", js_handler=f"() => {{ {choose}; location.reload() }}")


def _state(status: Json) -> str:
    troubled = any(status[name]["problem"] for name in _DEVICES)
    return "unready" if status["state"] == "idle" and troubled else status["state"]


def _progress(visit: Visit) -> None:
    with box("progress") as whole:
        name, place = ui.label().classes("strong clipped"), ui.label().classes("faint clipped")
        bar = ui.linear_progress(show_value=False, size="6px").props("rounded instant-feedback")

    def show(found: tuple[str, str, float | None] | None) -> None:
        whole.set_visibility(found is not None)
        if found:
            name.text, place.text, bar.value = found[0], found[1], found[2] or 0
            bar.set_visibility(found[2] is not None)

    visit.watch(lambda status: status["program"] and _described(visit, status["program"]), show)


def _described(visit: Visit, program: Json) -> tuple[str, str, float | None]:
    t, kind, left_s, total_s = visit.t, program["kind"], program["left_s"], program["total_s"]
    own_name = program["name"] if kind in ("recipe", "follow") else ""
    parts: list[str] = []
    if program["steps"] > 1:
        parts.append(t("page.step", step=program["step"], steps=program["steps"]))
    if left_s is not None:
        parts.append(t("page.left", time=t.time(left_s)))
    if kind == "follow":
        parts.append(t.named("stage", program["step_name"]))
    elif kind == "recipe" and program["step_name"]:
        parts.append(program["step_name"])
    done = round(max(1 - left_s / total_s, 0), 2) if total_s and left_s is not None else None
    return own_name or t.named("kind", kind), " · ".join(parts), done


def _outcome(visit: Visit) -> None:
    place = box("line outcome")

    def show(result: Json | None) -> None:
        place.clear()
        if result:
            with place:
                ui.label(headline(visit.t, result)).classes("two-lines")
                if result["run"]:
                    link(visit.t("runs.report"), report_address(folder_of(result)))

    visit.watch(lambda status: None if status["program"] else visit.latest_result(status), show)


def _pause_buttons(visit: Visit) -> None:
    pause = button(visit.t("page.pause"), lambda: visit.attempt(visit.service.pause()), "pause")
    resume = button(visit.t("page.resume"), visit.offer_resume, "play_arrow")
    visit.watch(
        lambda status: status["state"] == "running" and status["program"]["kind"] != "jog",
        pause.set_visibility,
    )
    visit.watch(lambda status: status["state"] == "paused", resume.set_visibility)


def notices(visit: Visit) -> None:
    place, t = box("notices"), visit.t

    def trouble(status: Json) -> Json:
        connected = status["state"] != "connecting"
        problems = {name: status[name]["problem"] for name in _DEVICES if connected}
        standing = {"standing": status["state"] in ("idle", "fault")}
        return {key: status[key] for key in ("alarm", "fault", "warnings")} | problems | standing

    def show(found: Json) -> None:
        place.clear()
        with place:
            if found["alarm"]:
                notice(t("page.alarm"), "alarm")
            if found["fault"]:
                _fault(visit, *t.fault(found["fault"])).set_enabled(found["standing"])
                return
            for name in _DEVICES:
                if found.get(name):
                    _device(visit, name, found[name])
            for warning in found["warnings"]:
                notice(t.message(warning))

    visit.watch(trouble, show)


def _fault(visit: Visit, words: str, detail: str) -> ui.button:
    with box("notice fault line").props("role=alert"):
        with box("grow"):
            ui.label(words).classes("strong")
            ui.label(detail).classes("small")
        return _reset_button(visit)


def _device(visit: Visit, name: str, problem: str) -> None:
    with box("notice warning line"):
        ui.label(f"{visit.t(f'device.{name}')}: {visit.t.message(problem)}").classes("grow")
        if name in SHAFTS and visit.service.status()[name]["connected"]:  # it has tripped
            _reset_button(visit)


def _reset_button(visit: Visit) -> ui.button:
    return button(
        visit.t("page.reset"), lambda: visit.attempt(visit.service.reset()), "restart_alt"
    )

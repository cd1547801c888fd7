"""A finished run: its figures, and its files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from nicegui import ui

from ....config.rig import SHAFTS
from ....experiments.runs.columns import QUANTITIES
from .texts import Texts
from .visit import Visit
from .widgets import box, link, notice, table

Json = dict[str, Any]

_MOST_ROWS = 40


def folder_of(result: Json) -> str:
    return Path(result["run"]).name


def report_address(folder: str) -> str:
    return _address(folder, "report.html")


def _address(folder: str, filename: str) -> str:
    return f"/api/runs/{quote(folder, safe='')}/{filename}"


def headline(t: Texts, result: Json) -> str:
    outcome = t.named("outcome", result["outcome"])
    words = f"{t.named('kind', result['kind'])}: {outcome}" if result.get("kind") else outcome
    if result.get("verdict"):
        return f"{words}, {t.named('verdict', result['verdict'])}"
    return f"{words}, {t('outcome.failure')}" if result.get("failure") else words


class LatestResult:
    """Shows the latest job's result if it is of this kind, and keeps it through other kinds."""

    def __init__(self, visit: Visit, kind: str) -> None:
        self._visit, self._kind, self._place = visit, kind, box("stack revealed")
        self.shown: Json = {}
        visit.watch(visit.latest_result, self.show)

    def show(self, result: Json | None) -> None:
        if not result or result.get("kind") != self._kind:
            return
        self.shown, t, client = result, self._visit.t, self._visit.client
        self._place.clear()
        with self._place, box("stack result"):
            ui.label(headline(t, result)).classes("title")
            details(t, result)
        if client.has_socket_connection:
            element = f"getHtmlElement({self._place.id})"
            client.run_javascript(f"{element}?.scrollIntoView({{block: 'nearest'}})")


def details(t: Texts, result: Json) -> None:
    if result["outcome"] == "fault":
        notice(t.message(result["reason"] or ""), "fault")
    if result.get("failure"):
        notice(t.message(result["failure"]), "fault")
    if result.get("calibration"):
        calibration_figures(t, result["calibration"])
    elif result.get("following"):
        _following(t, result["following"])
    elif result["steps"]:
        _steps(t, result["steps"])
    for warning in result["warnings"]:
        notice(t.message(str(warning)))
    if result["run"]:
        counts = {name: result.get(f"{name}_samples", 0) for name in ("lost", "clipped")}
        ui.label(t("result.samples", samples=result["samples"], **counts)).classes("faint")
        if result["outcome"] != "running":
            _files(t, folder_of(result))


def _files(t: Texts, folder: str) -> None:
    comma = "?decimal_comma=true" * (t("unit.point") == ",")
    with box("line wrap"):
        link(t("runs.report"), report_address(folder))
        link(t("runs.save_report"), report_address(folder), download=True)
        for name, filename in (
            ("Excel", "samples.xlsx"),
            ("CSV", f"samples.csv{comma}"),
            ("MTB", "imu.mtb"),
        ):
            link(name, _address(folder, filename), download=True)


def _steps(t: Texts, steps: Sequence[Json]) -> None:
    speeds = [f"{t(f'shaft.{name}')}, {t('unit.rad_s')}" for name in SHAFTS]
    errors = [t(f"result.{quantity}") for quantity in QUANTITIES]
    table(
        [*speeds, *errors, t("result.verdict")],
        (
            [
                *(t.number(step.get(f"{name}_rad_s")) for name in SHAFTS),
                *(t.number(step.get(f"{quantity}_error_percent"), 1) for quantity in QUANTITIES),
                t.named("verdict", step.get("verdict")),
            ]
            for step in steps[:_MOST_ROWS]
        ),
    )
    if len(steps) > _MOST_ROWS:
        ui.label(t("result.more", count=len(steps) - _MOST_ROWS)).classes("faint")


def calibration_figures(t: Texts, found: Json) -> None:
    """From the calibration's own keys."""
    table(
        ["", *(t(f"result.{key}") for key in ("gain", "slip", "motor"))],
        (
            [
                f"{t(f'shaft.{name}')}, {t(f'result.{way}')}",
                t.number(found[name][way]["rad_s_per_hz"], 4),
                t.number(found[name][way]["slip_hz"]),
                t("result.reversed" if found[name]["reversed"] else "result.normal"),
            ]
            for name in SHAFTS
            for way in ("forward", "reverse")
        ),
    )
    place = "; ".join(t.number(1000 * value, 1) for value in found["position_m"])
    ui.label(t("result.sensor", place=place, twist=t.number(found["crank_twist_deg"])))


def _following(t: Texts, errors: Json) -> None:
    rows = [(name, f"{t(f'shaft.{name}')}, °", "deg") for name in SHAFTS]
    table(
        [t("result.following"), t("result.rms"), t("result.max")],
        (
            [title, *(t.number(errors.get(f"{name}_{how}_{unit}")) for how in ("rms", "max"))]
            for name, title, unit in (*rows, ("point", t("result.point"), "mm"))
        ),
    )

"""A run's result and a recipe's preview, as tables."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...config.units import format_time
from .output import plain, print_table

_MOST_ROWS = 40


def figure(value: float | None, decimals: int = 2) -> str:
    return "-" if value is None else f"{value:.{decimals}f}"


def print_result(result: dict[str, Any]) -> None:
    print_steps(result["steps"])
    print_outcome(result)


def print_steps(steps: Sequence[dict[str, Any]]) -> None:
    if steps:
        headings = ["Step", "Crank\nrad/s", "Conrod\nrad/s", "Shakes"]
        headings += ["Ang. vel.\nerror, %", "Ang. acc.\nerror, %", "Lin. acc.\nerror, %", "Verdict"]
        rows = [
            [
                *(figure(step[f"{name}_rad_s"], 3) for name in ("crank", "conrod")),
                figure(step["shakes"], 0),
                *(figure(step[f"{name}_error_percent"], 1) for name in ("omega", "alpha", "accel")),
                step["verdict"],
            ]
            for step in steps
        ]
        print_table(headings, _numbered(rows))


def print_outcome(result: dict[str, Any]) -> None:
    if not result["run"]:
        return
    print(
        f"{'Simulated run' if result['simulated'] else 'Run'} {result['outcome']}: "
        f"{result['samples']} samples, {result['lost_samples']} lost, "
        f"{result['clipped_samples']} clipped."
    )
    report = Path(result["run"]) / "report.html"
    # A stalled disk would hang even this look at it.
    written = result.get("code") != "disk" and report.exists()
    print(plain(f"Report: {report}" if written else f"Folder: {result['run']}"))


def print_preview(steps: Sequence[dict[str, Any]], total_s: float | None) -> None:
    headings = ["Step", "Crank\nrad/s", "\nHz", "Conrod\nrad/s", "\nHz", "Time", "Shakes\na min"]
    rows = [
        [
            *(figure(step[f"{s}_{unit}"]) for s in ("crank", "conrod") for unit in ("rad_s", "hz")),
            format_time(step["duration_s"]),
            figure(60 * step["shakes_per_s"], 1),
            figure(step["omega"]["max"], 1),
            figure(step["acceleration"]["max"], 1),
            "yes" if step["allowed"] else "NO",
        ]
        for step in steps
    ]
    print_table([*headings, "Peak\nrad/s", "Peak\nm/s²", "Allowed"], _numbered(rows))
    if total_s is not None:
        print(f"About {format_time(total_s)} in all, with the ramps.")


def _numbered(rows: list[list[str]]) -> list[list[str]]:
    numbered = [[str(number), *row] for number, row in enumerate(rows, 1)]
    if len(numbered) <= _MOST_ROWS:
        return numbered
    return [*numbered[: _MOST_ROWS - 5], ["..."], *numbered[-4:]]

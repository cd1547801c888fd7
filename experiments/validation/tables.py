"""A validation's figures as text, for the terminal and the report alike."""

import statistics
from collections.abc import Mapping, Sequence
from typing import Any

from ..runs.columns import QUANTITIES, shafts
from .published import RAD_S_PER_RPM, UNITS

Rows = Sequence[Mapping[str, Any]]

PUBLISHED_HEADINGS = (
    "Crank,\nrpm",
    "Conrod,\nrpm",
    "Figure",
    "Published",
    "Predicted",
    "Measured",
    "Measured over\npredicted, %",
    "Source",
)
REGIME_HEADINGS = (
    "Crank,\nrad/s",
    "Conrod,\nrad/s",
    "Repeats",
    *(f"{name}\nerror, %" for name in ("Ang. vel.", "Ang. acc.", "Lin. acc.")),
    "Verdict",
)
SKIPPED_HEADINGS = ("Crank,\nrpm", "Conrod,\nrpm", "Reason")

_NAMES = {"omega": "ang. vel.", "alpha": "ang. acc.", "acceleration": "lin. acc."}


def published_rows(figures: Rows) -> list[list[str]]:
    return [
        [
            str(row["crank_rpm"]),
            str(row["conrod_rpm"]),
            f"{row['statistic']} {_NAMES[row['quantity']]}, {UNITS[row['quantity']]}",
            f"{row['published']:g}",
            f"{row['predicted']:.2f}",
            "-" if row["measured"] is None else f"{row['measured']:.2f}",
            "-" if row["measured"] is None else f"{_off_percent(row, 'measured'):+z.1f}",
            row["source"],
        ]
        for row in figures
    ]


def published_agreement(figures: Rows) -> str:
    printed = statistics.median(abs(_off_percent(row, "published")) for row in figures)
    text = (
        f"The {len(figures)} published figures differ from the model's by a median of "
        f"{printed:.1f} %."
    )
    # A minimum lies so near to zero that noise is a large share of it.
    seen = [
        abs(_off_percent(row, "measured"))
        for row in figures
        if row["measured"] is not None and row["statistic"] != "min"
    ]
    if seen:
        text += (
            f" The {len(seen)} measured means and maxima differ from it by a median of "
            f"{statistics.median(seen):.1f} %, and by {max(seen):.1f} % at most."
        )
    if any(row["measured"] is None for row in figures):
        text += " A dash marks a regime that was not run, or that clipped the IMU."
    return text


def regime_rows(regimes: Rows) -> list[list[str]]:
    def error(mean: float | None, deviation: float | None) -> str:
        scatter = "" if deviation is None else f" ± {deviation:.2f}"
        return "-" if mean is None else f"{mean:.2f}{scatter}"

    return [
        [
            *(f"{regime[name]:.3f}" for name in shafts("{}_asked_rad_s")),
            str(regime["repeats"]),
            *(error(regime[f"{q}_error_percent"], regime[f"{q}_error_sd"]) for q in QUANTITIES),
            regime["verdict"],
        ]
        for regime in regimes
    ]


def skipped_rows(skipped: Rows) -> list[list[str]]:
    return [
        [*(f"{regime[name] / RAD_S_PER_RPM:.1f}" for name in shafts("{}_rad_s")), regime["reason"]]
        for regime in skipped
    ]


def _off_percent(row: Mapping[str, Any], which: str) -> float:
    return 100 * (row[which] / row["predicted"] - 1)

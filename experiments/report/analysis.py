"""What the report of an analysed recording adds: where its stretches lie, and what was fitted."""

from collections.abc import Mapping
from typing import Any

from ..calibration.tables import orientation, position
from .page import Block, Facts, Findings, Section, Table, Verdict, number

_MOST_STRETCHES = 200


def findings(result: Mapping[str, Any]) -> Findings:
    if "speeds_fitted" not in result:  # a replayed run
        return Findings()
    speeds = "fitted to the recording" if result["speeds_fitted"] else "as given"
    facts = [("Speeds of the prediction", speeds)]
    if found := result["mounting_fitted"]:
        facts += [
            ("IMU orientation, fitted", orientation(found["rotation"])),
            ("IMU position, fitted", f"{position(found['position_m'])} mm in the drum frame"),
        ]
    rows = [
        [str(index), *(number(step[key], 1) for key in ("start_s", "duration_s", "compared_s"))]
        for index, step in enumerate(result["steps"][:_MOST_STRETCHES], 1)
    ]
    blocks: list[Block] = [
        Facts(facts),
        Table(
            "Where each step lies in the recording. Only what was compared is plotted below.",
            ["Step", "Start, s", "Length, s", "Compared, s"],
            rows,
        ),
    ]
    verdict = None
    if result["verdict"] == "undecided":
        why = " ".join(cause["message"] for cause in result["causes"])
        verdict = Verdict("undecided", "Undecided: this recording cannot judge the model.", why)
    return Findings([Section("The recording", blocks)], verdict)

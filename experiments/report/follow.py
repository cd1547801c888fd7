"""What a followed path adds to its run's report."""

from functools import partial

from ...config.rig import SHAFTS
from ...config.units import format_time
from ...kinematics.observer import is_level
from ..follow.plots import draw_in_space, draw_over_time
from ..follow.preview import surface_mesh
from ..follow.tracking import point_of, tracking
from ..runs import Run
from .conditions import part
from .page import Facts, Findings, Plot, Section, Table, Text, Verdict, number

_GOOD_DEG = 1.0
_ESTIMATED = (
    "The rig has no encoders, so what was achieved is the estimate from the IMU. The errors leave "
    "out that estimate's own"
)


def findings(run: Run) -> Findings:
    found = tracking(run)
    if found is None:
        return Findings(verdict=Verdict("undecided", "The path had not begun."), judges_steps=False)
    errors, path = found.figures(), part(run.header, "summary", "path")
    point = str(path.get("point", "the drum centre"))
    rows = [
        [label, *(number(errors[f"{name}_{kind}_{unit}"]) for kind in ("rms", "max"))]
        for name, unit, label in (
            *((name, "deg", f"Angle of the {name}, °") for name in SHAFTS),
            ("point", "mm", f"Place of {point}, mm"),
        )
    ]
    drift = "" if is_level(run.rig.up) else ", such as its drift about the upright shaft"
    surface = surface_mesh(run.rig.mixer, point_of(run))
    blocks = [
        Table("Following error", ["", "RMS", "Largest"], rows),
        Text(f"{_ESTIMATED}{drift}."),
        _facts(run),
        Plot(
            f"The path of {point} on the surface that it can reach. The dot is the start.",
            partial(draw_in_space, found=found, surface_m=surface),
            85,
        ),
        Plot("Both shafts' angles, and the errors.", partial(draw_over_time, found=found), 125),
    ]
    return Findings([Section("Path", blocks)], _verdict(run, errors), judges_steps=False)


def _verdict(run: Run, errors: dict[str, float]) -> Verdict:
    worst_deg = max(errors[f"{name}_rms_deg"] for name in SHAFTS)
    figures = f"{worst_deg:.2f}° and {errors['point_rms_mm']:.1f} mm RMS"
    if part(run.header, "program").get("open_loop"):
        return Verdict("undecided", f"Played in open loop, with errors of {figures}.")
    if worst_deg <= _GOOD_DEG:
        return Verdict("pass", f"Followed within {figures}.")
    advice = f"Over {_GOOD_DEG:g}° is more than usual. Calibrate, or shorten the converters' ramps."
    return Verdict("undecided", f"Followed within {figures}.", advice)


def _facts(run: Run) -> Facts:
    job, path = part(run.header, "program"), part(run.header, "summary", "path")

    def told(key: str, pattern: str, decimals: int = 2) -> str:
        return pattern.format(number(path[key], decimals)) if path.get(key) else ""

    return Facts(
        [
            ("Duration", format_time(path["duration_s"]) if "duration_s" in path else ""),
            ("Start", told("start_s", "{} s into the run")),
            ("Speed", f"{job.get('speed', 1):g} times the path's own" * (job.get("speed") != 1)),
            ("Laps", str(job.get("repeat", "")) * (job.get("repeat") != 1)),
            ("Smoothed", told("smoothed_deg", "by up to {}°")),
            ("Snapped", told("snapped_mm", "by up to {} mm")),
            ("Turned", told("turned_deg", "by {}° about the shaft", 1)),
            ("Bus delay", told("bus_delay_ms", "{} ms", 0)),
        ]
    )

"""A planned path as it would be played, for a plot or a page."""

from typing import Any, NamedTuple

import numpy as np

from ...config.errors import Refused
from ...config.rig import SHAFTS, Rig
from ...kinematics.inverse import Surface
from ...kinematics.mixer import Array, Mixer
from ..limits import Limits
from .job import FollowJob

_MOST_ROWS = 4000


class PathPreview(NamedTuple):
    time_s: Array
    angles_rad: Array  # (n, 2): crank, conrod
    rates_rad_s: Array
    points_m: Array  # (n, 3), base frame
    surface_m: Array | None  # (around, across, 3): all that the point can reach
    facts: dict[str, Any]  # plain values: the point, the duration, the peaks, the smoothing
    warnings: list[str]
    refusal: Refused | None  # a path that is too fast can still be looked at
    too_fast_s: float | None  # where that is


def preview_path(job: FollowJob, rig: Rig) -> PathPreview:
    """Raises `Refused` where there is nothing to show. The converters' ramps are not yet known."""
    program, warnings, refusal, too_fast_s = job.plan(rig), list[str](), None, None
    try:
        warnings = program.check(Limits(rig))
    except Refused as refused:
        refusal, place_s = refused, refused.findings.get("time_s")
        too_fast_s = place_s / job.speed if isinstance(place_s, float) else None
    course = program.course
    facts = program.path.facts | {"duration_s": round(course.duration_s, 4)}
    for name, line, rates, accels in zip(
        SHAFTS, rig.lines, course.rates.T, course.accels.T, strict=True
    ):
        rate = float(rates[np.abs(rates).argmax()])
        facts[name] = {
            "peak_rad_s": round(abs(rate), 3),
            "peak_hz": round(abs(line.hz(rate)), 2),
            "peak_hz_s": round(float(np.abs(accels).max()) / line.rad_s_per_hz, 2),
        }
    count = len(course.angles)
    rows = np.linspace(0, count - 1, min(count, _MOST_ROWS)).round().astype(int)
    angles, point = course.angles[rows], np.array(facts["point_mm"]) / 1000
    places = rig.mixer.motion(angles.T, point=point).position
    motion = course.time_s[rows], angles, course.rates[rows], places
    surface = surface_mesh(rig.mixer, point)
    return PathPreview(*motion, surface, facts, warnings, refusal, too_fast_s)


def surface_mesh(mixer: Mixer, point: Array) -> Array | None:
    """None for a point on joint B's axis, which only goes round a circle."""
    try:
        return Surface(mixer, point).mesh()
    except ValueError:
        return None

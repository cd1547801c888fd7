"""Asked against achieved, from a run on disk. Achieved is the observer's estimate."""

import math
from typing import NamedTuple

import numpy as np

from ...kinematics.mixer import Array
from ..runs import Run
from ..runs.columns import shafts


class Tracking(NamedTuple):
    """The samples of the path proper."""

    time_s: Array  # the run's clock
    asked_rad: Array  # (n, 2)
    achieved_rad: Array
    asked_m: Array  # (n, 3): the path's point
    achieved_m: Array

    @property
    def errors_deg(self) -> Array:
        return np.degrees(self.achieved_rad - self.asked_rad)

    @property
    def errors_mm(self) -> Array:
        return 1000 * np.linalg.norm(self.achieved_m - self.asked_m, axis=1)

    def figures(self) -> dict[str, float]:
        crank, conrod = self.errors_deg.T
        errors = {"crank_{}_deg": crank, "conrod_{}_deg": conrod, "point_{}_mm": self.errors_mm}
        found: dict[str, float] = {}
        for key, values in errors.items():
            found[key.format("rms")] = round(math.sqrt(np.mean(values**2)), 3)
            found[key.format("max")] = round(float(np.abs(values).max()), 3)
        return found


def read_columns(run: Run, names: list[str], most_rows: float = math.inf) -> Array:
    """Side by side. There are no rows if the run lacks one of the columns."""
    blocks = [np.empty((0, len(names)))]
    if set(names) <= set(run.schema.names):
        for block in run.blocks(names):
            blocks.append(np.column_stack(list(block.values())))
            if (most_rows := most_rows - len(blocks[-1])) <= 0:
                break
    return np.vstack(blocks)


def point_of(run: Run) -> Array:
    """The path's point in the drum frame, m. A run that was cut off does not say."""
    point_mm = run.header.get("summary", {}).get("path", {}).get("point_mm")
    return np.array(point_mm) / 1000 if point_mm else np.array(run.rig.mixer.drum_centre)


def tracking(run: Run) -> Tracking | None:
    """None if the run ended before the path began."""
    table = read_columns(run, ["step", "time_s", *shafts("{}_asked_rad"), *shafts("{}_rad")])
    table = table[table[:, 0] == 0].T
    if not table.size:
        return None
    asked, achieved = table[2:4], table[4:]
    mixer, point = run.rig.mixer, point_of(run)
    places = (mixer.motion(angles, point=point).position.copy() for angles in (asked, achieved))
    return Tracking(table[1], asked.T, achieved.T, *places)

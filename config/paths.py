"""A path as its table gives it: the shafts' angles, or a point's places, against time."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .errors import Refused
from .headings import CONROD, CRANK, TIME_NAMES, Field
from .library import find_file
from .tables import Table, read_table
from .text import read_bytes
from .units import ANGLE, LENGTH, TIME

MAX_BYTES = 50_000_000
MAX_ROWS = 500_000

_TIME = Field("time_s", TIME_NAMES, TIME)
_ANGLES = (_TIME, Field("crank_deg", CRANK, ANGLE), Field("conrod_deg", CONROD, ANGLE))
# A Russian keyboard gives letters that look like x and y.
_POINTS = (
    _TIME,
    Field("x_mm", ("x", "х"), LENGTH),
    Field("y_mm", ("y", "у"), LENGTH),
    Field("z_mm", ("z",), LENGTH),
)


@dataclass(frozen=True, eq=False)
class AnglePath:
    time_s: NDArray[np.float64]  # rising
    angles_rad: NDArray[np.float64]  # (n, 2): crank, conrod
    rows: tuple[int, ...]  # each sample's row in the file, for messages


@dataclass(frozen=True, eq=False)
class PointPath:
    time_s: NDArray[np.float64]
    points_m: NDArray[np.float64]  # (n, 3), in the base frame
    rows: tuple[int, ...]


def load_path(name_or_path: str | Path) -> AnglePath | PointPath:
    path = find_file("path", name_or_path)
    return parse_path(read_bytes(path, MAX_BYTES), str(path))


def parse_path(data: bytes, filename: str) -> AnglePath | PointPath:
    """A table that has both angles and points is read by its angles, which leave no choice."""
    table = read_table(data, filename, [_ANGLES, _POINTS], max_bytes=MAX_BYTES, max_rows=MAX_ROWS)
    time_s = _times(table)
    values = np.column_stack([table.numbers(field).values for field in table.layout[1:]])
    if len(time_s) < 2:
        raise Refused(f"{table.source} has only one row. A path needs a start and an end.")
    kind = AnglePath if table.layout is _ANGLES else PointPath
    return kind(time_s, values, tuple(row.number for row in table.rows))


def _times(table: Table) -> NDArray[np.float64]:
    time_s = np.array(table.numbers(_TIME).values)
    if (negative := time_s < 0).any():
        raise table.refusal(int(negative.argmax()), _TIME, "the time is negative. Count from 0.")
    if (not_later := np.diff(time_s) <= 0).any():
        before = int(not_later.argmax())
        raise table.refusal(
            before + 1,
            _TIME,
            f"{time_s[before + 1]:g} s is not later than the {time_s[before]:g} s of the row "
            "before. Times must rise; if Excel rounded them, show more decimals and save again.",
        )
    return time_s

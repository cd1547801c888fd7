"""The true motion and what the converters were told, in bounded memory, for tests to judge by."""

import math
from array import array
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_WIDTH = 7
_ROW_SPACING_S = 0.004
_MOST_ROWS = 120_000
_MOST_EVENTS = 40_000


class Event(NamedTuple):
    """`what` is write, run, stop, reference, reset, watchdog, trip or inject."""

    time_s: float
    shaft: int | None
    what: str


class Truth(NamedTuple):
    """Each pair of columns is crank, conrod. Angles do not wrap."""

    time_s: NDArray[np.float64]
    angles: NDArray[np.float64]
    rates: NDArray[np.float64]
    output_hz: NDArray[np.float64]


class History:
    def __init__(self) -> None:
        self.log: list[Event] = []
        self.next_row_s = -math.inf
        self._rows = array("d")

    def note(self, event: Event) -> None:
        self.log.append(event)
        if len(self.log) > _MOST_EVENTS:
            del self.log[: _MOST_EVENTS // 4]

    def add(self, row: tuple[float, ...]) -> None:
        self._rows.extend(row)
        self.next_row_s = row[0] + _ROW_SPACING_S
        if len(self._rows) >= _MOST_ROWS * _WIDTH:
            # The older half is thinned, so a long run keeps its start and its last minutes whole.
            half = _MOST_ROWS // 2 * _WIDTH
            older = np.array(self._rows[:half]).reshape(-1, _WIDTH)
            self._rows[:half] = array("d", older[::2].tobytes())

    def truth(self, now: tuple[float, ...]) -> Truth:
        rows = np.array(self._rows).reshape(-1, _WIDTH)
        rows = np.vstack([rows[rows[:, 0] < now[0]], np.array([now])])
        return Truth(rows[:, 0], rows[:, 1:3], rows[:, 3:5], rows[:, 5:7])

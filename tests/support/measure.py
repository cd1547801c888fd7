"""What a benchmark reports, and how it times a call."""

import timeit
from typing import NamedTuple


class Row(NamedTuple):
    work: str
    ours: str
    reference: str
    target: str
    met: bool | None  # None for a row that only informs


def best_time_s(function, calls, repeats=7):
    """Seconds a call, from the least disturbed of several rounds."""
    return min(timeit.repeat(function, number=calls, repeat=repeats)) / calls

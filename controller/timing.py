"""Percentiles of durations in constant memory, and the tie between the IMU's clock and ours."""

import bisect
import itertools
import math
import time

_SMALLEST_S = 1e-6
_BINS_PER_E = 100  # 1 % wide
_BINS = 1900  # up to three minutes
_DRIFT = 2e-4  # more than any two crystals differ by


class Histogram:
    def __init__(self) -> None:
        self._counts = [0] * _BINS
        self._max_s = 0.0

    def add(self, duration_s: float, count: int = 1) -> None:
        place = int(_BINS_PER_E * math.log(max(duration_s / _SMALLEST_S, 1.0)))
        self._counts[min(place, _BINS - 1)] += count
        self._max_s = max(self._max_s, duration_s)

    def summary_ms(self) -> dict[str, float]:
        running = list(itertools.accumulate(self._counts))

        def percentile_s(share: float) -> float:
            place = bisect.bisect_left(running, share * running[-1])
            return min(_SMALLEST_S * math.exp((place + 1) / _BINS_PER_E), self._max_s)

        figures = {"p50": percentile_s(0.5), "p99": percentile_s(0.99), "max": self._max_s}
        return {name: round(1000 * value, 3) for name, value in figures.items()}


class ClockTie:
    """Samples arrive late by varying amounts, never early, so the earliest ones set the offset."""

    def __init__(self) -> None:
        self._offset_s = math.inf
        self._sample_s = 0.0

    def observe(self, sample_s: float, arrival_host_s: float) -> None:
        drifted_s = self._offset_s + _DRIFT * (sample_s - self._sample_s)
        self._offset_s, self._sample_s = min(drifted_s, arrival_host_s - sample_s), sample_s

    def host_s(self, sample_s: float) -> float:
        return sample_s + self._offset_s


class WallClock:
    """Notices the computer's date being set. Nothing is timed by it: this is for the record."""

    def __init__(self) -> None:
        self._ahead_s = time.time() - time.perf_counter()
        self.steps = 0

    def step_s(self) -> float:
        """How far it has jumped since the previous call."""
        before_s, self._ahead_s = self._ahead_s, time.time() - time.perf_counter()
        if abs(self._ahead_s - before_s) < 1:
            return 0.0
        self.steps += 1
        return self._ahead_s - before_s

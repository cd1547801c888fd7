"""The host's clock, as an argument, so that drivers also run in simulated time."""

import time
from typing import Protocol


class Clock(Protocol):
    def now_s(self) -> float: ...

    def sleep(self, duration_s: float) -> None: ...


class HostClock:
    """Monotonic time. `time.monotonic` ticks only every 16 ms on Windows before Python 3.13."""

    def now_s(self) -> float:
        return time.perf_counter()

    def sleep(self, duration_s: float) -> None:
        time.sleep(max(duration_s, 0.0))


HOST_CLOCK = HostClock()

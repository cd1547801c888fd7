"""A run's progress on standard error: one live line on a terminal, a line now and then in a log."""

import contextlib
import shutil
import sys
import time
from collections.abc import Iterable
from typing import Any, Self

from ...config.units import format_time
from .output import plain, say, warn

_LOG_EVERY_S = 2.0
_LOG_SLOWING = 0.02  # of the time so far, so that eight hours make a few hundred lines
_ALARM_EVERY_S = 5.0
_STATES = {
    "connecting": "Connecting",
    "starting": "Checking the rig",
    "stopping": "Stopping",
    "concluding": "Working out the results",
    "idle": "Idle",
    "fault": "Stopped by a fault",
}


def describe(status: dict[str, Any]) -> str:
    """The status in one line."""
    program = status["program"]
    if status["state"] not in ("running", "paused") or not program:
        return _STATES.get(status["state"], status["state"])
    parts = [f"{'Paused in step' if status['state'] == 'paused' else 'Step'} {program['step']}"]
    parts[0] += f"/{program['steps']}"
    if program["left_s"] is not None:
        parts.append(f"{format_time(round(program['left_s']))} left")
    for name in ("crank", "conrod"):
        asked, estimated = status[name]["asked_rad_s"], status[name]["estimated_rad_s"]
        parts.append(f"{name} {'?' if estimated is None else f'{estimated:z.2f}'} of {asked:z.2f}")
    parts[-1] += " rad/s"
    if (error := status["errors"] and status["errors"]["omega_error_percent"]) is not None:
        parts.append(f"error {error:.1f} %")
    return ", ".join(parts)


class ProgressDisplay:
    def __init__(self, *, simulated: bool) -> None:
        self._mark = "Simulated: " if simulated else ""
        self._live = sys.stderr.isatty()
        self._warned: set[str] = set()
        self._stage: object = None
        self._began_s = self._logged_s = time.monotonic()
        self._alarmed_s = -_ALARM_EVERY_S
        self._width = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._draw("")

    def warn(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                self._draw("")
                warn(warning)

    def show(self, status: dict[str, Any]) -> None:
        now_s, line = time.monotonic(), self._mark + describe(status)
        self.warn(status["warnings"])
        if status["alarm"] and now_s - self._alarmed_s >= _ALARM_EVERY_S:
            self._alarmed_s = now_s
            self._draw("")
            cause = f"{status['fault']['message']}\n" if status["fault"] else ""
            say(f"{cause}!!! {status['alarm']} Still trying; Ctrl-C gives up.")
        stage = status["state"], status["program"] and status["program"]["step"]
        running = status["state"] == "running"
        wait_s = max(_LOG_EVERY_S, _LOG_SLOWING * (now_s - self._began_s))
        if self._live:
            self._draw(line)
        elif stage != self._stage or (running and now_s - self._logged_s >= wait_s):
            self._stage, self._logged_s = stage, now_s
            say(line)

    def _draw(self, line: str) -> None:
        if self._live and (line or self._width):
            line = plain(line)[: shutil.get_terminal_size().columns - 1]
            with contextlib.suppress(OSError):
                print(f"\r{line:<{self._width}}\r", end="", file=sys.stderr, flush=True)
            self._width = len(line)

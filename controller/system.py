"""What we ask of the operating system. Where it refuses, the rig runs all the same."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Generator
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

_SIGNALS = {
    "SIGINT": "Ctrl-C",
    "SIGBREAK": "Ctrl-Break",
    "SIGTERM": "SIGTERM",
    "SIGHUP": "the terminal's closing",
    "SIGQUIT": "SIGQUIT",
    "SIGTSTP": "Ctrl-Z",  # would freeze both processes with the motors running
}
_REAL_TIME_PRIORITY = 10
_console_handlers: list[Any] = []  # ctypes frees a callback that nothing refers to


def on_stop_signals(stop: Callable[[str], None], wait: Callable[[], object]) -> None:
    """Call `stop` with the cause's name, from the main thread, on any request to end.

    Windows ends a process as soon as its handler for a closed console returns, so there `wait`
    is called too, from another thread, and should return when the motors have been told.
    """
    for name, cause in _SIGNALS.items():
        if number := getattr(signal, name, None):
            signal.signal(number, lambda _number, _frame, cause=cause: stop(cause))
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _stop_signals())
    else:
        import ctypes

        def closing(event: int) -> bool:
            return on_console_event(event, stop, wait)

        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(closing)
        _console_handlers.append(handler)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)


def _stop_signals() -> list[int]:
    return [getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)]


@contextlib.contextmanager
def interrupts_held() -> Generator[None]:
    """A process started inside this block gets no stop signal until its `on_stop_signals`."""
    if sys.platform == "win32":
        import ctypes

        ignore_ctrl_c = ctypes.windll.kernel32.SetConsoleCtrlHandler  # a child inherits it
        ignore_ctrl_c(None, True)
        try:
            yield
        finally:
            ignore_ctrl_c(None, False)
        return
    # The tracker unblocks these signals as it starts, so it has to be running already.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, _stop_signals())
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def on_console_event(event: int, stop: Callable[[str], None], wait: Callable[[], object]) -> bool:
    """Handle Windows's close, log-off and shut-down events; Ctrl-C and Ctrl-Break are signals."""
    if event < 2:
        return False
    stop("the console's closing")
    wait()
    return True


def ask_for_priority() -> bool:
    """Put this thread, and those that it starts, ahead of ordinary work."""
    if sys.platform == "win32":
        import ctypes

        kernel, high_priority_class = ctypes.windll.kernel32, 0x80
        return bool(kernel.SetPriorityClass(ctypes.c_void_p(-1), high_priority_class))
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(_REAL_TIME_PRIORITY))
            return True
    with contextlib.suppress(OSError):
        os.nice(-10)
        return True
    return False


@contextlib.contextmanager
def kept_awake() -> Generator[None]:
    """Keep the computer from sleeping, for as long as this block or this process lasts."""
    if sys.platform == "win32":
        import ctypes

        continuous, system_required = 0x80000000, 0x1
        set_state = ctypes.windll.kernel32.SetThreadExecutionState
        set_state(ctypes.c_uint(continuous | system_required))
        try:
            yield
        finally:
            set_state(ctypes.c_uint(continuous))
        return
    command = ["caffeinate", "-i"]
    if Path("/run/systemd/system").exists():
        command = ["systemd-inhibit", "--what=sleep:idle", "--why=The mixer is running"]
    with contextlib.ExitStack() as stack:
        if shutil.which(command[0]):
            # `cat` ends when its input closes, so the inhibitor cannot outlive us.
            quiet = subprocess.DEVNULL
            with contextlib.suppress(OSError):
                stack.enter_context(
                    subprocess.Popen(
                        [*command, "cat"], stdin=subprocess.PIPE, stdout=quiet, stderr=quiet
                    )
                )
        yield

"""Lets a test stall the disk or set the date for the processes that it starts, by making a file."""

import os
import time
from pathlib import Path

_FLAGS = Path(os.environ["MIXER3D_TEST_FLAGS"])
_fsync, _time = os.fsync, time.time


def fsync(descriptor):
    while (_FLAGS / "stall").exists():
        time.sleep(0.05)
    _fsync(descriptor)


os.fsync = fsync
time.time = lambda: _time() - 3600 * (_FLAGS / "date").exists()

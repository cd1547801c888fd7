"""Eight simulated hours at 400 Hz on a noisy bus, through the control process's own code.

It takes about an hour, and 3 GB of disk. MIXER3D_HOURS makes it shorter.
"""

import os
import sys
import tempfile
from pathlib import Path

import psutil

from mixer3d.drivers.simulated import Scenario
from support.bench import Bench, recipe
from support.measure import Row

HOURS = float(os.environ.get("MIXER3D_HOURS", 8))


def rows():
    scenario = Scenario(
        imu={"model": "mti-300", "baud": 460800, "rate_hz": 400},
        corrupt_replies=0.02,
        late_replies=0.02,
        damaged_frames=0.01,
    )
    with tempfile.TemporaryDirectory() as folder:
        bench, sizes_mb = Bench(Path(folder), scenario), []
        bench.start(recipe((3, 2, 3600 * HOURS)))
        for _ in range(8):
            bench.wait(450 * HOURS)
            sizes_mb.append(psutil.Process().memory_info().rss / 1e6)
            print(f"{bench.now_s / 3600:.2f} h: {sizes_mb[-1]:.0f} MB", file=sys.stderr)
            if bench.finished:
                break
        result = bench.finish().result()
    work = f"{HOURS:g} simulated hours at 400 Hz, with bad replies and frames"
    counts = result["counts"]
    met = f"{counts['bus_corrupt'] + counts['bus_timeouts']} bad replies"
    ours = f"{result['reason'] or result['outcome']} after {result['duration_s']:.0f} s; {met}"
    yield Row(work, ours, "", "no false stop", result["outcome"] == "completed")
    first_mb, most_mb = sizes_mb[0], max(sizes_mb)
    reference = f"{first_mb:.0f} MB after the first eighth"
    yield Row(
        "Its memory, with the rig's",
        f"{most_mb:.0f} MB",
        reference,
        "flat",
        most_mb < 1.1 * first_mb,
    )

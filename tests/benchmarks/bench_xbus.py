"""Decoding Xbus: one live frame, and a 100 MB log."""

import struct
import tempfile
import time
import tracemalloc
from pathlib import Path

from mixer3d.drivers.xsens import Identity, Stream, read_recording
from support.measure import Row, best_time_s
from support.xbus import data2

IDENTITY = Identity("MTi-300-2A8G4", "037003F8", "1.8.2", False, 7.85, 200.0)
FLOOR = struct.Struct(">4x3xH3xI3x3f3x3f3x4f3xIx")
LOG_BYTES = 100_000_000


def frames(count):
    """Counter, time, acceleration, rate of turn, quaternion and status at 400 Hz: 73 bytes."""
    for n in range(count):
        wobble = n % 997 / 997
        vectors = {"gyro": (wobble, -2.1, 0.3 * wobble), "accel": (0.4, wobble, 9.8 - wobble)}
        yield data2(n, 25 * n, **vectors, quaternion=(0.7, 0.1, wobble, 0.7), status=3)


def live_s(chunks):
    """Seconds a frame, each frame arriving in a read of its own."""

    def ours():
        feed = Stream(IDENTITY, 400).feed
        for chunk in chunks:
            samples = feed(chunk)
        assert len(samples) == 1

    def floor():
        for chunk in chunks:
            if not sum(chunk[1:]) & 0xFF:
                FLOOR.unpack(chunk)

    return (best_time_s(each, 1, repeats=60) / len(chunks) for each in (ours, floor))


def read_through(path):
    return sum(len(block["time_s"]) for block in read_recording(path).blocks())


def log_s_and_bytes():
    """Seconds a frame to open the log and decode every column, and the most memory held."""
    with tempfile.TemporaryDirectory() as folder:
        path, count = Path(folder) / "long.mtb", LOG_BYTES // FLOOR.size
        with path.open("wb") as file:
            file.writelines(frames(count))
        best_s = min(seconds_to_read(path, count) for _ in range(3))
        tracemalloc.start()
        read_through(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return best_s / count, peak


def seconds_to_read(path, count):
    start = time.process_time()
    assert read_through(path) == count
    return time.process_time() - start


def rows():
    ours_s, floor_s = live_s(list(frames(1000)))
    yield Row(
        "Decoding a live frame (acceleration, rate, quaternion)",
        f"{ours_s * 1e6:.2f} µs",
        f"struct unpack and checksum: {floor_s * 1e6:.2f} µs",
        "5 µs or less",
        ours_s <= 5e-6,
    )
    log_s, peak = log_s_and_bytes()
    yield Row(
        "Decoding a 100 MB .mtb",
        f"{log_s * 1e6:.2f} µs a frame ({ours_s / log_s:.1f} times faster), {peak / 1e6:.0f} MB",
        f"the live path: {ours_s * 1e6:.2f} µs",
        "5 times faster, in bounded memory",
        ours_s >= 5 * log_s and peak < LOG_BYTES / 4,
    )

"""An eight-hour run at 400 Hz beside one of 48 minutes. Needs about 5 GB of free disk.

Both are left unfinished, which is the harder case: their samples have to be counted. Each piece of
work has a process of its own, so that its peak memory is its own; the files are in the disk cache.
"""

import array
import multiprocessing
import re
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from mixer3d.experiments import read_run
from mixer3d.experiments.runs import RunWriter
from mixer3d.experiments.runs.export import export
from support.measure import Row, best_time_s
from support.runs import header, steady_rows, write_long_run

LONG_S, SHORT_S, RATE_HZ = 8 * 3600, 48 * 60, 400
NOISE_ALLOWANCE = 1.25  # on "no faster than the run", between two single timings


class Cost(NamedTuple):
    seconds: float
    megabytes: float

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def open_run(folder):
    run = read_run(folder)
    assert run.result()["samples"] == run.samples.num_rows
    return run.samples.num_rows


def stream_four_columns(folder):
    names = ["time_s", "crank_rad", "gyro_z_rad_s", "steady"]
    return sum(len(batch) for batch in read_run(folder).batches(names))


def stream_all_columns(folder):
    return sum(len(batch) for batch in read_run(folder).batches())


def export_parquet(folder):
    out = folder.parent / "out.parquet"
    rows = export(folder, out).rows
    out.unlink()
    return rows


def report(folder):
    from mixer3d.experiments.report import write_report  # its loading counts too

    page = write_report(folder).read_text(encoding="utf-8")
    assert "Pass: the motion agrees" in page  # so the steps were judged on the way
    return int(re.search(r"(\d+) recorded", page)[1])


WORK = {
    "open, count and map as a table": (open_run, 2.0),
    "stream four columns": (stream_four_columns, None),
    "stream all columns": (stream_all_columns, None),
    "report": (report, 15.0),
    "export to Parquet": (export_parquet, None),
}


def _timed(function, *arguments):
    start = time.perf_counter()
    result = function(*arguments)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result, Cost(seconds, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def _alone(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, function, *arguments).result()


def _costs(duration_s):
    with tempfile.TemporaryDirectory() as scratch:
        folder, writing = _alone(write_long_run, Path(scratch), duration_s, RATE_HZ, False)
        costs = {"write": writing}
        for name, (function, _) in WORK.items():
            rows, costs[name] = _alone(function, folder)
            assert rows == duration_s * RATE_HZ
    return costs


def _append_row():
    samples = array.array("d", steady_rows(0, RATE_HZ // 2).tobytes())
    with tempfile.TemporaryDirectory() as scratch:
        writer = RunWriter.create(Path(scratch), header())
        ours = best_time_s(lambda: writer.append(samples), 100)
        writer.close()
        with Path(scratch, "plain").open("wb", buffering=0) as file:
            floor = best_time_s(lambda: file.write(samples), 100)
    reference = f"a plain write: {floor * 1e6:.0f} µs"
    return Row("Appending half a second at 400 Hz", f"{ours * 1e6:.0f} µs", reference, "", None)


def rows():
    yield _append_row()
    short, long = _costs(SHORT_S), _costs(LONG_S)
    ours, reference = long["write"].megabytes, short["write"].megabytes
    yield Row(
        "Eight hours at 400 Hz: the writer's memory",
        f"{ours:.0f} MB",
        f"48 minutes: {reference:.0f} MB",
        "flat (within 10 %)",
        ours < 1.1 * reference,
    )
    for name, (_, limit_s) in WORK.items():
        ours, reference = long[name], short[name]
        allowed_s = limit_s or NOISE_ALLOWANCE * reference.seconds * LONG_S / SHORT_S
        target = f"{limit_s:g} s" if limit_s else "time in step with length (within 25 %)"
        yield Row(
            f"Eight hours at 400 Hz: {name}",
            str(ours),
            f"48 minutes: {reference}",
            f"{target}, under 1 GB",
            ours.seconds <= allowed_s and ours.megabytes < 1000,
        )

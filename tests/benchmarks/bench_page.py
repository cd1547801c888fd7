"""Five pages watch one run: lost samples, memory over time, and how soon STOP and staleness come.

For a longer run: `PYTHONPATH=tests python tests/benchmarks/bench_page.py MINUTES`.
"""

import contextlib
import statistics
import sys
import tempfile
import threading
import time
from pathlib import Path

import psutil

from support.daemon import Daemon, recipe, unhindered
from support.live import LiveRig, wait_for
from support.measure import Row
from support.pages import open_pages

PAGES, STOPS = 5, 5
MOST_GROWTH = 0.05

_STALE_AFTER_MS = """() => new Promise(async (done) => {
    const { onFrame, isStale } = await import("/static/live.js");
    let heardMs;
    onFrame(() => (heardMs = performance.now()));
    const look = () => heardMs && isStale() && done(performance.now() - heardMs);
    new MutationObserver(look).observe(document.documentElement, { attributes: true });
})"""


def _daemon_mb(daemon):
    """With its control process and its workers."""
    total = 0
    for process in (daemon.process, *daemon.process.children()):
        with contextlib.suppress(psutil.Error):
            total += process.memory_info().rss
    return total / 1e6


def _page_mb(page):
    tools = page.context.new_cdp_session(page)
    tools.send("HeapProfiler.collectGarbage")
    heap = tools.send("Runtime.getHeapUsage")
    tools.detach()
    return (heap["usedSize"] + heap["embedderHeapUsedSize"] + heap["backingStorageSize"]) / 1e6


def _memory_row(what, early_mb, late_mb, minutes):
    return Row(
        f"Memory of {what} after {minutes:g} min of a run",
        f"{late_mb:.1f} MB",
        f"{early_mb:.1f} MB after 1 min",
        f"grows under {100 * MOST_GROWTH:g} %",
        late_mb < early_mb * (1 + MOST_GROWTH),
    )


def _watched_run(daemon, minutes):
    with open_pages(daemon.address, PAGES) as pages:
        number, memory = daemon.start(recipe(f"{minutes + 5}min")), []
        for wait_min in (1, minutes - 1):
            pages[0].wait_for_timeout(60_000 * wait_min)
            memory.append((_daemon_mb(daemon), _page_mb(pages[0])))
        daemon.http.post("/api/stop")
        result = daemon.result(number)
        for page in pages[1:]:
            page.context.close()
        stale_ms = _stale_after_ms(daemon, pages[0])
    yield Row(
        f"Samples lost with {PAGES} pages open",
        f"{result['lost_samples']} of {result['samples']}, run {result['outcome']}",
        "",
        "none",
        result["lost_samples"] == 0 and result["outcome"] == "stopped",
    )
    for what, (early_mb, late_mb) in zip(
        ("the daemon", "a page"), zip(*memory, strict=True), strict=True
    ):
        yield _memory_row(what, early_mb, late_mb, minutes)
    yield Row(
        "From the last data to a page that looks stale",
        f"{stale_ms:.0f} ms",
        "",
        "1 s",
        stale_ms < 1000,
    )


def _stale_after_ms(daemon, page):
    freeze = threading.Timer(2, daemon.process.suspend)
    freeze.start()
    try:
        return page.evaluate(_STALE_AFTER_MS)
    finally:
        freeze.join()
        daemon.process.resume()


def _stop_delays_ms(daemon, rig, *, loading):
    for _ in range(STOPS):
        daemon.settle()
        daemon.start(recipe())
        wait_for(lambda: not rig.standing, pause_s=0.2)
        loads = [threading.Thread(target=daemon.http.get, args=["/"]) for _ in range(loading)]
        for load in loads:
            load.start()
        time.sleep(0.05)
        began_s = time.perf_counter()
        daemon.stranger.post("/api/stop")
        yield 1000 * rig.stop_delay_s(began_s)
        for load in loads:
            load.join()


def _stop_row(daemon, rig):
    quiet, busy = (list(_stop_delays_ms(daemon, rig, loading=count)) for count in (0, PAGES))
    ours, reference = (
        f"median {statistics.median(ms):.0f}, worst {max(ms):.0f} ms" for ms in (busy, quiet)
    )
    work = f"POST /api/stop to both converters, while {PAGES} pages are being built"
    return Row(work, ours, f"{reference} with none", "", None)


def rows(minutes=4):
    with (
        tempfile.TemporaryDirectory() as folder,
        LiveRig(Path(folder)) as rig,
        Daemon(Path(folder)) as daemon,
    ):
        unhindered(rig)
        yield from _watched_run(daemon, minutes)
        yield _stop_row(daemon, rig)


if __name__ == "__main__":
    for row in rows(float(sys.argv[1])):
        print(*row, sep=" | ", flush=True)

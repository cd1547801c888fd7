"""The lockstep and the trim against the simulated rig's true motion, in simulated time."""

import tempfile
from pathlib import Path

from support.bench import Bench, recipe
from support.judging import HARD_REGIMES, OFF_GAINS, posed, theta_error_deg, worst_speed_error
from support.measure import Row

POSES = range(8)


def runs(job, **changes):
    for seed in POSES:
        with tempfile.TemporaryDirectory() as folder:
            bench = Bench(Path(folder), posed(seed, **changes))
            yield bench, bench.run(job)


def row(work, worst, unit, bound):
    return Row(work, f"{worst:.2f}{unit}", "", f"{bound:g}{unit}", worst < bound)


def rows():
    steps = [run.result()["steps"][0] for _, run in runs(recipe((3, 2, 10)))]
    for name, key, bound in (("Angular velocity", "omega", 1), ("Linear acceleration", "accel", 3)):
        worst = max(step[f"{key}_error_percent"] for step in steps)
        yield row(f"{name} error, nominal rig at 3 and 2 rad/s", worst, " %", bound)
    errors = [
        worst_speed_error(bench, run, (3, 2))
        for gains in OFF_GAINS
        for bench, run in runs(recipe((3, 2, 9)), **gains)
    ]
    yield row("True speeds after 5 s, gains 6 % off, 0.8 Hz of slip", 100 * max(errors), " %", 0.5)
    for shaft in ("upright", "level"):
        for rates in HARD_REGIMES:
            worst = max(theta_error_deg(*ran) for ran in runs(recipe((*rates, 8)), shaft=shaft))
            yield row(f"θ, RMS, {shaft} shaft, {rates[0]} and {rates[1]} rad/s", worst, "°", 1)

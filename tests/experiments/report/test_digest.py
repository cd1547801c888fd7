"""What a report keeps of a run's samples, judged against the samples themselves."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure

from mixer3d.experiments.report.curves import draw_overview
from mixer3d.experiments.report.digest import MEASURED, PREDICTED, Digest
from support.runs import NAMES, steady_rows


def digest_of(rows, size=7001, **options):
    digest = Digest(**options)
    for first in range(0, len(rows), size):
        digest.add(dict(zip(NAMES, rows[first : first + size].T, strict=True)))
    return digest


def column(rows, name):
    return rows[:, NAMES.index(name)]


@pytest.mark.parametrize("least_width_s", [0, 3.3])
def test_thinning_keeps_single_samples_where_they_were(least_width_s):
    rows = steady_rows(0, 100_000)
    column(rows, MEASURED[4])[[31_337, 77_001]] = 900, -700
    column(rows, MEASURED[4])[31_338] = np.nan
    column(rows, "clipped")[[50_000, 60_000]] = 0b100, 0b1000
    column(rows, "lost")[90_000] = 3

    run = digest_of(rows).overview.stretches(least_width_s)

    assert len(run.time_s) <= 1024
    high, low = run.high[MEASURED[4]], run.low[MEASURED[4]]
    assert (high.max(), low.min()) == (900, -700)
    marks = high == 900, low == -700, run.gyro_clipped, run.accel_clipped, run.lost
    for mark, row in zip(marks, (31_337, 77_001, 50_000, 60_000, 90_000), strict=True):
        assert run.time_s[mark] == pytest.approx([row / 400], abs=run.width_s / 2)


def test_the_digest_does_not_depend_on_how_the_rows_were_batched():
    rows = steady_rows(0, 20_000)
    whole, pieces = digest_of(rows, len(rows)), digest_of(rows, 333)
    for name in MEASURED:
        assert (whole.overview.stretches().low[name] == pieces.overview.stretches().low[name]).all()
        assert (whole.excerpt.columns[name] == pieces.excerpt.columns[name]).all()
    spreads = (each.residuals.mean_and_deviation() for each in (whole, pieces))
    np.testing.assert_allclose(*spreads, atol=1e-6)


def test_the_residual_shows_a_pattern_in_theta_and_ignores_clipped_samples():
    rows = steady_rows(0, 40_000)
    theta = column(rows, "crank_rad") + column(rows, "conrod_rad")
    column(rows, MEASURED[7])[:] += 0.5 * np.sin(theta) + 0.2 * np.cos(theta)
    column(rows, "clipped")[::50] = 1
    column(rows, MEASURED[7])[::50] = 1000

    residuals = digest_of(rows).residuals
    mean, deviation = residuals.mean_and_deviation()

    at = np.radians(residuals.theta_deg)
    assert mean[7] == pytest.approx(0.5 * np.sin(at) + 0.2 * np.cos(at), abs=0.005)
    assert mean[0] == pytest.approx(0 * at, abs=0.003)
    assert deviation[0] == pytest.approx(0.01 + 0 * at, rel=0.15)  # the synthetic noise


@pytest.mark.parametrize(("asked", "kept"), [(2, 2), (None, 1)])
def test_the_detail_is_of_the_step_asked_for_or_the_first_that_moves(asked, kept):
    rows = steady_rows(0, 4000)
    column(rows, "step")[:] = np.arange(4000) // 1000
    column(rows, "steady")[:] = np.arange(4000) % 1000 >= 200
    for name in (*MEASURED, *PREDICTED):
        column(rows, name)[:1000] = 0

    digest = digest_of(rows, 300, step=asked)

    assert digest.step == kept
    expected = column(rows, "time_s")[1000 * kept + 200 : 1000 * (kept + 1)]
    assert digest.excerpt.columns["time_s"].tolist() == expected.tolist()


def test_a_run_that_is_never_steady_keeps_its_motion():
    rows = steady_rows(0, 2000)
    column(rows, "steady")[:] = 0
    column(rows, "time_s")[5] = math.nan
    digest = digest_of(rows)
    assert not digest.is_steady
    assert digest.residuals
    assert len(digest.excerpt.columns["time_s"]) == 1999


def test_the_whole_run_has_no_line_across_a_time_without_samples():
    time_s = np.r_[np.arange(0, 5, 0.01), np.arange(7, 12, 0.01)]
    digest, figure = Digest(), Figure()
    digest.add({"time_s": time_s, "crank_rad_s": np.ones_like(time_s)})
    draw_overview(figure, digest.overview.stretches(), {}, None)
    spans_s = np.diff(figure.axes[0].lines[0].get_xdata())
    assert np.nanmax(spans_s) < 0.1
    assert np.nansum(spans_s) == pytest.approx(10, abs=0.1)

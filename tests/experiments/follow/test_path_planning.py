"""From a table to a course that the rig can keep. Judged by the formulas that made the tables."""

import math
import re

import numpy as np
import pytest

from mixer3d.config.errors import Refused
from mixer3d.config.library import shipped_files
from mixer3d.config.paths import load_path
from mixer3d.config.rig import Rig, RigSettings, published_rig
from mixer3d.experiments.follow.job import FollowJob
from mixer3d.experiments.follow.preview import preview_path
from mixer3d.experiments.jobs import parse_job
from mixer3d.experiments.limits import Devices, Limits
from support.following import job_for, rms, sines

RIG = published_rig()
DEVICES = Devices(ramp_hz_s=(10, 10), bus_cycle_s=0.133)


def planned(job, devices=None, rig=RIG):
    program = job.plan(rig)
    program.check(Limits(rig, devices))
    return program.course


def table(time_s, angles, **fields):
    return FollowJob(time_s=list(time_s), angles_rad=np.asarray(angles).tolist(), **fields)


def by_points(place=(0, 0.2, 0), moved=None, **fields):
    time_s = np.linspace(0, 20, 201)
    places = RIG.mixer.motion(sines(time_s).T, point=place).position.copy()
    if moved is not None:
        places[40] += moved
    rows = list(range(2, 203))
    return FollowJob(time_s=time_s.tolist(), points_m=places.tolist(), rows=rows, **fields)


def miss_deg(course, path=sines):
    return np.degrees(np.abs(course.angles - path(course.time_s)))


def burst(t):
    """Gentle but for a second in the middle, where the crank reaches 9 rad/s."""
    return np.column_stack([0.2 * t + 4.5 * np.tanh(2 * (t - 10)), 0.5 * np.sin(0.5 * t)])


@pytest.mark.parametrize("rate_hz", [5, 10, 50, 200])
def test_a_clean_path_keeps_its_angles_and_its_timing(rate_hz):
    course = planned(job_for(sines, rate_hz=rate_hz))
    assert course.duration_s == pytest.approx(20)
    assert miss_deg(course).max() < 0.1


@pytest.mark.parametrize("noise_deg", [0.05, 0.3, 1.0])
@pytest.mark.parametrize("lowest", [0, -math.pi])
def test_uneven_noisy_wrapped_rows(noise_deg, lowest):
    def turning(t):
        return sines(t) + np.outer(t, (0.6, -0.7))

    random = np.random.default_rng(4)
    time_s = np.r_[0, np.sort(random.uniform(0, 20, 600)), 20]
    angles = turning(time_s) + random.normal(0, math.radians(noise_deg), (602, 2))
    job = table(time_s + 100, (angles - lowest) % math.tau + lowest)
    course, facts = planned(job, DEVICES), job.plan(RIG).path.facts
    assert rms(miss_deg(course, turning)).max() < 0.4 * noise_deg
    assert 2 * noise_deg < facts["smoothed_deg"] <= facts["tolerance_deg"]


def test_waypoints_are_neither_unwrapped_nor_overshot():
    crank = np.radians([0, 0, 270, 270, 0])
    course = planned(table([0, 2, 10, 12, 20], np.column_stack([crank, 0 * crank])))
    crank_deg = np.degrees(course.angles[:, 0])
    assert (crank_deg.min(), crank_deg.max()) == pytest.approx((0, 270), abs=0.5)


def test_two_rows_are_a_steady_motion():
    course = planned(table([0, 10], [(0, 0), (math.tau, -1)]))
    assert np.abs(course.rates - (math.tau / 10, -0.1)).max() < 1e-4


def test_a_tolerance_rounds_a_corner():
    def corner(t):
        return np.column_stack([0.5 * np.abs(t - 10), 0 * t])

    with pytest.raises(Refused, match=r"too fast at 10\.0"):
        planned(job_for(corner), DEVICES)
    assert 1 < miss_deg(planned(job_for(corner, tolerance_deg=6), DEVICES), corner).max() <= 6


def test_a_jump_is_refused_with_its_row():
    time_s = np.linspace(0, 10, 2001)
    angles = sines(time_s)
    angles[700, 1] += 1
    with pytest.raises(Refused, match="row 701: the conrod's angle jumps"):
        planned(table(time_s, angles))


@pytest.mark.parametrize(
    ("place", "text"),
    [
        ((0, 0.2, 0), None),
        ((0, 0.1, 0.1), None),
        ((0, 0.2, 0), "c"),
        ((0, 0.15, -0.04), "0,150,-40mm"),
        ((0, 0.15, -0.04), "0; 0,15 m; -4cm"),
    ],
)
def test_points_give_the_angles_that_made_them(place, text):
    assert miss_deg(planned(by_points(place, point=text))).max() < 0.1


@pytest.mark.parametrize("text", ["D", "1,2,3", "1,2mm", "0,0,50mm", "0,99999,0m", ""])
def test_a_bad_point_is_refused(text):
    with pytest.raises(Refused):
        planned(by_points(point=text))


def test_a_point_off_the_surface_is_refused_or_snapped():
    place = np.array(by_points().points_m[40])
    ring = 0.2 * np.r_[place[:2], 0] / math.hypot(*place[:2])
    outward = 0.07 * (place - ring)  # the tube's radius is 100 mm
    with pytest.raises(Refused, match=r"row 42: the point is 7\.0 mm off .* joint C"):
        planned(by_points(moved=outward))
    preview = preview_path(by_points(moved=outward, snap=True), RIG)
    assert preview.facts["snapped_mm"] == pytest.approx(7, abs=0.01)
    assert "7.0 mm" in preview.warnings[0]
    assert np.degrees(np.abs(preview.angles_rad - sines(preview.time_s))).max() < 0.1


def changed_rig(**sections):
    data = RIG.settings.model_dump()
    merged = {name: (data[name] or {}) | keys for name, keys in sections.items()}
    return Rig(RigSettings.model_validate(data | merged), None, None)


@pytest.mark.parametrize(
    ("rig", "devices", "cause"),
    [
        (RIG, None, "limit of 50 Hz"),
        (RIG, Devices(max_hz=(30, 30)), "limit of 30 Hz"),
        (RIG, Devices(ramp_hz_s=(10, 10)), "ramp allows 10"),
        (RIG, Devices(bus_cycle_s=0.4), "every 400 ms"),
        (changed_rig(limits={"omega_rad_s": 4}), None, "limits of 4 rad/s"),
        (
            changed_rig(load={"mass_kg": 5}, crank={"max_torque_nm": 5, "max_hz": 100}),
            None,
            "torque",
        ),
    ],
)
def test_too_fast_names_the_place_and_a_factor_that_fits(rig, devices, cause):
    with pytest.raises(Refused, match=cause) as refusal:
        planned(job_for(burst), devices, rig)
    assert float(re.search(r"at ([\d.]+) s", str(refusal.value))[1]) == pytest.approx(10, abs=0.7)
    factor = float(re.search(r"--speed ([\d.]+)\.", str(refusal.value))[1])
    assert planned(job_for(burst, speed=factor), devices, rig).duration_s == pytest.approx(
        20 / factor
    )
    with pytest.raises(Refused):
        planned(job_for(burst, speed=1.12 * factor), devices, rig)
    assert planned(job_for(burst, fit=True), devices, rig).duration_s < 0.85 * 20 / factor + 2


def test_fit_keeps_the_poses_and_slows_only_the_fast_part():
    course = planned(job_for(burst, fit=True), DEVICES)
    assert np.abs(course.accels[:, 0]).max() < 10 * 0.15
    fine_s = np.linspace(0, 20, 20_001)
    own_s = np.interp(course.angles[:, 0], burst(fine_s)[:, 0], fine_s)  # the crank only rises
    assert np.degrees(np.abs(course.angles - burst(own_s))).max() < 0.2
    assert np.abs(own_s - course.time_s)[own_s < 7].max() < 0.01
    assert np.ptp((own_s - course.time_s)[own_s > 13]) < 0.01


def test_fit_leaves_alone_what_fits():
    assert planned(job_for(sines, fit=True), DEVICES).duration_s == pytest.approx(20)


@pytest.mark.parametrize("last_row", [True, False])
def test_a_closed_path_repeats_without_a_seam(last_row):
    def lap(t):
        return np.column_stack([math.tau * t / 10, np.sin(math.tau * t / 10)])

    time_s = np.linspace(0, 10, 101)[: None if last_row else -1]
    course = planned(table(time_s, lap(time_s), repeat=3), DEVICES)
    assert course.duration_s == pytest.approx(30)
    assert miss_deg(course, lap).max() < 0.1


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"repeat": 2}, "not closed"),
        ({"speed": 0.001}, "is the most"),
        ({"speed": 1000}, "take only"),
        ({"speed": 0}, "speed"),
        ({"time_s": [0, 0], "angles_rad": [[0, 0], [1, 1]]}, "must rise"),
        ({"time_s": [0, 1]}, "as long as"),
        ({"angles_rad": None}, "either"),
    ],
)
def test_bad_requests_are_refused(fields, cause):
    with pytest.raises(Refused, match=cause):
        planned(parse_job(job_for(sines).model_dump(mode="json") | fields))


@pytest.mark.parametrize("name", shipped_files("path"))
def test_shipped_paths_are_closed_and_fit_a_slow_converter(name):
    job = FollowJob.of(load_path(name), repeat=2)
    assert planned(job, DEVICES).duration_s == pytest.approx(2 * job.time_s[-1])

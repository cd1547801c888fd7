import csv
import math
from importlib.resources import files

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mixer3d.kinematics import GRAVITY, Mixer, Mounting
from mixer3d.kinematics.regime import LoadGauge, efforts, figures, shaft_torques, shakes_per_s
from support.needs import ROOT

RPM = math.tau / 60
TWISTS_DEG = [(30, 90), (45, 30), (150, 60), (210, 90), (60, 330), (300, 210), (-20, 100)]
STATES = list(csv.DictReader((ROOT / "tests/data/states.csv").read_text().splitlines()))


def mixer_of(twists_deg):
    return Mixer(*np.radians(twists_deg))


def random_states(count=50):
    return np.random.default_rng(1).uniform(-6, 6, (3, 2, count))


@pytest.mark.parametrize("row", STATES)
def test_reference_states_to_seven_digits(row):
    def pair(suffix):
        return float(row[f"crank{suffix}"]), float(row[f"conrod{suffix}"])

    motion = mixer_of(pair("_twist_deg")).motion(pair(""), pair("_rate"), pair("_accel"))
    for name in ("omega", "alpha", "position", "velocity", "acceleration"):
        expected = [float(row[f"{name}_{axis}"]) for axis in "xyz"]
        assert getattr(motion, name) == pytest.approx(expected, rel=1e-6, abs=1e-7)


def test_published_figures():
    errors = []
    text = (files("mixer3d.config") / "shipped/published.csv").read_text()
    for row in csv.DictReader(text.splitlines()):
        rates = float(row["crank_rpm"]) * RPM, float(row["conrod_rpm"]) * RPM
        ours = figures(Mixer(math.radians(float(row["crank_twist_deg"]))), rates)
        value = getattr(getattr(ours, row["quantity"]), row["statistic"])
        errors.append(abs(value / float(row["value"]) - 1))
    assert len(errors) == 192
    assert np.median(errors) == pytest.approx(0.0066, abs=0.0001)
    assert [sum(error < bound for error in errors) for bound in (0.01, 0.05, 0.1)] == [
        127,
        181,
        191,
    ]


@pytest.mark.parametrize("twists_deg", TWISTS_DEG)
def test_drum_and_rod_meet_at_joint_c(twists_deg):
    mixer = mixer_of(twists_deg)
    drum = mixer.motion(*random_states(), point=(0, mixer.conrod_length, 0))
    rod = mixer.motion(*random_states(), point=(0, mixer.crank_length, 0), link="rod")
    for name in ("position", "velocity", "acceleration"):
        np.testing.assert_allclose(getattr(drum, name), getattr(rod, name), atol=1e-9)


@pytest.mark.parametrize("link", ["drum", "rod"])
@pytest.mark.parametrize("twists_deg", TWISTS_DEG)
def test_derivatives_match_differences_of_the_pose(twists_deg, link):
    angles, rates, accels = random_states()
    step = 1e-6
    before, now, after = (
        mixer_of(twists_deg).motion(
            angles + rates * t + accels * t * t / 2,
            rates + accels * t,
            accels,
            (0.1, -0.2, 0.3),
            link,
        )
        for t in (-step, 0, step)
    )
    turn = Rotation.from_matrix(after.rotation) * Rotation.from_matrix(before.rotation).inv()
    for difference, derivative in [
        (turn.as_rotvec(), now.omega),
        (after.omega - before.omega, now.alpha),
        (after.position - before.position, now.velocity),
        (after.velocity - before.velocity, now.acceleration),
    ]:
        np.testing.assert_allclose(difference / (2 * step), derivative, rtol=1e-5, atol=1e-5)


def test_arrays_give_what_floats_give():
    theta = np.linspace(0, 9, 10_000)
    many = Mixer().motion((theta, 0.5), (2, [1.0]))
    one = Mixer().motion((theta[9000], 0.5), (2, 1))
    assert many.omega.shape == (10_000, 3)
    assert Mixer().motion((np.array([]), 0)).rotation.shape == (0, 3, 3)
    for column, value in zip(many, one, strict=True):
        np.testing.assert_allclose(column[9000], value, atol=1e-14)


def test_imu_at_rest_reads_gravity_in_its_own_axes():
    upside_down = Mounting(((1, 0, 0), (0, -1, 0), (0, 0, -1)), (0.1, 0, 0))
    gyro, accel = Mixer().imu((0, 0), mounting=upside_down)
    assert gyro == pytest.approx([0, 0, 0])
    assert accel == pytest.approx([-GRAVITY / 2, 0, -GRAVITY * math.sqrt(3) / 2])


@pytest.mark.parametrize("twists_deg", TWISTS_DEG)
def test_drum_frame_formulas_agree_with_the_imu(twists_deg):
    mixer, point = mixer_of(twists_deg), (0.03, 0.1, -0.07)
    angles, rates, accels = random_states()
    theta = angles.sum(axis=0)
    joint = mixer.joint(np.sin(theta), np.cos(theta), rates.sum(axis=0), accels.sum(axis=0))
    ours = np.transpose(mixer.in_drum_frame(joint, rates[0], accels[0], point))
    gyro, accel = mixer.imu(angles, rates, accels, Mounting(np.eye(3), point), up=(0, 0, 0))
    np.testing.assert_allclose(ours[:, :3], gyro, atol=1e-9)
    np.testing.assert_allclose(ours[:, 6:], accel, atol=1e-9)
    turned = mixer.shape_angle(mixer.joint_angle(theta)) - theta
    np.testing.assert_allclose(np.cos(turned), 1)


@pytest.mark.parametrize(
    "geometry",
    [(0, 1, 0.2), (1, math.pi, 0.2), (1, 1, 0.2), (1, -1, 0.2), (1, 2, 0), (math.nan, 1, 1)],
)
def test_impossible_geometry_is_refused(geometry):
    with pytest.raises(ValueError, match=r"twist|length"):
        Mixer(*geometry)


def test_published_facts():
    assert 6 * shakes_per_s((80 * RPM, 80 * RPM)) == pytest.approx(16)
    assert Mixer(math.radians(80)).non_uniformity == pytest.approx(11.3, abs=0.05)
    gauge = LoadGauge(Mixer())
    assert gauge.peak((80 * RPM, 80 * RPM)) == pytest.approx((22.2, 56.4), abs=0.05)
    assert gauge.peak((7.5, 20)) == pytest.approx((41.3, 176), rel=0.003)


@pytest.mark.parametrize("twists_deg", [*TWISTS_DEG, (80, 90)])
def test_gauge_finds_the_peak_of_a_fine_search(twists_deg):
    mixer = mixer_of(twists_deg)
    _, rates, accels = random_states(20)
    peaks = LoadGauge(mixer).peak(rates, accels).accel_m_s2
    for peak, rate, accel in zip(peaks, rates.T, accels.T, strict=True):
        motion = mixer.motion((0, np.linspace(0, math.tau, 20_000)), rate, accel)
        assert peak == pytest.approx(np.linalg.norm(motion.acceleration, axis=1).max(), rel=0.005)


def test_shaft_power_is_the_rate_of_change_of_energy():
    mixer, rates, time_s = Mixer(), (3.0, 2.0), np.linspace(0, math.tau, 20_001)
    angles = rates[0] * time_s, rates[1] * time_s
    motion = mixer.motion(angles, rates)
    energy = 2 * (np.sum(motion.velocity**2, axis=1) / 2 + GRAVITY * motion.position[:, 2])
    crank, conrod = shaft_torques(mixer, angles, rates, (0, 0), 2, (0, 0, 1))
    power = crank * rates[0] + conrod * rates[1]
    np.testing.assert_allclose(power[1:-1], np.gradient(energy, time_s)[1:-1], atol=1e-3)
    effort = efforts(mixer, rates, 2, (0, 0, 1))[1]
    assert effort.peak_torque_nm == pytest.approx(np.abs(conrod).max(), rel=0.002)
    assert effort.rms_power_w == pytest.approx(2 * np.sqrt(np.mean(conrod**2)), rel=0.002)

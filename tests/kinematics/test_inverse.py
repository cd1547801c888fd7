"""Places made by the forward model must lead back to the angles that made them."""

import math

import numpy as np
import pytest

from mixer3d.kinematics import Mixer
from mixer3d.kinematics.inverse import Surface

C = (0.0, 0.2, 0.0)
TIME = np.linspace(0, 1, 700)
# Several turns of theta both ways: over the top and the bottom, where the branches meet.
ANGLES = np.column_stack([9 * np.sin(5 * TIME) + 0.3, 14 * TIME**2 - 1])


def places_of(mixer, point, angles=ANGLES):
    return mixer.motion(angles.T, point=point).position


@pytest.mark.parametrize("point", [C, (0, 0.1, 0.1), (0.03, -0.12, 0.05), (0.02, 0.01, -0.2)])
@pytest.mark.parametrize("twists_deg", [(30, 90), (60, 30), (135, 40), (-20, 75), (4, 90)])
def test_the_angles_come_back(point, twists_deg):
    mixer = Mixer(*np.radians(twists_deg))
    found = Surface(mixer, point).solve(places_of(mixer, point))
    assert np.abs(found.angles - ANGLES).max() < 1e-4
    assert found.distances_m.max() < 1e-7


def test_distance_is_that_to_the_torus():
    places = np.random.default_rng(1).uniform(-0.4, 0.4, (500, 3))
    from_ring = np.hypot(np.hypot(places[:, 0], places[:, 1]) - 0.2, places[:, 2])
    found = Surface(Mixer(), C).solve(places, ambiguity_m=0)
    assert found.distances_m == pytest.approx(np.abs(from_ring - 0.1), abs=1e-7)
    reached = places_of(Mixer(), C, found.angles)
    assert np.linalg.norm(reached - places, axis=1) == pytest.approx(found.distances_m, abs=1e-7)


def test_noise_does_not_switch_between_close_branches():
    # So far along joint B's axis the surface is a thin band, with faces about 1 mm apart.
    mixer, point = Mixer(), (0.0, 0.02, 3.0)
    gamma = np.linspace(-0.8, 0.8, 200)
    angles = np.column_stack([0 * gamma, mixer.shape_angle(gamma)])
    places = places_of(mixer, point, angles)
    places[1:, 2] += np.random.default_rng(2).normal(0, 2.5e-4, 199)

    def leap(ambiguity_m):
        found = Surface(mixer, point).solve(places, ambiguity_m)
        return np.abs(np.diff(found.angles, axis=0)).max()

    assert leap(1e-3) < 0.5 < leap(0)


def test_a_path_through_the_shaft_keeps_the_crank_steady():
    point, theta = (0.0, 0.1, 0.0), np.linspace(2.9, 3.4, 301)  # on the shaft at theta = pi
    angles = np.column_stack([0.5 + 0 * theta, theta - 0.5])
    found = Surface(Mixer(), point).solve(places_of(Mixer(), point, angles))
    assert found.angles == pytest.approx(angles, abs=math.radians(0.2))


def test_the_mesh_lies_on_the_torus():
    x, y, z = np.moveaxis(Surface(Mixer(), C).mesh(), -1, 0)
    assert np.hypot(np.hypot(x, y) - 0.2, z) == pytest.approx(0.1)


def test_a_point_on_the_joints_axis_is_rejected():
    with pytest.raises(ValueError, match="axis of joint B"):
        Surface(Mixer(), (0, 0, 0.1))

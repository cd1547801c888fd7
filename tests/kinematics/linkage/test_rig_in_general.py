"""The general solver and the mixer's closed form share no formula, so each checks the other."""

import math

import numpy as np
import pytest

from mixer3d.kinematics import GRAVITY, Mixer
from mixer3d.kinematics.linkage import Movement, assemble, follow, free_ground
from mixer3d.kinematics.linkage.model import Point
from mixer3d.kinematics.regime import shaft_torques
from support.linkages import drawn, shipped

RANDOM = np.random.default_rng(3)
ANGLES = RANDOM.uniform(0, math.tau, (2, 40))
RATES, ACCELS = RANDOM.uniform(-8, 8, (2, 2, 40))


def moved(assembly):
    """Through the random states: each shape by following the crank, then the whole turned."""
    chain, branch = assembly.chain, follow(assembly)
    poses = branch.at(ANGLES.sum(axis=0) % math.tau)
    poses[:, [chain.index(name) for name in branch.inputs]] = ANGLES.T
    return Movement(chain, poses, branch.inputs, RATES.T, ACCELS.T)


def test_the_shipped_rig_moves_as_the_closed_form_says():
    rig = shipped("rig")
    ours = moved(rig).motion("drum", rig.chain.linkage.points[0].position)
    closed = Mixer().motion(ANGLES, RATES, ACCELS)
    at_zero = Mixer().motion((0, 0)).rotation
    np.testing.assert_allclose(ours.rotation @ at_zero, closed.rotation, rtol=0, atol=1e-9)
    for mine, theirs in zip(ours[1:], closed[1:], strict=True):
        np.testing.assert_allclose(mine, theirs, rtol=0, atol=1e-9)


def freed_bennett(mixer, mass_kg=0.0, up=(0, 0, 1)):
    """Drawn at zero angles from Bennett's rule alone, with a point at the drum's centre."""
    a1, a2, l1, l2 = mixer.crank_twist, mixer.conrod_twist, mixer.crank_length, mixer.conrod_length
    tilts = [a2, 0, a1, a1 + a2]  # D, A, B, C, so that the ground is the conrod
    linkage = drawn(
        [(0, y, 0) for y in (l2, 0, l1, l1 + l2)], [(math.sin(t), 0, math.cos(t)) for t in tilts]
    )
    centre = (l2 / 2 * math.sin(a1), l1 + l2 / 2, l2 / 2 * math.cos(a1))
    gravity = tuple(-GRAVITY * np.array(up))
    point = Point("centre", "CD", centre, mass_kg)
    return assemble(free_ground(linkage._replace(inputs=("B",), points=(point,), gravity=gravity)))


@pytest.mark.parametrize("twists_deg", [(30, 90), (45, 30), (150, 60), (210, 90), (60, 330)])
def test_a_freed_bennett_loop_is_the_mixer(twists_deg):
    mixer = Mixer(*np.radians(twists_deg))
    assembly = freed_bennett(mixer)
    movement = moved(assembly)
    rod_middle = (0, mixer.conrod_length + mixer.crank_length / 2, 0)
    for link, name, point in [
        ("CD", "drum", assembly.chain.linkage.points[0].position),
        ("DA", "rod", rod_middle),
    ]:
        closed = mixer.motion(ANGLES, RATES, ACCELS, link=name)
        for mine, theirs in zip(movement.motion(link, point)[1:], closed[1:], strict=True):
            np.testing.assert_allclose(mine, theirs, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("up", [(0, 0, 1), (0, 1, 0), (0.6, 0, 0.8)])
@pytest.mark.parametrize("twists_deg", [(30, 90), (150, 60)])
def test_the_closed_form_of_the_shaft_torques(twists_deg, up):
    mixer = Mixer(*np.radians(twists_deg))
    ours = moved(freed_bennett(mixer, 2.0, up)).efforts()
    closed = shaft_torques(mixer, ANGLES, RATES, ACCELS, 2.0, up)
    assert np.abs(ours).max() > 1
    np.testing.assert_allclose(ours.T, closed, rtol=0, atol=1e-9)

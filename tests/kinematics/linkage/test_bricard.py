"""Galiullin's figures for the Bricard 6R."""

import math

import numpy as np
import pytest

from mixer3d.kinematics.linkage import assemble, follow, structure
from mixer3d.kinematics.linkage.model import Point
from support.linkages import drawn, driven, loop, shipped

UP = (0, 0, 1)


def bricard(l2):
    """Flat, as a triangle ACE, with the other lengths 1 and 12 kg at T."""
    a, c = np.array([-1.0, 0, 0]), np.array([l2, 0, 0])
    along = (2 * (1 + l2) ** 2 - 4) / (2 * (1 + l2))
    e = a + np.array([along, math.sqrt((1 + l2) ** 2 - along**2), 0])
    d, f = (c + e) / 2, a + (e - a) / (1 + l2)
    axes = [UP, (0, -1, 0), UP, np.cross(e - c, UP), UP, np.cross(a - e, UP)]
    linkage = drawn([a, (0, 0, 0), c, d, e, f], axes)
    load = Point("T", "DE", tuple((d + e) / 2), 12)
    return assemble(linkage._replace(inputs=("B",), points=(load,), gravity=(0, 0, -9.8)))


def holding_torques(l2, degrees):
    return driven(follow(bricard(l2)), degrees, speed=0).efforts()[:, 0]


def swing_deg(assembly, joint):
    return np.degrees(np.ptp(follow(assembly, joint).limits))


@pytest.mark.parametrize("joint", "ABCDEF")
def test_every_joint_swings_through_120_degrees_each_way(joint):
    assert swing_deg(shipped("bricard"), joint) == pytest.approx(240, abs=1e-4)


def test_the_velocity_of_t():
    degrees = np.array([30, 60, -110, -45, 0, 90, 115])
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    published = [
        -(1 + c + c**2) * s / (2 * (1 + c) ** 2 * np.sqrt(1 + 2 * c)),
        -(1 + c + c**2 / 2) * s / (1 + c) ** 2,
        -(c + 1.5 * c**2 + c**3 / 2 + s**2 / 2) / (1 + c) ** 2,
    ]
    assembly = shipped("bricard")
    t = assembly.chain.linkage.points[0].position
    x, y, z = driven(follow(assembly), degrees).motion("DE", t).velocity.T
    np.testing.assert_allclose([y, x, -z], published, atol=1e-9)  # his x and y are swapped
    sizes = [[0.11363, 0.23814], [0.32180, 0.62546], [0.70096, 0.58333]]
    np.testing.assert_allclose(np.abs([y, x, z])[:, :2], sizes, atol=6e-6)


def test_the_torque_when_flat():
    assert driven(follow(shipped("bricard")), [0], 0).efforts()[0, 0] == pytest.approx(88.2)
    assert holding_torques(0.83, [0]) == pytest.approx([65.5], abs=0.05)


def test_the_printed_peaks_are_a_little_high():
    peaks = [holding_torques(l2, np.arange(-90, 91, 2)).max() for l2 in (1, 0.83)]
    assert peaks == pytest.approx([88.2, 65.5], abs=0.05)  # printed as 89 and 67


def test_five_sixths_evens_the_load_and_four_fifths_does_more():
    torques = [holding_torques(l2, np.arange(0, 111)) for l2 in (1, 5 / 6, 0.8, 0.7)]
    spreads = [np.ptp(torque) / torque.mean() for torque in torques]
    assert spreads == pytest.approx([0.40, 0.12, 0.08, 0.21], abs=0.01)


def test_the_swing_with_a_double_length():
    assembly = bricard(2)
    swings = {name: swing_deg(assembly, name) / 2 for name in "ABCDEF"}
    assert swings["B"] == pytest.approx(109.47, abs=0.005)  # printed as 110.7
    assert max(swings.values()) == pytest.approx(141.06, abs=0.005)  # printed as 145.9


def round_the_diagonal(azimuths_deg):
    """A, C and E meet in one point of the z axis, at one angle to it; B, D and F each cross it."""
    radii, heights = [1, 1.3, 1, 0.8, 1, 1.1], [0, 0.3, 0, -0.2, 0, 0.5]
    crossings = [2, -1, 2, 0.4, 2, -0.3]
    turns = np.radians(azimuths_deg)
    spots = np.column_stack([radii * np.cos(turns), radii * np.sin(turns), heights])
    return assemble(drawn(spots, spots - np.outer(crossings, UP)))


def test_the_rule_of_the_diagonal_holds_for_mirrored_pairs_of_links():
    assembly = round_the_diagonal([0, 50, 100, 170, 240, 300])
    assert (assembly.mobility, len(assembly.moving_joints)) == (1, 6)


def test_the_rule_of_the_diagonal_alone_gives_only_a_momentary_freedom():
    assembly = round_the_diagonal([0, 30, 100, 185, 240, 290])
    assert (assembly.mobility, assembly.momentary) == (0, 1)


@pytest.mark.parametrize(
    ("lengths", "twists", "mobility"),
    [
        ((1, 1, 1, 1, 1, 1), (60, -60, 60, -60, 60, -60), 1),
        ((1, 1, 1.2, 1.2, 0.9, 0.9), (40, -40, 70, -70, 100, -100), 1),
        ((1, 1, 1.2, 1.2, 0.9, 0.9), (40, 140, 70, 110, 100, -100), 1),
        ((1, 1, 1, 1, 1, 1), (60, -50, 60, -50, 60, -50), 0),  # breaks the rule
        ((1, 1, 1, 1, 1, 1), (60, 120, 60, 120, 60, 120), 0),  # keeps it, with an odd total
        ((1, 1.2, 0.9, 1, 1.2, 0.9), (40, -40, 70, -70, 100, -100), 0),  # or with unequal links
    ],
)
def test_the_rule_of_half_turns(lengths, twists, mobility):
    assert assemble(loop(*zip(lengths, twists, strict=True))).mobility == mobility


def test_the_folding_frame_has_ten_links_and_one_freedom():
    assembly = shipped("folding-frame")
    assert (len(assembly.chain.linkage.links), structure(assembly).mobility) == (10, 1)
    assert len(assembly.moving_joints) == 11
    assert np.degrees(follow(assembly).limits) == pytest.approx([-120, 120], abs=1e-4)

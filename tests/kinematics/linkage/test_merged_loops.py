"""Overconstrained 5R, 6R and 7R loops: the named ones, and those made by merging."""

import itertools
import math

import numpy as np
import pytest

from mixer3d.kinematics.linkage import (
    LinkageError,
    assemble,
    follow,
    free_ground,
    merge,
    structure,
)
from mixer3d.kinematics.linkage.model import screw
from support.linkages import bennett, driven, planar, shipped, spherical

LOOPS = {
    "planar": (planar(0.3, 0.9, 0.8, 1), planar(0.2, 0.7, 0.6, 0.8)),
    "spherical": (spherical(20, 60, 50, 70), spherical(25, 70, 65, 80)),
    "bennett": (bennett(30, 80), bennett(50, 110)),
}
TURN = np.arange(0, 360, 20)


@pytest.mark.parametrize(
    ("first", "second"), list(itertools.combinations_with_replacement(LOOPS, 2))
)
def test_mudrovs_6r_and_7r_in_each_pairing(first, second):
    six = merge(LOOPS[first][0], LOOPS[second][1], ("A", "A"), turn=0.4, shift=0.5)
    six = six._replace(inputs=("D",))
    seven = free_ground(six)
    # Two planar loops with a hinge in common lie in one plane, where a 6R has three freedoms.
    mobility = 3 if first == second == "planar" else 1
    for linkage, count, freedoms in [(six, 6, mobility), (seven, 7, mobility + 1)]:
        assembly = assemble(linkage)
        assert (len(linkage.joints), len(assembly.moving_joints)) == (count, count)
        assert assembly.mobility == freedoms


def test_two_planar_loops_that_share_a_slider_make_sarruss_6r():
    crank, pin, wrist, guide = planar(0.3, 0.9, 0, 0).joints
    along_x = np.array([[0, 0, 1, 0], [0, 1, 0, 0], [-1, 0, 0, 0], [0, 0, 0, 1.0]])
    guide = guide._replace(kind="prismatic", seats=(along_x, along_x))
    slider_crank = planar(1, 1, 1, 1)._replace(joints=(crank, pin, wrist, guide))
    merged = merge(slider_crank, slider_crank, ("D", "D"), turn=1.2, shift=0.1)
    found = structure(assemble(merged._replace(output="CD")))
    assert [joint.kind for joint in merged.joints] == ["revolute"] * 6
    assert (found.mobility, found.output) == (1, (0, 1))
    with pytest.raises(LinkageError, match="two hinges"):
        merge(slider_crank, slider_crank, ("A", "D"))


@pytest.mark.parametrize(
    ("shared", "twists", "kink"), [(70, (30, 45), 180), (70, (30, 45), 110), (90, (30, 150), 0)]
)
def test_two_bennett_loops_that_share_a_link_make_a_5r(shared, twists, kink):
    """Goldberg's; mirrored about a right twist, Myard's. The frames are welded at an angle."""
    first, second = (bennett(shared, twist) for twist in twists)
    a, *others = second.joints
    a = a._replace(seats=(screw("z", math.radians(kink), 0), a.seats[1]))
    five = merge(first, second._replace(joints=(a, *others)), ("A", "A"))
    assembly = assemble(five)
    assert (len(five.joints), len(assembly.moving_joints), assembly.mobility) == (5, 5, 1)


@pytest.mark.parametrize(
    ("name", "mobility", "redundant"),
    [
        ("myard", 1, 2),
        ("goldberg", 1, 2),
        ("sarrus", 1, 1),
        ("schatz", 1, 1),
        ("mudrov-6r", 1, 1),
        ("mudrov-7r", 2, 1),
    ],
)
def test_the_named_loops_turn_fully_with_every_joint_at_work(name, mobility, redundant):
    assembly = shipped(name)
    found = structure(assembly)
    assert (found.mobility, found.redundant_constraints) == (mobility, redundant)
    assert len(assembly.moving_joints) == len(assembly.chain.linkage.joints)
    assert follow(assembly).limits == ()


def test_myards_loop_stays_its_own_mirror_image():
    angles = driven(follow(shipped("myard")), TURN).values
    np.testing.assert_allclose(
        np.abs(np.cos(angles[:, 1])), np.abs(np.cos(angles[:, 4])), atol=1e-9
    )
    np.testing.assert_allclose(
        np.abs(np.cos(angles[:, 2])), np.abs(np.cos(angles[:, 3])), atol=1e-9
    )


def test_sarruss_platform_moves_in_a_straight_line():
    motion = driven(follow(shipped("sarrus")), TURN).motion("platform", (0, 0, 0.12))
    heights = 0.2 * np.sin(np.radians(TURN) + math.atan2(60, 80))
    np.testing.assert_allclose(motion.position, np.outer(heights, [0, 0, 1]), atol=1e-9)
    np.testing.assert_allclose(motion.omega, 0, atol=1e-9)


def test_schatzs_shafts_turn_against_each_other_at_a_swinging_speed():
    movement = driven(follow(shipped("schatz")), np.arange(0, 360))
    ratio = movement.motion("EF").omega[:, 2] / movement.motion("AB").omega[:, 2]
    assert (ratio.min(), ratio.max(), ratio.mean()) == pytest.approx((-2, -0.5, -1))

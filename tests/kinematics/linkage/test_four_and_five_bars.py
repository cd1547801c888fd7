"""Planar and spherical loops, and what freeing their ground does, as Mingazov states it."""

import itertools
import math

import numpy as np
import pytest

from mixer3d.kinematics.linkage import assemble, follow, free_ground
from mixer3d.kinematics.linkage.branch import wander
from mixer3d.kinematics.linkage.chain import Chain
from support.linkages import bennett, driven, places, planar, shipped, spherical

# By the signs of Murray and Larochelle's T1, T2 and T3: how the input and the output move.
# 0 and π are rockers that swing through the line from the input's pivot to the output's.
TYPES = {
    (1, 1, 1): ("crank", "rocker"),
    (1, -1, -1): ("rocker", "crank"),
    (-1, -1, 1): ("crank", "crank"),
    (-1, 1, -1): ("rocker", "rocker"),
    (-1, -1, -1): ("0", "0"),
    (1, 1, -1): ("0", "π"),
    (1, -1, 1): ("π", "0"),
    (-1, 1, 1): ("π", "π"),
}


def sides(signs, total):
    """The input, coupler, output and ground whose parameters have these signs."""
    t1, t2, t3 = np.array(signs) * [20, 28, 36]
    shifts = -t1 - t2 - t3, t1 - t2 + t3, -t1 + t2 + t3, t1 + t2 - t3
    a, h, b, g = ((total + shift) / 4 for shift in shifts)
    assert [g + h - a - b, g + b - a - h, h + b - a - g] == [t1, t2, t3]
    return a, h, b, g


def kind(assembly, joint, zero):
    limits = follow(assembly, joint).limits
    if not limits:
        return "crank"
    low, high = limits
    passed = [
        name
        for name, at in [("0", zero), ("π", zero + math.pi)]
        if (at - low) % math.tau < high - low
    ]
    return "".join(passed) or "rocker"


@pytest.mark.parametrize("build", [planar, spherical])
@pytest.mark.parametrize("signs", TYPES)
def test_the_eight_types(build, signs):
    assembly = assemble(build(*sides(signs, 220)))
    # A's angle counts from the line D to A produced; D's is 0 where C lies beyond D, seen from A.
    assert (kind(assembly, "A", math.pi), kind(assembly, "D", 0)) == TYPES[signs]


def folds(linkage):
    """How many of the poses with all four joints in line can be closed."""
    chain = Chain(linkage)
    flat = np.array(list(itertools.product((0, math.pi), repeat=4)))
    return int(np.sum(np.linalg.norm(chain.closure(flat)[0], axis=1) < 1e-9))


def test_each_zero_parameter_adds_a_folded_pose():
    """27 planar cases; a fourth parameter, 360° less the sum of the sides, makes 81 spherical."""
    for signs in itertools.product((-1, 0, 1), repeat=3):
        assert folds(planar(*sides(signs, 220))) == signs.count(0)
        for total in (330, 360, 390):
            assert folds(spherical(*sides(signs, total))) == signs.count(0) + (total == 360)


def test_a_parallelogram_is_followed_through_its_folds():
    linkage = planar(1, 2, 1, 2)
    first, second, *rest = linkage.joints
    linkage = linkage._replace(joints=(first._replace(start=1), second._replace(start=2), *rest))
    branch = follow(assemble(linkage))
    assert np.degrees(branch.singular) == pytest.approx([0, 180], abs=0.01)
    movement = driven(branch, [10, 170, 190, 350, 180])
    np.testing.assert_allclose(movement.motion("BC").omega[:4], 0, atol=1e-9)
    assert np.isnan(movement.rates[4]).all()


def test_a_near_parallelogram_does_not_jump_to_the_other_branch():
    branch = follow(assemble(planar(1, 2, 1, 2.0001)))
    reach = math.acos((1 + 2.0001**2 - 3**2) / (2 * 2.0001))  # from the frame, by the cosine rule
    assert branch.limits == pytest.approx([math.pi - reach, math.pi + reach], abs=1e-6)
    assert branch.singular == ()


@pytest.mark.parametrize("name", ["five-bar", "spherical-five-bar"])
def test_a_five_bar_has_two_inputs_an_area_and_dead_points(name):
    assembly = shipped(name)
    chain, (tip,) = assembly.chain, assembly.chain.linkage.points
    assert assembly.inputs == ("A", "E")

    cloud = places(chain, wander(assembly, 30, 15), tip.link, tip.position)
    surface = cloud[:, 2] if name == "five-bar" else np.linalg.norm(cloud, axis=1)
    assert np.ptp(surface) < 1e-9
    assert (
        len(np.unique(np.round(cloud / 0.02), axis=0)) > 60
    )  # more cells than a curve would cross

    branch = follow(assembly)
    couplers_in_line = np.sin(branch.at(branch.limits)[:, chain.index("C")])
    assert couplers_in_line == pytest.approx([0, 0], abs=1e-3)


def test_the_freed_planar_example_covers_a_ring():
    assembly = shipped("freed-four-bar")
    x, y, _ = places(assembly.chain, wander(assembly, 60, 20), "BC", (0.18, 0, 0)).T
    radius = np.hypot(x, y)
    assert (radius.min(), radius.max()) == pytest.approx((0.19 - 0.1, 0.19 + 0.1), abs=2e-4)
    cells = np.histogram2d(radius, np.arctan2(y, x), bins=(3, 8))[0]
    assert cells.min() > 0


@pytest.mark.parametrize("build", [planar, spherical])
@pytest.mark.parametrize("signs", [(1, 1, 1), (-1, -1, 1)])
def test_freed_cranks_have_no_dead_points(build, signs):
    assembly = assemble(free_ground(build(*sides(signs, 220))))
    for driver in ("A", "A'"):
        branch = follow(assembly, driver)
        assert branch.limits == branch.singular == ()


@pytest.mark.parametrize(
    "build",
    [
        lambda: assemble(bennett(40, 75)),
        *(lambda name=name: shipped(name) for name in ("spherical-four-bar", "schatz", "assur-iv")),
        lambda: shipped("five-bar"),
    ],
)
def test_freeing_the_ground_adds_a_turn_about_the_input(build):
    before = build()
    after = assemble(free_ground(before.pinned()))
    assert after.mobility == before.mobility + 1
    # Turning both inputs together swings every point about the axis, and changes no shape.
    first, prime = (after.chain.index(name) for name in after.inputs[:2])
    pose = after.pose.copy()
    pose[[first, prime]] += 0.7, -0.7
    assert np.abs(after.chain.closure(pose)[0]).max() < 1e-9
    link, point = before.chain.linkage.output, (0.1, 0.2, 0.3)
    x, y, z = places(before.chain, before.pose, link, point)
    turned = complex(x, y) * np.exp(0.7j)
    assert places(after.chain, pose, link, point) == pytest.approx([turned.real, turned.imag, z])

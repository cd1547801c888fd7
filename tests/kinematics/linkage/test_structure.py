"""Tolstosheev's table of mobilities and redundant constraints, and loops that deceive a count."""

import numpy as np
import pytest

from mixer3d.kinematics.linkage import LinkageError, Movement, assemble, follow, structure
from support.linkages import loop, planar, shipped, spherical

SKEW = [
    (1, 30, 0.1),
    (0.8, 70, 0.2),
    (1.2, 50, -0.3),
    (0.9, 100, 0.4),
    (0.6, 45, 0),
    (1.1, 80, 0.25),
    (0.7, 60, -0.15),
    (0.5, 20, 0.05),
]


@pytest.mark.parametrize(
    ("name", "links", "hinges", "balls", "mobility", "idle", "redundant"),
    [
        ("parallelogram", 3, 4, 0, 1, 0, 3),
        ("bennett", 3, 4, 0, 1, 0, 3),
        ("rig", 4, 5, 0, 2, 0, 3),
        ("orthoglide", 16, 21, 0, 3, 0, 12),
        ("orthoglide-sliders", 10, 12, 0, 3, 0, 3),
        ("orthoglide-self-aligning", 19, 18, 6, 6, 3, 0),
        ("3-puu", 13, 15, 0, 3, 0, 0),
        ("3-pss", 6, 3, 5, 6, 3, 0),
        ("triglide", 13, 15, 0, 3, 0, 0),
    ],
)
def test_the_published_table(name, links, hinges, balls, mobility, idle, redundant):
    assembly = assemble(planar(1, 2, 1, 2)) if name == "parallelogram" else shipped(name)
    linkage, found = assembly.chain.linkage, structure(assembly)
    kinds = [joint.kind for joint in linkage.joints]
    crosses = kinds.count("universal")  # the table counts each as a link on two hinges
    assert len(linkage.links) - 1 + crosses == links
    assert (len(kinds) - kinds.count("spherical") + crosses, kinds.count("spherical")) == (
        hinges,
        balls,
    )
    assert (found.mobility, found.idle_freedoms) == (mobility, idle)
    assert found.redundant_constraints == redundant == mobility - 6 * links + 5 * hinges + 3 * balls
    assert len(found.loops) == hinges + balls - links
    assert sum(one.moments + one.forces for one in found.loops) == redundant


def test_where_the_orthoglides_redundant_constraints_lie():
    loops = structure(shipped("orthoglide")).loops
    for leg, parallelogram in zip("xyz", loops[:3], strict=True):
        assert parallelogram == (tuple(leg + number for number in "2345"), 2, 1)
    assert [(one.moments, one.forces) for one in loops[3:]] == [(1, 0), (2, 0)]


@pytest.mark.parametrize(
    "name", ["orthoglide", "orthoglide-sliders", "orthoglide-self-aligning", "3-puu", "triglide"]
)
def test_each_variant_keeps_the_platforms_motion(name):
    assert structure(shipped(name)).output == (0, 3)


@pytest.mark.parametrize("name", ["orthoglide", "orthoglide-self-aligning", "3-puu", "3-pss"])
def test_rods_of_one_length_give_the_same_path_whatever_their_joints(name):
    assembly = shipped(name)
    rod, travel = 0.35 if name == "3-pss" else 0.3, np.array([-0.2, -0.05, 0.1])
    branch = follow(assembly)
    movement = Movement(assembly.chain, branch.at(travel), branch.inputs, [1, 0, 0])
    x, y, z = movement.motion(assembly.chain.linkage.output).position.T
    np.testing.assert_allclose(np.linalg.norm([x - travel - rod, y, z], axis=0), rod)
    np.testing.assert_allclose(np.linalg.norm([x, y - rod, z], axis=0), rod)
    np.testing.assert_allclose(y, z)


@pytest.mark.parametrize("name", ["four-bar", "spherical-four-bar", "five-bar", "assur-iv"])
def test_a_planar_or_spherical_scheme_has_no_tangential_redundancy(name):
    assembly = shipped(name)
    linkage, found = assembly.chain.linkage, structure(assembly)
    assert found.mobility - 3 * (len(linkage.links) - 1) + 2 * len(linkage.joints) == 0
    assert found.redundant_constraints == 3 * len(found.loops)


@pytest.mark.parametrize(
    ("linkage", "mobility", "momentary", "redundant"),
    [
        (planar(3, 4, 5), 0, 0, 3),
        (planar(1, 1, 2), 0, 1, 3),
        (planar(1, 1, 1, 3), 0, 2, 2),
        (planar(1, 1, 1, 2.999), 1, 0, 3),
        (planar(1, 1, 1, 1), 1, 0, 3),
        (planar(1, 1, 1, 1, 1, 1), 3, 0, 3),
        (spherical(20, 20, 20, 60), 0, 2, 2),
        (spherical(90, 90, 90, 150), 1, 0, 3),
        (loop(*[(1.1, 30), (2, 90)] * 2), 0, 0, 2),
        (loop(*SKEW[:3] * 2), 1, 0, 1),
        (loop(*SKEW[:6]), 0, 0, 0),
        (loop(*SKEW[:7]), 1, 0, 0),
        (loop(*SKEW), 2, 0, 0),
    ],
    ids=[
        "triangle",
        "flat triangle",
        "taut four-bar",
        "nearly taut four-bar",
        "rhombus",
        "planar hexagon",
        "taut spherical four-bar",
        "Hooke's joint",
        "false Bennett",
        "line-symmetric 6R",
        "general 6R",
        "general 7R",
        "general 8R",
    ],
)
def test_mobility_is_that_of_a_finite_motion(linkage, mobility, momentary, redundant):
    found = structure(assemble(linkage))
    assert (found.mobility, found.momentary_freedoms) == (mobility, momentary)
    assert found.redundant_constraints == redundant


def test_a_singular_pose_adds_a_momentary_freedom_but_no_mobility():
    linkage = planar(1, 2, 1, 2)
    folded = np.radians([0, 180, 0, 180])
    joints = (joint._replace(start=at) for joint, at in zip(linkage.joints, folded, strict=True))
    assembly = assemble(linkage._replace(joints=tuple(joints)))
    assert np.abs(assembly.chain.closure(folded)[0]).max() < 1e-12
    assert len(assembly.chain.free_motions(folded)) == 2
    assert (assembly.mobility, assembly.momentary) == (1, 0)


def test_a_loop_that_is_shaky_all_along_its_motion_is_followed():
    lengths, offsets = [1, -1, 1, 1, 1, 1, 1.414], [0, 1, 1, 0, 0, 1, 0]
    assembly = assemble(loop(*zip(lengths, [0, 180, 0, 90, 180, 90, 90], offsets, strict=True)))
    assert (assembly.mobility, assembly.momentary) == (1, 1)
    branch = follow(assembly)
    assert np.ptp(branch.values) > 1
    assert np.abs(branch.chain.closure(branch.poses)[0]).max() < 1e-9


def test_a_loop_that_cannot_close_says_by_how_much():
    with pytest.raises(LinkageError, match=r"cannot be assembled.* 100\.000 mm apart"):
        assemble(planar(0.1, 0.1, 0.1, 0.4))


def test_assembly_is_the_same_every_time():
    first, second = (assemble(loop(*SKEW[:7])).pose for _ in range(2))
    np.testing.assert_array_equal(first, second)

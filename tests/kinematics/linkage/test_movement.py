"""Derivatives against Doroshko's figures, and against differences of the pose."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mixer3d.kinematics.linkage import LinkageError, Movement, assemble, follow
from mixer3d.kinematics.linkage.model import Joint, Linkage, Point, seat
from support.linkages import driven, shipped


@pytest.mark.parametrize(
    ("link", "angle", "first", "second"),
    [
        ("ABC", 71.422, -0.2112, -0.16992),
        ("BD", 7.740, -0.01043, 0.11802),
        ("CE", 331.285, 0.1089, 0.26306),
        ("FDE", 129.223, -0.05506, 0.01764),
    ],
)
def test_the_class_iv_assur_group(link, angle, first, second):
    motion = driven(follow(shipped("assur-iv")), [50]).motion(link)
    x, y, _ = motion.rotation[0, :, 0]
    assert np.degrees(np.arctan2(y, x)) % 360 == pytest.approx(angle, abs=5e-4)
    assert motion.omega[0, 2] == pytest.approx(first, abs=5e-5 if abs(first) > 0.1 else 5e-6)
    assert motion.alpha[0, 2] == pytest.approx(second, abs=5e-6)


def test_the_assur_groups_crank_meets_limit_positions():
    branch = follow(shipped("assur-iv"))
    assert np.degrees(branch.limits) == pytest.approx([-101.86, 118.63], abs=0.005)
    with pytest.raises(LinkageError, match="does not reach"):
        branch.at(np.radians(119))


def every_kind_of_joint(backwards):
    """A crank and a rod move a sleeve on a sliding carriage; a stay keeps it from spinning."""
    rows = [
        ("in", "revolute", "ground", "crank", (0, 0, 0), (0, 0, 1), None),
        ("S", "spherical", "crank", "rod", (0.05, 0, 0), (0, 0, 1), None),
        ("U", "universal", "rod", "sleeve", (0.3, 0.1, 0.1), (0, 0, 1), (0, 1, 0)),
        ("C", "cylindrical", "sleeve", "carriage", (0.3, 0.1, 0), (1, 0.2, 0.1), None),
        ("P", "prismatic", "carriage", "ground", (0.4, 0, 0), (0, 1, 1), None),
        ("S2", "spherical", "sleeve", "stay", (0.3, 0.1, 0.2), (0, 0, 1), None),
        ("S3", "spherical", "stay", "ground", (0.3, 0.5, 0.2), (0, 0, 1), None),
    ]
    joints = [
        Joint(name, kind, (a, b), (seat(at, z, x),) * 2, 0.0) for name, kind, a, b, at, z, x in rows
    ]
    points = Point("m", "rod", (0.2, 0, 0.1), 2), Point("n", "sleeve", (0.3, 0.2, 0), 3)
    ordered = tuple(joints[::-1] if backwards else joints)  # the tree then crosses them in reverse
    return assemble(Linkage(ordered, "ground", "rod", ("in", "P"), points, (0, 0, -9.81)))


@pytest.mark.parametrize("backwards", [False, True])
def test_derivatives_and_efforts_for_every_kind_of_joint(backwards):
    assembly = every_kind_of_joint(backwards)
    chain, inputs = assembly.chain, ("in", "P")
    assert (assembly.mobility, assembly.inputs) == (3, inputs)  # the stay can spin
    rates, accels, step = np.array([2, 0.3]), np.array([-3, 0.5]), 1e-4
    time_s = np.array([-step, 0, step])[:, None]
    indices = [chain.index(name) for name in inputs]
    poses = np.repeat(follow(assembly).at(2.5), 3, axis=0)
    poses[:, indices] += (rates * time_s + accels * time_s**2 / 2) / chain.units[indices]
    poses, gaps = chain.settle(poses, chain.mask(inputs))
    assert gaps.max() < 1e-12
    movement = Movement(chain, poses, inputs, rates + accels * time_s, accels)

    def change(values):
        return (values[2] - values[0]) / (2 * step)

    energy = 0
    for point in chain.linkage.points:
        m = movement.motion(point.link, point.position)
        turn = Rotation.from_matrix(m.rotation[2] @ m.rotation[0].T).as_rotvec()
        assert turn / (2 * step) == pytest.approx(m.omega[1], abs=1e-5)
        assert change(m.omega) == pytest.approx(m.alpha[1], abs=1e-5)
        assert change(m.position) == pytest.approx(m.velocity[1], abs=1e-5)
        assert change(m.velocity) == pytest.approx(m.acceleration[1], abs=1e-5)
        energy += point.mass_kg * (np.sum(m.velocity**2, axis=1) / 2 + 9.81 * m.position[:, 2])
    assert movement.efforts()[1] @ rates == pytest.approx(change(energy), abs=1e-5)

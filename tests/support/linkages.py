"""Short ways to build and drive linkages in tests; lengths in metres, angles in degrees."""

import math
from functools import cache

import numpy as np

from mixer3d.config.linkage import load_linkage
from mixer3d.kinematics.linkage import Bar, Linkage, Movement, single_loop
from mixer3d.kinematics.linkage.model import Joint, seat


def sin(degrees):
    return math.sin(math.radians(degrees))


@cache
def shipped(name):
    return load_linkage(name).assembly


def loop(*rows):
    """From (length, twist) or (length, twist, offset) of each link."""
    return single_loop([Bar(row[0], math.radians(row[1]), *row[2:]) for row in rows])


def bennett(crank_twist, frame_twist):
    rows = [(abs(sin(twist)), twist) for twist in (crank_twist, frame_twist)]
    return loop(*rows, *rows)


def planar(*lengths):
    return loop(*((length, 0) for length in lengths))


def spherical(*twists):
    return loop(*((0, twist) for twist in twists))


def drawn(places, axes):
    """Hinges A, B… as they stand in one pose. The ground is AB."""
    names = "ABCDEFG"[: len(places)]
    links = [a + b for a, b in zip(names, names[1:] + "A", strict=True)]
    joints = (
        Joint(name, "revolute", (links[i - 1], links[i]), (seat(places[i], axes[i]),) * 2, 0.0)
        for i, name in enumerate(names)
    )
    return Linkage(tuple(joints), ground="AB", output=links[2])


def driven(branch, degrees, speed=1.0):
    """The movement through these angles of the input, with the other inputs at rest."""
    rates = [speed] + [0] * (len(branch.inputs) - 1)
    return Movement(branch.chain, branch.at(np.radians(degrees)), branch.inputs, rates)


def places(chain, poses, link, point=(0, 0, 0)):
    return chain.place(poses)[..., chain.nodes[link], :3, :] @ [*point, 1]


def write_loop(path, rows_mm):
    keys = "length_mm", "twist_deg", "offset_mm"
    entries = (", ".join(f"{k} = {v}" for k, v in zip(keys, row, strict=False)) for row in rows_mm)
    path.write_text("loop = [" + ", ".join(f"{{{entry}}}" for entry in entries) + "]\n")
    return path

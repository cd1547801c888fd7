"""What a linkage's freedoms are, and where its redundant constraints lie."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ..mixer import Array
from .assembly import Assembly
from .chain import Chain, null_space, rank


class Freedoms(NamedTuple):
    rotations: int
    translations: int


class Redundancy(NamedTuple):
    """Constraints that one loop repeats, given the shorter loops before it."""

    joints: tuple[str, ...]
    moments: int  # pure couples, which a rotation forbidden twice brings
    forces: int


class Structure(NamedTuple):
    mobility: int
    counted_mobility: int  # what counting links and joints would say
    idle_freedoms: int
    momentary_freedoms: int
    redundant_constraints: int  # each momentary freedom adds a momentary one, not counted here
    output: Freedoms
    loops: tuple[Redundancy, ...]


def structure(assembly: Assembly) -> Structure:
    chain = assembly.chain
    frames = chain.place(assembly.pose)
    twists = chain.twists(frames)
    counted = chain.count - 6 * len(chain.loops)
    output = assembly.motions * chain.paths[chain.nodes[chain.linkage.output]] @ twists
    rotations = rank(output[:, :3] / 100)
    scale = np.repeat([1, 1 / chain.size], 3)
    return Structure(
        mobility=assembly.mobility,
        counted_mobility=counted,
        idle_freedoms=_idle_freedoms(assembly, frames, twists),
        momentary_freedoms=assembly.momentary,
        redundant_constraints=max(assembly.mobility - counted, 0),
        output=Freedoms(rotations, rank(output * scale / 100) - rotations),
        loops=_redundancies(chain, twists * scale),
    )


def _idle_freedoms(assembly: Assembly, frames: Array, twists: Array) -> int:
    """Spins between ball joints: motions that shift no ball, no named point and no other joint."""
    chain, linkage = assembly.chain, assembly.chain.linkage
    balls = [joint for joint in linkage.joints if joint.kind == "spherical"]
    places = [(joint.links[0], joint.seats[0][:3, 3]) for joint in balls]
    places += [(point.link, np.array(point.position)) for point in linkage.points]
    effects = [assembly.motions[:, ~chain.mask([joint.name for joint in balls])]]
    for link, position in places:
        node = chain.nodes[link]
        twist = assembly.motions * chain.paths[node] @ twists
        place = frames[node, :3, :3] @ position + frames[node, :3, 3]
        effects.append((twist[:, 3:] + np.cross(twist[:, :3], place)) / chain.size)
    return assembly.mobility - rank(np.hstack(effects))


def _redundancies(chain: Chain, twists: Array) -> tuple[Redundancy, ...]:
    """A redundant constraint is a wrench that can go round the loops and do work in no joint."""
    found: list[Redundancy] = []
    equations = np.empty((0, chain.count))
    for loop in _short_loops(chain):
        equations = np.vstack([equations, twists.T * loop])
        wrenches = null_space(equations.T)[:, -6:]  # moment, force; in the newest loop
        forces = rank(wrenches[:, 3:])
        joints = dict.fromkeys(chain.owners[index] for index in np.flatnonzero(loop))
        found.append(Redundancy(tuple(joints), rank(wrenches) - forces, forces))
    return tuple(found)


def _short_loops(chain: Chain) -> list[Array]:
    """Independent loops, shortest first, as each coordinate's sense in them (+1, -1 or 0)."""
    candidates = list(chain.loops)
    for joint in chain.linkage.joints:
        members = chain.mask([joint.name, *_way_round(chain, joint.name)])
        # The one combination of the tree's loops that uses no other joint.
        loops: Array = null_space(chain.loops[:, ~members].T) @ chain.loops
        candidates.extend(np.sign(loops.round(6)))
    chosen: list[Array] = []
    for loop in sorted(candidates, key=lambda loop: len(set(np.array(chain.owners)[loop != 0]))):
        if rank(np.array([*chosen, loop])) > len(chosen):
            chosen.append(loop)
    return chosen


def _way_round(chain: Chain, name: str) -> list[str]:
    """The fewest other joints that lead from one of a joint's links to the other."""
    start, goal = chain.linkage.joint(name).links
    ways: dict[str, list[str]] = {start: []}
    queue = deque([start])
    while queue:
        link = queue.popleft()
        for joint in chain.linkage.joints:
            if joint.name != name and link in joint.links:
                other = joint.links[joint.links[0] == link]
                if other not in ways:
                    ways[other] = [*ways[link], joint.name]
                    queue.append(other)
    return ways.get(goal, [])

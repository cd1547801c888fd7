"""Velocities, accelerations and drive torques, from the joints' twists."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..mixer import Array, Motion
from .chain import NEGLIGIBLE, Chain


class Movement:
    """A stack of closed poses, passed through with given rates and accelerations of the inputs; SI.

    At a limit or singular pose the inputs do not decide the other rates, which are then NaN.
    """

    def __init__(
        self,
        chain: Chain,
        poses: Array,
        inputs: Sequence[str],
        rates: ArrayLike,
        accels: ArrayLike = 0.0,
    ) -> None:
        self._chain, self._frames = chain, chain.place(poses)
        self._twists = chain.twists(self._frames) / chain.units[:, None]
        driven = [chain.index(name) for name in inputs]
        shape = len(poses), len(driven)

        # Round each loop the twists sum to zero, and each input has its given rate.
        scale = np.repeat([1, 1 / chain.size], 3)
        loops = np.einsum("lj,njs->nlsj", chain.loops, self._twists * scale)
        picks = np.broadcast_to(np.eye(chain.count)[driven], (*shape, chain.count))
        equations = np.concatenate([loops.reshape(len(poses), -1, chain.count), picks], axis=1)
        inverse = self._inverse(equations, len(driven))
        self._ratios = inverse[..., -len(driven) :]  # each joint's rate per unit of each input's

        self.values: Array = poses * chain.units
        self.rates: Array = np.einsum("nji,ni->nj", self._ratios, np.broadcast_to(rates, shape))
        shares = self._twists * self.rates[..., None]
        self._velocities = chain.paths @ shares
        swing = _bracket(self._velocities[:, chain.parents], shares)  # as each axis is carried
        drift = (chain.loops @ swing * scale).reshape(len(poses), -1)
        known = np.hstack([-drift, np.broadcast_to(accels, shape)])
        self.accels: Array = np.einsum("nje,ne->nj", inverse, known)
        self._accelerations = chain.paths @ (self._twists * self.accels[..., None] + swing)

    def _inverse(self, equations: Array, inputs: int) -> Array:
        """The pseudo-inverse, which leaves idle spins out."""
        chain = self._chain
        left, values, right = np.linalg.svd(equations * chain.units, full_matrices=True)
        count = values.shape[1]
        firm = values > NEGLIGIBLE * min(1.0, chain.size)
        weights = np.divide(1, values, out=np.zeros_like(values), where=firm)
        inverse = right[:, :count].mT * weights[:, None] @ left[..., :count].mT
        inverse *= chain.units[:, None]
        balls = chain.mask([j.name for j in chain.linkage.joints if j.kind == "spherical"])
        loose = np.eye(chain.count) - right[:, :count].mT * firm[:, None] @ right[:, :count]
        undecided = np.abs(loose[:, ~balls]).max(axis=(1, 2)) > 1e-3
        unmet = (equations @ inverse)[:, -inputs:, -inputs:] - np.eye(inputs)
        inverse[undecided | (np.abs(unmet).max(axis=(1, 2)) > 1e-3)] = np.nan
        return inverse

    def motion(self, link: str, point: ArrayLike = (0.0, 0.0, 0.0)) -> Motion:
        """The motion of a link, and of a point given in that link's frame."""
        node = self._chain.nodes[link]
        rotation = self._frames[:, node, :3, :3]
        position = rotation @ np.asarray(point, dtype=float) + self._frames[:, node, :3, 3]
        omega, at_origin = np.hsplit(self._velocities[:, node], 2)
        alpha, change = np.hsplit(self._accelerations[:, node], 2)
        velocity = at_origin + np.cross(omega, position)
        acceleration = change + np.cross(alpha, position) + np.cross(omega, velocity)
        return Motion(rotation, omega, alpha, position, velocity, acceleration)

    def efforts(self) -> Array:
        """Each input's torque or force against the points' weight and inertia, by virtual work."""
        chain = self._chain
        per_joint = np.zeros_like(self.rates)
        for point in chain.linkage.points:
            motion = self.motion(point.link, point.position)
            force = point.mass_kg * (motion.acceleration - chain.linkage.gravity)
            wrench = np.hstack([np.cross(motion.position, force), force])
            work = np.einsum("njs,ns->nj", self._twists, wrench)
            per_joint += work * chain.paths[chain.nodes[point.link]]
        return np.einsum("nj,nji->ni", per_joint, self._ratios)


def _bracket(carrier: Array, twist: Array) -> Array:
    """How fast a twist changes when the link that it is fixed on moves."""
    omega, velocity = carrier[..., :3], carrier[..., 3:]
    turn, slide = twist[..., :3], twist[..., 3:]
    return np.concatenate(
        [np.cross(omega, turn), np.cross(omega, slide) + np.cross(velocity, turn)], axis=-1
    )

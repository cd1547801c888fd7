"""From the places of a point of the drum back to the shafts' angles.

The drum swings the point on a circle about joint B, and the crank sweeps that circle about the
shaft. So the point's height and its distance from the shaft depend on the joint angle alone, and
the problem is to find the nearest place on one closed curve: the meridian of a surface of
revolution. Each height has two branches, which meet at the top and the bottom. Using the height and
the distance together leaves nothing special about those poses.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .mixer import Array, Mixer, Point

_Plane = NDArray[np.complexfloating[Any, Any]]  # places in a plane

_GRID = 180
_BLOCK = 4096
_REFINEMENTS = 5  # each makes the bracket four times narrower, and fits a parabola
_ON_AXIS_M = 1e-3
_SCATTER_FACTOR = 8


class Solution(NamedTuple):
    angles: Array  # (n, 2): crank, conrod; continuous, counting whole turns
    distances_m: Array  # from each given place to the surface


class Surface:
    """All the places that a point, given in the drum frame, can reach."""

    def __init__(self, mixer: Mixer, point: Point) -> None:
        if not math.hypot(point[0], point[1]) >= _ON_AXIS_M:
            raise ValueError("a point on the axis of joint B does not show the linkage's shape")
        self._mixer, self._point = mixer, point

    def mesh(self, around: int = 48, across: int = 24) -> Array:
        """Places on a closed grid, of shape (around + 1, across + 1, 3), for drawing."""
        flat, height = self._meridian(np.linspace(-math.pi, math.pi, across + 1))
        turn = np.linspace(0, math.tau, around + 1)
        x, y = np.outer(np.cos(turn), np.abs(flat)), np.outer(np.sin(turn), np.abs(flat))
        return np.stack([x, y, np.broadcast_to(height, x.shape)], axis=-1)

    def solve(self, places: Array, ambiguity_m: float = 1e-3) -> Solution:
        """The poses that bring the point nearest to each of the places, (n, 3), in turn.

        Where a second branch is about as near, the path keeps its course. "About" goes by how
        the places scatter round the surface, and is `ambiguity_m` at most.
        """
        flat = places[:, 0] + 1j * places[:, 1]
        section = np.abs(flat) + 1j * places[:, 2]
        blocks = [self._two_nearest(section[i : i + _BLOCK]) for i in range(0, len(flat), _BLOCK)]
        gammas, exact = np.concatenate(blocks), self._exact(section)[:, None]
        # The search can miss a sharp fold of the meridian, which the formula does not.
        better = self._gaps(section, exact) < self._gaps(section, gammas).min(axis=1, keepdims=True)
        nearer = np.cos(gammas - exact).argmax(axis=1, keepdims=True) == np.arange(2)
        gammas = np.where(better & nearer, exact, gammas)
        gaps: Array = self._gaps(section, gammas)
        scatter_m = float(np.linalg.norm(gaps.min(axis=1))) / math.sqrt(len(gaps))
        gamma = _continuous(gammas, gaps, min(ambiguity_m, _SCATTER_FACTOR * scatter_m))

        crank = np.angle(flat * self._meridian(gamma)[0].conj())
        # On the shaft itself any crank angle will do, so those around it are joined.
        rows, known = np.arange(len(flat)), np.flatnonzero(np.abs(flat) > _ON_AXIS_M)
        crank = np.interp(rows, known, np.unwrap(crank[known])) if len(known) else 0 * crank
        theta = np.unwrap(self._mixer.shape_angle(gamma))
        distances_m = self._gaps(section, gamma[:, None])[:, 0]
        return Solution(np.column_stack([crank, theta - crank]), distances_m)

    def _meridian(self, gamma: Array) -> tuple[_Plane, Array]:
        """The point with the crank at zero: x + iy, and z."""
        x, y, z = self._point
        sin_twist, cos_twist = math.sin(self._mixer.crank_twist), math.cos(self._mixer.crank_twist)
        swung = complex(x, y) * np.exp(-1j * gamma)
        flat = cos_twist * swung.real + sin_twist * z + 1j * (swung.imag + self._mixer.crank_length)
        return flat, cos_twist * z - sin_twist * swung.real

    def _gaps(self, section: _Plane, gammas: Array) -> Array:
        flat, height = self._meridian(gammas)
        return np.abs(np.abs(flat) + 1j * height - section[:, None])

    def _exact(self, section: _Plane) -> Array:
        """The joint angle of a place on the surface, from its height and its distance from A."""
        (x, y, z), twist, length = self._point, self._mixer.crank_twist, self._mixer.crank_length
        across = (z * math.cos(twist) - section.imag) / math.sin(twist)
        along = (np.abs(section) ** 2 - length**2 - x * x - y * y - z * z) / (2 * length)
        return math.atan2(y, x) - np.arctan2(along, across)

    def _two_nearest(self, section: _Plane) -> Array:
        """For each place, the joint angles of the two deepest minima of the distance."""
        grid, step = np.linspace(-math.pi, math.pi, _GRID, endpoint=False, retstep=True)
        gaps = self._gaps(section, grid)
        lowest = (gaps <= np.roll(gaps, 1, axis=1)) & (gaps <= np.roll(gaps, -1, axis=1))
        ranked = np.argpartition(np.where(lowest, gaps, np.inf), 1, axis=1)[:, :2]
        only_one = lowest.sum(axis=1, keepdims=True) < 2
        gammas = grid[np.where(only_one, ranked[:, :1], ranked)]
        for _ in range(_REFINEMENTS):
            before, here, after = (self._gaps(section, gammas + k * step) ** 2 for k in (-1, 0, 1))
            bend = np.maximum(before - 2 * here + after, 1e-30)
            gammas = gammas + step * np.clip((before - after) / (2 * bend), -1, 1)
            step /= 4
        return gammas


def _continuous(gammas: Array, gaps: Array, ambiguity_m: float) -> Array:
    """The nearer of each row's two joint angles or, in doubt, the one that carries on the path."""
    chosen = np.where(gaps[:, 0] <= gaps[:, 1], gammas[:, 0], gammas[:, 1])
    doubtful = (np.abs(gaps[:, 0] - gaps[:, 1]) < ambiguity_m) & (gammas[:, 0] != gammas[:, 1])
    first_sure = int(doubtful.argmin())
    rows: list[int] = np.flatnonzero(doubtful).tolist()
    # Outwards from the first row that leaves no doubt.
    for row in sorted(rows, key=lambda row: abs(row - first_sure)):
        if row != first_sure:
            back = -1 if row > first_sure else 1
            earlier = row + 2 * back
            settled = 0 <= earlier < len(chosen) and (back > 0 or earlier >= first_sure)
            expected = 2 * chosen[row + back] - chosen[earlier if settled else row + back]
            chosen[row] = gammas[row, np.cos(gammas[row] - expected).argmax()]
    return chosen

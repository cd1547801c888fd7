"""Finding the exact linkage that rounded dimensions stand for.

An overconstrained loop moves only if its dimensions obey some equation exactly, and 141.4 is not
100 √2. Loosening the solver would blur every answer, so the dimensions are mended instead: by the
least change that closes the loops at a dozen poses along the motion that they nearly have.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..mixer import Array
from .assembly import Assembly, CannotClose, attempts, best_assembly
from .chain import EXACT, NEGLIGIBLE, Chain, Mask
from .model import Linkage

_NEARLY = 0.05  # a gap that slightly different dimensions might close, in rad or sizes
_NEAR_MISS = 100  # how many times its doubt a change may be, to be worth suggesting


class Dimensions(NamedTuple):
    """The numbers that describe a linkage, in any units."""

    build: Callable[[Array], Linkage]
    values: Array
    doubts: tuple[Array, ...]  # how far each may be off; the strictest reading comes first


class Fit(NamedTuple):
    assembly: Assembly | CannotClose
    values: Array  # the dimensions that were used
    near_miss: Array | None  # dimensions beyond the doubt with which a rigid linkage would move


def fit(dimensions: Dimensions) -> Fit:
    """Assemble the linkage as given, or mended within the doubt if more of it moves that way."""
    chain = Chain(dimensions.build(dimensions.values))
    poses, gaps = attempts(chain)
    try:
        given = best_assembly(chain, poses, gaps)
    except CannotClose as failure:
        given = failure
    moving = len(given.moving_joints) if isinstance(given, Assembly) else 0
    if moving == len(chain.linkage.joints):
        return Fit(given, dimensions.values, None)

    near_miss = None
    for seed in _seeds(chain, poses, gaps, moving):
        if not (valley := _valley(chain, seed)):
            continue
        for doubt in dimensions.doubts:
            mended = _mend(dimensions, doubt, *valley)
            if mended and len(mended.assembly.moving_joints) > moving:
                if mended.excess <= 1:
                    return Fit(mended.assembly, mended.values, None)
                near_miss = mended.values
    if isinstance(given, CannotClose) and near_miss is None and gaps.min() < _NEARLY:
        for doubt in dimensions.doubts:  # a rigid overconstrained loop needs exact dimensions too
            mended = _mend(dimensions, doubt, poses[np.argmin(gaps, keepdims=True)], False)
            if mended and mended.excess <= 1 and not mended.assembly.mobility:
                return Fit(mended.assembly, mended.values, None)
    return Fit(given, dimensions.values, near_miss)


def _weakest(chain: Chain, poses: Array) -> tuple[Array, Array]:
    """The joint rates that the constraints resist least, and how much they do."""
    _, values, rows = np.linalg.svd(chain.closure(poses)[1])
    return rows[..., -1, :], values[..., -1] * (values.shape[-1] == chain.count)


def _seeds(chain: Chain, poses: Array, gaps: Array, moving: int) -> Array:
    """A few poses at which more than `moving` joints nearly move."""
    directions, resistance = _weakest(chain, poses)
    misfit = gaps + resistance
    hopeful = (misfit < _NEARLY) & (np.sum(np.abs(directions) > 0.01, axis=1) > moving)
    order = np.flatnonzero(hopeful)[np.argsort(misfit[hopeful], kind="stable")]
    return poses[order[:: max(1, len(order) // 2)]]


def _valley(chain: Chain, seed: Array) -> tuple[Array, Mask] | None:
    """Nearly closed poses on both sides of one, and for each a coordinate that marks its place."""
    direction = _weakest(chain, seed)[0]
    ends, headings = np.array([seed, seed]), np.array([direction, -direction])
    poses, marks = list[Array](), list[Mask]()
    for _ in range(12):
        held = np.eye(chain.count, dtype=bool)[np.argmax(np.abs(headings), axis=1)]
        ends, gaps = chain.settle(chain.advance(ends, 0.25 * headings), held, tries=10)
        if gaps.max() > _NEARLY:
            return None
        onward = _weakest(chain, ends)[0]
        headings = onward * np.sign(np.sum(onward * headings, axis=1, keepdims=True))
        poses.append(ends)
        marks.append(held)
    return np.concatenate(poses[::2]), np.concatenate(marks[::2])


class _Mended(NamedTuple):
    assembly: Assembly
    values: Array
    excess: float  # the largest change, over its doubt


def _mend(dimensions: Dimensions, doubt: Array, poses: Array, held: Mask | bool) -> _Mended | None:
    """Gauss-Newton on the dimensions, for the part of the gaps that the joints cannot take up."""
    loose = np.diag(doubt)[doubt > 0]
    change = np.zeros(len(loose))
    last_gap = np.inf
    while len(loose) and np.abs(change).max() < _NEAR_MISS:
        values = dimensions.values + change @ loose
        chain = Chain(dimensions.build(values))
        poses, gaps = chain.settle(poses, held, tries=10)
        gap = gaps.max()
        error, slope = chain.closure(poses)
        nudged = [Chain(dimensions.build(values + row / 100)).closure(poses)[0] for row in loose]
        effect = (np.stack(nudged, axis=-1) - error[..., None]) * 100
        if gap < EXACT / 100 or gap > 0.9 * last_gap:
            # If no equation binds the dimensions, a taut loop has merely been slackened.
            strain = np.abs(_beyond(slope, effect, NEGLIGIBLE)).max(axis=(1, 2))
            if gap > EXACT / 10 or np.median(strain) < 1e-3 * np.abs(effect).max():
                return None
            return _Mended(best_assembly(chain, poses, gaps), values, np.abs(change).max())
        effect = _beyond(
            slope * ~np.broadcast_to(held, poses.shape)[:, None], effect, gap**0.5 / 100
        )
        # Directions that matter only in proportion to the gap lead along the family, not onto it.
        cutoff = max(0.3 * gap**0.5, 1e-4)
        change -= np.linalg.lstsq(effect.reshape(-1, len(loose)), error.ravel(), rcond=cutoff)[0]
        last_gap = gap
    return None


def _beyond(slope: Array, effect: Array, cutoff: float) -> Array:
    """The part of an effect on the gaps that no turning of the joints can undo."""
    return effect - slope @ np.linalg.pinv(slope, cutoff) @ effect

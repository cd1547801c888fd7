"""Levenberg-Marquardt over one setup and many courses, with a prior on every number.

A course touches only its own stretch, so the normal equations are gathered stretch by stretch. A
general solver would build the whole Jacobian, which is nearly all zeros.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..mixer import Array
from .model import SETUP_SIZE, Course, Setup, Stretch, readings

_NUDGE = 1e-6
_MOST_ROUNDS = 25
_SETTLED = 1e-3  # of the cost


class Prior(NamedTuple):
    """What is believed beforehand. A spread of zero holds a number where it is."""

    mean: Array
    spread: Array


class Solution(NamedTuple):
    setup: Setup
    courses: list[Course]
    spreads: list[Array]  # one standard deviation of each number: the setup's, then each course's


def residuals(setup: Setup, course: Course, stretch: Stretch) -> Array:
    """Read less modelled, (n, 6); NaN where the stretch has no value."""
    time_s = stretch.time_s - stretch.middle_s
    return stretch.readings - readings(setup, course.values[None], course.frequencies, time_s)[0]


class Problem:
    """`priors` are the setup's, then each course's. `sigmas` are those of the six axes."""

    def __init__(
        self,
        setup: Setup,
        courses: Sequence[Course],
        stretches: Sequence[Stretch],
        priors: Sequence[Prior],
        sigmas: Array,
    ) -> None:
        self._setup, self._courses, self._stretches = setup, courses, stretches
        self._weights = [np.isfinite(stretch.readings) / sigmas for stretch in stretches]
        self._ends = np.cumsum([len(prior.mean) for prior in priors])
        self._mean = np.concatenate([prior.mean for prior in priors])
        spread = np.concatenate([prior.spread for prior in priors])
        self._free = np.flatnonzero(spread)
        self._stiffness = 1 / spread[self._free] ** 2

    def solve(self) -> Solution:
        values = np.concatenate([self._setup.values, *(c.values for c in self._courses)])
        cost, damping, normal = self._cost(values), 1e-5, np.eye(len(self._free))
        for _ in range(_MOST_ROUNDS):
            normal, pull = self._normal_equations(values)
            before = cost
            while cost == before and damping < 1e4:
                tried = values.copy()
                damped = normal + damping * np.diag(normal.diagonal())
                tried[self._free] += np.linalg.solve(damped, pull)
                if (tried_cost := self._cost(tried)) < cost:
                    values, cost, damping = tried, tried_cost, damping / 30
                else:
                    damping = max(damping * 30, 1e-5)
            if before - cost <= _SETTLED * cost:
                break
        spreads = np.zeros(len(values))
        spreads[self._free] = np.sqrt(np.abs(np.linalg.inv(normal).diagonal()))
        return Solution(*self._unpacked(values), np.split(spreads, self._ends[:-1]))

    def _unpacked(self, values: Array) -> tuple[Setup, list[Course]]:
        shared, *own = np.split(values, self._ends[:-1])
        courses = [replace(c, values=v) for c, v in zip(self._courses, own, strict=True)]
        return replace(self._setup, values=shared), courses

    def _cost(self, values: Array) -> float:
        setup, courses = self._unpacked(values)
        cost = float(self._stiffness @ np.square(values - self._mean)[self._free])
        try:
            for course, stretch, weights in zip(
                courses, self._stretches, self._weights, strict=True
            ):
                cost += np.square(np.nan_to_num(residuals(setup, course, stretch)) * weights).sum()
        except ValueError:  # a step that leads to no linkage at all
            return np.inf
        return cost

    def _normal_equations(self, values: Array) -> tuple[Array, Array]:
        setup, courses = self._unpacked(values)
        shared = self._free[self._free < SETUP_SIZE]
        nudged = [replace(setup, values=row) for row in setup.values + _nudges(SETUP_SIZE)[shared]]
        normal, pull = np.zeros((len(values), len(values))), np.zeros(len(values))
        for index, (course, stretch) in enumerate(zip(courses, self._stretches, strict=True)):
            own, weights = course.values, self._weights[index]
            timing = course.frequencies, stretch.time_s - stretch.middle_s
            table = np.concatenate(
                [
                    readings(setup, np.vstack([own, own + _nudges(len(own))]), *timing),
                    *(readings(other, own[None], *timing) for other in nudged),
                ]
            )
            jacobian = ((table[1:] - table[0]) * (weights / _NUDGE)).reshape(len(table) - 1, -1)
            columns = np.r_[self._ends[index] : self._ends[index + 1], shared]
            normal[np.ix_(columns, columns)] += jacobian @ jacobian.T
            pull[columns] += (
                jacobian @ (np.nan_to_num(stretch.readings - table[0]) * weights).ravel()
            )
        free = self._free
        return (
            normal[np.ix_(free, free)] + np.diag(self._stiffness),
            pull[free] - self._stiffness * (values - self._mean)[free],
        )


def _nudges(count: int) -> Array:
    return _NUDGE * np.eye(count)

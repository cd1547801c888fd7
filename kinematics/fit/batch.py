"""The whole fit: a search for starting values, a pass at even speeds, and one with ripple.

The twist and the length are fitted along with the sensor. Held at wrong values, they would pass
their error on to the mounting and the speeds, and so hide it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..mixer import Array, Matrix, Mixer, Pair, Vector
from ..observer import is_level
from . import model
from .guess import guess_course, guess_rotation, guess_up, wobble_rad_s
from .model import Course, Setup, Stretch
from .solver import Prior, Problem, Solution, residuals

_FITTED_SAMPLES = 400  # of each stretch
_FIRST_SIGMAS = np.repeat([0.02, 0.3], 3)
_LEAST_SIGMAS = np.repeat([0.002, 0.02], 3)
_ONE_AXIS_RAD_S = 0.06  # a wobble below this is noise
_SAME_AXIS = math.cos(math.radians(5))
_RIPPLE_SHARE = 0.02
_STANDING_RAD_S = 1e-4
_TILT = 0.01


class Known(NamedTuple):
    """What is known beforehand."""

    mixer: Mixer  # as drawn
    up: Vector  # roughly
    gyro_bias: Vector | None = None  # as read at rest
    rotation: Matrix | None = None  # of the sensor; used only where the gyro does not show it
    exact: bool = False  # the linkage is as drawn, and its sizes are not fitted


class Fit(NamedTuple):
    setup: Setup
    spread: Array  # one standard deviation of each of the setup's values
    courses: list[Course]
    rate_spreads: list[Pair]
    residuals: list[Array]  # of each stretch: read less modelled
    one_axis: bool  # the drum turned about one fixed axis throughout, as with the crank at rest

    @property
    def along_shaft(self) -> float:
        """The part of `up` that lies along the shafts: 1 if they are upright, 0 if level."""
        return self._averaged([course.up[2] for course in self.courses])

    @property
    def level(self) -> bool:
        return is_level((0.0, 0.0, self.along_shaft))

    @property
    def directed(self) -> bool:
        """Whether gravity has chosen between this and its mirror image."""
        felt = any(np.isfinite(left[:, 3:]).any() for left in self.residuals)
        return felt and not self.level

    @property
    def up(self) -> Vector:
        """In a base frame whose y axis is turned towards it, since nothing else fixes that axis."""
        aside = self._averaged([math.hypot(*course.up[:2]) for course in self.courses])
        angle = math.atan2(aside, self.along_shaft)
        return 0.0, math.sin(angle), math.cos(angle)

    def mirrored(self) -> "Fit":
        """Both motors reversed, and the sensor and the base upside down. It fits just as well."""
        courses = [course.mirrored() for course in self.courses]
        return self._replace(setup=self.setup.mirrored(), courses=courses)

    def _averaged(self, parts_of_up: list[float]) -> float:
        """Only a turning crank shows where the shafts' axis lies."""
        weights = [course.rates[0] ** 2 + 1e-6 for course in self.courses]
        return float(np.average(parts_of_up, weights=weights))


def fit(known: Known, stretches: Sequence[Stretch]) -> Fit:
    """With upright shafts, gravity chooses between a fit and its mirror image.

    With level shafts nothing does, and the one returned has the sensor on the drum centre's side.
    """
    mixer, clearest = known.mixer, max(stretches, key=wobble_rad_s)
    rotation = guess_rotation(mixer, clearest)
    one_axis = wobble_rad_s(clearest) < _ONE_AXIS_RAD_S
    if one_axis and known.rotation and abs(rotation[2] @ known.rotation[2]) > _SAME_AXIS:
        rotation = np.array(known.rotation)
    elif one_axis:
        rotation = _turned_to_gravity(known, clearest, rotation)
    prior = _setup_prior(known)
    setup = Setup(prior.mean, rotation, mixer.conrod_twist)
    courses = [guess_course(mixer, stretch, rotation) for stretch in stretches]
    setup, courses, spreads = _refined(setup, prior, courses, stretches, known.up, one_axis)
    found = Fit(
        setup,
        spreads[0],
        courses,
        [tuple(spread[model.RATES].tolist()) for spread in spreads[1:]],
        [residuals(setup, *pair) for pair in zip(courses, stretches, strict=True)],
        one_axis,
    )
    side = found.along_shaft if found.directed else setup.position[2]
    return found.mirrored() if side < 0 else found


def fit_course(setup: Setup, stretch: Stretch, up: Vector) -> Course:
    """How the shafts moved in one more stretch, with the setup held."""
    first = guess_course(setup.mixer, stretch, setup.rotation)
    held = Prior(setup.values, np.zeros(model.SETUP_SIZE))
    return _refined(setup, held, [first], [stretch], up, False).courses[0]


def _refined(
    setup: Setup,
    prior: Prior,
    courses: list[Course],
    stretches: Sequence[Stretch],
    up: Vector,
    up_held: bool,
) -> Solution:
    def solved(setup: Setup, courses: list[Course], samples: int, sigmas: Array) -> Solution:
        few = [stretch.thinned(samples) for stretch in stretches]
        priors = [
            _course_prior(*pair, up if up_held else None) for pair in zip(courses, few, strict=True)
        ]
        return Problem(setup, courses, few, [prior, *priors], sigmas).solve()

    setup, courses, _ = solved(setup, courses, _FITTED_SAMPLES // 4, _FIRST_SIGMAS)
    courses = [_with_ripple(*pair, is_level(up)) for pair in zip(courses, stretches, strict=True)]
    setup, courses, _ = solved(setup, courses, _FITTED_SAMPLES // 4, _FIRST_SIGMAS)
    return solved(setup, courses, _FITTED_SAMPLES, _sigmas(setup, courses, stretches))


def _setup_prior(known: Known) -> Prior:
    mixer, mean, spread = known.mixer, np.zeros(model.SETUP_SIZE), np.zeros(model.SETUP_SIZE)
    length = mixer.conrod_length
    for part, value, width in (
        (model.TURN, 0.0, 1.0),
        (model.POSITION, (0.0, length / 2, 0.0), 2 * length),
        (model.GYRO_BIAS, known.gyro_bias or 0.0, 0.001 if known.gyro_bias else 0.01),
        (model.ACCEL_BIAS, 0.0, 0.05),
        (model.GYRO_SCALE, 0.0, 0.003),
        (model.TWIST, mixer.crank_twist, 0.0 if known.exact else 0.05),
        (model.LENGTH, length, 0.0 if known.exact else 0.02 * length),
        (model.ACCEL_LAG, 0.0, 0.003),
    ):
        mean[part], spread[part] = value, width
    return Prior(mean, spread)


def _course_prior(course: Course, stretch: Stretch, held_up: Vector | None) -> Prior:
    mean, spread = course.values.copy(), np.full(len(course.values), 10.0)
    mean[model.RATES] *= np.logical_not(stretch.standing)
    spread[model.RATES] = np.where(stretch.standing, _STANDING_RAD_S, 10.0)
    mean[model.UP], spread[model.UP] = course.up, 0.3
    if held_up and is_level(held_up):
        mean[model.UP][2], spread[model.UP][2] = 0.0, _TILT
    elif held_up:
        mean[model.UP], spread[model.UP] = (0.0, 0.0, math.copysign(1, course.up[2])), _TILT
    # A ripple in theta looks like a turn of the sensor about z. A standing shaft tells them apart.
    ripples = _RIPPLE_SHARE * (np.abs(course.rates) + 0.1 * math.hypot(*course.rates) + 0.01)
    ripples = np.where(stretch.standing, _STANDING_RAD_S, ripples)
    mean[model.RIPPLE], spread[model.RIPPLE] = 0.0, ripples.repeat(2 * len(course.frequencies))
    return Prior(mean, spread)


def _with_ripple(course: Course, stretch: Stretch, level: bool) -> Course:
    """The load repeats with theta, and on level shafts with each shaft's own angle too."""
    crank, conrod = course.rates
    wanted = [k * (crank + conrod) for k in (1, 2, 3)] + [crank, conrod] * level
    kept = [0.0]  # what cannot be told from the mean, or from another frequency, is left out
    for frequency in map(abs, wanted):
        if all(abs(frequency - other) * stretch.duration_s > 4 for other in kept):
            kept.append(frequency)
    return Course(np.r_[course.values, np.zeros(4 * len(kept[1:]))], tuple(kept[1:]))


def _sigmas(setup: Setup, courses: Sequence[Course], stretches: Sequence[Stretch]) -> Array:
    """How far to believe each axis. Residuals that resemble their neighbours count as fewer."""
    pairs = zip(courses, stretches, strict=True)
    left = [residuals(setup, course, stretch.thinned(_FITTED_SAMPLES)) for course, stretch in pairs]
    triads = np.nan_to_num(np.concatenate(left)).reshape(-1, 2, 3)
    variance = np.square(triads).mean(axis=(0, 2)) + 1e-12
    likeness = ((triads[1:] * triads[:-1]).mean(axis=(0, 2)) / variance).clip(0, 0.95)
    return np.maximum(np.sqrt(variance * (1 + likeness) / (1 - likeness)).repeat(3), _LEAST_SIGMAS)


def _turned_to_gravity(known: Known, stretch: Stretch, rotation: Array) -> Array:
    """With the crank at rest the gyro shows only the drum's z axis. Gravity gives the rest."""
    motion = guess_course(known.mixer, stretch, rotation).values[:3]
    turns = np.linspace(0, math.tau, 72, endpoint=False)
    return min(
        (model.rotation_by(np.array([0, 0, turn])) @ rotation for turn in turns),
        key=lambda tried: abs(
            abs(guess_up(known.mixer, stretch, tried, motion)[2]) - abs(known.up[2])
        ),
    )

"""What is fitted, and the readings that follow from it.

A `Setup` holds what all stretches share, and a `Course` how the shafts moved in one of them. Both
are flat vectors with named parts, so that the solver need not know what the numbers mean.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..mixer import GRAVITY, Array, Mixer, Pair, Real

# The parts of a setup's vector. A turn is a small rotation of the sensor, in the drum frame.
TURN, POSITION, GYRO_BIAS, ACCEL_BIAS, GYRO_SCALE = (slice(k, k + 3) for k in range(0, 15, 3))
TWIST, LENGTH, ACCEL_LAG = 15, 16, 17
SETUP_SIZE = 18
# The parts of a course's vector. Each shaft's ripple is a cosine and a sine at each frequency.
THETA, RATES, UP, RIPPLE = 0, slice(1, 3), slice(3, 6), slice(6, None)

# Half a turn about y. Done to the sensor and the base, it looks like reversing both motors.
HALF_TURN = np.array([-1.0, 1.0, -1.0])


class Stretch(NamedTuple):
    time_s: Array
    readings: Array  # (n, 6): the gyro, then the accelerometer; NaN where clipped or lacking
    standing: tuple[bool, bool] = (False, False)  # shafts that are known not to be driven

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1] - self.time_s[0])

    @property
    def middle_s(self) -> float:
        return float(self.time_s[0] + self.time_s[-1]) / 2

    def thinned(self, most: int) -> "Stretch":
        """Every so many samples, shifted in turn so as not to keep step with the shakes."""
        count = len(self.time_s)
        if count <= most:
            return self
        rows = ((np.arange(most) + np.arange(most) * 0.618 % 1) * count / most).astype(int)
        rows[-1] = count - 1
        return Stretch(self.time_s[rows], self.readings[rows], self.standing)


def rotation_by(turn: Array) -> Array:
    """The matrix of a rotation vector."""
    x, y, z = turn
    angle, cross = math.hypot(x, y, z), np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    half = np.sinc(angle / math.tau)
    return np.eye(3) + np.sinc(angle / math.pi) * cross + half * half / 2 * cross @ cross


@dataclass(frozen=True)
class Setup:
    """The sensor and the linkage."""

    values: Array
    first_rotation: Array  # from which the turn counts
    conrod_twist: float

    @cached_property
    def rotation(self) -> Array:
        """Turns the sensor's vectors into the drum frame."""
        return rotation_by(self.values[TURN]) @ self.first_rotation

    @cached_property
    def mixer(self) -> Mixer:
        return Mixer(float(self.values[TWIST]), self.conrod_twist, abs(self.values[LENGTH]))

    @property
    def position(self) -> Array:
        return self.values[POSITION]

    @property
    def gyro_bias(self) -> Array:
        return self.values[GYRO_BIAS]

    @property
    def accel_bias(self) -> Array:
        return self.values[ACCEL_BIAS]

    def mirrored(self) -> Self:
        values = self.values.copy()
        values[TURN], values[POSITION] = 0, self.position * HALF_TURN
        return replace(self, values=values, first_rotation=np.diag(HALF_TURN) @ self.rotation)


@dataclass(frozen=True)
class Course:
    """Even speeds with a ripple, as the load varies.

    Time counts from the stretch's middle. The base frame is turned so that the crank is at zero
    then, which leaves the crank's true angle in the direction of `up`.
    """

    values: Array
    frequencies: tuple[float, ...] = ()  # of the ripple, rad/s

    @property
    def rates(self) -> Pair:
        crank, conrod = self.values[RATES].tolist()
        return crank, conrod

    @property
    def up(self) -> Array:
        return self.values[UP] / np.linalg.norm(self.values[UP])

    @property
    def ripple_rad_s(self) -> Pair:
        """The RMS of each shaft's speed about its mean."""
        crank, conrod = np.sqrt(np.square(self.values[RIPPLE]).reshape(2, -1).sum(axis=1) / 2)
        return float(crank), float(conrod)

    def angles(self, time_s: float) -> Pair:
        (crank, conrod), _, _ = _shafts(self.values[None], self.frequencies, np.array([time_s]))
        return crank.item(), conrod.item()

    def mirrored(self) -> Self:
        values = -self.values
        values[UP] = self.values[UP] * HALF_TURN
        return replace(self, values=values)


def _shafts(values: Array, frequencies: tuple[float, ...], time_s: Array) -> list[Array]:
    """Angles, speeds and accelerations, each indexed by shaft, row of `values` and time."""
    rate = np.array(frequencies)[:, None]
    cos, sin = np.cos(rate * time_s), np.sin(rate * time_s)
    ripple = values[:, RIPPLE].reshape(len(values), 2, 2 * len(rate)).swapaxes(0, 1)
    means = values[:, RATES].T[..., None]
    angles = means * time_s + ripple @ np.vstack([sin / rate, -cos / rate])
    angles[1] += values[:, THETA, None]
    rates = means + ripple @ np.vstack([cos, sin])
    return [angles, rates, ripple @ np.vstack([-sin * rate, cos * rate])]


def gyro_in_drum_frame(mixer: Mixer, theta: Real, crank_rate: Real, theta_rate: Real) -> Array:
    """With the axes last."""
    s, c, joint_rate, _ = mixer.joint(np.sin(theta), np.cos(theta), theta_rate, 0.0)
    across, along = (crank_rate * f(mixer.crank_twist) for f in (math.sin, math.cos))
    return np.stack(np.broadcast_arrays(-across * c, -across * s, along - joint_rate), axis=-1)


def readings(setup: Setup, values: Array, frequencies: tuple[float, ...], time_s: Array) -> Array:
    """What the sensor reads on each of several courses, the rows of `values`: (rows, times, 6)."""
    mixer, lag_s = setup.mixer, setup.values[ACCEL_LAG]
    angles, rates, accels = _shafts(values, frequencies, time_s)
    theta, theta_rate, theta_accel = angles.sum(axis=0), rates.sum(axis=0), accels.sum(axis=0)
    # The two filters differ in their delay, so the gyro is taken a little later.
    omega = gyro_in_drum_frame(
        mixer,
        theta + lag_s * theta_rate,
        rates[0] + lag_s * accels[0],
        theta_rate + lag_s * theta_accel,
    )

    joint = s, c, _, _ = mixer.joint(np.sin(theta), np.cos(theta), theta_rate, theta_accel)
    ax, ay, az = mixer.in_drum_frame(joint, rates[0], accels[0], tuple(setup.position))[6:]
    up = values[:, UP] / np.linalg.norm(values[:, UP], axis=1, keepdims=True)
    x, y, z = GRAVITY * up.T[..., None]
    sin_arm, cos_arm = np.sin(angles[0]), np.cos(angles[0])
    sin_twist, cos_twist = math.sin(mixer.crank_twist), math.cos(mixer.crank_twist)
    x, y = cos_arm * x + sin_arm * y, cos_arm * y - sin_arm * x
    x, z = cos_twist * x - sin_twist * z, sin_twist * x + cos_twist * z
    force = np.stack([ax + c * x - s * y, ay + s * x + c * y, az + z], axis=-1)

    gyro = omega @ setup.rotation * (1 + setup.values[GYRO_SCALE]) + setup.gyro_bias
    return np.concatenate([gyro, force @ setup.rotation + setup.accel_bias], axis=-1)

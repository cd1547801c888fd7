"""The rig in closed form: a Bennett loop ABCD whose ground link AD also turns.

The base frame has its origin at A and z along the shafts. The crank AB turns about +z and the
conrod AD about -z, so the linkage's shape depends only on theta, the sum of their angles. The
drum BC and the rod CD each hang on their driving link at the joint angle gamma(theta).

The formulas use nothing but arithmetic, so that the same lines serve floats, where numpy would be
slow, and arrays.
"""

import math
import struct
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

GRAVITY = 9.81

Array = NDArray[np.float64]
Pair = tuple[float, float]  # crank, conrod
Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]
Real = Any  # a float, or an array of them
Point = Sequence[float] | Array
Shafts = Sequence[ArrayLike] | Array  # crank, conrod; each a float or an array

IDENTITY: Matrix = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))

_BLOCK = 4096  # states at a time, so that the intermediate arrays stay in the cache
_PLAIN = frozenset((float, int, np.float64))
_pack_motion: Any = struct.Struct("24d").pack_into  # much quicker than np.array on a tuple


class Mounting(NamedTuple):
    """How a sensor sits on the drum."""

    rotation: Matrix  # turns the sensor's vectors into the drum frame
    position: Vector  # in the drum frame, m


class Motion(NamedTuple):
    """A link's attitude and angular motion, and the motion of one of its points; base frame, SI."""

    rotation: Array  # turns the link's vectors into the base frame
    omega: Array
    alpha: Array
    position: Array
    velocity: Array
    acceleration: Array  # without gravity


class _Arm(NamedTuple):
    """A driving link."""

    length: float
    sin_twist: float
    cos_twist: float


class Mixer:
    """The linkage with the given twists (rad) and conrod length (m); by default, the published rig.

    The crank's length follows from Bennett's condition, l1 / l2 = sin a1 / sin a2.
    """

    def __init__(
        self,
        crank_twist: float = math.pi / 6,
        conrod_twist: float = math.pi / 2,
        conrod_length: float = 0.2,
    ) -> None:
        if not (math.isfinite(crank_twist + conrod_twist) and 0 < conrod_length < math.inf):
            raise ValueError("the twists must be finite, and the conrod's length above zero")
        sin1, cos1 = math.sin(crank_twist), math.cos(crank_twist)
        sin2, cos2 = math.sin(conrod_twist), math.cos(conrod_twist)
        if min(abs(sin1), abs(sin2)) < 1e-6:
            raise ValueError("a twist of 0° or 180° leaves no Bennett linkage")
        if abs(cos1 - cos2) < 1e-6:
            raise ValueError("equal or opposite twists give the linkage a dead point")
        self.crank_twist, self.conrod_twist = crank_twist, conrod_twist
        self.conrod_length = conrod_length
        self.k1, self.k2, self.k3 = 1 - cos1 * cos2, sin1 * sin2, cos1 - cos2
        # Negative where the sines differ in sign: B then lies across the shaft.
        self.crank_length = conrod_length * sin1 / sin2
        self.drum_centre: Vector = (0.0, conrod_length / 2, conrod_length / 2)
        self._crank = _Arm(self.crank_length, sin1, cos1)
        self._conrod = _Arm(conrod_length, sin2, cos2)

    def __repr__(self) -> str:
        return f"Mixer({self.crank_twist!r}, {self.conrod_twist!r}, {self.conrod_length!r})"

    @property
    def non_uniformity(self) -> float:
        """The swing of the joint's speed over its mean, at steady shaft speeds."""
        return 2 * abs(self.k2 / self.k3)

    def joint_angle(self, theta: Real) -> Real:
        """The angle gamma at joints B and D, in (-pi, pi]."""
        return np.arctan2(self.k3 * np.sin(theta), self.k1 * np.cos(theta) - self.k2)

    def shape_angle(self, gamma: Real) -> Real:
        """The theta, in (-pi, pi], at which the joints stand at gamma."""
        return np.arctan2(self.k3 * np.sin(gamma), self.k1 * np.cos(gamma) + self.k2)

    def motion(
        self,
        angles: Shafts,
        rates: Shafts = (0.0, 0.0),
        accels: Shafts = (0.0, 0.0),
        point: Point | None = None,
        link: Literal["drum", "rod"] = "drum",
    ) -> Motion:
        """The motion of a link, and of a point given in that link's frame.

        The default point is the drum's centre, or the middle of the rod. Floats give vectors of
        shape (3,); arrays are broadcast together and give (n, 3).
        """
        if link not in ("drum", "rod"):
            raise ValueError(f"link must be 'drum' or 'rod', not {link!r}")
        if point is None:
            point = self.drum_centre if link == "drum" else (0.0, self.crank_length / 2, 0.0)
        state = (*angles, *rates, *accels)
        if not _PLAIN.issuperset(map(type, state)):
            return self._motions(state, point, link)
        rows = np.empty((8, 3))
        _pack_motion(rows, 0, *self._in_base_frame(math, state, point, link))
        return Motion(rows[:3], rows[3], rows[4], rows[5], rows[6], rows[7])

    def _motions(self, state: Sequence[ArrayLike], point: Point, link: str) -> Motion:
        inputs = [np.asarray(value, dtype=float) for value in state]
        shape = np.broadcast_shapes(*(value.shape for value in inputs))
        inputs = [np.broadcast_to(value, shape).reshape(-1) for value in inputs]
        flat = np.empty((24, math.prod(shape)))
        for first in range(0, flat.shape[1], _BLOCK):
            block = slice(first, first + _BLOCK)
            values = self._in_base_frame(np, [value[block] for value in inputs], point, link)
            for row, value in zip(flat, values, strict=True):
                row[block] = value
        rows = flat.T.reshape(*shape, 8, 3)
        return Motion(rows[..., :3, :], *(rows[..., row, :] for row in range(3, 8)))

    def imu(
        self,
        angles: Shafts,
        rates: Shafts = (0.0, 0.0),
        accels: Shafts = (0.0, 0.0),
        mounting: Mounting | None = None,
        up: Point = (0.0, 0.0, 1.0),
    ) -> tuple[Array, Array]:
        """What an ideal gyro and accelerometer on the drum read, in the sensor's own axes.

        `up` is the unit vector against gravity, in the base frame.
        """
        rotation, position = mounting or Mounting(IDENTITY, self.drum_centre)
        motion = self.motion(angles, rates, accels, position)
        sensor_axes = motion.rotation @ np.asarray(rotation)
        force = motion.acceleration + GRAVITY * np.asarray(up)
        return (
            np.einsum("...ij,...i->...j", sensor_axes, motion.omega),
            np.einsum("...ij,...i->...j", sensor_axes, force),
        )

    def joint(
        self, sin_theta: Real, cos_theta: Real, rate: Real, accel: Real
    ) -> tuple[Real, Real, Real, Real]:
        """Gamma's sine, cosine, rate and acceleration, from those of theta."""
        scale = 1 / (self.k1 - self.k2 * cos_theta)
        ratio = self.k3 * scale
        return (
            ratio * sin_theta,
            (self.k1 * cos_theta - self.k2) * scale,
            ratio * rate,
            ratio * (accel - self.k2 * sin_theta * scale * rate * rate),
        )

    def in_drum_frame(
        self, joint: tuple[Real, Real, Real, Real], rate: Real, accel: Real, point: Vector
    ) -> tuple[Real, ...]:
        """The drum's omega and alpha and a point's acceleration, as nine components.

        `joint` is what the method of that name gives; `rate` and `accel` are the crank's.
        """
        s, c, joint_rate, joint_accel = joint
        length, sin_twist, cos_twist = self._crank
        x, y, z = point
        tilted_rate, tilted_accel = rate * sin_twist, accel * sin_twist
        wx, wy, wz = -tilted_rate * c, -tilted_rate * s, rate * cos_twist - joint_rate
        ax, ay = -tilted_accel * c - joint_rate * wy, -tilted_accel * s + joint_rate * wx
        az = accel * cos_twist - joint_accel
        inward, onward = length * rate * rate, length * accel * cos_twist  # joint B's own
        along, spin = wx * x + wy * y + wz * z, wx * wx + wy * wy + wz * wz
        return (
            wx, wy, wz,
            ax, ay, az,
            inward * s - onward * c + ay * z - az * y + along * wx - spin * x,
            -inward * c - onward * s + az * x - ax * z + along * wy - spin * y,
            -length * tilted_accel + ax * y - ay * x + along * wz - spin * z,
        )  # fmt: skip

    def _in_base_frame(
        self, maths: Any, state: Sequence[Real], point: Point, link: str
    ) -> tuple[Real, ...]:
        """The 24 numbers of a `Motion`."""
        angle, conrod, rate, conrod_rate, accel, conrod_accel = state
        theta = angle + conrod
        s, c, joint_rate, joint_accel = self.joint(
            maths.sin(theta), maths.cos(theta), rate + conrod_rate, accel + conrod_accel
        )
        if link == "drum":
            length, sin_twist, cos_twist = self._crank
        else:
            length, sin_twist, cos_twist = self._conrod
            angle, rate, accel = -conrod, -conrod_rate, -conrod_accel
        sin_arm, cos_arm = maths.sin(angle), maths.cos(angle)

        # The link's axes i, j, k: the columns of Rz(angle) Ry(twist) Rz(-gamma).
        ux, uy = cos_arm * cos_twist, sin_arm * cos_twist
        ix, iy, iz = c * ux + s * sin_arm, c * uy - s * cos_arm, -sin_twist * c
        jx, jy, jz = s * ux - c * sin_arm, s * uy + c * cos_arm, -sin_twist * s
        kx, ky, kz = cos_arm * sin_twist, sin_arm * sin_twist, cos_twist

        wx, wy, wz = -joint_rate * kx, -joint_rate * ky, rate - joint_rate * kz
        ax, ay = -joint_accel * kx - rate * wy, -joint_accel * ky + rate * wx
        az = accel - joint_accel * kz

        # o is the link's origin, on the arm's tip; r leads from there to the point.
        x, y, z = point
        ox, oy = -length * sin_arm, length * cos_arm
        rx, ry, rz = ix * x + jx * y + kx * z, iy * x + jy * y + ky * z, iz * x + jz * y + kz * z
        vx, vy, vz = wy * rz - wz * ry, wz * rx - wx * rz, wx * ry - wy * rx
        spin = rate * rate
        return (
            ix, jx, kx, iy, jy, ky, iz, jz, kz,
            wx, wy, wz,
            ax, ay, az,
            ox + rx, oy + ry, rz,
            vx - rate * oy, vy + rate * ox, vz,
            ay * rz - az * ry + wy * vz - wz * vy - accel * oy - spin * ox,
            az * rx - ax * rz + wz * vx - wx * vz + accel * ox - spin * oy,
            ax * ry - ay * rx + wx * vy - wy * vx,
        )  # fmt: skip

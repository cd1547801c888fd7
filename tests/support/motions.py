"""Readings made from the base-frame model, with a real rig's flaws, and saved as a text export."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from mixer3d.kinematics import Mixer, Mounting

_FINE_HZ = 1000


@dataclass
class Truth:
    seed: int = 0
    twist_deg: float = 30.0
    up: tuple = (0.0, 0.0, 1.0)
    ripple: float = 0.0  # of each speed, once a shake
    gyro_scale: tuple = (1.0, 1.0, 1.0)
    filters_hz: tuple | None = None  # the gyro's and the accelerometer's
    wobble_deg: float = 0.0  # a loose sensor
    gyro_range_deg_s: float = math.inf
    rate_hz: int = 100

    def __post_init__(self):
        self._draw = draw = np.random.default_rng(self.seed)
        self.rotation = Rotation.from_quat(draw.normal(size=4)).as_matrix()
        self.position = np.array([0, 0.1, 0.1]) + draw.uniform(-0.06, 0.06, 3)
        self.bias = draw.uniform(-1, 1, 6) * np.repeat([0.017, 0.03], 3)

    def readings(self, *steps, ramp_s=1.0):
        """Each step is crank and conrod in rad/s, then seconds. Gives times and (n, 6) readings."""
        ends = np.cumsum([span for *_, seconds in steps for span in (ramp_s, seconds)]) - ramp_s
        time_s = np.arange(-0.5, ends[-1], 1 / _FINE_HZ)
        even = [np.interp(time_s, ends, np.repeat([s[k] for s in steps], 2)) for k in (0, 1)]
        start = self._draw.uniform(0, math.tau, (2, 1))
        theta = start.sum() + np.cumsum(sum(even)) / _FINE_HZ
        rates = even * (1 + self.ripple * np.sin([theta + 0.5, theta + 2.0]))
        angles = start + (np.cumsum(rates, axis=1) - rates / 2) / _FINE_HZ
        mixer, mounting = (
            Mixer(math.radians(self.twist_deg)),
            Mounting(self.rotation, self.position),
        )
        triads = mixer.imu(angles, rates, np.gradient(rates, axis=1) * _FINE_HZ, mounting, self.up)
        if self.wobble_deg:
            swing = math.radians(self.wobble_deg) * np.c_[np.sin(9 * time_s), np.cos(7 * time_s)]
            swing = np.c_[swing, 0 * time_s]
            gyro, accel = (Rotation.from_rotvec(-swing).apply(triad) for triad in triads)
            triads = gyro + np.gradient(swing, axis=0) * _FINE_HZ, accel
        if self.filters_hz:
            shares = [-math.expm1(-math.tau * hz / _FINE_HZ) for hz in self.filters_hz]
            triads = [
                lfilter([k], [1, k - 1], t, axis=0) for k, t in zip(shares, triads, strict=True)
            ]
        rows = np.arange(_FINE_HZ // 2, len(time_s), _FINE_HZ // self.rate_hz)
        values = np.hstack([triads[0] * self.gyro_scale, triads[1]])[rows] + self.bias
        top = math.radians(self.gyro_range_deg_s)
        values[:, :3] = values[:, :3].clip(-top, top)
        noise = self._draw.normal(size=values.shape) * np.repeat([0.0055, 0.011], 3)
        return time_s[rows], values + noise

    def turned_deg(self, rotation):
        return math.degrees(Rotation.from_matrix(np.array(rotation) @ self.rotation.T).magnitude())


def write_export(path, readings, rate_hz=100):
    """In MT Manager's legacy layout; with three columns, the gyro alone."""
    names = ["Gyr_X", "Gyr_Y", "Gyr_Z", "Acc_X", "Acc_Y", "Acc_Z"][: readings.shape[1]]
    head = ["// Start Time: 0", *([f"// Sample rate: {rate_hz:.1f}Hz"] if rate_hz else [])]
    np.savetxt(
        path,
        np.c_[np.arange(len(readings)) % 65536, readings],
        fmt=["%d"] + ["%.6f"] * len(names),
        delimiter="\t",
        header="\n".join([*head, "\t".join(["Counter", *names])]),
        comments="",
    )
    return path

"""A person turning the linkage."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .motor import Motor


class Hand:
    """Leads the shafts smoothly through the given angles, counted from where they stand now."""

    def __init__(
        self, motors: Sequence[Motor], time_s: ArrayLike, angles: ArrayLike, now_s: float
    ) -> None:
        from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

        times, path = np.asarray(time_s, dtype=float), np.asarray(angles, dtype=float)
        path = path - path[0] + np.array([motor.angle for motor in motors])
        self._motors = motors
        self._spline = CubicSpline(times - times[0], path, bc_type="clamped")
        self._start_s = now_s
        self._duration_s = float(times[-1] - times[0])

    def lead(self, now_s: float) -> bool:
        """Place the shafts; return whether there is more to come."""
        elapsed_s = min(now_s - self._start_s, self._duration_s)
        angles, rates, accels = (self._spline(elapsed_s, order).tolist() for order in (0, 1, 2))
        for index, motor in enumerate(self._motors):
            motor.angle, motor.rate, motor.accel = angles[index], rates[index], accels[index]
        return elapsed_s < self._duration_s

"""How one shaft answers its converter, learnt while it moves.

Over each bus cycle, for which a frequency is held, the shaft's travel obeys

    (travel + lag * change of speed) / time = gain * (scale * frequency -+ slip - load)

which is linear in scale, slip, load and lag, so a small Kalman filter finds all four. The load is
let wander, since the drum's weight helps and hinders by turns. Below some frequency a motor does
not turn at all: that floor is learnt from the cycles in which it stands.
"""

import math
from typing import NamedTuple

import numpy as np

from ...config.calibration import SpeedLine

_LAG_S = 0.025
# Of scale, slip (Hz), load (Hz) and lag (s), in that order.
_SPREAD_CALIBRATED, _SPREAD_NOMINAL = (0.02, 0.15, 0.05, 0.04), (0.08, 0.7, 0.05, 0.04)
_WANDER_PER_S = np.square([0.002, 0.02, 0.06, 0.002])
_LEAST, _MOST = (0.72, -1.5, -1.0, 0.0), (1.35, 2.5, 1.0, 0.4)
_NOISE_RAD_S = 0.008
_STANDING_RAD_S = 0.025
_FLOOR_STEP_HZ, _HIGHEST_FLOOR_HZ = 0.1, 2.5


class Hold(NamedTuple):
    """One bus cycle. Frequencies are the converter's own."""

    hz: float
    output_hz: float  # as read soon after it began
    duration_s: float
    travel_rad: float
    first_rad_s: float
    last_rad_s: float


class Response:
    """Until it has learnt anything, it is the rig's speed line."""

    def __init__(self, line: SpeedLine, *, calibrated: bool) -> None:
        self._line = line
        self._state = np.array([1.0, 0.0, 0.0, _LAG_S])
        self._covariance = np.diag(np.square(_SPREAD_CALIBRATED if calibrated else _SPREAD_NOMINAL))
        self._scale, self._slip_hz, self._load_hz, self.lag_s = 1.0, 0.0, 0.0, _LAG_S
        self._floor_hz = 0.0

    @property
    def slip_hz(self) -> float:
        return max(self._line.slip_hz + self._slip_hz, 0.0)

    def hz(self, rate: float) -> float:
        """The frequency for a speed. Under the floor, the nearer of standing and the floor."""
        if not rate:
            return 0.0
        way = math.copysign(1, rate)
        gain, slip_hz = self._direction(way)
        dead_hz = slip_hz + self._slip_hz + way * self._load_hz
        hz = max(abs(rate) / gain + dead_hz, 0.0) / self._scale
        if hz < self._floor_hz:
            slowest = gain * (self._scale * self._floor_hz - dead_hz)
            hz = self._floor_hz if abs(rate) > slowest / 2 else 0.0
        return self._line.sign * way * hz

    def learn(self, hold: Hold) -> None:
        self._covariance += np.diag(_WANDER_PER_S * hold.duration_s)
        forward_hz = self._line.sign * hold.hz
        way = math.copysign(1, forward_hz)
        mean = hold.travel_rad / hold.duration_s
        speeds = [way * rate for rate in (hold.first_rad_s, mean, hold.last_rad_s)]
        reached_hz = min(abs(forward_hz), way * self._line.sign * hold.output_hz)
        if max(map(abs, speeds)) < _STANDING_RAD_S:
            self._floor_hz = max(self._floor_hz, self._floor_over(reached_hz, way))
        elif min(speeds) > _STANDING_RAD_S and forward_hz and speeds[2] > 0.4 * speeds[0]:
            if speeds[2] > 0.9 * speeds[0]:
                self._floor_hz = min(self._floor_hz, abs(forward_hz))
            if abs(forward_hz) >= self._floor_hz:
                self._fit(hold, forward_hz, way)

    def _floor_over(self, standing_hz: float, way: float) -> float:
        """What follows from a shaft standing at this frequency: nothing, within its slip."""
        gain, slip_hz = self._direction(way)
        expected = gain * (self._scale * standing_hz - slip_hz - self._slip_hz)
        if expected < 2 * _STANDING_RAD_S:
            return 0.0
        return min(standing_hz + _FLOOR_STEP_HZ, _HIGHEST_FLOOR_HZ)

    def _fit(self, hold: Hold, forward_hz: float, way: float) -> None:
        gain, slip_hz = self._direction(way)
        change = hold.last_rad_s - hold.first_rad_s
        factors = np.array([forward_hz, -way, -1.0, -change / hold.duration_s / gain])
        surprise = hold.travel_rad / hold.duration_s / gain + way * slip_hz - factors @ self._state
        # A converter that was still on its ramp, or a blow, must teach little.
        noise = (_NOISE_RAD_S / gain) ** 2 * 0.13 / hold.duration_s + (0.1 * change / gain) ** 2
        noise += (0.5 * (hold.hz - hold.output_hz)) ** 2
        crossed = self._covariance @ factors
        spread = max(factors @ crossed + noise, (surprise / 3) ** 2)
        self._state = np.clip(self._state + crossed * surprise / spread, _LEAST, _MOST)
        self._covariance -= np.outer(crossed, crossed) / spread
        self._scale, self._slip_hz, self._load_hz, self.lag_s = self._state.tolist()

    def _direction(self, way: float) -> tuple[float, float]:
        line = self._line
        if way > 0:
            return line.forward_rad_s_per_hz, line.forward_slip_hz
        return line.reverse_rad_s_per_hz, line.reverse_slip_hz

"""One shaft's controller.

Whenever the bus takes a frequency, that acts after a delay and is held for a cycle. So the speed to
ask for is the course's mean over that coming cycle, plus a share of the error that the shaft will
have when the cycle begins.
"""

import math
import statistics
from collections import deque
from collections.abc import Callable

import numpy as np

from ..limits import Limits
from ..program import Sent, Situation
from .pace import usable_accels
from .response import Hold, Response

_CORRECTED_SHARE = 0.7  # of the error in each cycle; all of it would leave no margin
_MOST_GAIN_PER_S = 7.0
_MOST_CORRECTION_RAD_S, _MOST_CORRECTION_SHARE = 0.6, 0.25
_RESTING_RAD_S, _RESTING_RAD = 0.005, math.radians(0.15)
_USUAL_CYCLE_S = 0.13
_REMEMBERED = 100  # decisions: two seconds


class Servo:
    def __init__(self, index: int, limits: Limits) -> None:
        self._index, self._line = index, limits.rig.lines[index]
        self._response = self._unlearnt(limits)
        self._accel = usable_accels(limits)[index]
        self._busy_cycle_s = limits.devices.bus_cycle_s or _USUAL_CYCLE_S
        self._delays_s = deque([0.02 + self._busy_cycle_s / 8], maxlen=15)
        self.delay_s = self._delays_s[0]  # from a sample to the converter's acting on it
        self._seen: deque[tuple[float, float, float]] = deque(maxlen=_REMEMBERED)
        self._sent: Sent | None = None

    def forget(self, limits: Limits) -> None:
        """Drop all that the IMU has taught."""
        self._response = self._unlearnt(limits)

    def observe(self, situation: Situation, *, learn: bool) -> None:
        index, estimate, before = self._index, situation.estimate, self._sent
        if learn:
            self._seen.append((situation.time_s, estimate.angles[index], estimate.rates[index]))
        sent = situation.sent[index]
        if sent is None:
            self._sent = None
        elif sent.time_s <= situation.time_s and sent is not before:
            self._sent = sent
            if before and abs(sent.hz - before.hz) > 0.02:  # otherwise nothing was written
                self._delays_s.append(sent.delay_s)
                self.delay_s = statistics.median(self._delays_s)
            if learn and before and self._seen[0][0] <= before.time_s < sent.time_s:
                self._learn(before, sent.time_s)

    def hz(self, ahead: Callable[[float], float], situation: Situation, *, closed: bool) -> float:
        """`ahead` gives the angle that is wanted so many seconds from now."""
        lead_s, cycle_s = self.delay_s + self._response.lag_s, max(situation.bus_cycle_s, 0.02)
        start, end = ahead(lead_s), ahead(lead_s + cycle_s)
        rate = (end - start) / cycle_s
        if closed:
            estimate, index = situation.estimate, self._index
            # Chords lie inside a bend, so their ends are aimed outside it.
            bend = ahead(lead_s - cycle_s) - 2 * start + end
            error = start - bend / 12 - estimate.angles[index] - estimate.rates[index] * lead_s
            if abs(rate) < _RESTING_RAD_S and abs(error) < _RESTING_RAD:
                return 0.0
            rate += self._correction(error, rate, max(cycle_s, self._busy_cycle_s))
        return self._response.hz(rate)

    def _correction(self, error: float, rate: float, cycle_s: float) -> float:
        size = min(
            abs(error) * min(_CORRECTED_SHARE / cycle_s, _MOST_GAIN_PER_S),
            math.sqrt(0.5 * self._accel * abs(error)),  # the ramp must be able to take it back
            _MOST_CORRECTION_RAD_S + _MOST_CORRECTION_SHARE * abs(rate),
        )
        return math.copysign(size, error)

    def _learn(self, held: Sent, until_s: float) -> None:
        time_s, angles, rates = np.array(self._seen).T
        ends_s = held.time_s, until_s
        (start, end), (first, last) = (np.interp(ends_s, time_s, one) for one in (angles, rates))
        self._response.learn(
            Hold(held.hz, held.output_hz, until_s - held.time_s, end - start, first, last)
        )

    def _unlearnt(self, limits: Limits) -> Response:
        return Response(self._line, calibrated=limits.rig.calibration is not None)

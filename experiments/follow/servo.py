"""One shaft's controller.

Whenever the bus takes a frequency, that acts after a delay and is held for a cycle. So the speed to
ask for is the course's mean over that coming cycle, plus a share of the error that the shaft will
have when the cycle begins. A reversal takes extra messages, which lengthen that cycle for both
shafts; their time is measured and allowed for.
"""

import math
import statistics
from collections import deque
from collections.abc import Callable

import numpy as np

from ..limits import Limits
from ..program import Sent, Situation
from .pace import USUAL_RAMP_HZ_S
from .response import Hold, Response

Ahead = Callable[[float], float]  # the angle that is wanted so many seconds from now

_CORRECTED_SHARE = 0.7  # of the error in each cycle; all of it would leave no margin
_MOST_GAIN_PER_S = 7.0
_MOST_CORRECTION_RAD_S, _MOST_CORRECTION_SHARE = 0.6, 0.25
_RESTING_RAD_S, _RESTING_RAD = 0.005, math.radians(0.15)
_USUAL_CYCLE_S, _EARLIEST_S = 0.13, 0.3
_SLOWEST_RAMP_HZ_S, _SHORT_HZ = 2.0, 0.3
_REMEMBERED = 100  # decisions: two seconds


class Servo:
    def __init__(self, index: int, limits: Limits) -> None:
        self._index, self._line = index, limits.rig.lines[index]
        self._response = self._unlearnt(limits)
        self._ramp_told = limits.devices.ramp_hz_s[index] < math.inf
        self._ramp_hz_s = limits.devices.ramp_hz_s[index] if self._ramp_told else USUAL_RAMP_HZ_S
        self._ramping_s = 0.0  # how long the converter took to reach what it now holds
        self._steepest_hz_s = _SLOWEST_RAMP_HZ_S  # that its output has been seen to change by
        self._busy_cycle_s = limits.devices.bus_cycle_s or _USUAL_CYCLE_S
        self._delays_s = deque([0.02 + self._busy_cycle_s / 8], maxlen=15)
        self.delay_s = self._delays_s[0]  # from a sample to the converter's acting on it
        self._seen: deque[tuple[float, float, float]] = deque(maxlen=_REMEMBERED)
        self._sent: Sent | None = None
        self._way = 0.0  # the shaft's sense that its converter is set to
        self._reversals_s = deque([0.0], maxlen=3)  # what the latest ones added to a cycle

    @property
    def _extra_s(self) -> float:
        return statistics.median_high(self._reversals_s)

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
            self._time(sent, before)
            if before and not self._ramp_told:
                self._gauge_ramp(sent, before)
            if learn and before and self._seen[0][0] <= before.time_s < sent.time_s:
                self._learn(before, sent.time_s)
            self._ramping_s = abs(sent.hz - (before.hz if before else 0.0)) / self._ramp_hz_s

    def reversal_s(self, ahead: Ahead, cycle_s: float, after_s: float = 0.0) -> float:
        """What a reversal would add to the cycle if the bus came to this shaft after that time."""
        lead_s = self.delay_s + self._response.lag_s + after_s
        reverses = (ahead(lead_s + cycle_s + self._extra_s) - ahead(lead_s)) * self._way < 0
        return self._extra_s * reverses

    def hz(self, ahead: Ahead, situation: Situation, held_up_s: float, *, closed: bool) -> float:
        """`held_up_s` is what the other shaft will add to the coming cycle."""
        lead_s = self.delay_s + self._response.lag_s
        cycle_s = max(situation.bus_cycle_s, 0.02) + held_up_s

        def mean_rate(after_s: float, making_up_s: float = 0.0) -> float:
            return (ahead(after_s + cycle_s + making_up_s) - ahead(after_s)) / cycle_s

        # The converter's ramp delays a change by half of the time that it takes.
        change_hz = self._response.hz(mean_rate(lead_s)) - (self._sent.hz if self._sent else 0.0)
        lead_s += min(abs(change_hz) / self._ramp_hz_s / 2, cycle_s / 2)
        # The shaft stands while its own reversal is sent, and must then make that up.
        rate = mean_rate(lead_s, self.reversal_s(ahead, cycle_s))
        # The messages and the ramp through the slip's dead band take a while, so it sets out early.
        early_s = max(self._response.slip_hz / self._ramp_hz_s, 1.5 * self._extra_s)
        later = mean_rate(lead_s + min(early_s, _EARLIEST_S))
        if rate * later < 0 and abs(later) > _RESTING_RAD_S:
            return self._response.hz(later)
        if closed:
            estimate, index = situation.estimate, self._index
            start, end = ahead(lead_s), ahead(lead_s + cycle_s)
            # Chords lie inside a bend, so their ends are aimed outside it.
            bend = ahead(lead_s - cycle_s) - 2 * start + end
            error = start - bend / 12 - estimate.angles[index] - estimate.rates[index] * lead_s
            if abs(rate) < _RESTING_RAD_S and abs(error) < _RESTING_RAD:
                return 0.0
            rate += self._correction(error, rate, max(cycle_s, self._busy_cycle_s))
        return self._response.hz(rate)

    def _time(self, sent: Sent, before: Sent | None) -> None:
        way = math.copysign(1, sent.hz) * self._line.sign if sent.hz else self._way
        if before and way * self._way < 0:
            # The delay counts half of the messages' time.
            self._reversals_s.append(min(max(2 * (sent.delay_s - self.delay_s), 0.0), 0.2))
        elif before and abs(sent.hz - before.hz) > 0.02:  # otherwise nothing was written
            self._delays_s.append(sent.delay_s)
            self.delay_s = statistics.median(self._delays_s)
        self._way = way

    def _gauge_ramp(self, sent: Sent, before: Sent) -> None:
        """An output still short of the previous frequency has been on its ramp all along."""
        change_hz = sent.output_hz - before.output_hz
        slope_hz_s = abs(change_hz) / max(sent.time_s - before.time_s, 0.02)
        self._steepest_hz_s = max(self._steepest_hz_s, slope_hz_s)
        if math.copysign(1, change_hz) * (before.hz - sent.output_hz) > _SHORT_HZ:
            self._ramp_hz_s = min(self._steepest_hz_s, USUAL_RAMP_HZ_S)

    def _correction(self, error: float, rate: float, cycle_s: float) -> float:
        accel = min(self._ramp_hz_s, USUAL_RAMP_HZ_S) * self._line.rad_s_per_hz
        size = min(
            abs(error) * min(_CORRECTED_SHARE / cycle_s, _MOST_GAIN_PER_S),
            math.sqrt(0.5 * accel * abs(error)),  # the ramp must be able to take it back
            _MOST_CORRECTION_RAD_S + _MOST_CORRECTION_SHARE * abs(rate),
        )
        return math.copysign(size, error)

    def _learn(self, held: Sent, until_s: float) -> None:
        seen, ends_s = np.array(self._seen, dtype=np.float64), np.array([held.time_s, until_s])
        start, end = np.interp(ends_s, seen[:, 0], seen[:, 1]).tolist()
        first, last = np.interp(ends_s, seen[:, 0], seen[:, 2]).tolist()
        travel = end - start + (last - first) * self._ramping_s / 2  # as if it had not ramped
        self._response.learn(
            Hold(held.hz, held.output_hz, until_s - held.time_s, travel, first, last)
        )

    def _unlearnt(self, limits: Limits) -> Response:
        return Response(self._line, calibrated=limits.rig.calibration is not None)

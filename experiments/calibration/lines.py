"""One shaft's direction and its two lines, speed = gain * (frequency - slip)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...config.calibration import DirectionFit, ShaftCalibration
from ...kinematics.mixer import Array

_STALLED_SHARE = 0.15  # of the nominal speed
_POINT_SPREAD_HZ = 0.002  # no motor is steadier
_CHECK_SPREAD_HZ = 0.1  # with both shafts turning, a step may end part way through the load's cycle
_OFF_LINE_HZ, _OFF_LINE_SHARE = 0.35, 0.03
_MOST_SLIP_HZ = 4.0


class PoorFit(Exception):
    """The message names the cause and the next step."""


class Point(NamedTuple):
    hz: float  # the converter's own, signed
    rad_s: float
    spread_rad_s: float
    alone: bool  # the other shaft stood


class Line(NamedTuple):
    rad_s_per_hz: float
    slip_hz: float
    rad_s_per_hz_sd: float
    slip_hz_sd: float
    residual_rad_s: float  # the largest


class ShaftLines(NamedTuple):
    reversed: bool
    forward: Line
    reverse: Line
    warnings: list[str]

    def calibration(self) -> ShaftCalibration:
        forward, reverse = (
            DirectionFit(rad_s_per_hz=round(line.rad_s_per_hz, 6), slip_hz=round(line.slip_hz, 4))
            for line in (self.forward, self.reverse)
        )
        return ShaftCalibration(reversed=self.reversed, forward=forward, reverse=reverse)


def is_reversed(points: Sequence[Point]) -> bool:
    return sum(point.hz * point.rad_s for point in points) < 0


def fit_lines(name: str, points: Sequence[Point], nominal_gain: float) -> ShaftLines:
    sign = -1 if is_reversed(points) else 1
    lines: list[Line] = []
    weak_hz: list[float] = []
    for way in (1, -1):
        own = [
            point._replace(hz=abs(point.hz), rad_s=way * point.rad_s)
            for point in points
            if way * sign * point.hz > 0
        ]
        line, weak = _fit_direction(name, own, nominal_gain)
        lines.append(line)
        weak_hz += weak
    warnings = [
        f"At {hz:.1f} Hz the {name} stalled or turned too slowly for its line. Set min_hz above "
        f"that under [{name}] in the rig file, or raise its converter's torque boost."
        for hz in sorted(weak_hz)[-1:]
    ]
    return ShaftLines(sign < 0, lines[0], lines[1], warnings)


def _fit_direction(name: str, points: list[Point], nominal_gain: float) -> tuple[Line, list[float]]:
    """Also returns the frequencies, below all the others, at which the motor was too weak."""
    alone = [point for point in points if point.alone]
    for point in alone:
        if point.rad_s < _STALLED_SHARE * nominal_gain * point.hz:
            raise PoorFit(
                f"The {name} did not turn as driven at {point.hz:.1f} Hz. Check its motor and "
                f"coupling; if it is only too weak there, raise min_hz under [{name}]."
            )
    if len({round(point.hz, 1) for point in alone}) < 2:
        raise PoorFit(
            f"The {name} was measured at too few frequencies. Check that its converter's "
            "frequency limits let it follow, and that the gyro does not clip."
        )
    first, lowest_hz = _line(alone), min(point.hz for point in alone)
    weak = [p for p in points if p.hz < lowest_hz and _shortfall(first, p) > 1]
    kept = [point for point in points if point not in weak]
    line = _line(kept)
    worst = max(kept, key=lambda point: abs(_shortfall(line, point)))
    if abs(_shortfall(line, worst)) > 1 or abs(line.slip_hz) > _MOST_SLIP_HZ:
        seen = ", ".join(f"{p.rad_s:.2f} rad/s at {p.hz:.1f} Hz" for p in sorted(kept))
        raise PoorFit(
            f"The {name}'s speed does not follow its frequency: {seen}. "
            "Look for a slipping coupling or a tight joint, and empty the drum."
        )
    return line, [point.hz for point in weak]


def _shortfall(line: Line, point: Point) -> float:
    """How far a point lies below the line, as a share of what is allowed."""
    short_hz = point.hz - line.slip_hz - point.rad_s / line.rad_s_per_hz
    return short_hz / (_OFF_LINE_HZ + _OFF_LINE_SHARE * point.hz)


def _line(points: Sequence[Point]) -> Line:
    table: Array = np.array(points, dtype=float)
    hz, rad_s, spread, alone = (table[:, column] for column in range(4))
    floor = np.where(alone, _POINT_SPREAD_HZ, _CHECK_SPREAD_HZ) * abs(rad_s.sum() / hz.sum())
    spread = np.hypot(spread, floor)
    design = np.column_stack([hz, np.ones(len(hz))]) / spread[:, None]
    covariance: Array = np.linalg.inv(design.T @ design).astype(float)
    gain, offset = (covariance @ design.T @ (rad_s / spread)).tolist()
    gain = max(gain, 1e-4)  # a line that does not rise is then refused for its slip or residuals
    residuals: Array = rad_s - gain * hz - offset
    covariance *= max(np.square(residuals / spread).sum() / max(len(hz) - 2, 1), 1.0)
    towards_slip = np.array([offset / gain**2, -1 / gain])
    return Line(
        gain,
        -offset / gain,
        math.sqrt(covariance[0, 0]),
        math.sqrt(towards_slip @ covariance @ towards_slip),
        float(np.abs(residuals).max()),
    )

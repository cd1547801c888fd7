"""What `mixer3d calibrate` measured, and the file beside the rig file that keeps it."""

import itertools
import math
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, field_validator

from .errors import Refused
from .schema import Strict, check_version, validated
from .text import cannot_write, read_toml, write_atomically

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]

_ROUNDING = 2e-3  # lets a rotation be typed with three decimals
_HEADING = "# Written by `mixer3d calibrate`. Delete this file to return to the nominal values.\n"


@dataclass(frozen=True, slots=True)
class SpeedLine:
    """Between a shaft's signed speed and its converter's own signed frequency.

    In each direction, speed = gain * (frequency - slip), in magnitudes. Forward is a positive
    shaft speed; `sign` is that of the frequency which gives it.
    """

    sign: int
    forward_rad_s_per_hz: float
    reverse_rad_s_per_hz: float
    forward_slip_hz: float = 0.0
    reverse_slip_hz: float = 0.0

    @property
    def rad_s_per_hz(self) -> float:
        return (self.forward_rad_s_per_hz + self.reverse_rad_s_per_hz) / 2

    @property
    def slip_hz(self) -> float:
        return (self.forward_slip_hz + self.reverse_slip_hz) / 2

    def hz(self, rad_s: float) -> float:
        if rad_s > 0:
            return self.sign * max(rad_s / self.forward_rad_s_per_hz + self.forward_slip_hz, 0.0)
        if rad_s < 0:
            return self.sign * min(rad_s / self.reverse_rad_s_per_hz - self.reverse_slip_hz, 0.0)
        return 0.0

    def rad_s(self, hz: float) -> float:
        forward_hz = self.sign * hz
        if forward_hz > 0:
            return max(forward_hz - self.forward_slip_hz, 0.0) * self.forward_rad_s_per_hz
        if forward_hz < 0:
            return min(forward_hz + self.reverse_slip_hz, 0.0) * self.reverse_rad_s_per_hz
        return 0.0


class DirectionFit(Strict):
    rad_s_per_hz: Annotated[float, Field(ge=1e-4, le=100)]
    slip_hz: Annotated[float, Field(ge=-20, le=20)]


class ShaftCalibration(Strict):
    reversed: bool
    forward: DirectionFit
    reverse: DirectionFit

    @property
    def line(self) -> SpeedLine:
        return SpeedLine(
            -1 if self.reversed else 1,
            self.forward.rad_s_per_hz,
            self.reverse.rad_s_per_hz,
            self.forward.slip_hz,
            self.reverse.slip_hz,
        )


class Calibration(Strict):
    format_version: Literal[1] = 1
    created: str
    run: str
    imu_serial: str
    gyro_bias_rad_s: Vector  # the biases are in the sensor's frame
    accel_bias_m_s2: Vector
    gyro_noise_rad_s: Annotated[float, Field(ge=0)]
    accel_noise_m_s2: Annotated[float, Field(ge=0)]
    rotation: Matrix  # turns the sensor's vectors into the drum frame
    position_m: Vector  # in the drum frame
    up: Vector  # against gravity, in the base frame
    crank_twist_deg: float  # as fitted; the model keeps to the rig file's
    crank: ShaftCalibration
    conrod: ShaftCalibration
    quality: dict[str, float] = Field(default_factory=dict[str, float])

    @field_validator("rotation")
    @classmethod
    def _is_rotation(cls, rows: Matrix) -> Matrix:
        (a, b, c), (d, e, f), third = rows
        cross = (b * f - c * e, c * d - a * f, a * e - b * d)
        errors = [math.hypot(*row) - 1 for row in rows] + [math.dist(cross, third)]
        if not all(abs(error) < _ROUNDING for error in (*errors, a * d + b * e + c * f)):
            raise ValueError("must be a rotation matrix")
        return rows

    @field_validator("up")
    @classmethod
    def _is_unit_vector(cls, up: Vector) -> Vector:
        if abs(math.hypot(*up) - 1) > _ROUNDING:
            raise ValueError("must be a vector of length 1")
        return up


def calibration_path(rig_path: Path) -> Path:
    return rig_path.with_name(f"{rig_path.stem}.calibration.toml")


def load_calibration(path: Path) -> Calibration:
    try:
        data = read_toml(path)
        check_version(data, 1, str(path))
        return validated(Calibration, data, str(path))
    except Refused as refusal:
        raise Refused(
            f"{refusal} Or delete that file, and run `mixer3d calibrate` again."
        ) from None


def save_calibration(path: Path, calibration: Calibration) -> None:
    """Write the file. An earlier one is kept beside it, under the time when it was written."""
    import tomlkit

    text = tomlkit.dumps(calibration.model_dump(mode="json"))  # pyright: ignore[reportUnknownMemberType]
    try:
        if path.exists():
            _dated(path).write_bytes(path.read_bytes())
    except OSError as error:
        raise cannot_write(path, error) from error
    write_atomically(path, _HEADING + text)


def _dated(path: Path) -> Path:
    stamp = f"{datetime.fromtimestamp(path.stat().st_mtime):%Y-%m-%dT%H-%M-%S}"
    endings = itertools.chain([""], (f"_{n}" for n in itertools.count(2)))
    names = (path.with_name(f"{path.stem}.{stamp}{ending}.toml") for ending in endings)
    return next(name for name in names if not name.exists())

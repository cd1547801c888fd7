"""A calibration's figures as text, for the terminal and the report alike."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ...config.rig import SHAFTS
from ...kinematics.mixer import Matrix, Vector
from ...kinematics.observer import is_level

LINE_HEADINGS = (
    "Shaft",
    "Direction",
    "Motor",
    "Gain,\nrad/s per Hz",
    "Slip,\nHz",
    "Largest residual,\nrad/s",
)


def line_rows(found: Mapping[str, Any]) -> list[list[str]]:
    """`found` is the `calibration` of a run's result."""
    rows: list[list[str]] = []
    for name in SHAFTS:
        for way in ("forward", "reverse"):
            line, prefix = found[name][way], f"{name}_{way}_"
            own = {key.removeprefix(prefix): value for key, value in found["quality"].items()}
            rows.append(
                [
                    *(name, way, "reversed" if found[name]["reversed"] else "normal"),
                    f"{line['rad_s_per_hz']:.5f} ± {own['rad_s_per_hz_sd']:.5f}",
                    f"{line['slip_hz']:z.3f} ± {own['slip_hz_sd']:.3f}",
                    f"{own['residual_rad_s']:.4f}",
                ]
            )
    return rows


def sensor_facts(found: Mapping[str, Any]) -> list[tuple[str, str]]:
    quality, shaft = found["quality"], "level" if is_level(found["up"]) else "upright"
    return [
        (
            "IMU orientation",
            f"{orientation(found['rotation'])} ± {quality['orientation_sd_deg']:.2f}°",
        ),
        (
            "IMU position",
            f"{position(found['position_m'])} ± {quality['position_sd_mm']:.1f} mm "
            "in the drum frame",
        ),
        (
            "Gyro",
            f"bias {_listed(found['gyro_bias_rad_s'], 4)} ± {quality['gyro_bias_sd_rad_s']:.4f}, "
            f"noise {found['gyro_noise_rad_s']:.4f} rad/s",
        ),
        (
            "Accelerometer",
            f"bias {_listed(found['accel_bias_m_s2'], 3)} ± {quality['accel_bias_sd_m_s2']:.3f}, "
            f"noise {found['accel_noise_m_s2']:.3f} m/s²",
        ),
        ("Shafts", f"{found['tilt_deg']:.2f}° from {shaft}"),
        ("Crank twist", f"{found['crank_twist_deg']:.3f}° ± {quality['crank_twist_sd_deg']:.3f}°"),
        (
            "Worst residuals",
            f"gyro {quality['gyro_residual_percent']:.2f} %, "
            f"accelerometer {quality['accel_residual_m_s2']:.3f} m/s²",
        ),
    ]


def orientation(rotation: Matrix) -> str:
    (xx, _, _), (yx, _, _), (zx, zy, zz) = rotation
    angles = math.atan2(zy, zz), math.atan2(-zx, math.hypot(zy, zz)), math.atan2(yx, xx)
    return f"roll, pitch, yaw {_listed(map(math.degrees, angles), 2)}°"


def position(position_m: Vector) -> str:
    return _listed((1000 * each for each in position_m), 1)


def _listed(values: Iterable[float], decimals: int) -> str:
    return "(" + ", ".join(f"{value:z.{decimals}f}" for value in values) + ")"

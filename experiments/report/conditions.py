"""The conditions of a run: its set-up, the quality of its data and timing, and its events."""

import math
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any, NamedTuple, cast

from ...config.rig import SHAFTS, Rig
from ...config.units import format_time
from .page import Block, Facts, Table, Text, number

Json = Mapping[str, Any]

_MOST_EVENTS = 200


class _Timing(NamedTuple):
    name: str
    poor_ms: dict[str, float]  # by percentile
    advice: str


_TIMINGS = {
    "latency_ms": _Timing(
        "From a sample's arrival to the interlocks' decision",
        {"p99": 10, "max": 100},
        "The computer was slow to react. Close other programs, and turn off power saving.",
    ),
    "bus_cycle_ms": _Timing(
        "One cycle of the converters' bus",
        {"p99": 500, "max": 1000},
        "The converters were slow to be reached. Check the cable, or raise the baud.",
    ),
}
_PERCENTILES = {"p50": "median", "p99": "99th percentile", "max": "longest"}


def part(data: Json, *keys: str) -> Json:
    """A nested table; empty where a damaged or older file lacks it."""
    for key in keys:
        found = data.get(key)
        data = cast(Json, found) if isinstance(found, Mapping) else {}
    return data


def set_up(header: Json, rig: Rig | None) -> list[Block]:
    program = part(header, "program")
    pairs = [(key.title(), str(header.get(key) or "")) for key in ("operator", "batch", "note")]
    if program:
        control = "open loop" if program.get("open_loop") else ""
        resumes = f"resuming {program['resumes']}" if program.get("resumes") else ""
        pairs.append(("Program", _listed(program.get("kind"), control, resumes)))
    if rig:
        pairs += _rig_facts(rig, with_converters=bool(part(header, "devices", "crank")))
    if imu := part(header, "devices", "imu"):
        pairs.append(("IMU", _sensor(imu)))
    return [Facts([*pairs, ("Report by", f"mixer3d {version('mixer3d')}")])]


def _rig_facts(rig: Rig, *, with_converters: bool) -> list[tuple[str, str]]:
    mechanism, limits, load = rig.settings.mechanism, rig.settings.limits, rig.settings.load
    linkage = (
        f"crank {1000 * rig.mixer.crank_length:.1f} mm, twist {mechanism.crank_twist_deg:g}°; "
        f"conrod {mechanism.conrod_length_mm:.1f} mm, twist {mechanism.conrod_twist_deg:g}°; "
        f"shaft {mechanism.shaft}"
    )
    pairs = [
        ("Linkage", linkage),
        ("Limits", f"{limits.omega_rad_s:g} rad/s, {limits.accel_m_s2:g} m/s²"),
        ("Load", f"{load.mass_kg:g} kg" if load else ""),
    ]
    if with_converters:
        for name, shaft, line in zip(SHAFTS, rig.shafts, rig.lines, strict=True):
            slip = f"slip {number(line.slip_hz)} Hz" if line.slip_hz else ""
            speed = _listed(
                f"{line.rad_s_per_hz:.4g} rad/s per Hz", slip, "reversed" * (line.sign < 0)
            )
            bus = f"{shaft.profile}, unit {shaft.unit} on {shaft.port} at {shaft.baud} baud"
            pairs.append((name.title(), f"{bus}; {speed}"))
    if found := rig.calibration:
        position = ", ".join(number(1000 * each, 0) for each in found.position_m)
        calibration = f"{moment(found.created)}; IMU at ({position}) mm in the drum frame"
    elif with_converters:
        calibration = "none: nominal gains, and the IMU taken to be square at the drum's centre"
    else:
        calibration = "none"
    return [*pairs, ("Calibration", calibration)]


def _sensor(imu: Json) -> str:
    def figure(pattern: str, key: str, factor: float = 1) -> str:
        value = imu.get(key)
        return pattern.format(value * factor) if isinstance(value, int | float) else ""

    return _listed(
        imu.get("product_code"),
        imu.get("serial") and f"serial {imu['serial']}",
        figure("{:g} Hz", "rate_hz"),
        figure("±{:.0f} °/s", "gyro_range_rad_s", math.degrees(1)),
        figure("±{:.0f} m/s²", "accel_range_m_s2"),
    )


def _listed(*items: object) -> str:
    return ", ".join(str(item) for item in items if item)


def moment(iso: str) -> str:
    """2027-01-15T10:04:31+03:00 becomes 2027-01-15 10:04:31 UTC+03:00."""
    return f"{iso[:10]} {iso[11:19]} UTC{iso[-6:]}" if len(iso) >= 25 else iso


def quality(result: Json, header: Json) -> list[Block]:
    counts, rest = part(result, "counts"), part(header, "rest")
    samples = [number(result.get(f"{kind}samples"), 0) for kind in ("", "lost_", "clipped_")]
    pairs = [("Samples", "{} recorded, {} lost, {} clipped".format(*samples))]
    if isinstance(duration_s := result.get("duration_s"), int | float):
        pairs.insert(0, ("Duration", format_time(duration_s)))
    if rest:
        keys = "omega_noise_rad_s", "alpha_noise_rad_s2", "accel_noise_m_s2"
        noise = (number(rest.get(key), 3) for key in keys)
        pairs.append(("Noise at rest", "{} rad/s, {} rad/s², {} m/s² RMS".format(*noise)))
    if counts:
        keys = "bus_transactions", "bus_timeouts", "bus_corrupt", "imu_damaged_frames"
        pattern = "{} bus transactions, {} timed out, {} corrupt; {} damaged IMU frames"
        pairs.append(("Wires", pattern.format(*(number(counts.get(key), 0) for key in keys))))
    rows = [
        [timing.name, *(number(figures.get(percentile), 1) for percentile in _PERCENTILES)]
        for key, timing in _TIMINGS.items()
        if (figures := part(result, "timing", key))
    ]
    headings = ["", *(f"{name.capitalize()}, ms" for name in _PERCENTILES.values())]
    return [Facts(pairs), *([Table("Latency and bus cycle.", headings, rows)] if rows else [])]


def timing_warnings(result: Json) -> list[str]:
    warnings: list[str] = []
    for key, timing in _TIMINGS.items():
        figures = part(result, "timing", key)
        poor = [
            f"{value:.0f} ms at the {_PERCENTILES[percentile]} (over {limit_ms:g} ms)"
            for percentile, limit_ms in timing.poor_ms.items()
            if isinstance(value := figures.get(percentile), int | float) and value > limit_ms
        ]
        if poor:
            warnings.append(f"Poor timing. {timing.name}: {' and '.join(poor)}. {timing.advice}")
    return warnings


def event_blocks(events: Sequence[Json]) -> list[Block]:
    if not events:
        return []
    shown = events
    if len(shown) > _MOST_EVENTS:
        shown = [event for event in events if event.get("kind") != "step"]
    if len(shown) > _MOST_EVENTS:
        shown = [*shown[: _MOST_EVENTS // 2], *shown[-_MOST_EVENTS // 2 :]]
    rows = [
        [number(event.get("time_s")), str(event.get("kind", "")), str(event.get("message", ""))]
        for event in shown
    ]
    table = Table(
        "Events, on the samples' clock.",
        ["Time,\N{NO-BREAK SPACE}s", "Kind", "What happened"],
        rows,
    )
    left_out = len(events) - len(shown)
    return [table, *([Text(f"{left_out} more are in events.jsonl.")] if left_out else [])]

"""Finds where a recording is steady, with no model and no knowledge of the mounting.

At steady speeds the gyro repeats itself with every shake. So four times a second, one second of it
is looked for in what follows. Where these probes keep finding the same period, the speeds stand.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...kinematics.mixer import Array

_GRID_HZ = 100
_HOP, _PROBE, _REACH = 25, 100, 1600  # on that grid; the reach bounds the period, at 15 s
_PROBES_AT_ONCE = 256
_GAP_S = 0.5
_MATCH_SHARE = 0.06  # of the signal's RMS
_PERIOD_SHARE = 0.015
_FEWEST_PROBES = 3
# A probe still matches with the end of a ramp in it, so each end gives up what it can afford.
_LEAST_EDGE_S, _MOST_EDGE_S, _EDGE_SHARE = 0.3, 1.2, 0.1
_FLAT_RAD_S, _FLAT_SHARE = 0.012, 0.01
_REST_RAD_S = 0.05  # above any MTi's bias
_SHORTEST_SPIN_S = 2.0


class Span(NamedTuple):
    start_s: float
    end_s: float
    period_s: float | None = None  # None where the gyro does not repeat itself, or does not change

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


class Survey(NamedTuple):
    steady: list[Span]  # in order; one without a period is even rotation about a fixed axis
    rest: Span | None  # the longest
    moving: Span | None  # from the first motion to the last


class _Probe(NamedTuple):
    time_s: float
    period_s: float | None
    flat: bool
    size_rad_s: float


@dataclass
class _Streak:
    """Probes in a row that agree."""

    start_s: float
    last_s: float
    count: int = 1
    total: float = 0.0  # of their periods


def survey(blocks: Iterable[tuple[Array, Array]], rate_hz: float) -> Survey:
    """`blocks` give times and the gyro's vectors, (n, 3)."""
    streaks: dict[str, list[_Streak]] = {"periodic": [], "spin": [], "rest": []}
    moving: Span | None = None
    for probe in _probes(blocks, rate_hz):
        at_rest = probe.size_rad_s < _REST_RAD_S
        if probe.period_s and not at_rest:
            _extend(streaks["periodic"], probe.time_s, probe.period_s, _FEWEST_PROBES)
        if probe.flat:
            _extend(streaks["rest" if at_rest else "spin"], probe.time_s, 0.0, 1)
        if not at_rest:
            moving = Span(moving.start_s if moving else probe.time_s, _end_s(probe.time_s))
    rests, spins = (
        [Span(streak.start_s, _end_s(streak.last_s)) for streak in streaks[kind]]
        for kind in ("rest", "spin")
    )
    steady = _without_overlaps(
        [*_periodic(streaks["periodic"]), *(s for s in spins if s.duration_s >= _SHORTEST_SPIN_S)]
    )
    return Survey(steady, max(rests, key=lambda span: span.duration_s, default=None), moving)


def _end_s(probe_s: float) -> float:
    return probe_s + _PROBE / _GRID_HZ


def _extend(streaks: list[_Streak], time_s: float, period_s: float, fewest: int) -> None:
    if streaks:
        last = streaks[-1]
        agrees = abs(last.total / last.count - period_s) <= _PERIOD_SHARE * period_s
        if agrees and time_s - last.last_s < 1.5 * _HOP / _GRID_HZ:
            last.last_s, last.count, last.total = time_s, last.count + 1, last.total + period_s
            return
        if last.count < fewest:
            streaks.pop()
    streaks.append(_Streak(time_s, time_s, total=period_s))


def _periodic(streaks: list[_Streak]) -> list[Span]:
    """The best founded first: a ramp that a recipe repeats has few probes for its long period."""
    ranked = sorted(streaks, key=lambda streak: streak.total / streak.count**2)
    spans: list[Span] = []
    for streak in (streak for streak in ranked if streak.count >= _FEWEST_PROBES):
        period_s = streak.total / streak.count
        edge_s = min(_LEAST_EDGE_S + _EDGE_SHARE * (streak.last_s - streak.start_s), _MOST_EDGE_S)
        spans.append(
            Span(streak.start_s + edge_s, _end_s(streak.last_s) + period_s - edge_s, period_s)
        )
    return spans


def _without_overlaps(ranked: list[Span]) -> list[Span]:
    kept: list[Span] = []
    for whole in ranked:
        start_s, end_s, period_s = whole
        for other in kept:
            if other.start_s < end_s and start_s < other.end_s:
                if other.start_s - start_s > end_s - other.end_s:
                    end_s = other.start_s
                else:
                    start_s = other.end_s
        if end_s - start_s >= max(0.6 * whole.duration_s, period_s or 0.0):
            kept.append(Span(start_s, end_s, period_s))
    return sorted(kept, key=lambda span: span.start_s)


def _probes(blocks: Iterable[tuple[Array, Array]], rate_hz: float) -> Iterator[_Probe]:
    start_s, waiting = 0.0, np.empty((0, 3))
    for piece_s, piece in _on_grid(blocks, rate_hz):
        if abs(piece_s - start_s - len(waiting) / _GRID_HZ) > _GAP_S / 2 or not len(waiting):
            yield from _probe_to_end(start_s, waiting)
            start_s, waiting = piece_s, waiting[:0]
        waiting = np.vstack([waiting, piece])
        while len(waiting) >= _REACH + _PROBES_AT_ONCE * _HOP:
            yield from _probe(start_s, waiting, _PROBES_AT_ONCE)
            start_s += _PROBES_AT_ONCE * _HOP / _GRID_HZ
            waiting = waiting[_PROBES_AT_ONCE * _HOP :]
    yield from _probe_to_end(start_s, waiting)


def _on_grid(
    blocks: Iterable[tuple[Array, Array]], rate_hz: float
) -> Iterator[tuple[float, Array]]:
    """Unbroken pieces, each with the time of its first point."""
    width, last = max(int(rate_hz / _GRID_HZ), 1), np.empty((0, 4))
    for time_s, gyro in blocks:
        table = np.column_stack([time_s, gyro])[: len(time_s) // width * width]
        table = np.vstack([last, table.reshape(-1, width, 4).mean(axis=1)])
        last = table[-1:]
        for part in np.split(table, np.flatnonzero(np.diff(table[:, 0]) > _GAP_S) + 1):
            if len(part) > 1:
                first, end = (math.ceil(float(part[at, 0]) * _GRID_HZ - 1e-6) for at in (0, -1))
                grid: Array = np.arange(first, end) / _GRID_HZ
                axes = [np.interp(grid, part[:, 0], part[:, axis]) for axis in (1, 2, 3)]
                yield first / _GRID_HZ, np.column_stack(axes)


def _probe_to_end(start_s: float, gyro: Array) -> Iterator[_Probe]:
    if len(gyro) >= _PROBE:
        unmatched = np.full((_REACH, 3), 1e3)
        yield from _probe(start_s, np.vstack([gyro, unmatched]), (len(gyro) - _PROBE) // _HOP + 1)


def _probe(start_s: float, gyro: Array, count: int) -> Iterator[_Probe]:
    ahead = sliding_window_view(gyro, _REACH, axis=0)[: count * _HOP : _HOP]  # probe, axis, time
    own = ahead[..., :_PROBE]
    products = np.fft.irfft((np.fft.rfft(ahead) * np.fft.rfft(own, _REACH).conj()).sum(axis=1))
    power = sliding_window_view(np.square(gyro).sum(axis=1), _PROBE).mean(axis=1)
    power = sliding_window_view(power, _REACH - _PROBE)[: count * _HOP : _HOP]
    noise = np.square(np.diff(own, 2)).sum(axis=1).mean(axis=1) / 6
    # The mean square of the difference at each lag.
    differences = power[:, :1] + power - 2 * products[:, : _REACH - _PROBE] / _PROBE
    allowed = _MATCH_SHARE**2 * power[:, 0] + 3 * noise

    quarters = own.reshape(count, 3, 4, -1).mean(axis=-1)
    sizes = np.sqrt(np.maximum(power[:, 0] - noise, 0.0))
    wander = np.linalg.norm(np.ptp(quarters, axis=-1), axis=-1)
    flat = wander < _FLAT_RAD_S + _FLAT_SHARE * sizes + np.sqrt(noise) / 2
    for index in range(count):
        period_s = _period_s(differences[index], allowed[index])
        yield _Probe(start_s + index * _HOP / _GRID_HZ, period_s, flat[index], sizes[index])


def _period_s(differences: Array, allowed: float) -> float | None:
    """The first lag at which the signal, having been elsewhere, is back."""
    away = differences > 4 * allowed
    before, here, after = differences[:-2], differences[1:-1], differences[2:]
    dips = np.flatnonzero((here <= before) & (here < after))
    dips = dips[dips >= away.argmax()] if away.any() else dips[:0]
    # A quick shake falls between the lags, so each dip is taken as a parabola.
    slope, bend = (after - before)[dips] / 2, ((after - here) + (before - here))[dips]
    depths, lags = here[dips] - slope**2 / (2 * bend), dips + 1 - slope / bend
    if not (back := depths < allowed).any():
        return None
    near = back & (lags < 1.2 * lags[back][0])
    return float(lags[near][depths[near].argmin()]) / _GRID_HZ

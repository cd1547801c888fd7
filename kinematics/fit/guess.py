"""Starting values, found by search, so that the fit needs no hint of the mounting or the speeds.

At steady speeds the gyro repeats itself with each turn of theta, so its spectrum gives theta's
speed. That leaves theta's phase and the crank's speed to scan, and for each pair of them the best
rotation of the sensor has a closed form (Kabsch).
"""

import math

import numpy as np

from ..mixer import GRAVITY, Array, Mixer
from .model import Course, Stretch, gyro_in_drum_frame

_PHASES = np.linspace(0, math.tau, 48, endpoint=False)
_SCANNED_SAMPLES = 120


def _gyro(stretch: Stretch) -> tuple[Array, Array]:
    """Times from the middle, and the gyro, where all of its axes are known."""
    known = np.isfinite(stretch.readings[:, :3]).all(axis=1)
    return stretch.time_s[known] - stretch.middle_s, stretch.readings[known, :3]


def wobble_rad_s(stretch: Stretch) -> float:
    """How far the gyro's vector strays from any one line. Without that, no mounting shows in it."""
    _, gyro = _gyro(stretch)
    return math.sqrt(max(np.linalg.eigvalsh(np.cov(gyro.T))[1], 0.0))


def _shake_rate(stretch: Stretch) -> float:
    """The strongest frequency in the gyro, rad/s."""
    time_s, gyro = _gyro(stretch)
    count = len(stretch.time_s)
    step_s = float(time_s[-1] - time_s[0]) / (count - 1)
    even: Array = time_s[0] + step_s * np.arange(count)
    series = np.array([np.interp(even, time_s, gyro[:, axis]) for axis in range(3)])
    spectra = np.fft.rfft(series - series.mean(axis=1, keepdims=True), 16 * count)
    return math.tau * int(np.square(np.abs(spectra)).sum(axis=0).argmax()) / (16 * count * step_s)


def guess_rotation(mixer: Mixer, stretch: Stretch) -> Array:
    """One of the two rotations that fit; the other goes with both speeds reversed."""
    time_s, gyro = _gyro(stretch.thinned(2 * _SCANNED_SAMPLES))
    # The crank's speed shows across the drum's axis, so it cannot be much more than this.
    most = 1.1 * float(np.linalg.norm(gyro, axis=1).mean()) / abs(math.sin(mixer.crank_twist))
    crank_rates = np.linspace(-most, most, 41)[:, None]
    best_cost, best = math.inf, np.eye(3)
    for theta_rate in _shake_rate(stretch) + np.array([-0.6, 0, 0.6]) / stretch.duration_s:
        theta = _PHASES[:, None] + theta_rate * time_s
        crank = gyro_in_drum_frame(mixer, theta, 1.0, 0.0)
        joint = gyro_in_drum_frame(mixer, theta, 0.0, theta_rate)
        squares = (
            crank_rates**2 * len(time_s)
            + 2 * crank_rates * (crank * joint).sum(axis=(1, 2))
            + np.square(joint).sum(axis=(1, 2))
        )
        moments = crank_rates[..., None, None] * (crank.swapaxes(1, 2) @ gyro)
        moments += joint.swapaxes(1, 2) @ gyro
        sizes = np.linalg.svd(moments, compute_uv=False)
        sizes[..., 2] *= np.sign(np.linalg.det(moments))
        costs = squares - 2 * sizes.sum(axis=-1)
        if costs.min() < best_cost:
            left, _, right = np.linalg.svd(moments.reshape(-1, 3, 3)[costs.argmin()])
            left[:, 2] *= np.linalg.det(left @ right)
            best_cost, best = costs.min(), left @ right
    return best


def guess_course(mixer: Mixer, stretch: Stretch, rotation: Array) -> Course:
    """The even speeds and the phase that fit the gyro best, with the sensor turned as given."""
    time_s, gyro = _gyro(stretch.thinned(_SCANNED_SAMPLES))
    gyro = gyro @ rotation.T
    # Less than a turn leaves no peak in the spectrum, so slow speeds are tried as well.
    near = _shake_rate(stretch) + np.linspace(-1.5, 1.5, 7) / stretch.duration_s
    slow = np.linspace(-7.5, 7.5, 21) / stretch.duration_s
    theta_rates = np.concatenate([near, -near, slow])[:, None, None]
    theta = _PHASES[:, None] + theta_rates * time_s
    left = gyro - gyro_in_drum_frame(mixer, theta, 0.0, theta_rates)
    crank_rates = (left * gyro_in_drum_frame(mixer, theta, 1.0, 0.0)).sum(axis=-1).mean(axis=-1)
    costs = np.square(left).sum(axis=-1).mean(axis=-1) - crank_rates**2
    row, column = divmod(int(costs.argmin()), len(_PHASES))
    crank = crank_rates[row, column]
    motion = np.array([_PHASES[column], crank, theta_rates[row].item() - crank])
    return Course(np.r_[motion, guess_up(mixer, stretch, rotation, motion)])


def guess_up(mixer: Mixer, stretch: Stretch, rotation: Array, motion: Array) -> Array:
    """From the accelerometer's mean in the base frame. `motion` is theta and the two speeds."""
    theta, crank, conrod = motion.tolist()
    few = stretch.thinned(_SCANNED_SAMPLES)
    time_s = few.time_s - few.middle_s
    drum = mixer.motion((crank * time_s, theta + conrod * time_s), (crank, conrod))
    force = np.einsum("nij,nj->ni", drum.rotation, few.readings[:, 3:] @ rotation.T)
    total = np.nansum(force - drum.acceleration, axis=0) + np.array([0, 0, 1e-6 * GRAVITY])
    return total / np.linalg.norm(total)

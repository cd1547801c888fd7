"""Choosing a Bennett linkage's crank for a given frame, after Khabibullin and Mudrov.

Angles count from where both cranks point along the frame, from A towards D. Each turns about its
own hinge's axis, and the two axes are the frame's twist apart. The law of motion is then

    tan(output / 2) = k tan(input / 2),    k = sin((a1 + a2) / 2) / sin((a1 - a2) / 2)

for the crank's twist a1 and the frame's a2.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ..mixer import Array, Mixer
from .model import LinkageError


class Design(NamedTuple):
    mixer: Mixer
    errors: Array | None = None  # of the output angle at each position asked for, rad

    @property
    def same_way(self) -> bool:
        """Whether both cranks turn in the same sense about their own axes."""
        return self.mixer.k3 < 0

    @property
    def form(self) -> str | None:
        """None with a right twist, at which the two forms are one."""
        product = math.cos(self.mixer.crank_twist) * math.cos(self.mixer.conrod_twist)
        if abs(product) < 1e-4:
            return None
        return "antiparallelogram" if product > 0 else "parallelogram"


def for_non_uniformity(delta: float, frame_twist: float, frame_length: float) -> list[Design]:
    """The two cranks with which the output's speed swings by `delta` times its mean."""
    _check_frame(frame_twist, frame_length)
    if not 0 < delta < 1e6:
        raise LinkageError("the non-uniformity must be above zero and finite. The rig's is 1.155")
    sine_squared = math.sin(frame_twist) ** 2
    middle, spread = delta**2 * math.cos(frame_twist), 2 * sine_squared * math.hypot(2, delta)
    cosines = ((middle + sign * spread) / (delta**2 + 4 * sine_squared) for sign in (1, -1))
    twists = [math.acos(min(max(cosine, -1), 1)) for cosine in cosines]
    return [Design(mixer) for mixer in _mixers(twists, frame_twist, frame_length)]


def for_law(inputs: Array, outputs: Array, frame_twist: float, frame_length: float) -> list[Design]:
    """The cranks that best meet pairs of angles, one for each sense of the output.

    A single pair is met exactly.
    """
    _check_frame(frame_twist, frame_length)
    if np.abs(np.sin(inputs)).max(initial=0) < 1e-6:
        raise LinkageError(
            "at 0° and 180° every Bennett linkage lies in line. Give a position between them"
        )

    def errors(slope: float) -> Array:  # k = tan(slope), which also covers an infinite k
        sine, cosine = math.sin(slope) * np.sin(inputs / 2), math.cos(slope) * np.cos(inputs / 2)
        return (2 * np.arctan2(sine, cosine) - outputs + math.pi) % math.tau - math.pi

    def cost(slope: float) -> float:
        return float(np.sum(errors(slope) ** 2))

    step = math.pi / 720
    rough = min((step * index for index in range(720)), key=cost)
    polished = minimize_scalar(
        lambda change: cost(rough + change),
        bounds=(-step, step),
        method="bounded",
        options={"xatol": 1e-13},
    )
    slope = rough + float(polished.x)
    twists = [
        2 * math.atan(math.tan(frame_twist / 2) * math.tan(sense * slope - math.pi / 4))
        for sense in (1, -1)
    ]
    mixers = _mixers(sorted(twists), frame_twist, frame_length)
    return [Design(mixer, errors(slope)) for mixer in mixers]


def _check_frame(twist: float, length: float) -> None:
    if abs(math.sin(twist)) < 1e-6:
        raise LinkageError("a frame twist of 0° or 180° makes a planar linkage. Choose another")
    if not length > 0:
        raise LinkageError("the frame's length must be above zero. The rig's is 200mm")


def _mixers(twists: list[float], frame_twist: float, frame_length: float) -> list[Mixer]:
    mixers: list[Mixer] = []
    for twist in twists:
        with contextlib.suppress(ValueError):  # no crank at all, or one with a dead point
            mixers.append(Mixer(twist, frame_twist, frame_length))
    if not mixers:
        raise LinkageError(
            "no Bennett linkage does that: its output can neither keep pace with the input nor "
            "stand still. Ask for something between the two"
        )
    return mixers

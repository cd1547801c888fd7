"""Pure maths: the mixer, its observer and general linkages."""

from .mixer import GRAVITY, Mixer, Motion, Mounting

__all__ = ["GRAVITY", "Mixer", "Motion", "Mounting"]

"""A grid of regimes, run open loop, by which the model is judged."""

from .job import ValidationJob

__all__ = ["ValidationJob"]

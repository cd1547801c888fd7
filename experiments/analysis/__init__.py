"""Judging the model by what has already been recorded: an Xsens file, or a run folder."""

from .analyze import Request, analyze

__all__ = ["Request", "analyze"]

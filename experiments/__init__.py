"""What is to be done and what came of it: programs, run folders, fits and reports."""

from .runs import read_run

__all__ = ["read_run"]

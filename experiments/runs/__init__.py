"""A run on disk: writing it, reading it back, listing and exporting."""

from typing import TYPE_CHECKING

from .reader import Run, amend_run, list_results, list_runs, read_run

if TYPE_CHECKING:
    from .writer import RunWriter

__all__ = ["Run", "RunWriter", "amend_run", "list_results", "list_runs", "read_run"]


def __getattr__(name: str) -> object:
    # The writer brings pyarrow with it, which a listing of runs has no need of.
    if name == "RunWriter":
        from .writer import RunWriter

        return RunWriter
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

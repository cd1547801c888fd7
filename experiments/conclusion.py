"""What follows every run, in the operator's process."""

from pathlib import Path

from ..config.rig import Rig
from .program import Job
from .runs import amend_run, read_run


def conclude(job: Job, folder: Path, rig: Rig) -> None:
    if gained := job.conclude(read_run(folder), rig):
        amend_run(folder, {"summary": gained})

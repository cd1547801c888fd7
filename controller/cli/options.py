"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, NamedTuple

from typer import Option

RigOption = Annotated[
    Path | None,
    Option("--rig", help="Rig file. Default: rig.toml here, else in your configuration folder."),
]
SimOption = Annotated[bool, Option("--sim", help="Use the simulated rig.")]
RunsOption = Annotated[Path, Option("--runs", help="Folder that holds the runs.")]
YesOption = Annotated[bool, Option("--yes", help="Do not ask before the rig moves.")]
DryRunOption = Annotated[bool, Option("--dry-run", help="Check and describe; open no port.")]
OpenLoopOption = Annotated[
    bool, Option("--open-loop", help="Do not correct speeds or angles from the IMU.")
]
JsonOption = Annotated[bool, Option("--json", help="Print one JSON object; messages go to stderr.")]
OperatorOption = Annotated[str, Option("--operator", help="Who runs it; kept with the run.")]
BatchOption = Annotated[str, Option("--batch", help="What is mixed; kept with the run.")]
NoteOption = Annotated[str, Option("--note", help="Any remark; kept with the run.")]

DEFAULT_RUNS = Path("runs")


class Where(NamedTuple):
    """The options that every command which moves the rig has."""

    rig: Path | None
    sim: bool
    runs: Path
    yes: bool
    as_json: bool

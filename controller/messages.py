"""What the two processes say to each other."""

from typing import Any, Literal, NamedTuple, Protocol

from ..experiments.program import Program
from .endings import Ending

# Either process takes the other for dead after this long. With the time to take the bus and send
# two stops, that makes under a second.
SILENCE_S = 0.55
BEAT_S = 0.05


Verb = Literal["beat", "start", "stop", "pause", "resume", "steer", "reset", "abandon", "quit"]


class Pipe(Protocol):
    """One end of a multiprocessing pipe, whose class differs between systems."""

    def send(self, obj: Any) -> None: ...

    def recv(self) -> Any: ...

    def poll(self, timeout: float) -> bool: ...

    def close(self) -> None: ...


class Order(NamedTuple):
    program: Program
    header: dict[str, Any]  # the start of run.json
    open_loop: bool


class Command(NamedTuple):
    """From the operator's process. One with a number is answered by a `Reply`."""

    verb: Verb
    argument: Any = None
    number: int | None = None


class Reply(NamedTuple):
    number: int
    refusal: str | None = None


class Report(NamedTuple):
    """The latest state, which is also the control loop's sign of life."""

    status: dict[str, Any]
    trace: list[dict[str, float | None]]  # thinned rows since the previous report
    guarded: bool  # a motor may be turning, or is about to


class Finished(NamedTuple):
    ending: Ending
    folder: str | None  # None where the run was stopped before it began
    fields: dict[str, Any]  # what run.json was finished with, should the disk have failed
    disk_stalled: bool = False  # touching the folder would hang

"""What each kind of job adds to its runs' reports, by the name in its `kind`.

Every report waits for these modules to load, so they leave scipy alone. Each function also meets
runs that were stopped or interrupted, whose summary lacks what the job would have concluded.
"""

from collections.abc import Callable

from ..runs import Run
from .page import Findings

FINDINGS: dict[str, Callable[[Run], Findings]] = {}

"""What each kind of job adds to its runs' reports, by the name in its `kind`.

Every report waits for these modules to load, so they leave scipy alone. Each function also meets
runs that were stopped or interrupted, whose summary lacks what the job would have concluded.
"""

from collections.abc import Callable

from ..runs import Run
from . import calibration, follow, validation
from .compose import Subject
from .page import Findings

FINDINGS: dict[str, Callable[[Run], Findings]] = {
    "calibrate": calibration.findings,
    "validate": validation.findings,
    "follow": follow.findings,
}

# For a kind whose samples are not to be shown as they were recorded.
SUBJECTS: dict[str, Callable[[Run, Subject], Subject]] = {"calibrate": calibration.as_calibrated}

"""The one error that an operator is meant to read."""

from collections.abc import Mapping


class Refused(Exception):
    """A request that was turned down with nothing moved and nothing lost.

    The message names the cause and ends with the next step.
    """

    def __init__(self, message: object, findings: Mapping[str, object] | None = None) -> None:
        super().__init__(message)
        self.findings = findings or {}  # what `--json` prints beside the reason

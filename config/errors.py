"""The one error that an operator is meant to read."""


class Refused(Exception):
    """A request that was turned down with nothing moved and nothing lost.

    The message names the cause and ends with the next step.
    """

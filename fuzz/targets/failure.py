"""The ways in which a request can end without a usable reply."""

from enum import IntEnum
from typing import Literal

FailureKind = Literal["crash", "hang", "garbled", "error"]
TAIL_BYTES = 4000


GLANCE = 0.1
"""Seconds between two looks at Ctrl-C, while a target is waited for."""


class Urgency(IntEnum):
    """How soon a campaign is to end."""

    NONE = 0
    FINISH = 1
    """Start nothing new, but go on looking into a failure."""
    STOP = 2
    ABANDON = 3
    """Do not even wait for the target's reply."""


class Abandoned(BaseException):
    """The user has interrupted, and a slow reply is not waited for. `except Exception` does not catch it."""


class TargetFailure(Exception):
    """A request got no usable reply. `stderr` is the end of the target's standard error."""

    def __init__(self, kind: FailureKind, message: str, stderr: str = "") -> None:
        super().__init__(kind, message, stderr)
        self.kind = kind
        self.message = message
        self.stderr = stderr

    def __str__(self) -> str:
        return self.message

"""The ways in which a target can fail without breaking a rule of HARQ."""

from typing import Literal

FailureKind = Literal["crash", "hang", "garbled", "error"]
TAIL_BYTES = 4000


class TargetFailure(Exception):
    """A request got no usable reply. `stderr` is the end of the target's standard error."""

    def __init__(self, kind: FailureKind, message: str, stderr: str = "") -> None:
        super().__init__(kind, message, stderr)
        self.kind = kind
        self.message = message
        self.stderr = stderr

    def __str__(self) -> str:
        return self.message

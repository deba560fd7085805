"""What the monitor finds."""

from typing import Literal, NamedTuple

from harqcheck.model.events import Event, Pusch
from harqcheck.model.points import OpenPoint


class Violation(NamedTuple):
    """One broken rule. `kind` names the fault, such as "wrong-rv", so that repeats can be grouped."""

    t: int
    cell: int
    party: Literal["ue", "enb"]
    kind: str
    clause: str
    message: str
    line: int | None = None
    expected: Pusch | None = None
    observed: Pusch | None = None
    history: tuple[Event, ...] = ()
    """The earlier events of the same process."""


class Verdict(NamedTuple):
    """A whole recording, judged."""

    violations: tuple[Violation, ...]
    open: tuple[OpenPoint, ...]
    pusch: int
    """How many PUSCH were read."""

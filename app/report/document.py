"""A command's results, in the one shape that every kind of report draws from."""

from dataclasses import dataclass, field

from harqcheck.model.core.edition import Edition
from harqcheck.model.format.events import Pusch, UeName
from harqcheck.model.format.trace import Trace
from harqcheck.properties.enb.sharing import Use


@dataclass(frozen=True)
class Mark:
    """The subframe that a figure is about."""

    t: int
    text: str
    cell: int = 0
    expected: Pusch | None = None
    observed: Pusch | None = None
    ue: UeName | None = None


@dataclass(frozen=True)
class Figure:
    """A trace to draw. `edition` is given where it is not the one that the header names, as after a patch."""

    trace: Trace
    caption: str = ""
    marks: tuple[Mark, ...] = ()
    edition: Edition | None = None
    span: tuple[int, int] | None = None
    """The first and last subframe to draw."""
    modelled: bool = False
    """The trace's PUSCH are the model's answers, and are drawn as not observed."""
    grant_fields: tuple[str, ...] = ()
    """Of `mcs` and `prb`, those to print on every grant."""
    limit_steps: tuple[tuple[int, bool], ...] = ()
    """If the trace is of one process: its silent occasions and flushes, each with whether it is a flush."""


@dataclass(frozen=True)
class Entry:
    """A proof, finding, violation or failure. Two figures are outcomes to show side by side."""

    id: str
    title: str
    verdict: str
    """proved, bounded, finding, unknown, pass, fail, warning, known, skipped, open or info."""
    kind: str = ""
    modes: tuple[str, ...] = ()
    text: str = ""
    clauses: tuple[str, ...] = ()
    details: tuple[tuple[str, str], ...] = ()
    """Labelled lines, such as the saved trace or the command that replays it."""
    figures: tuple[Figure, ...] = ()


@dataclass(frozen=True)
class Interval:
    """What one UE did from subframe `t` up to the next interval."""

    t: int
    new: int
    retransmissions: int
    acks: int
    nacks: int


@dataclass(frozen=True)
class Document:
    """Everything that one command has to say."""

    title: str
    summary: tuple[tuple[str, str], ...] = ()
    entries: tuple[Entry, ...] = ()
    coverage: dict[str, int] = field(default_factory=dict)
    """How often each clause of the edition was reached."""
    activity: dict[str, tuple[Interval, ...]] = field(default_factory=dict)
    """For logs, by the name of the UE."""
    allocations: tuple[Use, ...] = ()
    """A stretch of the PUSCH of several UEs."""

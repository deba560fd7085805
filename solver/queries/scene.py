"""A scene: a few events with free parameters, which put some decisions to the clauses.

`play` is plain Python over a `Judge`. The solver lifts it and picks the parameters; `stage` then
writes them as a trace for the concrete UE. Subframes are unbounded integers, so a scene covers all time.
"""

from abc import ABC, abstractmethod
from enum import StrEnum
from typing import Any, ClassVar, NamedTuple

from harqcheck.model.core.clause import Judge
from harqcheck.model.core.property import Catalogue
from harqcheck.model.lte.cell import Serving
from harqcheck.model.lte.frames import is_uplink
from harqcheck.properties.spec.timing_laws import EVERY_GRANT, Flight
from harqcheck.solver.queries.trace_builder import Staged, TraceBuilder

NO_LAWS = Catalogue[Flight]()


class Extent(StrEnum):
    """How much of a PUSCH a collision takes."""

    PART = "lost in part"
    WHOLE = "lost in whole"


class Sent(NamedTuple):
    """The fields of a `Flight` that a scene works out."""

    reference: int
    granted_at: int
    t: int
    other: int = 0
    valid: bool = True


class Scene(ABC):
    """`Parameters` is a named tuple whose first field is `setup`; the solver prefers its defaults."""

    Parameters: ClassVar[type]
    laws: ClassVar[Catalogue[Flight]] = EVERY_GRANT
    questioned: ClassVar[tuple[str, ...]] = ()
    """The ids of the decisions to question here. Any other that it puts has a scene of its own."""

    @property
    def name(self) -> str:
        return type(self).__name__.lower().removesuffix("scene")

    @abstractmethod
    def legal(self, p: Any) -> bool:
        """Whether such events can be signalled."""

    @abstractmethod
    def play(self, judge: Judge, p: Any) -> Sent | None:
        """Put the decisions, up to the PUSCH if there is one."""

    def sequel(self, judge: Judge, p: Any, sent: Sent) -> None:  # noqa: B027 - most scenes have none
        """Put the decisions that follow the PUSCH."""

    def showable(self, judge: Judge, p: Any) -> bool:
        """Whether `stage` can write a trace. Such parameters are preferred."""
        return True

    def extents(self, judge: Judge, p: Any) -> dict[Extent, bool]:
        """Named kinds of one collision that deserve a finding each."""
        return {}

    @abstractmethod
    def stage(self, builder: TraceBuilder, p: Any, sent: Sent | None) -> Staged | None:
        """The events, if a trace can show them."""


def uplink(cell: Serving, t: int) -> bool:
    """Whether the cell can send in subframe t."""
    return (cell.tdd ^ True) | is_uplink(cell.config, t)


def downlink(cell: Serving, t: int) -> bool:
    """Whether the cell's scheduler can send in subframe t."""
    return (cell.scheduler_tdd & is_uplink(cell.scheduler_config, t)) ^ True

"""What `verify` and `diff` answer."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, NamedTuple

from harqcheck.model.trace import Trace

Verdict = Literal["proved", "bounded", "finding", "unknown"]


class Consequence(IntEnum):
    """How much a finding matters, worst first."""

    HARMFUL = 0
    UNDEFINED = 1
    SETTLED = 2

    @property
    def words(self) -> str:
        return ("data lost or peers out of step", "behaviour undefined", "settled by the text")[self]


class Witness(NamedTuple):
    """A trace as the concrete UE ran it, and the subframe to look at."""

    trace: Trace
    t: int
    cell: int
    note: str
    label: str = ""
    """Which edition or reading it ran under, where there are two."""


@dataclass(frozen=True)
class Result:
    """A proof or a finding. Its id depends only on the cause, so it is stable from run to run."""

    id: str
    title: str
    verdict: Verdict
    clauses: tuple[str, ...] = ()
    kind: str | None = None
    consequence: Consequence | None = None
    text: str = ""
    configurations: tuple[str, ...] = ()
    witnesses: tuple[Witness, ...] = ()
    """One for most findings, and one for each side of a divergence."""
    values: tuple[dict[str, int], ...] = ()
    """Every combination of the fields that matter, where the solver lists them."""
    depth: int | None = None
    """For a bounded result, the occasions of one process that were searched."""


def ranked(results: Iterable[Result]) -> list[Result]:
    """Doubts first, then findings by consequence, then proofs."""
    order = ("unknown", "finding", "bounded", "proved")
    return sorted(
        results, key=lambda result: (order.index(result.verdict), result.consequence or 0, result.id)
    )

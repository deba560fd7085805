"""What `verify` and `diff` answer."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Literal, NamedTuple

from harqcheck.model.format.trace import Trace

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


SUCCESSORS = {
    "collision/msg3-among-another-grants-repetitions": "collision/msg3-among-another-grants-repetitions/settled",
    "conflict/collision/granted-pusch-against-sps-pusch-in-bl-ce": "collision/granted-pusch-against-sps-pusch-in-bl-ce/settled",
    "conflict/feedback/msg3": "conflict/feedback/msg3/settled",
    "collision/retransmission-against-msg3/settled": "collision/retransmission-against-msg3",
    "collision/a-bundle-against-msg3/settled": "collision/a-bundle-against-msg3",
}
"""Released ids whose finding a correction of the model has moved to another. Each still stands for it."""


def ranked(results: Iterable[Result]) -> list[Result]:
    """Unknown results first, then findings by consequence, then proofs."""
    order = ("unknown", "finding", "bounded", "proved")
    return sorted(
        results, key=lambda result: (order.index(result.verdict), result.consequence or 0, result.id)
    )


_STRENGTH = ("finding", "unknown", "bounded", "proved")


def _size(result: Result) -> tuple[int, int, int]:
    trace = result.witnesses[0].trace if result.witnesses else None
    return (
        _STRENGTH.index(result.verdict),
        len(trace.stimuli) if trace else 0,
        (trace and trace.header.end) or 0,
    )


def merged(results: Iterable[Result]) -> dict[str, Result]:
    """One result for each id: the weakest verdict of any back end, with the shortest trace."""
    groups: dict[str, list[Result]] = {}
    for result in results:
        groups.setdefault(result.id, []).append(result)
    best = {}
    for name, group in groups.items():
        places = dict.fromkeys(place for result in group for place in result.configurations)
        widest = {place.partition(":")[0]: place for place in sorted(places, key=len)}
        best[name] = replace(
            min(group, key=_size), configurations=tuple(p for p in places if p in widest.values())
        )
    return best

"""What `verify` and `diff` answer."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Literal, NamedTuple, get_args

from harqcheck.model.core.excuses import FindingClass
from harqcheck.model.format.legality import config_features
from harqcheck.model.format.trace import Trace

Verdict = Literal["proved", "bounded", "finding", "unknown"]
CLASSES: tuple[FindingClass, ...] = get_args(FindingClass)


class Consequence(IntEnum):
    """What a finding's trace shows."""

    HARMFUL = 0
    UNDEFINED = 1
    SETTLED = 2
    DROPPED = 3
    CHOICE = 4
    UNUSED = 5
    UNSEEN = 6
    ELSEWHERE = 7
    UNEXPECTED = 8

    @property
    def words(self) -> str:
        return _CONSEQUENCES[self]


_CONSEQUENCES = {
    Consequence.HARMFUL: "data lost or peers out of step",
    Consequence.UNDEFINED: "behaviour undefined",
    Consequence.DROPPED: "a transmission is dropped",
    Consequence.UNEXPECTED: "an expectation is not met",
    Consequence.CHOICE: "left to the UE",
    Consequence.UNUSED: "something is never used",
    Consequence.UNSEEN: "no effect on the air",
    Consequence.ELSEWHERE: "open here, and settled by another clause",
    Consequence.SETTLED: "settled by the text",
}
"""The worst first."""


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
    finding_class: FindingClass | None = None
    """What kind of thing a finding of `verify` is."""
    grounds: str = ""
    """Why it is of that class."""
    merged: tuple[str, ...] = ()
    """The ids of the findings with the same cause, for which this one stands."""

    @property
    def ids(self) -> tuple[str, ...]:
        """Its own id, and those that it stands for."""
        return self.id, *self.merged


def _rank(result: Result) -> tuple[int, int, int, int, str]:
    # A finding that needs fewer features affects more UEs.
    features = max((len(config_features(each.trace.header.config)) for each in result.witnesses), default=0)
    return (
        ("unknown", "finding", "bounded", "proved").index(result.verdict),
        CLASSES.index(result.finding_class or "defect"),
        list(_CONSEQUENCES).index(result.consequence or Consequence.HARMFUL),
        features,
        result.id,
    )


def ranked(results: Iterable[Result]) -> list[Result]:
    """Unknown results first, then findings by class, consequence and breadth, then proofs."""
    return sorted(results, key=_rank)


_STRENGTH = ("finding", "unknown", "bounded", "proved")


def _size(result: Result) -> tuple[int, int, int, int]:
    trace = result.witnesses[0].trace if result.witnesses else None
    return (
        _STRENGTH.index(result.verdict),
        CLASSES.index(result.finding_class or "defect"),
        len(trace.stimuli) if trace else 0,
        (trace and trace.header.end) or 0,
    )


def one_for_each_id(results: Iterable[Result]) -> dict[str, Result]:
    """One result for each id: that with the weakest verdict, the worst class and the shortest trace."""
    groups: dict[str, list[Result]] = {}
    for result in results:
        groups.setdefault(result.id, []).append(result)
    return {
        name: replace(
            min(group, key=_size),
            configurations=widest(place for result in group for place in result.configurations),
        )
        for name, group in groups.items()
    }


def widest(configurations: Iterable[str]) -> tuple[str, ...]:
    """For each kind of HARQ operation, the longest list of cells that is given for it."""
    places = dict.fromkeys(configurations)
    longest = {place.partition(":")[0]: place for place in sorted(places, key=len)}
    return tuple(place for place in places if place in longest.values())

"""The PRBs and PHICH resources of a cell with several UEs. Sharing either is legal but suspect."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from harqcheck.model.core.rules import Rules
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Prb, Pusch, UeName
from harqcheck.model.lte.features.phich_resource import PHICH_RESOURCE, Assignment, Resource, phich_groups
from harqcheck.properties.monitor.verdict import Verdict, Violation

WINDOW = 120
MOST_USES = 6_000

OnSent = Callable[[int | None, Pusch, Resource | None], None]
"""Is given each PUSCH with its line and, if that is known, the resource of its PHICH."""


class Use(NamedTuple):
    """One UE's PUSCH in a cell."""

    t: int
    cell: int
    ue: str
    prb: Prb
    phich: tuple[int, int] | None = None
    line: int | None = None
    planned: bool = True
    """False for one that the UE will send, though the eNB does not expect it."""


def window_around(t: int) -> tuple[int, int]:
    """The first and last subframe of the uses that a report draws, so that this one is in view."""
    first = max(t - WINDOW // 4, 0)
    return first, first + WINDOW - 1


def ue_name(ue: UeName | None) -> str:
    """What reports call a UE of a trace."""
    if isinstance(ue, str):
        return f'UE "{ue}"' if ue.lstrip("-").isdigit() else f"UE {ue}"
    return "UE" if ue is None else f"UE {ue}"


def phich_resource(rules: Rules, config: Config, cell: int, prb: int, dmrs: int) -> Resource:
    """The group and sequence that a lowest PRB and a cyclic shift give, among those of one I_PHICH."""
    scheduled_by = config.cells[cell].scheduled_by
    carrier = config.cells[cell if scheduled_by is None else scheduled_by]
    facts = Assignment(prb, dmrs, phich_groups(carrier), 0, carrier.extended_cp, False, False)
    return rules.decide(PHICH_RESOURCE, facts)


def unplanned(ue: str, verdict: Verdict) -> Iterator[Use]:
    """The PUSCH that a right UE sends where the eNB listens for none."""
    for violation in verdict.violations:
        due = violation.expected
        if violation.party == "enb" and violation.kind == "missing-pusch" and due and due.prb:
            yield Use(due.t, due.cell, ue, due.prb, line=violation.line, planned=False)


def overlap(one: Prb, other: Prb) -> Prb | None:
    """The PRBs that two allocations have in common."""
    first, end = max(one[0], other[0]), min(sum(one), sum(other))
    return (first, end - first) if first < end else None


def shared(uses: Iterable[Use]) -> Iterator[tuple[Use, Violation]]:
    """The warnings, each with the second of its two PUSCH. The uses come in order of time."""
    for _, together in groupby(uses, attrgetter("t")):
        by_place = sorted(together, key=attrgetter("cell", "prb"))
        for _, in_cell in groupby(by_place, attrgetter("cell")):
            yield from _shared_in_a_subframe(list(in_cell))


def _shared_in_a_subframe(uses: list[Use]) -> Iterator[tuple[Use, Violation]]:
    furthest, owners = uses[0], dict[tuple[int, int], Use]()
    for use in uses:
        if use.ue != furthest.ue and (common := overlap(use.prb, furthest.prb)):
            prbs = f"PRB {common[0]}" if common[1] == 1 else f"PRBs {common[0]}-{sum(common) - 1}"
            message = (
                f"{furthest.ue} and {use.ue} both send on {prbs}, which only multi-user MIMO can receive"
            )
            if not (use.planned and furthest.planned):
                message += "; the eNB has not planned for one of them"
            yield use, _warning(use, "shared-prbs", "36.213 §8.1", message)
        furthest = max(furthest, use, key=lambda each: sum(each.prb))
        if use.phich is not None and (owner := owners.setdefault(use.phich, use)).ue != use.ue:
            group, sequence = use.phich
            message = (
                f"{owner.ue} and {use.ue} get their feedback on one PHICH: group {group}, sequence {sequence}"
            )
            yield use, _warning(use, "shared-phich", "36.213 §9.1.2", message)


def _warning(use: Use, kind: str, clause: str, message: str) -> Violation:
    return Violation(use.t, use.cell, "enb", kind, clause, message, use.line)

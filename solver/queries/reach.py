"""Which decisions, clauses and table cells some input reaches."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from harqcheck.model.core.rules import Ruling
from harqcheck.model.core.table import Key
from harqcheck.solver.queries.backends import Backend, OnlyBounded
from harqcheck.solver.queries.flaws import by_decision
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.judge import Call
from harqcheck.solver.symbolic.lifting import facts_of
from harqcheck.solver.symbolic.search import GaveUp
from harqcheck.solver.symbolic.shapes import same
from harqcheck.solver.symbolic.terms import all_of, any_of, identity, negate

Part = str | tuple[str, Key]
"""A clause's id, or a table's name with a cell's key."""


class Reachability(NamedTuple):
    """What a back end reaches, and what it could not tell. Everything else is proved out of its reach."""

    reached: set[Part]
    untold: set[Part]


def conditions(backend: Backend) -> Iterator[tuple[Part, Term]]:
    """For each clause and cell that the back end may reach, when it does."""
    reads: dict[str, dict[tuple[object, ...], tuple[Term, tuple[Term, ...]]]] = {}
    for calls in by_decision(backend.calls).values():
        lifted = calls[0].lifted
        for clause, standing in lifted.standing.items():
            yield clause.id, any_of(*(call.when(standing) for call in calls))
            for call in calls:
                for condition, table, key in lifted.clauses[clause].reads:
                    actual = tuple(map(call.at, key))
                    name = (id(call), *map(identity, actual))
                    earlier = reads.setdefault(table, {}).get(name, (False,))[0]
                    reads[table][name] = any_of(earlier, call.when(condition, standing)), actual
    for table, places in reads.items():
        for key in backend.edition.tables[table].cells:
            yield (table, key), any_of(*(all_of(when, same(actual, key)) for when, actual in places.values()))


def reach(backend: Backend, known: set[Part]) -> Reachability:
    """Search a back end for each part that is not `known` to be reached already."""
    found = Reachability(set(), set())
    pending = {part: condition for part, condition in conditions(backend) if part not in known}
    while pending:
        part, condition = pending.popitem()
        # Under one configuration it only matters whether a decision is reached, and some clauses lie deep.
        if backend.narrowed and (not isinstance(part, str) or _has_sibling(part, found.reached)):
            continue
        try:
            value = backend.meets(condition, f"whether {part} is reached")
        except (GaveUp, OnlyBounded):
            found.untold.add(part)
            continue
        if value is not None:
            also = [other for other, when in pending.items() if isinstance(other, str) and value(when)]
            found.reached.update((part, *also))
            for other in also:
                del pending[other]
    return found


def _has_sibling(clause: str, parts: set[Part]) -> bool:
    return any(isinstance(part, str) and part.partition(".")[0] == clause.partition(".")[0] for part in parts)


def parts_of(rulings: Iterable[Ruling]) -> set[Part]:
    """The clauses and cells behind some rulings, up to the first that leaves the process open."""
    parts: set[Part] = set()
    for ruling in rulings:
        parts.update(ruling.clauses, ruling.cells)
        if ruling.open in ("gap", "conflict") and ruling.scope == "process":
            break
    return parts


def beyond_ranges(calls: list[Call]) -> Term:
    """Some call has facts outside the ranges for which its clauses were lifted."""
    return any_of(*(call.when(negate(facts_of(call.lifted.decision).bounds)) for call in calls))

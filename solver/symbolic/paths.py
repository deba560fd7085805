"""Runs a plain Python function on symbolic values, once for each feasible path."""

from collections.abc import Callable
from typing import Any, NamedTuple

from harqcheck.solver.symbolic.formulas import FOLLOWING, Node, Term
from harqcheck.solver.symbolic.search import SHALLOW, Search
from harqcheck.solver.symbolic.shapes import leaves, mapped
from harqcheck.solver.symbolic.terms import Bool, all_of, any_of, identity, negate, select

MOST_PATHS = 2000
MOST_BRANCHES = 300
ENDLESS = "it branches without end, as when a counter bounds a loop, is a divisor, or is looked up in a set"


class TooBranchy(Exception):
    """A function has no end of paths, as when it loops on an unbounded value."""


class _DeadEnd(Exception):
    """The path being followed turns out to be infeasible."""


class Path(NamedTuple):
    """The condition under which a function takes one path, and what it returns there."""

    condition: Term
    result: Any


class Follower:
    """One run. It repeats the choices of `trail`, and leaves each later alternative in `pending`."""

    def __init__(self, search: Search, outer: list[Term], trail: list[int], pending: list[list[int]]) -> None:
        self.search, self.outer, self.taken = search, outer, list[Term]()
        self._trail, self._pending, self._depth = trail, pending, 0
        self._known: dict[int, bool] = {}

    def _recalled(self) -> int | None:
        self._depth += 1
        if self._depth > MOST_BRANCHES:
            raise TooBranchy(ENDLESS)
        return self._trail[self._depth - 1] if self._depth <= len(self._trail) else None

    def _worth_asking(self, condition: Term) -> bool:
        """In a scenario, following a dead path costs less than asking about a deep formula."""
        return not self.search.timed or condition.node.depth <= SHALLOW

    def branch(self, node: Node) -> bool:
        """Pick a truth value."""
        if node.id in self._known:
            return self._known[node.id]
        condition, choice = Bool(node), self._recalled()
        if choice is None:
            path = [term for term in (*self.outer, *self.taken) if self._worth_asking(term)]
            asking = self._worth_asking(condition)
            can_hold = not asking or self.search.possible(*path, condition)
            both = can_hold and (not asking or self.search.possible(*path, negate(condition)))
            if both:
                self._pending.append([*self._trail, _FALSE])
            choice = _TRUE if both else _ONLY_TRUE if can_hold else _ONLY_FALSE
            self._trail.append(choice)
        self._known[node.id] = holds = choice in (_TRUE, _ONLY_TRUE)
        if choice in (_TRUE, _FALSE):
            self.taken.append(condition if holds else negate(condition))
        return holds

    def pick(self, value: Term) -> int:
        """Pick an integer value."""
        while True:
            candidate = self._recalled()
            if candidate is None:
                model = self.search.example(*self.outer, *self.taken)
                if model is None:
                    raise _DeadEnd
                candidate = model(value)
                self._trail.append(candidate)
            if value == candidate:
                return candidate


_FALSE, _TRUE, _ONLY_FALSE, _ONLY_TRUE = range(4)


def current_path(search: Search) -> list[Term]:
    """The conditions of the path being followed under a search, if one is."""
    top = FOLLOWING[-1] if FOLLOWING else None
    return [*top.outer, *top.taken] if isinstance(top, Follower) and top.search is search else []


def follow(search: Search, function: Callable[[], Any], alone: bool = False) -> list[Path]:
    """Every path of a function that is feasible under the search's assumptions, and perhaps a few more.

    Unless `alone`, it goes on from the path being followed.
    """
    outer, paths = [] if alone else current_path(search), list[Path]()
    pending: list[list[int]] = [[]]
    while pending:
        if len(paths) > MOST_PATHS:
            raise TooBranchy(f"it has more than {MOST_PATHS} paths")
        follower = Follower(search, outer, pending.pop(), pending)
        FOLLOWING.append(follower)
        try:
            result = function()
            paths.append(Path(all_of(*follower.taken), result))
        except _DeadEnd:
            continue
        finally:
            FOLLOWING.pop()
    return paths


class Joined(NamedTuple):
    """When a function returns something other than None, and what. `value` is None if it never does."""

    defined: Term
    value: Any


def join(paths: list[Path]) -> Joined:
    """The paths as one formula."""
    groups: dict[tuple[object, ...], list[Path]] = {}
    for path in paths:
        if path.result is not None:
            groups.setdefault(tuple(map(identity, leaves(path.result))), []).append(path)
    whens = [any_of(*(path.condition for path in group)) for group in groups.values()]
    results = [group[0].result for group in groups.values()]
    # Where it returns None any value will do, but exactly one condition must hold.
    whens[-1:] = [negate(any_of(*whens[:-1]))]
    value = mapped(lambda *terms: select(list(zip(whens, terms, strict=True))), *results) if results else None
    defined = [path.condition for path in paths if path.result is not None]
    return Joined(bool(paths) if len(defined) == len(paths) else any_of(*defined), value)


def by_name(paths: list[Path]) -> dict[str, Term]:
    """For a function that returns names, the condition of each."""
    names = sorted({path.result for path in paths})
    return {name: any_of(*(path.condition for path in paths if path.result == name)) for name in names}

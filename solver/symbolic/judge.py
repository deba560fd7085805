"""The symbolic `Judge`: answers decisions with formulas, and keeps every call for the queries."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from harqcheck.model.core.clause import Decision, Facts, Outcome
from harqcheck.model.core.edition import Edition
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.lifting import LiftedDecision, facts_of, lift, lift_excuse
from harqcheck.solver.symbolic.paths import Joined, current_path, follow, join
from harqcheck.solver.symbolic.search import Search
from harqcheck.solver.symbolic.shapes import leaves, mapped
from harqcheck.solver.symbolic.terms import all_of, any_of, identity, implies, negate
from harqcheck.solver.symbolic.variables import Substitution


@dataclass(eq=False)
class Call:
    """A decision as it is put under the condition `reached`, which includes "no open point so far"."""

    lifted: LiftedDecision
    facts: Any
    reached: Term
    at: Substitution

    def when(self, *conditions: Term) -> Term:
        """The call is reached, and its facts meet conditions that are stated on the formal ones."""
        return all_of(self.reached, self.at(all_of(*conditions)))


class _Summary(NamedTuple):
    value: Any
    calls: list[Call]
    decided: Term


class SymbolicJudge:
    """Lifts one edition under the assumptions of a search.

    With `past_open_points` it goes on from an open point as the simulated UE does, and `decided` stays true.
    """

    def __init__(self, edition: Edition, search: Search, past_open_points: bool = False) -> None:
        self.edition, self.search, self._past_open_points = edition, search, past_open_points
        self.calls: list[Call] = []
        self.decided: Term = True
        """No call so far has left the process at an open point, or broken an obligation of the eNB."""
        self._made: set[tuple[object, ...]] = set()
        self._lifted: dict[str, LiftedDecision] = {}
        self._known: dict[tuple[object, ...], _Summary] = {}

    def decide(self, decision: Decision[Facts, Outcome], facts: Facts) -> Outcome:
        """The outcome as a formula."""
        terms = list(leaves(facts))
        key = (decision, *map(identity, terms))
        if key not in self._known:
            if decision.id not in self._lifted:
                self._lifted[decision.id] = lift(self.edition, decision)
            lifted, at = self._lifted[decision.id], Substitution(facts_of(decision).symbols, terms)
            breaches = (lift_excuse(on, each) for on, each in self.edition.obligations if on is decision)
            decided = self._past_open_points or negate(at(any_of(lifted.frees_the_process, *breaches)))
            self._known[key] = _Summary(mapped(at, lifted.outcome), [Call(lifted, facts, True, at)], decided)
        outcome: Outcome = self._use(key)
        return outcome

    def call(self, function: Callable[..., Outcome], *arguments: Any) -> Outcome:
        """A function's result as a formula. It is lifted once, whichever paths lead to it."""
        key = (function, *map(identity, leaves(arguments)))
        if key not in self._known:
            inner = self.fork()
            inner.decided = True
            value = join(follow(self.search, lambda: function(inner, *arguments), alone=True)).value
            self._known[key] = _Summary(value, inner.calls, inner.decided)
        outcome: Outcome = self._use(key)
        return outcome

    def _use(self, key: tuple[object, ...]) -> Any:
        value, calls, decided = self._known[key]
        path = all_of(*current_path(self.search))
        if (key, identity(path)) not in self._made:
            self._made.add((key, identity(path)))
            self.calls += [replace(call, reached=all_of(path, self.decided, call.reached)) for call in calls]
            self.decided = all_of(self.decided, implies(path, decided))
        return value

    def run(self, function: Callable[..., Any], *arguments: Any) -> Joined:
        """A plain function's result as a formula."""
        return join(follow(self.search, lambda: function(*arguments)))

    def fork(self) -> "SymbolicJudge":
        """A judge that goes on from here, and whose calls do not count as this one's."""
        other = SymbolicJudge(self.edition, self.search, self._past_open_points)
        other.decided, other._lifted, other._known = self.decided, self._lifted, self._known
        return other

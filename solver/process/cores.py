"""Searches that use unsatisfiable cores: the conditions that made a question impossible."""

from collections.abc import Iterable, Sequence

import z3

from harqcheck.solver.symbolic.formulas import REF, Term
from harqcheck.solver.symbolic.search import Model, Search
from harqcheck.solver.symbolic.terms import Bool, Sym, equal


class CoreSearch(Search):
    """A search that can say why its last question was impossible."""

    def blamed(self, conditions: Iterable[Bool]) -> set[int]:
        """The ids of those conditions of the last question that are in its core."""
        core = {z3.Z3_get_ast_id(REF, condition.ast) for condition in self._solver.unsat_core()}
        return {each.node.id for each in conditions if self._names.get(each.node.id, each).node.id in core}


class PlainestModels:
    """Gives what `Search.simplest` gives, for a condition that only ever gets narrower.

    A wish that could not be granted for one model mostly cannot for the next, and for the same reason. So it
    keeps the reasons, and does not ask again.
    """

    def __init__(self, search: CoreSearch, wishes: Sequence[tuple[Term, int]]) -> None:
        self._search, self._wishes = (
            search,
            [(term, value) for term, value in wishes if isinstance(term, Sym)],
        )
        self._reasons: dict[int, list[set[int]]] = {}
        """By the id of a demand, the sets of settled conditions that rule it out."""
        self._condition: Term = True
        self._settled: dict[int, Bool] = {}

    def plainest(self, condition: Term) -> Model | None:
        """A model in which each term in turn has its wished value, or else its least."""
        self._condition, self._settled = condition, {}
        model = self._search.example(condition)
        if model is None:
            return None
        for term, wished in self._wishes:
            if model(term) != wished:
                model = self._granting(equal(term, wished)) or self._least(term, wished, model)
            if isinstance(settled := equal(term, model(term)), Bool):
                self._settled[settled.node.id] = settled
        return model

    def _granting(self, demand: Term) -> Model | None:
        if not isinstance(demand, Bool):
            return None
        reasons = self._reasons.setdefault(demand.node.id, [])
        if any(reason <= self._settled.keys() for reason in reasons):
            return None
        model = self._search.example(self._condition, *self._settled.values(), demand)
        if model is None:
            reasons.append(self._search.blamed(self._settled.values()))
        return model

    def _least(self, term: Term, refused: int, model: Model) -> Model:
        low = 1 if refused == 0 else 0
        while not term.boolean and low < model(term):
            middle = (low + model(term) - 1) // 2
            if smaller := self._granting((term <= middle) & (term >= 0)):
                model = smaller
            else:
                low = middle + 1
        return model

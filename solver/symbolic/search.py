"""One Z3 solver, asked one question at a time. A time-out is an exception, so it can never read as "no"."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import z3

from harqcheck.solver.symbolic.formulas import REF, Node, Term, array
from harqcheck.solver.symbolic.limits import LIMITS
from harqcheck.solver.symbolic.terms import Bool, Sym, all_of, any_of, equal, implies, negate, node_of

SHALLOW = 7
NAMED_LEVELS, MOST_OPERANDS = 2, 4


class GaveUp(Exception):
    """The solver could not answer."""


z3.set_param("model.compact", False)  # A model is only ever evaluated.


class Batch:
    """Terms that are evaluated together, so that what they share is worked out once."""

    def __init__(self, terms: Iterable[Term]) -> None:
        nodes = [node_of(term) for term in terms]
        sorts = (z3.Sort * len(nodes))(*(z3.Z3_get_sort(REF, node.ast) for node in nodes))
        together = z3.Z3_mk_fresh_func_decl(REF, "batch", len(nodes), sorts, z3.BoolSort().ast)
        self.size, self.node = len(nodes), Node(z3.Z3_mk_app(REF, together, len(nodes), array(nodes)))


def _constant(ast: Any) -> int:
    truth = z3.Z3_get_bool_value(REF, ast)
    return int(z3.Z3_get_numeral_string(REF, ast)) if truth == z3.Z3_L_UNDEF else bool(truth == z3.Z3_L_TRUE)


class Model:
    """Values for all variables."""

    def __init__(self, model: Any) -> None:
        self._model = model

    @staticmethod
    def of(variables: Iterable[Sym], values: Iterable[int]) -> "Model":
        """Given values for some variables."""
        model = z3.Model()
        for variable, value in zip(variables, values, strict=True):
            constant = node_of(bool(value) if variable.boolean else int(value))
            z3.Z3_add_const_interp(REF, model.model, z3.Z3_get_app_decl(REF, variable.node.ast), constant.ast)
        return Model(model)

    def __call__(self, term: Term) -> Any:
        if not isinstance(term, Sym):
            return term
        result = (z3.Ast * 1)()
        z3.Z3_model_eval(REF, self._model.model, term.node.ast, True, result)
        return _constant(result[0])

    def all(self, batch: Batch) -> list[int]:
        """The value of each term of a batch. Each of their variables must have been given a value."""
        result = (z3.Ast * 1)()
        z3.Z3_model_eval(REF, self._model.model, batch.node.ast, False, result)
        values = Node(result[0])
        return [_constant(z3.Z3_get_app_arg(REF, values.ast, i)) for i in range(batch.size)]


class Search:
    """Standing assumptions, and questions under them.

    With `mostly_logic`, Z3 does not track which parts of a formula matter. That saves a third of the time,
    but can stall it where there are many divisions.
    """

    def __init__(self, *assumptions: Term, timed: bool = True, mostly_logic: bool = False) -> None:
        self._solver, self.timed = z3.SimpleSolver(), timed
        if mostly_logic:
            self._solver.set(relevancy=0)
        if timed:
            self._solver.set(timeout=LIMITS.milliseconds)
        self._names: dict[int, Bool] = {}
        self.assume(*assumptions)

    def assume(self, *conditions: Term) -> None:
        """Add standing assumptions."""
        z3.Z3_solver_assert(REF, self._solver.solver, node_of(all_of(*conditions)).ast)

    def _named(self, condition: Bool, levels: int = NAMED_LEVELS) -> Bool:
        """A variable that implies a deep condition. Z3 would otherwise take all of it in at every query."""
        node = condition.node
        if node.id not in self._names:
            if node.depth <= SHALLOW:
                return condition
            if levels and 0 < len(condition.operands) <= MOST_OPERANDS:
                operands = (self._named(operand, levels - 1) for operand in condition.operands)
                condition = all_of(*operands) if condition.conjunction else any_of(*operands)
            self._names[node.id] = name = Bool(Node(z3.Z3_mk_fresh_const(REF, "named", z3.BoolSort().ast)))
            self.assume(implies(name, condition))
        return self._names[node.id]

    def possible(self, *conditions: Term) -> bool:
        """Whether the conditions can hold together."""
        if any(condition is False for condition in conditions):
            return False
        nodes = [self._named(condition).node for condition in conditions if isinstance(condition, Bool)]
        answer = z3.Z3_solver_check_assumptions(REF, self._solver.solver, len(nodes), array(nodes))
        if answer == z3.Z3_L_UNDEF:
            raise GaveUp(self._solver.reason_unknown())
        return bool(answer == z3.Z3_L_TRUE)

    def example(self, *conditions: Term) -> Model | None:
        """Any model of the conditions."""
        return Model(self._solver.model()) if self.possible(*conditions) else None

    def simplest(self, condition: Term, wishes: Iterable[tuple[Term, int]]) -> Model | None:
        """A model in which each term in turn has its wished value, or else its least.

        The result depends on the formula alone, and not on the version or the mood of the solver.
        """
        model = self.example(condition)
        if model is None:
            return None
        # What is settled is asserted, which prunes far more than assuming it at each query would.
        settled, names = [self._named(condition) if isinstance(condition, Bool) else True], dict(self._names)
        self._solver.push()
        try:
            for term, wished in wishes:
                if model(term) != wished:
                    self.assume(*settled)
                    settled.clear()
                    model = self.example(equal(term, wished)) or self._least(term, model)
                settled.append(equal(term, model(term)))
        finally:
            self._solver.pop()
            self._names = names
        return model

    def _least(self, term: Term, model: Model) -> Model:
        low = 0
        while isinstance(term, Sym) and not term.boolean and low < model(term):
            middle = (low + model(term) - 1) // 2
            if smaller := self.example(term <= middle, term >= 0):
                model = smaller
            else:
                low = middle + 1
        return model

    def every(self, condition: Term, terms: Sequence[Term]) -> Iterator[tuple[Any, ...]]:
        """Each combination of values that the terms can take under the condition."""
        found = [condition]
        while model := self.example(*found):
            values = tuple(model(term) for term in terms)
            found.append(negate(all_of(*map(equal, terms, values))))
            yield values

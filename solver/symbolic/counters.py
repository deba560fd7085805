"""Takes the arithmetic out of formulas, where every counter is known to have few values.

A proof must leave counters unbounded. But within a run of a given length they can only get so far, and Z3
is several times faster on pure logic.
"""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import z3

from harqcheck.solver.symbolic.formulas import REF, Node, Term, array
from harqcheck.solver.symbolic.terms import Bool, Int, Sym, choose, equal, node_of, number
from harqcheck.solver.symbolic.variables import folded

_OPERATIONS: dict[int, Callable[[Term, Term], Term]] = {
    z3.Z3_OP_EQ: equal,
    z3.Z3_OP_LE: operator.le,
    z3.Z3_OP_LT: operator.lt,
    z3.Z3_OP_ADD: operator.add,
    z3.Z3_OP_MUL: operator.mul,
    z3.Z3_OP_IDIV: operator.floordiv,
    z3.Z3_OP_MOD: operator.mod,
}
_COMPARISONS: dict[int, dict[int, Node]] = {}


def _operands(node: Node) -> list[Node]:
    return [Node(z3.Z3_get_app_arg(REF, node.ast, i)) for i in range(z3.Z3_get_app_num_args(REF, node.ast))]


def _kind(node: Node) -> Any:
    return z3.Z3_get_decl_kind(REF, z3.Z3_get_app_decl(REF, node.ast))


def _is_integer(node: Node) -> bool:
    return bool(z3.Z3_get_sort_kind(REF, z3.Z3_get_sort(REF, node.ast)) == z3.Z3_INT_SORT)


def _comparisons(formula: Node) -> dict[int, Node]:
    """The comparisons of integers of which a formula is a logical combination, by id."""
    if formula.id not in _COMPARISONS:
        operands, found = _operands(formula), {}
        if len(operands) == 2 and _is_integer(operands[0]):
            found[formula.id] = formula
        else:
            for operand in operands:
                found.update(_comparisons(operand))
        _COMPARISONS[formula.id] = found
    return _COMPARISONS[formula.id]


class LogicalSubstitution:
    """Puts truth values and small integers in the place of all variables.

    Arithmetic is left only where a term has too many values to list, as `terms` decides.
    """

    def __init__(self, formals: Sequence[Sym], actuals: Sequence[Term]) -> None:
        self._known = {formal.node.id: actual for formal, actual in zip(formals, actuals, strict=True)}
        """By id, what has become of each variable and expression."""
        self._booleans = [formal.node for formal in formals if formal.boolean]

    def __call__(self, term: Term) -> Term:
        if isinstance(term, Bool):
            return self._formula(term.node)
        if not isinstance(term, Int):
            return term
        small = number({}, {value: self(when) for value, when in term.cases.items()})
        return sum((self._value(node) * times for node, times in term.large.values()), start=small)

    def _formula(self, formula: Node) -> Term:
        if formula.id not in self._known and formula.id not in _comparisons(formula):
            old = [*self._booleans, *_comparisons(formula).values()]
            new = [node_of(self._value(each)) for each in old]
            result = z3.Z3_substitute(REF, formula.ast, len(old), array(old), array(new))
            self._known[formula.id] = folded(Node(result))
        return self._value(formula)

    def _value(self, node: Node) -> Term:
        """A variable, an integer expression or a comparison, worked out value by value."""
        if node.id not in self._known:
            kind, operands = _kind(node), _operands(node)
            if kind == z3.Z3_OP_ANUM:
                value = int(z3.Z3_get_numeral_string(REF, node.ast))
            elif kind == z3.Z3_OP_ITE:
                value = choose(self._formula(operands[0]), *map(self._value, operands[1:]))
            else:
                value = reduce(_OPERATIONS[kind], map(self._value, operands))
            self._known[node.id] = value
        return self._known[node.id]
